"""The `gaitopt status` command."""

from gaitopt.activity import activity
from gaitopt.cli.options import FolderArgument
from gaitopt.cli.output import JsonFlag


def status(folder: FolderArgument, json: JsonFlag = False) -> None:
    """Show how far a run or a study has come, and if it is alive.

    \b
    Example:
      gaitopt status runs/snake
    """
    with activity(f"Reading {folder}"):
        from gaitopt.cli.reports.run import print_report
        from gaitopt.storage.folder import open_folder

        report = open_folder(folder).report()
    print_report(report, json)
