"""Chooses where episodes run, from `--workers`, `--address` and RAY_ADDRESS."""

import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.experiment.schema import Experiment
from gaitopt.runs.stopping import StopRequest
from gaitopt.runs.workers.jobs import Pool
from gaitopt.runs.workers.ray_backend.pool import RayPool
from gaitopt.runs.workers.worker import InProcessPool
from gaitopt.user_code.shipping import gather_code

MAX_WORKERS = 100_000
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")


@dataclass(frozen=True)
class Placement:
    """A checked worker count and cluster address. None means all CPUs, and this machine."""

    workers: int | None
    address: str | None

    @classmethod
    def choose(cls, workers: int | None, address: str | None) -> "Placement":
        """Check the arguments, and fill in the address from RAY_ADDRESS or from `auto`."""
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers {workers}: give a number from 1 to {MAX_WORKERS}.")
        source = "--address"
        if address is None and workers != 1:
            source, address = "RAY_ADDRESS", os.environ.get("RAY_ADDRESS") or None
        if address == "auto":
            address = _cluster_started_here(source)
        # Given "local", Ray would start a head by itself.
        match = isinstance(address, str) and _ADDRESS.fullmatch(address)
        if address is not None and not (match and 0 < int(match["port"]) < 2**16):
            raise InputError(
                f"{source}: {address!r} is not HOST:PORT. Give the address that "
                "`ray start --head` printed, such as head-node:6379."
            )
        return cls(workers, address)

    def open(self, experiments: Iterable[Experiment], stop: StopRequest) -> Pool:
        """Start the pool. Workers in other processes get the user code that `experiments` name."""
        if self.workers == 1 and self.address is None:
            return InProcessPool(stop)
        return RayPool(self.workers, self.address, gather_code(experiments), stop)


def _cluster_started_here(source: str) -> str:
    """Return the address that `ray start` writes to a file on each node."""
    # Ray reads TMPDIR on Linux alone, although macOS always sets it.
    temporary = os.environ.get("TMPDIR") if sys.platform == "linux" else None
    file = Path(os.environ.get("RAY_TMPDIR") or temporary or "/tmp", "ray", "ray_current_cluster")
    try:
        return file.read_text().strip()
    except OSError:
        raise InputError(
            f"{source}: auto finds no Ray started on this machine ({file}). Give HOST:PORT."
        ) from None
