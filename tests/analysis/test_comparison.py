import json
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w

import gaitopt
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.scoring.conditions import BASIC_PERTURBATIONS
from gaitopt.scoring.metrics import METRICS
from tests.analysis.fake_runs import CPU_S_EACH, edit_json
from tests.compatibility.test_format_2 import FIXTURES


def seeds(fake_run, algorithm, scores, **more):
    return [fake_run(algorithm, verified=score, **more) for score in scores]


def column(comparison, name):
    return comparison.table.set_index("contender")[name].to_dict()


def test_a_real_study_is_judged_on_its_verified_winners(study):
    comparison = gaitopt.compare(study)
    medians = study.summary().groupby("algorithm")["score"].median().to_dict()
    assert column(comparison, "median") == pytest.approx(medians)
    assert "too few seeds" in comparison.verdict and "at least 4" in comparison.verdict
    assert comparison.table["low"].isna().all()


def test_scores_read_from_the_log_are_those_that_the_search_saw(tmp_path):
    keys = {"robot": "y1-pp", "ground": [{}, {"friction": 0.2}]}
    keys |= {"search.evaluations": 6, "search.finalists": 1, "search.random_robots": 1}
    results = gaitopt.run("snake", tmp_path / "run", workers=1, overrides=keys)
    seen = json.loads((results.path / "run.json").read_text())["best_scores"]
    for fidelity in ("screen", "confirm", "verify"):
        table = gaitopt.compare(results, budget=6, fidelity=fidelity).table
        assert table["median"].item() == pytest.approx(seen[fidelity], rel=1e-12)


def test_the_verdict_claims_only_what_the_test_shows(fake_run):
    spread = np.arange(6) / 100
    runs = seeds(fake_run, "ga", 0.1 + spread) + seeds(fake_run, "de", 0.205 + spread)
    comparison = gaitopt.compare(runs + seeds(fake_run, "cma", 0.2 + spread))
    assert comparison.verdict.endswith(
        "de has the highest median verified score: 23.0 cm/s. de beats ga (p < 0.05 after "
        "correction). These runs do not show that de is better than cma."
    )
    assert comparison.pairs["significant"].tolist() == [False, True, True]
    assert not comparison.notes


def test_a_tie_has_no_one_leader(fake_run):
    verdict = gaitopt.compare([fake_run("de", verified=0.1), fake_run("ga", verified=0.1)]).verdict
    assert "de and ga share the highest median" in verdict


def test_a_longer_run_gets_no_credit_for_its_extra_budget(fake_run):
    short, long = fake_run("de", [0.1, 0.2], 0.2), fake_run("ga", [0.1, 0.15, 0.3, 0.9], 0.9)
    comparison = gaitopt.compare([short, long])
    assert column(comparison, "median") == {"de": 0.2, "ga": 0.15}
    assert "cut off at 2 evaluations" in str(comparison) and "not verified" in str(comparison)


def test_budgets_can_be_what_is_compared(fake_run):
    runs = [fake_run("de", [0.1] * n, n / 10, keys={"search.evaluations": n}) for n in (2, 4)]
    comparison = gaitopt.compare(runs, by="search.evaluations")
    assert column(comparison, "median") == {"evaluations=4": 0.4, "evaluations=2": 0.2}


def test_a_converged_search_keeps_its_score_but_an_interrupted_one_has_none(fake_run):
    converged = fake_run("deluge", [0.3], 0.3, record={"budget": 4, "stopped_by": "algorithm"})
    runs = [converged, fake_run("de", [0.1, 0.2, 0.25, 0.4], 0.4), fake_run("ga", [0.9])]
    comparison = gaitopt.compare(runs, budget=3)
    assert column(comparison, "seeds") == {"deluge": 1, "de": 1, "ga": 0}
    assert comparison.table["median"].tolist()[:2] == [0.3, 0.25]
    assert "no screened score at this budget: run-3" in str(comparison)


def test_costs_in_evaluations_and_in_cpu_time(fake_run):
    runs = [fake_run("de", scores, 0.1) for scores in ([0.1, 0.5, 0.2, 0.6], [0.1, 0.2, 0.3, 0.4])]
    row = gaitopt.compare(runs, target=0.5).table.iloc[0]
    assert (row["reached"], row["expected_cost"]) == (1, 2 + 4)
    row = gaitopt.compare(runs, target=0.2, cost="cpu_s", budget=3 * CPU_S_EACH).table.iloc[0]
    assert (row["median"], row["median_cost"]) == (pytest.approx(0.4), 2 * CPU_S_EACH)


