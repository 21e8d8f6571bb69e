"""What the forms need of the editor that holds them."""

from collections.abc import Callable
from typing import Protocol

from gaitopt.robots.robot import Robot
from gaitopt.ui.draft import Draft, Fitted
from gaitopt.ui.tabs import TabState
from gaitopt.ui.workspace import Workspace


class Editing(Protocol):
    """A form edits `draft`, and then says which part it has changed."""

    workspace: Workspace
    state: TabState
    robot: Robot | None
    """The last robot that could be built."""
    is_robot_current: bool
    """Whether the draft still describes that robot."""
    fitted: Fitted | None
    gait_error: str
    """Why there are no sliders, if the controllers do not suit the robot."""

    @property
    def draft(self) -> Draft: ...
    def note(self, is_typing: bool = True) -> None: ...
    def renamed(self) -> None: ...
    async def open(self, opening: Callable[[], Draft]) -> str: ...
    async def robot_changed(self) -> None: ...
    async def ground_changed(self) -> None: ...
    async def controllers_changed(self) -> None: ...
    async def sliders_changed(self) -> None: ...
