"""The benchmark problems. Each is a field Mx + q on a box."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers import AffineProblem, Solution, random_problem
from solvers.arrays import Vector

DENSE_ROWS = [
    (family, size) for size in (100, 300, 1000) for family in ("paper", "skew", "cournot")
]
DENSE_SEEDS = range(5)
PROX_SIZE = 300


@dataclass(frozen=True)
class BoxProblem:
    """A dense problem in the form that every peer can take."""

    M: Vector
    q: Vector
    lower: Vector
    upper: Vector


def dense_problem(family: str, size: int, seed: int) -> BoxProblem:
    """Return a `paper` (interior answer), `skew` (half the bounds bind) or `cournot` problem."""
    extra = np.random.default_rng(seed + 1)
    if family == "cournot":
        costs = extra.uniform(10, 12, size)
        capacities = extra.uniform(20, 300, size) / size
        return BoxProblem(np.ones((size, size)) + np.eye(size), costs - 100, 0 * costs, capacities)
    base = random_problem(size, seed)
    M, q = np.asarray(base.P) + np.asarray(base.Q), base.q
    if family == "skew":
        twist = extra.standard_normal((size, size)) / size**0.5
        M, q = M + twist - twist.T, 10 * q
    return BoxProblem(M, q, np.full(size, -2.0), np.full(size, 5.0))


def sparse_problem(pattern: str, size: int, seed: int) -> AffineProblem:
    """Return a strongly monotone problem with five entries a row, `banded` or `scattered`."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(size), 4)
    offsets = (
        np.tile([-2, -1, 1, 2], size) if pattern == "banded" else rng.integers(1, size, 4 * size)
    )
    coupling = sparse.csr_array(
        (rng.uniform(-1, 1, 4 * size), (rows, (rows + offsets) % size)), shape=(size, size)
    )
    M = coupling + 4.5 * sparse.eye_array(size)
    return AffineProblem(M, rng.uniform(-10, 10, size), lower=-1, upper=2)


def certified(solution: Solution, *, needs_rate: bool = True) -> Solution:
    """Return the solution, having checked that it is worth timing."""
    bound, rate = solution.certificate.error_bound, solution.certificate.rate
    if solution.status != "converged" or bound is None or (needs_rate and rate is None):
        raise RuntimeError(f"No certified answer: {solution.message}")
    return solution