@pytest.mark.parametrize(("combine", "best"), [("mean", 0.5), ("worst", 0.3)])
def test_a_candidate_counts_only_with_all_its_grounds(fake_run, combine, best):
    # The third diverged on one ground, and the fourth's second episode is not yet stored.
    rows = {"candidate": [0, 0, 1, 1, 2, 2, 3], "ground": [0, 1, 0, 1, 0, 1, 0]}
    rows["status"] = ["ok"] * 5 + ["diverged", "ok"]
    keys = {"ground": [{}, {"friction": 0.2}], "search.combine": combine}
    run = fake_run("de", [0.1, 0.9, 0.3, 0.4, 5, np.nan, 7], keys=keys, rows=rows)
    assert gaitopt.compare(run).table["median"].item() == pytest.approx(best)


@pytest.mark.parametrize(
    ("keys", "what"),
    [
        ({"robot.chain.length": 3}, "robot"),
        ({"gait.amplitude": [0, 90]}, "bounds"),
        ({"ground.friction": 0.2}, "ground"),
        ({"objective": "roll"}, "objective"),
        ({"search.step": 0.002}, "fidelity"),
    ],
)
def test_unlike_runs_are_never_ranked_together(fake_run, keys, what):
    comparison = gaitopt.compare(
        [fake_run("de", verified=0.1), fake_run("ga", verified=9, keys=keys)]
    )
    assert comparison.pairs.empty and comparison.table["task"].nunique() == 2
    assert f"differ in {what}, so they are not all comparable" in comparison.notes[0]


def test_another_key_can_be_the_contender(fake_run):
    runs = [fake_run(verified=s, keys={"gait.controller": c}) for c, s in [("sine", 1), ("cpg", 2)]]
    assert column(gaitopt.compare(runs, "gait.controller"), "median") == {"cpg": 2, "sine": 1}


def test_options_make_another_contender_unless_they_are_another_algorithms(fake_run):
    options = [{"search.population": 8}, {"search.de.population": 8}, {"search.ga.elite": 3}, {}]
    comparison = gaitopt.compare([fake_run(verified=0.1, keys=keys) for keys in options])
    assert column(comparison, "seeds") == {"de (population=8)": 2, "de (population=40)": 2}


def test_one_seed_run_twice_is_one_seed(fake_run):
    comparison = gaitopt.compare(seeds(fake_run, "de", [0.1] * 5, keys={"seed": 7}))
    assert column(comparison, "seeds") == {"de": 1}
    assert "same seed" in str(comparison)


def test_failures_and_head_starts_are_noted(fake_run):
    failed = fake_run("de", record={"state": "failed", "error": "it diverged."})
    helped = fake_run("ga", verified=0.2, keys={"search.start": [{"amplitude_j1": 30}]})
    notes = str(gaitopt.compare([failed, helped, fake_run("de", verified=0.1)]))
    assert "run-1 failed: it diverged." in notes and "head start" in notes


def test_damaged_episodes_cost_only_their_own_run(fake_run):
    intact, damaged = seeds(fake_run, "de", [0.1, 0.2])
    next(damaged.glob("evaluations/*")).write_bytes(b"nonsense")
    comparison = gaitopt.compare([intact, damaged])
    assert column(comparison, "median") == {"de": 0.1} and "is damaged" in comparison.notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", "0"], "above 0"),
        (["--budget", "nan"], "above 0"),
        (["--budget", "5000"], "the furthest has spent 48"),
        (["--target", "inf"], "Give a score"),
        (["--cost", "cpu"], "Did you mean 'cpu_s'"),
        (["--fidelity", "fixed"], "Choose from: screen, confirm, verify"),
        (["--by", "gait.controler"], "Did you mean 'gait.controller'"),
        (["--by", "ground.friction"], "none of these runs sets ground.friction"),
        (["--metric", "power"], "unknown metric 'power'. Did you mean 'power_w'"),
        (["--metric", "robust", "--budget", "9"], "a budget does not apply"),
        (["--by", "seed"], "another key"),
        (["--out", "report.pdf"], ".html"),
        (["elsewhere"], "elsewhere: it does not exist"),
    ],
)
def test_the_command_refuses_bad_input(cli, study, arguments, message):
    assert message in cli("compare", study.path, *arguments, code=2).stderr


def test_the_command_prints_the_table(cli, study):
    answer = cli("compare", study.path, "--json")
    text = cli("compare", study.path).stdout
    assert text.startswith(answer["verdict"]) and len(answer["pairs"]) == 1
    for row in answer["table"]:
        (line,) = [line for line in text.splitlines() if line.startswith(row["contender"] + " ")]
        assert float(line.split()[2]) == pytest.approx(100 * row["median"], rel=0.01)


def test_one_seed_is_shown_without_a_spread(cli, one_run):
    header, row = cli("compare", one_run.path).stdout.splitlines()[-2:]
    assert header.split() == ["score", "(cm/s)", "CPU", "(s)"]
    assert float(row.split()[1]) == pytest.approx(100 * one_run.gait.verification["score"], 0.01)


