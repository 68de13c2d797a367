"""What a node of a formula does: the base class, and the three ways to rearrange entries.

Entries lie along the last axis, so any axes before it evaluate many points at once.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.certify.intervals import Interval
from solvers.linalg.groups import Index, sum_by


class Operation(ABC):
    """What a node does to its arguments. By itself it only moves entries, so it never rounds."""

    @abstractmethod
    def value(self, *args: Vector) -> Vector:
        """Compute with floating-point numbers."""

    def interval(self, *args: Interval) -> Interval:
        """Enclose the exact result."""
        return self.value(*args)

    def is_exact(self, result: Vector, *args: Vector) -> Mask | bool:
        """Return where `value` is known not to have rounded."""
        return False


@dataclass(frozen=True, eq=False)
class Take(Operation):
    """Picks entries of its argument or, in a node without one, of the point."""

    index: Index

    def value(self, *args: Vector) -> Vector:
        """Gather."""
        return args[0].take(self.index, axis=-1)


@dataclass(frozen=True, eq=False)
class Sum(Operation):
    """Adds each entry of its argument to one of `size` groups."""

    groups: Index
    size: int

    @cached_property
    def counts(self) -> Index:
        """The number of entries in each group."""
        return np.bincount(self.groups, minlength=self.size)

    def value(self, *args: Vector) -> Vector:
        """Add up."""
        [terms] = args
        if terms.ndim == 1:
            return sum_by(self.groups, terms, self.size)
        rows = int(np.prod(terms.shape[:-1]))
        groups = self.groups + self.size * np.arange(rows)[:, None]
        sums = sum_by(groups.ravel(), terms.ravel(), rows * self.size)
        return sums.reshape(*terms.shape[:-1], self.size)

    def interval(self, *args: Interval) -> Interval:
        """Allow for a rounding at each term."""
        return intervals.total(args[0], self.value)

    def is_exact(self, result: Vector, *args: Vector) -> Mask:
        """Split the terms on a grid, so that both parts add up without error."""
        [terms] = args
        grid = np.ldexp(2.0, np.frexp(self.value(np.abs(terms)))[1])[self.groups]
        leading = (grid + terms) - grid
        rest = terms - leading
        unit = np.spacing(2 * self.value(np.abs(rest)))[self.groups]
        fits = self.value(1.0 * (rest % unit != 0)) == 0
        return np.asarray(fits & is_exact_sum(result, self.value(leading), self.value(rest)))


class Join(Operation):
    """Puts its arguments end to end."""

    def value(self, *args: Vector) -> Vector:
        """Concatenate. A constant is repeated for each point."""
        if len({each.shape[:-1] for each in args}) > 1:
            rows = np.broadcast_shapes(*(each.shape[:-1] for each in args))
            args = tuple(np.broadcast_to(each, (*rows, each.shape[-1])) for each in args)
        return np.concatenate(args, axis=-1)


def is_exact_sum(y: Vector, a: Vector, b: Vector) -> Mask:
    """Whether y is a + b without rounding. Taking the larger term back is always exact."""
    return np.asarray((y == a + b) & (y - a == b) & (y - b == a))
