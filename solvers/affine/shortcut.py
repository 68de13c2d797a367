"""Solve a problem as the programme that it is, with HiGHS or PIQP. They only propose points."""

from typing import Literal

import numpy as np
import scipy
from scipy import sparse

from solvers.affine.conditions import Conditions
from solvers.affine.disproof import Conflicts
from solvers.affine.programme import Programme
from solvers.affine.restarted import steps_worth_taking
from solvers.affine.scaling import Scaled
from solvers.arrays import Vector
from solvers.linalg.factor import sparse_factor
from solvers.linalg.matrices import block, bordered, compressed, scaled, with_entries
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import finish_head_start
from solvers.newton.matrix_system import MatrixSystem
from solvers.run.clock import Clock

# HiGHS cannot be interrupted. It first gets a brief try where restarted steps may well beat it,
# or the path, whose factor is then large and thin.
_SHARE, _SECONDS, _BRIEF_SECONDS = 0.6, 20.0, 1.0
_LARGE, _THIN_AN_ENTRY = 50_000, 100
# At its default, 1e-7, HiGHS can end on a wrong vertex. At 1e-10 it can wander for long.
_FINE = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# In each round, a condition binds if it is this multiple of the residual from failing.
_REACHES = 10, 10, 10, 0.1, 0.1, 0.1
_DROPPED = 1e-9
_BINDING, _DAMPING, _VANISHING = 1e-9, 1e-7, 1e-3
_OPTIMAL, _INFEASIBLE, _UNBOUNDED = 0, 2, 3


def solve_as_programme(
    programme: Programme, working: Scaled, clock: Clock, conflicts: Conflicts
) -> Search:
    """Propose points in the working units. If HiGHS reports a ray, seek its proof."""
    system, algebra = working.system, working.system.algebra
    is_path_dear = steps_worth_taking(system) > 0

    def placed(w: Vector) -> Vector:
        return system.clip(programme.placed(w) / working.columns)

    def by_highs(most: float) -> Vector | str | None:
        seconds = min(most, _SHARE * clock.seconds_left)
        return propose_vertex(programme.conditions, seconds, interior=is_path_dear)

    def by_piqp() -> Search:
        if not is_path_dear:
            is_restated = programme.conditions is not working.conditions
            own = (
                Scaled(programme.conditions, rescale=True, tight=False) if is_restated else working
            )
            for w in finish_head_start(own.system):
                yield None if w is None else placed(own.columns * w)

    if not programme.is_linear:
        yield from by_piqp()
        return
    is_thin = len(system.q) > _LARGE and algebra.cost < _THIN_AN_ENTRY * system.K.size
    found = by_highs(_BRIEF_SECONDS if is_thin or not algebra.is_factorable else _SECONDS)
    if found is None and is_thin:
        yield from by_piqp()
        found = by_highs(_SECONDS)
    if isinstance(found, str):
        conflicts.seek_ray(programme.is_primal == (found == "unbounded"))
    elif found is not None:
        yield from finish_vertex(system, placed(found))


def propose_vertex(
    conditions: Conditions, seconds: float, *, interior: bool
) -> Vector | Literal["infeasible", "unbounded"] | None:
    """Return x and the multipliers, or why there seem to be none, or None if HiGHS gives up.

    It takes the dual simplex method, or an `interior` path and then a crossover.
    """
    size, G, h = conditions.size, conditions.G, conditions.h
    is_equal = conditions.is_equality
    answer = scipy.optimize.linprog(  # type: ignore[call-overload]
        conditions.q[:size],
        G[~is_equal],
        h[~is_equal],
        G[is_equal],
        h[is_equal],
        np.column_stack([conditions.lower[:size], conditions.upper[:size]]),
        method="highs-ipm" if interior else "highs-ds",
        options={"time_limit": seconds, **_FINE},
    )
    if answer.status in (_INFEASIBLE, _UNBOUNDED):
        return "infeasible" if answer.status == _INFEASIBLE else "unbounded"
    if answer.status != _OPTIMAL:
        return None
    multipliers = np.empty(len(h))
    multipliers[~is_equal], multipliers[is_equal] = answer.ineqlin.marginals, answer.eqlin.marginals
    return np.append(answer.x, -multipliers)


def finish_vertex(system: MatrixSystem, w: Vector) -> Search:
    """Bring each condition at a vertex down to the rounding of its own terms.

    At a degenerate vertex more conditions bind than entries are free, so the usual finish would
    break those that it leaves out.
    """
    yield w
    refined: Vector | None = w
    for reach in _REACHES:
        if refined is not None:
            yield (refined := _by_least_squares(system, refined, reach))
    yield from solve_by_active_set(system, w)


def _by_least_squares(system: MatrixSystem, w: Vector, reach: float) -> Vector | None:
    """Move the free entries so that all the binding conditions fail by the least shares."""
    state = system.at(w)
    free = (system.lower < w) & (w < system.upper) & (w != 0)
    margin = min(reach * system.residual(state), _BINDING) * state.terms
    binding = system.imbalance(w, state.field, margin) > 0
    # HiGHS drops tiny coefficients, which an entry that nothing holds at zero may make up for.
    posted = compressed(scaled(system.magnitude, 1 / system.units, 1 / system.units))
    dropped = with_entries(posted, (posted.data <= _DROPPED).astype(float)) @ np.abs(w)
    failing = (dropped > 0) & (system.imbalance(w, state.field) > _BINDING * state.terms)
    is_idle = system.movable & (np.abs(state.field) <= _BINDING * state.terms)
    free |= is_idle & ((1.0 * failing) @ system.magnitude > 0)
    weights = np.where(binding, 1 / state.terms, 0.0)
    loads = weights @ system.magnitude
    free &= loads > 0
    part = compressed(scaled(block(system.K, binding, free), weights[binding], 1 / loads[free]))
    # Its normal equations could be dense.
    rows, columns = (_DAMPING * sparse.eye_array(count, format="csr") for count in part.shape)
    solver = sparse_factor(compressed(bordered(rows, part, part.T.tocsr(), -columns)), pivot=False)
    if solver is None:
        return None
    misses = (state.field / state.terms)[binding]
    moved = w.copy()
    moved[free] -= solver(np.append(misses, np.zeros(part.shape[1])))[len(misses) :] / loads[free]
    # An entry that all but vanishes was the rounding of a zero.
    return system.clip(np.where(np.abs(moved) < _VANISHING * np.abs(w), 0.0, moved))
