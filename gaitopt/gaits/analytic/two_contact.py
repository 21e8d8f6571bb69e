"""Joint torques and work of a slow vertical wave, by the two-contact model of Chen et al. (2007).

This is the slow limit of their section 3.1: thin rigid links, with no inertia and no friction. The
paper does not say which two joints touch the ground. Here they are the ends of the edge of the
body's convex hull on which it rests stably, with its centre of mass lowest.

Points in the vertical plane are complex numbers x + iz. The vertices are the tail's tip, the
joints and the head's tip, so joint j is vertex j.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from gaitopt.gaits.skeleton import GRAVITY_M_S2

PHASES = 720
# Vertices that are in line to within this many radians count as in line.
_IN_LINE_RAD = 1e-9
_EXACTLY = 1e5


@dataclass(frozen=True, eq=False)
class Links:
    """The rigid links between a chain's pitch joints, from the tail. Shapes are (joints + 1,)."""

    lengths_m: np.ndarray
    masses_kg: np.ndarray
    centres_m: np.ndarray
    """The distance from each link's tail end to its centre of mass."""

    @classmethod
    def carrying(cls, lengths_m: np.ndarray, places_m: np.ndarray, masses_kg: np.ndarray) -> Self:
        """Gather point masses into links, by their distances `places_m` from the tail's tip."""
        starts = np.cumsum(lengths_m) - lengths_m
        link = np.searchsorted(starts[1:], places_m)
        masses = np.bincount(link, masses_kg, len(starts))
        moments = np.bincount(link, masses_kg * (places_m - starts[link]), len(starts))
        return cls(lengths_m, masses, moments / np.where(masses > 0, masses, 1))


@dataclass(frozen=True, eq=False)
class Stance:
    """How a body rests on the ground, at each of several poses."""

    contacts: np.ndarray
    """The two vertices that touch the ground, shape (poses, 2)."""
    normal_n: np.ndarray
    """The ground's force on each contact, shape (poses, 2)."""
    torque_n_m: np.ndarray
    """The motor torque that bends each joint concave up, shape (poses, joints)."""


@dataclass(frozen=True, eq=False)
class WaveLoads:
    """A wave's loads over one cycle. Arrays have shape (joints,), from the tail."""

    peak_n_m: np.ndarray
    rms_n_m: np.ndarray
    work_j: np.ndarray
    """∮ |τ dθ|: a servo gains nothing from being driven backwards."""


def stance(links: Links, slopes_rad: np.ndarray, bridging: bool = False) -> Stance:
    """Return the contacts and loads for links with the slopes `slopes_rad`, shape (poses, links).

    With c the links' centres of mass, and N the ground's forces at the contacts:

        τ_j = g Σ_(i<j) m_i (x_j - c_i) - Σ_(k<j) N_k (x_j - x_k)

    Three vertices can be in line. The body then rests on the outer two if `bridging`, and otherwise
    on the two that are next to its centre of mass.
    """
    vertices, centres = _points(links, slopes_rad)
    contacts = _resting_edge(vertices, centres @ links.masses_kg / links.masses_kg.sum(), bridging)

    # Turn the body so that the edge is level, with the first contact at x = 0.
    first, second = np.split(np.take_along_axis(vertices, contacts, axis=1), 2, axis=1)
    span = np.abs(second - first)
    x, centres_x = (((p - first) * span / (second - first)).real for p in (vertices, centres))
    weights = GRAVITY_M_S2 * links.masses_kg
    on_second = (centres_x @ weights)[:, None] / span
    normal = np.hstack([weights.sum() - on_second, on_second])

    joints, joints_x = np.arange(1, len(weights)), x[:, 1:-1]
    torque = _weight_moments(weights, x, centres_x)[:, :-1]
    torque -= (contacts[:, :1] < joints) * normal[:, :1] * joints_x
    torque -= (contacts[:, 1:] < joints) * normal[:, 1:] * (joints_x - span)
    return Stance(contacts, normal, torque)


