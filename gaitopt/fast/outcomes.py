"""Turns what the kernel wrote into `Cycles`."""

import functools

import numpy as np

from gaitopt.fast.records import Batch, Episode, Outcome
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.robots.physics.introspection import stall_torques_n_m
from gaitopt.scoring.cycles import Cycles
from gaitopt.simulation.servo_load import frames_to_free_speed
from gaitopt.simulation.world import World


def speed_demand(frames_deg: np.ndarray, periods_s: np.ndarray, skeleton: Skeleton) -> np.ndarray:
    """Each table's greatest commanded rate / no-load speed, from any phase."""
    count, rows, _ = frames_deg.shape
    by_joint = np.ascontiguousarray(frames_deg.transpose(0, 2, 1))
    rolled = np.lib.stride_tricks.sliding_window_view(np.tile(by_joint, 2), rows, axis=2)
    whole, part = np.divmod(rows / (periods_s * skeleton.frame_rate_hz), 1)
    most_deg = 0.0
    for sign in (1, -1):
        near, far = (
            rolled[np.arange(count), :, sign * (whole.astype(int) + n) % rows] for n in (0, 1)
        )
        most_deg = np.maximum(
            most_deg, np.abs(near + part[:, None, None] * (far - near) - by_joint).max(axis=2)
        )
    return np.asarray(np.fmax.reduce(most_deg * frames_to_free_speed(skeleton), axis=1))


def as_cycles(
    world: World, tables: dict[str, np.ndarray], steps_per_frame: int, periods_s: np.ndarray
) -> Cycles:
    """From the tables `batch`, `episodes`, `angles`, `paths` and `outcomes`."""
    skeleton, outcome = world.robot.skeleton, functools.partial(Outcome.column, tables["outcomes"])
    counts, paths = Episode.column(tables["episodes"], "cycles").astype(int), tables["paths"]
    points = np.minimum(np.arange(paths.shape[1]), counts[:, None])
    x, y, heading, roll, work = np.moveaxis(
        paths[np.arange(len(paths))[:, None], points], 2, 0
    ).astype(float)
    frames = Episode.column(tables["episodes"], "frames") - Batch.column(
        tables["batch"], "first_measured_frame"
    )
    steps = (frames := np.maximum(frames, 1)) * steps_per_frame
    on_ground, on_body, on_self = outcome("contacts").T / steps
    diverged, has_stall = outcome("diverged") > 0, np.isfinite(stall_torques_n_m(world.model)).any()
    fell_s = outcome("frame") / skeleton.frame_rate_hz
    return Cycles(
        count=counts,
        duration_s=counts * periods_s,
        centre_m=np.stack([x, y], axis=2),
        heading_rad=heading,
        roll_rad=roll[:, -1] - roll[:, 0],
        work_j=work[:, -1] - work[:, 0],
        start_heading_rad=outcome("start_heading"),
        mean_heading_rad=outcome("heading") / frames,
        peak_torque_n_m=outcome("peak_torque"),
        tilt_max_deg=np.degrees(np.arccos(outcome("least_upright").clip(-1, 1))),
        height_min_m=outcome("least_height"),
        body_contact=on_body,
        airborne=1 - on_ground,
        speed_demand=speed_demand(tables["angles"], periods_s, skeleton),
        saturation=outcome("saturated_steps") / steps,
        load=np.sqrt(outcome("load_squared") / steps) * (1.0 if has_stall else np.nan),
        self_contact=on_self,
        fell_s=np.where((outcome("fell") > 0) & ~diverged, fell_s, np.nan),
        diverged=diverged,
    )
