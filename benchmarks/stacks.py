"""Sweeps and periods solved together, against solving them one by one."""

import numpy as np

from solvers.markets import Demand, Limits, Oligopoly, Periods

# Marginal cost, typical capacity and emissions of solar, nuclear, lignite, coal, gas and oil.
_TECHNOLOGIES = np.array(
    [[0, 9, 11, 24, 45, 80], [6, 20, 20, 25, 20, 8], [0, 0, 1.1, 0.9, 0.4, 0.7]]
)


def power_market(plants: int, hours: int = 0, *, cap: bool = False) -> Oligopoly:
    """Return six strategic owners and a fringe, over so many hours, with a binding cap if asked."""
    rng, kind = np.random.default_rng(0), np.arange(plants) % 6
    cost, size, emissions = _TECHNOLOGIES[:, kind]
    capacity = np.round(size * rng.uniform(0.5, 1.5, plants) * 4200 / plants)
    market = Oligopoly(
        Demand.linear(240, 0.004),
        np.round(cost * rng.uniform(0.85, 1.15, plants), 1),
        capacity=capacity,
        owners=[f"owner {plant // 6 % 7}" for plant in range(plants)],
        conduct={"owner 6": 0},
        limits=Limits(emissions, 14_000 * max(hours, 1)) if cap else None,
    )
    if not hours:
        return market
    daylight = np.sin(np.arange(hours)[:, None] * np.pi / 12)
    demand = Demand.linear(240 + 60 * daylight + rng.normal(0, 20, (hours, 1)), 0.004)
    available = np.where(kind == 0, daylight.clip(0) * rng.uniform(0.3, 1, (hours, 1)), 1)
    return market.replace(
        periods=Periods([str(hour) for hour in range(hours)], 1, demand, available)
    )
