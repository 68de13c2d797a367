"""A system with rows Ax ≤ h whose F depends on each entry of x and on a few sums of them."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import ulp
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, Mask, Vector, largest
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.feasible import FeasibleSet
from solvers.linalg.factor import Solver, superlu
from solvers.linalg.groups import accurate_sum_by, any_by, max_by, ratio, scattered, sum_by
from solvers.linalg.matrices import row_indices
from solvers.newton.system import AFFINE_PACE, Pace, PathPoint, State, System

# Isoelastic prices can span a hundred orders of magnitude, and long steps lose the path. Changes
# to the face say little until Newton's method has closed in.
_MARKET_PACE = Pace(250, 20, 1e-120, 2, (0.01, 0.9), 40, 1.0, 0.0, 6, (1.0,))
_FACE_PROXIMAL = 1e-7
_PATH_PROXIMAL = 1e-11
_ROW_PROXIMAL = 1e-10


class SumPattern:
    """Which entries of x each sum and each row involves, and the order of their elimination.

    Local sums and rows go first, which keeps the factors as sparse as the data.
    """

    def __init__(
        self,
        sums: sparse.csr_array,
        A: sparse.csr_array,
        movable: Mask,
        local_sums: int,
        local_rows: int,
    ) -> None:
        self.A, self.movable = A, movable
        self.sum_count, self.row_count = count, rows = sums.shape[0], A.shape[0]
        self.row_of, self.sum_of = row_indices(A), row_indices(sums)
        self.columns, self.summed = A.indices.astype(np.intp), sums.indices.astype(np.intp)
        # The entries of w that can move: a multiplier can if its row has an entry that can.
        self.movable_in_w = np.append(movable, any_by(self.row_of, movable[self.columns], rows))
        rank = np.append(
            2 * (np.arange(count) >= local_sums), 1 + 2 * (np.arange(rows) >= local_rows)
        )
        place = np.argsort(np.argsort(rank, kind="stable"))
        self.row_places = place[count:]
        places = place[np.append(self.sum_of, count + self.row_of)]
        self._order = np.argsort(places, kind="stable")
        self._indices = np.append(sums.indices, A.indices)[self._order]
        self._starts = np.append(0, np.cumsum(np.bincount(places, minlength=len(place))))

    def stacked(self, in_sums: Vector, in_rows: Vector) -> sparse.csr_array:
        """Return the sums and the rows with these entries, in the order of elimination."""
        parts = np.append(in_sums, in_rows)[self._order], self._indices, self._starts
        return sparse.csr_array(parts, shape=(len(self._starts) - 1, len(self.movable)))


@dataclass(frozen=True)
class SumJacobian:
    """K = [[J, Aᵀ], [-A, 0]], where J = diag(diagonal) + LᵀR.

    L and R are the pattern's sums with the entries `left` and `right`.
    """

    pattern: SumPattern
    diagonal: Vector
    left: Vector
    right: Vector
    stiffness: Vector  # positive, and about the size of J's whole diagonal

    def magnitude(self) -> "SumJacobian":
        """Return a J whose entries are at least as large in magnitude, and not negative."""
        return replace(self, left=np.abs(self.left), right=np.abs(self.right))

    def transposed(self) -> "SumJacobian":
        """Return K with Jᵀ in place of J."""
        return replace(self, left=self.right, right=self.left)

    def lifted(self) -> sparse.csr_array:
        """Return the sparse matrix in (w, sums) whose Schur complement in w is K."""
        pattern, size = self.pattern, len(self.diagonal)
        entries, rows = np.arange(size), size + pattern.row_of
        first_sum = size + pattern.row_count
        sums, in_sums = first_sum + np.arange(pattern.sum_count), first_sum + pattern.sum_of
        blocks = (
            (self.diagonal, entries, entries),
            (pattern.A.data, pattern.columns, rows),
            (-pattern.A.data, rows, pattern.columns),
            (self.left, pattern.summed, in_sums),
            (-self.right, in_sums, pattern.summed),
            (np.ones(len(sums)), sums, sums),
        )
        values, i, j = map(np.concatenate, zip(*blocks, strict=True))
        return sparse.csr_array((values, (i, j)), shape=(first_sum + len(sums),) * 2)

    def times(self, move: Vector) -> Vector:
        """Return J·move."""
        pattern = self.pattern
        sums = sum_by(pattern.sum_of, self.right * move[pattern.summed], pattern.sum_count)
        spread = sum_by(pattern.summed, self.left * sums[pattern.sum_of], len(move))
        return self.diagonal * move + spread

    def __matmul__(self, move: Vector) -> Vector:
        A, (dx, dy) = self.pattern.A, np.split(move, [len(self.diagonal)])
        return np.append(self.times(dx) + dy @ A, -(A @ dx)) if len(dy) else self.times(dx)

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Raise both diagonals a little, so that ties and redundant rows do no harm."""
        pattern, columns = self.pattern, self.pattern.columns
        softness = pattern.A.data**2 / self.stiffness[columns]
        # A row with no free entry gets a jump in its multiplier, which frees some.
        by_free, by_movable = (
            max_by(pattern.row_of, softness * entries[columns], pattern.row_count)
            for entries in (free, pattern.movable)
        )
        on_rows = _ROW_PROXIMAL * np.where(by_free > 0, by_free, by_movable)
        proximal = regularisation * _FACE_PROXIMAL * self.stiffness
        return self._solver(free, np.maximum(self.diagonal, proximal), on_rows)

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Solve with the barrier on both diagonals."""
        movable = self.pattern.movable_in_w
        on_entries, on_rows = np.split(scattered(barrier, movable), [len(self.diagonal)])
        diagonal = np.maximum(self.diagonal, _PATH_PROXIMAL * self.stiffness) + on_entries
        return self._solver(movable, diagonal, on_rows)

    def _solver(self, free: Mask, diagonal: Vector, row_diagonal: Vector) -> Solver | None:
        pattern, size = self.pattern, len(diagonal)
        A, places, active = pattern.A, pattern.row_places, free[size:]
        inverse = np.where(free[:size], 1 / diagonal, 0.0)
        squares = sum_by(pattern.row_of, A.data**2 * inverse[pattern.columns], pattern.row_count)
        row_diagonal = row_diagonal + CONDITION_ROUNDING * squares
        corner = np.ones(pattern.sum_count + pattern.row_count)
        corner[places] = np.where(active & (row_diagonal > 0), row_diagonal, 1.0)

        weights = A.data * active[pattern.row_of]
        left, right = pattern.stacked(self.left, weights).T, pattern.stacked(self.right, weights)
        right.data *= inverse[right.indices]
        schur = sparse.csc_array(right @ left + sparse.diags_array(corner))
        if not (np.isfinite(schur.data).all() and (lu := superlu(schur, "NATURAL", 0.0))):
            return None

        def solve(right_side: Vector) -> Vector:
            whole = scattered(right_side, free)
            target = right @ whole[:size]
            target[places] += whole[size:]
            sums = lu.solve(target)
            return np.append(inverse * (whole[:size] - left @ sums), sums[places])[free]

        return solve


@dataclass(frozen=True)
class Evaluation:
    """F at x, with what its entries are measured against."""

    x: Vector
    field: Vector
    terms: Vector  # the magnitudes that were added up
    scale: Vector  # an imbalance this large would move x by about its own size


E = TypeVar("E", bound=Evaluation)


@dataclass
class SumState(State, Generic[E]):
    """An evaluation of F, joined with the multipliers and the rows."""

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
        factors, count = x[self.columns], len(self.h)
        uses = self.A.data * factors
        # A term that underflows keeps its sign, or a broken row could look like 0 ≤ 0.
        if np.count_nonzero(uses) < np.count_nonzero(factors):
            uses += ulp(0.0) * np.sign(self.A.data) * np.sign(factors)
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
        shares = ratio(imbalance, state.terms)
        shares = np.maximum(shares, ratio(beyond_rounding, self.scale(state)))
        return np.where(np.isfinite(state.terms), np.fmin(shares, 1.0), 1.0)

    def residual(self, state: State) -> float:
        """Return the largest of `residuals`."""
        return largest(self.residuals(state))

    def interior_start(self, guess: Vector, reach: float) -> PathPoint:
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
        return self.path_point(
            np.append(x, multipliers), np.append(inset, multipliers), gap, charges
        )
