"""Arithmetic without rounding error, for the proofs that floating point cannot carry."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from math import fsum
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import Vector

SparseRow: TypeAlias = dict[int, Fraction]

# Operations times the length of their operands, in bits: about a second's work.
_BUDGET = 100_000_000


def rounded_once(matrix: csr_array, vector: Vector) -> Vector:
    """Return matrix @ vector with each entry rounded once, barring underflow."""
    factors = vector[matrix.indices]
    products = matrix.data * factors
    (a_high, a_low), (b_high, b_low) = _halves(matrix.data), _halves(factors)
    # Dekker's product: this is exactly what rounding took from each term.
    errors = ((a_high * b_high - products) + a_high * b_low + a_low * b_high) + a_low * b_low
    terms = np.column_stack([products, errors]).ravel()
    if not np.isfinite(np.abs(terms).sum()):
        return np.full(matrix.shape[0], np.nan)
    ends = (2 * matrix.indptr.astype(np.int64)).tolist()
    return np.array([fsum(terms[start:end].tolist()) for start, end in pairwise(ends)])


def _halves(values: Vector) -> tuple[Vector, Vector]:
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def rational_row(matrix: csr_array, row: int) -> SparseRow:
    """Return one row as fractions, by column."""
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    pairs = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
    return {column: Fraction(value) for column, value in pairs if value}


def rational_dot(row: SparseRow, vector: SparseRow) -> Fraction:
    """Return the exact inner product."""
    return sum((value * vector[key] for key, value in row.items() if key in vector), Fraction())


def solve_rationally(equations: Sequence[tuple[SparseRow, Fraction]]) -> SparseRow | None:
    """Solve (row, right side) pairs exactly, or return None if that would take too long.

    An equation that depends on earlier ones is passed over, so the caller checks the answer.
    """
    pivots: list[tuple[int, SparseRow, Fraction]] = []
    work = 0
    for original, right_side in equations:
        row = dict(original)
        for column, pivot_row, pivot_side in pivots:
            if multiple := row.get(column):
                work += len(pivot_row) * (300 + multiple.denominator.bit_length())
                if work > _BUDGET:
                    return None
                for key, value in pivot_row.items():
                    row[key] = row.get(key, 0) - multiple * value
                right_side -= multiple * pivot_side
        row = {key: value for key, value in row.items() if value}
        if row:
            column, lead = max(row.items(), key=lambda entry: abs(entry[1]))
            pivots.append((column, {key: row[key] / lead for key in row}, right_side / lead))
    solution: SparseRow = {}
    for column, row, right_side in reversed(pivots):
        solution[column] = right_side - rational_dot(row, solution)
    return solution
