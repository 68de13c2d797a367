"""Factor a sparse A + diag(d) for one d, or one set of values, after another, ordering it once.

No rows are exchanged, so the fill is the one predicted. Such a factor exists in any order when
A is monotone and d is positive.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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
from solvers.linalg.matrices import compressed, mirrored, row_indices, shifted, with_entries

# LAPACK is the quicker up to this size, and wherever this share of the entries is stored.
_LARGEST_DENSE, _DENSE_SHARE = 150, 0.1
_LONG_COLUMN = 100
# A solve is refined until it misses by the first share of its right side, and kept at the second.
_ACCURATE, _USABLE, _REFINEMENTS = 1e-10, 1e-4, 6
# Takes d, and returns None if a pivot is zero. A solver is good until the next call.
ShiftedFactors: TypeAlias = Callable[[Vector], Solver | None]


def shifted_factors(
    matrix: sparse.csr_array, signs: Vector | None, fill: Fill | None
) -> ShiftedFactors:
    """Choose the quickest way. `signs` on the rows make A symmetric; with no `fill` it is small."""
    if fill is not None and fill.dense_tail:
        return _DenseTail(matrix, signs, fill)
    if signs is not None:
        return _QuasiDefinite(matrix, signs)
    return _Unsymmetric(matrix, (fill or Fill(matrix)).order)


def symmetrising_signs(matrix: sparse.csr_array) -> Vector | None:
    """Return signs for the rows that make the matrix symmetric, as a saddle point's are, if any."""
    size, matrix = matrix.shape[0], matrix.sorted_indices()
    mirror = mirrored(matrix)
    if mirror is None or not np.array_equal(np.abs(matrix.data), np.abs(mirror)):
        return None
    # Each row has a node for either sign, linked to the signs that it forces on other rows.
    rows, forced = row_indices(matrix), matrix.indices + size * (matrix.data != mirror)
    ends = np.append(rows, rows + size), np.append(forced, (forced + size) % (2 * size))
    links = sparse.coo_array((np.ones(2 * len(rows)), ends), shape=(2 * size, 2 * size))
    plus, minus = np.split(connected_components(links, directed=False)[1], 2)
    return None if (plus == minus).any() else np.where(plus < minus, 1.0, -1.0)


class _QuasiDefinite:
    """QDLDL's LDLᵀ of the symmetric form."""

    def __init__(self, matrix: sparse.csr_array, signs: Vector) -> None:
        size, rows = len(signs), row_indices(matrix)
        below = matrix.indices < rows
        rows = rows[below]
        ends = np.cumsum(np.bincount(rows, minlength=size) + 1)
        # The rows of the lower triangle are the columns of the upper, each ending on the diagonal.
        places, self._diagonal_places = np.arange(len(rows)) + rows, ends - 1
        values, columns = np.empty(ends[-1]), np.empty(ends[-1], np.int32)
        values[places], columns[places] = signs[rows] * matrix.data[below], matrix.indices[below]
        columns[self._diagonal_places] = np.arange(size)
        starts = np.append(0, ends).astype(np.int32)
        self._upper = sparse.csc_matrix((values, columns, starts), shape=matrix.shape)
        self._signs, self._diagonal = signs, matrix.diagonal()
        self._ldl: Any = None

    def __call__(self, shift: Vector) -> Solver | None:
        self._upper.data[self._diagonal_places] = self._signs * (self._diagonal + shift)
        try:
            if self._ldl is None:
                self._ldl = qdldl.Solver(self._upper, upper=True)
            else:
                self._ldl.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return None
        return lambda right_side: self._ldl.solve(self._signs * right_side)


class _Unsymmetric:
    """SuperLU, in a fixed order."""

    def __init__(self, matrix: sparse.csr_array, order: Index) -> None:
        self._values, self._order = matrix.data, order
        # Each place holds the number of its value, or 0, and a half more if it is on the diagonal.
        numbers = with_entries(matrix, np.arange(1.0, matrix.nnz + 1))
        self._layout = sparse.csc_array(shifted(numbers[order][:, order], 0.5))
        self._sources = self._layout.data.astype(np.intp)
        self._diagonal_places = np.flatnonzero(self._layout.data != self._sources)

    def __call__(self, shift: Vector, values: Vector | None = None) -> SparseFactor | None:
        layout = self._layout
        layout.data = np.append(0.0, self._values if values is None else values)[self._sources]
        layout.data[self._diagonal_places] += shift[self._order]
        lu = superlu(layout, "NATURAL", 0.0)
        return lu and SparseFactor(lu, self._order)


