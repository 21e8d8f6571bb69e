"""The `gaitopt run` command."""

import sys
from typing import Annotated

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.cli.options import AddressOption, OutOption, SetOption, WorkersOption, argument
from gaitopt.cli.output import JsonFlag, printable


def run(
    experiment: Annotated[
        str,
        argument(
            "EXPERIMENT",
            "A TOML file or a bundled name such as snake. Or a robot: TOML, MJCF, URDF or xacro.",
            completion.experiments_and_robots,
        ),
    ],
    out: OutOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    assignments: SetOption = None,
    json: JsonFlag = False,
) -> None:
    """Search for a gait and verify it.

    Given a robot in place of an experiment, it chooses settings that suit the robot, and prints
    them. An experiment with a [sweep] table is a study, and makes a run for each combination.

    \b
    Examples:
      gaitopt run experiment.toml
      gaitopt run my-dog.urdf
      gaitopt run snake --set search.evaluations=2000
    """
    from gaitopt.cli.reports.run import follow
    from gaitopt.files.settings import parse_assignments

    with activity("Loading the simulator"):
        from gaitopt.planning.robot_experiment import find_robot, robot_experiment
        from gaitopt.runs import driver

    overrides = parse_assignments(assignments or ())
    chosen = None
    if robot_path := find_robot(experiment):
        chosen = robot_experiment(robot_path, overrides)
        lines = map(printable, chosen.describe())
        print(*lines, sep="\n", file=sys.stderr if json else sys.stdout, flush=True)
    source = chosen or experiment
    follow(lambda watch: driver.run(source, out, workers, address, overrides, watch=watch), json)
