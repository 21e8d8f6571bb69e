"""Decides which of a robot's limbs are legs, and pairs and names them, from the geometry alone."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from gaitopt.errors import InputError, unknown_name
from gaitopt.gaits.leg import Leg, Side
from gaitopt.robots.physics import introspection
from gaitopt.robots.schema.joint_patterns import matching
from gaitopt.robots.stance.limbs import SHORT_LINK, Limb, find_limbs

MIRROR = np.array([1.0, -1.0, 1.0])
# These four are shares of a leg's length.
_SAME = 0.12
_ON_MIDLINE = 0.02
_RAISED = 0.35
_SHOULDER = 0.25

_REACH_SAMPLES = 256
_ROW_NAMES = {1: [""], 2: ["front", "hind"], 3: ["front", "middle", "hind"]}


def find_legs(
    model: Any, data: Any, *, standing: bool = True, leg_joints: Sequence[str] | None = None
) -> dict[Limb, Leg]:
    """Return the legs, from front to back and left before right, each under its limb.

    Args:
        model: The compiled robot.
        data: The robot at rest.
        standing: Whether the pose is meant for standing, so that a raised limb is no leg.
        leg_joints: The robot file's key, which leaves nothing to guess.
    """
    if leg_joints is not None and not leg_joints:
        return {}
    limbs = find_limbs(model, data)
    if leg_joints is not None:
        return _named_legs(model, data, limbs, leg_joints)
    if len(limbs) < 2:
        return {}
    legs = {limb: limb.as_leg(model, data) for limb in limbs}
    legs = _without_heads_and_tails(model, data, legs)
    legs = _reaching_the_ground(model, data, legs)
    if standing:
        legs = _without_raised_pairs(legs)
    if len(legs) < 2 or (len(legs) == 2 and not all(map(_hangs, legs.values()))):
        # Two limbs that lie flat are the halves of a chain.
        return {}
    return _arranged(legs)


def arms_among(legs: dict[Limb, Leg]) -> set[Limb]:
    """Return the limbs that leave the trunk above two others, rather than ahead of them."""
    hips_m = np.reshape([leg.hip_m for leg in legs.values()], (-1, 3))
    least_m = _SHOULDER * np.array([leg.length_m for leg in legs.values()])
    ahead_m, _, above_m = (hips_m[:, None] - hips_m).transpose(2, 0, 1)
    below = (above_m > np.maximum(np.abs(ahead_m), least_m)).sum(axis=1)
    return {limb for limb, count in zip(legs, below, strict=True) if count >= 2}


def _named_legs(
    model: Any, data: Any, limbs: list[Limb], patterns: Sequence[str]
) -> dict[Limb, Leg]:
    """Return the limbs that have a joint which a pattern matches."""
    legs = {limb: limb.as_leg(model, data) for limb in limbs}
    # A limb that hangs from a hub of its own is still only the part that is built like the others.
    alike = _without_heads_and_tails(model, data, legs) if legs else {}
    legs |= alike
    by_foot = {limb.hinges[-1]: limb for limb in legs}
    owners = {model.joint(j).name: by_foot[limb.hinges[-1]] for limb in limbs for j in limb.hinges}
    chosen = set()
    for pattern in patterns:
        if not (names := matching(pattern, list(owners))):
            raise InputError(f"leg_joints: {unknown_name('joint of a limb', pattern, owners)}")
        chosen |= {owners[name] for name in names}
    if len(chosen) == 1:
        raise InputError("leg_joints: it names one limb. Name two or more, or give [] for none.")
    return _arranged({limb: leg for limb, leg in legs.items() if limb in chosen})


def foot_geoms(model: Any, legs: dict[Limb, Leg]) -> tuple[int, ...]:
    """Return the places, among the robot's own geoms, of the geoms of the legs' last links.

    A ball of a foot on an ankle cannot keep the shin's end off the ground, so with three legs or
    more that shin counts too.
    """
    feet: list[int] = []
    for limb, leg in legs.items():
        on_ankle = np.linalg.norm(leg.links_m[-1]) < SHORT_LINK / 2 * leg.length_m
        feet.extend(limb.geoms(model, -2 if on_ankle and len(legs) > 2 else -1))
    return tuple(np.flatnonzero(np.isin(introspection.own_geoms(model), feet)).tolist())


def _midline(legs: dict[Limb, Leg]) -> float:
    lateral = [leg.hip_m[1] for leg in legs.values()]
    return (min(lateral) + max(lateral)) / 2


def _side(leg: Leg, midline: float) -> Side:
    """Return the side of a leg's hip or, if the hips meet on the midline, of its knee or foot."""
    for point in (leg.hip_m, leg.hinges[-1].anchor_m, leg.foot_m):
        if abs(point[1] - midline) > _ON_MIDLINE * leg.length_m:
            return "left" if point[1] > midline else "right"
    return "middle"


