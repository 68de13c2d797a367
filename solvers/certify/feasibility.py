"""Find out whether any point meets a set of linear constraints."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.arrays import Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.matrices import scaled

_INFEASIBLE = 2
# HiGHS reads 1e20 as infinite, and refuses some such data.
LP_INFINITY = 1e15


def is_empty(feasible: FeasibleSet, scales: Vector, seconds: float) -> bool:
    """Whether linear programming finds that no point meets the constraints Gx ≤ h (or = h).

    `scales` are the natural scales of x and then of the rows.
    """
    columns, rows = scales[: feasible.size], scales[feasible.size :]
    limits = rows * feasible.row_upper
    unit = float(np.median(np.abs(limits[limits != 0]))) if limits.any() else 1.0
    limits = (limits / unit).clip(-LP_INFINITY, LP_INFINITY)
    matrix = sparse.csr_array(scaled(feasible.A, rows, columns))
    equal = np.flatnonzero(np.isfinite(feasible.row_lower))
    answer = linprog(  # type: ignore[call-overload]
        np.zeros(feasible.size),
        matrix,
        limits,
        matrix[equal],
        limits[equal],
        np.column_stack([feasible.lower, feasible.upper]) / (unit * columns[:, None]),
        options={"time_limit": seconds},
    )
    return bool(answer.status == _INFEASIBLE)
