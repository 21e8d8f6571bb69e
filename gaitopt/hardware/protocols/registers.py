"""The base class of bus servos that have a control table, as Dynamixel and Feetech do."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.base import BITS_PER_BYTE, REPLY_DELAY_S
from gaitopt.hardware.protocols.bus import ServoBus, with_retries
from gaitopt.hardware.protocols.state import Health, HealthCheck

PING, READ, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x82, 0x83
BROADCAST = 0xFE


class Register(NamedTuple):
    """A field of a servo's control table: its address, and its width in bytes."""

    address: int
    width: int


class Status(NamedTuple):
    """A servo's reply: its error byte and the data that was read."""

    error: int
    data: bytes


class RegisterValues(NamedTuple):
    """A stretch of a control table, from `address` on, with the reply's error byte."""

    address: int
    data: bytes
    error: int
    byte_order: Literal["little", "big"]

    def raw(self, register: Register) -> bytes:
        """Return a register's bytes."""
        start = register.address - self.address
        return self.data[start : start + register.width]

    def number(self, register: Register, signed: bool = False) -> int:
        """Return a register's value."""
        return int.from_bytes(self.raw(register), self.byte_order, signed=signed)


def span(*registers: Register) -> Register:
    """Return the shortest stretch of a control table that holds all the registers."""
    start = min(register.address for register in registers)
    end = max(register.address + register.width for register in registers)
    return Register(start, end - start)


class RegisterBus(ServoBus):
    """Reads and writes control tables. A subclass gives the registers and the packet format.

    Attributes:
        torque: The register that enables torque.
        goal: The register of the goal position.
        present: The register of the present position.
        address_bytes: The size of an address or a width in an instruction.
        status_overhead_bytes: The size of a reply without data.
        byte_order: The order of the bytes in a register.
    """

    torque: ClassVar[Register]
    goal: ClassVar[Register]
    present: ClassVar[Register]
    address_bytes: ClassVar[int]
    status_overhead_bytes: ClassVar[int]
    byte_order: ClassVar[Literal["little", "big"]] = "little"

    @abstractmethod
    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes:
        """Return an instruction packet for one servo id, or for BROADCAST."""

    @abstractmethod
    def unpack(self, received: bytes) -> Iterator[tuple[int, bytes]]:
        """Yield the id and the body of each complete packet whose checksum is right."""

    @abstractmethod
    def status(self, body: bytes) -> Status | None:
        """Parse a packet's body as a servo's reply. Returns None for any other packet."""

    @abstractmethod
    def position(self, data: bytes) -> int:
        """Decode a position register, in signed ticks."""

    def encode(self, values: Sequence[float]) -> bytes:
        return self._sync_write(self.goal, [round(value) for value in values])

    def decode(self, frame: bytes) -> dict[int, float]:
        step = 1 + self.goal.width
        _, body = next(self.unpack(frame))
        return {
            body[start]: self.position(body[start + 1 : start + step])
            for start in range(1 + 2 * self.address_bytes, len(body), step)
        }

    def encode_torque(self, on: bool) -> bytes:
        return self._sync_write(self.torque, [int(on)] * len(self.channels))

    def ping(self, link: SerialConnection, servo: int, timeout_s: float) -> bool:
        return servo in self._request(link, self.pack(servo, PING), [servo], timeout_s)

    def ask(
        self, link: SerialConnection, servo: int, register: Register, timeout_s: float
    ) -> RegisterValues | None:
        """Send one Read. Returns None if no reply comes in time."""
        request = self.pack(servo, READ, self._address_and_width(register))
        reply = self._request(link, request, [servo], timeout_s, register.width).get(servo)
        if reply is None:
            return None
        return RegisterValues(register.address, reply.data, reply.error, self.byte_order)

    def read(self, link: SerialConnection, servo: int, *registers: Register) -> RegisterValues:
        """Read the stretch that holds the registers, with retries."""
        timeouts_s = []

        def ask(timeout_s: float) -> RegisterValues | None:
            timeouts_s.append(timeout_s)
            return self.ask(link, servo, span(*registers), timeout_s)

        reading = with_retries(servo, ask)
        if len(timeouts_s) > 1:
            # A reply names no register, so a late one could pass for the answer to the next Read.
            link.read(timeouts_s[-1])
        return reading

    def check(
        self,
        servo: int,
        registers: Sequence[Register],
        interpret: Callable[[RegisterValues], Health],
    ) -> HealthCheck:
        """Return the health check that reads `registers` and passes them to `interpret`."""
        stretch = span(*registers)
        request = self.pack(servo, READ, self._address_and_width(stretch))
        line_bytes = len(request) + self.status_overhead_bytes + stretch.width

        def ask(link: SerialConnection, timeout_s: float) -> Health | None:
            reading = self.ask(link, servo, stretch, timeout_s)
            return None if reading is None else interpret(reading)

        return HealthCheck(servo, line_bytes, ask)

    def read_position(self, link: SerialConnection, servo: int) -> float:
        return self.position(self.read(link, servo, self.present).data)

    def read_goal(self, link: SerialConnection, servo: int) -> float:
        return self.position(self.read(link, servo, self.goal).data)

    def measure(self, link: SerialConnection, timeout_s: float) -> np.ndarray:
        request = self._position_request()
        replies = self._request(link, request, self.channels, timeout_s, self.present.width)
        found = {servo: self.position(reply.data) for servo, reply in replies.items()}
        return np.array([found.get(servo, np.nan) for servo in self.channels], dtype=float)

    def frame_time_s(self, baud: int, measuring: bool) -> float:
        writing_s = super().frame_time_s(baud, measuring)
        if not measuring:
            return writing_s
        byte_s = BITS_PER_BYTE / baud
        reply_s = (self.status_overhead_bytes + self.present.width) * byte_s + REPLY_DELAY_S
        return writing_s + len(self._position_request()) * byte_s + len(self.channels) * reply_s

    def _request(
        self,
        link: SerialConnection,
        request: bytes,
        servos: Sequence[int],
        timeout_s: float,
        width: int | None = None,
    ) -> dict[int, Status]:
        """Send a request, wait for the replies of `servos`, and return them by id.

        With `width`, ignore replies of another size, which are late answers to earlier requests.
        """

        def replies(received: bytes) -> dict[int, Status]:
            found = {}
            # Some one-wire adapters echo the request.
            for servo, body in self.unpack(received.replace(request, b"", 1)):
                status = self.status(body)
                if servo in servos and status and width in (None, len(status.data)):
                    found[servo] = status
            return found

        def complete(received: bytes) -> bool:
            long_enough = len(received) >= len(servos) * self.status_overhead_bytes
            return long_enough and len(replies(received)) == len(servos)

        link.discard_input()
        link.write(request)
        return replies(link.read(timeout_s, complete))

    def _position_request(self) -> bytes:
        return self.pack(
            BROADCAST, SYNC_READ, self._address_and_width(self.present) + bytes(self.channels)
        )

    def _sync_write(self, register: Register, numbers: Sequence[int]) -> bytes:
        """Return one packet that writes each servo's number to `register`."""
        entries = b"".join(
            bytes([servo]) + number.to_bytes(register.width, self.byte_order)
            for servo, number in zip(self.channels, numbers, strict=True)
        )
        return self.pack(BROADCAST, SYNC_WRITE, self._address_and_width(register) + entries)

    def _address_and_width(self, register: Register) -> bytes:
        return b"".join(number.to_bytes(self.address_bytes, "little") for number in register)
