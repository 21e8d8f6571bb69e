"""The run or study that is shown: its state, its charts, the gait being watched, and its driver."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from nicegui import background_tasks, ui

from gaitopt.analysis.units import counted, score_unit
from gaitopt.analysis.winner_text import gait_lines, speed_text
from gaitopt.errors import InputError
from gaitopt.files.toml_writer import toml_text
from gaitopt.gaits.formats import WRITERS
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import build_robot
from gaitopt.runs.creation import plain_name
from gaitopt.simulation.world import World
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import Verification
from gaitopt.ui.background import Latest, in_thread
from gaitopt.ui.draft import Draft
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.opening import open_candidate, stored_body, stored_gait
from gaitopt.ui.run_list import STARTING, ListedRun
from gaitopt.ui.run_summary import Choice, Summaries, Summary
from gaitopt.ui.tables import Table
from gaitopt.ui.views import charts
from gaitopt.ui.views.comparison import ComparisonDialog
from gaitopt.ui.views.editor import Editor
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import Form, Messages, box, button, label, select
from gaitopt.units import SPEED

FORMATS = {
    ".json": "JSON, with its robot",
    ".csv": "CSV table",
    ".h": "C header",
    ".toml": "Its robot file",
}


@dataclass
class _Watched:
    """The gait in the 3D view. It follows the best so far unless the user has clicked another."""

    choice: Choice | None = None
    is_clicked: bool = False
    gait: Gait | None = None
    episode: PageEpisode | None = None
    notice: str = ""
    robot: Table | None = None
    verified: str = ""
    lines: list[str] = field(default_factory=list)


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
        self._boxes: dict[str, ui.element] = {}
        self._resume_keys: dict[str, Any] = {}
        self._comparison = ComparisonDialog(frame.workspace, table)
        with box("aside") as self._aside:
            self._build_state()
            self._build_actions()
        with box("below columns") as self._below:
            self._progress, _ = self._build_chart("Progress")
            self._front, heading = self._build_chart("Pareto front")
            self._bodies, bodies_heading = self._build_chart("Bodies")
        with bodies_heading:
            self._body_menu = select("Body", [], None, self._watch_body, is_small=True)
            self._body_menu.props["display-value"] = "Choose a body"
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
        self._gait_words, self._gait_messages = label(classes="lines"), Messages()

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
            self._form.value("evaluations", "Budget per run", "as it is")
            self._form.value("workers", "Workers", "all")
            button("Resume", self._resume, is_main=True).style("height: 40px")

    def _build_chart(self, title: str) -> tuple[ui.echart, ui.element]:
        with box("chart") as self._boxes[title]:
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
            self._clear_resuming()
            self._drawn, self._summary = _Drawn(entry.name if entry else ""), Summary()
            self._loading.cancel()
            self._watched = _Watched(notice="Reading the run…" if entry else "")
            self._present()
        if entry is not None:
            self._draw(entry)
            if not self._reading.locked():
                background_tasks.create(self._read(entry))

    def _clear_resuming(self) -> None:
        self._form.fields["evaluations"].value = ""
        self._form.show("")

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
        self._resuming.visible = bool(entry.best) and not (self._stop.visible or summary.names_code)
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
        bodies, experiment = charts.blank(), summary.history and summary.history.experiment
        if experiment and summary.bodies:
            bodies = charts.bodies(summary.bodies, score_unit(experiment.objective))
            bodies = charts.ring(bodies, choice.body if choice else None, at=3)
            self._body_menu.set_options(_body_names(summary))
        self._boxes["Bodies"].visible = bool(summary.bodies)
        self._boxes["Pareto front"].visible = not summary.bodies or bool(
            experiment and experiment.objectives
        )
        for chart, options in (
            (self._progress, progress),
            (self._front, front),
            (self._bodies, bodies),
        ):
            chart.options.clear()
            chart.options.update(options)

    async def _click(self, event: Any) -> None:
        value, series = event.args.get("value"), event.args.get("seriesId")
        if isinstance(value, list) and str(series).startswith("body"):
            await self._watch_body(str(value[3]))
        elif isinstance(value, list) and len(value) == 4:
            run = series if series in self._summary.histories else self._summary.run
            self._player.unpause()
            await self._watch(Choice(run, int(value[2]), f"Candidate {int(value[3])}"), True)

    async def _watch_body(self, number: str | None) -> None:
        if words := _body_names(self._summary).get(number or ""):
            self._body_menu.value = None
            await self._watch(Choice(self._summary.run, None, words, int(number or 0)), True)

    async def _follow_best(self) -> None:
        if self._summary.best is not None:
            await self._watch(self._summary.best, is_clicked=False)

    async def _watch(self, choice: Choice, is_clicked: bool) -> None:
        self._watched.choice, self._watched.is_clicked = choice, is_clicked
        self._draw_charts()
        outcome = await self._loading.run(self._load, choice)
        if outcome is not None:
            self._watched = outcome.value or _Watched(choice, notice=outcome.error)
            self._watched.is_clicked = is_clicked
            self._present()

    def _load(self, choice: Choice) -> _Watched:
        path, watched = self._frame.workspace.path(choice.run), _Watched(choice)
        if choice.index is None:
            gait, watched.robot = stored_body(path, choice.body or 0)
        else:
            gait = stored_gait(path, choice.index)
        watched.gait, watched.robot = gait, gait.robot if gait else watched.robot
        if gait and gait.verification:
            with suppress(ValueError):  # Its file may have been edited, and still plays.
                verified = Verification.model_validate(gait.verification)
                watched.verified = f", verified at {speed_text(verified)}"
                watched.lines = gait_lines(RunFolder(path), verified)
        elif gait is None:
            watched.lines = ["No gait was stored for this body, so it stands still."]
        elif choice.body is None:
            watched.lines = ["The figures of verification are stored for the winner and a front."]
        try:
            if gait:
                watched.episode = PageEpisode.of(gait, path)
            else:
                watched.episode = PageEpisode(World(build_robot(watched.robot or {}, path)))
        except InputError as error:
            # A gait whose reflex is the user's own can be downloaded, though not played.
            watched.notice = str(error)
        return watched

    def _present(self) -> None:
        watched, player = self._watched, self._player
        self._gait_actions.visible, self._back.visible = bool(watched.robot), watched.is_clicked
        warnings = [line for line in watched.lines if line.startswith("Warning")]
        self._gait_words.text = "\n".join(line for line in watched.lines if line not in warnings)
        self._gait_messages.show("", warnings)
        if self._frame.tab != "runs":
            return
        player.show(watched.episode, is_resting=watched.gait is None)
        if watched.episode is not None and watched.choice is not None:
            player.describe(watched.choice.words + watched.verified, watched.choice.run)
        elif self._drawn.name:
            player.describe(notice=self._frame.workspace.shorten(watched.notice))
        elif self._table.gone:
            player.describe(notice=f"{self._table.gone} is gone. Choose another run.")
        else:
            player.describe(notice="A run's best gait plays here, as soon as there is one.")

    async def _download(self, suffix: str) -> None:
        if (choice := self._watched.choice) is None:
            return
        outcome = await in_thread(_file_text, self._watched, suffix)
        if outcome.value is None:
            self._frame.tell(outcome.error)
            return
        which = f"body-{choice.body}" if choice.index is None else f"episode-{choice.index}"
        name = f"{plain_name(choice.run.rpartition('/')[2])}-{which}{suffix}"
        ui.download.content(outcome.value.encode(), name)

    async def _edit(self) -> None:
        watched, workspace = self._watched, self._frame.workspace
        if watched.gait and watched.choice:
            run = workspace.root / watched.choice.run
            await self._editor.open(partial(open_candidate, run, watched.gait, workspace), "gait")
        elif robot := {key: each for key, each in (watched.robot or {}).items() if key != "name"}:
            await self._editor.open(lambda: Draft(robot=robot), "robot")

    async def _stop_driver(self) -> None:
        await self._drive(self._drivers.stop, self._drawn.name)

    async def _resume(self) -> None:
        keys = [self._resume_keys.get(key) for key in ("workers", "evaluations")]
        await self._drive(self._drivers.resume, self._drawn.name, *keys)

    async def _drive(self, action: Any, *arguments: Any) -> None:
        outcome = await in_thread(action, *arguments)
        if not outcome.error:
            self._clear_resuming()
        elif error := self._form.show(outcome.error):
            self._frame.tell(error)
        await self._table.refresh()


def _body_names(summary: Summary) -> dict[str, str]:
    """By number, the best first."""
    bodies = sorted(summary.bodies, key=lambda each: -(each.screened_score or -1e300))
    return {
        str(each.body): f"Body {each.body}: {counted(each.servos, 'servo')}, {each.mass_kg:.3g} kg"
        + ("" if each.speed_m_s is None else f", verified at {SPEED.amount(each.speed_m_s)}")
        for each in bodies
    }


def _file_text(watched: _Watched, suffix: str) -> str:
    if suffix == ".toml":
        return toml_text(watched.robot or {})
    if watched.gait is None:
        raise InputError("this body has no stored gait. Download its robot file.")
    if suffix != ".json":
        watched.gait.require_open_loop("Download it as JSON.")
    return WRITERS[suffix](watched.gait)
