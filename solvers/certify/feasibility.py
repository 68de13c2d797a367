"""Prove that no point meets a set of linear constraints, and tell whether rounding is to blame."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.arrays import Vector, largest
from solvers.certify.budget import Budget
from solvers.certify.elimination import exact, rounded
from solvers.certify.farkas import Balance, Farkas, find_farkas, sides_of, violations
from solvers.certify.tolerances import DATA_NOISE, DATA_ROUNDING
from solvers.feasible import FeasibleSet
from solvers.linalg.matrices import absolute

_EASINGS = 4


@dataclass(frozen=True)
class Conflict:
    """Rows and bounds that no point meets together, as exact arithmetic has confirmed."""

    rows: tuple[int, ...]
    lower_bounds: tuple[int, ...]  # the variables whose lower bounds take part
    upper_bounds: tuple[int, ...]
    # If the conflict is within the data's rounding: a slightly wider set in which none is found,
    # and the furthest that a side or a bound moved, in its own units.
    relaxed: FeasibleSet | None = None
    change: float = 0.0

    @property
    def is_rounding(self) -> bool:
        """Whether the data conflict only by their own rounding."""
        return self.relaxed is not None


def find_conflict(
    feasible: FeasibleSet, seconds: float | Budget, near: Vector | None = None
) -> Conflict | None:
    """Return a proved conflict. None does not prove that the set has a point.

    The data may be in any units. A point `near` the set shortens the search.
    """
    if feasible.is_box:
        return None
    budget = seconds if isinstance(seconds, Budget) else Budget(seconds)
    start = np.zeros(feasible.size) if near is None else near
    with np.errstate(all="ignore"):
        balance = Balance(feasible.A)
        proof = find_farkas(feasible, balance, budget, start)
        if proof is None:
            return None
        widest = _widened(feasible, balance)
        # One conflict may be within rounding while another is not.
        real = proof if proof.gap(widest) > 0 else find_farkas(widest, balance, budget, start)
        if real is not None:
            return _named(real.weights, real.slopes)
        relaxed = feasible
        left: Farkas | None = proof
        for _ in range(_EASINGS):
            if left is not None:
                relaxed = _eased(relaxed, left)
                left = find_farkas(relaxed, balance, budget, start)
        if left is not None or not budget.affords():
            relaxed = widest
        change = largest(np.nan_to_num(sides_of(relaxed) - sides_of(feasible)))
    return replace(_named(proof.weights, proof.slopes), relaxed=relaxed, change=change)


def conflict_in_empty_rows(feasible: FeasibleSet) -> Conflict | None:
    """Return the rows that are zero all over the box, and whose sides leave zero out.

    Such a row has no units of its own, so its side is judged beside the rest of the set, or 1.
    """
    if feasible.is_box:
        return None
    lower, upper = feasible.row_lower, feasible.row_upper
    is_empty = absolute(feasible.A) @ (1.0 * (feasible.lower != 0) + (feasible.upper != 0)) == 0
    misses = np.maximum(lower, -upper).clip(0) * is_empty
    if not misses.any():
        return None
    sides = np.concatenate([feasible.lower, -feasible.upper, lower[~is_empty], -upper[~is_empty]])
    stated = largest(sides[np.isfinite(sides)]) or 1.0
    firm = sides.max(initial=0)
    noise = max(DATA_ROUNDING * max(firm, min(stated, 1.0)), DATA_NOISE * min(firm, 1.0))
    is_real = misses > noise
    rows = np.flatnonzero(is_real if is_real.any() else misses)
    slopes = np.where(lower[rows] > 0, -1.0, 1.0) @ feasible.A[rows]
    conflict = _named(rows.tolist(), dict(enumerate(slopes)))
    if is_real.any():
        return conflict
    lower, upper = lower - misses * (lower > 0), upper + misses * (upper < 0)
    relaxed = replace(feasible, row_lower=lower, row_upper=upper)
    return replace(conflict, relaxed=relaxed, change=largest(misses))


def _named(rows: Iterable[int], slopes: Mapping[int, Any]) -> Conflict:
    lower_bounds = sorted(column for column, slope in slopes.items() if slope > 0)
    upper_bounds = sorted(column for column, slope in slopes.items() if slope < 0)
    return Conflict(tuple(sorted(rows)), tuple(lower_bounds), tuple(upper_bounds))


def _widened(feasible: FeasibleSet, balance: Balance) -> FeasibleSet:
    """Move every side and bound outwards by as much as rounding may have moved it.

    That is a share of its own size, or all of it if it is what rounding left of a zero.
    """
    sides = sides_of(feasible)
    # A loose side may be a stand-in for infinity, so it vouches for no size above 1. A side that
    # keeps x away from zero vouches for its own.
    firm = balance.largest(violations(sides))
    loose = balance.largest(np.abs(np.nan_to_num(sides, posinf=0)).max(axis=0))
    one = np.append(np.ones(feasible.size), abs(feasible.A).max(axis=1).toarray())
    is_noise = np.abs(sides) <= DATA_ROUNDING * np.maximum(firm, np.minimum(loose, one))
    # What the residual passes over as noise must not be refused here.
    is_noise |= np.abs(sides) <= DATA_NOISE * np.minimum(firm, one)
    sides += np.abs(sides) * np.where(is_noise, 1.0, DATA_ROUNDING)
    box, rows = np.split(sides, [feasible.size], axis=1)
    return FeasibleSet(-box[0], box[1], feasible.A, -rows[0], rows[1])


def _eased(feasible: FeasibleSet, proof: Farkas) -> FeasibleSet:
    """Close the proof's gap by moving one side: the one that changes least beside its size."""
    lower, upper = feasible.row_lower.copy(), feasible.row_upper.copy()

    def share(row: int) -> tuple[float, float]:
        weight = rounded(proof.weights[row])
        return abs(weight * (upper if weight > 0 else lower)[row]), abs(weight)

    row = max(proof.weights, key=share)
    weight = proof.weights[row]
    sides, outwards = (upper, np.inf) if weight > 0 else (lower, -np.inf)
    target = exact(sides[row]) + proof.gap(feasible) / weight
    sides[row] = rounded(target)
    if (exact(sides[row]) - target) * weight < 0:
        sides[row] = np.nextafter(sides[row], outwards)
    return replace(feasible, row_lower=lower, row_upper=upper)
