"""`gaitopt fit` recovers a hidden servo, in the model that a run uses, from a safe sweep."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from gaitopt.cli.app import build_app
from gaitopt.fitting import coordinates, estimation
from gaitopt.fitting.logs import JointLog, Log, Zeros, read_log
from gaitopt.fitting.result import Fit, LogReplay
from gaitopt.fitting.rig import Rig, pendulum
from gaitopt.fitting.sweep import make_sweep
from gaitopt.robots.robot import load_robot
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.schema.servo_file import read_servo

HIDDEN = Servo(
    torque_n_m=0.6,
    speed_deg_s=400,
    lag_s=0.09,
    full_drive_deg=20,
    friction_n_m=0.04,
    inertia_kg_m2=0.003,
    delay_s=0.02,
)
LOOSE = HIDDEN.model_copy(update={"backlash_deg": 2.0, "dead_band_deg": 1.0})
BENCH = ("--pendulum", "0.3,0.1")


@pytest.fixture
def gaitopt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(build_app(), words)


def steps(times):
    return 30 * times * np.sign(np.sin(6 * times))


def write_bench_log(path, commands_deg, as_logged=lambda *columns: columns):
    """Write a noisy log of the hidden servo, with uneven times and missed readings."""
    rng = np.random.default_rng(0)
    times = np.concatenate([[0], rng.uniform(0.015, 0.025, 150).cumsum()])
    commands = commands_deg(times)
    log = Log(path, {"j1": JointLog(times, commands, 0 * times)})
    (angles,) = Rig(pendulum(0.3, 0.1), Ground(), ("j1",), True).simulate(HIDDEN, [log])
    measured = rng.normal(angles["j1"], 0.1).round(1)
    measured[5::9] = np.nan
    commands, measured = as_logged(commands, measured)
    rows = [f"{t},arm,{c},{m}\n" for t, c, m in zip(times, commands, measured, strict=True)]
    path.write_text("time_s,joint,commanded_deg,measured_deg\n" + "".join(rows))


def test_steps_give_back_the_hidden_servo(gaitopt):
    write_bench_log(Path("a.csv"), steps)
    write_bench_log(Path("b.csv"), lambda t: 50 * np.sin(2 * t * t))
    result = gaitopt("fit", "a.csv", *BENCH, "--test", "b.csv", "--out", "s.toml", "--json")
    assert result.exit_code == 0, result.output
    found, servo = json.loads(result.stdout), read_servo(Path("s.toml"))
    assert found["error_deg"] < 0.2
    assert found["test_error_deg"] < 0.4 < 2 < found["test_error_before_deg"]
    for key in ("torque_n_m", "speed_deg_s", "full_drive_deg"):
        assert getattr(servo, key) == pytest.approx(getattr(HIDDEN, key), rel=0.1)
        assert key not in found["undetermined"]
    assert found["hanging_deg"] == found["reading_offset_deg"] == 0 < found["unexplained"] < 0.05
    assert "warning" not in result.stderr
    assert servo.backlash_deg == servo.dead_band_deg == 0
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    Path("robot.toml").write_text('chain = { length = 2 }\nservo = "s.toml"\n')
    assert load_robot("robot.toml").skeleton.joints[0].speed_deg_s == pytest.approx(
        servo.speed_deg_s, rel=1e-3
    )


def test_a_log_in_the_servos_own_angles_gives_the_same_servo(gaitopt):
    write_bench_log(Path("a.csv"), steps, lambda c, m: (150 - c, 146 - m))
    result = gaitopt("fit", "a.csv", *BENCH, "--out", "s.toml", "--json")
    found = json.loads(result.stdout)
    assert "zero is not where the arm hangs" in result.stderr
    assert found["hanging_deg"] == pytest.approx(150, abs=3)
    assert found["reading_offset_deg"] == pytest.approx(-4, abs=0.3)
    for key in ("torque_n_m", "speed_deg_s", "full_drive_deg"):
        assert found["servo"][key] == pytest.approx(getattr(HIDDEN, key), rel=0.1)


def test_a_log_that_no_servo_explains_gives_no_servo(gaitopt, monkeypatch):
    monkeypatch.setattr(estimation, "MAX_CPU_S", 1.0)
    write_bench_log(Path("a.csv"), lambda t: 50 * np.sin(4 * t), lambda c, m: (m, c))
    result = gaitopt("fit", "a.csv", *BENCH, "--out", "s.toml")
    assert result.exit_code == 1 and "order of the columns" in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "s.failed.png"]


@pytest.mark.parametrize(("miss_deg", "undetermined"), [(0.5, 0), (2.0, len(coordinates.KEYS))])
def test_a_fit_is_judged_by_the_tracking_error_and_not_by_swing_or_noise(miss_deg, undetermined):
    times = np.arange(2000) / 200
    commands, noise = 80 * np.sin(times), np.random.default_rng(0).normal(0, 0.5, len(times))
    noise[::50] = 90
    log = Log(Path(), {"j1": JointLog(times, commands, commands - 5 + noise)})
    simulated = {"j1": commands - 5 + miss_deg}
    replay = LogReplay(log, False, simulated, simulated)
    fit = Fit(
        ("j1",),
        HIDDEN,
        estimation.Estimate(HIDDEN, Zeros(), dict.fromkeys(coordinates.KEYS, 0.05)),
        [replay],
    )
    assert fit.unexplained == pytest.approx(miss_deg / 5, abs=0.01)
    assert len(fit.result()["undetermined"]) == undetermined


@pytest.mark.parametrize(
    ("as_logged", "rig", "message"),
    [
        (lambda c, m: (c, 120 - m), BENCH, "Reverse the sign"),
        (lambda c, m: (c, m / 0.24), BENCH, "true unit"),
        (lambda c, m: (c + 120, m + 120), ("--robot", "y1-pp"), "servo's own angles"),
    ],
)
def test_columns_that_cannot_belong_together_are_refused(gaitopt, as_logged, rig, message):
    write_bench_log(Path("a.csv"), lambda t: 40 * np.sin(3 * t), as_logged)
    Path("a.csv").write_text(Path("a.csv").read_text().replace("arm", "j1"))
    result = gaitopt("fit", "a.csv", *rig, "--out", "s.toml")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_a_gentle_log_leaves_torque_and_speed_near_their_start(gaitopt):
    write_bench_log(Path("a.csv"), lambda t: 15 * np.sin(2 * t))
    # Twice the hidden torque, speed and error at full drive: the same servo until it saturates.
    Path("start.toml").write_text("torque_n_m = 1.2\nspeed_deg_s = 800\nfull_drive_deg = 40\n")
    result = gaitopt("fit", "a.csv", *BENCH, "--servo", "start.toml", "--out", "s.toml", "--json")
    found = json.loads(result.stdout)
    for key in ("torque_n_m", "speed_deg_s"):
        assert key in found["undetermined"]
        assert found["servo"][key] == pytest.approx(found["start"][key], rel=0.3)


def test_a_played_sweep_replays_exactly(gaitopt):
    assert gaitopt("fit", *BENCH, "--servo", "xl330", "--sweep", "--out", "s.json").exit_code == 0
    port = ("--port", "sim", "--protocol", "gaitopt")
    assert gaitopt("play", "s.json", *port, "--duration", "2", "--log", "a.parquet").exit_code == 0
    log, table = read_log(Path("a.parquet")), json.loads(Path("s.json").read_text())["robot"]
    bench = pendulum(0.3, 0.1, Servo(**table["servos"]["bench"]))
    (angles,) = Rig(bench, Ground(), ("j1",), True).simulate(None, [log])
    assert np.ptp(angles["j1"]) > 30
    np.testing.assert_allclose(angles["j1"], log.joints["j1"].measured_deg, atol=0.1)


@pytest.mark.parametrize("servo", [HIDDEN, LOOSE])
def test_a_draft_is_the_robot_built_with_that_servo(servo):
    robot, times = load_robot("y1-pp"), np.arange(75) / 50
    log = Log(Path(), dict.fromkeys(robot.joints, JointLog(times, 30 * np.sin(6 * times), times)))
    rig = Rig(robot, Ground(), robot.joints[:1])
    rig.draft(servo.model_copy(update={"torque_n_m": 3.0, "speed_deg_s": 90.0}), [log], 0.001, 0.1)
    (draft,), (exact,) = rig.draft(servo, [log], 0.001, 1), rig.simulate(servo, [log])
    np.testing.assert_allclose(draft[robot.joints[0]], exact[robot.joints[0]], atol=0.1)


def test_coordinates_give_the_servo_back():
    again = coordinates.to_servo(coordinates.to_point(LOOSE))
    assert again.model_dump() == pytest.approx(LOOSE.model_dump())


def test_the_sweep_keeps_to_the_limits_and_narrows_under_load():
    light, heavy = (pendulum(mass, 0.1, HIDDEN) for mass in (0.1, 0.9))
    wide, narrow = (make_sweep(bench, Ground(), True).table.frames_deg for bench in (light, heavy))
    assert np.abs(narrow).max() < 50 < np.abs(wide).max() <= 70
    assert np.abs(wide - np.roll(wide, 1)).max() * 50 == pytest.approx(360, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.csv --out s.toml", "either --robot"),
        ("a.csv --pendulum 0.3 --out s.toml", "MASS_KG,LENGTH_M"),
        ("a.csv --pendulum 300,0.1 --out s.toml", "in kg"),
        ("a.csv --pendulum 0.3,0.1 --out kept.toml", "--force"),
        ("a.csv --pendulum 0.3,0.1 --out a.csv --force", "NAME.toml"),
        ("a.csv --pendulum 0.3,0.1 --test a.csv --out s.toml", "both fitted"),
        ("a.csv --pendulum 0.3,0.1 --out s.toml", "never changes"),
        ("a.csv --robot y1-pp --out s.toml", "'arm'"),
        ("--pendulum 0.3,0.1 --sweep --out s.json", "--servo"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(gaitopt, words, message):
    write_bench_log(Path("a.csv"), lambda t: 0 * t)
    Path("kept.toml").write_text("mine")
    result = gaitopt("fit", *words.split())
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert Path("kept.toml").read_text() == "mine"
    assert not Path("s.toml").exists()
