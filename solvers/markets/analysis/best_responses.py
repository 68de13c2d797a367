"""Each owner's best-response gap, from its own problem with the rivals' sales held fixed.

Those problems are solved with the gradient of profit itself, so a gap of zero checks the
equilibrium conditions instead of repeating them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import accurate_sum_by, any_by, max_by
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.analysis.profit import profit_gradient, profits
from solvers.markets.conditions import Game, Marginals
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import expands_freely
from solvers.model import Point
from solvers.newton.search import first_point, search_near
from solvers.run.clock import Stop

# An owner whose own conditions hold this well has nothing measurable to gain.
_OPTIMAL = 1e-13
_SEARCH_TOLERANCE = 1e-10
# Eliminating an owner's rows takes the square of their number.
_MOST_FILL = 20_000_000


def best_response_gaps(game: Game, point: Point, stop: Stop) -> Vector:
    """Return the most profit each owner could add; NaN if that has no bound or was not found."""
    market, x = game.market, point.x
    own = _OwnProblems(game, point)
    state = own.whole.at(np.append(x, own.multipliers))
    optimal = ~any_by(own.owner_of, own.whole.residuals(state) > _OPTIMAL, market.owners)
    unbounded = own.unbounded() & ~optimal
    unsolved = ~optimal & ~unbounded & ~market.has_mixed_demand
    gaps, failed, after = np.zeros(market.owners), unbounded.copy(), state.evaluation
    if unsolved.any():
        response = own.solve(unsolved, stop)
        if response is None:
            failed |= unsolved
        else:
            before, after = after, own.whole.evaluate(response)
            gaps = profits(market, response, after.total) - profits(market, x, before.total)
            gaps = np.maximum(gaps, 0.0)
    gaps[failed] = np.nan

    doubtful = (suspects(market, after) | failed) & ~unbounded
    if doubtful.any():
        found = best_deviations(game, x, point.multipliers, doubtful, _SEARCH_TOLERANCE, stop)
        # Under shared limits the search can only bound the gain of an owner with several plants.
        gaps[doubtful] = np.where(np.isfinite(found.most_gain), found.gain, np.nan)[doubtful]
    return gaps


class _ProfitMaximisation(Game):
    """F is replaced by minus the gradient of profit. Its Jacobian only steers Newton's method."""

    def evaluate(self, x: Vector, least_total: Vector | float = 0.0) -> Marginals:
        market, at = self.market, super().evaluate(x, least_total)
        gradient = profit_gradient(market, x, at.total, np.maximum(at.output, at.floor))
        terms = at.terms + np.abs(at.price) + np.abs(market.unit_cost)
        return replace(at, field=-gradient, terms=terms)


class _OwnProblems:
    """All the owners' problems side by side, as one game in which no two interact."""

    def __init__(self, game: Game, point: Point) -> None:
        self._market = market = game.market
        self._x, self._owner = point.x, market.owner[market.plant]
        totals = np.tile(accurate_sum_by(market.market, point.x), market.owners)
        self._rivals = np.maximum(totals - accurate_sum_by(market.holding, point.x), 0.0)

        # Each owner gets its own copy of a row: what it uses now, and whatever is left.
        columns = game.A.indices
        keys, row = np.unique(
            game.row_of * market.owners + self._owner[columns], return_inverse=True
        )
        source, self._row_owner = np.divmod(keys, market.owners)
        self._A = sparse.csr_array((game.A.data, (row, columns)), shape=(len(keys), market.size))
        slack, terms = game.slack(point.x)
        left = np.where(slack > _OPTIMAL * terms, slack, 0.0)
        self._h = accurate_sum_by(row, game.A.data * point.x[columns], len(keys)) + left[source]
        self.multipliers = point.multipliers[source]
        self.owner_of = np.append(self._owner, self._row_owner)  # of each entry of w
        self.whole = self._game(np.ones(market.owners, dtype=bool), self._rivals)

    def unbounded(self) -> Mask:
        """Return the owners that have no best response."""
        market, demand = self._market, self._market.demand
        alone = demand.is_isoelastic & market.is_open & (self._rivals[market.holding] == 0)
        can_stop = max_by(market.owner, market.min_output, market.owners)[self._owner] == 0
        inelastic = (demand.response < 1) | ((demand.response == 1) & (market.unit_cost > 0))
        pays_to_grow = (
            (demand.response > 1) | ((demand.response == 1) & ~alone) | (market.unit_cost < 0)
        )
        endless = (alone & can_stop & inelastic) | (expands_freely(market) & pays_to_grow)
        return any_by(self._owner, endless, market.owners)

    def solve(self, owners: Mask, stop: Stop) -> Vector | None:
        """Return x with these owners' best responses in place of their sales."""
        rows = owners[self._row_owner]
        limits = np.bincount(
            self._row_owner[rows & (np.arange(len(rows)) >= self._market.plant_rows)]
        )
        if limits @ limits > _MOST_FILL:
            return None
        # Any supply will do for the others, so long as their prices are defined.
        outside = np.where(np.repeat(owners, self._market.markets), self._rivals, self._rivals + 1)
        start = np.append(self._x, self.multipliers * rows)
        found = first_point(search_near(self._game(owners, outside), start), stop)
        return None if found is None else found[: len(self._x)]

    def _game(self, owners: Mask, outside: Vector) -> Game:
        market, moves = self._market, owners[self._owner]
        feasible = FeasibleSet(
            np.where(moves, market.feasible.lower, self._x),
            np.where(moves, market.feasible.upper, self._x),
            self._A,
            np.full(len(self._h), -np.inf),
            self._h,
        )
        return _ProfitMaximisation(market, feasible, market.holding, outside)
