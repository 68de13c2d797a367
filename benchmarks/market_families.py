"""Seeded markets of the kinds that people bring, with round numbers and so with real ties."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solvers.markets import Demand, Limits, Oligopoly, Periods


def ordinary_market(
    seed: int, *, owners: bool = True, caps: int = 0, isoelastic: bool = False, markets: int = 1
) -> Oligopoly:
    """Return 4 to 30 plants with whole-number costs. Most have a capacity, some rising costs."""
    rng = np.random.default_rng(seed)
    plants = int(rng.integers(4, 31))
    owner = np.arange(plants)
    if owners:
        owner = rng.permutation(plants) % rng.integers(3, max(4, plants // 2))
    sizes = rng.integers(3, 12, markets) * plants
    demand = Demand.linear(rng.integers(10, 20, markets) * 10, np.round(60 / sizes, 2))
    if isoelastic:
        elasticity = rng.integers(6, 26, markets) / 10
        demand = Demand.isoelastic(np.round(sizes * 50.0**elasticity), elasticity)
    rising = rng.random(plants) < rng.choice([0, 0.5, 1])
    capacity = rng.integers(1, 7, plants) * 5 * markets
    weights = np.repeat(rng.integers(0, 13, (caps, plants)) / 10, markets, axis=1)
    maxima = np.ceil(weights.mean(axis=1) * sizes.sum() * rng.uniform(0.3, 0.9, caps))
    return Oligopoly(
        demand,
        rng.integers(10, 45, plants),
        quadratic_cost=rng.integers(1, 50, plants) / 100 * rising,
        capacity=np.where(rng.random(plants) < 0.8, capacity, np.inf),
        owners=[str(each) for each in owner],
        markets=[f"market {index}" for index in range(markets)],
        transport_cost=rng.integers(0, 9, (plants, markets)) * rng.integers(2) * (markets > 1),
        limits=Limits(weights, maxima) if caps else None,
    )


def what_if(seed: int) -> Oligopoly:
    """Return a market after a merger, a tax, an exit or a ban."""
    rng = np.random.default_rng([seed, 1])
    market = ordinary_market(seed, owners=seed % 3 > 0, isoelastic=bool(rng.integers(2)))
    first = np.arange(market.plants) == 0
    owners = market.inputs["owners"]
    match rng.integers(4):
        case 0:
            return market.replace(owners=["0" if name == "1" else name for name in owners])
        case 1:
            return market.replace(tax=rng.integers(1, 20))
        case 2:
            return market.replace(capacity=np.where(first, 0, market.capacity))
    return market.replace(limits=Limits(first, 0))


def with_conduct(seed: int, *, takers: float = 0.4, ties: bool = False, **kind: Any) -> Oligopoly:
    """Return a market in which a share of the owners take the price, and others may half do so.

    With `ties`, costs are constant and take few values.
    """
    rng, market = np.random.default_rng([seed, 2]), ordinary_market(seed, **kind)
    conduct = rng.choice([0.3, 0.5, 1, 1], market.owners) * (rng.random(market.owners) >= takers)
    if ties:
        market = market.replace(
            marginal_cost=rng.integers(1, 5, market.plants) * 10, quadratic_cost=0
        )
    return market.replace(conduct=dict(zip(market.owner_names, conduct, strict=True)))


def with_interests(seed: int, **kind: Any) -> Oligopoly:
    """Return a market with conduct, stakes, contracts and an ad valorem rate for each owner."""
    rng, market = np.random.default_rng([seed, 3]), with_conduct(seed, takers=0.2, **kind)
    names = market.owner_names
    hedged = [name for name in names if market.markets == 1 and rng.random() < 0.5]
    return market.replace(
        ad_valorem=rng.choice([0, 0, 0.1, 0.25], market.owners)[market.owner],
        forward={name: rng.integers(1, 5) * 5.0 for name in hedged},
        stakes={
            holder: {target: rng.choice([0.1, 0.25, 0.5])}
            for holder, target in (rng.choice(names, 2, replace=False).tolist() for _ in range(3))
        },
    )


def with_periods(
    seed: int, make: Callable[..., Oligopoly] = with_conduct, **kind: Any
) -> Oligopoly:
    """Return a market over two to four periods, whose limits hold in each or over all."""
    rng, market = np.random.default_rng([seed, 4]), make(seed, **kind)
    count, demand, limits = (
        int(rng.integers(2, 5)),
        market.inputs["demand"],
        market.inputs["limits"],
    )
    hours = rng.choice([1, 7, 100, 2190], count)
    level = demand.level[0] * rng.choice([0.5, 0.8, 1, 1.5], (count, 1))
    shares = rng.choice([0, 0.5, 0.9, 1, 1, 1, 1, 1], (count, market.plants))
    if limits:
        each = rng.random(len(limits.maxima)) < 0.4
        limits = Limits(limits.weights, limits.maxima * np.where(each, 1, hours.sum()), (), each)
    periods = Periods(
        [f"period {index}" for index in range(count)],
        hours,
        Demand(demand.is_isoelastic[0], level, demand.response[0]),
        np.where(np.isfinite(market.capacity), shares, 1),
    )
    return market.replace(periods=periods, limits=limits)


FAMILIES: dict[str, Callable[[int], Oligopoly]] = {
    "owners of several plants": ordinary_market,
    "owners and two caps": partial(ordinary_market, caps=2),
    "isoelastic, with owners": partial(ordinary_market, isoelastic=True),
    "isoelastic, with owners and a cap": partial(ordinary_market, isoelastic=True, caps=1),
    "three markets, with owners": partial(ordinary_market, markets=3),
    "three isoelastic markets, with owners and a cap": partial(
        ordinary_market, markets=3, isoelastic=True, caps=1
    ),
    "what-ifs": what_if,
    "conduct, with a cap": partial(with_conduct, caps=1),
    "tied price takers": partial(with_conduct, takers=0.8, ties=True),
    "isoelastic, with stakes, contracts and ad valorem taxes": partial(
        with_interests, isoelastic=True
    ),
    "periods, with conduct and two caps": partial(with_periods, caps=2),
    "periods and two markets, with stakes and a cap": partial(
        with_periods, make=with_interests, markets=2, caps=1
    ),
}
