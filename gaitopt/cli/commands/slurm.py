"""The `gaitopt slurm` command."""

from typing import Annotated

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.cli.options import OutOption, SetOption, argument, option
from gaitopt.cli.output import JsonFlag, print_json, shell_word


def slurm(
    experiment: Annotated[
        str,
        argument(
            "EXPERIMENT|DIR",
            "A TOML file, a bundled name, or a folder to resume.",
            completion.experiments_and_robots,
        ),
    ],
    time: Annotated[
        str, typer.Option("--time", metavar="TIME", help="Each job's limit, as in 12:00:00.")
    ],
    nodes: Annotated[int, option("N", "How many nodes to ask for.")] = 1,
    cpus: Annotated[int | None, option("N", "CPUs on each node. Default: whole nodes.")] = None,
    sbatch: Annotated[
        list[str] | None, option("OPTION", "One more #SBATCH line: --sbatch=--partition=long.")
    ] = None,
    ports: Annotated[
        str | None, option("FIRST-LAST", "TCP ports that a firewall leaves open. Default: any.")
    ] = None,
    setup: Annotated[
        list[str] | None, option("COMMAND", "Shell code to run first: 'module load python'.")
    ] = None,
    launcher: Annotated[
        str | None, option("COMMAND", "What starts Python: 'apptainer exec image.sif'.")
    ] = None,
    out: OutOption = None,
    assignments: SetOption = None,
    submit: Annotated[bool, typer.Option("--submit", help="Hand the script to sbatch.")] = False,
    json: JsonFlag = False,
) -> None:
    """Write a SLURM job for a run or a study.

    The job requeues itself until the work is done.

    \b
    Example:
      gaitopt slurm study.toml --nodes 4 --time 12:00:00 --submit
    """
    with activity("Loading the simulator"):
        from gaitopt.files.settings import parse_assignments
        from gaitopt.runs.slurm import Allocation, environment_lines, prepare_job

    allocation = Allocation(nodes, time, cpus, tuple(sbatch or ()), ports)
    overrides = parse_assignments(assignments or ())
    environment = environment_lines(setup or (), launcher or "")
    script, job = prepare_job(experiment, out, overrides, allocation, submit, environment)
    if json:
        print_json({"folder": script.parent, "script": script, "job": job})
    elif job is None:
        print(f"Wrote {script}\nNext: sbatch {shell_word(script)}")
    else:
        print(f"Submitted {script} as job {job}")
        print(f"Next: gaitopt status {shell_word(script.parent)}")
