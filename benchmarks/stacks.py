"""Sweeps and periods solved together, against solving them one by one."""

import tracemalloc
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.markets import Demand, Limits, Oligopoly, Outcome, Periods, solve_many, solve_market

PLANTS, POINTS, HOURS = 42, 1_000, 8_760
# One by one, only so many points or hours are solved, and the time is scaled up.
SAMPLE = 100

_SLOPE = 0.004
# Marginal cost, typical capacity and emissions of solar, nuclear, lignite, coal, gas and oil.
_TECHNOLOGIES = np.array(
    [[0, 9, 11, 24, 45, 80], [6, 20, 20, 25, 20, 8], [0, 0, 1.1, 0.9, 0.4, 0.7]]
)


def main() -> None:
    """Print both tables, on one thread. Every answer must have an error bound."""
    with threadpool_limits(1):
        print(f"| sweep of {POINTS:,} points | s, one by one | s, together | faster |")
        print("|---" * 4 + "|")
        for cap in (False, True):
            alone, together = _sweep(cap=cap)
            name = "a tax, under a cap" if cap else "a tax"
            print(
                f"| {name} | {alone:.1f} | {together:.1f} | {alone / together:.0f}x |", flush=True
            )

        print(f"\n| {HOURS:,} hours | s | faster | peak MB | time growth | memory growth |")
        print("|---" * 6 + "|")
        alone = _hour_by_hour()
        for cap in (False, True):
            (before, smaller), (seconds, megabytes) = (
                _year(n, cap=cap) for n in (HOURS // 10, HOURS)
            )
            print(
                f"| {'a yearly cap' if cap else 'no cap'} | {seconds:.1f} | {alone / seconds:.0f}x "
                f"| {megabytes:,.0f} | {seconds / before:.1f}x | {megabytes / smaller:.1f}x |",
                flush=True,
            )


def power_market(plants: int, hours: int = 0, *, cap: bool = False) -> Oligopoly:
    """Return six strategic owners and a fringe, over so many hours, with a binding cap if asked."""
    rng, kind = np.random.default_rng(0), np.arange(plants) % 6
    cost, size, emissions = _TECHNOLOGIES[:, kind]
    capacity = np.round(size * rng.uniform(0.5, 1.5, plants) * 4200 / plants)
    market = Oligopoly(
        Demand.linear(240, _SLOPE),
        np.round(cost * rng.uniform(0.85, 1.15, plants), 1),
        capacity=capacity,
        owners=[f"owner {plant // 6 % 7}" for plant in range(plants)],
        conduct={"owner 6": 0},
        limits=Limits(emissions, 14_000 * max(hours, 1)) if cap else None,
    )
    if not hours:
        return market
    daylight = np.sin(np.arange(hours)[:, None] * np.pi / 12).round(3)
    demand = Demand.linear(240 + 60 * daylight + rng.normal(0, 20, (hours, 1)), _SLOPE)
    available = np.where(kind == 0, daylight.clip(0) * rng.uniform(0.3, 1, (hours, 1)), 1)
    return market.replace(
        periods=Periods([str(hour) for hour in range(hours)], 1, demand, available)
    )


def _sweep(*, cap: bool) -> tuple[float, float]:
    """Return the seconds one by one and together, both without pass-through."""
    market, emissions = power_market(PLANTS, cap=cap), _TECHNOLOGIES[2, np.arange(PLANTS) % 6]
    taxes = np.linspace(0, 40, POINTS)
    sample = [market.replace(tax=tax * emissions) for tax in taxes[:: POINTS // SAMPLE]]
    points = [market.replace(tax=tax * emissions) for tax in taxes]
    started = perf_counter()
    for outcome in solve_many(points):
        _require_bound(outcome)
    together = perf_counter() - started
    return _one_by_one(sample) * POINTS, together


def _hour_by_hour() -> float:
    """Return the seconds for the year's hours as markets of their own, with no cap."""
    year, hour = power_market(PLANTS, HOURS), power_market(PLANTS)
    levels, capacities = year.demand.level[::PLANTS], year.capacity.reshape(HOURS, PLANTS)
    sample = [
        hour.replace(demand=Demand.linear(levels[index], _SLOPE), capacity=capacities[index])
        for index in np.linspace(0, HOURS - 1, SAMPLE).astype(int)
    ]
    return _one_by_one(sample) * HOURS


def _one_by_one(markets: list[Oligopoly]) -> float:
    started = perf_counter()
    for market in markets:
        solve_market(market, differentiate=False)
    return (perf_counter() - started) / len(markets)


def _year(hours: int, *, cap: bool) -> tuple[float, float]:
    """Return the seconds, and from a second run the peak megabytes allocated."""
    started = perf_counter()
    _require_bound(solve_market(power_market(PLANTS, hours, cap=cap), differentiate=False))
    seconds = perf_counter() - started
    tracemalloc.start()
    solve_market(power_market(PLANTS, hours, cap=cap), differentiate=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def _require_bound(outcome: object) -> None:
    solution = outcome.solution if isinstance(outcome, Outcome) else None
    if not solution or solution.status != "converged" or solution.certificate.error_bound is None:
        raise RuntimeError("A market was not solved with a bound.")


if __name__ == "__main__":
    main()
