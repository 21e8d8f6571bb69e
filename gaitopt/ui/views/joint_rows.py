"""A row for each joint: its servo, its rest angle, and buttons to turn or remove a module."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import ui

from gaitopt.ui import modules
from gaitopt.ui.background import attempt
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.widgets import (
    FIELD,
    box,
    icon_button,
    label,
    named,
    parse_value,
    select,
    shown_value,
)

AS_ABOVE = "as above"


class JointRows:
    """The rows are made anew only when the joints change, so typing in one keeps its focus."""

    MAX_ROWS = 48

    def __init__(
        self,
        editor: Editing,
        servos: Callable[[], list[str]],
        edit: Callable[..., Awaitable[None]],
        set_for_joint: Callable[[str, str, Any], Awaitable[None]],
    ) -> None:
        self._editor, self._servos, self._edit, self._set = editor, servos, edit, set_for_joint
        self._box = box("stack tight")
        self._names: list[str] | None = None
        self._labels: dict[str, ui.label] = {}
        self._rests: dict[str, ui.input] = {}
        self.draw()

    @property
    def fields(self) -> dict[str, ui.input]:
        """The rest angles, by the keys that their errors begin with."""
        return {f"rest_deg.{name}": field for name, field in self._rests.items()}

    def draw(self) -> None:
        table, robot = self._editor.draft.robot, self._editor.robot
        is_modular = "chain" in table or "modules" in table
        names = list(robot.joints) if robot else []
        if is_modular:
            # A robot whose modules overlap cannot be built, but must be open to correction.
            names = attempt(modules.module_names, table).value or self._names or []
        if names != self._names:
            self._names, self._labels, self._rests = names, {}, {}
            with self._box.clear():
                for name in names[: self.MAX_ROWS]:
                    self._draw_row(name, is_modular)
                if len(names) > self.MAX_ROWS:
                    label("Set the other joints by pattern, in the TOML below.", "muted")
        for joint in robot.skeleton.joints if robot else ():
            if joint.name in self._labels:
                self._labels[joint.name].text = (
                    f"{joint.name} · {joint.plane}" if is_modular else joint.name
                )
                self._rests[joint.name].props["placeholder"] = f"{joint.rest_deg:.4g}"

    def _draw_row(self, name: str, is_modular: bool) -> None:
        with box("joint" if is_modular else "joint imported") as row:
            row.props["data-joint"] = name
            self._labels[name] = label(name, "clipped")
            options = [AS_ABOVE, *self._servos()]
            servo, action = self._own("servo", name) or AS_ABOVE, partial(self._set_servo, name)
            select(f"Servo of {name}", options, servo, action, is_small=True)
            rest = ui.input(value=shown_value(self._own("rest_deg", name)), suffix="°")
            rest.on_value_change(
                lambda event: self._set("rest_deg", name, parse_value(event.value))
            )
            self._rests[name] = named(rest.props(FIELD).classes("small"), f"Rest angle of {name}")
            if is_modular:
                with box("line"):
                    turn = partial(self._edit, modules.turn_module, name)
                    icon_button("rotate_90_degrees_ccw", f"Turn {name}", turn)
                    icon_button(
                        "close",
                        f"Remove {name}",
                        partial(self._edit, modules.remove_module, name),
                    )

    def _own(self, key: str, joint: str) -> Any:
        values = self._editor.draft.robot.get(key)
        return values.get(joint) if isinstance(values, dict) else None

    async def _set_servo(self, joint: str, servo: str) -> None:
        await self._set("servo", joint, None if servo == AS_ABOVE else servo)
