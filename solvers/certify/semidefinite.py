"""Prove that a matrix is positive semidefinite, even if it is exactly singular."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, TINY, Matrix, power_of_two
from solvers.certify.budget import Budget
from solvers.certify.elimination import SECONDS_PER_ENTRY, ZERO, Row, exact_rows, subtract
from solvers.certify.exact import rounded_once
from solvers.certify.spectrum import Spectrum
from solvers.linalg.matrices import (
    absolute,
    block,
    combined,
    entries,
    is_symmetric,
    magnitude_norm,
    scaled,
    transposed,
)


def is_semidefinite(parts: Sequence[Matrix], budget: Budget) -> bool:
    """Whether xᵀAx ≥ 0 is proved for all x, where A is the exact sum of one or two matrices."""
    halves = [combined(part, 1.0, transposed(part)) for part in parts]
    total, magnitude = halves[0], absolute(halves[0])
    for half in halves[1:]:
        total, magnitude = combined(total, 1.0, half), combined(magnitude, 1.0, absolute(half))
    # A rounded sum of two floats is zero only if the exact one is.
    used = magnitude @ np.ones(total.shape[0]) > 0
    if not used.any():
        return True
    total, magnitude = block(total, used, used), block(magnitude, used, used)
    if total.diagonal().min() > 0:
        scales = power_of_two(total.diagonal() ** -0.5)
        # The last term is for entries that underflow while they are scaled.
        noise = 2 * EPS * magnitude_norm(scaled(magnitude, scales, scales))
        noise += len(scales) * TINY * max(1.0, scales.max())
        if Spectrum(scaled(total, scales, scales), tight=False).lowest_if_positive() > noise:
            return True
    count = np.count_nonzero(entries(magnitude))
    if not budget.affords(SECONDS_PER_ENTRY * count / 10):
        return False
    if len(parts) == 1 and is_symmetric(parts[0]) and _is_dominant(sparse.csr_array(parts[0])):
        return True
    if not budget.affords(2 * SECONDS_PER_ENTRY * count):
        return False
    both = [*parts, *map(transposed, parts)]
    return _has_no_negative_pivot(exact_rows(both, np.flatnonzero(used).tolist()), budget)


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
