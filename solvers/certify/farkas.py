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
    columns_of,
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

    def largest(self, sizes: Vector) -> Vector:
        """Give each variable, and then each row, the largest size of its block in its own units."""
        units = np.append(self.columns, 1 / self.rows)
        return max_by(self._blocks, sizes / units, len(sizes))[self._blocks] * units


def sides_of(feasible: FeasibleSet) -> Vector:
    """Return two rows, the most that -v and v may be, where v lists x and then Ax."""
    lower = np.append(feasible.lower, feasible.row_lower)
    return np.array([-lower, np.append(feasible.upper, feasible.row_upper)])


def violations(sides: Vector) -> Vector:
    """Return by how much the origin misses each pair of sides."""
    return np.asarray((-sides).max(axis=0).clip(0))


def find_farkas(
    feasible: FeasibleSet, balance: Balance, budget: Budget, near: Vector
) -> Farkas | None:
    """Return a checked proof that the set is empty, or None if none is found.

    A linear programme finds the point that violates the rows least. Each further one magnifies
    what is left around that point, so a conflict shows however small it is beside the data.
    """
    moves = [feasible.clip(near)]
    for _ in range(_REFINEMENTS):
        sides, point = _centred(feasible, moves), np.abs(sum(moves))
        unseen = _VISIBLE * EPS * np.append(point, abs(feasible.A) @ point)
        if (violations(sides) <= unseen).all() or not budget.affords():
            return None
        found = _least_violation(feasible.A, sides, balance, budget)
        if found is None:
            return None
        move, weights = found
        if weights.any() and (proof := _checked(feasible, weights, budget)):
            return proof
        moves.append(move)
    return None


def seems_empty(feasible: FeasibleSet, budget: Budget, near: Vector) -> bool:
    """Whether one programme finds a plain violation. That is quick, and proves nothing."""
    sides = _centred(feasible, [feasible.clip(near)])
    found = _least_violation(feasible.A, sides, Balance(feasible.A), budget)
    return found is not None and bool(found[1].any())


def _centred(feasible: FeasibleSet, moves: list[Vector]) -> Vector:
    """Return the sides with the origin at the exact sum of the moves, each rounded once."""
    sides, identity = sides_of(feasible), sparse.eye_array(feasible.size, format="csr")
    is_finite = np.isfinite(sides)
    normals = sparse.vstack([-identity, -feasible.A, identity, feasible.A], format="csr")
    parts = [*[normals[is_finite.ravel()]] * len(moves), compressed(sides[is_finite][:, None])]
    joined = sparse.csr_array(sparse.hstack(parts, format="csr"))
    sides[is_finite] = rounded_once(joined, np.append(-np.array(moves), 1.0))
    return sides


def _least_violation(
    A: sparse.csr_array, sides: Vector, balance: Balance, budget: Budget
) -> tuple[Vector, Vector] | None:
    """Minimise the largest violation. Return the move, and the rows' weights if some is left."""
    size, units = A.shape[1], balance.largest(violations(sides))
    # A block with no violation has the unit 0, and is left out.
    sides = np.where((units > 0) & (sides / units < _FAR), sides / units, np.inf)
    box, limits = np.where(units[:size] > 0, sides[:, :size], 0), sides[::-1, size:].ravel()
    kept = np.flatnonzero(limits < np.inf)
    if not (len(kept) and np.isfinite(units).all()):
        return None
    A = compressed(scaled(A, balance.rows, balance.columns))
    both = sparse.csr_array(sparse.vstack([A, -A], format="csr"))[kept]
    # The weights add up to the violation's cost, and must stay well above HiGHS's tolerance.
    answer = scipy.optimize.linprog(  # type: ignore[call-overload]
        np.append(np.zeros(size), len(kept)),
        sparse.hstack([both, sparse.csr_array(-np.ones((len(kept), 1)))]),
        limits[kept],
        bounds=np.column_stack([np.append(-box[0], 0), np.append(box[1], np.inf)]),
        options={"time_limit": budget.seconds, **_FINEST},
    )
    if not answer.success:
        return None
    prices = np.zeros(len(limits))
    if answer.fun > 0:
        prices[kept] = -answer.ineqlin.marginals / len(kept)
        prices[prices < 1e-14] = 0.0
    on_upper, on_lower = np.split(prices, 2)
    return answer.x[:-1] * units[:size], (on_upper - on_lower) * balance.rows


def _checked(feasible: FeasibleSet, suggested: Vector, budget: Budget) -> Farkas | None:
    """Turn the programme's rounded weights into an exact proof, if there is one near them."""
    suggested = _without_dust(feasible, suggested)
    support = np.flatnonzero(suggested)
    if not budget.affords(SECONDS_PER_ENTRY * np.diff(feasible.A.indptr)[support].sum()):
        return None
    weights = {row: exact(suggested[row]) for row in support.tolist()}
    columns = columns_of(exact_rows([feasible.A], weights))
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
