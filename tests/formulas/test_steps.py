"""The golden ratio methods on models, against the affine solver and the paper's formulas."""

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import brentq

from solvers import InvalidProblemError, Settings, random_problem, solve
from solvers.formulas.study import solve_model

PHI = (1 + 5**0.5) / 2
METHODS = ["gra", "mgra1", "mgra2", "adaptive"]
PAPER = """
set N
param P[N, N]
param Q[N, N]
param q[N]
param x0[N]
var x[i in N] >= -2, <= 5 start x0[i]
bifunction f(x, y) = sum((q[i] + sum(P[i,j]*x[j] + Q[i,j]*y[j] for j in N))*(y[i] - x[i])
  for i in N)
"""
# Its mixed derivative is M + diag(a/(1 + x²)), and it is convex in y for x in the box.
CURVED = """
set N
param M[N, N]
param a[N]
param q[N]
param quartic[N]
var x[N] >= -2, <= 3 start 2.5
bifunction f(x, y) = sum((q[i] + a[i]*atan(x[i]) + sum(M[i,j]*x[j] for j in N))*(y[i] - x[i])
  + quartic[i]*(y[i]^4 - x[i]^4) for i in N)
"""


def run(text, data=None, **settings):
    return solve_model(text, data, settings=Settings(**settings))[0]


def paper_data(problem):
    arrays = {"P": problem.P, "Q": problem.Q, "q": problem.q, "x0": problem.start}
    return {"N": list(range(len(problem.q)))} | {key: each.tolist() for key, each in arrays.items()}


@pytest.mark.parametrize("prox", ["auto", "osqp"])
@pytest.mark.parametrize("method", METHODS)
def test_the_papers_example_as_text_takes_the_steps_of_affine(method, prox):
    problem = random_problem(8, 1)
    settings = {"method": method, "prox": prox, "max_iterations": 5000 if method == "gra" else 60}
    wanted = solve(problem, Settings(**settings))
    found = run(PAPER, paper_data(problem), **settings).solution
    assert (found.status, found.iterations, found.prox) == (
        wanted.status,
        wanted.iterations,
        wanted.prox,
    )
    np.testing.assert_allclose(found.x, wanted.x, atol=1e-10)
    np.testing.assert_allclose(found.trace.d[:50], wanted.trace.d[:50], rtol=1e-6)
    if method == "gra":
        assert found.certificate.rate.paper_theta == pytest.approx(
            wanted.certificate.rate.paper_theta
        )
        assert found.certificate.unique


def golden_ratio_steps(method, prox, subgradient, project, x, step, count):
    """The three algorithms as the paper prints them."""
    average = x
    for n in range(1, count + 1):
        average = ((PHI - 1) * x + average) / PHI
        if method == "mgra2":
            g = subgradient(x)
            x = project(average - g / (n + 1) / max(1, np.linalg.norm(g)))
        else:
            x = prox(x, average, step if method == "gra" else 1 / (n + 1))
    return x


def soft_threshold(x, anchor, step):
    moved = anchor - step * (x - [3, 0.2])
    return np.sign(moved) * np.maximum(abs(moved) - step, 0)


def onto_disc(z):
    return z / max(1, np.linalg.norm(z))


def exponential_prox(x, anchor, step):
    def slope(y, i):
        return step * (x[i] - [3, 0.2][i] + np.exp(y)) + y - anchor[i]

    return np.array([brentq(slope, -50, 50, (i,), xtol=1e-15) for i in range(2)])


LINEAR_PART = """
param c[1..2] = [3, 0.2]
var x[1..2] start 0.5
bifunction f(x, y) = sum((x[i] - c[i])*(y[i] - x[i])"""
KINDS = {
    "kink": (" + abs(y[i]) - abs(x[i]) for i in 1..2)", soft_threshold, np.sign, np.array),
    "curved": (" + exp(y[i]) - exp(x[i]) for i in 1..2)", exponential_prox, np.exp, np.array),
    "disc": (
        " for i in 1..2)\n  subject to x[1]^2 + x[2]^2 <= 1",
        lambda x, anchor, step: onto_disc(anchor - step * (x - [3, 0.2])),
        np.zeros_like,
        onto_disc,
    ),
}


