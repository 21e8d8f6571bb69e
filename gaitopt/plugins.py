"""Names for controllers, optimisers, objectives and protocols, and the code that they stand for.

A run folder stores text, so code is known by a built-in name, by `package.module:Name`, or, if it
was passed as an object that cannot be imported, by a hash of its contents.
"""

import dis
import functools
import hashlib
import importlib
import pickle
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import TypeVar, cast

from gaitopt.errors import GaitoptError, InputError, unknown_name, warn

T = TypeVar("T")

PASSED = "<python>"
"""The module part of the name of an object that cannot be imported, such as a lambda."""

_HASH_DIGITS = 8
_MAX_DEPTH = 12
_PLAIN = (type(None), bool, int, float, complex, str, bytes)

# Kept for the life of the process, so that a notebook can resume or replay what it has just run.
_passed: dict[str, object] = {}
_substitutes: ContextVar[Mapping[str, object]] = ContextVar("substitutes")
_added_folders: list[str] = []
_refusals: list[str] = []


def is_import_path(name: str) -> bool:
    """Return whether `name` has the form `package.module:Name`."""
    return ":" in name


def name_of(code: object) -> str:
    """Return `module:Name` if that leads to `code`, and otherwise `<python>:Name-HASH`.

    The hash covers the object's bytecode and the values that it captures. Equal closures thus get
    one name in every process, and closures over different values get different names.
    """
    if path := _import_path(code):
        return path
    digest = hashlib.sha256("\0".join(_contents(code, ())).encode(errors="replace"))
    return f"{PASSED}:{_own_name(code)}-{digest.hexdigest()[:_HASH_DIGITS]}"


def is_importable(name: str) -> bool:
    """Whether another process could import the code, which one in a notebook or script is not."""
    return name.strip().partition(":")[0] not in (PASSED, "__main__")


def short_name(name: str) -> str:
    """Return the function's or class's own name, without its module or hash."""
    return name.strip().partition(":")[2].partition("-")[0]


def register(code: object) -> str:
    """Return a name for a function or class, under which `lookup` finds it in this process."""
    name = name_of(code)
    if name.startswith(PASSED):
        _passed[name] = code
    return name


def provide(objects: Mapping[str, object]) -> None:
    """Make `lookup` return these objects for their names from now on, or raise an InputError."""
    _passed.update(objects)


@contextmanager
def substituting(objects: Mapping[str, object]) -> Iterator[None]:
    """Make `lookup` return these objects for their names within the block."""
    token = _substitutes.set(objects)
    try:
        yield
    finally:
        _substitutes.reset(token)


@contextmanager
def refusing_code(reason: str) -> Iterator[None]:
    """Make every thread refuse the user's code within the block, and give `reason`."""
    _refusals.append(reason)
    try:
        yield
    finally:
        _refusals.pop()


def require_code_allowed(names: Iterable[str]) -> None:
    """Raise InputError for the first import path among `names`, inside `refusing_code`."""
    name = next(filter(is_import_path, names), None)
    if _refusals and name is not None:
        raise InputError(f"this needs the code {name!r:.200}, and {_refusals[-1]}")


def _known_objects() -> dict[str, object]:
    return {**_passed, **_substitutes.get({})}


def require_trusted(name: str) -> None:
    """Refuse an import path read from a file, unless the user has imported its module."""
    require_code_allowed([name])
    module, _, attribute = name.strip().partition(":")
    if not is_import_path(name) or name.strip() in _known_objects():
        return
    # Not hasattr: a module's __getattr__ could import something.
    if attribute in getattr(sys.modules.get(module), "__dict__", ()):
        return
    if not is_importable(name):
        raise InputError(_missing_object("code", name))
    raise InputError(
        f"this needs the code {name!r}, and opening a file never starts code. "
        f"If you trust it, pass --import {module}, or import that module first."
    )


def import_module(name: str) -> None:
    """Import one of the user's modules, which makes `require_trusted` accept its names."""
    _import_user_code("module", f"{name}:__name__")


