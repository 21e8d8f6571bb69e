"""Keeps a page's draft, its simulation and the three tabs that edit it in step."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import Robot
from gaitopt.simulation.world import World
from gaitopt.ui import draft as drafts
from gaitopt.ui.background import Latest, attempt, in_thread
from gaitopt.ui.draft import Draft, Fitted
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.tables import Table
from gaitopt.ui.tabs import TabState
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.gait_form import GaitForm
from gaitopt.ui.views.ground_form import GroundForm
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.robot_form import RobotForm
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.saving import Saving
from gaitopt.ui.views.search_form import SearchForm
from gaitopt.ui.views.widgets import box, icon_button

TYPING_PAUSE_S = 0.25


class Editor:
    """An edit flows one way: robot, then ground and sliders, then the gait that plays.

    A mistake stops the flow at its own form, and the view keeps the last robot that was whole.
    """

    def __init__(self, frame: Frame, player: EpisodeView, table: RunTable, state: TabState) -> None:
        self._frame, self._player, self._table = frame, player, table
        self.workspace, self.state = frame.workspace, state
        self.fitted: Fitted | None = None
        self.robot: Robot | None = None
        self.is_robot_current = False
        self._episode: PageEpisode | None = None
        self._gait: Gait | None = None
        self._building, self._placing = Latest(TYPING_PAUSE_S), Latest()
        self._fitting, self._tabulating = Latest(), Latest()
        self._is_started = False
        self.gait_error = ""

    @property
    def draft(self) -> Draft:
        return self.state.history.draft

    def note(self, is_typing: bool = True) -> None:
        """Make what has just been changed in the draft a step that can be undone."""
        history = self.state.history
        history.note(is_typing)
        self._undo.enabled, self._redo.enabled = history.can_undo, history.can_redo

    def renamed(self) -> None:
        self.note()
        self._present()

    def _start(self) -> None:
        """Make the forms, which a page that only watches runs never needs."""
        self._is_started, panels = True, self._frame.panels
        with panels["robot"]:
            self._robot_form = RobotForm(self, self._frame.shared.runs)
            self._ground_form = GroundForm(self)
        with panels["gait"]:
            self._gait_form = GaitForm(self)
            with box("below"):
                self._player.add_traces()
        with self._frame.actions:
            move = self.state.history.move
            self._undo = icon_button("undo", "Undo", lambda: self.open(partial(move, True)))
            self._redo = icon_button("redo", "Redo", lambda: self.open(partial(move, False)))
            for each in (self._undo, self._redo):
                each.props("color=white")
            self._saving = Saving(self, self._frame, self._table)
        with panels["search"]:
            self._search_form = SearchForm(self, self._saving)

    async def activate(self) -> None:
        """Show the tab that has just been chosen."""
        self._player.feeds_traces = self._frame.tab == "gait"
        if not self._is_started:
            self._start()
            self._present()
            await self.robot_changed()
            return
        self._present()
        if self._frame.tab == "search":
            await self._search_form.activate()

    async def open(self, opening: Callable[[], Draft], tab: str | None = None) -> str:
        """Replace the draft with the one that `opening` reads. Returns the error, if any."""
        outcome = await in_thread(opening)
        if outcome.value is None:
            if tab is not None:
                self._frame.tell(outcome.error)
            return outcome.error
        self.state.history.draft, was_started = outcome.value, self._is_started
        self.state.history.note(is_typing=False)
        self.robot = self.fitted = self._episode = self._gait = None
        if tab is not None:
            self._frame.go_to(tab)
        if was_started:
            for form in (self._robot_form, self._ground_form, self._saving):
                form.draw()
            await self.robot_changed()
        return ""

    async def robot_changed(self) -> None:
        self.note()
        self.is_robot_current = False
        for work in (self._placing, self._fitting, self._tabulating):
            work.cancel()
        table = {"name": self.draft.folder} | copy.deepcopy(self.draft.robot)
        outcome = await self._building.run(drafts.build, table, self.workspace.root)
        if outcome is None:
            return
        if outcome.value is not None:
            self.robot, self.is_robot_current = outcome.value, True
        self._robot_form.show(outcome)
        if self.is_robot_current:
            self._episode, self._gait = None, None
        await self.ground_changed()

    async def ground_changed(self) -> None:
        # The ground decides the engine, and so the budget that is suggested.
        await self.controllers_changed(plays=False)
        root = self.workspace.root
        checked = attempt(drafts.check_ground, self.draft.ground, root)
        self._ground_form.show(checked.error)
        # A new robot is shown on flat ground until its own has been corrected.
        table = {} if checked.error else copy.deepcopy(self.draft.ground)
        if self.robot is not None and (self._episode is None or not checked.error):
            outcome = await self._placing.run(_episode_on, self.robot, table, self._senses(), root)
            if outcome is None:
                return
            self._ground_form.show(checked.error or outcome.error)
            self._episode = outcome.value or self._episode
        self._present()
        await self.gait_changed()
        if self._frame.tab == "search":
            await self._search_form.activate()

    async def controllers_changed(self, plays: bool = True) -> None:
        """Make the sliders anew, for another robot, controller or option."""
        self.note()
        if self.robot is None:
            return
        outcome = await self._fitting.run(drafts.fit, copy.deepcopy(self.draft), self.robot)
        if outcome is None:
            return
        self.fitted = outcome.value or self.fitted
        self.gait_error = outcome.error
        self._gait_form.draw(outcome.error)
        if plays and outcome.value is not None:
            is_equipped = self._episode is not None and self._senses() <= self._episode.world.senses
            await (self.gait_changed() if is_equipped else self.ground_changed())

    async def sliders_changed(self) -> None:
        if self.fitted:
            self.draft.keep(self.fitted.sliders)
        self.note()
        await self.gait_changed()

    async def gait_changed(self) -> None:
        """Play the sliders' values."""
        fitted, episode = self.fitted, self._episode
        if fitted is None or episode is None or self.gait_error:
            return
        tables = [fitted.sliders.tables(as_range) for as_range in (False, True)]
        outcome = await self._tabulating.run(drafts.tabulate, *tables, episode.world.robot)
        if outcome is None or episode is not self._episode:
            return
        gait, range_error = outcome.value or (None, "")
        self._gait_form.show(outcome.error or range_error)
        if gait is not None:
            self._gait = gait
            self._present()

    def _senses(self) -> frozenset[str]:
        controllers = self.fitted.sliders.controllers if self.fitted else []
        return frozenset().union(*(getattr(each.controller, "senses", ()) for each in controllers))

    def _present(self) -> None:
        player, episode, is_resting = self._player, self._episode, self._frame.tab == "robot"
        if self._frame.tab == "runs":
            return
        if episode is None:
            player.show(None)
            is_wrong = self._robot_form.has_error or self._ground_form.has_error
            player.describe(
                notice="Correct the robot or the ground to see it."
                if is_wrong
                else "Building the robot…"
            )
            return
        episode.play(None if is_resting else self._gait)
        player.show(episode, is_resting)
        robot = episode.world.robot
        size = " × ".join(f"{side:.3f}" for side in robot.size_m)
        figures = f"{len(robot.joints)} joints, {robot.mass_kg:.3g} kg, {size} m"
        stale = "" if self.is_robot_current else ". This is the last robot that had no mistake."
        player.describe(self.draft.name, figures + stale)


def _episode_on(robot: Robot, ground: Table, senses: frozenset[str], root: Path) -> PageEpisode:
    return PageEpisode(World(robot, drafts.new_run_ground(ground, robot, root), senses))
