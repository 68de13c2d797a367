"""Seeded random markets of every kind, in random units."""

import numpy as np

from solvers.markets import Demand, Limits, Periods


def random_market(
    seed, *, markets=1, limits=0, own_demand=False, merged=True, linear=False, firms=None
):
    """Return the arguments of an Oligopoly. With a common demand it has an equilibrium."""
    rng = np.random.default_rng(seed)
    n = firms or int(rng.choice([1, 2, 3, 5, 8, 20]))
    money, unit = 10.0 ** rng.uniform(-9, 9, 2) if rng.random() < 0.5 else (1.0, 1.0)
    spread = rng.choice([0.3, 1.0, 3.0])

    def sizes(shape=n):
        return 10.0 ** rng.uniform(-spread, spread, shape)

    def some(shape=n):
        return rng.random(shape) < rng.choice([0, 0.3, 0.7, 1])

    owner = rng.integers(0, n, n) if merged and rng.random() < 0.6 else np.arange(n)
    reach = ~some((n, markets)) | (rng.random((n, markets)) < 0.5)
    reach[np.arange(n), rng.integers(0, markets, n)] = True
    reach[0] = True
    sellers = min(len(set(owner[column])) for column in reach.T)
    shape = (n, 1) if own_demand else (markets,)
    isoelastic = some(shape) & (not linear)
    elasticity = (1 + 10.0 ** rng.uniform(-2, 1.3, shape)) / rng.choice([1, sellers])
    demand = Demand(
        isoelastic,
        np.where(isoelastic, unit * money ** elasticity.clip(max=10), 4 * money) * sizes(shape),
        np.where(isoelastic, elasticity.clip(max=10), money / unit * sizes(shape)),
    )
    marginal = money * (rng.choice([0.5, 1, 1.5], n) if rng.random() < 0.3 else sizes())
    exponent = rng.choice([1.0001, 1.01, 1.1, 1.5, 1.9, 2, 2.5, 4, 9], n)
    power = money * unit ** (1 - exponent) * sizes() * some() * (not linear)
    quadratic = money / unit * sizes() * some()
    capacity = np.where(some(), unit * sizes(), np.inf)
    bounded = np.isfinite(capacity) | (quadratic > 0) | ((power > 0) & (exponent > 1.05))
    least = np.minimum(capacity, 0.3 * unit * sizes()) * some() * (rng.random() < 0.5)
    if markets > 1 and (elasticity < 1).any():
        least *= 0
    weights = np.where(some((limits, n * markets)), 1.0, sizes((limits, n * markets)))
    weights *= (rng.random(weights.shape) < 0.8) * 10.0 ** rng.uniform(-3, 3, (limits, 1))
    weights *= np.where(rng.random(weights.shape) < 0.1 * (not isoelastic.any()), -1, 1)
    limited = (weights > 0).any(axis=0).reshape(n, markets).all(axis=1)
    marginal *= ~(some() & (bounded | limited | (not isoelastic.any())))
    first_sales = (np.eye(markets)[reach.argmax(axis=1)] * least[:, None]).ravel()
    room = np.abs(weights).mean(axis=1) * unit * sizes(limits)
    return {
        "demand": demand,
        "marginal_cost": marginal,
        "quadratic_cost": quadratic,
        "power_cost": power,
        "power_exponent": exponent,
        "min_output": least,
        "capacity": capacity,
        "owners": [str(each) for each in owner],
        "markets": [f"market {k}" for k in range(markets)],
        "transport_cost": 0.2 * money * sizes((n, markets)) * some((n, markets)) * (markets > 1),
        "reach": reach,
        "limits": Limits(weights, weights @ first_sales + room),
    }


def random_combination(seed):
    """Return a small market, in everyday units, with a random choice of all the features."""
    rng = np.random.default_rng([seed, 12])

    def maybe(chance=0.5):
        return rng.random() < chance

    n, markets, periods = rng.integers(2, 7), rng.choice([1, 1, 2]), rng.choice([1, 1, 2, 3])
    owners = [str(each) for each in rng.integers(0, n, n)]
    names = sorted(set(owners))
    isoelastic, shape = np.array(maybe(0.4)), (periods, markets)
    response = rng.choice([1.2, 2.0] if isoelastic else [0.5, 1.0, 2.0], shape)
    level = 40 * 30**response if isoelastic else rng.choice([60.0, 100.0, 150.0], shape)
    capacity = np.where(rng.random(n) < 0.7, rng.integers(1, 6, n) * 10, np.inf)
    hours, each_period = rng.choice([0.5, 1, 3, 730], periods), maybe()
    shares = np.where(np.isfinite(capacity), rng.choice([0, 0.3, 1, 1], (periods, n)), 1)
    shares[:, 0] = 1
    in_periods = Periods("abc"[:periods], hours, Demand(isoelastic, level, response), shares)
    cap = 30 * (1 if each_period or periods == 1 else hours.sum())
    limits = Limits(rng.choice([0, 0.4, 1], n * markets), cap, (), each_period)
    rates = rng.choice([0, 0.1, 0.3], n)
    return {
        "demand": Demand(isoelastic, level[0], response[0]),
        "marginal_cost": rng.integers(1, 5, n) * 5,
        "quadratic_cost": rng.choice([0, 0, 0.2], n) * maybe(),
        "min_output": rng.choice([0, 0, 0, 2], n) * maybe(0.3),
        "capacity": capacity,
        "owners": owners,
        "ad_valorem": (rates if maybe(0.4) else rates[np.array(owners, int)]) * maybe(),
        "conduct": {name: rng.choice([0, 0, 0.4, 1]) for name in names if maybe()},
        "forward": {name: rng.choice([5, 20, 60]) for name in names if markets == 1 and maybe(0.3)},
        "stakes": {
            name: {other: rng.choice([0.2, 0.5]) for other in names if other != name and maybe()}
            for name in names
            if maybe(0.3)
        },
        "markets": ["north", "south"][:markets],
        "transport_cost": rng.integers(0, 4, (n, markets)) * (markets > 1),
        "limits": limits if maybe(0.4) else None,
        "periods": in_periods if periods > 1 else None,
    }
