"""pyproject.toml agrees with the code. `.ci/install-check` tries the real installs."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
FULL = tomllib.loads((ROOT / "pyproject.toml").read_text())
LIGHT = tomllib.loads((ROOT / "light/pyproject.toml").read_text())
PROJECT = FULL["project"]
# Parts of MuJoCo's viewer and of pydantic, whose versions those decide.
BROUGHT_ALONG = {"glfw", "pydantic_core"}
# Imported only inside a notebook, which has it.
BROUGHT_ALONG.add("IPython")
IN_EXTRAS = {"sdl2", "fastapi", "nicegui", "uvicorn", "imufusion", "gymnasium", "adafruit_register"}
IN_EXTRAS |= {"adafruit_bno055", "adafruit_bno08x", "adafruit_extended_bus", "adafruit_mpu6050"}


def imported_packages():
    for path in (ROOT / "gaitopt").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_the_dependencies_are_what_is_imported_and_each_has_a_lower_bound():
    declared = {re.match(r"([\w-]+)>=", line)[1] for line in PROJECT["dependencies"]}
    owners = packages_distributions()
    used = set()
    others = {"gaitopt", *BROUGHT_ALONG, *IN_EXTRAS, *sys.stdlib_module_names}
    for package in set(imported_packages()) - others:
        names = {name.lower().replace("_", "-") for name in owners[package]}
        used |= names & declared or names
    assert used == declared


def test_the_light_install_has_the_same_bounds_and_files():
    light, extras = LIGHT["project"], LIGHT["project"]["optional-dependencies"]
    assert {*light["dependencies"], *extras["log"]} < set(PROJECT["dependencies"])
    assert all(
        extras[name] == PROJECT["optional-dependencies"][name] for name in ("gamepad", "imu")
    )
    assert all(light[key] == PROJECT[key] for key in ("requires-python", "scripts"))
    full_files, light_files = (
        table["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
        for table in (FULL, LIGHT)
    )
    expected = {f"../{source}": place for source, place in full_files.items()}
    assert light_files == expected | {"../gaitopt": "gaitopt"}
