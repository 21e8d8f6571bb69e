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

from collections.abc import Callable, Iterator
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
    clip,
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
Surface = Callable[[Memory, Any], tuple[Any, Any]]
"""Gives the normal n and the level of the plane n · x = level that a point would meet."""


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


def _floor(memory: Memory, point: Any) -> tuple[Any, float]:
    return UP, 0.0


def _edge(memory: Memory, point: Any) -> tuple[Any, Lanes]:
    """The plane that touches a step up where that is nearest to a point, even from inside it."""
    base = memory.base[0]
    before, above = base.edge_start - base.edge_along @ point[:2], point[2] - base.edge_height
    nearer_face = where(before > above, vector(1.0, 0.0), vector(0.0, 1.0))
    outward = vector(maximum(before, 0.0), maximum(above, 0.0))
    back, up = where(outward.sum() > 1e-6, outward * (1 / norm(outward)), nearer_face)
    return vector(-base.edge_along * back, up), up * base.edge_height - back * base.edge_start


def _list_of(memory: Memory, patch: Index, surface: Surface) -> Index:
    """Which list of slots holds a patch's points for a surface."""
    return patch + memory.patches.count if surface is _edge else patch


def _fill_slots(memory: Memory, surface: Surface) -> None:
    batch, is_rough = memory.batch[0], surface is _terrain
    ahead_s = batch.step_s * batch.steps_per_look.lanes()
    for number in loop(0, memory.links.count):
        link, motion = memory.links[number], memory.motions[number]
        axes, origin = motion.axes, motion.origin + vector(memory.base[0].position[:2], 0.0)

        def under(centre: Any) -> tuple[Any, Lanes, Lanes]:
            """The ground's normal and level under a point of the link, and the point's height."""
            point = plus(origin, axes, centre)  # noqa: B023
            normal, level = surface(memory, point)
            return normal, level, normal @ point - level

        for row in loop(link.first_patch, link.last_patch):
            own = _list_of(memory, row, surface)
            patch, in_use = memory.patches[row], memory.slots_in_use[own]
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
                        slot, in_use.value = memory.slots[own * SLOTS + rank], rank + 1
                        chosen = tag_of(place.value, MAX_POINTS) + patch.first_point.lanes()
                        *centre, radius = memory.points.gather_row(chosen, Point.size)
                        slot.centre, slot.radius = centre, radius
                        normal, level, _ = under(vector(*centre))
                        slot.level = where(may_touch, level + radius + margin, -_FAR_M)
                        slot.normal = normal


@routine
def fill_slots(memory: Memory) -> None:
    """Choose the points that may touch the ground before the next look."""
    nodes, has_edges = memory.scene[0].terrain_nodes, memory.batch[0].has_edges
    for surface, exists in ((_floor, nodes == 0), (_terrain, nodes), (_edge, has_edges)):
        with when(exists):
            _fill_slots(memory, surface)


def _spring(
    stiffness: Lanes, damping: Lanes, h: Lanes, ahead: Lanes, rising: Lanes, lift: Any = 0.0
) -> tuple[Lanes, ...]:
    """The push, the firmness and the load of the module's formulas, where `ahead` is δ - h v_n."""
    push = lift + stiffness * ahead - damping * rising
    pushes = minimum(push, ahead) > 0
    last = where(ahead + h * rising > 0, maximum(push + h * stiffness * rising, 0.0), 0.0)
    terms = push, h * (damping + h * stiffness), last + FORESIGHT * (push - last)
    return tuple(where(pushes, term, 0.0) for term in terms)


def _softness(material: Any, depth: Lanes, slip: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The stiffness, damping and lift at a depth, with MuJoCo's default curve of impedance.

    A sliding contact in MuJoCo resists v_n - μ |v_t| in place of v_n, which lifts a soft foot
    enough to trip a robot. A firm contact only hops by microns, so there the lift fades out.
    """
    x, (first, last) = clip(depth / material.width, 0.0, 1.0), material.impedance
    impedance = first + (last - first) * where(x < 0.5, 2 * x * x, 1 - 2 * (1 - x) * (1 - x))
    (stiffness, true), most = material.law * (impedance / (1 - impedance)), material.most_spring
    damping = minimum(true, most[1])
    return minimum(stiffness * impedance, most[0]), damping, slip * damping * (damping / true)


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
            stiffness, damping = material.spring
            push, firmness, load = _spring(stiffness, damping, h, ahead, rising)
            grip = material.friction[0] * load / norm(vector(*sliding), CREEP_M_S)
            force = vector(-grip * sliding[0], -grip * sliding[1], push)
            add_at_point(total, point, force, IDENTITY * vector(h * grip, h * grip, firmness))


def _add_general(
    memory: Memory, row: Index, motion: Any, total: Any, surface: Surface = _terrain
) -> None:
    """Contacts with any normal, whose friction may have a direction, and may resist turning.

    Friction opposes the motion u as strongly as the ellipsoid Σ (f_i / μ_i)² = N² allows:

        f_i = -N μ_i² u_i / sqrt(Σ μ_i² u_i²)
    """
    h, material, patch = memory.batch[0].step_s, memory.materials[row], memory.patches[row]
    touch = memory.touches[patch.kind]
    for slot in _slots(memory, _list_of(memory, row, surface)):
        centre = plus(motion.origin, motion.axes, slot.centre)
        normal, level = slot.normal, slot.level
        in_world = centre + vector(memory.base[0].position[:2], 0.0)
        if surface is _edge:
            # The plane of the last look would stop a foot that swings past the edge.
            normal, now = _edge(memory, in_world)
            level = where(level > -_FAR_M, now + slot.radius + material.margin, level)
        depth = level - normal @ in_world
        rising = normal @ point_velocity(motion.velocity, centre)
        with when((ahead := depth - h * rising) > 0):
            touch.value = maximum(ahead, touch.value)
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
            slip = sqrt(maximum(drag @ moving + twist @ spin, 0.0) + creep)
            stiffness, damping, lift = _softness(material, depth, slip - sqrt(creep))
            push, firmness, load = _spring(stiffness, damping, h, ahead, rising, lift)
            grip = load / slip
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
        with when(memory.batch[0].has_edges):
            _add_general(memory, row, motion, total, _edge)
