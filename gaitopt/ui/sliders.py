"""A gait's parameters as sliders, each with a value to play and perhaps a range to search."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gaitopt.files.settings import error_context, lower_keys
from gaitopt.gaits.controllers.base import Parameter
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.priors.leg_seeds import gentle_walk
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import PERIOD, GaitSpace, Gene
from gaitopt.gaits.space.parameters import Domain, JointGroup, parse_domain, parse_parameter
from gaitopt.gaits.space.sub_controllers import build_sub_controller
from gaitopt.ui.tables import Table

PERIOD_RANGE_S = (1.0, 3.0)
"""What the period is searched over, once a user marks a fixed one."""
MAX_VALUE = 1e9
FIRST_WAVE_DEG = {"amplitude": 35.0, "phase_step": -90.0}
_UNITS = {"_m": "m", "_deg": "°", "_s": "s"}
_ANGLES = ("amplitude", "offset", "angle", "pose", "heading", "limit")
_TIMES = ("period", "hold", "smoothing")


@dataclass
class Slider:
    """One number that some joints share. `label` is a joint's name, a plane, or empty for all."""

    label: str
    joints: tuple[int, ...]
    value: Any
    low: Any
    high: Any
    step: float
    is_searched: bool
    typed: Table = field(default_factory=dict)
    """Those of the fields above that the user has set."""

    def type_in(self, **fields: Any) -> None:
        vars(self).update(fields, typed=self.typed | fields)

    def setting(self, as_range: bool) -> Any:
        """Return the slider as a `[gait]` table gives it: a number, a range, or a grid."""
        if not (as_range and self.is_searched):
            return self.value
        span = [self.low, self.high]
        return {"range": span, "step": self.step} if self.step else span


