"""Best responses of owners whose profit may have several peaks, by branch and bound.

Given its total output X, an owner's split between plants is a concave problem with value V(X)
and multiplier m(X). Between two totals, V ≤ max(V(a), V(b)) + (m(a) - m(b))⁺·(b - a)/4.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import Index, accurate_sum_by, any_by, max_by, sum_by
from solvers.markets.conditions import Game
from solvers.run.clock import Stop

_BISECTIONS = 60
_PIECES = 4
_MOST_ROUNDS = 40
_MOST_WIDENINGS = 30
_MOST_INTERVALS = 200
_PLANTS_AT_ONCE = 1_000
_SLIVER = 1e-3


@dataclass(frozen=True)
class Deviations:
    """The best that some owners can do on their own. Entries of the others are 0, or as in x."""

    x: Vector
    gain: Vector  # by owner: what x above earns it
    most_gain: Vector  # by owner: no response earns more; inf if that was not shown
    turnover: Vector  # by owner: the size of its revenue and costs


def best_deviations(
    game: Game, x: Vector, multipliers: Vector, owners: Mask, tolerance: float, stop: Stop
) -> Deviations:
    """Search the owners' whole ranges. With several markets nothing is shown.

    Shared limits narrow each plant's range, and are also charged at their shadow prices. That
    can only overstate `most_gain`.
    """
    market = game.market
    found = Deviations(
        x.copy(), np.zeros(market.owners), np.where(owners, np.inf, 0.0), np.zeros(market.owners)
    )
    if market.markets == 1:
        search = _Search(game, x, multipliers, found)
        chosen = np.flatnonzero(owners)
        batch = np.cumsum(np.bincount(market.owner)[chosen]) // _PLANTS_AT_ONCE
        for part in np.split(chosen, np.flatnonzero(np.diff(batch)) + 1):
            if len(part) and not stop():
                search.run(part, max(tolerance, SOLVED_RESIDUAL) / 4, stop)
    return found


class _Search:
    def __init__(self, game: Game, x: Vector, multipliers: Vector, found: Deviations) -> None:
        self._market = market = game.market
        self._found, state = found, game.evaluate(x)
        self._members = np.argsort(market.owner, kind="stable")
        self._counts = np.bincount(market.owner)
        self._starts = np.cumsum(self._counts) - self._counts
        self._held = accurate_sum_by(market.owner, x)
        self._rivals = np.maximum(state.total[0] - self._held, 0)
        self._lower, self._upper = _ranges_within_limits(game, x)
        # One plant's limits are already in its range.
        charges = game.charges(multipliers)[0] * market.has_sibling
        self._cost = market.unit_cost + charges
        rising = market.rising.total(x)
        self._now = sum_by(
            market.owner, np.where(x > 0, (state.price - self._cost) * x, 0) - rising
        )
        sizes = np.abs(state.price) + state.markup + np.abs(market.unit_cost) + np.abs(charges)
        typical = game.typical(state)
        self._typical = sum_by(market.owner, typical)
        # An owner that sells nothing is measured by a sliver of what it might sell.
        sliver = _SLIVER * typical * np.nan_to_num(np.abs(state.price) + state.slope * typical)
        found.turnover[:] = sum_by(market.owner, np.where(x > 0, sizes * x, 0) + rising + sliver)

    def run(self, owners: Index, tolerance: float, stop: Stop) -> None:
        """Fill in what these owners can gain."""
        found, count = self._found, self._market.owners
        ends, is_covered = self._range(owners)
        totals = np.sort(np.column_stack([*ends, self._held[owners].clip(*ends)]))
        owner, highest = owners, np.full(count, -np.inf)
        highest[owners[~is_covered]] = np.inf
        for remaining in reversed(range(_MOST_ROUNDS)):
            flat = self._evaluate(np.repeat(owner, totals.shape[1]), totals.ravel())
            value, multiplier = (each.reshape(totals.shape) for each in flat)
            bulge = np.maximum(-np.diff(multiplier), 0) * np.diff(totals) / 4
            bound = np.maximum(value[:, :-1], value[:, 1:]) + bulge
            bound = np.where(np.isnan(bound), np.inf, bound).ravel()
            owner = np.repeat(owner, totals.shape[1] - 1)
            slack = tolerance * np.maximum(found.turnover, found.gain)
            alive = bound > (found.gain + slack)[owner]
            crowded = alive.sum() > _MOST_INTERVALS * len(owners)
            if not remaining or crowded or stop():
                alive[:] = False
            highest = np.maximum(highest, max_by(owner[~alive], bound[~alive], count))
            if not alive.any():
                break
            low, high = totals[:, :-1].ravel()[alive], totals[:, 1:].ravel()[alive]
            owner, totals = owner[alive], np.linspace(low, high, _PIECES + 1, axis=1)
        found.most_gain[owners] = np.maximum(highest, found.gain)[owners]

    def _range(self, owners: Index) -> tuple[tuple[Vector, Vector], Mask]:
        """Return totals past which V only falls, and for whom they were found."""
        market = self._market
        low, most = (sum_by(market.owner, ends)[owners] for ends in (self._lower, self._upper))
        high = np.minimum(most, 2 * self._held[owners] + self._typical[owners])
        # Isoelastic demand has no price at zero. If it is inelastic, a sole seller's revenue grows
        # without bound on the way there.
        demand, can_vanish = market.demand, (self._rivals[owners] == 0) & (low == 0)
        inelastic = demand.is_isoelastic & (demand.response < 1) & (self._upper > 0)
        unpriced, soars = (
            any_by(market.owner, plants, market.owners)[owners] & can_vanish
            for plants in (demand.is_isoelastic, inelastic)
        )
        low = np.where(unpriced, 1e-14 * high, low)
        rising = high < most
        for _ in range(_MOST_WIDENINGS):
            rising[rising] = self._evaluate(owners[rising], high[rising])[1] > 0
            high = np.where(rising, np.minimum(most, 4 * high), high)
            rising &= high < most
            if not rising.any():
                break
        return (low, high), ~rising & ~soars

    def _evaluate(self, owner: Index, total: Vector) -> tuple[Vector, Vector]:
        """Return an upper bound on the gain at each total, and m. Keep the best splits seen."""
        market, nodes, counts = self._market, len(owner), self._counts[owner]
        node = np.repeat(np.arange(nodes), counts)
        offset = np.arange(len(node)) - (np.cumsum(counts) - counts)[node]
        plant = self._members[self._starts[owner][node] + offset]
        rising, lower = market.rising[plant], self._lower[plant]
        upper = np.minimum(self._upper[plant], (2 * total + self._typical[owner])[node])
        margin = market.demand[plant].price((self._rivals[owner] + total)[node]) - self._cost[plant]

        def split(multiplier: Vector) -> Vector:
            return rising.supply(margin - multiplier[node]).clip(lower, upper)

        high = max_by(node, margin - rising.marginal(lower), nodes)
        low = -max_by(node, rising.marginal(upper) - margin, nodes)
        low -= 1e-13 * max_by(node, np.abs(margin) + np.abs(self._cost[plant]), nodes)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            over = sum_by(node, split(middle), nodes) > total
            low, high = np.where(over, middle, low), np.where(over, high, middle)

        less, more = split(high), split(low)
        short, span = total - sum_by(node, less, nodes), sum_by(node, more - less, nodes)
        exact = less + (more - less) * np.where(span > 0, short / span, 0).clip(0, 1)[node]
        dual, primal = (
            sum_by(node, margin * x - rising.total(x), nodes) - self._now[owner]
            for x in (less, exact)
        )
        found, gain = self._found, np.where(np.isfinite(primal), primal, -np.inf)
        better = (gain > found.gain[owner]) & (gain == max_by(owner, gain, len(found.gain))[owner])
        found.gain[owner[better]] = gain[better]
        found.x[plant[better[node]]] = exact[better[node]]
        return dual + high * short, high


def _ranges_within_limits(game: Game, x: Vector) -> tuple[Vector, Vector]:
    """Return the least and most each plant could make if its siblings left it all they can."""
    market, plant, weight = game.market, game.columns, game.A.data
    thrifty = np.where(weight > 0, game.feasible.lower[plant], game.feasible.upper[plant])
    saving = weight * (x[plant] - thrifty)
    _, group = np.unique(game.row_of * market.owners + market.owner[plant], return_inverse=True)
    endless, finite = np.isinf(saving), np.where(np.isinf(saving), 0.0, saving)
    by_siblings = np.maximum(sum_by(group, finite)[group] - finite, 0)
    by_siblings[sum_by(group, endless)[group] > endless] = np.inf
    edge = x[plant] + (np.maximum(game.slack(x)[0], 0)[game.row_of] + by_siblings) / weight
    return (
        np.maximum(game.feasible.lower, max_by(plant[weight < 0], edge[weight < 0], market.size)),
        np.minimum(game.feasible.upper, -max_by(plant[weight > 0], -edge[weight > 0], market.size)),
    )
