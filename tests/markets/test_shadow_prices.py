"""Where several sets of shadow prices fit, those reported have the least sum."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.optimize import linprog

from solvers.markets import Demand, Limits, Network, Oligopoly, Periods, solve_many, solve_market
from tests.markets.network_reference import transfer_factors


def with_dependent_limits(seed, *, grid=False):
    """Return a market whose capacities, limits and lines are all met exactly at one round point."""
    rng = np.random.default_rng([seed, 19])
    periods, plants, markets = rng.integers(1, 4), rng.integers(1, 4), rng.integers(1, 3) + 2 * grid
    sales = rng.choice([0.0, 2, 5], (plants, markets))
    hours, count = rng.choice([0.5, 1, 10, 730], periods), rng.integers(1, 5)
    weights = rng.choice([0, 0, 0.3, 1, 2, 1000], (count, plants * markets))
    weights[:, rng.integers(plants * markets)] += 1
    each = rng.random(count) < 0.5
    maxima = weights @ sales.ravel() * np.where(each, 1, hours.sum())
    demand = Demand.linear(rng.choice([60, 100], (periods, markets)), 1)
    inputs = {}
    if grid:
        between = [(node - 1, node) for node in range(1, markets)] + [(0, 2), (0, 1)]
        network = Network("abcde"[: len(between)], between, rng.choice([1, 2], len(between)), 0)
        node = rng.integers(markets, size=plants)
        net = np.bincount(node, sales.sum(axis=1), markets) - sales.sum(axis=0)
        most = np.abs(transfer_factors(network, markets) @ net).round(14)
        most = np.where(rng.random(len(most)) < 0.7, np.where(most > 1e-9, most, 0), np.inf)
        inputs = {"network": Network(network.names, between, network.reactance, most), "node": node}
    return Oligopoly(
        Demand.linear(100, 1),
        rng.choice([10, 20, 70], plants),
        capacity=np.where(rng.random(plants) < 0.3, sales.sum(axis=1), np.inf),
        markets="wxyz"[:markets],
        limits=Limits(weights, maxima, (), each),
        periods=Periods("abc"[:periods], hours, demand),
        **inputs,
    )


def least_sum(market, x):
    """Minimise the sum of the prices, as reported, subject to every plant's conditions at x."""
    given, hours = market.inputs, market.hours
    x = x.reshape(len(hours), market.plants, market.markets)
    margins = given["periods"].demand.level[:, None] - x.sum(axis=1, keepdims=True) - x
    margins = (margins - given["marginal_cost"][:, None]).ravel()
    # What one unit of each price takes from each sale, and what it adds to the sum.
    charges = [(0 * margins, 0)]
    limits, network = given["limits"], given["network"]
    rows = list(zip(limits.weights.toarray(), limits.maxima, limits.each_period, strict=True))
    for weights, most, each in rows:
        if not each and hours @ x.reshape(len(hours), -1) @ weights >= most * (1 - 1e-9):
            charges.append((np.tile(weights, len(hours)), 1))
    plants = zip(np.eye(market.plants).repeat(market.markets, 1), given["capacity"], strict=True)
    hourly = [(*row[:2], 1) for row in rows if row[2]] + [(*row, 0) for row in plants]
    if network:
        factors = transfer_factors(network, market.markets).round(13)
        for line, most in zip(factors, network.maxima, strict=True):
            hourly += [
                (way * (line[given["node"], None] - line).ravel(), most, 1) for way in (1, -1)
            ]
    for period, share in zip(np.eye(len(hours)), hours / hours.sum(), strict=True):
        rows = [(np.kron(period, weights), most, cost * share) for weights, most, cost in hourly]
        charges += [(row, cost) for row, most, cost in rows if row @ x.ravel() >= most - 1e-8]
    A, sells = np.array([each for each, _ in charges]).T, x.ravel() > 1e-9
    costs = [cost for _, cost in charges]
    return linprog(costs, -A, -margins, A[sells], margins[sells], options={"presolve": False}).fun


def reported_sum(outcome):
    assert outcome.solution.status == "converged", outcome.solution.message
    on_lines = outcome.lines.shadow_price.sum() if outcome.lines else 0
    return outcome.solution.multipliers.sum() + on_lines


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_random_dependent_limits_get_the_least_sum(seed, grid):
    market = with_dependent_limits(seed, grid=grid)
    for outcome in (solve_market(market), *([] if grid else solve_many([market] * 3))):
        least = least_sum(market, outcome.solution.x)
        assert reported_sum(outcome) == approx(least, rel=1e-6, abs=1e-6)


def test_a_limit_in_each_period_counts_by_its_average_price():
    # Year + 2·Hour = 50, whatever the hours.
    limits = Limits([[1], [2]], [400, 40], each_period=[False, True])
    market = Oligopoly(Demand.linear(100, 1), [10], limits=limits, periods=Periods("ab", 10))
    assert solve_market(market).solution.multipliers == approx([0, 25])
