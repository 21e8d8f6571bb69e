"""A ranking as text: the verdict, its caveats, and the cells of its tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from gaitopt.analysis import statistics
from gaitopt.analysis.front_text import front_extent
from gaitopt.analysis.ranking import FrontRanking, TaskRanking
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import COST_WORDS, cost_text, counted
from gaitopt.analysis.winner_text import ground_speeds, perturbed_text, speed_text, winner_lines
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.stage import Stage
from gaitopt.units import Unit, three_figures
from gaitopt.user_code.stored import scoring_code

MAX_NAMED = 3
# A median `Snapshot.late_gain` above this means that a search had not levelled off.
RISING_SHARE = 0.05
Cells = list[Sequence[str]]
"""A table as text: the header, then the rows."""


def verdict(ranking: TaskRanking) -> str:
    """State which contender leads on a task, and how far the statistics support that."""
    task, samples, unit = ranking.task, ranking.samples, ranking.unit
    if not samples:
        return f"On {task.title}, no run has a {ranking.measure} to show."
    leader, scores = next(iter(samples.items()))
    median = unit.amount(np.median(scores))
    opening = f"On {task.title}, after {ranking.budget_label}"
    if len(samples) > 1:
        tied = [name for name in samples if np.median(samples[name]) == np.median(scores)]
        leaders = f"{_listed(tied, 'and')} {'share' if len(tied) > 1 else 'has'}"
        extreme = "highest" if ranking.metric.sign > 0 else "lowest"
        lead = f"{opening}, {leaders} the {extreme} median {ranking.measure}: {median}."
        return " ".join([lead, *_significance_sentences(ranking, leader)])
    if len(scores) > 1:
        spread = f"{unit.number(scores.min())} to {unit.amount(scores.max())}"
        return (
            f"{opening}, {leader} has a median {ranking.measure} of {median} over "
            f"{len(scores)} seeds, from {spread}."
        )
    (run,) = ranking.scored[leader]
    if isinstance(ranking, FrontRanking) and (objectives := run.experiment.objectives):
        gaits, extent = run.record.front, front_extent(objectives, run.record.front)
        return f"{opening}, {leader} verified a front of {counted(len(gaits), 'gait')}: {extent}."
    score_is_speed = run.experiment.objective == "speed" and len(run.experiment.ground) == 1
    if ranking.budget is None and ranking.is_by_score and score_is_speed:
        return f"{opening}, {leader} found a gait with {speed_of(run)}."
    return f"{opening}, {leader} has a {ranking.measure} of {median}."


def speed_of(run: Snapshot) -> str:
    """Describe the verified speed of a run's winner, with its range under perturbation."""
    assert run.winner is not None
    return (
        f"a verified speed of {speed_text(run.winner)} in simulation "
        f"({perturbed_text(run.winner)} under perturbation)"
    )


def _significance_sentences(ranking: TaskRanking, leader: str) -> Iterator[str]:
    """Say which contenders the leader beats, does not beat, or has too few seeds to test."""
    pairs = ranking.pairs[ranking.pairs["first"] == leader]
    sizes = {name: len(scores) for name, scores in ranking.samples.items()}
    wins = pairs["significant"] & (pairs["a12"] > 0.5)
    min_p = np.array([statistics.min_p(sizes[leader], sizes[name]) for name in pairs["second"]])
    too_few_seeds = min_p * len(ranking.pairs) > statistics.ALPHA
    if beaten := list(pairs["second"][wins]):
        evidence = f"p < {statistics.ALPHA:g} after correction"
        yield f"{leader} beats {_listed(beaten, 'and')} ({evidence})."
    if undecided := list(pairs["second"][~wins & ~too_few_seeds]):
        yield f"These runs do not show that {leader} is better than {_listed(undecided, 'or')}."
    if untested := list(pairs["second"][~wins & too_few_seeds]):
        yield (
            f"There are too few seeds to tell {leader} from {_listed(untested, 'or')}: that "
            f"takes at least {statistics.seeds_needed(len(sizes))} of each, and 10 are better."
        )