def test_runs_that_were_verified_differently_are_not_pooled(fake_run):
    runs = [fake_run(verified=0.1), fake_run(verified=0.2, keys={"perturbations": ["weak"]})]
    comparison = gaitopt.compare(runs)
    assert comparison.table["task"].nunique() == 2 and "in perturbations" in comparison.notes[0]
    assert column(gaitopt.compare(runs, "perturbations"), "median")["perturbations=weak"] == 0.2
    assert gaitopt.open_runs(*runs).gait


def edit_toml(run, change):
    table = tomllib.loads((run / "experiment.toml").read_text())
    change(table)
    (run / "experiment.toml").write_text(tomli_w.dumps(table))


@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_an_absent_key_is_its_value_written_out(fake_run, one_run, algorithm):
    keys = {"search.algorithm": algorithm, "perturbations": list(BASIC_PERTURBATIONS)}
    planned = gaitopt.load_experiment("snake", keys | {"robot": "y1-pp", "search.engine": "mujoco"})
    options = {f"search.{algorithm}": planned.search.model_extra[algorithm]}
    new, old = (fake_run(verified=0.1, keys=keys | options) for _ in range(2))

    def forget(table):
        del table["perturbations"], table["search"][algorithm]
        table["search"].pop("engine"), table["search"].pop("auto_engine", None)
        table["objective"] = table["objective"].upper()

    edit_toml(new, lambda table: table["search"].update(engine="mujoco", auto_engine="mujoco"))
    edit_toml(old, forget)
    assert column(gaitopt.compare([old, new]), "seeds") == {algorithm: 2}


def test_a_label_has_only_the_options_that_differ(fake_run):
    changed = {"search.de.mutation": 0.9}
    old, new = fake_run(verified=0.1), fake_run(verified=0.2, keys=changed)
    edit_toml(old, lambda table: table["search"].pop("de"))
    for by, labels in {"algorithm": "de ({})", "search.de.mutation": "{}"}.items():
        expected = {labels.format("mutation=0.9"): 0.2, labels.format("mutation=0.6"): 0.1}
        assert column(gaitopt.compare([old, new], by), "median") == expected


def started(fake_run, algorithm, seed, amplitude):
    start = [{"amplitude_j1": amplitude}] if amplitude else []
    return fake_run(algorithm, verified=0.1, keys={"seed": seed, "search.start": start})


def test_seeds_with_their_own_warm_starts_are_one_contender(fake_run):
    runs = [started(fake_run, name, seed, 10 * seed) for name in ("de", "ga") for seed in (1, 2, 3)]
    comparison = gaitopt.compare(runs)
    assert column(comparison, "seeds") == {"de": 3, "ga": 3} and "head start" not in str(comparison)
    assert gaitopt.compare(runs, "name").table["seeds"].tolist() == [3, 3]
    cold = [started(fake_run, "de", seed, None) for seed in (1, 2, 3)]
    expected = {"de (start=warm)": 3, "de (start=none)": 3}
    assert column(gaitopt.compare(runs[:3] + cold), "seeds") == expected


def test_warm_starts_that_are_tried_with_every_seed_are_contenders(fake_run):
    runs = [started(fake_run, "de", seed, start) for start in (10, 20) for seed in (1, 2)]
    expected = {"de (amplitude_j1=10)": 2, "de (amplitude_j1=20)": 2}
    assert column(gaitopt.compare(runs), "seeds") == expected


@pytest.mark.parametrize("is_swept", [True, False])
def test_a_value_that_is_the_default_is_labelled_as_itself(fake_run, is_swept):
    runs = []
    for pattern in ("P", "PY"):
        sweep = {"robot.chain.pattern": pattern} if is_swept else {}
        runs.append(fake_run(verified=0.1, record={"sweep": sweep}))
        chain = {"length": 2} | ({} if pattern == "P" else {"pattern": pattern})
        edit_toml(runs[-1], lambda table, chain=chain: table.update(robot={"chain": chain}))
    labels = ["robot (pattern=P)", "robot (pattern=PY)"]
    assert gaitopt.compare(runs, "robot").table["contender"].tolist() == labels
    assert gaitopt.compare(runs).table["task"].tolist() == labels
    assert gaitopt.compare(runs, "robot.chain.pattern").table["contender"].tolist() == ["P", "PY"]


def test_several_keys_make_a_contender_of_each_combination(fake_run, cli):
    cases = [(name, length) for name in ("de", "ga") for length in (2, 3)]
    runs = [fake_run(name, verified=n / 10, keys={"robot.chain.length": n}) for name, n in cases]
    expected = {f"length={n}, {name}": n / 10 for name, n in cases}
    assert column(gaitopt.compare(runs, ["robot.chain.length", "algorithm"]), "median") == expected
    for flags in (["robot.chain.length,algorithm"], ["robot.chain.length", "--by", "algorithm"]):
        table = cli("compare", *runs, "--by", *flags, "--json")["table"]
        assert {row["contender"]: row["median"] for row in table} == expected


