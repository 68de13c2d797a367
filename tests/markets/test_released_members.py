"""A program written against the latest release finds every member that it could use."""

import pytest

from solvers.markets import (
    Demand,
    Limits,
    Network,
    ObservedDemand,
    Oligopoly,
    Periods,
    solve_market,
)

RELEASED = {
    "Oligopoly": (
        "ad_valorem availability by_owner by_sale capacity cell cells conduct contract cost_parts "
        "demand duration feasible features fixed_cost has_common_demand has_contracts has_demand "
        "has_mixed_demand has_sibling has_stakes holder holding holdings hourly_weights hours "
        "inputs is_mixed is_open is_unlimited is_weighted limit market market_names markets "
        "markets_served maxima min_output movable net_cost net_cost_terms over_hours owner "
        "owner_names owners period period_names periods plant plant_rows plants reach replace "
        "retained rising rounding run run_sums runs runs_with_rows seller size spanning_rows "
        "spans_periods staked_sales stakes tax unit_cost varied weights"
    ),
    "Demand": (
        "convexity is_isoelastic isoelastic level linear price price_terms response slope surplus "
        "surplus_change"
    ),
    "ObservedDemand": "completed curves elasticity is_isoelastic price quantity stated total",
    "Limits": "each_period maxima names weights",
    "Periods": "availability demand hours names",
    "Network": "arbitrage between checked maxima names reactance",
    "Outcome": "best_response_gaps figures lines market pass_through price_error_bounds solution",
    "Figures": (
        "capacity_value consumer_surplus hhi limit_binds limit_use modified_hhi owners periods "
        "plant_price plants price profit tax_revenue time_weighted_price total_output welfare"
    ),
}


@pytest.mark.parametrize("kind", RELEASED)
def test_no_released_member_is_missing(kind):
    market = Oligopoly(Demand.linear(100, 1), [10, 20])
    outcome = solve_market(market)
    records = ObservedDemand(10), Limits([1, 1], 5), Periods("a"), Network("l", [0, 1], 1, 1)
    examples = market, market.demand, outcome, outcome.figures, *records
    [example] = (each for each in examples if type(each).__name__ == kind)
    assert [name for name in RELEASED[kind].split() if not hasattr(example, name)] == []


def test_the_layout_means_what_it_did():
    market = Oligopoly(
        Demand.linear(100, 1),
        [10, 20, 30],
        owners="ABB",
        markets="ns",
        ad_valorem=[0, 0, 0.2],
        capacity=[50, 0, 40],
        min_output=[0, 0, 5],
        stakes={"A": {"B": 0.25}},
    )
    assert [each.tolist() for each in market.stakes] == [[0, 1], [2, 3], [0.25] * 2]
    assert [each.tolist() for each in market.staked_sales[:2]] == [[0, 0, 1, 1], [2, 4, 3, 5]]
    assert [each.tolist() for each in market.runs_with_rows] == [[0, 2], [2]]
    assert market.has_mixed_demand.tolist() == [False, False]
    assert market.replace(capacity=50).has_mixed_demand.tolist() == [False, True]
    assert ObservedDemand([5, 6], quantity=[[7, 8]]).total().tolist() == [7, 8]
