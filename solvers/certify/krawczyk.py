"""Krawczyk's test, which proves that equations have exactly one zero near a point.

Let A stand in for the Jacobian of G at w, and R be any matrix. If, with every rounding taken
upwards, a box W = w ± r has

    |R|·(|G(w)| + |G'(W) - A|·r) + |I - R·A|·r < r,

then w ↦ w - R·G(w) maps W into itself and contracts it. So G has exactly one zero in W.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetri
from scipy.sparse.linalg import SuperLU, spsolve_triangular

from solvers.arrays import TINY, Vector, rounding

_WIDENINGS = 6
# Added to every radius. It outweighs all that underflow can take from a sum of products.
_UNDERFLOW = 1e20 * TINY


class ApproximateInverse(Protocol):
    """A matrix R that is close to A⁻¹."""

    def bound(self, error: Vector, radius: Vector) -> Vector:
        """Return at least |R|·error + |I - R·A|·radius, for vectors that are not negative."""


def enclose_zero(
    inverse: ApproximateInverse, residual: Vector, spread: Callable[[Vector], Vector]
) -> Vector | None:
    """Return r such that exactly one zero lies within w ± r, or None if that is not shown.

    `residual` is at least |G(w)|, and `spread(r)` at least |G'(W) - A|·r.
    """
    radius = image = inverse.bound(residual, np.zeros_like(residual)) + _UNDERFLOW
    for _ in range(_WIDENINGS):
        radius = 2 * np.maximum(radius, image)
        image = inverse.bound((residual + spread(radius)) * (1 + rounding(0)), radius) + _UNDERFLOW
        if not np.isfinite(image).all():
            return None
        if (image < radius).all():
            return image
    return None


class DenseInverse:
    """R is the computed inverse. For a singular A it is not finite, and the test fails."""

    def __init__(self, matrix: Vector) -> None:
        size = len(matrix)
        lu, pivots, singular = dgetrf(matrix)
        inverse = np.full_like(matrix, np.nan) if singular else dgetri(lu, pivots, 64 * size)[0]
        self._defect = np.abs(inverse @ matrix - np.eye(size))
        self._inverse, self._matrix = np.abs(inverse), np.abs(matrix)
        self._rounding = rounding(size)

    def bound(self, error: Vector, radius: Vector) -> Vector:
        """Allow for the rounding in R·A too."""
        error = error + self._rounding * (self._matrix @ radius)
        return (self._inverse @ error + self._defect @ radius) * (1 + 4 * self._rounding)


class TriangularInverse:
    """R is the exact inverse of a computed sparse factorisation LU, and is never formed.

    A triangular T has |T⁻¹| ≤ ⟨T⟩⁻¹, where the comparison matrix ⟨T⟩ has |T|'s diagonal and minus
    its other entries. Also |LU - A| ≤ γ·|L||U| (Higham, Accuracy and Stability of Numerical
    Algorithms, sections 8.2 and 9.3). The first bound is close for M-matrices and for shallow
    elimination trees, and can be useless otherwise.
    """

    def __init__(self, lu: "SuperLU[np.float64]") -> None:
        self._rows, self._columns = lu.perm_r, lu.perm_c
        self._lower, self._upper = abs(sparse.csc_array(lu.L)), abs(sparse.csc_array(lu.U))
        self._pivots = self._upper.diagonal()
        longest = np.bincount(self._lower.indices, minlength=len(self._pivots))
        self._gamma = rounding(0) * (1 + longest / 8)
        # Both comparison matrices are kept with unit diagonals, which the solves take as read.
        self._forward, self._backward = -self._lower, -self._upper
        self._backward.data /= self._pivots[self._backward.indices]
        self._margin = 1 + 4 * rounding(self._lower.nnz + self._upper.nnz)

    def bound(self, error: Vector, radius: Vector) -> Vector:
        """Solve with both comparison matrices. No term is negative, so nothing cancels."""
        by_row, by_column = np.empty_like(error), np.empty_like(radius)
        by_row[self._rows], by_column[self._columns] = error, radius
        by_row += self._gamma * np.asarray(self._lower @ (self._upper @ by_column))
        half = spsolve_triangular(self._forward, by_row, lower=True, unit_diagonal=True)
        whole = spsolve_triangular(
            self._backward, half / self._pivots, lower=False, unit_diagonal=True
        )
        return np.asarray(whole[self._columns] * self._margin)
