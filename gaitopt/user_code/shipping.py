"""Sends the user's objectives and controllers to workers, as they are in the driver's memory.

A module's variables may have been set since it was imported, and its file may have been edited.
So functions and classes are pickled by value, with the variables that they read. Files go too, for
data and for code that cannot be pickled. Each worker then checks that it computes what the driver
does.
"""

import importlib
import io
import os
import pickle
import socket
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from gaitopt.errors import GaitoptError, InputError, warn
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.plugins import (
    describe_error,
    import_root,
    is_importable,
    is_installed,
    lookup,
    provide,
)
from gaitopt.user_code.probes import Probes, probe_code
from gaitopt.user_code.stored import probes_differ, scoring_code

MAX_BYTES = 32 * 2**20


@dataclass(frozen=True)
class UserCode:
    """The user's code that a worker needs."""

    files: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """For each of the user's entries of the driver's sys.path, in order, the files needed."""
    first: set[str] = field(default_factory=set)
    """The entries that the driver searches before its installed packages."""
    pickled: dict[str, bytes] = field(default_factory=dict)
    """Functions and classes, by the name that an experiment gives them."""
    probed: list[tuple[Experiment, Probes]] = field(default_factory=list)
    """Enough experiments to cover each name once, with what the code gives in the driver."""

    def install(self, scratch: str | None = None) -> None:
        """Make `lookup` find the code in this process, or say why it cannot be used."""
        provide(self.load(scratch))
        for experiment, expected in self.probed:
            # Code that fails here is reported by the run's first job.
            with suppress(Exception):
                found = _probes_by_name(experiment)
                changed = [name for name in expected if probes_differ(found[name], expected[name])]
                provide({name: _gives_other_results(name) for name in changed})

    def load(self, scratch: str | None = None) -> dict[str, object]:
        """Make the files importable, and return each pickled object or an InputError by name.

        The original files are used if this process sees them, so that data beside them is found.
        Otherwise copies are written under `scratch`.
        """
        places = {root: _place(root, files, scratch) for root, files in self.files.items()}
        new = {root: place for root, place in places.items() if place not in sys.path}
        sys.path[:0] = [place for root, place in new.items() if root in self.first]
        sys.path += [place for root, place in new.items() if root not in self.first]
        objects = {}
        for name, content in self.pickled.items():
            if is_importable(name):
                # For the import's effects on other modules. The file may no longer be valid.
                with suppress(Exception, SystemExit):
                    importlib.import_module(name.partition(":")[0])
            try:
                objects[name] = _Unpickler(content, places).load()
            except Exception as error:
                if not is_importable(name):
                    objects[name] = InputError(
                        f"a worker cannot load {name!r}: {describe_error(error)} Install what it "
                        "needs on every node, or use one worker."
                    )
        return objects


def gather_code(experiments: Iterable[Experiment]) -> UserCode:
    """Collect the code that the experiments name. Installed packages are not included.

    Raises:
        InputError: An object that has no module to import it from cannot be pickled.
    """
    experiments = list(experiments)
    names = dict.fromkeys(name for each in experiments for name in scoring_code(each).names)
    code, roots = UserCode(), set[Path]()
    for name in names:
        try:
            named: object = lookup("code", name, {})
        except InputError:
            continue  # The run that names this code will fail, and the others can continue.
        if root := _user_root(sys.modules.get(name.partition(":")[0])):
            roots.add(root)
        if (content := _pickle(name, named, roots)) is not None:
            code.pickled[name] = content
    unprobed = set(names)
    for experiment in experiments:
        if own := unprobed.intersection(scoring_code(experiment).names):
            unprobed -= own
            with suppress(GaitoptError):
                code.probed.append((experiment, _probes_by_name(experiment)))
    if names:
        _add_files(code, roots)
    return code


def _probes_by_name(experiment: Experiment) -> Probes:
    """Controllers are probed together, so they share their values."""
    code, values = scoring_code(experiment), probe_code(Task(experiment))
    by_name = dict.fromkeys(code.controllers, values.get("controller", []))
    for first, name in enumerate(sorted(code.objectives)):
        by_name[name] = values["objective"][first :: len(code.objectives)]
    return by_name


def _gives_other_results(name: str) -> InputError:
    return InputError(
        f"{name!r} gives other results in a worker on {socket.gethostname()} than in this "
        "process, so scores would depend on the workers. It reads something that workers "
        "do not get, such as a variable set in an installed package or in a module that it "
        "imports when called. Set that in the module's file, or use one worker."
    )


