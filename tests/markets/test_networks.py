"""Markets on a grid, against closed forms, Hobbs's example and a dense statement of his model."""

from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from numpy.testing import assert_allclose

from solvers.errors import InvalidProblemError
from solvers.markets import Demand, Limits, Network, Oligopoly, Periods, solve_market
from solvers.markets.network.load_flow import LoadFlow
from solvers.settings import Settings
from tests.markets.network_reference import random_grid, violation

BOTH_KINDS = pytest.mark.parametrize("arbitrage", [False, True])
LOOP = [[0, 1], [1, 2], [2, 0]]


def solved(market):
    outcome = solve_market(market)
    assert outcome.solution.status == "converged", outcome.solution.message
    assert outcome.solution.certificate.error_bound is None
    assert_allclose(outcome.best_response_gaps, 0, atol=1e-7)
    return outcome


def triangle(arbitrage, most=25):
    return Oligopoly(
        Demand.linear([40, 40, 32], [0.08, 0.08, 0.0516]),
        [15, 20],
        markets=["n1", "n2", "n3"],
        network=Network("abc", [[0, 1], [0, 2], [1, 2]], 1, [most, np.inf, np.inf], arbitrage),
        node=[0, 1],
    )


def spur(arbitrage, maxima=(20,), **inputs):
    """A cheap plant where nobody buys, and a dear one in town."""
    names = [f"L{line}" for line in range(len(maxima))]
    defaults = {"markets": ["mine", "town"], "node": [0, 1], "has_demand": [False, True]}
    network = Network(names, [0, 1], 1, maxima, arbitrage)
    return Oligopoly(Demand.linear(100, 1), [10, 40], network=network, **defaults | inputs)


@pytest.mark.parametrize(
    ("arbitrage", "prices", "outputs", "shadow_price"),
    [
        (False, [24.071078, 25.928922, 22.333333], [330.28077, 232.05773], 4.1801471),
        (True, [22.544205, 25.126828, 23.835517], [334.81065, 227.52785], 3.8739353),
    ],
)
def test_hobbss_three_nodes(arbitrage, prices, outputs, shadow_price):
    outcome = solved(triangle(arbitrage))
    assert_allclose(outcome.figures.price, prices, rtol=1e-7)
    assert_allclose(outcome.figures.plants.output, outputs, rtol=1e-7)
    assert_allclose(outcome.lines.flow[0], 25)
    assert_allclose(outcome.lines.shadow_price, [shadow_price, 0, 0], rtol=1e-7)


def test_a_free_grid_gives_separate_markets_or_one_pool():
    assert_allclose(solved(triangle(False, np.inf)).figures.price, [25, 25, 67 / 3])
    intercept = np.average([40, 40, 32], weights=[1 / 0.08, 1 / 0.08, 1 / 0.0516])
    assert_allclose(solved(triangle(True, np.inf)).figures.price, (intercept + 35) / 3)


@BOTH_KINDS
def test_a_full_line_takes_the_cheap_plants_margin(arbitrage):
    # The town's plant answers 20 with 20. At a price of 60 the other has 60 - 20 - 10 to spare.
    outcome = solved(spur(arbitrage))
    figures = outcome.figures
    assert_allclose(figures.price, [30 if arbitrage else np.nan, 60])
    assert_allclose(figures.total_output, [0, 40])
    assert_allclose([*outcome.lines.shadow_price, *outcome.lines.congestion_rent], [30, 600])
    assert_allclose(figures.plants.profit, [400, 400])
    assert_allclose(figures.welfare, 100 * 40 - 40**2 / 2 - 10 * 20 - 40 * 20)


@BOTH_KINDS
def test_hours_weigh_flows_prices_and_rents(arbitrage):
    periods = Periods(["night", "day"], [3, 1], Demand.linear([[25], [100]], 1))
    outcome = solved(spur(arbitrage, periods=periods, conduct={"0": 0, "1": 0}))
    assert_allclose(outcome.figures.periods.price[:, 1], [10, 40])
    assert_allclose(outcome.figures.period_lines.flow, [[15], [20]])
    assert_allclose(outcome.figures.price[1], (3 * 15 * 10 + 60 * 40) / 105)
    assert_allclose(list(vars(outcome.lines).values()), [[65 / 4], [30 / 4], [600]])


