"""The proved distance from a point to the equilibrium of a strongly monotone problem.

On a box it is ‖r‖/μ. With linear constraints, rounding leaves x a little off the rows that bind,
so the bound first proves that a point within δ of x lies on them exactly and is feasible:
then ‖x - x*‖ ≤ δ + (‖r‖ + ‖M‖δ)/μ. A correction in doubled precision sharpens both the bound and
the point.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ulp

import numpy as np
from scipy import sparse

from solvers.affine.scaling import Scaled
from solvers.arrays import EPS, TINY, Vector, norm, rounding, smallest
from solvers.certify.budget import Budget
from solvers.certify.face import distance_to_face, rational_distance_to_face
from solvers.certify.tolerances import NEARLY_EXACT_RESIDUAL
from solvers.linalg.matrices import entries
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.matrix_system import MatrixState, MatrixSystem

_POLISHES = 4


def error_bound(working: Scaled, state: MatrixState, budget: Budget) -> float | None:
    """Bound the error in the caller's units, allowing for the worst case of rounding."""
    return _bound(working, working.system, np.zeros_like(state.w), state, budget)


def refined_error_bound(working: Scaled, w: Vector, budget: Budget) -> float | None:
    """Bound the error through a correction kept apart from w, in effect at twice the precision.

    This is dearer than `error_bound`, but stays near the true error when μ is tiny.
    """
    w = working.columns * w / working.columns  # as it is returned, which may underflow
    centred, move = _correction(working, w)
    rest = _bound(working, centred, w, centred.at(move), budget)
    size = working.conditions.size
    moved = norm((working.columns * move)[:size]) * (1 + rounding(size))
    return None if rest is None else moved + rest


def _bound(
    working: Scaled, system: MatrixSystem, origin: Vector, state: MatrixState, budget: Budget
) -> float | None:
    """Bound the error of origin + state.w, where `system` is centred on `origin`."""
    size, w, field, error = system.size, state.w, state.field, state.error
    delta = _distance_to_rows(working, system, origin, state, budget) if len(w) > size else 0.0
    if delta is None:
        return None
    # Each term of the field may underflow, and so may each entry of M when it is rescaled.
    lost = len(w) * (TINY + ulp(0.0) * norm(w))
    pull = norm(system.imbalance(w, field, error)[:size]) + working.crude_norm * delta + lost
    # Columns are at most 1, so this holds in the caller's units too, where x may underflow.
    return (delta + pull / working.mu) * (1 + rounding(size)) + size * ulp(0.0)


def _distance_to_rows(
    working: Scaled, centred: MatrixSystem, origin: Vector, state: MatrixState, budget: Budget
) -> float | None:
    size, system, w = centred.size, working.system, state.w
    room = np.minimum(w - centred.lower, centred.upper - w)
    slack, error, delta = state.field[size:], state.error[size:], None
    # A slack whose terms underflow can look like 0 although its row is broken.
    if smallest(entries(working.slack_rows)) * smallest(np.append(origin, w)) > TINY / EPS:
        delta = distance_to_face(working.slack_rows, slack, error, room[:size], room[size:] > 0)
    if delta is not None or not np.isfinite(w).all():
        return delta
    bound = np.where(w == centred.lower, system.lower, system.upper)
    inside = (centred.lower < w) & (w < centred.upper)
    x = np.where(inside, origin, bound), np.where(inside, w, 0.0)
    rows, box = sparse.csr_array(working.slack_rows), (system.lower, system.upper)
    reach = norm((origin + w)[:size]) + norm(system.q[:size]) / working.crude_norm
    return rational_distance_to_face(
        rows, system.q[size:], x, inside, box, inside[size:], reach, budget
    )


def _correction(working: Scaled, w: Vector) -> tuple[MatrixSystem, Vector]:
    """Return the problem in the move from w, free of the rounding at w, and its solution or 0."""
    system, nothing = working.system, np.zeros_like(w)
    field = working.rows * working.conditions.accurate_field(working.columns * w)
    centred = replace(system, q=field, lower=system.lower - w, upper=system.upper - w)
    for regularisation in (0.0, 1e-4):
        for move in solve_by_active_set(centred, nothing, regularisation=regularisation):
            if move is not None:
                return centred, move
    return centred, nothing


def polished(working: Scaled, w: Vector) -> Iterator[Vector]:
    """Yield ever better points, if w is nearly exact."""
    system = working.system
    if not system.residual(system.at(w)) <= NEARLY_EXACT_RESIDUAL:
        return
    for _ in range(_POLISHES):
        centred, move = _correction(working, w)
        moved = np.where(move == centred.upper, system.upper, system.clip(w + move))
        moved = np.where(move == centred.lower, system.lower, moved)
        if np.array_equal(moved, w):
            return
        w = moved
        yield w


def with_polishing(working: Scaled, search: Search) -> Search:
    """Pass points on. One that is refused though nearly exact is polished and offered again."""
    for w in search:
        yield w
        if w is not None and working.mu > 0:
            yield from polished(working, w)
