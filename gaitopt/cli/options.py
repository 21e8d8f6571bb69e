"""Arguments and options that several commands share."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.errors import InputError
from gaitopt.files.paths import user_path

if TYPE_CHECKING:
    from gaitopt.gaits.gait import Gait
    from gaitopt.robots.robot import Robot

Completer = Callable[..., list[str]]


def argument(metavar: str, meaning: str, completer: Completer | None = None) -> Any:
    """Declare a positional argument: its placeholder, its help and what Tab offers."""
    return typer.Argument(metavar=metavar, help=meaning, autocompletion=completer)


def option(metavar: str, meaning: str, completer: Completer | None = None) -> Any:
    """Declare an option that takes a value and is named after its parameter."""
    return typer.Option(metavar=metavar, help=meaning, autocompletion=completer)


def robot_option(meaning: str) -> Any:
    """Declare `--robot`, for which Tab offers the bundled robots."""
    return typer.Option("--robot", metavar="ROBOT", help=meaning, autocompletion=completion.robots)


_ROBOT_FILE = "a TOML, URDF, xacro, MJCF or Hormodular file"

RobotArgument = Annotated[
    str, argument("ROBOT", f"A bundled name, or {_ROBOT_FILE}.", completion.robots)
]
RobotAndGaitArgument = Annotated[
    list[str],
    argument(
        "[ROBOT] GAIT",
        f"ROBOT is a bundled name, or {_ROBOT_FILE}. GAIT is a run folder, "
        "or a JSON, CSV, TSV or Hormodular file. A run or a JSON gait knows its own robot.",
        completion.robot_then_gait,
    ),
]
FrequencyOption = Annotated[
    float | None, option("HZ", "Cycles a second, in place of the gait's own.")
]
GroundOption = Annotated[
    list[str] | None,
    typer.Option("--ground", metavar="KEY=VALUE", help="A key of [ground], such as slope=10."),
]
GotoOption = Annotated[
    list[str] | None,
    typer.Option("--goto", metavar="X,Y", help="A waypoint in metres. Repeat it for a route."),
]
DriveOption = Annotated[
    str | None, option("F,S,T", "A command: forward and sideways in m/s, and turn in deg/s.")
]
ToleranceOption = Annotated[
    float | None, option("M", "How near each waypoint to come. Default: half a body length.")
]
ImportOption = Annotated[
    list[str] | None,
    typer.Option("--import", metavar="MODULE", help="Trust this module of yours, if it is needed."),
]
FolderArgument = Annotated[Path, argument("DIR", "A run's or a study's folder.")]
OutOption = Annotated[
    Path | None, option("DIR", "A new folder. Default: the first free runs/<name>[-N].")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, as in search.algorithm=de."),
]
WorkersOption = Annotated[
    int | None, option("N", "1 runs in this process, without Ray. Default: every CPU.")
]
AddressOption = Annotated[
    str | None, option("RAY", "HOST:PORT of a Ray cluster to join. Default: RAY_ADDRESS.")
]
ProtocolOption = Annotated[
    str | None,
    option(
        "NAME",
        "gaitopt, maestro, ssc32, pca9685, skymega, dynamixel, dynamixel1, xl320, feetech, "
        "feetech-scs, lx16a or package.module:Name. "
        "Default: the hardware file's, or gaitopt.",
        completion.protocols,
    ),
]
BaudOption = Annotated[int | None, option("N", "Default: the hardware file's, or the protocol's.")]
RateOption = Annotated[
    float | None, option("HZ", "Frames a second. Default: the hardware file's, or the robot's.")
]


def is_given(context: typer.Context, name: str) -> bool:
    """Whether an option was on the command line, even with its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def ground_keys(assignments: list[str] | None) -> dict[str, Any]:
    """Parse `--ground KEY=VALUE` options into keys of [ground]."""
    from gaitopt.files.settings import parse_assignments

    return {key.lower(): value for key, value in parse_assignments(assignments or ()).items()}


def import_trusted(modules: list[str] | None) -> None:
    """Import the modules given with `--import`, so that files may refer to their code."""
    from gaitopt.plugins import import_module

    for module in modules or ():
        import_module(module)


def open_robot(source: str | Path) -> "Robot":
    """Load a ROBOT argument. Importing MuJoCo and building a large robot both take seconds."""
    with activity(f"Loading the robot {source}"):
        from gaitopt.robots.robot import load_robot

        return load_robot(source)


def robot_and_gait(sources: list[str]) -> tuple["Robot | str", str]:
    """Split `[ROBOT] GAIT`. Without ROBOT, build the robot that is stored in the gait."""
    from gaitopt.files.bundled import bundled_files
    from gaitopt.gaits.formats import load_gait
    from gaitopt.robots.robot import build_robot

    *robots, gait = sources
    if len(robots) > 1:
        raise InputError(f"{gait!r} is one argument too many. Give [ROBOT] GAIT.")
    if robots:
        return robots[0], gait
    path = user_path(gait)
    if path.suffix.lower() in (".toml", ".xml", ".mjcf", ".urdf", ".xacro") or (
        gait in bundled_files("robot") and not path.exists()
    ):
        raise InputError(
            f"{gait} is not a gait. After the robot, give a run folder or a gait file."
        )
    if (table := load_gait(path).robot) is None:
        raise InputError(f"{gait} does not say which robot it is for. Give a ROBOT before it.")
    return build_robot(table, gait), gait


def load_gait_for(robot: str | None, source: str | Path, frequency_hz: float | None) -> "Gait":
    """Load a gait, and fit it to `robot` if one is given. Only fitting needs MuJoCo."""
    from gaitopt.gaits.formats import load_gait, on_robot

    if robot is None:
        return load_gait(source, None, frequency_hz)
    loaded = open_robot(robot)
    from gaitopt.simulation.replay import fitted_gait

    gait = fitted_gait(loaded, source, frequency_hz)
    if gait.robot != loaded.table:
        gait = replace(gait, verification=None, measurement=None)
    return replace(on_robot(gait, source, loaded.skeleton), robot=loaded.table)
