"""`auto` on problems with structure: what runs, in which order, and how exact the answer is."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from benchmarks import structured
from solvers import Settings, solve
from solvers.affine import model
from solvers.linalg.limits import memory_limit

PROBLEMS = {
    "torsion": lambda: structured.torsion(50, 0),
    "torsion with drift": lambda: structured.torsion(50, 0, drift=5),
    "flow": lambda: structured.congested_flow(9, 0),
    "flow with oncoming traffic": lambda: structured.congested_flow(9, 0, oncoming=0.8),
    "trade": lambda: structured.trade(20, 0),
    "trade with substitutes": lambda: structured.trade(20, 0, substitution=0.3),
    "portfolio": lambda: structured.portfolio(300, 0),
    "storage": lambda: structured.storage(200, 0),
    "convex fit": lambda: structured.convex_fit(300, 0),
    "packing": lambda: structured.packing(150, 0),
}
STRONGLY_MONOTONE = ("torsion", "flow", "portfolio", "convex fit")


def solved(problem, most_error=1e-11, **settings):
    solution = solve(problem.stated(), Settings(**settings))
    assert solution.status == "converged"
    assert problem.error(solution.x, solution.multipliers) <= most_error
    return solution


def phases(solution):
    return [phase.name for phase in solution.trace.phases]


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_family_is_solved_to_rounding_and_takes_steps_only_for_a_rate(name):
    solution = solved(PROBLEMS[name]())
    if name.startswith(STRONGLY_MONOTONE):
        assert solution.certificate.rate.steps == solution.iterations > 0
    else:
        assert (phases(solution), solution.iterations) == (["newton"], 0)


def test_the_rate_of_a_single_step_from_outside_the_set_holds():
    problem = structured.portfolio(300, 1)
    solution = solved(problem)
    rate = solution.certificate.rate
    start = np.clip(0, problem.lower, problem.upper)
    assert rate.steps == 1
    assert np.sum((start - solution.x) ** 2) <= rate.constant


@pytest.mark.parametrize("substitution", [0, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_a_degenerate_face_with_repeated_rows_of_unequal_size_is_refined(seed, substitution):
    rng, base = np.random.default_rng(seed), structured.trade(18, seed, substitution)
    sizes = 10.0 ** rng.integers(-2, 5, base.A.shape[0])
    problem = replace(
        base,
        q=np.round(base.q, -1),
        A=sparse.csr_array(sparse.vstack([base.A, sparse.diags_array(sizes) @ base.A])),
        row_lower=np.append(base.row_lower, sizes * base.row_lower),
        row_upper=np.append(base.row_upper, sizes * base.row_upper),
    )
    solved(problem)


def test_entries_that_fade_to_nothing_do_not_spoil_the_scaling():
    """Powers of t reach 1e-57, and a fit to their logarithms would lose the curvature."""
    t, degrees = np.linspace(0, 1, 401), np.arange(1.0, 21)
    P, A = sparse.csr_array(np.diag(1 / degrees)), sparse.csr_array(t[:, None] ** (degrees - 1))
    free = np.full(20, np.inf)
    solved(structured.Structured(P, 1 / degrees, -free, free, A, np.sin(t), t + np.inf))


def test_a_start_is_used_where_there_are_many_answers():
    problem = structured.trade(12, 0)
    flat = replace(problem, P=0 * problem.P, q=0 * problem.q)
    start = solved(problem).x
    np.testing.assert_allclose(solved(flat, start=start).x, start, atol=1e-9)


@pytest.mark.parametrize("twist", [0, 0.2])
def test_past_the_memory_limit_steps_take_over(twist):
    problem, band = structured.packing(700, 0), sparse.eye_array(1400, k=1)
    curved = sparse.diags_array(np.arange(1400) % 2 / 4) + twist * (band - band.T)
    with memory_limit(1):
        solution = solved(replace(problem, P=sparse.csr_array(curved)), most_error=1e-7)
    assert phases(solution) == ["adaptive"]
    assert solution.trace.d[-1] < 1e-12 * solution.trace.d[0]


def test_restarted_steps_hand_over_to_a_path_that_fits_where_the_whole_does_not(monkeypatch):
    with memory_limit(4e6):
        monkeypatch.setattr(model, "find_programme", lambda *_, **__: None)
        assert phases(solved(structured.packing(800, 0))) == ["adaptive", "finish"]


def test_a_mat_file_gives_its_last_rows_as_bounds(tmp_path):
    A = sparse.csc_matrix([[1.0, 1], [1, 0], [0, 1]])
    sides = {"l": [1, 0, 0.75], "u": [1e20, 1e20, 2]}
    savemat(
        tmp_path / "two.mat", {"P": sparse.identity(2, format="csc"), "q": [0, 0], "A": A, **sides}
    )
    problem = structured.from_mat_file(tmp_path / "two.mat")
    assert problem.A.shape == (1, 2)
    np.testing.assert_allclose(solved(problem).x, [0.25, 0.75])
