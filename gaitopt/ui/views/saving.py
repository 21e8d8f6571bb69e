"""The draft's name and its files: checking them as `gaitopt run` would, saving, and starting."""

from dataclasses import dataclass, field
from functools import partial

from nicegui import ui

from gaitopt.analysis.units import counted
from gaitopt.errors import InputError
from gaitopt.robots.robot import Robot
from gaitopt.ui import draft as drafts
from gaitopt.ui.background import attempt, in_thread
from gaitopt.ui.draft import EXPERIMENT_FILE, GAIT_FILE, ROBOT_FILE, Fitted
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import FIELD, box, button, label, named
from gaitopt.ui.workspace import WouldOverwrite

_NEEDS = {
    ROBOT_FILE: (ROBOT_FILE,),
    EXPERIMENT_FILE: (ROBOT_FILE, EXPERIMENT_FILE),
    GAIT_FILE: (GAIT_FILE,),
}


@dataclass
class Files:
    """The text of each file that has no mistake, and else its error."""

    texts: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    summary: str = ""


class Saving:
    """The name and the Save menu, which every tab shows."""

    def __init__(self, editor: Editing, frame: Frame, table: RunTable) -> None:
        self._editor, self._frame, self._table = editor, frame, table
        self._is_starting = False
        self.name = ui.input(value=editor.draft.name, on_change=self._rename)
        self.name.validation = lambda name: drafts.name_error(name or "") or None
        named(self.name.props(f"{FIELD} dark").classes("small name"), "Name")
        with button("Save", None, is_main=True), ui.menu():
            for file in _NEEDS:
                ui.menu_item(f"Save {file.partition('.')[0]}", partial(self.save, file))
        with ui.dialog() as self._dialog, ui.card().classes("dialog"):
            self._question = label().style("white-space: pre-line")
            with box("line").style("justify-content: flex-end"):
                button("Keep them", lambda: self._dialog.submit(False))
                button("Replace", lambda: self._dialog.submit(True), is_main=True)

    def draw(self) -> None:
        self.name.value = self._editor.draft.name

    def _rename(self) -> None:
        self._editor.draft.name = self.name.value or ""
        self._editor.renamed()

    def files(self) -> Files:
        editor, files = self._editor, Files()
        draft, root = editor.draft, editor.workspace.root

        def robot() -> Robot:
            if editor.robot is None or not editor.is_robot_current:
                raise InputError("the robot is not built, or has a mistake. See Robot and ground.")
            return editor.robot

        def fitted() -> Fitted:
            if not robot() or editor.gait_error or editor.fitted is None:
                raise InputError(editor.gait_error or "the gait has a mistake. See Gait.")
            return editor.fitted

        def experiment() -> str:
            table = drafts.experiment_table(draft, fitted())
            genes, runs = drafts.check_experiment(table, robot(), root)
            files.summary = f"{counted(genes, 'parameter')} to search, in {counted(runs, 'run')}."
            return drafts.experiment_text(draft, fitted(), root)

        makers = {
            ROBOT_FILE: lambda: drafts.robot_text(draft, root) if robot() else "",
            EXPERIMENT_FILE: experiment,
            GAIT_FILE: lambda: drafts.gait_text(draft, fitted().sliders, robot(), root),
        }
        for name, make in makers.items():
            outcome = attempt(make)
            if outcome.value is None:
                files.errors[name] = editor.workspace.shorten(outcome.error)
            else:
                files.texts[name] = outcome.value
        return files

    async def save(self, file: str) -> bool:
        """Save a file and any that it names, and return whether they are now on disk."""
        draft, files = self._editor.draft, (await in_thread(self.files)).value or Files()
        if error := drafts.name_error(draft.name) or files.errors.get(file):
            self._frame.tell(f"Nothing was saved. {error}")
            return False
        texts = {f"{draft.folder}/{name}": files.texts[name] for name in _NEEDS[file]}
        replace: tuple[str, ...] = ()
        while True:
            try:
                self._editor.workspace.save(texts, replace)
            except WouldOverwrite as conflict:
                lines = ["These files exist, with other content:", *conflict.names]
                self._question.text, replace = "\n".join(lines), tuple(conflict.names)
                if not await self._dialog:
                    return False
            except (InputError, OSError) as refusal:
                self._frame.tell(str(refusal))
                return False
            else:
                self._frame.tell(f"Saved {' and '.join(texts)}.", is_error=False)
                return True

    async def start(self, workers: int | None) -> None:
        """Save, start the run, and show it. A second click meanwhile does nothing."""
        frame, folder = self._frame, self._editor.draft.folder
        if self._is_starting or frame.tab != "search":
            return
        self._is_starting = True
        try:
            if await self.save(EXPERIMENT_FILE):
                start = frame.shared.runs.drivers.start
                outcome = await in_thread(start, f"{folder}/{EXPERIMENT_FILE}", folder, workers)
                if outcome.value is None:
                    frame.tell(outcome.error)
                    return
                await self._table.show(outcome.value)
                frame.go_to("runs")
        finally:
            self._is_starting = False
