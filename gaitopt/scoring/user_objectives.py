"""Wraps an objective that the user wrote, so that each usual slip in it gives a message."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError, InputError, unknown_name
from gaitopt.plugins import describe_error
from gaitopt.scoring.metrics import METRICS


def given_to_user(columns: Mapping[str, Any], metric_set: int) -> dict[str, Any]:
    """Those of the metrics and the robot's sizes that a user's objective sees.

    An objective may read all of them, so a stored run gives it what the run's release did. From
    set 3, a servo that states no limit has none, so its `speed_demand` and `load` are 0, not NaN.
    """
    given = dict(columns)
    for name, metric in METRICS.items():
        if metric.since > metric_set:
            del given[name]
        elif metric.needs and metric_set >= 3:
            given[name] = np.where(np.isnan(given[name]), 0.0, given[name])
    return given


def checked(name: str, objective: Any, metric_set: int) -> Callable[[Mapping[str, Any]], Any]:
    """Return the objective as a function of columns, which raises GaitoptError if it fails.

    The objective itself is called once an episode, with a dict of plain floats.

    Raises:
        InputError: The objective cannot be called with one argument.
    """
    if not callable(objective):
        raise InputError(f"{name!r} is not a function. Name one that takes the metrics.")
    try:
        inspect.signature(objective).bind({})
    except TypeError as error:
        raise InputError(
            f"{name!r} must take one argument, the metrics ({error}). Give any other a default."
        ) from None
    except ValueError:
        pass  # A compiled function may have no signature.

    def score(metrics: Mapping[str, float]) -> float:
        try:
            # A copy, since the advice below lists the metrics.
            result = objective(dict(metrics))
        except (Exception, SystemExit) as error:
            raise GaitoptError(
                f"the objective {name!r} failed: {describe_error(error)} {_advice(error, metrics)}"
            ) from error
        try:
            return float(result)
        except (TypeError, ValueError, OverflowError):
            raise GaitoptError(
                f"the objective {name!r} failed: it returned {result!r:.60}. It must return one "
                "number, where higher is better."
            ) from None

    def score_each(columns: Mapping[str, Any]) -> np.ndarray:
        columns = given_to_user(columns, metric_set)
        table = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
        episodes = table.reshape(-1, len(columns)).tolist()
        scores = [score(dict(zip(columns, values, strict=True))) for values in episodes]
        return np.reshape(scores, table.shape[:-1])

    return score_each


def _advice(error: BaseException, metrics: Mapping[str, float]) -> str:
    if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
        return f"If that is meant as a metric: {unknown_name('metric', error.args[0], metrics)}"
    if isinstance(error, AttributeError) and error.name in metrics:
        return f"The metrics are a dict, so write metrics[{error.name!r}]."
    if isinstance(error, ZeroDivisionError):
        return "Speed, power and other metrics are 0 for a robot that stays still."
    return f"It must return a number, given a mapping of {', '.join(metrics)}."
