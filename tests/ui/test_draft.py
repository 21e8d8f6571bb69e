"""Editing a robot and a gait, and the files that come of it."""

import copy
import tomllib

import numpy as np
import pytest

import gaitopt
from gaitopt.errors import InputError
from gaitopt.files.bundled import bundled_files
from gaitopt.files.toml_writer import toml_text
from gaitopt.gaits.controllers import CONTROLLERS
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.simulation.world import World
from gaitopt.ui import draft as drafts
from gaitopt.ui import modules
from gaitopt.ui.draft import Draft
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.opening import open_candidate, open_file, stored_gait
from gaitopt.ui.sliders import GaitSliders
from gaitopt.ui.tabs import History
from gaitopt.ui.views.widgets import _key_of
from tests.helpers import CRAWL, fixed_gait, robot

ROBOT_FOR = {"legs": "quadruped", "rectilinear": "y1-pitch-8", "hormone": "repy-quad-9"}


def genes(tables, body):
    return {gene.name: gene.domain for gene in GaitSpace(tables, body.skeleton).genes}


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_parameter_of_every_controller_has_sliders_that_play_and_search(controller):
    body = robot(ROBOT_FOR.get(controller, "y1-pitch-yaw-8"))
    sliders = GaitSliders({"controller": controller}, body.skeleton)
    (own,) = sliders.controllers
    assert own.parameters.keys() == own.controller.parameters.keys()
    assert genes(sliders.tables(as_range=True), body) == genes({"controller": controller}, body)
    assert drafts.fixed_gait(sliders.tables(as_range=False), body)
    for parameter in (sliders.period, *own.parameters.values()):
        low, high, step = parameter.track()
        assert (high - low) / step >= 20
        for slider in parameter.sliders:
            assert low <= slider.value <= high
            slider.is_searched = True
    searched = genes(sliders.tables(as_range=True), body)
    assert len(searched) == 1 + sum(len(each.sliders) for each in own.parameters.values())
    assert sliders.start().keys() == searched.keys()


@pytest.mark.parametrize(
    "setting",
    [
        40,
        {"range": [0, 40], "step": 5},
        {"range": [0, 60], "per": "plane"},
        {"range": [0, 60], "per": "all"},
        {"pitch": [0, 60], "yaw": 0},
        {"pitch": [0, 60], "yaw": [0, 60], "per": "all"},
        {"range": [0, 60], "per": "all", "joints": {"j2": [0, 60]}},
        {"range": [0, 60], "per": "plane", "joints": {"j1": 5}},
        {"joints": [0, 55, [10, 30]]},
    ],
    ids=str,
)
def test_each_form_of_a_parameter_comes_back_as_the_same_search(setting):
    body, table = robot("y1-pyp"), {"amplitude": setting, "period": {"range": [1, 2], "step": 0.5}}
    text = toml_text({"gait": GaitSliders(table, body.skeleton).tables(as_range=True)})
    spaces = [GaitSpace(each, body.skeleton) for each in (table, tomllib.loads(text)["gait"])]
    assert spaces[0].genes == spaces[1].genes
    assert np.array_equal(*(each.values(each.upper[None])[0]["amplitude"] for each in spaces))


def fitted(draft, workspace):
    return drafts.fit(draft, drafts.build(draft.robot, workspace.root))


def type_in(draft, workspace, name, at=0, **fields):
    sliders = fitted(draft, workspace).sliders
    sliders.controllers[0].parameters[name].sliders[at].type_in(**fields)
    draft.keep(sliders)


def table_of(draft, workspace):
    return drafts.experiment_table(draft, fitted(draft, workspace))


LEGS = {"servo": "mg996r", "legs": {"trunk_m": [0.2, 0.1, 0.04], "thigh_m": 0.08, "shin_m": 0.08}}


def test_sliders_keep_their_values_when_the_robot_grows_or_is_swapped_and_back(workspace):
    draft = Draft(robot={"chain": {"length": 3}})
    type_in(draft, workspace, "amplitude", 1, value=12, is_searched=False)
    chain, draft.robot = draft.robot, LEGS
    type_in(draft, workspace, "lift_m", value=0.01)
    draft.robot = chain
    modules.add_module(draft.robot)
    expected = {"j1": [0, 60], "j2": 12, "j3": [0, 60], "j4": [0, 60]}
    assert table_of(draft, workspace)["gait"]["amplitude"] == {"joints": expected}


