"""What a node of a formula does: it rearranges entries, or applies a function to each.

Entries lie along the last axis, so any axes before it evaluate many points at once. Each function
is stated once, with its value, enclosure, derivatives and curvature.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.certify.intervals import Interval
from solvers.linalg.groups import Index, sum_by

# Takes the node y and its arguments, and gives a node or a number for each argument.
_Rule = Callable[..., Sequence[Any]]


class Operation:
    """Computes with floating-point numbers, and encloses the exact result."""

    value: Callable[..., Vector]
    interval: Callable[..., Interval]


@dataclass(eq=False)
class Take(Operation):
    """Picks entries of its argument or, in a node without one, of the point."""

    index: Index

    def value(self, entries: Vector) -> Vector:
        """Gather."""
        return entries.take(self.index, axis=-1)

    interval = value


class Join(Operation):
    """Puts its arguments end to end."""

    def value(self, *args: Vector) -> Vector:
        """Concatenate. A constant is repeated for each point."""
        if len({each.shape[:-1] for each in args}) > 1:
            rows = np.broadcast_shapes(*(each.shape[:-1] for each in args))
            args = tuple(np.broadcast_to(each, (*rows, each.shape[-1])) for each in args)
        return np.concatenate(args, axis=-1)

    interval = value


@dataclass(eq=False)
class Sum(Operation):
    """Adds each entry of its argument to one of `size` groups."""

    groups: Index
    size: int

    @cached_property
    def counts(self) -> Index:
        """The number of entries in each group."""
        return np.bincount(self.groups, minlength=self.size)

    def value(self, terms: Vector) -> Vector:
        """Add up."""
        if terms.ndim == 1:
            return sum_by(self.groups, terms, self.size)
        rows = prod(terms.shape[:-1])
        groups = self.groups + self.size * np.arange(rows)[:, None]
        sums = sum_by(groups.ravel(), terms.ravel(), rows * self.size)
        return sums.reshape(*terms.shape[:-1], self.size)

    def interval(self, terms: Interval) -> Interval:
        """Allow for a rounding at each term."""
        return intervals.total(terms, self.value)

    def is_exact(self, result: Vector, terms: Vector) -> Mask:
        """Split the terms on a grid, so that both parts add up without error."""
        grid = np.ldexp(2.0, np.frexp(self.value(np.abs(terms)))[1])[self.groups]
        leading = (grid + terms) - grid
        rest = terms - leading
        unit = np.spacing(2 * self.value(np.abs(rest)))[self.groups]
        fits = self.value(1.0 * (rest % unit != 0)) == 0
        return np.asarray(fits & _is_exact_sum(result, self.value(leading), self.value(rest)))


@dataclass(eq=False)
class Atom(Operation):
    """A function that is applied entry by entry. It is NaN or infinite outside its domain."""

    value: Callable[..., Vector]
    interval: Callable[..., Interval]
    slopes: _Rule  # the partial derivatives
    bends: _Rule  # each has the sign of the second derivative in that argument
    jointly: bool = False  # the curvature holds while all arguments move together
    pole: int | None = None  # the argument at whose zero it may be undefined or not smooth
    is_exact: Callable[..., Mask | bool] = lambda *_: False  # where a result has not rounded


def _always(*numbers: float) -> _Rule:
    return lambda *_: numbers


def _is_exact_sum(y: Vector, a: Vector, b: Vector) -> Mask:
    """Taking the larger term back is always exact."""
    return np.asarray((y == a + b) & (y - a == b) & (y - b == a))


def _is_exact_product(y: Vector, a: Vector, b: Vector) -> Mask:
    """One factor is a power of two, or both are short."""
    left, right = (np.abs(np.frexp(factor)[0]) * 2**26 for factor in (a, b))
    fits = (left == 2**25) | (right == 2**25) | ((left % 1 == 0) & (right % 1 == 0))
    return np.asarray(fits & np.isfinite(y) & (np.abs(y) > 1e-300))


def _is_exact_square(y: Vector, a: Vector, exponent: Vector) -> Mask:
    return np.asarray((exponent == 2) & (y == a * a) & _is_exact_product(y, a, a))


def _power_slopes(y: Any, a: Any, exponent: Any) -> tuple[Any, Any]:
    if exponent.value is None:
        return exponent * a ** (exponent - 1), y * a.apply("log")
    # x^0 has the slope 0 even at x = 0, where 0·x^-1 would be undefined.
    return exponent * a ** (exponent - exponent.may_be_nonzero()), 0


def _shares(lead: Any) -> tuple[Any, Any]:
    """The slopes of whichever argument is ahead. At a tie they still add up to 1."""
    first = lead.apply("step")
    return first, 1 - first


def _enclose_step(a: Interval) -> Interval:
    lower, upper = intervals.ends(a)
    return intervals.between(np.heaviside(lower, 0.0), np.heaviside(upper, 1.0))


def _enclose_impulse(a: Interval) -> Interval:
    lower, upper = intervals.ends(_enclose_step(a))
    return intervals.between(0 * lower, np.where(lower == upper, 0.0, np.inf))


ATOMS = {
    "add": Atom(
        np.add, intervals.add, _always(1, 1), _always(0, 0), jointly=True, is_exact=_is_exact_sum
    ),
    "subtract": Atom(
        np.subtract,
        intervals.subtract,
        slopes=_always(1, -1),
        bends=_always(0, 0),
        jointly=True,
        is_exact=lambda y, a, b: _is_exact_sum(y, a, -b),
    ),
    "negate": Atom(np.negative, intervals.negate, _always(-1), _always(0)),
    "multiply": Atom(
        np.multiply,
        intervals.multiply,
        slopes=lambda y, a, b: (b, a),
        bends=_always(0, 0),
        is_exact=_is_exact_product,
    ),
    "divide": Atom(
        np.divide,
        intervals.divide,
        slopes=lambda y, a, b: (1 / b, -(y / b) if b.value is None else 0),
        bends=lambda y, a, b: (0, y),
        pole=1,
        is_exact=lambda y, a, b: (y * b == a) & _is_exact_product(a, y, b),
    ),
    "power": Atom(
        np.power,
        intervals.power,
        slopes=_power_slopes,
        bends=lambda y, a, b: (b * (b - 1) * y, y),
        pole=0,
        is_exact=_is_exact_square,
    ),
    "exp": Atom(np.exp, intervals.exp, lambda y, a: [y], _always(1)),
    "log": Atom(np.log, intervals.log, lambda y, a: [a.apply("log_slope")], _always(-1), pole=0),
    "sqrt": Atom(
        lambda a: np.sqrt(a + 0.0),  # The root of -0.0 would turn the sign of the slope.
        intervals.sqrt,
        slopes=lambda y, a: [0.5 / y],
        bends=_always(-1),
        pole=0,
        is_exact=lambda y, a: (y * y == a) & _is_exact_product(a, y, y),
    ),
    "sin": Atom(np.sin, intervals.sin, lambda y, a: [a.apply("cos")], lambda y, a: [-y]),
    "cos": Atom(np.cos, intervals.cos, lambda y, a: [-a.apply("sin")], lambda y, a: [-y]),
    "atan": Atom(np.arctan, intervals.atan, lambda y, a: [1 / (1 + a**2)], lambda y, a: [-a]),
    "abs": Atom(np.abs, intervals.absolute, lambda y, a: [2 * a.apply("step") - 1], _always(1)),
    "max": Atom(
        np.maximum, np.maximum, lambda y, a, b: _shares(a - b), _always(1, 1), jointly=True
    ),
    "min": Atom(
        np.minimum, np.minimum, lambda y, a, b: _shares(b - a), _always(-1, -1), jointly=True
    ),
    # The rest arise only in derivatives. This 1/a is undefined wherever log(a) is.
    "log_slope": Atom(
        lambda a: np.where(a < 0, np.nan, 1 / np.abs(a)),
        lambda a: intervals.divide(np.where(a < 0, np.nan, 1.0), a),
        slopes=lambda y, a: [-(y**2)],
        bends=_always(1),
    ),
    # The first and second derivatives of max(a, 0).
    "step": Atom(
        lambda a: np.heaviside(a, 0.5), _enclose_step, lambda y, a: [a.apply("impulse")], _always()
    ),
    "impulse": Atom(lambda a: 0 * a, _enclose_impulse, _always(), _always()),
}

# The functions that a text may call, with their numbers of arguments.
FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "atan", "abs"), 1)
FUNCTIONS |= {"min": 2, "max": 2}
