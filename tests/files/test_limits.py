"""The manual's limits are the real ones, and what is over them is refused in little memory."""

import json
import re
import tracemalloc
from pathlib import Path

import pytest

from gaitopt.errors import InputError
from gaitopt.experiment.schema import MAX_EVALUATIONS, MAX_GROUNDS
from gaitopt.experiment.sweep import MAX_RUNS
from gaitopt.files import limits
from gaitopt.files.settings import parse_assignments, read_json, read_toml
from gaitopt.gaits import table
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import MAX_CONTROLLERS
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.gaits.space.gait_space import MAX_GENES
from gaitopt.hardware.repertoire import MAX_GAITS
from gaitopt.optimizers.base import MAX_BATCH
from gaitopt.planning.plan import load_experiment, plan_runs
from gaitopt.robots.mjcf import limits as mjcf_limits
from gaitopt.robots.robot import load_robot
from gaitopt.robots.schema.ground import MAX_OBSTACLES
from gaitopt.robots.urdf import xacro_process
from gaitopt.robots.urdf.document import MAX_LINKS
from gaitopt.scoring.conditions import MAX_DURATION_S, MAX_EPISODE_ANGLES
from gaitopt.search.algorithm import MAX_BATCH_NUMBERS

MIB = 2**20


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[2] / "docs/files.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.+) \| ([\d,]+) \|$", page, re.M)
    assert {what: int(most.replace(",", "")) for what, most in rows} == {
        "Size of a file, in MiB": limits.MAX_FILE_BYTES / MIB,
        "Lines in a file": limits.MAX_LINES,
        "Values in a JSON, CSV or XML file": limits.MAX_VALUES,
        "Values in a TOML file": limits.MAX_TOML_VALUES,
        "Nesting in TOML, JSON or a dotted key": limits.MAX_NESTING,
        "Nesting in XML": limits.MAX_XML_NESTING,
        "Modules or joints": MAX_JOINTS,
        "Frames of a gait": table.MAX_FRAMES,
        "Angle in a gait, in degrees": table.MAX_ANGLE_DEG,
        "Period, in seconds": table.MAX_PERIOD_S,
        "Controllers in a gait": MAX_CONTROLLERS,
        "Searched parameters": MAX_GENES,
        "Frames × joints in an episode": MAX_EPISODE_ANGLES,
        "Population × islands × grounds × robots × searched parameters": MAX_BATCH_NUMBERS,
        "Gaits in one `play`": MAX_GAITS,
        "Episode length, in seconds": MAX_DURATION_S,
        "Population": MAX_BATCH,
        "Evaluations": MAX_EVALUATIONS,
        "Runs in a sweep": MAX_RUNS,
        "Grounds in an experiment": MAX_GROUNDS,
        "Obstacles on a ground": MAX_OBSTACLES,
        "URDF links": MAX_LINKS,
        "CPU time to expand a xacro file, in seconds": xacro_process.MAX_CPU_S,
        "Memory to expand a xacro file, in MiB": xacro_process.MAX_MEMORY_BYTES / MIB,
        "MJCF text with its meshes inline, in MiB": mjcf_limits.MAX_MJCF_BYTES / MIB,
        "MJCF elements": mjcf_limits.MAX_ELEMENTS,
        "MJCF included files": mjcf_limits.MAX_INCLUDED_FILES,
        "MJCF texture and height field cells": mjcf_limits.MAX_CELLS,
        "MJCF `<size memory>`, in MiB": mjcf_limits.MAX_MEMORY_BYTES / MIB,
        "MJCF `<size>` counts, such as `nkey`": mjcf_limits.MAX_SIZE_COUNT,
    }


def mjcf(inside):
    return f"<mujoco>{inside}</mujoco>"


def gait_json(**keys):
    usual = {"format_version": 1, "joints": ["a"], "period_s": 1, "frames_deg": [[0]]}
    return json.dumps(usual | keys)


