"""From an experiment to a table whose speed holds outside gaitopt."""

import csv

import mujoco
import numpy as np
import pytest


def replay_in_plain_mujoco(mjcf, table):
    """Shares no code with gaitopt, and starts differently: a two-second linear ramp."""
    with open(table) as file:  # noqa: PTH123
        header, *rows = csv.reader(file)
    times, *columns = np.array(rows, dtype=float).T
    period = len(times) * times[1]
    model = mujoco.MjModel.from_xml_path(mjcf)
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    assert header == ["time_s", *(model.actuator(i).name for i in range(model.nu))]
    places = []
    for frame in range(round(13 * period * 50) + 1):
        angles = [np.interp(frame / 50, times, column, period=period) for column in columns]
        data.ctrl[:] = min(frame / 100, 1) * np.radians(angles)
        mujoco.mj_step(model, data, round(0.02 / model.opt.timestep))
        places.append(data.subtree_com[1, :2].copy())
    return np.linalg.norm(places[-1] - places[round(3 * period * 50)]) / (10 * period)


def test_the_exported_table_has_the_reported_speed_in_plain_mujoco(cli):
    smaller = ("--set", "search.evaluations=300", "--set", "search.finalists=2")
    report = cli("run", "snake", "--workers", 1, "--out", "run", *smaller, "--json")
    speed = report["best"]["speed_m_s"]
    assert (report["state"], speed > 0.12) == ("finished", True)
    cli("export", "run", "--out", "gait.csv")
    cli("model", "y1-pitch-yaw-8", "--mjcf", "snake.xml")
    assert replay_in_plain_mujoco("snake.xml", "gait.csv") == pytest.approx(speed, rel=0.05)
    # A table stores no contacts. Outside its run folder it has the model's own, which are softer.
    for table in (["run/gait.csv"], ["gait.csv", "--ground", "contact_time_s=0.004"]):
        replayed = cli("simulate", "y1-pitch-yaw-8", *table, "--json")
        assert replayed["speed_m_s"] == pytest.approx(speed, rel=1e-6)
    on_soft_contacts = cli("simulate", "y1-pitch-yaw-8", "gait.csv", "--json")
    cushioned = report["best"]["variations"]["cushioned"]
    assert on_soft_contacts["speed_m_s"] == pytest.approx(cushioned["speed_m_s"], rel=0.05)
    assert replayed["step_m"] >= 2 * speed * 0.99


def test_model_lists_and_describes(cli):
    listed = [robot["name"] for robot in cli("model", "--json")["robots"]]
    assert {"y1-pitch-8", "y1-pitch-yaw-8", "repy-quad-9"} <= set(listed)
    assert cli("model", "y1-pyp", "--json")["joints"] == ["j1", "j2", "j3"]
    assert "j2     yaw" in cli("model", "y1-pyp").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model y1-ppp", "Did you mean 'y1-pp'"),
        ("model --mjcf a.xml", "needs a ROBOT"),
        ("simulate y1-pp none.csv", "none.csv: cannot read it"),
        ("simulate y1-pp none.csv --video a.avi", "unknown suffix '.avi'"),
        ("simulate y1-pp none.csv --duration 0", "duration"),
        ("simulate y1-pp", "After the robot, give a run folder"),
        ("simulate y1-pp a.csv b.csv", "one argument too many"),
        ("view y1-pp a.csv --duration -1", "above 0"),
        ("model y1-pp --ground slope=5", "Add --mjcf"),
        ("export . --out a.csv", "no gait.json"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, arguments, message):
    result = cli(*arguments.split(), code=2)
    assert message in result.stderr
    assert not result.stdout
