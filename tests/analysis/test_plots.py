"""Each plot is checked by the data that it drew."""

import io

import numpy as np
import pytest
from matplotlib import pyplot, rc_context

import gaitopt
from gaitopt import plot
from gaitopt.analysis.recording import time_series
from tests.analysis.fake_runs import CPU_S_EACH


def test_progress_is_the_median_of_the_best_so_far(fake_run, ax):
    histories = [0.01, 0.05, 0.02], [0.02, 0.01, 0.09], [0.03, 0.04, 0.06]
    plot.progress([fake_run("de", scores, 0.1) for scores in histories], ax=ax)
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[1, 2], [2, 4], [3, 6]]))
    band = ax.collections[0].get_paths()[0].vertices
    assert (band[:, 1].min(), band[:, 1].max()) == pytest.approx((1.5, 7.5))
    assert ax.get_ylabel() == "Best screened score (cm/s)"


@pytest.mark.parametrize(("fidelity", "values"), [(None, {1, 3}), ("confirm", {50})])
def test_a_curve_holds_one_fidelity(fake_run, ax, fidelity, values):
    rows = {"fidelity": ["screen", "confirm", "screen"], "candidate": [0, 0, 1]}
    run = fake_run("de", [0.01, 0.5, 0.03], rows=rows)
    x, y = plot.progress(run, cost="cpu_s", fidelity=fidelity, ax=ax).lines[0].get_data()
    assert set(y.round(6)) == values and x[-1] == 3 * CPU_S_EACH


def test_unlike_runs_share_no_axes(fake_run):
    screened = fake_run("de", verified=0.1)
    fixed = fake_run("ga", verified=0.1, keys={"search.ladder": False}, rows={"fidelity": "fixed"})
    with pytest.raises(gaitopt.InputError, match="differ in fidelity"):
        plot.progress([screened, fixed])
    with pytest.raises(gaitopt.InputError, match="side by side"):
        plot.progress([screened, fixed], by="search.ladder")
    with pytest.raises(gaitopt.InputError, match="different budgets"):
        plot.scores([screened, fake_run("ga", [0.1, 0.2], 0.2)])


def test_scores_are_the_verified_ones_with_the_best_on_top(study, ax):
    plot.scores(study, ax=ax)
    scores = study.summary().groupby("algorithm")["score"]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == list(scores.median().sort_values(ascending=False, kind="stable").index)
    for name, dots in zip(names, ax.collections, strict=True):
        assert dots.get_offsets()[:, 0].tolist() == (100 * scores.get_group(name)).tolist()


