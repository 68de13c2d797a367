"""Solve a market with leaders, period by period, and check the followers' reply from the data."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import any_by
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import Outcome, PassThrough, figures_of
from solvers.markets.conditions import Game
from solvers.markets.inputs import require_each
from solvers.markets.leaders.equilibrium import LeadersGame
from solvers.markets.leaders.reply import require_covered
from solvers.markets.leaders.search import UnfinishedError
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
_NO_BOUND = (
    "No error bound is given: no proof covers leaders. Their best responses are searched in "
    "floating point, and other equilibria are not ruled out."
)
_AT_KINK = (
    "The leaders stop at a kink in the followers' reply. There the price is fixed, but other ways "
    "to share their joint output may be equilibria too."
)
_FOLLOWS = "A leader that takes the price as given was counted among the followers."


def solve_with_leaders(market: Oligopoly, settings: Settings, clock: Clock) -> Outcome:
    """Return the equilibrium, or the best point tried and a status, with the figures there."""
    leads, at_once = market.leads, market.replace(leaders=())
    require_covered(market)
    _require_costly(market)
    start, follows = settings.start_vector(market.size), ~leads[market.seller]
    replace(settings, start=None).require_auto("A market with leaders")
    with clock.running():
        game, search = Game(at_once), _Periods(market, settings, clock)
        if start is not None:
            start = market.feasible.clip(start)
            off = largest(game.residuals(game.at(start))[follows])
            start = start if off <= min(settings.tolerance, SOLVED_RESIDUAL) else None
        ending, cause = search.run(start)
        x, none = search.x.ravel(), np.zeros(0)
        # The conditions read a smaller output as the floor, where a power cost may be too high.
        x = market.feasible.clip(x * (x >= game.evaluate(x).floor))
        state = game.at(x)
        residual = max(largest(game.residuals(state)[follows]), search.regret.max())
        gaps = best_response_gaps(game, Point(x, none), clock.is_past_grace)
        gaps[leads] = market.hours @ search.gaps
        figures = figures_of(at_once, state.evaluation, none)
        along_reply = market.over_hours(market.availability * search.capacity_value.ravel())
        values = np.where(leads[market.owner], along_reply, figures.capacity_value)
    has_taker = int(leads.sum()) < len(market.inputs["leaders"])
    notes = (_NO_BOUND, *[_AT_KINK] * search.is_at_kink, *[_FOLLOWS] * has_taker, TRACE_OF_ONE)
    assessment = Assessment(
        residual, notes=notes, refined_residual=SOLVED_RESIDUAL, objection=cause, evidence=_VERIFIED
    )
    is_disproved = cause and cause.endswith(_NO_BEST_OUTPUT)
    solution = solution_at(
        Point(x, none),
        assessment,
        settings,
        clock,
        ending,
        cause=(cause or _ROUNDING) if ending == "stalled" else None,
        disproof=lambda: Disproof(f"There is no equilibrium: {cause}.") if is_disproved else None,
        iterations=search.tries,
    )
    figures, no_bound = replace(figures, capacity_value=values), np.full(1, np.nan)
    return Outcome(market, solution, figures, gaps, no_bound, PassThrough.unknown(market))


class _Periods:
    """Nothing joins the periods, so each is a game of its own. Its best play fills a row."""

    def __init__(self, market: Oligopoly, settings: Settings, clock: Clock) -> None:
        self._market, self._settings, self._clock = market, settings, clock
        self.x = market.feasible.clip(1.0).reshape(market.periods, market.plants)
        self.gaps = np.full((market.periods, market.leads.sum()), np.nan)
        self.capacity_value = np.full_like(self.x, np.nan)
        self.regret, self.is_at_kink, self.tries = np.ones(market.periods), False, 0

    def run(self, start: Vector | None) -> tuple[Ending, str | None]:
        """Solve them in turn. Return the limit that ends the work, or the first failure if any."""
        first, names = None, self._market.period_names
        for period in range(self._market.periods):
            ending, cause = self._solve(period, start)
            if cause and names:
                cause = f"in the period {names[period]!r}, {cause}"
            if ending != "stalled":
                return ending, cause
            first = first or cause
        return "stalled", first

    def _solve(self, period: int, start: Vector | None) -> tuple[Ending, str | None]:
        market = self._market
        if market.period_names:
            runs = period * market.plants + np.arange(market.plants)
            ranges = {"capacity": market.capacity[runs], "min_output": market.min_output[runs]}
            market = market.replace(periods=None, demand=market.demand[runs[:, None]], **ranges)
        if _has_no_best_output(market):
            return "stalled", _NO_BEST_OUTPUT

        def is_spent() -> bool:
            return self.tries + game.tries >= self._settings.max_iterations

        game, cause = LeadersGame(market, lambda: self._clock.is_over() or is_spent()), None
        ending: Ending = "stalled"
        try:
            game.solve(None if start is None else start.reshape(self.x.shape)[period])
        except UnfinishedError as error:
            ending = self._clock.interruption() or ("iteration_limit" if is_spent() else "stalled")
            cause = str(error)
        self.tries += game.tries
        self._clock.position = self.tries, 0.0
        if play := game.best:
            self.x[period], self.gaps[period], self.regret[period] = play.x, play.gaps, play.regret
            self.capacity_value[period] = play.capacity_value
            self.is_at_kink |= bool(play.is_at_kink)
        return ending, cause


def _require_costly(market: Oligopoly) -> None:
    """Refuse the costs under which an isoelastic reply may be endless, or not unique."""
    follows, floor = ~market.leads[market.seller], market.demand.lowest_price()
    is_endless = market.is_unlimited & (market.unit_cost <= floor)
    is_paid = follows & market.movable & (market.unit_cost < floor)
    for faulty, message in (
        (is_endless, "a firm whose output costs nothing needs a capacity"),
        (is_paid, "a follower's cost cannot be negative"),
    ):
        plants = any_by(market.plant, faulty, market.plants)
        require_each(~plants, f"With leaders and isoelastic demand, {message}.", "marginal_cost")


def _has_no_best_output(market: Oligopoly) -> bool:
    """Whether a sole leader keeps a share of a market whose revenue soars as it shrinks.

    A follower with no contract and no least output has a share below elasticity / conduct.
    """
    leads, elasticity = market.leads, market.demand[market.cell_sale].highest_elasticity()
    is_open = np.bincount(market.owner, market.is_open) > 0
    shares = elasticity / market.by_owner("conduct", 1.0)[~leads & is_open]
    return bool(
        leads.sum() == 1
        and is_open[leads].all()
        and not market.features & {"min_output", "forward"}
        and max(elasticity[0], shares.sum()) < 1 - SOLVED_RESIDUAL
    )
