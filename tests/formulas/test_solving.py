"""Each way to state a problem, against closed forms, and what a failed solve says."""

import numpy as np
import pytest

from solvers.formulas.program import ModelError
from solvers.formulas.study import solve_model
from solvers.settings import Settings
from tests.formulas.random_models import solve

COURNOT = """
set F = {north, south}
param c[F] = [1, 2]
var q[F] >= 0
let Q = sum(q[i] for i in F)
player firm[i in F] chooses q[i]
  maximise (12/Q - c[i])*q[i]
"""
EXCHANGE = """
var p[1..2] >= 0
let income = p[1] + 2*p[2]
1 >= income/(2*p[1]) perp p[1]
2 >= income/(2*p[2]) perp p[2]
"""


def test_a_game_gives_values_payoffs_and_a_bound():
    answer = solve(COURNOT)
    assert answer.values == {
        "q": pytest.approx({"north": 8 / 3, "south": 4 / 3}),
        "Q": pytest.approx(4),
    }
    assert answer.players[0].payoff == pytest.approx([16 / 3, 4 / 3])
    assert answer.players[0].is_proved.all()
    assert answer.solution.certificate.error_bound == answer.conditions_bound < 1e-12
    assert not answer.violations


@pytest.mark.parametrize("cost", ["(x - 5)^2", "(x - 5)^2 + (x - 2)^4"])
@pytest.mark.parametrize(
    ("constraint", "multiplier"), [("x <= 2", 6), ("2 >= x", 6), ("x = 2", -6), ("2 = x", 6)]
)
def test_a_multiplier_is_what_the_constraint_costs(cost, constraint, multiplier):
    answer = solve(f"var x\nplayer p chooses x\n minimise {cost}\n subject to cap: {constraint}")
    assert answer.values == pytest.approx({"x": 2, "cap": multiplier})
    assert answer.solution.multipliers == pytest.approx([multiplier])


def test_a_shared_constraint_binds_everyone_at_one_price():
    answer = solve(COURNOT + "shared quota: Q <= 2")
    assert answer.values["q"] == pytest.approx({"north": 7 / 6, "south": 5 / 6})
    assert answer.values["quota"] == pytest.approx(1.5)


def test_each_player_has_its_own_slope_at_a_kink():
    text = "var e[1..2] >= 0, <= 5 start 2\nplayer worker[i in 1..2] chooses e[i]\n"
    answer = solve(text + " maximise min(e[1], e[2]) - 0.8*e[i] + 0.01*log(e[i])")
    first, second = answer.solution.x
    assert answer.solution.status == "converged"
    assert first == pytest.approx(second)


def test_a_solution_at_a_kink_is_enclosed():
    answer = solve("var q >= 0\nplayer p chooses q\n maximise (10 - q)*q - 7*max(0, q - 3)")
    assert abs(answer.values["q"] - 3) <= answer.solution.certificate.error_bound < 1e-12


def test_a_nonsmooth_bifunction_is_solved():
    text = "var x[1..2]\nbifunction f(x, y) = sum(abs(y[i]) - abs(x[i]) "
    answer = solve(text + "+ (x[i]^3 - i^3/4)*(y[i] - x[i]) for i in 1..2)")
    assert answer.solution.x == pytest.approx([0, 1])
    assert answer.solution.certificate.error_bound < 1e-12


def test_a_bifunction_must_vanish_where_y_is_x():
    with pytest.raises(ModelError, match=r"Line 2: f\(x, x\) must be 0"):
        solve("var x\nbifunction f(x, y) = y^2 - x")


def test_an_affine_model_gets_the_affine_solvers_proofs():
    answer = solve("var x, y >= 0\n2*x + y >= 3 perp x\nx + 2*y >= 3 perp y")
    certificate = answer.solution.certificate
    assert answer.values == pytest.approx({"x": 1, "y": 1})
    assert certificate.unique
    assert certificate.rate.theta < 1


@pytest.mark.parametrize(
    "text",
    [
        "var x >= 0\n-1 - x perp x",
        "var x >= 0\nplayer p chooses x\n minimise x^2\n subject to x <= -1",
    ],
)
def test_an_affine_model_is_disproved_only_if_its_coefficients_are_exact(text):
    assert solve(text).solution.status == "no_equilibrium"
    assert solve(text.replace("-1", "-1/3")).solution.status == "stalled"


def test_a_disproof_says_that_it_assumes_one_price_for_a_shared_constraint():
    text = "var x, y\nplayer a chooses x\n minimise x\nplayer b chooses y\n minimise 2*y\n"
    solution = solve(text + "shared floor: x + y >= 0").solution
    assert solution.status == "no_equilibrium"
    assert "one price for all players" in solution.message
    assert "one price" not in solve(text).solution.message


def test_an_affine_stationary_point_is_not_taken_for_a_maximum():
    answer = solve("var x >= -1, <= 2 start 0\nplayer p chooses x\n maximise x^2")
    assert answer.values["x"] == 2


def test_a_singular_model_names_its_undetermined_variables():
    answer = solve(EXCHANGE)
    assert answer.solution.x[0] == pytest.approx(2 * answer.solution.x[1])
    assert answer.solution.certificate.error_bound is None
    assert any("leave p[1], p[2] undetermined" in n for n in answer.solution.certificate.notes)
    assert solve(EXCHANGE + "fix p[2] = 1").solution.certificate.error_bound < 1e-12


