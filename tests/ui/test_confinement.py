"""The page reads and writes only under its folder, and runs no code that the folder names."""

import json
import os
import sys

import pytest

import gaitopt
from gaitopt.errors import InputError
from gaitopt.ui import draft as drafts
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.opening import open_file, stored_gait
from gaitopt.ui.run_list import RunList
from gaitopt.ui.run_summary import Summaries
from gaitopt.ui.workspace import WouldOverwrite

OUTSIDE, NO_CODE = "leads outside the folder", "runs no code.*command line"
MESH = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
MJCF = """<mujoco>{}<worldbody><body><freejoint/><geom size=".05"/><body pos=".2 0 0">
<joint name="j"/><geom size=".05"/></body></body></worldbody>
<actuator><position joint="j"/></actuator></mujoco>"""
URDF = """<robot name="r"><link name="a">{0}</link><link name="b">{0}</link>
<joint name="j" type="revolute"><parent link="a"/><child link="b"/><origin xyz=".2 0 0"/>
<limit lower="-1" upper="1" effort="1" velocity="5"/></joint></robot>"""
SHAPE = '<collision><geometry><mesh filename="{}"/></geometry></collision>'


def write(workspace, files):
    for name, text in files.items():
        (workspace.root / name).parent.mkdir(exist_ok=True)
        (workspace.root / name).write_text(text)


def check(workspace, name):
    """Do what the page does with a file, up to the check before a search."""
    draft = open_file(workspace.path(name), workspace)
    robot = drafts.build(draft.robot, workspace.root)
    table = drafts.experiment_table(draft, drafts.fit(draft, robot))
    return drafts.check_experiment(table, robot, workspace.root)


def mesh_asset(file, compiler=""):
    return MJCF.format(f'{compiler}<asset><mesh file="{file}"/></asset>')


# {at} is a folder that holds the files that are named.
NAMING = {
    "robot": {"a.toml": 'robot = "{at}/robot.toml"'},
    "servo": {"a.toml": 'servo = "{at}/servo.toml"\nchain.length = 2'},
    "mjcf": {"a.toml": 'mjcf = "{at}/model.xml"'},
    "urdf": {"a.toml": 'urdf = "{at}/model.urdf"'},
    "start": {"a.toml": 'robot = "y1-pp"\nsearch.start = "{at}/gait.csv"'},
    "include": {"a.xml": MJCF.format('<include file="{at}/part.xml"/>')},
    "mesh": {"a.xml": mesh_asset("{at}/mesh.obj")},
    "meshdir": {"a.xml": mesh_asset("mesh.obj", '<compiler meshdir="{at}"/>')},
    "assetdir": {"a.xml": mesh_asset("mesh.obj", "<compiler assetdir = '{at}'/>")},
    "entity": {"a.xml": mesh_asset("{at}&#47;mesh.obj")},
    "included mesh": {
        "a.xml": MJCF.format('<include file="b.xml"/>'),
        "b.xml": '<mujoco><asset><mesh file="{at}/mesh.obj"/></asset></mujoco>',
    },
    "urdf mesh": {"a.urdf": URDF.format(SHAPE.format("{at}/mesh.obj"))},
}
NAMED = {
    "robot.toml": "chain.length = 2",
    "servo.toml": "torque_n_m = 1\nspeed_deg_s = 300",
    "model.xml": MJCF.format(""),
    "model.urdf": URDF.format(SHAPE.format("mesh.obj")),
    "gait.csv": "time_s,j1,j2\n0,0,9\n0.5,9,0\n1,0,-9\n1.5,-9,0\n",
    "part.xml": "<mujoco><option/></mujoco>",
    "mesh.obj": MESH,
}


@pytest.mark.filterwarnings("ignore::gaitopt.GaitoptWarning")
@pytest.mark.parametrize("case", NAMING)
def test_a_file_can_name_another_inside_the_folder_but_none_outside(workspace, case):
    def check_with(place):
        write(workspace, {name: text.replace("{at}", place) for name, text in NAMING[case].items()})
        return check(workspace, next(iter(NAMING[case])))

    write(workspace, {f"inside/{name}": text for name, text in NAMED.items()})
    assert check_with("inside")
    outside = workspace.root.with_name("outside")
    (workspace.root / "inside").rename(outside)
    (workspace.root / "link").symlink_to(outside)
    for place in ("../outside", str(outside), "link"):
        with pytest.raises(InputError, match="mesh.obj" if case == "urdf mesh" else OUTSIDE):
            check_with(place)


def test_no_name_outside_is_suggested_and_a_pipe_is_not_opened(workspace):
    write(workspace, {"../outside/secrets.toml": "", "a.toml": 'robot = "../outside/secretz.toml"'})
    with pytest.raises(InputError) as refusal:
        check(workspace, "a.toml")
    assert "secrets" not in str(refusal.value)
    os.mkfifo(workspace.root / "pipe.toml")
    with pytest.raises(InputError, match="a pipe"):
        check(workspace, "pipe.toml")


