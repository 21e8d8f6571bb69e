"""What a search does not load. Start-up is much of the CPU time to a good gait."""

import subprocess
import sys

SCRIPT = """
import sys
import gaitopt.runs.driver
from gaitopt.planning.plan import load_experiment
from gaitopt.evaluation.task import Task
from gaitopt.search.algorithm import Algorithm
Algorithm(Task(load_experiment("snake", {"search.algorithm": "cma"}))).optimizer().ask()
print(*(name for name in ("cma", "scipy", "matplotlib") if name in sys.modules))
from scipy import stats
"""


def test_a_search_of_a_modular_robot_loads_neither_scipy_nor_matplotlib():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True)
    assert result.stdout.split() == [b"cma"]


def test_a_whole_run_does_not_load_pandas(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "gaitopt", "run", "snake", "--workers=1"]
    command += [f"--out={tmp_path}", "--set=robot=y1-pp", "--set=search.evaluations=10"]
    result = subprocess.run(command, capture_output=True, check=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "pyarrow" in imported and "pandas" not in imported
