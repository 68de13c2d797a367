"""Interval arithmetic on whole arrays, rounded outwards.

An interval array has the shape (..., 2, n): lower ends, then upper ends. An infinite end means
unbounded, as at a pole on the edge of the argument. NaN means that the function may be undefined
elsewhere in the argument, so no comparison with it holds. Callers silence NumPy's warnings.

Only the operations that IEEE 754 rounds correctly are trusted. So exp and log are summed here
from their series, and the circular functions come from arb.
"""

from collections.abc import Callable
from math import factorial
from typing import TypeAlias

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from solvers.arrays import EPS, TINY, Mask, Vector

Interval: TypeAlias = Vector

_OUTWARDS = np.array([[-1.0], [1.0]])
# ln 2 in two parts. The first ends in 21 zero bits, so its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = [1 / factorial(k) for k in range(14, -1, -1)]
_ATANH_SERIES = [2 / k for k in range(23, 0, -2)]
# docs/formula-mathematics.md shows that each series errs by less than this share.
_SERIES_ERROR = 4 * EPS
_LARGEST_EXPONENT = 708.0


def between(lower: ArrayLike, upper: ArrayLike) -> Interval:
    """Return the intervals with these ends."""
    both = np.empty((*(shape := np.broadcast(lower, upper).shape)[:-1], 2, shape[-1]))
    both[..., 0, :], both[..., 1, :] = lower, upper
    return both


def point(values: Vector) -> Interval:
    """Return the intervals that hold just these numbers."""
    return between(values, values)


def around(centre: Vector, radius: Vector) -> Interval:
    """Enclose centre ± radius. Where the radius is 0, that is the centre alone."""
    return np.where(radius == 0, centre, outwards(centre + _OUTWARDS * radius))


def ends(a: Interval) -> tuple[Vector, Vector]:
    """Return the lower and the upper ends."""
    return a[..., 0, :], a[..., 1, :]


def distance(a: Interval, centre: Vector) -> Vector:
    """Bound how far any member is from the centre."""
    lower, upper = ends(a)
    return np.maximum(upper - centre, centre - lower) * (1 + 2 * EPS)


def outwards(a: Interval, share: float = EPS) -> Interval:
    """Cover one rounding of each end, short of underflow. An end that overflowed becomes NaN."""
    return a + np.abs(a) * (share * _OUTWARDS)


def add(a: Interval, b: Interval) -> Interval:
    """Add. A sum cannot underflow."""
    return outwards(a + b)


def negate(a: Interval) -> Interval:
    """Change the sign."""
    return -a[..., ::-1, :]


def subtract(a: Interval, b: Interval) -> Interval:
    """Subtract."""
    return outwards(a - b[..., ::-1, :])


def total(a: Interval, add_up: Callable[[Vector], Vector]) -> Interval:
    """Enclose the sums that `add_up` takes, in any order. Adding zeros rounds nothing."""
    sums, roundings = add_up(a), add_up(1.0 * (a != 0)) - 1
    error = add_up(np.abs(a)) * (0.51 * EPS * roundings)
    return np.where(roundings > 0, outwards(sums + _OUTWARDS * error), sums)


def multiply(a: Interval, b: Interval) -> Interval:
    """Multiply. Zero times an unbounded number is zero."""
    left, right = a[..., :, None, :], b[..., None, :, :]
    low = high = left * right
    if not (np.abs(low) >= TINY).all():
        is_zero = (left == 0) | (right == 0)
        low = high = np.where(is_zero & ~np.isnan(left + right), 0.0, low)
        if (is_lost := (np.abs(low) < TINY) & ~is_zero).any():
            is_negative = np.signbit(low)
            low = np.where(is_lost, -TINY * is_negative, low)
            high = np.where(is_lost, TINY * ~is_negative, high)
    return outwards(between(low.min(axis=(-3, -2)), high.max(axis=(-3, -2))))


def divide(a: Interval, b: Interval) -> Interval:
    """Divide. The divisor may end at zero, but not pass through it."""
    lower, upper = ends(b)
    inverse = between(np.where(upper == 0, -np.inf, 1 / upper), 1 / (lower + 0.0))
    # The inverse of a number near overflow is subnormal, and is rounded by up to four times more.
    inverse = outwards(inverse, 4 * EPS)
    return multiply(a, _unless((lower < 0) & (upper > 0) | (lower == 0) & (upper == 0), inverse))


def absolute(a: Interval) -> Interval:
    """Take magnitudes."""
    lower, upper = ends(a)
    return between(np.maximum(np.maximum(lower, -upper), 0.0), np.maximum(-lower, upper))


