"""Solve a market with leaders, period by period, and check the followers' reply from the data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import figures_of, market_demand
from solvers.markets.analysis.pass_through import PassThrough
from solvers.markets.conditions import Game
from solvers.markets.leaders.coverage import require_costly, require_covered
from solvers.markets.leaders.equilibrium import LeadersGame, Play
from solvers.markets.leaders.search import UnfinishedError
from solvers.markets.nash import Outcome, solve_nash
from solvers.markets.oligopoly import Oligopoly
from solvers.model import Assessment, Disproof, Point
from solvers.run.clock import Clock
from solvers.run.verdict import TRACE_OF_ONE, Ending, solution_at
from solvers.settings import Settings

_VERIFIED = (
    "a search of the followers' whole reply finds no better output for a leader, and the "
    "followers' conditions hold"
)
_NO_BEST_OUTPUT = (
    "demand is so inelastic that the followers cannot fill the market, and the leader's profit "
    "grows without bound as its output shrinks; add a min_output, or check the elasticity"
)
_ROUNDING = "rounding hides the followers' reply; loosen tolerance, or try other units"


class _Failure(NamedTuple):
    ending: Ending
    cause: str
    is_disproved: bool = False


def solve_with_leaders(
    market: Oligopoly, settings: Settings, clock: Clock, *, differentiate: bool
) -> Outcome:
    """Return the equilibrium, or the best point tried and a status, with the figures there."""
    leads, at_once = market.leads, market.replace(leaders=())
    if not leads.any() and "network" not in market.features:
        outcome = solve_nash(at_once, settings, clock, differentiate=differentiate)
        return replace(outcome, market=market)
    require_covered(market)
    require_costly(market)
    start = settings.start_vector(market.size)
    replace(settings, start=None).require_auto("A market with leaders")
    with clock.running():
        game, search = Game(at_once), _Periods(market, leads, settings, clock)
        if start is not None:
            start = market.feasible.clip(start)
            off = largest(game.residuals(game.at(start))[~leads[market.seller]])
            start = start if off <= min(settings.tolerance, SOLVED_RESIDUAL) else None
        failure = search.run(start)
        x, none = search.x.ravel(), np.zeros(0)
        # The conditions read a smaller output as the floor, where a power cost may be too high.
        x = market.feasible.clip(x * (x >= game.evaluate(x).floor))
        state = game.at(x)
        residual = largest(game.residuals(state)[~leads[market.seller]])
        gaps = best_response_gaps(game, Point(x, none), clock.is_past_grace)
        gaps[leads] = market.hours @ search.gaps
        figures = figures_of(at_once, state.evaluation, none)
        along_reply = market.over_hours(market.availability * search.capacity_value.ravel())
        values = np.where(leads[market.owner], along_reply, figures.capacity_value)
    assessment = Assessment(
        max(residual, search.regret),
        notes=(*_notes(market, leads, search.plays), TRACE_OF_ONE),
        refined_residual=SOLVED_RESIDUAL,
        objection=failure.cause if failure else None,
        evidence=_VERIFIED,
    )
    ending, cause, is_disproved = failure or _Failure("stalled", _ROUNDING)
    solution = solution_at(
        Point(x, none),
        assessment,
        settings,
        clock,
        ending,
        cause=cause if ending == "stalled" else None,
        disproof=lambda: Disproof(f"There is no equilibrium: {cause}.") if is_disproved else None,
        iterations=search.tries,
    )
    return Outcome(
        market=market,
        solution=solution,
        figures=replace(figures, capacity_value=values),
        best_response_gaps=gaps,
        price_error_bounds=np.full(1, np.nan),
        pass_through=PassThrough.unknown(market),
    )


class _Periods:
    """Nothing joins the periods, so each is a game of its own."""

    def __init__(self, market: Oligopoly, leads: Mask, settings: Settings, clock: Clock) -> None:
        self._market, self._settings, self._clock = market, settings, clock
        self.x = market.feasible.clip(1.0).reshape(market.periods, market.plants)
        self.gaps = np.full((market.periods, leads.sum()), np.nan)
        self.capacity_value = np.full_like(self.x, np.nan)
        self.plays: list[Play] = []
        self.tries = 0

    @property
    def regret(self) -> float:
        """The most that a leader could gain in a period, as a share of its turnover."""
        is_whole = len(self.plays) == self._market.periods
        return max(play.regret for play in self.plays) if is_whole else 1.0

    def run(self, start: Vector | None) -> _Failure | None:
        """Solve the periods in turn. Return the first failure, or the limit that ends the work."""
        first = None
        for period in range(self._market.periods):
            if failure := self._solve(period, start):
                if names := self._market.period_names:
                    cause = f"in the period {names[period]!r}, {failure.cause}"
                    failure = failure._replace(cause=cause)
                if failure.ending != "stalled":
                    return failure
                first = first or failure
        return first

    def _solve(self, period: int, start: Vector | None) -> _Failure | None:
        market = _in_period(self._market, period)

        def is_spent() -> bool:
            return self.tries + game.tries >= self._settings.max_iterations

        game = LeadersGame(market, lambda: self._clock.is_over() or is_spent())
        failure = None
        try:
            if _has_no_best_output(market):
                return _Failure("stalled", _NO_BEST_OUTPUT, is_disproved=True)
            game.solve(None if start is None else start.reshape(self.x.shape)[period])
        except UnfinishedError as error:
            ending: Ending = "iteration_limit" if is_spent() else "stalled"
            failure = _Failure(self._clock.interruption() or ending, str(error))
        self.tries += game.tries
        self._clock.position = self.tries, 0.0
        if game.best:
            self.x[period], self.gaps[period] = game.best.x, game.best.gaps
            self.capacity_value[period] = game.best.capacity_value
            self.plays.append(game.best)
        return failure


def _in_period(market: Oligopoly, period: int) -> Oligopoly:
    if not market.period_names:
        return market
    runs = period * market.plants + np.arange(market.plants)
    return market.replace(
        periods=None,
        demand=market.demand[runs[:, None]],
        capacity=market.capacity[runs],
        min_output=market.min_output[runs],
    )


def _has_no_best_output(market: Oligopoly) -> bool:
    """Whether a sole leader keeps a share of a market whose revenue soars as it shrinks.

    A follower with no contract and no least output has a share below elasticity / conduct.
    """
    leads, elasticity = market.leads, market_demand(market).highest_elasticity()
    is_open = np.bincount(market.owner, market.is_open) > 0
    shares = elasticity / market.by_owner("conduct", 1.0)[~leads & is_open]
    return bool(
        leads.sum() == 1
        and is_open[leads].all()
        and not market.features & {"min_output", "forward"}
        and max(elasticity[0], shares.sum()) < 1 - SOLVED_RESIDUAL
    )


def _notes(market: Oligopoly, leads: Mask, plays: list[Play]) -> Iterator[str]:
    yield (
        "No error bound is given: no proof covers leaders. Their best responses are searched in "
        "floating point, and other equilibria are not ruled out."
    )
    if any(play.is_at_kink for play in plays):
        yield (
            "The leaders stop at a kink in the followers' reply. There the price is fixed, but "
            "other ways to share their joint output may be equilibria too."
        )
    if leads.sum() < len(market.inputs["leaders"]):
        yield "A leader that takes the price as given was counted among the followers."
