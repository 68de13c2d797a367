"""Array types and the floating-point constants that the proofs lean on."""

from collections.abc import Callable
from math import sqrt, ulp
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "NDArray[np.float64] | csr_array"

# Twice the unit roundoff, so n * EPS covers the error of n operations with room to spare.
EPS = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
PHI: float = (1 + 5**0.5) / 2


def norm(vector: Vector) -> float:
    """Return the Euclidean norm, also where the squares would overflow or underflow."""
    plain = sqrt(np.vdot(vector, vector))
    if 1e-140 < plain < 1e140:
        return plain
    peak = largest(vector)
    if not 0 < peak < np.inf:
        return peak
    # A product that underflows may be rounded down by far more than a share of itself.
    return peak * float(np.linalg.norm(vector / peak)) + ulp(0.0)


def largest(vector: Vector) -> float:
    """Return the largest magnitude, or 0 for an empty vector."""
    return float(np.maximum.reduce(np.abs(vector), axis=None, initial=0.0))


def smallest(vector: Vector) -> float:
    """Return the smallest magnitude that is not 0, or inf if there is none."""
    return float(np.abs(vector[vector != 0]).min(initial=np.inf))


def rounding(operations: int) -> float:
    """Bound the relative error of a sum of that many products whose factors were rounded too."""
    return 0.51 * EPS * (operations + 8)


def power_of_two(values: Vector) -> Vector:
    """Round to powers of two, by which floating-point numbers scale without error."""
    return np.exp2(np.round(np.log2(values)))


def power(base: Vector, exponent: Vector) -> Vector:
    """Return base^exponent. A complex step is carried to first order, which keeps its digits."""
    if not np.iscomplexobj(base):
        return base**exponent
    return np.asarray(base.real**exponent * (1 + 1j * exponent * (base.imag / base.real)))


def bisect(is_low: Callable[[Any], Any], low: Any, high: Any, steps: int) -> tuple[Any, Any]:
    """Halve a bracket, or an array of them, round the point at which `is_low` turns false."""
    for _ in range(steps):
        middle = (low + high) / 2
        below = is_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low, high
