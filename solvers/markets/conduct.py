"""Check what is said of the owners: their conduct, contracts, stakes and order of moves."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from math import inf, isfinite
from typing import Any

from solvers.errors import InvalidProblemError
from solvers.markets.checks import FrozenMapping

# The least and the most of each number, its default, and that range in words.
_RULES = {
    "conduct": (0.0, 1.0, 1.0, "between 0, a price taker, and 1, Cournot"),
    "forward": (0.0, inf, 0.0, "a finite quantity, 0 or more"),
    "forward_price": (-inf, inf, None, "a finite number"),
    "stakes": (0.0, 1.0, 0.0, "between 0 and 1"),
}


def checked_conduct(inputs: Mapping[str, Any], owners: Collection[str]) -> dict[str, Any]:
    """Return the inputs about owners as read-only copies, without entries at their defaults."""
    checked: dict[str, Any] = {
        name: _numbers(inputs[name], name, owners)
        for name in ("conduct", "forward", "forward_price")
    }
    stakes = {}
    for owner, targets in _by_owner(inputs["stakes"], "stakes", owners).items():
        weights = _numbers(targets, "stakes", owners)
        if owner in targets:
            message = f"{owner!r} cannot hold a stake in itself: its own profit counts in full."
            raise InvalidProblemError(message, "problem", "owners")
        if weights:
            stakes[owner] = weights
    _require_owners(inputs["leaders"], "leaders", owners)
    leaders = tuple(dict.fromkeys(inputs["leaders"]))
    return checked | {"stakes": FrozenMapping(stakes), "leaders": leaders}


def _numbers(given: object, name: str, owners: Collection[str]) -> FrozenMapping[float]:
    least, most, default, wanted = _RULES[name]
    numbers = {}
    for owner, value in _by_owner(given, name, owners).items():
        number = inf
        with suppress(TypeError, ValueError):
            number = float(value)
        if not (isfinite(number) and least <= number <= most):
            message = f"{name} must be {wanted}, but is {value!r} for {owner!r}."
            raise InvalidProblemError(message, "problem", "owners")
        if number != default:
            numbers[owner] = number
    return FrozenMapping(numbers)


def _by_owner(given: object, name: str, owners: Collection[str]) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InvalidProblemError(f"{name} must be a mapping by owner.", "problem", "owners")
    _require_owners(given, name, owners)
    return given


def _require_owners(named: Iterable[str], name: str, owners: Collection[str]) -> None:
    for owner in named:
        if owner not in owners:
            message = f"{name} names {owner!r}, which owns no firm."
            raise InvalidProblemError(message, "problem", "owners")
