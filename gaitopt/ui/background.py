"""Does slow work in threads, and collects the error and the warnings that a command would print."""

import asyncio
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from gaitopt.activity import ANNOUNCER
from gaitopt.errors import GaitoptError, GaitoptWarning

T = TypeVar("T")

_WARNINGS: ContextVar[list[str]] = ContextVar("warnings")


@dataclass
class Attempt(Generic[T]):
    """The value of a piece of work, or else its error."""

    value: T | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


@contextmanager
def route_warnings() -> Iterator[None]:
    """Send each warning to the `attempt` that caused it. `catch_warnings` cannot tell threads."""

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        collected = _WARNINGS.get([])
        if issubclass(category, GaitoptWarning) and str(message) not in collected:
            collected.append(str(message))

    with warnings.catch_warnings(action="always", category=GaitoptWarning):
        warnings.showwarning = show
        yield


def attempt(work: Callable[..., T], *arguments: Any) -> Attempt[T]:
    """Call `work`. No exception escapes, so one bad file cannot take the page down."""
    outcome: Attempt[T] = Attempt()
    token, announcer = _WARNINGS.set(outcome.warnings), ANNOUNCER.set(outcome.warnings.append)
    try:
        outcome.value = work(*arguments)
    except (GaitoptError, OSError) as error:
        outcome.error = str(error)
    except Exception as error:
        logging.getLogger(__name__).exception("gaitopt ui met an error that it did not expect")
        outcome.error = f"{type(error).__name__}: {error}. The terminal has the details."
    finally:
        _WARNINGS.reset(token)
        ANNOUNCER.reset(announcer)
    return outcome


async def in_thread(work: Callable[..., T], *arguments: Any) -> Attempt[T]:
    return await asyncio.to_thread(attempt, work, *arguments)


class Latest:
    """Does work that each new request makes pointless, such as rebuilding the robot."""

    def __init__(self, pause_s: float = 0.0) -> None:
        self._pause_s, self._requests = pause_s, 0

    def cancel(self) -> None:
        self._requests += 1

    async def run(self, work: Callable[..., T], *arguments: Any) -> Attempt[T] | None:
        """Pause for further requests, then work. Returns None if a later request has come."""
        self._requests += 1
        request = self._requests
        await asyncio.sleep(self._pause_s)
        if request != self._requests:
            return None
        outcome = await in_thread(work, *arguments)
        return outcome if request == self._requests else None
