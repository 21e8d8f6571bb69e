"""Find, verify and play gaits for modular robots.

The names here are the whole public API. Every subpackage is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gaitopt.errors import GaitoptError, GaitoptWarning, InputError

if TYPE_CHECKING:
    from gaitopt.analysis import plot
    from gaitopt.analysis.comparison import Comparison, compare
    from gaitopt.analysis.evaluator import Evaluator
    from gaitopt.analysis.results import Results, open_runs
    from gaitopt.api import resume, run
    from gaitopt.experiment.make_gait import make_gait
    from gaitopt.experiment.schema import Experiment
    from gaitopt.gaits.controllers import Controller, Parameter, Reflex, Senses
    from gaitopt.gaits.formats import load_gait, save_gait
    from gaitopt.gaits.gait import Gait
    from gaitopt.gaits.table import GaitTable
    from gaitopt.hardware import Player, Protocol
    from gaitopt.optimizers import Bounds, Optimizer
    from gaitopt.planning.plan import load_experiment
    from gaitopt.robots.robot import Robot, load_robot
    from gaitopt.runs.progress import Progress
    from gaitopt.simulation.replay import Replay, simulate
    from gaitopt.virtual.make_env import make_env

__version__ = "0.3.0"

__all__ = [
    "Bounds",
    "Comparison",
    "Controller",
    "Evaluator",
    "Experiment",
    "Gait",
    "GaitTable",
    "GaitoptError",
    "GaitoptWarning",
    "InputError",
    "Optimizer",
    "Parameter",
    "Player",
    "Progress",
    "Protocol",
    "Reflex",
    "Replay",
    "Results",
    "Robot",
    "Senses",
    "compare",
    "load_experiment",
    "load_gait",
    "load_robot",
    "make_env",
    "make_gait",
    "open_runs",
    "plot",
    "resume",
    "run",
    "save_gait",
    "simulate",
]

# Imported at first use, so that `gaitopt play` and `--help` load no simulator and no pandas.
_HOMES = {
    "Bounds": "optimizers",
    "Comparison": "analysis.comparison",
    "Controller": "gaits.controllers",
    "Evaluator": "analysis.evaluator",
    "Experiment": "experiment.schema",
    "Gait": "gaits.gait",
    "GaitTable": "gaits.table",
    "Optimizer": "optimizers",
    "Parameter": "gaits.controllers",
    "Player": "hardware",
    "Progress": "runs.progress",
    "Protocol": "hardware",
    "Reflex": "gaits.controllers",
    "Replay": "simulation.replay",
    "Results": "analysis.results",
    "Robot": "robots.robot",
    "Senses": "gaits.controllers",
    "compare": "analysis.comparison",
    "load_experiment": "planning.plan",
    "load_gait": "gaits.formats",
    "load_robot": "robots.robot",
    "make_env": "virtual.make_env",
    "make_gait": "experiment.make_gait",
    "open_runs": "analysis.results",
    "plot": "analysis.plot",
    "resume": "api",
    "run": "api",
    "save_gait": "gaits.formats",
    "simulate": "simulation.replay",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gaitopt' has no attribute {name!r}", name=name)
        home = import_module(f"gaitopt.{_HOMES[name]}")
        return home if name == "plot" else getattr(home, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
