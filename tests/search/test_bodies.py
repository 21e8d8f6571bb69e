"""Searches of bodies, at budgets that only show that they work."""

import shutil

import numpy as np
import pytest

import gaitopt
from gaitopt import InputError
from gaitopt.evaluation.task import Task
from gaitopt.gaits.priors.carry_over import carried_over
from gaitopt.robots.bodies.space import Body, measures
from gaitopt.robots.modular.assembly import assemble
from gaitopt.robots.modular.solids import refuse_passing_through
from gaitopt.robots.schema.description import RobotFile
from gaitopt.search.bodies.population import Member, Population
from gaitopt.search.selection.candidates import Scored
from gaitopt.storage import parquet
from tests.helpers import CRAWL, fixed_gait, robot
from tests.runs.tiny import assert_same_run

SMALL = {
    "robot": "y1-pp",
    "objective": "forward",
    "perturbations": ["slippery"],
    "gait": {"period": 1.5, "offset": [-10, 10]},
    "search": {"evaluations": 1200, "finalists": 1},
}


def space(robot, objective="forward", **body):
    keys = SMALL | {"robot": robot, "objective": objective, "body": body}
    return Task(gaitopt.load_experiment(keys)).body_genes.bodies


def every_body(bodies):
    population = Population(bodies, 0.0, np.random.default_rng(0))
    while population.breed(len(population.members)):
        pass
    return list(population.members.values())


@pytest.mark.parametrize(("objective", "count"), [("forward", 2 + 4 + 8), ("speed", 2 + 3 + 6)])
def test_every_chain_is_made_once_and_its_reverse_only_if_direction_counts(objective, count):
    assert len(every_body(space("y1-pp", objective, servos=[1, 3]))) == count


def test_trees_that_are_one_robot_are_one_body():
    # Two Y1s have 64 codes for each plug. They lie along x or y, and each pitches or yaws.
    assert len(every_body(space("y1-pp", servos=2, shape="tree"))) == 2 * 4


@pytest.mark.parametrize("name", ["repy-quad-9", "gecko", "spider", "y1-pitch-yaw-8"])
def test_the_search_starts_from_the_robot_itself(name):
    bodies = space(name, shape="tree")
    start = bodies.buildable(body := bodies.start())
    assert bodies.body(bodies.genes(body)) == body
    assert (start.mass_kg, start.size_m) == (robot(name).mass_kg, robot(name).size_m)


@pytest.mark.parametrize("symmetric", [False, True])
def test_changed_bodies_keep_the_limits_and_load_as_they_were_searched(symmetric):
    bodies, rng = space("spider", servos=[2, 6], symmetric=symmetric), np.random.default_rng(1)
    body, seen = next(filter(None, (bodies.random(rng) for _ in range(99)))), []
    for _ in range(60):
        if (new := bodies.changed(body, rng)) and (built := bodies.buildable(new)):
            body, seen = new, [*seen, measures(built)]
            assert len(built.table["modules"]) <= 13
    assert gaitopt.load_robot(bodies.robot(body).table).mjcf == bodies.robot(body).mjcf
    assert len(seen) > 15 and {each["servos"] for each in seen} <= set(range(2, 7))
    assert all(each["symmetry"] == 1 for each in seen) == symmetric


def test_a_joint_may_not_swing_a_module_through_its_own_link():
    modules = {"a": "core", "j": "y1", "b": "core"}
    links = [
        {"between": ["a.front", "j.back"], "twist_deg": 90},
        {"between": ["j.front", "b.back"], "twist_deg": -90},
    ]
    with pytest.raises(InputError, match="swings one module through another"):
        refuse_passing_through(assemble(RobotFile(modules=modules, links=links)))
    refuse_passing_through(assemble(RobotFile(modules=modules | {"b": "brick"}, links=links)))


def test_mass_follows_size():
    legs = space(
        "quadruped", vary={"legs": {"thigh_m": [0.05, 0.12]}, "legs.trunk_m.0": [0.1, 0.3]}
    )
    assert legs.robot(legs.start()).mass_kg == robot("quadruped").mass_kg
    sizes = (0.06, 0.19), (0.08, 0.19), (0.12, 0.19), (0.12, 0.3)
    assert (np.diff([legs.robot(Body((), each)).mass_kg for each in sizes]) > 0).all()
    bricks = space("spider", vary={"module_types.brick.shapes.0.box_m.2": [0.01, 0.06]})
    assert bricks.robot(Body((), (0.026,))).mass_kg == pytest.approx(robot("spider").mass_kg - 0.04)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"body": {"servos": [3, 2]}}, r"give \[least, most\]"),
        ({"body": {"module_types": ["brik"]}}, "body.module_types: .*Did you mean 'brick'"),
        ({"body": {"module_types": "brick"}}, "every one is rigid"),
        ({"body": {"servos": 4}, "robot": "quadruped"}, "only a robot of modules"),
        ({"body": {"vary": {"legs.thig_m": [0.1, 0.2]}}, "robot": "quadruped"}, "mean 'thigh_m'"),
        ({"body": {"vary": {"legs.thigh_m": [0.1, 0.2]}}}, "no such number"),
        (
            {"body": {}, "gait": {"amplitude": [10, 20, 30]}, "robot": "y1-pyp", "body.servos": 4},
            "any joints",
        ),
        ({"body": {}, "objective": "drive"}, "on the winner's robot.toml"),
        ({"body": {}, "search.algorithm": "map-elites"}, "goes on from its parent's"),
    ],
)
def test_a_wrong_body_table_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        gaitopt.load_experiment(SMALL | keys)


