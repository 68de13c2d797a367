"""Scenarios, sweeps and pass-through against closed forms."""

from math import log

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.markets.requests import (
    answer,
    column,
    equilibrium,
    example,
    firm,
    isoelastic,
    linear,
    market,
    merger,
    regions,
    scenario,
    three,
)


@pytest.mark.parametrize(("firms", "merging"), [(3, 2), (5, 4), (10, 9), (2, 2)])
def test_the_merger_paradox(firms, merging):
    """Salant, Switzer and Reynolds: k of n equal firms act as one of n - k + 1."""
    after = scenario(market(linear(), *[10] * firms), merger(*"ABCDEFGHIJ"[:merging]))
    left = firms - merging + 1
    old, new = 90 / (firms + 1), 90 / (left + 1)
    assert three(after.markets[0].price) == approx((10 + old, 10 + new, new - old))
    assert three(after.markets[0].hhi)[:2] == approx((1e4 / firms, 1e4 / left))
    assert after.owners[0].name == " + ".join("ABCDEFGHIJ"[:merging])
    assert after.owners[0].profit.change == approx(new**2 - merging * old**2, abs=1e-9)
    assert after.totals.welfare.change == approx((old**2 - new**2) / 2)


def test_a_merger_idles_the_dearer_plant_and_keeps_its_error_bound():
    after = scenario(market(linear(), 10, 20, 25), merger("A", "B", name="AB"))
    assert [row.output.after for row in after.firms] == approx([35, 0, 20])
    assert column(after.owners, "name") == ["AB", "C"]
    assert after.unique
    assert after.error_bound < 1e-9


def test_a_merger_with_quadratic_costs_keeps_both_plants_running():
    after = scenario(market(linear(), *[firm(0, quadratic_cost=1)] * 3), merger("A", "B"))
    assert [row.output.after for row in after.firms] == approx(np.array([3, 3, 4]) * 100 / 22)


def test_the_cost_saving_that_leaves_the_price_unchanged():
    """Farrell and Shapiro: the merged markup must equal the sum of the old ones."""
    saving = {"kind": "cost_shock", "amount": -15, "firms": ["A"]}
    after = scenario(market(linear(), 40, 40, 40), merger("A", "B"), saving)
    assert three(after.markets[0].price) == approx((55, 55, 0), abs=1e-9)


def test_changes_build_on_each_other_and_scenarios_do_not():
    cap = {"kind": "cap", "name": "quota", "max": 50}
    chain = [merger("A", "B", name="A"), merger("A", "C"), cap]
    chain.append({"kind": "set", "parameter": "max", "value": 30})
    scenarios = [{"name": "1", "changes": chain}, {"name": "2", "changes": [merger("B", "C"), cap]}]
    first, second = equilibrium(
        market(linear(), 10, 10, 10, scenarios=scenarios)
    ).economics.scenarios
    assert (column(first.owners, "name"), column(second.owners, "name")) == (
        ["A + C"],
        ["A", "B + C"],
    )
    assert (first.markets[0].price.after, second.markets[0].price.after) == approx((70, 50))


def test_only_the_market_after_the_last_change_has_to_be_valid():
    changes = [
        {"kind": "set", "parameter": name, "value": 50, "firms": ["A"]}
        for name in ("min_output", "capacity")
    ]
    after = scenario(market(linear(), firm(10, capacity=20), 10), *changes)
    assert [row.output.after for row in after.firms] == approx([50, 20])


def test_setting_the_only_limit_leaves_a_later_cap_alone():
    base = market(linear(), 10, 10, limits=[{"name": "old", "max": 20}])
    cap = {"kind": "cap", "name": "new", "weights": {"A": 1}, "max": 5}
    after = scenario(base, {"kind": "set", "parameter": "max", "value": 35}, cap)
    assert [row.used.after for row in after.limits] == approx([35, 5])


