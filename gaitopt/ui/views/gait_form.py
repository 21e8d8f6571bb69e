"""The Gait tab: the controllers, a slider for each parameter, and what to search."""

from functools import partial
from typing import Any, get_args

from nicegui import ui

from gaitopt.gaits.controllers import CONTROLLERS
from gaitopt.gaits.controllers.footfalls import footfall_patterns
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.plugins import lookup
from gaitopt.ui.sliders import GaitSliders, ParameterSliders, Slider, is_number, source_name
from gaitopt.ui.tables import Table
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.widgets import (
    FIELD,
    Form,
    Messages,
    box,
    button,
    icon_button,
    label,
    named,
    parse_value,
    place_errors,
    select,
    shown_value,
)

MAX_OPEN_SLIDERS = 64
"""With more than this many, the sliders of a parameter are made only when it is unfolded."""


class GaitForm:
    """The fields of the controllers are kept while only their options change."""

    def __init__(self, editor: Editing) -> None:
        self._editor = editor
        self._drawn: object = None
        self._options: dict[str, Any] = {}
        self._parameters: dict[str, _ParameterRows] = {}
        with box("side"):
            self._controllers = box("stack")
            self._messages = Messages()
            self._sliders = box("stack tight")

    def _tables(self) -> list[Table]:
        """Return the draft's `[gait]` tables, or else a table for the suggested controller."""
        draft, fitted = self._editor.draft, self._editor.fitted
        return draft.gait or ([dict(fitted.sliders.controllers[0].keys)] if fitted else [])

    def draw(self, error: str) -> None:
        draft, keys = self._editor.draft, self._tables()
        layout = id(draft), id(self._editor.robot), [each.get("controller") for each in keys]
        if layout != self._drawn:
            self._drawn, self._options = layout, {}
            with self._controllers.clear():
                for number, each in enumerate(keys):
                    self._draw_controller(number, each, len(keys))
        self._parameters = {}
        with self._sliders.clear():
            if self._editor.fitted and not error:
                self._draw_sliders(self._editor.fitted.sliders)
        self.show(error)

    def _draw_controller(self, number: int, keys: Table, count: int) -> None:
        source, name = source_name(number, count), str(keys.get("controller", "sine"))
        form = Form(lambda: keys, partial(self._set_keys, number, keys))
        with box("line top"):
            menu = select(
                "Controller", CONTROLLERS.keys(), name, partial(self._set_controller, number)
            )
            form.fields["controller"] = menu
            form.value("joints", "On the joints", "all, pitch or yaw")
            if number:
                icon_button(
                    "close", f"Remove {name}", partial(self._set_keys, number, None, False)
                ).style("margin-top: 8px")
            else:
                icon_button("add", "Add a controller or a reflex", self._add).style(
                    "margin-top: 8px"
                )
        with box("pairs three"):
            if name in CONTROLLERS:
                self._draw_options(form, lookup("controller", name, CONTROLLERS))
        self._options |= {f"{source}.{key}": field for key, field in form.fields.items()}

    def _draw_options(self, form: Form, kind: Any) -> None:
        robot = self._editor.robot
        for key, field in kind.Options.model_fields.items():
            name, choices = key.replace("_", " ").capitalize(), get_args(field.annotation)
            if kind is Legs and key == "pattern" and robot and robot.skeleton.legs:
                form.choice(key, name, footfall_patterns(len(robot.skeleton.legs)).keys())
            elif choices and all(isinstance(choice, str) for choice in choices):
                form.choice(key, name, choices, field.default)
            else:
                form.value(
                    key,
                    name,
                    None if field.is_required() else field.get_default(call_default_factory=True),
                )

    def _draw_sliders(self, sliders: GaitSliders) -> None:
        everything = [each for c in sliders.controllers for each in c.parameters.values()]
        is_open = sum(len(each.sliders) for each in everything) <= MAX_OPEN_SLIDERS
        with box("slider heads"):
            for head in ("", "", "Value"):
                label(head)
            label("Search, from and to").style("grid-column: 4 / -1")
        self._parameters["gait.period"] = _ParameterRows(self._editor, sliders.period, True)
        for number, controller in enumerate(sliders.controllers):
            source = source_name(number, len(sliders.controllers))
            if len(sliders.controllers) > 1:
                label(controller.keys["controller"], "heading").style("margin-top: 8px")
            for name, parameter in controller.parameters.items():
                self._parameters[f"{source}.{name}"] = _ParameterRows(
                    self._editor, parameter, is_open
                )

    async def _set_keys(self, number: int, keys: Table | None, is_typing: bool = True) -> None:
        tables = list(self._tables())
        tables[number : number + 1] = [keys] if keys else []
        self._editor.draft.gait = tables
        self._editor.note(is_typing)
        await self._editor.controllers_changed()

    async def _set_controller(self, number: int, name: str) -> None:
        aside, old = self._editor.draft.controllers_aside, self._tables()[number]
        aside[old.get("controller", "sine")] = dict(old)
        await self._set_keys(number, dict(aside.get(name, {"controller": name})), False)

    async def _add(self) -> None:
        count = len(self._tables())
        await self._set_keys(count, {"controller": "heading", "name": f"part{count + 1}"}, False)

    def show(self, error: str) -> None:
        """Put each line of an error under its option or its parameter."""
        lines = self._editor.workspace.shorten(error).splitlines()
        for key, rows in self._parameters.items():
            own = [line for line in lines if line.startswith((f"{key}:", f"{key}."))]
            rows.messages.show("\n".join(own))
            lines = [line for line in lines if line not in own]
        self._messages.show(place_errors("\n".join(lines), self._options, ()))


