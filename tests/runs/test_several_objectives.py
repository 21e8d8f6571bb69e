"""Runs with `objectives`, from the experiment file to the exported gait."""

import json
import shutil

import pytest

import gaitopt
from gaitopt.analysis import plot
from gaitopt.errors import InputError
from gaitopt.storage.parquet import shard_path
from tests.runs.tiny import TINY, assert_same_run, rows, write_experiment

KEYS = {
    "objectives": ["forward", "-power_w"],
    "perturbations": ["weak"],
    "constraints": {"load": {"max": 0.9}},
    "search": {"evaluations": 60, "finalists": 4, "samples": 12, "population": 8, "islands": 2},
}
EXPERIMENT = TINY | KEYS


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("fronts") / "study"
    return gaitopt.run(EXPERIMENT | {"sweep": {"seed": [1, 2]}}, out=out, workers=1)


@pytest.fixture
def run(study):
    return study.select(seed=1)


def test_every_gait_replays_at_its_stated_values(run, cli):
    front = run.front()
    assert len(front) >= 3
    assert front["forward"].is_monotonic_decreasing and front["-power_w"].is_monotonic_increasing
    assert sorted((run.path / "front").iterdir()) == sorted(front["file"])
    assert run.gait.verification["candidate"] in set(front["candidate"])
    for point in front.to_dict("records"):
        replayed = cli("simulate", point["file"], "--json")
        forward = replayed["forward_m_s"] - abs(replayed["sideways_m_s"]) / 2
        assert (forward, -replayed["power_w"]) == pytest.approx(
            (point["forward"], point["-power_w"])
        )
        assert replayed["load"] <= 0.9
    cli("export", front["file"].iloc[-1], "--out", "slow.csv")
    exported, stored = map(gaitopt.load_gait, ("slow.csv", front["file"].iloc[-1]))
    assert exported.table.frames_deg == pytest.approx(stored.table.frames_deg, abs=0.01)


def test_status_lists_the_front(run, study, cli):
    front = cli("status", run.path, "--json")["front"]
    assert list(front[0]["objectives"]) == KEYS["objectives"]
    text = cli("status", run.path).stdout
    assert "forward (cm/s)  power_w (W)" in text
    assert all(point["file"] in text for point in front)
    assert f"on a front of {len(front)}" in cli("status", study.path).stdout


def test_a_damaged_run_resumes_to_the_same_front_and_can_be_extended(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "copy")
    shutil.rmtree(copy / "front")
    shard_path(copy, 0).unlink()
    gaitopt.resume(copy, workers=1)
    assert_same_run(copy, run.path)
    for path in run.front()["file"]:
        assert (copy / "front" / path.name).read_text() == path.read_text()

    for name in ("999999.json", "mine.json"):
        (copy / "front" / name).write_text("{}")
    longer = gaitopt.resume(copy, evaluations=80, workers=1)
    assert rows(copy)[: len(rows(run.path))].equals(rows(run.path))
    assert not json.loads((copy / "run.json").read_text())["restarts"]
    assert set((copy / "front").iterdir()) == {*longer.front()["file"], copy / "front/mine.json"}


def test_compare_ranks_by_hypervolume_and_refuses_what_does_not_apply(study, run, cli):
    result = gaitopt.compare(study)
    assert "median hypervolume" in result.verdict
    assert 0 < result.table["worst"][0] < result.table["best"][0] <= 1
    assert "a budget does not apply" in cli("compare", study.path, "--budget", 9, code=2).stderr
    assert f"a front of {len(run.front())} gaits: forward" in gaitopt.compare(run).verdict


def test_the_plot_and_the_report_show_the_verified_front(run, tmp_path):
    from matplotlib.figure import Figure

    front, ax = run.front(), plot.pareto(run, ax=Figure().add_subplot())
    power_w, speed_cm_s = ax.collections[0].get_offsets().T
    assert list(power_w) == pytest.approx(list(-front["-power_w"]))
    assert list(speed_cm_s) == pytest.approx(list(100 * front["forward"]))
    gaitopt.compare(run).save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(f"front/{number}.json" in page for number in front["candidate"])


def test_a_change_to_any_of_the_users_objectives_is_noticed(tmp_path):
    def cost(scale):
        return lambda metrics: 5 - scale * metrics["power_w"]

    original = cost(1)
    search = {"evaluations": 12, "finalists": 1, "samples": 12}
    experiment = EXPERIMENT | {"objectives": ["speed", original], "search": search}
    results = gaitopt.run(experiment, out=tmp_path / "run", workers=1)
    episodes = results.episodes(fidelity="verify")
    assert list(episodes["objective_2"]) == pytest.approx(list(5 - episodes["power_w"]))
    stored = gaitopt.load_experiment(results.path / "experiment.toml")
    assert stored.search.still_scores == pytest.approx((0, 5), abs=0.01)
    with pytest.raises(InputError, match="has changed since"):
        gaitopt.resume(results.path, evaluations=20, objects=[cost(2)], workers=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "speed"}, "both `objective` and `objectives`"),
        ({"search": {"algorithm": "de"}}, "'de' maximises a single score"),
        ({"search": {"target": 0.1}}, "search.target needs a single score"),
        ({"objectives": ["forward"]}, "give 2 to 5"),
        ({"objectives": {"forward": 1, "speed": 1}}, "should be a list"),
        ({"objectives": ["forward", 3]}, "3 is not an objective"),
        ({"objectives": ["forward", "+Forward"]}, "'forward' is given twice"),
        ({"objectives": ["forward", "-sped"]}, "objectives: unknown objective 'sped'"),
    ],
)
def test_mistakes_are_explained(keys, message, cli, tmp_path):
    path = write_experiment(tmp_path / "wrong.toml", **KEYS | keys)
    assert message in cli("run", path, code=2).stderr


def test_setting_one_objective_key_replaces_the_other():
    tiny = TINY | {"objective": "speed", "search": {}}
    several = gaitopt.load_experiment(tiny, {"objectives": "[-Power_W, forward]"})
    assert (several.objectives, several.objective) == (("-power_w", "forward"), "forward")
    assert (several.search.algorithm, several.search.finalists) == ("nsga2", 12)
    assert gaitopt.load_experiment(several) == several
    single = gaitopt.load_experiment(several, {"objective": "speed"})
    assert (single.objectives, single.objective) == (None, "speed")
    assert "objectives" not in single.to_toml()
