"""The user's code that an experiment names, and the objects that stand for it on resume."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gaitopt.errors import InputError, listed
from gaitopt.experiment.schema import Experiment
from gaitopt.experiment.values import MAX_DEPTH
from gaitopt.gaits.controllers import Controller
from gaitopt.optimizers import Optimizer
from gaitopt.plugins import is_import_path, name_of, short_name
from gaitopt.scoring.objective_list import all_weights, weights_of

OBJECTIVE, CONTROLLER, ALGORITHM = "objective", "controller", "algorithm"


def objective_weights(experiment: Experiment) -> dict[str, float]:
    """Return the weight of every term of the experiment's objective, or of all its objectives."""
    return all_weights(experiment.objectives or [experiment.objective])


def has_own_objective(experiment: Experiment) -> bool:
    """Whether any term of the objective is the user's own code."""
    return any(map(is_import_path, weights_of(experiment.objective)))


def named_code(experiment: Experiment) -> dict[str, str]:
    """Return the kind of each `module:Name` in the experiment, by that name."""
    gait, kinds = experiment.gait, dict.fromkeys(objective_weights(experiment), OBJECTIVE)
    for table in gait if isinstance(gait, list) else [gait]:
        kinds[str(table.get("controller"))] = CONTROLLER
    kinds[experiment.search.algorithm] = ALGORITHM
    return {name.strip(): kind for name, kind in kinds.items() if is_import_path(name)}


def match_objects(objects: Any, stored: Mapping[str, str]) -> dict[str, object]:
    """Decide which stored name each function or class in `objects` stands for.

    An object takes the name that it would be given now, or else a name of its kind with the same
    short name. The rest are paired in order, if their number leaves no doubt.

    Args:
        objects: A function or class, or any nesting of lists and dicts that holds some.
        stored: The kind of each name in the stored experiments, as `named_code` gives it.

    Raises:
        InputError: There is no function or class, or one has no place in the experiments.
    """
    given = {name_of(code): code for code in _callables(objects)}
    if not given:
        raise InputError(f"objects: {objects!r:.60} holds no function or class. Give those.")
    matched = {name: code for name, code in given.items() if name in stored}
    unmatched = {name: code for name, code in given.items() if name not in stored}
    for key in (lambda name, kind: (kind, short_name(name)), lambda _, kind: (kind,)):
        for group in {key(name, _kind(code)) for name, code in unmatched.items()}:
            ours = [name for name, code in unmatched.items() if key(name, _kind(code)) == group]
            free = [n for n, kind in stored.items() if n not in matched and key(n, kind) == group]
            if len(ours) == len(free):
                matched |= {old: unmatched.pop(new) for old, new in zip(free, ours, strict=True)}
    for name, code in unmatched.items():
        kind = _kind(code)
        names = listed(old for old in stored if stored[old] == kind) or "none of your own"
        raise InputError(
            f"objects: cannot tell which {kind} {short_name(name)!r} stands for. The run has "
            f"{names}. Pass one object for each, in that order, or start a new run."
        )
    return matched


def _kind(code: object) -> str:
    if isinstance(code, type) and issubclass(code, Controller):
        return CONTROLLER
    return ALGORITHM if isinstance(code, type) and issubclass(code, Optimizer) else OBJECTIVE


def _callables(value: Any, depth: int = 0) -> Iterator[object]:
    inner: Iterable[Any] = ()
    if callable(value):
        yield value
    elif isinstance(value, Mapping):
        inner = value.items()
    elif isinstance(value, list | tuple):
        inner = value
    if depth < 2 * MAX_DEPTH:
        for item in inner:
            yield from _callables(item, depth + 1)
