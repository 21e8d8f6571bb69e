"""One endless episode for the page: its poses and its series, with a gait that can be swapped."""

import cmath
import copy
import math
from collections import deque
from typing import Any

import numpy as np

from gaitopt.gaits.drive import Command, Follower
from gaitopt.gaits.gait import Gait
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.trace import FEET
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.replay import prepare
from gaitopt.simulation.world import World
from gaitopt.ui.geometry import describe_scene, rounded

MIN_SPEED_WINDOW_S, STILL_M_S = 1.5, 0.002
DIRECTIONS = ("forwards", "to its left", "backwards", "to its right")
TOUCH_MARGIN_M = 2e-4
"""Stiff contacts open and close from step to step, so a link this near counts as touching."""


class PageEpisode(LiveEpisode):
    """A live episode that reports what the browser draws, and keeps no history.

    Attributes:
        scene: What the browser needs to draw the world and to label the series.
        rest: The pose at the start.
        speed_m_s: The centre of mass's speed over the last whole cycles.
        direction: That of its travel, as the robot sees it.
        steering: For a gait that follows commands, the share of each axis's range, from -1 to 1.
    """

    steering: tuple[int, ...] = (1, 0, 0)

    def __init__(self, world: World, gait: Gait | None = None) -> None:
        super().__init__(world, gait, detail=True)
        self._model = copy.copy(world.model)
        self._model.geom_margin[:] += TOUCH_MARGIN_M
        self._data = mujoco.MjData(self._model)
        self._link_of = _links_of_bodies(world)
        contacts = [leg.name for leg in self._skeleton.legs] or ["base", *world.robot.joints]
        self.scene = describe_scene(world) | {"contacts": contacts}
        self.rest = self.pose()

    @classmethod
    def of(cls, gait: Gait, source: object) -> "PageEpisode":
        """Return an episode on the robot and the ground that are stored with the gait."""
        return cls(*prepare(build_robot(gait.robot or {}, source), gait))

    def restart(self) -> None:
        super().restart()
        self.episodes.forget()
        self.speed_m_s, self.direction = 0.0, ""
        self._centres: deque[np.ndarray] = deque()
        drive = self.gait and self.gait.drive
        self._follower = Follower(drive) if drive else None

    def _drive(self, follower: Follower, frames: int) -> None:
        """Follow `steering` with the IMU, as the player would."""
        drive, step_s = follower.drive, 1 / self._skeleton.frame_rate_hz
        ends = zip(self.steering, drive.least, drive.most, strict=True)
        command = Command(*(share * (most if share > 0 else -least) for share, least, most in ends))
        for _ in range(frames):
            self.command(follower.step(step_s, command, self.imu.latest())[None], is_ramped=True)

    @property
    def period_s(self) -> float:
        gait = self.gait
        return gait.table.period_s if gait else MIN_SPEED_WINDOW_S

    def pose(self) -> dict[str, Any]:
        """Return each body's position and quaternion, the centre of mass, and the heading."""
        model, data = self._model, self._data
        data.qpos[:] = self.episodes.qpos[0]
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        bodies = np.hstack([data.xpos, data.xquat])
        return {
            "bodies": rounded(bodies, 4),
            "centre": rounded(data.subtree_com[self.world.bodies.start]),
            "heading": round(cmath.phase(complex(*self._centres[-1][3:5])), 3)
            if self._centres
            else 0,
        }

    def advance(self, until_s: float) -> list[list[float]]:
        """Simulate up to a time.

        Returns:
            A row for each servo frame: the time, the speed in m/s, each joint's angle, each joint's
            torque, and whether each of `scene["contacts"]` touches the ground.

        Raises:
            GaitoptError: The simulation diverged.
        """
        rate_hz = self._skeleton.frame_rate_hz
        count = math.floor(until_s * rate_hz + 1e-9) - self.frames
        if count <= 0:
            return []
        times_s = (self.frames + 1 + np.arange(count)) / rate_hz
        if self._follower:
            self._drive(self._follower, count)
        else:
            self.step(count)
        series = self.episodes.history.of(0)
        self.episodes.forget()
        speeds = [self._speed_at(position) for position in series["position"].copy()]
        self.speed_m_s, self.direction = speeds[-1], self._direction()
        angles = np.degrees(series["qpos"][:, self.world.angle_addresses])
        columns: list[Any] = [
            times_s,
            speeds,
            angles.round(1),
            series["torque_n_m"],
            self._contacts(series),
        ]
        return rounded(np.column_stack(columns), 4)

    def _speed_at(self, centre: np.ndarray) -> float:
        """Add a frame's position and heading, and return the speed over whole cycles up to it."""
        rate_hz, period_s = self._skeleton.frame_rate_hz, self.period_s
        window = max(1, round(math.ceil(MIN_SPEED_WINDOW_S / period_s) * period_s * rate_hz))
        self._centres.append(centre)
        while len(self._centres) > window + 1:
            self._centres.popleft()
        frames = window if self.frames <= window else max(1, len(self._centres) - 1)
        return float(np.linalg.norm((centre - self._centres[0])[:2]) * rate_hz / frames)

    def _direction(self) -> str:
        x, y = (self._centres[-1] - self._centres[0])[:2]
        ahead = complex(*np.mean(self._centres, axis=0)[3:5])
        quarter = round(cmath.phase(complex(x, y) * ahead.conjugate()) / (math.pi / 2))
        return DIRECTIONS[quarter % 4] if self.speed_m_s > STILL_M_S else ""

    def _contacts(self, series: dict[str, np.ndarray]) -> np.ndarray:
        """Whether each foot touches the ground or, without legs, each link."""
        if self._skeleton.legs:
            return series["contact"][:, FEET] > 0.5
        model, data = self._model, self._data
        touching = np.zeros((len(series["qpos"]), len(self.world.links)), bool)
        for frame, qpos in enumerate(series["qpos"]):
            data.qpos[:] = qpos
            mujoco.mj_kinematics(model, data)
            mujoco.mj_collision(model, data)
            ground, link = np.sort(self._link_of[model.geom_bodyid[data.contact.geom]], axis=1).T
            touching[frame, link[(ground < 0) & (link >= 0)]] = True
        return touching


def _links_of_bodies(world: World) -> np.ndarray:
    """Return the link that carries each body, or -1 for the ground."""
    link_of = np.full(world.model.nbody, -1)
    link_of[world.links] = np.arange(len(world.links))
    for body in range(world.bodies.start, world.bodies.stop):
        if link_of[body] < 0:
            link_of[body] = link_of[world.model.body_parentid[body]]
    return link_of
