"""Markets that can be solved by hand, and the published ones."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.markets.requests import (
    EXAMPLES,
    answer,
    column,
    equilibrium,
    example,
    firm,
    isoelastic,
    linear,
    market,
    regions,
)

OWN_LINES = market(
    None,
    firm(10, tax=2, demand=linear(132, 2)),
    firm(5, demand=linear(9.5, 0.05)),
    firm(20, capacity=5, demand=linear(1020, 10)),
)


def test_every_figure_of_a_taxed_duopoly_with_a_third_firm_priced_out():
    result = equilibrium(market(linear(), firm(6, tax=4, fixed_cost=100), 25, 70))
    economics = result.economics
    (figures,) = economics.markets
    assert result.x == approx([35, 20, 0])
    assert (figures.price, figures.total_output) == approx((45, 55))
    assert figures.hhi == approx(1e4 * (35**2 + 20**2) / 55**2)
    assert figures.consumer_surplus == approx(55**2 / 2)
    assert abs(figures.price - 45) <= figures.price_error_bound < 1e-9
    assert column(economics.firms, "share") == approx([35 / 55, 20 / 55, 0])
    assert column(economics.firms, "revenue") == approx([1575, 900, 0])
    assert column(economics.firms, "cost") == approx([450, 500, 0])
    assert column(economics.firms, "profit") == approx([1125, 400, 0])
    assert column(economics.firms, "lerner_index") == [approx(35 / 45), approx(20 / 45), None]
    assert column(economics.firms, "priced_out") == [False, False, True]
    assert column(economics.firms, "best_response_gap") == approx([0, 0, 0])
    assert economics.totals.tax_revenue == approx(140)
    assert economics.totals.welfare == approx(55**2 / 2 + 1525 + 140)
    assert result.certificate.unique
    assert result.certificate.rate.theta < 1


def test_an_owner_fills_its_cheap_plant_first_and_counts_once_in_the_hhi():
    result = equilibrium(market(linear(), firm(10, capacity=20), firm(16, owner="A"), 22))
    owner, _ = result.economics.owners
    assert result.x == approx([20, 10, 24])
    assert column(result.economics.firms, "at_capacity") == [True, False, False]
    assert (owner.name, owner.firms, owner.at_capacity) == ("A", ["A", "B"], False)
    assert (owner.output, owner.profit) == approx((30, 20 * 36 + 10 * 30))
    assert result.economics.markets[0].hhi == approx(1e4 * (30**2 + 24**2) / 54**2)
    assert result.certificate.unique
    assert np.linalg.norm(np.subtract(result.x, [20, 10, 24])) <= result.certificate.error_bound


def test_tied_plants_leave_the_split_open_but_not_the_price():
    result = equilibrium(market(linear(), firm(10, owner="X"), firm(10, owner="X"), 25))
    assert column(result.economics.owners, "output") == approx([35, 20])
    assert result.certificate.unique is False
    assert result.certificate.error_bound < 1e-10
    (figures,) = result.economics.markets
    assert abs(figures.price - 45) <= figures.price_error_bound < 1e-10
    assert result.economics.pass_through_check == "kink"


@pytest.mark.parametrize("method", ["auto", "gra", "adaptive"])
@pytest.mark.parametrize("prox", ["auto", "osqp"])
def test_the_papers_market_with_unequal_slopes(method, prox):
    result = equilibrium(OWN_LINES, method=method, prox=prox)
    error = np.linalg.norm(np.subtract(result.x, [25 / 3, 115 / 3, 5]))
    assert result.certificate.unique
    assert error <= result.certificate.error_bound + 1e-14 < 1e-6
    assert (result.certificate.rate is None) == (method == "adaptive")
    assert result.prox == {"auto": "clip", "osqp": "osqp"}[prox]
    assert result.economics.markets[0].consumer_surplus is None
    assert "own prices" in result.economics.markets[0].consumer_surplus_note


@pytest.mark.parametrize("method", ["mgra1", "mgra2"])
def test_shrinking_steps_approach_it_and_say_where_they_stopped(method):
    early, late = (answer(OWN_LINES, method=method, max_iterations=n) for n in (20, 500))
    assert late.status == "iteration_limit"
    assert "shrinking steps" in late.message
    assert late.certificate.error_bound < early.certificate.error_bound
    assert late.certificate.rate is None


@pytest.mark.parametrize(
    ("firms", "elasticity"), [(1, 1.01), (2, 0.51), (3, 1), (20, 0.06), (4, 9)]
)
@pytest.mark.parametrize(("money", "unit"), [(1, 1), (1e9, 1e-9), (1e-9, 1e12)])
def test_symmetric_isoelastic_markets_in_any_units(firms, elasticity, money, unit):
    demand = isoelastic(50 * unit * money**elasticity, elasticity)
    result = equilibrium(market(demand, *[3 * money] * firms))
    (figures,) = result.economics.markets
    markup = 1 / (1 - 1 / (firms * elasticity))
    assert figures.price == approx(3 * money * markup, rel=1e-10, abs=0)
    assert abs(figures.price - 3 * money * markup) <= figures.price_error_bound
    assert figures.pass_through == approx(markup)
    assert result.certificate.unique
    if elasticity > 1:
        spending = figures.price * figures.total_output
        assert figures.consumer_surplus == approx(spending / (elasticity - 1), abs=0)
    else:
        assert figures.consumer_surplus is result.economics.totals.welfare is None
        assert "infinite" in figures.consumer_surplus_note


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        pytest.param(market(linear(10), 20, 30), [0, 0], id="nobody produces"),
        pytest.param(market(linear(), firm(1, capacity=0)), [0], id="nobody can"),
        pytest.param(market(linear(), firm(1, min_output=500), 3), [500, 0], id="negative price"),
        pytest.param(market(linear(), firm(4, quadratic_cost=1)), [24], id="quadratic"),
        pytest.param(
            market(linear(), firm(2, power_cost=1, power_exponent=3)),
            [(295**0.5 - 1) / 3],
            id="cubic",
        ),
        pytest.param(
            market(linear(), firm(0, power_cost=10, power_exponent=1)), [45], id="exponent 1"
        ),
        pytest.param(
            market(linear(), firm(0, power_cost=90, power_exponent=1 + 1e-12), 2),
            [0, 49],
            id="an output below the smallest float",
        ),
        pytest.param(
            market(isoelastic(100, 0.5), firm(5, min_output=2)), [2], id="forced monopoly"
        ),
        pytest.param(market(isoelastic(100, 2), firm(0, capacity=4)), [4], id="free to capacity"),
        pytest.param(
            market(isoelastic(100, 0.4), 0, 0, 3),
            np.array([0.4, 0.4, 0.2]) * 100 / 6**0.4,
            id="free output stops at a share equal to the elasticity",
        ),
    ],
)
def test_edges(problem, x):
    assert equilibrium(problem).x == approx(x, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("limit", "x", "shadow_price"),
    [
        ({"max": 40}, [25, 15], 25),
        ({"max": 1e300}, [100 / 3, 70 / 3], 0),
        ({"max": 40, "weights": {"A": 2}}, [20, 30], 10),
        ({"max": 0, "weights": {"A": 2}}, [0, 40], 25),
        ({"max": 0}, [0, 0], 90),
        ({"max": -80, "weights": {"A": -1, "B": -1}}, [45, 35], 35),
    ],
)
def test_a_shared_limit_has_the_lowest_shadow_price_that_keeps_it(limit, x, shadow_price):
    result = equilibrium(market(linear(), 10, 20, limits=[{"name": "cap", **limit}]))
    (figures,) = result.economics.limits
    assert result.x == approx(x)
    assert result.multipliers == [figures.shadow_price] == approx([shadow_price])
    assert figures.binding == (shadow_price > 0)
    assert result.certificate.rate


def test_unequal_slopes_under_a_limit_share_one_shadow_price():
    firms = firm(10, demand=linear(100, 1)), firm(10, demand=linear(140, 2))
    result = equilibrium(market(None, *firms, limits=[{"name": "pipe", "max": 30}]))
    assert result.x == approx([50 / 3, 40 / 3])
    assert result.multipliers == approx([130 / 3])
    assert result.certificate.rate


@pytest.mark.parametrize(
    ("firms", "maxima", "x"),
    [((10, 20), (41, 41), [25.5, 15.5]), ([firm(10, capacity=5)] * 2, (10,), [5, 5])],
)
def test_redundant_limits_keep_the_certificate(firms, maxima, x):
    limits = [{"name": str(index), "max": most} for index, most in enumerate(maxima)]
    result = equilibrium(market(linear(), *firms, limits=limits))
    assert np.linalg.norm(np.subtract(result.x, x)) <= result.certificate.error_bound
    assert result.certificate.rate


def test_markets_with_transport_costs_and_no_capacity_are_separate():
    firms = firm(10, transport_costs={"south": 6}), firm(10, transport_costs={"north": 9})
    places = regions(north=linear(100, 1), south=linear(70, 2))
    result = equilibrium(market(None, *firms, markets=places))
    assert result.x == approx([33, 8, 24, 11])
    assert column(result.economics.markets, "price") == approx([43, 32])
    assert result.economics.firms[0].cost == approx(41 * 10 + 8 * 6)
    assert result.economics.firms[0].profit == approx(33**2 + 2 * 8**2)
    assert column(result.economics.firms[1].sales, "quantity") == approx([24, 11])
    assert column(result.economics.firms[1].sales, "pass_through") == approx([1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"capacity": 30}, [25, 5]),
        ({"capacity": 10}, [10, 0]),
        ({"min_output": 90}, [55, 35]),
        ({"min_output": 30, "capacity": 30}, [25, 5]),
        ({"quadratic_cost": 0.5}, [27.5, 7.5]),
        ({"markets": ["south"]}, [0, 25]),
    ],
)
def test_a_plant_equates_marginal_revenue_across_its_markets(fields, x):
    places = regions(north=linear(100), south=linear(60))
    result = equilibrium(market(None, firm(10, **fields), markets=places))
    assert np.linalg.norm(np.subtract(result.x, x)) <= result.certificate.error_bound < 1e-9
    assert result.certificate.rate


def test_a_pipeline_counts_only_its_own_market():
    result = equilibrium(example("two_regions"))
    assert result.x == approx([36, 24, 25, 54, 0, 36])
    assert result.multipliers == approx([10])


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("murphy_five_firms", [36.9325, 41.8181, 43.7066, 42.6592, 39.1790]),
        ("river_basin", [21.1448, 16.0279, 2.7260]),
        ("electricity_six_units", [46.6616, 32.1540, 15.0031, 22.1072, 12.3396, 12.3396]),
    ],
)
def test_published_models(name, x):
    result = equilibrium(example(name))
    assert result.x == approx(x, abs=1e-4)
    assert result.certificate.unique


@pytest.mark.parametrize("start", [None, [0] * 5, [1e6] * 5])
def test_adaptive_steps_alone_solve_murphys_market(start):
    problem = example("murphy_five_firms")
    assert equilibrium(problem, method="adaptive", start=start).x == approx(equilibrium(problem).x)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_every_example_runs_on_the_service(service, path):
    job = service.solve({"problem": example(path.stem)})
    economics = job["result"]["economics"]
    assert job["result"]["status"] == "converged"
    assert economics["pass_through_check"] == "agrees"
    assert all(scenario["status"] == "converged" for scenario in economics["scenarios"])
