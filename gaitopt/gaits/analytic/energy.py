"""Whether the servos can hold a vertical wave, and the wave that takes least energy a metre."""

import math
from dataclasses import dataclass

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.analytic import inverse, serpenoid
from gaitopt.gaits.analytic.chain import Plane
from gaitopt.gaits.analytic.serpenoid import WaveFigures
from gaitopt.gaits.analytic.two_contact import PHASES, Links, WaveLoads, wave_loads

TWO_CONTACT_UNDULATIONS = 3.0
"""From this many undulations, three troughs or more share the weight at every phase."""
_UNDULATIONS_APART = 0.125
_ANGLES_TRIED = 12
_SEARCH_PHASES = 180


@dataclass(frozen=True, eq=False)
class LoadedPlane:
    """A chain's pitch plane, with its masses and its servos' strength."""

    plane: Plane
    links: Links
    stall_n_m: np.ndarray
    """Each pitch joint's stall torque from the tail, or inf, shape (joints,)."""

    def loads(self, wave: WaveFigures, phases: int = PHASES) -> WaveLoads:
        """Return the loads of a wave whose joints are not in phase."""
        assert wave.winding_angle_deg is not None
        lead = abs(wave.phase_step_deg)
        return wave_loads(self.links, wave.winding_angle_deg, lead, on_two_contacts(wave), phases)

    def holds(self, wave: WaveFigures) -> bool:
        """Return whether no joint needs more than its stall torque."""
        return bool((self.loads(wave).peak_n_m <= self.stall_n_m).all())


def on_two_contacts(wave: WaveFigures) -> bool:
    """Return whether the two-contact model applies to a wave."""
    return round(wave.undulations, 6) < TWO_CONTACT_UNDULATIONS


def least_winding_deg(body: LoadedPlane, wave: WaveFigures) -> float | None:
    """Return the least winding angle, above the wave's own, that the servos can hold.

    A steeper wave has shorter spans. The result is in tenths of a degree, or None if no angle in
    reach will do.
    """
    assert wave.winding_angle_deg is not None

    def holds(tenths: int) -> bool:
        return body.holds(serpenoid.wave_of_shape(body.plane, tenths / 10, wave.undulations))

    steepest = serpenoid.greatest_winding_deg(body.plane, wave.phase_step_deg)
    weak, last = (
        math.floor(10 * wave.winding_angle_deg),
        round(10 * serpenoid.floor_tenth(steepest)),
    )
    # The peak can rise again where the body overhangs, so scan before bisecting.
    scanned = np.linspace(weak, last, _ANGLES_TRIED + 1).round().astype(int).tolist()
    strong = next((tenths for tenths in scanned if tenths > weak and holds(tenths)), None)
    if strong is None:
        return None
    while strong - weak > 1:
        middle = (weak + strong) // 2
        weak, strong = (weak, middle) if holds(middle) else (middle, strong)
    return strong / 10


def least_energy(body: LoadedPlane, needs: inverse.Needs) -> WaveFigures:
    """Return the stable forward wave of least work a metre that meets the needs and can be held.

    The waves on two contacts are ranked together. The model for more contacts leaves out most of
    their work, so it is used only if none of those will do, and with as few undulations as will.
    """
    inverse.longest_step(body.plane, needs)
    blocks = body.plane.blocks
    most = blocks / serpenoid.MIN_JOINTS_PER_UNDULATION
    if most < serpenoid.STABLE_UNDULATIONS:
        raise InputError(
            f"energy a metre needs a step, which takes 6 pitch joints, and this chain has "
            f"{body.plane.joints}. Add modules, or give a wave to see its work a cycle."
        )
    few = np.arange(serpenoid.STABLE_UNDULATIONS, TWO_CONTACT_UNDULATIONS, _UNDULATIONS_APART)
    many = np.arange(TWO_CONTACT_UNDULATIONS, most + 1e-6, 0.5)
    tried = []
    for counts in (few[few <= most], *many[:, None]):
        waves = [wave for count in counts.tolist() for wave in _waves(body.plane, count, needs)]
        if (best := _least_that_holds(body, waves)) is not None:
            return best
        tried += waves
    needed = min((body.loads(w, _SEARCH_PHASES).peak_n_m.max() for w in tried), default=math.inf)
    raise InputError(
        f"the servos, which stall at {body.stall_n_m.min():.3g} N m, can hold no stable wave of "
        f"this chain within the limits: the easiest needs {needed:.2g} N m. Use stronger servos, "
        "relax the limits, or let the body sag with --longest-step."
    )


def _waves(plane: Plane, undulations: float, needs: inverse.Needs) -> list[WaveFigures]:
    """Return waves that meet the needs, from shallow to the steepest that does."""
    steepest = inverse.tallest(plane, undulations, needs.max_height_m).winding_angle_deg or 0.0
    angles = np.linspace(0, steepest, _ANGLES_TRIED + 1)[1:].tolist()
    waves = (serpenoid.wave_of_shape(plane, angle, undulations) for angle in angles)
    return [wave for wave in waves if wave.step_m and inverse.meets(wave, needs)]


def _least_that_holds(body: LoadedPlane, waves: list[WaveFigures]) -> WaveFigures | None:
    """Return the wave of least work a metre among those that the servos can hold."""
    energies = {}
    for index, wave in enumerate(waves):
        loads = body.loads(wave, _SEARCH_PHASES)
        if wave.step_m and (loads.peak_n_m <= body.stall_n_m).all():
            energies[index] = loads.work_j.sum() / wave.step_m
    ranked = (waves[index] for index in sorted(energies, key=energies.__getitem__))
    return next(filter(body.holds, ranked), None)
