"""The prox on a box: a clip for a diagonal Q, and warm block pivoting for a dense one."""

from math import isfinite

import numpy as np
from scipy.linalg.blas import dsymv, dtrsv
from scipy.linalg.lapack import dpotrf, dpotri

from solvers.arrays import Mask, Vector, largest, norm, rounding
from solvers.errors import ProxError
from solvers.feasible import FeasibleSet
from solvers.linalg.matrices import block, dense
from solvers.model import Point

_BLOCK_PATIENCE = 3
_USES_BEFORE_INVERTING = 12
# An inverse loses this factor in accuracy, so a worse-conditioned matrix keeps its factor.
_INVERTED_CONDITION = 30.0
_NO_MULTIPLIERS = np.zeros(0)


class ClipProx:
    """y = clip(x + (anchor - x - λF) / (1 + 2λQ))."""

    name = "clip"
    inexactness = 0.0

    def __init__(self, feasible: FeasibleSet, diagonal: Vector | None) -> None:
        self._lower, self._upper, self._diagonal = feasible.lower, feasible.upper, diagonal

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return the exact minimiser."""
        y = field * -step
        y += anchor
        if self._diagonal is not None:
            y = x + (y - x) / (1 + 2 * step * self._diagonal)
        np.maximum(y, self._lower, out=y)
        return Point(np.minimum(y, self._upper, out=y), _NO_MULTIPLIERS)


class BlockPivotingProx:
    """Minimises ½dᵀ(I + 2λQ)d + (λF + x - anchor)ᵀd over the moves d that stay in the box.

    All wrongly placed variables change sides at once while that helps, and one at a time
    otherwise, which ends in finitely many pivots (Júdice and Pires's safeguard).
    """

    name = "active_set"

    def __init__(self, feasible: FeasibleSet, Q: Vector) -> None:
        self._lower, self._upper, self._Q = feasible.lower, feasible.upper, Q
        self._curvature = largest(np.abs(Q).sum(axis=1))
        self._at_lower = self._lower == self._upper
        self._at_upper = np.zeros(feasible.size, dtype=bool)
        self._movable = ~self._at_lower
        self._free, self._all_free = self._movable, bool(self._movable.all())
        self._factor: _Factor | None = None
        self.inexactness = 0.0

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return the exact minimiser."""
        linear = step * field + (x - anchor)
        if not isfinite(linear @ linear):
            return Point(linear, _NO_MULTIPLIERS)
        fewest, patience = len(x) + 1, _BLOCK_PATIENCE
        for _ in range(100 + 20 * len(x)):
            y, wrong, error = self._solve_on_face(x, linear, step)
            count = int(np.count_nonzero(wrong))
            if count == 0:
                self.inexactness = max(self.inexactness, error)
                return Point(y, _NO_MULTIPLIERS)
            patience = _BLOCK_PATIENCE if count < fewest else patience - 1
            fewest = min(fewest, count)
            if patience < 0:
                wrong[wrong.argmax() + 1 :] = False
            self._at_lower = np.where(wrong, y < self._lower, self._at_lower)
            self._at_upper = np.where(wrong, y > self._upper, self._at_upper)
            self._free = ~(self._at_lower | self._at_upper)
            self._all_free, self._factor = bool(self._free.all()), None
        raise ProxError("the active-set prox did not settle")

    def _solve_on_face(self, x: Vector, linear: Vector, step: float) -> tuple[Vector, Mask, float]:
        """Return the minimiser on the current face, the variables it refutes, and its error."""
        free = self._free
        condition = 1 + 2 * step * self._curvature
        relative_error = 3 * rounding(len(x)) * condition * min(condition, _INVERTED_CONDITION)
        if self._all_free:
            move = self._solve(step, -linear)
            y = x + move
            return y, (y < self._lower) | (y > self._upper), relative_error * norm(move)

        y = np.where(self._at_lower, self._lower, np.where(self._at_upper, self._upper, x))
        move = y - x
        pull = linear + 2 * step * (self._Q @ move) if move.any() else linear
        if free.any():
            move[free] = self._solve(step, -pull[free])
            y[free] += move[free]
        gradient = linear + move + 2 * step * (self._Q @ move)
        # A pull within rounding of zero must not count, or a tie would pivot for ever.
        noise = relative_error * largest(move)
        pulled_in = np.where(self._at_lower, -gradient, gradient) > noise
        wrong = (~free & self._movable & pulled_in) | (y < self._lower) | (y > self._upper)
        return y, wrong, relative_error * norm(move) + noise * len(x) ** 0.5

    def _solve(self, step: float, right_side: Vector) -> Vector:
        if self._factor is None or self._factor.step != step:
            Q = dense(block(self._Q, self._free, self._free))
            self._factor = _Factor(Q, step, 1 + 2 * step * self._curvature)
        return self._factor.solve(right_side)


class _Factor:
    """Solves with I + 2λQ. Once reused a few times, it pays to invert: a product is quicker."""

    def __init__(self, Q: Vector, step: float, condition: float) -> None:
        self.step, self._uses = step, 0
        self._invertible = condition <= _INVERTED_CONDITION
        hessian = 2 * step * Q
        hessian.flat[:: len(hessian) + 1] += 1
        self._cholesky, failed = dpotrf(hessian.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise ProxError("the step is too large for the prox to be solved")
        self._inverse: Vector | None = None

    def solve(self, right_side: Vector) -> Vector:
        self._uses += 1
        if self._uses == _USES_BEFORE_INVERTING and self._invertible:
            self._inverse, _ = dpotri(self._cholesky, lower=1)
        if self._inverse is not None:
            return np.asarray(dsymv(1.0, self._inverse, right_side, lower=1))
        half = dtrsv(self._cholesky, right_side, lower=1)
        return np.asarray(dtrsv(self._cholesky, half, lower=1, trans=1, overwrite_x=1))
