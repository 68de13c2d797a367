"""`auto` against HiGHS, on linear programmes of our own or in a folder of .mat files."""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.service import seconds
from benchmarks.structured import Structured, as_complementarity, dispatch, from_mat_file
from solvers import solve

# The target is this multiple of HiGHS's time, plus this many seconds.
FACTOR, ALLOWANCE = 3, 0.5


def _highs(problem: Structured) -> None:
    A, low, high = problem.A, problem.row_lower, problem.row_upper
    equal = low == high
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    sides = sparse.vstack([A[above], -A[below]]), np.append(high[above], -low[below])
    box = np.column_stack([problem.lower, problem.upper])
    if not linprog(problem.q, *sides, A[equal], high[equal], box).success:  # type: ignore[call-overload]
        raise RuntimeError("HiGHS did not solve the programme.")


def _goldeq(problem: Structured) -> None:
    solution = solve(problem.stated())
    if solution.status != "converged" or problem.error(solution.x, solution.multipliers) > 1e-6:
        raise RuntimeError(f"The programme was not solved: {solution.message}")


def _print_row(name: str, problem: Structured, stated: Structured) -> None:
    ours, theirs = seconds(lambda: _goldeq(stated)), seconds(lambda: _highs(problem))
    verdict = "met" if ours <= FACTOR * theirs + ALLOWANCE else "missed"
    print(f"| {name} | {len(stated.q):,} | {ours:.2f} | {theirs:.2f} | {verdict} |", flush=True)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="linear programmes as .mat files")
    folder = parser.parse_args().folder
    print("| problem | variables | goldeq s | HiGHS s | target |\n|---|---|---|---|---|")
    for path in sorted(folder.glob("*.mat")) if folder else ():
        _print_row(path.stem, *[from_mat_file(path)] * 2)
    for hours in () if folder else (720, 8_760):
        problem = dispatch(hours, 0)
        _print_row(f"dispatch, {hours:,} hours", problem, problem)
        _print_row("the same, on a box", problem, as_complementarity(problem))


if __name__ == "__main__":
    main()