@BOTH_KINDS
@pytest.mark.parametrize(
    ("maxima", "inputs", "total"),
    [((20,), {"capacity": [20, 99]}, 0), ((0,), {}, 60), ((10, 10), {}, 60)],
)
def test_shadow_prices_are_the_lowest_that_fit(arbitrage, maxima, inputs, total):
    outcome = solved(spur(arbitrage, maxima, **inputs))
    assert outcome.lines.shadow_price.sum() == pytest.approx(total, abs=1e-9)


def test_a_node_that_is_priced_out_buys_nothing():
    market = triangle(True, np.inf).replace(demand=Demand.linear([40, 40, 5], [0.08, 0.08, 1]))
    outcome = solved(market)
    assert outcome.figures.total_output[2] == 0
    assert np.ptp(outcome.figures.price) < 1e-12
    assert any("'n3'" in note for note in outcome.solution.certificate.notes)


@BOTH_KINDS
def test_nothing_is_traded_above_the_choke_price(arbitrage):
    outcome = solved(triangle(arbitrage).replace(marginal_cost=50))
    assert not outcome.solution.x.any()
    assert_allclose(outcome.figures.price, [40, 40, 40 if arbitrage else 32])


@BOTH_KINDS
@pytest.mark.parametrize(("money", "goods"), [(1e-6, 1e9), (1e7, 1e-5)])
def test_units_do_not_matter(arbitrage, money, goods):
    plain, scaled = triangle(arbitrage), triangle(arbitrage, 25 * goods)
    curves = plain.inputs["demand"]
    demand = Demand.linear(curves.level * money, curves.response * money / goods)
    scaled = scaled.replace(demand=demand, marginal_cost=[15 * money, 20 * money])
    prices = solve_market(scaled).figures.price
    assert_allclose(prices, solved(plain).figures.price * money, rtol=1e-11)


