"""Enclose a solution by Krawczyk's test on the face of a point.

The test finds a box in which the free entries' conditions have exactly one zero. That zero solves
the problem if the box lies strictly inside the bounds, and all over it every held entry is pushed
strictly outwards. Any solution close to it is then on the same face, so it is isolated.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from solvers.affine.scaling import Scaled
from solvers.affine.witness import Witness
from solvers.arrays import EPS, TINY, Matrix, Vector, largest, norm, power_of_two, rounding
from solvers.certify.budget import Budget
from solvers.certify.krawczyk import (
    ApproximateInverse,
    DenseInverse,
    TriangularInverse,
    enclose_zero,
)
from solvers.linalg.fill import Fill
from solvers.linalg.limits import COST_A_SECOND
from solvers.linalg.matrices import absolute, block, dense, scaled

# The inverse and its product with the matrix take about this long, times the size cubed.
_DENSE_SECONDS = 2.5e-10
_LARGEST_DENSE = 3_000
_SCREENED_FROM = 150
_SPARSE_SECONDS_PER_ENTRY = 2e-6


class Encloser:
    """The test on the face of w, which is in the caller's units."""

    def __init__(self, working: Scaled, w: Vector, budget: Budget) -> None:
        self._working, self._conditions, self._budget = working, working.conditions, budget
        self._w = w
        self._free = (self._conditions.lower < w) & (w < self._conditions.upper)
        self._scales = power_of_two(working.system.scales * working.columns)[self._free]
        self._magnitude = absolute(self._conditions.K)

    def enclose(self, *, accurately: bool = False) -> Witness | None:
        """Run the test. A field computed `accurately` costs more, and gives a smaller box."""
        conditions, w, free = self._conditions, self._w, self._free
        if accurately:
            field = conditions.accurate_field(w)
            error = EPS * np.abs(field)
        else:
            field = conditions.K @ w + conditions.q
            terms = self._magnitude @ np.abs(w) + np.abs(conditions.q)
            error = self._working.system.relative_rounding * terms
        error += TINY
        # A tie between a bound and its condition is found before the inverse is paid for.
        if not self._is_pushed_outwards(field, error):
            return None
        radii = np.zeros_like(w)
        if free.any():
            found = self._radii((np.abs(field) + error)[free])
            if found is None:
                return None
            radii[free] = found
        room = np.minimum(w - conditions.lower, conditions.upper - w) * (1 - 2 * EPS)
        if (radii < room)[free].all() and self._is_pushed_outwards(
            field, error + self._magnitude @ radii
        ):
            return Witness(w, norm(radii[: conditions.size]))
        return None

    def _is_pushed_outwards(self, field: Vector, doubt: Vector) -> bool:
        lower, upper = self._conditions.lower, self._conditions.upper
        push = np.where(self._w == lower, field, -field)
        return bool(
            (push > doubt * (1 + rounding(len(field))))[~self._free & (lower < upper)].all()
        )

    def _radii(self, residual: Vector) -> Vector | None:
        """Run the test in natural scales. They are powers of two, and only underflow is lost."""
        inverse, scales, free = self._inverse(), self._scales, self._free
        if inverse is None:
            return None

        def spread(radius: Vector) -> Vector:
            # K holds P + Q, rounded once.
            whole = np.zeros(len(free))
            whole[free] = scales * radius
            lost = TINY * max(1.0, largest(scales)) * (1 + radius.sum())
            return np.asarray(EPS * scales * (self._magnitude @ whole)[free] + lost)

        radius = enclose_zero(inverse, scales * residual * (1 + 2 * EPS), spread)
        return None if radius is None else scales * radius + TINY

    def _inverse(self) -> ApproximateInverse | None:
        free, scales = self._free, self._scales
        matrix, size = scaled(block(self._conditions.K, free, free), scales, scales), len(scales)
        if size <= _LARGEST_DENSE and self._budget.affords(_DENSE_SECONDS * size**3):
            return None if _seems_singular(matrix) else DenseInverse(dense(matrix))
        # The sparse bound is of use only without pivoting, which a zero on the diagonal forces.
        if isinstance(matrix, np.ndarray) or not (matrix.diagonal() > 0).all():
            return None
        if not self._budget.affords(_SPARSE_SECONDS_PER_ENTRY * matrix.nnz):
            return None
        if not Fill(matrix).is_within(COST_A_SECOND * self._budget.seconds):
            return None
        try:
            options = {"SymmetricMode": True}
            lu = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options=options)
        except RuntimeError:
            return None
        return TriangularInverse(lu)


def _seems_singular(matrix: Matrix) -> bool:
    """Turn a large sparse face away, for a small part of what its dense inverse would cost."""
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray) or size < _SCREENED_FROM or matrix.nnz > size * size / 20:
        return False
    if structural_rank(matrix) < size:
        return True
    try:
        pivots = np.abs(splu(sparse.csc_array(matrix)).U.diagonal())
    except RuntimeError:
        return True
    return bool(pivots.min() <= EPS * pivots.max())
