"""Builds a controller that the user wrote, so that each usual slip in it gives a message."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from pydantic import BaseModel

from gaitopt.errors import GaitoptError, InputError, unknown_name
from gaitopt.gaits.controllers.base import Controller, Parameter, Reflex, Senses, Values
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.plugins import calling

_PARAMETERS = 'parameters = {"amplitude": Parameter((0, 60))}'
_INIT = "Its __init__ must take (skeleton, options) and pass both to super().__init__."


def check_class(name: str, kind: type[Controller]) -> None:
    """Raise InputError if the class lacks its method, or has wrong `Options` or `senses`."""
    if not (isinstance(kind.Options, type) and issubclass(kind.Options, BaseModel)):
        raise InputError(f"{name}: its Options must derive from Controller.Options.")
    if not issubclass(kind, Reflex):
        if kind.angles is Controller.angles:
            reflex = (
                " To use step(), derive it from gaitopt.Reflex." if hasattr(kind, "step") else ""
            )
            raise InputError(f"{name} must define angles(self, values, cycles).{reflex}")
        return
    if kind.step is Reflex.step:
        raise InputError(f"{name} must define step(self, values, state, senses, step_s).")
    if not isinstance(kind.senses, set | frozenset | list | tuple):
        raise InputError(f'{name}: senses is {kind.senses!r:.60}. Give a set, as in {{"touch"}}.')
    if unknown := [sense for sense in kind.senses if sense not in Reflex.senses]:
        raise InputError(f"{name}: {unknown_name('sense', unknown[0], sorted(Reflex.senses))}")


def build(name: str, kind: type[Controller], skeleton: Skeleton, options: Any) -> Controller:
    """Return an instance whose methods report their own failures and wrong results."""
    with calling(f"the controller {name!r}", _INIT, InputError):
        controller = kind(skeleton, options)
        parameters = controller.parameters
    if not hasattr(controller, "skeleton"):
        controller.skeleton = skeleton
    if not isinstance(parameters, Mapping):
        raise InputError(f"{name}: parameters is not a dict. Write {_PARAMETERS}.")
    for key, parameter in parameters.items():
        _check_parameter(f"{name}: the parameter {key!r}", key, parameter)
    checked = _Checked(name, controller, len(skeleton))
    for method in ("angles", "imitate", "step"):
        if hasattr(Reflex if isinstance(controller, Reflex) else Controller, method):
            object.__setattr__(controller, method, getattr(checked, method))
    return controller


def _check_parameter(what: str, key: object, parameter: object) -> None:
    if not isinstance(parameter, Parameter):
        raise InputError(f"{what} is {parameter!r:.60}, not a Parameter. Write {_PARAMETERS}.")
    if not isinstance(key, str) or key in ("period", "controller", "joints", "name"):
        raise InputError(f"{what} has a name that [gait] uses for something else. Rename it.")
    if np.shape(parameter.limits) != (2,):
        raise InputError(
            f"{what} has limits={parameter.limits!r:.60}. Give its range and its limits as pairs, "
            "as in Parameter((0, 60), limits=(0, 90))."
        )
    off, (low, high) = parameter.off, parameter.limits
    if off is not None and not (isinstance(off, Real) and low <= off <= high):
        raise InputError(f"{what} has off={off!r:.60}. Give a number from {low:g} to {high:g}.")


class _Checked:
    """A controller's own methods, called with copies of their arrays, and checked."""

    def __init__(self, name: str, controller: Controller, joints: int) -> None:
        self._what, self._joints = f"the controller {name!r}", joints
        self._angles, self._imitate = controller.angles, controller.imitate
        self._step: Any = getattr(controller, "step", None)

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        shape = (len(values["period"]), len(cycles), self._joints)
        advice = (
            "angles(self, values, cycles) must return (candidates, frames, joints), here "
            f"{shape}, from {_shapes(values)} and cycles {cycles.shape}."
        )
        with calling(self._what, advice):
            result = self._angles(_copied(values), cycles.copy())
        return self._numbers(result, shape, advice)

    def step(
        self, values: Values, state: dict[str, np.ndarray], senses: Senses, step_s: float
    ) -> np.ndarray:
        shape = senses.angle_deg.shape
        advice = (
            f"step(self, values, state, senses, step_s) must return (robots, joints), here {shape}."
        )
        with calling(self._what, advice):
            result = self._step(values, state, senses, step_s)
        return self._numbers(result, shape, advice)

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        advice = (
            "imitate(self, amplitude, offset, phase) must return a dict of arrays, each "
            f"(candidates, joints), here {amplitude.shape}."
        )
        with calling(self._what, advice):
            result = self._imitate(amplitude, offset, phase)
        if not isinstance(result, Mapping):
            raise GaitoptError(f"{self._what} failed: it returned {result!r:.60}. {advice}")
        return {
            key: self._numbers(value, amplitude.shape, advice)
            for key, value in result.items()
            if value is not None
        }

    def _numbers(self, result: Any, shape: tuple[int, ...], advice: str) -> np.ndarray:
        """Return `result` broadcast to `shape`, if it is an array of real numbers that can be."""
        with calling(self._what, advice):
            array = np.asarray(result)
        if array.dtype.kind not in "biuf":
            found = f"{array.dtype} values" if array.ndim else f"{result!r:.60}"
            raise GaitoptError(f"{self._what} failed: it returned {found}. {advice}")
        try:
            return np.broadcast_to(array, shape)
        except ValueError:
            raise GaitoptError(
                f"{self._what} failed: it returned the shape {array.shape}. {advice}"
            ) from None


def _copied(values: Values) -> Values:
    """The caller reads the values again to record the gait's parameters."""
    return {name: array.copy() for name, array in values.items()}


def _shapes(values: Values) -> str:
    return ", ".join(f"values[{name!r}] {array.shape}" for name, array in values.items())