def test_a_merger_of_price_lines_that_differ_only_in_height_is_certified():
    firms = (firm(10, quadratic_cost=1, demand=linear(height)) for height in (100, 110))
    after = scenario(market(None, *firms), merger("A", "B"))
    assert [row.output.after for row in after.firms] == approx([40 / 3, 55 / 3])
    assert after.unique


def test_a_merger_across_markets():
    places = regions(north=linear(100), south=linear(70, 2))
    firms = firm(10, transport_costs={"south": 6}), firm(10, transport_costs={"north": 9})
    after = scenario(market(None, *firms, markets=places), merger("A", "B"))
    assert [row.price.after for row in after.markets] == approx([55, 40])
    assert [row.hhi.after for row in after.markets] == approx([1e4, 1e4])


def test_a_tax_adds_to_the_one_in_place():
    after = scenario(market(linear(), firm(8, tax=2), 10), {"kind": "tax", "amount": 9})
    assert three(after.markets[0].price) == approx((40, 46, 6))
    assert three(after.totals.tax_revenue)[:2] == approx((60, 27 * 20))
    assert after.totals.welfare.change == approx(-6 * ((40 + 46) / 2 - 9))


@pytest.mark.parametrize(
    ("elasticity", "loss"), [(1, 100 * log(2)), (0.5, 200 * (6**0.5 - 3**0.5))]
)
def test_infinite_surplus_has_a_finite_change(elasticity, loss):
    after = scenario(market(isoelastic(100, elasticity), 1, 1, 1), {"kind": "tax", "amount": 1})
    assert three(after.markets[0].consumer_surplus) == (None, None, approx(-loss))
    totals = after.totals
    assert totals.welfare.change == approx(totals.profit.change + totals.tax_revenue.change - loss)


@pytest.mark.parametrize(
    ("change", "price"),
    [
        ({"kind": "cost_shock", "factor": 2.5, "firms": ["B"]}, 45),
        ({"kind": "exit", "firms": ["B"]}, 55),
        ({"kind": "exit", "firms": ["A", "B"]}, 100),
        ({"kind": "cap", "name": "quota", "max": 30}, 70),
        ({"kind": "set", "parameter": "intercept", "value": 130}, 50),
        ({"kind": "set", "parameter": "capacity", "value": 10, "firms": ["A"]}, 50),
        ({"kind": "set", "parameter": "intercept", "value": 40, "firms": ["A"]}, 55),
    ],
)
def test_each_kind_of_change(change, price):
    after = scenario(market(linear(), 10, 10), change)
    assert three(after.markets[0].price) == approx((40, price, price - 40))


def test_an_exit_saves_the_fixed_cost_and_a_new_cap_has_no_price_before():
    base = market(linear(), firm(10, fixed_cost=50, min_output=1), 10)
    after = scenario(base, {"kind": "exit", "firms": ["A"]}, {"kind": "cap", "name": "q", "max": 5})
    assert three(after.firms[0].profit) == approx((850, 0, -850))
    assert three(after.limits[0].used) == approx((60, 5, -55))
    assert three(after.limits[0].shadow_price) == (None, approx(80), None)


def test_a_failed_scenario_leaves_the_others_and_the_base_alone():
    changes = {
        "monopoly": merger("A", "B"),
        "impossible": {"kind": "cap", "name": "quota", "max": -1},
        "tax": {"kind": "tax", "amount": 1},
    }
    scenarios = [{"name": name, "changes": [change]} for name, change in changes.items()]
    result = equilibrium(market(isoelastic(100, 0.8), 1, 2, scenarios=scenarios))
    monopoly, impossible, tax = result.economics.scenarios
    assert (monopoly.status, monopoly.markets, monopoly.totals) == ("no_equilibrium", [], None)
    assert (impossible.status, impossible.message[:6]) == ("invalid", "quota:")
    assert three(tax.markets[0].price) == approx((4, 20 / 3, 8 / 3))


