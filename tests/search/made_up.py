"""Runs a search on made-up results, so that what it does with them is plain."""

from unittest.mock import patch

import numpy as np

from gaitopt.scoring.metrics import METRICS


def run_on(search, fill, watch=lambda search: None):
    """Search to the end, with `fill(rows)` in place of physics. Returns the rows in order."""

    def evaluate(task, rows, trial=None):
        rows = rows.copy()
        fill(rows)
        return rows

    told = []
    with patch("gaitopt.search.requests.evaluate", evaluate):
        for rows in search.run_here():
            told.append(rows)
            watch(search)
    return np.concatenate(told)


def run_to_end(search, score, watch=lambda search: None):
    """The same, with `score(rows)` as every metric of a gait that goes straight. NaN diverges."""

    def fill(rows):
        values = score(rows)
        for name in ("score", *METRICS):
            rows[name] = values
        rows["turn_deg_cycle"], rows["period_s"], rows["violation"] = 0, 1, 0
        rows["status"] = np.where(np.isnan(rows["score"]), "diverged", "ok")

    return run_on(search, fill, watch)
