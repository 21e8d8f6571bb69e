"""The Search tab: the rest of the experiment, and its files as they would be saved.

A field shows what the user typed. What is suggested, or a default, is its placeholder.
"""

from functools import partial
from typing import Any

from nicegui import ui

from gaitopt.experiment.schema import Search
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objectives import OBJECTIVES
from gaitopt.ui import draft as drafts
from gaitopt.ui.background import Latest, attempt
from gaitopt.ui.draft import EXPERIMENT_FILE, ROBOT_FILE
from gaitopt.ui.drivers import check_workers
from gaitopt.ui.tables import Table, get_key, set_key
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.saving import Saving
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

MAX_PREVIEW = 20_000
COSTS = tuple(f"-{name}" for name, metric in METRICS.items() if metric.better < 0)
_SHAPES = {"": "This robot", "chain": "Search chains", "tree": "Search trees"}


class SearchForm:
    """Checks the draft after each edit."""

    def __init__(self, editor: Editing, saving: Saving) -> None:
        self._editor, self._saving, self._checking = editor, saving, Latest(0.2)
        self._previews: dict[str, tuple[ui.label, ui.label]] = {}
        with box("side"):
            self._fields = box("stack")
            self._toml = TomlEditor(
                "Your own keys, as TOML",
                lambda: editor.draft.experiment,
                self._replace,
                editor.state.unapplied,
            )
            with box("stack footer"):
                self._messages, self._summary = Messages(), label(classes="muted summary")
                button("Save and start the search", self._start, "play_arrow", is_main=True)
        with box("below columns").style("grid-template-columns: minmax(0, 2fr) minmax(0, 3fr)"):
            for name in (ROBOT_FILE, EXPERIMENT_FILE):
                with box("file"):
                    self._previews[name] = label(classes="name clipped"), label("", "code-block")
        saving.name.on_value_change(self._check)

    async def activate(self) -> None:
        self._draw()
        await self._check()

    def _draw(self) -> None:
        draft, fitted = self._editor.draft, self._editor.fitted
        suggested = fitted.suggested if fitted else {}
        keys = drafts.experiment_keys(draft, suggested)
        form = self._form = Form(lambda: draft.experiment, self._changed)
        own = self._own = Form(lambda: vars(draft), self._changed)
        search = Search().model_dump() | suggested.get("search", {})
        with self._fields.clear():
            label("Search", "heading")
            with box("pairs"):
                self._draw_objectives(keys)
                self._draw_body()
                form.choice("search.algorithm", "Algorithm", OPTIMIZERS.keys(), search["algorithm"])
                form.value("search.evaluations", "Candidates", search["evaluations"])
            with box("pairs three"):
                form.value("search.wall_time", "Time limit", "none", "s")
                form.value("seed", "Seed", 0)
                workers = ui.input("Workers", value=draft.workers, placeholder="every CPU")
                workers.on_value_change(lambda event: own.set("workers", event.value or ""))
                own.fields["workers"] = workers.props(f"{FIELD} stack-label")
            start = ui.checkbox("Try the sliders' gait first", value=draft.starts_from_sliders)
            start.props("dense").on_value_change(lambda e: own.set("starts_from_sliders", e.value))
            start.visible = "body" not in keys
            self._draw_constraints(keys, suggested)

    def _draw_objectives(self, keys: Table) -> None:
        experiment, given = self._editor.draft.experiment, keys.get("objectives")
        first, *others = (
            given if isinstance(given, list) and given else [keys.get("objective", "speed")]
        )
        # A weighted sum from a file is offered as its text.
        entries = {shown_value(each): each for each in (*OBJECTIVES, *COSTS, first, *others)}

        async def choose() -> None:
            chosen = [entries[name] for name in (main.value, *against.value)]
            set_key(experiment, "objective", None if against.value else chosen[0])
            set_key(experiment, "objectives", chosen if against.value else None)
            await self._replace(experiment)

        main = select("Objective", OBJECTIVES.keys(), first, lambda _: choose())
        against = ui.select(list(entries), label="Traded against, for a front", multiple=True)
        against.set_value(list(map(shown_value, others)))
        against.props(f"{FIELD} options-dense stack-label").on_value_change(choose)
        self._form.fields |= {"objective": main, "objectives": against}

    def _draw_body(self) -> None:
        experiment = self._editor.draft.experiment

        async def choose(shape: str) -> None:
            set_key(experiment, "body.shape" if shape else "body", shape or None)
            await self._replace(experiment)

        shape = get_key(experiment, "body.shape") or ("as in the TOML" * ("body" in experiment))
        self._form.fields["body"] = select("Body", _SHAPES, shape, choose)
        self._form.value("body.servos", "Servos: least, most").enabled = "body" in experiment

    def _draw_constraints(self, keys: Table, suggested: Table) -> None:
        label("Constraints", "heading")
        typed, constraints = self._editor.draft.experiment, keys.get("constraints")
        constraints = constraints if isinstance(constraints, dict) else {}
        for metric in constraints:
            key = f"constraints.{metric}"
            set_key(typed, key, drafts.as_limits(get_key(typed, key)))
            with box("line top"):
                label(metric, "clipped").style("flex: 0 0 140px; line-height: 40px")
                for end, words in (("min", "At least"), ("max", "At most")):
                    default = get_key(suggested, f"{key}.{end}")
                    self._form.fields[key] = self._form.value(f"{key}.{end}", words, default)
                remove = partial(self._constrain, metric, None)
                icon_button("close", f"Remove {metric}", remove).style("margin-top: 8px")
        label("Grey values are suggested. A robot on feet may not fall, by default.", "muted")
        free = [metric for metric in METRICS if metric not in constraints]
        select("Add a limit on a metric", free, None, lambda metric: self._constrain(metric, {}))

    async def _constrain(self, metric: str, limits: Table | None) -> None:
        draft = self._editor.draft
        set_key(draft.experiment, f"constraints.{metric}", limits)
        (draft.declined.add if limits is None else draft.declined.discard)(metric)
        await self._replace(draft.experiment)

    async def _replace(self, table: Table) -> None:
        self._editor.draft.experiment = table
        self._editor.note(is_typing=False)
        await self._editor.controllers_changed()
        await self.activate()

    async def _changed(self) -> None:
        self._editor.note()
        await self._check()

    async def _check(self, _: Any = None) -> None:
        self._toml.refresh()
        if self._editor.state.panel != "search":
            return
        outcome = await self._checking.run(self._saving.files)
        if outcome is None or (files := outcome.value) is None:
            return
        for file, (name, preview) in self._previews.items():
            name.text = f"{self._editor.draft.folder}/{file}"
            preview.text = files.texts.get(file, "# Correct the mistake to see it.")[:MAX_PREVIEW]
        self._summary.text, error = files.summary, files.errors.get(EXPERIMENT_FILE, "")
        self._messages.show(self._form.show(error, EXPERIMENT_FILE), outcome.warnings)

    async def _start(self) -> None:
        workers = attempt(check_workers, self._editor.draft.workers)
        self._own.show(workers.error)
        if not workers.error:
            await self._saving.start(workers.value)
