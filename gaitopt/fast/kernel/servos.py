"""What acts about each hinge: the servo of `robots.physics.servo`, its gaps, and its limits.

Each is written as inertia × acceleration = torque. With a step h, a damper c adds IMPLICIT h c to
the inertia, and a spring k adds h² k / 4, which keeps it stable and does not damp it. Dry friction
F is the damper F / |rate|, and wholly implicit.
"""

from typing import Any

from gaitopt.fast.kernel.lanes import Index, Lanes, clip, loop, maximum, when, where
from gaitopt.fast.kernel.memory import Memory, routine
from gaitopt.fast.records import ROTORS

CREEP_RAD_S = 0.003
"""A joint that friction holds turns more slowly than this."""
IMPLICIT = 2 / 3
"""When in a step a damper acts. The middle is most accurate, but there a stiff damper rings."""
GAP_RECOVERY = 0.25
"""The share of an overshoot of a gap's end that is undone in a step. All of it would bounce."""


def _stages(memory: Memory, number: Index, count: int) -> list[tuple[Any, Any]]:
    """A hinge's rotors with their gaps, from the joint towards the motor."""
    rows = [number * ROTORS + stage for stage in range(count)]
    return [(memory.rotors[row], memory.gaps[row]) for row in rows]


def _at_motor(joint: Any, stages: list[tuple[Any, Any]], name: str) -> Any:
    """A field of the rotor that the motor turns. With no gaps, that is the joint."""
    value = getattr(joint, name)
    for rotor, gap in stages:
        value = where(gap.half_width > 0, getattr(rotor, name), value)
    return value


def _add_own(rotor: Any, hinge: Any, h: Lanes, inertia: Lanes, torque: Lanes) -> None:
    """Set a rotor's equation from what drives it, and from its own armature and friction."""
    rate, damping = rotor.rate, rotor.damping
    rotor.inertia, rotor.torque = (
        inertia + rotor.armature + IMPLICIT * h * damping,
        torque - damping * rate,
    )
    with when(hinge.has_friction):
        damping = rotor.friction / maximum(abs(rate), CREEP_RAD_S)
        rotor.inertia += h * damping
        rotor.torque -= damping * rate


def _cross_gap(rotor: Any, gap: Any, driven: Any, h: Lanes) -> tuple[Lanes, Lanes]:
    """The inertia and torque that a rotor passes on. It does so if it would pass the gap's end."""
    half, apart, free = gap.half_width, rotor.angle - driven.angle, rotor.torque / rotor.inertia
    apart = apart + (1 - GAP_RECOVERY) * (clip(apart, -half, half) - apart)
    coasting = apart + h * (rotor.rate - driven.rate)
    unhindered = coasting + h * h * free
    meets = abs(unhindered) > half
    catching_up = (clip(unhindered, -half, half) - coasting) / (h * h)
    gap.coupling, gap.offset = where(meets, 1.0, 0.0), where(meets, catching_up, free)
    passed = rotor.torque - rotor.inertia * catching_up
    return where(meets, rotor.inertia, 0.0), where(meets, passed, 0.0)


def _add_spring_and_limits(joint: Any, hinge: Any, h: Lanes) -> None:
    angle, rate = joint.angle, joint.rate
    ahead = angle + h * rate
    with when(hinge.has_spring):
        joint.torque -= hinge.stiffness * (angle - hinge.spring_angle)
        joint.inertia += 0.25 * h * h * hinge.stiffness
    beyond = ahead - clip(ahead, hinge.low, hinge.high)
    with when(abs(beyond) > 0):
        torque = -hinge.limit_stiffness * beyond - hinge.limit_damping * rate
        pushes = torque * beyond < 0
        joint.torque += where(pushes, torque, 0.0)
        joint.inertia += where(pushes, h * (h * hinge.limit_stiffness + hinge.limit_damping), 0.0)


def _drive(memory: Memory, step: Index, gaps: int) -> None:
    batch = memory.batch[0]
    h, steps_done = batch.step_s, step.lanes()
    for number in loop(1, memory.links.count):
        hinge, servo, joint = memory.hinges[number], memory.servos[number], memory.joints[number]
        stages = _stages(memory, number, gaps)
        late = clip(hinge.delay_steps - steps_done, 0.0, 1.0)
        target = servo.target + late * (servo.earlier_target - servo.target)
        servo.setpoint = setpoint = servo.setpoint + servo.blend * (target - servo.setpoint)

        angle, rate = (_at_motor(joint, stages, name) for name in ("angle", "rate"))
        wanted = servo.kp * (setpoint - angle) - servo.kv * rate
        servo.drive = drive = clip(wanted, servo.least_drive, servo.most_drive)
        slope = h * (IMPLICIT * servo.kv + 0.25 * h * servo.kp)
        servo.drive_slope = slope = where(abs(wanted - drive) > 0, 0.0, slope)
        inertia, torque = slope + IMPLICIT * h * hinge.back_emf, drive - hinge.back_emf * rate

        driven = [joint, *(rotor for rotor, _ in stages)]
        for (rotor, gap), next_rotor in reversed(list(zip(stages, driven, strict=False))):
            _add_own(rotor, hinge, h, inertia, torque)
            passed, exists = _cross_gap(rotor, gap, next_rotor, h), gap.half_width > 0
            inertia, torque = where(exists, passed[0], inertia), where(exists, passed[1], torque)
        _add_own(joint, hinge, h, inertia, torque)
        _add_spring_and_limits(joint, hinge, h)


def _advance(memory: Memory, gaps: int) -> None:
    h, tally = memory.batch[0].step_s, memory.tally[0]
    for number in loop(1, memory.links.count):
        servo, joint = memory.servos[number], memory.joints[number]
        stages, acceleration = _stages(memory, number, gaps), joint.acceleration
        for rotor, gap in stages:
            rotor.acceleration = acceleration = gap.coupling * acceleration + gap.offset
        for rotor in (joint, *(rotor for rotor, _ in stages)):
            rotor.rate = rate = rotor.rate + h * rotor.acceleration
            rotor.angle += h * rate

        rate = _at_motor(joint, stages, "rate")
        drive = servo.drive - servo.drive_slope * _at_motor(joint, stages, "acceleration")
        drive = clip(drive, servo.least_drive, servo.most_drive)
        torque = drive - memory.hinges[number].back_emf * rate
        tally.frame_power += abs(torque * rate)
        tally.frame_peak = maximum(abs(torque), tally.frame_peak)
        servo.saturated_steps += where(abs(drive) > servo.saturated_above, 1.0, 0.0)
        servo.torque_squared += torque * torque


@routine
def drive(memory: Memory, step: Index) -> None:
    """Set every joint's equation for the `step`th step of a frame."""
    for has_gaps in (0, 1):
        with when(memory.batch[0].has_gaps == has_gaps):
            _drive(memory, step, has_gaps * ROTORS)


@routine
def advance(memory: Memory) -> None:
    """Move the joints and rotors by their accelerations, and tally the servos' load."""
    for has_gaps in (0, 1):
        with when(memory.batch[0].has_gaps == has_gaps):
            _advance(memory, has_gaps * ROTORS)
