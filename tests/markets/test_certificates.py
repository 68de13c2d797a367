"""No claim about a market is false, and nearly every ordinary market gets its proof."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.market_families import FAMILIES, ordinary_market
from solvers import InvalidProblemError, Settings
from solvers.markets import Demand, Limits, Oligopoly, solve_market
from solvers.markets.proofs import enclosure
from tests.markets.high_precision import distance, exact_equilibrium, to_mp

METHODS = ["auto", "gra", "adaptive"]


def check_claims(market, **settings):
    """Solve, and hold the bounds against 40 digits. Return the outcome."""
    outcome = solve_market(market, Settings(**settings), differentiate=False)
    x, bound = outcome.solution.x, outcome.solution.certificate.error_bound
    assert outcome.solution.status == "converged"
    if bound is not None:
        exact, prices = exact_equilibrium(market, x)
        assert distance(x, exact) <= bound + 1e-35 * np.linalg.norm(x)
        assert (abs(to_mp(outcome.figures.price) - prices[0]) <= outcome.price_error_bounds).all()
    return outcome


def in_units(market, money, unit):
    def converted(demand):
        level = np.where(demand.is_isoelastic, unit * money**demand.response, money) * demand.level
        response = demand.response * np.where(demand.is_isoelastic, 1, money / unit)
        return Demand(demand.is_isoelastic, level, response)

    given, limits, periods = market.inputs, market.inputs["limits"], market.inputs["periods"]
    return market.replace(
        demand=converted(given["demand"]),
        **{name: given[name] * money for name in ("marginal_cost", "tax", "transport_cost")},
        quadratic_cost=given["quadratic_cost"] * money / unit,
        capacity=given["capacity"] * unit,
        forward={owner: sold * unit for owner, sold in given["forward"].items()},
        limits=limits and replace(limits, maxima=limits.maxima * unit),
        periods=periods and replace(periods, demand=converted(periods.demand)),
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_nearly_every_ordinary_market_is_certified(family):
    outcomes = [solve_market(FAMILIES[family](seed), differentiate=False) for seed in range(20)]
    assert {outcome.solution.status for outcome in outcomes} == {"converged"}
    proved = [
        each.solution.certificate.error_bound is not None
        and np.isfinite(each.price_error_bounds).all()
        for each in outcomes
    ]
    assert np.mean(proved) >= 0.95


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("seed", "money", "unit"), [(3, 1, 1), (11, 2**40, 2**-30), (14, 2**-30, 2**36)]
)
def test_bounds_hold_in_any_units(family, seed, money, unit):
    outcome = check_claims(in_units(FAMILIES[family](seed), float(money), float(unit)))
    assert outcome.solution.certificate.error_bound is not None


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sparse_inverse_proves_what_the_dense_one_does(family, monkeypatch):
    monkeypatch.setattr(enclosure, "CHEAP_TO_INVERT", 0)
    assert check_claims(FAMILIES[family](11)).solution.certificate.error_bound is not None


@pytest.mark.parametrize("steps", [0, 3, 30])
@pytest.mark.parametrize("seed", [3, 11])
def test_an_early_iterate_gets_its_true_distance(seed, steps):
    market = ordinary_market(seed, isoelastic=True, caps=1)
    exact, _ = exact_equilibrium(market, solve_market(market).solution.x)
    early = solve_market(market, Settings(method="adaptive", max_iterations=steps)).solution
    assert distance(early.x, exact) <= early.certificate.error_bound
    assert early.certificate.error_bound <= 1.001 * distance(early.x, exact)


def twins(demand, second_cost, **fields):
    return Oligopoly(demand, [10, second_cost, 15], owners="AAB", **fields)


DEMANDS = [Demand.linear(100, 1), Demand.isoelastic(5000, 1.5)]


@pytest.mark.parametrize("method", ["auto", "adaptive"])
@pytest.mark.parametrize("demand", DEMANDS)
def test_tied_plants_give_several_equilibria_and_a_bound(demand, method):
    certificate = check_claims(twins(demand, 10), method=method).solution.certificate
    assert certificate.unique is False
    assert certificate.error_bound is not None
    assert any("Prices and each owner's total sales" in note for note in certificate.notes)


@pytest.mark.parametrize("gap", [2e-15, 1e-13, 1e-11, 1e-9, 1e-6])
@pytest.mark.parametrize("demand", DEMANDS)
def test_plants_that_nearly_tie_are_not_called_tied(demand, gap):
    solution = solve_market(twins(demand, 10 + gap)).solution
    assert solution.certificate.unique is not False
    # The dearer plant's exact output is zero.
    assert (
        solution.certificate.error_bound is None
        or solution.x[1] <= solution.certificate.error_bound
    )
    assert gap < 1e-9 or solution.certificate.unique


@pytest.mark.parametrize("noise", [0, 1e-15, -1e-15, 1e-12, -1e-12, 1e-9, -1e-9])
@pytest.mark.parametrize("edge", ["entry", "capacity", "limit"])
def test_a_plant_or_limit_on_the_edge_keeps_the_bound(edge, noise):
    """Without the edge, A and B sell 50 each at a price of 12."""
    extra, capacity, cap = {
        "entry": (12, 80, 900),
        "capacity": (20, 50, 900),
        "limit": (20, 80, 100),
    }[edge]
    market = Oligopoly(
        Demand.isoelastic(100 * 12**2, 2),
        [9, 11, 9, extra * (1 + noise), extra * (1 + noise)],
        owners="AABCD",
        capacity=capacity * (1 + noise),
        limits=Limits(np.ones(5), cap * (1 + noise)),
    )
    outcome = check_claims(market)
    assert outcome.solution.x == pytest.approx([50, 0, 50, 0, 0], abs=1e-6)
    assert outcome.solution.certificate.error_bound < 1e-8


@pytest.mark.parametrize("angle", [0, 3e-16, 1e-14, 1e-8, 1e-4])
@pytest.mark.parametrize("demand", DEMANDS)
def test_nearly_parallel_limits_get_no_false_bound(demand, angle):
    rows = [[1, 1, 1], [1, 1, 1 + angle]]
    # The second limit implies the first.
    tighter = twins(demand, 12, limits=Limits(rows[1], 20))
    exact, _ = exact_equilibrium(tighter, solve_market(tighter).solution.x)
    solution = solve_market(twins(demand, 12, limits=Limits(rows, [20, 20]))).solution
    bound = solution.certificate.error_bound
    assert solution.status == "converged"
    assert distance(solution.x, exact) <= (1e-9 if bound is None else bound)
    assert bound is not None or 0 < angle < 1e-8


def test_an_owner_paid_to_sell_where_revenue_falls_gets_no_bound():
    market = Oligopoly(
        Demand.isoelastic(100, 0.6), [-0.01, 2, 2], capacity=[1, 9, 9], min_output=[0, 0, 0]
    )
    forced = market.replace(
        marginal_cost=[-1, 2, 2], min_output=[29, 0.1, 0.1], capacity=[30, 9, 9]
    )
    assert solve_market(market).solution.certificate.error_bound is not None
    solution = solve_market(forced).solution
    assert (solution.status, solution.certificate.error_bound) == ("converged", None)
    assert "not proved" in solution.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("elasticity", "subsidy"), [(0.9, 6), (0.99, 6), (0.999, 60)])
def test_a_sole_seller_whose_profit_has_no_bound_is_not_at_an_equilibrium(
    elasticity, subsidy, method
):
    market = Oligopoly(
        Demand.isoelastic(100, elasticity), [1, 10], tax=[-subsidy, 0], capacity=1000
    )
    settings = Settings(method=method, start=[1000, 0], max_iterations=3)
    solution = solve_market(market, settings).solution
    assert solution.status != "converged" or solution.x[1] > 0


TWO_MARKETS = {"demand": Demand.linear([120, 100], [1, 0.5]), "markets": ["N", "S"]}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("fields", "prices"),
    [
        ({"limits": Limits([1, 0], 0)}, [50]),
        ({"limits": Limits([[1, 0], [1, 1]], [0, 30])}, [40, 20]),
        ({"limits": Limits([[1, 1], [2, 2]], [30, 60])}, [0, 20]),
        ({"limits": Limits([1, 0], 20), "capacity": [20, 99]}, [0]),
        (TWO_MARKETS | {"limits": Limits([1, 1, 0, 0], 60), "capacity": [60, 999]}, [0]),
        ({"limits": Limits([[1, 1], [-1, -1]], [30, -30])}, [40, 0]),
    ],
)
def test_shadow_prices_are_the_lowest(fields, prices, method):
    market = Oligopoly(**{"demand": Demand.linear(100, 1), "marginal_cost": [10, 20]} | fields)
    solution = solve_market(market, Settings(method=method)).solution
    assert solution.status == "converged"
    assert solution.multipliers == pytest.approx(prices, abs=1e-6)
    assert solution.certificate.error_bound is not None


@pytest.mark.parametrize("firms", [2, 35, 2000])
@pytest.mark.parametrize("edge", ["entry", "capacity", "limit", "tie", "ban", None])
def test_a_kink_is_reported_however_many_firms_hide_it(edge, firms):
    """Each of the firms sells 10, at a price of 20."""
    first = np.arange(firms + 1) == 0
    market = Oligopoly(
        Demand.linear(20 + 10 * firms, 1),
        [10] * firms + [{"entry": 20, "tie": 10, "ban": 5}.get(edge, 25)],
        capacity=np.where(first & (edge == "capacity"), 10, np.inf),
        owners=[*map(str, range(firms)), "0" if edge == "tie" else "last"],
        limits={"limit": Limits(first, 10), "ban": Limits(first[::-1], 0)}.get(edge),
    )
    expected = "agrees" if edge in (None, "ban") else "kink"
    assert solve_market(market).pass_through.check == expected


@pytest.mark.parametrize("plants", [2, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_owners_certified_step_count_is_under_twice_the_steps_taken(plants, seed):
    rng, size = np.random.default_rng(seed), 3 * plants
    quadratic = rng.uniform(0.2, 1, size) * (np.arange(size) % plants > 0)
    market = Oligopoly(
        Demand.linear(100, 1),
        np.where(quadratic > 0, rng.uniform(9, 10, size), rng.uniform(10, 11, size)),
        quadratic_cost=quadratic,
        owners=[str(plant // plants) for plant in range(size)],
    )
    solution = solve_market(market, Settings(method="gra"), differentiate=False).solution
    assert solution.status == "converged"
    assert solution.certificate.rate.iterations_needed < 2 * solution.iterations


@pytest.mark.parametrize("owners", [3, 1_000])
def test_a_large_market_is_enclosed_in_linear_memory(owners):
    firms, rng = 5_000, np.random.default_rng(0)
    market = Oligopoly(
        Demand.isoelastic(firms * 50**1.2, 1.2),
        rng.uniform(10, 50, firms),
        quadratic_cost=rng.uniform(2, 9, firms) * (rng.random(firms) < 0.9),
        capacity=3,
        owners=[str(plant % owners) for plant in range(firms)],
        limits=Limits(rng.uniform(0, 2, firms), 2_000),
    )
    tracemalloc.start()
    solution = solve_market(market, differentiate=False).solution
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.multipliers > 0
    assert solution.certificate.error_bound < 1e-6
    assert peak < 4_000 * firms


@pytest.mark.parametrize("markets", [["one"], ["N", "S"]])
@pytest.mark.parametrize("unit", [2.0**-30, 1, 2.0**30])
def test_limits_that_conflict_only_by_rounding_are_eased_with_a_note(unit, markets):
    market = Oligopoly(
        Demand.linear(100, 1 / unit),
        [10, 20],
        min_output=[0.1 * unit, 0.2 * unit],
        markets=markets,
        limits=Limits(np.ones(2 * len(markets)), 0.3 * unit, ["cap"]),
    )
    outcome = solve_market(market)
    assert outcome.solution.status == "converged"
    assert outcome.figures.plants.output == pytest.approx([0.1 * unit, 0.2 * unit], rel=1e-12)
    (note,) = (note for note in outcome.solution.certificate.notes if "limit 'cap'" in note)
    assert float(re.search(r"at most (\S+),", note)[1]) < 1e-15 * unit


@pytest.mark.parametrize("unit", [2.0**-40, 1, 2.0**30])
@pytest.mark.parametrize("excess", [-5e-9, 0, 5e-9])
def test_a_conflict_of_five_in_a_billion_is_refused_by_name(excess, unit):
    maxima = np.array([99, 1, -1 - excess]) * unit
    limits = Limits([[1, 0], [1, 1], [-1, -1]], maxima, ["loose", "cap", "floor"])
    market = Oligopoly(Demand.linear(100, 1 / unit), [10, 20], limits=limits)
    if excess > 0:
        with pytest.raises(InvalidProblemError, match="limits 'cap' and 'floor' together"):
            solve_market(market)
    else:
        assert check_claims(market).solution.x == pytest.approx([unit, 0], rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["auto", "gra"])
@pytest.mark.parametrize(
    ("intercept", "slope", "weight"), [(1e-320, 3e-300, 0), (1e-30, 1, 1e-300), (0.3, 1, 5e-324)]
)
def test_no_claim_rests_on_what_underflows(intercept, slope, weight, method):
    limits = Limits([[weight, 0]], [0]) if weight else None
    market = Oligopoly(Demand.linear(intercept, slope), [0, 0], limits=limits)
    settings = Settings(method=method, max_iterations=100)
    solution = solve_market(market, settings, differentiate=False).solution
    exact = intercept / slope * np.array([0, 1 / 2] if weight else [1 / 3, 1 / 3])
    error = np.linalg.norm(solution.x - exact)
    assert error <= (solution.certificate.error_bound or np.inf)
    assert solution.status != "converged" or error <= 1e-3 * exact[1]


@pytest.mark.parametrize(("scale", "elasticity"), [(1e-300, 10), (1e-303, 8), (3e-302, 20)])
def test_a_price_keeps_its_digits_where_its_base_underflows(scale, elasticity):
    price = 1e-320 ** (1 / elasticity)
    cost = price * (1 - 1 / (2 * elasticity))
    market = Oligopoly(Demand.isoelastic(scale, elasticity), [cost, cost])
    assert check_claims(market).solution.certificate.error_bound is not None


def test_plants_that_tie_to_within_rounding_still_get_a_bound_on_the_price():
    costs = [10.1, np.nextafter(10.1, 11), 20]
    outcome = solve_market(Oligopoly(Demand.linear(100, 1), costs, owners="AAB"))
    assert outcome.solution.certificate.error_bound is None
    error = abs(outcome.figures.price[0] - (100 + 10.1 + 20) / 3)
    assert error <= outcome.price_error_bounds[0] < 1e-4
