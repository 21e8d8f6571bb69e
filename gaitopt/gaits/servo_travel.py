"""Which part of each joint's range its servo covers, where no hardware file gives a trim.

A servo covers centre ± travel / 2, where the centre is the joint's angle at mid-travel. The centre
says how a horn is fitted, so it must never change under a stored gait. A new run chooses it with
`choose_centres_deg`, and its gaits carry it. Any other gait has the centres of its release.
"""

import numpy as np

from gaitopt.errors import listed, warn
from gaitopt.files.toml_writer import toml_key
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import HOBBY_TRAVEL_DEG, Skeleton
from gaitopt.gaits.table import GaitTable

LIMIT_TOLERANCE_DEG = 0.1
# A servo that leaves its joint less than this to one side of rest is centred on the rest pose.
MIN_SWING_DEG = 45.0


def usual_centres_deg(skeleton: Skeleton, travel_deg: float = HOBBY_TRAVEL_DEG) -> np.ndarray:
    """Return the centres of a skeleton that states none, shape (joints,).

    All are 0, unless some joint rests out of a servo's reach, or loses part of a range that lies
    on one side of zero. Then each servo that gains by it is centred on the rest pose.
    """
    reach_deg, rest_deg = travel_deg / 2, skeleton.rest_deg
    lower_deg, upper_deg = skeleton.lower_deg, skeleton.upper_deg
    about_zero, about_rest = (
        np.minimum(upper_deg, centre + reach_deg) - np.maximum(lower_deg, centre - reach_deg)
        for centre in (0.0, rest_deg)
    )
    out_of_reach = np.abs(rest_deg) > reach_deg
    covers_more = about_rest > about_zero + 1e-6
    one_sided = (lower_deg >= 0) | (upper_deg <= 0)
    if not (out_of_reach | (one_sided & covers_more)).any():
        return np.zeros(len(rest_deg))
    return np.where(out_of_reach | covers_more, rest_deg.round(2), 0.0)


def centres_deg(skeleton: Skeleton) -> np.ndarray:
    """Return the centre of each hobby servo: the skeleton's own, or else the usual one."""
    stated = np.array([joint.servo_centre_deg for joint in skeleton.joints], dtype=float)
    return np.where(np.isnan(stated), usual_centres_deg(skeleton), stated)


def travels_deg(skeleton: Skeleton) -> np.ndarray:
    """Return the angle that each hobby servo's pulses span."""
    return np.array([joint.servo_travel_deg or HOBBY_TRAVEL_DEG for joint in skeleton.joints])


def choose_centres_deg(skeleton: Skeleton) -> dict[str, float]:
    """Return each joint's centre for a new run, or nothing if zero serves every joint in full.

    A stated centre is kept. So is the usual one wherever it leaves room for a gait, since horns
    may have been fitted for it.
    """
    centres, rest, reach = centres_deg(skeleton), skeleton.rest_deg, travels_deg(skeleton) / 2
    limits = np.array([skeleton.lower_deg, skeleton.upper_deg])
    wanted = limits.clip(rest - MIN_SWING_DEG, rest + MIN_SWING_DEG)
    cramped = (np.abs(wanted - centres) > reach + LIMIT_TOLERANCE_DEG).any(axis=0)
    stated = np.array([joint.servo_centre_deg is not None for joint in skeleton.joints])
    centres = np.where(cramped & ~stated, rest.round(2), centres)
    if not (stated.any() or centres.any() or (np.abs(limits) > reach + LIMIT_TOLERANCE_DEG).any()):
        return {}
    return dict(zip(skeleton.names, (centres + 0.0).tolist(), strict=True))


def with_zero_centres(skeleton: Skeleton) -> Skeleton:
    """Return the skeleton with a centre of 0 wherever it states none."""
    joints = tuple(
        joint.model_copy(update={"servo_centre_deg": joint.servo_centre_deg or 0.0})
        for joint in skeleton.joints
    )
    return skeleton.model_copy(update={"joints": joints})


