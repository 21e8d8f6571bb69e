"""A user's objective that scores as `speed` does, and misbehaves when a file tells it to.

A fixture copies it into each test's folder as a module of the user's own, and fills in ORDERS.
"""

import json
import os
import signal
import time
from pathlib import Path

from threadpoolctl import threadpool_info

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import SCREEN, StageSettings

# Verification would be nearly all of a tiny run's time. Each worker builds its own Task from the
# experiment's text, so only a changed default shortens it in every process.
Task.default_stages = StageSettings(confirm=SCREEN, verify=SCREEN, perturbed=SCREEN)

CALLS_BEFORE_A_FAULT = 12
calls = 0


def speed(metrics):
    global calls
    # The driver asks for the score of a robot at rest, and it is no worker.
    if not metrics["speed_m_s"]:
        return 0.0
    # Checks of the code use a made-up robot, and must take no order.
    if metrics["joints"] != 2:
        return metrics["speed_m_s"]
    calls += 1
    orders = Path("ORDERS")
    if not (note := orders / f"worker-{os.getpid()}").exists():
        threads = max(pool["num_threads"] for pool in threadpool_info())
        note.write_text(json.dumps({"home": str(Path.home()), "threads": threads}))
    if calls > CALLS_BEFORE_A_FAULT:
        for name, number in (("die", signal.SIGKILL), ("freeze", signal.SIGSTOP)):
            if _claim(orders / name):
                os.kill(os.getpid(), number)
        if (orders / "raise").exists():
            raise ValueError("told to")
        while (orders / "hold").exists():
            (orders / f"holding-{os.getpid()}").touch()
            time.sleep(0.05)
        if (orders / "slow").exists():
            time.sleep(0.5)
    poison = orders / "poison"
    if poison.exists() and float(poison.read_text()) == metrics["power_w"]:
        os._exit(1)
    return metrics["speed_m_s"]


def _claim(order):
    """Only one process can take an order."""
    try:
        order.rename(order.with_name(f"{order.name}-{os.getpid()}"))
    except FileNotFoundError:
        return False
    return True
