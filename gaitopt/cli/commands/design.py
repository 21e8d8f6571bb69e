"""The `gaitopt design` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.cli.options import RobotArgument, open_robot, option
from gaitopt.cli.output import JsonFlag, print_columns, print_json, print_stderr
from gaitopt.errors import InputError


def design(
    robot: RobotArgument,
    gait: Annotated[
        str | None,
        option("NAME", "A textbook gait, such as sidewinding.", completion.textbook_gaits),
    ] = None,
    direction: Annotated[
        str | None,
        option(
            "D", "The gait's direction: forward, backward, left or right.", completion.directions
        ),
    ] = None,
    amplitude: Annotated[
        float | None, option("DEG", "A vertical wave by its joints' swing...")
    ] = None,
    phase_step: Annotated[
        float | None, option("DEG", "...and lead from joint to joint; negative goes forward.")
    ] = None,
    winding_angle: Annotated[
        float | None, option("DEG", "A vertical wave, or a gait, by its steepest slope...")
    ] = None,
    undulations: Annotated[
        float | None, option("K", "...and count; negative goes backward.")
    ] = None,
    lift_angle: Annotated[
        float | None, option("DEG", "The steepest slope of a flat gait's vertical wave.")
    ] = None,
    inclination: Annotated[
        float | None, option("DEG", "How far the inclined gait's wave leans.")
    ] = None,
    arc: Annotated[
        float | None, option("DEG", "The body's whole bend in turning or rolling.")
    ] = None,
    radius: Annotated[float | None, option("M", "The radius of the turning gait's path.")] = None,
    longest_step: Annotated[
        bool, typer.Option("--longest-step", help="Find the stable wave that steps furthest.")
    ] = False,
    least_energy: Annotated[
        bool, typer.Option("--least-energy", help="Find the wave of least energy a metre.")
    ] = False,
    fewest_modules: Annotated[
        bool, typer.Option("--fewest-modules", help="Find the shortest such chain that will do.")
    ] = False,
    tube: Annotated[float | None, option("M", "The wave must fit a tube of this diameter.")] = None,
    max_height: Annotated[
        float | None, option("M", "The most that the centre line may rise.")
    ] = None,
    max_width: Annotated[
        float | None, option("M", "The most that the wave may span, tip to tip.")
    ] = None,
    min_step: Annotated[
        float | None, option("M", "The least distance to cover in a cycle.")
    ] = None,
    period: Annotated[
        float | None, option("S", "Default: 2, or longer if the servos need it.")
    ] = None,
    out: Annotated[
        Path | None, option("FILE", "Write the gait; the suffix picks a format.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Give a chain's textbook gaits, wave shape, torque and energy.

    With no option, list the gaits that the chain can do.

    \b
    Examples:
      gaitopt design y1-pitch-yaw-8 --gait sidewinding --direction left --out gait.csv
      gaitopt design y1-pitch-yaw-8 --gait rolling --arc 90
      gaitopt design y1-pitch-8 --amplitude 45 --phase-step 90
      gaitopt design y1-pitch-8 --tube 0.12
    """
    limits = {"tube": tube, "max-height": max_height, "max-width": max_width, "min-step": min_step}
    bends = {"lift_angle": lift_angle, "inclination": inclination, "arc": arc, "radius": radius}
    shaped = (winding_angle, undulations) != (None, None)
    questions = {
        "--gait": gait is not None,
        "--amplitude with --phase-step": (amplitude, phase_step) != (None, None),
        "--winding-angle with --undulations": shaped and gait is None,
        "--longest-step": longest_step,
        "--least-energy": least_energy,
        "--fewest-modules": fewest_modules,
    }
    if not (longest_step or least_energy or fewest_modules):
        questions["limits such as --tube"] = any(limit is not None for limit in limits.values())
    asked = [question for question, is_asked in questions.items() if is_asked]
    if len(asked) > 1:
        raise InputError(f"{asked[0]} and {asked[1]} are different questions. Ask one at a time.")
    if direction is not None and (gait is None or ":" in gait):
        raise InputError("--direction goes with a plain --gait NAME. Give that, or leave it out.")
    for name, value in bends.items():
        if value is not None and gait is None:
            raise InputError(f"--{name.replace('_', '-')} shapes a gait. Give --gait NAME too.")
    if (out, period) != (None, None) and (fewest_modules or not asked):
        raise InputError("--out and --period need a gait for this robot. Give --gait or a wave.")

    loaded = open_robot(robot)
    with activity("Designing the gait"):
        from gaitopt.design import Designer
        from gaitopt.gaits.analytic.working_point import WorkingPoint
        from gaitopt.gaits.formats import save_gait

        designer = Designer(loaded, period)
        if gait is not None:
            point = WorkingPoint(winding_angle, undulations, **bends)
            answer = designer.textbook(f"{gait}:{direction}" if direction else gait, point)
        elif amplitude is not None and phase_step is not None:
            answer = designer.wave_of_joints(amplitude, phase_step)
        elif winding_angle is not None and undulations is not None:
            answer = designer.wave_of_shape(winding_angle, undulations)
        elif asked and " with " in asked[0]:
            raise InputError(f"a wave takes two numbers. Give {asked[0]}.")
        elif fewest_modules:
            answer = designer.fewest_modules(limits)
        elif least_energy:
            answer = designer.least_energy(limits)
        elif asked:
            answer = designer.longest_step(limits)
        else:
            answer = designer.repertoire()

    if out is not None and answer.gait is not None:
        save_gait(answer.gait, out)
        print_stderr(f"Wrote {out}")
    (print_json if json else _print_answer)(answer.result)


def _print_answer(result: dict[str, Any]) -> None:
    """Print an answer's figures, or the list of textbook gaits, as text."""
    if "gaits" in result:
        rows = [(g["name"], ", ".join(g["directions"]), g["is"]) for g in result["gaits"]]
        print_columns([("gait", "directions", "motion"), *rows])
        if result["impossible"]:
            print("\nNot for this chain:")
            print_columns(result["impossible"].items())
        return
    withheld = {name: f"withheld: {why}" for name, why in result.get("withheld", {}).items()}
    figures = {name: value for name, value in result.items() if name not in ("withheld", "joints")}
    print_columns((name, withheld.get(name) or value) for name, value in figures.items())
    if joints := result.get("joints"):
        print()
        print_columns([["joint", *list(joints[0])[1:]], *(list(row.values()) for row in joints)])
