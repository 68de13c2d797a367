"""Each owner's objective and best response, written plainly and apart from the solver."""

import numpy as np
from scipy.optimize import minimize


class Objectives:
    """Reads only a market's inputs. Sales have the shape (periods, plants, markets)."""

    def __init__(self, market):
        self.given = given = market.inputs
        periods, self.reach, demand = given["periods"], given["reach"], given["demand"]
        self.hours = periods.hours if periods else np.ones(1)
        self.shape = (len(self.hours), *self.reach.shape)
        curves = (demand.is_isoelastic, demand.level, demand.response)
        if periods and periods.demand:
            demand = periods.demand
            curves = (
                each[:, None] for each in (demand.is_isoelastic, demand.level, demand.response)
            )
        self.isoelastic, self.level, self.response = (
            np.broadcast_to(c, self.shape) for c in curves
        )

        shares = periods.availability if periods else np.ones(self.shape[:2])
        self.most = np.where(shares > 0, given["capacity"], 0) * shares
        self.least = np.minimum(given["min_output"], self.most)
        self.is_open = self.reach & (self.most > 0)[..., None]

        self.names = names = np.array(given["owners"])
        self.same_owner = names[:, None] == names
        self.siblings = self.same_owner.sum(axis=1)
        stakes = [[given["stakes"].get(f, {}).get(g, 0) for g in names] for f in names]
        self.concern = self.same_owner + np.array(stakes, float)
        self.conduct = np.array([given["conduct"].get(name, 1.0) for name in names])
        self.forward = np.array([given["forward"].get(name, 0.0) for name in names])
        self._list_limits(given["limits"])

    def _list_limits(self, limits):
        """A row uses weights·counts·x, where a count is a period's hours, or 1 or 0."""
        rows, size = [], np.prod(self.shape)
        for index, weights in enumerate(limits.weights.toarray() if limits else []):
            for counts in np.eye(len(self.hours)) if limits.each_period[index] else [self.hours]:
                by_sale = np.tile(weights, len(counts)), np.repeat(counts, len(weights))
                rows.append((*by_sale, limits.maxima[index]))
        self.weights, self.counts = (np.reshape([r[i] for r in rows], (-1, size)) for i in (0, 1))
        self.maxima = np.array([row[2] for row in rows])

    @np.errstate(all="ignore")
    def value(self, owner, sales, now):
        """Return the owner's objective at these sales, with the total that it expects."""
        g, own = self.given, self.names == owner
        first = own.argmax()
        total = (now + self.conduct[first] * (sales - now)).sum(axis=1, keepdims=True)
        curved = (self.level / np.maximum(total, 1e-12)) ** (1 / self.response)
        price = np.where(self.isoelastic, curved, self.level - self.response * total)
        kept, output = (1 - g["ad_valorem"][:, None]) * price, sales.sum(axis=2)
        unit = (g["marginal_cost"] + g["tax"])[:, None] + g["transport_cost"]
        rising = g["quadratic_cost"] * output**2 + g["power_cost"] * output ** g["power_exponent"]
        profits = ((kept - unit) * sales).sum(axis=2) - rising
        owed = (kept * self.reach)[:, own].sum(axis=2).mean(axis=1) * self.forward[first]
        return self.hours @ (profits @ self.concern[first] - owed) / self.hours.sum()

    def best_gain(self, owner, x, starts=()):
        """Return the most that a general optimiser adds, from x and from these multiples of it."""
        now = x.reshape(self.shape)
        moves = self.is_open & (self.names == owner)[:, None]
        sums = np.kron(np.eye(self.most.size), np.ones(self.shape[2]))
        rows = np.vstack([sums, -sums, self.weights * self.counts / self.hours.sum()])
        sides = np.concatenate([self.most, -self.least, self.maxima / self.hours.sum()], axis=None)
        room, rows = np.maximum(sides - rows @ x, 0), rows[:, moves.ravel()]
        used = np.isfinite(room) & rows.any(axis=1)
        rows, sides = rows[used], (room + rows @ now[moves])[used]

        def loss(own):
            sales = now.copy()
            sales[moves] = own.clip(0)
            return self.value(owner, now, now) - self.value(owner, sales, now)

        within = {"type": "ineq", "fun": lambda own: sides - rows @ own, "jac": lambda _: -rows}
        options = {"bounds": [(0, None)] * moves.sum(), "constraints": [within] * used.any().item()}
        gains = [0.0]
        for start in (
            (now[moves], *(now[moves] * each + 1 for each in starts)) if moves.any() else ()
        ):
            found = minimize(loss, start, method="SLSQP", tol=1e-11, **options)
            if (rows @ found.x <= sides + 1e-9).all():
                gains.append(-found.fun)
        return max(gains) * self.hours.sum()
