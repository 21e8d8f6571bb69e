"""The search for a gait that follows commands, at a budget that only shows that it works."""

import shutil

import numpy as np
import pytest

import gaitopt
from gaitopt.evaluation.task import Task
from gaitopt.evaluation.trials import Holding, Holdings
from gaitopt.gaits.drive import STOP, Command
from gaitopt.scoring.conditions import FAST, Fidelity, Variation
from gaitopt.scoring.stage import Stage
from gaitopt.search.drive import lattice, survey, verification
from gaitopt.search.requests import Request
from gaitopt.simulation.driving import Course, follow
from gaitopt.simulation.imu import ImuErrors, SimulatedImu
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.world import World
from gaitopt.storage import parquet
from tests.gaits.drive.drives import hexapod_gait
from tests.helpers import robot
from tests.runs.tiny import assert_same_run, rows


@pytest.mark.parametrize("sideways", [True, False])
def test_a_blend_is_convex_and_is_a_table_at_that_tables_place(sideways):
    layer = [(0, 0), *lattice.corners(sideways)]
    places = [(forward, *each) for forward in (-1, 0, 1) for each in layer]
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3)) * [1, sideways, 1]
    weights = lattice.weights(places, points)
    assert weights.min() >= 0 and weights.sum(axis=1) == pytest.approx(1)
    assert weights @ places == pytest.approx(points)
    assert lattice.weights(places, np.array(places)) == pytest.approx(np.eye(len(places)))


def test_a_simulated_imu_is_late_noisy_and_drifts():
    imu, headings = SimulatedImu(errors=ImuErrors(25, 0.1, 0.3, 1, 0.5)), []
    for time_s in np.arange(1001) / 50:
        cos, sin = np.cos(np.radians(8 * time_s)), np.sin(np.radians(8 * time_s))
        imu.observe(time_s, np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]))
        headings.append(imu.latest().heading_deg)
    assert headings[10::2][:-1] == headings[11::2]
    errors = np.array(headings[10::2]) - 8.5 * np.arange(10, 1001, 2) / 50
    assert (errors.mean(), errors.std()) == pytest.approx((-0.8, 0.3), abs=0.04)


def test_the_imu_is_on_the_link_whose_tilt_is_measured():
    live = LiveEpisode(World(robot("y1-pitch-yaw-8")), step_s=0.004)
    for _ in range(60):
        live.hold(np.array([[50.0, 0, 10, 0, 0, 0, 0, 0]]))
    assert live.imu.latest().tilt_deg == pytest.approx(live.episodes.trace(0).tilt_deg[-1], abs=1.5)


def test_the_fast_engine_runs_the_law_as_the_follower_does():
    task, drive = Task(gaitopt.load_experiment("hexapod")), hexapod_gait().drive
    fidelity, trims_deg = Fidelity(0.002, 3.0, 6.0), 20.0 * (np.arange(len(drive.joints)) == 1)
    laws = {"on": drive.law, "off": type(drive.law)()}
    trial = Holdings(
        drive, {k: Holding(v, 0.12, 0, trims_deg) for k, v in laws.items()}, fidelity, ImuErrors()
    )
    genes = task.bounds.lower[None]
    on, off = Request(np.zeros(1), genes, Stage.CONFIRM, [*laws], FAST, trial=trial).evaluated(task)
    courses = [Course([(0, Command(0.12))], seed, (1, 20.0)) for seed in (0, None)]
    for row, trace in zip(
        (on, off), follow(task.worlds[0], drive, courses, fidelity, Variation()), strict=True
    ):
        expected = trace.metrics(fidelity.cycle_ends_s(drive.period_s), task.robot)
        assert row["turn_deg_s"] == pytest.approx(expected["turn_deg_s"], abs=0.3)
    assert abs(off["turn_deg_s"]) > 4 * abs(on["turn_deg_s"])


@pytest.mark.parametrize("objective", [{"drive": 1, "power_w": -1}, None])
def test_drive_mixes_with_no_other_objective(objective):
    keys = {"objective": objective} if objective else {"objectives": ["drive", "-power_w"]}
    with pytest.raises(gaitopt.InputError, match="mixes with no other"):
        gaitopt.load_experiment({"robot": "y1-pp"} | keys)


def test_a_run_claims_what_the_robot_can_do_and_resumes_exactly(tmp_path, monkeypatch, cli):
    for name, value in {"RANDOM_COMMANDS": 4, "RANDOM_COMMANDS_WITH_IMU": 1, "WANDERS": 1}.items():
        monkeypatch.setattr(verification, name, value)
    monkeypatch.setattr(survey, "PLACES", (5, 3, 3))
    keys = {"objective": "drive", "search.evaluations": 1500, "search.finalists": 1}
    gaitopt.run(
        "y1-pitch-8", overrides=keys | {"perturbations": ["slippery"]}, out="whole", workers=1
    )
    best = cli("status", "whole", "--json")["best"]
    (back, ahead), sideways, turn = best["envelope"].values()
    assert back < -0.02 and ahead > 0.04 and sideways == turn == [0, 0]
    assert "It follows commands" in cli("status", "whole").stdout
    replay = cli("simulate", "whole", "--drive", f"{back / 2},0,0", "--duration", 5, "--json")
    assert replay["forward_m_s"] == pytest.approx(back / 2, abs=0.2 * (ahead - back))
    assert cli("simulate", "whole", "--json")["speed_m_s"] == pytest.approx(best["speed_m_s"])
    assert gaitopt.load_gait("whole").drive.limited((0, 1, 1)) == STOP
    assert gaitopt.open_runs("whole").gait.drive is not None
    cli("compare", "whole", "--out", "report.html")

    shutil.copytree("whole", "cut")
    table = rows("whole")
    last = int(table.index[table.variation.str.startswith("drive-imu")][0])
    names = gaitopt.storage.folder.RunFolder(tmp_path / "cut").record.gene_names
    number = last // parquet.SHARD_ROWS
    kept, cpu_s = parquet.read_rows(tmp_path / "cut", number, names)
    is_kept = kept["index"] < last
    parquet.write_shard(
        parquet.shard_path(tmp_path / "cut", number), kept[is_kept], cpu_s[is_kept], names
    )
    for later in parquet.shard_numbers(tmp_path / "cut")[number + 1 :]:
        parquet.shard_path(tmp_path / "cut", later).unlink()
    gaitopt.resume("cut", workers=1)
    assert_same_run(tmp_path / "cut", tmp_path / "whole")
