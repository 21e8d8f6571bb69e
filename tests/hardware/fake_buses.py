"""Bus servos that behave as their makers' manuals say. They use no gaitopt code.

A `FakeServo` is a control table and a shaft. A `FakeBus` parses packets for its servos, and can
lose requests and replies. Each servo notes the largest move that a single goal, or its torque
coming on, asked of its shaft: `leap_deg`.
"""

from tests.hardware.fake_line import FakeBoard, crc16, take

PING, READ, WRITE, REBOOT, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x03, 0x08, 0x82, 0x83
BROADCAST = 0xFE


class FakeServo:
    """While its torque is on, the shaft stops three ticks short of each goal.

    `table` gives each register's address, width and factory value. Read and set them by name, as
    in `servo["mode"] = 1`. A subclass needs at least torque, goal and present.
    """

    table = {}
    byte_order = "little"
    ticks_per_deg = 4096 / 360
    short_by = 3
    OVERLOAD = 0x20

    def __init__(self, start, **registers):
        self.memory = bytearray(256)
        self.leap_deg, self.goal_at_torque_on, self.written = 0.0, None, set()
        for name, (_, _, value) in self.table.items():
            self[name] = value
        self["present"] = start
        for name, value in registers.items():
            self[name] = value

    def __getitem__(self, name):
        address, width, _ = self.table[name]
        return self.to_number(name, self.memory[address : address + width])

    def __setitem__(self, name, number):
        address, width, _ = self.table[name]
        self.memory[address : address + width] = self.to_bytes(name, number, width)

    def to_number(self, name, data):
        return int.from_bytes(data, self.byte_order)

    def to_bytes(self, name, number, width):
        return number.to_bytes(width, self.byte_order)

    def error_byte(self):
        return 0

    def answers(self, instruction):
        return True

    def write(self, address, data):
        """Take a write from the bus. Returns the error number for the reply."""
        for name, (start, width, _) in self.table.items():
            if address <= start and start + width <= address + len(data):
                self.written.add(name)
                number = self.to_number(name, data[start - address :][:width])
                if error := self.take(name, number):
                    return error
        self.follow()
        return 0

    def take(self, name, number):
        """Store one register, as the manual says. Returns an error number, if it is refused."""
        self[name] = number

    def target(self):
        """Where the motor drives the shaft, or None if it follows no position."""
        return self["goal"] if self["torque"] else None

    def follow(self):
        if (target := self.target()) is not None:
            if self.goal_at_torque_on is None:
                self.goal_at_torque_on = target
            self.leap_deg = max(self.leap_deg, abs(target - self["present"]) / self.ticks_per_deg)
            self["present"] = max(target - self.short_by, 0)

    def lose_power(self, sag_ticks=0):
        """A dip in the supply restarts the servo, limp."""
        self["torque"] = 0
        self["present"] += sag_ticks


class XSeries(FakeServo):
    """An XM430-W210, from the ROBOTIS e-Manual's control table."""

    table = {
        "model": (0, 2, 1030),
        "firmware": (6, 1, 38),
        "drive_mode": (10, 1, 0),
        "mode": (11, 1, 3),
        "homing_offset": (20, 4, 0),
        "temperature_limit": (31, 1, 80),
        "max_voltage": (32, 2, 160),
        "min_voltage": (34, 2, 95),
        "pwm_limit": (36, 2, 885),
        "max_position": (48, 4, 4095),
        "min_position": (52, 4, 0),
        "shutdown": (63, 1, 52),
        "torque": (64, 1, 0),
        "status_return_level": (68, 1, 2),
        "fault": (70, 1, 0),
        "bus_watchdog": (98, 1, 0),
        "goal_pwm": (100, 2, 885),
        "profile_velocity": (112, 4, 0),
        "goal": (116, 4, 0),
        "present": (132, 4, 0),
        "voltage": (144, 2, 120),
        "temperature": (146, 1, 35),
    }
    RANGE_ERROR, LIMIT_ERROR, ACCESS_ERROR = 4, 6, 7

    def to_number(self, name, data):
        return int.from_bytes(data, "little", signed=len(data) == 4)

    def to_bytes(self, name, number, width):
        return number.to_bytes(width, "little", signed=width == 4)

    def error_byte(self):
        return 0x80 if self["fault"] else 0

    def answers(self, instruction):
        needed = {PING: 0, READ: 1, SYNC_READ: 1}.get(instruction, 2)
        return self["status_return_level"] >= needed

    def take(self, name, number):
        if self.table[name][0] < 64 and self["torque"]:
            return self.ACCESS_ERROR
        if name == "goal" and self["bus_watchdog"] == 255:
            return self.RANGE_ERROR
        within = self["min_position"] <= number <= self["max_position"]
        if name == "goal" and self["mode"] == 3 and not within:
            return self.LIMIT_ERROR
        turns_on = (name == "torque" and number) or (name == "goal" and self["drive_mode"] & 0x08)
        if name != "torque" or not number:
            self[name] = number
        if turns_on and not self["torque"] and not self["fault"] & self["shutdown"]:
            self["torque"] = 1
            if self["mode"] == 3:  # The count of whole turns is dropped.
                offset = self["homing_offset"]
                valid_offset = offset if abs(offset) <= 1024 else 0
                self["present"] = (self["present"] - offset) % 4096 + valid_offset
        return 0

    def target(self):
        return super().target() if self["mode"] in (3, 4, 5) else None

    def trip(self, bits):
        self["fault"] = bits
        if bits & self["shutdown"]:
            self["torque"] = 0

    def reboot(self):
        self["fault"] = self["torque"] = 0


