"""The merger screen against its closed form, and changes of ownership against their rules."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import solvers.markets.merger
from solvers import InvalidProblemError, Settings
from solvers.markets import Demand, Oligopoly, break_even_saving, merge, solve_market
from solvers.run.clock import Clock
from tests.markets.requests import (
    column,
    example,
    firm,
    isoelastic,
    linear,
    market,
    merger,
    observed,
    regions,
    scenario,
    seen,
    three,
)


def transfer(owner, *firms):
    return {"kind": "transfer", "firms": list(firms), "owner": owner}


def saving(screen, owner):
    return {"kind": "cost_shock", "factor": 1 - screen.break_even_saving, "owners": [owner]}


@pytest.mark.parametrize("shape", ["linear", "isoelastic"])
@pytest.mark.parametrize(("first", "second", "elasticity"), [(0.25, 0.25, 1.5), (0.3, 0.05, 0.8)])
def test_the_screen_has_its_closed_form(shape, first, second, elasticity):
    """The form is the cut in the parties' average cost. Merged, they run only the cheaper plant."""
    rest = (1 - first - second) / 2
    firms = map(seen, (first, second, rest, rest))
    base = market(observed(shape=shape, elasticity=elasticity), *firms)
    screen = scenario(base, merger("A", "B")).screen
    assert screen.delta_hhi == approx(2e4 * first * second)
    average = (first * (elasticity - first) + second * (elasticity - second)) / (first + second)
    left = (1 - screen.break_even_saving) * (elasticity - max(first, second))
    form = 2 * first * second / (elasticity * (first + second) - first**2 - second**2)
    assert 1 - left / average == approx(form, rel=1e-8)


def test_the_screen_is_as_precise_among_many_firms():
    many = Oligopoly(Demand.linear(100, 1), np.full(20_000, 10.0))
    found = break_even_saving(solve_market(many), merge(many, ["0", "1"], "M"), ["M"])
    assert found.saving == approx(90 / 20_001 / 10, rel=1e-4)


def test_the_screen_counts_only_changes_of_ownership():
    cement, deal = example("cement_merger") | {"sweep": None}, merger("Birch", "Cedar", name="M")
    screen = scenario(cement, deal).screen
    assert (screen.delta_hhi, screen.break_even_saving) == approx((1336.7838, 0.44902406))
    after = scenario(cement, deal, saving(screen, "M"))
    assert after.markets[0].price.change == approx(0, abs=1e-7)
    assert after.screen == screen
    assert scenario(cement, transfer("Birch", "Valley Kiln")).screen is None


def test_the_break_even_saving_protects_the_market_that_is_hit_hardest():
    places = regions(north=linear(), south=linear())
    base = market(None, 40, firm(40, transport_costs={"south": 10}), 40, markets=places)
    screen = scenario(base, merger("A", "B", name="M")).screen
    assert screen.break_even_saving == approx(15 / 40)
    assert [row.hhi.change for row in screen.markets] == approx([2e4 / 9, 2e4 * 21 / 17**2])
    assert screen.delta_hhi == approx(2e4 / 9)


def test_a_divestiture_counts_in_the_screen():
    base = market(linear(), 10, firm(10, quadratic_cost=1), 10, 90)
    after = scenario(base, merger("A", "B", name="M"), transfer("New", "B"))
    assert column(after.owners, "name") == ["M", "New", "C", "D"]
    assert (after.screen.delta_hhi, after.screen.break_even_saving) == approx((0, 0))


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (market(linear(), 1, 1, 1), "even if the merged plants produced at no cost"),
        (market(isoelastic(100, 0.8), 1, 1), "monopolist"),
    ],
)
def test_no_saving_may_be_enough(problem, words):
    screen = scenario(problem, merger("A", "B")).screen
    assert screen.break_even_saving is None
    assert words in screen.break_even_saving_note


def test_the_search_stops_with_the_clock():
    three_firms = Oligopoly(Demand.linear(100, 1), [40, 40, 40])
    before, after = solve_market(three_firms), merge(three_firms, ["0", "1"], "M")
    assert "time limit" in break_even_saving(before, after, ["M"], Settings(), Clock(0)).reason


def test_a_merged_owner_takes_on_its_parts():
    before = Oligopoly(
        Demand.linear(100, 1),
        [10] * 4,
        owners="ABCD",
        conduct={"A": 0, "B": 0.5, "C": 0.2},
        forward={"A": 1, "B": 3},
        forward_price={"A": 10, "B": 30},
        stakes={"A": {"B": 0.3, "C": 0.1}, "B": {"C": 0.2}, "D": {"A": 0.4}},
        leaders=["A", "D"],
    )
    after = merge(before, "AB", "M").inputs
    assert after["conduct"] == {"M": 0.5, "C": 0.2}
    assert (after["forward"], after["forward_price"]) == ({"M": 4}, {"M": 25})
    assert after["stakes"] == {"D": {"M": 0.2}, "M": {"C": 0.1 + 0.2}}
    assert set(after["leaders"]) == {"M", "D"}
    assert merge(before, "AD").inputs["conduct"] == {"B": 0.5, "C": 0.2}
    with pytest.raises(InvalidProblemError, match="forward_price to each"):
        merge(before.replace(forward_price={"A": 10}), "AB")
    for parts, name in (("AZ", None), ("A", None), ("AB", "C")):
        with pytest.raises(InvalidProblemError, match="Merge two"):
            merge(before, parts, name)


@pytest.mark.parametrize(
    ("change", "price"),
    [
        ({"kind": "tax", "amount": 9}, 43),
        ({"kind": "cost_shock", "factor": 1.9}, 43),
        ({"kind": "exit"}, 55),
        ({"kind": "set", "parameter": "capacity", "value": 5}, 50),
    ],
)
def test_owners_are_chosen_as_they_stand_in_the_scenario(change, price):
    base = market(linear(), 10, 10, 10)
    after = scenario(base, transfer("B", "A"), change | {"owners": ["B"]})
    assert three(after.markets[0].price)[:2] == approx((32.5, price))


def test_a_price_that_stays_where_it_was_does_not_slow_the_search(monkeypatch):
    """At the peak, a small saving fills the merged plants, and that price stops falling."""
    solved, solve = [], solvers.markets.merger.solve_on_clock
    monkeypatch.setattr(
        solvers.markets.merger, "solve_on_clock", lambda *a, **k: solved.append(a) or solve(*a, **k)
    )
    periods = [{"name": "base"}, {"name": "peak", "demand": linear(135)}]
    plants = firm(40, capacity=20), firm(40, capacity=20), 40
    screen = scenario(market(linear(), *plants, periods=periods), merger("A", "B")).screen
    assert screen.break_even_saving == approx(0.375)
    assert len(solved) < 15


def test_a_closed_plants_own_curve_does_not_move_the_break_even_saving():
    def saving(intercept):
        demand = Demand.linear([[100], [100], [intercept], [100]], 1)
        market = Oligopoly(demand, [40] * 4, capacity=[np.inf, np.inf, 0, np.inf], owners="ABCD")
        return break_even_saving(solve_market(market), merge(market, "AB"), ["A + B"]).saving

    # At the price 55, the merged owner sells 30 only if its cost falls from 40 to 25.
    assert [saving(100), saving(300)] == pytest.approx([0.375, 0.375])
