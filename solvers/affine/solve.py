"""Solve an affine problem."""

from copy import copy
from dataclasses import replace

from solvers.affine.disproof import refusal
from solvers.affine.model import AffineModel
from solvers.affine.problem import AffineProblem
from solvers.certify.feasibility import conflict_in_empty_rows
from solvers.feasible import FeasibleSet
from solvers.model import Disproof
from solvers.run.clock import Clock
from solvers.run.driver import run
from solvers.run.verdict import EmptySetError
from solvers.settings import Settings
from solvers.solution import Certificate, Monitor, Solution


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
    return solve_on_clock(problem, settings, Clock(settings.time_limit, monitor, started))


def solve_on_clock(problem: AffineProblem, settings: Settings, clock: Clock) -> Solution:
    """Solve within a time limit that other work shares."""
    problem, change = copy(problem), 0.0
    if conflict := conflict_in_empty_rows(problem.feasible):
        problem.feasible, change = _eased(refusal(conflict))
    try:
        solution = _solve(problem, settings, clock)
    except EmptySetError as error:
        problem.feasible, more = _eased(error.disproof)
        solution, change = _solve(problem, settings, clock), max(change, more)
    return _as_posted(solution, change) if change else solution


def _eased(disproof: Disproof) -> tuple[FeasibleSet, float]:
    if disproof.relaxed is None:
        raise EmptySetError(disproof) from None
    return disproof.relaxed, disproof.change


def _solve(problem: AffineProblem, settings: Settings, clock: Clock) -> Solution:
    with clock.running():
        model = AffineModel(problem, settings, clock)
        solution = run(model, settings, clock)
        return replace(solution, multipliers=model.conditions.multipliers(solution.multipliers))


def _as_posted(solution: Solution, change: float) -> Solution:
    """Withdraw the claims that hold only for the problem with its constraints relaxed."""
    note = (
        "As posted, the constraints conflict by rounding alone, so their sides were moved by up to "
        f"{change:.1e}. x, the status and the message are for the changed problem. Uniqueness, an "
        "error bound and a rate are not given for the posted one."
    )
    return replace(
        solution,
        message=f"{solution.message} That is with the constraints moved by up to {change:.1e}.",
        certificate=Certificate(unique=None, error_bound=None, rate=None, notes=[note]),
    )
