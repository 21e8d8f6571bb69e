"""One robot that is stepped as its gait is decided: by a slider, a key or a navigator."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gaitopt.errors import GaitoptError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.gaits.table import played_deg, ramp
from gaitopt.navigation.moves import Pose
from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.simulation.episodes import DIVERGED, Episodes
from gaitopt.simulation.imu import SimulatedImu
from gaitopt.simulation.world import World


class LiveEpisode:
    """An episode with no set end, which starts from rest with the physics of verification.

    `step` plays a gait, `command` ramps in the caller's own angles, and `hold` sends targets as
    they are. Each raises GaitoptError if the physics diverges.

    Attributes:
        episodes: The physics and its history, as a batch of one.
        frames: How many servo frames have been simulated.
        imu: One on the base. Its readings are right if frames are held one at a time.
    """

    def __init__(
        self,
        world: World,
        gait: Gait | None = None,
        detail: bool = False,
        variation: Variation | None = None,
        step_s: float = VERIFY.step_s,
    ) -> None:
        self.world, self._skeleton = world, world.robot.skeleton
        self._settings = step_s, variation or Variation(), detail
        self.play(gait)
        self.restart()

    def restart(self) -> None:
        """Put the robot back at rest."""
        self.episodes = Episodes(self.world, 1, *self._settings)
        self.frames, self._cycles, self.imu = 0, 0.0, SimulatedImu()
        self.imu.observe(0.0, self.episodes.base_attitudes()[0])
        self.play(self.gait)

    def play(self, gait: Gait | None) -> None:
        """Switch to `gait`, keeping the robot's state and its place in the cycle. None rests."""
        feedback = Feedback([gait], self._skeleton) if gait and gait.closed_loop else None
        # One assignment, as another thread may be stepping.
        self._playing = gait, feedback

    @property
    def gait(self) -> Gait | None:
        return self._playing[0]

    @property
    def time_s(self) -> float:
        return self.frames / self._skeleton.frame_rate_hz

    def ground_pose(self) -> Pose:
        """The centre of mass and the heading now."""
        x, y, _, *facing = self.episodes.history.of(0)["position"][-1]
        return Pose(complex(x, y), math.atan2(facing[1], facing[0]))

    def step(
        self, frames: int, frequency: float = 1.0, amplitude: float = 1.0, bend_deg: ArrayLike = 0.0
    ) -> None:
        """Play the gait and its reflexes for some servo frames, `frequency` times as fast:

        angles = table + (amplitude - 1) * (table - mean) + bend
        """
        (gait, feedback), skeleton = self._playing, self._skeleton
        if gait is None:
            self.hold(np.tile(skeleton.rest_deg, (frames, 1)))
            return
        per_frame = frequency / skeleton.frame_rate_hz / gait.table.period_s
        table_deg = gait.table.sample(self._cycles + per_frame * np.arange(frames))
        self._cycles += per_frame * frames
        swing_deg = table_deg - gait.table.frames_deg.mean(axis=0)
        angles_deg = table_deg + (amplitude - 1) * swing_deg + bend_deg
        for block in np.split(angles_deg, frames if feedback else 1):
            self.command(block, feedback.step(self.episodes.senses()) if feedback else 0.0)

    def command(
        self, angles_deg: np.ndarray, reflex_deg: ArrayLike = 0.0, is_ramped: bool = False
    ) -> None:
        """Play angles, shape (frames, joints), within the limits, and ramped in unless they are."""
        skeleton = self._skeleton
        times_s = (self.frames + np.arange(len(angles_deg))) / skeleton.frame_rate_hz
        share = 1.0 if is_ramped else ramp(times_s)[:, None]
        targets_deg = played_deg(skeleton.rest_deg, angles_deg, share, reflex_deg)
        self.hold(targets_deg.clip(skeleton.lower_deg, skeleton.upper_deg))

    def hold(self, targets_deg: np.ndarray) -> None:
        """Hold each row of targets, shape (frames, joints), for one servo frame."""
        self.episodes.advance(targets_deg[None])
        self.frames += len(targets_deg)
        if self.episodes.diverged[0]:
            raise GaitoptError(DIVERGED)
        self.imu.observe(self.time_s, self.episodes.base_attitudes()[0])
