"""The port "sim", from Python."""

import sys
import time

import pytest

import gaitopt
from gaitopt.errors import InputError
from gaitopt.hardware import Player
from tests.compatibility.surface import RUN


def test_play_walks_the_simulated_robot_at_its_verified_speed():
    verified = gaitopt.load_gait(RUN).verification["speed_m_s"]
    assert Player(RUN).play("sim", 14)["speed_m_s"] == pytest.approx(verified, rel=0.1)


def test_playing_keeps_to_real_time_so_that_a_script_s_sleeps_mean_what_they_say(tmp_path):
    player, started = Player(RUN), time.perf_counter()
    with player.playing("sim", log=tmp_path / "log.parquet") as controls:
        controls.speed = 1.5
        time.sleep(0.2)
    assert 1 <= player.report["duration_s"] <= time.perf_counter() - started
    assert player.report["stopped_by"] == "request" and player.report["readings_missed"] == 0


def test_the_light_install_says_what_it_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match="needs the simulator"):
        Player(RUN).play("sim", 1)
