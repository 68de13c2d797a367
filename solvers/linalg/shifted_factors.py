"""Factor a sparse A + diag(d) for one d after another, ordering it only once.

No rows are exchanged, so the fill is the one predicted. Such a factor exists in any order when
A is monotone and d is positive.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arrays import Vector
from solvers.linalg.factor import Solver, SparseFactor, dense_factor, superlu
from solvers.linalg.fill import Fill
from solvers.linalg.groups import Index
from solvers.linalg.matrices import row_indices, shifted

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
    size, mirror = matrix.shape[0], sparse.csr_array(matrix.T)
    if not np.array_equal(matrix.indptr, mirror.indptr):
        return None
    matrix = matrix.sorted_indices()
    if not (
        np.array_equal(matrix.indices, mirror.indices)
        and np.array_equal(np.abs(matrix.data), np.abs(mirror.data))
    ):
        return None
    # Each row has a node for either sign, linked to the signs that it forces on other rows.
    rows, forced = row_indices(matrix), matrix.indices + size * (matrix.data != mirror.data)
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
        self._order, self._diagonal = order, matrix.diagonal()[order]
        # The shift makes room for a whole diagonal.
        self._matrix = sparse.csc_array(shifted(matrix[order][:, order], np.inf))
        columns = np.repeat(np.arange(len(order)), np.diff(self._matrix.indptr))
        self._diagonal_places = np.flatnonzero(self._matrix.indices == columns)

    def __call__(self, shift: Vector) -> Solver | None:
        self._matrix.data[self._diagonal_places] = self._diagonal + shift[self._order]
        lu = superlu(self._matrix, "NATURAL", 0.0)  # type: ignore[arg-type]
        return lu and SparseFactor(lu, self._order)


class _DenseTail:
    """SuperLU eliminates the head, and LAPACK factors the Schur complement that is left."""

    def __init__(self, matrix: sparse.csr_array, signs: Vector | None, fill: Fill) -> None:
        self._order, self._head = order, head = fill.order, len(fill.order) - fill.dense_tail
        ordered = sparse.csr_array(matrix[order][:, order])
        self._signs = None if signs is None else signs[order]
        self._right, self._corner = ordered[:head, head:], ordered[head:, head:]
        # With its tail's columns replaced by the identity's, a matrix fills in only in its head.
        is_head = sparse.diags_array((np.arange(len(order)) < head).astype(float))
        sides = [ordered] if signs is not None else [ordered, ordered.T]
        self._sides = [
            _Unsymmetric(sparse.csr_array(side @ is_head), np.arange(len(order))) for side in sides
        ]

    def __call__(self, shift: Vector) -> Solver | None:
        order, head = self._order, self._head
        shift = shift[order]
        factors = [
            side(np.append(shift[:head], np.ones(len(order) - head))) for side in self._sides
        ]
        lus = [each.lu for each in factors if isinstance(each, SparseFactor)]
        if len(lus) < len(factors) or any((np.diff(lu.perm_r) != 1).any() for lu in lus):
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