class ParameterSliders:
    """The sliders of one parameter: one for each joint, for each plane, or for all."""

    def __init__(
        self, name: str, parameter: Parameter, setting: Any, skeleton: Skeleton, driven: set[int]
    ) -> None:
        self.name, self.parameter, self._skeleton, self._driven = name, parameter, skeleton, driven
        if name == "period":
            groups = [JointGroup("", (0,), parse_domain(setting or parameter.default, parameter))]
        else:
            groups = parse_parameter(setting, parameter, skeleton)
        given = lower_keys(setting) if isinstance(setting, dict) else {}
        self.per = str(given.get("per", parameter.per)).lower()
        self._first_per = self.per
        self.sliders = [self._slider(group) for group in groups if driven & set(group.joints)]

    def _slider(self, group: JointGroup) -> Slider:
        domain = group.domain
        low, high = self._range_around(domain.low) if domain.is_fixed else (domain.low, domain.high)
        value = _nearest(0.0 if low < 0 < high else (low + high) / 2, domain)
        return Slider(group.label, group.joints, value, low, high, domain.step, not domain.is_fixed)

    def _range_around(self, value: float) -> tuple[float, float]:
        """Return a range to offer for a fixed value: the default one, or a modest one."""
        low, high = map(float, np.broadcast_to(self.parameter.default, 2))
        if self.name == "period":
            low, high = PERIOD_RANGE_S
        elif low == high:
            reach = abs(low) or {"°": 15.0, "m": self.parameter.limits[1] / 40}.get(self.unit, 1.0)
            low, high = np.clip([low - reach, low + reach], *self.parameter.limits)
        return _short(min(low, value)), _short(max(high, value))

    @property
    def unit(self) -> str:
        if self.parameter.wraps or self.name.startswith(_ANGLES):
            return "°"
        by_suffix = (unit for suffix, unit in _UNITS.items() if self.name.endswith(suffix))
        return "s" if self.name in _TIMES else next(by_suffix, "")

    def track(self) -> tuple[float, float, float]:
        """Return the ends and the step of the sliders: somewhat more than any range or value."""
        numbers = [n for s in self.sliders for n in (s.low, s.high, s.value) if is_number(n)]
        low, high = min(numbers, default=0.0), max(numbers, default=1.0)
        margin = 0.0 if self.parameter.wraps else (high - low) / 2 or 1.0
        step = 10.0 ** math.floor(math.log10((high - low + 2 * margin or 1.0) / 60))
        floor = low / 2 if self.name == "period" else low - margin
        ends = [math.floor(floor / step) * step, math.ceil((high + margin) / step) * step]
        low, high = np.clip(ends, *self.parameter.limits)
        return _short(low), _short(high), step

    def share(self, per: str) -> None:
        """Regroup the sliders. Each new one starts as the one that its first joint had."""
        groups = parse_parameter({"per": per}, self.parameter, self._skeleton)
        by_joint = {joint: slider for slider in self.sliders for joint in slider.joints}
        self.per, self.sliders = per, []
        for group in groups:
            if driven := sorted(self._driven & set(group.joints)):
                slider = replace(by_joint[driven[0]], label=group.label, joints=group.joints)
                self.sliders.append(slider)

    def take(self, values: Any, within_range: bool = False) -> None:
        """Set the sliders from a value for each joint, splitting any whose joints differ."""
        values = np.broadcast_to(values, len(self._skeleton))
        for per in ("plane", "joint"):
            shared = ([j for j in s.joints if j in self._driven] for s in self.sliders)
            if not within_range and any(np.ptp(values[joints]) for joints in shared):
                self.share(per)
        for slider in self.sliders:
            value = float(values[min(self._driven & set(slider.joints))])
            if within_range and slider.is_searched:
                wrapped = slider.low + (value - slider.low) % 360 if self.parameter.wraps else value
                slider.value = _nearest(wrapped, Domain(slider.low, slider.high, slider.step))
            elif not within_range:
                slider.type_in(value=_short(value))

    def typed(self) -> Table:
        """Return what the user has set, for `retype`. Empty if that is nothing."""
        by_label = {slider.label: slider.typed for slider in self.sliders}
        per = {} if self.per == self._first_per else {"per": self.per}
        return per | ({"sliders": by_label} if any(by_label.values()) else {})

    def retype(self, typed: Table) -> None:
        """Set again what the user had set. A new joint gets what was set alike for all others."""
        if typed.get("per", self.per) != self.per:
            self.share(typed["per"])
        by_label = typed.get("sliders", {})
        first, *others = by_label.values() or [{}]
        common = {k: v for k, v in first.items() if all(each.get(k) == v for each in others)}
        for slider in self.sliders:
            slider.type_in(**by_label.get(slider.label, common))

    def setting(self, as_range: bool) -> Any:
        """Return the shortest form of the parameter in a `[gait]` table."""
        settings = [slider.setting(as_range) for slider in self.sliders]
        first, is_own_sharing = settings[0], self.per == self.parameter.per
        is_uniform = all(setting == first for setting in settings)
        if is_uniform and not isinstance(first, list | dict):
            return first
        if is_uniform and self._is_grouped_by_per():
            if is_own_sharing or self.name == "period":
                return first
            return (first if isinstance(first, dict) else {"range": first}) | {"per": self.per}
        table: Table = {"step": 0} if self.parameter.step else {}
        table |= {} if is_own_sharing else {"per": self.per}
        for slider, setting in zip(self.sliders, settings, strict=True):
            if self._is_one_joint(slider):
                table.setdefault("joints", {})[slider.label] = setting
            else:
                table[slider.label or "range"] = setting
        return table

    def _is_one_joint(self, slider: Slider) -> bool:
        return [self._skeleton.names[joint] for joint in slider.joints] == [slider.label]

    def _is_grouped_by_per(self) -> bool:
        """Whether `per` alone gives these sliders, with no exception for a joint or a plane."""
        if self.per == "plane":
            return not any(map(self._is_one_joint, self.sliders))
        return self.per == "joint" or not any(slider.label for slider in self.sliders)


class ControllerSliders:
    """One `[gait]` table. `keys` are those that no slider sets: the controller and its options."""

    def __init__(self, table: Table, skeleton: Skeleton, source: str) -> None:
        sub = build_sub_controller(table, skeleton, source)
        self.controller = controller = sub.controller
        self.keys = {
            key: table[key] for key in table if key not in ("period", *controller.parameters)
        }
        self.keys = {"controller": sub.controller_name.strip().lower()} | {
            key: value for key, value in self.keys.items() if key != "controller"
        }
        driven = sub.read_joints(None)
        self.parameters: dict[str, ParameterSliders] = {}
        for name, parameter in controller.parameters.items():
            with error_context(f"{source}.{name}"):
                setting = table.get(name, {})
                sliders = ParameterSliders(name, parameter, setting, controller.skeleton, driven)
            self.parameters[name] = sliders
        self._start_as_a_wave()

    def _start_as_a_wave(self) -> None:
        """Set the searched parameters to a travelling wave, so that the robot moves at once."""
        joints = len(self.controller.skeleton)
        amplitude = np.full((1, joints), FIRST_WAVE_DEG["amplitude"])
        # The step is from one joint to the next in the same plane.
        is_yaw = self.controller.skeleton.is_yaw
        step_deg = FIRST_WAVE_DEG["phase_step"] * max(is_yaw.mean(), 1 - is_yaw.mean())
        phase = step_deg * np.arange(joints)[None]
        for name, values in self.controller.imitate(amplitude, 0 * amplitude, phase).items():
            if name in self.parameters:
                self.parameters[name].take(np.broadcast_to(values, (1, joints))[0], True)

    def table(self, as_range: bool) -> Table:
        return self.keys | {name: each.setting(as_range) for name, each in self.parameters.items()}


