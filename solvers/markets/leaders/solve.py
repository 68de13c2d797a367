"""Solve a market with leaders, period by period, and check the followers' reply from the data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Mask, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.groups import any_by
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import Outcome, PassThrough, figures_of
from solvers.markets.conditions import Game
from solvers.markets.inputs import require_each
from solvers.markets.leaders.producers import Producers, between
from solvers.markets.leaders.reply import Reply, require_covered
from solvers.markets.leaders.search import BestResponse, Candidate, Choice, Search, UnfinishedError
from solvers.markets.oligopoly import Oligopoly
from solvers.model import Assessment, Disproof, Point
from solvers.run.clock import Clock, Stop
from solvers.run.verdict import TRACE_OF_ONE, Ending, solution_at
from solvers.settings import Settings

_MOST_SHARINGS = 30
_SECTIONS, _SECTIONINGS = 64, 9
# Ranges of output narrower than this share of the leaders' total differ only by rounding.
_NARROW = 1e-9
_NO_POINT = "no point meets all the leaders' first-order conditions, so there may be none"
_NO_PEAK = (
    "at each point that meets the leaders' first-order conditions, one of them earns more from a "
    "large change, so the market may have none"
)
_VERIFIED = (
    "a search of the followers' whole reply finds no better output for a leader, and the "
    "followers' conditions hold"
)
_NO_BEST_OUTPUT = (
    "demand is so inelastic that the followers cannot fill the market, and the leader's profit "
    "grows without bound as its output shrinks; add a min_output, or check the elasticity"
)
_ROUNDING = "rounding hides the followers' reply; loosen tolerance, or try other units"


class _Play(NamedTuple):
    """Everyone's outputs, and how much better each leader could do."""

    x: Vector
    gaps: Vector  # by leader
    capacity_value: Vector  # by plant; 0 for a follower's
    regret: float  # the largest gap, as a share of its leader's turnover
    is_at_kink: bool  # where several leaders can share their output in many ways


def solve_with_leaders(market: Oligopoly, settings: Settings, clock: Clock) -> Outcome:
    """Return the equilibrium, or the best point tried and a status, with the figures there."""
    leads, at_once = market.leads, market.replace(leaders=())
    require_covered(market)
    _require_costly(market)
    start, follows = settings.start_vector(market.size), ~leads[market.seller]
    replace(settings, start=None).require_auto("A market with leaders")
    with clock.running():
        game = Game(at_once)
        if start is not None:
            start = market.feasible.clip(start)
            off = largest(game.residuals(game.at(start))[follows])
            start = start if off <= min(settings.tolerance, SOLVED_RESIDUAL) else None
        plays, tries, ending, cause = _play_periods(market, start, settings.max_iterations, clock)
        x, leaders_gaps, values, regrets, kinks = map(np.array, zip(*plays, strict=True))
        x, none = x.ravel(), np.zeros(0)
        # The conditions read a smaller output as the floor, where a power cost may be too high.
        x = market.feasible.clip(x * (x >= game.evaluate(x).floor))
        state = game.at(x)
        residual = max(largest(game.residuals(state)[follows]), regrets.max())
        gaps = best_response_gaps(game, Point(x, none), clock.is_past_grace)
        gaps[leads] = market.hours @ leaders_gaps
        figures = figures_of(at_once, state.evaluation, none)
        along_reply = market.over_hours(market.availability * values.ravel())
        values = np.where(leads[market.owner], along_reply, figures.capacity_value)
    notes = (*_notes(market, kinks), TRACE_OF_ONE)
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
        iterations=tries,
    )
    figures, no_bound = replace(figures, capacity_value=values), np.full(1, np.nan)
    return Outcome(market, solution, figures, gaps, no_bound, PassThrough.unknown(market))


def _notes(market: Oligopoly, kinks: Mask) -> Iterator[str]:
    yield (
        "No error bound is given: no proof covers leaders. Their best responses are searched in "
        "floating point, and other equilibria are not ruled out."
    )
    if kinks.any():
        yield (
            "The leaders stop at a kink in the followers' reply. There the price is fixed, but "
            "other ways to share their joint output may be equilibria too."
        )
    if market.leads.sum() < len(market.inputs["leaders"]):
        yield "A leader that takes the price as given was counted among the followers."


