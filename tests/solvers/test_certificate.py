"""The certificate never claims more than is true, and is sharp on the paper's problems."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import hilbert, invhilbert

from solvers import AffineProblem, Settings, random_problem, solve
from tests.solvers.problems import planted, strongly_monotone


@pytest.mark.parametrize("seed", range(120))
def test_error_bound_and_envelope_never_fail(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    case = planted(rng, strongly_monotone(rng, size), rows=rng.choice([0, 0, 0, 2]))
    if rng.random() < 0.3:
        case = case.in_units(2.0 ** rng.integers(-3, 4, size), money=2.0 ** rng.integers(-30, 30))
    settings = Settings(
        method=rng.choice(["gra", "gra", "auto"]),
        prox=rng.choice(["auto", "auto", "osqp"]),
        step_fraction=rng.choice([0.1, 0.5, 0.9, 0.99]),
        start=rng.normal(0, 10, size),
        max_iterations=rng.choice([1, 3, 10, 60, 300]),
    )
    full = solve(case.problem, settings)
    rate = full.certificate.rate

    assert full.certificate.unique
    assert rate is not None or (len(case.A) and full.certificate.error_bound is None)
    last = rate.steps if rate else 1
    for steps in {0, 1, min(2, last), min(5, last), last // 2, last}:
        early = solve(case.problem, replace(settings, max_iterations=steps))
        error, bound = np.linalg.norm(early.x - case.x), early.certificate.error_bound
        assert bound is None or error <= bound
        assert rate is None or error**2 <= max(rate.constant * rate.theta**steps, rate.floor**2)
        if early.status == "converged":
            assert error <= 1e-8 * max(1, np.linalg.norm(early.x))


@pytest.mark.parametrize(
    ("size", "sharp", "observed"),
    [(100, 0.8853, 0.872), (200, 0.8720, 0.840), (300, 0.8707, 0.855)],
)
def test_rates_on_the_papers_problems(size, sharp, observed):
    solution = solve(random_problem(size, 0), Settings(method="gra"))
    rate = solution.certificate.rate
    assert solution.status == "converged"
    assert rate.theta == pytest.approx(sharp, abs=1e-4)
    assert rate.paper_theta == pytest.approx(0.99845, abs=1e-5)
    assert rate.observed == pytest.approx(observed, abs=1e-3)
    assert solution.iterations <= rate.iterations_needed <= 1.5 * solution.iterations
    assert rate.paper_iterations_needed > 50 * solution.iterations


def test_paper_theta_under_auto_is_said_to_be_for_the_restated_problem():
    for method, is_restated in (("auto", True), ("gra", False)):
        certificate = solve(random_problem(10, 0), Settings(method=method)).certificate
        assert certificate.rate.paper_theta < 1
        assert any("paper_theta" in note for note in certificate.notes) == is_restated


def test_a_market_has_a_rate_where_the_paper_gives_none():
    market = AffineProblem(np.ones((4, 4)), [-90, -80, -70, -10], np.eye(4), lower=0)
    certificate = solve(market, Settings(method="gra")).certificate
    assert certificate.rate.theta < 1
    assert certificate.rate.paper_theta is None


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (Settings(method="mgra1", max_iterations=50), "mgra1 takes no fixed steps"),
        (Settings(method="mgra2", max_iterations=50), "mgra2 takes no fixed steps"),
        (Settings(method="gra", step=0.6, max_iterations=50), "the step must be below"),
        (Settings(method="gra", max_iterations=0), "no fixed step was taken"),
    ],
)
def test_an_unproved_rate_is_null_with_a_note(settings, reason):
    certificate = solve(random_problem(10, 0), settings).certificate
    assert certificate.rate is None
    assert certificate.error_bound > 0
    assert any(reason in note for note in certificate.notes)


@pytest.mark.parametrize("seed", range(20))
def test_a_matrix_that_is_singular_but_for_rounding_is_not_called_unique(seed):
    factor = np.random.default_rng(seed).standard_normal((100, 99))
    problem = AffineProblem(factor @ factor.T, np.ones(100), lower=-1, upper=1)
    certificate = solve(problem).certificate
    assert (certificate.unique, certificate.rate) == (None, None)


def test_hilbert_matrix_is_solved_past_its_condition_number():
    # Scaled to whole numbers, so that the exact answer is known. The condition number is 1.5e10.
    multiple = 360360
    solution = solve(AffineProblem(np.round(multiple * hilbert(8)), -np.ones(8)))
    exact = [Fraction(int(total), multiple) for total in invhilbert(8, exact=True).sum(axis=1)]
    squared_error = sum((Fraction(x) - e) ** 2 for x, e in zip(solution.x, exact, strict=True))
    assert solution.status == "converged"
    assert squared_error <= Fraction(solution.certificate.error_bound) ** 2
    assert solution.certificate.error_bound <= 1e-8


def test_redundant_equalities_keep_the_bound():
    # A transport table: the row and column totals add up to the same thing.
    A = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    totals = [1, 2, 2, 1]
    problem = AffineProblem(3 * np.eye(4), [1, 0, 0, 0], A=A, row_lower=totals, row_upper=totals)
    solution = solve(problem)
    error = np.linalg.norm(solution.x - np.array([2, 1, 4, 2]) / 3)
    assert error - 2e-16 <= solution.certificate.error_bound <= 1e-12
    assert solution.certificate.rate is not None


@pytest.mark.parametrize("seed", range(20))
def test_an_equality_repeated_up_to_rounding_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    row, q = rng.standard_normal(8), rng.standard_normal(8)
    once = solve(AffineProblem(np.eye(8), q, A=[row], row_lower=0.1, row_upper=0.1))
    sides = [0.1, 3 * 0.1]
    twice = solve(AffineProblem(np.eye(8), q, A=[row, 3 * row], row_lower=sides, row_upper=sides))
    assert twice.status == "converged"
    np.testing.assert_allclose(twice.x, once.x, atol=1e-10)
