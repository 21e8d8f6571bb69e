"""Writes a SLURM batch script that requeues itself until its run or study is finished."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaitopt.errors import GaitoptError, InputError, warn
from gaitopt.files.atomic import write_output
from gaitopt.files.paths import require_regular_file, user_path
from gaitopt.planning.plan import plan_runs
from gaitopt.runs.creation import check_destination, create_folder, plain_name
from gaitopt.runs.workers.ports import parse_ports, ports_needed
from gaitopt.storage.folder import is_folder, open_folder
from gaitopt.storage.metadata import SCRIPT_FILE

LOG_FILE = "slurm.log"
WARNING_LEAD_S = 60
# On a job's first node, with a small robot. benchmarks/two_hosts.sh measures them.
JOB_MIB = 700
WORKER_MIB = 110

_TIME = re.compile(r"(?:([0-9]{1,4})-)?([0-9]{1,7}(?::[0-9]{1,2}){0,2})")
_OPTION = re.compile(r"(--[a-z][a-z-]*)(?:=(.+))?")
# sbatch accepts any unambiguous start of an option's name.
_ARRAY = re.compile(r"--ar(?:r|ra|ray)?=(.*)")
_ANY_MEMORY = re.compile(r"--mem(=|-p)")
_MEMORY = re.compile(r"--mem(?P<per_cpu>-per-cpu)?=(?P<size>[0-9]{1,12})(?P<unit>[KMGT]?)B?", re.I)
_OPERATORS = frozenset(("&", "&&", "|", "||", ";", "<", ">"))
_MIB = {"K": 2**-10, "": 1, "M": 1, "G": 2**10, "T": 2**20}

_BODY = r"""
# Python finds your own objectives and controllers from here.
cd "$workdir" || exit 1

# SLURM sends USR1 shortly before the time limit, and TERM to cancel.
driver= stopped_by=
stop() { stopped_by=${stopped_by:-$1}; [[ -z $driver ]] || kill -"$1" "$driver" 2>/dev/null; }
trap 'stop USR1' USR1
trap 'stop TERM' TERM

# The site may have granted less memory than the job's CPUs need. A grant of 0 is all of it.
granted_mib=${SLURM_MEM_PER_NODE:-$((SLURM_MEM_PER_CPU * SLURM_CPUS_ON_NODE))}
needed_mib=$((job_mib + worker_mib * SLURM_CPUS_ON_NODE))
if ((0 < granted_mib && granted_mib < needed_mib)); then
    echo "warning: the job has $granted_mib MiB a node, but needs at least $needed_mib MiB." \
        "Give gaitopt slurm this folder and more memory, as in --sbatch=--mem=8G." >&2
fi

# A job inherits these from the job that it was submitted from, and srun would obey them.
unset SLURM_CPUS_PER_TASK SRUN_CPUS_PER_TASK SLURM_TRES_PER_TASK SLURM_EXACT "${!SLURM_CPU_BIND@}"
unset SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU SLURM_MEM_PER_NODE

# A new token for every job. It is in no file and on no command line.
RAY_AUTH_TOKEN=$(set -o pipefail; od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n') || exit 1
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN

launch=("${launcher[@]}" "$python" -P)
if ! echo "$RAY_AUTH_TOKEN" | "${launch[@]}" -c '
import os, sys, gaitopt
sys.exit(sys.stdin.read().strip() != os.environ.get("RAY_AUTH_TOKEN"))'; then
    echo "error: gaitopt does not start with: ${launch[*]}. That Python must exist on this node," \
        "and a --launcher must pass on the environment and the standard input." >&2
    exit 1
fi

# Prints the numbers of saved episodes.
count_episodes() {
    "${launch[@]}" -m gaitopt status "$folder" --json 2>/dev/null | grep -o '"evaluations": [0-9]*'
}
episodes_before=$(count_episodes)

# The head runs here, on the network that leads to the last node; for one node, on loopback.
peer=127.0.0.1
if ((SLURM_JOB_NUM_NODES > 1)); then
    peer=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | tail -n 1)
    [[ $(scontrol show node "$peer") =~ NodeAddr=([^[:space:]]+) ]] && peer=${BASH_REMATCH[1]}
fi
node=("${launch[@]}" -m gaitopt.runs.workers.node --until-eof ${ports:+--ports "$ports"})
coproc head { exec "${node[@]}" --cpus 0 --facing "$peer"; }
to_head=${head[1]}
# A container may print a greeting first.
while read -r address <&"${head[0]}" && ! [[ $address =~ ^[^[:space:]/]+:[0-9]+$ ]]; do :; done

