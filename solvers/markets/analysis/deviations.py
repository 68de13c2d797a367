"""Best responses of owners whose profit may have several peaks, by branch and bound.

Given its total output X, an owner's split between plants is a concave problem with value V(X)
and multiplier m(X). Between two totals, V ≤ max(V(a), V(b)) + (m(a) - m(b))⁺·(b - a)/4.
Stakes add a convex term, which keeps that bound, and contracts a concave one, with a like bulge.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector, bisect
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import Index, accurate_sum_by, any_by, max_by, runs, sum_by
from solvers.markets.analysis.joint_response import JointProblem
from solvers.markets.analysis.profit import expected_supply, positions
from solvers.markets.conditions import Game
from solvers.markets.costs import RisingCost
from solvers.markets.layout import summing_matrix
from solvers.run.clock import Stop

_BISECTIONS = 60
_PIECES = 4
_MOST_ROUNDS = 40
_MOST_WIDENINGS = 30
_MOST_INTERVALS = 200
_PLANTS_AT_ONCE = 1_000
_MOST_JOINT_SALES = 400
_ROUGHLY, _PRECISELY = 30, 5_000  # boxes to spend on sizing a gain
_SLIVER = 1e-3


@dataclass(frozen=True)
class Deviations:
    """The best that can be done in some holdings. Entries of the others are 0, or as in x."""

    x: Vector
    gain: Vector  # by holding: what x above earns its owner
    most_gain: Vector  # by holding: no response earns more; inf if that was not shown
    turnover: Vector  # by holding: the size of its revenue and costs


def best_deviations(
    game: Game,
    x: Vector,
    multipliers: Vector,
    holdings: Mask,
    tolerance: float,
    stop: Stop,
    *,
    precisely: bool = False,
) -> Deviations:
    """Search the holdings' whole ranges, each on its own.

    Rows narrow each sale's range, and are also charged at their multipliers. A cost that rises
    across markets is replaced by its tangent. All that can only overstate the gain, so where one
    is left, the owner's sales are searched together. Its holdings then share the result evenly.
    That search is slow, and sizes a real gain only roughly, unless asked to do it `precisely`.
    """
    market, count = game.market, game.market.holdings
    found = Deviations(x.copy(), np.zeros(count), np.where(holdings, np.inf, 0.0), np.zeros(count))
    search = _Search(game, x, multipliers, found)
    chosen, tolerance = np.flatnonzero(holdings), max(tolerance, SOLVED_RESIDUAL) / 4
    batch = np.cumsum(np.bincount(market.holding)[chosen]) // _PLANTS_AT_ONCE
    for part in np.split(chosen, np.flatnonzero(np.diff(batch)) + 1):
        if len(part) and not stop():
            search.run(part, tolerance, stop)
    for hourly in (found.gain, found.most_gain, found.turnover):
        hourly *= np.repeat(market.hours, count // market.periods)
    if market.markets > 1 or len(market.maxima):
        _search_jointly(game, x, found, tolerance, _PRECISELY if precisely else _ROUGHLY, stop)
    return found


def _search_jointly(
    game: Game, x: Vector, found: Deviations, tolerance: float, patience: int, stop: Stop
) -> None:
    """Replace the gains that rest on relaxed rows, for each owner in each period or in all."""
    market, is_open = game.market, found.most_gain > 2 * tolerance * found.turnover
    if not is_open.any():
        return
    is_joined = np.isin(market.seller, market.seller[market.weights[market.spans_periods].indices])
    group = market.seller + market.owners * market.period * ~is_joined
    members, rivals = summing_matrix(group, market.holdings), expected_supply(market, x)
    typical, most = game.typical(game.evaluate(x)), _ranges_within_limits(game, x)[1]
    for each in np.unique(group[is_open[market.holding]]):
        sales = _members(members, each[None])[1]
        holdings = np.unique(market.holding[sales])
        turnover, best, gain, most_gain = found.turnover[holdings].sum(), x[sales], 0.0, np.inf
        if len(sales) <= _MOST_JOINT_SALES and not stop():
            problem = JointProblem(game, x, rivals, most, sales)
            best, gain, most_gain = problem.solve(
                typical[sales], turnover, tolerance, patience, stop
            )
        most_gain = min(most_gain, max(found.most_gain[holdings].sum(), gain))
        found.x[sales], found.gain[holdings] = best, gain / len(holdings)
        found.most_gain[holdings] = most_gain / len(holdings)
        found.turnover[holdings] = turnover / len(holdings)


def _members(sums: sparse.csr_array, groups: Index) -> tuple[Index, Index]:
    """List the entries in these rows of a summing matrix, after each row's place among them."""
    node, place = runs(sums.indptr[groups + 1] - sums.indptr[groups])
    return node, sums.indices[sums.indptr[groups][node] + place].astype(np.intp)