def test_runs_behind_a_link_are_neither_listed_nor_started(stored_run, workspace):
    outside = workspace.root.with_name("outside")
    stored_run.parent.rename(outside)
    stored_run.parent.symlink_to(outside)
    runs = RunList(workspace)
    assert runs.entries() == []
    with pytest.raises(InputError, match=OUTSIDE):
        runs.drivers.start("a.toml", "b", 1)
    with pytest.raises(InputError, match=OUTSIDE):
        runs.drivers.resume("runs/a", 1, None)


def test_saving_never_leaves_the_folder_or_enters_a_run(stored_run, workspace):
    outside = workspace.root.with_name("outside")
    (workspace.root / "link").symlink_to(outside)
    (workspace.root / "dangling.toml").symlink_to(outside / "new.toml")
    for name in ("../outside/a.toml", str(outside / "a.toml"), "link/a.toml", "dangling.toml"):
        with pytest.raises(InputError, match=OUTSIDE):
            workspace.save({name: "text"}, replace=(name,))
    assert list(outside.iterdir()) == []
    with pytest.raises(InputError, match="inside a run"):
        workspace.save({"runs/a/gait.json": ""}, replace=("runs/a/gait.json",))


def test_saving_writes_all_or_nothing_and_replaces_only_what_was_agreed(workspace):
    workspace.save({"a": "1", "b": "1"})
    with pytest.raises(WouldOverwrite) as conflict:
        workspace.save({"new": "2", "a": "1", "b": "2"})
    assert conflict.value.names == ["b"] and not (workspace.root / "new").exists()
    workspace.save({"a": "1", "b": "2"}, replace=("b",))
    assert (workspace.root / "b").read_text() == "2"


@pytest.fixture
def code(workspace, monkeypatch):
    """A module in the folder, and in the working directory, that must never be imported."""
    monkeypatch.chdir(workspace.root)
    write(workspace, {"mine.py": f"open({str(workspace.root / 'ran')!r}, 'w')"})
    before = list(sys.path)
    yield
    assert not (workspace.root / "ran").exists() and sys.path == before


@pytest.mark.parametrize(
    "line",
    [
        'objective = "mine:score"',
        'objective = { "mine:score" = 1 }',
        'objectives = ["speed", "-mine:cost"]',
        'gait.CONTROLLER = "mine:Walk"',
        'gait = [{}, { controller = " mine:Walk" }]',
        'search.algorithm = "mine:Search"',
        'sweep.objective = ["mine:score"]',
        'objective = "os:getcwd"',
    ],
)
def test_an_experiment_that_names_code_is_refused(workspace, code, line):
    write(workspace, {"a.toml": f'robot = "y1-pp"\n{line}'})
    with pytest.raises(InputError, match=NO_CODE):
        check(workspace, "a.toml")


@pytest.mark.parametrize("name", ["a.xacro", "a.urdf"])
def test_xacro_is_refused_under_any_suffix(workspace, name):
    write(
        workspace,
        {
            name: URDF.format(
                '<collision><geometry><sphere radius="${1/10}"/></geometry></collision>'
            )
        },
    )
    with pytest.raises(InputError, match=NO_CODE):
        check(workspace, name)


def test_a_run_that_names_code_is_shown_and_played_but_not_resumed(stored_run, workspace, code):
    stored = stored_run / "experiment.toml"
    stored.write_text(stored.read_text().replace('objective = "speed"', 'objective = "mine:score"'))
    runs = RunList(workspace)
    summary = Summaries(workspace).read(runs.entries()[0])
    assert summary.names_code and "command line" in summary.warnings[-1]
    assert PageEpisode.of(stored_gait(stored_run, 0), stored_run).advance(0.1)
    with pytest.raises(InputError, match=NO_CODE):
        runs.drivers.resume("runs/a", 1, 100)


def test_a_gait_whose_reflex_is_code_is_read_but_not_played(stored_run, workspace, code):
    content = json.loads((stored_run / "gait.json").read_text())
    content |= {"closed_loop": True, "parameters": [{"controller": "mine:Reflex"}]}
    write(workspace, {"gait.json": json.dumps(content)})
    with pytest.raises(InputError, match=NO_CODE):
        PageEpisode.of(gaitopt.load_gait("gait.json"), "gait.json")
    with pytest.raises(InputError, match=NO_CODE):
        check(workspace, "gait.json")


def test_a_driver_keeps_the_rules_though_its_file_changed_after_the_check(workspace, code):
    write(workspace, {"a.toml": 'robot = "y1-pp"\nobjective = "mine:score"'})
    write(workspace, {"numpy.py": (workspace.root / "mine.py").read_text()})
    runs = RunList(workspace)
    name = runs.drivers.start("a.toml", "a", 1)
    runs.drivers._launches[name].process.wait()
    (entry,) = runs.entries()
    assert entry.state == "failed" and "use the command line" in entry.error
