"""Prove that a problem has no equilibrium.

Take a direction v in which the box is unbounded. Every solution has vᵀ(Kw + q) ≥ 0, so if that
is negative on the whole box there is none. A linear programme suggests v, and exact rational
arithmetic checks it against the caller's own numbers.
"""

from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.affine.conditions import Conditions
from solvers.affine.scaling import Scaled
from solvers.arrays import Vector, largest
from solvers.certify.exact import SparseRow, rational_dot, rational_row, solve_rationally
from solvers.certify.feasibility import LP_INFINITY
from solvers.linalg.matrices import scaled

_ROUNDS = 8
_MOST_ENTRIES = 2_000_000
_VISIBLE_SHARE = 1e-6
_FINEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def has_no_solution(working: Scaled, seconds: float) -> bool:
    """Whether it is proved that no equilibrium exists. The search gets about `seconds`."""
    system = working.system
    if np.isfinite(system.upper - system.lower).all() or system.K.size > _MOST_ENTRIES:
        return False
    data = np.abs(system.scales * system.q)
    units = [largest(data) or 1.0]
    # A conflict among small terms is invisible to the programme while large ones set the unit.
    if data.any() and data[data > 0].min() < _VISIBLE_SHARE * units[0]:
        units.append(max(data[data > 0].min(), units[0] / LP_INFINITY))
    # A direction with room to spare survives rounding. Only failing that is an exact one sought.
    for unit, margin in product(units, (1e-7, 0.0)):
        direction = _suggest_direction(working, unit, margin, seconds / (2 * len(units)))
        if direction is not None and _is_proof(working.conditions, direction):
            return True
    return False


def _suggest_direction(
    working: Scaled, unit: float, margin: float, seconds: float
) -> Vector | None:
    """Minimise qᵀv + max (Kᵀv)ᵀw over the box, writing Kᵀv = up - down with both ≥ 0."""
    system, scales = working.system, working.system.scales
    lower, upper = system.lower / scales, system.upper / scales
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    costs = np.concatenate(
        [scales * system.q, np.where(has_upper, upper, 0), np.where(has_lower, -lower, 0)]
    )
    if not 0 < unit < np.inf or not np.isfinite(costs).all():
        return None
    K = sparse.csr_array(scaled(system.K, scales, scales))
    margins = margin * ((~has_lower | ~has_upper) @ abs(K) > 0)
    least = [
        -1.0 * ~has_lower,
        margins * (has_upper & ~has_lower),
        margins * (has_lower & ~has_upper),
    ]
    most = [1.0 * ~has_upper, np.where(has_upper, np.inf, 0), np.where(has_lower, np.inf, 0)]
    identity = sparse.eye_array(len(scales))
    answer = linprog(
        (costs / unit).clip(-LP_INFINITY, LP_INFINITY),
        A_eq=sparse.hstack([K.T, -identity, identity]),
        b_eq=np.zeros(len(scales)),
        bounds=np.column_stack([np.concatenate(least), np.concatenate(most)]),
        options={"time_limit": seconds, **_FINEST},  # type: ignore[call-overload]
    )
    if not (answer.success and answer.fun < 0):
        return None
    direction = answer.x[: len(scales)]
    direction[np.abs(direction) < 1e-12] = 0.0
    return np.asarray(direction * scales * working.rows)


def _is_proof(conditions: Conditions, direction: Vector) -> bool:
    """Check the direction exactly, first moving it so that slopes that must vanish do."""
    support = np.flatnonzero(direction).tolist()
    suggested = {row: Fraction(direction[row]) for row in support}
    columns: dict[int, SparseRow] = {}
    for part in conditions.unrounded_parts:
        for row in support:
            for column, value in rational_row(part, row).items():
                entries = columns.setdefault(column, {})
                entries[row] = entries.get(row, 0) + value

    def facing_bound(index: int, slope: Fraction) -> float:
        return float(conditions.upper[index] if slope > 0 else conditions.lower[index])

    v, must_vanish = suggested, list[SparseRow]()
    for _ in range(_ROUNDS):
        slopes = {j: slope for j, column in columns.items() if (slope := rational_dot(column, v))}
        unbounded = [columns[j] for j, slope in slopes.items() if np.isinf(facing_bound(j, slope))]
        blocked = [{i: Fraction(1)} for i in v if v[i] and np.isfinite(facing_bound(i, v[i]))]
        if not (unbounded or blocked):
            highest = sum(slope * Fraction(facing_bound(j, slope)) for j, slope in slopes.items())
            return highest + sum(v[i] * Fraction(conditions.q[i]) for i in v) < 0
        must_vanish += unbounded + blocked
        # Solve for relative changes, so that the pivots do not depend on the units.
        relative = [{i: row[i] * suggested[i] for i in row} for row in must_vanish]
        change = solve_rationally([(row, -sum(row.values(), Fraction())) for row in relative])
        if change is None:
            return False
        v = {i: value * (1 + change.get(i, 0)) for i, value in suggested.items()}
    return False