def test_what_was_typed_stays_and_the_rest_follows_the_robot_and_the_objective(workspace):
    draft = Draft(robot=copy.deepcopy(LEGS))
    type_in(draft, workspace, "stride_m", value=0.05, high=0.07)
    before = table_of(draft, workspace)
    draft.robot["legs"]["thigh_m"], draft.experiment["objective"] = 0.12, "turn-left"
    after = table_of(draft, workspace)
    assert after["gait"]["lift_m"] != before["gait"]["lift_m"]
    assert after["gait"]["turn_deg"][1] > 20 > before["gait"]["turn_deg"][1]
    assert "turn_deg_s" in before["constraints"].keys() - after["constraints"].keys()
    assert (after["gait"]["stride_m"][1], after["search"]["start"][0]["stride_m"]) == (0.07, 0.05)


def test_a_suggested_constraint_follows_the_objective_until_it_is_edited(workspace):
    draft = Draft()
    assert "roll_deg_cycle" in table_of(draft, workspace)["constraints"]
    draft.experiment = {"objective": "roll", "constraints": {"load": {"max": 0.7}}}
    draft.declined.add("speed_demand")
    assert table_of(draft, workspace)["constraints"] == {"load": {"max": 0.7}}


@pytest.mark.parametrize("name", ["quadruped", "hexapod"])
def test_legs_begin_with_a_gentle_walk(workspace, name):
    sliders = fitted(open_file(bundled_files("robot")[name], workspace), workspace).sliders
    gait = drafts.fixed_gait(sliders.tables(as_range=False), robot(name))
    metrics = gaitopt.simulate(name, gait, 4).metrics
    assert metrics["forward_m_s"] > 0.02 and metrics["tilt_max_deg"] < 15


def test_a_saved_experiment_reopens_at_its_sliders_and_can_be_changed(workspace):
    draft = Draft(robot={"chain": {"length": 3}})
    type_in(draft, workspace, "amplitude", 0, value=21)
    type_in(draft, workspace, "amplitude", 2, high=50)
    reopened = open_file(save(draft, workspace) / "experiment.toml", workspace)
    assert table_of(reopened, workspace) == table_of(draft, workspace)
    reopened.robot["chain"]["length"] = 2
    type_in(reopened, workspace, "offset", 1, is_searched=False)
    table, built = table_of(reopened, workspace), drafts.build(reopened.robot, workspace.root)
    assert table["search"]["start"][0]["amplitude_j1"] == 21
    assert drafts.check_experiment(table, built, workspace.root) == (6, 1)


def test_undo_takes_back_a_burst_of_typing_or_one_click():
    history = History()
    for name, is_typing in (("a", True), ("ab", True), ("other", False)):
        history.draft.name = name
        history.note(is_typing)
    assert [history.move(True).name for _ in range(3)] == ["ab", "my-robot", "my-robot"]
    assert history.move(False).name == "ab" and history.can_redo
    history.draft.name = "new"
    history.note()
    assert not history.can_redo


@pytest.mark.parametrize("name", ["my/snake", "Runs", "", "a b"])
def test_a_name_that_would_be_changed_or_hold_the_runs_is_refused(name):
    assert drafts.name_error(name).startswith("name: ") and not drafts.name_error("snake-2.b")


def test_a_height_map_and_a_body_search_are_saved_so_that_they_run(workspace):
    (workspace.root / "hills.csv").write_text("0,0.01\n0.02,0\n")
    draft = Draft(ground={"kind": "heightmap", "file": "hills.csv"})
    draft.experiment = {"body": {"shape": "chain", "servos": [2, 3]}}
    experiment = gaitopt.load_experiment(save(draft, workspace) / "experiment.toml")
    assert (experiment.ground[0].height, experiment.body.servos) == (0.02, (2, 3))


def test_a_chain_is_turned_and_shortened_and_its_joints_keep_their_settings():
    table = {"chain": {"pattern": "PY", "length": 4}, "rest_deg": {"j2": 5, "j4": 9, "*": 1}}
    modules.turn_module(table, "j3")
    assert table["chain"] == {"pattern": "PYYY", "length": 4}
    modules.remove_module(table, "j2")
    assert table == {"chain": {"pattern": "PYY", "length": 3}, "rest_deg": {"j3": 9, "*": 1}}
    with pytest.raises(InputError, match="at least one"):
        modules.remove_module({"chain": {}}, "j1")


def test_a_value_for_one_joint_is_an_exception_to_the_value_for_all():
    table = {"servo": "a"}
    modules.set_for_joint(table, "servo", "j1", "b")
    modules.set_for_joint(table, "servo", "*", "c")
    assert table == {"servo": {"*": "c", "j1": "b"}}
    modules.set_for_joint(table, "servo", "j1", None)
    assert table == {"servo": "c"}


