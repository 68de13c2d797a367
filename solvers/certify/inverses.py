"""Approximate inverses whose errors are bounded, for Krawczyk's test."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetri
from scipy.sparse.csgraph import maximum_bipartite_matching, structural_rank
from scipy.sparse.linalg import SuperLU, spsolve_triangular

from solvers.arrays import EPS, TINY, Matrix, Vector, largest, rounding
from solvers.certify.budget import Budget
from solvers.linalg.factor import superlu
from solvers.linalg.fill import Fill
from solvers.linalg.groups import Index
from solvers.linalg.limits import COST_A_SECOND
from solvers.linalg.matrices import absolute, dense, scaled

# Up to the first size the inverse itself is cheap. It gives the smallest box.
CHEAP_TO_INVERT, _LARGEST_DENSE = 300, 3_000
# The inverse and its product with the matrix take about this long, times the size cubed.
_DENSE_SECONDS = 2.5e-10
_SCREENED_FROM = 150
_SPARSE_SECONDS_PER_ENTRY = 2e-6
# Pivots are sought among the entries of at least these sizes, in turn.
_PIVOT_SIZES = 0.7, 0.1, 1e-6, 0.0
# Added to every bound. It outweighs all that underflow can take from a sum of products.
_UNDERFLOW = 1e20 * TINY


class DenseInverse:
    """R is the computed inverse. For a singular A it is not finite, and the test fails."""

    def __init__(self, matrix: Vector) -> None:
        size = len(matrix)
        lu, pivots, singular = dgetrf(matrix)
        self._inverse = lu * np.nan if singular else dgetri(lu, pivots, 64 * size)[0]
        self._defect = np.abs(self._inverse @ matrix - np.eye(size))
        self._magnitude, self._matrix = np.abs(self._inverse), np.abs(matrix)
        self._rounding = rounding(size)

    def solve(self, right_sides: Vector) -> Vector:
        """Multiply by R."""
        return np.asarray(self._inverse @ right_sides)

    def bound(self, error: Vector, radius: Vector) -> Vector:
        """Allow for the rounding in R·A too."""
        error = error + self._rounding * (self._matrix @ radius)
        bound: Vector = self._magnitude @ error + self._defect @ radius
        return bound * (1 + 4 * self._rounding)


class TriangularInverse:
    """R is the exact inverse of LU, the computed factors of A[rows][:, columns]. It is not formed.

    A triangular T has |T⁻¹| ≤ ⟨T⟩⁻¹, where the comparison matrix ⟨T⟩ has |T|'s diagonal and minus
    its other entries. Also |LU - A| ≤ γ·|L||U| (Higham, Accuracy and Stability of Numerical
    Algorithms, sections 8.2 and 9.3). The first bound is close for M-matrices and for shallow
    elimination trees, and can be useless otherwise.
    """

    def __init__(self, lu: "SuperLU[np.float64]", rows: Index, columns: Index) -> None:
        self._lu, self._given = lu, (rows, columns)
        self._rows, self._columns = np.empty_like(rows), np.empty_like(columns)
        self._rows[rows], self._columns[columns] = lu.perm_r, lu.perm_c
        self._lower, self._upper = abs(sparse.csc_array(lu.L)), abs(sparse.csc_array(lu.U))
        self._pivots = self._upper.diagonal()
        longest = np.bincount(self._lower.indices, minlength=len(self._pivots))
        self._gamma = rounding(0) * (1 + longest / 8)
        # Both comparison matrices are kept with unit diagonals, which the solves take as read.
        self._forward, self._backward = -self._lower, -self._upper
        self._backward.data /= self._pivots[self._backward.indices]
        self._margin = 1 + 4 * rounding(self._lower.nnz + self._upper.nnz)

    def solve(self, right_sides: Vector) -> Vector:
        """Solve with the factors."""
        (rows, columns), solution = self._given, np.empty_like(right_sides)
        solution[columns] = self._lu.solve(right_sides[rows])
        return solution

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


@dataclass(frozen=True)
class Inverse:
    """A matrix R close to A⁻¹, from one for diag(rows)·A·diag(columns), with powers of two."""

    scaled: DenseInverse | TriangularInverse
    rows: Vector
    columns: Vector

    def solve(self, right_sides: Vector) -> Vector:
        """Return about R times these columns."""
        return self.columns[:, None] * self.scaled.solve(self.rows[:, None] * right_sides)

    def bound(self, error: Vector, radius: Vector) -> Vector:
        """Return at least |R|·error + |I - R·A|·radius, for vectors that are not negative."""
        radius = radius / self.columns
        # Underflow is all that such scaling loses.
        lost = TINY * max(1.0, largest(self.rows)) * (1 + radius.sum())
        bound = self.scaled.bound(self.rows * error + lost, radius) + _UNDERFLOW
        return self.columns * bound + TINY


def inverses(
    matrix: Matrix, rows: Vector, columns: Vector, budget: Budget, *, sharp: bool = False
) -> Iterator[Inverse]:
    """Yield those that there is time for, the cheaper first, or only the best if `sharp`.

    The matrix is well scaled once multiplied by `rows` and `columns`, which are powers of two.
    """
    matrix, size = scaled(matrix, rows, columns), len(rows)
    seconds = _DENSE_SECONDS * size**3 if size <= _LARGEST_DENSE else np.inf
    is_dense_first = (sharp or size <= CHEAP_TO_INVERT) and budget.affords(seconds)
    if not (is_dense_first or isinstance(matrix, np.ndarray)) and (
        factored := _with_fixed_pivots(matrix, budget)
    ):
        yield Inverse(factored, rows, columns)
    if budget.affords(seconds) and not _seems_singular(matrix):
        yield Inverse(DenseInverse(dense(matrix)), rows, columns)


def _with_fixed_pivots(matrix: sparse.csr_array, budget: Budget) -> TriangularInverse | None:
    """Choose the pivots beforehand, so that the fill is known and dense rows come last."""
    if not budget.affords(_SPARSE_SECONDS_PER_ENTRY * matrix.nnz):
        return None
    rows = np.arange(matrix.shape[0])
    if not matrix.diagonal().all():
        large = (sparse.csr_array(absolute(matrix) > size) for size in _PIVOT_SIZES)
        matchings = (maximum_bipartite_matching(each).astype(np.intp) for each in large)
        rows = next((each for each in matchings if each.min() >= 0), rows)
        matrix = matrix[rows]
    fill = Fill(matrix)
    if not (matrix.diagonal().all() and fill.is_within(COST_A_SECOND * budget.seconds)):
        return None
    lu = superlu(matrix[fill.order][:, fill.order], "NATURAL", 0.0)
    return lu and TriangularInverse(lu, rows[fill.order], fill.order)


def _seems_singular(matrix: Matrix) -> bool:
    """Turn a large sparse matrix away, for a small part of what its dense inverse would cost."""
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray) or size < _SCREENED_FROM or matrix.nnz > size * size / 20:
        return False
    if structural_rank(matrix) < size or (lu := superlu(matrix, "COLAMD", 1.0)) is None:
        return True
    pivots = np.abs(lu.U.diagonal())
    return bool(pivots.min() <= EPS * pivots.max())
