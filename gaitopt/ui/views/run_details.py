"""The run or study that is shown: its state, its charts, the gait being watched, and its driver."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from nicegui import background_tasks, ui

from gaitopt.analysis.winner_text import speed_text
from gaitopt.errors import InputError
from gaitopt.gaits.formats import WRITERS
from gaitopt.gaits.gait import Gait
from gaitopt.runs.creation import plain_name
from gaitopt.storage.metadata import Verification
from gaitopt.ui.background import Latest, in_thread
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.opening import open_candidate, stored_gait
from gaitopt.ui.run_list import STARTING, UNREADABLE, ListedRun
from gaitopt.ui.run_summary import Choice, Summaries, Summary
from gaitopt.ui.views import charts
from gaitopt.ui.views.comparison import ComparisonDialog
from gaitopt.ui.views.editor import Editor
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import Form, Messages, box, button, label

FORMATS = {".json": "JSON, with its robot", ".csv": "CSV table", ".h": "C header"}


@dataclass
class _Watched:
    """The gait in the 3D view. It follows the best so far unless the user has clicked another."""

    choice: Choice | None = None
    is_clicked: bool = False
    gait: Gait | None = None
    episode: PageEpisode | None = None
    notice: str = ""


@dataclass
class _Drawn:
    """What the page now shows, so that a poll that finds nothing new sends nothing."""

    name: str = ""
    figures: list[tuple[str, str]] = field(default_factory=list)
    charts: object = None
    against: int = 0
    """Which of the other objectives the front is drawn against."""


class RunDetails:
    """The right and the bottom of the Runs tab."""

    def __init__(self, frame: Frame, player: EpisodeView, table: RunTable, editor: Editor) -> None:
        self._frame, self._player, self._table, self._editor = frame, player, table, editor
        self._drivers = frame.shared.runs.drivers
        self._summaries, self._summary = Summaries(frame.workspace), Summary()
        self._watched, self._drawn = _Watched(), _Drawn()
        self._loading, self._reading = Latest(), asyncio.Lock()
        self._resume_keys: dict[str, Any] = {}
        self._comparison = ComparisonDialog(frame.workspace, table)
        with box("aside") as self._aside:
            self._build_state()
            self._build_actions()
        with box("below columns") as self._below:
            self._progress, _ = self._build_chart("Progress")
            self._front, heading = self._build_chart("Pareto front")
        with heading:
            self._next_axis = button("Next objective", self._turn_front).props(
                "flat dense size=12px"
            )

    def _build_state(self) -> None:
        with box("line"):
            self._title, self._state = label(classes="title grow"), label(classes="state")
        self._bar = ui.linear_progress(0, show_value=False, size="6px").props(
            "rounded instant-feedback"
        )
        self._figures, self._words = box("figures"), label(classes="muted")
        self._messages = Messages()

    def _build_actions(self) -> None:
        with box("line") as self._gait_actions:
            with button("Download", None, "download"), ui.menu():
                for suffix, words in FORMATS.items():
                    ui.menu_item(words, partial(self._download, suffix))
            button("Edit", self._edit, "tune")
            self._back = button("Best", self._follow_best)
        self._stop = button("Stop", self._stop_driver, "stop")
        with box("line top") as self._resuming:
            self._form = Form(lambda: self._resume_keys, lambda: None)
            self._form.value("evaluations", "New budget", "as it is")
            self._form.value("workers", "Workers", "all")
            button("Resume", self._resume, is_main=True).style("height: 40px")

    def _build_chart(self, title: str) -> tuple[ui.echart, ui.element]:
        with box("chart"):
            with box("line") as heading:
                label(title, "name")
                label("Click a point to watch it", "muted grow")
            chart = ui.echart(charts.blank())
        chart.props["aria-label"] = title
        return chart.on("chart:click", self._click, ["value", "seriesId"]), heading

    def _turn_front(self) -> None:
        self._drawn.against += 1
        self.refresh()

    async def activate(self) -> None:
        self._player.feeds_traces = False
        self._present()
        await self._table.refresh()

    async def compare(self, names: list[str]) -> None:
        await self._comparison.open(names)

    def refresh(self) -> None:
        """Show the entry's state at once, and read its episodes in the background."""
        entry = self._table.entry
        self._aside.visible = self._below.visible = entry is not None
        if (entry.name if entry else "") != self._drawn.name:
            self._drawn, self._summary = _Drawn(entry.name if entry else ""), Summary()
            self._loading.cancel()
            self._watched = _Watched(notice="Reading the run…" if entry else "")
            self._present()
        if entry is not None:
            self._draw(entry)
            if not self._reading.locked():
                background_tasks.create(self._read(entry))

    async def _read(self, entry: ListedRun) -> None:
        async with self._reading:
            outcome = await in_thread(self._summaries.read, entry, self._drawn.against)
        if entry.name != self._drawn.name:
            self.refresh()
            return
        self._summary = outcome.value or Summary(error=outcome.error)
        self._draw(entry)
        best, history = self._summary.best, self._summary.history
        is_partial = history is not None and not history.is_complete
        if is_partial:
            self.refresh()
        if best is None and not is_partial:
            is_live = entry.state in (STARTING, "running")
            self._watched.notice = (
                "Waiting for a first gait…" if is_live else "There is no gait to show."
            )
            self._present()
        elif best and not self._watched.is_clicked and best != self._watched.choice:
            await self._watch(best, is_clicked=False)

    def _draw(self, entry: ListedRun) -> None:
        summary, shorten = self._summary, self._frame.workspace.shorten
        self._title.text = entry.name
        self._state.text = self._state.props["data-state"] = entry.state_words
        self._bar.value = entry.searched / max(entry.budget, 1)
        if summary.figures != self._drawn.figures or not summary.figures:
            self._drawn.figures = summary.figures
            with self._figures.clear():
                for text in (text for pair in summary.figures for text in pair):
                    label(text)
        self._words.text = " ".join(summary.remarks)
        self._messages.show(shorten(entry.error or summary.error), map(shorten, summary.warnings))
        self._stop.visible = entry.state in (STARTING, "running")
        can_resume = entry.best is not None and entry.state != UNREADABLE
        self._resuming.visible = can_resume and not self._stop.visible and not summary.names_code
        self._draw_charts()

    def _draw_charts(self) -> None:
        summary, choice = self._summary, self._watched.choice
        if (summary.version, choice) == self._drawn.charts:
            return
        self._drawn.charts = summary.version, choice
        index = choice.index if choice else None
        progress = front = charts.blank()
        self._next_axis.visible = summary.history is not None and len(summary.history.others) > 1
        if summary.history is not None:
            is_of_front = choice is not None and choice.run == summary.run
            front = charts.ring(
                charts.front(summary.history, summary.front), index if is_of_front else None
            )
            progress = charts.ring(charts.progress(summary.history), index)
        if summary.histories:
            progress = charts.progress_of_runs(summary.histories, summary.groups)
        for chart, options in ((self._progress, progress), (self._front, front)):
            chart.options.clear()
            chart.options.update(options)

    async def _click(self, event: Any) -> None:
        value, series = event.args.get("value"), event.args.get("seriesId")
        if isinstance(value, list) and len(value) == 4:
            run = series if series in self._summary.histories else self._summary.run
            self._player.unpause()
            await self._watch(Choice(run, int(value[2]), f"Candidate {int(value[3])}"), True)

    async def _follow_best(self) -> None:
        if self._summary.best is not None:
            await self._watch(self._summary.best, is_clicked=False)

    async def _watch(self, choice: Choice, is_clicked: bool) -> None:
        self._watched.choice, self._watched.is_clicked = choice, is_clicked
        self._draw_charts()
        outcome = await self._loading.run(self._load, choice)
        if outcome is not None:
            gait, episode, notice = outcome.value or (None, None, outcome.error)
            self._watched = _Watched(choice, is_clicked, gait, episode, notice)
            self._present()

    def _load(self, choice: Choice) -> tuple[Gait, PageEpisode | None, str]:
        """A gait whose reflex is the user's own can be downloaded, though not played."""
        path = self._frame.workspace.path(choice.run)
        gait = stored_gait(path, choice.index)
        try:
            return gait, PageEpisode.of(gait, path), ""
        except InputError as error:
            return gait, None, str(error)

    def _present(self) -> None:
        watched, player = self._watched, self._player
        self._gait_actions.visible, self._back.visible = (
            watched.gait is not None,
            watched.is_clicked,
        )
        if self._frame.tab != "runs":
            return
        player.show(watched.episode)
        if watched.episode is not None and watched.choice is not None:
            verified = watched.gait.verification if watched.gait and watched.is_clicked else None
            speed = ""
            with suppress(ValueError):  # Its file may have been edited.
                speed = f", verified at {speed_text(Verification.model_validate(verified))}"
            player.describe(watched.choice.words + speed, watched.choice.run)
        elif self._drawn.name:
            player.describe(notice=self._frame.workspace.shorten(watched.notice))
        else:
            player.describe(notice="A run's best gait plays here, as soon as there is one.")

    async def _download(self, suffix: str) -> None:
        gait, choice = self._watched.gait, self._watched.choice
        if gait is None or choice is None:
            return
        outcome = await in_thread(_gait_text, gait, suffix)
        if outcome.value is None:
            self._frame.tell(outcome.error)
            return
        name = f"{plain_name(choice.run.rpartition('/')[2])}-episode-{choice.index}{suffix}"
        ui.download.content(outcome.value.encode(), name)

    async def _edit(self) -> None:
        gait, choice, workspace = self._watched.gait, self._watched.choice, self._frame.workspace
        if gait is not None and choice is not None:
            opening = partial(open_candidate, workspace.root / choice.run, gait, workspace)
            await self._editor.open(opening, tab="gait")

    async def _stop_driver(self) -> None:
        await self._drive(self._drivers.stop, self._drawn.name)

    async def _resume(self) -> None:
        keys = [self._resume_keys.get(key) for key in ("workers", "evaluations")]
        await self._drive(self._drivers.resume, self._drawn.name, *keys)

    async def _drive(self, action: Any, *arguments: Any) -> None:
        outcome = await in_thread(action, *arguments)
        if error := self._form.show(outcome.error):
            self._frame.tell(error)
        await self._table.refresh()


def _gait_text(gait: Gait, suffix: str) -> str:
    if suffix != ".json":
        gait.require_open_loop("Download it as JSON.")
    return WRITERS[suffix](gait)
