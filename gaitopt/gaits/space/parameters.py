"""Parsing of a controller parameter's setting: fixed or searched, per joint, plane or robot."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context, lower_keys, require_known_keys
from gaitopt.gaits.controllers.base import Parameter
from gaitopt.gaits.skeleton import Skeleton

_SHARING = {name: name for name in ("joint", "plane", "all")}
_FORMS = "Give a number, a pair [low, high], or a table such as {range = [0, 60], step = 5}."


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take. A `step` of 0 is continuous; `wraps` is for angles."""

    low: float
    high: float
    step: float = 0.0
    wraps: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high


@dataclass(frozen=True)
class JointGroup:
    """Joints that share one value of a parameter. `label` is the suffix of the gene's name."""

    label: str
    joints: tuple[int, ...]
    domain: Domain


def parse_parameter(setting: Any, parameter: Parameter, skeleton: Skeleton) -> list[JointGroup]:
    """Split the joints into groups that share a value, each with its domain.

    A setting for a joint overrides one for its plane, which overrides `range`.
    """
    table = _as_table(setting, skeleton)
    require_known_keys(table, ("range", "step", "per", "pitch", "yaw", "joints"))
    sharing = named("per", str(table.get("per", parameter.per)), _SHARING)
    step = _number(table.get("step", 0 if "range" in table else parameter.step))
    general = parse_domain(table.get("range", parameter.default), parameter, step)
    per_joint = _per_joint_settings(table.get("joints", {}), skeleton)
    groups: dict[str, tuple[list[int], Domain]] = {}
    for index, joint in enumerate(skeleton.joints):
        label = {"joint": joint.name, "plane": joint.plane, "all": ""}[sharing]
        domain = general
        if index in per_joint:
            label = joint.name
            with error_context(f"joint {joint.name}"):
                domain = parse_domain(per_joint[index], parameter, step)
        elif joint.plane in table:
            label = label or joint.plane
            with error_context(joint.plane):
                domain = parse_domain(table[joint.plane], parameter, step)
        groups.setdefault(label, ([], domain))[0].append(index)
    return [JointGroup(label, tuple(joints), domain) for label, (joints, domain) in groups.items()]


def parse_domain(setting: Any, parameter: Parameter, step: float = 0.0) -> Domain:
    """Parse a number, a pair [low, high] or a table with `range` and `step`."""
    if isinstance(setting, dict):
        setting = lower_keys(setting)
        require_known_keys(setting, ("range", "step"))
        step = _number(setting.get("step", step))
        setting = setting.get("range", parameter.default)
    is_pair = isinstance(setting, list | tuple) and len(setting) == 2
    low, high = map(_number, setting if is_pair else (setting, setting))
    if low > high:
        raise InputError(f"the range [{low:g}, {high:g}] is reversed. Write [{high:g}, {low:g}].")
    minimum, maximum = parameter.limits
    if low < minimum or high > maximum:
        raise InputError(f"{setting} is out of range. Keep it from {minimum:g} to {maximum:g}.")
    if step < 0 or step > high - low > 0:
        raise InputError(f"a step of {step:g} does not fit in {setting}. Make it smaller, or 0.")
    if parameter.wraps and high - low >= 360:
        return Domain(low, low + 360, step, wraps=True)
    return Domain(low, high, step)


def _as_table(setting: Any, skeleton: Skeleton) -> dict[str, Any]:
    """Expand the short forms of a setting into a table. A list of two is always a range."""
    if isinstance(setting, dict):
        return lower_keys(setting)
    if isinstance(setting, list | tuple) and len(setting) == len(skeleton) != 2:
        return {"joints": setting}
    return {"range": setting}


def _per_joint_settings(setting: Any, skeleton: Skeleton) -> dict[int, Any]:
    """Return the `joints` key, a list or a table by name, as settings by joint index."""
    if isinstance(setting, dict):
        return {skeleton.index_of(name): value for name, value in setting.items()}
    if not isinstance(setting, list | tuple) or len(setting) != len(skeleton):
        raise InputError(f"joints must be a list of {len(skeleton)} entries, or a table by name.")
    return dict(enumerate(setting))


def _number(value: Any) -> float:
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := float(value)):
                return number
    raise InputError(f"{value!r:.60} is not a finite number. {_FORMS}")
