"""Contacts with the ground, as springs and dampers that act on the velocity at the end of a step.

A link's surface is a set of balls, most of radius 0. Now and then each lane picks the lowest few
of each patch for its slots, lowest first. Lanes then tend to need the same slots, though they rest
on different points, and a slot is skipped unless some lane needs it.

For a point at depth δ, with velocity v_n along the ground's normal n and v_t across it:

    push      p = k (δ - h v_n) - d v_n          while it and δ - h v_n are positive
    load      N = between p and k δ - d v_n      the force with which the last step ended
    grip      c = μ N / |v_t|                    Coulomb's law, as a damper
    force     f = p n - c v_t                    if the point does not accelerate
    mass      M = h (k h + d) n nᵀ + h c (1 - n nᵀ)

If the point accelerates by a, the force is f - M a. The factor h (k h + d) is the firmness.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gaitopt.fast.kernel.algebra import (
    IDENTITY,
    TINY,
    UP,
    add_about_point,
    add_at_point,
    cross,
    norm,
    plus,
    point_velocity,
    skew,
    vector,
)
from gaitopt.fast.kernel.lanes import (
    Index,
    Lanes,
    Variable,
    floor,
    loop,
    maximum,
    minimum,
    sqrt,
    tag_of,
    when,
    where,
    with_tag,
)
from gaitopt.fast.kernel.memory import Memory, routine
from gaitopt.fast.records import MAX_POINTS, SLOTS, Point

CREEP_M_S = 0.004
"""A point that friction holds moves more slowly than this."""
FORESIGHT = 0.4
"""The push overrates an impact, since the link gives way, and the last force is a step late."""
SURPRISE_M_S2 = 30.0
"""The acceleration allowed for, in judging what may touch before the next look."""
_FAR_M = 1e6


def _terrain(memory: Memory, point: Any) -> tuple[Any, Lanes]:
    """The plane n · x = level of the height field's triangle under a point, or else the floor."""
    scene = memory.scene[0]
    nodes, spacing = scene.terrain_nodes.lanes(), scene.terrain_spacing
    x, y = (point[:2] - scene.terrain_corner) * (1 / spacing)
    column, row = floor(x), floor(y)
    inside = (minimum(x, y) >= 0) & (maximum(x, y) < nodes - 1)
    # A cell is cut along the diagonal from its first node.
    node, below = row * nodes + column, x - column > y - row
    first, last = memory.terrain.gather(node), memory.terrain.gather(node + nodes + 1)
    middle = memory.terrain.gather(node + where(below, 1.0, nodes))
    rise = where(
        below, vector(middle - first, last - middle), vector(last - middle, middle - first)
    )
    normal = vector(-rise, spacing) * (1 / norm(vector(rise, spacing)))
    level = normal @ vector(scene.terrain_corner + vector(column, row) * spacing, first)
    return where(inside, normal, UP), where(inside, level, 0.0)


def _fill_slots(memory: Memory, is_rough: bool) -> None:
    batch = memory.batch[0]
    ahead_s = batch.step_s * batch.steps_per_look.lanes()
    for number in loop(0, memory.links.count):
        link, motion = memory.links[number], memory.motions[number]
        axes, origin = motion.axes, motion.origin + vector(memory.base[0].position[:2], 0.0)

        def under(centre: Any) -> tuple[Any, Lanes, Lanes]:
            """The ground's normal and level under a point of the link, and the point's height."""
            point = plus(origin, axes, centre)  # noqa: B023
            normal, level = _terrain(memory, point) if is_rough else (UP, 0.0)
            return normal, level, normal @ point - level

        for row in loop(link.first_patch, link.last_patch):
            patch, in_use = memory.patches[row], memory.slots_in_use[row]
            normal, _, height = under(patch.centre)
            velocity, margin = motion.velocity, memory.materials[row].margin
            sinking = -normal @ point_velocity(velocity, plus(motion.origin, axes, patch.centre))
            speed = maximum(sinking, 0.0) + norm(cross(normal, velocity[:3])) * patch.radius
            reach = margin + ahead_s * (speed + ahead_s * (SURPRISE_M_S2 / 2))
            # On rough ground, another triangle may be nearer than the one below.
            is_near = height < reach + patch.radius * (2.0 if is_rough else 1.0)
            in_use.value = 0
            with when(is_near):
                lowest = [Variable(_FAR_M) for _ in range(SLOTS)]
                for index in loop(0, patch.last_point - patch.first_point):
                    point = memory.points[patch.first_point + index]
                    key = with_tag(under(point.centre)[2] - point.radius, index, MAX_POINTS)
                    for place in lowest:
                        held = place.value
                        place.value = minimum(key, held)
                        key = maximum(key, held)
                for rank, place in enumerate(lowest):
                    with when(may_touch := is_near & (place.value < reach)):
                        slot, in_use.value = memory.slots[row * SLOTS + rank], rank + 1
                        chosen = tag_of(place.value, MAX_POINTS) + patch.first_point.lanes()
                        *centre, radius = memory.points.gather_row(chosen, Point.size)
                        slot.centre, slot.radius = centre, radius
                        normal, level, _ = under(vector(*centre))
                        slot.level = where(may_touch, level + radius + margin, -_FAR_M)
                        slot.normal = normal