class _ParameterRows:
    """A parameter's heading, and a row for each of its sliders."""

    def __init__(self, editor: Editing, parameter: ParameterSliders, is_open: bool) -> None:
        self._editor, self._parameter, self._is_open = editor, parameter, is_open
        self._bars: list[ui.slider] = []
        self._is_echo = False
        with box("parameter stack tight"):
            self._rows = box("rows")
            self.messages = Messages()
        self._draw()

    def _draw(self) -> None:
        parameter, self._bars = self._parameter, []
        says_unit = parameter.name.endswith(("_m", "_deg", "_s")) or not parameter.unit
        name = parameter.name if says_unit else f"{parameter.name} ({parameter.unit})"
        with self._rows.clear():
            if parameter.name == "period":
                self._draw_row(parameter.sliders[0], name)
                return
            with box("line"):
                label(name, "name grow")
                sharing = {"all": "shared", "plane": "by plane", "joint": "by joint"}
                toggle = ui.toggle(sharing, value=parameter.per, on_change=self._share)
                named(
                    toggle.props(
                        "no-caps unelevated dense toggle-color=blue-grey-1 "
                        "toggle-text-color=dark text-color=blue-grey-5"
                    ),
                    f"Sharing of {parameter.name}",
                )
            if not self._is_open and len(parameter.sliders) > 2:
                button(f"Show {len(parameter.sliders)} sliders", self._unfold).props("flat dense")
                return
            for slider in parameter.sliders:
                self._draw_row(slider, slider.label or "all joints")

    def _unfold(self) -> None:
        self._is_open = True
        self._draw()

    def _draw_row(self, slider: Slider, words: str) -> None:
        name = " ".join(filter(None, (self._parameter.name, slider.label)))
        low, high, step = self._parameter.track()
        with box("slider"):
            label(
                words, "clipped name" if self._parameter.name == "period" else "clipped muted"
            ).props["title"] = words
            bar = ui.slider(min=low, max=high, step=step, value=_number(slider.value, low))
            self._bars.append(named(bar.props("dense thumb-size=16px track-size=3px"), name))
            value = self._small(slider.value, f"Value of {name}")
            mark = named(ui.checkbox(value=slider.is_searched), f"Search {name}").props("dense")
            ends = {
                key: self._small(getattr(slider, key), f"{word} {name}")
                for key, word in (("low", "Lowest"), ("high", "Highest"))
            }
        bar.on_value_change(lambda event: self._slide(slider, value, event.value))
        value.on_value_change(lambda event: self._type(slider, "value", event.value, bar))
        mark.on_value_change(lambda event: self._mark(slider, list(ends.values()), event.value))
        for key, field in ends.items():
            field.on_value_change(lambda event, key=key: self._type(slider, key, event.value, bar))
            field.classes("" if slider.is_searched else "idle")

    def _small(self, value: Any, name: str) -> ui.input:
        shown = float(f"{value:.4g}") if isinstance(value, float) else value
        field = ui.input(value=shown_value(shown)).props(FIELD).classes("small")
        return named(field, name)

    def _slide(self, slider: Slider, field: ui.input, value: float) -> Any:
        if self._is_echo:
            return None
        slider.type_in(value=value)
        self._is_echo = True
        field.value = shown_value(value)
        self._is_echo = False
        return self._editor.sliders_changed()

    def _type(self, slider: Slider, key: str, text: str, bar: ui.slider) -> Any:
        if self._is_echo:
            return None
        value = parse_value(text or "")
        slider.type_in(**{key: value if isinstance(value, int | float) else text or ""})
        self._is_echo = True
        low, high, _ = self._parameter.track()
        for each in self._bars:
            each.min, each.max = min(low, each.min), max(high, each.max)
        bar.value = _number(slider.value, bar.value)
        self._is_echo = False
        return self._editor.sliders_changed()

    async def _mark(self, slider: Slider, ends: list[ui.input], is_searched: bool) -> None:
        slider.type_in(is_searched=is_searched)
        for field in ends:
            field.classes(remove="idle") if is_searched else field.classes("idle")
        await self._editor.sliders_changed()

    async def _share(self, event: Any) -> None:
        self._parameter.share(event.value)
        self._draw()
        await self._editor.sliders_changed()


def _number(value: Any, otherwise: Any) -> Any:
    return value if is_number(value) else otherwise
