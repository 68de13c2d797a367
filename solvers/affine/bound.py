"""The proved distance from a point to the equilibrium of a strongly monotone problem.

On a box it is ‖r‖/μ. With linear constraints, rounding leaves x a little off the rows that bind,
so the bound first proves that a point within δ of x lies on them exactly and is feasible:
then ‖x - x*‖ ≤ δ + (‖r‖ + ‖M‖δ)/μ.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse

from solvers.affine.scaling import Scaled
from solvers.affine.search import correction
from solvers.arrays import TINY, Vector, largest, norm, rounding
from solvers.certify.face import distance_to_face, rational_distance_to_face
from solvers.newton.matrix_system import MatrixState, MatrixSystem


def error_bound(working: Scaled, state: MatrixState) -> float | None:
    """Bound the error in the caller's units, allowing for the worst case of rounding."""
    return _bound(working, working.system, np.zeros_like(state.w), state)


def refined_error_bound(working: Scaled, w: Vector) -> float | None:
    """Bound the error through a correction kept apart from w, in effect at twice the precision.

    This is dearer than `error_bound`, but stays near the true error when μ is tiny.
    """
    centred = working.centred_accurately(w)
    move = correction(centred)
    rest = _bound(working, centred, w, centred.at(move))
    size = working.conditions.size
    moved = norm((working.columns * move)[:size]) * (1 + rounding(size))
    return None if rest is None else moved + rest


def _bound(
    working: Scaled, system: MatrixSystem, origin: Vector, state: MatrixState
) -> float | None:
    """Bound the error of origin + state.w, where `system` is centred on `origin`."""
    size, w, field, error = system.size, state.w, state.field, state.error
    delta: float | None = 0.0
    if len(w) > size:
        room = np.minimum(w - system.lower, system.upper - w)
        priced = room[size:] > 0
        delta = distance_to_face(
            working.slack_rows, field[size:], error[size:], room[:size], priced
        )
    if delta is None:
        delta = _distance_in_fractions(working, system, origin, w)
    if delta is None:
        return None
    pull = norm(system.imbalance(w, field, error)[:size]) + working.crude_norm * delta + size * TINY
    return largest(working.columns[:size]) * (delta + pull / working.mu) * (1 + rounding(size))


def _distance_in_fractions(
    working: Scaled, centred: MatrixSystem, origin: Vector, w: Vector
) -> float | None:
    size, system = working.conditions.size, working.system
    if not np.isfinite(w).all():
        return None
    bound = np.where(w == centred.lower, system.lower, system.upper)
    inside = (centred.lower < w) & (w < centred.upper)

    def x(index: int) -> Fraction:
        if inside[index]:
            return Fraction(origin[index]) + Fraction(w[index])
        return Fraction(bound[index])

    rows, box = sparse.csr_array(working.slack_rows), (system.lower, system.upper)
    reach = norm((origin + w)[:size]) + norm(system.q[:size]) / working.crude_norm
    return rational_distance_to_face(rows, system.q[size:], x, inside, box, inside[size:], reach)
