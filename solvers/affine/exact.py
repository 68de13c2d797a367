"""The conditions in fractions, and a point that meets them exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from solvers.affine.conditions import Conditions
from solvers.affine.witness import Witness
from solvers.arrays import norm, rounding
from solvers.certify.elimination import (
    SECONDS_PER_ENTRY,
    Row,
    exact,
    exact_rows,
    products,
    rounded,
)
from solvers.linalg.matrices import entries

_SMALLEST_FLOAT = 5e-324


class ExactConditions:
    """K, q and the bounds, in fractions. A missing bound is None."""

    def __init__(self, conditions: Conditions) -> None:
        self.size = conditions.size
        self.rows = list(exact_rows(conditions.unrounded_parts, range(len(conditions.q))).values())
        self.q = [exact(value) for value in conditions.q.tolist()]
        self.lower, self.upper = (
            [exact(value) if np.isfinite(value) else None for value in side.tolist()]
            for side in (conditions.lower, conditions.upper)
        )

    def field(self, w: Row) -> list[fmpq]:
        """Return Kw + q."""
        return [value + q for value, q in zip(products(self.rows, w), self.q, strict=True)]

    def clip(self, index: int, value: fmpq) -> fmpq:
        """Return the nearest value within an entry's bounds."""
        low, high = self.lower[index], self.upper[index]
        if low is not None and value < low:
            return low
        return high if high is not None and value > high else value

    def holds(self, index: int, value: fmpq, force: fmpq) -> bool:
        """Whether an entry is within its bounds, with no force on it but into a bound it is on."""
        if not force:
            return self.clip(index, value) == value
        bound = (self.lower if force > 0 else self.upper)[index]
        return bound is not None and value == bound

    def checked(self, w: Row) -> "ExactSolution | None":
        """Return the point as a solution if every condition holds, computed afresh."""
        field = self.field(w)
        if all(self.holds(index, w[index], force) for index, force in enumerate(field)):
            return ExactSolution(self, w, field)
        return None


@dataclass(frozen=True)
class ExactSolution:
    """A point that meets every condition exactly, and its field."""

    conditions: ExactConditions
    w: Row
    field: list[fmpq]

    @cached_property
    def witness(self) -> Witness:
        """The solution, rounded."""
        centre = np.array([rounded(self.w[index]) for index in range(len(self.w))])
        if not np.isfinite(centre).all():
            return Witness(centre, np.inf)
        lost = [self.w[index] - exact(centre[index]) for index in range(self.conditions.size)]
        sizes = np.array([abs(rounded(each)) + _SMALLEST_FLOAT for each in lost if each])
        return Witness(centre, norm(sizes) * (1 + rounding(len(sizes))))


def exact_seconds(conditions: Conditions) -> float:
    """Estimate the least time that an exact solve takes."""
    return (
        3
        * SECONDS_PER_ENTRY
        * float(np.count_nonzero(entries(conditions.K)) + 5 * len(conditions.q))
    )
