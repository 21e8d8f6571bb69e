"""The `gaitopt resume` command."""

from typing import Annotated

from gaitopt.activity import activity
from gaitopt.cli.options import AddressOption, FolderArgument, WorkersOption, option
from gaitopt.cli.output import JsonFlag


def resume(
    folder: FolderArgument,
    workers: WorkersOption = None,
    address: AddressOption = None,
    evaluations: Annotated[int | None, option("N", "A larger budget in all, for each run.")] = None,
    json: JsonFlag = False,
) -> None:
    """Continue a run or a study, or give it a larger budget.

    \b
    Examples:
      gaitopt resume runs/snake
      gaitopt resume runs/snake --evaluations 5000
    """
    from gaitopt.cli.reports.run import follow

    with activity("Loading the simulator"):
        from gaitopt.runs import driver

    follow(lambda watch: driver.resume(folder, workers, address, evaluations, watch=watch), json)
