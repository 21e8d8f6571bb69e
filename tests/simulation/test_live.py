"""A live episode moves as the episodes of a search do."""

from dataclasses import replace

import numpy as np
import pytest

from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World
from tests.helpers import CRAWL, fixed_gait, robot


def test_stepping_in_pieces_and_restarting_give_the_verified_motion():
    world = World(robot("y1-pitch-8"))
    gait = fixed_gait(world.robot, CRAWL)
    brief = replace(VERIFY, warm_up_s=0.0, duration_s=2.0, cycles=1)
    (trace,) = play(world, [gait], brief, Variation(), detail=True)
    live = LiveEpisode(world, gait, detail=True)
    live.step(13, frequency=-2, amplitude=0.5)
    live.restart()
    for frames in (1, 36, 63):
        live.step(frames)
    assert live.time_s == trace.time_s[-1]
    played = live.episodes.trace(0).detail["target_deg"]
    np.testing.assert_allclose(played, trace.detail["target_deg"], atol=1e-9)
    position_m, heading_rad = live.ground_pose()
    assert position_m == pytest.approx(complex(*trace.centre_m[-1, :2]), abs=1e-6)
    assert heading_rad == pytest.approx(trace.heading_rad[-1], abs=1e-6)
