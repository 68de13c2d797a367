"""Each function of the language, once: its value, enclosure, derivatives and curvature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.certify.intervals import Interval
from solvers.formulas.operations import Operation

# Takes the node y and its arguments, and gives a node or a number.
_Rule = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Atom(Operation):
    """A function that is applied entry by entry. It is NaN or infinite outside its domain."""

    compute: Callable[..., Vector]
    enclose: Callable[..., Interval]
    slopes: tuple[_Rule, ...]  # the partial derivatives
    bends: tuple[_Rule, ...]  # each has the sign of the second derivative in that argument
    bends_jointly: bool = False  # the curvature holds while all arguments move together
    pole: int | None = None  # the argument at whose zero it may be undefined or not smooth
    exact: Callable[..., Mask | bool] = lambda *_: False

    def value(self, *args: Vector) -> Vector:
        """Compute with floating-point numbers."""
        return self.compute(*args)

    def interval(self, *args: Interval) -> Interval:
        """Enclose the exact result."""
        return self.enclose(*args)

    def is_exact(self, result: Vector, *args: Vector) -> Mask | bool:
        """Return where `value` is known not to have rounded."""
        return self.exact(result, *args)


def _always(number: float) -> _Rule:
    return lambda *_: number


def _is_exact_sum(y: Vector, a: Vector, b: Vector) -> Mask:
    """Taking the larger term back from the sum is always exact."""
    return np.asarray((y - a == b) & (y - b == a))


def _is_exact_product(y: Vector, a: Vector, b: Vector) -> Mask:
    """One factor is a power of two, or both are short."""
    left, right = (np.abs(np.frexp(factor)[0]) * 2**26 for factor in (a, b))
    fits = (left == 2**25) | (right == 2**25) | ((left % 1 == 0) & (right % 1 == 0))
    return np.asarray(fits & np.isfinite(y) & (np.abs(y) > 1e-300))


def _is_exact_square(y: Vector, a: Vector, exponent: Vector) -> Mask:
    return np.asarray((exponent == 2) & (y == a * a) & _is_exact_product(y, a, a))


def _power_slope(_: Any, a: Any, exponent: Any) -> Any:
    # x^0 has the slope 0 even at x = 0, where 0·x^-1 would be undefined.
    drop = 1.0 if exponent.value is None else 1.0 * (exponent.value != 0)
    return exponent * a ** (exponent - drop)


def _enclose_step(a: Interval) -> Interval:
    lower, upper = intervals.ends(a)
    return intervals.between(np.heaviside(lower, 0.0), np.heaviside(upper, 1.0))


def _enclose_impulse(a: Interval) -> Interval:
    lower, upper = intervals.ends(_enclose_step(a))
    return intervals.between(0 * lower, np.where(lower == upper, 0.0, np.inf))


_ZERO, _ONE, _MINUS_ONE = _always(0.0), _always(1.0), _always(-1.0)

ATOMS = {
    "add": Atom(
        np.add,
        intervals.add,
        slopes=(_ONE, _ONE),
        bends=(_ZERO, _ZERO),
        bends_jointly=True,
        exact=_is_exact_sum,
    ),
    "subtract": Atom(
        np.subtract,
        intervals.subtract,
        slopes=(_ONE, _MINUS_ONE),
        bends=(_ZERO, _ZERO),
        bends_jointly=True,
        exact=lambda y, a, b: _is_exact_sum(y, a, -b),
    ),
    "negate": Atom(np.negative, intervals.negate, slopes=(_MINUS_ONE,), bends=(_ZERO,)),
    "multiply": Atom(
        np.multiply,
        intervals.multiply,
        slopes=(lambda y, a, b: b, lambda y, a, b: a),
        bends=(_ZERO, _ZERO),
        exact=_is_exact_product,
    ),
    "divide": Atom(
        np.divide,
        intervals.divide,
        slopes=(lambda y, a, b: 1 / b, lambda y, a, b: -(y / b)),
        bends=(_ZERO, lambda y, a, b: y),
        pole=1,
        exact=lambda y, a, b: (y * b == a) & _is_exact_product(a, y, b),
    ),
    "power": Atom(
        np.power,
        intervals.power,
        slopes=(_power_slope, lambda y, a, b: y * a.apply("log")),
        bends=(lambda y, a, b: b * (b - 1) * y, lambda y, a, b: y),
        pole=0,
        exact=_is_exact_square,
    ),
    "exp": Atom(np.exp, intervals.exp, slopes=(lambda y, a: y,), bends=(_ONE,)),
    "log": Atom(np.log, intervals.log, slopes=(lambda y, a: 1 / a,), bends=(_MINUS_ONE,), pole=0),
    "sqrt": Atom(
        np.sqrt,
        intervals.sqrt,
        slopes=(lambda y, a: 0.5 / y,),
        bends=(_MINUS_ONE,),
        pole=0,
        exact=lambda y, a: (y * y == a) & _is_exact_product(a, y, y),
    ),
    "sin": Atom(
        np.sin, intervals.sin, slopes=(lambda y, a: a.apply("cos"),), bends=(lambda y, a: -y,)
    ),
    "cos": Atom(
        np.cos, intervals.cos, slopes=(lambda y, a: -a.apply("sin"),), bends=(lambda y, a: -y,)
    ),
    "atan": Atom(
        np.arctan, intervals.atan, slopes=(lambda y, a: 1 / (1 + a**2),), bends=(lambda y, a: -a,)
    ),
    "abs": Atom(
        np.abs, intervals.absolute, slopes=(lambda y, a: 2 * a.apply("step") - 1,), bends=(_ONE,)
    ),
    "max": Atom(
        np.maximum,
        np.maximum,
        slopes=(lambda y, a, b: (a - b).apply("step"), lambda y, a, b: 1 - (a - b).apply("step")),
        bends=(_ONE, _ONE),
        bends_jointly=True,
    ),
    "min": Atom(
        np.minimum,
        np.minimum,
        slopes=(lambda y, a, b: 1 - (a - b).apply("step"), lambda y, a, b: (a - b).apply("step")),
        bends=(_MINUS_ONE, _MINUS_ONE),
        bends_jointly=True,
    ),
    # These two are not in the language. They are the first and second derivatives of max(a, 0).
    "step": Atom(
        lambda a: np.heaviside(a, 0.5),
        _enclose_step,
        slopes=(lambda y, a: a.apply("impulse"),),
        bends=(),
    ),
    "impulse": Atom(lambda a: 0 * a, _enclose_impulse, slopes=(), bends=()),
}

# The functions that a text may call, with their numbers of arguments.
FUNCTIONS = {
    name: len(ATOMS[name].slopes)
    for name in ("exp", "log", "sqrt", "sin", "cos", "atan", "abs", "min", "max")
}
