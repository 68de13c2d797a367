"""Solve an affine problem."""

from dataclasses import replace

import numpy as np

from solvers.affine.model import AffineModel
from solvers.affine.problem import AffineProblem
from solvers.run.clock import Clock
from solvers.run.driver import run
from solvers.settings import Settings
from solvers.solution import Monitor, Solution


def solve(
    problem: AffineProblem,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    started: float | None = None,
) -> Solution:
    """Return the equilibrium with its trace and certificate, or the last iterate and a status.

    `monitor` is called a few times a second and cancels the run by returning True. `started` is
    the `perf_counter()` reading from which `seconds` and the time limit count, if not now.
    Raises InvalidProblemError for an indefinite Q or an empty feasible set.

    >>> solve(AffineProblem([[2, 1], [1, 2]], [-3, -3], lower=0)).x.round(6)
    array([1., 1.])
    """
    settings = settings or Settings()
    clock = Clock(settings.time_limit, monitor, started)
    with np.errstate(all="ignore"):
        model = AffineModel(problem, settings, clock)
    solution = run(model, settings, clock)
    return replace(solution, multipliers=model.conditions.multipliers(solution.multipliers))
