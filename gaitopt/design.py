"""The answers of `gaitopt design`, as plain data."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from gaitopt.errors import InputError, warn
from gaitopt.gaits.analytic import energy, inverse, serpenoid, step_formulas, textbook
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.motion import Bend, Motion
from gaitopt.gaits.analytic.serpenoid import WaveFigures
from gaitopt.gaits.analytic.two_contact import Links
from gaitopt.gaits.analytic.working_point import WorkingPoint, flag
from gaitopt.gaits.gait import Gait
from gaitopt.robots.ratings import ratings
from gaitopt.robots.robot import Robot

_LOAD_FIGURES = ("peak_torque_n_m", "rms_torque_n_m", "work_j", "energy_j_m", "wire_energy_j_m")

Limits = Mapping[str, float | None]
"""Lengths in metres by their option's name."""


@dataclass(frozen=True)
class Answer:
    """The answer to one question: the result to print, and the gait if there is one."""

    result: dict[str, Any]
    gait: Gait | None = None


class Designer:
    """Answers the questions of `gaitopt design` about one chain."""

    def __init__(self, robot: Robot, period_s: float | None) -> None:
        self._robot, self._period_s = robot, period_s
        self._chain = Chain.of(robot.skeleton, robot.size_m)

    def repertoire(self) -> Answer:
        """The textbook gaits that the chain can do, and why it cannot do the others."""
        gaits, impossible = [], {}
        for name, entry in textbook.TEXTBOOK_GAITS.items():
            if reason := textbook.why_impossible(name, self._chain):
                impossible[name] = reason
            else:
                gait = {"name": name, "directions": entry.directions, "is": entry.summary}
                gaits.append(gait | {"options": [flag(option) for option in entry.options]})
        return Answer({"gaits": gaits, "impossible": impossible})

    def textbook(self, name: str, point: WorkingPoint) -> Answer:
        """A textbook gait, given as NAME or NAME:DIRECTION."""
        usual, direction = textbook.parse_name(name)
        motion = textbook.textbook_motion(name, self._chain, point)
        result = {
            "gait": usual,
            "direction": direction,
            **motion.shape,
            "pitch_amplitude_deg": motion.pitch.amplitude_deg,
            "pitch_undulations": abs(motion.pitch.undulations),
            "yaw_amplitude_deg": motion.yaw.amplitude_deg,
            "yaw_undulations": abs(motion.yaw.undulations),
            "yaw_offset_deg": motion.yaw.offset_deg + 0.0,
            **{f"predicted_{figure}": value for figure, value in motion.theory.items()},
        }
        if motion.yaw == Bend() and self._chain.is_even(yaw=False):
            plane = self._chain.pitch_plane()
            lead = -360 * motion.pitch.undulations / plane.blocks
            wave = serpenoid.wave_of_joints(plane, motion.pitch.amplitude_deg, lead)
            result |= self._coordination(wave) | _loads(self._robot, self._chain, wave)
        return self._with_gait(result, motion)

    def wave_of_joints(self, amplitude_deg: float, phase_step_deg: float) -> Answer:
        """The vertical wave with this joint amplitude and phase step."""
        plane = self._chain.pitch_plane()
        return self._wave(serpenoid.wave_of_joints(plane, amplitude_deg, phase_step_deg))

    def wave_of_shape(self, winding_deg: float, undulations: float) -> Answer:
        """The vertical wave with this winding angle and number of undulations."""
        plane = self._chain.pitch_plane()
        return self._wave(serpenoid.wave_of_shape(plane, winding_deg, undulations))

    def longest_step(self, limits: Limits) -> Answer:
        """The stable wave that steps furthest within the limits."""
        return self._wave(inverse.longest_step(self._chain.pitch_plane(), self._needs(limits)))

    def least_energy(self, limits: Limits) -> Answer:
        """The stable wave of least energy a metre within the limits and the servos' strength."""
        body = loaded_plane(self._robot, self._chain)
        return self._wave(energy.least_energy(body, self._needs(limits)))

    def fewest_modules(self, limits: Limits) -> Answer:
        """The shortest chain of these modules whose wave meets the limits."""
        plane = self._chain.pitch_plane()
        joints, wave = inverse.fewest_joints(plane, self._needs(limits))
        modules = joints * round(plane.spacing_m / self._chain.module_m)
        return Answer({"modules": modules, "pitch_joints": joints, **asdict(wave)})

    def _needs(self, limits: Limits) -> inverse.Needs:
        """Check the command's limits, and convert them for the inverse design."""
        for option, length in limits.items():
            if length is not None and not 0 < length < math.inf:
                raise InputError(f"--{option}: {length:g} is no length. Give metres, above 0.")
        height = limits["max-height"] or math.inf
        if tube := limits["tube"]:
            chain = self._chain
            height = min(height, inverse.height_in_tube_m(tube, chain.width_m, chain.height_m))
        return inverse.Needs(height, limits["max-width"] or math.inf, limits["min-step"] or 0.0)

    def _wave(self, wave: serpenoid.WaveFigures) -> Answer:
        towards_head = -math.copysign(wave.undulations, wave.phase_step_deg)
        loads = _loads(self._robot, self._chain, wave)
        result = asdict(wave) | self._coordination(wave) | loads
        result["withheld"] = wave.withheld | loads["withheld"]
        return self._with_gait(result, Motion(Bend(wave.amplitude_deg, towards_head)))

    def _coordination(self, wave: serpenoid.WaveFigures) -> dict[str, float]:
        """The coordination of a chain with two pitch joints. Other chains have no such figures."""
        plane, amplitude = self._chain.pitch_plane(), wave.amplitude_deg
        if plane.joints != 2:
            return {}
        error = step_formulas.coordination_error_m(plane, amplitude, wave.phase_step_deg)
        best = step_formulas.best_coordinated_phase_step_deg(plane, amplitude)
        return {
            "coordination_error_m": error,
            "best_phase_step_deg": math.copysign(best, wave.phase_step_deg),
        }

    def _with_gait(self, result: dict[str, Any], motion: Motion) -> Answer:
        gait = motion.gait(self._chain, self._robot.skeleton, self._period_s)
        result = result | {"period_s": gait.table.period_s}
        return Answer(result, replace(gait, robot=self._robot.table))


