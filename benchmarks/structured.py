"""Seeded sparse problems with the structure of applications. Each has an equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from solvers import AffineProblem
from solvers.arrays import Vector, largest


@dataclass(frozen=True)
class Structured:
    """The field Px + q on lower ≤ x ≤ upper, row_lower ≤ Ax ≤ row_upper."""

    P: sparse.csr_array
    q: Vector
    lower: Vector
    upper: Vector
    A: sparse.csr_array
    row_lower: Vector
    row_upper: Vector

    def stated(self) -> AffineProblem:
        """Return the problem as goldeq takes it."""
        rows: dict[str, Any] = {"row_lower": self.row_lower, "row_upper": self.row_upper}
        return AffineProblem(self.P, self.q, lower=self.lower, upper=self.upper, A=self.A, **rows)

    def error(self, x: Vector, multipliers: Vector) -> float:
        """Return the relative natural residual, computed with none of the solver's code."""
        uses, costs, charges = self.A @ x, self.P @ x, self.A.T @ multipliers
        primal = 1 + max(largest(x), largest(uses))
        dual = 1 + max(largest(costs), largest(charges), largest(self.q))
        step = primal / dual
        moved = np.clip(x - step * (costs + self.q + charges), self.lower, self.upper)
        used = np.clip(uses + step * multipliers, self.row_lower, self.row_upper)
        return max(largest(x - moved), largest(uses - used)) / primal


def _structured(P: Any, q: Any, box: Any, A: Any = None, sides: Any = (0, 0)) -> Structured:
    rows = sparse.csr_array((0, len(q)) if A is None else A)
    lower, upper = (np.full(len(q), side, dtype=float) for side in box)
    row_lower, row_upper = (np.full(rows.shape[0], side, dtype=float) for side in sides)
    return Structured(sparse.csr_array(P), q, lower, upper, rows, row_lower, row_upper)


def _diagonal(values: Any) -> Any:
    return sparse.diags_array(np.asarray(values, dtype=float))


def _blocks(rows: Any) -> Any:
    return sparse.block_array(rows)


def _differences(size: int) -> Any:
    return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)


def _lattice(side: int) -> Any:
    """Return the incidence of a square lattice, with a row for each edge."""
    line, same = _differences(side), sparse.eye_array(side)
    return sparse.vstack([sparse.kron(line, same), sparse.kron(same, line)])


def _scattered(rows: int, columns: int, per_column: int, rng: np.random.Generator) -> Any:
    where = rng.integers(0, rows, columns * per_column), np.repeat(range(columns), per_column)
    return sparse.csr_array((rng.uniform(0.2, 1, len(where[0])), where), shape=(rows, columns))


def torsion(side: int, seed: int, drift: float = 0.0) -> Structured:
    """An elastic-plastic bar: a Laplacian between two obstacles. `drift` adds convection."""
    rng, width = np.random.default_rng(seed), 1 / (side + 1)
    steps = _differences(side + 2).tocsc()[:, 1:-1]
    wind = sparse.eye_array(side, k=1) - sparse.eye_array(side, k=-1)
    line = steps.T @ steps + drift * width * wind
    to_edge = width * np.minimum(np.arange(1, side + 1), np.arange(side, 0, -1))
    room = np.minimum.outer(to_edge, to_edge).ravel()
    load = -(width**2) * rng.uniform(4, 6, side * side)
    return _structured(sparse.kronsum(line, line), load, (-room, room))


def congested_flow(side: int, seed: int, oncoming: float = 0.0) -> Structured:
    """One good on a lattice of two-way roads. Each way is slowed by `oncoming` times the other."""
    rng, roads = np.random.default_rng(seed), _lattice(side)
    count, supplies = roads.shape[0], rng.integers(-5, 6, side * side).astype(float)
    supplies[0] -= supplies.sum()
    slopes = sparse.kron([[1, oncoming], [oncoming / 4, 1]], _diagonal(rng.uniform(0.1, 1, count)))
    A = sparse.hstack([roads.T, -roads.T])
    return _structured(slopes, rng.uniform(1, 5, 2 * count), (0, np.inf), A, (supplies, supplies))


def trade(regions: int, seed: int, substitution: float = 0.0) -> Structured:
    """Shipments at constant freight to regions whose prices fall with their neighbours' sales."""
    rng, routes = np.random.default_rng(seed), regions * regions
    demand = _diagonal(rng.uniform(0.5, 2, regions)) + substitution * sparse.eye_array(regions, k=1)
    P = sparse.block_diag([sparse.csr_array((routes, routes)), demand])
    q = np.append(rng.uniform(5, 40, routes), -rng.uniform(60, 120, regions))
    same, every = sparse.eye_array(regions), np.ones((1, regions))
    A = _blocks([[sparse.kron(same, every), None], [sparse.kron(every, same), -same]])
    capacities = np.append(rng.uniform(20, 80, regions), np.zeros(regions))
    return _structured(P, q, (0, np.inf), A, (np.repeat([-np.inf, 0], regions), capacities))


