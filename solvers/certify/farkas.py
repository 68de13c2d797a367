"""Find weights on linear constraints that prove, in exact arithmetic, that no point meets them.

Weights y, positive on upper sides and negative on lower ones, give (Aᵀy)ᵀx ≤ yᵀsides for every
feasible x. If the left side is larger all over the box, there is no such x (Farkas's lemma).
"""

from dataclasses import dataclass
from math import isinf

import numpy as np
import scipy
from flint import fmpq
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arrays import EPS, Mask, Vector, largest, power_of_two
from solvers.certify.budget import Budget
from solvers.certify.elimination import (
    SECONDS_PER_ENTRY,
    ZERO,
    Row,
    exact,
    exact_rows,
    products,
    solve_exactly,
)
from solvers.feasible import FeasibleSet
from solvers.linalg.balance import natural_scales
from solvers.linalg.groups import max_by, rounded_once
from solvers.linalg.matrices import bordered, compressed, scaled, transposed

_REFINEMENTS = 6
_REPAIRS = 16
# As multiples of the largest violation: a side further off than _FAR is left out of a programme,
# and a violation below _VISIBLE is within the programme's own tolerance.
_FAR, _VISIBLE = 1e7, 1e-7
# Weights may change by this multiple of their own error, to turn the slopes.
_MOST_SHARE, _LEAST_MARGIN = 1e4, 1e-7
_FINEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class Farkas:
    """Weights y on the rows, and the slopes Aᵀy. Neither lists its zeros."""

    weights: Row
    slopes: Row

    def gap(self, feasible: FeasibleSet) -> fmpq:
        """Return min (Aᵀy)ᵀx - yᵀsides over the box. If that is positive, the set is empty."""
        least = sum((s * exact(_bound(feasible, j, s)) for j, s in self.slopes.items()), ZERO)
        most = sum((y * exact(_side(feasible, i, y)) for i, y in self.weights.items()), ZERO)
        return least - most


def _bound(feasible: FeasibleSet, column: int, slope: fmpq) -> float:
    return float((feasible.lower if slope > 0 else feasible.upper)[column])


def _side(feasible: FeasibleSet, row: int, weight: fmpq) -> float:
    return float((feasible.row_upper if weight > 0 else feasible.row_lower)[row])


class Balance:
    """Units in which A is well scaled, and the blocks of it that share no variable."""

    def __init__(self, A: sparse.csr_array) -> None:
        size, magnitude = A.shape[1], abs(A)
        magnitude.eliminate_zeros()
        empty = [sparse.csr_array((count, count)) for count in (size, A.shape[0])]
        graph = bordered(empty[0], transposed(magnitude), magnitude, empty[1])
        scales = power_of_two(natural_scales(graph, np.zeros(graph.shape[0])))
        self.columns, self.rows = scales[:size], scales[size:]
        self._blocks = connected_components(graph, directed=False)[1].astype(np.intp)

    def largest(self, by_column: Vector, by_row: Vector) -> tuple[Vector, Vector]:
        """Return the largest of these sizes in each one's block, converted to its own units."""
        sizes = np.append(by_column / self.columns, by_row * self.rows)
        peaks, size = max_by(self._blocks, sizes, len(sizes))[self._blocks], len(by_column)
        return peaks[:size] * self.columns, peaks[size:] / self.rows


def find_farkas(
    feasible: FeasibleSet, balance: Balance, budget: Budget, near: Vector
) -> Farkas | None:
    """Return a checked proof that the set is empty, or None if none is found.

    A linear programme finds the point that violates the rows least. Each further one magnifies
    what is left around that point, so a conflict shows however small it is beside the data.
    """
    moves = [feasible.clip(near)]
    for _ in range(_REFINEMENTS):
        centred = _centred(feasible, moves)
        outside = np.maximum(centred.lower, -centred.upper).clip(0)
        violations = np.maximum(centred.row_lower, -centred.row_upper).clip(0)
        point = np.abs(sum(moves))
        unseen = _VISIBLE * EPS
        is_met = (violations <= unseen * (abs(feasible.A) @ point)).all()
        if (is_met and (outside <= unseen * point).all()) or not budget.affords():
            return None
        found = _least_violation(centred, balance, *balance.largest(outside, violations), budget)
        if found is None:
            return None
        move, weights = found
        if weights.any() and (proof := _checked(feasible, weights, budget)):
            return proof
        moves.append(move)
    return None


