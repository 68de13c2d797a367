"""Decide whether an exact solution has others beside it.

Take the moves d that leave the strictly held entries alone, keep the free entries' field at zero,
have (K + Kᵀ)d = 0, and turn no tie outwards in its entry or its field. Since dᵀKd = 0, no tie
changes in both, so a short step along d reaches another solution. If the problem is monotone, every
other solution lies along such a move.
"""

import numpy as np
import scipy
from flint import fmpq, nmod_mat
from scipy import sparse

from solvers.affine.exact import ExactSolution
from solvers.certify.budget import Budget
from solvers.certify.elimination import (
    PRIME,
    SECONDS_PER_ENTRY,
    ZERO,
    Row,
    columns_of,
    dense_seconds,
    exact,
    integer_matrix,
    products,
    rounded,
    solve_exactly,
    symmetric_rows,
)


def is_isolated(solution: ExactSolution, budget: Budget) -> bool | None:
    """Return whether no such move changes x, or None if that is not settled."""
    data, size = solution.conditions, solution.conditions.floats.size
    inward = {
        index: (value == data.lower[index]) - (value == data.upper[index])
        for index, value in solution.w.items()
        if not solution.field[index] and data.lower[index] < data.upper[index]
    }
    if not any(index < size for index in inward):
        return True
    # K + Kᵀ is zero outside x's own block.
    symmetric = symmetric_rows(data.floats.parts, range(size)).values()
    fixed = [data.rows[index] for index in inward if not inward[index]]
    fixed += [row for row in symmetric if any(index in inward for index in row)]
    basis = _null_space(fixed, list(inward), budget)
    if basis is None:
        return None

    def in_basis(rows: list[Row]) -> list[Row]:
        images = {k: dict(enumerate(products(rows, d))) for k, d in enumerate(basis)}
        return list(columns_of(images).values())

    x_moves = in_basis([{index: fmpq(1)} for index in inward if index < size])
    if not x_moves:
        return True
    ties = [(index, fmpq(sign)) for index, sign in inward.items() if sign]
    turns = [{index: sign} for index, sign in ties]
    turns += [{j: sign * value for j, value in data.rows[index].items()} for index, sign in ties]
    return _cone_fixes(in_basis(turns), x_moves, len(basis), budget)


def _null_space(rows: list[Row], columns: list[int], budget: Budget) -> list[Row] | None:
    """Return a basis whose vectors have a largest entry of 1."""
    if not budget.affords(SECONDS_PER_ENTRY * len(rows) * len(columns)):
        return None
    matrix = integer_matrix(rows or [{}], columns)
    # The rank modulo a prime is quick, and is never too high.
    rank = nmod_mat(matrix, PRIME).rank()
    if rank == len(columns):
        return []
    bits = max(entry.bit_length() for entry in matrix.entries())
    if not budget.affords(dense_seconds(rank, bits) * min(1 + len(columns) - rank, 10)):
        return None
    basis, count = matrix.nullspace()
    vectors = basis.transpose().tolist()[:count]
    return [
        _normalised({j: fmpq(v) for j, v in zip(columns, d, strict=True) if v}) for d in vectors
    ]


def _normalised(row: Row) -> Row:
    peak = max(map(abs, row.values()))
    return {key: value / peak for key, value in row.items()}


def _cone_fixes(limits: list[Row], watched: list[Row], size: int, budget: Budget) -> bool | None:
    """Return whether every z with limits·z ≥ 0 has watched·z = 0.

    A linear programme suggests which limits are zero all over the cone. The cone spans their null
    space if one of its points makes all the others positive. They are indeed zero if positive
    weights make them add up to zero. Whichever of these the answer needs is checked exactly.
    """
    if not limits:
        return False
    limits, count = [_normalised(row) for row in limits], len(limits)
    matrix = sparse.csr_array([[rounded(row.get(k, ZERO)) for k in range(size)] for row in limits])
    answer = scipy.optimize.linprog(  # type: ignore[call-overload]
        np.append(np.zeros(size), -np.ones(count)),
        sparse.hstack([-matrix, sparse.eye_array(count)]),
        np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
        options={"time_limit": budget.seconds},
    )
    if not answer.success:
        return None
    is_tight = answer.x[size:] < 0.5
    tight = [limits[index] for index in np.flatnonzero(is_tight)]
    span = _null_space(tight, list(range(size)), budget)
    if span is None:
        return None
    if any(any(products(watched, z)) for z in span):
        z = _onto_null_space(tight, answer.x[:size].tolist(), budget)
        others = [limits[index] for index in np.flatnonzero(~is_tight)]
        return False if z is not None and all(v > 0 for v in products(others, z)) else None
    columns = list(columns_of(dict(enumerate(tight))).values())
    weights = _onto_null_space(columns, (-answer.ineqlin.marginals[is_tight]).tolist(), budget)
    return True if weights is not None and all(v > 0 for v in weights.values()) else None


def _onto_null_space(rows: list[Row], guess: list[float], budget: Budget) -> Row | None:
    """Move a vector that the rows nearly annul to one that they annul exactly."""
    vector = dict(enumerate(map(exact, guess)))
    excess = solve_exactly(list(zip(rows, products(rows, vector), strict=True)), budget)
    if excess is None:
        return None
    vector = {key: value - excess.get(key, ZERO) for key, value in vector.items()}
    return None if any(products(rows, vector)) else vector
