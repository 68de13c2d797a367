"""Markets that have no equilibrium, points that only look like one, and bad requests."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.intake.field_errors import field_errors
from app.kinds import check_limits
from app.limits import RequestLimits
from schemas.cournot import CournotProblem
from schemas.request import SolveRequest
from solvers import InvalidProblemError
from solvers.markets import Demand, Limits, Oligopoly
from tests.markets.requests import (
    answer,
    equilibrium,
    firm,
    isoelastic,
    linear,
    market,
    merger,
    observed,
    owners,
    regions,
    seen,
)

BAN = [{"name": "ban", "max": 0, "weights": {"A": 1}}]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (market(isoelastic(100, 1), 5), "monopolist"),
        (market(isoelastic(100, 0.5), firm(-5, capacity=9)), "monopolist"),
        (market(isoelastic(100, 0.9), 1, firm(2, owner="A")), "monopolist"),
        (market(isoelastic(100, 1), 1, 2, limits=BAN), "monopolist"),
        (market(isoelastic(100, 0.5), 0, 2), "too inelastic for 2 owners"),
        (market(isoelastic(100, 0.2), *[1] * 5), "too inelastic for 5 owners"),
        (market(isoelastic(100, 2), 0, 1), "'A' can expand at no cost"),
        (market(isoelastic(100, 1), 0, 0), "can expand at no cost"),
        (market(isoelastic(100, 2), 3, firm(1, tax=-2)), "'B' is paid for every unit"),
        (market(isoelastic(100, 2), 1, limits=BAN), "no firm can sell"),
        (
            market(
                None, 1, firm(1, markets=["a"]), markets=regions(a=linear(), b=isoelastic(9, 1))
            ),
            "in 'b': a monopolist",
        ),
    ],
)
@pytest.mark.parametrize("method", ["auto", "gra"])
def test_no_equilibrium_is_said_in_economic_words(problem, words, method):
    result = answer(problem, method=method)
    assert result.status == "no_equilibrium"
    assert words in result.message
    assert result.certificate.unique is None


@pytest.mark.parametrize(
    "problem", [market(isoelastic(100, 1), 0), market(isoelastic(100, 0.5), 0, 0)]
)
def test_free_output_on_the_edge_has_many_equilibria(problem):
    result = equilibrium(problem)
    assert 1e-3 < result.economics.markets[0].price < 1e3
    assert result.certificate.unique is None


def test_a_vanishing_total_is_not_mistaken_for_an_equilibrium():
    places = regions(a=isoelastic(100, 0.5), b=linear())
    problem = market(None, firm(1, min_output=1), 1, markets=places)
    assert answer(problem, start=[1e-9, 33, 1e-9, 33], max_iterations=0).status == "iteration_limit"


def test_a_saddle_of_an_owners_profit_is_refused_and_its_highest_peak_is_found():
    """Alone the plants earn 2112.5 and 2025. Both conditions hold at (10, 30), which earns 2000."""
    plants = firm(0, demand=linear(130, 2)), firm(0, owner="A", demand=linear(90, 1))
    problem = market(None, *plants)
    stuck = answer(problem, start=[10, 30], max_iterations=0)
    assert stuck.status == "iteration_limit"
    assert "not concave" in stuck.message
    assert stuck.economics.owners[0].best_response_gap == pytest.approx(2112.5 - 2000)
    assert equilibrium(problem, start=[0, 45]).x == pytest.approx([32.5, 0])


def test_a_subsidised_firm_that_would_rather_flood_the_market_is_not_called_settled():
    result = answer(market(isoelastic(100, 0.6), firm(-1, capacity=50), 2), max_iterations=50)
    assert result.status == "iteration_limit"
    assert "'A' is not concave" in result.message


def test_a_floor_on_joint_output_holds_inelastic_firms_in_place():
    floor = [{"name": "floor", "max": -8, "weights": {"A": -1, "B": -1}}]
    assert equilibrium(market(isoelastic(100, 0.4), 1, 1, limits=floor)).x == pytest.approx([4, 4])


def change(**fields):
    return {"scenarios": [{"name": "it", "changes": [fields]}]}


FIRST_CHANGE = ("scenarios", 0, "changes", 0)
NODES = regions(a=linear(), b=None)
LINE = {"name": "ab", "between": ["a", "b"], "reactance": 1}
GRID = {"markets": NODES, "network": {"lines": [LINE]}}
AT_A = firm(1, node="a")
SALE = {"kind": "transfer", "firms": ["A"], "owner": "B"}


def period(**fields):
    return {"periods": [{"name": "peak", **fields}]}


def in_turn(*changes):
    return {"scenarios": [{"name": "it", "changes": list(changes)}]}


@pytest.mark.parametrize(
    ("problem", "field", "words"),
    [
        (
            market(linear(), firm(1, quadratic_cost=-1)),
            ("firms", 0, "quadratic_cost"),
            "not convex",
        ),
        (
            market(linear(), firm(1, power_cost=1, power_exponent=0.5)),
            ("firms", 0, "power_exponent"),
            "economies of scale",
        ),
        (market(linear(), firm(1, power_cost=1)), ("firms", 0, "power_exponent"), "needs"),
        (market(linear(), firm(1, min_output=2, capacity=1)), ("firms", 0, "capacity"), "below"),
        (market(linear(), 1, firm(2, name="A")), ("firms", 1, "name"), "Two firms"),
        (market(None, 1), ("demand",), "Give the market's demand"),
        (market(None, firm(1, demand=linear()), 2), ("firms", 1, "demand"), "'B' has no demand"),
        (market(linear(), 1, markets=regions(a=linear())), ("markets",), "not both"),
        (market(linear(), firm(1, markets=["a"])), ("firms", 0, "markets"), "list of markets"),
        (
            market(None, firm(1, transport_costs={"nort": 1}), markets=regions(north=linear())),
            ("firms", 0, "transport_costs", "nort"),
            "Did you mean 'north'?",
        ),
        (
            market(linear(), 1, limits=[{"name": "cap", "max": 1, "weights": {"Z": 1}}]),
            ("limits", 0, "weights", "Z"),
            "No firm is named 'Z'",
        ),
        (
            market(linear(), 1, firm(2, owner="X"), **change(kind="merger", owners=["A", "B"])),
            (*FIRST_CHANGE, "owners", 1),
            "'B' is a plant of 'X'",
        ),
        (
            market(linear(), 1, 2, 3, **change(kind="merger", owners=["A", "B"], name="C")),
            (*FIRST_CHANGE, "name"),
            "already named",
        ),
        (
            market(linear(), 1, **change(kind="exit", firms=["Z"])),
            (*FIRST_CHANGE, "firms", 0),
            "No firm",
        ),
        (
            market(linear(), 1, sweep={"parameter": "elasticity", "values": [1]}),
            ("sweep", "parameter"),
            "is linear",
        ),
        (
            market(linear(), 1, sweep={"parameter": "slope", "values": [1, 0]}),
            ("sweep", "values", 1),
            "positive",
        ),
        (
            market(linear(), 1, sweep={"parameter": "max", "values": [1]}),
            ("sweep", "limit"),
            "no limit",
        ),
        (market(linear(), 1, owners=owners(Z={})), ("owners", 0, "name"), "No owner"),
        (market(linear(), 1, owners=owners(A={}) * 2), ("owners", 1, "name"), "Two owners"),
        (
            market(linear(), 1, owners=owners(A={"stakes": {"A": 0.5}})),
            ("owners", 0, "stakes", "A"),
            "own profit",
        ),
        (
            market(linear(), 1, owners=owners(A={"stakes": {"Z": 0.5}})),
            ("owners", 0, "stakes", "Z"),
            "No owner",
        ),
        (
            market(linear(), 1, owners=owners(A={"leader": True}), limits=BAN),
            ("owners", 0, "leader"),
            "with limits",
        ),
        (market(linear(), firm(1, margin=0.2)), ("firms", 0, "margin"), "observed_output"),
        (market(linear(), seen(1, marginal_cost=1)), ("firms", 0, "marginal_cost"), "inferred"),
        (market(observed(elasticity=1), 1), ("demand", "quantity"), "Give the quantity"),
        (market(observed(), seen(1)), ("demand", "elasticity"), "margin"),
        (
            market(None, seen(1), markets=regions(a=linear(), b=linear())),
            ("firms", 0, "observed_output"),
            "observed_sales",
        ),
        (market(linear(), seen(1), **period()), ("firms", 0, "observed_output"), "with periods"),
        (market(None, seen({"a": 1}, node="a"), **GRID), ("firms", 0, "observed_sales"), "network"),
        (market(None, 1, **period()), ("periods", 0, "demand"), "'peak' has no demand"),
        (
            market(linear(), 1, **period(availability={"A": 0.5})),
            ("periods", 0, "availability", "A"),
            "has no capacity",
        ),
        (
            market(linear(), 1, **period(availability={"Z": 0.5})),
            ("periods", 0, "availability", "Z"),
            "No firm",
        ),
        (
            market(None, 1, markets=regions(a=linear()), **period(demand=linear())),
            ("periods", 0, "demand"),
            "by market",
        ),
        (
            market(
                None, 1, markets=regions(a=linear(), b=linear()), owners=owners(A={"forward": 1})
            ),
            ("owners", 0, "forward"),
            "several markets",
        ),
        (
            market(
                None,
                AT_A | {"markets": ["a"]},
                markets=NODES,
                network={"lines": [LINE], "arbitrage": True},
            ),
            ("firms", 0, "markets"),
            "with arbitrage",
        ),
        (market(None, 1, markets=NODES), ("markets", 1, "demand"), "Only a node"),
        (market(linear(), AT_A), ("firms", 0, "node"), "needs the problem to have a network"),
        (market(None, 1, **GRID), ("firms", 0, "node"), "each firm needs a node"),
        (
            market(None, AT_A, markets=NODES, network={"lines": [LINE | {"between": ["a", "c"]}]}),
            ("network", "lines", 0, "between", 1),
            "No market",
        ),
        (
            market(None, AT_A, **GRID | {"markets": regions(a=isoelastic(1, 2), b=None)}),
            ("markets", 0, "demand"),
            "isoelastic",
        ),
        (
            market(None, AT_A, **GRID, sweep={"parameter": "max", "line": "ba", "values": [1]}),
            ("sweep", "line"),
            "No line",
        ),
        (
            market(linear(), 1, sweep={"parameter": "conduct", "values": [0, 2]}),
            ("sweep", "values", 1),
            "price taker",
        ),
        (
            market(linear(), 1, sweep={"parameter": "forward", "firms": ["A"], "values": [1]}),
            ("sweep", "firms"),
            "does not go with",
        ),
        (market(linear(), 1, **change(kind="exit")), (*FIRST_CHANGE, "firms"), "Name the firms"),
        (
            market(linear(), 1, **change(kind="tax", amount=1, firms=["A"], owners=["A"])),
            (*FIRST_CHANGE, "owners"),
            "not both",
        ),
        (
            market(
                linear(),
                1,
                2,
                3,
                **in_turn(SALE, merger("B", "C", name="M"), {"kind": "exit", "owners": ["A"]}),
            ),
            ("scenarios", 0, "changes", 2, "owners", 0),
            "'A' is a plant of 'M'",
        ),
    ],
)
def test_a_bad_request_is_refused_at_its_field(problem, field, words):
    with pytest.raises(ValidationError) as refusal:
        CournotProblem.model_validate(problem)
    (error,) = field_errors(refusal.value, CournotProblem)
    assert error.pointer == "".join(f"/{step}" for step in field)
    assert words in error.detail


def test_a_year_of_hours_admits_200_plants_and_the_limit_is_named():
    def year(plants):
        firms = [{"name": str(plant)} for plant in range(plants)]
        hours = [{"name": str(hour)} for hour in range(8784)]
        return CournotProblem.model_validate(market(linear(), periods=hours) | {"firms": firms})

    check_limits(SolveRequest(problem=year(200)), RequestLimits())
    with pytest.raises(ValidationError, match=r"2,196,000 sales .* the most is 2,000,000"):
        year(250)


@pytest.mark.parametrize(
    ("problem", "field"),
    [
        (
            market(linear(), firm(1, min_output=6), limits=[{"name": "cap", "max": 5}]),
            ("problem", "limits", 0, "max"),
        ),
        (
            market(
                linear(), firm(1, capacity=5), limits=[{**BAN[0], "weights": {"A": -1}, "max": -6}]
            ),
            ("problem", "limits"),
        ),
        (market(linear(1e300, 1e-300), 1), ("problem",)),
        (market(isoelastic(1, 300), 1000, 2000), ("problem",)),
    ],
)
def test_faults_that_only_the_solver_finds(problem, field):
    with pytest.raises(InvalidProblemError) as refusal:
        answer(problem)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    "arguments",
    [
        {"demand": Demand.linear(100, 0)},
        {"marginal_cost": []},
        {"marginal_cost": [1, np.nan]},
        {"capacity": [1, 2, 3]},
        {"owners": ["A"]},
        {"power_cost": 1, "power_exponent": 0.5},
        {"reach": False},
        {"limits": Limits([1, 1, 1], 5)},
    ],
)
def test_the_library_checks_its_arguments(arguments):
    with pytest.raises(InvalidProblemError):
        Oligopoly(**{"demand": Demand.linear(100, 1), "marginal_cost": [1, 2]} | arguments)


@pytest.mark.parametrize(
    "problem",
    [
        market(isoelastic(100, 0), 10),
        market(observed(elasticity=0, quantity=5), 10),
        market(isoelastic(100, 2), 10, sweep={"parameter": "elasticity", "values": [2, 0]}),
    ],
)
def test_fixed_demand_points_to_the_power_market(problem):
    with pytest.raises(ValidationError, match='library model "power_market"'):
        answer(problem)
