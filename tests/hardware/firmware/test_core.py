"""The portable core, against the Python player and under other compilers."""

from dataclasses import replace

import numpy as np
import pytest

from gaitopt import Player, save_gait
from gaitopt.gaits.drive import ImuReading
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.world import World
from tests.gaits.drive.drives import hexapod_gait, linear_gait
from tests.hardware.firmware.builds import CORE, HERE, LIBRARY, STRICT_C99, Core, require, run
from tests.hardware.waves import Recorder, wave
from tests.helpers import robot

# The finest count of any board: that of gaitopt's own protocol. A PCA9685's is 20 times as long.
COUNT_US = 0.25
LAW = {
    **{"heading_gain": 1.5, "heading_integral_gain": 0.4, "heading_lag_s": 0.2, "fall_deg": 50},
    **{"level_gain": 0.8, "level_rate_gain_s": 0.02, "level_lag_s": 0.3},
    **{"yaw_joints": (0.2, 0, 0), "roll_joints": (0, 0, 1.5), "pitch_joints": (0.5, 0, -1)},
}


class ScriptedImu:
    """Sways and drifts round past 180°, is lost for a while, and falls after 19 s."""

    knows_forward, get_up_s, trouble = True, 0.0, "is lost"

    def __init__(self):
        self.frame = 0

    def latest(self):
        self.frame += 1
        return self.at(self.frame - 1)

    @staticmethod
    def at(frame):
        if 400 < frame < 430:
            return None
        sway = np.sin(frame / 7)
        return ImuReading(170 + frame / 20 + 3 * sway, 4 * sway + 80 * (frame > 950), 3, 0, 9, -5)


def test_its_pulses_are_the_players_through_commands_silence_and_a_fall(tmp_path):
    gait, rng = linear_gait(**LAW), np.random.default_rng(0)
    commands = np.repeat(rng.uniform(-1.2, 1.2, (30, 3)) * [0.2, 0.1, 30], 40, axis=0).tolist()
    is_sent = [not 500 <= frame < 620 for frame in range(len(commands))]
    player = Player(gait, imu="sim")
    board = Recorder(player)
    board.imu, wanted_deg = ScriptedImu(), []

    def each_frame(time_s, _):
        if is_sent[frame := round(50 * time_s)]:
            player.drive(*commands[frame])

    player.servos.encode = lambda angles: wanted_deg.append(angles) or b""
    board.write = lambda frame: None
    with pytest.warns(match="the IMU is lost"):
        assert player.play(board, 23, each_frame=each_frame)["stopped_by"] == "fall"

    save_gait(gait, tmp_path / "gait.h")
    core, pulses_us = Core(tmp_path, 3), []
    for frame in range(len(wanted_deg)):
        pulses_us.append(core.step(0.02 * bool(frame), ScriptedImu.at(frame)))
        if is_sent[frame]:
            core.command(commands[frame])
    assert core.has_ended and np.ptp(pulses_us, axis=0).min() > 50
    assert np.abs(pulses_us - player.servos.values(np.array(wanted_deg))).max() < COUNT_US


def test_it_drives_the_simulated_robot_and_holds_its_heading_against_a_wrong_trim(tmp_path):
    gait = hexapod_gait()
    save_gait(gait, tmp_path / "gait.h")
    core, servos = Core(tmp_path, len(gait.table.joints)), Player(gait, "ssc32").servos
    trim_deg = np.random.default_rng(1).uniform(-8, 8, len(servos.joints))

    def pose_after_walking(has_imu):
        core.start()
        live = LiveEpisode(World(robot("hexapod")), step_s=0.004)
        for _ in range(600):
            core.command((0.12, 0, 0))
            pulses_us = core.step(0.02, live.imu.latest() if has_imu else None)
            live.hold(servos.angles(pulses_us)[None] + trim_deg)
        return live.ground_pose()

    held, free = pose_after_walking(True), pose_after_walking(False)
    assert held.position_m.real == pytest.approx(0.12 * 11.5, rel=0.2)
    assert abs(np.degrees(held.heading_rad)) < 2 < 6 < abs(np.degrees(free.heading_rad))


def test_a_gait_of_one_table_walks_on_any_forward_command(tmp_path):
    save_gait(gait := wave(), tmp_path / "gait.h")
    core = Core(tmp_path, 4)
    core.command((0.01, 0, 0), lasts_s=3)
    angles_deg = (np.array([core.step(0.02) for _ in range(210)]) - 1500) * 0.09
    assert angles_deg[49:150] == pytest.approx(
        gait.table.sample(np.arange(50, 151) / 100), abs=0.02
    )
    assert not angles_deg[-1].any()


def test_it_keeps_the_joint_limits_and_takes_nan_for_a_stop(tmp_path):
    gait = linear_gait()
    save_gait(
        replace(gait, drive=replace(gait.drive, weights=6 * gait.drive.weights)),
        tmp_path / "gait.h",
    )
    core = Core(tmp_path, 3)
    core.command((1, 0, 99), lasts_s=60)
    assert np.array([core.step(0.02) for _ in range(100)]).max() == pytest.approx(2500)
    core.command((np.nan, 0, 0), lasts_s=60)
    rest_us = 1500 + gait.drive.rest_deg / 0.09
    assert [core.step(0.02) for _ in range(110)][-1] == pytest.approx(rest_us)


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("arm-none-eabi-gcc", "-mcpu=cortex-m0plus -mthumb"),
        ("arm-none-eabi-gcc", "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"),
        ("riscv64-unknown-elf-gcc", "-march=rv32imc -mabi=ilp32"),
    ],
)
def test_it_cross_compiles_and_needs_no_library(compiler, flags, tmp_path):
    require("gcc-arm-none-eabi and gcc-riscv64-unknown-elf", compiler)
    save_gait(hexapod_gait(), tmp_path / "gait.h")
    options = [*flags.split(), "-Os", "-ffreestanding", "-I", LIBRARY, "-I", tmp_path, *STRICT_C99]
    run(compiler, *options, "-nostdlib", "-r", *CORE, HERE / "core.c", "-o", tmp_path / "core.o")
    needed = run(compiler.replace("gcc", "nm"), "-uj", tmp_path / "core.o").decode().split()
    # Any C compiler may call these two, and its own arithmetic.
    assert {name for name in needed if not name.startswith("__")} <= {"memset", "memcpy"}
    assert not [name for name in needed if "df" in name or "_d" in name.replace("_div", "")]
