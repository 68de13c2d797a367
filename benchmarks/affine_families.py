"""Seeded families of ordinary affine problems, on which the share of certified answers is measured.

None is strongly monotone on a box, where a bound is always given.
"""

from collections.abc import Callable

import numpy as np

from solvers import AffineProblem
from solvers.arrays import Vector


def _lcp(rng: np.random.Generator, M: Vector) -> AffineProblem:
    """Plant a solution in whole numbers, with a third of its entries tied at zero."""
    kind, values = rng.integers(3, size=len(M)), rng.integers(1, 10, len(M))
    return AffineProblem(M, values * (kind == 1) - M @ (values * (kind == 0)), lower=0)


def degenerate_lcp(seed: int) -> AffineProblem:
    """Return a monotone LCP with ties, whose matrix is singular or skew."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 41))
    root = rng.integers(-3, 4, (size, rng.integers(1, size))).astype(float)
    twist = rng.integers(-3, 4, (size, size)) * rng.integers(2)
    return _lcp(rng, root @ root.T + twist - twist.T)


def p_matrix_lcp(seed: int) -> AffineProblem:
    """Return an LCP whose matrix has positive principal minors, but is seldom monotone."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 41))
    if seed % 2:
        M = np.triu(rng.normal(0, 1, (size, size)), 1) + np.diag(rng.uniform(0.5, 2, size))
    else:
        root, twist = rng.standard_normal((2, size, size))
        definite = root @ root.T / size + 0.1 * np.eye(size) + twist - twist.T
        M = rng.lognormal(0, 1, (size, 1)) * definite * rng.lognormal(0, 1, size)
    return AffineProblem(M, rng.normal(0, 5, size), lower=0)


def _with_rows(rng: np.random.Generator, M: Vector) -> AffineProblem:
    """Add a box, equalities and inequalities that a known point meets."""
    size = len(M)
    count = int(rng.integers(1, size))
    A = rng.standard_normal((count, size)) * (rng.random((count, size)) < rng.choice([0.3, 1]))
    values, equal = A @ rng.uniform(1, 4, size), rng.random(count) < 0.3
    return AffineProblem(
        M,
        rng.normal(0, 5, size),
        lower=0,
        upper=10,
        A=A,
        row_lower=np.where(equal, values, -np.inf),
        row_upper=np.where(equal, values, values + rng.uniform(0, 2, count)),
    )


def linear_programme(seed: int) -> AffineProblem:
    """Return a linear programme with rows."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 41))
    return _with_rows(rng, np.zeros((size, size)))


def quadratic_programme(seed: int) -> AffineProblem:
    """Return a convex quadratic programme with rows, whose Hessian is often singular."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 41))
    root = rng.standard_normal((size, rng.integers(1, size + 5)))
    return _with_rows(rng, root @ root.T)


def transport_problem(seed: int) -> AffineProblem:
    """Return a transport problem in whole numbers, with a redundant row and tied costs."""
    rng = np.random.default_rng(seed)
    sources, sinks = map(int, rng.integers(2, 8, 2))
    A = np.vstack([np.repeat(np.eye(sources), sinks, axis=1), np.tile(np.eye(sinks), sources)])
    size = sources * sinks
    totals, costs = A @ rng.integers(0, 5, size), rng.integers(1, 10, size)
    return AffineProblem(
        np.zeros((size, size)), costs, lower=0, A=A, row_lower=totals, row_upper=totals
    )


FAMILIES: dict[str, Callable[[int], AffineProblem]] = {
    "degenerate monotone LCPs": degenerate_lcp,
    "P-matrix LCPs": p_matrix_lcp,
    "linear programmes": linear_programme,
    "quadratic programmes": quadratic_programme,
    "transport problems": transport_problem,
}
