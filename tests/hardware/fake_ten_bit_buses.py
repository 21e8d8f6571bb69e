"""AX, MX, XL-320, SCS and LX-16A servos, as their makers' manuals say. They use no gaitopt code.

Where a manual is silent, a fake takes the more dangerous reading: a goal turns the torque on.
"""

from tests.hardware.fake_buses import (
    PING,
    READ,
    SYNC_READ,
    SYNC_WRITE,
    FakeBus,
    FakeDynamixel,
    FakeFeetech,
    FakeServo,
    Sts,
)
from tests.hardware.fake_line import take


class Ax(FakeServo):
    """An AX-12A, from the ROBOTIS e-Manual's control table."""

    table = {
        "model": (0, 2, 12),
        "firmware": (2, 1, 24),
        "min_position": (6, 2, 0),
        "max_position": (8, 2, 1023),
        "temperature_limit": (11, 1, 70),
        "min_voltage": (12, 1, 60),
        "max_voltage": (13, 1, 140),
        "status_return_level": (16, 1, 2),
        "shutdown": (18, 1, 36),
        "torque": (24, 1, 0),
        "goal": (30, 2, 0),
        "moving_speed": (32, 2, 0),
        "torque_limit": (34, 2, 1023),
        "present": (36, 2, 0),
        "voltage": (42, 1, 120),
        "temperature": (43, 1, 35),
        "fault": (255, 1, 0),  # No register: the error byte of every reply.
    }
    ticks_per_deg = 1023 / 300
    short_by = 1
    ANGLE_LIMIT_ERROR = 0x02

    def error_byte(self):
        return self["fault"]

    def answers(self, instruction):
        return self["status_return_level"] >= {PING: 0, READ: 1, SYNC_READ: 1}.get(instruction, 2)

    def take(self, name, number):
        if name == "goal" and not self["min_position"] <= number <= self["max_position"]:
            return self.ANGLE_LIMIT_ERROR
        self[name] = number
        if name == "goal":
            self["torque"] = 1
        return 0

    def target(self):
        in_wheel_mode = self["min_position"] == self["max_position"] == 0
        return super().target() if self["torque_limit"] and not in_wheel_mode else None

    def trip(self, bits):
        self["fault"] = bits
        if bits & self["shutdown"]:
            self["torque_limit"] = 0


class Mx(Ax):
    """An MX-64 with its protocol 1.0 firmware."""

    table = Ax.table | {
        "model": (0, 2, 310),
        "max_position": (8, 2, 4095),
        "temperature_limit": (11, 1, 80),
        "max_voltage": (13, 1, 160),
        "drive_mode": (10, 1, 0),
        "torque_control": (70, 1, 0),
        "acceleration": (73, 1, 0),
    }
    ticks_per_deg = 4096 / 360

    def target(self):
        return None if self["torque_control"] else super().target()


class Xl320(Ax):
    """An XL-320, from the ROBOTIS e-Manual's control table."""

    table = {
        "model": (0, 2, 350),
        "firmware": (2, 1, 29),
        "min_position": (6, 2, 0),
        "max_position": (8, 2, 1023),
        "mode": (11, 1, 2),
        "temperature_limit": (12, 1, 65),
        "min_voltage": (13, 1, 60),
        "max_voltage": (14, 1, 90),
        "status_return_level": (17, 1, 2),
        "shutdown": (18, 1, 3),
        "torque": (24, 1, 0),
        "goal": (30, 2, 0),
        "moving_speed": (32, 2, 0),
        "torque_limit": (35, 2, 1023),
        "present": (37, 2, 0),
        "voltage": (45, 1, 74),
        "temperature": (46, 1, 35),
        "fault": (50, 1, 0),
    }
    OVERLOAD, ANGLE_LIMIT_ERROR = 0x01, 6

    def error_byte(self):
        return 0x80 if self["fault"] else 0

    def target(self):
        return super().target() if self["mode"] == 2 else None


class Scs(Sts):
    """An SCS0009, from Feetech's SCSCL memory table."""

    table = {
        "big_endian": (2, 1, 1),
        "model": (3, 2, 0x0504),
        "response_level": (8, 1, 1),
        "min_position": (9, 2, 20),
        "max_position": (11, 2, 1003),
        "temperature_limit": (13, 1, 70),
        "max_voltage": (14, 1, 90),
        "min_voltage": (15, 1, 45),
        "max_torque": (16, 2, 1000),
        "phase": (18, 1, 8),
        "torque": (40, 1, 0),
        "goal": (42, 2, 0),
        "goal_time": (44, 2, 0),
        "goal_speed": (46, 2, 0),
        "present": (56, 2, 0),
        "speed": (58, 2, 0),
        "load": (60, 2, 0),
        "voltage": (62, 1, 60),
        "temperature": (63, 1, 35),
        "fault": (65, 1, 0),
    }
    byte_order = "big"
    ticks_per_deg = 1024 / 300
    short_by = 1

    def target(self):
        if not self["torque"] or self["fault"] or not self["max_position"]:
            return None
        return min(max(self["goal"], self["min_position"]), self["max_position"])


