"""Judge a point of a market: its residual, its owners' other peaks, and what is proved of it."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector, norm
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, SOLVED_RESIDUAL, WEAKEST_BOUND
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.complementarity import with_strictest_multipliers
from solvers.markets.conditions import Game, Marginals
from solvers.markets.proofs import enclosure
from solvers.markets.proofs.bounds import Constants
from solvers.markets.proofs.concavity import has_one_peak, suspects
from solvers.markets.proofs.disproof import hides_its_costs
from solvers.model import Assessment, first_point
from solvers.newton.active_set import solve_by_active_set
from solvers.run.clock import Clock

_TOO_WEAK = "No error bound is given: rounding makes the one that can be proved too weak."


class Assessor:
    """Works from the market's data alone. `guess` helps to find an equilibrium to measure from."""

    def __init__(
        self, game: Game, constants: Constants, guess: Vector, tolerance: float, clock: Clock
    ) -> None:
        self._game, self._constants, self._guess = game, constants, guess
        self._tolerance, self._clock = tolerance, clock
        # An enclosure serves every later point, so it is kept.
        self._enclosure: enclosure.Enclosure | None = None
        self._has_looked_afar = False
        self._strictest: Vector | None = None

    def assess(self, w: Vector) -> Assessment:
        """Recompute the residual, rule out better peaks, and bound the error where possible."""
        game, state, multipliers = self._game, self._game.at(w), w[self._game.size :]
        at, residual = state.evaluation, game.residual(state)
        if residual <= self._tolerance and hides_its_costs(game, at, multipliers).any():
            residual = 1.0
        if residual <= self._tolerance and (objection := self._other_peak(at, multipliers)):
            return Assessment(1.0, notes=(self._why_no_bound(),), objection=objection)

        found = self._certified(w, at, residual)
        useful = max(self._tolerance, WEAKEST_BOUND) * max(1.0, norm(at.x))
        if found.error_bound is None:
            found = replace(found, notes=(self._why_no_bound(),))
        elif residual <= BEST_MARKET_RESIDUAL and found.error_bound > useful:
            found = replace(found, error_bound=None, notes=(*found.notes, _TOO_WEAK))
        return replace(found, refined_residual=BEST_MARKET_RESIDUAL)

    def strictest(self, solved: Vector) -> Vector:
        """Return the solution with its strictest multipliers. The pass-through asks again."""
        game, known = self._game, self._strictest
        if known is None or not np.array_equal(known[: game.size], solved[: game.size]):
            known = with_strictest_multipliers(game, solved, self._clock.seconds_for_proof)
        self._strictest = known
        return known

    def _certified(self, w: Vector, at: Marginals, residual: float) -> Assessment:
        """Try strong monotonicity, which is cheapest, and then an enclosure."""
        game, constants = self._game, self._constants
        wanted = self._tolerance * max(1.0, norm(at.x))
        bound = constants.error_bound(at, w[game.size :])
        if bound is not None and (bound <= wanted or residual > SOLVED_RESIDUAL):
            return Assessment(residual, bound, True)
        self._enclose_near(w, residual, wanted)
        if self._enclosure is None:
            return Assessment(residual, bound, bound is not None or None)
        unique, notes = enclosure.uniqueness(game.market, constants, self._enclosure)
        distance = min(self._enclosure.distance(at.x), np.inf if bound is None else bound)
        return Assessment(residual, distance if np.isfinite(distance) else None, unique, notes)

    def _enclose_near(self, w: Vector, residual: float, wanted: float) -> None:
        game, known, stop = self._game, self._enclosure, self._clock.is_past_grace
        if residual <= self._tolerance:
            if known and known.distance(w[: game.size]) <= wanted:
                return
            starts = [w]
        elif known or self._has_looked_afar:
            return
        else:
            self._has_looked_afar = True
            starts = [w, np.append(self._guess, np.zeros_like(game.h))]
        self._enclosure = None
        for start in starts:
            is_solved = start is w and residual <= BEST_MARKET_RESIDUAL
            solved = w if is_solved else first_point(solve_by_active_set(game, start), stop)
            if solved is not None and not stop():
                self._enclosure = enclosure.enclose(game, self.strictest(solved), stop)
                return

    def _other_peak(self, at: Marginals, multipliers: Vector) -> str | None:
        """Name an owner that might gain more than the tolerance from a distant response."""
        game, tolerance, stop = self._game, self._tolerance, self._clock.is_past_grace
        doubtful = suspects(game.market, at)
        if not doubtful.any():
            return None
        found = best_deviations(game, at.x, multipliers, doubtful, tolerance, stop)
        tempted = found.most_gain > max(tolerance, SOLVED_RESIDUAL) * found.turnover
        if not tempted.any():
            return None
        keenest = np.where(tempted, found.gain, -1).argmax()
        name = game.market.owner_names[game.market.holder[keenest]]
        return (
            f"the profit of {name!r} is not concave in its outputs, and at each point that met the "
            "first-order conditions a large change might earn an owner more, so the market may "
            "have none"
        )

    def _why_no_bound(self) -> str:
        market = self._game.market
        if unknown := market.features - enclosure.COVERS:
            reason = f"no proof covers {', '.join(sorted(unknown))}"
        elif not has_one_peak(market):
            differ = "plants face different demands"
            if market.features & {"ad_valorem", "stakes"}:
                differ = "plants or stakes face different demands or ad valorem rates"
            reason = f"an owner's {differ}, so its profit may not be concave"
        else:
            reason = (
                "no exact equilibrium could be enclosed near x. Plants or limits may tie to within "
                "rounding, or an owner be forced or paid to sell where its revenue falls"
            )
        return f"No error bound is given: {reason}."
