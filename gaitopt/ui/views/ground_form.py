"""The form of `[ground]`. Its fields come from the schema."""

from typing import get_args

from gaitopt.robots.schema.ground import Ground
from gaitopt.ui.draft import applies_to_ground
from gaitopt.ui.views.editing import Editing
from gaitopt.ui.views.widgets import Form, Messages, box, label

_SURFACE = {
    "slope": ("Slope", 0, "°"),
    "friction": ("Friction", "the robot's", ""),
    "friction_across": ("Friction across", "the same", ""),
    "contact_time_s": ("Contact time", "stiff", "s"),
}
_UNITS = dict.fromkeys(("height", "width", "spacing", "start", "diameter"), "m") | {
    "direction": "°"
}


class GroundForm:
    """Every field stays editable. One that this kind of ground ignores is dimmed and not saved."""

    def __init__(self, editor: Editing) -> None:
        self._editor, self.has_error = editor, False
        self._aside = box("aside")
        self.draw()

    def draw(self) -> None:
        editor, fields = self._editor, Ground.model_fields
        form = self._form = Form(lambda: editor.draft.ground, editor.ground_changed)
        with self._aside.clear():
            label("Ground", "heading")
            with box("pairs"):
                for key, (name, default, unit) in _SURFACE.items():
                    form.value(key, name, default, unit)
                form.choice("fluid", "Afloat in", ["water"]).classes("wide")
            label("Obstacles", "heading")
            with box("pairs"):
                form.choice("kind", "Kind", get_args(fields["kind"].annotation), "flat").classes(
                    "wide"
                )
                for key in [key for key in fields if key not in {*form.fields, "pixels"}]:
                    default = fields[key].get_default(call_default_factory=True)
                    form.value(
                        key,
                        key.replace("_", " ").capitalize(),
                        None if default == () else default,
                        _UNITS.get(key, ""),
                    )
            self._messages = Messages()
            if others := len(editor.draft.other_grounds):
                label(f"This is the first of {others + 1} grounds. The others are kept.", "muted")
        self.show("")

    def show(self, error: str) -> None:
        self.has_error = bool(error)
        shortened = self._editor.workspace.shorten(error).replace("ground.", "ground: ")
        self._messages.show(self._form.show(shortened, "ground"))
        for key, field in self._form.fields.items():
            if applies_to_ground(key, self._editor.draft.ground):
                field.classes(remove="idle")
            else:
                field.classes("idle")
