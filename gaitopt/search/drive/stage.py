"""From a verified forward gait to a verified gait that follows commands."""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.evaluation.trials import Blend, Blends, driving_task
from gaitopt.gaits.drive import AXES, Drive
from gaitopt.scoring.conditions import FAST, NOMINAL
from gaitopt.scoring.stage import Stage
from gaitopt.search.drive import gains
from gaitopt.search.drive.episodes import DriveEpisodes
from gaitopt.search.drive.starts import starts_for
from gaitopt.search.drive.survey import Survey
from gaitopt.search.drive.tables import TableSearch
from gaitopt.search.drive.verification import Verdict, follow_commands, hold_heading
from gaitopt.search.requests import Request, Steps
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.selection.selector import CandidateSelector

# Each table is chosen from this share of as many gaits as the forward search tried.
TABLE_SHARE, TABLE_SIZES = 0.05, (12, 4000)
# Another envelope is tried while an error is above this share of its range.
MAX_ERROR = {"legs": 0.09, "others": 0.17}
NOT_DRIVABLE = (
    "a forward gait was found, but no blend of it could be driven without a fall or a broken "
    "constraint. Relax a constraint, lengthen gait.period, search for longer, or try another seed."
)
# Of that, what the survey may expect an envelope to miss by. The rest is left for its own error.
MISS_SHARE = 0.55
ATTEMPTS = 4
# A law that steers may still be settling when a command is measured.
IMU_MARGIN = 1.5
# Of each of an envelope's ends. Where in a run of commands the robot fell is not known.
KEPT_AFTER_A_FALL = np.array([0.8, 0.95, 0.75, 0.75])


class DriveStage:
    """Runs after each verification at the end of a search for `drive`, and keeps the fastest gait.

    Its episodes are rows of the run like any others, but count as no candidates.

    Attributes:
        winner: Its `gait` is the whole drive gait, and its rows are those of going straight ahead.
    """

    def __init__(self, task: Task) -> None:
        self._task = driving_task(task)
        self._most = MAX_ERROR["legs" if task.robot.skeleton.legs else "others"]
        self.winner: Candidate | None = None
        self._front: Candidate | None = None

    def run(self, front: Candidate, engine: str, searched: int) -> Steps[None]:
        """Make a drive gait about `front`, unless that has been tried."""
        if front is self._front:
            return
        self._front, episodes = front, DriveEpisodes(self._task, front)
        starts = starts_for(self._task, front.genes)
        search = TableSearch(
            episodes, starts, engine, round(np.clip(TABLE_SHARE * searched, *TABLE_SIZES))
        )
        yield from search.run()
        survey = Survey(episodes, search.tables, starts.period_s, search.aims)
        yield from survey.measure()
        found = yield from self._open_loop(episodes, survey)
        if not found:
            return
        drive, report = yield from self._with_imu(episodes, *found, engine)
        if new := (yield from self._straight_ahead(front, drive, report)):
            self.winner = max(new, self.winner or new, key=lambda each: each.scores[NOMINAL])

    def _open_loop(
        self, episodes: DriveEpisodes, survey: Survey
    ) -> Steps[tuple[Drive, Verdict] | None]:
        """Try envelopes until one is followed well. Failing that, give the safe best."""
        caps, safe = np.full(4, np.inf), []
        for attempt in range(ATTEMPTS):
            if (ends := survey.best_ends(MISS_SHARE * self._most, caps)) is None:
                break
            drive = survey.drive(ends)
            drive = replace(drive, law=gains.first_law(self._task, drive, survey.tipped_deg))
            verdict = yield from follow_commands(episodes, drive, attempt)
            worst = _worst_error(drive, verdict)
            if verdict.falls:
                caps = ends * KEPT_AFTER_A_FALL
            elif worst <= self._most:
                return drive, verdict
            elif worst < np.inf:
                safe.append((worst, drive, verdict))
            survey.correct(ends, verdict.commands, verdict.rows)
        return min(safe, key=lambda each: each[0])[1:] if safe else None

    def _with_imu(
        self, episodes: DriveEpisodes, drive: Drive, verdict: Verdict, engine: str
    ) -> Steps[tuple[Drive, dict[str, Any]]]:
        """The gait with the first law that is safe, and the keys that it adds to `verification`."""
        if engine == FAST:
            drive = replace(drive, law=(yield from gains.searched_law(episodes, drive)))
        for attempt, each in enumerate([drive, *gains.gentler(drive)]):
            with_imu = yield from follow_commands(episodes, each, attempt, has_imu=True)
            if not with_imu.falls and _worst_error(each, with_imu) <= IMU_MARGIN * self._most:
                break
        tracking = {
            "commands": len(verdict.commands),
            "driven_s": round(verdict.driven_s + with_imu.driven_s, 1),
            "error_max": dict(zip(AXES, verdict.errors.max(axis=0).tolist(), strict=True)),
            "error_mean": dict(zip(AXES, verdict.errors.mean(axis=0).tolist(), strict=True)),
            "heading_error_deg": (yield from hold_heading(episodes, each)),
        }
        return each, {"envelope": each.envelope, "tracking": tracking}

    def _straight_ahead(
        self, front: Candidate, drive: Drive, report: dict[str, Any]
    ) -> Steps[Candidate | None]:
        """Verify the blend of top speed as any winner is, since it is the gait's `table`."""
        task, table = self._task, drive.table_at((drive.most.forward_m_s, 0, 0))
        gait = replace(task.gait(front.genes), table=table, drive=drive, verification=report)
        blends = {
            name: Blend(0.0, table.frames_deg, variation, task.fidelity(Stage.VERIFY, name))
            for name, variation in task.variations.items()
        }
        selector, trial = CandidateSelector(task), Blends(drive.period_s, blends)
        candidate = Candidate(front.number, front.genes, Stage.CONFIRM, gait=gait)
        steps, result = selector.verify_each([candidate]), None
        try:
            while isinstance(request := steps.send(result), Request):
                result = yield request._replace(trial=trial)
        except StopIteration:
            pass
        return selector.winner


def _worst_error(drive: Drive, verdict: Verdict) -> float:
    """The largest error along an axis that can be commanded, or inf if an episode failed."""
    return float(verdict.errors[:, np.subtract(drive.most, drive.least) > 0].max())
