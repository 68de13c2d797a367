"""How time and memory grow with the size of a sparse problem."""

from threadpoolctl import threadpool_limits

from benchmarks.growth import measure
from benchmarks.problems import sparse_problem
from solvers import Solution, solve

PATTERNS = ("banded", "scattered")
SIZES = (10**4, 10**5, 10**6)
REPEATS = 3


def main() -> None:
    """Print the table, on one thread."""
    print("| pattern | variables | ms | growth | peak MB | growth | error bound |")
    print("|---" * 7 + "|")
    with threadpool_limits(1):
        for pattern in PATTERNS:
            before = None
            for size in SIZES:
                seconds, megabytes, bound = _measure(pattern, size)
                growth = ["", ""]
                if before:
                    ratios = seconds / before[0], megabytes / before[1]
                    growth = [f"{ratio:.1f}x" for ratio in ratios]
                print(
                    f"| {pattern} | {size:,} | {1e3 * seconds:,.0f} | {growth[0]} "
                    f"| {megabytes:,.0f} | {growth[1]} | {bound:.0e} |",
                    flush=True,
                )
                before = seconds, megabytes


def _measure(pattern: str, size: int) -> tuple[float, float, float]:
    def run(seed: int) -> Solution:
        return solve(sparse_problem(pattern, size, seed))

    return measure(run, repeats=REPEATS, needs_rate=True)


if __name__ == "__main__":
    main()
