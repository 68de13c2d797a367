"""A head start on the central path from PIQP, for a problem that is a quadratic programme."""

import numpy as np
import piqp
from scipy import sparse

from solvers.arrays import Matrix, Vector
from solvers.linalg.limits import COST_A_SECOND, cost_allowed
from solvers.linalg.matrices import block, compressed, scaled
from solvers.newton.system import PathPoint, System

# PIQP cannot be interrupted, so it gets only the iterations that fit this cost and the time left.
_MOST_COST = 10 * COST_A_SECOND
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 40, 250
_COST_AN_ENTRY = 100
_LARGEST_DENSE = 300


def piqp_point(
    system: System, K: Matrix, q: Vector, units: Vector, factor_cost: float
) -> PathPoint | None:
    """Return PIQP's last iterate if it converged. K = [M Gᵀ; -G 0], with M symmetric."""
    size, count = system.size, len(q)
    if isinstance(K, np.ndarray) and count > _LARGEST_DENSE:
        return None
    each = factor_cost + _COST_AN_ENTRY * (K.size + count)
    iterations = min(min(cost_allowed(), _MOST_COST) / each, _MOST_ITERATIONS)
    if not iterations >= _FEWEST_ITERATIONS or K.diagonal().min() < 0:
        return None
    is_x = np.arange(count) < size
    equal = ~is_x & np.isinf(system.lower)
    unequal = ~(is_x | equal)
    # PIQP's own scaling and tolerances do best on a problem in the units that it was posted in.
    posted, q = scaled(K, 1 / units, 1 / units), q / units
    # The first rows of K hold M and Gᵀ, and PIQP wants their columns.
    M, E, G = (_by_columns(block(posted, is_x, part)) for part in (is_x, equal, unequal))
    solver = piqp.SparseSolver()
    solver.settings.max_iter = int(iterations)
    solver.setup(
        M,
        q[:size],
        E,
        q[equal],
        G,
        np.full(G.shape[0], -np.inf),
        q[unequal],
        (units * system.lower)[:size],
        (units * system.upper)[:size],
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    found = solver.result
    w, slacks, duals = np.empty(count), np.ones((2, count)), np.ones((2, count))
    w[:size], w[equal], w[unequal] = found.x, found.y, found.z_u
    slacks[:, :size], duals[:, :size] = (found.s_bl, found.s_bu), (found.z_bl, found.z_bu)
    slacks[0, unequal], duals[0, unequal] = found.z_u, found.s_u
    return PathPoint(w / units, slacks / units, duals * units)


def _by_columns(transpose: Matrix) -> "sparse.csc_matrix[np.float64]":
    rows = compressed(transpose)
    return sparse.csc_matrix((rows.data, rows.indices, rows.indptr), rows.shape[::-1])