def test_an_assembly_is_branched_turned_and_pruned(workspace):
    def planes():
        built = drafts.build(table, workspace.root)
        return {joint.name: joint.plane for joint in built.skeleton.joints}

    table = modules.as_assembly({"chain": {"module": "repy", "length": 3}})
    assert "j2.front" not in modules.free_connectors(table)
    modules.add_module(table, "j2.left", "repy")
    modules.add_module(table, "j4.front", "y1")
    modules.turn_module(table, "j4")
    assert planes() == {"j1": "pitch", "j2": "pitch", "j3": "pitch", "j4": "yaw", "j5": "yaw"}
    modules.remove_module(table, "j4")
    assert planes() == {"j1": "pitch", "j2": "pitch", "j3": "pitch", "j5": "yaw"}
    modules.remove_module(table, "j2")
    assert planes() == {"j1": "pitch"}


def test_ground_keys_wait_for_a_kind_that_needs_them(tmp_path):
    ground = {"height": 0.05, "diameter": 0.3}
    assert drafts.check_ground(ground, tmp_path).kind == "flat"
    assert drafts.ground_table(ground | {"kind": "bars"}) == {"height": 0.05, "kind": "bars"}


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"chain": {"pattern": "PX"}}, "chain.pattern"),
        ({"chain": {"length": "many"}}, "chain.length"),
        ({"legs": {"trunk_m": [1, 1, 1], "thigh_m": 1}, "servo": "mg996r"}, "legs.shin_m"),
        ({"chain": {}, "rest_deg": 120}, "rest_deg"),
    ],
)
def test_a_mistake_has_the_words_of_the_command_line_and_finds_its_field(cli, tmp_path, table, key):
    with pytest.raises(InputError) as mistake:
        drafts.build(table, tmp_path)
    (tmp_path / "robot").write_text(toml_text(table))
    assert cli("model", "robot", code=2).stderr == f"error: {mistake.value}\n"
    keys = ["chain", "chain.pattern", "chain.length", "legs.shin_m", "rest_deg"]
    assert _key_of(str(mistake.value).removeprefix("robot: "), keys) == key


def save(draft, workspace):
    built = drafts.build(draft.robot, workspace.root)
    made = drafts.fit(draft, built)
    texts = {
        "robot.toml": drafts.robot_text(draft, workspace.root),
        "experiment.toml": drafts.experiment_text(draft, made, workspace.root),
        "gait.json": drafts.gait_text(draft, made.sliders, built, workspace.root),
    }
    workspace.save({f"{draft.folder}/{name}": text for name, text in texts.items()})
    return workspace.root / draft.folder


@pytest.mark.parametrize("name", ["snake", "heading", "legs"])
def test_an_experiment_that_is_opened_and_saved_is_the_same_search(workspace, name):
    folder = save(open_file(bundled_files("experiment")[name], workspace), workspace)
    before, after = map(gaitopt.Evaluator, (name, folder / "experiment.toml"))
    assert after.names == before.names
    assert np.array_equal(after.bounds.upper, before.bounds.upper)
    assert np.array_equal(after.bounds.step, before.bounds.step)
    first, second = map(gaitopt.load_experiment, (name, folder / "experiment.toml"))
    assert first.model_dump(exclude={"robot", "gait"}) == second.model_dump(
        exclude={"robot", "gait"}
    )


def test_a_candidate_opens_with_the_sliders_at_its_gait(stored_run, workspace):
    gait = stored_gait(stored_run, 7)
    draft = open_candidate(stored_run, gait, workspace)
    folder = save(draft, workspace)
    saved = gaitopt.load_gait(folder / "gait.json")
    assert np.allclose(saved.table.frames_deg, gait.table.frames_deg, atol=0.002)
    assert [g.friction for g in gaitopt.load_experiment(folder / "experiment.toml").ground] == [
        0.5,
        0.9,
    ]


def test_any_text_survives_the_toml():
    table = {
        "a b": 'x"\n' * 60,
        "t": {"é.j": {"*": [1.5, 2]}, "long": {f"j{n}": n for n in range(40)}},
    }
    table["links"] = [{"between": ["a.b", "c.d"]}] * 9
    assert tomllib.loads(toml_text(table)) == table


def test_the_live_episode_is_the_episode_that_simulate_plays():
    body = robot("y1-pitch-8")
    gait = fixed_gait(body, CRAWL)
    replay = gaitopt.simulate(body, gait, duration_s=2)
    live = PageEpisode(World(body), gait)
    rows = np.array([row for until_s in (0.03, 0.5, 0.5, 6) for row in live.advance(until_s)])
    angles = np.degrees(replay.trace.detail["qpos"][1:, replay.world.angle_addresses])
    assert np.allclose(rows[:, 2:10], angles, atol=0.1)
    assert np.allclose(rows[:, 10:18], replay.trace.detail["torque_n_m"][1:], atol=0.01)
    assert live.speed_m_s == pytest.approx(replay.metrics["speed_m_s"], rel=0.01)
    assert 0.1 < rows[100:, 18:].mean() < 0.6
    live.play(None)
    live.advance(10)
    assert live.speed_m_s < 0.001
