"""`--goto` in physics, on a quadruped with four gaits of the `legs` controller."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import gaitopt
from gaitopt.hardware.repertoire import load_repertoire
from gaitopt.navigation.route import make_route
from gaitopt.rendering.drawing import draw
from gaitopt.rendering.shot import plan_shot
from gaitopt.virtual.trip import TripSimulator

TROT = {"controller": "legs", "pattern": "trot", "period": 0.48, "duty": 0.55, "lift_m": 0.02}
STILL = ("stride_m", "press_m", "height_m", "shift_m", "spread_m", "width_m", "sway_m", "pitch_deg")
TRAVEL = {
    "forward": {"stride_m": 0.08},
    "left": {"turn_deg": 20},
    "right": {"turn_deg": -20},
    "sideways-left": {"sideways_m": 0.04},
}


@pytest.fixture(scope="module")
def robot():
    return gaitopt.load_robot("quadruped")


@pytest.fixture(scope="module")
def gaits(robot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gaits")
    for name, travel in TRAVEL.items():
        keys = TROT | dict.fromkeys(STILL, 0) | {"retraction": 0.5} | travel
        gait = gaitopt.make_gait(robot, keys)
        metrics = gaitopt.simulate(robot, gait, duration_s=1.4).metrics
        gaitopt.save_gait(replace(gait, verification=metrics), folder / f"{name}.json")
    return folder


def test_simulate_follows_a_route_on_other_friction_and_plots_it(cli, gaits):
    files = "--plot", "path.png", "--record", "trip.csv"
    route = "--goto", "0.4,0", "--goto", "0.3,-0.5"
    report = cli("simulate", gaits, *route, *files, "--ground", "friction=0.7", "--json")
    assert report["arrived"] and report["tilt_max_deg"] < 30 and report["gaits_s"]["right"] > 0
    series = pd.read_csv("trip.csv")
    path_m = (series.x_m + 1j * series.y_m).to_numpy()
    assert np.abs(path_m - 0.4).min() <= report["tolerance_m"] < 0.15
    assert abs(path_m[-1] - (0.3 - 0.5j)) <= report["tolerance_m"]
    assert abs(path_m[-1] - path_m[-10]) < 0.002
    assert Image.open("path.png").size == (770, 550)


def test_play_takes_the_simulated_pose_or_the_user_s(cli, gaits):
    assert cli("play", gaits, "--port", "sim", "--goto", "0.3,0.1", "--json")["arrived"]
    Path("my_tracker.py").write_text("def pose():\n    raise OSError('no camera')")
    flags = "--port", "sim", "--goto", "1,0", "--pose", "my_tracker:pose"
    assert "no camera (my_tracker.py, line 2)" in cli("play", gaits, *flags, code=1).stderr


def test_a_trip_that_runs_out_of_time_fails_and_still_reports(cli, gaits):
    result = cli("simulate", gaits, "--goto", "3,0", "--duration", 0.5, "--json", code=1)
    assert "did not arrive within 0.5 s" in result.stderr
    assert json.loads(result.stdout)["waypoints"][0]["reached"] is False


def test_a_table_is_measured_first_and_cannot_go_backwards(cli, gaits, monkeypatch):
    def briefly(robot, gait):
        return gaitopt.simulate(robot, gait, duration_s=1)

    monkeypatch.setattr("gaitopt.virtual.trip.simulate", briefly)
    cli("export", gaits / "forward.json", "--out", "forward.csv")
    result = cli("simulate", "quadruped", "forward.csv", "--goto", "-1,0", code=1)
    assert "no sequence of the gaits forward" in result.stderr


def test_the_video_shows_the_waypoint_and_the_robot_from_one_place(robot, gaits):
    simulator = TripSimulator(robot, load_repertoire(gaits))
    trip = simulator.go(make_route((0.8, 0), None, robot.skeleton), duration_s=0.5)
    shot = plan_shot(trip.replay, (160, 90), rate_hz=5)
    assert np.ptp(shot.targets_m, axis=0).max() == 0
    red, green, blue = next(draw(shot)).astype(int).transpose(2, 0, 1)
    assert ((green > red + 80) & (green > blue + 20)).sum() > 30
    assert (blue > green + 30).sum() > 30


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate --goto 2", "'2' is not a point"),
        ("simulate --goto nan,1", "is not a point"),
        ("simulate --goto 1,1 --plot path.bmp", "suffix"),
        ("simulate --goto 1,1 --frequency 2", "Leave out --frequency"),
        ("simulate --goto 1,1 --tolerance -1", "tolerance is -1"),
        ("simulate --plot path.png", "Add --goto"),
        ("play --port /dev/null --goto 1,1", "Add --pose"),
        ("play --port sim --goto 1,1 --pose tracker", "module:function"),
        ("play --port sim --pose a:b", "Add --goto"),
        ("play --dry-run --goto 1,1", "--port sim"),
    ],
)
def test_bad_flags_are_explained(cli, gaits, words, message):
    assert message in cli(*words.split(), gaits, code=2).stderr


def test_a_robot_with_the_objective_motion_gets_a_search_for_a_repertoire():
    experiment = gaitopt.load_experiment("quadruped", {"objective": "motion"})
    assert experiment.search.algorithm == "map-elites"
    for name in ("stride_m", "sideways_m", "turn_deg"):
        low, high = experiment.gait[name]
        assert low == -high < 0
