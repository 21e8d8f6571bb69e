import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from gaitopt.gaits.controllers import Reflex
from gaitopt.gaits.formats import save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware import Player
from gaitopt.robots.robot import load_robot
from gaitopt.simulation.replay import simulate
from gaitopt.virtual.simulated_board import SimulatedBoard
from tests.hardware.waves import Recorder

ROBOT = "y1-pitch-yaw-8"
TWO_CYCLES = ["--port", "sim", "--duration", 8, "--json"]


class Follow(Reflex):
    """Pushes each joint further the way that it is bent."""

    senses = frozenset({"angle_deg"})

    def step(self, values, state, senses, step_s):
        return 0.2 * senses.angle_deg


@pytest.fixture(scope="module")
def robot():
    return load_robot(ROBOT)


def crawl(robot, way=1):
    phases = 2 * np.pi * np.arange(100)[:, None] / 100 - way * np.radians(60) * np.arange(8)
    frames = 40 * np.sin(phases) * ~robot.skeleton.is_yaw
    return Gait(GaitTable(robot.joints, 2.0, frames), robot.skeleton, robot=robot.table)


@pytest.fixture(scope="module")
def speed_m_s(robot):
    return simulate(robot, crawl(robot), 4).metrics["speed_m_s"]


@pytest.mark.parametrize(
    ("protocol", "within"),
    [("skymega", 0.1), ("dynamixel", 0.01), ("lx16a", 0.03), ("pca9685", 0.03)],
)
def test_the_gait_keeps_its_speed_through_the_bytes(protocol, within, cli, robot, speed_m_s):
    save_gait(crawl(robot), "gait.csv")
    Path("hardware.toml").write_text("joints.j3 = {channel = 12, direction = -1, trim_deg = 7}")
    options = ["--robot", ROBOT, "--protocol", protocol, "--hardware", "hardware.toml"]
    report = cli("play", "gait.csv", *TWO_CYCLES, *options)
    assert speed_m_s > 0.02
    assert report["speed_m_s"] == pytest.approx(speed_m_s, rel=within)


def test_a_calibration_too_coarse_for_the_gait_stops_the_robot(cli, robot):
    save_gait(crawl(robot), "gait.json")
    Path("hardware.toml").write_text("defaults.pulse_us = [1499, 1501]")
    options = ["--protocol", "ssc32", "--hardware", "hardware.toml", "--log", "log.parquet"]
    assert cli("play", "gait.json", *TWO_CYCLES, *options)["speed_m_s"] < 0.001
    log = pq.read_table("log.parquet").to_pydict()
    assert max(log["commanded_deg"]) > 39 and np.abs(log["measured_deg"]).max() < 1


@pytest.mark.parametrize("way", [1, -1], ids=["head_first", "tail_first"])
def test_steering_left_turns_left(way, robot):
    player = Player(replace(crawl(robot, way), verification={"forward_m_s": 0.03 * way}))
    player.controls.steering = 1
    report = player.play(SimulatedBoard(player), 6)
    assert report["forward_m_s"] * way > 0.01 and report["turn_deg_cycle"] > 3


@pytest.mark.parametrize("way", [1, -1])
def test_a_sidewinder_is_steered_too(way, robot):
    is_yaw = robot.skeleton.is_yaw
    shifts = np.radians(45 * np.arange(8) + way * 90 * is_yaw)
    frames = np.where(is_yaw, 40, 20) * np.sin(2 * np.pi * np.arange(100)[:, None] / 100 - shifts)
    gait = replace(crawl(robot), table=GaitTable(robot.joints, 2.0, frames))
    straight = simulate(robot, gait, 2).metrics
    assert abs(straight["sideways_m_s"]) > abs(straight["forward_m_s"])
    player = Player(replace(gait, verification=straight))
    player.controls.steering = 1
    assert player.play(SimulatedBoard(player), 6)["turn_deg_cycle"] > straight["turn_deg_cycle"] + 3


def test_a_closed_loop_gait_runs_as_it_was_verified(cli, robot, speed_m_s, monkeypatch):
    monkeypatch.setitem(sys.modules, "my_reflexes", type(sys)("my_reflexes"))
    sys.modules["my_reflexes"].Follow = Follow
    parameters = [{"controller": "my_reflexes:Follow", "period": 2.0}]
    gait = replace(crawl(robot), closed_loop=True, parameters=parameters)
    save_gait(gait, "gait.json")
    verified = simulate(robot, gait, 4).metrics["speed_m_s"]
    assert verified != pytest.approx(speed_m_s, rel=0.1)
    assert cli("play", "gait.json", *TWO_CYCLES)["speed_m_s"] == pytest.approx(verified, rel=0.01)
    assert "--port sim" in cli("play", "gait.json", "--port", "ttyAbsent", code=2).stderr

    player = Player(gait)
    bent = replace(SimulatedBoard(player).sensors(), angle_deg=np.full((1, 8), 50.0))
    player.play(board := Recorder(player), 1, sensors=lambda: bent)
    assert board.angles_deg[[25, -1], 1] == pytest.approx([10, 0], abs=0.02)


def test_a_table_needs_a_robot_and_a_bounded_duration(cli, robot):
    save_gait(crawl(robot), "gait.csv")
    play = ["play", "gait.csv", "--port", "sim"]
    assert "Add --robot" in cli(*play, code=2).stderr
    assert "up to 3600" in cli(*play, "--robot", ROBOT, "--duration", 1e9, code=2).stderr