COPIES = '<replicate count="999">' * 3 + '<geom size="1"/>' + "</replicate>" * 3
GRID = '<flexcomp name="f" count="999 999 999"/>'
TOO_MUCH = {
    "values.json": (read_json, lambda: '{"a": [' + "[]," * limits.MAX_VALUES + "1]}", "values"),
    "values.toml": (read_toml, lambda: "[[a]]\n" * limits.MAX_TOML_VALUES, "values"),
    "lines.toml": (read_toml, lambda: "\r" * (limits.MAX_LINES + 1), "lines"),
    "line.txt": (load_gait, lambda: "1 " * 10**6, "characters"),
    "deep.json": (read_json, lambda: '{"a":' * 33 + "1" + "}" * 33, "nesting"),
    "deeper.json": (read_json, lambda: "[" * 10**5, "nesting"),
    "deep.toml": (read_toml, lambda: "a = " + "[" * 32 + "]" * 32, "nesting"),
    "deeper.toml": (read_toml, lambda: "a = " + "[" * 10**4, "nesting"),
    "key.toml": (read_toml, lambda: 'a."b c".' * 10**4 + "a = 1", "nesting"),
    "cells.csv": (load_gait, lambda: "time_s,a\n" + "," * limits.MAX_VALUES, "cells"),
    "rows.csv": (load_gait, lambda: "time_s,a\n" + "0,0\n" * (table.MAX_FRAMES + 3), "rows"),
    "columns.csv": (load_gait, lambda: "time_s" + ",a" * 10**4, "columns"),
    "rows.txt": (load_gait, lambda: "1 2 3\n" * 10**5, "rows"),
    "frames.json": (load_gait, lambda: gait_json(frames_deg=[[0]] * 100_001), "items"),
    "joints.json": (load_gait, lambda: gait_json(joints=["a"] * 501), "items"),
    "modules.xml": (
        load_robot,
        lambda: f"<ModularRobot>{'<Module/>' * 501}</ModularRobot>",
        "modules",
    ),
    "deep.xml": (load_robot, lambda: mjcf("<body>" * 10**5), "nesting"),
    "values.xml": (load_robot, lambda: mjcf("<a/>" * limits.MAX_VALUES), "values"),
    "copies.xml": (load_robot, lambda: mjcf(f"<worldbody>{COPIES}</worldbody>"), "elements"),
    "inline.toml": (load_robot, lambda: f"mjcf = '{mjcf(GRID)}'", "elements"),
    "doubling.xml": (load_robot, lambda: mjcf('<attach body="b" prefix="p"/>' * 40), "elements"),
    "field.xml": (load_robot, lambda: mjcf('<hfield nrow="40000" ncol="40000"/>'), "cells"),
    "texture.xml": (load_robot, lambda: mjcf('<texture width="9000"/>'), "cells"),
    "memory.xml": (load_robot, lambda: mjcf('<size memory="3G"/>'), "for <size memory>"),
    "keys.xml": (load_robot, lambda: mjcf('<size nkey="99999999"/>'), "for <size nkey>"),
    "sweep.toml": (
        plan_runs,
        lambda: "[sweep]\n" + "".join(f"k{n} = [1, 2]\n" for n in range(99)),
        "runs",
    ),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_file_over_a_limit_is_refused_in_little_memory(tmp_path, name):
    read, text, what = TOO_MUCH[name]
    (tmp_path / name).write_text(text())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"{name}: .*over the limit of [\d,]+ .*{what}"):
            read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < limits.MAX_FILE_BYTES + 32 * MIB
    finally:
        tracemalloc.stop()


def test_what_is_just_within_the_limits_is_read(tmp_path):
    (tmp_path / "a.toml").write_text(f"a = {'[' * 31}{']' * 31}\nb = '''{'.[,=' * 10**5}'''")
    assert list(read_toml(tmp_path / "a.toml")) == ["a", "b"]
    rows = "".join(f"{row / 1000},{row % 50}\n" for row in range(table.MAX_FRAMES + 1))
    (tmp_path / "a.csv").write_text(f"time_s,a\n{rows}")
    assert load_gait(tmp_path / "a.csv").table.frames_deg.shape == (table.MAX_FRAMES, 1)


@pytest.mark.parametrize(
    ("setting", "limit"),
    [
        ("robot.chain.length", MAX_JOINTS),
        ("search.population", MAX_BATCH),
        ("search.evaluations", MAX_EVALUATIONS),
        ("search.duration", MAX_DURATION_S),
        ("gait.period", table.MAX_PERIOD_S),
        ("ground.count", MAX_OBSTACLES),
    ],
)
def test_a_setting_over_its_limit_starts_nothing(cli, tmp_path, setting, limit):
    too_much = f"{setting}={int(limit) + 1}"
    error = cli("run", "snake", "--workers", 1, "--set", too_much, code=2).stderr
    assert setting.rpartition(".")[2] in error and str(int(limit)) in error
    assert list(tmp_path.iterdir()) == []


def test_a_flood_of_wrong_values_is_counted_and_not_listed(tmp_path):
    (tmp_path / "a.toml").write_text("[modules]\n" + "".join(f"j{n} = []\n" for n in range(20_000)))
    with pytest.raises(InputError, match="a.toml: 20,000 values are wrong"):
        load_robot(tmp_path / "a.toml")


def test_a_dotted_key_cannot_nest_without_end():
    with pytest.raises(InputError, match="levels of nesting"):
        parse_assignments(["a." * 2000 + "a=1"])


@pytest.mark.parametrize("link", ['<include file="{}"/>', '<asset><model file="{}"/></asset>'])
def test_files_that_include_each_other_are_refused(tmp_path, link):
    for name, other in ("a.xml", "b.xml"), ("b.xml", "a.xml"):
        (tmp_path / name).write_text(mjcf(link.format(other)))
    with pytest.raises(InputError, match="a.xml includes itself"):
        load_robot(tmp_path / "a.xml")


def test_includes_cannot_multiply_or_bring_in_entities(tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.xml").write_text(mjcf(f'<include file="{level + 1}.xml"/>' * 2))
    (tmp_path / "30.xml").write_text(mjcf(""))
    with pytest.raises(InputError, match="100 included files"):
        load_robot(tmp_path / "0.xml")
    (tmp_path / "30.xml").write_text('<!DOCTYPE m [<!ENTITY a "a">]><mujoco>&a;</mujoco>')
    with pytest.raises(InputError, match="30.xml: XML entities are not allowed"):
        load_robot(tmp_path / "29.xml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gait": [{"name": f"part{n}"} for n in range(130)]}, "2,000 parameters are searched"),
        ({"gait": [{}] * 1001}, "at most 1000"),
        (
            {"search.samples": 100_000, "search.random_robots": 9},
            "samples: .* at most 83,333",
        ),
        ({"robot.chain.length": 60, "search.duration": 3600}, "search.duration: .* angles"),
    ],
)
def test_a_search_too_large_for_memory_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_experiment("snake", keys)


def test_a_key_given_in_two_letter_cases_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('robot = "y1-pp"\nseed = 1\nSeed = 2\n')
    with pytest.raises(InputError, match="a.toml: the key 'seed' is given twice"):
        load_experiment(tmp_path / "a.toml")
