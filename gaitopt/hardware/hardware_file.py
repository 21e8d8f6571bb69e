"""The hardware file: how one physical robot is wired and trimmed."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gaitopt.errors import InputError, unknown_name
from gaitopt.files.atomic import write_output
from gaitopt.files.paths import user_path
from gaitopt.files.settings import Settings, check_format_version, read_toml, validate
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.hardware.imu.settings import ImuSettings
from gaitopt.hardware.protocols import PROTOCOLS
from gaitopt.hardware.protocols.pca9685_chip import Chip

FORMAT_VERSION = 1

Angle = Annotated[float, Field(ge=-360, le=360)]


class ServoSettings(Settings):
    """The keys that can be given for one joint, or under `[defaults]` for every joint."""

    direction: int = 1
    trim_deg: Angle = 0.0
    rest_deg: Angle | None = None
    limits_deg: tuple[Angle, Angle] | None = None
    pulse_us: tuple[float, float] | None = None
    ticks: tuple[float, float] | None = None
    travel_deg: Annotated[float, Field(ge=1, le=3600)] | None = None
    speed_deg_s: Annotated[float, Field(gt=0)] | None = None
    steer_deg: Angle | None = None

    @field_validator("direction")
    @classmethod
    def _is_a_sign(cls, direction: int) -> int:
        if direction not in (1, -1):
            raise ValueError(f"must be 1, or -1 to reverse the servo, not {direction}.")
        return direction

    @field_validator("limits_deg", "pulse_us", "ticks")
    @classmethod
    def _ascends(cls, pair: tuple[float, float] | None) -> tuple[float, float] | None:
        if pair is not None and pair[0] >= pair[1]:
            raise ValueError(
                f"[{pair[0]:g}, {pair[1]:g}] does not ascend. Put the lower number first; "
                "direction = -1 reverses a servo."
            )
        return pair


class JointSettings(ServoSettings):
    """One joint's table. `channel` and `id` are two names for the servo's address."""

    channel: int | None = None
    id: int | None = None

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if self.channel is not None and self.id is not None:
            raise ValueError("channel and id are two names for one thing. Remove one.")
        return self


class HardwareFile(Settings):
    """The schema of a hardware file. docs/hardware.md explains the keys."""

    format_version: int = FORMAT_VERSION
    protocol: str | None = None
    baud: Annotated[int, Field(ge=300, le=12_000_000)] | None = None
    rate_hz: Annotated[float, Field(ge=5, le=1000)] | None = None
    idle: Literal["hold", "relax"] = "hold"
    defaults: ServoSettings = Field(default_factory=ServoSettings)
    joints: dict[str, JointSettings] = Field(default_factory=dict, max_length=MAX_JOINTS)
    chips: list[Chip] = Field(default_factory=list)
    imu: ImuSettings = Field(default_factory=ImuSettings)

    @field_validator("chips")
    @classmethod
    def _have_their_own_addresses(cls, chips: list[Chip]) -> list[Chip]:
        addresses = [chip.address for chip in chips]
        for address in addresses:
            if addresses.count(address) > 1:
                raise ValueError(f"{address:#04x} is given twice. Give each chip its own address.")
        return chips

    @field_validator("protocol")
    @classmethod
    def _is_built_in(cls, name: str) -> str:
        # An untrusted file must not be able to name code to run.
        if (folded := name.lower()) not in PROTOCOLS:
            raise ValueError(
                f"{unknown_name('protocol', name, PROTOCOLS)} Give your own with --protocol."
            )
        return folded


def read_hardware_file(source: str | os.PathLike[str]) -> HardwareFile:
    """Read and validate a hardware file. `format_version` may be left out."""
    path = user_path(source)
    table = read_toml(path)
    if not table:
        raise InputError(f"{path}: the file is empty. Delete it, and run `gaitopt calibrate`.")
    if "format_version" in map(str.lower, table):
        check_format_version(table, FORMAT_VERSION, path)
    return validate(HardwareFile, table, path)


def write_hardware_file(hardware: HardwareFile, path: Path) -> None:
    """Write the keys that were set, and the format version."""
    import tomli_w  # Playing does not need it.

    table = {"format_version": FORMAT_VERSION} | hardware.model_dump(exclude_unset=True)
    write_output(path, tomli_w.dumps(table))
