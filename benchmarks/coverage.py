"""The share of converged answers that carry an error bound, by family of seeded problems."""

from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import affine_families, market_families
from solvers import Solution, solve
from solvers.markets import solve_market

SEEDS = range(100)


def main() -> None:
    """Print the table. A market counts as bounded only if every price is too."""
    print("| family | converged | with a bound | proved unique | proved several |")
    print("|---" * 5 + "|")
    with threadpool_limits(1):
        for name, pose in affine_families.FAMILIES.items():
            _print_row(name, ((solve(pose(seed)), True) for seed in SEEDS))
        for name, make in market_families.FAMILIES.items():
            outcomes = (solve_market(make(seed), differentiate=False) for seed in SEEDS)
            _print_row(
                f"markets: {name}",
                ((each.solution, np.isfinite(each.price_error_bounds).all()) for each in outcomes),
            )


def _print_row(name: str, answers: Iterable[tuple[Solution, bool | np.bool_]]) -> None:
    claims = [
        (proof.error_bound is not None and priced, proof.unique is True, proof.unique is False)
        for solution, priced in answers
        if solution.status == "converged"
        for proof in [solution.certificate]
    ]
    shares = " | ".join(f"{share:.1%}" for share in np.array(claims).mean(axis=0))
    print(f"| {name} | {len(claims)} of {len(SEEDS)} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