def _add_files(code: UserCode, roots: set[Path]) -> None:
    """Add the files in use from `roots`, the working directory and the script's folder."""
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "notebook").absolute()
    searched = [Path(entry).absolute() for entry in sys.path]
    roots = roots | ({Path.cwd(), script.parent} & set(searched))
    before_installed = True
    for root in dict.fromkeys([*searched, *sorted(roots)]):
        if is_installed(root):
            before_installed = False
        elif root in roots:
            code.files[str(root)] = _files_in_use(root)
            if before_installed:
                code.first.add(str(root))


def _pickle(name: str, named: object, roots: set[Path]) -> bytes | None:
    """Pickle `named` with the user's modules by value or, failing that, by their names.

    Returns None if the workers must import `name`. The folders of the user's modules that `named`
    refers to are added to `roots`.
    """
    with suppress(Exception):
        while True:
            known = set(roots)
            content = _dumps(named, roots, by_value=True)
            if roots == known:
                break
        if len(content) <= MAX_BYTES:
            return content
    if is_importable(name) and getattr(sys.modules.get(name.partition(":")[0]), "__file__", None):
        return None
    try:
        return _dumps(named, roots, by_value=False)
    except Exception as error:
        raise InputError(
            f"{name!r} cannot be sent to the workers: {error}. Move it into a module of its own, "
            "or use one worker."
        ) from error


def _dumps(named: object, roots: set[Path], by_value: bool) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()) if by_value else []:
            is_top_level = name.isidentifier() and getattr(module, "__name__", None) == name
            if is_top_level and name not in registered and _user_root(module) in roots:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        file = io.BytesIO()
        _Pickler(file, roots).dump(named)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Notes the folders of the user's modules that it meets, and marks paths inside them."""

    def __init__(self, file: io.BytesIO, roots: set[Path]) -> None:
        super().__init__(file)
        self._roots = roots
        self._prefixes = tuple(f"{root}{os.sep}" for root in roots)

    def persistent_id(self, value: object) -> tuple[bytes, bool] | None:
        if isinstance(value, FunctionType | type):
            value = sys.modules.get(value.__module__)
        if root := _user_root(value):
            self._roots.add(root)
        is_path = isinstance(value, Path)
        if (is_path or type(value) is str) and str(value).startswith(self._prefixes):
            return os.fsencode(str(value)), is_path
        return None


class _Unpickler(pickle.Unpickler):
    """Points the marked paths, such as a module's `__file__`, at this process's copies."""

    def __init__(self, content: bytes, places: Mapping[str, str]) -> None:
        super().__init__(io.BytesIO(content))
        self._places = places

    def persistent_load(self, marked: Any) -> str | Path:
        encoded, is_path = marked
        path = os.fsdecode(encoded)
        for root, place in self._places.items():
            copy = place + path.removeprefix(root)
            if path.startswith(root + os.sep) and os.path.lexists(copy):
                path = copy
                break
        return Path(path) if is_path else path


def _user_root(module: object) -> Path | None:
    """Return the entry of sys.path that a module came from, if the module is the user's own."""
    if not isinstance(module, ModuleType):
        return None
    if vars(module).get("__name__", "").partition(".")[0] in ("gaitopt", "__main__"):
        return None
    root = import_root(module)
    return None if root is None or is_installed(root) else root


def _place(root: str, files: Mapping[str, bytes], scratch: str | None) -> str:
    """Return a folder that holds `files`: `root` if it does here, or else a new one."""
    if all(_has_content(Path(root, name), content) for name, content in files.items()):
        return root
    place = tempfile.mkdtemp(prefix="gaitopt-code-", dir=scratch)
    for name, content in files.items():
        Path(place, name).parent.mkdir(parents=True, exist_ok=True)
        Path(place, name).write_bytes(content)
    return place


def _files_in_use(root: Path) -> dict[str, bytes]:
    """Read every module imported from `root`, and all files of every package imported from it."""
    paths: set[Path] = set()
    for module in list(sys.modules.values()):
        if _user_root(module) == root:
            path = Path(module.__file__ or "").absolute()
            paths.update(_package_files(path.parent) if path.stem == "__init__" else [path])
    sizes = {path: path.stat().st_size for path in paths if path.is_file()}
    if sum(sizes.values()) > MAX_BYTES:
        warn(
            f"your packages in {root} hold over {MAX_BYTES >> 20} MiB, so only their .py files "
            "go to workers that cannot see that folder. Install them there if they need more."
        )
        sizes = {path: size for path, size in sizes.items() if path.suffix == ".py"}
    return {str(path.relative_to(root)): path.read_bytes() for path in sizes}


def _package_files(package: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(package):
        inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _has_content(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return path.read_bytes() == content
    return False