def lookup(kind: str, name: str, registry: Mapping[str, T | str]) -> T:
    """Return the registry entry called `name`, or import it if `name` is an import path.

    Importing runs the user's code, so pass a name from an untrusted file to `require_trusted`
    first.

    Args:
        kind: What error messages call the entry, such as "controller".
        name: A key of `registry` in any letter case, `package.module:Name`, or a name that
            `register` returned.
        registry: The built-in entries. One that is slow to import is given as its import path.

    Raises:
        InputError: The name is unknown, or the user's module cannot be imported.
    """
    if is_import_path(name):
        return cast(T, _import_user_code(kind, name.strip()))
    entry = registry.get(name.strip().lower())
    if entry is None:
        raise InputError(
            f"{unknown_name(kind, name, registry)} Give your own as 'package.module:Name'."
        )
    return cast(T, _import(entry) if isinstance(entry, str) else entry)


def _import(path: str) -> object:
    module, _, attribute = path.partition(":")
    return getattr(importlib.import_module(module), attribute)


def _import_user_code(kind: str, path: str) -> object:
    require_code_allowed([path])
    if path in (known := _known_objects()):
        if isinstance(refusal := known[path], InputError):
            raise refusal
        return known[path]
    module, _, attribute = path.partition(":")
    if module == PASSED or (module == "__main__" and not hasattr(sys.modules[module], attribute)):
        raise InputError(_missing_object(kind, path))
    if module not in sys.modules:
        _add_working_directory()
        importlib.invalidate_caches()
    try:
        return _import(path)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the {kind} {path!r}: {_why_not(path, error)}") from error


def _why_not(path: str, error: BaseException) -> str:
    """Explain why an import path could not be loaded, with a remedy."""
    module, _, attribute = path.partition(":")
    if isinstance(error, AttributeError) and (loaded := sys.modules.get(module)):
        own = [n for n, v in vars(loaded).items() if getattr(v, "__module__", None) == module]
        return f"{getattr(loaded, '__file__', module)}: {unknown_name('name', attribute, own)}"
    if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
        if module.endswith(".py") or "/" in module:
            return f"name the module and not its file, as in '{Path(module).stem}:{attribute}'."
        return (
            f"{describe_error(error)} Its module must be installed, on PYTHONPATH, in the "
            "working directory or beside the experiment file."
        )
    return f"{describe_error(error)} Correct the module, so that it can be imported."


def _missing_object(kind: str, name: str) -> str:
    return (
        f"the {kind} {name!r} was defined in a script or notebook, and a run folder stores no "
        "code. Define it again in Python, and pass it as in gaitopt.resume(folder, objects=[...])."
    )


def _add_working_directory() -> None:
    """A console script, unlike `python -m`, does not look in the working directory."""
    folder = str(Path.cwd())
    if folder not in sys.path:
        added = [sys.path.index(each) for each in _added_folders if each in sys.path]
        sys.path.insert(min(added, default=len(sys.path)), folder)


def look_in(folder: Path, names: Iterable[str]) -> bool:
    """Make `folder` the last place to import from, if it has a module that `names` need.

    The folder replaces any that was added for an earlier experiment.

    Returns:
        Whether the folder has such a module.
    """
    names = list(names)
    require_code_allowed(names)
    entry = str(folder.resolve())
    importlib.invalidate_caches()
    modules = {name.strip().partition(":")[0].partition(".")[0] for name in names}
    if not (found := sorted(m for m in modules - {"__main__"} if _file_in(entry, m))):
        return False
    _add_working_directory()
    for earlier in set(_added_folders) - {entry, str(Path.cwd())}:
        _forget_namesakes(earlier, entry)
        sys.path[:] = [each for each in sys.path if each != earlier]
    if entry not in sys.path:
        sys.path.append(entry)
        _added_folders.append(entry)
    for module in found:
        loaded = getattr(sys.modules.get(module), "__spec__", None)
        spec, unused = loaded or PathFinder.find_spec(module), _file_in(entry, module)
        if spec and spec.origin and unused and Path(spec.origin).resolve() != Path(unused):
            warn(f"{module!r} is taken from {spec.origin}, not from {unused}. Rename one of them.")
    return True


