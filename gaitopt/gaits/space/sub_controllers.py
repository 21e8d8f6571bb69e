"""Sub-controllers: one controller on a subset of the joints. A gait is the sum of their outputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context, require_known_keys, validate
from gaitopt.gaits.controllers import CONTROLLERS, Controller, Reflex
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space import user_controllers
from gaitopt.plugins import is_import_path, lookup

COMMON_KEYS = ("controller", "joints", "name", "period")


@dataclass(frozen=True, eq=False)
class SubController:
    """A controller together with the joints that it drives."""

    controller_name: str
    controller: Controller
    mask: np.ndarray
    """Boolean, shape (joints,): which of the robot's joints the controller drives."""

    @property
    def joints(self) -> np.ndarray:
        """Indices of the joints that the parameter arrays cover.

        These are the driven joints, or all joints for a reflex, which senses the whole robot.
        """
        if isinstance(self.controller, Reflex):
            return np.arange(len(self.mask))
        return np.flatnonzero(self.mask)

    @property
    def is_retimable(self) -> bool:
        return self.controller._is_retimable

    def read_joints(self, setting: Any) -> set[int]:
        """Return the places in `joints` at which a parameter with that setting has an effect."""
        return self.controller._reads(set(np.flatnonzero(self.mask[self.joints]).tolist()), setting)


def build_sub_controller(
    table: Mapping[str, Any], skeleton: Skeleton, source: str
) -> SubController:
    """Build a sub-controller from one `[gait]` table. `source` names the table in errors."""
    name = str(table.get("controller", "sine"))
    with error_context(f"{source}.controller"):
        kind = lookup("controller", name, CONTROLLERS)
        if not (isinstance(kind, type) and issubclass(kind, Controller)):
            raise InputError(f"{name!r} is no controller. Derive it from gaitopt.Controller.")
        if is_import_path(name):
            user_controllers.check_class(name, kind)
    with error_context(f"{source}.joints"):
        mask = _mask(table.get("joints", "all"), skeleton)
    if not isinstance(table.get("name", ""), str):
        raise InputError(f"{source}.name: should be text, not {table['name']!r:.60}.")
    option_keys = kind.Options.model_fields
    given = {key: table[key] for key in option_keys if key in table}
    options = validate(kind.Options, given, source)
    with error_context(source):
        joints = skeleton if issubclass(kind, Reflex) else skeleton.subset(mask)
        if is_import_path(name):
            controller = user_controllers.build(name, kind, joints, options)
        else:
            controller = kind(joints, options)
        require_known_keys(table, [*COMMON_KEYS, *controller.parameters, *option_keys])
    return SubController(name, controller, mask)


def _mask(setting: Any, skeleton: Skeleton) -> np.ndarray:
    """Parse the `joints` key: "all", "pitch", "yaw", digits such as "10101", or joint names."""
    if isinstance(setting, str) and len(setting) == len(skeleton) and set(setting) <= {"0", "1"}:
        mask = np.array([digit == "1" for digit in setting])
    elif isinstance(setting, str):
        yaw = skeleton.is_yaw
        mask = named("joints", setting, {"all": yaw | ~yaw, "pitch": ~yaw, "yaw": yaw})
    elif isinstance(setting, list):
        chosen = [skeleton.index_of(str(name)) for name in setting]
        mask = np.isin(np.arange(len(skeleton)), chosen)
    else:
        raise InputError('give "all", "pitch", "yaw", a mask such as "10101", or a list of names.')
    if not mask.any():
        raise InputError(f"{setting!r} picks none of this robot's joints. Pick at least one.")
    return mask
