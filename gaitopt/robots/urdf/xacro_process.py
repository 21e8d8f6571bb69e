"""The process that expands one xacro file, and prints the URDF or what is wrong.

The `xacro` library evaluates expressions as Python, with a guard that a file can get round, and
finds packages through ROS. This process replaces those parts of the library, which is why it is a
process of its own. An expression can then compute with numbers, text, lists and tables, and can
reach no other object.
"""

import ast
import contextlib
import json
import re
import sys
from pathlib import Path
from typing import Any

from defusedxml import minidom

from gaitopt.errors import InputError
from gaitopt.files.limits import MAX_FILE_BYTES, require_within
from gaitopt.files.xml import parse_xml, read_xml_text, with_prefixes_declared
from gaitopt.robots.notes import Notes
from gaitopt.robots.urdf.ros_packages import Resources

MAX_CPU_S = 20
MAX_MEMORY_BYTES = 2**30
OVER_LIMITS = (
    f"expanding it takes over {MAX_CPU_S} s of CPU or {MAX_MEMORY_BYTES >> 20} MiB. "
    "Look for a macro that calls itself, or a huge number."
)

_MEMBERS = {
    str: "capitalize count endswith find index isdigit join lower lstrip partition replace rsplit "
    "rstrip split startswith strip title upper zfill",
    list: "append copy count extend index insert pop remove reverse sort",
    tuple: "count index",
    dict: "copy get items keys pop setdefault update values",
}
_PLAIN_FIELDS = re.compile(r"(?:[^{}]|\{\{|\}\}|\{\w*(?::[^{}]*)?\})*+")
_MEMBER_FUNCTION = "<member>"
# Up to ROS Melodic, xacro's tags and macro calls needed no prefix. Gazebo has tags of the same
# names, so each is known by an attribute.
_KEYWORDS = {
    "include": "filename",
    "property": "name",
    "macro": "name",
    "arg": "default",
    "insert_block": "name",
    "if": "value",
    "unless": "value",
}
_URDF_TAGS = "link joint inertial inertia visual collision origin material transmission gazebo"
_PLAIN_INSIDE = ("gazebo", "transmission", "ros2_control", "mujoco")


class _CheckedExpression(ast.NodeTransformer):
    """Refuses private names in an expression, and passes each `a.b` through `_member`."""

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id.startswith("__"):
            raise InputError(f"the name {node.id} is not allowed")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if not isinstance(node.ctx, ast.Load):
            raise InputError(f"assigning to .{node.attr} is not allowed")
        arguments = [self.visit(node.value), ast.Constant(node.attr)]
        return ast.Call(ast.Name(_MEMBER_FUNCTION, ast.Load()), arguments, [])


def _member(owner: Any, name: str) -> Any:
    """Return `owner.name` for a key of a namespace or YAML table, or for a harmless method."""
    if not name.startswith("__"):
        if isinstance(owner, dict) and name in owner:
            return owner[name]
        for kind, members in _MEMBERS.items():
            if isinstance(owner, kind) and name in members.split():
                return getattr(owner, name)
        # A field such as {0.name} would read any attribute.
        if isinstance(owner, str) and name == "format" and _PLAIN_FIELDS.fullmatch(owner):
            return owner.format
    raise InputError(f"there is no .{name}, or it is not allowed")


def _evaluate(expression: str, symbols: Any, local_symbols: Any = None) -> Any:
    tree = _CheckedExpression().visit(ast.parse(expression.strip(), mode="eval"))
    code = compile(ast.fix_missing_locations(tree), "<expression>", "eval")
    dict.update(symbols, {"__builtins__": {}, _MEMBER_FUNCTION: _member})
    return eval(code, symbols, local_symbols)


