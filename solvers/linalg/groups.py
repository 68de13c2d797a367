"""Sums by group or by row that stay accurate over any number of terms."""

from itertools import pairwise
from math import fsum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from solvers.arrays import Mask, Vector

Index: TypeAlias = NDArray[np.intp]


def sum_by(group: Index, values: Vector | Mask, count: int = 0) -> Vector:
    """Add up the values of each group, of which there are at least `count`."""
    return np.bincount(group, values, count).astype(float, copy=False)


def accurate_sum_by(group: Index, values: Vector, count: int = 0) -> Vector:
    """Like `sum_by`, to within EPS·Σ|values| for groups of up to ten million terms.

    Each value is split on a grid so coarse that the leading parts add up without error.
    """
    _, exponent = np.frexp(sum_by(group, np.abs(values), count))
    grid = np.ldexp(2.0, exponent)[group]
    leading = (grid + values) - grid
    return sum_by(group, leading, count) + sum_by(group, values - leading, count)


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


def any_by(group: Index, flags: Mask, count: int) -> Mask:
    """Return the groups in which some flag is set."""
    return np.bincount(group[flags], minlength=count) > 0


def max_by(group: Index, values: Vector, count: int) -> Vector:
    """Return the largest value of each group; -inf for an empty one."""
    highest = np.full(count, -np.inf)
    np.maximum.at(highest, group, values)
    return highest


def ratio(top: Vector, bottom: Vector) -> Vector:
    """Divide, reading 0/0 as 0."""
    return np.where(top == 0, 0.0, top / bottom)


def scattered(values: Vector, part: Mask) -> Vector:
    """Return these values on a part of a vector, with zeros elsewhere."""
    whole = np.zeros(len(part))
    whole[part] = values
    return whole


def runs(counts: Index) -> tuple[Index, Index]:
    """Lay out runs of these lengths. Return each entry's run, and its place within the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def grouped(keys: Index) -> list[Index]:
    """Return the positions of each key, from the lowest key up."""
    order = keys.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def matches(left: Index, right: Index) -> tuple[Index, Index]:
    """Return the positions of every pair of equal keys, in the order of the left ones."""
    order = right.argsort(kind="stable")
    keys = right[order]
    starts = keys.searchsorted(left)
    positions, places = runs(keys.searchsorted(left, side="right") - starts)
    return positions, order[starts[positions] + places]
