"""Time and memory at one size, for the benchmarks that compare sizes."""

import tracemalloc
from collections.abc import Callable
from statistics import median

from benchmarks.problems import certified
from solvers import Solution

SEEDS = range(3)


def measure(
    run: Callable[[int], Solution], *, repeats: int, needs_rate: bool
) -> tuple[float, float, float]:
    """Return the median seconds, the peak megabytes allocated, and the largest error bound.

    `run` builds and solves the problem of a seed.
    """
    seconds, bounds = [], []
    for solution in (run(seed) for seed in SEEDS for _ in range(repeats)):
        seconds.append(certified(solution, needs_rate=needs_rate).seconds)
        bounds.append(solution.certificate.error_bound or 0.0)
    tracemalloc.start()
    run(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(seconds), peak / 1e6, max(bounds)
