"""The Search tab: the rest of the experiment, its files as they would be saved, and starting it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from nicegui import ui

from gaitopt.analysis.units import counted
from gaitopt.errors import InputError
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objectives import OBJECTIVES
from gaitopt.ui import draft as drafts
from gaitopt.ui.background import Latest, attempt, in_thread
from gaitopt.ui.draft import EXPERIMENT_FILE, GAIT_FILE, ROBOT_FILE
from gaitopt.ui.drivers import check_workers
from gaitopt.ui.tables import Table, set_key
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.toml_editor import TomlEditor
from gaitopt.ui.views.widgets import (
    FIELD,
    Form,
    Messages,
    box,
    button,
    icon_button,
    label,
    select,
    shown_value,
)
from gaitopt.ui.workspace import WouldOverwrite

MAX_PREVIEW = 20_000
COSTS = tuple(f"-{name}" for name, metric in METRICS.items() if metric.better < 0)
_NEEDS = {
    ROBOT_FILE: (ROBOT_FILE,),
    EXPERIMENT_FILE: (ROBOT_FILE, EXPERIMENT_FILE),
    GAIT_FILE: (GAIT_FILE,),
}


@dataclass
class _Files:
    """The text of each file that has no mistake, and else its error."""

    texts: dict[str, str]
    errors: dict[str, str]
    summary: str = ""


class SearchForm:
    """Checks the draft as `gaitopt run` would, after each edit and again before it saves."""

    def __init__(self, editor: Editing, frame: Frame, table: RunTable) -> None:
        self._frame, self._table = frame, table
        self._editor, self._checking = editor, Latest(0.2)
        self._side = box("side")
        self._names: dict[str, ui.label] = {}
        self._previews: dict[str, ui.label] = {}
        with box("below columns").style("grid-template-columns: minmax(0, 2fr) minmax(0, 3fr)"):
            for name in (ROBOT_FILE, EXPERIMENT_FILE):
                with box("file"):
                    self._names[name] = label(classes="name clipped")
                    self._previews[name] = label(classes="code-block")
        with ui.dialog() as self._dialog, ui.card().classes("dialog"):
            self._question = label().style("white-space: pre-line")
            with box("line").style("justify-content: flex-end"):
                button("Keep them", lambda: self._dialog.submit(False))
                button("Replace", lambda: self._dialog.submit(True), is_main=True)

    async def activate(self) -> None:
        self._draw()
        await self._changed()

    def _draw(self) -> None:
        draft = self._editor.draft
        form = self._form = Form(lambda: draft.experiment, self._changed)
        own = self._own = Form(lambda: vars(draft), self._changed)
        with self._side.clear():
            label("Search", "heading")
            with box("pairs"):
                self._draw_objectives()
                form.choice("search.algorithm", "Algorithm", OPTIMIZERS.keys(), "auto")
                form.value("search.evaluations", "Candidates", 1000)
                form.value("search.wall_time", "Time limit", "none", "s")
                form.value("seed", "Seed", 0)
            start = ui.checkbox("Try the sliders' gait first", value=draft.starts_from_sliders)
            start.props("dense").on_value_change(lambda e: own.set("starts_from_sliders", e.value))
            self._draw_constraints()
            self._toml = TomlEditor("All keys, as TOML", lambda: draft.experiment, self._replace)
            label("Save and start", "heading")
            with box("pairs"):
                name = ui.input("Name", value=draft.name, on_change=self._rename)
                name.props(f"{FIELD} stack-label")
                workers = ui.input("Workers", value=draft.workers, placeholder="every CPU")
                workers.on_value_change(lambda event: setattr(draft, "workers", event.value))
                own.fields["workers"] = workers.props(f"{FIELD} stack-label")
            with box("pairs three"):
                for file in _NEEDS:
                    button(f"Save {file.partition('.')[0]}", partial(self._save, file))
            button("Save and start the search", self._start, "play_arrow", is_main=True)
            self._summary, self._saved = (
                label(classes="muted summary"),
                label(classes="message good"),
            )
            self._messages = Messages()

    def _draw_objectives(self) -> None:
        experiment = self._editor.draft.experiment
        given = experiment.get("objectives")
        first, *others = (
            given if isinstance(given, list) and given else [experiment.get("objective", "speed")]
        )
        # A weighted sum from a file is offered as its text.
        entries = {shown_value(each): each for each in (*OBJECTIVES, *COSTS, first, *others)}

        async def choose() -> None:
            chosen = [entries[name] for name in (main.value, *against.value)]
            set_key(experiment, "objective", None if against.value else chosen[0])
            set_key(experiment, "objectives", chosen if against.value else None)
            await self._editor.controllers_changed()
            await self.activate()

        main = select("Objective", OBJECTIVES.keys(), first, lambda _: choose())
        against = ui.select(list(entries), label="Traded against, for a front", multiple=True)
        against.set_value(list(map(shown_value, others)))
        against.props(f"{FIELD} options-dense stack-label").on_value_change(choose)
        self._form.fields |= {"objective": main, "objectives": against}

    def _draw_constraints(self) -> None:
        label("Constraints", "heading")
        constraints = self._editor.draft.experiment.get("constraints")
        constraints = constraints if isinstance(constraints, dict) else {}
        for metric, limits in constraints.items():
            if isinstance(limits, list) and len(limits) == 2:
                constraints[metric] = dict(zip(("min", "max"), limits, strict=True))
            with box("line top"):
                label(metric, "clipped").style("flex: 0 0 140px; line-height: 40px")
                self._form.value(f"constraints.{metric}.min", "At least")
                most = self._form.value(f"constraints.{metric}.max", "At most")
                self._form.fields[f"constraints.{metric}"] = most
                remove = partial(self._constrain, metric, None)
                icon_button("close", f"Remove {metric}", remove).style("margin-top: 8px")
        label("Two empty fields lift a limit. A robot on feet may not fall, by default.", "muted")
        free = [metric for metric in METRICS if metric not in constraints]
        select("Add a limit on a metric", free, None, lambda metric: self._constrain(metric, {}))

    async def _constrain(self, metric: str, limits: Table | None) -> None:
        set_key(self._editor.draft.experiment, f"constraints.{metric}", limits)
        await self.activate()

    async def _replace(self, table: Table) -> None:
        self._editor.draft.experiment = table
        await self.activate()

    async def _rename(self, event: Any) -> None:
        self._editor.draft.name = event.value or "my-robot"
        await self._changed()

    async def _changed(self) -> None:
        self._toml.refresh()
        self._saved.text = ""
        outcome = await self._checking.run(self._files)
        if outcome is not None and outcome.value is not None:
            self._show(outcome.value, EXPERIMENT_FILE, outcome.warnings)

    def _files(self) -> _Files:
        editor, files = self._editor, _Files({}, {})
        draft, root = editor.draft, editor.workspace.root

        def robot() -> Any:
            if editor.robot is None or not editor.is_robot_current:
                raise InputError(
                    "the robot is not built yet, or has a mistake. See Robot and ground."
                )
            return editor.robot

        def with_gait() -> Any:
            if robot() and editor.gait_error:
                raise InputError(editor.gait_error)
            return robot()

        def experiment() -> str:
            built = with_gait()
            genes, runs = drafts.check_experiment(drafts.experiment_table(draft), built, root)
            files.summary = f"{counted(genes, 'parameter')} to search, in {counted(runs, 'run')}."
            return drafts.experiment_text(draft, root)

        makers = {
            ROBOT_FILE: lambda: robot() and drafts.robot_text(draft, root),
            EXPERIMENT_FILE: experiment,
            GAIT_FILE: lambda: drafts.gait_text(draft, with_gait()),
        }
        for name, make in makers.items():
            outcome = attempt(make)
            if outcome.value is None:
                files.errors[name] = editor.workspace.shorten(outcome.error)
            else:
                files.texts[name] = outcome.value
        return files

    def _show(self, files: _Files, name: str, warnings: list[str]) -> None:
        for file, preview in self._previews.items():
            self._names[file].text = f"{self._editor.draft.folder}/{file}"
            preview.text = files.texts.get(file, "# Correct the mistake to see this file.")[
                :MAX_PREVIEW
            ]
        self._summary.text = files.summary
        self._messages.show(self._form.show(files.errors.get(name, ""), EXPERIMENT_FILE), warnings)

    async def _save(self, file: str) -> bool:
        """Save a file and any that it names, and return whether they are now on disk."""
        workspace, folder = self._editor.workspace, self._editor.draft.folder
        self._checking.cancel()
        self._saved.text = ""
        files = (await in_thread(self._files)).value
        if files is None:
            return False
        self._show(files, file, [])
        if file in files.errors:
            return False
        texts = {f"{folder}/{name}": files.texts[name] for name in _NEEDS[file]}
        replace: tuple[str, ...] = ()
        while True:
            try:
                workspace.save(texts, replace)
            except WouldOverwrite as conflict:
                self._question.text = "\n".join(
                    ["These files exist, with other content:", *conflict.names]
                )
                if not await self._dialog:
                    return False
                replace = tuple(conflict.names)
            except (InputError, OSError) as error:
                self._messages.show(workspace.shorten(str(error)))
                return False
            else:
                self._saved.text = f"Saved {' and '.join(texts)}."
                return True

    async def _start(self) -> None:
        frame, draft = self._frame, self._editor.draft
        workers = attempt(check_workers, draft.workers)
        self._own.show(workers.error)
        if workers.error or not await self._save(EXPERIMENT_FILE):
            return
        start = frame.shared.runs.drivers.start
        outcome = await in_thread(
            start, f"{draft.folder}/{EXPERIMENT_FILE}", draft.folder, workers.value
        )
        if outcome.value is None:
            self._messages.show(frame.workspace.shorten(outcome.error))
            return
        await self._table.show(outcome.value)
        frame.go_to("runs")
