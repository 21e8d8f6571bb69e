"""The ask/tell interface that every optimiser shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from gaitopt.errors import GaitoptError, InputError
from gaitopt.optimizers.bounds import Bounds

MAX_BATCH = 100_000
# As a share of a gene's range: the most by which rounding on another CPU moves a candidate.
ROUNDING_SHARE = 1e-7


class SeedPattern(NamedTuple):
    """A few numbers that stand for a whole candidate, such as those of a travelling wave."""

    size: int
    """How many numbers."""
    genes: Callable[[np.ndarray], np.ndarray]
    """Maps numbers in [0, 1], shape (n, size), to candidates, shape (n, genes)."""


def equal_but_for_rounding(bounds: Bounds, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For two arrays of candidates, shape (n, genes), which rows agree. Shape (n,)."""
    gaps = np.abs(bounds.difference(first, second))
    return np.asarray((gaps <= ROUNDING_SHARE * bounds.width).all(axis=1))


def latin_hypercube(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """(count, size) numbers in [0, 1], each column with one in each of `count` equal strata."""
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + rng.random((count, size))) / count


class Optimizer(ABC):
    """Base class of ask/tell optimisers, which propose candidates and maximise their scores.

    A subclass implements `_ask` and `_tell`, asks for `self.starts` first, and draws only from
    `self.rng`. Its candidates then depend on its arguments and the scores alone, so that a run
    can be resumed by telling the stored scores again.

    Args:
        bounds: The range, grid and periodicity of each gene. Kept as `self.bounds`.
        seed: Seeds `self.rng`, a NumPy generator.
        options: An instance of the class's `Options`, or None for the defaults. Kept as
            `self.options`.
        starts: Warm starts: known good candidates, shape (n, genes), best first.

    Raises:
        InputError: `options` is of another class, or `starts` has the wrong shape or is not finite.
    """

    class Options(BaseModel):
        """An algorithm's settings. A subclass nests its own pydantic model, derived from this."""

        model_config = ConfigDict(
            extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True
        )

    finished: bool = False
    """Whether the algorithm has ended by its own rule, and must not be asked again."""

    note: str | None = None
    """A sentence about the search so far that the user should read."""

    families: Sequence[SeedPattern] = ()
    """Seed patterns, which say where good candidates are likely to be. Each has a `size`, and a
    function `genes` from (n, size) numbers in [0, 1] to (n, genes) candidates. The caller may set
    them before the first `ask`."""

    measures: np.ndarray | None = None
    """The behaviour of each candidate just told, shape (n, 3), in [0, 1], or None if not given.
    In a run, the columns are the bearing of travel, the share of turning, and the roll."""

    def __init__(
        self,
        bounds: Bounds,
        seed: np.random.SeedSequence,
        options: Options | None = None,
        starts: np.ndarray | None = None,
    ) -> None:
        self.bounds = bounds
        self.rng = np.random.default_rng(seed)
        self.options: Any = self.Options() if options is None else options
        if not isinstance(self.options, self.Options):
            raise InputError(f"the options must be a {type(self).__name__}.Options: {options!r}.")
        self.starts = np.empty((0, len(bounds)))
        """The warm starts, shape (n, genes), inside the bounds. There may be none."""
        if starts is not None and len(starts):
            self.starts = self._validated(starts, "starts", InputError)
        self.asked = self.starts[:0]
        """The latest batch as `ask` returned it, shape (n, genes)."""
        self._awaiting_scores = False

    def ask(self) -> np.ndarray:
        """Propose the next batch of candidates.

        Returns:
            An array of shape (n, genes) with n >= 1, inside the bounds and on the grid.

        Raises:
            GaitoptError: The last batch has not been told, the optimiser has finished, or `_ask`
                returned the wrong shape or a value that is not finite.
        """
        if self._awaiting_scores:
            raise GaitoptError("ask() was called twice. Call tell() with the scores in between.")
        if self.finished:
            raise GaitoptError("the optimiser has finished. Check `finished` before ask().")
        self.asked = self._validated(
            self._ask(), f"{type(self).__name__}'s candidates", GaitoptError
        )
        self._awaiting_scores = True
        return self.asked.copy()

    def tell(self, scores: ArrayLike, measures: np.ndarray | None = None) -> None:
        """Report the scores of the batch just asked for.

        Args:
            scores: Shape (n,), in the order asked. Higher is better. NaN or an infinity marks a
                failed candidate.
            measures: Each candidate's behaviour, shape (n, 3), in [0, 1]. See `measures`.

        Raises:
            GaitoptError: No batch is waiting, or `scores` has the wrong shape.
        """
        if not self._awaiting_scores:
            raise GaitoptError("tell() was called with no candidates waiting. Call ask() first.")
        told = np.asarray(scores, dtype=float)
        if told.shape != (len(self.asked),):
            raise GaitoptError(
                f"tell() needs {len(self.asked)} scores, one a candidate, not shape {told.shape}."
            )
        self._awaiting_scores = False
        self.measures = measures
        self._tell(np.where(np.isfinite(told), told, -np.inf))

    def adopt(self, candidates: np.ndarray) -> bool:
        """Take the candidates that were scored in place of `asked`, before `tell`.

        `resume` calls this when a stored batch differs from the one just asked for, because
        another kind of CPU rounds differently. By default only such a small difference is taken.

        Args:
            candidates: Valid candidates, in the shape of `asked`.

        Returns:
            Whether they were taken. If not, the search restarts from its best candidates.
        """
        if not equal_but_for_rounding(self.bounds, candidates, self.asked).all():
            return False
        self.asked = candidates
        return True

    @abstractmethod
    def _ask(self) -> np.ndarray:
        """Propose the next batch.

        Returns:
            Finite candidates, shape (n, genes) with n >= 1. `ask` wraps, clips and snaps them.
        """

    @abstractmethod
    def _tell(self, scores: np.ndarray) -> None:
        """Learn from the scores of `self.asked`.

        Args:
            scores: Shape (n,). Each is finite, or -inf for a failed candidate.
        """

    def _first_batch(self, size: int) -> np.ndarray:
        """Every warm start, then uniform random candidates up to `size` rows."""
        missing = max(size - len(self.starts), 0)
        return np.vstack([self.starts, self.bounds.sample(self.rng, missing)])

    def _first_samples(self, count: int) -> np.ndarray:
        """Every warm start, then about `count` samples of the seed patterns or the whole space."""
        patterns = self.families or [SeedPattern(len(self.bounds), self.bounds.from_unit)]
        each = math.ceil(count / len(patterns))
        samples = [one.genes(latin_hypercube(self.rng, each, one.size)) for one in patterns]
        return np.vstack([self.starts, *samples])

    def _validated(self, rows: np.ndarray, what: str, error: type[GaitoptError]) -> np.ndarray:
        """`rows` repaired to the bounds. Raises `error`, naming `what`, if they are malformed."""
        rows = np.asarray(rows, dtype=float)
        if rows.shape[1:] != (len(self.bounds),) or not len(rows):
            raise error(f"{what} must be rows of {len(self.bounds)} genes, not {rows.shape}.")
        if not np.isfinite(rows).all():
            raise error(f"{what} must be finite numbers.")
        return self.bounds.repair(rows)