def _partners(legs: dict[Limb, Leg]) -> dict[Limb, Limb]:
    """Return each limb's mirror partner: a limb as long, with its hip at the mirrored place."""
    midline = _midline(legs)
    left, right = (
        [limb for limb, leg in legs.items() if leg.length_m and _side(leg, midline) == side]
        for side in ("left", "right")
    )
    matches = []
    for one, other in itertools.product(left, right):
        mirrored = MIRROR * legs[one].hip_m + [0, 2 * midline, 0]
        miss = np.linalg.norm(mirrored - legs[other].hip_m) / legs[one].length_m
        stretch = abs(legs[other].length_m / legs[one].length_m - 1)
        if len(one.hinges) == len(other.hinges) and miss < _SAME and stretch < 2 * _SAME:
            # Where hips coincide, the feet tell the pairs apart.
            stagger = abs(legs[one].foot_m[0] - legs[other].foot_m[0]) / legs[one].length_m
            matches.append((miss + 0.01 * stagger, one, other))
    partners: dict[Limb, Limb] = {}
    for _, one, other in sorted(matches, key=lambda match: match[0]):
        if one not in partners and other not in partners:
            partners[one], partners[other] = other, one
    return partners


def _without_heads_and_tails(model: Any, data: Any, legs: dict[Limb, Leg]) -> dict[Limb, Leg]:
    """Keep the mirror pairs, and any other limb whose outer part is built like one of those."""
    paired = {limb: legs[limb] for limb in _partners(legs)}
    if not paired:
        return legs
    kept = dict(paired)
    for limb, pattern in itertools.product(legs, paired.values()):
        outer = limb.last(len(pattern.hinges))
        is_new = not any(limb.hinges[-1] == known.hinges[-1] for known in kept)
        if is_new and _built_alike(leg := outer.as_leg(model, data), pattern):
            kept[outer] = leg
    return kept


def _built_alike(leg: Leg, other: Leg) -> bool:
    """Return whether two legs have the same links, and the same angles between their axes."""
    if len(leg.hinges) != len(other.hinges):
        return False
    lengths = [np.linalg.norm(each.links_m, axis=1) for each in (leg, other)]
    axes = np.array([[hinge.axis for hinge in each.hinges] for each in (leg, other)])
    cosines = np.abs((axes[:, 1:] * axes[:, :-1]).sum(axis=-1))
    same_links = np.abs(lengths[0] - lengths[1]).sum() < _SAME * other.length_m
    return bool(same_links and np.allclose(cosines[0], cosines[1], atol=0.2))


def _reaching_the_ground(model: Any, data: Any, legs: dict[Limb, Leg]) -> dict[Limb, Leg]:
    """Keep the limbs that can reach over half as far down as the limb that reaches lowest."""
    room_deg = introspection.limits_deg(model) - np.degrees(data.ctrl)[:, None]
    lowest = {}
    for limb, leg in legs.items():
        low, high = room_deg[list(leg.joints)].T
        shares = np.random.default_rng(0).random((_REACH_SAMPLES, len(low)))
        feet = leg.foot_position_m(low + shares * (high - low))
        lowest[limb] = min(feet[:, 2].min(), leg.foot_m[2])
    deepest = min(lowest, key=lowest.__getitem__)
    depth = legs[deepest].hip_m[2] - lowest[deepest]
    if depth < 0.25 * legs[deepest].length_m:
        return {}
    return {limb: leg for limb, leg in legs.items() if lowest[limb] < lowest[deepest] + depth / 2}


def _without_raised_pairs(legs: dict[Limb, Leg]) -> dict[Limb, Leg]:
    """Leave out the mirror pairs that are held well above the ground, as arms and claws are."""
    if not legs:
        return legs
    ground = min(leg.foot_m[2] for leg in legs.values())
    raised = {limb for limb, leg in legs.items() if leg.foot_m[2] - ground > _RAISED * leg.length_m}
    arms = {limb for limb, other in _partners(legs).items() if {limb, other} <= raised}
    return {limb: leg for limb, leg in legs.items() if limb not in arms}


def _hangs(leg: Leg) -> bool:
    return len(leg.hinges) > 1 and leg.hip_m[2] - leg.foot_m[2] > 0.4 * leg.length_m


def _arranged(legs: dict[Limb, Leg]) -> dict[Limb, Leg]:
    """Return the legs in order, each with its name, side, row and mirror partner."""
    midline, partners = _midline(legs), _partners(legs)
    sides = {limb: _side(leg, midline) for limb, leg in legs.items()}
    left, right = (
        sorted((limb for limb in legs if sides[limb] == side), key=lambda k: -legs[k].hip_m[0])
        for side in ("left", "right")
    )
    # Legs that are staggered, or unlike their opposites, still form rows if the sides have as many.
    opposite = dict(zip(left, right, strict=True)) if len(left) == len(right) else {}
    if len(partners) == len(left) + len(right) or not opposite:
        opposite = {limb: partners[limb] for limb in left if limb in partners}
    rows = [[*pair] for pair in opposite.items()]
    rows += [[limb] for limb in legs if limb not in (*opposite, *opposite.values())]
    rows.sort(
        key=lambda row: -sum(legs[k].hip_m[0] + 0.01 * legs[k].foot_m[0] for k in row) / len(row)
    )
    order = [limb for row in rows for limb in row]
    row_names = _ROW_NAMES.get(len(rows), [f"row{number + 1}" for number in range(len(rows))])
    arranged = {}
    for number, row in enumerate(rows):
        for limb in row:
            words = [row_names[number], "" if sides[limb] == "middle" else sides[limb]]
            place = {
                "name": "-".join(filter(None, words)),
                "side": sides[limb],
                "row": number,
                "mirror": order.index(partners[limb]) if limb in partners else None,
            }
            arranged[limb] = legs[limb].model_copy(update=place)
    return arranged
