"""Steps a batch of episodes in MuJoCo, and records what each robot does."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.controllers import Senses
from gaitopt.gaits.table import GaitTable
from gaitopt.robots.physics.introspection import motor_dofs, stall_torques_n_m
from gaitopt.robots.physics.mujoco_api import Batch, SimulationError, mujoco, quietly
from gaitopt.scoring.conditions import Variation
from gaitopt.scoring.falls import Fall
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.history import History
from gaitopt.simulation.servo_load import SATURATED_ABOVE, frames_to_free_speed, table_steps_deg
from gaitopt.simulation.world import World, starting_history

# No real robot covers this many body lengths a second, so the physics must have diverged.
RUNAWAY_LENGTHS_PER_S = 200.0
MAX_PENDING_FRAMES = 50
DIVERGED = "the simulation diverged. Check the robot's masses and servo gains."


class Episodes:
    """A batch of episodes in progress, all on one model.

    Args:
        world: The robot and ground.
        count: How many episodes.
        step_s: The physics step, which is adjusted to divide a servo frame.
        variation: The changes to the robot and its starting pose.
        detail: Whether to record the series in `Trace.detail`.
        low_accuracy: See `Fidelity.low_accuracy`.
        start: Given the model, returns the MjData to start from. By default the robot is at rest.
    """

    def __init__(
        self,
        world: World,
        count: int,
        step_s: float,
        variation: Variation,
        detail: bool = False,
        low_accuracy: bool = False,
        start: Callable[[Any], Any] | None = None,
    ) -> None:
        self._world, self._detail = world, detail
        self._model = model = world.varied(step_s, variation, low_accuracy)
        self._motors = motor_dofs(model)
        self._frame_s = 1 / world.robot.skeleton.frame_rate_hz
        self._substeps = round(self._frame_s / model.opt.timestep)
        self._stall_n_m = stall_torques_n_m(model)
        self._to_speed_demand = frames_to_free_speed(world.robot.skeleton)
        self._batch_key = step_s, variation, low_accuracy
        spare = world.spare_batches.pop(self._batch_key, None)
        self._batch = spare if spare and spare.nsim == count else Batch(model, count, nthread=1)
        self.diverged = np.zeros(count, dtype=bool)
        self._history = History(count)
        self._fields = ["xipos", "xmat", "qvel", "actuator_force", "sensordata"]
        if detail or world.senses:
            self._fields.append("qpos")
        for name in self._fields:
            self._batch.bind(name)
        with quietly():
            self._batch.reset(keyframe=0)
        if model.nhistory:
            self._batch.history = starting_history(model)
        if start is not None:
            self._take_state(start(model))
        self._latest = {name: self._batch.bind(name).copy() for name in self._fields}
        first = {k: np.repeat(now[:, None], self._substeps, 1) for k, now in self._latest.items()}
        self._pending = [first | {"target_deg": np.degrees(self._batch.ctrl)[:, None]}]
        self._pending_ids = np.arange(count)

    def _take_state(self, data: Any) -> None:
        """Put every episode in the state of an MjData."""
        for name in ("time", "qpos", "qvel", "act", "ctrl", "history"):
            if np.size(value := getattr(data, name)):
                setattr(self._batch, name, value)
        with quietly():
            self._batch.forward()

    def shove(self, speed_m_s: float) -> None:
        """Add that speed along the world's y to every robot whose base is free."""
        model = self._model
        for dof in model.jnt_dofadr[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE][:1]:
            qvel = self._batch.qvel.copy()
            qvel[:, dof + 1] += speed_m_s
            self._batch.qvel = qvel

    def state(self, episode: int) -> tuple[Any, Any]:
        """The model, and a copy of an episode's present state as an MjData."""
        return self._model, self._batch.get_data(episode)

    def advance(self, targets_deg: np.ndarray, active: np.ndarray | None = None) -> None:
        """Step the physics, holding each joint target for one servo frame.

        Args:
            targets_deg: Shape (episodes, frames, joints).
            active: Which episodes to step, shape (episodes,). One that is left out has ended.
        """
        ids = np.flatnonzero(~self.diverged if active is None else active & ~self.diverged)
        if not ids.size:
            return
        targets_deg = targets_deg[ids]
        control = np.repeat(np.radians(targets_deg), self._substeps, axis=1)
        # A failed episode's record is left as it is, and only senses would read it.
        blank: Callable[..., np.ndarray] = np.zeros if self._world.senses else np.empty
        record = {
            name: blank((*control.shape[:2], *now.shape[1:])) for name, now in self._latest.items()
        }
        # An episode that MuJoCo gives up on shows in its status or its warning counters.
        with quietly(), contextlib.suppress(SimulationError):
            spec = mujoco.mjtState.mjSTATE_CTRL.value
            self._batch.rollout(control.shape[1], control, spec, self._fields, ids, out=record)
        warned = self._batch.warning.reshape(len(self.diverged), -1).any(axis=1)
        self.diverged[ids] = (warned | (self._batch.status != 0))[ids]
        for name in self._latest.keys() & {"xmat", "sensordata"}:
            self._latest[name][ids] = record[name][:, -1]
        # Single frames are buffered, since reducing many at a time costs far less.
        if len(ids) != len(self._pending_ids) or targets_deg.shape[1] > 1:
            self._flush()
        self._pending.append(record | {"target_deg": targets_deg})
        self._pending_ids = ids
        if len(self._pending) >= MAX_PENDING_FRAMES:
            self._flush()

    def _flush(self) -> None:
        """Move the buffered physics steps into the history."""
        if not self._pending:
            return
        blocks, self._pending = self._pending, []
        record = blocks[0]
        if len(blocks) > 1:
            record = {k: np.concatenate([block[k] for block in blocks], axis=1) for k in record}
        with np.errstate(all="ignore"):
            self._history.add(self._pending_ids, self._reduce_to_frames(record))

    def _reduce_to_frames(self, record: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Turn MuJoCo's record of every step into the history's series, one sample a frame."""
        world, ends = self._world, slice(self._substeps - 1, None, self._substeps)
        frames = (*record["target_deg"].shape[:2], -1)
        rate = record["qvel"].take(self._motors, axis=2)
        torque = record["actuator_force"] - self._model.actuator_damping * rate
        positions = record["xipos"][:, ends, world.bodies].reshape(frames)
        vertical = record["xmat"][:, ends, world.bodies, 6:].reshape(frames)
        # Not BLAS, whose last bits would vary with the batch's shape.
        series = {
            "position": np.einsum("efk,nk->efn", positions, world.to_centre_and_facing),
            "tilt": np.einsum("efk,nk->efn", vertical, world.to_tilt),
            "vertical": vertical,
            "power": np.abs(torque * rate).reshape(frames).sum(axis=2),
            "peak": np.abs(torque).reshape(frames).max(axis=2),
            "target_deg": record["target_deg"],
            **self._contact_and_load(record, torque),
        }
        if self._detail:
            series |= {"qpos": record["qpos"][:, ends], "torque_n_m": torque[:, ends]}
        return series

    def _contact_and_load(
        self, record: dict[str, np.ndarray], torque: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The series that are means over each frame's physics steps."""
        steps = (*record["target_deg"].shape[:2], self._substeps, -1)
        weights, stall = self._world.to_contacts, self._stall_n_m
        # Counts are whole numbers, so BLAS is exact here.
        touching = record["sensordata"][..., -len(weights) :] @ weights > 0
        saturated = np.abs(record["actuator_force"]) > SATURATED_ABOVE * stall
        load = (torque / np.where(np.isfinite(stall), stall, np.nan)).reshape(steps)
        return {
            "contact": np.einsum("efsk->efk", touching.reshape(steps) * 1.0) / self._substeps,
            "saturation": np.einsum("efsj->efj", saturated.reshape(steps) * 1.0) / self._substeps,
            "load_squared": np.einsum("efsj,efsj->efj", load, load) / self._substeps,
        }

    @property
    def history(self) -> History:
        """The series so far.

        `position` holds the centre of mass, then the x and y of the heading. `vertical` holds the
        world's up in the frame of each body.
        """
        self._flush()
        return self._history

    @property
    def qpos(self) -> np.ndarray:
        """MuJoCo's present joint positions, shape (episodes, nq)."""
        return self._batch.qpos

    @property
    def qvel(self) -> np.ndarray:
        """Their rates, shape (episodes, nv)."""
        return self._batch.qvel

    def close(self) -> None:
        """Keep MuJoCo's batch for reuse, since making one costs as much as 100 steps."""
        if not self.diverged.any():
            self._world.spare_batches[self._batch_key] = self._batch

    def forget(self) -> None:
        """Drop the history, for an episode that is only watched and may never end."""
        self._pending.clear()
        self._history = History(len(self.diverged))

    def senses(self) -> Senses:
        """What each robot's sensors read now."""
        world, count = self._world, len(self.diverged)
        links = len(world.links)
        readings = self._latest["sensordata"][:, : -len(world.to_contacts)]
        touch, distance = np.zeros((2, count, links))
        if "touch" in world.senses:
            touch = readings[:, :links]
        if "range_m" in world.senses:
            distance = np.where(readings[:, -links:] < 0, np.inf, readings[:, -links:])
        now = self._latest["xmat"][:, world.links].reshape(count, links, 3, 3)
        rest = world.rest.xmat[world.links].reshape(links, 3, 3)
        return Senses(
            angle_deg=np.degrees(self.qpos[:, world.angle_addresses]),
            touch=touch > 0,
            orientation=now @ rest.transpose(0, 2, 1),
            range_m=distance,
        )

    def base_attitudes(self) -> np.ndarray:
        """The rotation of each robot's base from its rest pose, shape (episodes, 3, 3)."""
        base = self._world.bodies.start
        now = self._latest["xmat"][:, base].reshape(-1, 3, 3)
        return np.asarray(np.einsum("eik,jk->eij", now, self._world.rest.xmat[base].reshape(3, 3)))

    def fallen(self, fall: Fall, frame: int, active: np.ndarray) -> np.ndarray:
        """The indices of the `active` episodes whose robot is down at `frame`."""
        ids = np.flatnonzero(active)
        frames = np.full((len(ids), 1), frame)
        with np.errstate(all="ignore"):
            state = (self.history.at(name, ids, frames)[:, 0] for name in ("vertical", "position"))
            return np.asarray(ids[fall.has_fallen(*self._world.tilt_and_height(*state))])

    def trace(self, episode: int, table: GaitTable | None = None) -> Trace | None:
        """The episode so far, or None if it diverged.

        If the targets came from `table` alone, the speed demand is the table's, so that every
        stage and every start gives the same figure.
        """
        if self.diverged[episode]:
            return None
        series = self.history.of(episode)
        position, tilt = series.pop("position"), series.pop("tilt")
        max_move_m = RUNAWAY_LENGTHS_PER_S * max(self._world.robot.size_m) * self._frame_s
        if not np.abs(position[1:, :3] - position[:-1, :3]).max(initial=0) < max_move_m:
            return None
        tilt_deg, height_m = self._world.tilt_and_height(series.pop("vertical"), position)
        targets = series["target_deg"] if self._detail else series.pop("target_deg")
        if table is None:
            steps_deg = np.abs(np.diff(targets, axis=0, prepend=targets[:1]))
        else:
            steps_deg = table_steps_deg(table, self._world.robot.skeleton.frame_rate_hz)
        demand = np.fmax.reduce(steps_deg * self._to_speed_demand, axis=-1)
        return Trace(
            time_s=np.arange(len(position)) * self._frame_s,
            centre_m=position[:, :3],
            heading_rad=_unwrapped(np.arctan2(position[:, 4], position[:, 3])),
            roll_rad=_unwrapped(np.arctan2(tilt[:, 0], tilt[:, 1])),
            work_j=series.pop("power").cumsum() * self._model.opt.timestep,
            peak_torque_n_m=series.pop("peak"),
            tilt_deg=tilt_deg,
            height_m=height_m,
            contact=series.pop("contact"),
            speed_demand=np.full(len(position), demand),
            saturation=series.pop("saturation"),
            load_squared=series.pop("load_squared"),
            detail=series,
        )


def require_trace(trace: Trace | None) -> Trace:
    """The trace of an episode that the user asked for. Raises GaitoptError if it diverged."""
    if trace is None:
        raise GaitoptError(DIVERGED)
    return trace


def _unwrapped(angles: np.ndarray) -> np.ndarray:
    """`np.unwrap`, at a fifth of its cost."""
    angles[1:] -= 2 * np.pi * np.rint((angles[1:] - angles[:-1]) / (2 * np.pi)).cumsum()
    return angles