code=1
if [[ -n $address && -z $stopped_by ]]; then
    # Workers on every node, until this pipe closes. A lost node is survived; losing all is not.
    exec {to_nodes}> >(
        srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 \
            --export=ALL --whole --cpu-bind=none --no-kill --kill-on-bad-exit=0 --wait=0 \
            "${node[@]}" --join "$address"
        kill -TERM $$ 2>/dev/null
    )
    nodes=$!
    "${launch[@]}" -m gaitopt resume "$folder" --address "$address" {to_nodes}>&- &
    driver=$!
    [[ -z $stopped_by ]] || stop "$stopped_by"
    # A trap ends `wait` early, while the driver is still saving.
    while kill -0 "$driver" 2>/dev/null; do wait "$driver"; done
    wait "$driver"
    code=$?
    driver=
    trap '' USR1 TERM
    exec {to_nodes}>&-
    wait "$nodes"
fi
exec {to_head}>&-
wait

if ((code == 128 + 9)); then
    echo "error: the driver was killed, most likely for lack of memory. What it saved is intact." \
        "Give gaitopt slurm this folder and more memory, as in --sbatch=--mem=8G." >&2
fi
if [[ $stopped_by == USR1 && $code != 0 ]]; then
    # SLURM's MaxBatchRequeue does not count a job that requeues itself.
    if [[ $(count_episodes) == "$episodes_before" ]]; then
        echo "error: this job reached its time limit without saving an episode, so it is not" \
            "requeued. Look above for the cause, or give gaitopt slurm a longer --time." >&2
        exit 1
    fi
    # One task of an array has the ID of the whole array, which would requeue them all.
    job=$SLURM_JOB_ID
    [[ $job != "$SLURM_ARRAY_JOB_ID" ]] || job=${job}_$SLURM_ARRAY_TASK_ID
    echo "The time limit is near. Requeueing job $job."
    exec scontrol requeue "$job"
fi
exit "$code"
"""


@dataclass(frozen=True)
class Allocation:
    """The resources that each job asks SLURM for."""

    nodes: int
    time: str
    cpus: int | None = None
    """CPUs on each node. None asks for whole nodes."""
    options: tuple[str, ...] = ()
    """Further sbatch options, as `--name=value`."""
    ports: str | None = None
    """The TCP ports that Ray may use, as `FIRST-LAST`. None allows any."""

    def directives(self) -> list[str]:
        """Check the allocation, and return it as sbatch options."""
        for name, count in (("--nodes", self.nodes), ("--cpus", self.cpus)):
            if count is not None and count < 1:
                raise InputError(f"{name} {count}: give 1 or more.")
        if self.ports is not None:
            # The first machine runs the head beside its own node.
            parse_ports(self.ports, ports_needed(0) + ports_needed(self.cpus or 1))
        for option in self.options:
            _refuse_parallel_array(option)
            _warn_of_little_memory(option, self.cpus)
        lead_s = min(WARNING_LEAD_S, _seconds(self.time) // 4)
        # Whole nodes bring all their CPUs, but only the site's default memory.
        is_whole = self.cpus is None or "--exclusive" in self.options
        takes_all_memory = is_whole and not any(map(_ANY_MEMORY.match, self.options))
        return [
            f"--nodes={self.nodes}",
            "--ntasks-per-node=1",
            "--exclusive" if self.cpus is None else f"--cpus-per-task={self.cpus}",
            *(["--mem=0"] if takes_all_memory else []),
            f"--time={self.time}",
            f"--signal=B:USR1@{lead_s}",
            "--requeue",
            "--no-kill",
            "--open-mode=append",
            *map(_option, self.options),
        ]


def environment_lines(setup: Sequence[str] = (), launcher: str = "") -> list[str]:
    """Check `--setup` and `--launcher`, and return the lines of the script that apply them.

    Each of `setup` is shell code. `launcher` is only words, which go before every Python command.
    """
    lines = []
    for command in setup:
        block = f"{{\n{command}\n}}"
        check = subprocess.run(["bash", "-n"], input=os.fsencode(block), capture_output=True)
        # A here-document that never ends is only a warning.
        if check.returncode or check.stderr:
            raise InputError(
                f"--setup {command!r}: bash cannot read it. Give a whole command, as in "
                "--setup 'module load python'."
            )
        failure = shlex.quote(f"error: --setup failed: {command}")
        lines.append(f"{block} || {{ echo {failure} >&2; exit 1; }}")
    try:
        words = shlex.split(launcher)
    except ValueError as error:
        raise InputError(f"--launcher {launcher!r}: {str(error).lower()}. Mend that.") from None
    if not _OPERATORS.isdisjoint(words):
        raise InputError(
            f"--launcher {launcher!r}: give one command, as in 'apptainer exec image.sif'. Shell "
            "code goes in --setup."
        )
    return [*lines, *(["set +eu"] if setup else []), f"launcher=({shlex.join(words)})"]


def prepare_job(
    source: str,
    out: Path | None,
    overrides: dict[str, Any],
    allocation: Allocation,
    submit: bool,
    environment: Sequence[str] = (),
) -> tuple[Path, str | None]:
    """Write the batch script, and submit it if asked to.

    The run's folder is created now, so that mistakes show before the job waits in the queue.
    `environment` is what `environment_lines` returns.

    Returns:
        The script's path, and the job's ID if it was submitted.
    """
    directives = allocation.directives()
    if submit and shutil.which("sbatch") is None:
        raise InputError("--submit: there is no sbatch here. Run this on a cluster's login node.")
    folder = user_path(source)
    if not is_folder(folder):
        folder, lock = create_folder(plan_runs(source, overrides), check_destination(out))
        lock.close()
    elif out or overrides:
        raise InputError(f"{folder}: this run already exists, so leave out --out and --set.")
    script = require_regular_file(folder / SCRIPT_FILE)
    require_regular_file(folder / LOG_FILE)
    name = open_folder(folder).record.name
    text = _batch_script(folder, name, directives, allocation.ports, environment)
    write_output(script, os.fsencode(text))
    return script, _submit(script) if submit else None


def _batch_script(
    folder: Path, name: str, directives: list[str], ports: str | None, environment: Sequence[str]
) -> str:
    """Return the script. It runs this Python, which must be at the same path on every node."""
    folder = folder.absolute()
    log = str(folder / LOG_FILE).replace("%", "%%")
    # Where sbatch could misread the path, the log goes to its usual slurm-<job>.out.
    output = [f'--output="{log}"'] if _is_quotable(log) else []
    variables = {
        "python": sys.executable,
        "workdir": Path.cwd(),
        "folder": folder,
        "ports": ports or "",
        "job_mib": JOB_MIB,
        "worker_mib": WORKER_MIB,
    }
    lines = [
        "#!/bin/bash",
        f"#SBATCH --job-name={plain_name(name)}",
        *(f"#SBATCH {directive}" for directive in (*output, *directives)),
        "",
        # The user's commands come before the variables, so that they cannot change any.
        f"cd {shlex.quote(str(Path.cwd()))} || exit 1",
        *environment,
        *(f"{variable}={shlex.quote(str(value))}" for variable, value in variables.items()),
    ]
    return "\n".join(lines) + "\n" + _BODY


def _submit(script: Path) -> str:
    command = ["sbatch", "--parsable", str(script.absolute())]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise GaitoptError(
            f"sbatch refused {script}: {result.stderr.strip()}\n"
            f"To try other options, give `gaitopt slurm` the folder {script.parent}."
        )
    return result.stdout.strip().partition(";")[0]


def _seconds(time: str) -> int:
    """Parse a time limit in any of sbatch's formats."""
    if match := _TIME.fullmatch(time):
        days, numbers = match[1], [int(number) for number in match[2].split(":")]
        units = (3600, 60, 1) if days or len(numbers) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(n * s for n, s in zip(numbers, units, strict=False))
        if seconds >= 60:
            return seconds
    raise InputError(
        f"--time {time!r}: give at least a minute, as MINUTES, HOURS:MM:SS or DAYS-HOURS[:MM:SS]."
    )


