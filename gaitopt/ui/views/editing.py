"""What the forms need of the editor that holds them."""

from collections.abc import Callable
from typing import Protocol

from gaitopt.robots.robot import Robot
from gaitopt.ui.draft import Draft
from gaitopt.ui.workspace import Workspace


class Editing(Protocol):
    """A form edits `draft`, and then says which part it has changed."""

    workspace: Workspace
    draft: Draft
    robot: Robot | None
    """The last robot that could be built."""
    is_robot_current: bool
    """Whether the draft still describes that robot."""
    gait_error: str
    """Why there are no sliders, if the controllers do not suit the robot."""

    async def open(self, opening: Callable[[], Draft]) -> str: ...
    async def robot_changed(self) -> None: ...
    async def ground_changed(self) -> None: ...
    async def controllers_changed(self) -> None: ...
    async def gait_changed(self) -> None: ...
