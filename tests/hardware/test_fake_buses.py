"""The vendors' own clients see in the fake servos what the manuals describe."""

from contextlib import contextmanager

import dynamixel_sdk
import scservo_sdk

from gaitopt.hardware.protocols import feetech
from tests.hardware.fake_buses import Sts
from tests.hardware.test_protocols import open_patiently

OK = dynamixel_sdk.COMM_SUCCESS


@contextmanager
def opened(sdk, board):
    port = open_patiently(sdk.PortHandler(board.port))
    try:
        yield port
    finally:
        port.closePort()


def test_robotis_client_sees_the_turns_fold_and_the_limits_hold(plug_in):
    board, client = plug_in("dynamixel", start=-396), dynamixel_sdk.PacketHandler(2.0)
    with opened(dynamixel_sdk, board) as port:
        assert client.read4ByteTxRx(port, 1, 132) == (2**32 - 396, OK, 0)
        _, error = client.write4ByteTxRx(port, 1, 116, 4096)
        assert "limit" in client.getRxPacketError(error)
        assert client.write4ByteTxRx(port, 1, 116, 3703) == (OK, 0)
        assert client.write1ByteTxRx(port, 1, 64, 1) == (OK, 0)
        assert client.read4ByteTxRx(port, 1, 132) == (3700, OK, 0)
        _, error = client.write1ByteTxRx(port, 1, 11, 1)
        assert "not available" in client.getRxPacketError(error)
        # These bytes look like a header, so the reply is stuffed.
        board.servos[2]["present"] = 0x00FDFFFF
        assert client.read4ByteTxRx(port, 2, 132) == (0x00FDFFFF, OK, 0)
    assert board.leap_deg < 0.3


def test_robotis_client_sees_a_shutdown_last_until_a_reboot(plug_in):
    board, client = plug_in("dynamixel"), dynamixel_sdk.PacketHandler(2.0)
    board.servos[1].trip(0x20)
    with opened(dynamixel_sdk, board) as port:
        cause, _, error = client.read1ByteTxRx(port, 1, 70)
        assert cause == 0x20 and "Hardware error" in client.getRxPacketError(error)
        client.write1ByteTxRx(port, 1, 64, 1)
        assert client.read1ByteTxRx(port, 1, 64)[0] == 0
        assert client.reboot(port, 1) == (OK, 0)
        client.write1ByteTxRx(port, 1, 64, 1)
        assert client.read1ByteTxRx(port, 1, 64) == (1, OK, 0)


def test_feetech_client_reads_the_model_the_sign_the_mode_and_the_faults(plug_in):
    board = plug_in("feetech", start=-100)
    with opened(scservo_sdk, board) as port:
        client = scservo_sdk.sms_sts(port)
        assert client.ping(1) == (777, OK, 0)
        assert client.ReadPos(1) == (-100, OK, 0)
        assert client.WritePosEx(2, 1000, 0, 0) == (OK, 0)
        assert board.servos[2]["goal"] == 1000
        assert client.WheelMode(3) == (OK, 0)
        assert board.servos[3]["mode"] == 1
        for bit, theirs, ours in [
            (scservo_sdk.ERRBIT_ANGLE, "Angle sen", "encoder"),
            (scservo_sdk.ERRBIT_OVERHEAT, "Overheat", "overheating"),
            (scservo_sdk.ERRBIT_OVERELE, "OverEle", "current"),
            (scservo_sdk.ERRBIT_OVERLOAD, "Overload", "overload"),
        ]:
            board.servos[1].trip(bit)
            assert theirs in client.getRxPacketError(client.ReadPos(1)[2])
            assert ours in feetech.FAULTS[bit]
        assert feetech.BAD_SUPPLY == scservo_sdk.ERRBIT_VOLTAGE
        board.servos[2].trip(feetech.BAD_SUPPLY)
        assert "voltage" in client.getRxPacketError(client.ReadPos(2)[2])


def test_the_fake_sts_has_the_addresses_of_feetechs_client():
    theirs = {
        "model": scservo_sdk.SMS_STS_MODEL_L,
        "min_position": scservo_sdk.SMS_STS_MIN_ANGLE_LIMIT_L,
        "max_position": scservo_sdk.SMS_STS_MAX_ANGLE_LIMIT_L,
        "mode": scservo_sdk.SMS_STS_MODE,
        "torque": scservo_sdk.SMS_STS_TORQUE_ENABLE,
        "voltage": scservo_sdk.SMS_STS_PRESENT_VOLTAGE,
        "temperature": scservo_sdk.SMS_STS_PRESENT_TEMPERATURE,
    }
    assert {name: Sts.table[name][0] for name in theirs} == theirs
