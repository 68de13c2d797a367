"""Reach an exact solution from a nearly exact point, by principal pivoting in fractions.

A first solve balances the free entries that determine the face, and the others keep their values.
On a tie, rounding can leave a condition just unmet. Each such condition is then mended by Dantzig
and Cottle's method, which keeps the others met. Whatever the search does, a point counts only once
every condition holds exactly.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq
from scipy.linalg import qr

from solvers.affine.conditions import Conditions
from solvers.affine.exact import ExactConditions, ExactSolution
from solvers.arrays import Vector, largest
from solvers.certify.budget import Budget
from solvers.certify.elimination import ZERO, Row, exact, products, solve_exactly
from solvers.linalg.matrices import block, dense, scaled

# As shares of the largest of their kind: an entry this near a bound starts on it, and a column
# that adds this little to the others counts as dependent.
_NEAR, _DEPENDENT = 1e-14, 1e-12
_LARGEST_RANKED = 500
_PIVOTS_PER_ENTRY = 4


class _Variable(NamedTuple):
    """An entry of w or of the field, and the direction in which it moves."""

    kind: Literal["entry", "force"]
    place: int
    sign: int


def solve_near(
    conditions: Conditions, data: ExactConditions, w: Vector, scales: Vector, budget: Budget
) -> ExactSolution | None:
    """Return an exact solution, if one is found from w. `scales` are the natural scales."""
    reach = scales * (largest(w / scales) or 1.0)
    lower, upper = conditions.lower, conditions.upper
    below, above = w - lower, upper - w
    room = np.minimum(below, above)
    is_free = room > _NEAR * reach
    w = np.where(is_free, w, np.where(below <= above, lower, upper))
    # Entries with room to spare are the ones to move.
    weights = scales * np.clip(room / reach, 1e-3, 1)
    basis = np.flatnonzero(is_free)
    if 0 < len(basis) <= _LARGEST_RANKED:
        face = dense(scaled(block(conditions.K, is_free, is_free), scales[basis], weights[basis]))
        triangle, order = qr(np.nan_to_num(face), mode="r", pivoting=True)
        sizes = np.abs(triangle.diagonal())
        basis = basis[order[sizes > _DEPENDENT * sizes[0]]]
    pivoting = _Pivoting(data, w, dict(enumerate(weights.tolist())), budget)
    if not (pivoting.begin(basis.tolist()) and pivoting.mend()):
        return None
    return data.checked(pivoting.w)


class _Pivoting:
    """The entries in `moving` are solved for, so that the forces in `balanced` stay zero."""

    def __init__(
        self, data: ExactConditions, w: Vector, weights: dict[int, float], budget: Budget
    ) -> None:
        self._data, self._weights, self._budget = data, weights, budget
        self.w = dict(enumerate(map(exact, w.tolist())))
        self._field = data.field(self.w)
        self._moving: set[int] = set()
        self._balanced: set[int] = set()
        self._pivots_left = _PIVOTS_PER_ENTRY * len(w)

    def begin(self, basis: list[int]) -> bool:
        """Balance as many of these entries as are independent. Return whether that was done."""
        for _ in range(2):
            self._moving, self._balanced = set(basis), set(basis)
            move = self._solve({index: -self._field[index] for index in basis})
            if move is None:
                return False
            w = {index: value + move.get(index, ZERO) for index, value in self.w.items()}
            field, basis = self._data.field(w), list(move)
            if not any(field[index] for index in basis):
                self.w, self._field = w, field
                self._moving, self._balanced = set(basis), set(basis)
                return True
        return False

    def mend(self) -> bool:
        """Meet the failing conditions one by one. Return whether all are met."""
        data = self._data
        while failing := [
            i for i, force in enumerate(self._field) if not data.holds(i, self.w[i], force)
        ]:
            index = failing[0]
            if index in self._moving:
                outside = data.clip(index, self.w[index]) - self.w[index]
                driver: _Variable | None = _Variable("force", index, _sign(outside))
            else:
                driver = _Variable("entry", index, -_sign(self._field[index]))
            while driver is not None:
                blocker = self._drive(driver, index)
                if blocker is None:
                    return False
                # The blocked variable's partner takes over, until the failing pair is met.
                partner: Literal["entry", "force"] = "force" if blocker.kind == "entry" else "entry"
                is_met = blocker.place == index
                driver = None if is_met else _Variable(partner, blocker.place, -blocker.sign)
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
        rows, (kind, place, sign) = self._data.rows, driver
        self._pivots_left -= 1
        if self._pivots_left < 0 or not self._budget.affords():
            return None
        if kind == "entry":
            move = self._solve({i: -sign * rows[i].get(place, ZERO) for i in self._balanced})
            self._moving.add(place)
        else:
            move = self._solve({place: fmpq(sign)})
            self._balanced.discard(place)
        if move is None:
            return None
        if kind == "entry":
            move[place] = fmpq(sign)
        change = products(rows, move)
        blocks = [*self._entry_blocks(move, failing), *self._force_blocks(change, driver, failing)]
        if not blocks:
            return None
        step, blocker = min(blocks, key=lambda b: (b[0], b[1].place != failing, b[1].place))
        if step:
            self.w.update({index: self.w[index] + step * rate for index, rate in move.items()})
            self._field = [
                f + step * r if r else f for f, r in zip(self._field, change, strict=True)
            ]
        if blocker.kind == "entry":
            self._moving.discard(blocker.place)
        else:
            self._balanced.add(blocker.place)
        return blocker

    def _entry_blocks(self, move: Row, failing: int) -> Iterator[tuple[fmpq, _Variable]]:
        """Yield the steps at which entries reach a bound."""
        data = self._data
        for index, rate in move.items():
            value = self.w[index]
            bound = (data.upper if rate > 0 else data.lower)[index]
            if (nearest := data.clip(index, value)) != value:
                bound = nearest if index == failing and (nearest - value) * rate > 0 else None
            if rate and bound is not None:
                yield (bound - value) / rate, _Variable("entry", index, _sign(rate))

    def _force_blocks(
        self, change: list[fmpq], driver: _Variable, failing: int
    ) -> Iterator[tuple[fmpq, _Variable]]:
        """Yield the steps at which forces reach zero, and would go on to the wrong sign."""
        data = self._data
        for index, rate in enumerate(change):
            if not rate or (driver.kind == "force" and index == driver.place):
                continue
            value, force = self.w[index], self._field[index]
            if index == failing:
                blocks = _sign(force) != _sign(rate)
            else:
                blocks = data.holds(index, value, force) and not data.holds(index, value, rate)
            if blocks:
                yield -force / rate, _Variable("force", index, _sign(rate))


def _sign(value: fmpq) -> int:
    return (value > 0) - (value < 0)
