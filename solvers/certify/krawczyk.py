"""Prove that conditions on a box have a solution near a point w: Krawczyk's test on its face.

docs/mathematics.md gives the argument. Each entry of w plays one of four parts:

- unknown: strictly inside its bounds, and solved for;
- held: on a bound, and pushed against it throughout the box;
- degenerate: on a bound with no push, so it may move inwards, and the unknowns with it;
- kept: left as it is, and the caller answers for its condition.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arrays import EPS, TINY, Mask, Matrix, Vector, norm, power_of_two, rounding
from solvers.certify.inverses import Inverse
from solvers.certify.spectrum import Spectrum
from solvers.linalg.groups import Index
from solvers.linalg.matrices import (
    absolute,
    block,
    compressed,
    magnitude_norm,
    scaled,
    symmetric_part,
)

_WIDENINGS, _BALLS = 6, 3
_MOST_DEGENERATE, _MOST_RESPONSES, _RESPONSES_AN_ENTRY = 500, 5_000_000, 2
# Below this eigenvalue, degenerate entries are taken to be tied.
_DEFINITE = 1e-12
# If a box this narrow beside its centre fails, the face is to blame and not the inverse.
_NARROW = 1e-8


@dataclass(frozen=True)
class Centre:
    """A point w within its bounds, at which F is within `error` of `field`."""

    w: Vector
    lower: Vector
    upper: Vector
    field: Vector
    error: Vector

    @cached_property
    def side(self) -> Vector:
        """-1 on the lower bound, 1 on the upper, and otherwise 0."""
        return np.where(self.w == self.lower, -1.0, self.w == self.upper)

    def is_weak(self, doubt: Vector) -> Mask:
        """Return the entries that could leave their bounds if F were this far from `field`."""
        is_pushed = -self.side * self.field > doubt
        return np.asarray((self.side != 0) & (self.lower < self.upper) & ~is_pushed)


@dataclass(frozen=True)
class Slopes:
    """A matrix A that stands in for the Jacobian J near w."""

    matrix: Matrix
    # At least |J(v) - A|·r for every v within both w ± r and the bounds, or else not finite.
    spread: Callable[[Vector], Vector]
    # Inverses of A's block on these entries, in the order in which to try them.
    inverses: Callable[[Mask], Iterable[Inverse]]


@dataclass(frozen=True)
class Box:
    """A solution lies within `radius` of `centre`, entry by entry."""

    centre: Vector
    radius: Vector
    doubt: Vector  # throughout the box, F is this close to the centre's `field`
    is_isolated: bool  # no other solution is near it, unless kept or straying entries make one

    def distance(self, x: Vector) -> float:
        """Bound the distance from x to as many first entries of that solution."""
        size = len(x)
        return (norm(x - self.centre[:size]) + norm(self.radius[:size])) * (1 + rounding(size))


class FaceTest:
    """A held entry may stray as far as its `play`, at which distance the centre's field is read.

    An entry inside its bounds may be called `degenerate` too. It then needs no inverse, but the
    test succeeds only where F is strongly monotone in all such entries.
    """

    def __init__(
        self,
        centre: Centre,
        slopes: Slopes,
        degenerate: Mask | bool = False,
        kept: Mask | bool = False,
        play: Vector | float = 0.0,
    ) -> None:
        self._centre, self._slopes, self._magnitude = centre, slopes, absolute(slopes.matrix)
        every = np.ones(len(centre.w), bool)
        self._moving = ((centre.side == 0) | degenerate) & (every ^ kept)
        self._unknown, self._held = self._moving & (every ^ degenerate), ~(self._moving | kept)
        self._degenerate = np.flatnonzero(self._moving & degenerate)
        self._play, self._up = play * every, 1 + rounding(len(every))
        # After a failure: the entries that may change sides within the last box tried.
        self.crossed = ~every

    def enclose(self) -> Box | None:
        """Return a box that holds a solution, or None if that is not shown."""
        if self._is_too_degenerate():
            return None
        for inverse in self._slopes.inverses(self._unknown) if self._unknown.any() else [None]:
            box = self._box(inverse)
            if box is not None:
                self.crossed = self._crossed(box)
                if not self.crossed.any():
                    return box
                if norm(box.radius) <= _NARROW * norm(box.centre):
                    break
        return None

    def _crossed(self, box: Box) -> Mask:
        at = self._centre
        below = np.where(at.side < 0, np.inf, at.w - at.lower)
        above = np.where(at.side > 0, np.inf, at.upper - at.w)
        fits = box.radius < np.minimum(below, above) * (1 - 2 * EPS)
        return np.asarray((self._moving & ~fits) | (self._held & at.is_weak(box.doubt)))

    def _box(self, inverse: Inverse | None) -> Box | None:
        """The degenerate entries solve a problem of their own in t ≥ 0, with the matrix `reduced`.

        It has a solution in a ball on whose rim its field points outwards.
        """
        at, degenerate, up = self._centre, self._degenerate, self._up
        if not len(degenerate):
            solved = self._solved_radius(inverse, 0.0, self._play)
            return None if solved is None else self._finished(solved + self._play, True)
        moves, sides = self._moves(inverse), at.side[degenerate]
        effects = self._slopes.matrix @ moves
        reduced = effects[degenerate]
        signs = np.where(sides == 0, np.sign(reduced.diagonal()), -sides)
        units = power_of_two((signs * reduced.diagonal()) ** -0.5)
        if not np.isfinite(units).all():
            return None
        reduced = scaled(reduced, signs * units, units)
        mu = _lowest_eigenvalue(reduced)
        if not (is_definite := mu > _DEFINITE) and sides.all():
            mu = _lowest_eigenvalue(_without_pushes(reduced))
        field = at.field[degenerate]
        pull = np.maximum(np.where(sides == 0, abs(field), sides * field) + at.error[degenerate], 0)

        ball = 0.0
        for _ in range(_BALLS if mu > 0 else 0):
            moved = absolute(moves) @ (ball * units) * up
            unsure = rounding(len(moved)) * (self._magnitude @ moved)
            drift = absolute(effects) @ (ball * units) + unsure
            solved = self._solved_radius(inverse, drift, moved + self._play)
            if solved is None:
                return None
            strayed = solved + self._play
            noise = self._magnitude @ strayed + self._slopes.spread(moved + strayed) + unsure
            needed = norm(units * (pull + noise[degenerate] + TINY)) * up * up / mu
            if needed < ball:
                return self._finished(moved + strayed, is_definite)
            # No radius of the ball may underflow in the units of its entry.
            ball = 4 * needed + TINY / min(units.min(), 1.0)
        return None

    def _finished(self, radius: Vector, is_isolated: bool) -> Box:
        radius = radius * self._up
        change = self._magnitude @ radius + self._slopes.spread(radius)
        doubt = (self._centre.error + change) * self._up + TINY
        return Box(self._centre.w, radius, doubt, is_isolated)

    def _solved_radius(
        self, inverse: Inverse | None, drift: Vector | float, offset: Vector
    ) -> Vector | None:
        """Bound the unknowns' own move, for every other move within `offset`.

        Let G be their conditions and R the inverse. If |R|·(|G| + |J - A|·r) + |I - R·A|·r < r,
        then v ↦ v - R·G(v) contracts the box of radius r into itself, so G has one zero there.
        """
        at, unknown, radius = self._centre, self._unknown, np.zeros_like(offset)
        if inverse is None:
            return radius
        known = np.abs(at.field) + at.error + drift
        if self._play.any():
            known += self._magnitude @ self._play
        image = inverse.bound(known[unknown] * self._up, radius[unknown])
        for _ in range(_WIDENINGS):
            if not np.isfinite(image).all():
                break
            radius[unknown] = 2 * np.maximum(radius[unknown], image)
            residual = (known + self._slopes.spread(offset + radius)) * self._up
            image = inverse.bound(residual[unknown], radius[unknown])
            if (image < radius[unknown]).all():
                radius[unknown] = image
                return radius
        return None

    @cached_property
    def _groups(self) -> Index:
        """Number the sets of moving entries that do not interact."""
        links = compressed(block(self._magnitude, self._moving, self._moving))
        groups = np.zeros(len(self._moving), np.intp)
        groups[self._moving] = connected_components(links, directed=False)[1]
        return groups

    def _is_too_degenerate(self) -> bool:
        if not (len(self._degenerate) and self._unknown.any()):
            return False
        count = np.bincount(self._groups[self._degenerate]).max()
        most_responses = max(_MOST_RESPONSES, _RESPONSES_AN_ENTRY * len(self._unknown))
        return bool(count > _MOST_DEGENERATE or count * self._unknown.sum() > most_responses)

    def _moves(self, inverse: Inverse | None) -> Matrix:
        """Column j moves the j-th degenerate entry inwards, and the unknowns so as to stay solved.

        Entries of different groups share a solve. The proof holds for any response of the unknowns.
        """
        degenerate, unknown = self._degenerate, self._unknown
        each, shape = np.arange(len(degenerate)), (len(unknown), len(degenerate))
        steps = np.where(self._centre.side[degenerate] > 0, -1.0, 1.0)
        if inverse is None:
            return sparse.csr_array((steps, (degenerate, each)), shape=shape)
        groups, group = self._groups, self._groups[degenerate]
        by_group = np.argsort(group, kind="stable")
        slot = np.empty_like(group)
        slot[by_group] = each - np.searchsorted(group[by_group], group[by_group])
        moves = np.zeros((len(groups), slot.max() + 1))
        moves[degenerate, slot] = steps
        moves[unknown] = -inverse.solve((self._slopes.matrix @ moves)[unknown])
        if moves.shape == shape:
            return moves
        column = np.full((groups.max() + 1, moves.shape[1]), -1)
        column[group, slot] = each
        rows, slots = np.nonzero((moves != 0) & (column[groups] >= 0))
        entries = moves[rows, slots], (rows, column[groups[rows], slots])
        return sparse.csr_array(entries, shape=shape)


def _without_pushes(matrix: Matrix) -> Matrix:
    """Drop the positive entries off the diagonal, which can only lower tᵀSt for t ≥ 0."""
    kept = sparse.coo_array(matrix, copy=True)
    kept.data[(kept.row != kept.col) & (kept.data > 0)] = 0.0
    return sparse.csr_array(kept)


def _lowest_eigenvalue(matrix: Matrix) -> float:
    """Bound that of the symmetric part from below."""
    size = magnitude_norm(absolute(matrix))
    if not np.isfinite(size):
        return 0.0
    lowest = Spectrum(symmetric_part(matrix), tight=True).lowest_if_positive()
    return lowest - EPS * size