@routine
def fill_slots(memory: Memory) -> None:
    """Choose the points that may touch the ground before the next look."""
    for is_rough in (False, True):
        with when((memory.scene[0].terrain_nodes > 0) == int(is_rough)):
            _fill_slots(memory, is_rough)


def _spring(material: Any, h: Lanes, ahead: Lanes, rising: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The push, the firmness and the load of the module's formulas, where `ahead` is δ - h v_n."""
    stiffness, damping = material.stiffness, material.damping
    push = stiffness * ahead - damping * rising
    pushes = minimum(push, ahead) > 0
    last = where(ahead + h * rising > 0, maximum(push + h * stiffness * rising, 0.0), 0.0)
    terms = push, h * (damping + h * stiffness), last + FORESIGHT * (push - last)
    return tuple(where(pushes, term, 0.0) for term in terms)


def _add_plain(memory: Memory, row: Index, motion: Any, total: Any) -> None:
    """Contacts with the floor. They lie in the plane z = 0, so half of the terms vanish."""
    h, material = memory.batch[0].step_s, memory.materials[row]
    touch = memory.touches[memory.patches[row].kind]
    # A point's height after the step is height + rise · centre.
    up = plus(UP, skew(UP), h * motion.velocity[:3])
    rise, height = up @ motion.axes, up @ motion.origin + h * motion.velocity[5]
    for slot in _slots(memory, row):
        with when((ahead := slot.level - height - rise @ slot.centre) > 0):
            touch.value = maximum(ahead, touch.value)
            point = vector(plus(motion.origin, motion.axes, slot.centre)[:2], 0.0)
            *sliding, rising = point_velocity(motion.velocity, point)
            push, firmness, load = _spring(material, h, ahead, rising)
            grip = material.friction[0] * load / norm(vector(*sliding), CREEP_M_S)
            force = vector(-grip * sliding[0], -grip * sliding[1], push)
            add_at_point(total, point, force, IDENTITY * vector(h * grip, h * grip, firmness))


def _add_general(memory: Memory, row: Index, motion: Any, total: Any) -> None:
    """Contacts with any normal, whose friction may have a direction, and may resist turning.

    Friction opposes the motion u as strongly as the ellipsoid Σ (f_i / μ_i)² = N² allows:

        f_i = -N μ_i² u_i / sqrt(Σ μ_i² u_i²)
    """
    h, material, patch = memory.batch[0].step_s, memory.materials[row], memory.patches[row]
    touch = memory.touches[patch.kind]
    for slot in _slots(memory, row):
        normal, centre = slot.normal, plus(motion.origin, motion.axes, slot.centre)
        depth = slot.level - normal @ centre - normal[:2] @ memory.base[0].position[:2]
        rising = normal @ point_velocity(motion.velocity, centre)
        with when((ahead := depth - h * rising) > 0):
            touch.value = maximum(ahead, touch.value)
            push, firmness, load = _spring(material, h, ahead, rising)
            point = centre - normal * (slot.radius - 0.5 * maximum(depth, 0.0))
            moving, spin = point_velocity(motion.velocity, point), motion.velocity[:3]
            first, second, spinning, rolling = material.friction * material.friction
            upright, along = np.outer(normal, normal), motion.axes @ patch.along
            along = along - normal * (normal @ along)
            slide = second * (IDENTITY - upright)
            slide = slide + np.outer(along * ((first - second) / (along @ along + 1e-12)), along)
            turn = rolling * IDENTITY + (spinning - rolling) * upright
            drag, twist = slide @ moving, turn @ spin
            creep = minimum(first, second) * CREEP_M_S**2 + TINY
            grip = load / sqrt(maximum(drag @ moving + twist @ spin, 0.0) + creep)
            add_at_point(
                total, point, normal * push - drag * grip, slide * (h * grip) + upright * firmness
            )
            add_about_point(total, -twist * grip, turn * (h * grip))


def _slots(memory: Memory, row: Index) -> Iterator[Any]:
    first = row * SLOTS
    return (memory.slots[slot] for slot in loop(first, first + memory.slots_in_use[row].value))


def add_contacts(memory: Memory, link: Any, motion: Any, total: Any) -> None:
    """Add the ground's force on a link to its articulated inertia and force."""
    for row in loop(link.first_patch, link.last_patch):
        with when(memory.slots_in_use[row].value):
            for is_plain, add in enumerate((_add_general, _add_plain)):
                with when(memory.patches[row].is_plain == is_plain):
                    add(memory, row, motion, total)
