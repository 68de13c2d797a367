"""Reach an exact solution from a nearly exact point, by principal pivoting in fractions.

A first solve balances the free entries that determine the face, and the others keep their values.
On a tie, rounding can leave a condition just unmet. Each such condition is then mended by Dantzig
and Cottle's method, which keeps the others met. Whatever the search does, a point counts only once
every condition holds exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.linalg import qr

from solvers.affine.conditions import Conditions
from solvers.arrays import Vector, largest
from solvers.certify.budget import Budget
from solvers.certify.elimination import (
    BEYOND,
    ZERO,
    Row,
    exact,
    exact_bound,
    exact_rows,
    products,
    solve_exactly,
)
from solvers.linalg.matrices import block, dense, scaled

# As shares of the largest of their kind: an entry this near a bound starts on it, and a column
# that adds this little to the others counts as dependent.
_NEAR, _DEPENDENT = 1e-14, 1e-12
_LARGEST_RANKED = 500
_PIVOTS_PER_ENTRY = 4


class ExactConditions:
    """K, q and the bounds, in fractions."""

    def __init__(self, conditions: Conditions) -> None:
        self.floats = conditions
        self.rows = list(exact_rows(conditions.unrounded_parts, range(len(conditions.q))).values())
        self.q = [exact(value) for value in conditions.q.tolist()]
        self.lower = [exact_bound(value) for value in conditions.lower.tolist()]
        self.upper = [exact_bound(value) for value in conditions.upper.tolist()]

    def field(self, w: Row) -> list[fmpq]:
        """Return Kw + q."""
        return [value + q for value, q in zip(products(self.rows, w), self.q, strict=True)]

    def clip(self, index: int, value: fmpq) -> fmpq:
        """Return the nearest value within an entry's bounds."""
        return min(max(value, self.lower[index]), self.upper[index])

    def holds(self, index: int, value: fmpq, force: fmpq) -> bool:
        """Whether an entry is within its bounds, with no force on it but into a bound it is on."""
        if not force:
            return self.lower[index] <= value <= self.upper[index]
        return value == (self.lower if force > 0 else self.upper)[index]

    def failing(self, w: Row, field: list[fmpq]) -> list[int]:
        """Return the entries whose conditions do not hold."""
        return [index for index in w if not self.holds(index, w[index], field[index])]

    def solve_near(self, w: Vector, scales: Vector, budget: Budget) -> "ExactSolution | None":
        """Return an exact solution, if one is found from w. `scales` are the natural scales."""
        K, lower, upper = self.floats.K, self.floats.lower, self.floats.upper
        reach, room = scales * (largest(w / scales) or 1.0), np.minimum(w - lower, upper - w)
        is_free = room > _NEAR * reach
        w = np.where(is_free, w, np.where(w - lower <= upper - w, lower, upper))
        # Entries with room to spare are the ones to move.
        weights, basis = scales * np.clip(room / reach, 1e-3, 1), np.flatnonzero(is_free)
        if 0 < len(basis) <= _LARGEST_RANKED:
            face = dense(scaled(block(K, is_free, is_free), scales[basis], weights[basis]))
            triangle, order = qr(np.nan_to_num(face), mode="r", pivoting=True)
            sizes = np.abs(triangle.diagonal())
            basis = basis[order[sizes > _DEPENDENT * sizes[0]]]
        pivoting = _Pivoting(self, w, dict(enumerate(weights.tolist())), budget)
        if not (pivoting.begin(basis.tolist()) and pivoting.mend()):
            return None
        field = self.field(pivoting.w)
        return None if self.failing(pivoting.w, field) else ExactSolution(self, pivoting.w, field)


class ExactSolution(NamedTuple):
    """A point that meets every condition exactly, and its field."""

    conditions: ExactConditions
    w: Row
    field: list[fmpq]


class _Variable(NamedTuple):
    """An entry of w or the force on it, and the direction in which it moves."""

    place: int
    is_force: bool
    sign: int


