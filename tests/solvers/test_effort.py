"""What a run spends, counted in calls to the compiled solvers and not in seconds."""

from time import perf_counter

import numpy as np
import osqp
import piqp
import pytest

from benchmarks import structured
from solvers import AffineProblem, Settings, solve
from solvers.errors import ProxError
from solvers.linalg import factor
from solvers.newton.matrix_jacobian import MatrixJacobian
from solvers.prox.quadratic import OsqpProx
from solvers.run import clock

METHODS = ["auto", "gra", "mgra1", "mgra2", "adaptive"]


@pytest.fixture
def calls(monkeypatch):
    """Returns a function that starts to record the calls of a method, which still runs."""

    def watch(owner, name):
        real, seen = getattr(owner, name), []

        def recorded(*arguments, **options):
            seen.append(arguments)
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, recorded)
        return seen

    return watch


@pytest.mark.parametrize("Q", [None, np.eye(2)])
@pytest.mark.parametrize("method", METHODS)
def test_the_first_projection_shares_its_set_up_of_osqp(method, Q, calls):
    set_ups = calls(osqp.OSQP, "setup")
    problem = AffineProblem(np.eye(2), [1, -3], Q, lower=0, A=[[1, 2]], row_lower=9)
    solve(problem, Settings(method=method, max_iterations=5))
    assert len(set_ups) == (1 if method == "auto" else 2)


@pytest.mark.parametrize("method", METHODS)
def test_once_time_is_up_no_large_factorisation_begins(method, calls):
    begun = [calls(osqp.OSQP, "setup"), calls(piqp.SparseSolver, "setup"), calls(factor, "splu")]
    begun += [calls(MatrixJacobian, name) for name in ("face_solver", "barrier_solver")]
    problem = structured.convex_fit(30_000, 0).stated()
    solution = solve(problem, Settings(method=method, time_limit=1), started=perf_counter() - 2)
    assert solution.status == "time_limit"
    assert np.isfinite(solution.x).all()
    assert not any(begun)


def test_osqp_is_stopped_within_a_prox(calls):
    spells, problem = calls(osqp.OSQP, "solve"), structured.convex_fit(3_000, 0).stated()
    prox = OsqpProx(problem.feasible, None, lambda: len(spells) >= 2, rounds=10)
    with pytest.raises(ProxError):
        prox(problem.q, problem.q, problem.q, 3.0)
    assert len(spells) == 2


def test_piqp_gets_only_the_iterations_that_fit_the_time_left(calls):
    runs, problem = calls(piqp.SparseSolver, "solve"), structured.storage(20_000, 0).stated()
    solve(problem, Settings(time_limit=0.5))
    assert not runs
    solve(structured.storage(200, 0).stated())
    assert len(runs) == 1


def test_a_grid_takes_few_face_solves_and_path_steps(calls):
    faces, steps = calls(MatrixJacobian, "face_solver"), calls(MatrixJacobian, "barrier_solver")
    assert solve(structured.torsion(70, 0, drift=1).stated()).status == "converged"
    assert len(faces) <= 12
    assert len(steps) <= 20


def test_a_run_stopped_on_the_path_returns_the_paths_iterate(calls, monkeypatch):
    monkeypatch.setattr(clock, "_REPORT_SECONDS", 0.0)
    steps, problem = calls(MatrixJacobian, "barrier_solver"), structured.trade(15, 0, 0.3)
    solution = solve(problem.stated(), monitor=lambda _: len(steps) >= 9)
    assert (solution.status, len(steps)) == ("cancelled", 9)
    at_start = problem.error(0 * solution.x, 0 * solution.multipliers)
    assert problem.error(solution.x, solution.multipliers) < at_start / 5
