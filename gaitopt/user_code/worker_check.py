"""Checks that the user's code computes in a worker what it computes in the driver."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from gaitopt.errors import GaitoptError, InputError
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.user_code.probes import probe_code
from gaitopt.user_code.stored import probes_differ, scoring_code

Values = list[float | None]


@dataclass(frozen=True)
class CodeCheck:
    """An experiment, and the values that each name of the user's code gives in the driver."""

    experiment: Experiment
    expected: dict[str, Values]

    def refusals(self) -> dict[str, InputError]:
        """Return an error for each name whose code gives other values in this process."""
        try:
            found = _values_by_name(self.experiment)
        except Exception:
            return {}  # The run's first job reports this.
        return {
            name: InputError(
                f"{name!r} gives other results in a worker on {socket.gethostname()} than in this "
                "process, so scores would depend on the workers. It reads something that workers "
                "do not get, such as a variable set in an installed package or in a module that it "
                "imports when called. Set that in the module's file, or use one worker."
            )
            for name, expected in self.expected.items()
            if probes_differ(found[name], expected)
        }


def code_checks(experiments: Iterable[Experiment]) -> list[CodeCheck]:
    """Return enough checks to cover each of the user's objectives and controllers once."""
    checks, covered = [], set[str]()
    for experiment in experiments:
        names = scoring_code(experiment).names
        if not covered.issuperset(names):
            covered.update(names)
            # The run that names faulty code will fail, and the others can continue.
            with suppress(GaitoptError):
                checks.append(CodeCheck(experiment, _values_by_name(experiment)))
    return checks


def _values_by_name(experiment: Experiment) -> dict[str, Values]:
    """The probes' values by name. Controllers are probed together, so they share theirs."""
    code, values = scoring_code(experiment), probe_code(Task(experiment))
    by_name = dict.fromkeys(code.controllers, values.get("controller", []))
    for first, name in enumerate(sorted(code.objectives)):
        by_name[name] = values["objective"][first :: len(code.objectives)]
    return by_name