class _DenseTail:
    """SuperLU eliminates the head, and LAPACK factors the Schur complement that is left."""

    def __init__(self, matrix: sparse.csr_array, signs: Vector | None, fill: Fill) -> None:
        self._order, self._head = order, head = fill.order, len(fill.order) - fill.dense_tail
        ordered = sparse.csr_array(matrix[order][:, order])
        self._signs = None if signs is None else signs[order]
        self._right, self._corner = ordered[:head, head:], ordered[head:, head:]
        # With its tail's columns replaced by the identity's, a matrix fills in only in its head.
        natural = np.arange(len(order))
        is_head = sparse.diags_array((natural < head).astype(float))
        sides = [ordered] if signs is not None else [ordered, ordered.T]
        self._sides = [_Unsymmetric(sparse.csr_array(side @ is_head), natural) for side in sides]

    def __call__(self, shift: Vector) -> Solver | None:
        order, head = self._order, self._head
        shift = shift[order]
        on_head = np.append(shift[:head], np.ones(len(order) - head))
        lus = [factor.lu for side in self._sides if (factor := side(on_head))]
        if len(lus) < len(self._sides) or any((np.diff(lu.perm_r) != 1).any() for lu in lus):
            return None
        left = sparse.csr_array(lus[0].L[head:, :head])
        right, pivots = sparse.csr_array(lus[-1].L[head:, :head].T), lus[0].U.diagonal()[:head]
        if self._signs is not None:
            right.data *= self._signs[head:][right.indices]
            pivots = pivots * self._signs[:head]
        left.data *= -pivots[left.indices]
        schur = (left @ right + self._corner).toarray()
        schur.flat[:: len(schur) + 1] += shift[head:]
        tail = dense_factor(schur)
        if tail is None:
            return None

        def solve(right_side: Vector) -> Vector:
            ordered = right_side[order]
            last = tail(lus[0].solve(ordered)[head:])
            ordered[:head] -= self._right @ last
            solution = np.empty_like(ordered)
            solution[order] = np.append(lus[0].solve(ordered)[:head], last)
            return solution

        return solve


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
            array = np.zeros((self.size, self.size))
            array[self.rows, self.columns] = values
            array.flat[:: self.size + 1] += diagonal
            return dense_factor(array)
        fill = self._fill
        if self.size > ALWAYS_FACTORED and not (fill.is_affordable and fill.cost <= cost_allowed()):
            return None
        matrix = self.matrix(values)
        if fill.dense_tail:
            return _CheckedFactor(matrix, diagonal, _DenseTail(matrix, None, fill)(diagonal))
        return _CheckedFactor(matrix, diagonal, self._lu(diagonal, values))

    @cached_property
    def _fill(self) -> Fill:
        return Fill(self._pattern)

    @cached_property
    def _lu(self) -> _Unsymmetric:
        return _Unsymmetric(self._pattern, self._fill.order)


class _CheckedFactor:
    """A factor without row exchanges keeps its predicted fill, but may be unstable.

    So each solve is checked, and rows are exchanged only where refinement cannot mend it.
    """

    def __init__(self, matrix: sparse.csr_array, shift: Vector, solver: Solver | None) -> None:
        self._matrix, self._shift, self._solver = matrix, shift, solver

    def __call__(self, right_side: Vector) -> Vector:
        solution, missed = self._refined(self._solver, right_side)
        if not missed <= _USABLE * largest(right_side):
            solution, missed = self._refined(self._exchanging, right_side)
        return solution

    @cached_property
    def _exchanging(self) -> Solver | None:
        return sparse_factor(compressed(shifted(self._matrix, self._shift)), pivot=True)

    def _refined(self, solver: Solver | None, right_side: Vector) -> tuple[Vector, float]:
        if solver is None:
            return np.full_like(right_side, np.nan), np.inf
        solution, left, missed = np.zeros_like(right_side), right_side, np.inf
        for _ in range(_REFINEMENTS):
            better = solution + solver(left)
            left = right_side - self._matrix @ better - self._shift * better
            if not largest(left) < missed / 2:
                break
            solution, missed = better, largest(left)
            if missed <= _ACCURATE * largest(right_side):
                break
        return solution, missed
