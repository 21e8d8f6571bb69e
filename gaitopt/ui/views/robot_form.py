"""The form of a robot file: where to start from, the body, and the servos and standing pose."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from gaitopt.files.bundled import bundled_files
from gaitopt.robots.robot import XML_SUFFIXES, Robot
from gaitopt.robots.schema.components import bundled_components
from gaitopt.robots.schema.joint_patterns import ALL
from gaitopt.ui import modules
from gaitopt.ui.background import Attempt, attempt, in_thread
from gaitopt.ui.opening import open_file
from gaitopt.ui.run_list import RunList
from gaitopt.ui.tables import Table, get_key
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.joint_rows import JointRows
from gaitopt.ui.views.toml_editor import TomlEditor
from gaitopt.ui.views.widgets import Form, Messages, box, button, label, place_errors, select

KINDS = {"chain": "Chain", "modules": "Modules", "legs": "Legs", "model": "URDF or MJCF"}
MAX_FILES, LIST_S = 2000, 2.0
_FIRST_KEYS: dict[str, Table] = {
    "chain": {"chain": {"module": "y1", "pattern": "P", "length": 4}},
    "modules": {"modules": {"j0": "repy"}, "links": []},
    "legs": {
        "servo": "mg996r",
        "legs": {"trunk_m": [0.19, 0.08, 0.045], "thigh_m": 0.08, "shin_m": 0.085},
    },
    "model": {"urdf": ""},
}
_LEG_FIELDS = {
    "count": ("Legs", 4, ""),
    "joints": ("Joints a leg", 3, ""),
    "hip_m": ("Hip", "estimated", "m"),
    "thigh_m": ("Thigh", None, "m"),
    "shin_m": ("Shin", None, "m"),
    "trunk_m": ("Trunk: length, width, height", None, "m"),
    "mass_kg": ("Whole mass", "estimated", "kg"),
    "servo_mass_kg": ("A servo's mass", "estimated", "kg"),
}


def kind_of(robot: Table) -> str:
    return next((kind for kind in KINDS if kind in robot), "model")


class RobotForm:
    """The left of the Robot tab, and the warnings under the view."""

    def __init__(self, editor: Editing, runs: RunList) -> None:
        self._editor, self._runs, self.has_error = editor, runs, False
        with box("side"):
            self._start = select(
                "Start from a bundled robot, or a file of yours", [], None, self._open
            )
            self._start.props("use-input input-debounce=0")
            self._start_messages = Messages()
            self._body = box("stack")
            self._toml = TomlEditor(
                "The robot's keys, as TOML",
                lambda: self._robot,
                self._replace,
                editor.state.unapplied,
            )
        with box("below") as self._below:
            self._warnings = Messages()
        self._below.visible = False
        self.draw()
        ui.timer(LIST_S, self._list_files)

    @property
    def _robot(self) -> Table:
        return self._editor.draft.robot

    def _files(self, *suffixes: str) -> list[str]:
        files = self._runs.contents.files
        return [name for name in files if name.lower().endswith(suffixes)][:MAX_FILES]

    async def _list_files(self) -> None:
        if self._editor.state.panel != "robot":
            return
        await in_thread(self._runs.walk)
        if self._models and (new := set(self._files(*XML_SUFFIXES)) - set(self._models.options)):
            self._models.set_options({each: each for each in [*self._models.options, *sorted(new)]})
        options = {f"file:{name}": name for name in self._files(".toml", ".json", *XML_SUFFIXES)}
        options |= {f"robot:{name}": name for name in bundled_files("robot")}
        options |= {
            f"experiment:{name}": f"{name} (experiment)" for name in bundled_files("experiment")
        }
        if options != self._start.options:
            self._start.set_options(options)

    async def _open(self, choice: str | None) -> None:
        if not choice:
            return
        workspace = self._editor.workspace
        source, _, name = choice.partition(":")
        bundled = {"robot": bundled_files("robot"), "experiment": bundled_files("experiment")}

        def opening() -> Any:
            path = workspace.path(name) if source == "file" else bundled[source][name]
            return open_file(path, workspace)

        self._start.value = None
        self._start_messages.show()
        self._start_messages.show(workspace.shorten(await self._editor.open(opening)))

    def draw(self) -> None:
        """Make the fields anew, from the draft."""
        editor, kind = self._editor, kind_of(self._robot)
        form = self._form = Form(lambda: self._robot, self.changed)
        self._models: ui.select | None = None
        with self._body.clear():
            toggle = ui.toggle(KINDS, value=kind, on_change=lambda event: self._switch(event.value))
            toggle.props("no-caps unelevated spread dense")
            with box("pairs three"):
                if kind == "chain":
                    form.choice("chain.module", "Module", self.module_types(), "y1")
                    form.text("chain.pattern", "Pattern of P and Y", "P")
                    form.value("chain.length", "Length", "the pattern's")
                elif kind == "legs":
                    self._draw_legs()
                elif kind == "model":
                    self._draw_model()
            if kind == "modules":
                self._draw_links()
            self._messages = Messages()
            label("Servos and standing pose", "heading")
            with box("pairs"):
                self._draw_pose()
            self._joints = JointRows(editor, self.servos, self.edit, self.set_for_joint)
            if kind in ("chain", "modules"):
                self._draw_adding(kind)
        self._toml.refresh()

    def _draw_legs(self) -> None:
        self._form.choice("legs.style", "Style", ("mammal", "sprawling"), "mammal")
        for key, (name, default, unit) in _LEG_FIELDS.items():
            field = self._form.value(f"legs.{key}", name, default, unit)
            field.classes("wide" if key == "trunk_m" else "")

    def _draw_model(self) -> None:
        given = str(self._robot.get("urdf") or self._robot.get("mjcf") or "")
        shown = "(stored in the file)" if given.lstrip().startswith("<") else given
        menu = self._models = select(
            "Model, under this folder", self._files(*XML_SUFFIXES), shown or None, self._set_model
        )
        self._form.fields |= dict.fromkeys(
            ("urdf", "mjcf")["mjcf" in self._robot :][:1], menu.classes("wide")
        )

    async def _set_model(self, name: str) -> None:
        if name.lower().endswith(XML_SUFFIXES):
            key = "urdf" if name.lower().endswith((".urdf", ".xacro")) else "mjcf"
            await self._replace({key: name})

    def _draw_pose(self) -> None:
        form, robot = self._form, self._robot
        given = {key: robot.get(key) for key in ("servo", "rest_deg")}
        for_all = {key: of.get(ALL) if isinstance(of, dict) else of for key, of in given.items()}
        own = Form(lambda: for_all, lambda: None)
        own.choice("servo", "Servo of every joint", self.servos())
        own.value("rest_deg", "Rest angle of every joint", "the model's", "°")
        for key, field in own.fields.items():
            field.on_value_change(lambda _, key=key: self.set_for_joint(key, ALL, for_all.get(key)))
        form.fields |= own.fields
        form.value("orientation_deg", "Turns about x, y, z", "0, 0, 0", "°")
        form.choice("front", "Front", ("+x", "-x", "+y", "-y"))

    def _draw_links(self) -> None:
        assembly = attempt(modules.as_assembly, self._robot).value
        if assembly is None:
            return
        self._robot.update(assembly)
        parents = modules.parent_links(self._robot)
        free = attempt(modules.free_connectors, self._robot).value or []
        with box("stack tight"):
            with box("link muted"):
                for head in ("", "Type", "Its connector", "Is joined to", "Twist"):
                    label(head)
            for name, module_type in list(assembly["modules"].items())[: JointRows.MAX_ROWS]:
                with box("link"):
                    label(name, "clipped")
                    retype = partial(self._edit_graph, partial(_retype, name))
                    select(f"Type of {name}", self.module_types(), module_type, retype, True)
                    if name in parents:
                        self._draw_link(name, parents[name], free)

    def _draw_link(self, name: str, link: Table, free: list[str]) -> None:
        own = 0 if link["between"][0].rpartition(".")[0] == name else 1
        for side in (own, 1 - own):
            ends = [end for end in free if (end.rpartition(".")[0] == name) == (side == own)]
            move = partial(self._edit_graph, partial(_move_end, link, side))
            words = f"Connector of {name}" if side == own else f"What {name} is joined to"
            select(words, ends, link["between"][side], move, True)
        twist = Form(lambda: link, self.changed).value("twist_deg", "", 0, "°").classes("small")
        del twist.props["label"]
        twist.props["aria-label"] = f"Twist of {name}"
        self._form.fields[f"links[{self._robot['links'].index(link)}]"] = twist

    def _draw_adding(self, kind: str) -> None:
        if kind == "chain":
            button("Add a module", partial(self.edit, modules.add_module), "add")
            return
        free = attempt(modules.free_connectors, self._robot).value or []
        last_type = (
            next(reversed(self._robot["modules"].values()), "repy")
            if isinstance(self._robot["modules"], dict)
            else "repy"
        )
        with box("line"):
            at = select("Connector", free, next(iter(free), None), lambda _: None)
            of = select("Type", self.module_types(), last_type, lambda _: None)
            button("Add a module", lambda: self.edit(modules.add_module, at.value, of.value), "add")

    def module_types(self) -> list[str]:
        return [*bundled_components().module_types, *self._own("module_types")]

    def servos(self) -> list[str]:
        passive = ["none"] if kind_of(self._robot) == "model" else []
        files = [
            name
            for name in self._files(".toml")
            if name.rpartition("/")[2] not in ("robot.toml", "experiment.toml")
        ]
        return [*self._own("servos"), *bundled_components().servos, *passive, *files]

    def _own(self, key: str) -> list[str]:
        own = get_key(self._robot, key)
        return list(own) if isinstance(own, dict) else []

    async def edit(self, change: Callable[..., None], *arguments: Any) -> None:
        """Change the draft in a way that changes which fields there are."""
        changed = copy.deepcopy(self._robot)
        if error := attempt(change, changed, *arguments).error:
            self._messages.show(self._form.show(error, "robot"))
        else:
            await self._replace(changed)

    async def set_for_joint(self, key: str, joint: str, value: Any) -> None:
        built = self._editor.robot
        if key == "rest_deg" and joint != ALL and key not in self._robot and built is not None:
            # A pose that was found for the other joints would be lost once any angle is given.
            self._robot[key] = copy.deepcopy(built.table.get(key))
        modules.set_for_joint(self._robot, key, joint, value)
        await self.changed()

    async def _edit_graph(self, change: Callable[[Table, Any], None], value: Any) -> None:
        change(self._robot, value)
        await self._replace(self._robot)

    async def _switch(self, kind: str) -> None:
        draft, before = self._editor.draft, kind_of(self._robot)
        aside, chain = draft.set_aside, draft.set_aside.get("chain", ({}, None))[0]
        # Modules that are still just the chain are made from it again, as it may change.
        if before != "modules" or self._robot != _as_modules(chain):
            aside[before] = self._robot, draft.gait
        converted = _as_modules(self._robot) if (before, kind) == ("chain", "modules") else None
        first = (converted, draft.gait) if converted else (copy.deepcopy(_FIRST_KEYS[kind]), None)
        robot, draft.gait = aside.pop(kind, first)
        await self._replace(robot)

    async def _replace(self, robot: Table) -> None:
        self._editor.draft.robot = robot
        self.draw()
        self._editor.note(is_typing=False)
        await self._editor.robot_changed()

    async def changed(self) -> None:
        self._toml.refresh()
        await self._editor.robot_changed()

    def show(self, outcome: Attempt[Robot]) -> None:
        """Show what came of building the draft."""
        shorten, self.has_error = self._editor.workspace.shorten, bool(outcome.error)
        self._joints.draw()
        fields = self._form.fields | self._joints.fields
        self._messages.show(place_errors(shorten(outcome.error), fields, ["robot"]))
        self._warnings.show("", map(shorten, outcome.warnings))
        self._below.visible = bool(outcome.warnings)


def _as_modules(chain: Table) -> Table | None:
    graph = attempt(modules.as_assembly, chain).value
    return graph and {key: copy.deepcopy(chain[key]) for key in chain if key != "chain"} | graph


def _retype(name: str, robot: Table, module_type: str) -> None:
    robot["modules"][name] = module_type


def _move_end(link: Table, side: int, _robot: Table, end: str) -> None:
    link["between"][side] = end
