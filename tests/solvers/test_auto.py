"""The default method on every kind of problem: it converges, proves there is no answer, or says
that it did neither."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, nnls

from solvers import AffineProblem, Settings, random_problem, solve
from tests.solvers.problems import eighths, merely_monotone, planted, strongly_monotone


def linear_programme(rng, size):
    return np.zeros((size, size)), np.zeros((size, size))


def singular_but_for_rounding(rng, size):
    factor = rng.standard_normal((size, max(1, size // 2)))
    return factor @ factor.T, np.zeros((size, size))


def random_units(rng, case):
    units = 10 ** rng.uniform(-6, 6, len(case.q))
    rows = 2.0 ** rng.integers(-20, 20, len(case.A))
    return units, case.in_units(units, 10 ** rng.uniform(-12, 12), rows)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", [merely_monotone, linear_programme, singular_but_for_rounding])
def test_monotone_problems_converge_in_any_units(kind, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 25)
    case = planted(rng, kind(rng, size), rows=rng.choice([0, 2, size]))
    for units, restated in ((1.0, case), random_units(rng, case)):
        solution = solve(restated.problem)
        assert solution.status == "converged"
        assert case.is_equilibrium(solution.x * units)


@pytest.mark.parametrize("seed", range(40))
def test_units_change_neither_the_answer_nor_the_certificate(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 15)
    case = planted(rng, strongly_monotone(rng, size), rows=rng.choice([0, 3]))
    units = 2.0 ** rng.integers(-20, 20, size)
    restated = case.in_units(units, 2.0 ** rng.integers(-40, 40))
    solution = solve(restated.problem)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.x * units, case.x, rtol=0, atol=1e-9)
    assert np.linalg.norm(solution.x - restated.x) <= solution.certificate.error_bound
    assert solution.certificate.rate is not None


@pytest.mark.parametrize("method", ["auto", "gra"])
def test_a_tiny_answer_is_not_mistaken_for_the_start(method):
    solution = solve(AffineProblem([[2, 1], [1, 2]], [-3e-14, -3e-14]), Settings(method=method))
    np.testing.assert_allclose(solution.x, 1e-14, rtol=1e-6)


def test_a_huge_cost_elsewhere_does_not_hide_a_small_imbalance():
    M = [[1, 0, 0], [0, 1, 1], [0, 1, 1]]
    solution = solve(AffineProblem(M, [-1e15, -1e-3, -2e-3], lower=0))
    np.testing.assert_allclose(solution.x, [1e15, 0, 2e-3], rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_nonnegative_least_squares(seed):
    rng = np.random.default_rng(seed)
    design, target = rng.standard_normal((150, 120)), rng.standard_normal(150)
    solution = solve(AffineProblem(design.T @ design, -design.T @ target, lower=0))
    np.testing.assert_allclose(solution.x, nnls(design, target)[0], atol=1e-10)


def test_default_answer_has_a_rate_for_steps_really_taken():
    solution = solve(random_problem(100, 0))
    rate, trace = solution.certificate.rate, solution.trace
    assert [phase.name for phase in trace.phases] == ["fixed", "finish"]
    assert rate.steps == solution.iterations == trace.iteration[-1] > 0
    assert trace.d[-1] < 1e-25 < trace.d[-2]


def test_slow_fixed_steps_turn_adaptive_and_then_to_newton():
    rng = np.random.default_rng(0)
    twist = rng.standard_normal((60, 60))
    M = twist - twist.T + 1e-6 * np.eye(60)
    solution = solve(AffineProblem(M, rng.standard_normal(60), lower=-1, upper=1))
    assert solution.status == "converged"
    assert [phase.name for phase in solution.trace.phases] == ["fixed", "adaptive", "newton"]
    assert solution.certificate.rate.steps == solution.trace.phases[0].last_iteration


def test_unequal_price_slopes_are_certified_by_weighting_the_rows():
    slopes = np.array([0.01, 1, 100, 5])
    M = slopes[:, None] * (1 + np.eye(4))
    assert np.linalg.eigvalsh(M + M.T).min() < 0
    solution = solve(AffineProblem(M, -slopes * [11, 12, 13, 14], lower=0))
    assert np.linalg.norm(solution.x - [1, 2, 3, 4]) <= solution.certificate.error_bound + 1e-14
    assert solution.certificate.unique


def test_rows_are_not_weighted_under_a_shared_constraint():
    problem = AffineProblem(np.diag([1, 100]), [-2, -200], A=[[1, 1]], row_upper=2.99)
    solution = solve(problem)
    np.testing.assert_allclose([*solution.x, *solution.multipliers], [1, 1.99, 1])


def test_multipliers_are_signed_by_the_side_that_binds():
    bounds = {"row_lower": [None, 1, -5, 2], "row_upper": [-1, 4, 5, 2]}
    solution = solve(AffineProblem(np.eye(4), np.zeros(4), A=np.eye(4), **bounds))
    np.testing.assert_allclose(solution.multipliers, [1, -1, 0, -2], atol=1e-12)


def test_murtys_problem_that_takes_lemke_exponentially_many_pivots():
    M = np.eye(120) + 2 * np.triu(np.ones((120, 120)), 1)
    solution = solve(AffineProblem(M, -np.ones(120), lower=0))
    np.testing.assert_allclose(solution.x, np.eye(120)[-1], atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_a_monotone_problem_is_solved_or_disproved_as_linear_programming_says(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 15)
    case = replace(
        planted(rng, merely_monotone(rng, size)),
        q=eighths(rng, size),
        lower=np.zeros(size),
        upper=np.full(size, np.inf),
    )
    solvable = linprog(np.zeros(size), -case.P, case.q).success
    units = 2.0 ** rng.integers(-15, 15, size)
    solution = solve(case.in_units(units).problem)
    assert solution.status == ("converged" if solvable else "no_equilibrium")
    assert not solvable or case.is_equilibrium(solution.x * units)


@pytest.mark.parametrize("method", ["auto", "gra", "adaptive"])
@pytest.mark.parametrize("start", [0, 1e12, 1e18])
def test_running_off_to_infinity_is_never_convergence(method, start):
    M = [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]
    settings = Settings(method=method, start=[start, start, 1e13], max_iterations=200)
    assert solve(AffineProblem(M, [-1, -1, -1e13], lower=0), settings).status == "no_equilibrium"


def test_a_problem_one_rounding_error_from_unsolvable_is_not_disproved():
    M = [[1, -1], [-1, 1 + 2**-52]]
    assert solve(AffineProblem(M, [-1, -1], lower=0)).status != "no_equilibrium"


@pytest.mark.parametrize("seed", range(30))
def test_small_non_monotone_problems_are_solved(seed):
    """Each has a planted equilibrium, and so few faces that the search can visit them all."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    M = eighths(rng, size, size)
    while np.linalg.eigvalsh(M + M.T).min() > -0.1:
        M = eighths(rng, size, size)
    case = planted(rng, (M, np.zeros((size, size))))
    solution = solve(case.problem)
    assert solution.status == "converged"
    assert case.is_equilibrium(solution.x)


@pytest.mark.parametrize("copies", [1, 150])
@pytest.mark.parametrize("P", [[[1, -1], [2, -2]], [[1, -1], [1, -1]], [[6, 4], [-9, -6]]])
def test_a_face_that_an_even_proximal_term_leaves_singular_is_solved(P, copies):
    P = sparse.kron(sparse.eye_array(copies), P, format="csr")
    problem = AffineProblem(P, np.zeros(2 * copies), start=np.tile([900, 1], copies))
    solution = solve(problem, Settings(max_iterations=200))
    assert solution.status == "converged"
    assert abs(P @ solution.x).max() <= 1e-13 * abs(solution.x).max()


@pytest.mark.parametrize("copies", [1, 150])
@pytest.mark.parametrize("lower", [None, -1e9])
def test_a_face_whose_null_space_meets_its_range_is_solved(lower, copies):
    P = sparse.kron(sparse.eye_array(copies), [[0, 2], [0, 0]], format="csr")
    problem = AffineProblem(P, np.tile([-4, 0], copies), lower=lower)
    solution = solve(problem, Settings(max_iterations=200))
    assert solution.status == "converged"
    assert solution.x[1::2] == pytest.approx(2) or (solution.x[::2] == lower).all()
