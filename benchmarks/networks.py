"""The time to clear a meshed grid of 1,000 nodes, with arbitrage and with bilateral trade."""

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.markets import Demand, Network, Oligopoly, solve_market

NODES, PLANTS = 1_000, 300


def main() -> None:
    """Print the table, on one thread."""
    print("| Owners | Arbitrage, s | Bilateral, s |")
    print("|---" * 3 + "|")
    with threadpool_limits(1):
        for owners in (20, 300):
            times = (f"{_seconds(meshed_grid(owners, arbitrage=on)):.1f}" for on in (True, False))
            print(f"| {owners} | {' | '.join(times)} |", flush=True)


def meshed_grid(owners: int, *, arbitrage: bool) -> Oligopoly:
    """Return a random tree of short lines, with half as many again that close loops."""
    rng = np.random.default_rng(0)
    between = [(max(0, node - 1 - rng.integers(20)), node) for node in range(1, NODES)]
    starts = rng.integers(NODES - 31, size=NODES // 2)
    between += [(node, node + 1 + rng.integers(30)) for node in starts]
    lines = len(between)
    return Oligopoly(
        Demand.linear(rng.uniform(80, 200, NODES), rng.uniform(1, 4, NODES)),
        rng.uniform(5, 60, PLANTS),
        capacity=rng.uniform(50, 400, PLANTS),
        quadratic_cost=rng.uniform(0, 0.02, PLANTS) * (rng.random(PLANTS) < 0.5),
        owners=[str(plant % owners) for plant in range(PLANTS)],
        markets=[str(node) for node in range(NODES)],
        network=Network(
            [str(line) for line in range(lines)],
            np.array(between),
            rng.uniform(0.01, 1, lines),
            rng.uniform(100, 800, lines),
            arbitrage,
        ),
        node=rng.integers(NODES, size=PLANTS),
        has_demand=rng.random(NODES) < 0.8,
    )


def _seconds(market: Oligopoly) -> float:
    solution = solve_market(market).solution
    if solution.status != "converged":
        raise RuntimeError(solution.message)
    return solution.seconds


if __name__ == "__main__":
    main()
