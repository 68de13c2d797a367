"""Newton's method on the Fischer-Burmeister form of the conditions, with a line search.

φ(a, b) = a + b - √(a² + b²) is zero exactly where a ≥ 0, b ≥ 0 and ab = 0, so the conditions
become equations Φ(w) = 0. Every point stays in the box, and the search backs out of any at which
the field is undefined.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import TINY, Vector, largest, norm
from solvers.linalg.groups import sum_by
from solvers.newton.smooth_system import SmoothSystem, is_defined
from solvers.newton.system import State

_MEMORY = 4  # a step need only improve on the worst of this many last points
_DECREASE = 1e-4
_PROXIMAL_TERMS = (1e-10, 1e-4, 1e-1)
_SHORTENINGS, _SHORTER = 8, 0.4
_LONGEST_MOVE = 1e3
# A step that is undefined on a bound keeps this share of the way to it.
_KEPT_INSIDE = 0.01


class Step(NamedTuple):
    """A point reached, its ‖Φ‖, and the longest move in Newton's step, as a share of its entry."""

    state: State
    merit: float
    move: float


class _Equations(NamedTuple):
    """Φ, whose derivative is diag(by_w) + diag(by_field)·K."""

    values: Vector
    by_w: Vector
    by_field: Vector


def _fischer_burmeister(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """Return φ and its two slopes, in a form that does not cancel."""
    total, root = a + b, np.hypot(a, b) + TINY
    value = np.where(total > 0, 2 * a * (b / (total + root)), total - root)
    return value, 1 - a / root, 1 - b / root


class LineSearch:
    """Solves the conditions on field + pull·(w - centre), in scales that are fixed at `state`."""

    def __init__(self, system: SmoothSystem, state: State, pull: float = 0.0) -> None:
        self._system, self._centre, self._pull = system, state.w, pull
        self._lowers = np.flatnonzero(np.isfinite(system.lower))
        self._uppers = np.flatnonzero(np.isfinite(system.upper))
        self.undefined: Vector | None = None
        self._rescale(state)

    def _rescale(self, state: State) -> None:
        jacobian = self._system.jacobian(state)
        reach = jacobian.reach(jacobian.sizes * self._system.movable)
        reach = np.where(reach > 1e-8 * np.abs(state.field), reach, np.abs(state.field))
        self._sizes, self._weights = jacobian.sizes, 1 / np.where(reach > TINY, reach, 1.0)

    def merit(self, state: State) -> float:
        """Return ‖Φ‖."""
        return norm(self._equations(state).values)

    def steps(self, state: State) -> Iterator[Step]:
        """Take steps until none lowers the merit."""
        equations = self._equations(state)
        recent = deque([norm(equations.values)], _MEMORY)
        while True:
            for move in self._directions(state, equations):
                if found := self._along(state, move, recent[-1], max(recent)):
                    break
            else:
                return
            state, equations = found
            recent.append(norm(equations.values))
            yield Step(state, recent[-1], largest(move / self._system.sizes(state.w)))

    def _equations(self, state: State) -> _Equations:
        system, w, sizes = self._system, state.w, self._sizes
        values, by_field = state.field * self._weights, self._weights.copy()
        by_w = self._pull / sizes
        if self._pull:
            values += by_w * (w - self._centre)
        for entries, bound, sign in (
            (self._uppers, system.upper, -1),
            (self._lowers, system.lower, 1),
        ):
            if len(entries):
                size = sizes[entries]
                slack = sign * (w - bound)[entries] / size
                value, by_slack, by_value = _fischer_burmeister(slack, sign * values[entries])
                values[entries] = sign * value
                by_w[entries] = by_slack / size + by_value * by_w[entries]
                by_field[entries] *= by_value
        return _Equations(values * system.movable, by_w, by_field)

    def _directions(self, state: State, equations: _Equations) -> Iterator[Vector]:
        """Yield Newton's move, then ever more cautious ones, and last the steepest descent."""
        system, jacobian = self._system, self._system.jacobian(state)
        values, by_w, by_field = equations
        for proximal in _PROXIMAL_TERMS:
            solver = jacobian.solver(by_field, by_w, system.movable, proximal)
            if solver and np.isfinite((move := -solver(values)).sum()):
                yield move
        pattern = jacobian.pattern
        parts = jacobian.values * (by_field * values)[pattern.rows]
        gradient = by_w * values + sum_by(pattern.columns, parts, pattern.size)
        is_blocked = np.where(gradient > 0, state.w <= system.lower, state.w >= system.upper)
        move = np.where(is_blocked, 0.0, -gradient * self._sizes**2)
        change = by_w * move + by_field * (jacobian @ move)
        move *= -(change @ values) / (change @ change)
        if np.isfinite(move.sum()):
            yield move

    def _along(
        self, state: State, move: Vector, merit: float, ceiling: float
    ) -> tuple[State, _Equations] | None:
        """Shorten a move until it is defined and brings the merit below the ceiling."""
        system, w = self._system, state.w
        length = _LONGEST_MOVE / max(largest(move / system.sizes(w)), _LONGEST_MOVE)
        lower, upper = system.lower, system.upper
        for _ in range(_SHORTENINGS):
            reached = system.at(np.minimum(np.maximum(w + length * move, lower), upper))
            if is_defined(reached):
                equations = self._equations(reached)
                if norm(equations.values) <= ceiling - _DECREASE * length * merit:
                    return reached, equations
            else:
                self.undefined = reached.w
                if lower is system.lower and ((reached.w == lower) | (reached.w == upper)).any():
                    lower = np.fmax(lower, lower + _KEPT_INSIDE * (w - lower))
                    upper = np.fmin(upper, upper - _KEPT_INSIDE * (upper - w))
                    continue
            length *= _SHORTER
        return None
