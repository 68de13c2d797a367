"""Seeded markets of the kinds that people bring, with round numbers and so with real ties."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.markets import Demand, Limits, Oligopoly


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
}
