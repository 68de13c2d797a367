"""Arithmetic without rounding error, for the proofs that floating point cannot carry."""

from itertools import pairwise
from math import fsum

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import Vector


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
