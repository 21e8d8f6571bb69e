"""`gaitopt run ROBOT` and `gaitopt init --robot`: settings that suit a robot."""

import re
from pathlib import Path

import pytest

from gaitopt import load_experiment, load_robot
from gaitopt.errors import InputError
from gaitopt.files.bundled import bundled_files
from gaitopt.planning.plan import plan_runs
from gaitopt.planning.robot_experiment import find_robot, robot_experiment
from gaitopt.robots.standing import standing
from tests.robots.legged_models import plain

SMALL = ("--workers", 1, "--set", "search.evaluations=60", "--set", "search.finalists=1")


def chosen(name, overrides=None):
    return robot_experiment(bundled_files("robot")[name], overrides)


def test_a_robot_alone_walks_forwards_on_its_feet(cli):
    result = cli("run", "quadruped", *SMALL)
    assert re.search(r'gait.controller = "legs" +# the robot stands on 4 legs', result.stdout)
    assert "search.evaluations" not in result.stdout
    played = cli("simulate", "runs/quadruped", "--json")
    assert played["forward_m_s"] > 0.1
    assert played["tilt_max_deg"] < 30
    assert played["body_contact"] == 0
    assert played["speed_demand"] <= 1


def test_a_chain_gets_sines_that_its_servos_can_follow_and_may_not_roll(cli):
    best = cli("run", "y1-pitch-yaw-8", *SMALL, "--out", "run", "--json")["best"]
    assert load_experiment("run/experiment.toml").gait["controller"] == "sine"
    played = cli("simulate", "run", "--json")
    assert played["speed_m_s"] == pytest.approx(best["speed_m_s"])
    assert played["forward_m_s"] > 0.01
    assert played["speed_demand"] <= 1
    assert abs(played["roll_deg_cycle"]) <= 10


@pytest.mark.parametrize("name", bundled_files("experiment"))
def test_a_bundled_experiment_s_name_never_means_a_robot(name):
    assert find_robot(name) is None


def test_an_experiment_file_keeps_the_released_defaults(tmp_path):
    (tmp_path / "mine.toml").write_text('robot = "quadruped"')
    experiment = load_experiment(tmp_path / "mine.toml")
    assert (experiment.objective, experiment.gait) == ("speed", {})


def test_the_manual_quotes_what_is_chosen():
    page = (Path(__file__).parents[2] / "docs/your-robot.md").read_text(encoding="utf-8")
    assert "\n".join(chosen("quadruped").describe()) in page


def test_slower_servos_get_longer_periods(tmp_path):
    periods = []
    for speed in (600, 60):
        path = tmp_path / f"{speed}.toml"
        path.write_text(f"""
            chain = {{length = 4}}
            servo = "mine"
            servos.mine = {{torque_n_m = 0.3, speed_deg_s = {speed}, lag_s = 0.1}}
        """)
        periods.append(load_experiment(path).gait["period"])
    assert periods[1][0] > 2 * periods[0][0]


@pytest.mark.parametrize("rate_hz", [50, 30])
def test_a_period_of_legs_is_an_even_number_of_frames(rate_hz):
    grid = chosen("hexapod", {"robot.frame_rate_hz": rate_hz}).table["gait"]["period"]
    frame_pairs = [time_s * rate_hz / 2 for time_s in (*grid["range"], grid["step"])]
    assert frame_pairs == pytest.approx([round(pairs) for pairs in frame_pairs])


ON_MUJOCO = {"search.engine": "mujoco"}


def test_fast_servos_get_a_finer_step_and_a_stride_short_of_a_run():
    fast = {"robot.servo": "fast", "robot.servos.fast": {"torque_n_m": 2, "speed_deg_s": 1500}}
    assert "step" not in chosen("quadruped", fast).table["search"]
    fast |= ON_MUJOCO
    table, usual = chosen("quadruped", fast).table, chosen("quadruped", ON_MUJOCO).table
    assert (table["search"]["step"], "step" in usual["search"]) == (0.005, False)
    speed_m_s = table["gait"]["stride_m"][1] / table["gait"]["period"]["range"][0]
    assert speed_m_s**2 / (9.81 * standing(load_robot("quadruped")).height_m) == pytest.approx(
        0.5, rel=0.1
    )
    assert "step" not in chosen("hexapod", fast).table["search"]


def test_fast_legs_are_searched_on_random_robots_too(tmp_path):
    stiff, soft = tmp_path / "stiff.xml", tmp_path / "soft.xml"
    stiff.write_text(plain("mammal-3"))
    soft.write_text(plain("mammal-3").replace("<geom ", '<geom solref="0.01 1" '))
    robots = soft, stiff, "quadruped"
    counts = [load_experiment(robot, ON_MUJOCO).search.random_robots for robot in robots]
    assert counts == [2, 2, 0]


def test_the_choice_follows_what_the_user_sets():
    turning = load_experiment("quadruped", {"objective": "turn-left", "gait.period": 0.7})
    assert turning.gait["period"] == 0.7
    assert turning.gait["turn_deg"][1] > 20
    assert "stride_m" not in load_experiment("quadruped", {"gait.controller": "cpg"}).gait
    assert "roll_deg_cycle" not in load_experiment("y1-yaw-8", {"objective": "roll"}).constraints
    longer = chosen("y1-pitch-8", {"robot.chain.length": 16})
    assert len(longer.robot.joints) == 16
    assert not any("gait.period" in line for line in chosen("y1-pp", {"gait.period": 2}).describe())
    assert len(plan_runs("quadruped", {"sweep.gait.pattern": ["trot", "walk"]})) == 2


@pytest.mark.parametrize("robot", ["hexapod", "y1-pitch-8", 'my "dog"/scene.xml'])
def test_init_writes_out_what_run_would_choose(cli, robot):
    if robot.endswith(".xml"):
        Path(robot).parent.mkdir()
        Path(robot).write_text(plain("mammal-3"))
    cli("init", "new/search", "--robot", robot)
    file = Path("new/search/experiment.toml")
    written, direct = load_experiment(file), load_experiment(robot)
    assert (written.name, direct.name) == ("search", robot.removesuffix("/scene.xml"))
    for key in ("objective", "gait", "constraints", "search", "seed"):
        assert getattr(written, key) == getattr(direct, key)
    assert Path("new/search/robot.toml").exists() == (robot in bundled_files("robot"))
    file.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", file.read_text()))
    assert len(plan_runs(file)) == 1
    assert "already exists" in cli("init", "new/search", "--robot", robot, code=2).stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [("quadrupde", "Did you mean 'quadruped'"), ("snak", "'snake'"), ("a.urdf", "no file a.urdf")],
)
def test_a_wrong_name_gets_the_nearest_robot_or_experiment(name, message):
    with pytest.raises(InputError, match=message):
        plan_runs(name)


def test_joints_that_are_all_but_locked_do_not_narrow_the_others():
    limits = {"robot.limits_deg": {"j1": [-0.01, 0.01], "j3": [-0.01, 0.01]}}
    assert chosen("y1-pyp", limits).table["gait"]["amplitude"] == [0, 60]