@BOTH_KINDS
@pytest.mark.parametrize("seed", range(30))
def test_random_grids_meet_hobbss_conditions(arbitrage, seed):
    outcome = solved(random_grid(seed, arbitrage=arbitrage))
    assert violation(outcome) < 1e-5

    # Charges and taxes only move money, so welfare is what buyers gain less what goods cost.
    market, figures = outcome.market, outcome.figures
    by_period = figures.periods or figures
    bought, paid = (np.atleast_2d(each) for each in (by_period.total_output, by_period.price))
    gained = figures.consumer_surplus.sum() + market.hours @ np.nansum(bought * paid, axis=1)
    x = outcome.solution.x
    by_run = market.rising.total(market.run_sums @ x) - market.tax * (market.run_sums @ x)
    cost = (market.duration * market.unit_cost) @ x + market.over_hours(by_run).sum()
    assert figures.welfare == pytest.approx(gained - cost, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", range(200))
def test_flows_are_those_of_exact_fractions_or_refused_if_those_are_undetermined(seed):
    rng, grid = np.random.default_rng(seed), random_grid(seed, arbitrage=True)
    network, nodes = grid.inputs["network"], grid.markets
    sizes = ["-3/10", "-1/10", "0", "1/10", "2/10", "3/10", "1", "1/10000000000000"]
    reactance = [fmpq(str(each)) for each in rng.choice(sizes[: 7 + seed % 2], len(network.names))]
    network, lines = replace(network, reactance=list(map(float, reactance))), len(reactance)
    laws = fmpq_mat(lines + nodes - 1, lines + nodes - 1)
    for line, ends in enumerate(network.between.tolist()):
        laws[line, line] = -reactance[line]
        for node, sign in zip(ends, (1, -1), strict=True):
            if node:
                laws[line, lines + node - 1] = laws[lines + node - 1, line] = sign
    exact = np.array(laws.inv().tolist(), float)[:lines, lines:] if laws.det() else np.inf
    if np.abs(exact).max() > 1e9:
        with pytest.raises(InvalidProblemError, match="undetermined"):
            LoadFlow(network, grid.market_names)
    else:
        load_flow = LoadFlow(network, grid.market_names)
        assert_allclose(load_flow.factors(np.arange(lines))[:, 1:], exact, atol=1e-10)
        assert_allclose(load_flow.flows(np.eye(nodes)[1:]).T, exact, atol=1e-10)


@BOTH_KINDS
@pytest.mark.parametrize("seed", range(15))
def test_grids_with_series_capacitors_meet_hobbss_conditions(arbitrage, seed):
    market, rng = random_grid(seed, arbitrage=arbitrage), np.random.default_rng(seed)
    network = market.inputs["network"]
    signs = np.where(rng.random(len(network.names)) < 0.3, -rng.uniform(0.1, 0.9), 1)
    market = market.replace(network=replace(network, reactance=signs * network.reactance))
    assert violation(solved(market)) < 1e-5


@BOTH_KINDS
def test_a_long_meshed_grid_with_many_full_lines(arbitrage):
    rng, nodes, plants = np.random.default_rng(0), 120, 40
    between = [(node - step, node) for node in range(7, nodes) for step in (1, 7)]
    between += [(node, node + 1) for node in range(6)]
    reactance = 10 ** rng.uniform(-4, 0, len(between))
    market = Oligopoly(
        Demand.linear(rng.uniform(80, 200, nodes), rng.uniform(1, 4, nodes)),
        rng.uniform(5, 60, plants),
        capacity=rng.uniform(50, 400, plants),
        owners=[str(plant % 6) for plant in range(plants)],
        conduct={"0": 0, "1": 0},
        markets=[str(node) for node in range(nodes)],
        network=Network([str(ends) for ends in between], between, reactance, 70, arbitrage),
        node=rng.integers(nodes, size=plants),
    )
    outcome = solved(market)
    assert np.count_nonzero(outcome.lines.shadow_price) > 15
    assert violation(outcome) < 1e-5


@pytest.mark.parametrize(
    ("settings", "monitor", "status"),
    [
        (Settings(time_limit=1e-9), None, "time_limit"),
        (Settings(), lambda _: True, "cancelled"),
        (Settings(max_iterations=2), None, "iteration_limit"),
    ],
)
def test_limits_end_the_search(settings, monitor, status):
    assert solve_market(triangle(True), settings, monitor).solution.status == status


@BOTH_KINDS
def test_an_output_that_the_lines_cannot_carry_is_refused(arbitrage):
    with pytest.raises(InvalidProblemError, match="keep to line 'L0'"):
        solve_market(spur(arbitrage, min_output=[21, 0]))


@pytest.mark.parametrize(
    ("arbitrage", "inputs", "words"),
    [
        (False, {"network": Network("a", [0, 1], 1, 5)}, "No path of lines leads from market 'n3'"),
        (False, {"network": Network("ab", [[0, 1], [1, 1]], 1, 5)}, "two different markets"),
        (False, {"network": Network("abc", LOOP, [0.1, 0.2, -0.3], 5)}, "undetermined"),
        (False, {"network": Network("abc", LOOP, 0, 5)}, "undetermined"),
        (False, {"demand": Demand.isoelastic(100, 2)}, "isoelastic demand"),
        (False, {"demand": Demand.linear([[40], [41]], 1)}, "own demand"),
        (False, {"leaders": ["0"]}, "Leaders cannot be combined with network"),
        (False, {"leaders": ["0"], "conduct": {"0": 0}}, "Leaders cannot be combined with network"),
        (False, {"forward": {"0": 5}}, "forward"),
        (False, {"owners": "AA", "ad_valorem": [0, 0.1]}, "ad_valorem that differs"),
        (False, {"has_demand": [1, 1, 0], "reach": [[1, 1, 1], [0, 0, 1]]}, "that has a demand"),
        (True, {"transport_cost": 1}, "transport_costs"),
        (True, {"limits": Limits([1, 0, 0, 0, 0, 0], 5)}, "weights differ"),
        (True, {"limits": Limits(np.ones(6), 5), "ad_valorem": 0.1}, "ad_valorem and limits"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(arbitrage, inputs, words):
    with pytest.raises(InvalidProblemError, match=words):
        solve_market(triangle(arbitrage).replace(**inputs))


@pytest.mark.parametrize("arbitrage", [False, True])
def test_the_curve_of_a_plant_that_cannot_sell_is_not_taken_for_the_nodes(arbitrage):
    market = Oligopoly(
        Demand.linear([[500], [100], [100]], 1),
        [10, 10, 10],
        capacity=[0, np.inf, np.inf],
        markets="ab",
        network=Network(["line"], [(0, 1)], 1, np.inf, arbitrage),
        node=0,
    )
    assert solve_market(market).figures.price == pytest.approx([40, 40])
