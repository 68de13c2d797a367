"""Find the linear or quadratic programme whose optimality conditions a problem states.

Its conditions may be listed in any order, and each may be multiplied by any number that keeps its
meaning. The programme only proposes points, so rounding in it cannot make a verdict wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from solvers.affine.conditions import Conditions
from solvers.arrays import Mask, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, sum_by
from solvers.linalg.matrices import block, compressed, entries, row_indices, scaled, symmetric_part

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
    mirror, rows, columns = K.T.tocsr(), row_indices(K), K.indices
    if not (np.array_equal(K.indptr, mirror.indptr) and np.array_equal(columns, mirror.indices)):
        return None
    diagonal, is_bounded = K.diagonal(), np.isfinite(lower) | np.isfinite(upper)
    turns = np.where((diagonal[rows] != 0) & (diagonal[columns] != 0), 1.0, -1.0)
    part = connected_components(K, directed=False)[1].astype(np.intp)
    found = _multiplied_along(K, part, np.array([turns, turns * K.data / mirror.data]))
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
