"""Find the programme whose optimality conditions a problem states, and solve it by HiGHS or PIQP.

Its conditions may be listed in any order, and each may be multiplied by any number that keeps its
meaning. The programme only proposes points, so rounding in it cannot make a verdict wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from solvers.affine.conditions import Conditions
from solvers.affine.disproof import Conflicts
from solvers.affine.restarted import steps_worth_taking
from solvers.affine.scaling import Scaled
from solvers.arrays import Mask, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.factor import sparse_factor
from solvers.linalg.groups import Index, sum_by
from solvers.linalg.matrices import (
    block,
    bordered,
    compressed,
    entries,
    mirrored,
    row_indices,
    scaled,
    symmetric_part,
    with_entries,
)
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
_MIRRORED = 1e-9


@dataclass(frozen=True)
class Programme:
    """The minimum of xᵀMx/2 + qᵀx on a feasible set, which `conditions` state with M symmetric."""

    conditions: Conditions
    is_primal: Mask  # the entries of the problem's w that are the programme's variables
    placed: Callable[[Vector], Vector]  # from the programme's w to the problem's

    @property
    def is_linear(self) -> bool:
        """Whether M is zero."""
        return not entries(self.conditions.M).any()


def find_programme(conditions: Conditions, *, symmetric: bool) -> Programme | None:
    """Return None if there is none, or if it is quadratic and stated as such already."""
    K, lower, upper = conditions.K, conditions.lower, conditions.upper
    if len(conditions.h) and not entries(conditions.M).any():
        return Programme(conditions, conditions.is_x, lambda w: w)
    is_full = isinstance(K, np.ndarray) and np.count_nonzero(K) > K.size / 2
    movable = lower < upper
    if (symmetric and len(conditions.h)) or is_full or K.diagonal()[movable].all():
        return None
    part = compressed(block(K, movable, movable)).sorted_indices()
    part.eliminate_zeros()
    found = _sides_and_weights(part, lower[movable], upper[movable])
    if found is None:
        return None
    sides, weights = np.zeros((2, len(lower)))
    sides[movable], weights[movable] = found
    return _restated(conditions, sides > 0, sides < 0, weights) if sides.min() < 0 else None


def _sides_and_weights(
    K: sparse.csr_array, lower: Vector, upper: Vector
) -> tuple[Vector, Vector] | None:
    """Return 1 for variables and -1 for multipliers, and row weights that give [M Gᵀ; -G 0].

    In a convex programme, an entry with a zero on the diagonal meets only the other side.
    """
    mirror, rows, columns = mirrored(K), row_indices(K), K.indices
    if mirror is None:
        return None
    diagonal, is_bounded = K.diagonal(), np.isfinite(lower) | np.isfinite(upper)
    turns = np.where((diagonal[rows] != 0) & (diagonal[columns] != 0), 1.0, -1.0)
    part = connected_components(K, directed=False)[1].astype(np.intp)
    found = _multiplied_along(K, part, np.array([turns, turns * K.data / mirror]))
    if found is None:
        return None
    # A linear programme and its dual would both do. Ranges suit variables, and so does number.
    claims = 1 + len(part) * (np.isfinite(upper - lower) + len(part) * (diagonal != 0))
    for values, wanted in zip(found, (claims, is_bounded + np.sign(diagonal)), strict=True):
        values *= np.where(sum_by(part, np.sign(values) * wanted) < 0, -1, 1)[part]
    sides, weights = found
    is_convex = (weights * diagonal >= 0).all() and (sides[diagonal != 0] > 0).all()
    return (sides, weights) if is_convex and (weights[is_bounded] > 0).all() else None


def _multiplied_along(graph: sparse.csr_array, part: Index, ratios: Vector) -> Vector | None:
    """For each row of `ratios`, return v with v[j] = v[i]·ratio on each edge (i, j), if any."""
    size, rows, columns = len(part), row_indices(graph), graph.indices
    firsts = np.unique(part, return_index=True)[1]
    links: tuple[Index, Index]
    links = np.append(rows, np.full(len(firsts), size)), np.append(columns, firsts)
    rooted = sparse.coo_array((np.ones(len(links[0])), links), shape=(size + 1, size + 1)).tocsr()
    above = breadth_first_order(rooted, size)[1]
    above[size] = size
    in_tree, values = above[columns] == rows, np.ones((len(ratios), size + 1))
    values[:, columns[in_tree]] = ratios[:, in_tree]
    # Each round doubles the length of the path to the root that has been multiplied in.
    while (above < size).any():
        values, above = values * values[:, above], above[above]
    misses = values[:, rows] * ratios / values[:, columns] - 1
    return values[:, :size] if (np.abs(misses) <= _MIRRORED).all() else None


def _restated(conditions: Conditions, is_primal: Mask, is_dual: Mask, weights: Vector) -> Programme:
    """Count each multiplier from one of its bounds. A second bound is the price of an excess."""
    lower, upper = conditions.lower, conditions.upper
    origin = np.where(np.isfinite(lower), lower, np.nan_to_num(upper, posinf=0.0)) * ~is_primal
    K = compressed(scaled(conditions.K, weights, np.ones(len(weights))))
    q = weights * conditions.q + K @ origin
    prices = (upper - lower)[is_dual]
    capped = np.flatnonzero(np.isfinite(prices))
    excesses = sparse.eye_array(len(prices), format="csc")[:, capped]
    rows = sparse.hstack([compressed(block(K, is_dual, is_primal)), excesses], format="csr")
    has_lower, has_upper = np.isfinite(lower[is_dual]), np.isfinite(upper[is_dual])
    feasible = FeasibleSet(
        np.append(lower[is_primal], np.zeros(len(capped))),
        np.append(upper[is_primal], np.full(len(capped), np.inf)),
        -rows,
        np.where(has_lower, -np.inf, q[is_dual]),
        np.where(has_upper & ~has_lower, np.inf, q[is_dual]),
    )
    M = compressed(symmetric_part(block(K, is_primal, is_primal)))
    M = sparse.block_diag([M, sparse.csr_array((len(capped), len(capped)))], format="csr")
    restated = Conditions(feasible, np.append(q[is_primal], prices[capped]), M)

    def placed(solution: Vector) -> Vector:
        w = origin.copy()
        w[is_primal] = solution[: is_primal.sum()]
        w[is_dual] += restated.multipliers(solution[feasible.size :])
        return w

    return Programme(restated, is_primal, placed)


def solve_as_programme(
    programme: Programme, working: Scaled, clock: Clock, conflicts: Conflicts
) -> Search:
    """Propose points in the working units. If HiGHS reports a ray, seek its proof."""
    system, algebra = working.system, working.system.algebra
    is_path_dear = steps_worth_taking(system) > 0

    def by_highs(most: float) -> Vector | str | None:
        seconds = min(most, _SHARE * clock.seconds_left)
        return propose_vertex(programme.conditions, seconds, interior=is_path_dear)

    if not programme.is_linear:
        yield from _by_piqp(programme, working)
        return
    is_thin = len(system.q) > _LARGE and algebra.cost < _THIN_AN_ENTRY * system.K.size
    found = by_highs(_BRIEF_SECONDS if is_thin or not algebra.is_factorable else _SECONDS)
    if found is None and is_thin:
        yield from _by_piqp(programme, working)
        found = by_highs(_SECONDS)
    if isinstance(found, str):
        conflicts.seek_ray(programme.is_primal == (found == "unbounded"))
    elif found is not None:
        yield from finish_vertex(system, _placed(programme, working, found))


def _by_piqp(programme: Programme, working: Scaled) -> Search:
    if steps_worth_taking(working.system):
        return
    own = working
    if programme.conditions is not working.conditions:
        own = Scaled(programme.conditions, rescale=True, tight=False)
    for w in finish_head_start(own.system):
        yield None if w is None else _placed(programme, working, own.columns * w)


def _placed(programme: Programme, working: Scaled, w: Vector) -> Vector:
    return working.system.clip(programme.placed(w) / working.columns)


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
