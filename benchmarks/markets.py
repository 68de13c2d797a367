"""How time and memory grow from 10,000 to 100,000 firms in one market."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.growth import measure
from solvers import Solution
from solvers.markets import Demand, Limits, Oligopoly, solve_market

KINDS = ("linear", "own price lines", "isoelastic", "ten plants an owner", "two limits")
SIZES = (10_000, 100_000)


def main() -> None:
    """Print the table, on one thread. Times include the certificate, gaps and pass-through."""
    print("| market | ms, 10,000 | ms, 100,000 | growth | peak MB | growth | bound |")
    print("|---" * 7 + "|")
    with threadpool_limits(1):
        for kind in KINDS:
            (before, smaller, _), (seconds, megabytes, bound) = (_measure(kind, n) for n in SIZES)
            slower, larger = seconds / before, megabytes / smaller
            print(
                f"| {kind} | {1e3 * before:,.0f} | {1e3 * seconds:,.0f} | {slower:.1f}x "
                f"| {megabytes:,.0f} | {larger:.1f}x | {bound:.0e} |",
                flush=True,
            )


def crowded_market(kind: str, firms: int, seed: int) -> Oligopoly:
    """Return a market in which some firms are priced out, some full, and the rest in between."""
    rng = np.random.default_rng(seed)
    demand = Demand.linear(100, 50 / firms)
    if kind == "own price lines":
        slopes = rng.uniform(25, 75, (firms, 1)) / firms
        demand = Demand.linear(rng.uniform(80, 120, (firms, 1)), slopes)
    elif kind == "isoelastic":
        demand = Demand.isoelastic(firms * 50**1.2, 1.2)
    weights = np.vstack([np.ones(firms), rng.uniform(0, 2, firms)])
    return Oligopoly(
        demand,
        rng.uniform(10, 70, firms),
        quadratic_cost=rng.uniform(2, 10, firms),
        power_cost=rng.uniform(0, 2, firms) * (kind == "isoelastic"),
        power_exponent=rng.uniform(1.2, 3, firms),
        capacity=rng.uniform(1, 4, firms),
        owners=[str(j // 10) for j in range(firms)] if kind == "ten plants an owner" else None,
        limits=Limits(weights, [0.8 * firms, 0.7 * firms]) if kind == "two limits" else None,
    )


def _measure(kind: str, firms: int) -> tuple[float, float, float]:
    def run(seed: int) -> Solution:
        return solve_market(crowded_market(kind, firms, seed)).solution

    return measure(run, repeats=1, needs_rate=False)


if __name__ == "__main__":
    main()
