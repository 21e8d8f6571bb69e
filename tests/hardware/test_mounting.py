"""Each servo gets the value that was meant, from a gait of any release and in a C header too."""

import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.gaits.formats import load_gait, save_gait
from gaitopt.gaits.formats.c_header import format_c_header
from gaitopt.gaits.skeleton import Joint, Skeleton
from gaitopt.hardware import Player
from gaitopt.hardware.calibration import Calibration
from gaitopt.hardware.mounting import servos_for
from gaitopt.hardware.repertoire import load_repertoire
from tests.hardware.fake_ten_bit_buses import Mx
from tests.hardware.waves import chain, wave

pytestmark = pytest.mark.filterwarnings("error::gaitopt.errors.GaitoptWarning")

US_PER_DEG = 1000 / 90


def leg(lower, upper, rest, amplitude=14, **knee):
    hip = Joint(name="j0", plane="pitch", lower_deg=-60, upper_deg=60)
    limits = {"lower_deg": lower, "upper_deg": upper, "rest_deg": rest}
    skeleton = Skeleton(joints=[hip, Joint(name="j1", plane="pitch", parent=0, **limits, **knee)])
    return wave(2, skeleton=skeleton, offset=skeleton.rest_deg, amplitude=amplitude)


def saved(gait, path, version=2):
    save_gait(gait, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": version}))
    return path


def rest_value(gait, *arguments, **options):
    servos = Player(gait, *arguments, **options).servos
    return servos.values(servos.wanted_rest_deg)[1]


def header_numbers(text, name):
    numbers = re.search(rf"{name}\[GAIT_JOINTS\] = \{{(.*?)\}}", text)[1]
    return [float(number.strip(" f")) for number in numbers.split(",")]


@pytest.mark.parametrize(
    ("knee", "protocol", "value"),
    [
        ((-110, -10, -60), "ssc32", 1500 - 60 * US_PER_DEG),
        ((10, 110, 60), "skymega", 150),
        ((-200, -20, -110), "dynamixel", 2048 - 110 * 4096 / 360),
    ],
)
def test_a_gait_of_the_first_release_keeps_its_values(knee, protocol, value, tmp_path):
    with pytest.warns(GaitoptWarning, match=f"0.2.0 centred j1 on {knee[2]}. It gets .* of 0.1.0"):
        assert rest_value(saved(leg(*knee), tmp_path / "a.json", 1), protocol) == pytest.approx(
            value
        )
    servos = Player(saved(leg(*knee), tmp_path / "b.json"), protocol).servos
    assert servos.settings[1].trim_deg == -knee[2]


def test_it_keeps_them_through_an_export_a_robot_and_a_calibration(tmp_path):
    old = saved(leg(-110, -10, -60), tmp_path / "gait.json", 1)
    for name in ("copy.json", "gait.csv"):
        save_gait(load_gait(old), tmp_path / name)
    with pytest.warns(GaitoptWarning, match="0.1.0"):
        for name in ("gait.json", "copy.json", "gait.csv"):
            gaits = load_repertoire(tmp_path / name, leg(-110, -10, -60).skeleton)
            assert rest_value(gaits) == pytest.approx(1500 - 60 * US_PER_DEG)
        assert header_numbers(format_c_header(load_gait(old)), "zero_us") == [1500, 1500]
        calibration = Calibration(servos_for(load_gait(old)))
    assert calibration.hardware_file().joints["j1"].trim_deg == 0


def test_one_that_the_first_release_refused_stays_where_it_has_played_since(tmp_path):
    old = saved(leg(-150, -30, -97), tmp_path / "gait.json", 1)
    with pytest.warns(GaitoptWarning, match="gets the pulses of 0.2.0"):
        assert rest_value(old) == rest_value(old, amplitude=0.1, force=True) == pytest.approx(1500)


def test_nothing_is_said_where_the_releases_agree(tmp_path, hardware_file):
    old = saved(leg(-110, -10, -60), tmp_path / "gait.json", 1)
    assert rest_value(old, hardware=hardware_file("joints.j1.trim_deg = 60")) == pytest.approx(1500)
    bent = saved(leg(-150, -30, -97), tmp_path / "bent.json", 1)
    assert rest_value(bent, "lx16a") == pytest.approx(500)
    assert rest_value(old, "dynamixel") == pytest.approx(2048 - 60 * 4096 / 360)


@pytest.mark.parametrize("text", [None, "joints.j1.direction = -1"])
def test_a_gait_past_a_servo_s_travel_is_refused_with_trims_that_cure_it(text, hardware_file):
    gait = leg(-180, 180, -88)
    with pytest.raises(InputError, match="where its servo's travel ends") as caught:
        Player(gait, hardware=text and hardware_file(text))
    trims = str(caught.value).partition("\n")[2]
    assert tomllib.loads(trims) == {"joints": {"j1": {"trim_deg": -88 if text else 88}}}
    cured = hardware_file(f"{text or ''}\n{trims}")
    assert rest_value(gait, hardware=cured) == pytest.approx(1500)


@pytest.mark.parametrize(
    "gait",
    [leg(-180, 180, -88), leg(-10, 10, 0), wave(amplitude=100)],
    ids=["travel", "joint", "bare"],
)
def test_a_header_is_refused_as_playing_is(gait, tmp_path):
    with pytest.raises(InputError) as playing:
        Player(gait)
    with pytest.raises(InputError) as exporting:
        save_gait(gait, tmp_path / "gait.h")
    assert str(exporting.value) in str(playing.value) and not (tmp_path / "gait.h").exists()


def test_a_gait_s_own_centre_and_travel_reach_the_player_and_the_header(tmp_path, hardware_file):
    gait = leg(-178, 2, -88, servo_centre_deg=-88, servo_travel_deg=270)
    gait = load_gait(saved(gait, tmp_path / "gait.json"))
    servos, header = Player(gait).servos, format_c_header(gait)
    assert servos.values(np.array([0, -68])) == pytest.approx([1500, 1500 + 20 * 2000 / 270])
    assert header_numbers(header, "zero_us") == pytest.approx(servos.zero, abs=1e-4)
    assert header_numbers(header, "per_deg") == pytest.approx(servos.per_deg, abs=1e-4)
    assert Calibration(servos).hardware_file().joints["j1"].travel_deg == 270
    own = hardware_file("joints.j1 = {travel_deg = 180, trim_deg = 80}")
    assert rest_value(gait, hardware=own) == pytest.approx(1500 - 8 * US_PER_DEG)
    with pytest.warns(GaitoptWarning, match="lacks trim_deg, so the gait centres j1 on -88"):
        assert rest_value(gait, hardware=hardware_file("idle = 'hold'")) == pytest.approx(1500)


def test_a_bus_servo_keeps_its_zero_if_it_has_the_reach():
    gait = leg(-178, 2, -88, servo_centre_deg=-88, servo_travel_deg=270)
    assert rest_value(gait, "feetech") == pytest.approx(2048 - 88 * 4096 / 360)
    assert rest_value(gait, "lx16a") == pytest.approx(500)


@pytest.mark.parametrize("protocol", ["gaitopt", "feetech"])
@pytest.mark.parametrize("name", ["gait.json", "gait.csv"])
def test_naming_the_robot_of_a_run_moves_no_servo(protocol, name, tmp_path):
    winner = leg(-38, 142, 52, servo_centre_deg=52)
    for each in ("gait.json", "gait.csv"):
        save_gait(winner, tmp_path / each)
    gaits = load_repertoire(tmp_path / name, leg(-40, 258, 52).skeleton)
    assert rest_value(gaits, protocol) == rest_value(winner, protocol)


def test_gaits_for_other_horn_positions_are_not_mixed_in_silence():
    new, old = leg(-170, 10, -70, servo_centre_deg=-70), leg(-170, 60, -70)
    with pytest.warns(GaitoptWarning, match="old and new were made for other servo centres"):
        Player({"new": new, "old": old})


def test_a_stored_gait_of_a_270_degree_servo_keeps_its_pulses_with_a_warning(hardware_file):
    gait = replace(wave(skeleton=chain()), robot={"servos": {"ds3218": {"torque_n_m": 1.86}}})
    with pytest.warns(GaitoptWarning, match="1.5 times too far"):
        assert Player(gait).servos.per_deg == pytest.approx(US_PER_DEG)
    stated = Player(gait, hardware=hardware_file("defaults.travel_deg = 270"))
    assert stated.servos.per_deg == pytest.approx(2000 / 270)


@pytest.mark.parametrize(
    ("protocol", "ticks", "per_deg"),
    [
        ("feetech", [1048, 3048], 4096 / 360),
        ("dynamixel", [1000, 2600], 4096 / 360),
        ("dynamixel", [0, 4095], 4095 / 360),
        ("lx16a", [200, 800], 1000 / 240),
        ("xl320", [212, 812], 1024 / 300),
        ("feetech-scs", [20, 1003], 1024 / 300),
        ("dynamixel1", [212, 812], 1024 / 300),
        ("dynamixel1", [1048, 3048], 4096 / 360),
    ],
)
def test_ticks_are_stops_and_rescale_nothing(protocol, ticks, per_deg, hardware_file):
    servos = Player(wave(), protocol, hardware_file(f"defaults.ticks = {ticks}")).servos
    assert servos.values(np.full(4, 40.0)) == pytest.approx(np.mean(ticks) + 40 * per_deg)
    assert servos.upper_deg == pytest.approx(np.ptp(ticks) / 2 / per_deg)


def test_an_mx_has_its_own_tick_once_it_has_answered(wire, hardware_file):
    board = wire("dynamixel1", ids=[1])
    board.servos[1] = Mx(2048)
    Player(wave(1), "dynamixel1", hardware_file("defaults.ticks = [1448, 2648]")).play(
        board.port, 3
    )
    assert max(frame[1] for frame in board.frames) == pytest.approx(2048 + 40 * 4096 / 360, abs=1)


def test_a_travel_that_rescales_a_bus_servo_is_warned_of(hardware_file):
    with pytest.warns(GaitoptWarning, match="travel_deg rescales every angle of j2,"):
        Player(wave(), "feetech", hardware_file("joints.j2.travel_deg = 180"))
    Player(wave(), "dynamixel1", hardware_file("defaults.travel_deg = 360"))
    Player(wave(), "feetech-scs", hardware_file("defaults.travel_deg = 200"))
