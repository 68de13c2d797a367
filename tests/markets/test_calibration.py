"""Calibration against closed forms, and by a round trip from markets whose costs are known."""

import doctest
from importlib import import_module

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from solvers import InvalidProblemError
from solvers.markets import Demand, ObservedDemand, Oligopoly, calibrate, solve_market
from tests.markets.requests import (
    answer,
    column,
    equilibrium,
    firm,
    linear,
    market,
    observed,
    owners,
    regions,
    seen,
)


def calibration(problem):
    return equilibrium(problem).economics.calibration


def sent_again(problem, found):
    parts = found.model_dump(mode="json", include={"demand", "markets", "firms", "periods"})
    return equilibrium(problem | parts)


@pytest.mark.parametrize("shape", ["linear", "isoelastic"])
@pytest.mark.parametrize("cost_shape", ["constant", "proportional"])
def test_one_margin_gives_the_elasticity_and_every_cost(shape, cost_shape):
    firms = seen(50, margin=0.4), seen(30), seen(20)
    problem = market(observed(shape=shape), *firms, cost_shape=cost_shape)
    found = calibration(problem)
    assert found.elasticities[0].fitted == approx(1.25, rel=1e-10)
    rows = zip(found.firms, (50, 30, 20), strict=True)
    assert [row.marginal_cost + 2 * row.quadratic_cost * x for row, x in rows] == approx(
        [60, 76, 84]
    )
    assert any(column(found.firms, "marginal_cost")) == (cost_shape == "constant")
    assert (found.reproduced, found.misfit, found.notes) == (True, approx(0, abs=1e-10), [])
    again = sent_again(problem, found)
    assert again.x == approx([50, 30, 20])
    assert (again.economics.markets[0].price, again.economics.calibration) == (approx(100), None)


def test_several_margins_are_fitted_by_least_squares():
    found = calibration(market(observed(), seen(50, margin=0.4), seen(30, margin=0.3), seen(20)))
    inverse = (0.5 * 0.4 + 0.3 * 0.3) / (0.5**2 + 0.3**2)
    misfits = np.array([0.5 * inverse - 0.4, 0.3 * inverse - 0.3])
    assert found.elasticities[0].fitted == approx(1 / inverse)
    assert column(found.margins, "misfit") == approx(misfits)
    assert found.misfit == approx(np.sqrt(np.mean(misfits**2)))
    assert found.reproduced
    assert "percentage points" in found.notes[0]


def test_an_elasticity_counts_as_one_more_margin():
    found = calibration(market(observed(elasticity=2), seen(50, margin=0.5), seen(50)))
    assert (found.elasticities[0].observed, found.elasticities[0].fitted) == approx((2, 1 / 0.75))
    assert found.misfit == approx(0.125)


def test_an_owners_plants_share_its_margin_and_keep_their_observed_split():
    result = equilibrium(market(observed(elasticity=2), seen(10), seen(50, owner="A"), seen(40)))
    found = result.economics.calibration
    assert column(found.firms, "marginal_cost") == approx([70, 70, 80])
    assert result.x == approx([10, 50, 40])
    assert "'A' and 'B'" in found.notes[0]


def test_the_ends_of_a_range_give_only_bounds_unless_there_is_a_margin():
    firms = seen(40, capacity=40), seen(40, capacity=40, margin=0.7), seen(20, margin=0.1), seen(0)
    found = calibration(market(observed(), *firms))
    assert column(found.firms, "marginal_cost") == approx([80, 30, 90, 100])
    upper, lower = found.notes
    assert ("upper bound" in upper, "for 'A'." in upper, "for 'D'." in lower) == (True,) * 3
    assert found.reproduced


def test_several_markets_give_transport_costs_and_each_elasticity():
    places = regions(north=observed(), south=observed(200, "isoelastic"))
    both = seen({"north": 50, "south": 20})
    firms = (
        both,
        seen({"north": 50}, margin=0.25),
        seen({"south": 80}, margin=0.2, markets=["south"]),
    )
    problem = market(None, *firms, markets=places)
    found = calibration(problem)
    assert column(found.elasticities, "fitted") == approx([2, 4])
    assert column(found.firms, "marginal_cost") == approx([75, 75, 160])
    routes = [approx({"south": 115}), approx({"south": 125}), None]
    assert column(found.firms, "transport_costs") == routes
    assert sent_again(problem, found).x == approx([50, 20, 50, 0, 0, 80], abs=1e-8)


@pytest.mark.parametrize("demand", [linear(), observed(40, elasticity=2 / 3, quantity=60)])
def test_a_plant_that_is_not_observed_keeps_its_cost_and_counts_for_its_owner(demand):
    found = calibration(market(demand, seen(20), firm(0, quadratic_cost=0.5, owner="A"), seen(30)))
    assert column(found.firms, "marginal_cost") == approx([10, 0, 10])
    assert found.reproduced


ROUND_TRIPS = {
    "conduct": {"conduct": {"0": 0.4, "2": 0}},
    "contracts": {"forward": {"0": 5}, "stakes": {"1": {"0": 0.3}}},
    "taxes": {"tax": [1, 2, 0, 0], "ad_valorem": [0.1, 0, 0.2, 0]},
    "leader": {"leaders": ["0"], "tax": [1, 2, 0, 0], "ad_valorem": [0.1, 0, 0.2, 0]},
    "leaders": {"leaders": ["0", "1"], "conduct": {"3": 0}, "forward": {"1": 2}},
}


