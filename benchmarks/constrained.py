"""`auto` against the interior-point codes, on structured problems or a folder of .mat files."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import TypeAlias

import clarabel
import numpy as np
import piqp
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.structured import FAMILIES, Structured, from_mat_file, trade
from solvers import InvalidProblemError, Settings, solve
from solvers.affine.conditions import Conditions
from solvers.linalg.fill import Fill
from solvers.linalg.limits import COST_A_SECOND

TIME_LIMIT = 15.0
SHIFT = 0.01  # seconds added to every time before the geometric mean
SEEDS = range(3)
MOST_ERROR = 1e-6

# Returns the seconds taken, or None for a problem that was not solved.
Timer: TypeAlias = Callable[[Structured], float | None]


def _goldeq(problem: Structured) -> float | None:
    started = perf_counter()
    try:
        solution = solve(problem.stated(), Settings(time_limit=TIME_LIMIT), started=started)
    except InvalidProblemError:
        return None
    if solution.status != "converged":
        return None
    if not problem.error(solution.x, solution.multipliers) <= MOST_ERROR:
        raise RuntimeError("A point was called converged that is no equilibrium.")
    return solution.seconds


def _piqp(problem: Structured) -> float | None:
    """PIQP has no time limit, so it gets the iterations that should fit in ours."""
    equal, stated = problem.row_lower == problem.row_upper, problem.stated()
    K = sparse.csr_array(Conditions(stated.feasible, stated.q, stated.P).K)
    solver = piqp.SparseSolver()
    solver.settings.max_iter = int(np.clip(TIME_LIMIT * COST_A_SECOND / (Fill(K).work + 1), 1, 250))
    P, E, G = map(sparse.csc_matrix, (problem.P, problem.A[equal], problem.A[~equal]))
    sides = problem.row_lower[~equal], problem.row_upper[~equal]
    started = perf_counter()
    solver.setup(P, problem.q, E, problem.row_upper[equal], G, *sides, problem.lower, problem.upper)
    return perf_counter() - started if solver.solve() == piqp.PIQP_SOLVED else None


def _clarabel(problem: Structured) -> float | None:
    rows = sparse.csr_array(sparse.vstack([problem.A, sparse.eye_array(len(problem.q))]))
    low, high = (
        np.append(problem.row_lower, problem.lower),
        np.append(problem.row_upper, problem.upper),
    )
    equal = low == high
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    A = sparse.csc_matrix(sparse.vstack([rows[equal], rows[above], -rows[below]]))
    sides = np.concatenate([high[equal], high[above], -low[below]])
    equalities = int(equal.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
    settings, P = clarabel.DefaultSettings(), sparse.csc_matrix(sparse.triu(problem.P))
    settings.verbose, settings.time_limit, settings.max_threads = False, TIME_LIMIT, 1
    started = perf_counter()
    status = clarabel.DefaultSolver(P, problem.q, A, sides, cones, settings).solve().status
    return perf_counter() - started if status == clarabel.SolverStatus.Solved else None


TIMERS: dict[str, Timer] = {"goldeq": _goldeq, "PIQP": _piqp, "Clarabel": _clarabel}


def _median_seconds(timer: Timer, problems: list[Structured]) -> float:
    """Count a failure, or a late answer, as the time limit. Slow runs are not repeated."""
    times = []
    for problem in problems:
        times.append(min(timer(problem) or TIME_LIMIT, TIME_LIMIT))
        if times[-1] > TIME_LIMIT / 3:
            break
    return median(times)


def _print_table(rows: Iterable[tuple[str, list[Structured]]]) -> None:
    print(f"| problem | variables | rows | {' | '.join(f'{name} ms' for name in TIMERS)} |")
    print("|---" * (len(TIMERS) + 3) + "|")
    compared = []
    for name, problems in rows:
        P, A = problems[0].P, problems[0].A
        is_symmetric = abs(P - P.T).max() <= 1e-13 * abs(P).max()
        timers = TIMERS if is_symmetric else {"goldeq": _goldeq}
        times = {solver: _median_seconds(timer, problems) for solver, timer in timers.items()}
        cells = " | ".join(_cell(times.get(solver)) for solver in TIMERS)
        print(f"| {name} | {A.shape[1]:,} | {A.shape[0]:,} | {cells} |", flush=True)
        compared += [times] if is_symmetric else []
    print(f"\n| {len(compared)} symmetric problems | solved | goldeq's time over this |")
    print("|---" * 3 + "|")
    for solver in TIMERS if compared else ():
        ratio = geometric_mean((row["goldeq"] + SHIFT) / (row[solver] + SHIFT) for row in compared)
        print(f"| {solver} | {sum(row[solver] < TIME_LIMIT for row in compared)} | {ratio:.2f}x |")


def _cell(seconds: float | None) -> str:
    if seconds is None:
        return "cannot"
    return f"{1e3 * seconds:,.0f}" if seconds < TIME_LIMIT else "not solved"


def main() -> None:
    """Print the table. Every solver gets one thread."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="quadratic programmes as .mat files")
    folder = parser.parse_args().folder
    paths = sorted(folder.glob("*.mat")) if folder else []
    if folder and not paths:
        parser.error(f"{folder} holds no .mat files")
    with threadpool_limits(1):
        for timer in TIMERS.values():
            timer(trade(20, 0))
        if paths:
            _print_table((path.stem, [from_mat_file(path)]) for path in paths)
        else:
            _print_table((name, list(map(make, SEEDS))) for name, make in FAMILIES.items())


if __name__ == "__main__":
    main()
