"""The paper's constants for a bifunction, proved by interval arithmetic over its bounds.

docs/mathematics.md derives them from A, the mixed second derivative of f.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, PHI, Mask, Matrix, Vector, norm
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.intervals import Interval
from solvers.certify.spectrum import Spectrum, norm_bound
from solvers.formulas.choices import NOBODY, owner_ranges
from solvers.formulas.curvature import Curvature, Curvatures, is_semidefinite_within
from solvers.formulas.derivatives import Entries, merged
from solvers.formulas.steps.bifunction import Bifunction
from solvers.formulas.tape import Node, enclosed
from solvers.linalg.groups import Index
from solvers.linalg.matrices import absolute, is_symmetric, magnitude_norm, symmetric_part
from solvers.model import RateBasis

_LARGEST_DENSE, _LARGEST_TIGHT = 400, 20_000
_POWER_STEPS, _PROBE = 20, 1e-6


class Constants:
    """Each holds for all x and y within the bounds. What is not proved is infinite, or 0."""

    def __init__(self, f: Bifunction, budget: Budget) -> None:
        self._f, self._budget, self._size = f, budget, int(f.movable.sum())
        self._box = np.tile(f.program.box, 2)

    @cached_property
    def lipschitz(self) -> float:
        """L ≥ ‖A‖₂, which gives the paper's c₁ = c₂ = L/2."""
        mixed = self._f.mixed
        found = mixed and self._centre_and_spread(mixed, mixed.values.over(self._box))
        if not found or np.isnan(self._f.tape.intervals(self._box)[0]).any():
            return np.inf
        (centre, spread), tight = found, self._size <= _LARGEST_TIGHT
        if is_symmetric(centre):
            return (Spectrum(centre, tight=tight).radius() + spread) * (1 + EPS)
        return (norm_bound(centre, tight=tight) + spread) * (1 + EPS)

    @cached_property
    def paper_gamma(self) -> float:
        """At most λmin(sym(A)), which is the paper's modulus."""
        return self._modulus(0.0)

    @cached_property
    def mu(self) -> float:
        """The modulus of F's strong monotonicity."""
        return max(self.paper_gamma, self._modulus(1.0))

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the paper's constants, sharpened by Q where the Hessian in y is a constant 2Q."""
        hessian, gamma, rho, curvature = self._f.hessian, self.paper_gamma, 0.0, 0.0
        if hessian and hessian.values.value is not None and hessian.values.size:
            # No rate is below p², so that much of Q costs nothing.
            weight = (1 + min((2 * step * self.lipschitz / PHI) ** 2, 1.0)) / 2
            gamma, rho = max(gamma, self._modulus(weight)), 2 * weight - 1
            curvature = norm(np.abs(enclosed(hessian.values)).max(axis=0))
        if not gamma > 0:
            return None
        return RateBasis(
            lipschitz=self.lipschitz,
            mu=self.mu,
            gamma=gamma,
            rho=rho,
            curvature=curvature,
            paper_gamma=self.paper_gamma or None,
        )

    def _modulus(self, weight: float) -> float:
        """Bound λmin(sym(A + weight·Hessian)) from below. It is 0 unless all is proved convex."""
        mixed, hessian, size = self._f.mixed, self._f.hessian, self._f.size
        if not (mixed and self.lipschitz < np.inf):
            return 0.0
        if weight and hessian:
            mixed = merged([mixed, hessian._replace(values=hessian.values * weight)], size)
        lowest = self._lowest(mixed)
        return lowest if lowest > 0 and self._is_convex else 0.0

    @cached_property
    def _is_convex(self) -> bool:
        """Whether both the feasible set and f(x, ·) are proved convex."""
        f, hessian = self._f, self._f.hessian
        rows = _curvature(f.rows, f.movable, f.program.box)
        if not (rows.is_concave & (rows.is_convex | ~f.is_equality)).all():
            return False
        if hessian:
            part = *self._places(hessian), hessian.values.over(self._box)
            if is_semidefinite_within(*part, self._size, self._budget):
                return True
        return bool(_curvature(f.value, f.in_y, self._box).is_convex.all())

    def _places(self, entries: Entries) -> tuple[Index, Index]:
        """Return the rows and columns, counted among the variables that move."""
        numbers = np.cumsum(self._f.movable) - 1
        return numbers[entries.rows], numbers[entries.columns]

    def _lowest(self, entries: Entries) -> float:
        """Bound λmin(sym(·)) from below, or return 0. More on the diagonal can only raise it."""
        values = entries.values.over(self._box)
        values = np.where(entries.rows == entries.columns, values[0], values)
        if not (found := self._centre_and_spread(entries, values)):
            return 0.0
        centre, spread = found
        spectrum = Spectrum(symmetric_part(centre), tight=self._size <= _LARGEST_TIGHT)
        margin = spread + 2 * EPS * magnitude_norm(absolute(centre))
        return max(spectrum.lowest_if_positive() - margin, 0.0) * (1 - EPS)

    def _centre_and_spread(self, entries: Entries, values: Interval) -> tuple[Matrix, float] | None:
        """Return the middle matrix, and a bound in norm on how far any other is from it."""
        centre = values[0] / 2 + values[1] / 2
        radius = intervals.distance(values, centre)
        if not (self._size and (np.abs(centre) + radius < 1e100).all()):
            return None
        places, shape = self._places(entries), (self._size, self._size)
        middle, spread = (sparse.csr_array((each, places), shape) for each in (centre, radius))
        return middle.toarray() if self._size <= _LARGEST_DENSE else middle, magnitude_norm(spread)


def _curvature(node: Node, varying: Mask, box: Interval) -> Curvature:
    return Curvatures([node], owner_ranges([node], np.where(varying, 0, NOBODY)), box)[node]


def local_lipschitz(f: Bifunction, x: Vector) -> float:
    """Estimate ‖A‖₂ at one point, by the power method on differences. Nothing is proved."""
    move, here, highest = np.cos(np.arange(f.size)) * f.movable, f.gradient(x, x), 0.0
    noise, length = norm(f.rounding_error(x)), _PROBE * (norm(x) or 1.0)
    for _ in range(_POWER_STEPS):
        move = move * (length / (norm(move) or 1.0))
        move = f.gradient(x + move, x) - here
        if not 10 * noise < norm(move) < np.inf:
            break
        highest = max(highest, norm(move) / length)
    return highest