class Sts(FakeServo):
    """An STS3215, from Feetech's memory table.

    The table does not say what a goal does to a limp servo, or beyond the limits. This one takes
    the more dangerous reading of each: the torque comes on, and the goal is clamped.
    """

    table = {
        "big_endian": (2, 1, 0),
        "model": (3, 2, 777),
        "response_level": (8, 1, 1),
        "min_position": (9, 2, 0),
        "max_position": (11, 2, 4095),
        "temperature_limit": (13, 1, 70),
        "max_voltage": (14, 1, 140),
        "min_voltage": (15, 1, 40),
        "phase": (18, 1, 12),
        "resolution": (30, 1, 1),
        "mode": (33, 1, 0),
        "torque": (40, 1, 0),
        "acceleration": (41, 1, 0),
        "goal": (42, 2, 0),
        "goal_speed": (46, 2, 0),
        "torque_limit": (48, 2, 1000),
        "present": (56, 2, 0),
        "speed": (58, 2, 0),
        "load": (60, 2, 0),
        "voltage": (62, 1, 120),
        "temperature": (63, 1, 35),
        "fault": (65, 1, 0),
    }

    def to_number(self, name, data):
        number = super().to_number(name, data)
        return 0x8000 - number if name in ("goal", "present") and number >= 0x8000 else number

    def to_bytes(self, name, number, width):
        return super().to_bytes(name, 0x8000 - number if number < 0 else number, width)

    def error_byte(self):
        return self["fault"]

    def answers(self, instruction):
        return instruction in (PING, READ, SYNC_READ) or self["response_level"]

    def take(self, name, number):
        self[name] = number
        if name == "goal" and not self["fault"]:
            self["torque"] = 1

    def target(self):
        if not self["torque"] or self["mode"] or self["fault"]:
            return None
        if self["min_position"] == self["max_position"] == 0:
            return self["goal"]
        return min(max(self["goal"], self["min_position"]), self["max_position"])

    def trip(self, bits):
        self["fault"] = bits