def torque_on_troughs(links: Links, slopes_rad: np.ndarray, troughs: np.ndarray) -> np.ndarray:
    """Return the torques, shape (poses, joints), of a level body that stands on all its troughs.

    `troughs` marks the vertices that may touch, shape (poses, links + 1). Statics alone does not
    share a weight among three contacts. Servos that yield like equal springs share it so that
    Σ τ² is least, as a continuous beam does.
    """
    x, centres_x = (points.real for points in _points(links, slopes_rad))
    weights = GRAVITY_M_S2 * links.masses_kg
    unsupported = _weight_moments(weights, x, centres_x)
    beyond = np.arange(1, len(weights) + 1)[:, None]
    length_m = links.lengths_m.sum()
    # The last two rows, the moment about the head's tip and the sum of forces, must hold exactly.
    emphasis = np.append(np.ones(len(weights) - 1), [_EXACTLY, _EXACTLY])
    torques = []
    for pose_x, moments, touching in zip(x, unsupported, troughs, strict=True):
        arms = (pose_x[1:, None] - pose_x[touching]) * (np.flatnonzero(touching) < beyond)
        rows = np.vstack([arms, np.full(touching.sum(), length_m)])
        targets = np.append(moments, weights.sum() * length_m)
        normal, _ = nnls(rows * emphasis[:, None], targets * emphasis)
        torques.append((moments - arms @ normal)[:-1])
    return np.array(torques)


def _points(links: Links, slopes_rad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices, and the links' centres of mass."""
    directions = np.exp(1j * slopes_rad)
    vertices = np.pad(np.cumsum(links.lengths_m * directions, axis=1), ((0, 0), (1, 0)))
    return vertices, vertices[:, :-1] + links.centres_m * directions


def _weight_moments(weights_n: np.ndarray, x: np.ndarray, centres_x: np.ndarray) -> np.ndarray:
    """Return, for each vertex from the first joint on, the moment of the links behind it."""
    return np.asarray(x[:, 1:] * np.cumsum(weights_n) - np.cumsum(weights_n * centres_x, axis=1))


def _resting_edge(vertices: np.ndarray, centre: np.ndarray, bridging: bool) -> np.ndarray:
    """Return the ends of the lower hull's edge on which each pose rests, shape (poses, 2).

    This walks anticlockwise round the underside of every pose's hull at once, by gift wrapping.
    """
    poses = np.arange(len(vertices))
    here = vertices.real.argmin(axis=1)
    heading = np.full(len(poses), -math.pi / 2)
    best, lowest = np.zeros((len(poses), 2), int), np.full(len(poses), np.inf)
    # An edge that is not under the centre of mass counts as higher than any that is.
    tips_over = 2 * np.abs(np.diff(vertices)).sum(axis=1)
    for _ in range(vertices.shape[1]):
        rays = vertices - vertices[poses, here, None]
        turns = np.angle(rays * np.exp(-1j * (heading[:, None] + math.pi / 2))) + math.pi / 2
        turns[poses, here] = np.inf
        in_line = turns <= turns.min(axis=1, keepdims=True) + _IN_LINE_RAD
        preference = np.abs(rays) if bridging else -np.abs(rays)
        ahead = np.where(in_line, preference, -np.inf).argmax(axis=1)
        heading = heading + turns[poses, ahead]
        underside = heading < math.pi / 2
        if not underside.any():
            break
        above = (centre - vertices[poses, here]) * np.exp(-1j * heading)
        stable = (above.real >= 0) & (above.real <= np.abs(rays[poses, ahead]))
        height = np.where(stable, above.imag, above.imag + tips_over)
        better = underside & (height < lowest)
        best[better], lowest[better] = np.column_stack([here, ahead])[better], height[better]
        here = ahead
    return best


def wave_loads(
    links: Links,
    winding_deg: float,
    phase_step_deg: float,
    two_contacts: bool,
    phases: int = PHASES,
) -> WaveLoads:
    """Return the loads of the wave in which link i has the slope α cos(φ + i Δφ).

    The body stands on two contacts, or else on every trough.
    """
    step_rad = 2 * math.pi / phases
    # One more link at each end tells whether the tip is in a trough.
    lags = math.radians(phase_step_deg) * np.arange(-1, len(links.lengths_m) + 1)
    extended = step_rad * (np.arange(phases)[:, None] + 0.5) + lags
    phase, winding = extended[:, 1:-1], math.radians(winding_deg)
    slopes = winding * np.cos(phase)
    if two_contacts:
        # With three vertices in line, the least error decides which two bear. Count both cases.
        cases = [stance(links, slopes, bridging).torque_n_m for bridging in (False, True)]
    else:
        rising = np.cos(extended) > 0
        cases = [torque_on_troughs(links, slopes, rising[:, 1:] & ~rising[:, :-1])]
    torque = np.abs(cases)
    turns = np.abs(np.diff(winding * np.sin(phase), axis=1)) * step_rad
    return WaveLoads(
        peak_n_m=torque.max(axis=(0, 1)),
        rms_n_m=np.sqrt((torque**2).mean(axis=(0, 1))),
        work_j=(torque.mean(axis=0) * turns).sum(axis=0),
    )
