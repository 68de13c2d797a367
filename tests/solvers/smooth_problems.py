"""Smooth systems written in NumPy. Their small Jacobians come from complex steps."""

import numpy as np
from scipy import sparse

from solvers.newton.smooth_system import SmoothSystem
from solvers.newton.system import State


class Small(SmoothSystem):
    """`parts` returns the terms of each condition. `units` and `weights` rescale it."""

    def __init__(self, parts, size, lower=-np.inf, upper=np.inf, units=1.0, weights=1.0):
        self.parts, self.units, self.weights, self.evaluations = parts, units, weights, 0
        bounds = (np.full(size, bound, float) * units for bound in (lower, upper))
        super().__init__(*bounds, sparse.csr_array(np.ones((size, size))))

    def at(self, w):
        assert ((self.lower <= w) & (w <= self.upper)).all()
        self.evaluations += 1
        rows = self.parts(w / self.units)
        field, terms = [sum(row) for row in rows], [sum(map(abs, row)) for row in rows]
        return State(w, self.weights * np.array(field), self.weights * np.array(terms))

    def derivatives(self, state):
        x = state.w / self.units
        columns = [[sum(row).imag for row in self.parts(x + 1e-40j * e)] for e in np.eye(len(x))]
        return ((self.weights * np.array(columns)).T * 1e40 / self.units).ravel()


def kojima_shindo(x):
    a, b, c, d = x
    return [
        [3 * a**2, 2 * a * b, 2 * b**2, c, 3 * d, -6],
        [2 * a**2, a, b**2, 10 * c, 2 * d, -2],
        [3 * a**2, a * b, 2 * b**2, 2 * c, 9 * d, -9],
        [a**2, 3 * b**2, 2 * c, 3 * d, -3],
    ]


def entropy(w):
    return [*([np.log(s), w[3], -u] for s, u in zip(w, (1, 2, -60), strict=False)), [1, *-w[:3]]]


def walras(w):
    a, b, c, y = w
    income = 5 * b + 3 * c
    return [[y, -0.9 * income / a], [5, -y, -0.1 * income / b], [3, -y], [b, c, -a]]


def tullock(x):
    return [
        [1, -v * (x.sum() - own) / x.sum() ** 2] for v, own in zip((10, 9, 8, 3), x, strict=True)
    ]


def vanishing_terms(w):
    a, b, c = w
    return [[a, -0.3 * b], [b, 0.7 * a], [c**3, c, a, -0.101]]


LOGIT = np.exp([1, 2, -60]) / np.exp([1, 2, -60]).sum()
TULLOCK_TOTAL = 2 / (1 / 10 + 1 / 9 + 1 / 8)
# The terms, the size, the bounds, and the solutions for the first entries.
PROBLEMS = {
    "atan": (lambda x: [[np.arctan(x[0] - 0.3)]], 1, -np.inf, np.inf, [[0.3]]),
    "log": (lambda x: [[np.log(x[0]), -2]], 1, -np.inf, np.inf, [[np.exp(2)]]),
    "exp": (lambda x: [[np.exp(x[0]), -3]], 1, -np.inf, np.inf, [[np.log(3)]]),
    "falling": (lambda x: [[np.exp(-x[0]), -3]], 1, -np.inf, np.inf, [[-np.log(3)]]),
    "cubic": (lambda x: [[x[0] ** 3, -2 * x[0], 2]], 1, -np.inf, np.inf, [[-1.7692923542386314]]),
    "root": (lambda x: [[np.sqrt(x[0]), -0.01]], 1, 0, np.inf, [[1e-4]]),
    "billups": (lambda x: [[(x[0] - 1) ** 2, -1.01]], 1, 0, np.inf, [[1 + 1.01**0.5]]),
    "capped": (lambda x: [[np.log(x[0]), -9], [x[1], x[0]]], 2, [0, -1], [2, 1], [[2, -1]]),
    "kojima_shindo": (kojima_shindo, 4, 0, np.inf, [[1.5**0.5, 0, 0, 0.5], [1, 0, 3, 0]]),
    "entropy": (entropy, 4, [0, 0, 0, -np.inf], np.inf, [LOGIT]),
    "walras": (walras, 4, [0, 1, 0, 0], [np.inf, 1, np.inf, np.inf], [[6, 1, 5, 3]]),
    "tullock": (
        tullock,
        4,
        0,
        np.inf,
        [TULLOCK_TOTAL * np.maximum(1 - TULLOCK_TOTAL / np.array([10, 9, 8, 3]), 0)],
    ),
    "rosenbrock": (
        lambda x: [[1, -x[0]], [10 * x[1], -10 * x[0] ** 2]],
        2,
        -np.inf,
        np.inf,
        [[1, 1]],
    ),
    "vanishing_terms": (vanishing_terms, 3, -np.inf, np.inf, [[0, 0, 0.1]]),
}


