"""A system with rows Ax ≤ h whose F depends on each entry of x and on a few sums of them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, Vector, largest
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import accurate_sum_by, ratio, sum_by
from solvers.newton.sum_jacobian import SumJacobian, SumPattern
from solvers.newton.system import AFFINE_PACE, InteriorStart, Pace, State, System

# Isoelastic prices can span a hundred orders of magnitude, and long steps lose the path. Changes
# to the face say little until Newton's method has closed in.
_MARKET_PACE = Pace(250, 20, 1e-120, 2, (0.01, 0.9), 40, 1.0, 0.0, 6, (1.0,))


@dataclass(frozen=True)
class Evaluation:
    """F at x, with what its entries are measured against."""

    x: Vector
    field: Vector
    terms: Vector  # the magnitudes that were added up
    scale: Vector  # an imbalance this large would move x by about its own size


E = TypeVar("E", bound=Evaluation)


@dataclass
class SumState(Generic[E]):
    """An evaluation of F, joined with the multipliers and the rows."""

    w: Vector
    field: Vector
    terms: Vector
    evaluation: E


class SumSystem(System, Generic[E]):
    """The first `local_sums` sums and `local_rows` rows each join only a few entries."""

    is_affine = False

    def __init__(
        self, feasible: FeasibleSet, sums: sparse.csr_array, local_sums: int, local_rows: int
    ) -> None:
        self.feasible, self.size = feasible, feasible.size
        self.A, self.h = feasible.A, feasible.row_upper
        movable, rows = feasible.lower < feasible.upper, len(self.h)
        self.pattern = pattern = SumPattern(sums, self.A, movable, local_sums, local_rows)
        self.row_of, self.columns = pattern.row_of, pattern.columns
        self.lower = np.append(feasible.lower, np.zeros(rows))
        self.upper = np.append(feasible.upper, np.full(rows, np.inf))
        self.movable = pattern.movable_in_w
        self.scales = np.ones(len(self.lower))

    @property
    def pace(self) -> Pace:
        """The pace that was tuned on markets, unless this one is affine."""
        return AFFINE_PACE if self.is_affine else _MARKET_PACE

    @abstractmethod
    def evaluate(self, x: Vector) -> E:
        """Evaluate F."""

    @abstractmethod
    def differentiate(self, evaluation: E, *, safeguarded: bool = False) -> SumJacobian:
        """Differentiate F."""

    @abstractmethod
    def typical(self, evaluation: E) -> Vector:
        """Return a positive size for each entry of x, by which it can move without surprises."""

    def at(self, w: Vector) -> SumState[E]:
        """Evaluate F + Aᵀy and h - Ax."""
        x, multipliers = w[: self.size], w[self.size :]
        values = self.evaluate(x)
        if not len(self.h):
            return SumState(w, values.field, values.terms, values)
        (charges, charge_terms), (slack, row_terms) = self.charges(multipliers), self.slack(x)
        # Redundant rows would magnify a slack that is only rounding.
        slack[np.abs(slack) <= EPS * row_terms] = 0.0
        field = np.append(values.field + charges, slack)
        terms = np.append(values.terms + charge_terms, row_terms)
        return SumState(w, field, terms, values)

    def jacobian(self, state: State, *, safeguarded: bool = False) -> SumJacobian:
        """Differentiate the field."""
        assert isinstance(state, SumState)
        return self.differentiate(state.evaluation, safeguarded=safeguarded)

    def slack(self, x: Vector) -> tuple[Vector, Vector]:
        """Return h - Ax, and the magnitudes that were added up."""
        uses, count = self.A.data * x[self.columns], len(self.h)
        terms = sum_by(self.row_of, np.abs(uses), count) + np.abs(self.h)
        return self.h - accurate_sum_by(self.row_of, uses, count), terms

    def charges(self, multipliers: Vector) -> tuple[Vector, Vector]:
        """Return Aᵀy, and the magnitudes that were added up."""
        parts, columns = self.A.data * multipliers[self.row_of], self.columns
        return accurate_sum_by(columns, parts, self.size), sum_by(columns, np.abs(parts), self.size)

    def scale(self, state: State) -> Vector:
        """Return F's own scale, and then the rows' terms."""
        assert isinstance(state, SumState)
        return np.append(state.evaluation.scale, state.terms[self.size :])

    def residuals(self, state: State) -> Vector:
        """Return how far each condition is from holding, between 0 and 1."""
        imbalance = self.imbalance(state.w, state.field)
        beyond_rounding = np.maximum(imbalance - CONDITION_ROUNDING * state.terms, 0.0)
        shares = np.maximum(
            ratio(imbalance, state.terms), ratio(beyond_rounding, self.scale(state))
        )
        return np.where(np.isfinite(state.terms), np.fmin(shares, 1.0), 1.0)

    def residual(self, state: State) -> float:
        """Return the largest of `residuals`."""
        return largest(self.residuals(state))

    def interior_start(self, guess: Vector, reach: float) -> InteriorStart:
        """Start with duals that outweigh F and the rows' charges, so that the error is a cost."""
        lower, upper, x = self.feasible.lower, self.feasible.upper, guess[: self.size]
        inset = np.minimum(0.1 * reach * self.typical(self.evaluate(x)), (upper - lower) / 4)
        x = np.clip(x, lower + inset, upper - inset)
        values, above = self.evaluate(x), np.maximum(x - lower, inset)
        stiffness = self.differentiate(values).stiffness
        scale = np.where(values.scale > 0, values.scale, stiffness * above)
        gap = largest(((np.maximum(values.field, 0) + scale) * above)[self.pattern.movable])
        used = sum_by(self.row_of, np.abs(self.A.data) * above[self.columns], len(self.h))
        room = np.maximum(self.slack(x)[0], 0) + used
        multipliers = np.where(self.movable[self.size :], gap / room, 0.0)
        charges = np.append(np.maximum(self.charges(multipliers)[0], 0), 0 * multipliers)
        return InteriorStart(np.append(x, multipliers), np.append(inset, multipliers), gap, charges)
