"""A robot on its ground as a Gymnasium environment. Needs the gym extra."""

import math
from typing import Any

import gymnasium
import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import played_deg, ramp
from gaitopt.scoring.falls import Fall
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.world import World

# Only a robot that has diverged reads beyond this.
MAX_READING = 1e4


class RobotEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """A step is one servo frame, with the physics of verification. `make_env` says the rest.

    Attributes:
        robot: The robot.
        gait: The run's winner, or None.
    """

    def __init__(
        self, world: World, gait: Gait | None, fall: Fall | None, duration_s: float
    ) -> None:
        self.robot, self.gait, self._fall = world.robot, gait, fall
        self._live, skeleton = LiveEpisode(world), world.robot.skeleton
        self._frames = math.ceil(duration_s * skeleton.frame_rate_hz - 1e-9)
        self._middle_deg = (skeleton.lower_deg + skeleton.upper_deg) / 2
        self._reach_deg = np.maximum((skeleton.upper_deg - skeleton.lower_deg) / 2, 1e-9)
        self.metadata = {"render_modes": [], "render_fps": skeleton.frame_rate_hz}
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(skeleton),), np.float64)
        size = len(self._observation())
        self.observation_space = gymnasium.spaces.Box(
            -MAX_READING, MAX_READING, (size,), np.float64
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._live.restart()
        self._info = self._state()
        return self._observation(), dict(self._info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if np.shape(action) != self._reach_deg.shape or not np.isfinite(action).all():
            raise InputError(f"an action is {len(self._reach_deg)} finite numbers, from -1 to 1.")
        self._live.hold((self._middle_deg + self._reach_deg * np.clip(action, -1, 1))[None])
        before, self._info = self._info, (info := self._state())
        reward = (info["x_m"] - before["x_m"]) * self.robot.skeleton.frame_rate_hz
        is_down = bool(self._fall and self._fall.has_fallen(info["tilt_deg"], info["height_m"]))
        return self._observation(), reward, is_down, self._live.frames >= self._frames, dict(info)

    def gait_action(self) -> np.ndarray:
        """Return the action that plays `gait` in the next step, ramped in as in verification.

        Raises:
            InputError: There is no gait, or it has reflexes.
        """
        if self.gait is None:
            raise InputError("this environment has no gait. Make it from a run or a gait file.")
        self.gait.require_open_loop("Use `gaitopt.simulate`.")
        table, time_s = self.gait.table, self._live.time_s
        angles_deg = played_deg(
            self.robot.skeleton.rest_deg, table.sample(time_s / table.period_s), ramp(time_s)
        )
        return np.asarray(((angles_deg - self._middle_deg) / self._reach_deg).clip(-1, 1))

    def _state(self) -> dict[str, Any]:
        """Read the latest frame, and drop the history so that memory does not grow."""
        live = self._live
        series = live.episodes.history.of(0)
        (tilt_deg,), (height_m,) = live.world.tilt_and_height(
            series["vertical"][-1:], series["position"][-1:]
        )
        position_m, heading_rad = live.ground_pose()
        live.episodes.forget()
        pose = {
            "x_m": position_m.real,
            "y_m": position_m.imag,
            "heading_deg": math.degrees(heading_rad),
        }
        return {
            "time_s": live.time_s,
            **pose,
            "tilt_deg": float(tilt_deg),
            "height_m": float(height_m),
        }

    def _observation(self) -> np.ndarray:
        episodes = self._live.episodes
        angles_rad = episodes.qpos[0, self._live.world.angle_addresses]
        parts = angles_rad, episodes.base_attitudes()[0].ravel(), episodes.qvel[0]
        return np.concatenate(parts).clip(-MAX_READING, MAX_READING)