def test_the_landscape_finds_the_parameters_that_matter(fake_run, one_run, ax):
    names = list(one_run.episodes())[-7:-1]
    genes = np.random.default_rng(0).random((400, 6)) * [60, 60, 15, 15, 360, 360]
    scores = np.cos(np.radians(genes[:, 5])) + genes[:, 1] / 60
    plot.landscape(fake_run("de", scores, rows={"genes": genes}), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (f"{names[5]} (deg)", f"{names[1]} (deg)")
    assert ax.collections[0].get_offsets()[-1].tolist() == genes[scores.argmax(), [5, 1]].tolist()


def test_a_landscape_over_one_parameter(study, ax):
    plot.landscape(study, "amplitude_j1", ax=ax)
    assert len(ax.collections[0].get_offsets()) == 4 * 48 and "score" in ax.get_ylabel()
    with pytest.raises(gaitopt.InputError, match="Did you mean 'phase_j1'"):
        plot.landscape(study, "fase_j1")


def test_the_winner_is_plotted_at_its_two_speeds(one_run, ax):
    best = one_run.gait.verification
    screened = one_run.episodes(["candidate", "speed_m_s"], "screen").set_index("candidate")
    speeds = [100 * screened["speed_m_s"][best["candidate"]], 100 * best["speed_m_s"]]
    confirmed, verified = plot.searched_against_verified(one_run, ax=ax).collections
    assert verified.get_offsets().tolist() == [speeds] and len(confirmed.get_offsets()) > 1


def test_the_pareto_front_is_what_nothing_dominates(study, ax):
    points = study.episodes(["power_w", "speed_m_s"], "screen")[["power_w", "speed_m_s"]]
    points = np.unique(points.to_numpy() * [1, 100], axis=0)
    front = [p for p in points if ((points[:, 0] <= p[0]) & (points[:, 1] >= p[1])).sum() == 1]
    assert len(front) > 1
    assert plot.pareto(study, ax=ax).lines[0].get_xydata() == pytest.approx(np.array(front))


def test_the_path_covers_the_distance_that_the_speed_claims(replay, ax):
    ends = plot.path(replay, ax=ax).lines[-1].get_xydata()
    distance = replay.metrics["speed_m_s"] * replay.metrics["duration_s"]
    assert np.linalg.norm(ends[-1] - ends[0]) == pytest.approx(distance)


def test_the_angles_are_the_recorded_ones(replay, ax):
    commanded, actual = plot.angles(replay, "j2", ax=ax).lines
    recorded = time_series(replay).set_index("time_s").loc[actual.get_xdata()]
    assert commanded.get_ydata() == pytest.approx(recorded["target_deg_j2"].to_numpy())
    assert actual.get_ydata() == pytest.approx(recorded["angle_deg_j2"].to_numpy())
    assert np.ptp(actual.get_xdata()) == pytest.approx(2 * replay.gait.table.period_s)


def test_the_bars_are_as_long_as_the_contacts(replay, ax):
    plot.contacts(replay, ax=ax)
    cycle = time_series(replay).query(f"time_s > {replay.cycle_ends_s[-2] - 1e-6}")
    for label, bars in zip(ax.get_yticklabels(), ax.collections, strict=True):
        drawn_s = sum(np.ptp(bar.vertices[:, 0]) for bar in bars.get_paths())
        assert drawn_s == pytest.approx(cycle[f"contact_{label.get_text()}"].sum() / 50)


def test_an_animation_can_be_saved(replay, tmp_path, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "disable")
    with pytest.warns(UserWarning, match="plain drawing"):
        plot.animation(replay).save(tmp_path / "gait.gif")
    assert (tmp_path / "gait.gif").read_bytes().startswith(b"GIF89a")


@pytest.mark.parametrize("draw", [plot.progress, plot.scores])
def test_names_are_not_mathematics(fake_run, ax, draw):
    name = r"_$\nonsense{$:X"
    draw(fake_run(name, verified=0.1, keys={"robot.name": r"$\frac$"}), ax=ax)
    picture = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    assert f">{name}<" in picture.getvalue() and r">$\frac$<" in picture.getvalue()


def test_a_plot_that_is_refused_leaves_no_empty_figure(fake_run, study):
    before, empty = pyplot.get_fignums(), fake_run("de", [])
    for draw in plot.progress, plot.scores, plot.landscape, plot.pareto:
        with pytest.raises(gaitopt.InputError, match="yet"):
            draw(empty)
    with pytest.raises(gaitopt.InputError, match=r"gaitopt\.simulate"):
        plot.path(study)
    assert pyplot.get_fignums() == before


def swept(fake_run, key, number, algorithm, score, seed, **more):
    keys = {key: number} | more
    return fake_run(algorithm, verified=score, keys=keys | {"seed": seed}, record={"sweep": keys})


@pytest.mark.parametrize(
    "key", ["ground.friction", "robot.chain.length", "search.population", "search.evaluations"]
)
def test_scores_against_a_swept_number_have_a_line_for_each_contender(fake_run, ax, key):
    runs = [
        swept(fake_run, key, number, name, (base + number + seed**2) / 100, seed)
        for name, base in (("de", 0), ("ga", 10))
        for number in (5, 4)
        for seed in (0, 1, 2)
    ]
    plot.scores(runs, x=key, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["de", "ga"]
    drawn = np.array([line.get_xydata() for line in ax.lines])
    assert drawn == pytest.approx(np.array([[[4, 5], [5, 6]], [[4, 15], [5, 16]]]))
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((4, 9))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (key, "Verified score (cm/s)")


@pytest.mark.parametrize("other", ["robot.chain.length", "search.evaluations"])
def test_a_second_swept_number_is_not_pooled(fake_run, ax, other):
    runs = [
        swept(
            fake_run, "ground.friction", friction, "de", size * friction / 100, 1, **{other: size}
        )
        for size in (2, 3)
        for friction in (1, 2)
    ]
    plot.scores(runs, x="ground.friction", ax=ax)
    assert np.array([line.get_ydata() for line in ax.lines]) == pytest.approx(
        np.outer([2, 3], [1, 2])
    )
    with pytest.raises(gaitopt.InputError, match=r"not a number.*sweep ground\.friction"):
        plot.scores(runs, x="gait.controller")


def test_scores_can_be_a_metric(one_run, ax):
    plot.scores(one_run, metric="power_w", ax=ax)
    assert ax.collections[0].get_offsets()[0, 0] == one_run.gait.verification["power_w"]
    assert ax.get_xlabel() == "Verified power_w (W), lower is better"
