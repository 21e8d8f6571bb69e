"""How finely an episode is simulated, and how its robot departs from the nominal one."""

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import RAMP_S
from gaitopt.scoring.stage import Stage

MAX_DURATION_S = 3600.0
MAX_EPISODE_ANGLES = 10_000_000
VERIFIED_OVER_S = 20.0
# The engines. Only MuJoCo confirms and verifies.
MUJOCO, FAST = "mujoco", "fast"


@dataclass(frozen=True)
class Fidelity:
    """How accurately and for how long an episode is simulated.

    After `warm_up_s`, whole cycles are measured: at least `cycles`, over at least `duration_s`.
    """

    step_s: float
    """The physics step."""
    warm_up_s: float
    duration_s: float
    cycles: int = 2
    low_accuracy: bool = False
    """Whether to trade the solver's last digits for speed."""
    ramp_share: float = 1.0
    """The share of the usual ramp from rest that is played."""
    early_stop_s: float | None = None
    """If given, an episode ends once whole cycles have repeated for this long, and only those
    cycles are measured."""

    def cycle_ends_s(self, period_s: float) -> np.ndarray:
        """When the first measured cycle starts and when each one ends, shape (cycles + 1,)."""
        count = max(self.cycles, math.ceil(self.duration_s / period_s - 1e-9))
        return self.warm_up_s + period_s * np.arange(count + 1)

    def angles(self, period_s: float, skeleton: Skeleton) -> int:
        """The size of an episode, frames × joints. Raises InputError above MAX_EPISODE_ANGLES."""
        length_s = self.cycle_ends_s(period_s)[-1]
        count = math.ceil(length_s * skeleton.frame_rate_hz) * len(skeleton)
        if count > MAX_EPISODE_ANGLES:
            raise InputError(
                f"{length_s:g} s of {len(skeleton)} joints at {skeleton.frame_rate_hz:g} Hz is "
                f"over {MAX_EPISODE_ANGLES:,} angles in an episode. Shorten the duration or period."
            )
        return count

    def at_least(self, other: "Fidelity") -> "Fidelity":
        """These settings, refined wherever `other` is more accurate or runs for longer."""
        return replace(
            self,
            step_s=min(self.step_s, other.step_s),
            duration_s=max(self.duration_s, other.duration_s),
            low_accuracy=self.low_accuracy and other.low_accuracy,
            early_stop_s=self.early_stop_s if other.early_stop_s else None,
        )

    def early_stop_cycles(self, period_s: float) -> int:
        """How many cycles must repeat for an episode to end early."""
        return math.ceil((self.early_stop_s or self.duration_s) / period_s - 1e-9)

    def measured_ends_s(self, period_s: float, ended_s: float) -> np.ndarray:
        """`cycle_ends_s` for an episode that ran until `ended_s`, which may be early."""
        ends = self.cycle_ends_s(period_s)
        if ended_s > ends[-1] - 1e-6:
            return ends
        return ended_s + period_s * np.arange(-self.early_stop_cycles(period_s), 1)


VERIFY = Fidelity(step_s=0.001, warm_up_s=RAMP_S + 3, duration_s=VERIFIED_OVER_S)
PERTURBED = replace(VERIFY, step_s=0.002, low_accuracy=True)
SCREEN = Fidelity(
    step_s=0.01, warm_up_s=4.0, duration_s=3.0, low_accuracy=True, ramp_share=0.3, early_stop_s=1.2
)


class Role(Enum):
    """What a variation is for, which decides how finely its episodes are simulated."""

    NOMINAL = auto()
    PERTURBATION = auto()
    """A named perturbation, or a random robot."""
    STRESS = auto()
    """Several perturbations at once, under which a long search screens."""
    FINE_STRESS = auto()
    """At most one, simulated more accurately."""


class StageSettings(NamedTuple):
    """The fidelity of each kind of episode in a search. There is a field for each `Stage`."""

    screen: Fidelity = SCREEN
    screen_in_full: Fidelity = replace(SCREEN, warm_up_s=2.0, early_stop_s=None)
    """Screening where episodes cannot end early, so that a long warm-up would cost too much."""
    fixed: Fidelity = replace(VERIFY, step_s=0.002)
    confirm: Fidelity = replace(VERIFY, step_s=0.005, low_accuracy=True, early_stop_s=5.0)
    verify: Fidelity = VERIFY
    perturbed: Fidelity = PERTURBED
    """Verification under a perturbation."""
    stressed: Fidelity = replace(SCREEN, ramp_share=1.0)
    """Screening under stress. Which motion a fast gait settles into can depend on the ramp."""
    finely_stressed: Fidelity = replace(SCREEN, ramp_share=1.0, step_s=0.005)

    def of(self, stage: Stage, role: Role) -> Fidelity:
        """The fidelity of an episode at that stage, under a variation with that role."""
        if role in (Role.STRESS, Role.FINE_STRESS):
            return self.stressed if role is Role.STRESS else self.finely_stressed
        is_perturbed = stage == Stage.VERIFY and role is not Role.NOMINAL
        return self.perturbed if is_perturbed else getattr(self, stage)


