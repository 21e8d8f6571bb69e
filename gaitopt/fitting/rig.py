"""What a log was recorded on, a robot or a bench pendulum, and its replay with a trial servo."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.fitting.logs import JointLog, Log
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.gaits.table import ramp
from gaitopt.robots.physics import backlash, introspection
from gaitopt.robots.physics.mujoco_api import Batch, SimulationError, mujoco, quietly
from gaitopt.robots.physics.servo import add_servo, step_inertia
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.simulation.world import World, starting_history

LEAD_IN_S = 0.8
"""Before a log begins, a robot moves from rest to the first command, and settles there."""
_STEPS_PER_CALL = 5000
_TRIAL_NAME = "trial servo"
_ACTUATOR_FIELDS = ("gainprm", "biasprm", "dynprm", "forcerange", "damping")

JOINT = "j1"
MASS_RANGE_KG, LENGTH_RANGE_M = (0.001, 100.0), (0.005, 3.0)

# A robot's base must be able to move. Nothing pushes this one along its slide, the hinge's axis.
_MJCF = """<mujoco>
  <worldbody>
    <body name="bench" pos="0 0 {height}">
      <joint name="mount" type="slide" axis="0 1 0"/>
      <geom type="box" size="{size} {size} {size}" mass="1" contype="0" conaffinity="0"/>
      <body name="arm">
        <joint name="{joint}" axis="0 1 0" range="-360 360"/>
        <inertial pos="0 0 -{length}" mass="{mass}" diaginertia="1e-10 1e-10 1e-10"/>
        <geom size="{size}" pos="0 0 -{length}" contype="0" conaffinity="0"/>
      </body>
    </body>
  </worldbody>
  <actuator><position name="{joint}" joint="{joint}" kp="1"/></actuator>
