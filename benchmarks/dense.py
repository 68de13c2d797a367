"""`auto` against the pivoting and active-set solvers, and the exact prox against OSQP's."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS
from benchmarks.problems import (
    DENSE_ROWS,
    DENSE_SEEDS,
    PROX_SIZE,
    BoxProblem,
    certified,
    dense_problem,
)
from solvers import AffineProblem, Settings, random_problem, solve
from solvers.arrays import Vector
from solvers.settings import ProxChoice

REPEATS = 5


def main() -> None:
    """Print both tables. Every solver gets one thread."""
    with threadpool_limits(1):
        _warm_up()
        names = " | ".join(f"{name} ms (error)" for name in ("goldeq", *PEERS))
        print(f"| family | m | {names} | against fastest peer | LU solves |")
        print("|---" * (len(PEERS) + 5) + "|")
        for family, size in DENSE_ROWS:
            print(_peer_row(family, size), flush=True)
        print(f"\n| `gra`, m = {PROX_SIZE} | exact prox ms | OSQP prox ms | ratio | x differs by |")
        print("|---" * 5 + "|")
        print(_prox_row())


def _warm_up() -> None:
    """Compile Lemke's method and load every library before anything is timed."""
    problem = dense_problem("paper", 10, 0)
    _goldeq(problem)
    for prepare in PEERS.values():
        if call := prepare(problem):
            call()


def _goldeq(problem: BoxProblem) -> tuple[float, Vector]:
    started = perf_counter()
    stated = AffineProblem(problem.M, problem.q, lower=problem.lower, upper=problem.upper)
    solution = certified(solve(stated, started=started))
    return solution.seconds, solution.x


def _timed(call: Callable[[], Vector]) -> tuple[float, Vector]:
    started = perf_counter()
    x = call()
    return perf_counter() - started, x


def _median_run(run: Callable[[], tuple[float, Vector]]) -> tuple[float, Vector]:
    """Repeat a run, unless it is so slow that noise cannot matter."""
    seconds, x = run()
    return median([seconds, *(run()[0] for _ in range(REPEATS - 1 if seconds < 1 else 0))]), x


def _true_solution(problem: BoxProblem, guess: Vector) -> Vector:
    """Solve on the face of `guess` with residuals in extended precision, and check optimality."""
    free = (problem.lower < guess) & (guess < problem.upper)
    x = guess.astype(np.longdouble)
    for _ in range(3):
        field = problem.M @ x + problem.q
        x[free] -= np.linalg.solve(problem.M[free][:, free], field[free].astype(float))
    if np.abs(x - np.clip(x - field, problem.lower, problem.upper)).max() > 1e-13:
        raise RuntimeError("The reference point is no equilibrium.")
    return x.astype(float)


def _peer_row(family: str, size: int) -> str:
    seconds, errors = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for seed in DENSE_SEEDS:
        problem = dense_problem(family, size, seed)
        runs = {"goldeq": _median_run(partial(_goldeq, problem))}
        for name, prepare in PEERS.items():
            if call := prepare(problem):
                runs[name] = _median_run(partial(_timed, call))
        truth = _true_solution(problem, runs["goldeq"][1])
        for name, (time, x) in runs.items():
            seconds[name].append(time)
            errors[name].append(float(np.linalg.norm(x - truth)))
        one_solve = partial(np.linalg.solve, problem.M, problem.q)
        seconds["LU"].append(_median_run(partial(_timed, one_solve))[0])
    times = {name: median(values) for name, values in seconds.items()}
    cells = [
        f"{1e3 * times[name]:,.1f} ({max(errors[name]):.0e})" if name in times else "cannot"
        for name in ("goldeq", *PEERS)
    ]
    ratio = min(times[name] for name in PEERS if name in times) / times["goldeq"]
    floor = f"{times['goldeq'] / times['LU']:.1f}"
    row = [family, str(size), *cells, f"{ratio:.2f}x", floor]
    return f"| {' | '.join(row)} |"


def _gra(problem: AffineProblem, prox: ProxChoice) -> tuple[float, Vector]:
    solution = certified(solve(problem, Settings(method="gra", prox=prox)))
    return solution.seconds, solution.x


def _prox_row() -> str:
    problems = [random_problem(PROX_SIZE, seed) for seed in DENSE_SEEDS]
    pairs = [
        (_median_run(partial(_gra, problem, "auto")), _median_run(partial(_gra, problem, "osqp")))
        for problem in problems
    ]
    exact, osqp = (median(pair[side][0] for pair in pairs) for side in (0, 1))
    apart = max(np.linalg.norm(first[1] - second[1]) for first, second in pairs)
    times = f"{1e3 * exact:.0f} | {1e3 * osqp:,.0f}"
    return f"| paper | {times} | {osqp / exact:.1f}x | {apart:.0e} |"


if __name__ == "__main__":
    main()
