"""`bodies.json`: the bodies that a run has tried."""

from pathlib import Path
from typing import Any

from pydantic import Field

from gaitopt.files.paths import require_regular_file
from gaitopt.files.settings import read_toml
from gaitopt.storage.metadata import JsonFile, JsonTable, Verification

BODIES_FILE, BODIES_FOLDER, ROBOT_FILE = "bodies.json", "bodies", "robot.toml"


class BodyRecord(JsonTable):
    """One body. docs/files.md#bodiesjson explains the keys."""

    body: int = Field(ge=0)
    parent: int | None
    servos: int
    mass_kg: float
    length_m: float
    limbs: int
    symmetry: float
    candidates: int
    screened_score: float | None
    candidate: int | None = Field(default=None, ge=0)
    score: float | None = None
    speed_m_s: float | None = None

    @property
    def file(self) -> str:
        """Its robot file, from the run's folder."""
        return f"{BODIES_FOLDER}/{self.body}.toml"

    @property
    def gait_file(self) -> str | None:
        """That of its verified gait, if it has one."""
        return None if self.candidate is None else f"{BODIES_FOLDER}/{self.candidate}.json"


class BodiesRecord(JsonFile):
    bodies: list[BodyRecord]


def read_bodies(run: Path) -> list[BodyRecord]:
    """None at all if the run has not yet listed any."""
    return BodiesRecord.read(run / BODIES_FILE).bodies if (run / BODIES_FILE).exists() else []


def read_robot(run: Path, body: BodyRecord) -> dict[str, Any]:
    """The keys of a body's robot file, as stored."""
    return read_toml(require_regular_file(run / body.file))


def best_by_servos(bodies: list[BodyRecord], winner: Verification | None) -> list[BodyRecord]:
    """For each number of servos, the winning candidate's body, or else the best verified one."""
    verified = [each for each in bodies if each.score is not None]
    won = winner.candidate if winner else None
    verified.sort(key=lambda each: (each.candidate == won, each.score))
    return sorted({each.servos: each for each in verified}.values(), key=lambda each: each.servos)
