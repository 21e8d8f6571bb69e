"""Intervals, rank tests and effect sizes over the scores of independent runs."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
# The range of n values holds the true median with probability 1 - 2^(1 - n): 93.75% for n = 5.
MIN_SEEDS_FOR_INTERVAL = 6
# Additions allowed for counting every assignment of ranks: enough for 75 runs against 75.
MAX_EXACT_WORK = 3e8
RESAMPLES = 50_000
PAIR_COLUMNS = ("first", "second", "difference", "low", "high", "a12", "p", "p_holm", "significant")


def median_interval(scores: np.ndarray, alpha: float = ALPHA) -> tuple[float, float]:
    """Return an interval that misses the median at most `alpha` of the time, or NaNs if none does.

    It runs from the kth lowest score to the kth highest, for the largest k with
    P(Binomial(n, 1/2) < k) <= alpha / 2. That holds for any distribution, with ties or without.
    """
    count = len(scores)
    k = int((stats.binom.cdf(np.arange(count), count, 0.5) <= alpha / 2).sum())
    if not k:
        return math.nan, math.nan
    ordered = np.sort(scores)
    return float(ordered[k - 1]), float(ordered[-k])


def difference_interval(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return an interval of at least 95% for median(first) - median(second), or NaNs.

    It holds whenever two independent intervals, each of sqrt(95%), hold their medians, which takes
    7 scores each. Narrower methods assume one shape for both samples, or fall to 90% with ties.
    """
    alpha = 1 - math.sqrt(1 - ALPHA)
    (low1, high1), (low2, high2) = median_interval(first, alpha), median_interval(second, alpha)
    return low1 - high2, high1 - low2


def rank_test(first: np.ndarray, second: np.ndarray) -> float:
    """Return the two-sided p of the Mann-Whitney test: twice the smaller tail of the rank sum.

    It is exact, ties included, up to MAX_EXACT_WORK. Larger samples get the normal approximation,
    or a seeded sample of permutations if they have ties, which can make that approximation poor.
    """
    smaller, larger = sorted((first, second), key=len)
    # Tied scores share their mean rank. Doubled, every rank is a whole number.
    ranks = np.rint(2 * stats.rankdata(np.concatenate([smaller, larger]))).astype(int)
    size, observed = len(smaller), int(ranks[: len(smaller)].sum())
    values, counts = np.unique(ranks, return_counts=True)
    if 2 * (size * len(ranks)) ** 2 <= MAX_EXACT_WORK:
        ways = _ways_to_each_sum(ranks, size)
        tail = min(ways[: observed + 1].sum(), ways[observed:].sum()) / ways.sum()
    elif counts.max() == 1:
        return float(stats.mannwhitneyu(first, second, method="asymptotic").pvalue)
    else:
        rng = np.random.default_rng(0)
        sums = rng.multivariate_hypergeometric(counts, size, RESAMPLES) @ values
        tail = (1 + min((sums <= observed).sum(), (sums >= observed).sum())) / (1 + RESAMPLES)
    return min(1.0, 2 * float(tail))


def _ways_to_each_sum(ranks: np.ndarray, size: int) -> np.ndarray:
    """Return, for each sum from 0 up, how many choices of `size` of the ranks add up to it."""
    ways = np.zeros((size + 1, size * ranks.max() + 1))
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] = ways[1:, rank:] + ways[:-1, :-rank]
    return np.asarray(ways[size])


def min_p(first: int, second: int) -> float:
    """Return the smallest two-sided p that a rank test can give for these sample sizes.

    p = 2 / C(first + second, first), reached when the samples do not overlap.
    """
    return 2 / math.comb(first + second, first)


def seeds_needed(contenders: int) -> int:
    """Return the fewest seeds per contender with which a difference can be significant.

    It is the smallest n with C(contenders, 2) * min_p(n, n) <= ALPHA.
    """
    pairs = math.comb(contenders, 2)
    return next(count for count in itertools.count(2) if pairs * min_p(count, count) <= ALPHA)


def holm(p: np.ndarray) -> np.ndarray:
    """Adjust p-values by Holm's step-down method, which bounds the family-wise error rate.

    With the m values in ascending order: adjusted_i = min(1, max over j <= i of (m - j + 1) p_j).
    """
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return adjusted.clip(max=1)


def pairwise(scores: Mapping[str, np.ndarray], sign: int = 1) -> pd.DataFrame:
    """Test each pair of contenders, in the order given. Returns a row of PAIR_COLUMNS for each.

    `p` is from `rank_test`. `a12` is Vargha and Delaney's effect size:
    A12 = P(first > second) + P(first = second) / 2, with < in place of > if `sign` is -1.
    """
    rows = []
    for (first, a), (second, b) in itertools.combinations(scores.items(), 2):
        difference = np.median(a) - np.median(b)
        a12 = (1 + sign * np.sign(np.subtract.outer(a, b)).mean()) / 2
        rows.append((first, second, difference, *difference_interval(a, b), a12, rank_test(a, b)))
    pairs = pd.DataFrame(rows, columns=PAIR_COLUMNS[:-2])
    adjusted = holm(pairs["p"].to_numpy(float))
    return pairs.assign(p_holm=adjusted, significant=adjusted <= ALPHA)


def cost_to_target(hit_at: np.ndarray, spent: np.ndarray) -> dict[str, float]:
    """Summarise what it costs to reach a target score, counting the runs that missed it.

    Args:
        hit_at: Each run's cost when it reached the target, or inf if it never did.
        spent: Each run's total cost.

    Returns:
        `reached`, the number of runs that did; `median_cost`, NaN unless over half did; and
        `expected_cost`, the cost of restarting until one run succeeds:
        (sum of hit_at over hits + sum of spent over misses) / reached.
    """
    reached = np.isfinite(hit_at)
    median = float(np.median(hit_at)) if len(hit_at) else math.inf
    total = np.where(reached, hit_at, spent).sum()
    return {
        "reached": int(reached.sum()),
        "median_cost": median if math.isfinite(median) else math.nan,
        "expected_cost": float(total / reached.sum()) if reached.any() else math.nan,
    }
