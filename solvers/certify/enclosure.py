"""Enclose a solution of conditions on a box, given only intervals for F and for its Jacobian."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector, power_of_two, rounding
from solvers.certify.budget import Budget
from solvers.certify.intervals import between, distance
from solvers.certify.inverses import Inverse, inverses
from solvers.certify.krawczyk import Box, Centre, FaceTest, Slopes
from solvers.linalg.groups import Index, max_by, sum_by
from solvers.linalg.matrices import block, compressed, row_indices

# From the corners of a box to the least and the most of each value in it; not finite if undefined.
Ranges: TypeAlias = Callable[[Vector, Vector], tuple[Vector, Vector]]

_FACES, _FAR_WIDER = 3, 1e3
# A push below this multiple of its own error might not outlast the box.
_WEAK_PUSH = 1e3


def enclose(
    w: Vector,
    bounds: tuple[Vector, Vector],
    field: Ranges,
    jacobian: Ranges,
    pattern: tuple[Index, Index],
    budget: Budget,
) -> Box | None:
    """Return a box near w that holds a solution, or None if that is not shown.

    `jacobian` bounds the entries at the rows and columns in `pattern`, and repeated ones add up.
    At a kink it must cover the slopes on both sides. No box that is asked about leaves the bounds.
    """
    lower, upper = bounds
    w, degenerate = w.clip(lower, upper), np.zeros(len(w), bool)
    with np.errstate(all="ignore"):
        for _ in range(_FACES):
            near = _Neighbourhood(w, bounds, field, jacobian, pattern, budget)
            degenerate |= near.centre.is_weak(_WEAK_PUSH * near.centre.error)
            test = FaceTest(near.centre, near.slopes, degenerate)
            if box := near.confirmed(test.enclose()):
                return box
            if not (test.crossed.any() and budget.affords()):
                break
            degenerate |= test.crossed
            w = np.where(test.crossed, np.where(w - lower <= upper - w, lower, upper), w)
        return next(filter(None, near.other_boxes(degenerate & (near.centre.side != 0))), None)


class _Neighbourhood:
    """The conditions round one centre."""

    def __init__(
        self,
        w: Vector,
        bounds: tuple[Vector, Vector],
        field: Ranges,
        jacobian: Ranges,
        pattern: tuple[Index, Index],
        budget: Budget,
    ) -> None:
        self._field, self._jacobian, self._pattern, self._budget = field, jacobian, pattern, budget
        least, most = field(w, w)
        middle = least / 2 + most / 2
        self.centre = Centre(w, *bounds, middle, distance(between(least, most), middle))
        least, most = jacobian(w, w)
        self._entries = np.nan_to_num(least / 2 + most / 2, posinf=0.0, neginf=0.0)
        self._matrix = sparse.csr_array((self._entries, pattern), shape=(len(w), len(w)))
        self._matrix.eliminate_zeros()
        self._rounding = rounding(int(np.bincount(pattern[0]).max(initial=0)))
        self._covered, self._widths = np.zeros_like(w), np.zeros_like(self._entries)

    @property
    def slopes(self) -> Slopes:
        """The middle of the Jacobian's intervals at the centre."""
        return Slopes(self._matrix, self._spread, self._inverses)

    def confirmed(self, box: Box | None, kept: Mask | bool = False) -> Box | None:
        """Return the box if F is defined all over it, and the `kept` conditions hold there."""
        if box is None:
            return None
        at, (least, most) = self.centre, self._field(*self._corners(box.radius))
        holds = ((least >= 0) | (at.side > 0)) & ((most <= 0) | (at.side < 0))
        is_sound = np.isfinite(most - least) & np.where(kept, holds, True)
        if not is_sound[at.lower < at.upper].all():
            return None
        return replace(box, is_isolated=box.is_isolated and not np.any(kept))

    def other_boxes(self, weak: Mask) -> Iterator[Box | None]:
        """Try the proofs that need no degenerate entry to move, or no inverse."""
        at, nothing = self.centre, np.zeros_like(self.centre.w)
        if weak.any():
            yield self.confirmed(FaceTest(at, self.slopes, kept=weak).enclose(), weak)
        if self._budget.affords():
            yield self.confirmed(FaceTest(at, self.slopes, weak | (at.side == 0)).enclose())
        yield self.confirmed(Box(at.w, nothing, at.error, False), kept=True)

    def _corners(self, radius: Vector) -> tuple[Vector, Vector]:
        at = self.centre
        low = np.where(radius > 0, np.nextafter(at.w - radius, -np.inf), at.w)
        high = np.where(radius > 0, np.nextafter(at.w + radius, np.inf), at.w)
        return np.maximum(low, at.lower), np.minimum(high, at.upper)

    def _spread(self, radius: Vector) -> Vector:
        if not (np.isfinite(radius).all() and self._budget.affords()):
            return np.full_like(radius, np.inf)
        # Intervals are dear, and those of a wider box still hold. Far wider ones are of no use.
        if not (radius <= self._covered).all() or self._covered.max() > _FAR_WIDER * radius.max():
            widths = distance(between(*self._jacobian(*self._corners(radius))), self._entries)
            # Adding repeated entries has rounded the matrix.
            self._covered, self._widths = radius, widths + self._rounding * np.abs(self._entries)
        rows, reach = self._pattern[0], radius[self._pattern[1]]
        # A slope may be infinite in an entry that does not move.
        terms = np.where(reach > 0, self._widths * reach, 0.0)
        return sum_by(rows, terms, len(radius)) * (1 + self._rounding)

    def _inverses(self, unknown: Mask) -> Iterator[Inverse]:
        part = compressed(block(self._matrix, unknown, unknown))
        sizes, row_of, count = np.abs(part.data), row_indices(part), part.shape[0]
        rows = power_of_two(1 / max_by(row_of, sizes, count))
        column_of = part.indices.astype(np.intp)
        columns = power_of_two(1 / max_by(column_of, sizes * rows[row_of], count))
        if np.isfinite(rows + columns).all():
            yield from inverses(part, rows, columns, self._budget)
