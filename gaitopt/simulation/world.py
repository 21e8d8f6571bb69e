"""A robot on its ground, compiled once, and the varied copies that episodes run on."""

import copy
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from gaitopt.robots.physics import backlash, introspection, servo
from gaitopt.robots.physics.mujoco_api import Batch, compiling, mujoco
from gaitopt.robots.physics.sensors import replace_sensors
from gaitopt.robots.robot import Robot
from gaitopt.robots.scene import scene_mjcf, whole_step
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import soften_contacts
from gaitopt.scoring.conditions import Variation
from gaitopt.simulation.contacts import add_contact_sensors, ground_level_m

LOW_ACCURACY_TOLERANCE = 1e-2
SMALL_FORCE_TOLERANCE = 1e-5


class World:
    """A robot on its ground, as a compiled MuJoCo model.

    Args:
        robot: The robot.
        ground: The ground. By default it is flat.
        senses: The fields of `Senses` that reflexes will read. Only their sensors are compiled.
    """

    def __init__(
        self, robot: Robot, ground: Ground | None = None, senses: Collection[str] = ()
    ) -> None:
        self.robot = robot
        self.senses = frozenset(senses)
        self.ground = ground or Ground()
        self.mjcf = scene_mjcf(robot, self.ground)
        with compiling():
            self.model = model = self._spec().compile()
        # MuJoCo numbers a tree's bodies in a row, and a slice is cheaper than a list to index by.
        own = introspection.own_bodies(model)
        self.bodies = slice(int(own[0]), int(own[-1]) + 1)
        self.links = introspection.link_bodies(model)
        self.angle_addresses = model.jnt_qposadr[introspection.driven_joints(model)]
        self.rest = introspection.rest_pose(model)
        self.to_centre_and_facing, self.to_tilt = self._projections()
        self.base_up = _base_up(robot)
        self.ground_level_m = ground_level_m(model, self.rest)
        self.rest_height_m = float(self.rest.subtree_com[own[0], 2] - self.ground_level_m)
        self.spare_batches: dict[tuple[float, Variation, bool], Batch] = {}
        self._varied: dict[tuple[float, Variation, bool], Any] = {}
        self._with_edges: dict[float, World] = {}

    def with_edge(self, share: float) -> "World":
        """This world with a step up, that share of `rest_height_m` high, a body's length ahead."""
        if not share or not can_have_edge(self.ground):
            return self
        if share not in self._with_edges:
            height, start = share * self.rest_height_m, max(self.robot.size_m)
            step = {"kind": "steps", "count": 1, "height": height, "start": start}
            ground = self.ground.model_copy(update=step)
            self._with_edges[share] = World(self.robot, ground, self.senses)
        return self._with_edges[share]

    def _spec(self) -> Any:
        """A new MjSpec of the scene, with the sensors that reflexes read, then contact counters."""
        spec = mujoco.MjSpec.from_string(self.mjcf)
        bare = replace_sensors(spec, self.senses)
        self.to_contacts = add_contact_sensors(spec, bare, self.robot)
        return spec

    def _projections(self) -> tuple[np.ndarray, np.ndarray]:
        """Two matrices that reduce the state of every body to that of the robot.

        With mass shares w, positions p, and rest positions r about the centre of mass, the first,
        shape (5, 3 × bodies), maps the positions to

            centre = sum(w p)
            facing = sum(w (rx px + ry py, rx py - ry px)),  whose angle is the heading

        The second, shape (2, 3 × bodies), maps the world's up in each body's frame to the mean of
        its components along the robot's left and up. The angle between the two is the roll.
        """
        weights = self.model.body_mass[self.bodies] / self.model.body_mass[self.bodies].sum()
        at_rest = self.rest.xipos[self.bodies]
        x, y, _ = (at_rest - weights @ at_rest).T
        facing = np.transpose([[x, -y], [y, x], [0 * x, 0 * x]], (2, 0, 1))
        place = np.concatenate([np.broadcast_to(np.eye(3), (len(x), 3, 3)), facing], axis=2)
        tilt = self.rest.xmat[self.bodies].reshape(-1, 3, 3)[:, 1:].transpose(0, 2, 1)
        place, tilt = (weights[:, None, None] * matrix for matrix in (place, tilt))
        return place.reshape(-1, 5).T.copy(), tilt.reshape(-1, 2).T.copy()

    def tilt_and_height(
        self, vertical: np.ndarray, position: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The base's tilt in degrees and the centre's height, for rows of `Episodes.history`."""
        upright = np.einsum("nk,k->n", vertical[:, :3], self.base_up)
        return np.degrees(np.arccos(upright.clip(-1, 1))), position[:, 2] - self.ground_level_m

    def varied(self, step_s: float, variation: Variation, low_accuracy: bool = False) -> Any:
        """A cached copy of the model with these settings. Keyframe 0 is the starting pose."""
        key = step_s, variation, low_accuracy
        if key not in self._varied:
            model = self._new_model(whole_step(self.robot, step_s), variation.play_deg)
            model.geom_friction[:, 0] *= variation.friction
            model.pair_friction[:, :2] *= variation.friction
            if variation.softer_contact_s:
                soften_contacts(model, variation.softer_contact_s)
            if variation.softer_deg:
                servo.soften_servos(model, variation.softer_deg)
            model.actuator_forcerange[:] *= variation.strength
            if variation.mass != 1:
                model.body_mass[self.bodies] *= variation.mass
                model.body_inertia[self.bodies] *= variation.mass
                mujoco.mj_setConst(model, mujoco.MjData(model))
            if variation.payload:
                self._add_payload(model, variation.payload)
            if variation.bend_deg:
                self._bend_start(model, variation.bend_deg)
            if low_accuracy:
                self._lower_accuracy(model)
            is_exported = model.opt.timestep == self.model.opt.timestep and not low_accuracy
            if backlash.gaps(model) and (variation.play_deg or not is_exported):
                _steady_gaps(model)
            self._varied[key] = model
        return self._varied[key]

    def _new_model(self, step_s: float, play_deg: float) -> Any:
        """A copy of the model with more play, whose servos keep their delays at this step."""
        if play_deg or (self.model.nhistory and step_s < self.model.opt.timestep):
            spec = self._spec()
            servo.lengthen_delay_buffers(spec, step_s)
            if play_deg:
                backlash.add_play(spec, play_deg)
            model = spec.compile()
            backlash.centre_gaps(model, model.key_qpos[0])
        else:
            model = copy.copy(self.model)
        model.opt.timestep = step_s
        if step_s > self.model.opt.timestep:
            servo.fold_short_delays(model)
        return model

    def _lower_accuracy(self, model: Any) -> None:
        """Loosen the solver for speed, and keep feet from sliding at long steps."""
        disable, options = mujoco.mjtDisableBit, model.opt
        # The solver's stopping rule scales with mass, but not with size or with a model's gains.
        modular = "mjcf" not in self.robot.table
        # Gear friction and gaps make forces that are small beside the robot's weight.
        only_contacts = modular and not model.ntendon and not model.dof_frictionloss.any()
        tolerance = LOW_ACCURACY_TOLERANCE if only_contacts else SMALL_FORCE_TOLERANCE
        options.tolerance = max(options.tolerance, tolerance)
        options.disableflags |= disable.mjDSBL_ISLAND.value
        if not modular:
            return
        # An implicit step moves a joint as if it had this much more inertia, but solves the
        # contacts without it, and so feet slide at long steps. As armature, both see it.
        model.dof_armature[introspection.motor_dofs(model)] += servo.step_inertia(model)
        options.integrator = mujoco.mjtIntegrator.mjINT_EULER
        options.disableflags |= disable.mjDSBL_EULERDAMP.value

    def _add_payload(self, model: Any, share: float) -> None:
        """Add a point mass at the left edge of the base, level with its centre of mass."""
        base = introspection.base_body(model)
        rigid = np.flatnonzero(model.body_weldid[model.geom_bodyid] == base)
        edge_m = introspection.outline(model, self.rest, rigid)[1, 1] - self.rest.xipos[base, 1]
        mass_kg = share * model.body_mass[self.bodies].sum()
        model.body_mass[base] += mass_kg
        to_edge_m = edge_m * self.rest.xmat[base, 3:6]
        model.body_ipos[base] += mass_kg / model.body_mass[base] * to_edge_m
        model.body_sameframe[base] = 0
        mujoco.mj_setConst(model, mujoco.MjData(model))

    def _bend_start(self, model: Any, bend_deg: float) -> None:
        """Bend the joints of the starting pose, and lift the robot clear of the ground."""
        start, free = model.key_qpos[0], introspection.free_address(model)
        # Alternating pairs bend both planes of a chain without curling it into itself.
        bend = np.resize([1.0, 0.6, -0.8, -1.0], model.nu) * math.radians(bend_deg)
        limits = np.radians(introspection.limits_deg(model)).T
        start[self.angle_addresses] = np.clip(start[self.angle_addresses] + bend, *limits)
        backlash.centre_gaps(model, start)
        if free is not None:
            bent = introspection.outline(model, introspection.rest_pose(model))
            start[free + 2] += introspection.outline(model, self.rest)[0, 2] - bent[0, 2]


def can_have_edge(ground: Ground) -> bool:
    """Whether a step can be added: the ground has no obstacles, and grips alike in every way."""
    return ground.kind == "flat" and ground.friction_across is None


def starting_history(model: Any) -> np.ndarray:
    """MuJoCo's `history` for a robot whose delayed servos have long been holding keyframe 0."""
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    servo.fill_delay_buffers(model, data)
    return np.array(data.history)


def _steady_gaps(model: Any) -> None:
    """Give each motor enough inertia not to rattle across its gap from one step to the next."""
    motors = introspection.motor_dofs(model)
    model.dof_armature[motors] = np.maximum(model.dof_armature[motors], servo.step_inertia(model))
    # MuJoCo keeps the inertia of a lone hinge among its constants.
    mujoco.mj_setConst(model, mujoco.MjData(model))


def _base_up(robot: Robot) -> np.ndarray:
    """The world's up in the base's frame, before the robot has settled and perhaps leant over."""
    with compiling():
        model = mujoco.MjModel.from_xml_string(robot.mjcf)
    return np.array(introspection.rest_pose(model).xmat[introspection.base_body(model), 6:])