def test_a_failed_solve_names_the_worst_condition_and_the_undefined_term():
    answer = solve('set K = {a, b}\nvar x[K]\nx["a"] = 1\nsqrt(x["b"]) = -1')
    assert answer.solution.status == "stalled"
    worst = answer.violations[0]
    assert (worst.name, worst.index, worst.line) == ("x", ["b"], 4)
    assert 'The term sqrt(x["b"]) on line 4 was undefined' in answer.solution.message


def test_variants_start_from_the_base_answer_and_fail_alone():
    text = "param a = 4\nvar x\nx^2 = a"
    base, (larger, broken) = solve_model(text, start={"x": -1}, variants=[{"a": 9}, {"b": 1}])
    assert (base.values["x"], larger.values["x"]) == pytest.approx((-2, -3))
    assert isinstance(broken, ModelError)


def test_a_variant_that_stalls_from_the_base_answer_is_solved_from_its_own_start():
    text = "param a = 0\nvar x start a\nsqrt(4 - (x - a)^2) = 1 + x - a"
    base, [moved] = solve_model(text, variants=[{"a": 1e5}])
    assert moved.values["x"] == pytest.approx(base.values["x"] + 1e5, abs=1e-9)


def test_variants_keep_the_given_start_when_the_base_case_fails():
    text = "set F = {a, b}\nparam c = -1\nvar x[F]\nx[i]^2 = c for i in F"
    variants = [{"c": 4}, {"c": 4, "F": ["b", "z"]}]
    _, (same, moved) = solve_model(text, start={"x": [1, -1]}, variants=variants)
    assert same.values["x"] == pytest.approx({"a": 2, "b": -2})
    assert moved.values["x"] == pytest.approx({"b": -2, "z": 2})


def test_no_variant_is_begun_after_a_cancel():
    _, answers = solve_model(COURNOT, variants=[{"c": 3}] * 3, monitor=lambda _: True)
    assert [(each.solution.status, each.values) for each in answers] == [("cancelled", {})] * 3


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        (Settings(tolerance=1e-18), "stalled"),
        (Settings(time_limit=1e-9), "time_limit"),
        (Settings(max_iterations=1), "iteration_limit"),
    ],
)
def test_a_model_honours_its_limits(settings, status):
    answer, _ = solve_model(COURNOT, settings=settings)
    assert answer.solution.status == status
    assert np.isfinite(answer.solution.x).all()


def test_a_bifunction_must_vanish_at_the_answer_too():
    with pytest.raises(ModelError, match="it can be -30"):
        solve("var x >= 0\nbifunction f(x, y) = (x - 50)*(y - x) - max(0, x - 20)")


@pytest.mark.parametrize("limit", ["x[i] <= cap[i]", "2*cap[i] - x[i] - 0.5 >= x[i] - 0.5"])
def test_an_infinite_capacity_never_binds(limit):
    text = "param cap[1..2] = [inf, 0.25]\nvar x[1..2] >= 0\n"
    game = "player p[i in 1..2] chooses x[i]\n maximise log(1 + x[i]) - x[i]/2\n subject to {}"
    conditions = "var m[1..2] >= 0\nx[i] + m[i] >= 1 perp x[i] for i in 1..2\n"
    for rest in (game, conditions + "{} perp m[i] for i in 1..2"):
        solution = solve(text + rest.format(limit)).solution
        assert np.linalg.norm(solution.x[:2] - [1, 0.25]) <= solution.certificate.error_bound


@pytest.mark.parametrize(
    "text",
    [
        "var x >= 0, <= 1e25\nplayer p chooses x\n maximise x",
        "var x >= 1e25\nplayer p chooses x\n minimise x",
        "var x >= 0\nplayer p chooses x\n maximise x\n subject to x <= 1e25",
        "var x >= 0\nplayer p chooses x\n minimise x\n subject to x >= 1e25",
    ],
)
def test_a_huge_bound_still_binds(text):
    answer = solve(text)
    assert (answer.solution.status, answer.values["x"]) == ("converged", pytest.approx(1e25))


def test_a_share_of_an_infinite_bound_costs_no_proof():
    answer = solve("var x >= -inf/3, <= 0.9*inf\nplayer p chooses x\n minimise x^4 - 4*x")
    assert abs(answer.values["x"] - 1) <= answer.solution.certificate.error_bound < 1e-12


def test_an_infinite_slope_away_from_a_bound_holds_nothing():
    answer = solve("var x <= 0 start 0\nplayer p chooses x\n maximise sqrt(-x) + x")
    assert answer.values["x"] == pytest.approx(-0.25)


def test_a_firm_with_an_infinite_marginal_cost_at_zero_may_stay_out():
    text = "var q[1..2] >= 0\nplayer firm[i in 1..2] chooses q[i]\n"
    answer = solve(text + " maximise (10 - q[1] - q[2])*q[i] - (0 if i == 1 else 12)*sqrt(q[i])")
    assert (answer.solution.status, list(answer.solution.x)) == ("converged", [pytest.approx(5), 0])
    assert solve("var x >= 0\nplayer p chooses x\n minimise log(x)").solution.status == "stalled"