def _option(text: str) -> str:
    """Check one `--sbatch` option, and quote its value."""
    match = _OPTION.fullmatch(text)
    if not match or not _is_quotable(text):
        raise InputError(
            f"--sbatch {text!r}: give one long option with no quotes or backslashes inside, "
            "as in --sbatch=--partition=long."
        )
    return f'{match[1]}="{match[2]}"' if match[2] else match[1]


def _refuse_parallel_array(option: str) -> None:
    """Refuse an array whose tasks run at once. A single task, or `%1`, takes the folder in turn."""
    match = _ARRAY.fullmatch(option)
    if match and not (match[1].isdecimal() or match[1].endswith("%1")):
        raise InputError(
            f"--sbatch {option!r}: the tasks of an array would all drive one folder at once. For "
            "several seeds, use --set 'sweep.seed=[1,2,3]', which one job spreads over its --nodes."
        )


def _warn_of_little_memory(option: str, cpus: int | None) -> None:
    """Warn if the option is a memory limit that even a small robot would exceed."""
    match = _MEMORY.fullmatch(option)
    # A size of 0 asks for all of a node's memory.
    if not match or not int(match["size"]) or (match["per_cpu"] and cpus is None):
        return
    workers = cpus or 1
    given_mib = int(match["size"]) * _MIB[match["unit"].upper()]
    if match["per_cpu"]:
        given_mib *= workers
    if given_mib < (needed_mib := JOB_MIB + WORKER_MIB * workers):
        warn(
            f"--sbatch={option} gives a node {given_mib:.0f} MiB, but the job needs at least "
            f"{needed_mib} MiB: {JOB_MIB}, and {WORKER_MIB} for each CPU. Ask for more."
        )


def _is_quotable(text: str) -> bool:
    return text.isprintable() and not set(text) & set('"\\')