def portfolio(assets: int, seed: int) -> Structured:
    """Long-only holdings under a model of risk with one factor for every fifty assets."""
    rng, factors = np.random.default_rng(seed), assets // 50
    P = _diagonal(np.append(rng.uniform(0.1, 1, assets), np.ones(factors)))
    exposures = [_scattered(factors, assets, 3, rng), -sparse.eye_array(factors)]
    A = _blocks([exposures, [np.ones((1, assets)), None]])
    q = np.append(-rng.uniform(0, 0.05, assets), np.zeros(factors))
    lower = np.repeat([0, -np.inf], [assets, factors])
    sides = np.append(np.zeros(factors), 1)
    return _structured(P, q, (lower, np.inf), A, (sides, sides))


def storage(hours: int, seed: int) -> Structured:
    """A store that trades against hourly prices, which its own trades move."""
    rng = np.random.default_rng(seed)
    prices = 50 + 20 * np.sin(np.arange(hours) * np.pi / 12) + rng.normal(0, 8, hours)
    P = _diagonal(np.append(rng.uniform(0.5, 2, hours), np.zeros(hours + 1)))
    A = sparse.hstack([-sparse.eye_array(hours), _differences(hours + 1)])
    box = np.repeat([-5.0, 0], [hours, hours + 1]), np.repeat([5.0, 30], [hours, hours + 1])
    return _structured(P, np.append(prices, np.zeros(hours + 1)), box, A)


def convex_fit(points: int, seed: int) -> Structured:
    """The convex sequence nearest to noisy data, whose binding rows are nearly dependent."""
    data = np.linspace(-1, 1, points) ** 2 + np.random.default_rng(seed).normal(0, 0.1, points)
    A = _differences(points - 1) @ _differences(points)
    return _structured(sparse.eye_array(points), -data, (-np.inf, np.inf), A, (0, np.inf))


def packing(resources: int, seed: int) -> Structured:
    """A linear programme whose activities use resources at random, so that any factor fills in."""
    rng, count = np.random.default_rng(seed), 2 * resources
    A, limits = _scattered(resources, count, 3, rng), rng.uniform(1, 4, resources)
    P = sparse.csr_array((count, count))
    return _structured(P, -rng.uniform(1, 3, count), (0, np.inf), A, (-np.inf, limits))


def dispatch(hours: int, seed: int, curvature: float = 0.0) -> Structured:
    """Build and run five plants and a battery at least cost. Without `curvature` it is linear."""
    rng, same, plants = np.random.default_rng(seed), sparse.eye_array(hours), 5
    day = np.sin(np.arange(hours) * np.pi / 12)
    load = 100 + 30 * day + rng.uniform(0, 20, hours)
    shares = np.concatenate([rng.random(hours), day.clip(0), np.ones((plants - 2) * hours)])
    built = _diagonal(shares) @ sparse.kron(sparse.eye_array(plants), np.ones((hours, 1)))
    supply = sparse.hstack([same] * plants)
    discharge = sparse.eye_array(hours, k=-1) * 0.99 - same
    A = _blocks([[supply, discharge, None], [sparse.eye_array(plants * hours), None, -built]])
    running, building = np.repeat([0, 0, 25, 60, 300], hours), np.array([18, 11, 30, 12, 1]) * hours
    q = np.concatenate([running, np.zeros(hours), building])
    upper = np.repeat([np.inf, 150, np.inf], [plants * hours, hours, plants])
    P = _diagonal(np.append(curvature * running, np.zeros(hours + plants))).tocsr()
    P.eliminate_zeros()
    sides = (np.append(load, np.full(plants * hours, side)) for side in (-np.inf, 0))
    return _structured(P, q, (0, upper), A, sides)


def as_complementarity(problem: Structured) -> Structured:
    """State a programme on a box, with a multiplier for each row, which is = or ≤."""
    free = np.where(problem.row_lower == problem.row_upper, -np.inf, 0)
    box = np.append(problem.lower, free), np.append(problem.upper, np.full(len(free), np.inf))
    P = _blocks([[problem.P, problem.A.T], [-problem.A, None]])
    return _structured(P, np.append(problem.q, problem.row_upper), box)


FAMILIES: dict[str, Callable[[int], Structured]] = {
    "torsion": lambda seed: torsion(120, seed),
    "torsion with drift": lambda seed: torsion(120, seed, drift=5),
    "congested flow": lambda seed: congested_flow(40, seed),
    "flow with oncoming traffic": lambda seed: congested_flow(40, seed, oncoming=0.8),
    "trade": lambda seed: trade(100, seed),
    "trade with substitutes": lambda seed: trade(100, seed, substitution=0.3),
    "portfolio": lambda seed: portfolio(5_000, seed),
    "storage": lambda seed: storage(8_760, seed),
    "convex fit": lambda seed: convex_fit(2_000, seed),
    "packing, small": lambda seed: packing(500, seed),
    "packing, large": lambda seed: packing(5_000, seed),
}


def from_mat_file(path: Path) -> Structured:
    """Read a quadratic programme with fields P, q, A, l and u, where A ends with the identity."""
    data = loadmat(path)
    P, A = (sparse.csr_array(data[name], dtype=float) for name in ("P", "A"))
    q, low, high = (np.ravel(data[name]).astype(float) for name in ("q", "l", "u"))
    low, high = np.where(low > -9e19, low, -np.inf), np.where(high < 9e19, high, np.inf)
    rows = A.shape[0] - len(q)
    if rows < 0 or (A[rows:] - sparse.eye_array(len(q))).count_nonzero():
        return _structured(P, q, (-np.inf, np.inf), A, (low, high))
    return _structured(P, q, (low[rows:], high[rows:]), A[:rows], (low[:rows], high[:rows]))
