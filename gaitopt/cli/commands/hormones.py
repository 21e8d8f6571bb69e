"""The `gaitopt hormones` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.cli.options import RobotArgument, argument, open_robot, option
from gaitopt.cli.output import (
    JsonFlag,
    in_display_units,
    print_columns,
    print_json,
    print_stderr,
    print_values,
)
from gaitopt.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gaitopt.gaits.hormones.conditions import Conditions
    from gaitopt.gaits.hormones.gait_set import GaitSet
    from gaitopt.gaits.hormones.module_program import Belief
    from gaitopt.robots.robot import Robot
    from gaitopt.simulation.hormone_walk import Stretch, Walk


def hormones(
    robot: RobotArgument,
    gaits: Annotated[list[str], argument("GAIT...", "The set: run folders or .json gaits.")],
    loss: Annotated[float, option("P", "The chance of losing a message.")] = 0.0,
    lifetime: Annotated[
        int | None, option("ROUNDS", "Silence that frees a connector. Default: by --loss.")
    ] = None,
    remove: Annotated[
        str | None, option("MODULE", "Remove this module and the limb beyond it.")
    ] = None,
    remove_at: Annotated[float, option("S", "When to remove that module.")] = 2.0,
    add: Annotated[
        str | None, option("MODULE", "Attach this module of ROBOT, and the limb beyond it.")
    ] = None,
    add_at: Annotated[float, option("S", "When to attach that module.")] = 10.0,
    drift: Annotated[
        float, option("SHARE", "Clocks run this much fast and slow in turn: 0.005 is 0.5%.")
    ] = 0.0,
    no_sync: Annotated[
        bool, typer.Option("--no-sync", help="Send no time with the head hormone.")
    ] = False,
    seed: Annotated[int, option("N", "Decides which messages are lost.")] = 0,
    duration: Annotated[
        float, option("S", "Measure whole cycles for this long, after the last change.")
    ] = 20.0,
    video: Annotated[Path | None, option("FILE", "A .mp4 or .gif of the walk.")] = None,
    plot: Annotated[
        Path | None, option("FILE", "Plot the clocks with and without the hormone, as .png.")
    ] = None,
    no_walk: Annotated[bool, typer.Option("--no-walk", help="Skip the physics.")] = False,
    out: Annotated[
        Path | None, option("FILE", "Write the gait that the modules settle on.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Let addressless modules find out which robot they form.

    Each then plays its own row of that robot's gait.

    \b
    Examples:
      gaitopt hormones repy-quad-9 runs/quad runs/tripod --loss 0.2 --remove j7
      gaitopt hormones repy-quad-9 runs/quad runs/tripod --add j7 --video limb.mp4
      gaitopt hormones repy-quad-9 runs/quad --drift 0.005 --plot clocks.png
    """
    from gaitopt.files.settings import validate
    from gaitopt.gaits.formats import save_gait
    from gaitopt.gaits.hormones.clock import ROUND_S
    from gaitopt.gaits.hormones.conditions import Conditions
    from gaitopt.gaits.hormones.gait_set import GaitSet

    keys = {"loss": loss, "lifetime": lifetime, "remove": remove, "remove_at": remove_at}
    keys |= {"add": add, "add_at": add_at, "drift": drift, "sync": not no_sync, "seed": seed}
    conditions = validate(Conditions, keys, "hormones")
    if no_walk and (video or plot):
        raise InputError("--video and --plot show the walk, which --no-walk skips. Remove it.")
    loaded, gait_set = open_robot(robot), GaitSet.load(gaits)
    with activity("Passing messages between the modules"):
        from gaitopt.simulation.hormone_walk import HormoneRobot
        from gaitopt.simulation.replay import require_duration

        require_duration(duration)
        pictures = _Pictures(video, plot)
        modules = HormoneRobot(loaded, gait_set, conditions)
    discovery = modules.discovery
    rounds = [
        {
            loaded.joints[module]: _module_result(belief, gait_set)
            for module, belief in beliefs.items()
        }
        for beliefs in discovery.rounds
    ]
    result: dict[str, Any] = {
        "gait": discovery.robot,
        "settled_round": discovery.settled_round,
        "settled_s": round(discovery.settled_round * ROUND_S, 6),
        "lifetime_rounds": conditions.lifetime_rounds,
    }
    if not json:
        _print_rounds(rounds, loaded.joints, list(gait_set.gaits))
    configurations = []
    # The rounds are worth seeing even if the robot is unknown, which ends the command.
    try:
        gait = modules.gait()
        if out is not None:
            save_gait(gait, out)
            print_stderr(f"Wrote {out}")
        if not no_walk:
            with activity("Simulating the walk"):
                walked = modules.walk(duration)
                result["speed_m_s"] = walked.speed_m_s
                result["central_speed_m_s"] = modules.central_speed_m_s(duration)
            configurations = [_configuration(stretch) for stretch in walked.stretches]
            pictures.write(walked, loaded, gait_set, conditions, duration)
    finally:
        if json:
            print_json(result | {"configurations": configurations, "rounds": rounds})
    if not json:
        if len(configurations) > 1:
            _print_configurations(configurations)
        print_values(result)


