"""Seed patterns: low-dimensional sets of sine gaits, which a search samples first.

A pattern maps a few numbers in [0, 1] to a full candidate: travelling waves for a chain, stepping
for legs. Optimisers receive the patterns as `Optimizer.families`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.controllers.travelling_waves import place_in_plane
from gaitopt.gaits.priors.leg_seeds import leg_seeds
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave

SineMap = Callable[..., tuple[np.ndarray, ...]]
"""Maps a pattern's numbers, each of shape (n, 1), to (amplitude, offset, phase) for each joint.

Amplitude is in [0, 1] and offset in [-1, 1], as fractions of their ranges. Phase is in degrees.
"""

DEFAULT_MAX_AMPLITUDE_DEG = 60.0
# With fewer joints a wave has nearly any phases. With more, random ones hardly ever work together.
MIN_FREE_PHASES, MAX_FREE_PHASES = 4, 10


def seed_patterns(space: GaitSpace) -> list[tuple[int, Callable[[np.ndarray], np.ndarray]]]:
    """Return the patterns that suit the robot and have fewer dimensions than the space.

    Each is a pair (size, genes). `genes` maps points in [0, 1], shape (n, size), to candidates.
    """
    for sub in space.sub_controllers:
        if isinstance(sub.controller, Legs):
            return leg_seeds(space, sub.controller)
    skeleton = space.skeleton
    sine_maps: list[tuple[int, SineMap]] = [(4, partial(_wave_by_depth, skeleton))]
    if not skeleton.is_chain:
        sine_maps += [(7, partial(_stepping, skeleton)), (6, partial(_limb_waves, skeleton))]
    elif 0 < skeleton.is_yaw.sum() < len(skeleton):
        sine_maps.append((5, partial(_wave_per_plane, skeleton)))
    if skeleton.is_chain and MIN_FREE_PHASES <= len(skeleton) <= MAX_FREE_PHASES:
        sine_maps.append((len(skeleton), _any_phases))
    # A gene that a wave does not decide, such as the period, gets a number of its own.
    still = Wave(*np.zeros((3, 1, len(skeleton))))
    free = np.isnan(space.imitate(still, np.full((1, len(space.genes)), np.nan))[0])
    return [
        (size + int(free.sum()), partial(_genes, space, sine_map, size, free))
        for size, sine_map in sine_maps
        if size + free.sum() < len(space.genes)
    ]


def _genes(
    space: GaitSpace, sine_map: SineMap, size: int, free: np.ndarray, unit: np.ndarray
) -> np.ndarray:
    """Map points of the unit cube to candidates.

    The first `size` columns go to `sine_map`. The others set the `free` genes, which sines do not
    determine. The period is sampled uniformly in frequency.
    """
    full = (len(unit), len(space.skeleton))
    sine_values = sine_map(*unit.T[:size, :, None])
    amplitude, offset, phase = (np.broadcast_to(values, full) for values in sine_values)
    low, high = _joint_ranges(space, "amplitude", (0.0, DEFAULT_MAX_AMPLITUDE_DEG))
    below, above = _joint_ranges(space, "offset", (0.0, 0.0))
    wave = Wave(low + amplitude * (high - low), np.where(offset > 0, above, -below) * offset, phase)
    others = np.tile(space.lower, (len(unit), 1))
    others[:, free] += unit[:, size:] * (space.upper - space.lower)[free]
    if space.genes[0].parameter == "period":
        frequencies_hz = [1 / space.upper[0], 1 / space.lower[0]]
        others[:, 0] = 1 / np.interp(unit[:, size], [0, 1], frequencies_hz)
    return space.imitate(wave, others)


def _joint_ranges(space: GaitSpace, parameter: str, default: tuple[float, float]) -> np.ndarray:
    """Return each joint's searched (low, high) for a parameter, or `default`: (2, joints)."""
    ranges = np.tile(np.array(default)[:, None], len(space.skeleton))
    for gene in space.genes:
        if gene.parameter == parameter:
            joints = space.sub_controllers[gene.sub_controller].joints[list(gene.joints)]
            ranges[:, joints] = [[gene.domain.low], [gene.domain.high]]
    return ranges