def seems_empty(feasible: FeasibleSet, budget: Budget, near: Vector) -> bool:
    """Whether one programme finds a plain violation. That is quick, and proves nothing."""
    centred, balance = _centred(feasible, [feasible.clip(near)]), Balance(feasible.A)
    violations = np.maximum(centred.row_lower, -centred.row_upper).clip(0)
    units = balance.largest(np.zeros(feasible.size), violations)
    found = _least_violation(centred, balance, *units, budget)
    return found is not None and bool(found[1].any())


def _centred(feasible: FeasibleSet, moves: list[Vector]) -> FeasibleSet:
    """Move the origin to the exact sum of the moves, rounding each side once."""

    def shifted(matrix: sparse.csr_array, sides: Vector) -> Vector:
        is_finite = np.isfinite(sides)
        if not is_finite.any():
            return sides
        last = sparse.csr_array(np.where(is_finite, sides, 0.0)[:, None])
        joined = sparse.csr_array(sparse.hstack([*[matrix] * len(moves), last], format="csr"))
        return np.where(is_finite, rounded_once(joined, np.append(-np.array(moves), 1.0)), sides)

    identity, A = sparse.csr_array(sparse.eye_array(feasible.size)), feasible.A
    box = shifted(identity, feasible.lower), shifted(identity, feasible.upper)
    return FeasibleSet(*box, A, shifted(A, feasible.row_lower), shifted(A, feasible.row_upper))


def _least_violation(
    centred: FeasibleSet, balance: Balance, units: Vector, row_units: Vector, budget: Budget
) -> tuple[Vector, Vector] | None:
    """Minimise the largest violation. Return the move, and the rows' weights if some is left."""
    # A block with no violation has the unit 0, and is left out.
    sides = np.append(centred.row_upper, -centred.row_lower) / np.tile(row_units, 2)
    kept = np.flatnonzero((sides < _FAR) & np.tile(row_units > 0, 2))
    lower, upper = (np.where(units > 0, side / units, 0) for side in (centred.lower, centred.upper))
    if not (len(kept) and np.isfinite(np.append(units, row_units)).all()):
        return None
    A = sparse.csr_array(scaled(centred.A, balance.rows, balance.columns))
    both = sparse.csr_array(sparse.vstack([A, -A], format="csr"))[kept]
    lower, upper = np.where(lower > -_FAR, lower, -np.inf), np.where(upper < _FAR, upper, np.inf)
    # The weights add up to the violation's cost, and must stay well above HiGHS's tolerance.
    answer = scipy.optimize.linprog(  # type: ignore[call-overload]
        np.append(np.zeros(centred.size), len(kept)),
        sparse.hstack([both, sparse.csr_array(-np.ones((len(kept), 1)))]),
        sides[kept],
        bounds=np.column_stack([np.append(lower, 0), np.append(upper, np.inf)]),
        options={"time_limit": budget.seconds, **_FINEST},
    )
    if not answer.success:
        return None
    prices = np.zeros(len(sides))
    if answer.fun > 0:
        prices[kept] = -answer.ineqlin.marginals / len(kept)
        prices[prices < 1e-14] = 0.0
    on_upper, on_lower = np.split(prices, 2)
    return answer.x[:-1] * units, (on_upper - on_lower) * balance.rows


def _checked(feasible: FeasibleSet, suggested: Vector, budget: Budget) -> Farkas | None:
    """Turn the programme's rounded weights into an exact proof, if there is one near them."""
    suggested = _without_dust(feasible, suggested)
    support = np.flatnonzero(suggested)
    if not budget.affords(SECONDS_PER_ENTRY * np.diff(feasible.A.indptr)[support].sum()):
        return None
    weights = {row: exact(suggested[row]) for row in support.tolist()}
    columns: dict[int, Row] = {}
    for row, entries in exact_rows([feasible.A], weights).items():
        for column, value in entries.items():
            columns.setdefault(column, {})[row] = value
    slopes, terms = suggested @ feasible.A, np.abs(suggested) @ abs(feasible.A)
    flat = [columns[j] for j in columns if abs(slopes[j]) <= 1e-12 * terms[j]]
    shares = _shares_with_margins(feasible, suggested, budget)
    nudged = {row: weight * (1 + exact(shares[row])) for row, weight in weights.items()}
    # Rounding in a slope that should vanish can outweigh a small gap, and so can a margin.
    for start, must_vanish in ((nudged, []), (weights, flat)):
        proof = _repaired(feasible, start, columns, must_vanish, budget)
        if proof and proof.gap(feasible) > 0:
            return proof
    return None


