import json

import numpy as np
import pytest
from pydantic import ValidationError

from app.intake.field_errors import field_errors
from benchmarks.power_year import least_cost, market
from schemas.request import SolveRequest
from solvers.formulas import library
from solvers.formulas.program import ModelError
from solvers.formulas.study import solve_model
from solvers.markets import Demand, Network, Oligopoly, solve_market
from tests.formulas.library.running import sample, solved

ONE_NODE = {"Nodes": ["grid"], "node": "grid"}


def test_five_buses_have_the_published_dispatch():
    """MATPOWER's case5, whose cost is in pglib-opf's baseline."""
    answer = solved(
        "power_market",
        {
            "Nodes": range(1, 6),
            "load": [0, 300, 300, 400, 0],
            "Plants": range(5),
            "node": [1, 1, 3, 4, 5],
            "marginal_cost": [14, 15, 30, 40, 10],
            "capacity": [40, 170, 520, 200, 600],
            "Lines": range(6),
            "from_node": [1, 1, 1, 2, 3, 4],
            "to_node": [2, 4, 5, 3, 4, 5],
            "reactance": [0.0281, 0.0304, 0.0064, 0.0108, 0.0297, 0.0297],
            "max_flow": {0: 400, 5: 240},
        },
    )
    assert answer.output == pytest.approx([40, 170, 323.49, 0, 466.51], abs=0.01)
    assert answer.price == pytest.approx([16.98, 26.38, 30, 39.94, 10], abs=0.01)
    assert answer.total_cost == pytest.approx(17480, abs=0.5)


def test_investment_follows_the_screening_curves():
    data = ONE_NODE | {"Hours": ["base", "peak", "spike"], "hours": [8000, 750, 10]}
    data |= {"load": [[50, 80, 100]], "value_of_lost_load": 1000, "Plants": ["base", "peaker"]}
    answer = solved("power_market", data | {"marginal_cost": [10, 60], "capacity_cost": [1e5, 2e4]})
    assert (answer.built, answer.lost_load) == (
        pytest.approx([50, 30]),
        pytest.approx([0, 0, 20], abs=1e-6),
    )
    peak = 60 + (2e4 - 10 * 940) / 750
    assert answer.price == pytest.approx(
        [10 + (1e5 - 10 * 990 - 750 * (peak - 10)) / 8000, peak, 1000]
    )


def test_a_store_brings_prices_to_within_its_losses():
    data = ONE_NODE | {"Hours": ["day", "night"], "hours": [4, 8], "load": [[100, 20]]}
    data |= {"Plants": [1], "marginal_cost": 0, "quadratic_cost": 0.5, "Stores": [1]}
    data |= {"store_node": "grid", "store_power": 99, "store_energy": 999, "efficiency": 0.8}
    answer = solved("power_market", data)
    charge = (0.8 * 100 - 20) / (1 + 0.8 * 1.6)
    assert answer.price == pytest.approx([100 - 1.6 * charge, 20 + charge])


@pytest.mark.parametrize("seed", range(10))
def test_a_day_with_every_feature_costs_what_highs_finds(seed):
    data = market(hours=24, nodes=4, stores=2, seed=seed)
    assert solved("power_market", data).total_cost == pytest.approx(least_cost(data)[0], rel=1e-7)


@pytest.mark.parametrize(("owners", "price"), [(None, 10), ([1, 2, 3], 32.5), ([1, 1, 1], 55)])
def test_cournot_owners_raise_the_price_as_in_the_textbook(owners, price):
    data = ONE_NODE | {"load": 60, "reference_price": 40, "elasticity": 2 / 3, "Plants": [1, 2, 3]}
    answer = solved("power_market", data | {"marginal_cost": 10, "cournot_owner": owners})
    assert answer.price == pytest.approx(price)


def test_cournot_owners_on_a_grid_agree_with_a_cournot_market_with_arbitrage():
    nodes, ends = ["a", "b", "c"], np.array([[0, 1], [1, 2], [0, 2]])
    cost, limit, owners = np.array([10.0, 25, 40]), np.array([8.0, 99, 99]), ["x", "y", "x"]
    intercept, slope = np.array([100.0, 120, 150]), np.array([2, 1, 1.5])
    grid = Network(["1", "2", "3"], ends, np.array([1.0, 2, 1]), limit, True)
    demand = Demand.linear(intercept, slope)
    expected = solve_market(
        Oligopoly(demand, cost, owners=owners, markets=nodes, network=grid, node=np.arange(3))
    )
    data = {"Nodes": range(3), "load": intercept / slope / 2, "elasticity": 1}
    data |= {"reference_price": intercept / 2, "Plants": range(3), "node": range(3)}
    data |= {"marginal_cost": cost, "cournot_owner": owners, "Lines": range(3), "max_flow": limit}
    data |= {"from_node": ends[:, 0], "to_node": ends[:, 1], "reactance": [1, 2, 1]}
    answer = solved("power_market", data)
    assert abs(answer.flow[0]) == pytest.approx(8)
    assert answer.price == pytest.approx(expected.figures.price)


def test_a_load_that_cannot_be_served_has_no_equilibrium():
    data = ONE_NODE | {"load": 100, "Plants": [1], "marginal_cost": 1, "capacity": 50}
    assert solve_model(library.text("power_market"), data)[0].solution.status == "no_equilibrium"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cournot_owner": {"Coal": "A"}}, "needs elastic load"),
        ({"elasticity": 0.2}, "reference_price"),
        ({"node": "Nowhere"}, "one of Nodes"),
        ({"load": None}, "Give the load"),
    ],
)
def test_data_that_cannot_be_right_are_refused(changes, words):
    with pytest.raises(ModelError, match=words):
        sample("power_market", **changes)


@pytest.mark.parametrize(
    "demand",
    [{"kind": "isoelastic", "scale": 9}, {"kind": "observed", "shape": "linear", "price": 9}],
)
def test_a_cournot_market_with_an_elasticity_of_0_points_here(demand):
    firms = [{"name": "A", "marginal_cost": 1}]
    problem = {"kind": "cournot", "demand": demand | {"elasticity": 0}, "firms": firms}
    with pytest.raises(ValidationError) as caught:
        SolveRequest.model_validate_json(json.dumps({"problem": problem}))
    [error] = field_errors(caught.value, SolveRequest)
    assert "power_market" in error.detail
