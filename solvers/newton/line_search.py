"""Newton's method on the Fischer-Burmeister form of the conditions, with a line search.

φ(a, b) = a + b - √(a² + b²) + a₊b₊ is zero exactly where a ≥ 0, b ≥ 0 and ab = 0 (Chen, Chen and
Kanzow's penalised form), so the conditions become equations Φ(w) = 0. Every point stays in the
box, and the search backs out of any at which the field is undefined.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import TINY, Vector, largest, norm
from solvers.newton.smooth_system import SmoothSystem, is_defined
from solvers.newton.system import State

_MEMORY = 4  # a step need only improve on the worst of this many last points
_DECREASE = 1e-4
# The proximal term is this share of Φ, so it tames singular steps and vanishes near a solution.
_PROXIMAL_SHARE, _LEAST_PROXIMAL, _CAUTIOUS_PROXIMAL = 0.02, 1e-10, 0.1
_SHORTENINGS, _SHORTER = 4, 0.4
# An undefined point says nothing against the direction, so it counts for less.
_UNDEFINED_REFUSAL = 0.25
_LONGEST_MOVE = 1e3
# A step that is undefined on a bound keeps this share of the way to it.
_KEPT_INSIDE = 0.01


class Step(NamedTuple):
    """One step of Newton's method."""

    state: State
    progress: float  # the factors by which the steps so far changed ‖Φ‖, multiplied together
    move: float  # the longest move of the whole step, as a share of its entry's size


class _Equations(NamedTuple):
    """Φ, whose derivative is diag(by_w) + diag(by_field)·K."""

    values: Vector
    by_w: Vector
    by_field: Vector


def _fischer_burmeister(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """Return φ and its two slopes, for a ≥ 0, in a form that does not cancel."""
    total, root, push = a + b, np.hypot(a, b) + TINY, np.maximum(b, 0.0)
    value = np.where(total > 0, 2 * a * (b / (total + root)), total - root) + a * push
    return value, 1 - a / root + push * (a > 0), 1 - b / root + a * (b > 0)


class Merit:
    """Φ in the scales of one point. A `pull` adds that many times the way from the point."""

    def __init__(self, system: SmoothSystem, state: State, pull: float = 0.0) -> None:
        self._system, self._centre, self.pull = system, state.w, pull
        jacobian = system.jacobian(state)
        self._sizes, self._weights = jacobian.sizes, jacobian.weights(state.field)

    def __call__(self, state: State) -> float:
        """Return ‖Φ‖."""
        return norm(self.equations(state).values)

    def equations(self, state: State) -> _Equations:
        """Return Φ with its derivative. An upper bound is taken in first, and then a lower one."""
        system, w, sizes = self._system, state.w, self._sizes
        values, by_field = state.field * self._weights, self._weights.copy()
        by_w = self.pull / sizes
        if self.pull:
            values += by_w * (w - self._centre)
        for entries, bounds, sign in system.finite_bounds:
            size = sizes[entries]
            slack = sign * (w[entries] - bounds) / size
            value, by_slack, by_value = _fischer_burmeister(slack, sign * values[entries])
            values[entries] = sign * value
            by_w[entries] = by_slack / size + by_value * by_w[entries]
            by_field[entries] *= by_value
        return _Equations(values * system.movable, by_w, by_field)


def newton_steps(
    system: SmoothSystem, state: State, evaluate: Callable[[Vector], State], pull: float = 0.0
) -> Iterator[Step]:
    """Take steps until none lowers the merit. Its scales follow the point, unless it is pulled."""
    merit, recent = Merit(system, state, pull), deque([1.0], _MEMORY)
    while True:
        equations = merit.equations(state)
        here = norm(equations.values)
        if not 0 < here < np.inf:
            return
        ceiling = here * (max(recent) / recent[-1] - _DECREASE)
        for move in _directions(system, state, equations):
            if found := _shortened(system, state.w, move, evaluate, merit, ceiling):
                break
        else:
            return
        recent.append(max(recent[-1] * found[1] / here, TINY))
        before, state = state.w, found[0]
        distance = largest((system.clip(before + move) - before) / system.sizes(state.w))
        if (inside := _short_of_steep_bounds(system, before, state)) is not None:
            state, distance = evaluate(inside), np.inf
        yield Step(state, recent[-1], distance)
        merit = merit if pull else Merit(system, state)


def _short_of_steep_bounds(system: SmoothSystem, before: Vector, state: State) -> Vector | None:
    """Take back entries that overshot onto a bound where their slope is infinite, if any did.

    Newton's method cannot leave such a bound by the right distance, and would cycle.
    """
    steep = system.jacobian(state).steep
    if not len(steep):
        return None
    w, field = state.w.copy(), state.field
    is_pulled_off = np.where(field < 0, w == system.lower, (field > 0) & (w == system.upper))
    overshot = steep[(is_pulled_off & (w != before))[steep]]
    w[overshot] += _KEPT_INSIDE * (before - w)[overshot]
    return w if len(overshot) else None


def _directions(system: SmoothSystem, state: State, equations: _Equations) -> Iterator[Vector]:
    """Yield Newton's move, and then a more cautious one."""
    values, by_w, by_field = equations
    usual = max(_PROXIMAL_SHARE * min(1.0, largest(values)), _LEAST_PROXIMAL)
    for proximal in (usual, _CAUTIOUS_PROXIMAL):
        solver = system.jacobian(state).solver(by_field, by_w, system.movable, proximal)
        if solver and np.isfinite((move := -solver(values)).sum()):
            yield move


def _shortened(
    system: SmoothSystem,
    w: Vector,
    move: Vector,
    evaluate: Callable[[Vector], State],
    merit: Merit,
    ceiling: float,
) -> tuple[State, float] | None:
    """Shorten a move until it is defined and its merit is below the ceiling. Return both."""
    distance = largest((system.clip(w + move) - w) / system.sizes(w))
    length = _LONGEST_MOVE / max(distance, _LONGEST_MOVE)
    lower, upper, refusals = system.lower, system.upper, 0.0
    while refusals < _SHORTENINGS:
        reached = evaluate(np.minimum(np.maximum(w + length * move, lower), upper))
        if is_defined(reached):
            if (value := merit(reached)) <= ceiling:
                return reached, value
            refusals += 1
        elif lower is system.lower and ((reached.w == lower) | (reached.w == upper)).any():
            lower = np.fmax(lower, lower + _KEPT_INSIDE * (w - lower))
            upper = np.fmin(upper, upper - _KEPT_INSIDE * (upper - w))
            continue
        else:
            refusals += _UNDEFINED_REFUSAL
        length *= _SHORTER
    return None
