"""Contacts between links.

Such a contact closes a loop, which the articulated-body algorithm cannot hold, so it is an explicit
spring and damper. Both are as firm as is stable for the least mass m that the contact can meet:

    N = -(m / h²) (STIFFNESS gap + DAMPING h v_n),   1 / m = Σ |S_j at the point|² / I_j

where j runs over the hinges between the two links, and I_j is the inertia about each. The closest
points of two shapes are found now and then. In between, the gap follows their relative velocity.
"""

from typing import Any

from gaitopt.fast.kernel.algebra import cross, norm, plus, point_velocity, spatial_force, vector
from gaitopt.fast.kernel.lanes import (
    Index,
    Lanes,
    Mask,
    Variable,
    clip,
    loop,
    maximum,
    minimum,
    repeat,
    when,
    where,
)
from gaitopt.fast.kernel.memory import Memory, routine
from gaitopt.fast.records import SELF

STIFFNESS, DAMPING, GRIP = 0.3, 0.6, 0.3
PROJECTIONS = 4
SLACK = 0.05
"""Shapes are watched from this share of the smaller one's radius further than they can close."""


def _closest(memory: Memory, shape: Any, placed: Any, point: Any) -> Any:
    """The point of a shape's core that is nearest to `point`, or with cuts nearly so."""
    local = (point - placed.centre) @ placed.axes
    boxed = vector(*(clip(x, -half, half) for x, half in zip(local, shape.half_size, strict=True)))
    nearest = Variable(boxed)
    with when(shape.disc > 0):
        outside = vector((local - boxed)[:2], 0.0)
        nearest.value += outside * minimum(shape.disc / norm(outside), 1.0)
    for row in loop(shape.first_cut, shape.last_cut):
        normal, level = memory.cuts[row].normal, memory.cuts[row].level
        nearest.value -= normal * maximum(normal @ nearest.value - level, 0.0)
    return plus(placed.centre, placed.axes, nearest.value)


def _extent(shape: Any, placed: Any, direction: Any) -> Lanes:
    """How far a shape reaches from its centre in a direction."""
    local = direction @ placed.axes
    return shape.ball + abs(local) @ shape.half_size + shape.disc * norm(local[:2])


def _mass_between(memory: Memory, first: Index, second: Index, point: Any) -> Lanes:
    """The mass m of the module's formula. A link's number is greater than its parent's."""
    ends, mobility = [Variable(first), Variable(second)], Variable(0.0)
    with repeat(lambda: ends[0].value != ends[1].value):
        for end, other in (ends, ends[::-1]):
            with when((number := end.value) > other.value):
                motion = memory.motions[number]
                swept = cross(motion.axes[:, 2], point) + motion.moment
                mobility.value += memory.servos[number].mobility * (swept @ swept)
                end.value = memory.links[number].parent
    return 1 / (mobility.value + 1e-3)


def _examine(memory: Memory, row: Index, is_near: Mask, ahead_s: Lanes) -> None:
    """List a pair if it may touch. Most often its last normal still separates it."""
    pair, approach, batch = memory.pairs[row], memory.approaches[row], memory.batch[0]
    a, b = memory.shapes[pair.first], memory.shapes[pair.second]
    at_a, at_b = memory.placed[pair.first], memory.placed[pair.second]
    relative = memory.motions[b.link].velocity - memory.motions[a.link].velocity
    normal, smaller = approach.normal, minimum(a.radius, b.radius)
    clear = (
        normal @ (at_b.centre - at_a.centre) - _extent(a, at_a, normal) - _extent(b, at_b, normal)
    )
    middle = where(a.radius < b.radius, at_a.centre, at_b.centre)
    closing = norm(cross(normal, relative[:3])) * smaller - normal @ point_velocity(
        relative, middle
    )
    with when(is_near := is_near & (clear < SLACK * smaller + ahead_s * maximum(closing, 0.0))):
        # Projecting onto each of two convex sets in turn converges on their closest points.
        on_a, on_b = Variable(approach.point), Variable(approach.point)
        for _ in loop(0, PROJECTIONS):
            on_a.value = _closest(memory, a, at_a, on_b.value)
            on_b.value = _closest(memory, b, at_b, on_a.value)
        start, end = on_a.value, on_b.value
        distance = norm(end - start)
        # Where even the cores overlap, the last normal is the best that is known.
        normal = where(
            is_near & (distance > 1e-3 * smaller), (end - start) * (1 / distance), normal
        )
        point, gap = (
            start + normal * (0.5 * (distance + a.ball - b.ball)),
            distance - a.ball - b.ball,
        )
        approach.normal, approach.point = normal, where(is_near, point, approach.point)
        closing = maximum(-normal @ point_velocity(relative, point), 0.0)
        with when(may_touch := is_near & (gap < SLACK * smaller + ahead_s * closing)):
            approach.gap = gap
            approach.mass = where(may_touch, _mass_between(memory, a.link, b.link, point), 0.0)
            memory.near_pairs[batch.near_pairs].value = row
            batch.near_pairs += 1


@routine
def find_pairs(memory: Memory) -> None:
    """List the pairs of shapes that may touch before the next look."""
    batch = memory.batch[0]
    ahead_s, batch.near_pairs = batch.step_s * batch.steps_per_look.lanes(), 0
    for row in loop(0, memory.shapes.count):
        shape, placed = memory.shapes[row], memory.placed[row]
        motion = memory.motions[shape.link]
        placed.axes = motion.axes @ shape.axes
        placed.centre = centre = plus(motion.origin, motion.axes, shape.centre)
        speed = norm(point_velocity(motion.velocity - memory.motions[0].velocity, centre))
        placed.reach = shape.radius + ahead_s * speed
    for row in loop(0, memory.pairs.count):
        a, b = memory.placed[memory.pairs[row].first], memory.placed[memory.pairs[row].second]
        between, reach = b.centre - a.centre, a.reach + b.reach
        with when(is_near := between @ between < reach * reach):
            _examine(memory, row, is_near, ahead_s)


@routine
def push_apart(memory: Memory) -> None:
    """Sum the forces between links into `loads`."""
    h, touch = memory.batch[0].step_s, memory.touches[SELF]
    for index in loop(0, memory.batch[0].near_pairs):
        row = memory.near_pairs[index].value
        pair, approach = memory.pairs[row], memory.approaches[row]
        first, second = memory.shapes[pair.first].link, memory.shapes[pair.second].link
        normal, point, mass = approach.normal, approach.point, approach.mass
        moving = point_velocity(
            memory.motions[second].velocity - memory.motions[first].velocity, point
        )
        parting, gap = normal @ moving, approach.gap
        approach.gap = ahead = gap + h * parting
        with when(touches := (mass > 0) & (ahead < 0)):
            push = maximum(-STIFFNESS * gap - DAMPING * h * parting, 0.0) * (mass / (h * h))
            sliding = moving - normal * parting
            friction = pair.friction * memory.base[0].friction_factor
            damping = minimum(friction * push / norm(sliding), GRIP * mass / h)
            force = where(touches, spatial_force(normal * push - sliding * damping, point), 0.0)
            memory.loads[first].force -= force
            memory.loads[second].force += force
            touch.value = where(touches, 1.0, touch.value)


def add_load(memory: Memory, link: Index, total: Any) -> None:
    """Move the other links' force on a link into its articulated force."""
    with when(memory.batch[0].near_pairs):
        total.force -= memory.loads[link].force
        memory.loads[link].force = 0.0