@pytest.mark.parametrize("method", ["gra", "mgra1", "mgra2"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_steps_use_the_true_prox(kind, method):
    rest, prox, slope, project = KINDS[kind]
    found = run(LINEAR_PART + rest, method=method, step=0.6, max_iterations=12).solution
    x = golden_ratio_steps(
        method, prox, lambda x: x - [3, 0.2] + slope(x), project, np.full(2, 0.5), 0.6, 12
    )
    np.testing.assert_allclose(found.x, x, atol=1e-12)
    move = prox(x, x, found.trace.reference_step) - x
    assert found.trace.d[-1] == pytest.approx(move @ move, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "answer"), [("kink", [2, 0]), ("disc", onto_disc([3, 0.2] * np.ones(2)))]
)
def test_a_nonsmooth_or_curved_problem_converges_with_a_rate(kind, answer):
    found = run(LINEAR_PART + KINDS[kind][0], method="gra").solution
    assert found.status == "converged"
    assert np.linalg.norm(found.x - answer) <= found.certificate.error_bound <= 2e-8
    rate = found.certificate.rate
    assert (rate.lipschitz, rate.gamma, rate.paper_theta) == pytest.approx((1, 1, 0.9))


@pytest.mark.parametrize("seed", range(6))
def test_the_certified_rate_holds_against_forty_digits(seed):
    rng, size = np.random.default_rng(seed), 3
    skew = rng.normal(size=(size, size))
    M = np.diag(rng.uniform(1, 2, size)) + 0.4 * (skew - skew.T)
    a, q = rng.uniform(-0.6, 2, size), rng.uniform(-0.5, 0.5, size)
    quartic = rng.uniform(0, 1, size) * (seed % 2)
    data = {
        "N": [0, 1, 2],
        "M": M.tolist(),
        "a": a.tolist(),
        "q": q.tolist(),
        "quartic": quartic.tolist(),
    }
    found = run(CURVED, data, method="gra").solution
    rate = found.certificate.rate

    def f(x, y):
        return (q + a * np.arctan(x) + M @ x) @ (y - x) + quartic @ (y**4 - x**4)

    for x, y, z in rng.uniform(-2, 3, (300, 3, size)):
        assert f(x, y) + f(y, x) <= -rate.gamma * (x - y) @ (x - y)
        assert f(x, y) + f(y, z) - f(x, z) >= -rate.lipschitz * np.linalg.norm(
            x - y
        ) * np.linalg.norm(y - z)
    for x in rng.choice([0.0, 3.0], (30, size)):
        mixed = M + np.diag(a / (1 + x * x))
        assert rate.gamma <= np.linalg.eigvalsh(mixed + mixed.T)[0] / 2
        assert rate.lipschitz >= np.linalg.norm(mixed, 2)

    def field(*x):
        own = [q[i] + a[i] * mp.atan(x[i]) + 4 * quartic[i] * x[i] ** 3 for i in range(size)]
        return mp.matrix(own) + mp.matrix(M.tolist()) * mp.matrix(x)

    def prox(x, anchor, step):
        moved = anchor - step * (q + a * np.arctan(x) + M @ x)
        cubics = ([4 * step * c, 0, 1, -m] for c, m in zip(quartic, moved, strict=True))
        return np.clip([brentq(np.poly1d(each), -99, 99, xtol=1e-16) for each in cubics], -2, 3)

    with mp.workdps(40):
        answer = np.array(mp.findroot(field, [0] * size).T.tolist()[0], dtype=float)
    assert np.linalg.norm(found.x - answer) <= found.certificate.error_bound
    for k in range(0, rate.steps + 1, 17):
        x = golden_ratio_steps("gra", prox, None, None, np.full(size, 2.5), rate.step, k)
        assert (x - answer) @ (x - answer) <= max(rate.constant * rate.theta**k, rate.floor**2)


def test_the_constants_cover_slopes_that_vary_off_the_diagonal():
    text = "var a, b\n2*a + sin(b) = 1 perp a\n2*b + sin(a) = 0 perp b"
    rate = run(text, method="gra").solution.certificate.rate
    assert 3 <= rate.lipschitz <= 3.0001
    assert 0.9999 <= rate.gamma <= 1


def test_the_floor_covers_the_rounding_in_a_computed_bound():
    text = "var x >= (1e7 + 0.1) - 1e7 start 2\nx + 1 perp x"
    found = run(text, method="gra", tolerance=1e-6).solution
    assert found.certificate.rate.floor >= abs(found.x[0] - 0.1) > 1e-10


def test_a_duopoly_has_the_sharp_rate_though_not_the_papers():
    text = """
var x[1..2] >= 0, <= 10 start 0
player firm[i in 1..2] chooses x[i]
  maximise x[i]*(16 - x[1] - x[2])
"""
    certificate = run(text, method="gra").solution.certificate
    rate = certificate.rate
    assert (certificate.unique, rate.paper_theta) == (True, None)
    assert (rate.lipschitz, rate.mu, rate.rho, rate.gamma) == pytest.approx((1, 1, 0.81, 0.81))

    def prox(x, anchor, step):
        return np.clip((anchor + step * (16 - x[::-1])) / (1 + 2 * step), 0, 10)

    for k in range(rate.steps + 1):
        error = golden_ratio_steps("gra", prox, None, None, np.zeros(2), rate.step, k) - 16 / 3
        assert error @ error <= rate.constant * rate.theta**k


@pytest.mark.parametrize(
    "text",
    [
        "var x >= -2, <= 2\nx^3 - 0.1*x + 0.5 perp x",
        "var x\nx + x^3 - 1 = 0 perp x",
        "var x >= 0, <= 3\nbifunction f(x, y) = (x + 1)*(y - x) - 0.1*(y^2 - x^2)",
        "var x start 2\nbifunction f(x, y) = (x - 3)*(y - x)\n  subject to x^2 >= 1",
        "var x start 2\nbifunction f(x, y) = (x - 3)*(y - x)\n  subject to x^2 = 4",
    ],
)
def test_no_rate_is_given_where_an_assumption_fails(text):
    """These are not monotone, not Lipschitz, not convex in y, and twice not on a convex set."""
    found = run(text, method="gra", max_iterations=2000).solution
    assert found.status == "converged"
    assert found.certificate.rate is None
    assert not found.certificate.unique


@pytest.mark.parametrize("method", ["gra", "adaptive"])
def test_a_game_with_a_shared_constraint_gets_its_multiplier(method):
    text = """
var a, b start 0
player one chooses a
  minimise (a - 1)^2
player two chooses b
  minimise (b - 0.5)^2
shared cap: a + b <= 1
"""
    found = run(text, method=method)
    assert (found.solution.status, found.solution.prox) == ("converged", "osqp")
    assert found.values == pytest.approx({"a": 0.75, "b": 0.25, "cap": 0.5}, abs=1e-7)


def test_steps_that_rest_at_a_players_worst_choice_have_not_converged():
    text = "var a >= 0, <= 1 start 0.4\nplayer one chooses a\n  maximise (a - 0.4)^2"
    found = run(text, method="adaptive", max_iterations=50).solution
    assert found.status == "iteration_limit"
    assert "gains" in found.message


def test_an_answer_of_zero_is_reached():
    found = run("var x\nx + atan(x) = 0 perp x", method="gra").solution
    assert found.status == "converged"
    assert abs(found.x[0]) <= found.certificate.error_bound <= 1e-8
    assert found.iterations < 200


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("var x start 3\nlog(x) + 5 = 0 perp x", "gra"),
        ("var x >= 0\nplayer one chooses x\n  minimise x*log(x) + 5*x", "adaptive"),
    ],
)
def test_a_step_to_an_undefined_point_says_so(text, method):
    found = run(text, method=method, step=10).solution
    assert found.status == "stalled"
    assert "undefined" in found.message


def test_a_feasible_set_that_moves_is_refused():
    text = """
var a, b
player one chooses a
  minimise a^2
  subject to a >= b
player two chooses b
  minimise (b - 1)^2
"""
    with pytest.raises(InvalidProblemError, match="line 5 moves"):
        run(text, method="gra")


@pytest.mark.parametrize("method", ["gra", "adaptive"])
def test_a_stalled_run_takes_a_better_response_past_a_kink(method):
    text = """
    var x >= -1, <= 1 start 0
    player p chooses x
      maximise 3*x^2 - abs(x)
      subject to x <= 3
    """
    solution = solve_model(text, settings=Settings(method=method))[0].solution
    assert (solution.status, abs(solution.x[0])) == ("converged", 1)
