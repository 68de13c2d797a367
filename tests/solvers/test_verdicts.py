"""No verdict or claim is false on hard inputs, and nearly every ordinary answer has a bound."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from benchmarks.affine_families import FAMILIES
from solvers import AffineProblem, InvalidProblemError, Settings, solve
from solvers.affine.conditions import Conditions
from solvers.affine.prover import enclose
from solvers.affine.scaling import Scaled
from solvers.certify.budget import Budget
from solvers.certify.face import distance_to_face
from solvers.certify.semidefinite import is_semidefinite
from tests.solvers.exact_reference import fractions, nearest_equilibria, squared_distance
from tests.solvers.problems import eighths, merely_monotone, planted

METHODS = ["auto", "gra", "adaptive"]


def tied_case(rng):
    size = rng.integers(1, 4)
    return planted(rng, merely_monotone(rng, size), rows=rng.integers(5 - size), ties=0.5)


def ties(rng):
    return tied_case(rng).problem


def extreme_units(rng):
    case = tied_case(rng)
    units, rows = (2.0 ** rng.integers(-40, 41, len(each)) for each in (case.q, case.A))
    return case.in_units(units, 2.0 ** rng.integers(-60, 61), rows).problem


def rounding_noise(rng):
    case = tied_case(rng)
    units, rows = (10 ** rng.uniform(-1, 1, len(each)) for each in (case.q, case.A))
    return case.in_units(units, 0.1, rows).problem


def not_monotone(rng):
    size = rng.integers(1, 4)
    root = eighths(rng, size, 1)
    return planted(rng, (eighths(rng, size, size), root @ root.T), rows=1, ties=0.5).problem


def nearly_parallel(rng):
    size = rng.integers(2, 4)
    row = rng.standard_normal(size)
    A = np.array([row, row + 10 ** rng.uniform(-13, -5) * rng.standard_normal(size)])
    sides = A @ rng.standard_normal(size)
    lower = np.where(rng.random(2) < 0.7, sides, -np.inf)
    P = np.eye(size) + rng.integers(2) * np.triu(rng.standard_normal((size, size)), 1)
    return AffineProblem(P, rng.normal(0, 3, size), A=A, row_lower=lower, row_upper=sides)


def barely_empty_or_not(rng):
    row, upper = rng.uniform(0.1, 2, 2), 10 ** rng.uniform(-9, 9) * rng.uniform(1, 2, 2)
    least = row @ upper * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-17, -7))
    P = np.eye(2) * rng.integers(2)
    return AffineProblem(P, rng.random(2), upper=upper, A=[row], row_lower=least)


def judged(problem, method):
    """Check every claim against the exact equilibria. Return the solution, or None if refused."""
    try:
        solution = solve(problem, Settings(method=method, max_iterations=300))
    except InvalidProblemError:
        size, feasible = len(problem.q), problem.feasible
        projection = AffineProblem(np.eye(size), np.zeros(size), **vars(feasible))
        assert not nearest_equilibria(projection, np.zeros(size))
        return None
    x, certificate = solution.x, solution.certificate
    points = nearest_equilibria(problem, x)
    if solution.status == "no_equilibrium":
        assert not points
    if certificate.error_bound is not None:
        nearest = min(squared_distance(x, point) for point in points)
        assert nearest <= fractions(certificate.error_bound) ** 2
    if certificate.unique is not None:
        elsewhere = 1e30 * np.cos(np.arange(1, len(x) + 1))
        points |= nearest_equilibria(problem, elsewhere) | nearest_equilibria(problem, -elsewhere)
        assert len(points) == 1 if certificate.unique else len(points) > 1
    return solution


@pytest.mark.parametrize(
    ("kind", "share"),
    [
        (ties, 0.95),
        (extreme_units, 0.95),
        (rounding_noise, 0.75),
        (not_monotone, 0.9),
        (nearly_parallel, 0.9),
        (barely_empty_or_not, 0.6),
    ],
)
def test_no_claim_is_false_and_most_answers_are_certified(kind, share):
    solutions = [judged(kind(np.random.default_rng(seed)), "auto") for seed in range(20)]
    bounds = [each.certificate.error_bound for each in solutions if each]
    assert sum(bound is not None for bound in bounds) >= share * len(bounds) > 0
    for seed in range(20, 26):
        judged(kind(np.random.default_rng(seed)), METHODS[1 + seed % 2])


@pytest.mark.parametrize("method", ["auto", "gra"])
@pytest.mark.parametrize(
    ("P", "q", "row"),
    [
        ([1e60, 1], [1e60, -1], [1e-300, 0]),
        ([1e60, 1], [1e60, -1], [1e-280, 0]),
        ([1, 1], [1e-3, -1], [5e-324, 0]),
        ([1e60, 1], [1e60, 1], [1e-300, -1]),
        ([1, 1], [1e-30, 1], [1e-300, -1]),
        ([1e100, 1e100], [1e-300, 0], [0, 0]),
    ],
)
def test_no_claim_rests_on_what_underflows(P, q, row, method):
    problem = AffineProblem(np.diag(P), q, lower=[None, 0], A=[row], row_lower=0)
    solution = judged(problem, method)
    if method == "auto" and row[0] and not row[1]:
        assert (solution.status, solution.x.tolist()) == ("converged", pytest.approx([0, 1]))


@pytest.mark.parametrize("method", ["auto", "gra"])
@pytest.mark.parametrize(
    "problem",
    [
        AffineProblem([[1e-120, 1e-290], [0, 1e-20]], [0, 1], lower=[None, 1e19]),
        AffineProblem([[1]], [0], A=[[1e100], [-1]], row_upper=[-1e-280, 0]),
    ],
    ids=["a rescaled entry", "the distance to a row"],
)
def test_no_claim_rests_on_a_figure_that_underflows_in_its_proof(problem, method):
    judged(problem, method)


def test_a_slack_that_overflows_proves_nothing():
    rows, slack, error = np.array([[1e100, -1e100]]), np.array([np.nan]), np.array([np.inf])
    assert distance_to_face(rows, slack, error, np.full(2, np.inf), np.array([False])) is None


@pytest.mark.parametrize("family", FAMILIES)
def test_ordinary_answers_carry_a_bound(family):
    solutions = [solve(FAMILIES[family](seed)) for seed in range(20)]
    assert {each.status for each in solutions} == {"converged"}
    assert sum(each.certificate.error_bound is not None for each in solutions) >= 19


@pytest.mark.parametrize("method", [*METHODS, "mgra1", "mgra2"])
def test_every_method_gets_a_bound_through_a_nearby_solution(method):
    problem = AffineProblem([[1, 4], [0, 1]], [-9, -2], lower=0)
    solution = solve(problem, Settings(method=method, max_iterations=2_000))
    error = np.linalg.norm(solution.x - [1, 2])
    assert error <= solution.certificate.error_bound <= 1.001 * error + 1e-12
    assert solution.status == "converged" or method.startswith("mgra")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("angle", 2.0 ** np.array([-20, -27, -34, -41]))
def test_nearly_parallel_equalities_get_their_one_point_or_an_honest_status(angle, method):
    sides = [2, 2 + angle]
    rows = {"A": [[1, 1], [1 + angle, 1]], "row_lower": sides, "row_upper": sides}
    settings = Settings(method=method, max_iterations=100)
    solution = solve(AffineProblem(np.eye(2), [-3, 1], **rows), settings)
    assert solution.status != "no_equilibrium"
    assert solution.status != "converged" or np.abs(solution.x - 1).max() <= 2e-8


@pytest.mark.parametrize("method", METHODS)
def test_conflicts_of_five_in_a_billion_are_real(method):
    settings = Settings(method=method, max_iterations=200)
    empty = AffineProblem(np.eye(2), [0, 0], upper=5e8, A=[[1, 1]], row_lower=1e9 + 5)
    with pytest.raises(InvalidProblemError, match=r"row 0 of .* upper bound on variables 0 and 1"):
        solve(empty, settings)
    assert (
        solve(AffineProblem(np.ones((2, 2)), [-1e9, -1e9 - 5]), settings).status == "no_equilibrium"
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize("unit", [2.0**-30, 1, 2.0**30])
def test_supplies_that_sum_to_rounding_are_solved_with_a_note(unit, curvature, method):
    supplies = unit * np.array([0.1, 0.2, -0.3])
    rows = {"A": [[1, 0, -1], [-1, 1, 0], [0, -1, 1]], "row_lower": supplies, "row_upper": supplies}
    problem = AffineProblem(curvature * np.eye(3), [unit] * 3, lower=0, **rows)
    solution = solve(problem, Settings(method=method, max_iterations=2_000))
    certificate = solution.certificate
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.x / unit, [0.1, 0.3, 0], atol=1e-9)
    assert (certificate.unique, certificate.error_bound) == (None, None)
    note = next(note for note in certificate.notes if "rounding alone" in note)
    change = float(note.split("up to ")[1][:7])
    assert 0.9 * sum(map(Fraction, supplies)) <= change <= 1e-15 * unit


def test_no_equilibrium_does_not_rest_on_rounding():
    solution = solve(AffineProblem(3 * np.eye(3) - 1, [0.1, 0.2, -0.3]))
    assert solution.status == "converged"
    assert any("rounding alone" in note for note in solution.certificate.notes)


def test_uniqueness_is_a_claim_of_its_own():
    def unique(P, q, **rest):
        return solve(AffineProblem(P, q, lower=0, **rest)).certificate.unique

    simplex = {"A": [[1, 1]], "row_lower": 1, "row_upper": 1}
    assert unique(np.zeros((2, 2)), [1, 2], **simplex) is True
    assert unique(np.zeros((2, 2)), [1, 1], **simplex) is False
    assert unique(np.ones((2, 2)), [-1, -1]) is False
    # Only the bounds keep these solutions from sliding, or fail to.
    assert unique(np.ones((3, 3)), [0, 0, 0]) is True
    assert unique(np.outer([1, 1, -1], [1, 1, -1]), [0, 0, 0]) is False
    # Both 0 and 1 are isolated solutions.
    assert unique([[-1]], [1]) is None


def test_uniqueness_needs_a_q_that_is_proved_semidefinite():
    def certificate(Q):
        problem = AffineProblem(np.eye(len(Q)), np.ones(len(Q)), Q, lower=-10, upper=10)
        return solve(problem).certificate

    root = np.random.default_rng(0).integers(-3, 4, (30, 10))
    assert certificate(root @ root.T).unique
    assert certificate([[1, 1], [1, 1 - 2**-53]]).unique is None
    indefinite = certificate([[1e10, 1e10 + 0.5], [1e10 + 0.5, 1e10]])
    assert (indefinite.unique, indefinite.error_bound) == (None, None)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(10))
def test_semidefiniteness_is_decided_to_the_last_bit(seed, store):
    rng = np.random.default_rng(seed)
    size = 8 if seed % 2 else 40
    root = rng.integers(1, 6, (size, rng.integers(1, size - 1)))
    units, twist = 2.0 ** rng.integers(-30, 30, size), np.triu(rng.standard_normal((size, size)))
    gram = root @ root.T * np.outer(units, units)
    dented = gram - np.diag(np.spacing(gram.diagonal()))
    for matrix, expected in ((gram, True), (dented, False)):
        assert is_semidefinite([store(matrix)], Budget(10)) == expected
        assert is_semidefinite([store(twist - twist.T), store(matrix)], Budget(10)) == expected


def test_a_large_laplacian_is_proved_semidefinite():
    steps = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(4_999, 5_000))
    assert is_semidefinite([sparse.csr_array(steps.T @ steps)], Budget(10))


def test_a_large_sparse_face_is_enclosed_without_a_dense_inverse():
    band = sparse.diags_array([-0.25, 1, -0.25], offsets=[-1, 0, 1], shape=(3_000, 3_000))
    M = sparse.block_array([[band, 5 * sparse.eye_array(3_000)], [None, band]])
    answer = np.arange(6_000) % 5.0
    problem = AffineProblem(M, (answer == 0) - M @ answer, lower=0)
    conditions = Conditions(problem.feasible, problem.q, problem.P)
    near = answer * (1 + 1e-12 * np.cos(np.arange(6_000)))
    witness = enclose(Scaled(conditions, rescale=False, tight=False), near, Budget(60))
    assert np.linalg.norm(near - answer) <= witness.distance(near) <= 1e-7


def test_exact_proofs_stop_when_told_to():
    root = np.random.default_rng(0).integers(-3, 4, (30, 10)).astype(float)
    asked = []

    def stop():
        asked.append(True)
        return len(asked) > 5

    assert not is_semidefinite([root @ root.T], Budget(10, stop))
    assert len(asked) == 6
