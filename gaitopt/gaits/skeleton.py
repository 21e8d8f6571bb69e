"""The skeleton: a robot's joints, limits and topology, without any physics."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gaitopt.errors import named
from gaitopt.files.settings import Settings
from gaitopt.gaits.leg import Leg

GRAVITY_M_S2 = 9.81
MAX_JOINTS = 500
HOBBY_TRAVEL_DEG = 180.0
FrameRate = Annotated[float, Field(ge=1, le=1000)]


class Joint(Settings):
    """One hinge joint. Angles are in degrees."""

    name: str
    plane: Literal["pitch", "yaw"]
    """At rest, a yaw joint's axis is nearer the vertical than the horizontal."""
    lower_deg: float
    upper_deg: float
    rest_deg: float = 0.0
    speed_deg_s: Annotated[float, Field(gt=0)] | None = None
    parent: int | None = None
    """The index of the next joint towards the root."""
    position_m: tuple[float, float] = (0.0, 0.0)
    """The position at rest, seen from above: x forward, y to the left."""
    sweep: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The unit vector along which a positive rotation from rest moves the joint's child links."""
    up: tuple[float, float, float] | None = None
    """The up direction at rest in the module's own axes, if the joint belongs to a module."""
    servo_centre_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    """The angle at the middle of the servo's travel. servo_travel.py has what None stands for."""
    servo_travel_deg: Annotated[float, Field(ge=1, le=3600)] | None = None
    """The angle that a hobby servo's pulses span, if that is not HOBBY_TRAVEL_DEG."""

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if self.lower_deg > self.upper_deg:
            raise ValueError(f"the limits of joint {self.name!r} are reversed. Swap them.")
        return self


class Mate(Settings):
    """Two modules, by their joints' indices, bolted together by the named connectors."""

    modules: tuple[int, int]
    connectors: tuple[str, str]
    twist_deg: float = 0.0


class Skeleton(Settings):
    """What controllers and players know of a robot: its joints, frame rate, mates and legs.

    The array properties have shape (joints,), in the order of `joints`.
    """

    joints: tuple[Joint, ...] = Field(min_length=1, max_length=MAX_JOINTS, fail_fast=True)
    frame_rate_hz: FrameRate = 50.0
    mates: tuple[Mate, ...] = Field(default=(), max_length=MAX_JOINTS, fail_fast=True)
    legs: tuple[Leg, ...] = Field(default=(), max_length=MAX_JOINTS, fail_fast=True)
    """From front to back, and left before right. A chain has none."""

    @model_validator(mode="after")
    def _is_a_forest(self) -> Self:
        for joint in self.joints:
            if joint.parent is not None and not 0 <= joint.parent < len(self.joints):
                raise ValueError(f"joint {joint.name!r} has a parent that does not exist.")
        for index in range(len(self.joints)):
            self.ancestors(index)
        return self

    @model_validator(mode="after")
    def _mates_make_no_loop(self) -> Self:
        group = list(range(len(self.joints)))
        for mate in self.mates:
            if not all(0 <= module < len(group) for module in mate.modules):
                raise ValueError(f"mates: there are no modules {list(mate.modules)}.")
            kept, joined = (group[module] for module in mate.modules)
            if kept == joined:
                raise ValueError(f"mates: the modules {list(mate.modules)} close a loop.")
            group = [kept if each == joined else each for each in group]
        return self

    @model_validator(mode="after")
    def _legs_fit(self) -> Self:
        mirrors = {index: leg.mirror for index, leg in enumerate(self.legs)}
        for index, leg in enumerate(self.legs):
            if max(leg.joints) >= len(self.joints):
                raise ValueError(f"leg {leg.name!r} has a joint that does not exist.")
            if leg.mirror is not None and mirrors.get(leg.mirror) != index:
                raise ValueError(f"leg {leg.name!r} is not the mirror of its own mirror.")
        return self

    @classmethod
    def pitch_chain(cls, names: Iterable[str], limit_deg: float) -> Self:
        """Return a chain of pitch joints with limits ±`limit_deg`, for a gait with no robot."""
        template = Joint(name="", plane="pitch", lower_deg=-limit_deg, upper_deg=limit_deg)
        joints = [
            template.model_copy(update={"name": name, "parent": index - 1 if index else None})
            for index, name in enumerate(names)
        ]
        return cls(joints=tuple(joints))

    def __len__(self) -> int:
        return len(self.joints)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(joint.name for joint in self.joints)

    @property
    def lower_deg(self) -> np.ndarray:
        return np.array([joint.lower_deg for joint in self.joints])

    @property
    def upper_deg(self) -> np.ndarray:
        return np.array([joint.upper_deg for joint in self.joints])

    @property
    def rest_deg(self) -> np.ndarray:
        return np.array([joint.rest_deg for joint in self.joints])

    @property
    def travel_deg(self) -> np.ndarray:
        """How far each joint can turn in both directions from rest."""
        return np.minimum(self.upper_deg - self.rest_deg, self.rest_deg - self.lower_deg)

    @property
    def is_yaw(self) -> np.ndarray:
        return np.array([joint.plane == "yaw" for joint in self.joints])

    @property
    def is_chain(self) -> bool:
        """Whether each joint's parent is the joint before it."""
        return all(joint.parent == index for index, joint in enumerate(self.joints[1:]))

    def index_of(self, name: str) -> int:
        """Return the index of a joint named in any letter case, or raise InputError."""
        return named("joint", name, {known: index for index, known in enumerate(self.names)})

    def ancestors(self, index: int) -> list[int]:
        """Return the indices of the joints from this joint's parent to the root."""
        path: list[int] = []
        while (parent := self.joints[index].parent) is not None:
            path.append(parent)
            index = parent
            if len(path) > len(self.joints):
                raise ValueError(f"joint {self.joints[index].name!r} is its own ancestor.")
        return path

    def subset(self, mask: np.ndarray) -> "Skeleton":
        """Return the masked joints, each with its nearest masked ancestor as its parent."""
        if mask.all():
            return self
        kept = {int(old): new for new, old in enumerate(np.flatnonzero(mask))}
        parents = [next((kept[a] for a in self.ancestors(i) if a in kept), None) for i in kept]
        joints = [
            self.joints[index].model_copy(update={"parent": parent})
            for index, parent in zip(kept, parents, strict=True)
        ]
        return Skeleton(joints=tuple(joints), frame_rate_hz=self.frame_rate_hz)
