"""Owners whose plants pay different ad valorem rates, against all their faces and brute force."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from solvers.markets import Demand, Limits, Oligopoly, Periods, solve_market
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.conditions import Game
from tests.markets.objectives import Objectives


def tariff_study(seed, *, plain=True):
    """Return a market in which A has a home plant and taxed ones. A plain one is quadratic."""
    rng = np.random.default_rng([seed, 7])

    def extra(chance=0.3):
        return not plain and rng.random() < chance

    own, markets = 2 + extra(), 2 + extra() - extra()
    plants = own + rng.integers(1, 3)
    elasticity = rng.choice([1.2, 2.0], markets)
    demand = Demand.linear(rng.integers(8, 16, markets) * 10, rng.choice([0.5, 1, 2], markets))
    capacity = rng.choice([10, 20, 30, 50, np.inf], plants)
    weights, has_periods = rng.choice([0, 0.5, 1], plants * markets), extra(0.2)
    limits = Limits(weights, 40 * (1 + 3 * has_periods), (), extra(0.5))
    shares = np.where(np.isfinite(capacity), [[1], [0.5]], 1)
    return Oligopoly(
        Demand.isoelastic(60 * 50**elasticity, elasticity) if extra() else demand,
        rng.integers(1, 9, plants) * 5,
        ad_valorem=[0, *rng.choice([0.1, 0.25, 0.4], own - 1), *[0] * (plants - own)],
        quadratic_cost=rng.choice([0, 0, 0, 0.1], plants),
        power_cost=rng.choice([0, 0.05], plants) * extra(),
        power_exponent=rng.choice([1.5, 3], plants),
        min_output=rng.choice([0, 5], plants) * extra(),
        capacity=capacity,
        owners=["A"] * own + list("BC"[: plants - own]),
        conduct={"A": 0.5 if extra(0.2) else 1},
        stakes={"A": {"B": 0.3 * extra(0.2)}},
        forward={"A": 15 * (markets == 1 and extra(0.5))},
        markets="nsw"[:markets],
        transport_cost=rng.choice([0, 0, 4], (plants, markets)),
        limits=limits if markets == 1 or rng.random() < 0.3 else None,
        periods=Periods("ab", [1, 3], None, shares) if has_periods else None,
    )


def gain_over_all_faces(market, x):
    """Return A's largest gain, from the level points of its quadratic profit on every face."""
    plain, size = Objectives(market), 2 * market.markets
    now = x.reshape(plain.shape)

    def profit(own):
        return plain.value("A", np.append(own, x[size:]).reshape(plain.shape), now)

    units = np.eye(size)
    hessian = np.array([[profit(i + j) - profit(i) - profit(j) for i in units] for j in units])
    slope = np.array([profit(i) for i in units]) - np.diag(hessian) / 2
    sums = np.kron(np.eye(2), np.ones(market.markets))
    rows = np.vstack([-units, sums, plain.weights[:, :size]])
    left = plain.maxima - plain.weights[:, size:] @ x[size:]
    sides = np.concatenate([np.zeros(size), plain.most[0, :2].clip(max=1e4), left])
    best = profit(x[:size])
    for count in range(size + 1):
        for face in map(list, combinations(range(len(rows)), count)):
            system = np.block([[hessian, rows[face].T], [rows[face], np.zeros((count, count))]])
            own = np.linalg.lstsq(system, np.append(-slope, sides[face]))[0][:size]
            if (rows @ own <= sides + 1e-9).all():
                best = max(best, profit(own))
    return best - profit(x[:size])


def test_a_home_plant_and_a_taxed_import_plant():
    market = Oligopoly(
        Demand.linear([140, 130], 1),
        [30, 10, 20],
        capacity=[20, 10, np.inf],
        ad_valorem=[0, 0.1, 0],
        owners="AAB",
        markets="NS",
    )
    outcome = solve_market(market)
    assert outcome.solution.status == "converged"
    assert outcome.solution.x == approx(np.array([98, 22, 0, 60, 311, 289]) / 6)
    assert outcome.best_response_gaps == approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_the_verdict_and_the_gap_are_those_of_all_the_faces(seed):
    market = tariff_study(seed)
    outcome = solve_market(market, differentiate=False)
    gain = gain_over_all_faces(market, outcome.solution.x)
    assert (outcome.solution.status == "converged") == (gain < 1e-6), gain
    assert outcome.best_response_gaps[0] == approx(gain, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_with_any_features_the_verdict_is_that_of_brute_force(seed):
    market = tariff_study(seed, plain=False)
    outcome = solve_market(market, differentiate=False)
    gain = Objectives(market).best_gain("A", outcome.solution.x, (0, 0.3, 3))
    if outcome.solution.status == "converged":
        assert (gain, outcome.best_response_gaps[0]) == approx((0, 0), abs=1e-5)
    else:
        assert outcome.best_response_gaps[0] > max(gain - 1e-5, 1e-5), outcome.solution.message


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_response_to_any_sales_is_found_and_bounded(seed, plain):
    market = tariff_study(seed, plain=plain)
    x = solve_market(market.replace(ad_valorem=0), differentiate=False).solution.x
    game, holdings, reference = Game(market), market.holder == 0, Objectives(market)
    with np.errstate(all="ignore"):
        found = best_deviations(game, x, 0 * game.h, holdings, 1e-9, lambda: False, precisely=True)
    gain, most = found.gain.sum(), found.most_gain.sum()
    now, then = (each.reshape(reference.shape) for each in (x, found.x))
    earned = reference.value("A", then, now) - reference.value("A", now, now)
    assert earned * market.hours.sum() == approx(gain, abs=1e-6)
    assert (game.slack(found.x)[0] > -1e-8).all()
    best = gain_over_all_faces(market, x) if plain else reference.best_gain("A", x, (0, 0.3, 3))
    assert best - 1e-6 <= most <= gain + 1e-4