@pytest.mark.parametrize(
    ("name", "init", "seeds"),
    [
        ("islands", "uniform", [2]),
        ("islands", "patterns", [1, 1]),
        ("front", "patterns", [2]),
        ("legs", "uniform", [2]),
    ],
)
def test_a_released_run_pools_with_a_new_one_that_starts_alike(tmp_path, name, init, seeds):
    new = shutil.copytree(FIXTURES / name, tmp_path / "new")
    changes = {"seed": 99, "search.engine": "mujoco", "search.init": init, "search.keep": "best"}
    planned = gaitopt.load_experiment(new / "experiment.toml", changes)
    (new / "experiment.toml").write_text(planned.to_toml())
    assert gaitopt.compare([FIXTURES / name, new]).table["seeds"].tolist() == seeds


def with_figures(run, **figures):
    edit_json(run / "run.json", lambda record: record["best"].update(figures))
    return run


def test_a_cost_ranks_the_lowest_first_with_the_same_statistics(fake_run):
    runs = [
        with_figures(fake_run(name, verified=least / 10), power_w=least + step / 10)
        for name, least in (("de", 2), ("ga", 1))
        for step in range(4)
    ]
    comparison = gaitopt.compare(runs, metric="power_w")
    assert "ga has the lowest median verified power_w: 1.15 W. ga beats de" in comparison.verdict
    assert comparison.table[["worst", "best"]].to_numpy().tolist() == [[1.3, 1.0], [2.3, 2.0]]
    (pair,) = comparison.pairs.itertuples()
    assert (pair.first, pair.a12, pair.difference) == ("ga", 1, pytest.approx(-1))
    assert pair.p == gaitopt.compare(runs).pairs["p"].item() == pytest.approx(2 / 70)


@pytest.mark.parametrize("name", ["robust", "robust_score"])
def test_the_robust_score_can_reverse_the_order(fake_run, cli, name):
    lucky = with_figures(fake_run("de", verified=0.3), robust_score=0.1)
    diverged = with_figures(fake_run("cma", verified=0.4), robust_score=None)
    answer = cli("compare", lucky, diverged, fake_run("ga", verified=0.2), "--metric", name)
    assert "ga has the highest median robust score: 20.0 cm/s" in answer.stdout
    assert "Left out, with no robust score at this budget: run-2" in answer.stdout


def test_a_metric_with_no_direction_of_its_own_takes_a_minus_sign(fake_run):
    runs = [with_figures(fake_run(a, verified=0.1), period_s=s) for a, s in [("de", 1), ("ga", 2)]]
    highest, lowest = (gaitopt.compare(runs, metric=name) for name in ("period_s", "-period_s"))
    assert "ga has the highest" in highest.verdict and "the metric -period_s" in str(highest)
    assert "de has the lowest" in lowest.verdict and "ranks first" not in str(lowest)
    assert "ranks first" not in str(gaitopt.compare(runs, metric="speed_m_s"))


def test_every_metric_of_a_real_study_can_be_ranked(study):
    winners = [run.gait.verification for run in study.select(algorithm="de")]
    for name in METRICS:
        median = column(gaitopt.compare(study, metric=name), "median")["de"]
        assert median == pytest.approx(np.median([each[name] for each in winners]))


def test_a_metric_is_never_cut_off_at_a_common_budget(fake_run):
    runs = [fake_run("de", [0.1], 0.2), fake_run("ga", [0.1, 0.1], 0.3)]
    comparison = gaitopt.compare(runs, metric="robust")
    assert column(comparison, "median") == {"ga": 0.3, "de": 0.2}
    assert "favours the longer runs" in str(comparison)


def test_a_search_that_was_still_rising_is_named(fake_run):
    level, rising = [0.1, 0.2, 0.2, 0.204], [0.1, 0.15, 0.16, 0.2]
    runs = [fake_run("de", scores, 0.2) for scores in (level, level, rising)]
    runs += [fake_run("ga", scores, 0.1) for scores in (level, rising, rising)]
    runs += [fake_run("deluge", rising, 0.1, record={"stopped_by": "algorithm"})]
    (note,) = (note for note in gaitopt.compare(runs).notes if "rising" in note)
    assert note.endswith(": ga (25%). A larger budget may change the ranking.")
    assert "rising" not in str(gaitopt.compare(runs[0]))
    assert "de (50%). A larger budget may find a better" in str(gaitopt.compare(runs[0], budget=2))
