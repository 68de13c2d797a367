"""Every kind of problem is judged by one verdict, under one clock."""

import re
from time import perf_counter

import numpy as np
import pytest

from solvers import AffineProblem, Settings, random_problem, solve
from solvers.markets import Demand, Network, Oligopoly, solve_many, solve_market
from solvers.markets.conditions import Game
from solvers.model import Assessment, Point, first_point
from solvers.newton.central_path import follow_central_path, search_near
from solvers.run.clock import Clock
from solvers.run.verdict import solution_at

COSTS = {"marginal_cost": [10.1, 13.7, 17.3], "quadratic_cost": [0.31, 0.17, 0.23]}
MARKET = Oligopoly(Demand.isoelastic(5003, 1.3), **COSTS)


def affine(settings, started):
    return [solve(random_problem(30, 0), settings, started=started)]


def market(settings, started):
    return [solve_market(MARKET, settings, started=started).solution]


def sweep(settings, started):
    variants = [MARKET.replace(tax=tax) for tax in (0.1, 0.7, 1.3, 2.9)]
    clock = Clock(settings.time_limit, started=started)
    return [each.solution for each in solve_many(variants, settings, clock)]


def leaders(settings, started):
    return [solve_market(MARKET.replace(leaders=["0"]), settings, started=started).solution]


def network(settings, started):
    grid = Network("abc", [[0, 1], [0, 2], [1, 2]], 1, [25.3, np.inf, np.inf], False)
    demand = Demand.linear([40, 40, 32], [0.08, 0.08, 0.0516])
    on_grid = Oligopoly(demand, [15, 20], markets=["n1", "n2", "n3"], network=grid, node=[0, 1])
    return [solve_market(on_grid, settings, started=started).solution]


@pytest.mark.parametrize("kind", [affine, market, sweep, leaders, network])
@pytest.mark.parametrize(
    ("settings", "status", "remedy"),
    [
        (Settings(), "converged", "This is an equilibrium"),
        (Settings(tolerance=1e-25), "stalled", "loosen tolerance"),
        (Settings(time_limit=1), "time_limit", "raise time_limit"),
    ],
)
def test_each_kind_honours_tolerance_and_time_limit(kind, settings, status, remedy):
    for solution in kind(settings, perf_counter() - 2):
        assert solution.status == status
        assert remedy in solution.message
        assert np.isfinite(solution.x).all()


def test_the_central_path_of_a_market_sees_the_clock():
    game, start = Game(MARKET), np.ones(3)
    with Clock(60).running():
        assert next(follow_central_path(game, start)) is None
    with Clock(0).running():
        assert game.residual(game.at(next(follow_central_path(game, start)))) > 1e-3


def test_an_iterate_of_a_late_path_is_not_taken_for_a_solution():
    game = Game(MARKET)
    with Clock(0).running():
        w = first_point(search_near(game, np.array([1e30, 1e-30, 1.0])), lambda: False)
    assert game.residual(game.at(w)) < 1e-11


def test_an_objection_outweighs_a_residual_of_zero():
    point, assessment = Point(np.ones(1), np.zeros(0)), Assessment(0.0, 0.0, objection="no")
    assert solution_at(point, assessment, Settings(), Clock(1)).status == "stalled"


@pytest.mark.parametrize("P", [np.eye(2), np.zeros((2, 2)), [[0, 1], [1, 0]]])
@pytest.mark.parametrize("q", [[1, 2], [0, 0]])
def test_an_exact_answer_is_not_worded_with_zero_or_underflow(P, q):
    solution = solve(AffineProblem(P, q, lower=0))
    assert solution.status == "converged"
    assert not re.search(r"0\.0e\+00|e-\d{3}", solution.message)
