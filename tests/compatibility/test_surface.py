"""gaitopt still offers at least what each release offered. Additions pass; removals fail."""

import inspect
import math
import tomllib
from pathlib import Path

import pytest

import gaitopt
from tests.compatibility import surface

SNAPSHOTS = sorted(Path(__file__).parent.glob("surface-*.toml"))
RELEASES = [tomllib.loads(path.read_text(encoding="utf-8")) for path in SNAPSHOTS]
REQUIRED = " [required]"


def released_names(table):
    return sorted({name for release in RELEASES for name in release[table]})


def released_entries(table, name):
    """What each release that had `name` promised of it."""
    return [release[table][name] for release in RELEASES if name in release[table]]


def broken_options(released, page):
    """The released options that are gone or changed, and the options that are newly required."""
    current = surface.options(page)
    broken = []
    for option in released:
        now = current.pop(option.split()[0], "")
        # An option may stop being required, and may begin to state its default.
        before = option.removesuffix(REQUIRED)
        if now not in (option, before) and not now.startswith(f"{before} [default: "):
            broken.append(f"{option} is now {now or 'missing'}")
    return broken + [f"{new} is new" for new in current.values() if new.endswith(REQUIRED)]


def argument_counts(usage):
    """The fewest and the most positional arguments that a usage such as `[ROBOT] GAIT` takes."""
    words = usage.split()
    fewest = sum(not word.startswith("[") for word in words)
    return fewest, math.inf if "..." in usage else len(words)


def parse_signature(text):
    return inspect.signature(eval(f"lambda {text}: None", {"inf": math.inf}))


def broken_parameters(released, current):
    """The parameters that would make a call of the released signature fail or change meaning."""
    positions = {name: position for position, name in enumerate(current.parameters)}
    kinds = {each.kind for each in current.parameters.values()}
    broken = []
    for position, old in enumerate(released.parameters.values()):
        if old.kind in (old.VAR_POSITIONAL, old.VAR_KEYWORD):
            kept = old.kind in kinds
        elif new := current.parameters.get(old.name):
            same_kind = new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD)
            same_position = old.kind == old.KEYWORD_ONLY or positions[old.name] == position
            kept = same_kind and same_position and old.default in (old.empty, new.default)
        else:
            kept = False
        if not kept:
            broken.append(old.name)
    for new in current.parameters.values():
        optional = new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)
        if new.name not in released.parameters and not optional:
            broken.append(new.name)
    return broken


@pytest.mark.parametrize("command", released_names("commands"))
def test_a_command_keeps_its_arguments_and_options(cli, command):
    page = cli(command, "--help").stdout
    fewest, most = argument_counts(surface.arguments(page))
    for released in released_entries("commands", command):
        assert broken_options(released["options"], page) == []
        released_fewest, released_most = argument_counts(released["arguments"])
        assert fewest <= released_fewest and most >= released_most


@pytest.mark.parametrize(
    ("module", "key"), [("gaitopt", "program_options"), (surface.NODE, "node_options")]
)
def test_a_module_that_job_scripts_start_keeps_its_path_and_options(module, key):
    page = surface.python("-m", module, "--help")
    for release in RELEASES:
        assert broken_options(release[key], page) == []


def test_the_public_names_remain():
    assert set(released_names("names")) <= set(gaitopt.__all__)
    assert issubclass(gaitopt.InputError, gaitopt.GaitoptError)
    assert issubclass(gaitopt.Reflex, gaitopt.Controller)


@pytest.mark.parametrize("release", RELEASES, ids=[path.stem for path in SNAPSHOTS])
def test_every_released_call_still_fits(release):
    current = surface.public_callables()
    broken = {
        name: broken_parameters(parse_signature(text), inspect.signature(current[name]))
        for name, text in release["signatures"].items()
    }
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}


@pytest.mark.parametrize("probe", released_names("outputs"))
def test_outputs_keep_their_keys_and_columns(cli, probe):
    current = surface.keys_by_place(surface.PROBES[probe](cli))
    missing = [
        f"{place} > {key}"
        for groups in released_entries("outputs", probe)
        for group in groups
        for place in group["places"]
        for key in group["keys"]
        if key not in current.get(place, ())
    ]
    assert missing == []


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        ("a, b=1, d=2, *, c=None, e=3", []),
        ("a=0, b=1, c=None", []),
        ("a, *, c=None", ["b"]),
        ("a, b=2, *, c=None", ["b"]),
        ("a, *, b=1, c=None", ["b"]),
        ("a, d=2, b=1, *, c=None", ["b"]),
        ("x, b=1, *, c=None", ["a", "x"]),
        ("a, b=1, *, c", ["c"]),
    ],
)
def test_only_a_breaking_change_of_signature_is_reported(changed, broken):
    released = parse_signature("a, b=1, *, c=None")
    assert broken_parameters(released, parse_signature(changed)) == broken


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        ("  -s, --seed N  Reworded.\n         [default: 0]\n  --new  Added.", False),
        ("  --seed N  Help.  [default: 1]", True),
        ("  --seed N  Help.", True),
        ("  --seed  Help.  [default: 0]", True),
        ("  --random-seed N  Help.  [default: 0]", True),
        ("  --seed N  Help.  [default: 0]\n  --new N  Added.  [required]", True),
    ],
)
def test_only_a_breaking_change_of_option_is_reported(changed, breaks):
    assert bool(broken_options(["--seed VALUE [default: 0]"], f"Options:\n{changed}")) == breaks
