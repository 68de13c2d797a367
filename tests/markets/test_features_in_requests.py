"""Conduct, periods, networks and leaders reach the library and come back, also in what-ifs."""

import pytest
from pytest import approx  # noqa: PT013

from tests.markets.requests import (
    column,
    day_and_night,
    equilibrium,
    firm,
    linear,
    market,
    merger,
    observed,
    owners,
    regions,
    scenario,
    three,
    two_nodes,
)


def setting(parameter, value, **selector):
    return {"kind": "set", "parameter": parameter, "value": value, **selector}


@pytest.mark.parametrize(
    ("stated", "change", "price"),
    [
        ({"conduct": 0.5}, setting("conduct", 0.5, owners=["A"]), 32.5),
        ({"forward": 18}, setting("forward", 18, owners=["A"]), 34),
        ({"stakes": {"B": 0.5}}, {"kind": "stake", "owner": "A", "target": "B", "weight": 0.5}, 46),
    ],
)
def test_conduct_is_the_same_stated_or_as_a_change(stated, change, price):
    base = market(linear(), 10, 10)
    economics = equilibrium(base | {"owners": owners(A=stated)}).economics
    assert economics.markets[0].price == approx(price)
    [after] = scenario(base, change).markets
    assert three(after.price)[:2] == approx((40, price))
    if "stakes" in stated:
        assert after.modified_hhi.after == approx(economics.markets[0].modified_hhi)
        assert after.modified_hhi.after == approx(1e4 * (1 + 4 + 1) / 9)


def test_an_ad_valorem_tax_raises_revenue():
    after = scenario(market(linear(), 10), setting("ad_valorem", 0.5))
    assert (after.markets[0].price.after, after.totals.tax_revenue.after) == approx((60, 1200))


def test_no_conduct_for_all_is_the_competitive_benchmark_even_with_a_leader():
    plants = [firm(0, quadratic_cost=1)] * 2
    sweep = {"parameter": "conduct", "values": [0, 1]}
    problem = market(linear(), *plants, owners=owners(A={"leader": True}), sweep=sweep)
    competitive, led = equilibrium(problem).economics.sweep.points
    assert competitive.markets[0].price.after == approx(50)
    assert led.markets[0].price.change == approx(0)


def test_a_contract_follows_its_owner_into_a_merger_and_leaves_welfare_alone():
    contract = owners(A={"forward": 10, "forward_price": 50})
    after = scenario(market(linear(), 10, 10, 10, owners=contract), merger("A", "B", name="M"))
    old, new = 30, 110 / 3
    assert three(after.markets[0].price)[:2] == approx((old, new))
    profits = 20 * 50 + 10 * (50 - old), (new - 10) * new + 10 * (50 - new)
    assert three(after.owners[0].profit)[:2] == approx(profits)
    welfare = after.totals.welfare
    assert welfare.change == approx(welfare.after - welfare.before)
    assert welfare.change == approx((old - new) * ((old + new) / 2 - 10))


def test_a_change_that_leaders_do_not_support_is_named():
    base = market(linear(), 10, 10, owners=owners(A={"leader": True}))
    after = scenario(base, {"kind": "cap", "name": "quota", "max": 50})
    assert (after.status, after.message) == ("invalid", "Leaders cannot be combined with limits.")


def test_periods_are_reported_one_by_one_and_summed_by_hours():
    result = equilibrium(day_and_night())
    economics = result.economics
    assert result.x == approx([40, 40, 45, 0])
    assert column(economics.periods, "name") == ["day", "night"]
    assert column(economics.periods, "price") == approx([50, 55])
    assert column(economics.periods, "hhi") == approx([5000, 10_000])
    assert column(economics.firms, "output") == approx([125, 80])
    assert economics.markets[0].price == approx((160 * 50 + 45 * 55) / 205)
    assert economics.markets[0].time_weighted_price == approx(155 / 3)


@pytest.mark.parametrize(
    ("change", "prices"),
    [
        (setting("intercept", 70), [30, 40]),
        (setting("capacity", 20, owners=["B"]), [60, 55]),
        ({"kind": "cap", "name": "quota", "max": 60, "each_period": True}, [70, 55]),
        ({"kind": "cap", "name": "quota", "max": 150}, [70, 70]),
    ],
)
def test_a_change_reaches_every_period(change, prices):
    after = scenario(day_and_night(), change)
    assert [period.price.after for period in after.periods] == approx(prices)
    for limit in after.limits:
        assert limit.used.before == approx(80 if "each_period" in change else 205)


def test_the_screen_weighs_periods_by_hours_and_protects_each():
    periods = [{"name": "day", "hours": 2, "demand": linear(120)}, {"name": "night"}]
    screen = scenario(market(linear(), 40, 40, 40, periods=periods), merger("A", "B")).screen
    assert (screen.delta_hhi, screen.break_even_saving) == approx((2e4 / 9, 20 / 40))


def test_periods_of_several_markets_take_observed_demands():
    peak = {"name": "peak", "demands": {"south": observed(65, quantity=65, elasticity=1)}}
    places = regions(north=linear(), south=linear(50))
    problem = market(None, 10, markets=places, periods=[peak, {"name": "off", "hours": 3}])
    economics = equilibrium(problem).economics
    assert column(economics.periods, "market") == ["north", "south"] * 2
    assert column(economics.periods, "price") == approx([55, 70, 55, 30])
    assert column(economics.firms[0].sales, "quantity") == approx([180, 120])
    assert economics.calibration.periods[0].demands["south"].intercept == approx(130)


def test_a_congested_line_earns_a_rent_until_it_is_widened():
    sweep = {"parameter": "max", "line": "ab", "values": [100]}
    economics = equilibrium(two_nodes(sweep=sweep)).economics
    [line], [wider] = economics.lines, economics.sweep.points
    assert (line.flow, line.shadow_price, line.congestion_rent) == approx((10, 70, 700))
    assert column(economics.markets, "price") == [None, approx(90)]
    assert (economics.totals.congestion_rent, economics.totals.welfare) == approx((700, 850))
    assert three(wider.lines[0].flow) == approx((10, 45, 35))
    assert three(wider.totals.welfare) == approx((850, 3037.5, 2187.5))


def test_a_line_is_reported_in_each_period():
    periods = [{"name": "peak"}, {"name": "off", "hours": 3, "demands": {"b": linear(20)}}]
    economics = equilibrium(two_nodes(periods=periods)).economics
    assert column(economics.period_lines, "flow") == approx([10, 5])
    assert column(economics.period_lines, "shadow_price") == approx([70, 0])
    assert economics.lines[0].flow == approx(25 / 4)


@pytest.mark.parametrize("arbitrage", [False, True])
def test_the_screen_on_an_open_grid_is_that_of_one_market(arbitrage):
    problem = two_nodes(None)
    problem["firms"] = [
        {"name": name, **firm(40, node=at)} for name, at in zip("ABC", "abb", strict=True)
    ]
    problem["network"]["arbitrage"] = arbitrage
    screen = scenario(problem, merger("A", "B")).screen
    assert (screen.delta_hhi, screen.break_even_saving) == approx((2e4 / 9, 15 / 40))