def _file_in(folder: str, module: str) -> str | None:
    """Return the path of a top-level module or package in `folder`, if there is one."""
    if not module.isidentifier() or not (spec := PathFinder.find_spec(module, [folder])):
        return None
    return str(Path(spec.origin or Path(folder, module)).resolve())


def _forget_namesakes(earlier: str, folder: str) -> None:
    """Unload the modules from an earlier experiment's folder that would hide those in `folder`."""
    for name, module in list(sys.modules.items()):
        if import_root(module) == Path(earlier) and _file_in(folder, name.partition(".")[0]):
            del sys.modules[name]


def import_root(module: object) -> Path | None:
    """Return the entry of sys.path that a module was imported from."""
    spec = vars(module).get("__spec__") if isinstance(module, ModuleType) else None
    if spec is None or not spec.has_location:
        return None
    depth = spec.name.count(".") + (spec.submodule_search_locations is not None)
    return Path(spec.origin).absolute().parents[depth]


def is_installed(path: Path) -> bool:
    """Whether a file or folder belongs to Python, to gaitopt or to an installed package."""
    roots = sysconfig.get_path("stdlib"), Path(__file__).parent
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(str(root)) for root in roots)


def describe_error(error: BaseException) -> str:
    """Return an exception as a sentence, with the last line of the user's code that it passed."""
    text = f"{type(error).__name__}: {error}".rstrip(".: ")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith("<frozen") and not is_installed(Path(frame.filename)):
            return f"{text} ({Path(frame.filename).name}, line {frame.lineno})."
    return f"{text}."


@contextmanager
def calling(what: str, advice: str, raises: type[GaitoptError] = GaitoptError) -> Iterator[None]:
    """Turn an exception from the user's code into a message: `what` failed, why, and `advice`."""
    try:
        yield
    except GaitoptError:
        raise
    except (Exception, SystemExit) as error:
        raise raises(f"{what} failed: {describe_error(error)} {advice}".rstrip()) from error


def _import_path(code: object) -> str | None:
    module, name = getattr(code, "__module__", None), getattr(code, "__name__", None)
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    namespace = getattr(sys.modules.get(module), "__dict__", {})
    return f"{module}:{name}" if namespace.get(name) is code else None


def _own_name(code: object) -> str:
    if isinstance(code, functools.partial):
        return _own_name(code.func)
    return re.sub(r"\W", "", str(getattr(code, "__name__", type(code).__name__)))


def _contents(value: object, parents: tuple[int, ...]) -> Iterator[str]:
    """Yield texts that describe `value`, and hold no address, file name or line number."""
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif id(value) in parents or len(parents) > _MAX_DEPTH:
        yield "..."
    elif (path := _import_path(value)) and not path.startswith("__main__:"):
        yield path
    elif isinstance(value, set | frozenset):
        yield from sorted("\0".join(_contents(item, (*parents, id(value)))) for item in value)
    elif (parts := _parts(value)) is not None:
        yield f"{type(value).__name__}[{len(parts)}]"
        for part in parts:
            yield from _contents(part, (*parents, id(value)))
    else:
        try:
            yield hashlib.sha256(pickle.dumps(value, protocol=5)).hexdigest()
        except Exception:
            yield type(value).__name__


def _parts(value: object) -> list[object] | None:
    """Return the objects that make up `value`, or None if it is opaque."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _captured(value)]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, type):
        if isinstance(fields := getattr(value, "model_fields", None), dict):
            return [(name, field.default) for name, field in fields.items()]
        members = {name: member for name, member in vars(value).items() if _is_own(name)}
        return [value.__bases__, members]
    if isinstance(getattr(value, "__dict__", None), dict) and not hasattr(value, "__array__"):
        return [type(value), vars(value)]
    return None


def _is_own(member: str) -> bool:
    """Whether a class's member was written by its author, and not added by Python."""
    return member in ("__init__", "__call__") or not member.startswith(("__", "_abc_"))


def _captured(function: FunctionType) -> list[object]:
    """Return the values of a function's closure, and of the globals that it names."""
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # The variable is not assigned yet.
            values.append(None)
    return values + [function.__globals__.get(name) for name in _names(function.__code__)]


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals that the code reads, including in its inner functions."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
