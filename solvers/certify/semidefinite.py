"""Prove that a matrix is positive semidefinite, even if it is exactly singular."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from typing import Literal, TypeAlias

import numpy as np
from flint import nmod_mat
from scipy import sparse
from scipy.linalg.lapack import dpstrf

from solvers.arrays import EPS, TINY, Matrix, Vector, largest, power_of_two, rounding
from solvers.certify.budget import Budget
from solvers.certify.elimination import (
    PRIME,
    SECONDS_PER_ENTRY,
    ZERO,
    Row,
    dense_seconds,
    integer_matrix,
    subtract,
    symmetric_rows,
)
from solvers.certify.spectrum import Spectrum
from solvers.certify.tolerances import CONVEXITY_SLACK, DATA_ROUNDING
from solvers.linalg.groups import rounded_once
from solvers.linalg.matrices import (
    absolute,
    block,
    dense,
    entries,
    is_symmetric,
    magnitude_norm,
    scaled,
    shifted,
    symmetric_part,
    transposed,
)

# Up to this size, elimination in fractions is quick however dense the matrix is.
_SMALL = 30
# With a diagonal near 1, an eigenvalue or a pivot this small may be a zero.
_DOUBTFUL = 1e-11
# "unproved" is within rounding of semidefinite, or too large to tell. "nearly" is indefinite by
# more than rounding, but by less than CONVEXITY_SLACK.
Convexity: TypeAlias = Literal["proved", "unproved", "nearly", "indefinite"]


def is_semidefinite(parts: Sequence[Matrix], budget: Budget) -> bool:
    """Whether xᵀAx ≥ 0 is proved for all x, where A is the exact sum of one or two matrices."""
    total: Matrix = parts[0] + transposed(parts[0])
    magnitude = absolute(total)
    for half in (part + transposed(part) for part in parts[1:]):
        total, magnitude = total + half, magnitude + absolute(half)
    # A rounded sum of two floats is zero only if the exact one is.
    used = magnitude @ np.ones(total.shape[0]) > 0
    if not used.any():
        return True
    total, magnitude = block(total, used, used), block(magnitude, used, used)
    diagonal = total.diagonal()
    scales = power_of_two(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)
    total, size = scaled(total, scales, scales), len(scales)
    # Rounding in the sums, and underflow in the scaling, move no eigenvalue by more than this.
    noise = 2 * EPS * largest(scales * (magnitude @ scales)) + size * TINY * max(1, scales.max())
    if diagonal.min() > 0 and Spectrum(total, tight=False).exceeds(noise):
        return True

    count = np.count_nonzero(entries(magnitude))
    if not (np.isfinite(noise) and budget.affords(SECONDS_PER_ENTRY * count / 10)):
        return False
    if len(parts) == 1 and is_symmetric(parts[0]) and _is_dominant(sparse.csr_array(parts[0])):
        return True
    if not budget.affords(2 * SECONDS_PER_ENTRY * count):
        return False
    is_dense = size > _SMALL and count > size * size / 8
    if is_dense and _is_indefinite(total, _DOUBTFUL):
        return False
    rows = symmetric_rows(parts, np.flatnonzero(used).tolist())
    if is_dense:
        return _has_definite_core(dense(total), noise, rows, budget)
    return _has_no_negative_pivot(rows, budget)


def convexity(Q: "Matrix | None", budget: Budget) -> Convexity:
    """Decide whether f(x, ·) is convex, which is whether Q is semidefinite."""
    if Q is None or is_semidefinite([Q], budget):
        return "proved"
    Q = symmetric_part(Q)
    diagonal, peak = Q.diagonal(), magnitude_norm(absolute(Q))
    if peak == 0:
        return "unproved"
    # Each variable is judged in its own units, unless its diagonal entry is lost in rounding.
    scales = np.maximum(np.abs(diagonal), EPS / CONVEXITY_SLACK * peak) ** -0.5
    balanced = scaled(Q, scales, scales)
    noise = (DATA_ROUNDING + rounding(len(diagonal))) * magnitude_norm(absolute(balanced))
    if not _is_indefinite(balanced, min(noise, CONVEXITY_SLACK)):
        return "unproved"
    return "indefinite" if _is_indefinite(balanced, CONVEXITY_SLACK) else "nearly"


def _is_indefinite(matrix: Matrix, slack: float) -> bool:
    return Spectrum(shifted(matrix, slack), tight=False).is_indefinite()


def _has_definite_core(matrix: Vector, noise: float, rows: dict[int, Row], budget: Budget) -> bool:
    """Find a definite principal block whose size is the exact rank. Its Schur complement is 0."""
    _, order, rank, _ = dpstrf(matrix, _DOUBTFUL)
    core = order[:rank] - 1
    if rank == 0 or not Spectrum(matrix[np.ix_(core, core)], tight=False).exceeds(noise):
        return False
    whole = integer_matrix(list(rows.values()), list(rows))
    # The rank modulo a prime is quick, and is never too high.
    if nmod_mat(whole, PRIME).rank() > rank:
        return False
    bits = max(entry.bit_length() for entry in whole.entries())
    return budget.affords(3 * dense_seconds(len(rows), bits)) and bool(whole.rank() == rank)


def _is_dominant(matrix: sparse.csr_array) -> bool:
    """Whether no diagonal entry is below the rest of its row, as in a graph's Laplacian."""
    diagonal = matrix.diagonal()
    excess = sparse.csr_array(abs(matrix) - sparse.diags_array(2 * diagonal))
    return bool(diagonal.min() >= 0 and (rounded_once(excess, np.ones_like(diagonal)) <= 0).all())


def _has_no_negative_pivot(rows: dict[int, Row], budget: Budget) -> bool:
    """Eliminate symmetrically, short rows first. A zero pivot must have a zero row."""
    queue = [(len(row), index) for index, row in rows.items()]
    heapify(queue)
    while queue:
        length, index = heappop(queue)
        if index not in rows or len(rows[index]) != length:
            continue
        row = rows.pop(index)
        pivot = row.pop(index, ZERO)
        if pivot < 0 or (row and not pivot):
            return False
        for other in row:
            subtract(rows[other], rows[other].pop(index) / pivot, row)
            if rows[other].get(other, ZERO) < 0 or not budget.affords():
                return False
            heappush(queue, (len(rows[other]), other))
    return True
