"""Leaders, against closed forms, published cases and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers.errors import InvalidProblemError
from solvers.markets import Demand, Limits, Oligopoly, Periods, solve_market
from solvers.markets.leaders.reply import leader_markups
from solvers.settings import Settings
from tests.markets.leaders_reference import Reference, random_leaders

LINE = Demand.linear(100, 1)


def solved(market):
    outcome = solve_market(market)
    assert outcome.solution.status == "converged", outcome.solution.message
    assert outcome.solution.certificate.error_bound is None
    assert (outcome.best_response_gaps <= 1e-9 * outcome.figures.plants.revenue.sum()).all()
    return outcome


def facing_steps(costs, capacities, leaders=1, **inputs):
    """The first plants lead, and the others take the price."""
    names = [str(plant) for plant in range(len(costs))]
    conduct = dict.fromkeys(names[leaders:], 0)
    inputs |= {"capacity": capacities, "conduct": conduct, "leaders": names[:leaders]}
    return Oligopoly(LINE, costs, **inputs)


@pytest.mark.parametrize(("leaders", "followers"), [(1, 0), (1, 1), (1, 5), (2, 0), (3, 2)])
def test_equal_firms_share_the_market_as_daughety_found(leaders, followers):
    names = [str(n) for n in range(leaders)]
    outcome = solved(Oligopoly(LINE, [10] * (leaders + followers), leaders=names))
    each = 90 / (leaders + 1)
    assert_allclose(outcome.solution.x, [each] * leaders + [each / (followers + 1)] * followers)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    market = Oligopoly(Demand.linear(1e6 + 90, 1 / unit), [1e6, 1e6], leaders=["0"])
    assert_allclose(solved(market).solution.x, [45 * unit, 22.5 * unit], rtol=1e-12)


@pytest.mark.parametrize(("leaders", "elasticity"), [(1, 1.01), (1, 2), (1, 30), (2, 0.6)])
def test_leaders_with_no_followers_play_cournot(leaders, elasticity):
    market = Oligopoly(Demand.isoelastic(1000, elasticity), [3] * leaders, leaders="01"[:leaders])
    assert_allclose(solved(market).figures.price, 3 / (1 - 1 / (leaders * elasticity)))


def test_unit_elasticity_has_its_closed_form():
    # The follower makes the total √(K·q/c₂), so the leader maximises √(K·c₂·q) - c₁·q.
    outcome = solved(Oligopoly(Demand.isoelastic(1000, 1), [4, 5], leaders=["0"]))
    assert_allclose([outcome.solution.x[0], *outcome.figures.price], [1000 * 5 / 64, 8])


@pytest.mark.parametrize(("cost", "output"), [(45, 55), (50, 50), (100, 45)])
def test_a_leader_may_keep_its_follower_out(cost, output):
    # Accommodating is best at q = (80 + c)/2, and the follower stays out from q = 100 - c.
    outcome = solved(Oligopoly(LINE, [10, cost], leaders=["0"]))
    assert_allclose(outcome.solution.x, [output, 0], atol=1e-12)


def test_a_dominant_firm_is_a_monopolist_on_the_residual_demand():
    # The fringe supplies P - 10, which leaves P = 55 - q/2.
    outcome = solved(facing_steps([15, 10], np.inf, quadratic_cost=[0, 0.5]))
    assert_allclose([*outcome.solution.x, *outcome.figures.price], [40, 25, 35])


@pytest.mark.parametrize(("block", "output", "price"), [(10, 40, 50), (20, 70, 30)])
def test_the_higher_of_two_peaks_is_chosen(block, output, price):
    # Undercutting the block earns 20·70, and pricing above it (90 - block)²/4.
    outcome = solved(facing_steps([10, 30], [np.inf, block]))
    assert_allclose([outcome.solution.x[0], *outcome.figures.price], [output, price])


def test_a_full_leader_shares_a_step_with_the_fringe():
    outcome = solved(facing_steps([10, 30], [25, np.inf]))
    assert_allclose(outcome.solution.x, [25, 45])
    assert_allclose(outcome.figures.capacity_value, [20, 0], atol=1e-12)


def test_a_leaders_capacity_is_valued_along_the_reply():
    # P = 55 - q/2, so at q = 30 one more unit adds 55 - 30 - 10.
    outcome = solved(Oligopoly(LINE, [10, 10], capacity=[30, np.inf], leaders=["0"]))
    assert_allclose(outcome.figures.capacity_value, [15, 0])


def test_the_best_of_many_steps_is_found():
    costs = np.sort(np.random.default_rng(0).uniform(10, 90, 400))
    outcome = solved(facing_steps([5, *costs], [np.inf] + [0.2] * 400))
    at_steps = (costs - 5) * (100 - costs - 0.2 * np.arange(400))
    assert_allclose(outcome.figures.owners.profit[0], at_steps.max())


def test_the_coal_market_of_the_gams_example():
    market = Oligopoly(
        Demand.linear(2.5, 1 / 60_000),
        [0.55, 0.81, 0.62, 1.25, 0.78, 1.35],
        capacity=[21_000, 16_000, 17_000, 22_000, 18_000, 14_000],
        owners=["F1", "F1", "F2", "F2", "F3", "F3"],
        conduct={"F1": 0, "F3": 0},
        leaders=["F2"],
    )
    assert_allclose(solved(market).figures.owners.profit, [23_590, 11_560, 9_360])


def test_two_leaders_after_the_antitrust_packages_merger():
    market = Oligopoly(
        Demand.linear(10, 0.25),
        np.zeros(5),
        quadratic_cost=1 / np.array([1, 0.9, 1.2, 0.8, 1.1]),
        owners=["M", "M", "N3", "N4", "N5"],
        leaders=["N5", "M"],
    )
    expected = [5.1519478, 3.3796531, 2.3555158, 3.2022099]
    assert_allclose(solved(market).figures.owners.output, expected, rtol=1e-7)


def test_leaders_at_a_kink_may_share_in_many_ways():
    outcome = solved(facing_steps([10, 10, 30], np.inf, leaders=2))
    assert_allclose(outcome.solution.x, [35, 35, 0], atol=1e-12)
    assert any("kink" in note for note in outcome.solution.certificate.notes)


def test_an_indifferent_leader_can_hold_its_rival_in_place():
    # At a price of 30 the first leader earns nothing. Were it to sell nothing, the second would
    # gain by cutting back.
    outcome = solved(facing_steps([30, 10, 20, 30, 50], [35, 35, 25, 10, 20], leaders=2))
    assert_allclose([*outcome.solution.x[:2], *outcome.figures.price], [10, 35, 30])


def test_leaders_with_no_equilibrium_are_not_reported_as_converged():
    # Whichever peak the third leader picks, the second one's answer makes its other peak higher.
    market = facing_steps([0, 20, 0, 15, 50], [15, np.inf, np.inf, 20, 25], leaders=3)
    outcome = solve_market(market)
    assert outcome.solution.status == "stalled"
    gain, _ = Reference(market).gain(outcome.solution.x, "2")
    assert 1 < gain == pytest.approx(outcome.best_response_gaps[2], abs=0.1)


def test_each_period_has_its_own_choice():
    periods = Periods(["low", "high"], [3, 1], Demand.linear([[50], [100]], 1), [[1, 1], [1, 0]])
    market = Oligopoly(LINE, [10, 10], capacity=99, leaders=["0"], periods=periods)
    assert_allclose(solved(market).figures.periods.output, [[20, 10], [45, 0]])


def test_a_leader_that_takes_the_price_does_not_lead():
    market = Oligopoly(LINE, [10, 10], quadratic_cost=0.5, conduct={"0": 0, "1": 0}, leaders=["0"])
    assert_allclose(solve_market(market).figures.price, 40)


@pytest.mark.parametrize("seed", range(7))
def test_brute_force_finds_nothing_better(seed):
    market = random_leaders(seed, leaders=1 + seed % 3)
    outcome = solved(market)
    x, price = outcome.solution.x, outcome.figures.price[0]
    for leader in market.inputs["leaders"]:
        gain, reached = Reference(market).gain(x, leader)
        assert gain <= 1e-4 * price * x.sum()
        assert reached == pytest.approx(price, rel=3e-4)


def test_a_leader_with_a_cubic_cost_may_stay_out():
    curve = Demand.isoelastic(20_000, 2)
    market = Oligopoly(curve, [40, 10], power_cost=[0.05, 0], power_exponent=3, leaders=["0"])
    assert_allclose(solved(market).solution.x, [0, 50], atol=1e-9)


def test_a_power_cost_that_starts_at_a_price_takers_step_makes_nothing():
    powers = {"power_cost": [0.05, 0, 0.5], "power_exponent": [4, 1, 1.5]}
    market = Oligopoly(LINE, [40, 60, 60], conduct={"1": 0}, leaders=["0"], **powers)
    assert_allclose(solved(market).solution.x, [100 ** (1 / 3), 40 - 100 ** (1 / 3), 0])


def with_power_costs(seed):
    """Return a market with one leader, in which most plants have a power cost."""
    market, rng = random_leaders(seed), np.random.default_rng([seed, 8])
    if market.demand.is_isoelastic[0] and market.demand.response[0] <= 1:
        market = market.replace(demand=Demand.isoelastic(20_000, 2))
    return market.replace(
        power_cost=rng.choice([0, 0.001, 0.05, 1], market.plants),
        power_exponent=rng.choice([1.05, 1.2, 1.5, 2.5, 3, 3, 4, 6], market.plants),
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_sole_leader_has_a_best_output_whatever_the_power_costs(seed):
    market = with_power_costs(seed)
    outcome = solved(market)
    x, price = outcome.solution.x, outcome.figures.price[0]
    assert Reference(market).gain(x, "O0")[0] <= 1e-4 * abs(price) * x.sum()


@pytest.mark.parametrize("demand", [LINE, Demand.isoelastic(9000, 1.3)])
def test_markups_give_back_the_leaders_costs(demand):
    market = Oligopoly(
        demand,
        [10, 12, 14, 11],
        quadratic_cost=[0, 0, 0.1, 0.8],
        ad_valorem=[0.1, 0, 0, 0],
        conduct={"3": 0},
        forward={"1": 3, "2": 2},
        leaders=["0", "1"],
    )
    outcome = solved(market)
    markups = leader_markups(market.replace(marginal_cost=[0, 0, 14, 11]), outcome.solution.x)
    assert_allclose(outcome.figures.price - markups, [10, 12, np.nan, np.nan])


def test_a_leader_with_no_best_output_is_reported():
    market = Oligopoly(Demand.isoelastic(1000, 0.4), [4, 5, 5], leaders=["0"])
    assert solve_market(market).solution.status == "no_equilibrium"
    sole = Oligopoly(Demand.isoelastic(1000, 1), [4], leaders=["0"])
    assert "no best output" in solve_market(sole).solution.message


@pytest.mark.parametrize(
    ("settings", "monitor", "status"),
    [
        (Settings(time_limit=1e-9), None, "time_limit"),
        (Settings(), lambda _: True, "cancelled"),
        (Settings(max_iterations=0), None, "iteration_limit"),
    ],
)
def test_limits_end_the_search(settings, monitor, status):
    outcome = solve_market(Oligopoly(LINE, [10, 10], leaders=["0"]), settings, monitor)
    assert outcome.solution.status == status
    assert np.isnan(outcome.best_response_gaps[0])


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"markets": ["a", "b"]}, "several markets"),
        ({"limits": Limits([1, 1], 50)}, "limits"),
        ({"stakes": {"1": {"0": 0.2}}}, "stakes"),
        ({"demand": Demand.linear([[100], [90]], 1)}, "own demand"),
        ({"conduct": {"0": 0.5}}, "conduct must be 1"),
        ({"owners": ["0", "0"], "ad_valorem": [0, 0.1]}, "same ad_valorem"),
        ({"demand": Demand.isoelastic(9, 2), "marginal_cost": [1, 0]}, "needs a capacity"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(inputs, words):
    with pytest.raises(InvalidProblemError, match=words):
        solve_market(Oligopoly(LINE, [10, 10], leaders=["0"]).replace(**inputs))


def test_a_method_with_steps_is_refused():
    with pytest.raises(InvalidProblemError, match="method does not apply"):
        solve_market(Oligopoly(LINE, [10, 10], leaders=["0"]), Settings(method="gra"))
