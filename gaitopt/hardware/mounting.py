"""Gives gaits the servos that they were made for, and warns where those are in doubt."""

import os
from collections.abc import Mapping
from functools import partial

import numpy as np

from gaitopt.errors import listed, warn
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.servo_travel import (
    centres_deg,
    keeps_zero_centres,
    travels_deg,
    with_zero_centres,
)
from gaitopt.hardware.protocols.bus import ServoBus
from gaitopt.hardware.servos import Servos, load_servos, own_settings

# The catalogue's servos that turn 270 degrees, though their gaits from 0.2.0 do not say so.
_UNSTATED_270_DEG = {"ds3218", "ds3218-6v8"}
# No robot with such servos was fitted for 0.1.0, which could not drive them.
_BUSES_SINCE_0_2 = ("dynamixel1", "xl320", "feetech-scs", "lx16a")


def servos_for(
    gait: Gait,
    hardware: str | os.PathLike[str] | None = None,
    protocol: str | None = None,
    baud: int | None = None,
    rate_hz: float | None = None,
) -> Servos:
    """Return the servos that play a gait, with the arguments of `load_servos`."""
    skeleton = gait.skeleton
    joints = skeleton.names if skeleton else gait.table.joints
    load = partial(
        load_servos, joints, hardware=hardware, protocol=protocol, baud=baud, rate_hz=rate_hz
    )
    servos = load(skeleton)
    table = gait.table.reordered(joints)
    in_both = skeleton if servos.protocol_name not in _BUSES_SINCE_0_2 else None
    if in_both and keeps_zero_centres(gait, table, servos.centres_deg, servos.travels_deg):
        servos = load(with_zero_centres(in_both))
    if servos.from_file:
        _warn_of_absent_trims(servos)
    if isinstance(servos.protocol, ServoBus):
        _warn_of_rescaled_ticks(servos, servos.protocol)
    else:
        _warn_of_unstated_travel(gait, servos)
    return servos


def warn_of_other_mountings(gaits: Mapping[str, Gait], first: str, servos: Servos) -> None:
    """Warn of the gaits that by themselves would get other pulses than they do beside `first`."""
    given = own_settings(servos.joints, servos.hardware)
    if isinstance(servos.protocol, ServoBus) or all(
        "trim_deg" in s.model_fields_set for s in given
    ):
        return
    mountings = {name: _mounting(gait) for name, gait in gaits.items() if gait.skeleton}
    if others := [name for name in mountings if mountings[name] != mountings[first]]:
        warn(
            f"{listed(others)} and {first} were made for other servo centres or travels. All are "
            f"played with those of {first}. Give trim_deg and travel_deg in a hardware file."
        )


def _mounting(gait: Gait) -> dict[str, tuple[float, float]]:
    assert gait.skeleton
    centres = centres_deg(gait.skeleton) * (not gait.centred_on_zero)
    pairs = zip(centres.tolist(), travels_deg(gait.skeleton).tolist(), strict=True)
    return dict(zip(gait.skeleton.names, pairs, strict=True))


def _warn_of_absent_trims(servos: Servos) -> None:
    """A file may have been written for gaits that gave an absent trim another meaning."""
    moved = [
        f"{servos.joints[index]} on {servos.centres_deg[index]:g}"
        for index in np.flatnonzero(servos.centres_deg).tolist()
        if servos.centres_deg[index] != servos.usual_centre_deg(index)
    ]
    if moved:
        warn(
            f"the hardware file lacks trim_deg, so the gait centres {listed(moved)} degrees. If "
            "the horns were fitted otherwise, give the trims, as `gaitopt calibrate` does."
        )


def _warn_of_rescaled_ticks(servos: Servos, bus: ServoBus) -> None:
    """`travel_deg` without `ticks` stands for the whole range, and not for a limit."""
    if bus.other_travels_deg is None:
        return
    known = (None, bus.usual_travel_deg, *bus.other_travels_deg)
    rescaled = [
        joint
        for joint, servo in zip(servos.joints, servos.settings, strict=True)
        if servo.ticks is None and servo.travel_deg not in known
    ]
    if rescaled:
        warn(
            f"travel_deg rescales every angle of {listed(rescaled)}, as the servo's ticks span "
            f"{bus.usual_travel_deg:g} degrees. To limit a joint, use limits_deg in its place. "
            "For a geared joint, give ticks too."
        )


def _warn_of_unstated_travel(gait: Gait, servos: Servos) -> None:
    stored = (gait.robot or {}).get("servos")
    if not isinstance(stored, dict) or not (names := _UNSTATED_270_DEG & {*map(str.lower, stored)}):
        return
    is_stated = any(isinstance(keys, dict) and "travel_deg" in keys for keys in stored.values())
    if is_stated or any(servo.travel_deg for servo in servos.settings):
        return
    if (servos.travels_deg == servos.protocol.usual_travel_deg).all():
        warn(
            f"the gait does not say how far its {min(names)} turns, so that is taken as 180 "
            "degrees, and the 270 degree version would swing 1.5 times too far. Give travel_deg "
            "in a hardware file."
        )