class _Pictures:
    """The video and the plot that were asked for. A bad suffix is refused before any work."""

    def __init__(self, video: Path | None, plot: Path | None) -> None:
        self._video, self._plot = video, plot
        if video is not None:
            from gaitopt.rendering.video import video_format

            self._video_format = video_format(video)
        if plot is not None:
            from gaitopt.analysis.clock_plot import plot_writer

            self._encode_plot = plot_writer(plot)

    def write(
        self, walk: Walk, robot: Robot, gaits: GaitSet, conditions: Conditions, duration_s: float
    ) -> None:
        """Write the files. The plot needs a second walk, with `sync` the other way."""
        from gaitopt.files.atomic import write_output
        from gaitopt.simulation.hormone_walk import HormoneRobot

        if self._plot is not None:
            with activity(f"Writing {self._plot}"):
                changed = conditions.model_copy(update={"sync": not conditions.sync})
                other = HormoneRobot(robot, gaits, changed).walk(duration_s)
                synced, drifting = (walk, other) if conditions.sync else (other, walk)
                write_output(self._plot, self._encode_plot(synced, drifting))
            print_stderr(f"Wrote {self._plot}")
            if not conditions.drift:
                print_stderr("The clocks in it run at one rate. Add --drift 0.005 to part them.")
        if self._video is not None:
            from gaitopt.rendering.hormone_video import film

            kept = "kept in step by the head hormone" if conditions.sync else "with no hormone"
            note = f"Clocks ±{100 * conditions.drift:g}%, {kept}" if conditions.drift else ""
            with activity(f"Writing {self._video}"):
                write_output(self._video, film(walk, self._video_format, note))
            print_stderr(f"Wrote {self._video}")


def _configuration(stretch: Stretch) -> dict[str, Any]:
    """One shape of the robot and how it walked, as `--json` gives it."""
    return {
        "start_s": round(stretch.start_s, 6),
        "modules": list(stretch.world.robot.joints),
        "gait": stretch.gait,
        "settled_round": stretch.discovery.settled_round,
        "speed_m_s": stretch.speed_m_s,
    }


def _print_configurations(configurations: list[dict[str, Any]]) -> None:
    """Print a line for each shape of the robot. A dash stands for no gait or no whole cycle."""
    lines: list[Sequence[object]] = [("from_s", "modules", "gait", "settled_round", "speed_cm_s")]
    for each in configurations:
        speed = in_display_units(each).get("speed_cm_s", "-")
        gait = each["gait"] or "-"
        lines.append((each["start_s"], len(each["modules"]), gait, each["settled_round"], speed))
    print_columns(lines)
    print()


def _module_result(belief: Belief, gait_set: GaitSet) -> dict[str, Any]:
    """One module's belief in one round, as `--json` gives it."""
    name, row = belief.role or (None, 0)
    return {
        "id": belief.id,
        "head": belief.is_head,
        "unknown": belief.informed and name is None,
        "gait": name,
        "row": name and gait_set.gaits[name].table.joints[row],
    }


def _print_rounds(rounds: list[dict[str, Any]], modules: tuple[str, ...], gaits: list[str]) -> None:
    """Print each module's belief, for the rounds in which any belief changed."""

    def cell(result: dict[str, Any] | None) -> str:
        if result is None:
            return "-"
        row = f" {gaits.index(result['gait']) + 1}:{result['row']}" if result["gait"] else ""
        head = "*" if result["head"] else ""
        unknown = " ?" if result["unknown"] else ""
        return f"{result['id']}{head}{row}{unknown}"

    cells = [[cell(beliefs.get(module)) for module in modules] for beliefs in rounds]
    changed = [[n, *row] for n, row in enumerate(cells) if n == 0 or row != cells[n - 1]]
    print_columns([("round", *modules), *changed])
    print("\nEach module's ID, then GAIT:ROW. * is a head, ? an unknown robot and - absent.")
    print(f"Gaits: {', '.join(f'{n} is {name}' for n, name in enumerate(gaits, 1))}.\n")
