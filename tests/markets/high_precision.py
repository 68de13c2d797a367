"""An equilibrium near a point, to 40 digits, from conditions written apart from the solver."""

import numpy as np
from mpmath import mp, mpf
from scipy.optimize import nnls

from tests.markets.objectives import Objectives

to_mp = np.frompyfunc(lambda value: mpf(float(value)), 1, 1)


class Conditions:
    """w lists the sales, the multipliers of the plants' ranges, and those of the limits."""

    def __init__(self, market):
        plain = Objectives(market)
        self.shape = periods, plants, markets = plain.shape
        given, self.plain = market.inputs, plain
        self.given = {name: to_mp(v) for name, v in given.items() if isinstance(v, np.ndarray)}
        self.hours = to_mp(plain.hours)[:, None, None]
        sums = np.kron(np.eye(periods * plants), np.ones(markets))
        most, least = plain.most.ravel(), plain.least.ravel()
        capped, floored = np.isfinite(most) & (most > 0), least > 0
        ranges = np.vstack([sums[capped], -sums[floored]])
        self.exact_rows = np.vstack([to_mp(ranges), to_mp(plain.weights) * to_mp(plain.counts)])
        self.A = self.exact_rows.astype(float)
        self.h = np.concatenate([most[capped], -least[floored], plain.maxima])
        self.is_open = np.append(plain.is_open, np.ones(len(self.h), bool))

    def prices(self, totals):
        plain, totals = self.plain, np.broadcast_to(totals[:, None], self.shape)
        level, response = to_mp(plain.level), to_mp(plain.response)
        price, slope = level - response * totals, response.copy()
        for at in zip(*np.nonzero(plain.isoelastic), strict=True):
            price[at] = (level[at] / totals[at]) ** (1 / response[at])
            slope[at] = price[at] / totals[at] / response[at]
        return price, slope

    def __call__(self, w):
        """Return the conditions, each to be complementary to its entry of w, and their sizes."""
        g, plain, size = self.given, self.plain, np.prod(self.shape)
        x, y = w[:size].reshape(self.shape), w[size:]
        output, (price, slope) = abs(x.sum(axis=2)), self.prices(x.sum(axis=1))
        rising = g["power_cost"] * g["power_exponent"] * output ** (g["power_exponent"] - 1)
        cost = g["marginal_cost"] + g["tax"] + 2 * g["quadratic_cost"] * output + rising
        cost, kept = cost[..., None] + g["transport_cost"], 1 - g["ad_valorem"][:, None]
        contracts = (to_mp(plain.forward) / plain.siblings)[:, None] * plain.reach
        exposure = to_mp(plain.concern) @ (kept * slope * x)
        exposure -= (1 * plain.same_owner) @ (kept * slope * contracts)
        markup = to_mp(plain.conduct)[:, None] * exposure
        field = (self.hours * (cost - kept * price + markup)).ravel() + y @ self.exact_rows
        totals = np.broadcast_to(x.sum(axis=1, keepdims=True), self.shape)
        terms = self.hours * (abs(cost) + abs(price) + slope * totals)
        row_terms = abs(self.A) @ totals.ravel() + abs(self.h)
        slack = to_mp(self.h) - self.exact_rows @ x.ravel()
        return np.append(field, slack), np.append(terms, row_terms).astype(float) + 1e-300


@mp.workdps(60)
def exact_equilibrium(market, x):
    """Return the sales, as mpf, and the prices by plant and market, weighted by output.

    Fails if no equilibrium is near x.
    """
    conditions = Conditions(market)
    w, shape = to_mp(np.append(x, _multipliers(conditions, x))), conditions.shape
    field, terms = conditions(w)
    natural = np.broadcast_to(x.reshape(shape).sum(axis=1, keepdims=True), shape).ravel() + 1e-300
    charges = abs(conditions.A / terms[: len(x)]).max(axis=1, initial=1e-300)
    sizes = np.append(np.maximum(x, 1e-6 * natural), 1 / charges)
    free, inverse = None, None
    for _ in range(40):
        gaps = np.minimum(w / sizes, field / terms) * conditions.is_open
        if max(abs(gaps)) < 1e-40:
            totals = w[: len(x)].reshape(shape).sum(axis=1)
            sold = conditions.hours * (totals[:, None] + mpf("1e-400"))
            return w[: len(x)], (sold * conditions.prices(totals)[0]).sum(axis=0) / sold.sum(axis=0)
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