def _fast_stages(step_s: float, finely_for_s: float) -> StageSettings:
    whole = replace(VERIFY, step_s=step_s)
    return StageSettings(
        screen=whole,
        fixed=whole,
        stressed=Fidelity(2 * step_s, warm_up_s=3.0, duration_s=3.0),
        finely_stressed=Fidelity(step_s, warm_up_s=3.0, duration_s=finely_for_s),
    )


# The first stage on the fast engine, whose episodes never end early.
FAST_STAGES = _fast_stages(0.002, 6.0)
# Its implicit steps damp a bounce, so a coarse one would keep a dog up that in truth topples.
BOUNCING_STAGES = _fast_stages(0.001, 12.0)


@dataclass(frozen=True)
class Variation:
    """How an episode's robot and initial conditions differ from the nominal ones.

    `friction`, `mass` and `strength` are factors. `strength` scales a servo's torque, and with it
    the servo's speed.
    """

    friction: float = 1.0
    mass: float = 1.0
    strength: float = 1.0
    bend_deg: float = 0.0
    """Each joint starts up to this far from rest."""
    phase: float = 0.0
    """Where in its cycle the gait starts, from 0 to 1."""
    ramp_s: float = RAMP_S
    """How long the joints take to blend from rest into the gait."""
    softer_deg: float = 0.0
    """Added to each servo's error at full drive."""
    play_deg: float = 0.0
    """Added to each servo's backlash."""
    softer_contact_s: float = 0.0
    """Added to the time constant of every contact."""
    shove: float = 0.0
    """The sideways speed that a shove gives the robot while it warms up, in units of sqrt(g h),
    where h is the height of its centre of mass."""
    edge: float = 0.0
    """The height of a step up that lies ahead on flat ground, as a share of h."""
    payload: float = 0.0
    """A load at the left edge of the base, as a share of the robot's mass."""
    role: Role = field(default=Role.PERTURBATION, compare=False)


NOMINAL = "nominal"
PERTURBATIONS = {
    "slippery": Variation(friction=0.8),
    "grippy": Variation(friction=1.2),
    "heavy": Variation(mass=1.15),
    "weak": Variation(strength=0.85),
    "bent": Variation(bend_deg=10.0, phase=0.37),
    "abrupt": Variation(ramp_s=0.0),
    "soft": Variation(softer_deg=5.0),
    "loose": Variation(play_deg=1.0),
    "cushioned": Variation(softer_contact_s=0.016),
    "pushed": Variation(shove=0.2),
    "edge": Variation(edge=0.04),
}
FOR_LEGS = ("pushed", "edge")
# What a stored experiment without the key `perturbations` is verified under.
BASIC_PERTURBATIONS = ("slippery", "grippy", "heavy", "weak", "bent", "abrupt")
# These change only how the robot starts, which can make a gait settle into another motion.
INITIAL_CONDITIONS = ("bent", "abrupt")
# Those of the confirm stage, sorted by how often each exposes a fragile gait.
PERTURBATION_ORDER = ("abrupt", "bent", "weak", "heavy", "slippery", "grippy")
# A long search screens its batches under these in turn. All but one slow the servos a little,
# which is when a fast gait most often breaks down.
STRESSES = (
    ("weak", "pushed"),
    ("abrupt", "slippery"),
    ("soft", "bent", "cushioned"),
    ("heavy", "grippy", "edge"),
)
# They go this much further than the perturbations. A search climbs to the very edge of what its
# stresses allow, and that edge lies a little elsewhere at another step or on another engine.
STRESS_MARGIN = 1.3
STRESS = tuple(f"strain-{number}" for number in range(1, len(STRESSES) + 1))
# Its finals are screened more finely, with no stress and then under each perturbation alone,
# since one part of a stress can hide what another does: soft servos damp a bounce on soft ground.
FINE_STRESS = {
    f"fine-{number}": names for number, names in enumerate([(), *((p,) for p in PERTURBATIONS)])
}
# An episode under one of these stands for its candidate at that stage.
REPRESENTATIVE = (NOMINAL, *STRESS, *FINE_STRESS)
# The variations of a drive search's own episodes begin so. They play other gaits than their genes'.
DRIVE_PREFIX = "drive-"


def stress_variations(perturbations: Collection[str]) -> dict[str, Variation]:
    """The variations STRESS and FINE_STRESS by name, made of these perturbations alone."""
    usual, variations = asdict(Variation()), {}
    for stress, names in (dict(zip(STRESS, STRESSES, strict=True)) | FINE_STRESS).items():
        parts = [asdict(PERTURBATIONS[name]) for name in names if name in perturbations]
        changes = {key: part[key] for part in parts for key in usual if part[key] != usual[key]}
        for key in changes.keys() - {"phase", "ramp_s"}:
            changes[key] = usual[key] + STRESS_MARGIN * (changes[key] - usual[key])
        role = Role.STRESS if stress in STRESS else Role.FINE_STRESS
        variations[stress] = Variation(**changes, role=role)
    return variations


def random_robots(count: int, seed: int) -> dict[str, Variation]:
    """Variations by name, drawn uniformly: friction ±20%, mass and strength ±15%, any phase."""
    draws = np.random.default_rng([seed, count]).uniform(-1, 1, (count, 4)).tolist()
    return {
        f"random-{number}": Variation(1 + 0.2 * f, 1 + 0.15 * m, 1 + 0.15 * s, phase=abs(p))
        for number, (f, m, s, p) in enumerate(draws, 1)
    }