def test_a_scenario_can_repair_a_base_with_no_equilibrium():
    elastic = {"kind": "set", "parameter": "elasticity", "value": 2}
    after = scenario(market(isoelastic(100, 1), 5), elastic)
    assert three(after.markets[0].price) == (None, approx(10), None)


@pytest.mark.parametrize(
    ("sweep", "prices"),
    [
        ({"parameter": "tax", "values": [0, 15, 200]}, [50, 50, 100]),
        ({"parameter": "max", "values": [20, 80]}, [80, 40]),
        ({"parameter": "slope", "values": [0.5, 3]}, [75, 40]),
        ({"parameter": "marginal_cost", "firms": ["B"], "values": [43]}, [51]),
    ],
)
def test_sweeps(sweep, prices):
    problem = market(linear(), 10, 10, limits=[{"name": "cap", "max": 50}], sweep=sweep)
    points = equilibrium(problem).economics.sweep.points
    assert column(points, "value") == sweep["values"]
    assert [point.markets[0].price.after for point in points] == approx(prices)
    assert [point.markets[0].price.before for point in points] == approx([50] * len(prices))


def test_a_sweep_of_one_route_and_one_that_empties_a_range():
    places = regions(north=linear(), south=linear())
    route = {"parameter": "transport_cost", "market": "south", "values": [20]}
    (point,) = equilibrium(market(None, 10, markets=places, sweep=route)).economics.sweep.points
    assert [row.price.after for row in point.markets] == approx([55, 65])
    squeeze = {"parameter": "capacity", "values": [1, 9]}
    points = equilibrium(
        market(linear(), firm(1, min_output=5), sweep=squeeze)
    ).economics.sweep.points
    assert column(points, "status") == ["invalid", "converged"]
    assert points[0].message == "A: The capacity is below min_output."


def test_only_firms_at_the_margin_pass_costs_through():
    economics = equilibrium(market(linear(), 10, 20, firm(1, capacity=5), 90)).economics
    assert column(economics.firms, "pass_through") == approx([1 / 3, 1 / 3, 0, 0])
    assert economics.markets[0].pass_through == approx(2 / 3)
    assert economics.pass_through_check == "agrees"


def test_a_firm_on_the_edge_of_entering_is_a_kink():
    assert equilibrium(market(linear(), 10, 55)).economics.pass_through_check == "kink"


@pytest.mark.parametrize(
    "problem",
    [
        *map(example, ["murphy_five_firms", "river_basin", "electricity_six_units", "two_regions"]),
        market(None, firm(10, demand=linear(100, 1)), firm(3, demand=isoelastic(4000, 1.5))),
    ],
)
def test_pass_through_matches_finite_differences(problem):
    nudges = [
        {
            "name": each["name"],
            "changes": [{"kind": "tax", "amount": 1e-6, "firms": [each["name"]]}],
        }
        for each in problem["firms"]
    ]
    economics = equilibrium(problem | {"scenarios": nudges}).economics
    for plant, nudged in zip(economics.firms, economics.scenarios, strict=True):
        differences = [row.price.change / 1e-6 for row in nudged.markets]
        assert column(plant.sales or [plant], "pass_through") == approx(differences, abs=1e-5)


def test_cancelling_covers_the_what_ifs():
    steps = []

    def cancel_once_the_base_is_solved(progress):
        steps.append(progress.iteration)
        return len(steps) == 30

    sweep = {"parameter": "tax", "values": [1.0] * 20_000}
    result = answer(market(linear(), 10, 20, sweep=sweep), cancel_once_the_base_is_solved)
    first, *_, last = result.economics.sweep.points
    assert (result.status, first.status, last.status) == ("converged", "converged", "cancelled")
    assert len(steps) == 30


def test_the_time_limit_covers_the_what_ifs():
    sweep = {"parameter": "tax", "values": [1, 2]}
    result = answer(market(linear(), 10, 20, sweep=sweep), time_limit=1e-9)
    assert result.status == "time_limit"
    assert column(result.economics.sweep.points, "status") == ["time_limit"] * 2
