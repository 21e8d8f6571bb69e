"""One physics step, by Featherstone's articulated-body algorithm, in a time linear in the links.

Spatial vectors are in the world's axes, about the point of the floor below the base. So nothing
is transformed between links, and float32 is enough however far the robot has gone.

A link's acceleration is B + A. The bias B comes from gravity and the present velocities, and A from
the accelerations of the base and the joints, which are the unknowns. A force that depends on the
velocity at the end of the step, V + h A, is linear in A and so acts as inertia. Contacts and servos
enter in that way, which is why there is no solver, and why stiff ones are stable.
"""

from typing import Any

import numpy as np

from gaitopt.fast.kernel import ground, self_collision, servos
from gaitopt.fast.kernel.algebra import (
    IDENTITY,
    UP,
    add_about_point,
    add_at_point,
    cos_sin,
    cross,
    plus,
    point_velocity,
    rotation,
    skew,
    solve,
    turned,
    vector,
)
from gaitopt.fast.kernel.lanes import Index, loop, when
from gaitopt.fast.kernel.memory import Memory, routine


def step(memory: Memory, number: Index) -> None:
    """Advance by one step, the `number`th of its frame. Velocities change first, then positions."""
    servos.drive(memory, number)
    self_collision.push_apart(memory)
    articulate(memory)
    accelerate(memory)
    servos.advance(memory)
    place_links(memory)


@routine
def place_links(memory: Memory) -> None:
    """From the base outwards, find each link's pose, velocity V and bias B.

    V = V_parent + S rate,   B = B_parent + V_parent × S rate
    """
    base, root = memory.base[0], memory.motions[0]
    velocity, origin = base.velocity, UP * base.position[2]
    root.axes, root.origin = rotation(base.quaternion), origin
    root.velocity = vector(velocity[:3], point_velocity(velocity, -origin))
    lift = -memory.scene[0].gravity - cross(velocity[:3], velocity[3:])
    root.acceleration = vector(0.0, 0.0, 0.0, lift)
    for number in loop(1, memory.links.count):
        link, joint, motion = memory.links[number], memory.joints[number], memory.motions[number]
        parent = memory.motions[link.parent]
        axes, at_zero = parent.axes, link.axes
        x, z = axes @ (at_zero[:, :2] @ vector(*cos_sin(joint.angle))), axes @ at_zero[:, 2]
        origin = plus(parent.origin, axes, link.anchor)
        moment = cross(origin, z)
        motion.axes, motion.origin, motion.moment = np.array([x, cross(z, x), z]).T, origin, moment

        velocity, bias, rate = parent.velocity, parent.acceleration, joint.rate
        spin, sweep = skew(velocity[:3]), skew(velocity[3:])
        motion.velocity = velocity + vector(z, moment) * rate
        motion.acceleration = bias + vector(spin @ z, plus(spin @ moment, sweep, z)) * rate


def _add_rigid_body(total: Any, link: Any, body: Any, motion: Any) -> None:
    """Add a link's own inertia, and the force that its bias takes, by Newton and Euler.

    force = m a,   torque = I α + ω × I ω + centre × force
    """
    centre, velocity = plus(motion.origin, motion.axes, link.centre), motion.velocity
    spin, bias = skew(velocity[:3]), motion.acceleration
    force = body.mass * plus(point_velocity(bias, centre), spin, point_velocity(velocity, centre))
    add_at_point(total, centre, -force, IDENTITY * body.mass)
    excess = motion.axes @ body.excess_inertia.T
    inertia, spin = plus(IDENTITY * body.least_inertia, excess, excess.T), motion.velocity[:3]
    add_about_point(
        total, -plus(inertia @ motion.acceleration[:3], skew(spin), inertia @ spin), inertia
    )


@routine
def articulate(memory: Memory) -> None:
    """From the tips inwards, sum each link's inertia I and force P, and eliminate its joint.

    With the joint's own inertia i and torque t, and with U = I S and D = i + S · U,

        acceleration = (t - S · P) / D - (U / D) · A_parent
        I_parent += I - U Uᵀ / D,   P_parent += P + U (t - S · P) / D
    """
    for number in loop(memory.links.count - 1, -1, -1):
        link, motion = memory.links[number], memory.motions[number]
        total = memory.articulated[link.branch]
        _add_rigid_body(total, link, memory.bodies[number], motion)
        ground.add_contacts(memory, link, motion, total)
        self_collision.add_load(memory, number, total)
        with when(number):
            joint, response = memory.joints[number], memory.responses[number]
            axis = vector(motion.axes[:, 2], motion.moment)
            column = total.inertia @ axis
            inverse = 1 / (joint.inertia + axis[:3] @ column[:3] + axis[3:] @ column[3:])
            response.coupling = coupling = column * inverse
            response.free = free = (joint.torque - axis @ total.force) * inverse
            total.force += column * free
            total.inertia -= np.outer(coupling, column)
            with when((trunk := memory.links[link.parent].branch) != link.branch):
                memory.articulated[trunk].inertia += total.inertia
                memory.articulated[trunk].force += total.force
                total.inertia, total.force = 0.0, 0.0


@routine
def accelerate(memory: Memory) -> None:
    """Move the base, and find each joint's acceleration from the base outwards."""
    h, base, total = memory.batch[0].step_s, memory.base[0], memory.articulated[0]
    memory.motions[0].acceleration = acceleration = solve(total.inertia, -total.force)
    total.inertia, total.force = 0.0, 0.0
    at_origin = point_velocity(acceleration, UP * base.position[2])
    base.velocity = velocity = base.velocity + h * vector(acceleration[:3], at_origin)
    base.position += h * velocity[3:]
    base.quaternion = turned(base.quaternion, h * velocity[:3])
    for number in loop(1, memory.links.count):
        motion, response = memory.motions[number], memory.responses[number]
        inherited, coupling = (
            memory.motions[memory.links[number].parent].acceleration,
            response.coupling,
        )
        own = response.free - coupling[:3] @ inherited[:3] - coupling[3:] @ inherited[3:]
        memory.joints[number].acceleration = own
        motion.acceleration = inherited + vector(motion.axes[:, 2], motion.moment) * own
