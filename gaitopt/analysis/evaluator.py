"""`Evaluator`: scores parameter sets without a run, for an optimiser that is not gaitopt's."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gaitopt.errors import InputError, listed, unknown_name
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.evaluation.task import require_one_body
from gaitopt.experiment.code import named_code
from gaitopt.experiment.schema import Experiment
from gaitopt.gaits.gait import Gait
from gaitopt.optimizers import Bounds
from gaitopt.planning.plan import load_experiment
from gaitopt.planning.sources import Source
from gaitopt.plugins import lookup, substituting
from gaitopt.scoring.conditions import MUJOCO
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.stage import Stage
from gaitopt.search.requests import Request
from gaitopt.storage.rows import OBJECTIVE_FIELDS, OK
from gaitopt.user_code.shipping import UserCode, gather_code

Candidates: TypeAlias = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, float]] | pd.DataFrame

# A value this share of its range outside the range has only been rounded, as float32 does.
_ROUNDING = 1e-6


class Evaluator:
    """Scores parameter sets as a run of the experiment would, and writes nothing.

    It simulates in the calling process. To use several, pickle it to each: the user's code goes
    with it. Threads may share one, and take turns.

    Args:
        experiment: Anything that `load_experiment` takes.
        overrides: Values that replace the experiment's, by dotted key.

    Raises:
        InputError: The experiment is invalid.
    """

    def __init__(self, experiment: Source, overrides: Mapping[str, Any] | None = None) -> None:
        loaded = load_experiment(experiment, overrides)
        self._build(loaded, {name: lookup("code", name, {}) for name in named_code(loaded)})

    def _build(self, experiment: Experiment, code: Mapping[str, object]) -> None:
        self._code, self._lock = code, threading.Lock()
        with substituting(code):
            self._task = require_one_body(ModelCache().task(experiment, with_worlds=True))

    @property
    def names(self) -> list[str]:
        """The searched parameters, in the order of an array's columns."""
        return self._task.gene_names

    @property
    def bounds(self) -> Bounds:
        """Their ranges: `lower`, `upper`, `step` and `periodic`, each of shape (parameters,)."""
        return self._task.bounds

    def evaluate(self, candidates: Candidates, fidelity: str = "confirm") -> pd.DataFrame:
        """Simulate a batch of parameter sets.

        As in a search, values are first wrapped, snapped to their grids, and reduced to what the
        joints and servos allow.

        Args:
            candidates: An array of shape (n, parameters) in the order of `names`, a list of dicts
                or a DataFrame. One dict or one row of values is a batch of one.
            fidelity: The stage whose physics to use: "screen", "confirm", "verify" or "fixed".
                Screening is the cheapest, and an optimiser will exploit its errors. It runs on
                `search.engine`, as "fixed" does if there is no ladder.

        Returns:
            A DataFrame with a row for each candidate. `score` is combined over the grounds and
            random robots, and higher is better. It is NaN unless `status` is "ok". `violation` is
            0 if the constraints are met, and inf if the episode gave nothing to measure. The
            metrics are those on the first ground, and the parameters are those simulated.
            With `objectives`, their values are `objective_1`, `objective_2` and so on.

        Raises:
            InputError: A value is missing or out of range, or the fidelity is unknown.
            GaitoptError: The user's objective or controller failed.
        """
        if fidelity not in list(Stage):
            raise InputError(unknown_name("fidelity", fidelity, Stage))
        task = self._task
        with self._lock, substituting(self._code):
            genes = self._genes(candidates)
            numbers = np.arange(len(genes))
            engine = task.engine if fidelity in (Stage.SCREEN, task.search_stage) else MUJOCO
            request = Request(numbers, genes, Stage(fidelity), task.search_variations, engine)
            blank = request.rows(0, len(task.experiment.ground))
            rows = request.by_candidate(evaluate(task, blank))
        statuses = rows["status"].reshape(len(genes), -1)
        first_failure = (statuses != OK).argmax(axis=1)
        violations = np.where(np.isnan(rows["violation"]), np.inf, rows["violation"])
        objectives = OBJECTIVE_FIELDS[: len(task.experiment.objectives or ())]
        columns = {
            "status": statuses[numbers, first_failure],
            "score": task.combine(task.combine(rows["score"])),
            **{name: task.combine(task.combine(rows[name])) for name in objectives},
            "violation": violations.max(axis=(1, 2)),
            **{name: rows[name][:, 0, 0] for name in METRICS},
            **dict(zip(self.names, genes.T, strict=True)),
        }
        index = candidates.index if isinstance(candidates, pd.DataFrame) else None
        return pd.DataFrame(columns, index)

    def gait(self, candidate: Candidates) -> Gait:
        """Return the gait of one parameter set, to simulate, save or play. It is not verified.

        Args:
            candidate: A dict, or an array of shape (parameters,) in the order of `names`.

        Raises:
            InputError: A value is missing or out of range, or there are several candidates.
            GaitoptError: The controller gives no periodic gait for these values.
        """
        with self._lock, substituting(self._code):
            genes = self._genes(candidate)
            if len(genes) != 1:
                raise InputError(f"there are {len(genes)} candidates. Give one.")
            return self._task.gait(genes[0])

    def _genes(self, candidates: Any) -> np.ndarray:
        """Return the candidates as a search would simulate them, shape (n, parameters)."""
        genes, bounds = self._as_array(candidates), self.bounds
        margin = _ROUNDING * bounds.width
        inside = (bounds.lower - margin <= genes) & (genes <= bounds.upper + margin)
        wrong = ~np.isfinite(genes) | ~(inside | bounds.periodic)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"candidate {row}: {self.names[column]} is {genes[row, column]:g}. Give a value "
                f"from {bounds.lower[column]:g} to {bounds.upper[column]:g}, or widen its range."
            )
        return self._task.space.within_limits(bounds.repair(genes))

    def _as_array(self, candidates: Any) -> np.ndarray:
        names = self.names
        if isinstance(candidates, pd.DataFrame) and not set(names).isdisjoint(candidates):
            # Other columns are allowed, so that stored episodes can be scored again.
            candidates = candidates.filter(names).to_dict("records")
        elif isinstance(candidates, pd.Series) and not set(names).isdisjoint(candidates.index):
            candidates = [candidates.filter(names).to_dict()]
        elif isinstance(candidates, Mapping):
            candidates = [candidates]
        if isinstance(candidates, list | tuple):
            candidates = [self._in_order(c) if isinstance(c, Mapping) else c for c in candidates]
        try:
            genes = np.array(candidates, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            genes = None
        if genes is None or genes.shape[1:] != (len(names),) or not len(genes):
            found = f"are {candidates!r:.60}" if genes is None else f"have the shape {genes.shape}"
            raise InputError(
                f"the candidates {found}. Give one or more rows of {len(names)} numbers: "
                f"{listed(names)}."
            )
        return genes

    def _in_order(self, values: Mapping[str, Any]) -> list[Any]:
        names = self.names
        if unknown := [name for name in values if name not in names]:
            raise InputError(unknown_name("searched parameter", unknown[0], names))
        if missing := [name for name in names if name not in values]:
            raise InputError(f"a candidate lacks {listed(missing)}. Give every searched parameter.")
        return [values[name] for name in names]

    def __getstate__(self) -> tuple[Experiment, UserCode]:
        with self._lock, substituting(self._code):
            return self._task.experiment, gather_code([self._task.experiment])

    def __setstate__(self, state: tuple[Experiment, UserCode]) -> None:
        experiment, code = state
        self._build(experiment, code.load())

    def __deepcopy__(self, _: object) -> "Evaluator":
        """Return this evaluator, which never changes. pymoo copies whatever holds one."""
        return self

    def __repr__(self) -> str:
        return f"<Evaluator for {self._task.robot.name}: {len(self.names)} parameters>"
