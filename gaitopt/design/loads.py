"""The torque and energy that `gaitopt design` reports for a vertical wave."""

from typing import Any

from gaitopt.errors import warn
from gaitopt.gaits.analytic import energy
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.serpenoid import WaveFigures
from gaitopt.gaits.analytic.two_contact import Links
from gaitopt.robots.ratings import ratings
from gaitopt.robots.robot import Robot

_FIGURES = ("peak_torque_n_m", "rms_torque_n_m", "work_j", "energy_j_m", "wire_energy_j_m")


def body_of(robot: Robot, chain: Chain) -> energy.Body:
    """Return a chain's pitch plane with the robot's own masses and servos."""
    plane, rated = chain.pitch_plane(), ratings(robot)
    links = Links.carrying(plane.segments_m, chain.place_m(rated.centres_m), rated.masses_kg)
    return energy.Body(plane, links, rated.stall_n_m[chain.pitch_joints])


def load_facts(robot: Robot, chain: Chain, wave: WaveFigures) -> dict[str, Any]:
    """Return a wave's loads as `--json` prints them, and warn if the servos are too weak.

    The reason for each figure that is None is under "withheld".
    """
    if not wave.winding_angle_deg:
        reasons = dict.fromkeys(_FIGURES, "the model needs a wave")
        return dict.fromkeys(_FIGURES) | {"withheld": reasons}
    body = body_of(robot, chain)
    loads = body.loads(wave)
    names = [robot.joints[joint] for joint in chain.pitch_joints]
    work_j = float(loads.work_j.sum())
    worst = int((loads.peak_n_m / body.stall_n_m).argmax())
    strong_enough = bool(loads.peak_n_m[worst] <= body.stall_n_m[worst])
    facts: dict[str, Any] = {
        "support": "two contacts" if energy.on_two_contacts(wave) else "every trough",
        "peak_torque_n_m": float(loads.peak_n_m.max()),
        "rms_torque_n_m": float(loads.rms_n_m.max()),
        "work_j": work_j,
        "energy_j_m": work_j / wave.step_m if wave.step_m else None,
        "wire_energy_j_m": work_j / wave.wire_step_m if wave.wire_step_m else None,
        "strong_enough": strong_enough,
    }
    withheld = {name: "it needs the step" for name in _FIGURES if facts[name] is None}
    if not strong_enough:
        least = facts["least_winding_angle_deg"] = energy.least_winding_deg(body, wave)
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
    return facts | {"joints": joints, "withheld": withheld}