def notes(ranking: TaskRanking) -> list[str]:
    """Return the caveats that a reader should know before trusting the verdict."""
    kinds = _score_notes, _rising_notes, _missing_run_notes, _fairness_notes
    return [note for kind in kinds for note in kind(ranking)]


def _score_notes(ranking: TaskRanking) -> Iterator[str]:
    if isinstance(ranking, FrontRanking) and len(ranking.scored_runs) > 1:
        yield (
            "Hypervolume is the share that a front dominates of a box around all these fronts, so "
            "it changes with the runs that are compared."
        )
    key = ranking.metric.key
    if ranking.metric.is_a_guess and len(ranking.samples) > 1:
        yield f"The highest {key} ranks first. If less is better here, ask for the metric -{key}."
    if key in METRICS and len(ranking.task.runs[0].experiment.ground) > 1:
        yield f"{key} is that on the first ground."
    if ranking.unequal_budgets and ranking.budget is None:
        yield "The budgets differ, which favours the longer runs."
    elif ranking.unequal_budgets and ranking.options.budget is None:
        yield f"The budgets differ, so every run is cut off at {ranking.budget_label}."
    if ranking.samples and ranking.fidelity != Stage.VERIFY:
        yield (
            f"These scores are {ranking.fidelity.label}, not verified: only a "
            "finished run's winner is verified. They can overestimate a gait."
        )
    sizes = [len(scores) for scores in ranking.samples.values()]
    if sum(sizes) > 1 and min(sizes) < statistics.MIN_SEEDS_FOR_INTERVAL:
        yield f"With fewer than {statistics.MIN_SEEDS_FOR_INTERVAL} seeds there is no interval."
    best = ranking.task.best_run
    if best and best.winner and best.winner.fragile:
        yield f"The best gait, from {best.name}, is fragile: it is sensitive to perturbation."
    if best and best.winner and len(ground_speeds(best.winner)) > 1:
        combined = "worst" if best.experiment.search.combine == "worst" else "mean"
        lines = [line for line in winner_lines(best.folder, best.winner) if "ground" in line]
        opening = f"A score is the {combined} over the grounds. The best gait is from {best.name}."
        yield " ".join([opening, *lines])


def _rising_notes(ranking: TaskRanking) -> Iterator[str]:
    gains = {
        name: np.median([run.late_gain(ranking.options.cost, ranking.budget) for run in runs])
        for name, runs in ranking.scored.items()
        if runs
    }
    if rising := [f"{name} ({gain:.0%})" for name, gain in gains.items() if gain > RISING_SHARE]:
        outcome = "change the ranking" if len(gains) > 1 else "find a better gait"
        yield (
            "Still rising, with this share of the best score found in the second half of the "
            f"search: {_listed(rising, 'and')}. A larger budget may {outcome}."
        )


def _missing_run_notes(ranking: TaskRanking) -> Iterator[str]:
    runs = ranking.task.runs
    scored = set(ranking.scored_runs)
    for state in ("running", "interrupted", "queued", "not started"):
        if count := sum(run.state_words == state for run in runs):
            words = "still running" if state == "running" else state
            yield f"{count} of {counted(len(runs), 'run')} {words}, so this may change."
    failed = [run for run in runs if run.state == "failed"]
    for run in failed[:MAX_NAMED]:
        yield f"{run.name} failed: {run.record.error}"
    if failed and scored:
        yield f"{counted(len(failed), 'run')} failed, which may bias the ranking."
    if absent := [run.name for run in runs if run not in scored]:
        yield f"Left out, with no {ranking.measure} at this budget: {_first_few(absent)}."
    if repeats := [run.name for run in ranking.task.repeats]:
        yield f"Left out, with the same seed and settings as another run: {_first_few(repeats)}."


