"""Inverse dynamics of a step, with Coulomb friction at the far end (Spranklin 2006, 3.4.2).

Links are thin rods and the anchor is taken as bolted down. Link i gets the force f_i and the
torque τ_i from its neighbour on the anchor's side:

    f_i - f_(i+1) = m (a_i + g)
    τ_i - τ_(i+1) = I φ_i'' + (l / 2) (cos φ_i, sin φ_i) × (f_i + f_(i+1))

A closed chain has no motor at its last joint. That joint's torque is affine in the ground's normal
force, so the force is the one that makes it zero.
"""

from dataclasses import dataclass

import numpy as np

from gaitopt.gaits.rectilinear.chain import RodChain
from gaitopt.gaits.rectilinear.kinematics import LinkMotion
from gaitopt.gaits.rectilinear.steps import Step
from gaitopt.gaits.skeleton import GRAVITY_M_S2

# A tip slower than this many link lengths a step is at rest, and feels no friction.
_AT_REST = 1e-10


@dataclass(frozen=True, eq=False)
class Loads:
    """The joint torques and the ground force during a step."""

    torque_n_m: np.ndarray
    """The torque at each driven joint, shape (..., samples, driven)."""
    normal_n: np.ndarray
    """The ground's normal force on the far end, shape (..., samples). Negative means lift-off."""


def inverse_dynamics(
    chain: RodChain, step: Step, motion: LinkMotion, outward: np.ndarray | None = None
) -> Loads:
    """Return the loads that produce a motion, by the module's Newton-Euler equations.

    `outward` is 1 where the far end slides away from the anchor and -1 where it slides back. By
    default it follows from the motion. It is broadcast against the shape (..., samples).
    """
    mass, length = chain.mass, chain.length
    sin, cos = np.sin(motion.slope), np.cos(motion.slope)
    rate = motion.rate / chain.step_time
    acceleration = motion.acceleration / chain.step_time**2
    # The acceleration of each link's far end, as seen from its near end.
    swing_x = -length * (acceleration * sin + rate**2 * cos)
    swing_y = length * (acceleration * cos - rate**2 * sin)
    own_x = mass * (np.cumsum(swing_x, axis=-1) - swing_x / 2)
    own_y = mass * (np.cumsum(swing_y, axis=-1) - swing_y / 2 + GRAVITY_M_S2)

    # The mean of the forces at a link's two ends, were there no ground.
    dragged = step.sliders * mass
    mean_x = _from_tip(own_x) - own_x / 2 + dragged * swing_x.sum(axis=-1, keepdims=True)
    mean_y = _from_tip(own_y) - own_y / 2 + dragged * GRAVITY_M_S2
    inertia = mass * length**2 / 12
    torque = _from_tip(inertia * acceleration + length * (cos * mean_y - sin * mean_x))
    if not step.closed:
        return Loads(torque, np.zeros(torque.shape[:-1]))

    if outward is None:
        sliding = motion.sliding.real
        outward = np.sign(sliding) * (np.abs(sliding) > _AT_REST)
    torque_per_normal = _from_tip(length * (cos + chain.friction * outward[..., None] * sin))
    normal = torque[..., -1:] / torque_per_normal[..., -1:]
    return Loads((torque - normal * torque_per_normal)[..., :-1], normal[..., 0])


def _from_tip(values: np.ndarray) -> np.ndarray:
    """Return, for each link, the sum over that link and the links beyond it."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
