"""Restarted, averaged, preconditioned golden ratio steps, for when a factor is too dear.

They work on x and the multipliers together, so the prox is a clip whatever the constraints. The
rules for restarts and for the balance of the two sides are those of PDLP (Applegate and others,
"Practical large-scale linear programming using primal-dual hybrid gradient", 2021).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from solvers.arrays import PHI, Matrix, Vector, norm

_STEP = 0.95 * PHI / 2
_CHECK_EVERY = 64
# Restart once the error is below the first share of that at the last restart, or below the second
# and rising, or once the stretch is the third share of all steps.
_SUFFICIENT, _NECESSARY, _LONGEST = 0.2, 0.8, 0.36


@dataclass(frozen=True)
class BoxConditions:
    """An affine field on a box."""

    field: Callable[[Vector], Vector]
    clip: Callable[[Vector], Vector]
    magnitude: Matrix  # |K|
    scales: Vector
    sides: Callable[[], Vector | None]  # finds ±1 for the two sides, if it is a saddle point


class RestartedSteps:
    """`error` is the length of a step at the last restart, in the preconditioner's norm."""

    def __init__(self, conditions: BoxConditions, start: Vector) -> None:
        self._conditions, self._balance, self._taken = conditions, 1.0, 0
        self._sides = conditions.sides()
        self._steps = self._preconditioned_steps()
        self._restart(start, conditions.field(start))

    def _restart(self, w: Vector, field: Vector) -> None:
        self.w, self.field, self._anchor, self._average = w, field, w, w.copy()
        self._sum, self._count = np.zeros_like(w), 0
        self.error, self._last_error = self._error(w, field), inf

    def advance(self) -> None:
        """Take one step."""
        conditions, average = self._conditions, self._average
        average += (self.w - average) * (1 - 1 / PHI)
        self.w = conditions.clip(average - self._steps * self.field)
        self.field = conditions.field(self.w)
        self._sum += self.w
        self._count += 1
        self._taken += 1
        if self._count % _CHECK_EVERY == 0:
            self._consider_restart()

    def _consider_restart(self) -> None:
        mean = self._conditions.clip(self._sum / self._count)
        candidates = [(self.w, self.field), (mean, self._conditions.field(mean))]
        errors = [self._error(*candidate) for candidate in candidates]
        error, before = min(errors), self._last_error
        self._last_error = error
        if (
            error <= _SUFFICIENT * self.error
            or before < error <= _NECESSARY * self.error
            or self._count >= _LONGEST * self._taken
        ):
            w, field = candidates[errors.index(error)]
            self._rebalance(w - self._anchor)
            self._restart(w, field)

    def _error(self, w: Vector, field: Vector) -> float:
        return norm((w - self._conditions.clip(w - self._steps * field)) / np.sqrt(self._steps))

    def _rebalance(self, move: Vector) -> None:
        """Give the longer steps to the side that has had further to go."""
        sides = self._sides
        if sides is None:
            return
        move = move / np.sqrt(self._steps)
        first, second = norm(move[sides > 0]), norm(move[sides < 0])
        if 0 < first < inf and 0 < second < inf:
            self._balance *= float(np.clip(first / second, 1e-2, 1e2)) ** 0.25
            self._steps = self._preconditioned_steps()

    def _preconditioned_steps(self) -> Vector:
        """Return T such that √T·K·√T has a norm of at most _STEP, by Schur's test."""
        conditions = self._conditions
        weights, magnitude = conditions.scales, conditions.magnitude
        if self._sides is not None:
            weights = weights * self._balance**self._sides
        sums = np.maximum(magnitude @ weights, weights @ magnitude)
        return _STEP * weights / np.where(sums > 0, sums, 1 / weights)
