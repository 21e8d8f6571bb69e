"""Values given for all joints at once, or in a table by joint name and pattern."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from gaitopt.errors import InputError, unknown_name

T = TypeVar("T", str, float, tuple[float, float])

ALL = "*"


def by_joint(key: str, given: T | Mapping[str, T] | None, joints: Sequence[str]) -> dict[str, T]:
    """Return the value of each joint that `given` covers, in joint order.

    Where several entries match a joint, its own name wins, then the pattern with the most
    literal characters, then the later one.

    Raises:
        InputError: An entry matches no joint. The message begins with `key`.
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(joints, given)
    values: dict[str, T] = {}
    for pattern in sorted(given, key=lambda pattern: (pattern in joints, _literals(pattern))):
        matches = matching(pattern, joints)
        if not matches:
            raise InputError(f"{key}: {unknown_name('joint or pattern', pattern, joints)}")
        values |= dict.fromkeys(matches, given[pattern])
    return {joint: values[joint] for joint in joints if joint in values}


def _literals(pattern: str) -> int:
    return len(pattern) - pattern.count("*") - pattern.count("?")


def matching(pattern: str, joints: Sequence[str]) -> list[str]:
    """Return the joint of this name, or those that it matches as a shell pattern, in any case."""
    if pattern in joints:
        return [pattern]
    return [joint for joint in joints if fnmatchcase(joint.casefold(), pattern.casefold())]
