"""Reads an IMU chip from a thread of its own, so that the bus never holds up the servos."""

import threading
import time
from collections import deque

from adafruit_extended_bus import ExtendedI2C

from gaitopt.errors import GaitoptError
from gaitopt.gaits.drive import ImuReading
from gaitopt.hardware.i2c import require_bus
from gaitopt.hardware.imu.attitude import Attitude, is_plausible, is_still
from gaitopt.hardware.imu.chips import Chip, Sample
from gaitopt.hardware.imu.settings import ImuSettings

INTERVAL_S = 0.01
STALE_S = 0.1
RESTART_AFTER_S = 0.5
STILL_S = 2.0
WAIT_FOR_STILL_S = 10.0
START_ATTEMPTS = 3


class ImuReader:
    """One chip on an I2C bus, which it may share with PCA9685s.

    The constructor resets the chip, and waits until the robot has been still for STILL_S.
    A wild sample is left out. A chip that gives no good one for RESTART_AFTER_S is set up again.

    Attributes:
        knows_forward: False if the hardware file lacks `forward`, so that roll and pitch are about
            axes that were guessed. The heading and the whole tilt are right either way.

    Raises:
        InputError: The bus cannot be opened, or the mounting contradicts gravity.
        GaitoptError: The chip does not answer or gives no data, or the robot does not keep still.
    """

    get_up_s = 0.5

    def __init__(self, kind: type[Chip], settings: ImuSettings) -> None:
        self.knows_forward = settings.forward is not None
        self._kind, self._port = kind, require_bus(settings.bus)
        self._closed, self._wants_level = threading.Event(), threading.Event()
        self._cause = ""
        self._bus = ExtendedI2C(settings.bus, frequency=None)
        try:
            self._address, self._chip = self._find(settings.address)
            self._attitude = Attitude(settings, self._samples_at_rest())
        except BaseException:
            self.close()
            raise
        self._latest = self._attitude.reading, time.monotonic()
        self._started_s = self._latest[1]
        self._was_restarted = False

    def start(self) -> None:
        """Keep polling in the background, until `close`."""
        threading.Thread(target=self._run, name="imu", daemon=True).start()

    def latest(self) -> ImuReading | None:
        """Return the newest good reading at once, or None if that is over STALE_S old."""
        reading, taken_s = self._latest
        return reading if time.monotonic() - taken_s <= STALE_S else None

    @property
    def trouble(self) -> str | None:
        """Why `latest` gives None, in words that follow "the IMU". None if it gives a reading."""
        return None if self.latest() else self._cause or "is slow to answer"

    def level(self) -> None:
        """Take the attitude at the next sample as level, unless the hardware file gives `up`."""
        self._wants_level.set()

    def close(self) -> None:
        """Stop polling, without waiting for a chip that hangs."""
        self._closed.set()
        self._bus.deinit()

    def poll(self) -> None:
        """Take one sample, or restart a chip that has given none for too long."""
        taken_s = self._latest[1]
        if sample := self._read():
            now_s = time.monotonic()
            if self._attitude.update(sample, None if self._was_restarted else now_s - taken_s):
                if self._wants_level.is_set():
                    self._wants_level.clear()
                    self._attitude.level()
                self._latest = self._attitude.reading, now_s
                self._cause, self._was_restarted = "", False
                return
            self._cause = "gives wild readings"
        if time.monotonic() - max(taken_s, self._started_s) > RESTART_AFTER_S:
            self._was_restarted = True
            try:
                self._chip = self._kind(self._bus, self._address)
            except Exception as error:
                self._cause = _cause_of(error)
            self._started_s = time.monotonic()

    def _run(self) -> None:
        while not self._closed.is_set():
            due_s = time.monotonic() + INTERVAL_S
            self.poll()
            # On a slow bus the servos need their turn too.
            time.sleep(max(due_s - time.monotonic(), INTERVAL_S / 4))

    def _read(self) -> Sample | None:
        try:
            sample = self._chip.read()
        except Exception as error:  # A damaged packet raises anything from KeyError to OSError.
            self._cause = _cause_of(error)
            return None
        if sample is None:
            self._cause = self._cause or "gives no new data"
        return sample

    def _find(self, given: int | None) -> tuple[int, Chip]:
        addresses = self._kind.addresses if given is None else (given,)
        failures: list[tuple[int, Exception]] = []
        for address in addresses:
            # A BNO08x often sends a stray packet as it starts, which its library cannot parse.
            for _ in range(START_ATTEMPTS):
                try:
                    return address, self._kind(self._bus, address)
                except Exception as error:
                    if not str(error).startswith("No I2C device"):
                        failures.append((address, error))
        model = self._kind.model
        if failures:
            address, failure = failures[0]
            raise GaitoptError(
                f"{self._port}: the device at {address:#04x} does not start as a {model} "
                f"({failure!s:.80}). Check the name given to --imu, and the wiring."
            )
        raise GaitoptError(
            f"{self._port}: no {model} answers at {' or '.join(f'{a:#04x}' for a in addresses)}. "
            "Check its power, SDA and SCL, and give bus and address under [imu] in a hardware file."
        )

    def _samples_at_rest(self) -> list[Sample]:
        window: deque[tuple[float, Sample]] = deque()
        end_s, was_full = time.monotonic() + WAIT_FOR_STILL_S, False
        while (now_s := time.monotonic()) < end_s:
            sample = self._read()
            if sample and is_plausible(sample):
                window.append((now_s, sample))
            elif sample:
                self._cause = "gives wild readings"
            if window and now_s - window[0][0] >= STILL_S:
                samples = [sample for _, sample in window]
                if len(samples) >= STILL_S / STALE_S:
                    if is_still(samples, STILL_S):
                        # The start may hold the end of a movement, too slight to fail the test.
                        return samples[len(samples) // 4 :]
                    was_full = True
                window.popleft()
            time.sleep(INTERVAL_S)
        if was_full:
            raise GaitoptError(
                f"the robot did not keep still for {STILL_S:g} s, which the gyro needs to find its "
                "zero. Put the robot down, and start again."
            )
        raise GaitoptError(
            f"{self._port}: the {self._kind.model} {self._cause}. Check its wiring, and switch it "
            "off and on."
        )


def _cause_of(error: Exception) -> str:
    is_silent = isinstance(error, OSError) or str(error).startswith("No I2C device")
    return "does not answer" if is_silent else "sends damaged data"
