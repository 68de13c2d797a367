"""Each owner's best-response gap, from its own problem with the rivals' sales held fixed.

Those problems are solved with the gradient of the objective itself, so a gap of zero checks
the equilibrium conditions instead of repeating them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.linalg.groups import accurate_sum_by, any_by, sum_by
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.analysis.profit import expected_supply, objective_gradient, objectives
from solvers.markets.conditions import Game, Marginals, Rivals
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import expands_freely
from solvers.model import Point, first_point
from solvers.newton.central_path import search_near
from solvers.run.clock import Stop

# An owner whose own conditions hold this well has nothing measurable to gain.
_OPTIMAL = 1e-13
_SEARCH_TOLERANCE = 1e-10
# Eliminating an owner's rows takes the square of their number.
_MOST_FILL = 20_000_000


def best_response_gaps(game: Game, point: Point, stop: Stop) -> Vector:
    """Return the most each owner could add to its objective; NaN if unbounded or not found."""
    market, x = game.market, point.x
    own, holder = OwnProblems(game, point), market.holder
    optimal = ~any_by(own.owner_of, own.is_off, market.owners)
    unbounded = own.unbounded() & ~optimal
    unsolved = ~optimal & ~unbounded & ~market.has_mixed_demand
    gaps, failed, after = np.zeros(market.owners), unbounded.copy(), own.state
    if unsolved.any():
        response = own.solve(unsolved, stop)
        if response is None:
            failed |= unsolved
        else:
            after = own.whole.evaluate(response)
            now, best = (objectives(market, at.x, at.total, x) for at in (own.state, after))
            gaps = np.maximum(best - now, 0.0)
    gaps[failed] = np.nan

    holdings = suspects(market, after)
    doubtful = (any_by(holder, holdings, market.owners) | failed) & ~unbounded
    if doubtful.any():
        searched = doubtful[holder] & (holdings | ~optimal[holder])
        if market.markets > 1:
            searched &= optimal[holder]
        found = best_deviations(
            game, x, point.multipliers, searched, _SEARCH_TOLERANCE, stop, precisely=True
        )
        gain, most_gain = sum_by(holder, found.gain), sum_by(holder, found.most_gain)
        turnover = sum_by(holder, found.turnover)
        is_known = most_gain - gain <= _SEARCH_TOLERANCE * np.maximum(turnover, gain)
        is_known &= optimal | (market.markets == 1)
        gaps[doubtful] = np.where(is_known, gain, np.nan)[doubtful]
    return gaps


class _ProfitMaximisation(Game):
    """F is minus the gradient of the objective. Its Jacobian only steers Newton's method."""

    def evaluate(self, x: Vector, least_total: Vector | float = 0.0) -> Marginals:
        market, at = self.market, super().evaluate(x, least_total)
        assert self._rivals is not None
        output = np.maximum(at.output, at.floor)
        gradient = objective_gradient(market, x, at.total, output, self._rivals.x)
        terms = at.terms + market.duration * (np.abs(at.price) + np.abs(market.unit_cost))
        return replace(at, field=-gradient, terms=terms)


class OwnProblems:
    """All the owners' problems side by side, as one game in which no two interact."""

    def __init__(self, game: Game, point: Point) -> None:
        self._market = market = game.market
        self._x, self._rivals = point.x, expected_supply(market, point.x)

        # Each owner gets its own copy of a row: what it uses now, and whatever is left.
        columns = game.columns
        pairs = game.row_of * market.owners + market.seller[columns]
        keys, row = np.unique(pairs, return_inverse=True)
        source, self._row_owner = np.divmod(keys, market.owners)
        A = sparse.csr_array((game.A.data, (row, columns)), shape=(len(keys), market.size))
        slack, terms = game.slack(point.x)
        left = np.where(slack > _OPTIMAL * terms, slack, 0.0)
        h = accurate_sum_by(row, game.A.data * point.x[columns], len(keys)) + left[source]
        self._feasible = replace(market.feasible, A=A, row_lower=h - np.inf, row_upper=h)
        self._is_shared = source >= market.plant_rows
        self._multipliers = point.multipliers[source]
        self.whole = _ProfitMaximisation(market, self._feasible, Rivals(point.x, self._rivals))
        state = self.whole.at(np.append(point.x, self._multipliers))
        self.state = state.evaluation
        # By entry of w: its owner, and whether its condition fails at the point.
        self.owner_of = np.append(market.seller, self._row_owner)
        self.is_off = self.whole.residuals(state) > _OPTIMAL

    def unbounded(self) -> Mask:
        """Return the owners that have no best response."""
        market, at, elasticity = self._market, self.state, self._market.demand.highest_elasticity()
        alone = market.is_open & (self._rivals[market.holding] == 0)
        can_stop = ~market.in_holding((market.min_output[market.run] > 0) | (market.contract > 0))
        inelastic = (elasticity < 1) | ((elasticity == 1) & (market.unit_cost > 0))
        pays_to_grow = (elasticity > 1) | ((elasticity == 1) & ~alone) | (market.unit_cost < 0)
        endless = (alone & can_stop & inelastic) | (expands_freely(market) & pays_to_grow)
        endless |= market.is_unlimited & (market.conduct == 0) & (at.field < -_OPTIMAL * at.terms)
        return any_by(market.seller, endless, market.owners)

    def solve(self, owners: Mask, stop: Stop) -> Vector | None:
        """Return x with these owners' best responses in place of their sales."""
        market, x, rows = self._market, self._x, owners[self._row_owner]
        limits = np.bincount(self._row_owner[rows & self._is_shared]) / market.periods
        if limits @ limits * market.periods > _MOST_FILL:
            return None
        moves, box = owners[market.seller], self._feasible
        lower, upper = np.where(moves, box.lower, x), np.where(moves, box.upper, x)
        # Any supply will do for the others, so long as their prices are defined.
        rivals = Rivals(x, np.where(owners[market.holder], self._rivals, self._rivals + 1))
        game = _ProfitMaximisation(market, replace(box, lower=lower, upper=upper), rivals)
        found = first_point(search_near(game, np.append(x, self._multipliers * rows)), stop)
        return None if found is None else found[: len(x)]