class GaitSliders:
    """The sliders of a whole gait: the period, and those of each controller.

    Args:
        settings: An experiment's `[gait]` table, or a list of them.
        skeleton: The robot's joints.
    """

    def __init__(self, settings: Table | list[Table], skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        with error_context("gait"):
            tables = [
                lower_keys(each)
                for each in (settings if isinstance(settings, list) else [settings or {}])
            ]
        period = next((table["period"] for table in tables if "period" in table), None)
        with error_context("gait.period"):
            self.period = ParameterSliders("period", PERIOD, period, skeleton, {0})
        self.period.per = "all"
        self.controllers = [
            ControllerSliders(table, skeleton, source_name(number, len(tables)))
            for number, table in enumerate(tables or [{}])
        ]
        if isinstance(self.controllers[0].controller, Legs):
            space = GaitSpace(self.tables(as_range=True), skeleton)
            walk = gentle_walk(space)
            for gene, value in zip(space.genes, walk.tolist(), strict=True):
                if gene.sub_controller == 0:
                    self._slider_of(gene).value = _nearest(float(f"{value:.3g}"), gene.domain)

    def tables(self, as_range: bool) -> list[Table]:
        """Return the `[gait]` tables: with the ranges to search, or else fixed at the sliders."""
        first, *others = (controller.table(as_range) for controller in self.controllers)
        head = {"controller": first["controller"], "period": self.period.setting(as_range)}
        return [head | first, *others]

    def start(self) -> dict[str, float]:
        """Return the sliders' values as a warm start: by gene, and within the ranges."""
        start = {}
        for gene in GaitSpace(self.tables(as_range=True), self.skeleton).genes:
            value = self._slider_of(gene).value
            if gene.domain.wraps:
                value = gene.domain.low + (value - gene.domain.low) % 360
            start[gene.name] = _nearest(value, gene.domain)
        return start

    def take_start(self, start: Table) -> bool:
        """The inverse of `start`. Returns false, and sets nothing, if it has other keys."""
        genes = {g.name: g for g in GaitSpace(self.tables(as_range=True), self.skeleton).genes}
        if start.keys() != genes.keys():
            return False
        for name, value in start.items():
            self._slider_of(genes[name]).type_in(value=value)
        return True

    def _slider_of(self, gene: Gene) -> Slider:
        own = self.controllers[gene.sub_controller].parameters.get(gene.parameter, self.period)
        return next(slider for slider in own.sliders if set(slider.joints) & set(gene.joints))

    def take(self, fixed: list[Table]) -> None:
        """Set the sliders from a gait's `parameters`, which are for the same controllers."""
        space = GaitSpace(fixed, self.skeleton)
        self.period.take(space.period.low)
        for controller, values in zip(
            self.controllers, space.values(space.lower[None]), strict=True
        ):
            for name, sliders in controller.parameters.items():
                sliders.take(values[name][0])

    def by_key(self) -> dict[str, ParameterSliders]:
        """Return every parameter, by a key that it has on any robot and beside any controller."""
        names = [each.keys["controller"] for each in self.controllers]
        found = {f"{names[0]}.period": self.period}
        for at, controller in enumerate(self.controllers):
            prefix = f"{names[at]}{names[:at].count(names[at])}"
            found |= {f"{prefix}.{key}": each for key, each in controller.parameters.items()}
        return found


def source_name(number: int, count: int) -> str:
    """Return what messages call a `[gait]` table."""
    return f"gait[{number}]" if count > 1 else "gait"


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < MAX_VALUE


def _short(value: float) -> float:
    """Round off the noise of arithmetic, and make a whole number an int, as a person would type."""
    value = round(float(f"{value:.9g}"), 12)
    return int(value) if value.is_integer() and abs(value) < MAX_VALUE else value


def _nearest(value: float, domain: Domain) -> float:
    if domain.step:
        value = domain.low + round((value - domain.low) / domain.step) * domain.step
    return _short(min(max(value, domain.low), domain.high))