</mujoco>"""

Angles = dict[str, np.ndarray]
"""For each fitted joint of a log, the simulated angle at each row. NaN once physics diverged."""


def pendulum(mass_kg: float, length_m: float, servo: Servo | None = None) -> Robot:
    """Build a robot of one servo that swings a point mass, with 0 degrees hanging down.

    Without `servo`, it has a guess: one that holds twice the load.
    """
    for name, value, unit, (low, high) in (
        ("mass", mass_kg, "kg", MASS_RANGE_KG),
        ("length", length_m, "m", LENGTH_RANGE_M),
    ):
        if not low <= value <= high:
            raise InputError(f"the {name} is {value:g}. Give {low:g} to {high:g}, in {unit}.")
    servo = servo or usual_servo(2 * mass_kg * GRAVITY_M_S2 * length_m)
    sizes = {"length": length_m, "size": length_m / 10, "height": 1.5 * length_m}
    table = {
        "name": "pendulum",
        "mjcf": _MJCF.format(joint=JOINT, mass=mass_kg, **sizes),
        "servo": {JOINT: "bench"},
        "servos": {"bench": servo.model_dump(exclude_defaults=True)},
    }
    return build_robot(table)


def usual_servo(torque_n_m: float, speed_deg_s: float | None = None) -> Servo:
    """Return a servo of this torque, with the figures that the catalogue assumes."""
    speed_deg_s = speed_deg_s or 360.0
    return Servo(
        torque_n_m=torque_n_m,
        speed_deg_s=speed_deg_s,
        lag_s=0.05,
        full_drive_deg=10,
        friction_n_m=0.03 * torque_n_m,
        inertia_kg_m2=0.04 * torque_n_m / math.radians(speed_deg_s),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Rig:
    """What a log was recorded on.

    Attributes:
        robot: The robot, with the servos that it had before the fit.
        ground: Its ground.
        joints: The joints that get the trial servo.
        on_bench: Whether it is a pendulum, which starts from a log's first reading.
    """

    robot: Robot
    ground: Ground
    joints: tuple[str, ...]
    on_bench: bool = False
    _drafts: dict[tuple[float, bool, bool], Any] = dataclasses.field(default_factory=dict)

    def own_servos(self) -> list[Servo]:
        """Return each fitted joint's servo. An MJCF's own actuator counts as a usual servo."""
        file, names = RobotFile.model_validate(self.robot.table), self._servo_names()
        torques = introspection.stall_torques_n_m(mujoco.MjModel.from_xml_string(self.robot.mjcf))
        weight_torque = self.robot.mass_kg * GRAVITY_M_S2 * max(self.robot.size_m) / 4
        torques[~np.isfinite(torques)] = weight_torque
        servos = []
        for joint, torque in zip(self.robot.skeleton.joints, torques.tolist(), strict=True):
            if joint.name in self.joints and joint.name in names:
                servos.append(file.named_servo(names[joint.name]))
            elif joint.name in self.joints:
                servos.append(usual_servo(torque, joint.speed_deg_s))
        return servos

    def with_servo(self, servo: Servo) -> Robot:
        """Build the robot with `servo` on the fitted joints."""
        names = self._servo_names() | dict.fromkeys(self.joints, _TRIAL_NAME)
        servos = self.robot.table.get("servos", {}) | {_TRIAL_NAME: servo.model_dump()}
        return build_robot(self.robot.table | {"servo": names, "servos": servos})

    def simulate(
        self, servo: Servo | None, logs: Sequence[Log], share: float = 1.0
    ) -> list[Angles]:
        """Replay the first `share` of each log as a run verifies. None keeps the own servos."""
        robot = self.robot if servo is None else self.with_servo(servo)
        model = World(robot, self.ground).varied(VERIFY.step_s, Variation())
        return [self._replay(model, log, share * log.duration_s, 0.0) for log in logs]

    def draft(self, servo: Servo, logs: Sequence[Log], step_s: float, share: float) -> list[Angles]:
        """Replay the first `share` of each log at a longer step, without building a new robot."""
        key = step_s, servo.backlash_deg > 0, servo.dead_band_deg > 0
        undelayed = servo.model_copy(update={"delay_s": 0.0})
        if key not in self._drafts:
            world = World(self.with_servo(undelayed), self.ground)
            self._drafts[key] = world.varied(step_s, Variation())
        model = self._drafts[key]
        _set_servo(model, [self.robot.joints.index(joint) for joint in self.joints], undelayed)
        return [self._replay(model, log, share * log.duration_s, servo.delay_s) for log in logs]

    def _servo_names(self) -> dict[str, str]:
        file = RobotFile.model_validate(self.robot.table)
        if file.mjcf is None and file.legs is None:
            return file.module_servos()
        return by_joint("servo", file.servo, list(self.robot.joints))

    def _replay(self, model: Any, log: Log, duration_s: float, delay_s: float) -> Angles:
        """Drive a model with a log's commands, of which the fitted joints' come `delay_s` late."""
        model, step_s = copy.copy(model), model.opt.timestep
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR.value
        lead_in = 0 if self.on_bench else round(LEAD_IN_S / step_s)
        edges_s = np.arange(-lead_in, math.ceil(duration_s / step_s) + 2) * step_s
        rest_deg = self.robot.skeleton.rest_deg
        targets = np.tile(rest_deg, (len(edges_s) - 1, 1)).astype(float)
        for name, joint in log.joints.items():
            late_s = delay_s if name in self.joints else 0.0
            targets[:, self.robot.joints.index(name)] = _mean_commands(joint, edges_s - late_s)
        share = ramp(np.arange(lead_in) * step_s, LEAD_IN_S * 0.6)[:, None]
        targets[:lead_in] = rest_deg + share * (targets[:lead_in] - rest_deg)
        if self.on_bench:
            _start_at_first_row(model, *log.joints.values())
        angles = _roll_out(model, targets).T
        return {
            name: np.interp(log.joints[name].time_s, edges_s, series, right=np.nan)
            for name, series in zip(self.robot.joints, angles, strict=True)
            if name in self.joints and name in log.joints
        }


def _mean_commands(joint: JointLog, edges_s: np.ndarray) -> np.ndarray:
    """Return the mean command between each two edges. A command holds until the next is sent."""
    times, angles = joint.commands()
    times = np.concatenate([[edges_s[0] - 1], times, [max(edges_s[-1], times[-1]) + 1]])
    areas = np.diff(times) * np.concatenate([angles[:1], angles])
    integral = np.interp(edges_s, times, np.concatenate([[0], areas.cumsum()]))
    return np.asarray(np.diff(integral) / np.diff(edges_s))


def _start_at_first_row(model: Any, joint: JointLog) -> None:
    """Put a pendulum at its first reading, or at its first command if the readings begin late."""
    command_deg = joint.commands()[1][0]
    early = joint.measured_deg[np.isfinite(joint.measured_deg) & (joint.time_s < 0.1)]
    address = model.jnt_qposadr[introspection.driven_joints(model)]
    model.key_qpos[0, address] = math.radians(early[0] if len(early) else command_deg)
    backlash.centre_gaps(model, model.key_qpos[0])
    model.key_ctrl[0] = model.key_act[0] = math.radians(command_deg)


def _roll_out(model: Any, targets_deg: np.ndarray) -> np.ndarray:
    """Return the joints' angles at the start and after each step, shape (steps + 1, joints)."""
    addresses = model.jnt_qposadr[introspection.driven_joints(model)]
    angles = np.full((len(targets_deg) + 1, model.nu), np.nan)
    angles[0] = model.key_qpos[0, addresses]
    batch = Batch(model, 1, nthread=1)
    batch.bind("qpos")
    with quietly():
        batch.reset(keyframe=0)
        if model.nhistory:
            batch.history = starting_history(model)
        for start in range(0, len(targets_deg), _STEPS_PER_CALL):
            control = np.radians(targets_deg[None, start : start + _STEPS_PER_CALL])
            steps, spec = control.shape[1], mujoco.mjtState.mjSTATE_CTRL.value
            record = {"qpos": np.empty((1, steps, model.nq))}
            try:
                batch.rollout(steps, control, spec, ["qpos"], out=record)
            except SimulationError:
                break
            if batch.warning.any():
                break
            angles[start + 1 : start + 1 + steps] = record["qpos"][0][:, addresses]
    return np.degrees(angles)


