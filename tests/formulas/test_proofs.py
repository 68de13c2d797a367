"""Bounds and best responses against independent references, and the ways to a wrong verdict."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.formulas.best_responses import BestResponses
from solvers.formulas.conditions import Conditions
from solvers.formulas.judge import ModelJudge
from solvers.formulas.language import expand, parse
from solvers.run.clock import Clock
from solvers.run.verdict import accepts
from solvers.settings import Settings
from tests.formulas.random_models import exactly, formula, solve

NAMES = ["a", "b", "c"]


def is_proved_at(text, *w):
    """Ask the proof alone about a point where the first-order conditions hold."""
    conditions = Conditions(expand(parse(text)))
    with np.errstate(all="ignore"):
        box = intervals.point(np.array(w, dtype=float))
        return BestResponses(conditions.choices, box, Budget(60)).proved().all()


@pytest.mark.parametrize("seed", range(30))
def test_a_bound_holds_from_an_inexact_centre(seed):
    rng = np.random.default_rng(seed)
    rows = [f"3*{name} + {formula(rng, NAMES, 2)}" for name in NAMES]
    text = "var a\nvar b >= -1/7\nvar c >= -1/3, <= 0.1/3\n"
    text += "\n".join(f"{row} perp {name}" for row, name in zip(rows, NAMES, strict=True))
    answer = solve(text)
    x, conditions = answer.solution.x, Conditions(answer.program)
    with mpmath.workdps(50), np.errstate(all="ignore"):
        bounds = [-1 / mpmath.mpf(7), -1 / mpmath.mpf(3), mpmath.mpf(0.1) / 3]
        held = [next((each for each in bounds if float(each) == value), None) for value in x]
        equations = [
            exactly(row, NAMES) if at is None else lambda *v, i=i, at=at: v[i] - at
            for i, (row, at) in enumerate(zip(rows, held, strict=True))
        ]
        exact = mpmath.findroot(equations, x.tolist())
        assert (
            mpmath.norm(exact - mpmath.matrix(x)) <= answer.solution.certificate.error_bound < 1e-12
        )
        off = x + 1e-4 * rng.normal(size=3) * [at is None for at in held]
        _, bound = ModelJudge(conditions, Settings(), Clock(60)).enclosure(conditions.clip(off))
        assert mpmath.norm(exact - mpmath.matrix(conditions.clip(off))) <= bound < 1e-2


def test_rounding_in_a_computed_bound_is_in_the_error_bound():
    for condition in ("x + 1", "exp(x)"):
        answer = solve(f"var x >= 1/3\n{condition} perp x")
        error = abs(Fraction(answer.solution.x[0]) - Fraction(1, 3))
        assert 0 < error <= answer.solution.certificate.error_bound < 1e-14


def test_rounding_in_computed_coefficients_is_in_the_error_bound():
    answer = solve("param a = (1e8 + 0.1) - 1e8\nvar x\nx = a perp x", tolerance=1e-6)
    assert 1e-9 < abs(answer.solution.x[0] - 0.1) <= answer.solution.certificate.error_bound
    assert answer.solution.certificate.unique


@pytest.mark.parametrize("seed", range(40))
def test_no_grid_point_beats_an_accepted_response(seed):
    rng = np.random.default_rng(seed)
    names = NAMES[: 1 + seed % 2]
    cost = f"sin(3*a + {formula(rng, names, 1)}) + {formula(rng, names, 2)} + {names[-1]}^2/9"
    listed = ", ".join(names)
    answer = solve(f"var {listed} >= -3, <= 4\nplayer p chooses {listed}\n minimise {cost}")
    numpy_names = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    grid = dict(zip(names, np.meshgrid(*[np.linspace(-3, 4, 400)] * len(names)), strict=True))
    costs = eval(cost.replace("^", "**"), numpy_names | {"atan": np.arctan}, grid)
    assert answer.solution.status == "converged"
    assert answer.players[0].payoff[0] <= costs.min() + 1e-9
    assert answer.players[0].is_proved[0] or len(names) > 1
    assert (answer.solution.certificate.error_bound is not None) == answer.players[0].is_proved[0]


@pytest.mark.parametrize(
    ("declared", "cost", "w"),
    [
        ("var a", "a^3", [0]),
        ("var a", "-a^2", [0]),
        ("var a", "a^2 - 2*exp(-1e6*(a - 1.2345)^2)", [0]),
        ("var a", "a^2 - a^4/1e12", [0]),
        ("var a >= -3, <= 1", "1/a^2", [1]),
        ("var a >= -3, <= 1", "-log(a^2)", [1]),
        ("var a >= -3, <= 1", "-log(abs(a))", [1]),
        ("var a >= -3, <= 1", "1/a", [1]),
        ("var a >= -3, <= 1", "-sqrt(a^2)", [1]),
        ("var a >= -3, <= 1", "-abs(a)", [1]),
        ("var a >= -3, <= 1", "min(a, -a)", [1]),
        ("var a >= 0, <= 9", "a - a^2/4", [0]),
        ("var a >= 0", "(a^2 - 1)^2", [0]),
        ("var a, b", "a^2 + b^2 + 2.000001*a*b", [0, 0]),
        ("var a, b", "a^2 + b^2 + ((1e17 + 3) - 1e17)*a*b", [0, 0]),
        ("var a, b >= -1, <= 1", "a*b", [0, 0]),
        ("var a, b >= 0, <= 9", "a + b - a*b", [0, 0]),
        ("var a", "-log(a) - a", [-1]),
        ("var a >= 0", "a*(1 - log(a))", [1]),
        ("var a >= 0", "(-a)*(log(a) - 1)", [1]),
        ("var a >= 0", "a*(log(1/a) + 1)", [1]),
        ("var a >= 0", "(a + 2)*log(a) - 3*a", [1]),
        ("var a, b >= 0", "a*log(b) - b", [1, 1]),
    ],
)
def test_a_point_that_is_not_the_best_is_never_proved(declared, cost, w):
    chosen = ", ".join(NAMES[: len(w)])
    assert not is_proved_at(f"{declared}\nplayer p chooses {chosen}\n minimise {cost}", *w)


@pytest.mark.parametrize(
    ("declared", "cost", "w"),
    [
        ("var a, b", "(a + b)^2 + abs(a)", [0, 0]),
        ("var a, b", "a*a + b*b + 2*a*b", [0, 0]),
        ("var a, b, c", "a*a + b*b + c*c + 1.5*(a*b + b*c + a*c)", [0, 0, 0]),
        ("var a", "a - log(a)", [1]),
        ("var a, b >= 0", "a*log(a) - a - b/2*(1 - log(b/3))", [1, 3]),
        ("var a", "a*a + max(0, a - 1)", [0]),
        ("var a >= 0", "a - 4*a/(a + 1)", [1]),
        ("var a >= 0, <= 3", "a - a^2/4", [0]),
        ("var a, b >= -4, <= 4", "-exp(-a^2 - b^2)", [0, 0]),
    ],
)
def test_each_way_to_prove_a_best_response(declared, cost, w):
    chosen = ", ".join(NAMES[: len(w)])
    assert is_proved_at(f"{declared}\nplayer p chooses {chosen}\n minimise {cost}", *w)


@pytest.mark.parametrize(
    ("utility", "share"),
    [
        ("a^0.3*b^0.7", 0.3),
        ("a^(1/3)*b^(1 - 1/3)", 1 / 3),
        ("a^2*b^3/7", 0.4),
        ("(sqrt(a) + 2*sqrt(b))^2", 0.2),
        ("(1/a + 4/b)^(-1)", 1 / 3),
    ],
)
def test_a_consumers_demand_is_proved(utility, share):
    answer = solve(
        f"var a, b >= 0\nplayer p chooses a, b\n maximise {utility}\n subject to a + b <= 1"
    )
    assert (
        abs(answer.values["a"] - share) - 1e-15 <= answer.solution.certificate.error_bound < 1e-12
    )


def test_decreasing_returns_are_proved_and_increasing_ones_are_not():
    text = "var a, b >= 0\nplayer p chooses a, b\n maximise a^{0}*b^{0}/{0} - a - b"
    assert is_proved_at(text.format(0.5), 1, 1)
    assert not is_proved_at(text.format(0.5001), 1, 1)


@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.9, 0.1), (0.6, 0.4), (0.8, 0.2)])
def test_constant_returns_are_proved_unless_the_doubles_add_up_to_more(shares):
    text = "var a, b >= 0\nplayer p chooses a, b\n maximise a^{0}*b^{1} - {0}*a - {1}*b"
    assert is_proved_at(text.format(*shares), 1, 1) == (sum(map(Fraction, shares)) <= 1)


@pytest.mark.parametrize(
    ("utility", "constraint", "w"),
    [
        ("a^2 + b^2", "a + b <= 2", [1, 1, 2]),
        ("sum((a if i == 1 else b)^2 for i in 1..2)", "a + b <= 2", [1, 1, 2]),
        ("a^2*b^2 + 9*(a - b)^2", "a + b <= 2", [1, 1, 2]),
        ("a*b", "2*sqrt(a) + 2*sqrt(b) <= 4 + (a - b)^2", [1, 1, 1]),
        ("a*b", "a + b <= 2", [0, 0, 0]),
        ("(a + b - 1)^3", "a + b <= 2", [0.5, 0.5, 0]),
        ("-(a + b - 1)^(-1)", "a + b <= 2", [1, 1, 1]),
        ("-1/(a + b - 1)", "a + b <= 2", [1, 1, 1]),
    ],
)
def test_a_consumer_is_not_proved_at_a_false_optimum(utility, constraint, w):
    text = f"var a, b >= 0\nplayer p chooses a, b\n maximise {utility}\n subject to {constraint}"
    assert not is_proved_at(text, *w)


def test_a_narrow_better_response_restarts_the_solve():
    answer = solve("var a start 0\nplayer p chooses a\n minimise a^2 - 2*exp(-1e6*(a - 1.2345)^2)")
    assert answer.values["a"] == pytest.approx(1.2345, abs=1e-5)


def test_a_stationary_point_of_a_contest_with_no_equilibrium_is_refused():
    text = "var x[1..2] >= 0\nplayer rival[i in 1..2] chooses x[i]\n"
    answer = solve(text + " maximise x[i]^4/(x[1]^4 + x[2]^4) - x[i]")
    assert answer.solution.status == "stalled"
    assert "rival[1] gains 0.5 by choosing otherwise" in answer.solution.message
    assert answer.conditions_bound < 1e-12
    assert answer.solution.certificate.error_bound is None


def test_a_constrained_local_minimum_is_left():
    text = "var a start 1\nvar b start 0\nplayer p chooses a, b\n minimise a/4 - a^2\n"
    answer = solve(text + " subject to a^2 + b^2 = 1")
    assert [answer.values[name] for name in "ab"] == pytest.approx([-1, 0], abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "var x >= 0\n-exp(-x) perp x",
        "var x >= 0 start 800\n-exp(-x) perp x",
        "var x >= 0 start 1e17\nx/(1 + x) >= 1 perp x",
        "var x start 1e20\natan(x) = 2*atan(1)",
        "var x\nx^2 + 1e-30 = 0",
        "var x, y\nx - y = 0\nx - y = 1 + 1/(1 + x^2)",
        "var x, y\nx = y\nx - y = 1/x",
        "var x, y start 1e9\nx = y\nx - y = 1/x",
        "var x, y, z\nz^3 = 1e12\nx - y = 0\nx - y = 1 + 1/(1 + x^2)",
        "var x, y, u\nvar z >= 1\n1 perp z\nu = 1e9\nx + y = z\nx/49*49 + y = 2*z",
        "var x, y, z\nz = 1e12\nx + y = 1\nx/49*49 + y = 2",
        "var x, y >= 0\nx >= 2*y + 5 + exp(-x) perp x\n2*y + 5 >= x perp y",
        "var x, y >= 0\nx >= y + exp(-x) perp x\ny >= x perp y",
        "var x, y >= 0\nx >= y + 1/(1 + x)^4 perp x\ny >= x perp y",
        "var x, y\nx = y^2\nx = y^2 + exp(-x)",
        "var x, y start 3000\nx = y^2\nx = y^2 + exp(-x)",
        "var x, y >= 1\nx >= y^1.5 + 1/x^4 perp x\ny^1.5 >= x perp y",
        "var x, y\nx + y = 1\nexp(x + y) = 2.718281828",
        "var x start 40\nvar y\nexp(-x) + y = 1\ny^3 = 1",
        "var x, y start 0\nplayer p chooses x, y\n minimise x^2 + y^2 + 1e-6*x*y^2",
        "var x >= 0\nplayer p chooses x\n maximise 1 - exp(-x)",
        "var x >= 0\nplayer p chooses x\n maximise log(1 + x)",
        "var x\nplayer p chooses x\n maximise log(x) + x",
    ],
)
def test_conditions_that_only_look_small_never_converge(text):
    assert solve(text).solution.status != "converged"


def is_settled_at(text, *w):
    """Ask the judge alone about a point, as if a search had ended there."""
    judge = ModelJudge(Conditions(expand(parse(text))), Settings(), Clock(60))
    with np.errstate(all="ignore"):
        return accepts(judge.examine(np.array(w)), np.array(w), Settings())


CURVES = {
    "y - 1": lambda x: 1.0,
    "y - 3*x + 7": lambda x: 3 * x - 7,
    "y - x^2": np.square,
    "x*y - 1": np.reciprocal,
    "y^3 - x": np.cbrt,
    "y - atan(x)": np.arctan,
}


@pytest.mark.parametrize("x", [45.0, 900.0, 1e9])
@pytest.mark.parametrize("curve", CURVES)
def test_a_miss_that_fades_along_a_curve_is_seen_from_far_out(curve, x):
    text, point = f"var x, y\n{curve} = 0\natan({curve}) + ", (x, CURVES[curve](x))
    for miss in ("exp(-x)", "1/(1 + x^8)", "1/(1 + exp(x))", "1/(1 + 2^x)", "1e-9"):
        assert not is_settled_at(f"{text}{miss} = 0", *point), miss
    assert x > 100 or is_settled_at(f"{text}0 = 0", *point)


@pytest.mark.parametrize(
    ("curve", "bent", "miss", "point"),
    [
        ("y - atan(x)", "{0} + ({0})^3", "exp(-abs(x))", (900.0, np.arctan(900.0))),
        ("y - sqrt(1 + x^2)", "exp({}) - 1", "1/(1 + x^8)", (1e5, np.sqrt(1 + 1e10))),
        ("y - log(1 + x^2)", "exp({}) - 1", "exp(-x^2)", (1e9, np.log(1 + 1e18))),
    ],
)
def test_a_miss_is_seen_though_its_correction_runs_off_again(curve, bent, miss, point):
    assert not is_settled_at(f"var x, y\n{curve} = 0\n{bent.format(curve)} + {miss} = 0", *point)


@pytest.mark.parametrize(
    ("conditions", "point"),
    [
        ("y = x^2\natan(y - x^2) + exp(-exp(x)) = 0", (45.0, 2025.0)),
        ("y = 1\n(y - 1)*(2 + sin(x)) + exp(-x/100) = 0", (1e20, 1.0)),
    ],
)
def test_a_walk_that_cannot_get_in_settles_nothing(conditions, point):
    assert not is_settled_at(f"var x, y\n{conditions}", *point)


@pytest.mark.parametrize("start", [7, 3000])
@pytest.mark.parametrize("curve", ["x = y^2", "x*y = 2", "x = log(y) + 3"])
def test_a_true_curve_of_solutions_converges(curve, start):
    left, right = curve.split(" = ")
    answer = solve(f"var x, y start {start}\n{curve}\n3*({left}) = 3*({right})")
    assert answer.solution.status == "converged"
    assert "undetermined" in " ".join(answer.solution.certificate.notes)


@pytest.mark.parametrize(
    "text",
    [
        "var x, s\nplayer p chooses x, s\n minimise x^4 - x\n subject to 0.7*s = 0.7*s + x - 0.5",
        "var x, y start 1e6\nx = y\nexp((x - y)/9) = 1",
        "var x, y start 50\nx = y + max(0, 20 - x)\nx = y",
        "var x, y start 50\nx = y + max(0, 20 - x)^2\nx = y",
        "var x, y start 50\nx + y = 100\n(x - y)^2 = 0",
        "var x, y start 3\nx^2 + y^2 = 25\n(x^2 + y^2)^2 = 625",
        "var x, y >= 0 start 1e4\n(x + 2*y)/(3*x) <= 1 perp x\n(2*x + y)/(3*y) <= 1 perp y",
    ],
)
def test_a_curve_of_solutions_is_not_taken_for_a_run_off(text):
    assert solve(text).solution.status == "converged"


@pytest.mark.parametrize(
    "text",
    [
        "var x, y\nx + y = 1\nx/49*49 + y = 2",
        "var x >= 0\nx - 49*(1/49)*x >= 1 perp x",
        "var x[1..7]\nx[i] - sum(x[j]/7 for j in 1..7) = 1 for i in 1..7",
        "var y, z\nz = -2 perp z\nplayer p chooses y\n minimise y^2 + log(z)",
        "var x, y >= 0\nplayer p chooses x\n maximise x/(x + y) - x\n1 perp y",
    ],
)
def test_rounding_a_pole_or_an_undefined_payoff_makes_no_equilibrium(text):
    assert solve(text).solution.status == "stalled"


@pytest.mark.parametrize("start", [-5, 5])
def test_a_kink_that_a_rival_moves_is_not_taken_for_convex(start):
    text = f"var y >= 0, <= 1 start 0\nvar z start {start}\nz = 0.2 perp z\n"
    answer = solve(text + "player p chooses y\n maximise abs(y - z) - 0.1*y^2")
    assert answer.values["y"] == 1


@pytest.mark.parametrize(
    ("cost", "constraint", "least"),
    [
        ("(-1 if i == 9 else 100)*x[i]^2", "x[1] <= 2", -1),
        ("(-1 if i == 9 else 1)*x[i]*z[i]", "x[i] = z[i] for i in I", -1),
        ("(-1 if i == 9 else 1)*x[i]^2", "sum(x[i]^2 for i in I) <= 0.25", -0.25),
    ],
)
def test_a_large_player_leaves_a_saddle(cost, constraint, least):
    text = "set I = 1..200\nvar x[I], z[I] >= -1, <= 1 start 0\nplayer p chooses x, z\n"
    answer = solve(text + f" minimise sum({cost} for i in I)\n subject to {constraint}")
    assert answer.solution.status == "converged"
    assert answer.players[0].payoff == pytest.approx([least])


@pytest.mark.slow
def test_one_of_a_crowd_of_constrained_players_leaves_a_saddle():
    text = "set F = 1..500\nvar a[F], b[F] >= -1, <= 1 start 0\n"
    text += "player p[i in F] chooses a[i], b[i]\n minimise (-1 if i == 9 else 1)*a[i]*b[i]\n"
    answer = solve(text + " subject to a[i] = b[i]")
    assert answer.solution.status == "converged"
    assert answer.players[0].payoff.sum() == pytest.approx(-1)


def test_a_saddle_path_through_many_periods_is_enclosed():
    text = "set T = 1..250\nvar c[T], k[T] >= 0.01\nplayer planner chooses c, k\n"
    text += " maximise sum(0.99^t*log(c[t]) for t in T)\n subject to k[t] + c[t] <= "
    answer = solve(text + "(1 if t == 1 else k[t-1]^0.3 + 0.9*k[t-1]) for t in T")
    steady = (0.3 / (1 / 0.99 - 0.9)) ** (1 / 0.7)
    assert answer.values["k"]["125"] == pytest.approx(steady, rel=1e-3)
    assert answer.solution.certificate.error_bound < 1e-10


def test_a_gain_is_not_hidden_by_a_greater_one_that_is_only_rounding():
    text = "var d >= -2/3\nplayer p chooses d\n minimise (d - 1)^2 - d*d + 3*min(d, 1.2)"
    assert solve(text).solution.status == "stalled"


def test_no_firm_gains_by_entering_or_leaving_one_of_many_markets():
    text = "set M = 1..12\nvar q[1..2, M] >= 0\nplayer firm[i in 1..2] chooses q[i,m] for m in M\n"
    text += " maximise sum((6 + m - q[1,m] - q[2,m])*q[i,m] - 12*(1 - exp(-4*q[i,m])) for m in M)"
    solution = solve(text).solution
    own = solution.x.reshape(2, 1, 12)

    def profit(q):
        return (np.arange(7, 19) - q - own[::-1]) * q - 12 * (1 - np.exp(-4 * q))

    assert solution.status == "converged"
    assert (profit(np.linspace(0, 20, 2001)[:, None]) <= profit(own) + 1e-9).all()


def test_a_restart_keeps_the_better_corner():
    text = "set I = 1..20\nvar x[I] >= 0\nplayer p chooses x\n"
    text += " maximise sum(x[i]^2*(1 + i/100) for i in I)\n subject to sum(x[i] for i in I) = 1"
    assert solve(text).values["x"]["20"] == pytest.approx(1)