def test_a_gait_carries_over_to_a_longer_chain_and_to_one_that_is_turned_over():
    short = robot("y1-pitch-8")
    gait = fixed_gait(short, CRAWL | {"period": 2})
    longer = gaitopt.load_robot({"chain": {"length": 9}}).skeleton
    steps = np.diff(carried_over(gait.table, short.skeleton, longer).phase) % 360
    assert (np.isclose(steps, 270, atol=0.1).sum(axis=1) >= 7).all()
    upside_down = gaitopt.load_robot({"chain": {"length": 8}, "orientation_deg": [180, 0, 0]})
    wave = carried_over(gait.table, short.skeleton, upside_down.skeleton)
    assert wave.table(upside_down.skeleton).frames_deg == pytest.approx(
        -gait.table.frames_deg, abs=0.01
    )


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    out = tmp_path_factory.mktemp("bodies") / "run"
    return gaitopt.run(SMALL | {"body": {"servos": [2, 4]}}, out=out, workers=1)


def test_the_winner_and_each_size_have_a_robot_file_that_replays(chains, cli):
    best, bodies = cli("status", chains.path, "--json")["best"], chains.bodies()
    winner = gaitopt.load_robot(chains.path / "robot.toml")
    assert (best["servos"], best["mass_kg"]) == (len(winner.joints), winner.mass_kg)
    assert chains.robot.joints == winner.joints and bodies.candidates.sum() == 1200
    assert bodies.parent.dropna().isin(bodies.body).all() and bodies.parent.notna().any()
    verified = bodies.dropna(subset="score").groupby("servos").first()
    assert verified.index.tolist() == [2, 3, 4]
    for body in verified.itertuples():
        replay = gaitopt.simulate(body.file, body.gait_file)
        assert replay.metrics["speed_m_s"] == pytest.approx(body.speed_m_s)
    replay = cli("simulate", chains.path / "robot.toml", chains.path, "--json")
    assert replay["speed_m_s"] == pytest.approx(best["speed_m_s"])
    assert cli("model", chains.path, "--json")["mass_kg"] == winner.mass_kg
    assert "on one body" in cli("families", chains.path, "--out", "gaits", code=2).stderr


def test_the_report_draws_the_bodies_and_lists_the_joins(chains, cli, tmp_path):
    cli("compare", chains.path, "--out", "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count('alt="Servos: ') == 3 and "j1.front" in page and "left out" not in page
    assert len(gaitopt.plot.bodies(chains).artists) == 3


def test_it_resumes_exactly_and_starts_a_search_of_another_robot(chains, tmp_path):
    cut = shutil.copytree(chains.path, tmp_path / "cut")
    names = chains.episodes().columns.tolist()
    names = names[names.index("body") : names.index("cpu_s")]
    rows, cpu_s = parquet.read_rows(cut, 0, names)
    parquet.write_shard(parquet.shard_path(cut, 0), rows[:700], cpu_s[:700], names)
    shutil.rmtree(cut / "bodies")
    gaitopt.resume(cut, workers=1)
    assert_same_run(cut, chains.path)
    assert (cut / "bodies.json").read_text() == (chains.path / "bodies.json").read_text()
    assert all(path.is_file() for path in gaitopt.open_runs(cut).bodies().file)
    assert gaitopt.resume(cut, workers=1, evaluations=1500).bodies().candidates.sum() == 1500
    other = gaitopt.load_experiment(SMALL | {"robot": "y1-pitch-8", "search.start": str(cut)})
    assert max(other.search.start[0][f"amplitude_j{n}"] for n in range(1, 9)) > 20


def test_the_number_of_servos_can_be_traded_against_speed(tmp_path):
    keys = {key: value for key, value in SMALL.items() if key != "objective"}
    keys |= {
        "objectives": ["forward", "-servos"],
        "body": {"servos": [2, 4]},
        "search.finalists": 4,
    }
    front = gaitopt.run(keys, out=tmp_path / "run", workers=1).front()
    assert len(front) > 1 and front["-servos"].is_monotonic_increasing
    assert [len(gaitopt.load_gait(file).table.joints) for file in front.file] == list(
        -front["-servos"]
    )


def test_a_search_of_trees_tries_the_plain_chains_first(tmp_path):
    keys = {"body.servos": 3, "search.evaluations": 600, "search.finalists": 1}
    found = gaitopt.run(
        "bodies", tmp_path / "run", 1, overrides=keys | {"perturbations": ["heavy"]}
    )
    first = [gaitopt.load_robot(file).skeleton for file in found.bodies()["file"][:2]]
    assert [(each.is_chain, each.is_yaw.tolist()) for each in first] == [
        (True, [False, False, False]),
        (True, [False, True, False]),
    ]


@pytest.mark.parametrize(("share", "gain"), [(2.5, 0.2), (0.6, 0.12)])
def test_confirmation_marks_a_body_down_and_never_up(share, gain):
    one = np.ones(1)
    lines = Scored(*[one] * len(Scored._fields))._replace(scores=0.2 * one, violations=0 * one)
    member = Member(0, None, None, {}, {}, lines=[lines])
    Population(None, 0.0, None).judge(member, lambda s: s._replace(scores=share * s.scores))
    assert member.gain == pytest.approx(gain)
