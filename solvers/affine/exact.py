"""The conditions in fractions: check a solution exactly, and look for others beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, nmod_mat

from solvers.affine.conditions import Conditions
from solvers.affine.witness import Witness
from solvers.arrays import norm, rounding
from solvers.certify.budget import Budget
from solvers.certify.elimination import (
    PRIME,
    SECONDS_PER_ENTRY,
    ZERO,
    Row,
    dense_seconds,
    exact,
    exact_rows,
    integer_matrix,
    products,
    rounded,
    subtract,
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

    def is_isolated(self, budget: Budget) -> bool | None:
        """Return False if another solution with a different x is proved.

        True means that there is none, provided that the problem is monotone. Two solutions of such
        a problem differ by a d with (K + Kᵀ)d = 0, and all points between them are solutions.
        """
        conditions = self.conditions
        inward = {}
        for index, value in self.w.items():
            sides = conditions.lower[index], conditions.upper[index]
            on_lower, on_upper = (side is not None and value == side for side in sides)
            if not (self.field[index] or (on_lower and on_upper)):
                inward[index] = on_lower - on_upper
        directions = self._directions(inward, budget)
        if directions is None:
            return None
        moving = [d for d in directions if any(index < conditions.size for index in d)]
        if not moving:
            return True
        ties = [index for index, sign in inward.items() if sign]
        for direction in moving:
            # On a tie, neither the entry nor its force may turn outwards. Since dᵀKd = 0, at most
            # one of them then changes, and a short step along d reaches another solution.
            forces = products([conditions.rows[index] for index in ties], direction)
            turns = [inward[i] * force for i, force in zip(ties, forces, strict=True)]
            turns += [inward[index] * direction.get(index, ZERO) for index in ties]
            if all(turn >= 0 for turn in turns) or all(turn <= 0 for turn in turns):
                return False
            if not budget.affords():
                return None
        return True if len(directions) == 1 else None

    def _directions(self, inward: dict[int, int], budget: Budget) -> list[Row] | None:
        """Return a basis of the moves d that keep the free conditions, and have (K + Kᵀ)d = 0."""
        rows, size = self.conditions.rows, self.conditions.size
        # With the ties last, each vector of the basis leaves as few bounds as it can.
        columns = sorted(inward, key=lambda index: abs(inward[index]))
        if not any(index < size for index in columns):
            return []
        symmetric = [{j: row[j] for j in row if j < size and j in inward} for row in rows[:size]]
        for j in (index for index in columns if index < size):
            for i in (index for index in rows[j] if index < size):
                subtract(symmetric[i], fmpq(-1), {j: rows[j][i]})
        kept = [rows[index] for index in columns if not inward[index]] + [*filter(None, symmetric)]
        if not budget.affords(SECONDS_PER_ENTRY * len(kept) * len(columns)):
            return None
        matrix = integer_matrix(kept or [{}], columns)
        rank = nmod_mat(matrix, PRIME).rank()
        if rank == len(columns):
            return []
        bits = max(entry.bit_length() for entry in matrix.entries())
        if not budget.affords(dense_seconds(rank, bits) * (1 + len(columns) - rank)):
            return None
        basis, count = matrix.nullspace()
        vectors = basis.transpose().tolist()[:count]
        return [{j: fmpq(v) for j, v in zip(columns, each, strict=True) if v} for each in vectors]


def exact_seconds(conditions: Conditions) -> float:
    """Estimate the least time that an exact solve takes."""
    return (
        3
        * SECONDS_PER_ENTRY
        * float(np.count_nonzero(entries(conditions.K)) + 5 * len(conditions.q))
    )
