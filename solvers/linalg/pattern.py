"""Factor A + diag(d) for one set of values after another, where A keeps its pattern."""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.arrays import Vector, largest
from solvers.linalg.factor import (
    ALWAYS_FACTORED,
    Solver,
    SparseFactor,
    dense_factor,
    sparse_factor,
    superlu,
)
from solvers.linalg.fill import Fill
from solvers.linalg.groups import Index, sum_by
from solvers.linalg.limits import cost_allowed
from solvers.linalg.matrices import row_indices, with_entries
from solvers.linalg.shifted_factors import shifted_factors

# LAPACK is the quicker up to this size, and wherever this share of the entries is stored.
_LARGEST_DENSE, _DENSE_SHARE = 150, 0.1
_LONG_COLUMN = 100
# A solve is refined until it misses by the first share of its right side, and kept at the second.
_ACCURATE, _USABLE, _REFINEMENTS = 1e-10, 1e-4, 6


class Pattern:
    """Where a square matrix has entries. Its ordering is found once, and serves any values."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self._pattern, self.size = pattern, pattern.shape[0]
        self.rows, self.columns = row_indices(pattern), pattern.indices.astype(np.intp)
        self.is_dense = self.size <= _LARGEST_DENSE or pattern.nnz >= _DENSE_SHARE * self.size**2
        # For each entry, how much it counts in its row's length. A long column must not dominate.
        counts = np.bincount(self.columns, minlength=self.size)[self.columns]
        self.shares = np.minimum(_LONG_COLUMN / counts, 1.0) if not self.is_dense else 1.0

    def matrix(self, values: Vector) -> sparse.csr_array:
        """Return the matrix with these values."""
        return with_entries(self._pattern, values)

    def product(self, values: Vector, vector: Vector) -> Vector:
        """Multiply a vector by the matrix with these values."""
        return sum_by(self.rows, values * vector[self.columns], self.size)

    def factor(self, values: Vector, diagonal: Vector) -> Solver | None:
        """Return None if the matrix is too dear. If it is singular, None or a solver of NaNs.

        The rows should be of about the same length.
        """
        if self.is_dense:
            matrix = np.zeros((self.size, self.size))
            matrix[self.rows, self.columns] = values
            matrix.flat[:: self.size + 1] += diagonal
            return dense_factor(matrix)
        fill = self._fill
        if self.size > ALWAYS_FACTORED and not (fill.is_affordable and fill.cost <= cost_allowed()):
            return None
        layout, places = self._layout
        ordered = with_entries(layout, sum_by(places, np.append(values, diagonal), layout.nnz)).T
        if fill.dense_tail:
            solver = shifted_factors(self.matrix(values), None, fill)(diagonal)
        else:
            lu = superlu(ordered, "NATURAL", 0.0)  # type: ignore[arg-type]
            solver = lu and SparseFactor(lu, fill.order)
        return _CheckedFactor(ordered, fill.order, solver)

    @cached_property
    def _fill(self) -> Fill:
        return Fill(self._pattern)

    @cached_property
    def _layout(self) -> tuple[sparse.csr_array, Index]:
        """The ordered pattern's transpose, and the places of the values and the diagonal in it."""
        size, position = self.size, np.argsort(self._fill.order)
        keys = np.append(position[self.columns] * size + position[self.rows], position * (size + 1))
        keys, places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.int32)
        stored = np.ones(len(keys)), (keys % size).astype(np.int32), starts
        return sparse.csr_array(stored, (size, size)), places


class _CheckedFactor:
    """A factor without row exchanges keeps its predicted fill, but may be unstable.

    So each solve is checked, and rows are exchanged only where refinement cannot mend it.
    """

    def __init__(self, ordered: sparse.csc_array, order: Index, solver: Solver | None) -> None:
        self._ordered, self._order, self._solver = ordered, order, solver

    def __call__(self, right_side: Vector) -> Vector:
        solution, missed = self._refined(self._solver, right_side)
        if not missed <= _USABLE * largest(right_side):
            solution, missed = self._refined(self._exchanging, right_side)
        return solution

    @cached_property
    def _exchanging(self) -> Solver | None:
        matrix = sparse.csr_array(self._ordered)
        matrix.eliminate_zeros()
        found = sparse_factor(matrix, pivot=True)
        position = np.argsort(self._order)
        return found and (lambda right_side: found(right_side[self._order])[position])

    def _refined(self, solver: Solver | None, right_side: Vector) -> tuple[Vector, float]:
        if solver is None:
            return np.full_like(right_side, np.nan), np.inf
        solution, left, missed = np.zeros_like(right_side), right_side, np.inf
        for _ in range(_REFINEMENTS):
            better, left = solution + solver(left), right_side.copy()
            left[self._order] -= self._ordered @ better[self._order]
            if not largest(left) < missed / 2:
                break
            solution, missed = better, largest(left)
            if missed <= _ACCURATE * largest(right_side):
                break
        return solution, missed
