"""A replay as a table of time series, one row for each servo frame."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gaitopt.files.atomic import by_suffix
from gaitopt.files.delimited import format_sheet
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.simulation.replay import Replay


def link_names(replay: Replay) -> list[str]:
    """The root link's name, and then each other link by the name of its joint."""
    joints = replay.world.robot.joints
    return ["base" if "base" not in joints else "base (root)", *joints]


def ground_contacts(replay: Replay) -> np.ndarray:
    """Whether each link, or a body fixed to it, touches the ground. Shape (samples, links)."""
    model = replay.world.model
    data = mujoco.MjData(model)
    link_of = np.full(model.nbody, -1)
    link_of[replay.world.links] = np.arange(len(replay.world.links))
    for body in range(replay.world.bodies.start, replay.world.bodies.stop):
        if link_of[body] < 0:
            link_of[body] = link_of[model.body_parentid[body]]
    poses = replay.trace.detail["qpos"]
    touching = np.zeros((len(poses), len(replay.world.links)), dtype=bool)
    for sample, pose in enumerate(poses):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        pairs = np.sort(link_of[model.geom_bodyid[data.contact.geom]], axis=1)
        # The ground is link -1, so it comes first in a sorted pair.
        with_ground = (pairs[:, 0] < 0) & (pairs[:, 1] >= 0)
        touching[sample, pairs[with_ground, 1]] = True
    return touching


def time_series(replay: Replay) -> pd.DataFrame:
    """A row for each servo frame: the centre of mass, and each joint's and link's state."""
    trace, joints = replay.trace, replay.world.robot.joints
    detail = trace.detail
    columns = {
        "time_s": trace.time_s,
        "cycle": trace.time_s / replay.gait.table.period_s,
        **dict(zip(("x_m", "y_m", "z_m"), trace.centre_m.T, strict=True)),
        "heading_deg": np.degrees(trace.heading_rad),
        "roll_deg": np.degrees(trace.roll_rad),
        "work_j": trace.work_j,
    }
    series = {
        "target_deg": detail["target_deg"],
        "angle_deg": np.degrees(detail["qpos"][:, replay.world.angle_addresses]),
        "torque_n_m": detail["torque_n_m"],
        "contact": ground_contacts(replay),
        **{name: values for name, values in detail.items() if name.startswith("state_")},
    }
    names_by_width = {len(joints) + 1: link_names(replay), len(joints): joints}
    for quantity, values in series.items():
        values = values.reshape(len(values), -1)
        names = names_by_width.get(values.shape[1], range(values.shape[1]))
        for name, column in zip(names, values.T, strict=True):
            columns[f"{quantity}_{name}"] = column
    return pd.DataFrame(columns)


def _delimited(replay: Replay, delimiter: str) -> str:
    table = time_series(replay)
    return format_sheet(list(table.columns), table.to_numpy(float).tolist(), delimiter)


def recording_writer(path: Path) -> Callable[[Replay], str | bytes]:
    """The encoder for the suffix of `path`. Raises InputError for an unknown suffix."""
    writers: dict[str, Callable[[Replay], str | bytes]] = {
        ".parquet": lambda replay: time_series(replay).to_parquet(index=False),
        ".csv": partial(_delimited, delimiter=","),
        ".tsv": partial(_delimited, delimiter="\t"),
    }
    return by_suffix(path, writers)
