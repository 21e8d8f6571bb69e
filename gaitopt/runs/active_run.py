"""One open run: connects its search to its episode log and its record."""

import time

import numpy as np

from gaitopt.errors import FolderLost, GaitoptError, warn
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.files.atomic import write_atomic
from gaitopt.files.settings import error_context
from gaitopt.runs.body_files import BodyFiles
from gaitopt.runs.budget import BudgetSchedule
from gaitopt.runs.chunking import Chunk
from gaitopt.runs.failures import UnscoredEpisodes
from gaitopt.runs.island_results import IslandResults
from gaitopt.runs.replay import LogDiffers, missing_rows
from gaitopt.runs.winner_files import WinnerFiles
from gaitopt.scoring.objectives import unit_of
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import robust_score
from gaitopt.search.bodies.body_search import BodySearch, search_for
from gaitopt.search.drive.stage import NOT_DRIVABLE
from gaitopt.search.feasibility import explain_infeasible
from gaitopt.search.island_jobs import IslandJob
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.sequence import Batch
from gaitopt.storage.episode_log import EpisodeLog
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import (
    EXPERIMENT_FILE,
    RUN_FILE,
    Restart,
    package_versions,
)
from gaitopt.storage.rows import UNSETTLED, blank_rows
from gaitopt.user_code.probes import probe_code

REPLAY_SLICE_S = 0.2
RESTART_CANDIDATES = 10