def _play_periods(
    market: Oligopoly, start: Vector | None, most_tries: int, clock: Clock
) -> tuple[list[_Play], int, Ending, str | None]:
    """Nothing joins the periods, so each is a game of its own.

    Return their plays, the tries, and the limit that ends the work or else any first failure.
    """
    gaps, values = np.full(market.leads.sum(), np.nan), np.full(market.plants, np.nan)
    untried = market.feasible.clip(1.0).reshape(market.periods, -1)
    plays, tries, cause = [_Play(x, gaps, values, 1.0, False) for x in untried], 0, None
    ending: Ending = "stalled"
    for period in range(market.periods):
        alone, where = market, ""
        if market.period_names:
            runs = period * market.plants + np.arange(market.plants)
            ranges = {"capacity": market.capacity[runs], "min_output": market.min_output[runs]}
            alone = market.replace(periods=None, demand=market.demand[runs[:, None]], **ranges)
            where = f"in the period {market.period_names[period]!r}, "
        if _has_no_best_output(alone):
            cause = cause or where + _NO_BEST_OUTPUT
            continue
        game = LeadersGame(alone, clock.is_over, most_tries - tries)
        try:
            game.solve(None if start is None else start.reshape(untried.shape)[period])
        except UnfinishedError as error:
            is_spent = game.tries >= most_tries - tries
            ending = clock.interruption() or ("iteration_limit" if is_spent else "stalled")
            cause = cause if cause and ending == "stalled" else f"{where}{error}"
        plays[period], tries = game.best or plays[period], tries + game.tries
        clock.position = tries, 0.0
        if ending != "stalled":
            break
    return plays, tries, ending, cause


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


