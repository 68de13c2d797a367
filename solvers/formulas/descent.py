"""Lower some players' costs within their constraints, each against the others' old choices."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from solvers.arrays import Vector, largest
from solvers.certify.budget import Budget
from solvers.formulas.choices import Choices
from solvers.formulas.derivatives import Entries
from solvers.formulas.tape import Tape
from solvers.linalg.groups import Index, matches

# SLSQP works on dense matrices, so more variables than this get an augmented Lagrangian.
_LARGEST_DENSE = 300
_STEPS, _PENALTY_ROUNDS, _CORRECTIONS = 60, 4, 6
_STEEP, _INSET = 1e12, 1e-12


class Descent:
    """`derivatives` evaluates all costs and slacks, and then the entries of their Jacobian."""

    def __init__(
        self,
        choices: Choices,
        derivatives: tuple[Tape, Entries],
        w: Vector,
        players: Index,
        budget: Budget,
    ) -> None:
        self._choices, self._w, self._budget = choices, w, budget
        self._tape, slopes = derivatives
        self._mine = np.flatnonzero(np.isin(choices.player, players))
        slacks = np.flatnonzero(np.isin(choices.slack_player, players))
        self._is_equality = choices.is_equality[choices.slack_row[slacks]]
        self._prices = w[choices.size + choices.slack_row[slacks]]
        self._players, self._slacks = players, choices.count + slacks
        outputs, self._entries = matches(np.append(players, self._slacks), slopes.rows)
        rows = np.maximum(outputs + 1 - len(players), 0)
        own = choices.size + choices.chosen[self._mine]
        self._places = rows, own.searchsorted(slopes.columns[self._entries])
        self._choice, self._shape = w[choices.chosen], (1 + len(slacks), len(own))
        self._latest: tuple[bytes, Vector, Any] = b"", w, None

    def end(self, start: Vector, lower: Vector, upper: Vector) -> Vector:
        """Return everyone's choice, with these players' where they descend to from `start`."""
        mine = self._mine
        method = self._quadratic if len(mine) <= _LARGEST_DENSE else self._penalised
        bounds = np.column_stack([lower[mine], upper[mine]])
        self._choice[mine] = np.clip(method(np.clip(start[mine], *bounds.T), bounds), *bounds.T)
        return self._choice.copy()

    def _evaluate(self, y: Vector) -> tuple[Vector, Any]:
        """Return the total cost followed by the slacks, and their Jacobian."""
        if y.tobytes() != self._latest[0]:
            self._choice[self._mine] = y
            values, entries = self._tape.values(self._choices.point(self._w, self._choice))
            entries = np.nan_to_num(entries[self._entries], posinf=_STEEP, neginf=-_STEEP)
            if len(y) <= _LARGEST_DENSE:
                matrix: Any = np.zeros(self._shape)
                matrix[self._places] = entries
            else:
                matrix = sparse.csr_array((entries, self._places), shape=self._shape)
            values = np.append(values[self._players].sum(), values[self._slacks])
            self._latest = y.tobytes(), values, matrix
        return self._latest[1:]

    def _minimised(self, function: Any, y: Vector, **arguments: Any) -> Vector:
        from scipy.optimize import minimize

        def watch_time(_y: Vector) -> None:
            if not self._budget.affords():
                raise StopIteration

        options = {"ftol": 1e-13, "maxiter": _STEPS}
        arguments |= {"jac": True, "callback": watch_time, "options": options}
        return np.asarray(minimize(function, y, **arguments).x)

    def _quadratic(self, y: Vector, bounds: Vector) -> Vector:
        """Descend by sequential quadratic programming."""
        constraints = [
            {
                "type": kind,
                "fun": lambda y, kept=kept: self._evaluate(y)[0][1:][kept],
                "jac": lambda y, kept=kept: self._evaluate(y)[1][1:][kept],
            }
            for kind, kept in (("eq", self._is_equality), ("ineq", ~self._is_equality))
            if kept.any()
        ]
        return self._minimised(
            lambda y: tuple(each[0] for each in self._evaluate(y)),
            y,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
        )

    def _penalised(self, y: Vector, bounds: Vector) -> Vector:
        """Descend on an augmented Lagrangian, and then meet the binding constraints exactly."""
        # One of so many variables always meets a bound, where a logarithm would end the descent.
        inset = np.minimum(_INSET * (largest(np.abs(y)) or 1.0), np.diff(bounds) / 2)
        bounds = bounds + inset * [1, -1]
        y = np.clip(y, *bounds.T)
        prices, matrix = self._prices, self._evaluate(y)[1]
        bend = (largest(np.abs(matrix[:1].data)) or 1.0) / (largest(np.abs(y)) or 1.0)
        slopes = abs(matrix).max(axis=1).toarray()[1:]
        weights = 10 * bend / np.where(slopes > 0, slopes**2, 1.0)

        def pulls(slack: Vector) -> Vector:
            return np.maximum(prices - weights * slack, np.where(self._is_equality, -np.inf, 0))

        def merit(y: Vector) -> tuple[float, Vector]:
            values, matrix = self._evaluate(y)
            pull = pulls(values[1:])
            value = values[0] + ((pull**2 - prices**2) / weights).sum() / 2
            return value if np.isfinite(value) else _STEEP, np.append(1, -pull) @ matrix

        for _ in range(_PENALTY_ROUNDS if len(prices) else 1):
            y = self._minimised(merit, y, method="L-BFGS-B", bounds=bounds)
            prices, weights = pulls(self._evaluate(y)[0][1:]), 10 * weights
        for _ in range(_CORRECTIONS):
            values, matrix = self._evaluate(y)
            binds = 1 + np.flatnonzero(self._is_equality | (prices > 0) | (values[1:] < 0))
            if not (len(binds) and np.isfinite(values).all() and self._budget.affords()):
                break
            free = sparse.diags_array(1.0 * ((bounds[:, 0] < y) & (y < bounds[:, 1])))
            move = lsmr(matrix[binds] @ free, values[binds], atol=1e-12, maxiter=200)[0]
            y = np.clip(y - move, *bounds.T)
        return y
