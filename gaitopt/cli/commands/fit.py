"""The `gaitopt fit` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.cli.options import (
    GroundOption,
    argument,
    ground_keys,
    open_robot,
    option,
    robot_option,
)
from gaitopt.cli.output import JsonFlag, print_columns, print_json, print_stderr, shell_word
from gaitopt.errors import GaitoptError, InputError, named

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot
    from gaitopt.robots.schema.components import Servo
    from gaitopt.robots.schema.ground import Ground


def fit(
    out: Annotated[
        Path, option("FILE", "The servo file to write, NAME.toml. The picture is NAME.png.")
    ],
    logs: Annotated[
        list[Path] | None, argument("LOG...", "Logs of `play --log`, as Parquet or CSV.")
    ] = None,
    robot: Annotated[str | None, robot_option("The robot that the logs are of.")] = None,
    pendulum: Annotated[
        str | None, option("MASS_KG,LENGTH_M", "One servo that swings a weight on a bench.")
    ] = None,
    test: Annotated[
        list[Path] | None, option("LOG", "A log to check the fit on, and not to fit to.")
    ] = None,
    servo: Annotated[
        str | None, option("NAME", "The servo or servo file to start from. Default: the robot's.")
    ] = None,
    joint: Annotated[
        list[str] | None, option("PATTERN", "Fit only these joints. Default: all with readings.")
    ] = None,
    ground: GroundOption = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Fit nothing, and write a gait to record: NAME.json.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    json: JsonFlag = False,
) -> None:
    """Fit a servo to logs of commanded and measured angles.

    \b
    Examples:
      gaitopt fit --robot y1-pitch-8 --sweep --out sweep.json
      gaitopt fit log.parquet --robot y1-pitch-8 --out servo.toml
      gaitopt fit a.csv b.csv --pendulum 0.5,0.1 --test c.csv --out servo.toml
    """
    from gaitopt.files.atomic import write_output
    from gaitopt.files.paths import user_path

    if (robot is None) == (pendulum is None):
        raise InputError("give either --robot ROBOT or --pendulum MASS_KG,LENGTH_M.")
    if pendulum is not None and (joint or ground):
        raise InputError("--joint and --ground go with --robot. Leave them out.")
    if sweep and (logs or test or joint):
        raise InputError("--sweep writes a gait and fits nothing. Give no LOG, --test or --joint.")
    if not sweep and not logs:
        raise InputError("give a LOG to fit to. --sweep writes a gait for recording one.")
    out = user_path(out)
    _check_outputs(out, ".json" if sweep else ".toml", force)
    with activity("Reading the logs"):
        from gaitopt.fitting.logs import read_log

        fitted, tests = (
            [read_log(user_path(path)) for path in each or ()] for each in (logs, test)
        )
    for log in tests:
        if any(log.path.samefile(other.path) for other in fitted):
            raise InputError(f"{log.path}: it is both fitted and a --test. Give it once.")
    start = None if servo is None else _open_servo(servo)
    rig = open_robot(robot) if robot is not None else _open_pendulum(str(pendulum), start)
    terrain, on_bench = _open_ground(ground, rig), pendulum is not None
    if sweep:
        _write_sweep(rig, terrain, start, on_bench, out, json)
        return
    with activity("Fitting the servo"):
        from gaitopt.fitting.fit import fit_servo
        from gaitopt.fitting.picture import draw_fit
        from gaitopt.fitting.result import FAILED_ABOVE

        found = fit_servo(
            rig, fitted, tests, ground=terrain, patterns=joint or (), start=start, on_bench=on_bench
        )
        picture = out.with_suffix(".png")
        _check_outputs(out, ".toml", force)
        if found.unexplained > FAILED_ABOVE:
            # Under a name of its own, so that a corrected log needs no --force.
            write_output(picture := out.with_suffix(".failed.png"), draw_fit(found))
            raise GaitoptError(
                f"no servo explains these logs, so {out} was not written. {picture} shows the "
                "best attempt."
            )
        write_output(out, found.servo_file(f"a pendulum ({pendulum})" if on_bench else rig.name))
        write_output(picture, draw_fit(found))
    result = found.result() | {"out": str(out), "picture": str(picture)}
    (print_json if json else _print_fit)(result)
    print_stderr(f'Wrote {out} and {picture}. In a robot file, set servo = "{out.as_posix()}".')


def _check_outputs(out: Path, suffix: str, force: bool) -> None:
    """Refuse a file that cannot or must not be written, before any time is spent."""
    from gaitopt.hardware.checks import check_writable

    if out.suffix.lower() != suffix:
        raise InputError(f"--out {out}: name it NAME{suffix}.")
    paths = [out, out.with_suffix(".png")] if suffix == ".toml" else [out]
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path}: it is a folder. Give another --out.")
        if path.exists() and not force:
            raise InputError(
                f"{path}: it exists. Give another --out, or add --force to replace it."
            )
    if out.parent.exists():
        check_writable(out)


def _open_servo(name: str) -> Servo:
    from gaitopt.files.paths import user_path
    from gaitopt.robots.schema.components import bundled_components
    from gaitopt.robots.schema.servo_file import is_servo_file, read_servo

    if is_servo_file(name):
        return read_servo(user_path(name))
    return named("servo", name, bundled_components().servos)


def _open_pendulum(text: str, servo: Servo | None) -> Robot:
    from gaitopt.files.settings import error_context
    from gaitopt.fitting.rig import pendulum

    with error_context("--pendulum"):
        try:
            mass_kg, length_m = map(float, text.split(","))
        except ValueError:
            raise InputError(
                f"{text!r:.40} is not MASS_KG,LENGTH_M. Write it as 0.5,0.1."
            ) from None
        return pendulum(mass_kg, length_m, servo)


def _open_ground(assignments: list[str] | None, robot: Robot) -> Ground:
    from gaitopt.files.settings import validate
    from gaitopt.robots.schema.ground import Ground
    from gaitopt.robots.terrain.contacts import with_stiff_contacts

    return with_stiff_contacts(validate(Ground, ground_keys(assignments), "--ground"), robot.mjcf)


def _write_sweep(
    robot: Robot, ground: Ground, servo: Servo | None, on_bench: bool, out: Path, json: bool
) -> None:
    """Write the sweep, and say how to play it."""
    from gaitopt.fitting.rig import Rig
    from gaitopt.fitting.sweep import DURATION_S, make_sweep
    from gaitopt.gaits.formats import save_gait

    if on_bench and servo is None:
        raise InputError("a safe sweep needs the servo's torque and speed. Add --servo NAME.")
    with activity("Checking the sweep in simulation"):
        if servo is not None and not on_bench:
            robot = Rig(robot, ground, robot.joints).with_servo(servo)
        gait = make_sweep(robot, ground, on_bench)
    save_gait(gait, out)
    swing_deg = float(abs(gait.table.frames_deg - robot.skeleton.rest_deg).max())
    if json:
        print_json({"out": str(out), "swing_deg": swing_deg, "duration_s": DURATION_S})
    print_stderr(
        f"Wrote {out}, which moves each joint up to {swing_deg:.0f} degrees from rest. Record it:\n"
        f"  gaitopt play {shell_word(out)} --port PORT --protocol NAME "
        f"--duration {DURATION_S:g} --log log.parquet"
    )


def _print_fit(result: dict[str, Any]) -> None:
    """Print the figures, then each log's mean error before and after."""
    from gaitopt.fitting.result import POOR_ABOVE

    figures = [
        (
            key,
            result["start"][key],
            value,
            "not determined" if key in result["undetermined"] else "",
        )
        for key, value in result["servo"].items()
    ]
    print_columns([("key", "start", "fitted", ""), *figures])
    rows = [
        (
            log["file"],
            "test" if log["test"] else "fitted",
            log["error_before_deg"],
            log["error_deg"],
        )
        for log in result["logs"]
    ]
    print()
    print_columns([("log", "use", "error_before_deg", "error_deg"), *rows])
    if result["unexplained"] > POOR_ABOVE:
        print("\nThe fit is poor, so trust none of these figures.")
    elif result["undetermined"]:
        print(
            "\nWhat the logs do not determine is held as near its start as they allow. "
            "A heavier load and faster moves determine more."
        )
