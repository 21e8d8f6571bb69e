"""The batch script, run by bash against stand-ins. benchmarks/slurm_trial.sh uses a real SLURM."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from gaitopt.runs.driver import resume
from gaitopt.runs.slurm import Allocation
from gaitopt.storage.folder import open_folder
from gaitopt.storage.lock import DriverLock
from tests.runs.tiny import TIMEOUT_S, assert_same_run, is_gone, wait_until

STAND_INS = {
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
    "scontrol": 'echo "$@" >> scontrol.calls; echo NodeAddr=127.0.0.1',
    "sbatch": 'echo "$@" >> sbatch.calls; echo "42;cluster"',
    "container": 'echo Welcome to "$1"; echo "$@" >> container.calls; shift; exec "$@"',
}
PYTHON = """#!/bin/bash
case $4 in
    status) echo "{{\\"evaluations\\": $(<episodes)}}" ;;
    resume) {resume} ;;
    --until-eof) echo 127.0.0.1:1; exec cat ;;
    *) exec {real} "$@" ;;
esac
"""
AT_THE_LIMIT = "trap 'exit 1' USR1; kill -USR1 $PPID; while sleep 0.05; do :; done"
AWKWARD = "it's $(touch oops) 100%"


@pytest.fixture(autouse=True)
def stand_ins(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)


def directives(script):
    lines = Path(script).read_text().splitlines()
    return [word for line in lines if line.startswith("#SBATCH") for word in shlex.split(line[7:])]


def test_the_script_asks_for_the_allocation_and_is_submitted_only_on_request(cli, user):
    options = ["--nodes", 3, "--time", "1-12", "--cpus", 8, "--sbatch=--comment=a b"]
    written = cli("slurm", user.experiment, *options, "--json")
    wanted = {"--nodes=3", "--time=1-12", "--cpus-per-task=8", "--comment=a b", "--requeue"}
    assert wanted | {"--signal=B:USR1@60"} <= set(directives(written["script"]))
    assert written["job"] is None
    assert not Path("sbatch.calls").exists()

    submitted = cli("slurm", written["folder"], "--time", "2:00", "--submit", "--json")
    assert submitted == written | {"job": "42"}
    assert {"--exclusive", "--signal=B:USR1@30"} <= set(directives(written["script"]))
    assert Path("sbatch.calls").read_text().endswith("runs/tiny/job.sbatch\n")


@pytest.mark.parametrize(
    "options",
    [
        ["--time", "soon"],
        ["--time", "0:30"],
        ["--time", "10\ntouch oops"],
        ["--time", "10", "--nodes", "0"],
        ["--time", "10", "--sbatch=--array=0-1"],
        ["--time", "10", "--sbatch=--arr=0-9%10"],
        ["--time", "10", "--ports", "20000"],
        ["--time", "10", "--ports", "20000-20039", "--cpus", "9"],
        ["--time", "10", "--sbatch=--comment=x\ntouch oops"],
        ["--time", "10", "--setup", "module load 'python"],
        ["--time", "10", "--setup", "cat <<END"],
        ["--time", "10", "--setup", "module load python \\"],
        ["--time", "10", "--launcher", "apptainer exec 'image.sif"],
        ["--time", "10", "--launcher", "module load apptainer && apptainer exec image.sif"],
    ],
)
def test_a_bad_allocation_is_refused_before_anything_is_written(cli, user, options):
    assert "error: --" in cli("slurm", user.experiment, *options, code=2).stderr
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("option", "warns"),
    [
        ("--mem-per-cpu=300M", True),
        ("--mem=500", True),
        ("--mem-per-cpu=1G", False),
        ("--mem=0", False),
        ("--array=0-9%1", False),
    ],
)
def test_too_little_memory_gets_a_warning(recwarn, option, warns):
    Allocation(1, "10", 2, (option,)).directives()
    assert ["needs at least" in str(each.message) for each in recwarn] == ([True] if warns else [])


def run_job_without_ray(cli, user, resume, *options, **job):
    """Run the script with a stand-in for Python, whose `gaitopt resume` is a line of shell."""
    script = Path(cli("slurm", user.experiment, "--time", 10, *options, "--json")["script"])
    python = user.folder / "bin/python"
    python.write_text(PYTHON.format(real=sys.executable, resume=resume))
    python.chmod(0o755)
    Path("episodes").write_text("7")
    text = re.sub("(?m)^python=.*", f"python={python}", script.read_text())
    job = {"JOB_ID": "42", "JOB_NUM_NODES": "1"} | job
    environment = os.environ | {f"SLURM_{name}": value for name, value in job.items()}
    return subprocess.run(
        ["bash", "-c", text], env=environment, capture_output=True, text=True, timeout=TIMEOUT_S
    )


def test_a_job_that_saves_nothing_is_not_requeued(cli, user):
    job = run_job_without_ray(cli, user, AT_THE_LIMIT)
    assert job.returncode == 1
    assert "without saving an episode" in job.stderr
    assert not Path("scontrol.calls").exists()


@pytest.mark.parametrize(("array", "requeued"), [("42", "42_3"), ("40", "42")])
def test_a_task_of_an_array_requeues_itself_alone(cli, user, array, requeued):
    resume = f"echo 8 > episodes; {AT_THE_LIMIT}"
    run_job_without_ray(cli, user, resume, ARRAY_JOB_ID=array, ARRAY_TASK_ID="3")
    assert Path("scontrol.calls").read_text() == f"requeue {requeued}\n"


def test_setup_runs_first_in_order_and_cannot_upset_the_script(cli, user):
    setup = ["export SITE=a  # it's a comment", "SITE+=$PWD; folder=other; set -eu; cd /"]
    options = [word for command in setup for word in ("--setup", command)]
    job = run_job_without_ray(cli, user, 'echo "$SITE" "$5" > seen', *options)
    assert job.returncode == 0
    assert Path("seen").read_text() == f"a{user.folder} {user.folder}/runs/tiny\n"


def test_a_job_ends_if_its_setup_fails(cli, user):
    job = run_job_without_ray(cli, user, "touch ran", "--setup", "false '$(touch oops)'")
    assert job.returncode == 1
    assert "--setup failed: false '$(touch oops)'" in job.stderr
    assert not Path("ran").exists() and not Path("oops").exists()


def test_the_launcher_starts_every_python_with_its_words_as_given(cli, user):
    resume = f'echo "$7" > address; echo 8 > episodes; {AT_THE_LIMIT}'
    run_job_without_ray(cli, user, resume, "--launcher", shlex.join(["container", AWKWARD]))
    calls = Path("container.calls").read_text()
    for call in ("node --until-eof --cpus 0", "node --until-eof --join", "resume", "status"):
        assert re.search(rf"(?m)^{re.escape(AWKWARD)} \S+/python -P -m \S*[ .]{call}", calls)
    assert Path("address").read_text() == "127.0.0.1:1\n"
    assert Path("scontrol.calls").read_text() == "requeue 42\n"
    assert not Path("oops").exists()


@pytest.mark.parametrize("launcher", ["absent", "env -u RAY_AUTH_TOKEN", "sh -c '\"$@\" <&-' sh"])
def test_a_launcher_that_cannot_work_is_explained(cli, user, launcher):
    job = run_job_without_ray(cli, user, "touch ran", "--launcher", launcher)
    assert job.returncode == 1
    assert "must pass on the environment" in job.stderr
    assert not Path("ran").exists()


def test_a_killed_driver_is_explained(cli, user):
    job = run_job_without_ray(cli, user, "kill -KILL $$")
    assert job.returncode == 137
    assert "lack of memory" in job.stderr


def test_a_name_or_a_path_cannot_add_a_line_to_the_directives(cli, user):
    text = 'x"\n#SBATCH --nodes=99'
    options = ["--time", 10, "--out", text, "--set", f"name={text}"]
    script = Path(cli("slurm", user.experiment, *options, "--json")["script"])
    header = script.read_text().partition("\n\n")[0].splitlines()
    assert [line for line in header if "99" in line] == ["#SBATCH --job-name=x-SBATCH-nodes-99"]


def test_at_the_time_limit_the_job_saves_and_requeues_itself(cli, user, unbroken):
    options = ["--nodes", 2, "--time", 10, "--out", AWKWARD, "--set", f"name={AWKWARD}"]
    options += ["--ports", "20000-20999", "--launcher", "container image.sif"]
    script = cli("slurm", user.experiment, *options, "--json")["script"]
    assert f"--output={user.folder}/{AWKWARD}%/slurm.log" in directives(script)
    job = {"JOB_ID": "42", "JOB_NUM_NODES": "2", "JOB_NODELIST": "n[1-2]", "CPUS_ON_NODE": "1"}
    job["CPUS_PER_TASK"] = "2"  # Inherited from another job, and not to be obeyed.
    environment = os.environ | {f"SLURM_{name}": value for name, value in job.items()}
    user.order("hold")
    with subprocess.Popen(["bash", user.folder / script], env=environment, cwd="/") as batch:
        try:
            wait_until(lambda: user.holding() or batch.poll() is not None)
            processes = psutil.Process(batch.pid).children(recursive=True)
            head = next(process for process in processes if process.name() == "gcs_server")
            secrets = head.environ()
            sockets = [each for process in processes for each in process.net_connections("tcp")]
            command_lines = " ".join(" ".join(process.cmdline()) for process in processes)
        finally:
            batch.send_signal(signal.SIGUSR1)
        assert batch.wait(TIMEOUT_S) == 0
    assert secrets["RAY_AUTH_MODE"] == "token"
    assert secrets["RAY_AUTH_TOKEN"] not in command_lines
    listening = {each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN}
    assert listening
    assert listening <= set(range(20000, 21000))
    assert "--num-cpus=1" in command_lines
    assert Path("scontrol.calls").read_text().splitlines()[-1] == "requeue 42"
    assert all(map(is_gone, processes))
    assert not Path("oops").exists()
    assert 0 < open_folder(AWKWARD).report()["searched"] < 40
    user.cancel("hold")
    assert_same_run(resume(AWKWARD, 1).path, unbroken)


@pytest.mark.parametrize(
    ("cpus", "option", "takes_all"),
    [
        (None, "--mem-bind=local", True),
        (4, "--exclusive", True),
        (4, "--partition=long", False),
        (None, "--mem=64G", False),
        (None, "--mem-per-cpu=2G", False),
        (None, "--mem-per-gpu=2G", False),
    ],
)
def test_whole_nodes_come_with_all_their_memory(cpus, option, takes_all):
    assert ("--mem=0" in Allocation(1, "10", cpus, (option,)).directives()) == takes_all


@pytest.mark.parametrize(
    ("granted", "warns"),
    [
        ({"MEM_PER_NODE": "4096"}, True),
        ({"MEM_PER_CPU": "100"}, True),
        ({"MEM_PER_CPU": "1024"}, False),
        ({"MEM_PER_NODE": "0"}, False),
        ({}, False),
    ],
)
def test_a_job_says_if_the_site_granted_too_little_memory(cli, user, granted, warns):
    job = run_job_without_ray(cli, user, "exit 0", CPUS_ON_NODE="64", **granted)
    assert job.returncode == 0
    assert ("needs at least 7740 MiB" in job.stderr) == warns


def test_a_job_that_has_not_begun_is_not_called_interrupted(cli, user):
    sweep = ["--set", "sweep.seed=[1,2]", "--set", "search.evaluations=2"]
    folder = cli("slurm", user.experiment, "--time", 10, *sweep, "--json")["folder"]
    text, answer = cli("status", folder).stdout, cli("status", folder, "--json")
    assert text.count("not started") == 3 and "interrupted" not in text
    assert text.endswith(f"Next: sbatch {folder}/job.sbatch\n")
    assert (answer["state"], answer["started"]) == ("interrupted", False)
    assert "2 of 2 runs not started" in cli("compare", folder).stdout

    first, _ = open_folder(folder).runs
    record = first.record
    record.state = "running"
    record.write(first.path / "run.json")
    with closing(DriverLock(Path(folder))):
        words = re.findall("running|queued", cli("status", folder).stdout)
    assert words == ["running", "running", "queued"]
    words = re.findall("interrupted|not started", cli("status", folder).stdout)
    assert words == ["interrupted", "interrupted", "not started"]