def loaded_plane(robot: Robot, chain: Chain) -> energy.LoadedPlane:
    """Return a chain's pitch plane with the robot's own masses and servos."""
    plane, rated = chain.pitch_plane(), ratings(robot)
    links = Links.carrying(plane.segments_m, chain.place_m(rated.centres_m), rated.masses_kg)
    return energy.LoadedPlane(plane, links, rated.stall_n_m[chain.pitch_joints])


def _loads(robot: Robot, chain: Chain, wave: WaveFigures) -> dict[str, Any]:
    """Return a wave's loads as `--json` prints them, and warn if the servos are too weak.

    The reason for each figure that is None is under "withheld".
    """
    if not wave.winding_angle_deg:
        reasons = dict.fromkeys(_LOAD_FIGURES, "the model needs a wave")
        return dict.fromkeys(_LOAD_FIGURES) | {"withheld": reasons}
    body = loaded_plane(robot, chain)
    loads = body.loads(wave)
    names = [robot.joints[joint] for joint in chain.pitch_joints]
    work_j = float(loads.work_j.sum())
    worst = int((loads.peak_n_m / body.stall_n_m).argmax())
    strong_enough = bool(loads.peak_n_m[worst] <= body.stall_n_m[worst])
    result: dict[str, Any] = {
        "support": "two contacts" if energy.on_two_contacts(wave) else "every trough",
        "peak_torque_n_m": float(loads.peak_n_m.max()),
        "rms_torque_n_m": float(loads.rms_n_m.max()),
        "work_j": work_j,
        "energy_j_m": work_j / wave.step_m if wave.step_m else None,
        "wire_energy_j_m": work_j / wave.wire_step_m if wave.wire_step_m else None,
        "strong_enough": strong_enough,
    }
    withheld = {name: "it needs the step" for name in _LOAD_FIGURES if result[name] is None}
    if not strong_enough:
        least = result["least_winding_angle_deg"] = energy.least_winding_deg(body, wave)
        remedy = f"The least winding angle that the servos can hold is {least} degrees."
        if least is None:
            withheld["least_winding_angle_deg"] = "no winding angle in reach will do"
            remedy = "No steeper wave will do: use stronger servos, or a shorter wavelength."
        warn(
            f"{names[worst]} needs {loads.peak_n_m[worst]:.3g} N m and its servo stalls at "
            f"{body.stall_n_m[worst]:.3g}, so the body will sag. {remedy}"
        )
    columns = {
        "name": names,
        "peak_torque_n_m": loads.peak_n_m.round(9).tolist(),
        "rms_torque_n_m": loads.rms_n_m.tolist(),
        "stall_torque_n_m": body.stall_n_m.tolist(),
        "work_j": loads.work_j.tolist(),
    }
    joints = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return result | {"joints": joints, "withheld": withheld}