class _Search:
    """Works on one hour of each holding."""

    def __init__(self, game: Game, x: Vector, multipliers: Vector, found: Deviations) -> None:
        self._market = market = game.market
        self._found, state, holding = found, game.evaluate(x), market.holding
        holder, self._priced, self._amount = positions(market, x)
        # Their rows list each holding's sales, and its positions.
        self._sales = summing_matrix(holding, market.holdings)
        self._positions = summing_matrix(holding[holder], market.holdings)
        self._held = accurate_sum_by(holding, x)
        self._conduct = max_by(holding, market.conduct, market.holdings)
        self._rivals = expected_supply(market, x)
        self._lower, self._upper = _ranges_within_limits(game, x)
        # The limits on an owner's only sale are already in its range.
        charges = game.charges(multipliers)[0] * (market.has_sibling | (market.cells > 1))
        charges /= market.duration
        self._rising = market.rising
        if market.markets > 1:
            charges += market.rising.marginal(state.output, state.floor)[market.run]
            self._rising = RisingCost(0 * x, 0 * x, np.full(market.size, 2.0))
        self._cost = market.unit_cost + charges
        rising, takings = self._rising.total(x), market.retained * state.price
        self._now = sum_by(holding, np.where(x > 0, (takings - self._cost) * x, 0) - rising)
        self._now += self._beside_sales(np.arange(market.holdings), self._held)[0]
        sizes = sum(map(np.abs, (state.markup, market.unit_cost, charges)), np.abs(takings))
        typical = game.typical(state)
        self._typical = sum_by(holding, typical)
        # An owner that sells nothing is measured by a sliver of what it might sell.
        sliver = _SLIVER * typical * np.nan_to_num(np.abs(state.price) + state.slope * typical)
        traded = np.where(x + market.contract > 0, sizes * (x + market.contract), 0)
        found.turnover[:] = sum_by(holding, traded + rising + sliver)

    def run(self, holdings: Index, tolerance: float, stop: Stop) -> None:
        """Fill in what can be gained in these holdings."""
        found, count = self._found, self._market.holdings
        ends, is_covered = self._range(holdings)
        totals = np.sort(np.column_stack([*ends, self._held[holdings].clip(*ends)]))
        holding, highest = holdings, np.full(count, -np.inf)
        highest[holdings[~is_covered]] = np.inf
        for remaining in reversed(range(_MOST_ROUNDS)):
            flat = self._evaluate(np.repeat(holding, totals.shape[1]), totals.ravel())
            value, *slopes = (each.reshape(totals.shape) for each in flat)
            bulge = np.maximum(-np.diff(slopes), 0).sum(axis=0) * np.diff(totals) / 4
            bound = np.maximum(value[:, :-1], value[:, 1:]) + bulge
            bound = np.where(np.isnan(bound), np.inf, bound).ravel()
            holding = np.repeat(holding, totals.shape[1] - 1)
            slack = tolerance * np.maximum(found.turnover, found.gain)
            alive = bound > (found.gain + slack)[holding]
            crowded = alive.sum() > _MOST_INTERVALS * len(holdings)
            if not remaining or crowded or stop():
                alive[:] = False
            highest = np.maximum(highest, max_by(holding[~alive], bound[~alive], count))
            if not alive.any():
                break
            low, high = totals[:, :-1].ravel()[alive], totals[:, 1:].ravel()[alive]
            holding, totals = holding[alive], np.linspace(low, high, _PIECES + 1, axis=1)
        found.most_gain[holdings] = np.maximum(highest, found.gain)[holdings]

    def _range(self, holdings: Index) -> tuple[tuple[Vector, Vector], Mask]:
        """Return totals past which V only falls, and for whom they were found."""
        market = self._market
        low, most = (sum_by(market.holding, ends)[holdings] for ends in (self._lower, self._upper))
        high = np.minimum(most, 2 * self._held[holdings] + self._typical[holdings])
        # Under inelastic demand a sole seller's revenue grows without bound as its sales vanish,
        # unless a contract turns that gain into a loss.
        can_vanish = (self._rivals[holdings] == 0) & (low == 0)
        inelastic = (market.demand.highest_elasticity() < 1) & (self._upper > 0)
        soars = any_by(market.holding, inelastic, market.holdings)[holdings] & can_vanish
        soars &= ~any_by(market.holding, market.contract > 0, market.holdings)[holdings]
        node, sale = _members(self._sales, holdings)
        least = max_by(node, market.demand[sale].least_total(1e-14 * high[node]), len(holdings))
        low = np.where(can_vanish, least, low)
        rising = high < most
        for _ in range(_MOST_WIDENINGS):
            _, multiplier, slope = self._evaluate(holdings[rising], high[rising])
            rising[rising] = multiplier + slope > 0
            high = np.where(rising, np.minimum(most, 4 * high), high)
            rising &= high < most
            if not rising.any():
                break
        return (low, high), ~rising & ~soars

    def _beside_sales(self, holding: Index, total: Vector) -> tuple[Vector, Vector]:
        """Return the worth of stakes and contracts at each total, and the contracts' slope."""
        market, nodes = self._market, len(holding)
        if not len(self._amount):
            return np.zeros(nodes), np.zeros(nodes)
        node, each = _members(self._positions, holding)
        expected = (self._rivals[holding] + self._conduct[holding] * total)[node]
        priced = self._priced[each]
        demand, amount = market.demand[priced], self._amount[each] * market.retained[priced]
        price = demand.price(expected)
        relief = np.where(amount < 0, -amount * demand.slope(expected, price), 0.0)
        slope = self._conduct[holding] * sum_by(node, relief, nodes)
        return sum_by(node, amount * price, nodes), slope

    def _evaluate(self, holding: Index, total: Vector) -> tuple[Vector, Vector, Vector]:
        """Return a bound on the gain at each total, m, and the contracts' slope. Keep the best."""
        market, nodes = self._market, len(holding)
        node, sale = _members(self._sales, holding)
        rising, lower = self._rising[sale], self._lower[sale]
        upper = np.minimum(self._upper[sale], (2 * total + self._typical[holding])[node])
        expected = (self._rivals[holding] + self._conduct[holding] * total)[node]
        margin = market.retained[sale] * market.demand[sale].price(expected) - self._cost[sale]
        beside, slope = self._beside_sales(holding, total)

        def split(multiplier: Vector) -> Vector:
            return rising.supply(margin - multiplier[node]).clip(lower, upper)

        high = max_by(node, margin - rising.marginal(lower), nodes)
        low = -max_by(node, rising.marginal(upper) - margin, nodes)
        low -= 1e-13 * max_by(node, np.abs(margin) + np.abs(self._cost[sale]), nodes)
        low, high = bisect(lambda m: sum_by(node, split(m), nodes) > total, low, high, _BISECTIONS)

        less, more = split(high), split(low)
        short, span = total - sum_by(node, less, nodes), sum_by(node, more - less, nodes)
        exact = less + (more - less) * np.where(span > 0, short / span, 0).clip(0, 1)[node]
        dual, primal = (
            sum_by(node, margin * x - rising.total(x), nodes) + beside - self._now[holding]
            for x in (less, exact)
        )
        found, gain = self._found, np.where(np.isfinite(primal), primal, -np.inf)
        best = max_by(holding, gain, market.holdings)[holding]
        better = (gain == best) & (gain > found.gain[holding])
        found.gain[holding[better]] = gain[better]
        found.x[sale[better[node]]] = exact[better[node]]
        return dual + high * short, high, slope


def _ranges_within_limits(game: Game, x: Vector) -> tuple[Vector, Vector]:
    """Return the least and most each plant could make if its siblings left it all they can."""
    market, plant, weight = game.market, game.columns, game.A.data
    thrifty = np.where(weight > 0, game.feasible.lower[plant], game.feasible.upper[plant])
    saving = weight * (x[plant] - thrifty)
    _, group = np.unique(game.row_of * market.owners + market.seller[plant], return_inverse=True)
    endless, finite = np.isinf(saving), np.where(np.isinf(saving), 0.0, saving)
    by_siblings = np.maximum(sum_by(group, finite)[group] - finite, 0)
    by_siblings[sum_by(group, endless)[group] > endless] = np.inf
    edge = x[plant] + (np.maximum(game.slack(x)[0], 0)[game.row_of] + by_siblings) / weight
    least = max_by(plant, np.where(weight < 0, edge, -np.inf), market.size)
    most = -max_by(plant, np.where(weight > 0, -edge, -np.inf), market.size)
    return np.maximum(game.feasible.lower, least), np.minimum(game.feasible.upper, most)
