"""What an .nl model means: its conditions, its equations, its objective and its duals."""

import numpy as np
import pyomo.environ as pe
import pytest
from pyomo.mpec import Complementarity, complements

from solvers import Settings
from solvers.formulas.nl.reader import read_nl
from solvers.formulas.nl.solve import solve_nl
from solvers.run.clock import Clock
from tests.formulas.nl.files import by_hand, cournot, written


@pytest.fixture
def solved(tmp_path):
    def solve(model, **settings):
        parts = [model] if isinstance(model, bytes) else written(model, tmp_path)
        return solve_nl(read_nl(*parts), Settings(**settings), Clock(60))

    return solve


def one_variable(**given):
    model = pe.ConcreteModel()
    model.x = pe.Var(**given)
    return model


@pytest.mark.parametrize(("capacity", "sales"), [(None, [100 / 3, 70 / 3, 0]), (28, [28, 26, 0])])
def test_conditions_are_solved_and_proved(solved, capacity, sales):
    answer = solved(cournot(capacity=capacity))
    certificate, values = answer.solution.certificate, answer.values["variables"]
    assert np.linalg.norm(answer.solution.x - sales) <= certificate.error_bound + 1e-14 < 1e-10
    assert certificate.unique
    assert values["firm[2].bv"] == pytest.approx(sum(sales) - 5)


@pytest.mark.parametrize(
    ("pair", "x"),
    [
        (lambda x: (x >= 1, pe.exp(x) >= 2), 1),
        (lambda x: (x <= 5, x**3 <= 8), 2),
        (lambda x: (x <= 1, x**3 <= 8), 1),
        (lambda x: (2 * x - 1 >= 0, 3 - x**3 <= 2), 1),
        (lambda x: (x**3 == 27, x), 3),
    ],
)
def test_each_form_of_complementarity(solved, pair, x):
    model = one_variable(initialize=0.7)
    model.pair = Complementarity(expr=complements(*pair(model.x)))
    answer = solved(model)
    assert answer.solution.status == "converged"
    assert answer.values["variables"]["x"] == pytest.approx(x)


def test_rows_without_slacks_a_constant_objective_and_an_idle_variable(solved):
    body = "C0,n-4,C1,o5,v1,n3,O0 0,n0,x1,2 7,r,5 1 1,4 8,b,2 0,3,3,J0 2,0 1,1 1"
    answer = solved(by_hand(body, variables=3, rows=2, objectives=1))
    assert list(answer.values) == ["variables"]
    assert answer.solution.x == pytest.approx([2, 2, 7])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equation_holds_whatever_its_sign_and_its_variables_bounds(solved, sign):
    model = one_variable(bounds=(0, None), initialize=0.5)
    model.root = pe.Constraint(expr=sign * (model.x**2 - 4) == 0)
    solution = solved(model).solution
    assert abs(solution.x[0] - 2) <= solution.certificate.error_bound < 1e-12


@pytest.mark.parametrize("side", [-1, -1e-12, 0])
def test_a_bound_is_no_excuse_for_an_equation(solved, side):
    model = one_variable(bounds=(0, None), initialize=1)
    model.balance = pe.Constraint(expr=model.x + model.x**3 == side)
    solution = solved(model).solution
    assert (solution.status == "converged") == (side == 0)
    assert solution.certificate.error_bound is None
    assert ("row balance" in solution.message) == (side < 0)


def test_a_variable_without_a_start_avoids_an_undefined_zero(solved):
    model = one_variable()
    model.root = pe.Constraint(expr=pe.log(model.x) == 1)
    assert solved(model).solution.x == pytest.approx([np.e])


@pytest.mark.parametrize("sense", [1, -1])
def test_a_dual_is_the_slope_of_the_objective_in_its_side(solved, sense):
    def programme(sides):
        model = pe.ConcreteModel()
        x = model.x = pe.Var(range(4))
        cost = sum(pe.exp(each) + (each - 1) ** 2 for each in x.values())
        model.cost = pe.Objective(expr=sense * cost, sense=sense)
        model.equal = pe.Constraint(expr=x[0] + x[1] == sides[0])
        model.floor = pe.Constraint(expr=2 * x[2] >= sides[1])
        model.range = pe.Constraint(expr=(-9, x[3] + x[0], sides[2]))
        return solved(model)

    sides = np.array([3.0, 4, -1])
    base = programme(sides)
    assert base.solution.certificate.error_bound < 1e-9
    slopes = [
        (programme(sides + h).values["objective"] - base.values["objective"]) / 1e-6
        for h in 1e-6 * np.eye(3)
    ]
    assert [base.values["duals"][row] for row in ("equal", "floor", "range")] == pytest.approx(
        slopes, rel=1e-4
    )


def test_inequalities_alone_ask_for_any_feasible_point(solved):
    model = one_variable()
    model.floor = pe.Constraint(expr=2 * model.x >= 3)
    solution = solved(model).solution
    assert solution.status == "converged"
    assert solution.x[0] >= 1.5


def test_a_choice_hides_no_better_point(solved):
    model = one_variable(bounds=(-5, 5), initialize=1.2)
    x = model.x
    model.cost = pe.Objective(expr=pe.Expr_if(x >= 0, (x - 1) ** 2, (x + 2) ** 2 - 3))
    solution = solved(model).solution
    assert solution.status != "converged" or solution.x == pytest.approx([-2])


def test_a_failure_names_the_rows(solved):
    model = one_variable(initialize=1)
    model.market = Complementarity(expr=complements(-1 - model.x**2 >= 0, model.x >= 0))
    assert "those of market.c" in solved(model, max_iterations=30).solution.message


def test_a_choice_is_proved_away_from_its_switch(solved):
    model = one_variable(initialize=3)
    x = model.x
    model.root = pe.Constraint(expr=pe.Expr_if(x >= 1, x**3, 2 * x - 1) == 8)
    solution = solved(model).solution
    assert abs(solution.x[0] - 2) <= solution.certificate.error_bound < 1e-12


@pytest.mark.parametrize(("bounds", "unique"), [("3", None), ("0 0 1", None), ("4 0", True)])
def test_a_variable_that_no_row_mentions_leaves_the_answer_open(solved, bounds, unique):
    answer = solved(by_hand(f"C0,n-1,r,5 1 1,b,2 0,{bounds},J0 1,0 1", variables=2))
    assert answer.solution.x.tolist() == [1, 0]
    assert answer.solution.certificate.unique is unique