def sqrt(a: Interval) -> Interval:
    """Take square roots."""
    return _unless(~(ends(a)[0] >= 0), outwards(np.sqrt(a)))


def exp(a: Interval) -> Interval:
    """Exponentiate, as 2^k·exp(r) with |r| ≤ ln(2)/2."""
    x = np.clip(a, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    k = np.rint(np.nan_to_num(x) / _LN2_HIGH)
    series = np.asarray(np.polyval(_EXP_SERIES, (x - k * _LN2_HIGH) - k * _LN2_LOW), float)
    values = np.ldexp(outwards(series, _SERIES_ERROR), k.astype(np.int32))
    return np.where(a * _OUTWARDS > _LARGEST_EXPONENT, [[0.0], [np.inf]], values)


def log(a: Interval) -> Interval:
    """Take logarithms, as k·ln 2 + 2·atanh(s) with |s| < 0.172."""
    mantissa, exponent = np.frexp(a)
    is_low = mantissa < 0.5**0.5
    mantissa, k = np.where(is_low, 2 * mantissa, mantissa), exponent - is_low
    s = (mantissa - 1) / (mantissa + 1)
    values = k * _LN2_HIGH + (k * _LN2_LOW + s * np.polyval(_ATANH_SERIES, s * s))
    values = np.where(a == 0, -np.inf, np.where(a == np.inf, np.inf, values))
    lower, upper = ends(a)
    return _unless(~((lower >= 0) & (upper > 0)), outwards(values, _SERIES_ERROR))


def power(a: Interval, exponent: Interval) -> Interval:
    """Raise to a power. A negative base needs an exponent that is exactly a whole number."""
    if (exponent == 2).all():
        return multiply(absolute(a), absolute(a))
    lower, upper = ends(a)
    above = _power_of_magnitude(np.maximum(a, 0.0), exponent)
    if (lower >= 0).all():
        return above
    least, most = ends(exponent)
    below = _power_of_magnitude(np.maximum(negate(a), 0.0), exponent)
    below = np.where((least % 2 == 1)[..., None, :], negate(below), below)
    is_pole = (least < 0) & (upper > 0)
    below = _unless((least != most) | (least % 1 != 0) | is_pole, below)
    above = np.where((upper <= 0)[..., None, :], below, above)
    return np.where((lower >= 0)[..., None, :], above, hull(above, below))


def _power_of_magnitude(a: Interval, exponent: Interval) -> Interval:
    least, most = ends(exponent)
    of_zero = np.where(least > 0, 0.0, np.where((least == 0) & (most == 0), 1.0, np.nan))
    return np.where(a[..., 1:, :] == 0, of_zero[..., None, :], exp(multiply(exponent, log(a))))


def hull(a: Interval, b: Interval) -> Interval:
    """Return the least intervals that hold both."""
    return np.asarray(np.maximum(a * _OUTWARDS, b * _OUTWARDS) * _OUTWARDS)


def atan(a: Interval) -> Interval:
    """Take arctangents."""
    lower, upper = ends(np.clip(a, -1e300, 1e300))  # Rounding outwards covers the rest.
    return hull(_by_arb(arb.atan, lower, lower), _by_arb(arb.atan, upper, upper))


def sin(a: Interval) -> Interval:
    """Take sines."""
    return _wave(arb.sin, a)


def cos(a: Interval) -> Interval:
    """Take cosines."""
    return _wave(arb.cos, a)


def _wave(function: Callable[[arb], arb], a: Interval) -> Interval:
    values = np.clip(_by_arb(function, *ends(a)), -1.0, 1.0)
    is_unbounded = np.isinf(a).any(axis=-2, keepdims=True) & ~np.isnan(a)
    return np.where(is_unbounded, _OUTWARDS, values)


def _by_arb(function: Callable[[arb], arb], lower: Vector, upper: Vector) -> Interval:
    # Data repeat, so each distinct interval is computed once.
    pairs = np.stack([lower, upper], axis=-1)
    distinct, places = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
    balls = [function(arb(low).union(arb(high))) for low, high in distinct.tolist()]
    found = np.array([(float(ball.lower()), float(ball.upper())) for ball in balls]).reshape(-1, 2)
    found = outwards(found.T) + _OUTWARDS * TINY * (found != 0).any(axis=1)
    return np.moveaxis(found[:, places.reshape(lower.shape)], 0, -2)


def _unless(is_undefined: Mask, a: Interval) -> Interval:
    return np.where(is_undefined[..., None, :], np.nan, a)