def _set_servo(model: Any, actuators: Sequence[int], servo: Servo) -> None:
    """Give actuators what `add_servo` works out for a servo that has the same gaps."""
    spec = mujoco.MjSpec()
    body = spec.worldbody.add_body()
    body.add_geom(size=[0.01, 0, 0])
    add_servo(spec, body.add_joint(name="joint"), servo, 90.0)
    single = spec.compile()
    for field in _ACTUATOR_FIELDS:
        getattr(model, f"actuator_{field}")[actuators] = getattr(single, f"actuator_{field}")[0]
    own_dofs, own_tendons = _drive_train(single, 0)
    for actuator in actuators:
        dofs, tendons = _drive_train(model, actuator)
        model.dof_armature[dofs] = single.dof_armature[own_dofs]
        model.dof_frictionloss[dofs] = single.dof_frictionloss[own_dofs]
        model.tendon_range[tendons] = single.tendon_range[own_tendons]
        if tendons:
            # A lighter motor would rattle across its gap at this step.
            least = step_inertia(model)[actuator]
            model.dof_armature[dofs[0]] = max(model.dof_armature[dofs[0]], least)
    mujoco.mj_setConst(model, mujoco.MjData(model))


def _drive_train(model: Any, actuator: int) -> tuple[list[int], list[int]]:
    """Return the degrees of freedom from a motor to its joint, and the gaps' tendons between."""
    beyond = {driving: (tendon, turned) for tendon, driving, turned in backlash.gaps(model)}
    joints, tendons = [int(model.actuator_trnid[actuator, 0])], []
    while joints[-1] in beyond:
        tendon, turned = beyond[joints[-1]]
        joints.append(turned)
        tendons.append(tendon)
    return model.jnt_dofadr[joints].tolist(), tendons