def _faces_no_bound(feasible: FeasibleSet, slopes: Vector) -> Mask:
    return np.where(slopes > 0, np.isinf(feasible.lower), (slopes != 0) & np.isinf(feasible.upper))


def _without_dust(feasible: FeasibleSet, weights: Vector) -> Vector:
    """Drop the weights that only the programme's tolerance let through. Nothing cancels them."""
    for _ in range(_REPAIRS):
        slopes, terms = weights @ feasible.A, np.abs(weights) @ abs(feasible.A)
        is_faulty = _faces_no_bound(feasible, slopes) & (np.abs(slopes) > terms / 2)
        if not is_faulty.any():
            break
        weights = np.where(abs(feasible.A) @ is_faulty.astype(float) > 0, 0.0, weights)
    return weights


def _shares_with_margins(feasible: FeasibleSet, weights: Vector, budget: Budget) -> Vector:
    """Return tiny relative changes to the weights that turn slopes away from missing bounds.

    Making such slopes vanish instead takes long fractions, and where columns are proportional but
    for rounding it leaves no weights at all. A programme turns as many as it can.
    """
    shares, support = np.zeros_like(weights), np.flatnonzero(weights)
    columns = compressed(transposed(feasible.A[support]))
    slopes, terms = rounded_once(columns, weights[support]), abs(columns) @ np.abs(weights[support])
    unit = largest((slopes / terms)[_faces_no_bound(feasible, slopes)])
    signs = 1.0 * np.isinf(feasible.upper) - np.isinf(feasible.lower)
    is_small = np.abs(slopes) < 2 * _MOST_SHARE * unit * terms
    near = np.isinf(feasible.upper - feasible.lower) & is_small
    if not signs[near].any():
        return shares
    is_signed, factors = signs[near] != 0, (np.where(signs < 0, -1, 1) / terms)[near]
    changes = compressed(scaled(columns[near], -factors, weights[support]))
    margins = sparse.eye_array(len(factors), format="csc")[:, is_signed]
    rows = sparse.csr_array(sparse.hstack([changes, -changes, margins]))
    sides = factors * slopes[near] / unit
    counts, margin = (2 * len(support), margins.shape[1]), max(EPS / unit, _LEAST_MARGIN)
    answer = scipy.optimize.linprog(  # type: ignore[call-overload]
        np.repeat([1 / _MOST_SHARE, -1.0], counts),
        rows[is_signed],
        sides[is_signed],
        rows[~is_signed],
        sides[~is_signed],
        np.repeat([[0, _MOST_SHARE], [-_MOST_SHARE, min(margin, 1)]], counts, axis=0),
        options={"time_limit": budget.seconds, **_FINEST},
    )
    if answer.success:
        shares[support] = unit * np.subtract(*np.split(answer.x[: counts[0]], 2))
    return shares


def _repaired(
    feasible: FeasibleSet,
    suggested: Row,
    columns: dict[int, Row],
    must_vanish: list[Row],
    budget: Budget,
) -> Farkas | None:
    """Move the weights until no slope and no weight faces a side that is missing."""
    for _ in range(_REPAIRS):
        # Solve for relative changes, so that the pivots do not depend on the units.
        relative = [{i: row[i] * suggested[i] for i in row} for row in must_vanish]
        change = solve_exactly([(row, -sum(row.values(), ZERO)) for row in relative], budget)
        if change is None:
            break
        weights = {i: y for i in suggested if (y := suggested[i] * (1 + change.get(i, ZERO)))}
        sums = zip(columns, products(list(columns.values()), weights), strict=True)
        slopes = {j: slope for j, slope in sums if slope}
        faults = [columns[j] for j, slope in slopes.items() if isinf(_bound(feasible, j, slope))]
        faults += [{i: fmpq(1)} for i, y in weights.items() if isinf(_side(feasible, i, y))]
        if not faults:
            return Farkas(weights, slopes)
        must_vanish = must_vanish + faults
    return None