def _favour_large(unit: np.ndarray) -> np.ndarray:
    """Return min(1.5 u, 1). Good gaits mostly have large amplitudes, often at the limit."""
    return np.minimum(1.5 * unit, 1.0)


def _depths(skeleton: Skeleton) -> np.ndarray:
    """Return the number of joints between each joint and the root."""
    return np.array([len(skeleton.ancestors(joint)) for joint in range(len(skeleton))])


def _wave_by_depth(skeleton: Skeleton, *unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """A wave that travels outward from the root, with an amplitude for each plane."""
    step, lead, pitch, yaw = unit
    phase = 360 * (step * _depths(skeleton) + lead * skeleton.is_yaw)
    return _favour_large(np.where(skeleton.is_yaw, yaw, pitch)), np.zeros(1), phase


def _wave_per_plane(skeleton: Skeleton, *unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """A pitch wave and a yaw wave along a chain, each with its own phase step."""
    pitch_step, yaw_step, lead, pitch, yaw = unit
    is_yaw = skeleton.is_yaw
    phase = 360 * (np.where(is_yaw, yaw_step, pitch_step) * place_in_plane(is_yaw) + lead * is_yaw)
    return _favour_large(np.where(is_yaw, yaw, pitch)), np.zeros(1), phase


def _any_phases(*unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """Every joint at its full amplitude, with a phase of its own."""
    return np.ones(1), np.zeros(1), 360 * np.hstack(unit)


def _limbs(skeleton: Skeleton) -> tuple[np.ndarray, np.ndarray]:
    """Return (whether each joint is in a limb, that limb's position round the body in [0, 1))."""
    parents = [joint.parent for joint in skeleton.joints]
    positions = np.array([joint.position_m for joint in skeleton.joints])
    feet = [joint for joint in range(len(skeleton)) if joint not in parents]
    outward = positions[feet] - positions.mean(axis=0)
    in_limb, place = np.zeros(len(skeleton), dtype=bool), np.zeros(len(skeleton))
    for rank, foot in enumerate(np.argsort(np.arctan2(outward[:, 1], outward[:, 0]).round(3))):
        for joint in (feet[foot], *skeleton.ancestors(feet[foot])):
            if parents.count(joint) > 1:
                break
            in_limb[joint], place[joint] = True, rank / len(feet)
    return in_limb, place


def _limb_lag(place: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return each limb's phase in degrees, for a whole number of cycles round the body.

    With four limbs, 0 cycles is a hop, 1 a walk and 2 a trot.
    """
    limbs = len(np.unique(place))
    return 360 * place * np.minimum(np.floor(unit * limbs), limbs - 1)


def _stepping(skeleton: Skeleton, *unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """Legged stepping: each foot is highest a quarter of a cycle before it is furthest ahead."""
    heading, turns, lift, swing, stance, trunk, trunk_phase = unit
    in_limb, place = _limbs(skeleton)
    x, y, z = np.array([joint.sweep for joint in skeleton.joints]).T
    along = x * np.cos(2 * np.pi * heading) + y * np.sin(2 * np.pi * heading)
    motion = _favour_large(lift) * z - 1j * _favour_large(swing) * np.clip(1.5 * along, -1, 1)
    amplitude = np.where(in_limb, np.minimum(np.abs(motion), 1), trunk)
    phase = np.degrees(np.angle(motion)) + _limb_lag(place, turns)
    return amplitude, -stance * z * in_limb, np.where(in_limb, phase, 360 * trunk_phase)


def _limb_waves(skeleton: Skeleton, *unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """A wave that travels outward along every limb, with a fixed lag between limbs."""
    step, lag, pitch, yaw, stance, trunk = unit
    in_limb, place = _limbs(skeleton)
    rise = np.array([joint.sweep[2] for joint in skeleton.joints])
    amplitude = np.where(in_limb, _favour_large(np.where(skeleton.is_yaw, yaw, pitch)), trunk)
    phase = 360 * (step * _depths(skeleton) + lag * place * len(np.unique(place)))
    return amplitude, -stance * rise * in_limb, phase