@pytest.mark.parametrize("inputs", ROUND_TRIPS.values(), ids=ROUND_TRIPS)
@pytest.mark.parametrize("demand", [Demand.linear(100, 1), Demand.isoelastic(9000, 1.3)])
def test_what_a_market_does_gives_back_its_demand_and_costs(demand, inputs):
    costs = np.array([0.6, 0.8, 1.0, 1.3])
    truth = solve_market(Oligopoly(demand, np.zeros(4), quadratic_cost=costs, **inputs))
    x, [price] = truth.solution.x, truth.figures.price
    margin = [1 - 2 * costs[0] * x[0] / price, np.nan, np.nan, np.nan]
    point = ObservedDemand(price, is_isoelastic=demand.is_isoelastic)
    found = calibrate(point, x, margin=margin, cost_shape="proportional", **inputs)
    assert found.market.inputs["quadratic_cost"] == approx(costs)
    assert found.market.demand.response == approx(float(demand.response))
    assert found.is_reproduced_by(solve_market(found.market))


def test_a_dominant_firm_is_calibrated_against_a_fringe_whose_costs_are_known():
    """The fringe supplies P, so the leader faces P = 50 - q/2 and sells 40 at a cost of 10."""
    conduct = owners(A={"leader": True}, B={"conduct": 0})
    found = calibration(market(linear(), seen(40), firm(0, quadratic_cost=0.5), owners=conduct))
    assert (found.firms[0].marginal_cost, found.reproduced) == (approx(10), True)


def test_given_costs_that_contradict_the_observations_are_pointed_out():
    found = calibration(market(observed(elasticity=2), seen(50), seen(50), 20))
    assert found.reproduced is False
    assert "'C' would not sell the rest" in found.notes[0]


def test_an_observed_point_is_another_way_to_state_any_demand():
    own = observed(40, quantity=60, elasticity=2 / 3)
    result = equilibrium(market(own, firm(10, demand=own), 10))
    found = result.economics.calibration
    assert result.x == approx([30, 30])
    assert found.firms[0].demand == found.demand
    assert (found.demand.intercept, found.demand.slope) == approx((100, 1))


@pytest.mark.parametrize(
    ("problem", "field", "words"),
    [
        (
            market(observed(elasticity=0.6), seen(40), seen(60)),
            ("firms", 1, "observed_output"),
            "share of 60.0% and an elasticity of 0.6, 'B' would sell less",
        ),
        (
            market(observed(elasticity=2, quantity=90), seen(40), seen(60)),
            ("demand", "quantity"),
            "less than the 100",
        ),
        (
            market(observed(elasticity=2, quantity=110), seen(40), seen(60)),
            ("demand", "quantity"),
            "Add a firm for the rest",
        ),
        (
            market(observed(elasticity=2), seen(30), seen(30, owner="A", ad_valorem=0.3), seen(40)),
            ("firms", 0, "observed_output"),
            "more by a large one",
        ),
        (market(observed(elasticity=2), seen(0)), ("demand", "quantity"), "nothing is sold"),
        (
            market(observed(elasticity=2), seen(40, capacity=30)),
            ("firms", 0, "observed_output"),
            "capacity",
        ),
        (
            market(observed(), seen(40, capacity=40, margin=0.5), seen(60)),
            ("demand", "elasticity"),
            "do not settle",
        ),
        (
            market(observed(), seen(40, tax=30, margin=0.2), seen(60)),
            ("demand", "elasticity"),
            "No elasticity gives",
        ),
        (
            market(
                None,
                seen({"a": 1, "b": 1}, margin=0.2),
                markets=regions(a=observed(), b=observed()),
            ),
            ("markets", 1, "demand", "elasticity"),
            "do not settle",
        ),
        (
            market(observed(elasticity=2), seen(40), limits=[{"name": "cap", "max": 30}]),
            ("limits", 0, "max"),
            "use 40",
        ),
    ],
)
def test_impossible_data_are_refused_in_economic_words(problem, field, words):
    with pytest.raises(InvalidProblemError, match=words) as refusal:
        answer(problem)
    assert refusal.value.field == ("problem", *field)


@pytest.mark.parametrize(
    "arguments",
    [
        {"sales": [1, -1]},
        {"sales": [[1, 1], [1, 1]]},
        {"margin": [0.1, 0.2, 0.3]},
        {"margin": [0.1, 2]},
        {"marginal_cost": [1, 0]},
        {"cost_shape": "steep"},
        {"demand": ObservedDemand(price=[1, 2, 3], elasticity=2)},
        {"demand": ObservedDemand(price=-1, elasticity=2)},
        {"demand": ObservedDemand(price=1)},
    ],
)
def test_the_library_checks_its_arguments(arguments):
    with pytest.raises(InvalidProblemError):
        calibrate(**{"demand": Demand.linear(100, 1), "sales": [10, 20]} | arguments)


def test_the_docstring_example():
    assert doctest.testmod(import_module("solvers.markets.calibration")) == (0, 2)


def test_any_positive_cost_explains_a_plant_that_must_run():
    found = calibration(market(observed(50, elasticity=0.5), seen(60, min_output=60), seen(40)))
    assert column(found.firms, "marginal_cost") == approx([50e-6, 10])
    assert found.reproduced


@pytest.mark.parametrize(("led", "fringe"), [(35, 20), (70, 0)])
def test_a_dominant_firm_is_reproduced_whether_the_fringe_is_full_or_kept_out(led, fringe):
    conduct = owners(A={"leader": True}, B={"conduct": 0})
    problem = market(linear(), seen(led), seen(fringe, capacity=20), owners=conduct)
    assert sent_again(problem, calibration(problem)).x == approx([led, fringe])