def _fairness_notes(ranking: TaskRanking) -> Iterator[str]:
    runs = ranking.scored_runs
    searches = [run.experiment.search for run in runs]
    starts = {
        frozenset(repr(run.experiment.search.start) for run in seeds)
        for seeds in ranking.scored.values()
        if seeds
    }
    if len(starts) > 1:
        yield "The contenders were given different warm starts, so some had a head start."
    if len({search.finalists for search in searches}) > 1:
        yield "The runs verified different numbers of finalists, which favours those with more."
    early = [run.name for run in runs if run.record.stopped_by not in (None, "evaluations")]
    if early:
        yield f"Stopped before the evaluations were spent: {_first_few(early)}."
    unchecked = [run.name for run in (*runs, *ranking.task.repeats) if _lacks_probes(run)]
    if unchecked and len(runs) + len(ranking.task.repeats) > 1:
        yield (
            "These runs hold no record of what your own objective or controller computed, so make "
            f"sure that its code did not change between the runs: {_first_few(unchecked)}."
        )
    for package in ("gaitopt", "mujoco"):
        versions = {run.record.versions.get(package, "?") for run in runs}
        if len(versions) > 1:
            yield f"The runs used different versions of {package}: {', '.join(sorted(versions))}."


def _lacks_probes(run: Snapshot) -> bool:
    """Whether the run names the user's code, but is too old or was killed before probing it."""
    return bool(scoring_code(run.experiment).names) and not run.record.code_probes


def table_cells(ranking: TaskRanking) -> Cells:
    """Return the table of contenders, without the columns that say nothing for these runs."""
    unit, cost = ranking.unit, ranking.options.cost
    # One seed has no spread, and one run's own best is no target worth printing.
    has_spread = ranking.table["seeds"].max() != 1
    rows = []
    for row in ranking.table.itertuples():
        cells = {"": row.contender}
        if has_spread:
            cells["seeds"] = str(row.seeds)
            cells[unit.label("median")] = unit.number(row.median)
            cells["95% interval"] = span_text(unit, row.low, row.high)
            cells["best"] = unit.number(row.best)
        else:
            cells[unit.label(ranking.metric.key)] = unit.number(row.median)
        cells["CPU (s)"] = three_figures(row.cpu_s)
        if has_target(ranking):
            cells["hit target"] = f"{row.reached}/{row.seeds}"
            cells[f"{COST_WORDS[cost]} to it"] = cost_text(row.median_cost, cost)
        rows.append(cells)
    return [list(rows[0]), *(list(cells.values()) for cells in rows)]


def has_target(ranking: TaskRanking) -> bool:
    """Whether the target is worth showing: the user gave it, or there are several runs."""
    is_default = ranking.is_by_score and not ranking.task.has_fronts
    return ranking.options.target is not None or (is_default and len(ranking.scored_runs) > 1)


def has_table(ranking: TaskRanking) -> bool:
    """Whether there are scores to show. The hypervolume of a single front says nothing."""
    return len(ranking.scored_runs) > isinstance(ranking, FrontRanking)


def table_caption(ranking: TaskRanking) -> str:
    caption = f"{ranking.task.title}: {ranking.measure} after {ranking.budget_label}."
    if not has_target(ranking):
        return caption
    target = ranking.task.unit.amount(ranking.target)
    return f"{caption} The target is {target}, {ranking.target_fidelity.label}."


def pair_cells(ranking: TaskRanking) -> Cells:
    """Return the table of pairwise tests. A star marks a significant difference."""
    unit = ranking.unit
    rows: Cells = [["pair", unit.label("difference"), "95% interval", "A12", "p", "p (Holm)"]]
    for row in ranking.pairs.itertuples():
        gap = unit.number(row.difference), span_text(unit, row.low, row.high)
        star = " *" if row.significant else ""
        tests = f"{row.a12:.2f}", f"{row.p:.2g}", f"{row.p_holm:.2g}{star}"
        rows.append([f"{row.first} - {row.second}", *gap, *tests])
    return rows


def span_text(unit: Unit, low: float, high: float) -> str:
    """Format an interval as "low to high", or as "-" if it is NaN."""
    return "-" if np.isnan(low) else f"{unit.number(low)} to {unit.number(high)}"


def _listed(names: Sequence[str], conjunction: str) -> str:
    """Join names as in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _first_few(names: Sequence[str]) -> str:
    """Join names as in "a, b, c and 5 more"."""
    if len(names) > MAX_NAMED:
        names = [*names[:MAX_NAMED], f"{len(names) - MAX_NAMED} more"]
    return _listed(names, "and")
