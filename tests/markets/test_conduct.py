"""Conduct, contracts, stakes and ad valorem taxes, against closed forms and a plain optimiser."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import InvalidProblemError, Settings
from solvers.markets import Demand, Limits, Oligopoly, solve_market
from tests.markets.high_precision import distance, exact_equilibrium
from tests.markets.objectives import Objectives
from tests.markets.random_markets import random_combination
from tests.markets.test_certificates import check_claims

LINEAR, ISOELASTIC = Demand.linear(100, 1), Demand.isoelastic(5000, 1.5)


def proved(market, **settings):
    outcome = check_claims(market, **settings)
    assert outcome.solution.certificate.error_bound is not None
    return outcome


def everyone(value, firms):
    return {str(firm): value for firm in range(firms)}


@pytest.mark.parametrize("method", ["auto", "adaptive"])
@pytest.mark.parametrize("conduct", [0, 0.25, 1])
def test_the_margin_is_conduct_times_share_over_elasticity(conduct, method):
    for demand, price in (
        (LINEAR, 10 + 90 * conduct / (3 + conduct)),
        (ISOELASTIC, 10 / (1 - conduct / 3 / 1.5)),
    ):
        outcome = proved(Oligopoly(demand, [10] * 3, conduct=everyone(conduct, 3)), method=method)
        assert outcome.figures.price == pytest.approx([price])
        assert outcome.solution.certificate.unique is (conduct > 0)


def test_price_takers_run_in_merit_order_and_earn_the_scarcity_rent():
    market = Oligopoly(LINEAR, [10, 20, 30, 40], capacity=30, conduct=everyone(0, 4))
    outcome = solve_market(market)
    assert outcome.solution.x == pytest.approx([30, 30, 10, 0])
    assert outcome.figures.capacity_value == pytest.approx([20, 10, 0, 0])
    assert outcome.pass_through.rates.ravel() == pytest.approx([0, 0, 1, 0], abs=1e-9)
    assert (outcome.pass_through.check, outcome.solution.certificate.unique) == ("agrees", True)
    assert not outcome.best_response_gaps.any()


def test_tied_price_takers_fix_the_price_but_not_their_own_sales():
    outcome = proved(Oligopoly(LINEAR, [10, 30, 30], conduct={"1": 0, "2": 0}))
    certificate = outcome.solution.certificate
    assert [*outcome.figures.price, outcome.solution.x[0]] == pytest.approx([30, 20])
    assert certificate.unique is False
    assert any("that is not a price taker" in note for note in certificate.notes)


@pytest.mark.parametrize("gap", [4e-15, 1e-12, 1e-9, 1e-5])
@pytest.mark.parametrize("through", ["marginal_cost", "ad_valorem"])
def test_price_takers_that_nearly_tie_are_not_called_tied(through, gap):
    market = Oligopoly(LINEAR, [15, 30], ad_valorem=[0.5, 0], conduct=everyone(0, 2))
    assert solve_market(market).solution.certificate.unique is False
    nudged = market.replace(**{through: market.inputs[through] + [0, gap]})
    solution = solve_market(nudged).solution
    assert solution.certificate.unique is not False
    # The dearer plant's exact output is zero.
    assert (
        solution.certificate.error_bound is None
        or solution.x[1] <= solution.certificate.error_bound
    )
    assert gap < 1e-9 or solution.x == pytest.approx([70, 0])


def test_twin_price_takers_on_the_edge_of_entry_keep_the_bound():
    market = Oligopoly(LINEAR, [10, 30, 30], capacity=70, conduct=everyone(0, 3))
    assert proved(market).solution.x == pytest.approx([70, 0, 0], abs=1e-9)


@pytest.mark.parametrize("forward", [18, 80])
def test_contracts_raise_output_also_beyond_what_is_sold_ahead(forward):
    outcome = proved(Oligopoly(LINEAR, [10, 10], forward=everyone(forward, 2)))
    assert outcome.solution.x == pytest.approx([30 + forward / 3] * 2)
    assert outcome.solution.certificate.unique


def test_a_forward_price_moves_profit_but_not_welfare():
    market = Oligopoly(LINEAR, [10, 10], forward=everyone(18, 2))
    spot, agreed = (
        solve_market(each).figures for each in (market, market.replace(forward_price={"0": 38}))
    )
    assert spot.owners.profit == pytest.approx([648, 648])
    assert agreed.owners.profit == pytest.approx([648 + 180, 648])
    assert (agreed.profit, agreed.welfare) == pytest.approx((spot.profit + 180, spot.welfare))


def test_a_contract_gives_an_inelastic_monopolist_an_equilibrium():
    """Its condition is p·(1 - (q - 20)/(q/2)) = 5, which q = 25 meets at p = 25/3."""
    demand = Demand.isoelastic(25 * (25 / 3) ** 0.5, 0.5)
    assert proved(Oligopoly(demand, [5], forward={"0": 20})).solution.x == pytest.approx([25])


def test_a_contract_needs_one_market_to_settle_in():
    market = Oligopoly(LINEAR, [10, 10], forward={"0": 18}, markets="NS")
    with pytest.raises(InvalidProblemError, match=r"forward .* several markets, as '0'"):
        solve_market(market)
    local = market.replace(reach=[[1, 0], [1, 1]])
    assert solve_market(local).solution.x == pytest.approx([42, 0, 24, 45])


def test_a_stake_softens_its_holder_and_raises_the_modified_hhi():
    figures = proved(Oligopoly(LINEAR, [10] * 3, stakes={"0": {"1": 0.25}})).figures
    assert figures.owners.output == pytest.approx([18, 24, 24])
    assert figures.owners.profit == pytest.approx([432, 576, 576])
    assert figures.modified_hhi - figures.hhi == pytest.approx([1e4 * 0.25 * 18 * 24 / 66**2])


@pytest.mark.parametrize("demand", [LINEAR, ISOELASTIC])
def test_full_stakes_both_ways_are_a_merger(demand):
    market = Oligopoly(demand, [10, 12, 11], quadratic_cost=0.1)
    crossed = proved(market.replace(stakes={"0": {"1": 1}, "1": {"0": 1}}))
    merged = solve_market(market.replace(owners="AAB"))
    assert crossed.solution.x == pytest.approx(merged.solution.x)
    assert crossed.figures.modified_hhi == pytest.approx(merged.figures.hhi)


@pytest.mark.parametrize("demand", [LINEAR, ISOELASTIC])
def test_an_even_ad_valorem_tax_is_a_rise_in_costs(demand):
    taxed = proved(Oligopoly(demand, [8, 12], ad_valorem=0.2)).figures
    dearer = solve_market(Oligopoly(demand, [10, 15])).figures
    assert taxed.plants.output == pytest.approx(dearer.plants.output)
    assert taxed.plants.profit == pytest.approx(0.8 * dearer.plants.profit)
    assert taxed.tax_revenue == pytest.approx(0.2 * dearer.plants.revenue.sum())


def test_rates_that_differ_within_an_owner_weigh_each_plants_sales():
    market = Oligopoly(LINEAR, [0, 0], quadratic_cost=1, ad_valorem=[0.5, 0], owners="AA")
    # Profit is (100 - a - b)·(a/2 + b) - a² - b².
    assert proved(market).solution.x == pytest.approx(
        np.linalg.solve([[3, 1.5], [1.5, 4]], [50, 100])
    )


@pytest.mark.parametrize("start", [[0, 40], [45, 0]])
def test_an_owner_with_two_peaks_ends_on_the_higher(start):
    """Each plant alone is a local optimum: the taxed one earns 1,250, and the other 1,225."""
    market = Oligopoly(LINEAR, [0, 30], ad_valorem=[0.5, 0], owners="AA")
    solution = solve_market(market, Settings(start=start)).solution
    assert (solution.status, solution.certificate.error_bound) == ("converged", None)
    assert solution.x == pytest.approx([50, 0])
    lower_peak = solve_market(market, Settings(start=[0, 35], max_iterations=0))
    assert lower_peak.solution.status != "converged"
    assert lower_peak.best_response_gaps == pytest.approx([25])


def test_a_tariff_on_one_plant_of_an_owner_in_two_markets():
    market = Oligopoly(LINEAR, [10, 10, 10], ad_valorem=[0.2, 0, 0], owners="AAB", markets="NS")
    outcome = solve_market(market)
    assert outcome.solution.status == "converged"
    assert outcome.figures.plants.output == pytest.approx([0, 60, 60])
    assert outcome.best_response_gaps == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("elasticity", "fields", "status"),
    [
        (0.3, {"conduct": {"0": 0}}, "converged"),
        (0.3, {"conduct": everyone(0.59, 2)}, "converged"),
        (0.3, {"conduct": everyone(0.6, 2)}, "no_equilibrium"),
        (0.3, {"forward": {"0": 10}}, "converged"),
        (0.5, {"stakes": {"0": {"1": 0.5}}, "ad_valorem": [0.1, 0]}, "no_equilibrium"),
        (0.3, {"conduct": {"0": 0}, "marginal_cost": [0, 5]}, "no_equilibrium"),
        (0.3, {"conduct": {"0": 0}, "marginal_cost": [0, 5], "capacity": 9}, "converged"),
        (
            0.3,
            {"conduct": {"0": 0}, "marginal_cost": [0, 5], "limits": Limits([1, 0], 9)},
            "converged",
        ),
    ],
)
def test_whether_an_equilibrium_exists_depends_on_conduct(elasticity, fields, status):
    market = Oligopoly(Demand.isoelastic(100, elasticity), [5, 5]).replace(**fields)
    assert solve_market(market).solution.status == status


def test_stakes_that_leave_exactly_no_equilibrium_do_not_pass_for_one():
    stakes = {"0": {"1": 0.5}, "1": {"0": 0.5}}
    market = Oligopoly(Demand.isoelastic(100, 0.75), [5, 5], stakes=stakes)
    settings = Settings(start=[1e-14, 1e-14], max_iterations=0)
    assert solve_market(market, settings).solution.status != "converged"


@pytest.mark.parametrize("seed", range(20, 50))
def test_no_owner_gains_in_a_random_combination(seed):
    market = Oligopoly(**random_combination(seed))
    outcome, plain = check_claims(market), Objectives(market)
    gains = [plain.best_gain(name, outcome.solution.x, [2]) for name in market.owner_names]
    assert max(*gains, *outcome.best_response_gaps) <= 1e-6 * market.hours.sum()
    assert outcome.solution.certificate.error_bound is not None or market.is_mixed.any()


@pytest.mark.parametrize("seed", range(20, 40))
def test_away_from_equilibrium_the_gaps_are_those_of_each_objective(seed):
    data = random_combination(seed) | {"limits": None}
    market = Oligopoly(**data | {"capacity": np.minimum(data["capacity"], 60)})
    outcome, plain = solve_market(market, Settings(max_iterations=0)), Objectives(market)
    gains = [plain.best_gain(name, outcome.solution.x, [0, 3]) for name in market.owner_names]
    known = (np.bincount(market.holder, market.is_mixed) == 0) | (market.markets == 1)
    gaps, hours = outcome.best_response_gaps[known], market.hours.sum()
    assert gaps == pytest.approx(np.array(gains)[known], rel=1e-5, abs=1e-5 * hours)


@pytest.mark.parametrize("seed", [20, 23, 24, 26, 27, 28, 29, 30])
def test_bounds_and_rates_hold_on_the_way_under_linear_demand(seed):
    data = random_combination(seed) | {"demand": LINEAR, "stakes": None, "owners": None}
    names = map(str, range(len(data["marginal_cost"])))
    data |= {"conduct": dict(zip(names, [0.4, 1, 0.7] * 2, strict=False)), "forward": None}
    periods = data["periods"] and replace(data["periods"], demand=None)
    market = Oligopoly(**data | {"periods": periods})
    exact, prices = exact_equilibrium(market, solve_market(market).solution.x)
    for steps in (1, 25):
        outcome = solve_market(market, Settings(method="gra", max_iterations=steps))
        early, rate = outcome.solution, outcome.solution.certificate.rate
        error = distance(early.x, exact)
        assert error <= early.certificate.error_bound
        assert (abs(prices[0] - outcome.figures.price) <= outcome.price_error_bounds).all()
        assert rate or not market.feasible.is_box
        assert not rate or error**2 <= max(
            rate.constant * rate.theta**early.iterations, rate.floor**2
        )
