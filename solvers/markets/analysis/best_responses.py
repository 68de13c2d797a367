"""Each owner's best-response gap, from its own problem with the rivals' sales held fixed.

Those problems are solved with the gradient of the objective itself, so a gap of zero checks
the equilibrium conditions instead of repeating them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import accurate_sum_by, any_by, sum_by
from solvers.markets.analysis.deviations import best_deviations, expected_supply
from solvers.markets.analysis.profit import objective_gradient, objectives
from solvers.markets.conditions import Game, Marginals, Rivals
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import expands_freely
from solvers.model import Point, first_point
from solvers.newton.central_path import search_near
from solvers.newton.sum_system import SumState
from solvers.run.clock import Stop

# An owner whose own conditions hold this well has nothing measurable to gain.
_OPTIMAL = 1e-13
_SEARCH_TOLERANCE = 1e-10
# Eliminating an owner's rows takes the square of their number.
_MOST_FILL = 20_000_000


def best_response_gaps(game: Game, point: Point, stop: Stop) -> Vector:
    """Return the most each owner could add to its objective; NaN if unbounded or not found."""
    market, x = game.market, point.x
    own = _OwnProblems(game, point)
    state, is_off = own.check()
    optimal = ~any_by(own.owner_of, is_off, market.owners)
    unbounded = own.unbounded(state.evaluation) & ~optimal
    unsolved = ~optimal & ~unbounded & ~market.has_mixed_demand
    gaps, failed, after = np.zeros(market.owners), unbounded.copy(), state.evaluation
    if unsolved.any():
        response = own.solve(unsolved, stop)
        if response is None:
            failed |= unsolved
        else:
            before, after = after, own.whole.evaluate(response)
            now, best = (objectives(market, at.x, at.total, x) for at in (before, after))
            gaps = np.maximum(best - now, 0.0)
    gaps[failed] = np.nan

    holder, holdings = market.holder, suspects(market, after)
    doubtful = (any_by(holder, holdings, market.owners) | failed) & ~unbounded
    if doubtful.any():
        searched = doubtful[holder] & (holdings | ~optimal[holder])
        if market.markets > 1:
            searched &= optimal[holder]
        found = best_deviations(
            game, x, point.multipliers, searched, _SEARCH_TOLERANCE, stop, precisely=True
        )
        gain, most_gain, turnover = (
            sum_by(holder, each) for each in (found.gain, found.most_gain, found.turnover)
        )
        is_known = most_gain - gain <= _SEARCH_TOLERANCE * np.maximum(turnover, gain)
        is_known &= optimal | (market.markets == 1)
        gaps[doubtful] = np.where(is_known, gain, np.nan)[doubtful]
    return gaps


def periods_with_a_gap(game: Game, point: Point) -> Mask:
    """Return the periods in which some owner's own conditions do not hold to rounding."""
    own = _OwnProblems(game, point)
    return any_by(own.whole.period_of, own.check()[1], game.market.periods)


class _ProfitMaximisation(Game):
    """F is minus the gradient of the objective. Its Jacobian only steers Newton's method."""

    def evaluate(self, x: Vector, least_total: Vector | float = 0.0) -> Marginals:
        market, at = self.market, super().evaluate(x, least_total)
        assert self._rivals is not None
        output = np.maximum(at.output, at.floor)
        gradient = objective_gradient(market, x, at.total, output, self._rivals.x)
        terms = at.terms + market.duration * (np.abs(at.price) + np.abs(market.unit_cost))
        return replace(at, field=-gradient, terms=terms)


class _OwnProblems:
    """All the owners' problems side by side, as one game in which no two interact."""

    def __init__(self, game: Game, point: Point) -> None:
        self._market = market = game.market
        self._x, self._owner = point.x, market.seller
        self._rivals = expected_supply(market, point.x)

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
        self._is_shared = source >= market.plant_rows
        self.multipliers = point.multipliers[source]
        self.owner_of = np.append(self._owner, self._row_owner)  # of each entry of w
        self.whole = self._game(np.ones(market.owners, dtype=bool), self._rivals)

    def check(self) -> tuple[SumState[Marginals], Mask]:
        """Return the state at the point, and the conditions that do not hold there."""
        state = self.whole.at(np.append(self._x, self.multipliers))
        return state, self.whole.residuals(state) > _OPTIMAL

    def unbounded(self, at: Marginals) -> Mask:
        """Return the owners that have no best response."""
        market, elasticity = self._market, self._market.demand.highest_elasticity()
        alone = market.is_open & (self._rivals[market.holding] == 0)
        held = (market.min_output[market.run] > 0) | (market.contract > 0)
        can_stop = ~any_by(market.holding, held, market.holdings)[market.holding]
        inelastic = (elasticity < 1) | ((elasticity == 1) & (market.unit_cost > 0))
        pays_to_grow = (elasticity > 1) | ((elasticity == 1) & ~alone) | (market.unit_cost < 0)
        endless = (alone & can_stop & inelastic) | (expands_freely(market) & pays_to_grow)
        endless |= market.is_unlimited & (market.conduct == 0) & (at.field < -_OPTIMAL * at.terms)
        return any_by(self._owner, endless, market.owners)

    def solve(self, owners: Mask, stop: Stop) -> Vector | None:
        """Return x with these owners' best responses in place of their sales."""
        rows = owners[self._row_owner]
        limits = np.bincount(self._row_owner[rows & self._is_shared]) / self._market.periods
        if limits @ limits * self._market.periods > _MOST_FILL:
            return None
        # Any supply will do for the others, so long as their prices are defined.
        outside = np.where(owners[self._market.holder], self._rivals, self._rivals + 1)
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
        return _ProfitMaximisation(market, feasible, Rivals(self._x, outside))
