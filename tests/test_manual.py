"""The manual's examples work, and its tables agree with the code."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pydantic_core import to_jsonable_python

import gaitopt
from gaitopt.experiment.schema import Experiment, Search
from gaitopt.gaits import leg, skeleton
from gaitopt.gaits.formats.drive_json import DriveKeys
from gaitopt.gaits.formats.gait_json import GaitFile
from gaitopt.hardware.hardware_file import HardwareFile, JointSettings
from gaitopt.hardware.imu.settings import ImuSettings
from gaitopt.hardware.servos import load_servos
from gaitopt.planning.plan import resolve
from gaitopt.robots.robot import build_robot
from gaitopt.robots.schema import components, description, legs_description
from gaitopt.robots.schema.body import BodySettings
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import PERTURBATIONS
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objectives import OBJECTIVES
from gaitopt.storage.bodies import BodyRecord
from tests.cli.command_lines import parse, program
from tests.manual import PAGES, RESULTS, ROOT, examples, page, sections, without_code

SCHEMAS = {
    "experiments.md#experiments": Experiment,
    "experiments.md#search": Search,
    "experiments.md#ground": Ground,
    "bodies.md#the-body-table": BodySettings,
    "files.md#bodiesjson": BodyRecord,
    "files.md#the-drive-key": DriveKeys,
    "robots.md#the-robot-file": description.RobotFile,
    "robots.md#chains": description.ChainShorthand,
    "robots.md#the-legs-shorthand": legs_description.LegsShorthand,
    "robots.md#assemblies": description.Link,
    "robots.md#module-types": components.ModuleType,
    "robots.md#shapes": components.Shape,
    "robots.md#connectors": components.Connector,
    "servos.md#keys": components.Servo,
    "hardware.md#the-hardware-file": HardwareFile,
    "hardware.md#a-joint": JointSettings,
    "hardware.md#the-imu-table": ImuSettings,
    "files.md#gaitjson": GaitFile,
    "files.md#the-skeleton": skeleton.Skeleton,
    "files.md#a-skeletons-joint": skeleton.Joint,
    "files.md#a-skeletons-mate": skeleton.Mate,
    "files.md#a-skeletons-leg": leg.Leg,
    "files.md#a-legs-hinge": leg.Hinge,
}
READ_BEFORE_THE_SCHEMA = {Experiment: {"sweep"}, GaitFile: {"format_version"}}


def quoted_names(text):
    return re.findall(r"`\[?(\w+)", text)


def key_rows(place):
    """The rows, as dicts by column, of the table in that section whose first column is Key."""
    name, _, anchor = place.partition("#")
    table = re.search(r"(?m)^\| Key.*\n(\|.*\n)+", sections(page(name))[anchor])[0]
    header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    return [dict(zip(["Key", *header[1:]], row, strict=False)) for row in rows]


def command_lines(path):
    """Each `gaitopt ...` in a block of code, without what the shell adds around it."""
    text = path.read_text(encoding="utf-8")
    fenced = re.findall(r"(?s)```(?:sh|bash|console)\n(.*?)```", text)
    indented = re.findall(r"(?m)^ {4}(\S.*)", without_code(text))
    code = "\n".join([*fenced, *indented]).replace("\\\n", " ")
    return re.findall(r"(?m)(?:^|bin/| )(gaitopt [^|;&>\n]*)", re.sub(r" #.*", "", code))


@pytest.mark.parametrize(("place", "schema"), SCHEMAS.items())
def test_a_table_of_keys_is_its_schema(place, schema):
    keys = sorted({*schema.model_fields, *READ_BEFORE_THE_SCHEMA.get(schema, ())})
    assert sorted(key for row in key_rows(place) for key in quoted_names(row["Key"])) == keys


def test_a_default_that_is_written_as_a_value_is_the_schema_s():
    written, actual = {}, {}
    for place, schema in SCHEMAS.items():
        for row in key_rows(place):
            try:
                value = tomllib.loads(f"value = {row.get('Default', '').strip('`')}")["value"]
            except tomllib.TOMLDecodeError:
                continue
            for key in set(quoted_names(row["Key"])) & set(schema.model_fields):
                written[place, key] = value
                actual[place, key] = to_jsonable_python(schema.model_fields[key].default)
    assert written == actual
    assert len(written) > 35


def test_every_metric_objective_and_variation_is_described():
    assert [
        name for name in (*METRICS, *OBJECTIVES) if f"`{name}`" not in page("objectives.md")
    ] == []
    assert [name for name in PERTURBATIONS if f"| `{name}` |" not in page("search.md")] == []


def test_the_table_of_commands_is_the_program_s():
    cells = re.findall(r"(?m)^\| (`.*?) \|", sections(page("install.md"))["all-commands"])
    assert sorted(quoted_names(" ".join(cells))) == sorted(program().commands)


def test_every_command_line_parses():
    lines = [line for path in PAGES + RESULTS for line in command_lines(path)]
    assert {parse(line)[0] for line in lines} >= set(program().commands)


def test_the_legs_example_is_the_bundled_quadruped():
    (table,) = [t for t in map(tomllib.loads, examples("robots.md")) if "legs" in t]
    assert build_robot(table).skeleton == gaitopt.load_robot("quadruped").skeleton


def test_the_robot_examples_build():
    tables = map(tomllib.loads, examples("robots.md"))
    assert [len(build_robot(t).joints) for t in tables if "robot" not in t] == [6, 12, 3, 6]


@pytest.mark.parametrize(
    "name",
    ["experiments.md", "controllers.md", "objectives.md", "optimizers.md", "analytic-gaits.md"],
)
def test_the_experiment_examples_load(name):
    tables = [{"robot": "y1-pitch-yaw-8"} | tomllib.loads(text) for text in examples(name)]
    assert [resolve(table, Path(name)).robot for table in tables]


def test_the_architecture_lists_the_packages_in_the_order_of_the_import_contract():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    height = {name: -at for at, layer in enumerate(layers) for name in layer.split(" | ")}
    cells = re.findall(r"(?m)^\| (`.*?) \|", sections(page("architecture.md"))["packages"])
    listed = quoted_names(" ".join(cells))
    assert set(listed) == set(height)
    assert listed == sorted(listed, key=height.get)


def test_the_architecture_names_real_files_and_bytes():
    way = sections(page("architecture.md"))["one-amplitude-from-the-file-to-the-wire"]
    files = re.findall(r"`([\w/]+\.py)`", page("architecture.md"))
    assert files and [name for name in files if not (ROOT / "gaitopt" / name).is_file()] == []
    frame = load_servos(["j2"]).encode(np.array([45]))
    assert f"`{frame[2:4].hex(' ').upper()}`" in way


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_python_examples_use_only_public_names(path):
    code = "".join(re.findall(r"(?s)```python\n(.*?)```", path.read_text(encoding="utf-8")))
    imported = ",".join(re.findall(r"from gaitopt import (.*)", code))
    used = {*re.findall(r"\bgaitopt\.(\w+)", code), *re.findall(r"\w+", imported)}
    assert used <= set(gaitopt.__all__)


@pytest.mark.parametrize("path", PAGES + RESULTS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    text = path.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        assert not anchor or anchor in sections(linked.read_text(encoding="utf-8"))


def test_the_readme_links_to_every_page_and_every_picture_is_shown():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [path.name for path in PAGES[1:] if f"({path.relative_to(ROOT)})" not in readme] == []
    manual = "".join(path.read_text(encoding="utf-8") for path in PAGES)
    pictures = (ROOT / "docs/images").iterdir()
    assert [path.name for path in pictures if f"images/{path.name})" not in manual] == []


@pytest.mark.parametrize("path", PAGES + RESULTS, ids=lambda path: path.name)
def test_the_scripts_and_tests_that_it_names_exist(path):
    text = path.read_text(encoding="utf-8")
    files = re.findall(r"(?<![\w/])(?:benchmarks|tests|\.ci)/[\w/.-]*\w", text)
    modules = re.findall(r"python -m ((?:benchmarks|tests|gaitopt)[\w.]*)", text)
    files += [module.replace(".", "/") for module in modules]
    found = [name for name in files if (ROOT / name).exists() or (ROOT / f"{name}.py").exists()]
    assert found == files


def test_every_page_that_another_file_cites_exists():
    folders = ["gaitopt", "experiments", "models", "notebooks", "benchmarks", "firmware", "tests"]
    suffixes = {".py", ".toml", ".ipynb", ".md", ".sh", ".ino", ".h", ".c"}
    files = [path for name in folders for path in (ROOT / name).rglob("*")]
    text = "".join(p.read_text("utf-8", "replace") for p in files + PAGES if p.suffix in suffixes)
    cited = set(re.findall(r"\b((?:docs|benchmarks)/[\w/-]+\.md)(?:#([\w-]+))?", text))
    assert cited and [name for name, _ in cited if not (ROOT / name).is_file()] == []
    anchors = {name: sections((ROOT / name).read_text(encoding="utf-8")) for name, _ in cited}
    assert [(name, at) for name, at in cited if at and at not in anchors[name]] == []


@pytest.mark.parametrize("path", PAGES + RESULTS, ids=lambda path: path.name)
def test_table_rows_have_their_header_s_cells_and_one_sentence_in_each(path):
    text = without_code(path.read_text(encoding="utf-8")).replace(r"\|", "")
    for table in re.findall(r"(?m)(?:^\|.*\n)+", text):
        assert len({row.count("|") for row in table.splitlines()}) == 1, table
        assert re.findall(r".*[a-z`)]\. [A-Z`].*", table) == []
