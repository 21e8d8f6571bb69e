"""The checks of what the servos say about themselves, made before the torque comes on."""

import numpy as np

from gaitopt.errors import warn
from gaitopt.gaits.servo_travel import LIMIT_TOLERANCE_DEG
from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.bus import START_TOLERANCE_DEG
from gaitopt.hardware.protocols.state import ServoProblems
from gaitopt.hardware.servos import Servos


def check_setups(
    servos: Servos, link: SerialConnection, poses_deg: np.ndarray | None, force: bool
) -> Servos:
    """Read each servo's model, mode and limits, and return the servos narrowed to those limits.

    Raises:
        ServoProblems: A servo cannot be driven, or cannot play `poses_deg` from the rest pose.
    """
    setups = servos.protocol.read_setups(link)
    if setups is None:
        return servos
    by_channel = dict(zip(servos.protocol.channels, setups, strict=True))
    refusals = {channel: setup.refusal for channel, setup in by_channel.items() if setup.refusal}
    doubts = {channel: setup.doubt for channel, setup in by_channel.items() if setup.doubt}
    narrowed = servos.with_setups(setups)
    if poses_deg is not None:
        # The rest pose is never clamped, even with `force`: the gaits are ramped in from it.
        refusals = _out_of_reach(narrowed, servos.rest_deg[None], "the rest pose") | refusals
        doubts = _out_of_reach(narrowed, servos.limited(poses_deg), "the gait") | doubts
    problems = refusals if force else doubts | refusals
    if problems:
        raise ServoProblems({key: problems[key] for key in by_channel if key in problems})
    for channel, setup in by_channel.items():
        for remark in filter(None, [doubts.get(channel), setup.remark]):
            warn(f"{servos.label(channel)} {remark}")
    return narrowed


def check_way_to_rest(servos: Servos, present: np.ndarray) -> None:
    """Refuse a servo that would go the long way round to rest, which is through the joint's stop.

    A joint that is pushed across the end of its servo's turn reads as being at the other end.
    """
    problems = {}
    angles_deg = servos.angles(present)
    for index, channel in enumerate(servos.protocol.channels):
        way_deg = abs(angles_deg[index] - servos.rest_deg[index])
        within_limits = servos.lower_deg[index] <= angles_deg[index] <= servos.upper_deg[index]
        has_stops = servos.skeleton or servos.settings[index].limits_deg
        if way_deg > 180 + START_TOLERANCE_DEG and not (has_stops and within_limits):
            problems[channel] = (
                f"would turn {way_deg:.0f} degrees to reach its rest pose, the long way round. "
                "Turn it close to that pose by hand."
            )
    if problems:
        raise ServoProblems(problems)


def _out_of_reach(servos: Servos, poses_deg: np.ndarray, what: str) -> dict[int, str]:
    """Describe, by channel, the joints whose servos do not follow all of `poses_deg`."""
    problems = {}
    clamped_deg = np.abs(servos.limited(poses_deg) - poses_deg)
    for index, channel in enumerate(servos.protocol.channels):
        worst = clamped_deg[:, index].argmax()
        if clamped_deg[worst, index] > LIMIT_TOLERANCE_DEG:
            problems[channel] = (
                f"is kept to {servos.lower_deg[index]:.1f} to {servos.upper_deg[index]:.1f} "
                f"degrees by the position limits in the servo, but {what} needs "
                f"{poses_deg[worst, index]:.1f}. Widen those limits, or check trim_deg."
            )
    return problems
