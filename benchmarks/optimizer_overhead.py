"""Prints the figures in benchmarks/README.md. Run `python -m benchmarks.optimizer_overhead`."""

import time

import numpy as np

from tests.optimizers.problems import STANDARD_FUNCTIONS, box, build, rastrigin, search

BATCH_OPTION = {
    "de": "population",
    "ga": "population",
    "deluge": "lookahead",
    "cma": "population",
    "random": "population",
}


def microseconds_per_candidate(name, evaluations=20_000, **options):
    optimizer = build(name, box(24, -5, 5, periodic=np.arange(24) % 3 == 2), **options)
    search(optimizer, rastrigin, 1)  # imports are not overhead
    seconds = count = 0
    while count < evaluations:
        began = time.thread_time()
        batch = optimizer.ask()
        asked = time.thread_time()
        scores = rastrigin(batch)
        scored = time.thread_time()
        optimizer.tell(scores)
        seconds += asked - began + time.thread_time() - scored
        count += len(batch)
    return 1e6 * seconds / count


def median_error(name, function):
    runs = (search(build(name, box(10, -5, 5), seed), function, 5000) for seed in range(5))
    return -np.median([run.best for run in runs])


if __name__ == "__main__":
    for name, option in BATCH_OPTION.items():
        costs = [microseconds_per_candidate(name, **options) for options in ({}, {option: 1000})]
        errors = [median_error(name, function) for function in STANDARD_FUNCTIONS]
        cells = [f"`{name}`", *(f"{c:.1f}" for c in costs), *(f"{e:.3g}" for e in errors)]
        print("|", " | ".join(cells), "|")