class ActiveRun:
    """A run in progress. Its search is fed the stored episodes first, then those of the workers.

    Call `advance` for rows to evaluate, `accept` each result, and call `advance` again whenever
    the run `can_advance`. When `advance` returns None, call `finish`.
    """

    search: MultiFidelitySearch
    _written: list[int]
    """The search's verified candidates when their files were last written."""

    def __init__(self, folder: RunFolder, models: ModelCache) -> None:
        self.folder, self.record = folder, folder.record
        source = folder.path / EXPERIMENT_FILE
        experiment = folder.experiment
        self.experiment_toml = experiment.to_toml()
        self.score_unit = unit_of(experiment.objective)
        with error_context(source):
            self._task = models.task(experiment)
            self._task.keep_servo_centres_of(folder)
        self.record.state = "running"
        self._own_records = [(folder.path / RUN_FILE).read_bytes()]
        self._unscored = UnscoredEpisodes(folder, experiment.objectives or experiment.objective)
        self.schedule = BudgetSchedule(self.record, experiment.search.wall_time)
        self._start_search()

    @property
    def replaying(self) -> bool:
        """Whether the log holds episodes that the search has not yet been told."""
        return self._next_index < self._log.end or self._is_catching_up

    @property
    def can_advance(self) -> bool:
        """Whether the search can go on without another result from a worker."""
        sequence = self.search.sequence
        if jobs := self.search.jobs:
            return self.islands.has_arrived(jobs[0]) or not self.islands.is_wanted(jobs[0])
        return bool(sequence.new) or not sequence.waiting or self._is_complete(sequence.waiting[0])

    @property
    def searched(self) -> int:
        """Number of candidates whose episodes are done, to within one for each island."""
        search = self.search
        searched = search.searched - (search.jobs[0].plan.size if search.jobs else 0)
        for batch in search.sequence.waiting:
            if batch.request.stage != self._task.search_stage:
                continue
            size = batch.stop - batch.start
            missing = size - self._log.known(batch.start, batch.stop)
            searched -= missing * len(batch.request.numbers) // size
        return searched

    def advance(self) -> list[Chunk] | None:
        """Run the search until it needs the result of an episode that the log does not hold.

        Returns:
            New work for the workers. There may be none, also because a long replay has paused to
            let other work in. None means that the search has ended.
        """
        chunks: list[Chunk] = []
        pause_at = time.monotonic() + REPLAY_SLICE_S
        try:
            while time.monotonic() < pause_at:
                if (due := self._due()) is None:
                    if self._next_index < self._log.end:
                        raise LogDiffers
                    self._is_catching_up = False
                    return None
                if (rows := self._rows_of(due, chunks)) is None:
                    self._is_catching_up = False
                    break
                self._tell(due, rows)
        except LogDiffers:
            self._restart()
            return []
        waiting = self.search.sequence.waiting
        self._log.release(waiting[0].start if waiting else self._next_index)
        return chunks

    def accept(self, rows: np.ndarray, cpu_s: float, island: IslandJob | None = None) -> None:
        """Take the evaluated rows of a chunk, and the CPU time that they took in all."""
        if island:
            self.islands.accept(island, rows, cpu_s)
        # A worker may still have had rows of the search before a restart.
        elif rows["index"][0] >= self._first_index:
            self._log.put(rows, cpu_s / len(rows))
        self._unscored.watch(rows)

    def update_record(self) -> None:
        """Copy the search's progress into the record, unless the record is ahead of a replay."""
        if not self.replaying:
            self.record.searched, self.record.note = self.searched, self.search.note
            self.record.islands = max(1, self.search.width)
            self.record.agreement = (
                self.search.selector.agreement.summary() or self.record.agreement
            )
            scores = dict(self.search.best_scores)
            for stage, score in self.record.best_scores.items() if self.record.restarts else ():
                scores[stage] = max(score, scores.get(stage, score))
            if self.record.restarts and self.record.best:
                scores[Stage.VERIFY.value] = self.record.best.score
            self.record.best_scores = scores

    def save(self) -> None:
        """Write the record, then the rows: a replay needs the limits that explain the rows."""
        self.update_record()
        self._write_record()
        self._log.save()
        if isinstance(self.search, BodySearch) and not self.replaying:
            self._bodies.write(self.search.population)
        winner = self.search.winner
        if winner and self._improves_on_saved_gait(winner):
            self._write_gaits()

    def interrupt(self) -> None:
        """Save the run as interrupted."""
        self.record.state = "interrupted"
        self.save()
        if not self.record.code_probes and self._add_code_probes():
            self._write_record()

    def finish(self) -> None:
        """Write the winning gait and mark the run as finished. Raise if there is no winner."""
        self.save()
        has_winner = bool(self.search.winner or self._files.kept)
        self._unscored.report(has_winner)
        if not has_winner:
            if self._task.is_drive and self.search.selector.winner:
                raise GaitoptError(NOT_DRIVABLE)
            if self.search.selector.nearest_miss is not None:
                raise GaitoptError(
                    explain_infeasible(self._task, self.search.selector.nearest_miss)
                )
            statuses = set(self.folder.read(["status"])["status"].unique().to_pylist())
            if statuses == {UNSETTLED}:
                raise GaitoptError(f"there is no gait: {self._task.space.unsettled_reason}.")
            raise GaitoptError(
                "no gait could be verified, because the episodes diverged or failed. See the "
                "`status` column of evaluations/; a smaller search.step may help."
            )
        self._write_gaits()
        record = self.record
        record.state = "finished"
        record.stopped_by = record.stopped_by or self.search.stopped_by
        record.rows = self.folder.count_episodes()
        self._add_code_probes()
        self._write_record()

    def _improves_on_saved_gait(self, winner: Candidate) -> bool:
        """Whether a winner so far has its episodes on disk, and beats the gait in the folder."""
        verified = self.search.selector.front or [winner]
        if [candidate.number for candidate in verified] == self._written:
            return False
        # A replay passes through winners and fronts that are older than those in the folder.
        if self.search.selector.front and self.replaying:
            return False
        saved = None if self.search.selector.front else self.record.best
        to_beat = -np.inf if saved is None or saved.robust_score is None else saved.robust_score
        if saved and not robust_score(winner.scores) > to_beat:
            return False
        return self._log.is_saved(max(int(each.rows["index"].max()) for each in verified))

    def _write_gaits(self) -> None:
        """Write the files of the winner and of any front, and then the record that lists them."""
        winner, front = self.search.winner, self.search.selector.front
        self._files.write(winner, front)
        self._written = [each.number for each in front or ([winner] if winner else [])]
        self.update_record()
        self._write_record()
        self._files.remove_dominated()

    def _add_code_probes(self) -> bool:
        """Note in the record what the user's code computes. Return whether there is any."""
        self.record.code_probes = probe_code(self._task)
        return bool(self.record.code_probes)

    def _write_record(self) -> None:
        """Write run.json. Raises `FolderLost` if the one there is no longer this run's.

        A study's lock does not show that one of its runs was moved, deleted or replaced.
        """
        path = self.folder.path / RUN_FILE
        if not path.is_file() or path.read_bytes() not in self._own_records:
            raise FolderLost(self.folder.path)
        # Ctrl-C or a full disk may leave either the old text or the new.
        text = self.record.to_json().encode()
        self._own_records.append(text)
        write_atomic(path, text)
        self._own_records = [text]

    def _start_search(self) -> None:
        """Create the search as it was at the last restart, or at the start if there was none."""
        starts, self._next_index, searched = None, 0, 0
        if self.record.restarts:
            last = self.record.restarts[-1]
            starts, self._next_index, searched = np.array(last.starts), last.index, last.searched
        self._first_index = self._next_index
        self._files = WinnerFiles(self.folder.path, self.record, self._task)
        self._written = []
        self._log = EpisodeLog(self.folder.path, self._task.gene_names, self._next_index)
        # Until the search first waits for a worker, it may have stored batches left to be told.
        self._is_catching_up = self._next_index < self._log.end
        budgets = [*self.record.earlier_budgets, self.record.budget]
        self._bodies = BodyFiles(self.folder.path, self._task, searched)
        self.search = search_for(
            self._task, self.schedule.limit, starts, self._next_index, searched, budgets
        )
        self.islands = IslandResults(self.search, self._log)

    def _due(self) -> Batch | IslandJob | None:
        """What to tell next. If the search has ended at a recorded limit, pass that limit."""
        due = self.search.due()
        while due is None and self.schedule.pass_limit():
            self.search.limit = self.schedule.limit
            due = self.search.due()
        if due is not None:
            self.schedule.record_if_reached(self.search.searched)
        return due

    def _is_complete(self, batch: Batch) -> bool:
        return self._log.known(batch.start, batch.stop) == batch.stop - batch.start

    def _rows_of(self, due: Batch | IslandJob, chunks: list[Chunk]) -> np.ndarray | None:
        """The rows of what is due, if all are in. Add any new work to `chunks`."""
        sequence = self.search.sequence
        if isinstance(due, IslandJob):
            if (rows := self.islands.take(due)) is None:
                none = blank_rows(0, len(self._task.bounds))
                chunks += (Chunk(none, job) for job in self.islands.unsent())
            else:
                self._next_index += len(rows)
            return rows
        while sequence.new:
            missing = missing_rows(self._task, batch := sequence.new[0], self._log)
            chunks += (Chunk(rows, trial=batch.request.trial) for rows in missing)
            self._next_index = sequence.new.popleft().stop
        rows, known = self._log.fetch(due.start, due.stop)
        return rows if known.all() else None

    def _tell(self, due: Batch | IslandJob, rows: np.ndarray) -> None:
        # Only while candidates are being screened does the limit decide all that comes next.
        is_screening = isinstance(due, IslandJob) or due.request.stage == self._task.search_stage
        if is_screening and self._next_index >= self._log.end:
            self.schedule.stop_if_out_of_time(self.search.searched)
            self.search.limit = self.schedule.limit
        self.search.tell(rows)

    def _restart(self) -> None:
        """Start a new search from the best stored candidates, keeping every stored episode."""
        self._log.save()
        record, candidates = self.record, self.folder.read(["candidate"])["candidate"].to_numpy()
        restart = Restart(
            index=max(self._log.end, self._next_index),
            searched=int(candidates.max(initial=-1)) + 1,
            starts=self.folder.best_genes(RESTART_CANDIDATES + len(record.front)).tolist(),
            limits_passed=len(record.limits),
            versions=package_versions(),
        )
        # Even with the budget spent, the new search needs candidates of its own to verify.
        self.schedule.restart(min_limit=restart.searched + max(1, len(restart.starts)))
        record.restarts.append(restart)
        warn(
            f"{self.folder.path}: cannot replay past episode {self._next_index}, because the "
            f"settings, code or package versions have changed. Keeping all {len(candidates)} "
            f"episodes and restarting the search from the {len(restart.starts)} best candidates."
            + (" A verified gait gives way only to a better one." if record.best else "")
        )
        self._start_search()
        self.save()
