"""The key `drive` of `gait.json`. A reader that does not know it plays the gait straight ahead."""

import json
from typing import Any

import numpy as np
from pydantic import Field

from gaitopt.errors import InputError
from gaitopt.files.settings import Settings
from gaitopt.gaits.drive import AXES, Drive, ImuLaw
from gaitopt.gaits.table import GaitTable


class DriveKeys(Settings):
    """A `Drive`, whose joints and period are those of the file. Each axis has its knots."""

    forward_m_s: list[float] = Field(fail_fast=True)
    sideways_m_s: list[float] = Field(fail_fast=True)
    turn_deg_s: list[float] = Field(fail_fast=True)
    rest_deg: list[float] = Field(fail_fast=True)
    law: ImuLaw = ImuLaw()
    weights: list[Any]
    tables_deg: list[Any]

    def as_drive(self, table: GaitTable) -> Drive:
        knots = tuple(np.array(getattr(self, axis), dtype=float) for axis in AXES)
        rest_deg, tables_deg, weights = map(self._array, ("rest_deg", "tables_deg", "weights"))
        return Drive(table.joints, table.period_s, rest_deg, tables_deg, knots, weights, self.law)

    def _array(self, key: str) -> np.ndarray:
        try:
            return np.array(getattr(self, key), dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{key}: give only numbers, in lists of equal length.") from None


def format_drive(drive: Drive) -> str:
    """Return the key's value as text, with one frame, or the weights of one command, on a line."""
    arrays = dict(zip(AXES, drive.knots, strict=True)) | {"rest_deg": drive.rest_deg}
    arrays |= {"weights": drive.weights, "tables_deg": drive.tables_deg}
    texts = {"law": json.dumps(drive.law.model_dump())}
    texts |= {key: _nested(array, "  ") for key, array in arrays.items()}
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in texts.items()) + "\n }"


def _nested(array: np.ndarray, indent: str) -> str:
    if array.ndim == 1:
        return json.dumps(array.tolist())
    lines = ",\n".join(f"{indent} {_nested(part, indent + ' ')}" for part in array)
    return f"[\n{lines}\n{indent}]"