class Lx16a(FakeServo):
    """An LX-16A, from Hiwonder's protocol document. It has no registers: the addresses are ours."""

    table = {
        "goal": (0, 2, 0),
        "time_ms": (2, 2, 0),
        "torque": (4, 1, 0),
        "present": (5, 2, 0),
        "min_position": (7, 2, 0),
        "max_position": (9, 2, 1000),
        "mode": (11, 1, 0),
        "temperature": (12, 1, 35),
        "temperature_limit": (13, 1, 85),
        "voltage": (14, 1, 74),
        "min_voltage": (15, 1, 45),
        "max_voltage": (16, 1, 120),
        "stalled": (17, 1, 0),
    }
    ticks_per_deg = 1000 / 240
    short_by = 1

    def to_number(self, name, data):
        return int.from_bytes(data, "little", signed=len(data) == 2)

    def to_bytes(self, name, number, width):
        return number.to_bytes(width, "little", signed=width == 2)

    @property
    def is_driven(self):
        """It goes limp if it is too hot or its supply is out of range, and says nothing."""
        has_supply = self["min_voltage"] <= self["voltage"] <= self["max_voltage"]
        is_cool = self["temperature"] <= self["temperature_limit"]
        return bool(self["torque"] and has_supply and is_cool and not self["stalled"])

    def take(self, name, number):
        self[name] = number
        if name == "goal":
            self["torque"] = 1

    def target(self):
        if not self.is_driven or self["mode"]:
            return None
        return min(max(self["goal"], self["min_position"]), self["max_position"])

    def trip(self, bits):
        self["stalled"] = 1

    def reply_to(self, command):
        """The parameters that answer a read command, or None for any other command."""

        def words(*numbers):
            return b"".join(number.to_bytes(2, "little", signed=True) for number in numbers)

        return {
            0x02: lambda: words(self["goal"], self["time_ms"]),
            0x15: lambda: words(self["min_position"], self["max_position"]),
            0x17: lambda: words(100 * self["min_voltage"], 100 * self["max_voltage"]),
            0x19: lambda: bytes([self["temperature_limit"]]),
            0x1A: lambda: bytes([self["temperature"]]),
            0x1B: lambda: words(100 * self["voltage"]),
            0x1C: lambda: words(self["present"]),
            0x1E: lambda: bytes([self["mode"], 0, 0, 0]),
            0x20: lambda: bytes([self.is_driven]),
        }.get(command, lambda: None)()


class FakeDynamixel1(FakeFeetech):
    """AX servos. A test may put an `Mx` in `servos`."""

    servo_kind, has_sync_read = Ax, False
    RECEIVE_BUFFER_BYTES = 143

    def __init__(self, start=512, **options):
        super().__init__(start=start, **options)

    def obey(self, packet, servo, instruction, parameters):
        if len(packet) <= self.RECEIVE_BUFFER_BYTES:
            super().obey(packet, servo, instruction, parameters)


class FakeXl320(FakeDynamixel):
    servo_kind = Xl320

    def __init__(self, start=512, **options):
        super().__init__(start=start, **options)


class FakeScs(FakeFeetech):
    servo_kind, has_sync_read = Scs, False

    def __init__(self, start=512, **options):
        super().__init__(start=start, **options)


class FakeLx16a(FakeBus):
    """`lacks` holds commands that the servos ignore, as a look-alike may.

    To `loses_request`, a Move or Set Torque is the Sync Write that other buses use for it.
    """

    servo_kind = Lx16a
    MOVE, SET_TORQUE = 0x01, 0x1F

    def __init__(self, start=500, lacks=(), **options):
        self._lacks, self._moved = lacks, set()
        super().__init__(start=start, **options)

    def parser(self):
        while True:
            if (yield) == 0x55 and (yield) == 0x55:
                servo, length = yield from take(2)
                body = yield from take(length - 1)
                if self._echo:
                    self.reply([0x55, 0x55, servo, length, *body])
                if (servo + length + sum(body)) % 256 == 255 and body[0] not in self._lacks:
                    for number in self.servos if servo == 0xFE else {servo} & self.servos.keys():
                        self._obey(number, body[0], bytes(body[1:-1]))

    def _obey(self, number, command, parameters):
        servo = self.servos[number]
        if command in (self.MOVE, self.SET_TORQUE):
            address = servo.table["goal" if command == self.MOVE else "torque"][0]
            if not self.loses_request(number, SYNC_WRITE, address):
                servo.write(address, parameters[:2])
                if command == self.MOVE:
                    servo["time_ms"] = int.from_bytes(parameters[2:], "little")
                    self._note_move(number)
        elif (data := servo.reply_to(command)) is None:
            servo.written.add(command)
        elif not (
            self.loses_request(number, READ, command) or self.loses_reply(number, READ, command)
        ):
            summed = [number, len(data) + 3, command, *data]
            self.reply([0x55, 0x55, *summed, 255 - sum(summed) % 256])

    def _note_move(self, number):
        # The bus has no frames: a new one is taken to start when an id comes round again.
        if number in self._moved or not self._moved:
            self._moved.clear()
            self.move({})
        self._moved.add(number)
        self.frames[-1][number] = self.servos[number]["goal"]
