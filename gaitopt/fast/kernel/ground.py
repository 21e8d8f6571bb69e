"""Contacts with the ground, as springs and dampers that act on the velocity at the end of a step.

A link's surface is a set of balls, most of radius 0. Now and then each lane picks the lowest few
of each patch for its slots, lowest first. Lanes then tend to need the same slots, though they rest
on different points, and a slot is skipped unless some lane needs it.

For a point at depth δ, with velocity v_n along the ground's normal n and v_t across it:

    load   N = k δ - d v_n                      what the last step ended with
    force  f = (k δ - (k h + d) v_n) n - c v_t     while that pushes, and δ - h v_n > 0
           c = μ N / |v_t|                      Coulomb's law, as a damper
    mass   M = h (k h + d) n nᵀ + h c (1 - n nᵀ)   since f changes by -M × the acceleration
"""

from typing import Any

import numpy as np

from gaitopt.fast.kernel.algebra import (
    IDENTITY,
    UP,
    cross,
    norm,
    plus,
    plus_point_inertia,
    point_velocity,
    skew,
    vector,
)
from gaitopt.fast.kernel.lanes import (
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

CREEP_M_S = 0.002
"""A point that friction holds moves more slowly than this."""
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
    return where(inside, normal, UP), where(inside, level, scene.floor_m)


def _fill_slots(memory: Memory, is_rough: bool) -> None:
    batch = memory.batch[0]
    ahead_s = batch.step_s * batch.steps_per_look.lanes()
    for number in loop(0, memory.links.count):
        link, motion = memory.links[number], memory.motions[number]
        axes, origin = motion.axes, motion.origin + memory.base[0].position

        def under(centre: Any) -> tuple[Any, Lanes, Lanes]:
            """The ground's normal and level under a point of the link, and the point's height."""
            point = plus(origin, axes, centre)  # noqa: B023
            normal, level = _terrain(memory, point) if is_rough else (UP, memory.scene[0].floor_m)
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
                        held = place.get()
                        place.set(minimum(key, held))
                        key = maximum(key, held)
                for rank, place in enumerate(lowest):
                    with when(may_touch := is_near & (place.get() < reach)):
                        slot, in_use.value = memory.slots[row * SLOTS + rank], rank + 1
                        chosen = tag_of(place.get(), MAX_POINTS) + patch.first_point.lanes()
                        *centre, radius = memory.points.gather_row(chosen, Point.size)
                        slot.centre, slot.radius = centre, radius
                        normal, level, _ = under(vector(*centre))
                        slot.level = where(may_touch, level + radius + margin, -_FAR_M)
                        if is_rough:
                            slot.normal = normal


@routine
def fill_slots(memory: Memory) -> None:
    """Choose the points that may touch the ground before the next look."""
    for is_rough in (False, True):
        with when((memory.scene[0].terrain_nodes > 0) == int(is_rough)):
            _fill_slots(memory, is_rough)


def _friction(material: Any, normal: Any, along: Any, sliding: Any, spin: Any) -> tuple[Any, Any]:
    """The dampers against sliding and against turning, for a unit load, as two matrices.

    Friction opposes the motion u as strongly as the ellipsoid Σ (f_i / μ_i)² = N² allows:

        f_i = -N μ_i² u_i / sqrt(Σ μ_i² u_i²)
    """
    first, second, spinning, rolling = material.friction_squared
    upright = np.outer(normal, normal)
    slide = second * (IDENTITY - upright)
    if along is None:
        scale = 1 / sqrt(second * (CREEP_M_S**2 + sliding @ sliding) + 1e-20)
        return slide * scale, 0 * IDENTITY
    along = along - normal * (normal @ along)
    slide = slide + np.outer(along * ((first - second) / (along @ along + 1e-12)), along)
    turn = rolling * IDENTITY + (spinning - rolling) * upright
    squared = (
        sliding @ (slide @ sliding) + spin @ (turn @ spin) + minimum(first, second) * CREEP_M_S**2
    )
    scale = 1 / sqrt(squared + 1e-20)
    return slide * scale, turn * scale


def _add_patch(memory: Memory, row: Any, motion: Any, total: Any, is_plain: bool) -> None:
    h, tally = memory.batch[0].step_s, memory.tally[0]
    patch, material = memory.patches[row], memory.materials[row]
    for rank in loop(0, memory.slots_in_use[row].value):
        slot, axes, velocity = memory.slots[row * SLOTS + rank], motion.axes, motion.velocity
        normal = (
            UP if is_plain else where(memory.scene[0].terrain_nodes.lanes() > 0, slot.normal, UP)
        )
        centre = plus(motion.origin, axes, slot.centre)
        depth = slot.level - normal @ memory.base[0].position - normal @ centre
        point = centre - normal * slot.radius
        moving = point_velocity(velocity, point)
        rising = normal @ moving
        with when(touches := depth > h * rising):
            stiffness, damping = material.stiffness, material.damping
            load = stiffness * depth - damping * rising
            push = load - h * stiffness * rising
            pushes = touches & (push > 0)
            sliding = moving - normal * rising if not is_plain else vector(moving[:2], 0.0)
            load = where(pushes, push, 0.0)
            along = None if is_plain else axes @ patch.along
            slide, turn = _friction(material, normal, along, sliding, velocity[:3])
            slide, turn = slide * load, turn * load
            force = normal * where(pushes, push, 0.0) - slide @ moving
            firmness = where(pushes, damping + h * stiffness, 0.0)
            inertia = plus_point_inertia(
                total.inertia, h * (slide + np.outer(normal, normal) * firmness), point
            )
            inertia[:3, :3] += h * turn
            before = total.force
            torque = plus(plus(before[:3], -skew(point), force), turn, velocity[:3])
            total.inertia, total.force = inertia, vector(torque, before[3:] - force)
            tally.on_ground = where(touches, 1.0, tally.on_ground)
            tally.on_body = maximum(where(touches, patch.is_body, 0.0), tally.on_body)


def add_contacts(memory: Memory, link: Any, motion: Any, total: Any) -> None:
    """Add the ground's force on a link to its articulated inertia and force."""
    for row in loop(link.first_patch, link.last_patch):
        for is_plain in (True, False):
            with when(memory.patches[row].is_plain == int(is_plain)):
                _add_patch(memory, row, motion, total, is_plain)
