"""What a bus servo's supply, load and leftover settings do to playing."""

import pytest

from gaitopt.errors import GaitoptWarning
from gaitopt.hardware import Player
from gaitopt.hardware.monitor import ServoFault
from gaitopt.hardware.scan import scan
from tests.hardware.fake_ten_bit_buses import Mx
from tests.hardware.test_safety import at, bus_of, refusal
from tests.hardware.waves import wave

pytestmark = pytest.mark.filterwarnings("error::gaitopt.errors.GaitoptWarning")

PROTOCOL_1 = ["dynamixel1", "feetech", "feetech-scs"]
SUPPLY_BITS = {"dynamixel": 0x01, "xl320": 0x04} | dict.fromkeys(PROTOCOL_1, 0x01)
WRONG_SUPPLY = {"fault": 0x01, "voltage": 30}


@pytest.mark.parametrize("name", PROTOCOL_1)
@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("ids", [[2], [1, 2, 3, 4]])
def test_a_servo_on_the_wrong_supply_is_named_and_never_forced(name, echo, ids, wire):
    board = bus_of(wire, name, echo=echo, registers=dict.fromkeys(ids, WRONG_SUPPLY))
    assert "j1 (id 2) has a supply voltage of 3 V" in refusal(board, name, force=True)


@pytest.mark.parametrize("name", PROTOCOL_1)
@pytest.mark.parametrize("echo", [False, True])
def test_a_scan_lists_such_a_servo_and_no_echo(name, echo, wire):
    board = bus_of(wire, name, joints=2, echo=echo, registers={2: WRONG_SUPPLY})
    sound, wrong = scan(board.port, name, None)["servos"]
    assert sound["note"] is None and "supply voltage of 3 V" in wrong["note"]


@pytest.mark.parametrize("name", SUPPLY_BITS)
@pytest.mark.parametrize("readings", [1, 2])
def test_a_flagged_supply_trips_on_the_second_reading(name, readings, wire):
    board = bus_of(wire, name)
    bits = iter([SUPPLY_BITS[name]] * readings)

    def dip(servo, _, address):
        if servo == 2 and address == board.servo_kind.table["torque"][0]:
            board.servos[2]["fault"] = next(bits, 0)

    player = Player(wave(), name, baud=1_000_000)
    each_frame = at(0.5, lambda: setattr(board, "loses_request", dip))
    if readings == 1:
        assert player.play(board.port, 2, each_frame=each_frame)["faults"] == []
        assert next(bits, None) is None
    else:
        with pytest.raises(ServoFault, match=r"j1 \(id 2\) reports a supply voltage"):
            player.play(board.port, 2, each_frame=each_frame)


@pytest.mark.parametrize("name", ["feetech", "feetech-scs"])
def test_an_overload_that_each_goal_clears_is_found(name, wire):
    board = bus_of(wire, name)
    move, goal_at = board.move, [0.0]

    def note_goal(values):
        move(values)
        goal_at[0] = board.clock.now()

    def overloaded_again(*_):
        returned = len(board.frames) > 100 and board.clock.now() - goal_at[0] > 0.008
        board.servos[3]["fault"] = 0x20 * returned

    board.move, board.loses_request = note_goal, overloaded_again
    player = Player(wave(), name)
    with pytest.raises(ServoFault, match=r"j2 \(id 3\) reports an overload"):
        player.play(board.port, 60)
    assert player.report["duration_s"] < 3 and player.report["frames_dropped"] == 0


@pytest.mark.parametrize("name", ["feetech", "feetech-scs"])
@pytest.mark.parametrize(
    ("load", "speed", "until_s", "trips"),
    [
        (900, 0, 9, True),
        (0x400 + 900, 0x8000, 9, True),
        (900, 0, 2.5, False),
        (1000, 900, 9, False),
    ],
    ids=["blocked", "other_way", "briefly", "fast"],
)
def test_a_blocked_joint_trips_though_no_flag_is_seen(name, load, speed, until_s, trips, wire):
    board, player = bus_of(wire, name), Player(wave(), name)

    def block(time_s, _):
        board.servos[3]["load"], board.servos[3]["speed"] = load * (1 < time_s < until_s), speed

    if trips:
        with pytest.raises(ServoFault, match=r"j2 \(id 3\) is in overload"):
            player.play(board.port, 5, each_frame=block)
        assert player.report["duration_s"] == pytest.approx(1 + 2 + 1, abs=0.25)
    else:
        assert player.play(board.port, 5, each_frame=block)["faults"] == []


@pytest.mark.parametrize(
    ("name", "registers", "remark"),
    [
        ("feetech", {"acceleration": 20}, "an Acceleration of 20"),
        ("feetech", {"goal_speed": 300}, "a Goal Speed of 300, .* Set it to 0"),
        ("feetech", {"goal_speed": 300, "phase": 4}, "a Goal Speed of 300, .* Raise it"),
        ("feetech", {"torque_limit": 500}, "a Torque Limit of 50%"),
        ("feetech-scs", {"goal_speed": 300}, "a Goal Speed of 300, .* Set it to 0"),
        ("feetech-scs", {"goal_speed": 300, "phase": 0}, "a Goal Speed of 300, .* Raise it"),
        ("feetech-scs", {"phase": 0}, "a Goal Speed of 0, .* may mean stop"),
        ("feetech-scs", {"max_torque": 250}, "a Maximum Torque of 25%"),
        ("dynamixel1", {"torque_limit": 512}, "a Torque Limit of 50%"),
        ("xl320", {"torque_limit": 512}, "a Torque Limit of 50%"),
        ("dynamixel", {"goal_pwm": 177}, "a Goal PWM of 20%"),
        ("dynamixel", {"drive_mode": 0x01}, "reversed by its Drive Mode"),
    ],
)
def test_a_setting_that_changes_the_gait_is_remarked_on(name, registers, remark, wire):
    board = bus_of(wire, name, registers={3: registers})
    with pytest.warns(GaitoptWarning, match=rf"j2 \(id 3\) (has|is) {remark}"):
        Player(wave(), name).play(board.port, 0.1)


def test_an_mx_s_acceleration_is_remarked_on(wire):
    board = bus_of(wire, "dynamixel1")
    board.servos[3] = Mx(2048, acceleration=10)
    with pytest.warns(GaitoptWarning, match=r"j2 \(id 3\) has a Goal Acceleration"):
        Player(wave(), "dynamixel1").play(board.port, 0.1)


@pytest.mark.parametrize("name", ["dynamixel", "dynamixel1"])
def test_the_slave_of_a_dual_joint_is_refused(name, wire):
    board = bus_of(wire, name)
    kind, model = (Mx, 320) if name == "dynamixel1" else (board.servo_kind, 1120)
    board.servos[3] = kind(2048, model=model, drive_mode=0x02)
    assert "j2 (id 3) is the slave" in refusal(board, name, force=True)


def test_the_xw430_t200_is_known(wire):
    board = bus_of(wire, "dynamixel", joints=1, registers={1: {"model": 1280}})
    [servo] = scan(board.port, "dynamixel", None)["servos"]
    assert (servo["model"], servo["note"]) == ("XW430-T200", None)