class Cournot(SmoothSystem):
    """Outputs, and then their total: a diagonal with one dense row and one dense column."""

    def __init__(self, firms):
        self.costs, self.firms = np.random.default_rng(0).uniform(1, 3, firms), firms
        each = np.arange(firms)
        columns = np.append(np.column_stack([each, np.full(firms, firms)]), np.arange(firms + 1))
        starts = np.append(2 * np.arange(firms + 1), len(columns))
        pattern = sparse.csr_array((np.ones(len(columns)), columns, starts))
        lower = np.append(np.zeros(firms), -np.inf)
        super().__init__(lower, np.full(firms + 1, np.inf), pattern)

    def at(self, w):
        q, total = w[:-1], w[-1]
        price, rest = 10 * self.firms / total, self.costs + 0.01 * q
        field = np.append(rest - price * (1 - q / total), total - q.sum())
        return State(w, field, np.append(rest + abs(price), abs(total) + q.sum()))

    def derivatives(self, state):
        q, total = state.w[:-1], state.w[-1]
        slope = 10 * self.firms / total**2
        own = np.column_stack([np.full_like(q, 0.01 + slope), slope * (1 - 2 * q / total)])
        return np.concatenate([own.ravel(), -np.ones_like(q), [1.0]])


class Cubic(SmoothSystem):
    """Kw + q + cubed·w³, for a sparse K."""

    def __init__(self, K, q, cubed, lower):
        self.K, self.q, self.cubed = sparse.csr_array(K), q, cubed
        pattern = sparse.csr_array(abs(self.K) + sparse.eye_array(len(q)))
        super().__init__(lower, np.full(len(q), np.inf), pattern)
        self.linear = np.asarray(self.K[self.pattern.rows, self.pattern.columns])

    def at(self, w):
        power = self.cubed * w**3
        terms = abs(self.K) @ abs(w) + abs(self.q) + abs(power)
        return State(w, self.K @ w + self.q + power, terms)

    def derivatives(self, state):
        rows, columns = self.pattern.rows, self.pattern.columns
        return self.linear + (rows == columns) * (3 * self.cubed * state.w**2)[rows]


def obstacle(side):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    wave = np.sin(np.linspace(0, 9, side))
    size = side * side
    return Cubic(
        sparse.kronsum(line, line), np.full(size, 1 / size), 1 / size, np.outer(wave, wave).ravel()
    )


def transport(side, cubed=0.0):
    """A degenerate linear programme, unless shipping has a cubic marginal cost."""
    rng, ones, eye = np.random.default_rng(0), np.ones((1, side)), sparse.eye_array(side)
    A = sparse.vstack([sparse.kron(eye, ones), -sparse.kron(ones, eye)])
    q = np.concatenate([rng.integers(1, 20, side * side), np.full(side, 10), np.full(side, -10)])
    powers = np.append(np.full(side * side, cubed), np.zeros(2 * side))
    return Cubic(sparse.block_array([[None, A.T], [-A, None]]), q * 1.0, powers, np.zeros(len(q)))


def shuffled_equations(size):
    """Free equations that are paired with their variables at random."""
    line = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    K = line[np.random.default_rng(0).permutation(size)]
    return Cubic(K, np.cos(np.arange(size)), 0.0, np.full(size, -np.inf))
