"""What a search does not load. Start-up is much of the CPU time to a good gait."""

import subprocess
import sys

SCRIPT = """
import sys
import gaitopt.runs.driver
from gaitopt.runs.plan import load_experiment
from gaitopt.search.problem import Problem
Problem(load_experiment("snake")).optimizer(name="cma").ask()
print(*(name for name in ("cma", "scipy", "matplotlib") if name in sys.modules))
from scipy import stats
"""


def test_a_search_of_a_modular_robot_loads_neither_scipy_nor_matplotlib():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True)
    assert result.stdout.split() == [b"cma"]