class _Expansion:
    """The replacements for the library's own functions, for one file."""

    def __init__(self, path: Path, notes: Notes) -> None:
        import xacro
        from xacro import substitution_args

        self._xacro, self._path = xacro, path
        self._resources = Resources(notes)
        self._macro_call = xacro.handle_macro_call
        xacro.safe_eval = substitution_args.eval = _evaluate
        xacro.parse, xacro.abs_filename_spec = self._parse, self._locate
        xacro.handle_macro_call = self._call_macro
        # A package is looked for only when a file in it is opened, as most are Gazebo's alone.
        substitution_args._eval_find = substitution_args._eval_dict["find"] = "package://{}".format
        substitution_args._eval_dirname = lambda _: str(self._folder())
        xacro.substitution_args_context["filename"] = str(path)
        functions = substitution_args._eval_dict
        functions |= functions.pop("__builtins__") | {_MEMBER_FUNCTION: _member}
        # `vars` reads any object's attributes, and `type` makes classes.
        for name in ("vars", "type"):
            dict.pop(xacro._global_symbols["python"], name)
        # Older files call it without `python.`.
        xacro._global_symbols["abs"] = abs

    def urdf(self) -> str:
        try:
            return str(self._xacro.process_file(str(self._path)).documentElement.toxml())
        except (RecursionError, MemoryError):
            raise InputError(OVER_LIMITS) from None
        except Exception as error:  # An expression can raise anything.
            raise InputError(self._explained(error)) from None

    def _explained(self, error: Exception) -> str:
        reason = " ".join(str(error).split())[:500].rstrip(".")
        if "recursion depth" in reason or isinstance(getattr(error, "exc", None), MemoryError):
            return OVER_LIMITS
        files = [file for file in self._xacro.filestack if file != str(self._path)]
        place = f"{Path(files[-1]).name}: " if files else ""
        if self._xacro.macrostack:
            place += f"macro {self._xacro.macrostack[-1].body.getAttribute('name')}: "
        if "Undefined substitution argument" in reason:
            return f'{place}{reason}. Declare it with <xacro:arg name="..." default="..."/>.'
        return f"{place}{reason}." + ("" if ". " in reason else " Correct that place.")

    def _folder(self) -> Path:
        return Path(self._xacro.filestack[-1]).parent

    def _locate(self, name: str) -> str:
        """Return the path of an included file or a pattern, or the name itself if there is none."""
        if re.search(r"[*?\[]", name):
            return str(self._resources.find_pattern(name, self._folder()) or name)
        found = self._resources.find(name, self._folder())
        # The file's own name in a missing package must not pass for that package's file.
        return name if found is None or str(found) in self._xacro.filestack else str(found)

    def _parse(self, _: None, filename: str) -> Any:
        path = Path(filename)
        if not path.is_absolute() or not path.is_file():
            self._xacro.filestack.pop()
            raise self._xacro.XacroException(
                f"cannot find {filename}. Put it beside this file, or its package beside this one",
                exc=OSError(),
            )
        if self._xacro.filestack.count(filename) > 1:
            raise InputError("it includes itself. Remove that <xacro:include>")
        text = with_prefixes_declared(read_xml_text(path))
        parse_xml(text)
        self._resources.mention(text)
        document = minidom.parseString(text)
        for element in document.getElementsByTagName("*"):
            is_foreign = element.tagName == "property" and _is_inside(element, _PLAIN_INSIDE)
            if element.hasAttribute(_KEYWORDS.get(element.tagName, "")) and not is_foreign:
                element.tagName = element.nodeName = f"xacro:{element.tagName}"
        return document

    def _call_macro(self, node: Any, macros: Any, symbols: Any) -> bool:
        if node.tagName in macros and self._is_call(node, macros[node.tagName]):
            node.tagName = f"xacro:{node.tagName}"
        return bool(self._macro_call(node, macros, symbols))

    def _is_call(self, node: Any, macro: Any) -> bool:
        """Return whether a tag with a macro's name and no prefix calls it, or is a plain tag."""
        if macro in self._xacro.macrostack or node.tagName in _URDF_TAGS.split():
            return False
        if node.parentNode.nodeName == "geometry" or _is_inside(node, _PLAIN_INSIDE):
            return False
        if node.parentNode.nodeName == "robot":
            return True
        blocks = [param for param in macro.params if param.startswith("*")]
        required = set(macro.params) - set(blocks) - set(macro.defaultmap)
        has_blocks = any(child.nodeType == child.ELEMENT_NODE for child in node.childNodes)
        fits = required <= set(node.attributes.keys()) <= set(macro.params)
        return fits and has_blocks == bool(blocks)


def _is_inside(node: Any, tags: tuple[str, ...]) -> bool:
    while (node := node.parentNode) is not None:
        if node.nodeName in tags:
            return True
    return False


def _limit_resources() -> None:
    """Limit CPU time and memory, as far as the system can."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_S, MAX_CPU_S))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def main() -> int:
    """Print the URDF of the file in `sys.argv` as JSON and return 0, or the problem and 2."""
    _limit_resources()
    notes = Notes()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            text = _Expansion(Path(sys.argv[1]), notes).urdf()
        require_within(MAX_FILE_BYTES, len(text), "bytes of URDF", "Simplify the model.")
    except InputError as error:
        print(error, end="")
        return 2
    print(json.dumps({"urdf": text, "notes": notes.sentences()}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
