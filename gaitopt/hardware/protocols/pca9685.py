"""PCA9685 chips on a Linux I2C bus. Channel 16 * k + n is output n of chip k."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gaitopt.errors import InputError
from gaitopt.hardware.i2c import I2cConnection
from gaitopt.hardware.protocols.base import Protocol
from gaitopt.hardware.protocols.configurable import Configurable, ProtocolKeys
from gaitopt.hardware.protocols.pca9685_chip import (
    ALL_CALL,
    AUTO_INCREMENT,
    EXTERNAL_CLOCK,
    FIRST_ADDRESS,
    FIRST_OUTPUT,
    FULL,
    INVERT,
    MODE1,
    OUTPUT,
    OUTPUTS,
    SLEEP,
    Chip,
    ChipState,
    output_register,
    read_high_counts,
    read_state,
    start,
)
from gaitopt.hardware.protocols.state import Health, HealthCheck, Setup

CLOCKS_PER_BYTE = 9
# A register's number and its value, each after the chip's address.
CHECK_BYTES = 4
DEFAULT_ADDRESSES = range(FIRST_ADDRESS, ALL_CALL)


class Block(NamedTuple):
    """Neighbouring channels of one chip, which one transaction writes."""

    chip: int
    channels: list[int]

    @property
    def size(self) -> int:
        return 1 + OUTPUT.size * len(self.channels)


class Pca9685(Protocol, Configurable):
    """A frame is the data of one I2C write for each block. Other channels are left alone.

    `baud` is the bus's clock, which the kernel sets. It only serves the check of the bandwidth.
    The methods take an I2cConnection where other protocols take a serial one.
    """

    baud = 100_000
    valid_channels = range(OUTPUTS * len(DEFAULT_ADDRESSES))
    valid_range = (250, 2750)

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self._blocks = _blocks_of(self.channels)
        used = sorted({block.chip for block in self._blocks})
        self._chips = {number: Chip(address=DEFAULT_ADDRESSES[number]) for number in used}
        self._states: dict[int, ChipState | None] = {}

    def configure(self, given: ProtocolKeys) -> None:
        chips = given.chips
        if not chips:
            return
        for joint, channel in zip(given.joints, self.channels, strict=True):
            if channel >= OUTPUTS * len(chips):
                raise InputError(
                    f"joints.{joint}: channel {channel} is beyond the last of the chips, which "
                    f"ends at {OUTPUTS * len(chips) - 1}. Add a [[chips]] table for each chip."
                )
        self._chips = {number: chips[number] for number in self._chips}

    def encode(self, values: Sequence[float]) -> bytes:
        pulses_us = zip(self.channels, values, strict=True)
        return self._frame({c: round(pulse_us / self._count_us(c)) for c, pulse_us in pulses_us})

    def encode_relax(self) -> bytes:
        return self._frame(dict.fromkeys(self.channels, FULL))

    def decode(self, frame: bytes) -> dict[int, float]:
        pulses_us = {}
        for block, data in self._split(frame):
            first = OUTPUTS * block.chip + (data[0] - FIRST_OUTPUT) // OUTPUT.size
            for channel, (on, off) in enumerate(OUTPUT.iter_unpack(data[1:]), start=first):
                pulses_us[channel] = 0 if off & FULL else (off - on) * self._count_us(channel)
        return pulses_us

    def frame_time_s(self, baud: int, measuring: bool) -> float:
        # The kernel sends the chip's address before each block.
        return sum(1 + block.size for block in self._blocks) * CLOCKS_PER_BYTE / baud

    def open_link(self, port: str, baud: int) -> I2cConnection:  # type: ignore[override]
        return I2cConnection(port)

    def send_frame(self, link: I2cConnection, frame: bytes) -> None:  # type: ignore[override]
        # A silent chip is left to its health check, so that the other chips' joints ramp out.
        for block, data in self._split(frame):
            link.write(self._chips[block.chip].address, data)

    def greet(self, link: I2cConnection) -> bool:  # type: ignore[override]
        """Read each chip's state. Raises GaitoptError for a silent one: I2C is never one-way."""
        self._states = {n: read_state(link, chip.address) for n, chip in self._chips.items()}
        return True

    def read_setups(self, link: I2cConnection) -> list[Setup]:  # type: ignore[override]
        setups = {number: self._read_setup(link, number) for number in self._chips}
        # A chip's problem is told once, under the first of its joints.
        return [setups.pop(channel // OUTPUTS, Setup("PCA9685")) for channel in self.channels]

    def read_start(self, link: I2cConnection) -> np.ndarray:  # type: ignore[override]
        """Read the pulses that the chips are still sending, which is where those servos are."""
        pulses_us = np.full(len(self.channels), np.nan)
        for index, channel in enumerate(self.channels):
            number, output = divmod(channel, OUTPUTS)
            chip, state = self._chips[number], self._states[number]
            if state and state.is_awake and not state.mode2 & INVERT:
                counts = read_high_counts(link, chip.address, output)
                pulse_us = counts * chip.count_us(state.prescale)
                if self.valid_range[0] <= pulse_us <= self.valid_range[1]:
                    pulses_us[index] = pulse_us
        return pulses_us

    def engage(self, link: I2cConnection, relax_when_quiet: bool) -> None:  # type: ignore[override]
        for number, state in self._states.items():
            if state:
                start(link, self._chips[number], state)

    def health_checks(self) -> list[HealthCheck]:
        first_channels = {channel // OUTPUTS: channel for channel in reversed(self.channels)}
        return [
            HealthCheck(first_channels[number], CHECK_BYTES, partial(_check, chip.address))
            for number, chip in self._chips.items()
        ]

    def _read_setup(self, link: I2cConnection, number: int) -> Setup:
        chip, state = self._chips[number], self._states[number]
        place = f"is on the chip at {chip.address:#04x}"
        if state is None:
            return Setup("unknown", f"{place}, which is no PCA9685. Check the chip's address.")
        if state.mode1 & EXTERNAL_CLOCK:
            refusal = f"{place}, which is set to an external clock. Switch the chip off and on."
            return Setup("PCA9685", refusal)
        keeps_its_outputs = state.prescale == chip.prescale and not state.mode2 & INVERT
        if not state.is_awake or keeps_its_outputs:
            return Setup("PCA9685")
        others = [
            str(output)
            for output in range(OUTPUTS)
            if OUTPUTS * number + output not in self.channels
            and read_high_counts(link, chip.address, output)
        ]
        doubt = (
            f"{place}, whose outputs {', '.join(others)} drive something else with other settings. "
            "Playing would disturb them: give the chip their pulse_hz, or use --force."
        )
        return Setup("PCA9685", doubt=doubt if others else None)

    def _count_us(self, channel: int) -> float:
        chip = self._chips[channel // OUTPUTS]
        return chip.count_us(chip.prescale)

    def _frame(self, off_counts: dict[int, int]) -> bytes:
        frame = bytearray()
        for block in self._blocks:
            frame.append(output_register(block.channels[0] % OUTPUTS))
            for channel in block.channels:
                frame += OUTPUT.pack(0, off_counts[channel])
        return bytes(frame)

    def _split(self, frame: bytes) -> list[tuple[Block, bytes]]:
        writes = []
        for block in self._blocks:
            writes.append((block, frame[: block.size]))
            frame = frame[block.size :]
        return writes


def _blocks_of(channels: Sequence[int]) -> list[Block]:
    blocks: list[Block] = []
    for channel in sorted(channels):
        if blocks and channel % OUTPUTS and blocks[-1].channels[-1] == channel - 1:
            blocks[-1].channels.append(channel)
        else:
            blocks.append(Block(channel // OUTPUTS, [channel]))
    return blocks


def _check(address: int, link: I2cConnection, timeout_s: float) -> Health | None:
    """Notice a restart, after which a chip takes every write and sends no pulse.

    The chip is not woken again, since its servos may have sagged and would leap.
    """
    mode1 = link.read_register(address, MODE1)
    if mode1 is None:
        return None
    if mode1 & (SLEEP | AUTO_INCREMENT) == AUTO_INCREMENT:
        return Health()
    return Health(
        f"and the other servos on the chip at {address:#04x} get no pulses: the chip has "
        "restarted, as after a dip in its logic power. Check its supply."
    )
