"""The driver's side of a pool of Ray workers, embedded or on a cluster."""

import multiprocessing
import pickle
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing, suppress

from gaitopt import __version__
from gaitopt.errors import GaitoptError, warn
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.runs.stopping import StopRequest
from gaitopt.runs.workers.cpus import allotted_cpus
from gaitopt.runs.workers.jobs import Job, Lost, Outcome
from gaitopt.runs.workers.memory import oom_kills
from gaitopt.runs.workers.ray_backend.launch import (
    LOOPBACK,
    RayNode,
    client_environment,
    connection_error,
    start_node,
)
from gaitopt.runs.workers.ray_backend.messages import Connect, Fatal, Notice, Ready
from gaitopt.runs.workers.ray_backend.processes import log_tail, start_module
from gaitopt.user_code.shipping import UserCode

PORT_TIMEOUT_S = 5.0
HEAD_TIMEOUT_S = 300.0
MAX_FAILED_STARTS = 3


class RayPool:
    """A `Pool` that passes jobs to the Ray client process, and restarts that process if it dies.

    An embedded Ray starts in the background while the driver replays stored episodes. A cluster
    is joined in the constructor, so that an unreachable one fails before a folder is created.
    """

    def __init__(
        self, workers: int | None, address: str | None, code: UserCode, stop: StopRequest
    ) -> None:
        self._workers = workers if address else workers or allotted_cpus()
        self._address, self._code, self._stop = address, pickle.dumps(code), stop
        self._job_ids: set[int] = set()
        self._failed_starts = 0
        self._resources = ExitStack()
        try:
            self._start()
            while address and not self._connected:
                stop.check()
                self.collect(0.25)
        except BaseException:
            self.close()
            raise

    def submit(self, job: Job) -> None:
        self._job_ids.add(job.job_id)
        self._send(job)

    def collect(self, timeout_s: float) -> list[Outcome]:
        """Return the outcomes that have arrived, waiting up to `timeout_s` for the first."""
        if self._starting_head is not None:
            self._await_head(self._starting_head, timeout_s)
            return []
        outcomes: list[Outcome] = []
        while self._client.poll(0 if outcomes else timeout_s):
            try:
                message = self._client.recv()
            except (EOFError, OSError):
                return outcomes + self._reconnect()
            match message:
                case Ready(workers):
                    self._connected, self.size, timeout_s = True, workers, 0
                case Notice(text):
                    warn(text)
                case Fatal(text):
                    raise GaitoptError(text)
                case _:
                    self._job_ids.remove(message.job_id)
                    self._failed_starts = 0
                    outcomes.append(message)
        return outcomes

    def close(self) -> None:
        self._resources.close()

    def _start(self) -> None:
        """Start the client process, and an embedded head if no address was given."""
        self.size, self._connected = 0, False
        self._started_at, self._oom_kills = time.monotonic(), oom_kills()
        self._starting_head: RayNode | None = None
        if self._address is None:
            head = self._resources.enter_context(closing(start_node(self._workers or 1)))
            self._start_client(client_environment(LOOPBACK) | head.credentials)
            self._starting_head = head
        else:
            with self._stop.interruptible():
                _wait_for_port(self._address)
            self._start_client(client_environment(self._address.rpartition(":")[0]))
            self._connect(self._address)

    def _start_client(self, environment: dict[str, str]) -> None:
        self._log = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._client, far_end = multiprocessing.Pipe()
        self._resources.callback(self._client.close)
        with far_end:
            process = start_module(
                "gaitopt.runs.workers.ray_backend.client",
                [str(far_end.fileno())],
                environment,
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
            )
        self._resources.callback(process.wait)
        self._resources.callback(process.kill)

    def _await_head(self, head: RayNode, timeout_s: float) -> None:
        if address := head.address(timeout_s):
            self._starting_head = None
            self._connect(address)
        elif time.monotonic() - self._started_at > HEAD_TIMEOUT_S:
            raise GaitoptError(
                f"Ray did not start in {HEAD_TIMEOUT_S:g} s. --workers 1 runs without it."
            )

    def _connect(self, address: str) -> None:
        versions = {"gaitopt": __version__, "mujoco": mujoco.__version__}
        self._send(Connect(address, self._address is None, self._workers, versions, self._code))

    def _send(self, message: object) -> None:
        with suppress(OSError):  # `collect` finds out that the client process is gone.
            self._client.send(message)

    def _reconnect(self) -> list[Outcome]:
        """Start again after the client process has died. Return its unfinished jobs as lost."""
        # A batch scheduler that ends a job signals Ray's processes along with the driver.
        self._stop.check()
        self._log.seek(0)
        reason = log_tail(self._log.read())
        event = "the connection to Ray was lost"
        if oom_kills() > self._oom_kills:
            reason = "this machine runs out of memory. Free some or allot more."
            event = f"this machine ran out of memory, and {event}"
        self.close()
        self._failed_starts += 1
        if self._failed_starts >= MAX_FAILED_STARTS:
            raise GaitoptError(f"Ray keeps stopping: {reason} --workers 1 runs without it.")
        warn(f"{event}. No episode is lost; connecting again.")
        lost: list[Outcome] = [Lost(job_id, "unrelated") for job_id in self._job_ids]
        self._job_ids.clear()
        self._start()
        return lost


def _wait_for_port(address: str) -> None:
    """Raise unless the address soon accepts a connection. Ray would retry it for minutes."""
    deadline = time.monotonic() + PORT_TIMEOUT_S
    while error := connection_error(address):
        if time.monotonic() > deadline:
            raise GaitoptError(
                f"cannot reach a Ray cluster at {address}: {error}. Check --address or "
                "RAY_ADDRESS, or leave both out to run on this machine."
            )
        time.sleep(0.5)
