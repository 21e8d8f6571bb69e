"""Builds a gait for a robot from an array of angles or from controller values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gaitopt.errors import InputError, listed
from gaitopt.experiment.values import plain
from gaitopt.files.settings import error_context, lower_keys
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.space.sub_controllers import build_sub_controller
from gaitopt.gaits.table import GaitTable, round_angles
from gaitopt.robots.robot import Robot, load_robot


def make_gait(
    robot: Robot | str | os.PathLike[str],
    source: ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    period_s: float | None = None,
) -> Gait:
    """Build a gait from an array of angles, or from a controller and its values.

    Args:
        robot: A Robot, a bundled name or the path of a robot file.
        source: Either joint angles in degrees, shape (frames, joints), evenly spaced over one
            period and in the order of `robot.joints`. A DataFrame is matched by its column names.
            Or a `[gait]` table as a dict, or a list of them, with no range: each parameter is a
            number, or a list with a number for each joint.
        period_s: The length of a cycle. Required with an array, and replaces a table's `period`.

    Returns:
        A Gait within the robot's joint limits, to simulate, save or play.

    Raises:
        InputError: The array has the wrong shape, the period is missing, or a parameter is
            unknown, out of range or without a value.
    """
    robot = robot if isinstance(robot, Robot) else load_robot(robot)
    period_s = plain(period_s, "period_s")
    if not isinstance(period_s, int | float | None):
        raise InputError(f"period_s: {period_s!r:.60} is not a number. Give seconds.")
    tables: Any = [source] if isinstance(source, Mapping) else source
    if isinstance(tables, list | tuple) and tables and all(isinstance(t, Mapping) for t in tables):
        gait = _from_controllers(plain(tables, "gait"), robot.skeleton, period_s)
    else:
        gait = Gait(_from_frames(source, robot.skeleton, period_s), robot.skeleton)
    return replace(gait, robot=robot.table)


def _from_frames(source: Any, skeleton: Skeleton, period_s: float | None) -> GaitTable:
    try:
        frames = np.array(source, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{source!r:.60} is neither an array of angles nor a [gait] table. Use load_gait for "
            "a file."
        ) from None
    if frames.ndim != 2 or frames.shape[1] != len(skeleton):
        raise InputError(
            f"the angles have the shape {frames.shape}. Give (frames, {len(skeleton)}), with a "
            f"column for each of {listed(skeleton.names)}."
        )
    if period_s is None:
        raise InputError("period_s is missing. Give the seconds that the frames take in all.")
    columns = tuple(getattr(source, "columns", ()))
    is_labelled = columns and all(isinstance(column, str) for column in columns)
    joints = columns if is_labelled else skeleton.names
    return GaitTable(joints, float(period_s), round_angles(frames)).fitted_to(skeleton)


def _from_controllers(
    tables: list[dict[str, Any]], skeleton: Skeleton, period_s: float | None
) -> Gait:
    with error_context("gait"):
        tables = [lower_keys(table) for table in tables]
    for table in tables:
        if period_s is not None:
            table["period"] = period_s
        # In an experiment a list of two is a range. Here it is a value for each of two joints.
        sub = build_sub_controller(table, skeleton, "gait")
        for name in sub.controller.parameters:
            if isinstance(table.get(name), list) and len(table[name]) == len(sub.joints):
                table[name] = {"joints": table[name]}
    space = GaitSpace(tables, skeleton)
    if space.genes:
        names = listed(dict.fromkeys(gene.parameter for gene in space.genes))
        raise InputError(
            f"gait: no single value is given for {names}. Give each a number, or a list with a "
            "number for each joint."
        )
    (gait,) = space.gaits(np.empty((1, 0)))
    if gait is None:
        raise InputError(f"gait: there is no gait: {space.unsettled_reason}. Try other values.")
    return gait
