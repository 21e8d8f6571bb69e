"""The files of a run that searches bodies: each body's robot file, and the list of them all."""

import math
from pathlib import Path

from gaitopt.evaluation.task import Task
from gaitopt.files.atomic import write_atomic
from gaitopt.files.pinned import make_folder
from gaitopt.files.toml_writer import toml_text
from gaitopt.gaits.formats import WRITERS
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.search.bodies.population import Member, Population
from gaitopt.storage.bodies import BODIES_FILE, BODIES_FOLDER, BodiesRecord, BodyRecord, read_bodies


class BodyFiles:
    """Writes them as the search goes.

    Args:
        run: The run's folder.
        task: Its task.
        first: The first candidate of the present search. Bodies from before a restart are kept.
    """

    def __init__(self, run: Path, task: Task, first: int) -> None:
        self._run, self._task = run, task
        self._earlier = [each for each in read_bodies(run) if each.body < first] if first else []
        self._written: set[str] = set()
        self._listed: list[BodyRecord] = []

    def write(self, population: Population) -> None:
        """Write whatever is new since the last call. The list comes last."""
        make_folder(self._run / BODIES_FOLDER)
        records = [self._record(each) for each in population.members.values() if each.islands]
        if records != self._listed:
            self._listed, name = records, self._task.experiment.name
            BodiesRecord(name=name, bodies=self._earlier + records).write(self._run / BODIES_FILE)

    def _record(self, member: Member) -> BodyRecord:
        score = member.gain + self._task.scorer.still_score
        record = BodyRecord(
            body=member.number,
            parent=member.parent.number if member.parent else None,
            candidates=member.candidates,
            screened_score=score if math.isfinite(score) else None,
            **member.measures,
        )
        if record.file not in self._written:
            write_atomic(self._run / record.file, toml_text(member.table))
            self._written.add(record.file)
        if verified := member.verified:
            record.candidate, record.score = verified.number, verified.scores[NOMINAL]
            record.speed_m_s = float(verified.rows["speed_m_s"][0, 0])
            if (name := record.gait_file) and name not in self._written:
                write_atomic(self._run / name, WRITERS[".json"](self._task.gait(verified.genes)))
                self._written.add(name)
        return record
