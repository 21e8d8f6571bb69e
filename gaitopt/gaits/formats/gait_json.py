"""The `gait.json` format: frames, controller parameters, robot, ground and verification."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from gaitopt.errors import InputError
from gaitopt.files.settings import (
    Settings,
    check_format_version,
    error_context,
    lower_keys,
    read_json,
    validate,
)
from gaitopt.gaits.formats.drive_json import DriveKeys, format_drive
from gaitopt.gaits.gait import MAX_CONTROLLERS, Gait
from gaitopt.gaits.skeleton import MAX_JOINTS, Skeleton
from gaitopt.gaits.table import MAX_FRAMES, GaitTable

FORMAT_VERSION = 2

Frame = Annotated[list[float], Field(fail_fast=True)]


class GaitFile(Settings):
    """The schema of `gait.json`. Unknown keys are ignored."""

    model_config = ConfigDict(extra="ignore")

    joints: tuple[str, ...] = Field(min_length=1, max_length=MAX_JOINTS, fail_fast=True)
    period_s: float
    frames_deg: list[Frame] = Field(min_length=1, max_length=MAX_FRAMES, fail_fast=True)
    parameters: list[dict[str, Any]] | None = Field(
        default=None, max_length=MAX_CONTROLLERS, fail_fast=True
    )
    closed_loop: bool = False
    verification: dict[str, Any] | None = None
    measurement: dict[str, Any] | None = None
    robot: dict[str, Any] | None = None
    ground: dict[str, Any] | None = None
    skeleton: Skeleton | None = None
    centred_on_zero: bool = False
    drive: DriveKeys | None = None


def read_gait_json(path: Path) -> Gait:
    """Read and check a `gait.json`. Errors name the file and the key."""
    content = read_json(path)
    version = check_format_version(content, FORMAT_VERSION, path)
    fields = dict(validate(GaitFile, content, path))
    fields["centred_on_zero"] |= version == 1
    joints, period_s, frames = (fields.pop(key) for key in ("joints", "period_s", "frames_deg"))
    with error_context(path):
        for index, frame in enumerate(frames):
            if len(frame) != len(joints):
                raise InputError(
                    f"frames_deg[{index}] has {len(frame)} angles. Give {len(joints)}, "
                    "one for each joint."
                )
        table = GaitTable(joints, period_s, np.array(frames, dtype=float))
        as_written = table
        if fields["skeleton"] is not None:
            table = table.reordered(fields["skeleton"].names)
        if fields["drive"] is not None:
            with error_context("drive"):
                fields["drive"] = fields["drive"].as_drive(as_written).reordered(table.joints)
        for key in ("parameters", "verification", "measurement", "robot", "ground"):
            _require_finite(key, fields[key])
        if fields["parameters"]:
            with error_context("parameters"):
                fields["parameters"] = [lower_keys(settings) for settings in fields["parameters"]]
    return Gait(table, **fields)


def _require_finite(key: str, value: object) -> None:
    """Raise InputError if nested data holds NaN or an infinity."""
    try:
        json.dumps(value, allow_nan=False)
    except ValueError:
        raise InputError(f"{key}: a value is NaN or an infinity. Give finite numbers.") from None


def format_json(gait: Gait) -> str:
    """Return the text of a `gait.json`."""
    details = {key: value for key, value in vars(gait).items() if key not in ("table", "drive")}
    details["skeleton"] = gait.skeleton and _skeleton_keys(gait.skeleton)
    details["centred_on_zero"] = gait.centred_on_zero or None
    head = {
        "format_version": FORMAT_VERSION,
        "joints": gait.table.joints,
        "period_s": gait.table.period_s,
        **{key: value for key, value in details.items() if value is not None},
    }
    # One frame a line keeps the file readable and its diffs small.
    frames = ",\n".join(f"  {json.dumps(frame)}" for frame in gait.table.frames_deg.tolist())
    opening = json.dumps(head, indent=1, allow_nan=False).removesuffix("\n}")
    if gait.drive:
        opening += f',\n "drive": {format_drive(gait.drive.reordered(gait.table.joints))}'
    return f'{opening},\n "frames_deg": [\n{frames}\n ]\n}}\n'


def _skeleton_keys(skeleton: Skeleton) -> dict[str, Any]:
    """Leave out the servo keys that say nothing. 0.2.0 then refuses only what it would misplay."""
    keys = skeleton.model_dump(mode="json")
    for joint in keys["joints"]:
        for key in ("servo_centre_deg", "servo_travel_deg"):
            if joint[key] is None:
                del joint[key]
    return keys
