"""Prove that a problem has no feasible point or no equilibrium, and say why.

An entry with no upper bound needs a field that is not negative, and one with no lower bound a
field that is not positive. Those are linear constraints on w. If they conflict there is no
equilibrium, and a monotone problem has one whenever they do not.
"""

import numpy as np
from scipy import sparse

from solvers.affine.conditions import Conditions
from solvers.arrays import Mask, Vector
from solvers.certify.budget import Budget
from solvers.certify.feasibility import Conflict, find_conflict
from solvers.feasible import FeasibleSet
from solvers.model import Disproof
from solvers.wording import listed

_MOST_ENTRIES = 2_000_000


def refusal(conflict: Conflict) -> Disproof:
    """Name the rows and bounds that leave no feasible point."""
    names = [f"{listed('row', conflict.rows)} of the constraints"]
    for side, variables in (("lower", conflict.lower_bounds), ("upper", conflict.upper_bounds)):
        if variables:
            names.append(f"the {side} bound on {listed('variable', variables)}")
    message = (
        "No point meets both the bounds and the constraints: exact arithmetic shows a conflict in "
        f"{', with '.join(names)} (counting from 0). Loosen one of them."
    )
    return Disproof(message, ("problem", "constraints"), conflict.relaxed, conflict.change)


def find_imbalance(
    conditions: Conditions, budget: Budget, near: Vector | None = None, among: Mask | bool = True
) -> Conflict | None:
    """Return a conflict among the signs that the field must have. Its rows are entries of w."""
    lower, upper, q = conditions.lower, conditions.upper, conditions.q
    if np.isfinite(upper - lower).all() or conditions.K.size > _MOST_ENTRIES:
        return None
    least = np.where(np.isinf(upper) & among, -q, -np.inf)
    most = np.where(np.isinf(lower) & among, -q, np.inf)
    A, *rest = conditions.unrounded_parts
    if rest:
        # P + Q would round, so Q acts on a copy of x.
        size = conditions.size
        ties = sparse.hstack([sparse.eye_array(size, len(q)), -sparse.eye_array(size)])
        A = sparse.csr_array(sparse.vstack([sparse.hstack([A, rest[0][:, :size]]), ties]))
        least, most = np.append(least, np.zeros(size)), np.append(most, np.zeros(size))
        lower, upper = np.append(lower, [-np.inf] * size), np.append(upper, [np.inf] * size)
        near = None if near is None else np.append(near, near[:size])
    return find_conflict(FeasibleSet(lower, upper, A, least, most), budget, near)


def no_equilibrium(imbalance: Conflict, size: int) -> Disproof:
    """Name the variables whose conditions cannot hold together."""
    variables = [row for row in imbalance.rows if row < size]
    which = f" ({listed('variable', variables)}, counting from 0)" if variables else ""
    return Disproof(
        "There is no equilibrium: exact arithmetic shows that at every feasible point some "
        f"variables are pushed towards a side with no bound{which}; add bounds, or check the signs."
    )
