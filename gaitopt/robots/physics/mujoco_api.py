"""Imports MuJoCo so that physics works without OpenGL, and handles MuJoCo's warnings and errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from gaitopt.errors import InputError

try:
    import mujoco
except Exception:
    # The import sets up the back end that MUJOCO_GL names, and fails in many ways without it.
    _requested = os.environ.get("MUJOCO_GL")
    os.environ["MUJOCO_GL"] = "disable"
    try:
        import mujoco
    finally:
        del os.environ["MUJOCO_GL"]
        if _requested is not None:
            os.environ["MUJOCO_GL"] = _requested

from mujoco.batch import Batch, SimulationError

__all__ = ["Batch", "SimulationError", "compiling", "mujoco", "quietly"]


@contextmanager
def quietly() -> Iterator[None]:
    """Suppress MuJoCo's console and log-file warnings. `MjData.warning` still counts them."""
    before, silent = mujoco.MjLogConfig.get(), mujoco.MjLogConfig.get()
    silent.logto_console = silent.logto_file = False
    silent.set()
    try:
        yield
    finally:
        before.set()


@contextmanager
def compiling() -> Iterator[None]:
    """Turn MuJoCo's errors in parsing or compiling a model into InputError."""
    try:
        with quietly():
            yield
    except (ValueError, mujoco.FatalError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"MuJoCo refuses the model: {reason}. Correct that element.") from None
