"""The best response of an owner whose sales share a capacity, a rising cost or a limit.

In a market where it sells X, its takings are Σ r·P(X)·x. Over a range of X, a secant bounds the
convex price from above, which leaves a multiple of -X·(X + Z). Here Z is a weighted sum of the
sales that is zero if they all lose takings at one rate. That is -(X + Z/2)², which is concave, plus
Z²/4, which has a secant too. So each box of X, Z and the plants' outputs has a concave quadratic
bound, whose error shrinks with the square of the box. Branch and bound does the rest.
"""

import heapq
from itertools import count

import numpy as np
import piqp

from solvers.arrays import TINY, Vector
from solvers.linalg.groups import Index, max_by, ratio, sum_by
from solvers.markets.analysis.profit import positions
from solvers.markets.conditions import Game
from solvers.run.clock import Stop

_MOST_BOXES = 20_000
_MOST_DOUBLINGS = 60
_ACCURACY = 1e-13
_MOST_SAG, _PENALTY = 0.75, 100.0
# A sole seller's total stays above this share of its range, where demand has no price at zero.
_VANISHING = 1e-14
# A box is cut no nearer to its side than this, and a total that spans this factor by its logarithm.
_EDGE, _WIDE = 0.15, 16


class JointProblem:
    """`sales` are all that an owner has in some periods. `rivals` is the supply by holding.

    `most` bounds each sale. Prices are counted from their intercept, and everything by its hours.
    """

    def __init__(self, game: Game, x: Vector, rivals: Vector, most: Vector, sales: Index) -> None:
        market, self._start = game.market, x[sales]
        holdings, self._holding = np.unique(market.holding[sales], return_inverse=True)
        runs, first, self._run = np.unique(market.run[sales], True, True)
        self._rivals, self._conduct = rivals[holdings], float(market.conduct[sales[0]])
        self._cost = market.duration[sales] * market.net_cost[sales]
        self._rising, self._hours = market.rising[runs], market.duration[sales][first]

        # The price counts on the owner's sales, and then on its fixed stakes and contracts.
        holder, target, amount = positions(market, x)
        is_own = np.isin(holder, sales)
        priced, self._fixed = np.append(sales, target[is_own]), amount[is_own]
        self._kept = (market.duration * market.retained)[priced]
        self._curves = market.demand[priced].without_intercept()
        self._place = np.searchsorted(holdings, market.holding[np.append(sales, holder[is_own])])

        columns = game.A[:, sales]
        rows = np.flatnonzero(np.diff(columns.indptr))
        self._A = columns[rows].toarray()
        self._h = self._A @ self._start + np.maximum(game.slack(x)[0], 0)[rows]
        self._lower, self._upper = game.feasible.lower[sales], most[sales]

    def solve(
        self, typical: Vector, turnover: float, tolerance: float, patience: int, stop: Stop
    ) -> tuple[Vector, float, float]:
        """Return the best sales found, what they gain, and a gain that no others exceed.

        It searches to this share of the turnover, or for `patience` boxes if there is a gain.
        """
        self._best, self._gain, self._turnover = self._start, 0.0, turnover
        self._upper = self._worth_selling(typical)
        if not np.isfinite(self._upper).all():
            return self._start, 0.0, np.inf
        self._now, order, highest = self._objective(self._start), count(), 0.0
        boxes = [(-np.inf, next(order), *self._whole_range(typical))]
        for tried in range(_MOST_BOXES):
            slack = tolerance * max(turnover, self._gain)
            is_enough = tried >= patience and self._gain > 4 * slack
            if not boxes or -boxes[0][0] <= self._gain + slack or is_enough or stop():
                break
            *_, low, high = heapq.heappop(boxes)
            bound, x, errors = self._bound(low, high)
            if bound <= self._gain + slack or errors.sum() <= slack / 16:
                highest = max(highest, bound)
                continue
            for half in self._halves(low, high, x, int(errors.argmax())):
                heapq.heappush(boxes, (-bound, next(order), *half))
        return self._best, self._gain, max(highest, self._gain, -boxes[0][0] if boxes else 0.0)

    def _totals(self, held: Vector) -> Vector:
        return np.asarray(self._rivals[self._place] + self._conduct * held[self._place])

    def _prices(self, held: Vector) -> tuple[Vector, Vector]:
        """Return the prices after tax, and their fall for each further unit that is held."""
        total = self._totals(held)
        price = self._curves.price(total)
        return self._kept * price, self._kept * self._conduct * self._curves.slope(total, price)

    def _objective(self, x: Vector) -> float:
        amounts = np.append(x, self._fixed)
        takings = np.where(amounts == 0, 0.0, amounts * self._prices(sum_by(self._holding, x))[0])
        costs = self._cost @ x + self._hours @ self._rising.total(sum_by(self._run, x))
        return float(takings.sum() - costs)

    def _worth_selling(self, typical: Vector) -> Vector:
        """Bound each sale: beyond what the rows force, it must earn its own marginal cost."""
        size, run, upper = len(typical), self._run, np.maximum(self._start, typical)
        owed = sum_by(self._place[size:], self._fixed.clip(max=0), len(self._rivals))
        curves, kept = self._curves[np.arange(size)], self._kept[:size]
        for _ in range(_MOST_DOUBLINGS):
            total = self._rivals[self._holding] + self._conduct * upper
            price = curves.price(total)
            relief = -max_by(self._holding, kept * curves.slope(total, price), len(owed)) * owed
            cost = self._cost + self._hours[run] * self._rising[run].marginal(upper)
            pays = (kept * price + relief[self._holding] > cost) & (upper < self._upper)
            if not pays.any():
                break
            upper = np.where(pays, 2 * upper, upper)
        upper = np.where(pays, self._upper, np.minimum(upper, self._upper))
        # A row with weights of both signs can force as much as its other sales leave it short.
        is_floored = (self._A < 0).any(axis=0)
        most = np.where(is_floored, self._upper, upper)
        short = np.where(self._A > 0, self._A * most, 0.0).sum(axis=1) - self._h
        forced = np.where(self._A < 0, short[:, None] / -self._A, 0.0).max(axis=0, initial=0)
        return np.asarray(np.minimum(np.maximum(upper, forced), self._upper).clip(self._start))

    def _whole_range(self, typical: Vector) -> tuple[Vector, Vector]:
        """Set the sums that a box bounds: each X, each Z, and each output. Return their ranges."""
        holding, places, size = self._holding, len(self._rivals), len(typical)
        self._rates = rates = self._prices(sum_by(holding, typical))[1][:size]
        self._middle = (max_by(holding, rates, places) - max_by(holding, -rates, places)) / 2
        totals, outputs = np.eye(places)[holding].T, np.eye(len(self._hours))[self._run].T
        uneven = totals * ratio(rates - self._middle[holding], self._middle[holding])
        self._sums = np.vstack([totals, uneven, outputs])
        ends = self._sums * self._lower, self._sums * self._upper
        low, high = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        least = self._curves.least_total(_VANISHING * high[self._place])
        least = max_by(self._place, least, places) * (self._rivals == 0)
        low[:places] = np.maximum(low[:places], least)
        return low, high

    def _bound(self, low: Vector, high: Vector) -> tuple[float, Vector, Vector]:
        """Maximise the concave bound over a box, and keep its maximiser if that is the best yet.

        Return the bound on the gain, that point, and the bound's error there through each side.
        """
        size, place, places = len(self._start), self._place, len(self._rivals)
        (X, Z, Y), (a, z0, y0), (b, z1, y1), (held, _, made) = (
            np.split(each, [places, 2 * places])
            for each in (self._sums, low, high, (self._sums @ self._best).clip(low, high))
        )
        # Each price lies below the line level - fall·X, or above it where a contract owes it.
        (first, _), (last, gentlest), (near, slope) = map(self._prices, (a, b, held))
        fall = ratio(first - last, (b - a)[place])
        steepness = -max_by(self._holding, -ratio(fall[:size], self._rates), places)
        fall[:size] = steepness[self._holding] * self._rates
        is_owed = np.append(np.zeros(size), self._fixed) < 0
        level = np.where(is_owed, near + slope * held[place], first + fall * a[place])
        fall = np.where(is_owed, slope, fall)
        # The prices sag below their secants, which takes at least sag·(X - a)·(b - X) off.
        convexity = self._conduct * self._curves.convexity(self._totals(b))
        sag = -max_by(self._holding, -ratio((gentlest * convexity)[:size], self._rates), places)
        weight = steepness * self._middle
        sag = np.minimum(sag * self._middle * (a + z0).clip(0) / 2, _MOST_SAG * weight)
        tilt = weight * np.where(weight > 0, weight / (weight - sag), 0.0)
        # Each rising cost lies above a parabola that touches it at the best output so far.
        rising, hours = self._rising, self._hours
        bend = hours * np.minimum(rising.curvature(y0, TINY), rising.curvature(y1, TINY))
        cost, marginal = hours * rising.total(made), hours * rising.marginal(made)

        cross = (X.T * weight) @ Z
        hessian = (X.T * 2 * (weight - sag)) @ X + cross + cross.T + (Z.T * tilt / 2) @ Z
        hessian += (Y.T * bend) @ Y
        linear = level[:size] - self._cost - (marginal - bend * made) @ Y - (sag * (a + b)) @ X
        linear += (tilt * (z0 + z1) / 4) @ Z - (self._fixed * fall[size:]) @ X[place[size:]]
        x, shortfall = self._maximise(hessian, linear, low, high)
        if (self._A @ x - self._h <= 10 * _ACCURACY * (np.abs(self._A) @ self._upper)).all():
            gain = self._objective(x) - self._now
            self._best, self._gain = (x, gain) if gain > self._gain else (self._best, self._gain)
        amounts, total, uneven, step = np.append(x, self._fixed), X @ x, Z @ x, Y @ x - made
        lines, convex = level - fall * total[place], tilt * (uneven - z0) * (z1 - uneven) / 4
        sagged, costs = sag * (total - a) * (b - total), cost + step * (marginal + bend * step / 2)
        above = amounts * (lines - self._prices(total.clip(a, b))[0])
        errors = [sum_by(place, above) - sagged, convex, hours * rising.total(Y @ x) - costs]
        value = amounts @ lines + (convex - sagged).sum() - self._cost @ x - costs.sum()
        bound = float(np.nan_to_num(value - self._now + shortfall, nan=np.inf))
        return bound, x, np.nan_to_num(np.concatenate(errors)).clip(0)

    def _maximise(
        self, hessian: Vector, linear: Vector, low: Vector, high: Vector
    ) -> tuple[Vector, float]:
        """Return nearly the highest point, and what the duals prove that it can fall short by."""
        upper = np.minimum(self._upper, high[self._holding])
        lower = np.minimum(self._lower, upper)
        rows, sides = np.vstack([self._A, self._sums, -self._sums]), [self._h, high, -low]
        units = np.where(upper > 0, upper, TINY)
        sizes = np.maximum(np.abs(rows) @ upper, TINY)
        G, h = rows * upper / sizes[:, None], (np.concatenate(sides) / sizes).clip(-2, 2)
        money = max(self._turnover, float(np.abs(linear * upper).max()))
        P, q = hessian * np.outer(upper, upper) / money, -linear * upper / money
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = _ACCURACY
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 0.0
        solver.settings.max_iter = 60
        # A last unknown relaxes every row at a price, so that an empty box has duals too.
        least, most = lower / units, np.ones(len(q))
        solver.setup(
            np.asfortranarray(np.pad(P, (0, 1))),
            np.append(q, _PENALTY),
            G=np.asfortranarray(np.column_stack([G, -np.ones(len(h))])),
            h_u=h,
            x_l=np.append(least, 0),
            x_u=np.append(most, np.inf),
        )
        solver.solve()
        t, duals = solver.result.x[:-1].clip(least, most), solver.result.z_u.clip(0)
        push = P @ t + q + duals @ G
        shortfall = duals @ (h - G @ t) + push @ (t - np.where(push > 0, least, most))
        return t * upper, float(shortfall * money)

    def _halves(
        self, low: Vector, high: Vector, x: Vector, side: int
    ) -> list[tuple[Vector, Vector]]:
        """Cut a side near the point x."""
        start, end, edge = low[side], high[side], _EDGE * (high[side] - low[side])
        cut = np.clip(self._sums[side] @ x, start + edge, end - edge)
        rivals = self._rivals[side] if side < len(self._rivals) else np.inf
        if end + rivals > _WIDE * (start + rivals):
            cut = np.sqrt((start + rivals) * (end + rivals)) - rivals or cut
        is_cut = np.arange(len(low)) == side
        return [(low, np.where(is_cut, cut, high)), (np.where(is_cut, cut, low), high)]
