"""One endless episode for the page: its poses and its series, with a gait that can be swapped."""

import copy
import math
from collections import deque
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.gaits.table import ramp
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.scoring.trace import FEET
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.replay import prepare
from gaitopt.simulation.world import World
from gaitopt.ui.geometry import describe_scene, rounded

MIN_SPEED_WINDOW_S = 1.5
TOUCH_MARGIN_M = 2e-4
"""Stiff contacts open and close from step to step, so a link this near counts as touching."""


class LiveEpisode:
    """Plays a gait with the physics of verification, a few servo frames at a time.

    Attributes:
        scene: What the browser needs to draw the world and to label the series.
        rest: The pose at the start.
        speed_m_s: The centre of mass's speed over the last whole cycles.
    """

    def __init__(self, world: World, gait: Gait | None = None) -> None:
        self.world, self._skeleton = world, world.robot.skeleton
        self._model = copy.copy(world.model)
        self._model.geom_margin[:] += TOUCH_MARGIN_M
        self._data = mujoco.MjData(self._model)
        self._link_of = _links_of_bodies(world)
        contacts = [leg.name for leg in self._skeleton.legs] or ["base", *world.robot.joints]
        self.scene = describe_scene(world) | {"contacts": contacts}
        self.play(gait)
        self.restart()
        self.rest = self.pose()

    @classmethod
    def of(cls, gait: Gait, source: object) -> "LiveEpisode":
        """Return an episode on the robot and the ground that are stored with the gait."""
        return cls(*prepare(build_robot(gait.robot or {}, source), gait))

    def restart(self) -> None:
        """Put the robot back at rest."""
        self._episode = Episodes(self.world, 1, VERIFY.step_s, Variation(), detail=True)
        self._episode.forget()
        self._frames, self._cycles, self.speed_m_s = 0, 0.0, 0.0
        self._centres: deque[np.ndarray] = deque()
        self.play(self._playing[0])

    def play(self, gait: Gait | None) -> None:
        """Switch to `gait`, keeping the robot's state and its place in the cycle. None rests."""
        feedback = Feedback([gait], self._skeleton) if gait and gait.closed_loop else None
        # One assignment, as another thread may be stepping.
        self._playing = gait, feedback

    @property
    def time_s(self) -> float:
        return self._frames / self._skeleton.frame_rate_hz

    @property
    def period_s(self) -> float:
        gait = self._playing[0]
        return gait.table.period_s if gait else MIN_SPEED_WINDOW_S

    def pose(self) -> dict[str, Any]:
        """Return each body's position and quaternion, and the centre of mass."""
        model, data = self._model, self._data
        data.qpos[:] = self._episode.qpos[0]
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        bodies = np.hstack([data.xpos, data.xquat])
        return {
            "bodies": rounded(bodies, 4),
            "centre": rounded(data.subtree_com[self.world.bodies.start]),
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
        count = math.floor(until_s * rate_hz + 1e-9) - self._frames
        if count <= 0:
            return []
        gait, feedback = self._playing
        targets = self._targets(gait, count)
        limits = self._skeleton.lower_deg, self._skeleton.upper_deg
        for block in np.split(targets, count if feedback else 1):
            correction = feedback.step(self._episode.senses()) if feedback else 0.0
            self._episode.advance(np.clip(block + correction, *limits)[None])
        if self._episode.diverged[0]:
            raise GaitoptError("the simulation diverged. Check the robot's masses and servo gains.")
        series = self._episode.history.of(0)
        self._episode.forget()
        times_s = (self._frames + 1 + np.arange(count)) / rate_hz
        self._frames += count
        speeds = [self._speed_at(centre) for centre in series["position"][:, :2].copy()]
        self.speed_m_s = speeds[-1]
        angles = np.degrees(series["qpos"][:, self.world.angle_addresses])
        columns: list[Any] = [
            times_s,
            speeds,
            angles.round(1),
            series["torque_n_m"],
            self._contacts(series),
        ]
        return rounded(np.column_stack(columns), 4)

    def _targets(self, gait: Gait | None, count: int) -> np.ndarray:
        """Return the next frames' angles, as `playback.play` gives them."""
        rest, rate_hz = self._skeleton.rest_deg, self._skeleton.frame_rate_hz
        if gait is None:
            return np.tile(rest, (count, 1))
        cycles = self._cycles + np.arange(count + 1) / rate_hz / gait.table.period_s
        self._cycles = cycles[-1]
        share = ramp((self._frames + np.arange(count)) / rate_hz)[:, None]
        return np.asarray(rest + share * (gait.table.sample(cycles[:-1]) - rest))

    def _speed_at(self, centre: np.ndarray) -> float:
        """Add a frame's centre of mass, and return the speed over whole cycles up to it."""
        rate_hz, period_s = self._skeleton.frame_rate_hz, self.period_s
        window = max(1, round(math.ceil(MIN_SPEED_WINDOW_S / period_s) * period_s * rate_hz))
        self._centres.append(centre)
        while len(self._centres) > window + 1:
            self._centres.popleft()
        frames = window if self._frames <= window else max(1, len(self._centres) - 1)
        return float(np.linalg.norm(centre - self._centres[0]) * rate_hz / frames)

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
