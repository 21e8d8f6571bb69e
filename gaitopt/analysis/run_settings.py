"""A run's settings in a form that compares: equal meanings are equal, however they were stored."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from gaitopt.experiment.schema import Experiment
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.optimizers.great_deluge import DEFAULT_STRIDE
from gaitopt.plugins import is_import_path, lookup
from gaitopt.robots.schema.description import RobotFile
from gaitopt.scoring.conditions import BASIC_PERTURBATIONS
from gaitopt.storage.metadata import RunRecord

# Keys of [search] that planning notes down, or that change no score.
_NOT_COMPARED = ("auto_engine", "keep", "metric_set", "still_score", "still_scores")
# Before there was a key `init`, only these started from seed patterns.
_ONCE_SEEDED = ("auto", "map-elites", "nsga2")


def comparable_settings(experiment: Experiment, record: RunRecord) -> dict[str, Any]:
    """Return the experiment as plain data, with what each absent key stands for filled in.

    The algorithm's options are keys of `search`, and those of other algorithms are left out.
    """
    table = experiment.model_dump(mode="json")
    table["perturbations"] = table["perturbations"] or list(BASIC_PERTURBATIONS)
    if isinstance(table.get("objective"), str):
        table["objective"] = _usual(table["objective"])
    gaits = table["gait"] if isinstance(table["gait"], list) else [table["gait"]]
    gaits = [each | {"controller": _usual(str(each.get("controller", "sine")))} for each in gaits]
    table["gait"] = gaits if len(gaits) != 1 else gaits[0]
    # A robot that cannot be built any more can still be compared.
    with suppress(ValidationError):
        table["robot"] = RobotFile.model_validate(table["robot"]).model_dump(mode="json")
    search, name = table["search"], _usual(experiment.search.algorithm)
    search["engine"] = search["engine"] or "mujoco"
    search["init"] = search["init"] or ("patterns" if name in _ONCE_SEEDED else "uniform")
    search["try_reflex_off"] = bool(search["try_reflex_off"])
    options = search.get(name) if isinstance(search.get(name), dict) else {}
    search = _default_options(name, record) | search | options | {"algorithm": name}
    own = {k: v for k, v in search.items() if k not in (*OPTIMIZERS, *_NOT_COMPARED)}
    return table | {"search": own}


def _usual(name: str) -> str:
    return name.strip() if is_import_path(name) else name.strip().lower()


def _default_options(algorithm: str, record: RunRecord) -> dict[str, Any]:
    """Those of a bundled algorithm. The user's own is never imported."""
    if algorithm not in OPTIMIZERS:
        return {}
    optimizer: Any = lookup("algorithm", algorithm, OPTIMIZERS)
    options: dict[str, Any] = optimizer.Options().model_dump(mode="json")
    if algorithm == "deluge":
        # Unless it is given, only genes on a grid have another stride.
        options["stride"] = None if any(gene.step for gene in record.genes) else DEFAULT_STRIDE
    return options


def value_at(table: Any, key: str) -> Any:
    """Return the value of a dotted key, or None."""
    for name in key.split("."):
        if isinstance(table, list):
            table = _only_table(table) | {str(number): item for number, item in enumerate(table)}
        table = table.get(name) if isinstance(table, dict) else None
    return table


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _only_table(value) if isinstance(value, list) else value
        if inner and isinstance(inner, dict):
            flat |= flattened(inner, f"{prefix}{key}.")
        elif value != {}:
            flat[prefix + key] = value
    return flat


def _only_table(items: list[Any]) -> dict[str, Any]:
    """A list of one table counts as that table, so that `ground.friction` needs no index."""
    return items[0] if len(items) == 1 and isinstance(items[0], dict) else {}
