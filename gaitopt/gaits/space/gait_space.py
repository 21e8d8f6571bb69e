"""The `[gait]` table as a search space, which maps candidates (rows of genes) to gaits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import GaitoptError, InputError
from gaitopt.files.settings import error_context, lower_keys
from gaitopt.gaits.controllers.base import Parameter, Reflex, Values
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.gait import MAX_CONTROLLERS, Gait
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.parameters import Domain, parse_domain, parse_parameter
from gaitopt.gaits.space.sub_controllers import SubController, build_sub_controller
from gaitopt.gaits.table import MAX_PERIOD_S, MIN_PERIOD_S, GaitTable, frame_cycles, round_angles
from gaitopt.gaits.wave import Wave
from gaitopt.plugins import PASSED, short_name

PERIOD = Parameter(2.0, limits=(MIN_PERIOD_S, MAX_PERIOD_S))
MAX_GENES = 2000
# Keeps rounding from taking a gait that is at the servos' limit over it.
PERIOD_MARGIN = 1.002

GaitSettings = Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Gene:
    """One searched number: the value of `parameter` that `joints` of a sub-controller share.

    `sub_controller` indexes `GaitSpace.sub_controllers`, and `joints` index that one's `joints`.
    """

    name: str
    domain: Domain
    sub_controller: int
    parameter: str
    joints: tuple[int, ...] = (0,)


class Tables(NamedTuple):
    """The gait tables of a batch of candidates. The first axis is the candidate."""

    genes: np.ndarray
    periods_s: np.ndarray
    frames_deg: np.ndarray
    """Shape (candidates, frames, joints)."""
    is_periodic: np.ndarray
    """False where a controller found no periodic gait."""


class GaitSpace:
    """The gaits that a `[gait]` table, or a list of such tables, allows on one robot.

    Args:
        settings: The table or tables.
        skeleton: The robot's joints.
        max_speed_demand: The share of a servo's no-load speed that `within_limits` allows.

    Attributes:
        sub_controllers: One for each table.
        genes: The searched numbers, in the order of a candidate's columns.
        period: The domain of the period in seconds, which all sub-controllers share.
    """

    def __init__(
        self, settings: GaitSettings, skeleton: Skeleton, max_speed_demand: float = np.inf
    ) -> None:
        self.skeleton = skeleton
        self._max_speed_demand = max_speed_demand
        self.sub_controllers: list[SubController] = []
        self.genes: list[Gene] = []
        self._fixed: list[dict[str, np.ndarray]] = []
        tables = [settings] if isinstance(settings, Mapping) else settings
        with error_context("gait"):
            if len(tables) > MAX_CONTROLLERS:
                raise InputError(f"there are {len(tables)} tables. Give at most {MAX_CONTROLLERS}.")
            self._tables = [lower_keys(table) for table in tables]
        self.period = self._parse_period()
        if not self.period.is_fixed:
            self.genes.append(Gene("period", self.period, 0, "period"))
        for number, table in enumerate(self._tables):
            self._add_sub_controller(table, f"gait[{number}]" if len(self._tables) > 1 else "gait")
            if len(self.genes) > MAX_GENES:
                raise InputError(
                    f"gait: over {MAX_GENES:,} parameters are searched. Fix some, or share them "
                    'among joints with per = "plane".'
                )
        names = [gene.name for gene in self.genes]
        if len(set(names)) < len(names):
            raise InputError("gait: two tables search the same name. Give each its own name.")
        self._index_values()
        self._cycles = frame_cycles(self.period.high, skeleton)
        self._require_within_joint_limits()

    def _parse_period(self) -> Domain:
        given = [table["period"] for table in self._tables if "period" in table]
        with error_context("gait.period"):
            if any(period != given[0] for period in given):
                raise InputError("a gait's sub-controllers share one period. Give it once.")
            return parse_domain(given[0] if given else PERIOD.default, PERIOD)

    def _add_sub_controller(self, table: dict[str, Any], source: str) -> None:
        """Parse one table into a sub-controller, its fixed values and its genes."""
        sub = build_sub_controller(table, self.skeleton, source)
        own_name = sub.controller_name
        if own_name.startswith(PASSED):
            own_name = short_name(own_name)
        prefix = str(table.get("name", own_name)) if len(self._tables) > 1 else ""
        index, fixed = len(self.sub_controllers), {}
        for name, parameter in sub.controller.parameters.items():
            with error_context(f"{source}.{name}"):
                setting = table.get(name, {})
                groups = parse_parameter(setting, parameter, sub.controller.skeleton)
                driven = sub.read_joints(setting)
            fixed[name] = np.zeros(len(sub.joints))
            for group in groups:
                fixed[name][list(group.joints)] = group.domain.low
                if not group.domain.is_fixed and driven.intersection(group.joints):
                    column = "_".join(filter(None, (prefix, name, group.label)))
                    self.genes.append(Gene(column, group.domain, index, name, group.joints))
        self.sub_controllers.append(sub)
        self._fixed.append(fixed)

    def _index_values(self) -> None:
        """Lay every value out in one row, and note which gene fills each searched place."""
        places = {}
        row = [self.period.low]
        for index, fixed in enumerate(self._fixed):
            for name, numbers in fixed.items():
                places[index, name] = slice(len(row), len(row) + len(numbers))
                row += numbers.tolist()
            places[index, "period"] = slice(0, 1)
        self._places, self._row = places, np.array(row)
        filled = [
            (places[gene.sub_controller, gene.parameter].start + joint, column)
            for column, gene in enumerate(self.genes)
            for joint in gene.joints
        ]
        self._searched, self._columns = np.array(filled, dtype=int).reshape(-1, 2).T

    @property
    def closed_loop(self) -> bool:
        """Whether any sub-controller is a reflex."""
        return any(isinstance(sub.controller, Reflex) for sub in self.sub_controllers)

    @property
    def senses(self) -> frozenset[str]:
        """The names of the readings that the reflexes need."""
        controllers = (sub.controller for sub in self.sub_controllers)
        return frozenset().union(*(each.senses for each in controllers if isinstance(each, Reflex)))

    @property
    def lower(self) -> np.ndarray:
        return np.array([gene.domain.low for gene in self.genes])

    @property
    def upper(self) -> np.ndarray:
        return np.array([gene.domain.high for gene in self.genes])

    def as_genes(self, named: Sequence[Mapping[str, float]]) -> np.ndarray:
        """Values by name as candidates, shape (n, genes). A missing one is its range's middle."""
        middles = {gene.name: (gene.domain.low + gene.domain.high) / 2 for gene in self.genes}
        rows = [[values.get(name, middle) for name, middle in middles.items()] for values in named]
        return np.array(rows, dtype=float).reshape(-1, len(middles))

    def values(self, candidates: np.ndarray) -> list[dict[str, np.ndarray]]:
        """Return each sub-controller's `Values`, fixed and searched, for (n, genes) candidates."""
        rows = np.repeat(self._row[None], len(candidates), axis=0)
        rows[:, self._searched] = candidates[:, self._columns]
        values: list[dict[str, np.ndarray]] = [{} for _ in self.sub_controllers]
        for (index, name), place in self._places.items():
            values[index][name] = rows[:, place]
        return values

    def _excess(self, index: int, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the degrees by which offset ± amplitude passes the (lower, upper) joint limits."""
        rest, lower, upper = self._rest_and_limits_deg[:, self.sub_controllers[index].joints, 0]
        low, high = lower - rest, upper - rest
        amplitude, offset = values["amplitude"], values.get("offset", 0.0)
        return low - (offset - amplitude), offset + amplitude - high

    def within_limits(self, candidates: np.ndarray) -> np.ndarray:
        """Return a copy of the candidates that the joints can reach and the servos can follow."""
        candidates = self.within_reach(candidates)
        if self.is_retimed:
            candidates[:, 0] = self._periods_s(
                candidates, self._frames_deg(self.values(candidates), rough=False)
            )
        return candidates

    def within_reach(self, candidates: np.ndarray) -> np.ndarray:
        """The cheap half of `within_limits`, which leaves the periods to `tables`."""
        lower, upper = self._safe_box
        if ((lower <= candidates) & (candidates <= upper)).all():
            return candidates.copy()
        return self._within_joint_limits(candidates)

    @cached_property
    def _safe_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, if no candidate in them passes a joint limit. Otherwise an empty box."""
        is_offset = np.array([gene.parameter == "offset" for gene in self.genes], dtype=bool)
        extremes = np.array([self.upper, np.where(is_offset, self.lower, self.upper)])
        fits = all(
            np.max(self._excess(index, values)) <= 0
            for index, values in enumerate(self.values(extremes))
            if "amplitude" in values
        )
        return self.lower, (self.upper if fits else self.lower - 1)

    @cached_property
    def _speeds_deg_s(self) -> np.ndarray:
        return np.array([joint.speed_deg_s or np.inf for joint in self.skeleton.joints])

    @cached_property
    def is_retimed(self) -> bool:
        """Whether the first gene is a period that is lengthened to suit the servos."""
        is_retimable = all(sub.is_retimable for sub in self.sub_controllers)
        is_limited = 0 < self._max_speed_demand < np.inf and np.isfinite(self._speeds_deg_s).any()
        return bool(is_limited and not self.period.is_fixed and is_retimable)

    def _periods_s(self, candidates: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Each candidate's period, lengthened within its range until no joint turns too fast."""
        rates_deg_cycle = np.abs(frames - np.roll(frames, 1, axis=1)).max(axis=1) * frames.shape[1]
        shortest_s = (rates_deg_cycle / self._speeds_deg_s).max(axis=1) / self._max_speed_demand
        shortest_s *= PERIOD_MARGIN
        if step := self.period.step:
            shortest_s = self.period.low + np.ceil((shortest_s - self.period.low) / step) * step
        return np.asarray(np.maximum(candidates[:, 0], np.minimum(shortest_s, self.period.high)))

    def _within_joint_limits(self, candidates: np.ndarray) -> np.ndarray:
        """Return a copy of the candidates with offset ± amplitude inside the joint limits.

        Amplitudes are reduced first, then offsets are moved. Genes stay on their grids.
        """
        candidates = candidates.copy()
        for parameter in ("amplitude", "offset"):
            excess = {
                index: self._excess(index, values)
                for index, values in enumerate(self.values(candidates))
                if "amplitude" in values
            }
            if all(np.max(sides) <= 0 for sides in excess.values()):
                break
            beyond = np.zeros((2, len(candidates), len(self._row)))
            for index, sides in excess.items():
                if (index, parameter) in self._places:
                    beyond[:, :, self._places[index, parameter]] = sides
            firsts = np.flatnonzero(np.diff(self._columns, prepend=-1))
            worst = np.maximum.reduceat(beyond[:, :, self._searched], firsts, axis=2).clip(0)
            step = np.array([gene.domain.step for gene in self.genes])
            on_grid = np.ceil(worst / np.where(step, step, 1) - 1e-9) * step
            below, above = np.where(step, on_grid, worst)
            shift = below - above if parameter == "offset" else -np.maximum(below, above)
            is_own = [g.parameter == parameter and g.sub_controller in excess for g in self.genes]
            moved = (candidates + shift).clip(self.lower, self.upper)
            candidates = np.where(np.array(is_own, dtype=bool), moved, candidates)
        return candidates

    def _require_within_joint_limits(self) -> None:
        """Raise InputError if even the smallest allowed motion passes a joint limit."""
        is_offset = np.array([gene.parameter == "offset" for gene in self.genes], dtype=bool)
        smallest = np.where(is_offset, np.clip(0, self.lower, self.upper), self.lower)
        for number, values in enumerate(self.values(self._within_joint_limits(smallest[None]))):
            excess = np.max(self._excess(number, values), axis=0) if "amplitude" in values else 0
            if np.max(excess) > 1e-9:
                worst = self.sub_controllers[number].joints[np.argmax(excess)]
                joint = self.skeleton.joints[worst]
                raise InputError(
                    f"gait.amplitude: |offset| + amplitude passes the limits of joint {joint.name} "
                    f"({joint.lower_deg:g} to {joint.upper_deg:g}) by {np.max(excess):g} degrees. "
                    "Lower one of them."
                )

    def imitate(self, wave: Wave, others: np.ndarray) -> np.ndarray:
        """Return candidates, shape (n, genes), whose gaits approximate the sines of `wave`.

        Genes that sines do not determine are copied from `others`, shape (n, genes).
        """
        wanted = [
            sub.controller.imitate(*(values[:, sub.joints] for values in wave.sines))
            for sub in self.sub_controllers
        ]
        candidates = others.copy()
        for column, gene in enumerate(self.genes):
            if gene.parameter == "period" and wave.period_s is not None:
                candidates[:, column] = wave.period_s
            elif (value := wanted[gene.sub_controller].get(gene.parameter)) is not None:
                shape = len(others), len(self.sub_controllers[gene.sub_controller].joints)
                candidates[:, column] = np.broadcast_to(value, shape)[:, gene.joints[0]]
        return candidates

    def tables(self, candidates: np.ndarray, retime: bool = False, rough: bool = False) -> Tables:
        """Tabulate candidates as arrays.

        With `retime`, periods are lengthened for the servos. With `rough`, an angle's last digit
        may differ from that of the candidate's gait.
        """
        genes, values = candidates.copy(), self.values(candidates)
        frames, periods_s = self._frames_deg(values, rough), values[0]["period"][:, 0]
        if retime and self.is_retimed:
            genes[:, 0] = periods_s = self._periods_s(genes, frames)
        is_periodic = np.isfinite(frames).all(axis=(1, 2))
        return Tables(genes, periods_s, np.ascontiguousarray(frames), is_periodic)

    def gaits(self, candidates: np.ndarray) -> list[Gait | None]:
        """Tabulate each candidate as a gait, or as None if a controller finds no periodic one."""
        return self.gaits_of(self.tables(candidates))

    def gaits_of(self, tables: Tables) -> list[Gait | None]:
        """Each table as a gait that records its parameters, or None if it is not periodic."""
        all_values = self.values(tables.genes)
        names, closed_loop = self.skeleton.names, self.closed_loop
        gaits: list[Gait | None] = [None] * len(tables.genes)
        for row in np.flatnonzero(tables.is_periodic).tolist():
            table = GaitTable(names, tables.periods_s[row].item(), tables.frames_deg[row].copy())
            parameters = [self._fixed_table(n, values, row) for n, values in enumerate(all_values)]
            gaits[row] = Gait(table, self.skeleton, parameters, closed_loop)
        return gaits

    def _frames_deg(self, all_values: list[dict[str, np.ndarray]], rough: bool) -> np.ndarray:
        """Return the tables' angles, shape (candidates, frames, joints). NaN marks no gait."""
        count, (rest, lower, upper) = len(all_values[0]["period"]), self._rest_and_limits_deg
        # NumPy is fastest along the last axis in memory, and there are more frames than joints.
        frames = np.empty((count, len(rest), len(self._cycles)))
        frames[:] = rest
        for sub, values in zip(self.sub_controllers, all_values, strict=True):
            if not isinstance(sub.controller, Reflex):
                angles = self._angles(sub, values, rough)
                frames[:, slice(None) if sub.mask.all() else sub.joints] += angles.swapaxes(1, 2)
        frames[np.isinf(frames)] = np.nan
        return round_angles(frames.clip(lower, upper, out=frames)).swapaxes(1, 2)

    @cached_property
    def _rest_and_limits_deg(self) -> np.ndarray:
        """Shape (3, joints, 1)."""
        skeleton = self.skeleton
        return np.array([skeleton.rest_deg, skeleton.lower_deg, skeleton.upper_deg])[..., None]

    def _angles(self, sub: SubController, values: Values, rough: bool) -> Any:
        """Call a controller's `angles`, reporting a failure or a wrong shape as GaitoptError."""
        if rough and type(sub.controller) is Legs:
            return sub.controller.rough_angles(values, self._cycles)
        shape = len(values["period"]), len(self._cycles), len(sub.joints)
        try:
            return np.broadcast_to(sub.controller.angles(values, self._cycles), shape)
        except GaitoptError:
            raise
        except Exception as error:
            raise GaitoptError(
                f"the controller {sub.controller_name!r} failed: {type(error).__name__}: {error}. "
                "angles() must return (candidates, frames, joints)."
            ) from error

    def _fixed_table(self, index: int, values: Values, row: int) -> dict[str, Any]:
        """Return one sub-controller's `[gait]` table, fixed at the values of candidate `row`."""
        sub = self.sub_controllers[index]
        table = {"controller": sub.controller_name} | self._tables[index]
        for name in sub.controller.parameters:
            table[name] = {"joints": values[name][row].tolist()}
        return table | {"period": values["period"][row, 0].item()}

    @property
    def unsettled_reason(self) -> str:
        """The controllers' explanation of why `gaits` can return None."""
        reasons = {sub.controller.unsettled for sub in self.sub_controllers}
        return "; or ".join(sorted(reasons))
