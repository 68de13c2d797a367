"""The prox of f(x, y) = ⟨Px + Qy + q, y - x⟩ over a feasible set, four ways."""

import numpy as np

from solvers.linalg.matrices import is_diagonal
from solvers.model import Prox
from solvers.prox.box import BlockPivotingProx, ClipProx
from solvers.prox.exact import ExactProx, ProxWithFallback
from solvers.prox.quadratic import OsqpProx
from solvers.settings import ProxChoice


def choose_prox(fallback: ExactProx, choice: ProxChoice, rounds: int = 10) -> Prox:
    """Return the fastest prox for the fallback's problem, or OSQP if asked.

    OSQP gets that many `rounds` of iterations before the fallback takes over.
    """
    feasible, Q = fallback.feasible, fallback.Q
    if choice == "auto" and feasible.is_box:
        if Q is None or is_diagonal(Q):
            return ClipProx(feasible, None if Q is None else Q.diagonal())
        if isinstance(Q, np.ndarray):
            return BlockPivotingProx(feasible, Q)
    return ProxWithFallback(OsqpProx(feasible, Q, fallback.stop, rounds), fallback)