class LeadersGame:
    """One period. `best` is the play with the least regret of the `tries` examined so far."""

    def __init__(self, market: Oligopoly, stop: Stop, most_tries: float = np.inf) -> None:
        self._market, self._is_over, self._most_tries = market, stop, most_tries
        self._reply, self._all = Reply(market), Producers(market, market.leads)
        everyone = np.arange(market.owners)
        self._each = [Producers(market, everyone == owner) for owner in self._all.owners]
        self._deviations: list[tuple[int, Candidate]] = []  # a leader, and where it would go
        self.best: _Play | None = None
        self.tries = 0

    def _stop(self) -> bool:
        """Whether the time or the tries have run out."""
        return self._is_over() or self.tries >= self._most_tries

    def solve(self, start: Vector | None = None) -> None:
        """Search until `best` is an equilibrium. Raises UnfinishedError if it finds none.

        `start` is tested first. Its followers' outputs must be their reply.
        """
        if start is not None and self._keeps(start):
            return
        if len(self._each) == 1:
            point, profit = BestResponse(self._reply, self._all, 0.0).choice(self._stop)
            output = np.clip(point.led, self._all.least, self._all.most)
            self._examine(point, output, [(point, profit)])
        elif not any(map(self._holds, Search(self._reply, self._all).candidates(self._stop))):
            raise UnfinishedError(_NO_PEAK if self.best else _NO_POINT)

    def best_moves(self, x: Vector) -> Vector:
        """Return by how much each leader would change its output in x."""
        output = self._all.by_owner(x[self._all.plants])
        return np.array([point.led - output.sum() for point, _ in self._responses(output)])

    def _responses(self, output: Vector) -> list[Choice]:
        return [
            BestResponse(self._reply, leader, np.delete(output, index).sum()).choice(self._stop)
            for index, leader in enumerate(self._each)
        ]

    def _keeps(self, x: Vector) -> bool:
        leaders, own, followed = self._all, x[self._all.plants], x[self._reply.followers.plants]
        output, [price] = leaders.by_owner(own), self._reply.demand.price(x.sum(keepdims=True))
        if not self._holds(Candidate(price, output.sum(), followed, output, output)):
            return False
        waste = leaders.cost(own) - leaders.cost(leaders.making(output[None]).x[0])
        if self.best and waste.sum() <= SOLVED_RESIDUAL * abs(price) * x.sum():
            self.best = self.best._replace(x=x)
        return True

    def _holds(self, point: Candidate) -> bool:
        """Try ways to share the point's output, ruling out those that a known deviation beats."""
        least, most, known = point.least.copy(), point.most.copy(), 0
        slack = _NARROW * point.led
        for _ in range(_MOST_SHARINGS):
            for index, to in self._deviations[known:]:
                if not self._narrow(point, index, to, least, most):
                    return False
            if least.sum() > point.led + slack or most.sum() < point.led - slack:
                return False
            known, room = len(self._deviations), (most - least).sum()
            share = np.clip((point.led - least.sum()) / room, 0, 1) if room > 0 else 0.0
            output = between(least, most, share)
            if self._examine(point, output, self._responses(output)) <= SOLVED_RESIDUAL:
                return True
            if room <= slack:
                return False
        return False

    def _narrow(
        self, point: Candidate, index: int, to: Candidate, least: Vector, most: Vector
    ) -> bool:
        """Keep a leader's outputs from which moving `to` does not pay; return whether any is left.

        A move to a larger total pays less the more the leader sells already, and the other way
        round, so those outputs form an interval.
        """
        leader, move = self._each[index], to.led - point.led
        safest, riskiest = (most[index], least[index])[:: 1 if move > 0 else -1]

        def pays(output: Vector) -> Mask:
            moved = (output + move).clip(leader.least, leader.most)
            gain = leader.profit(to.price, moved) - leader.profit(point.price, output)
            noise = SOLVED_RESIDUAL / 2 * _turnover(leader, point, output)
            is_feasible: Mask = np.abs(output + move - moved) <= _NARROW * abs(move)
            return is_feasible & (gain > noise)

        ends = pays(np.array([safest, riskiest]))
        if ends[0] or not ends[1]:
            return not ends[0]
        for _ in range(_SECTIONINGS):
            outputs = np.linspace(safest, riskiest, _SECTIONS)
            first = max(int(pays(outputs).argmax()), 1)
            safest, riskiest = outputs[first - 1], outputs[first]
        (least if move > 0 else most)[index] = safest
        return True

    def _examine(self, point: Candidate, output: Vector, best: list[Choice]) -> float:
        """Return the regret of this play, given each leader's `best` choice, and record both."""
        gains, regrets = np.zeros((2, len(output)))
        for index, (leader, (choice, profit)) in enumerate(zip(self._each, best, strict=True)):
            own = output[index : index + 1]
            gains[index] = max(profit - leader.profit(point.price, own)[0], 0.0)
            if gains[index] != 0:
                regrets[index] = np.fmin(gains[index] / _turnover(leader, point, own)[0], 1)
            if regrets[index] > SOLVED_RESIDUAL:
                self._deviations.append((index, choice))
        x = np.zeros(self._market.size)
        x[self._reply.followers.plants] = point.x
        x[self._all.plants] = self._all.making(output[None]).x[0]
        room = np.minimum(output - point.least, point.most - output) > _NARROW * point.led
        slope, values = self._reply.slope_ahead(x.sum(), point.led), np.zeros_like(x)
        marginal_revenue = point.price - slope * (output - self._all.forward)
        values[self._all.plants] = self._all.capacity_values(x[self._all.plants], marginal_revenue)
        play = _Play(x, gains * self._all.kept, values, float(regrets.max()), room.sum() > 1)
        self.tries += 1
        if self.best is None or play.regret < self.best.regret:
            self.best = play
        return play.regret


def _turnover(leader: Producers, point: Candidate, output: Vector) -> Vector:
    """Return the size of the sums behind a leader's profit. All share the total's rounding."""
    takings = abs(point.price) * (point.led + point.x.sum() + leader.forward)
    return np.asarray(takings + np.abs(leader.least_cost(output)))
