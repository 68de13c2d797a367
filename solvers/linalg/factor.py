"""Solve with one matrix: by a dense or a sparse factor, or by Krylov steps, which need none."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs, dpotrf, dpotrs
from scipy.sparse.linalg import LinearOperator, SuperLU, bicgstab, cg, gcrotmk, splu

from solvers.arrays import Matrix, Vector, norm
from solvers.linalg.fill import Fill, graph_of
from solvers.linalg.groups import Index
from solvers.linalg.limits import COST_A_SECOND, cost_allowed

Solver: TypeAlias = Callable[[Vector], Vector]

# A sparse matrix this small can be factored even if it fills in completely.
ALWAYS_FACTORED = 2_000
# Row exchanges are allowed where the rows hold so few pairs of entries, in all or for each entry.
_FEW_PAIRS, _FEW_PAIRS_AN_ENTRY = 1e6, 30
_ORDERING_AN_ENTRY = 300
_MOST_SPARSE_WORK = 100 * COST_A_SECOND


class SparseFactor:
    """A sparse LU factor of a matrix whose rows and columns were put in `order`."""

    def __init__(self, lu: "SuperLU[np.float64]", order: Index) -> None:
        self.lu, self._order = lu, order

    def __call__(self, right_side: Vector) -> Vector:
        """Solve for one right side."""
        solution = np.empty_like(right_side)
        solution[self._order] = self.lu.solve(right_side[self._order])
        return solution


def dense_factor(matrix: Vector, *, definite: bool = False) -> Solver | None:
    """Return None if the matrix is singular. `definite`: it is symmetric, and likely definite."""
    # LAPACK wants columns, so factor the transpose, which needs no reordering of memory.
    if definite:
        cholesky, failed = dpotrf(matrix.T, lower=1, clean=0)
        if not failed:
            return lambda right_side: dpotrs(cholesky, right_side, lower=1)[0]
    lu, pivots, singular = dgetrf(matrix.T)
    return None if singular else lambda right_side: dgetrs(lu, pivots, right_side, trans=1)[0]


def superlu(
    matrix: "Matrix | sparse.csc_array", ordering: str, threshold: float
) -> "SuperLU[np.float64] | None":
    """Keep each diagonal pivot that is `threshold` of its column's largest. None if singular."""
    options = {"SymmetricMode": ordering != "COLAMD"}
    try:
        return splu(sparse.csc_array(matrix), ordering, threshold, 1, 4, options)  # type: ignore[call-overload,no-any-return]
    except RuntimeError:
        return None


def sparse_factor(
    matrix: sparse.csr_array, *, pivot: bool, banded: bool = False
) -> SparseFactor | None:
    """Return an LU factor, or None if the matrix is singular or too dear for the limits.

    `banded` also refuses a large matrix that would be too dear in a band.
    """
    order, allowed = np.arange(matrix.shape[0]), min(_MOST_SPARSE_WORK, cost_allowed())
    if len(order) <= ALWAYS_FACTORED:
        lu = superlu(matrix, "MMD_AT_PLUS_A", 0.1 if pivot else 0.0)
    elif _ORDERING_AN_ENTRY * matrix.nnz > cost_allowed():
        return None
    elif pivot:
        lu = superlu(matrix, "COLAMD", 0.1) if _can_pivot(matrix, allowed) else None
    else:
        fill = Fill(matrix)
        if (banded and fill.band_work > _MOST_SPARSE_WORK) or not fill.is_within(allowed):
            return None
        order = fill.order
        lu = superlu(matrix[order][:, order], "NATURAL", 0.0)
    return lu and SparseFactor(lu, order)


def _can_pivot(matrix: sparse.csr_array, allowed: float) -> bool:
    """Whatever rows are exchanged, the factor fits in that of AᵀA (George and Ng)."""
    lengths = np.diff(matrix.indptr).astype(float)
    if lengths @ lengths > max(_FEW_PAIRS, _FEW_PAIRS_AN_ENTRY * matrix.nnz):
        return False
    graph = graph_of(matrix)
    return Fill(sparse.csr_array(graph @ graph)).is_within(allowed)


def conjugate_gradients(
    product: Callable[[Vector], Vector],
    diagonal: Vector,
    target: Vector,
    tolerance: float = 1e-6,
    steps: int = 200,
) -> Vector:
    """Solve roughly with a positive definite matrix, given its products and its diagonal."""
    shape = len(target), len(target)
    matrix = LinearOperator(shape, product, dtype=np.float64)
    jacobi = LinearOperator(shape, lambda vector: vector / diagonal, dtype=np.float64)
    return cg(matrix, target, rtol=tolerance, maxiter=steps, M=jacobi)[0]


class KrylovFirst:
    """Tries the method that costs linear time first, and stays with the first that works."""

    def __init__(self, matrix: sparse.csr_array, factor: Callable[[], Solver | None]) -> None:
        self._matrix, self._factor = matrix, factor
        # These steps are limited by memory traffic, and the caller's refinement adds the digits.
        self._single = matrix.astype(np.float32)
        self._fallback: Solver | None = None

    def __call__(self, right_side: Vector) -> Vector:
        """Return an answer that may need refining."""
        size = norm(right_side)
        if not 0 < size < np.inf:
            return np.zeros_like(right_side)
        # SciPy's breakdown thresholds are absolute.
        unit = right_side / size
        if self._fallback is None:
            rough, _ = bicgstab(self._single, unit.astype(np.float32), rtol=2e-5, maxiter=45)
            solution = rough.astype(np.float64)
            if norm(self._matrix @ solution - unit) <= 1e-4:
                return size * solution
            self._fallback = self._factor() or self._restarted
        return size * self._fallback(unit)

    def _restarted(self, right_side: Vector) -> Vector:
        return gcrotmk(self._matrix, right_side, rtol=1e-7, maxiter=25, m=20, k=5)[0]