class _Pivoting:
    """The entries in `moving` are solved for, so that the forces in `balanced` stay zero."""

    def __init__(
        self, data: ExactConditions, w: Vector, weights: dict[int, float], budget: Budget
    ) -> None:
        self._data, self._weights, self._budget = data, weights, budget
        self.w = dict(enumerate(map(exact, w.tolist())))
        self._field = data.field(self.w)
        self._pivots_left = _PIVOTS_PER_ENTRY * len(w)

    def begin(self, basis: list[int]) -> bool:
        """Balance as many of these entries as are independent. Return whether that was done."""
        self._moving, self._balanced = set(basis), set(basis)
        for _ in range(2):
            move = self._solve({index: -self._field[index] for index in self._balanced})
            if move is None:
                return False
            w = {index: value + move.get(index, ZERO) for index, value in self.w.items()}
            field, self._moving, self._balanced = self._data.field(w), set(move), set(move)
            if not any(field[index] for index in move):
                self.w, self._field = w, field
                return True
        return False

    def mend(self) -> bool:
        """Meet the failing conditions one by one. Return whether all are met."""
        while failing := self._data.failing(self.w, self._field):
            index = failing[0]
            if index in self._moving:
                outside = self._data.clip(index, self.w[index]) - self.w[index]
                driver = _Variable(index, is_force=True, sign=_sign(outside))
            else:
                driver = _Variable(index, is_force=False, sign=-_sign(self._field[index]))
            # The blocked variable's partner takes over, until the failing pair is met.
            while (blocker := self._drive(driver, index)) and blocker.place != index:
                driver = _Variable(blocker.place, not blocker.is_force, -blocker.sign)
            if blocker is None:
                return False
        return True

    def _solve(self, changes: Row) -> Row | None:
        """Return the move that changes the balanced forces by these amounts."""
        rows, moving = self._data.rows, self._moving
        equations = [
            ({j: value for j, value in rows[i].items() if j in moving}, changes.get(i, ZERO))
            for i in sorted(self._balanced)
        ]
        return solve_exactly(equations, self._budget, self._weights)

    def _drive(self, driver: _Variable, failing: int) -> _Variable | None:
        """Move the driver until a variable blocks it, and return that one."""
        rows, (place, is_force, sign) = self._data.rows, driver
        self._pivots_left -= 1
        if self._pivots_left < 0 or not self._budget.affords():
            return None
        if is_force:
            move = self._solve({place: fmpq(sign)})
            self._balanced.discard(place)
        else:
            move = self._solve({i: -sign * rows[i].get(place, ZERO) for i in self._balanced})
            self._moving.add(place)
        if move is None:
            return None
        if not is_force:
            move[place] = fmpq(sign)
        change = products(rows, move)
        blocks = [*self._entry_blocks(move, failing), *self._force_blocks(change, driver, failing)]
        if not blocks:
            return None
        step, blocker = min(blocks, key=lambda b: (b[0], b[1].place != failing, b[1].place))
        if step:
            self.w.update({index: self.w[index] + step * rate for index, rate in move.items()})
            pairs = zip(self._field, change, strict=True)
            self._field = [force + step * rate if rate else force for force, rate in pairs]
        if blocker.is_force:
            self._balanced.add(blocker.place)
        else:
            self._moving.discard(blocker.place)
        return blocker

    def _entry_blocks(self, move: Row, failing: int) -> Iterator[tuple[fmpq, _Variable]]:
        """Yield the steps at which entries reach a bound."""
        for index, rate in move.items():
            value = self.w[index]
            bound = (self._data.upper if rate > 0 else self._data.lower)[index]
            if (nearest := self._data.clip(index, value)) != value:
                bound = nearest if index == failing and (nearest - value) * rate > 0 else BEYOND
            if rate and abs(bound) < BEYOND:
                yield (bound - value) / rate, _Variable(index, is_force=False, sign=_sign(rate))

    def _force_blocks(
        self, change: list[fmpq], driver: _Variable, failing: int
    ) -> Iterator[tuple[fmpq, _Variable]]:
        """Yield the steps at which forces reach zero, and would go on to the wrong sign."""
        holds = self._data.holds
        for index, rate in enumerate(change):
            if not rate or (driver.is_force and index == driver.place):
                continue
            value, force = self.w[index], self._field[index]
            if index == failing:
                blocks = _sign(force) != _sign(rate)
            else:
                blocks = holds(index, value, force) and not holds(index, value, rate)
            if blocks:
                yield -force / rate, _Variable(index, is_force=True, sign=_sign(rate))


def _sign(value: fmpq) -> int:
    return (value > 0) - (value < 0)
