"""The gaits that the modules choose from, and the joint targets that follow from their roles."""

import os
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gaitopt.errors import InputError
from gaitopt.files.settings import error_context
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.hormones.body import Body
from gaitopt.gaits.hormones.catalogue import Catalogue, ModuleRole
from gaitopt.gaits.hormones.clock import ROUND_S
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import GaitTable, ramp


class GaitSet:
    """Open-loop gaits by name, one for each known robot, with the catalogue of those robots."""

    def __init__(self, gaits: Mapping[str, Gait]) -> None:
        self.gaits = gaits
        bodies = {}
        for name, gait in gaits.items():
            with error_context(name):
                gait.require_open_loop("Modules choose rows of a table: give an open-loop gait.")
                if gait.skeleton is None:
                    raise InputError(
                        "this gait does not say which robot it is for. Give a run folder, or "
                        "make a .json with `gaitopt export GAIT --robot ROBOT --out FILE.json`."
                    )
                bodies[name] = Body.of(gait.skeleton)
        self.catalogue = Catalogue(bodies)

    @classmethod
    def load(cls, sources: Iterable[str | os.PathLike[str]]) -> "GaitSet":
        """Read gait files or run folders, naming each gait by its path."""
        return cls({os.fspath(source): load_gait(source) for source in sources})

    def table(self, roles: Sequence[ModuleRole], skeleton: Skeleton) -> GaitTable:
        """Return the gait table of a robot whose joints have these roles."""
        known = self.gaits[roles[0].robot].table
        frames = known.frames_deg[:, [role.row for role in roles]]
        return GaitTable(skeleton.names, known.period_s, frames).fitted_to(skeleton)

    def targets(
        self,
        roles: Sequence[ModuleRole | None],
        times_s: np.ndarray,
        own_times_s: np.ndarray,
        rest_deg: float,
    ) -> np.ndarray:
        """Return one module's angles in degrees.

        A module starts at rest, rests while it has no role, and blends into each new role with
        `ramp`.

        Args:
            roles: Its role in each round.
            times_s: The true times, in order, from its power-up.
            own_times_s: What its clock reads at those times.
            rest_deg: Its angle at rest.
        """
        rounds = np.floor(times_s / ROUND_S + 1e-9).astype(int)
        angles = np.full(len(times_s), rest_deg, dtype=float)
        playing = None
        for number, first in zip(*np.unique(rounds, return_index=True), strict=True):
            if roles[number] != playing:
                playing, later = roles[number], own_times_s[first:]
                new = rest_deg if playing is None else self._row(playing, later)
                angles[first:] += ramp(later - later[0]) * (new - angles[first:])
        return angles

    def _row(self, role: ModuleRole, times_s: np.ndarray) -> np.ndarray:
        """Return the angles of one role at `times_s`."""
        table = self.gaits[role.robot].table
        return table.sample(times_s / table.period_s)[:, role.row]
