"""Prove that every matrix within an interval Hessian is positive semidefinite."""

import numpy as np
from scipy import sparse

from solvers.arrays import TINY, Mask, Vector, rounding
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.intervals import Interval
from solvers.certify.semidefinite import is_semidefinite
from solvers.formulas.atoms import Sum
from solvers.linalg.groups import Index

_DENSE_BLOCK = 200


def dominant_rows(rows: Index, columns: Index, entries: Interval, moves: Mask) -> Mask:
    """Return the rows whose diagonal outweighs the rest, once the diagonal is scaled to 1.

    A symmetric block with only such rows is semidefinite. Rows and columns that do not move count
    for nothing. There may be one matrix or many.
    """
    size, is_diagonal = moves.shape[-1], rows == columns
    diagonal = np.zeros(moves.shape)
    diagonal[..., rows[is_diagonal]] = intervals.ends(entries)[0][..., is_diagonal]
    weights = np.where((diagonal > 0) & (diagonal < np.inf), diagonal, 1.0) ** -0.5
    sizes = intervals.ends(intervals.absolute(entries))[1]
    counts = ~is_diagonal & moves[..., columns] & (sizes != 0)
    others = Sum(rows, size).value(np.where(counts, sizes * weights[..., columns] + TINY, 0.0))
    return np.asarray(
        ~moves | (diagonal >= 0) & (others * (1 + rounding(size)) <= diagonal * weights)
    )


def is_semidefinite_within(
    rows: Index, columns: Index, entries: Interval, size: int, budget: Budget
) -> bool:
    """Whether xᵀAx ≥ 0 for every matrix A with entries in these intervals."""
    lower, upper = intervals.ends(entries)
    is_diagonal = rows == columns
    centre = np.where(is_diagonal | (lower == upper), lower, lower / 2 + upper / 2)
    radius = np.where(is_diagonal, 0.0, intervals.distance(entries, centre))
    if not np.isfinite(centre + radius).all():
        return False
    # What the centre leaves out is at most its mean of row and column sums, on the diagonal.
    spread: Vector = Sum(np.append(rows, columns), size).value(np.tile(radius, 2))
    margin = sparse.diags_array(
        np.where(spread > 0, -0.5 * spread * (1 + rounding(2 * size)) - TINY, 0)
    )
    parts = [sparse.csr_array((centre, (rows, columns)), shape=(size, size))]
    parts += [sparse.csr_array(margin)] if spread.any() else []
    return is_semidefinite([p.toarray() if size <= _DENSE_BLOCK else p for p in parts], budget)
