"""Wraps an objective that the user wrote, so that each usual slip in it gives a message."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from gaitopt.errors import GaitoptError, InputError, unknown_name
from gaitopt.plugins import describe_error


def checked(name: str, objective: Callable[..., Any]) -> Callable[[Mapping[str, float]], float]:
    """Return the objective as a function that gives a float or raises GaitoptError.

    Raises:
        InputError: The objective cannot be called with one argument.
    """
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
            # A copy, since the other terms of a weighted objective read the same metrics.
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

    return score


def _advice(error: BaseException, metrics: Mapping[str, float]) -> str:
    if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
        return f"If that is meant as a metric: {unknown_name('metric', error.args[0], metrics)}"
    if isinstance(error, AttributeError) and error.name in metrics:
        return f"The metrics are a dict, so write metrics[{error.name!r}]."
    if isinstance(error, ZeroDivisionError):
        return "Speed, power and other metrics are 0 for a robot that stays still."
    return f"It must return a number, given a mapping of {', '.join(metrics)}."
