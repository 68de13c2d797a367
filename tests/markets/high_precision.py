"""An equilibrium near a point, to 40 digits, from conditions written apart from the solver."""

import numpy as np
from mpmath import mp, mpf
from scipy.optimize import nnls

to_mp = np.frompyfunc(lambda value: mpf(float(value)), 1, 1)


class Conditions:
    """w lists the sales, the multipliers of the plants' ranges, and the shadow prices."""

    def __init__(self, market):
        given = market.inputs
        self.shape = plants, markets = given["reach"].shape
        self.given = {name: to_mp(v) for name, v in given.items() if isinstance(v, np.ndarray)}
        self.demand, names = given["demand"], np.array(given["owners"])
        self.same_owner = (names[:, None] == names) * 1
        sums = np.kron(np.eye(plants), np.ones(markets))
        capped, floored = np.isfinite(given["capacity"]), given["min_output"] > 0
        rows, sides = [sums[capped], -sums[floored]], [given["capacity"][capped]]
        sides.append(-given["min_output"][floored])
        if given["limits"]:
            rows.append(given["limits"].weights.toarray())
            sides.append(given["limits"].maxima)
        self.A, self.h = np.vstack(rows), np.concatenate(sides)
        self.exact_rows = to_mp(self.A)
        self.is_open = np.append(given["reach"], np.ones(len(self.h), bool))

    def prices(self, totals):
        level, response = to_mp(self.demand.level), to_mp(self.demand.response)
        price, slope = level - response * totals, response.copy()
        for at in zip(*np.nonzero(self.demand.is_isoelastic), strict=True):
            price[at] = (level[at] / totals[at[1]]) ** (1 / response[at])
            slope[at] = price[at] / totals[at[1]] / response[at]
        return price, slope

    def __call__(self, w):
        """Return the conditions, each to be complementary to its entry of w, and their sizes."""
        g, size = self.given, np.prod(self.shape)
        x, y = w[:size].reshape(self.shape), w[size:]
        output, (price, slope) = abs(x.sum(axis=1)), self.prices(x.sum(axis=0))
        rising = g["power_cost"] * g["power_exponent"] * output ** (g["power_exponent"] - 1)
        cost = g["marginal_cost"] + g["tax"] + 2 * g["quadratic_cost"] * output + rising
        cost, markup = cost[:, None] + g["transport_cost"], self.same_owner @ (slope * x)
        field = (cost - price + markup).ravel() + y @ self.exact_rows
        terms = abs(cost) + abs(price) + slope * x.sum(axis=0)
        row_terms = abs(self.A) @ np.tile(x.sum(axis=0), len(x)) + abs(self.h)
        slack = to_mp(self.h) - self.exact_rows @ x.ravel()
        return np.append(field, slack), np.append(terms, row_terms).astype(float) + 1e-300


@mp.workdps(60)
def exact_equilibrium(market, x):
    """Return the sales, as mpf, and the prices by plant and market. Fails if none is near x."""
    conditions = Conditions(market)
    w = to_mp(np.append(x, _multipliers(conditions, x)))
    field, terms = conditions(w)
    natural = np.tile(x.reshape(conditions.shape).sum(axis=0) + 1e-300, conditions.shape[0])
    charges = abs(conditions.A / terms[: len(x)]).max(axis=1, initial=1e-300)
    sizes = np.append(np.maximum(x, 1e-6 * natural), 1 / charges)
    free, inverse = None, None
    for _ in range(40):
        gaps = np.minimum(w / sizes, field / terms) * conditions.is_open
        if max(abs(gaps)) < 1e-40:
            sales = w[: len(x)]
            return sales, conditions.prices(sales.reshape(conditions.shape).sum(axis=0))[0]
        now = (w / sizes > field / terms) & conditions.is_open
        w = w * now
        field = conditions(w)[0]
        if free is None or (now != free).any():
            free, inverse = now, _inverse_jacobian(conditions, w, now, sizes, terms)
        w[free] -= sizes[free] * (to_mp(inverse) @ (field / terms)[free])
        field = conditions(w)[0]
    raise AssertionError("no exact equilibrium was found near the point")


def _multipliers(conditions, x):
    field, terms = conditions(to_mp(np.append(x, 0 * conditions.h)))
    share, size = (field / terms).astype(float), len(x)
    binds, is_open = share[size:] < 1e-9, conditions.is_open[:size]
    columns = np.hstack([conditions.A[binds].T / terms[:size, None], -np.eye(size)[:, x == 0]])
    lengths, multipliers = np.linalg.norm(columns, axis=0) + 1e-300, np.zeros(len(binds))
    if binds.any():
        found = nnls((columns / lengths)[is_open], -share[:size][is_open])[0] / lengths
        multipliers[binds] = found[: binds.sum()]
    return multipliers


def _inverse_jacobian(conditions, w, free, sizes, terms):
    base, columns = conditions(w)[0], []
    for entry in np.flatnonzero(free):
        moved = w.copy()
        moved[entry] += mpf(1e-25) * sizes[entry]
        columns.append(((conditions(moved)[0] - base) / terms)[free].astype(float) * 1e25)
    return np.linalg.pinv(np.array(columns).reshape(free.sum(), free.sum()).T, rcond=1e-13)


@mp.workdps(60)
def distance(x, exact):
    return float(mp.sqrt(sum((to_mp(x) - exact) ** 2)))
