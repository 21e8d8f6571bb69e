"""Compiles the firmware's sources, and loads the results."""

import ctypes
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[2] / "firmware"
LIBRARY = FIRMWARE / "libraries/Gaitopt/src"
CORE = [LIBRARY / "gaitopt_player.c", LIBRARY / "gaitopt_follower.c"]
STRICT = ["-Wall", "-Wextra", "-Werror"]
STRICT_C99 = ["-std=c99", "-pedantic", "-Wdouble-promotion", "-Wshadow", *STRICT]
ARDUINO = Path("/usr/share/arduino/hardware")
SIMAVR = ["/usr/include/simavr/sim_avr.h", "/usr/include/libelf.h", "/usr/lib/avr/include"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def require(packages, *programs_or_paths):
    """Skip the test unless these are installed."""
    if not all(shutil.which(name) or Path(name).exists() for name in programs_or_paths):
        assert not os.environ.get("GAITOPT_TEST_EVERYTHING"), f".ci/run installs {packages}"
        pytest.skip(f"needs {packages}")


def arduino_build(sketch, folder, libraries=FIRMWARE / "libraries", board="uno"):
    """Build a sketch as the Arduino IDE does. Returns the binary's path."""
    require("arduino-builder and arduino-core-avr", "arduino-builder", ARDUINO)
    folder.mkdir()
    run(
        *["arduino-builder", "-compile", "-fqbn", f"arduino:avr:{board}", "-tools", "/usr/bin"],
        *["-hardware", ARDUINO, "-hardware", "/usr/share/arduino-builder"],
        *(["-libraries", libraries] if libraries else []),
        # Debian 12's Arduino core needs a constant that its own compiler lacks.
        *["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"],
        *["-build-path", folder, sketch],
    )
    return folder / f"{sketch.name}.elf"


def drive_sketch(folder):
    """Put the sketch beside the gait.h in a folder, and return its path."""
    sketch = folder / "gaitopt_drive"
    sketch.mkdir(exist_ok=True)
    shutil.copy(folder / "gait.h", sketch)
    return Path(shutil.copy(FIRMWARE / "gaitopt_drive/gaitopt_drive.ino", sketch))


def avr_bench(folder):
    """Return the library and the binary for a Bench that emulates an Uno with the folder's gait."""
    require("gcc, gcc-avr, avr-libc, libsimavr-dev and libelf-dev", "cc", "avr-gcc", *SIMAVR)
    library = folder / "avr_bench.so"
    run("cc", "-O2", "-shared", "-fPIC", HERE / "avr_bench.c", "-o", library, "-lsimavr", "-lelf")
    return library, arduino_build(drive_sketch(folder), folder / "build")


def host_bench(folder):
    """Return the same for a Bench that runs the sketch on this computer."""
    require("g++", "cc", "c++")
    library, flags = folder / "host_bench.so", ["-fPIC", "-fsanitize=undefined"]
    run("cc", "-c", *flags, *STRICT_C99, *CORE, cwd=folder)
    run(
        *["c++", "-std=gnu++11", "-shared", *flags, *STRICT, "-o", library],
        *["-I", LIBRARY, "-I", HERE / "host", *folder.glob("*.o"), *LIBRARY.glob("*.cpp")],
        *[HERE / "host/bench.cpp", "-x", "c++", drive_sketch(folder)],
    )
    return library, ""


def load_afresh(library):
    """Load a library with variables of its own, however often it has been loaded before."""
    with tempfile.TemporaryDirectory() as folder:
        return ctypes.CDLL(shutil.copy(library, folder))


class Core:
    """The portable core, compiled for this computer with the gait.h in a folder."""

    def __init__(self, folder, joints):
        require("gcc", "cc")
        flags = ["-O1", "-shared", "-fPIC", "-I", LIBRARY, "-I", folder, *STRICT_C99]
        run("cc", *flags, *CORE, HERE / "core.c", "-o", folder / "core.so")
        self._c = load_afresh(folder / "core.so")
        self._follower = ctypes.byref(ctypes.c_char.in_dll(self._c, "follower"))
        self._pulses_us = (ctypes.c_float * joints)()
        self._c.gaitopt_has_ended.restype = ctypes.c_bool
        self.start()

    def start(self):
        self._c.start()

    def command(self, command, lasts_s=0.5):
        self._c.gaitopt_command(self._follower, *map(ctypes.c_float, command), round(lasts_s * 1e6))

    def step(self, step_s, reading=None):
        """Advance, and return the pulses in microseconds."""
        if reading is not None:
            rates = reading.roll_deg_s, reading.pitch_deg_s
            reading = (ctypes.c_float * 6)(*reading[:3], *rates, reading.tilt_deg)
        self._c.gaitopt_step(self._follower, round(step_s * 1e6), reading)
        self._c.pulses(self._pulses_us)
        return np.array(self._pulses_us, dtype=float)

    def end(self):
        self._c.gaitopt_end(self._follower)

    @property
    def has_ended(self):
        return self._c.gaitopt_has_ended(self._follower)