def with_centres_of(gait: Gait, skeleton: Skeleton) -> Skeleton:
    """Return a robot's skeleton with the centres that a gait was searched for, where it has none.

    The limits that go with a centre come too, since they decide how a bus servo is centred.
    """
    searched = {joint.name: joint for joint in (gait.skeleton.joints if gait.skeleton else ())}
    joints = []
    for joint in skeleton.joints:
        own, keys = searched.get(joint.name), {}
        if own and own.servo_centre_deg is not None and joint.servo_centre_deg is None:
            limits = np.clip([own.lower_deg, own.upper_deg], joint.lower_deg, joint.upper_deg)
            keys = dict(zip(("lower_deg", "upper_deg"), limits.tolist(), strict=True))
            keys["servo_centre_deg"] = own.servo_centre_deg
        joints.append(joint.model_copy(update=keys))
    return skeleton.model_copy(update={"joints": tuple(joints)})


def needs_its_skeleton(gait: Gait) -> bool:
    """Return whether a gait's bare table would get other pulses, even with its robot named."""
    if gait.skeleton is None:
        return False
    own = centres_deg(gait.skeleton) * (not gait.centred_on_zero)
    return bool((own != usual_centres_deg(gait.skeleton)).any())


def keeps_zero_centres(
    gait: Gait, table: GaitTable, centres: np.ndarray, travels: np.ndarray
) -> bool:
    """Return whether a gait of 0.1.0 gets that release's centres of 0, in place of `centres`.

    It does if it played with them. Either way, a user whose horns may not suit is warned.
    """
    moved = centres != 0
    if not gait.centred_on_zero or not moved.any():
        return False
    needed = np.abs(table.frames_deg).max(axis=0)
    fits = bool((needed <= travels / 2 + LIMIT_TOLERANCE_DEG)[moved].all())
    shifts = [f"{name} on {deg:g}" for name, deg in zip(table.joints, centres, strict=True) if deg]
    outcome = (
        "It gets the pulses of 0.1.0. For horns that were fitted under 0.2.0"
        if fits
        else "It is out of reach about 0, so it gets the pulses of 0.2.0. For other horn positions"
    )
    warn(
        "this gait is from gaitopt 0.1.0, which centred every servo on 0 degrees, while 0.2.0 "
        f"centred {listed(shifts)}. {outcome}, give trim_deg in a hardware file."
    )
    return fits


def past_limits(
    table: GaitTable,
    limits_deg: np.ndarray,
    reach_deg: np.ndarray,
    rest_deg: np.ndarray,
    directions: np.ndarray,
) -> str | None:
    """Describe the joint that a gait takes furthest past its limits, with the remedy.

    Args:
        table: The gait.
        limits_deg: The lowest and highest angle that may be sent, shape (2, joints).
        reach_deg: The angles at the ends of each servo's travel, which those limits lie within.
        rest_deg: The rest pose, shape (joints,).
        directions: 1 or -1 for each servo.
    """
    ends = np.array([table.frames_deg.min(axis=0), table.frames_deg.max(axis=0)])
    excess, beyond_reach = (
        np.maximum(low - ends[0], ends[1] - high) for low, high in (limits_deg, reach_deg)
    )
    worst = int(excess.argmax())
    if excess[worst] <= LIMIT_TOLERANCE_DEG:
        return None
    problem = (
        f"{table.joints[worst]} goes from {ends[0, worst]:.1f} to {ends[1, worst]:.1f} degrees, "
        f"past its limits of {limits_deg[0, worst]:.1f} to {limits_deg[1, worst]:.1f}."
    )
    half_travel = np.ptp(reach_deg, axis=0) / 2
    about_rest = np.abs(ends - rest_deg).max(axis=0) <= half_travel
    centres = np.where(about_rest, rest_deg, ends.mean(axis=0)).round(2)
    curable = (beyond_reach > LIMIT_TOLERANCE_DEG) & (np.ptp(ends, axis=0) <= 2 * half_travel)
    if not curable[worst] or beyond_reach[worst] < excess[worst]:
        return (
            f"{problem} Use a smaller amplitude, or correct limits_deg or travel_deg in the "
            "hardware file."
        )
    trims = "".join(
        f"\n  joints.{toml_key(table.joints[i])}.trim_deg = {-directions[i] * centres[i]:zg}"
        for i in np.flatnonzero(curable)
    )
    return (
        f"{problem} That is where its servo's travel ends. Give these trims in a --hardware file, "
        f"and refit the horns to suit with `gaitopt calibrate`:{trims}"
    )
