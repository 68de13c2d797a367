"""Seeded random markets against the plain reference: answers, gaps, bounds and rates."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from solvers import Settings
from solvers.markets import Demand, Limits, Oligopoly, solve_market
from tests.markets.random_markets import random_market
from tests.markets.reference import Reference

SEEDS = range(12)
KINDS = {
    "one market": {},
    "limits": {"limits": 2},
    "three markets": {"markets": 3},
    "three markets and limits": {"markets": 3, "limits": 3},
    "own demands": {"own_demand": True, "merged": False},
    "merged price lines": {"own_demand": True, "linear": True},
}
LINEAR = {"merged": False, "linear": True}
CERTIFIED_KINDS = {
    "own price lines": LINEAR | {"own_demand": True},
    "limits": LINEAR | {"limits": 3},
    "three markets": LINEAR | {"markets": 3, "limits": 1},
}


def solve(data, **settings):
    return solve_market(Oligopoly(**data), Settings(**settings), differentiate=False)


@cache
def bisected(seed, own_demand):
    """Return a market of one plant for each owner, with the reference's outputs and price."""
    data = random_market(seed, merged=False, own_demand=own_demand, linear=own_demand)
    reference = Reference(**data)
    exact = reference.by_bisection()
    prices = reference.prices(exact.sum())[0][:, 0]
    return data, exact, prices @ exact / exact.sum() if own_demand else prices[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_owner_gains_by_deviating(kind, seed):
    data = random_market(seed, **KINDS[kind])
    outcome, reference = solve(data), Reference(**data)
    assert outcome.solution.status == "converged"
    assert reference.is_feasible(outcome.solution.x)
    gains, turnover = reference.best_gains(outcome.solution.x, np.random.default_rng(seed))
    assert gains.max() <= 1e-10 * turnover
    assert outcome.best_response_gaps.max() <= 1e-10 * turnover


@pytest.mark.parametrize("seed", range(3))
def test_the_prox_for_large_markets_gives_osqps_iterates(seed):
    data = random_market(seed, firms=70, **CERTIFIED_KINDS["three markets"])
    own, osqp = (
        solve(data, method="gra", prox=prox, max_iterations=5).solution for prox in ("auto", "osqp")
    )
    assert (own.prox, own.iterations, osqp.iterations) == ("active_set", 5, 5)
    assert np.linalg.norm(own.x - osqp.x) <= 1e-7 * np.linalg.norm(own.x)


@pytest.mark.parametrize(
    ("own_demand", "steps", "share_on_x", "share_on_price"),
    [
        # Under a common demand, the proofs do not cover every market that is drawn.
        (False, None, 9 / 12, 9 / 12),
        (False, 5, 8 / 12, 8 / 12),
        (False, 60, 9 / 12, 9 / 12),
        # An average of own prices has no bound while total output could be zero.
        (True, None, 1, 11 / 12),
        (True, 5, 1, 2 / 12),
        (True, 60, 1, 11 / 12),
    ],
)
def test_bounds_hold_against_bisection_wherever_the_run_stops(
    own_demand, steps, share_on_x, share_on_price
):
    """At least the given shares of the markets have a bound on x, and one on the price too."""
    on_x = on_price = 0
    for seed in SEEDS:
        data, exact, price = bisected(seed, own_demand)
        outcome = solve(data, **({"method": "adaptive", "max_iterations": steps} if steps else {}))
        bound, size = outcome.solution.certificate.error_bound, np.linalg.norm(exact)
        error = np.linalg.norm(outcome.solution.x - exact)
        assert steps or error <= 1e-9 * size + 1e-140, seed
        if bound is None:
            continue
        on_x += 1
        assert error <= bound + 1e-17 * size + 1e-140, seed
        if np.isfinite(outcome.price_error_bounds[0]):
            on_price += 1
            assert abs(outcome.figures.price[0] - price) <= outcome.price_error_bounds[0], seed
    assert on_x / len(SEEDS) >= share_on_x
    assert on_price / len(SEEDS) >= share_on_price


@pytest.mark.parametrize("kind", CERTIFIED_KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_linear_markets_stay_inside_their_certified_envelope(kind, seed):
    data = random_market(seed, **CERTIFIED_KINDS[kind])
    exact = solve(data).solution
    assert exact.certificate.unique
    assert exact.certificate.rate
    rate = solve(data, method="gra", max_iterations=80).solution.certificate.rate
    for steps in (0, 1, 4, 20, 80):
        early = solve(data, method="gra", max_iterations=steps).solution
        error = max(np.linalg.norm(early.x - exact.x) - exact.certificate.error_bound, 0)
        assert error <= early.certificate.error_bound
        assert early.iterations <= rate.steps
        assert error**2 <= max(rate.constant * rate.theta**early.iterations, rate.floor**2)


@pytest.mark.parametrize("kind", [{}, {"markets": 3}])
@pytest.mark.parametrize("seed", SEEDS)
def test_prices_are_bounded_for_owners_of_several_plants(kind, seed):
    data = random_market(seed, linear=True, **kind)
    exact, early = solve(data), solve(data, method="adaptive", max_iterations=30)
    allowed = exact.price_error_bounds + early.price_error_bounds
    assert np.isfinite(allowed).all()
    assert (abs(early.figures.price - exact.figures.price) <= allowed).all()


@pytest.mark.parametrize("kind", [{"linear": True}, LINEAR | {"own_demand": True, "limits": 1}])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_closed_form_constants_bound_the_dense_spectrum(kind, seed):
    data = random_market(seed, **kind)
    rate = solve(data).solution.certificate.rate
    reference = Reference(**data)
    slope = reference.response[:, 0].astype(float)
    jacobian = slope[:, None] + reference.same_owner * slope + np.diag(2 * reference.quadratic)
    movable = np.ix_(*[reference.least < reference.most] * 2)
    jacobian = (jacobian / slope.max()).astype(float)[movable]
    lowest = np.linalg.eigvalsh(jacobian + jacobian.T).min(initial=np.inf) / 2
    if rate is None:
        assert lowest < 1e-9
    else:
        assert 0 < rate.mu <= lowest * (1 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_away_from_equilibrium_no_deviation_beats_the_gap(kind):
    """Every owner has a gap in one market, and at least nine in ten do in several."""
    known = []
    for seed in SEEDS:
        data, rng = random_market(seed, **KINDS[kind]), np.random.default_rng(seed)
        outcome = solve(data, method="adaptive", max_iterations=2)
        gains, turnover = Reference(**data).best_gains(outcome.solution.x, rng)
        gaps = outcome.best_response_gaps
        finite = np.isfinite(gaps)
        assert (gains[finite] <= gaps[finite] * (1 + 1e-8) + 1e-9 * turnover).all(), seed
        known.extend(finite)
    assert np.mean(known) >= (0.9 if "markets" in KINDS[kind] else 1)


def test_gaps_are_what_a_general_optimiser_finds():
    data = {
        "demand": Demand(np.array([False, True]), np.array([100, 900]), np.array([1, 1.4])),
        "marginal_cost": [5, 9, 7],
        "power_cost": [0.2, 0, 0.1],
        "power_exponent": 1.7,
        "capacity": [18, 40, 90],
        "owners": ["A", "A", "B"],
        "markets": ["north", "south"],
        "limits": Limits([[1, 1, 2, 2, 1, 0]], [45]),
    }
    x, reference = np.full(6, 3.0), Reference(**data)
    gaps = solve(data, start=x, max_iterations=0).best_response_gaps
    rows = np.vstack([np.kron(np.eye(3), [1, 1]), data["limits"].weights])
    room = {"type": "ineq", "fun": lambda y: [18, 40, 90, 45] - rows @ y}
    for plants, gap in zip(reference.plants_of, gaps, strict=True):

        def loss(y, plants=plants):
            return -float(reference.accounts(y)[0][plants].sum())

        bounds = [(0, None) if own else (3, 3) for own in np.repeat(plants, 2)]
        best = minimize(loss, x, bounds=bounds, constraints=room, method="SLSQP", tol=1e-10)
        assert gap == pytest.approx(loss(x) - best.fun, rel=1e-6)


def test_a_hundred_thousand_equal_firms_meet_the_default_tolerance():
    firms = 100_000
    solution = solve({"demand": Demand.linear(1e6, 1), "marginal_cost": [9e5] * firms}).solution
    assert solution.status == "converged"
    assert np.linalg.norm(solution.x - 1e5 / (firms + 1)) <= solution.certificate.error_bound
    assert solution.certificate.rate


@pytest.mark.parametrize("owners", [None, 2])
def test_memory_is_linear_with_limits_and_with_large_owners(owners):
    firms, rng = 5_000, np.random.default_rng(0)
    market = Oligopoly(
        Demand.linear(100, 0.01),
        rng.uniform(10, 50, firms),
        quadratic_cost=5,
        owners=owners and [str(j % owners) for j in range(firms)],
        limits=Limits(rng.uniform(0, 2, (2, firms)), [2_000, 2_000]),
    )
    tracemalloc.start()
    outcome = solve_market(market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.solution.status == "converged"
    assert outcome.solution.certificate.rate
    assert outcome.figures.limit_use == pytest.approx([2_000, 2_000])
    assert peak < 3_000 * firms
