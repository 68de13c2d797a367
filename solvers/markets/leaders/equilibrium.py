"""The leaders' equilibrium in one period: outputs at which each makes its global best choice."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.markets.leaders.producers import Producers, between
from solvers.markets.leaders.reply import Reply
from solvers.markets.leaders.search import (
    Candidate,
    Response,
    UnfinishedError,
    best_response,
    candidates,
    profits,
)
from solvers.markets.oligopoly import Oligopoly
from solvers.run.clock import Stop

_MOST_SHARINGS = 30
_SECTIONS, _SECTIONINGS = 64, 9
# Ranges of output narrower than this share of the leaders' total differ only by rounding.
_NARROW = 1e-9


@dataclass(frozen=True)
class Play:
    """Everyone's outputs, and how much better each leader could do."""

    x: Vector
    gaps: Vector  # by leader
    capacity_value: Vector  # by plant; 0 for a follower's
    regret: float  # the largest gap, as a share of its leader's turnover
    is_at_kink: bool  # where several leaders can share their output in many ways

    @property
    def is_equilibrium(self) -> bool:
        """Whether no leader gains more than rounding can explain."""
        return self.regret <= SOLVED_RESIDUAL


class _Deviation(NamedTuple):
    leader: int
    to: Candidate


class LeadersGame:
    """`best` is the play with the least regret so far, and `tries` counts those examined."""

    def __init__(self, market: Oligopoly, stop: Stop) -> None:
        self._market, self._stop, leads = market, stop, market.leads
        self._reply, self._all = Reply(market, leads), Producers(market, leads)
        everyone = np.arange(market.owners)
        self._each = [Producers(market, everyone == owner) for owner in self._all.owners]
        self._deviations: list[_Deviation] = []
        self.best: Play | None = None
        self.tries = 0

    def solve(self, start: Vector | None = None) -> None:
        """Search until `best` is an equilibrium. Raises UnfinishedError if it finds none.

        `start` is tested first. Its followers' outputs must be their reply.
        """
        if start is not None and self._keeps(start):
            return
        if len(self._each) == 1:
            choice = best_response(self._reply, self._all, 0.0, self._stop)
            output = np.clip(choice.point.led, self._all.least, self._all.most)
            self._examine(choice.point, output, [choice])
            return
        for point in candidates(self._reply, self._all, self._stop):
            if self._holds(point):
                return
        if self.best is None:
            raise UnfinishedError(
                "no point meets all the leaders' first-order conditions, so there may be none"
            )
        raise UnfinishedError(
            "at each point that meets the leaders' first-order conditions, one of them earns more "
            "from a large change, so the market may have none"
        )

    def best_moves(self, x: Vector) -> Vector:
        """Return by how much each leader would change its output in x."""
        output = self._all.by_owner(x[self._all.plants])
        return np.array([each.point.led - output.sum() for each in self._responses(output)])

    def _responses(self, output: Vector) -> list[Response]:
        return [
            best_response(self._reply, leader, np.delete(output, index).sum(), self._stop)
            for index, leader in enumerate(self._each)
        ]

    def _keeps(self, x: Vector) -> bool:
        leaders, own, followed = self._all, x[self._all.plants], x[self._reply.followers.plants]
        output, [price] = leaders.by_owner(own), self._reply.demand.price(x.sum(keepdims=True))
        if not self._holds(Candidate(price, output.sum(), followed, output, output)):
            return False
        waste = leaders.cost(own) - leaders.cost(leaders.making(output[None]).x[0])
        if self.best and waste.sum() <= SOLVED_RESIDUAL * abs(price) * x.sum():
            self.best = replace(self.best, x=x)
        return True

    def _holds(self, point: Candidate) -> bool:
        """Try ways to share the point's output, ruling out those that a known deviation beats."""
        least, most, known = point.least.copy(), point.most.copy(), 0
        slack = _NARROW * point.led
        for _ in range(_MOST_SHARINGS):
            for deviation in self._deviations[known:]:
                if not self._narrow(point, deviation, least, most):
                    return False
            if least.sum() > point.led + slack or most.sum() < point.led - slack:
                return False
            known, room = len(self._deviations), (most - least).sum()
            share = np.clip((point.led - least.sum()) / room, 0, 1) if room > 0 else 0.0
            output = between(least, most, share)
            if self._examine(point, output, self._responses(output)).is_equilibrium:
                return True
            if room <= slack:
                return False
        return False

    def _narrow(self, point: Candidate, deviation: _Deviation, least: Vector, most: Vector) -> bool:
        """Keep the outputs from which the deviation does not pay, and return whether any is left.

        A move to a larger total pays less the more the leader sells already, and the other way
        round, so those outputs form an interval.
        """
        index, move = deviation.leader, deviation.to.led - point.led
        leader = self._each[index]
        safest, riskiest = (most[index], least[index])[:: 1 if move > 0 else -1]

        def pays(output: Vector) -> Vector:
            moved = (output + move).clip(leader.least, leader.most)
            gain = profits(leader, deviation.to.price, moved) - profits(leader, point.price, output)
            noise = SOLVED_RESIDUAL / 2 * self._turnover(index, point, output)
            return np.asarray(
                (gain > noise) & (np.abs(output + move - moved) <= _NARROW * abs(move))
            )

        ends = pays(np.array([safest, riskiest]))
        if ends[0] or not ends[1]:
            return not ends[0]
        for _ in range(_SECTIONINGS):
            outputs = np.linspace(safest, riskiest, _SECTIONS)
            first = max(int(pays(outputs).argmax()), 1)
            safest, riskiest = outputs[first - 1], outputs[first]
        (least if move > 0 else most)[index] = safest
        return True

    def _turnover(self, index: int, point: Candidate, output: Vector) -> Vector:
        """Return the size of the sums behind a leader's profit. All share the total's rounding."""
        leader, total = self._each[index], point.led + point.x.sum()
        cost = leader.cost(leader.making(output[:, None]).x)[:, 0]
        return np.asarray(abs(point.price) * (total + leader.forward) + np.abs(cost))

    def _examine(self, point: Candidate, output: Vector, responses: list[Response]) -> Play:
        gains, regrets = np.zeros((2, len(output)))
        for index, (leader, response) in enumerate(zip(self._each, responses, strict=True)):
            own = output[index : index + 1]
            gains[index] = max(response.profit - profits(leader, point.price, own)[0], 0.0)
            if gains[index] != 0:
                regrets[index] = np.fmin(gains[index] / self._turnover(index, point, own)[0], 1)
            if regrets[index] > SOLVED_RESIDUAL:
                self._deviations.append(_Deviation(index, response.point))
        x = np.zeros(self._market.size)
        x[self._reply.followers.plants] = point.x
        x[self._all.plants] = self._all.making(output[None]).x[0]
        room = np.minimum(output - point.least, point.most - output) > _NARROW * point.led
        slope, values = self._reply.slope_ahead(x.sum(), point.led), np.zeros_like(x)
        marginal_revenue = point.price - slope * (output - self._all.forward)
        values[self._all.plants] = self._all.capacity_values(x[self._all.plants], marginal_revenue)
        play = Play(x, gains * self._all.kept, values, float(regrets.max()), room.sum() > 1)
        self.tries += 1
        if self.best is None or play.regret < self.best.regret:
            self.best = play
        return play