class FakeBus(FakeBoard):
    """Servos on one wire. A subclass gives `servo_kind`, `field_bytes`, `parser` and `answer`.

    `registers` sets some servos' registers, as in {2: {"mode": 1}}. `loses_request` and
    `loses_reply` are called with the id, the instruction and the address, and return True to lose
    the packet.
    """

    servo_kind = FakeServo
    field_bytes = 1
    has_sync_read = True
    # In protocol 2.0, each servo waits for the reply of the one before it.
    replies_in_chain = False

    def __init__(self, ids=range(1, 19), start=2048, echo=False, registers=None, **board):
        own = registers or {}
        self.servos = {servo: self.servo_kind(start, **own.get(servo, {})) for servo in ids}
        self.loses_request = self.loses_reply = lambda servo, instruction, address: False
        self._echo = echo
        super().__init__(**board)

    @property
    def leap_deg(self):
        return max(servo.leap_deg for servo in self.servos.values())

    @property
    def untouched(self):
        """Whether nothing at all was written to any servo."""
        return not any(servo.written for servo in self.servos.values())

    @property
    def goals_when_torque_came_on(self):
        goals = {number: servo.goal_at_torque_on for number, servo in self.servos.items()}
        return {number: goal for number, goal in goals.items() if goal is not None}

    def answer(self, servo, data, error=0):
        """Send a status packet."""
        raise NotImplementedError

    def ping_data(self, servo):
        return b""

    def obey(self, packet, servo, instruction, parameters):
        if self._echo:
            self.reply(packet)
        size = self.field_bytes
        address = int.from_bytes(parameters[:size], "little")
        length = int.from_bytes(parameters[size : 2 * size], "little")
        rest = parameters[2 * size :]
        if self.loses_request(servo, instruction, address):
            return
        if instruction == SYNC_WRITE and servo == BROADCAST:
            entries = [rest[at : at + 1 + length] for at in range(0, len(rest), 1 + length)]
            self._write(address, {e[0]: e[1:] for e in entries if e[0] in self.servos})
        elif instruction == SYNC_READ and servo == BROADCAST and self.has_sync_read:
            for asked in rest:
                if asked in self.servos:
                    data = self.servos[asked].memory[address : address + length]
                    self._answer(asked, instruction, address, data)
                elif self.replies_in_chain:
                    break
        elif servo not in self.servos:
            return
        elif instruction == PING:
            self._answer(servo, instruction, address, self.ping_data(self.servos[servo]))
        elif instruction == READ:
            data = self.servos[servo].memory[address : address + length]
            self._answer(servo, instruction, address, data)
        elif instruction == WRITE:
            errors = self._write(address, {servo: parameters[size:]})
            self._answer(servo, instruction, address, b"", errors[servo])
        elif instruction == REBOOT and hasattr(self.servos[servo], "reboot"):
            self.servos[servo].reboot()
            self._answer(servo, instruction, address, b"")

    def _answer(self, number, instruction, address, data, error=0):
        servo = self.servos[number]
        if servo.answers(instruction) and not self.loses_reply(number, instruction, address):
            self.answer(number, data, servo.error_byte() | error)

    def _write(self, address, entries):
        errors = {servo: self.servos[servo].write(address, data) for servo, data in entries.items()}
        goal_address = self.servo_kind.table["goal"][0]
        if any(address <= goal_address < address + len(data) for data in entries.values()):
            self.move({servo: self.servos[servo]["goal"] for servo in entries})
        return errors


class FakeDynamixel(FakeBus):
    servo_kind, field_bytes, replies_in_chain = XSeries, 2, True

    def ping_data(self, servo):
        return servo["model"].to_bytes(2, "little") + bytes([servo["firmware"]])

    def answer(self, servo, data, error=0):
        body = bytes([0x55, error, *data]).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = [0xFF, 0xFF, 0xFD, 0, servo, *(len(body) + 2).to_bytes(2, "little"), *body]
        self.reply(packet + list(crc16(packet, 0x8005, 0).to_bytes(2, "little")))

    def parser(self):
        recent = []
        while True:
            recent = [*recent[-3:], (yield)]
            if recent == [0xFF, 0xFF, 0xFD, 0]:
                servo, low, high = yield from take(3)
                body = yield from take(low + 256 * high)
                packet = [*recent, servo, low, high, *body]
                if crc16(packet[:-2], 0x8005, 0) == body[-2] + 256 * body[-1]:
                    parameters = bytes(body[1:-2]).replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
                    self.obey(packet, servo, body[0], parameters)


class FakeFeetech(FakeBus):
    servo_kind = Sts

    def answer(self, servo, data, error=0):
        summed = [servo, len(data) + 2, error, *data]
        self.reply([0xFF, 0xFF, *summed, 255 - sum(summed) % 256])

    def parser(self):
        while True:
            if (yield) == 0xFF and (yield) == 0xFF:
                servo, length = yield from take(2)
                body = yield from take(length)
                if (servo + length + sum(body)) % 256 == 255:
                    self.obey([0xFF, 0xFF, servo, length, *body], servo, body[0], bytes(body[1:-1]))
