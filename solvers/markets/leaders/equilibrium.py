"""The leaders' equilibrium in one period: outputs at which each makes its global best choice."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.markets.leaders.producers import Producers, between
from solvers.markets.leaders.reply import Reply
from solvers.markets.leaders.search import BestResponse, Candidate, Search, UnfinishedError
from solvers.markets.oligopoly import Oligopoly
from solvers.run.clock import Stop

_MOST_SHARINGS = 30
_SECTIONS, _SECTIONINGS = 64, 9
# Ranges of output narrower than this share of the leaders' total differ only by rounding.
_NARROW = 1e-9
_NO_POINT = "no point meets all the leaders' first-order conditions, so there may be none"
_NO_PEAK = (
    "at each point that meets the leaders' first-order conditions, one of them earns more from a "
    "large change, so the market may have none"
)


@dataclass(frozen=True)
class Play:
    """Everyone's outputs, and how much better each leader could do."""

    x: Vector
    gaps: Vector  # by leader
    capacity_value: Vector  # by plant; 0 for a follower's
    regret: float  # the largest gap, as a share of its leader's turnover
    is_at_kink: bool  # where several leaders can share their output in many ways


class LeadersGame:
    """`best` is the play with the least regret so far, and `tries` counts those examined."""

    def __init__(self, market: Oligopoly, stop: Stop) -> None:
        self._market, self._stop = market, stop
        self._reply, self._all = Reply(market), Producers(market, market.leads)
        everyone = np.arange(market.owners)
        self._each = [Producers(market, everyone == owner) for owner in self._all.owners]
        self._deviations: list[tuple[int, Candidate]] = []  # a leader, and where it would go
        self.best: Play | None = None
        self.tries = 0

    def solve(self, start: Vector | None = None) -> None:
        """Search until `best` is an equilibrium. Raises UnfinishedError if it finds none.

        `start` is tested first. Its followers' outputs must be their reply.
        """
        if start is not None and self._keeps(start):
            return
        if len(self._each) == 1:
            point, profit = BestResponse(self._reply, self._all, 0.0).choice(self._stop)
            self._examine(
                point, np.clip(point.led, self._all.least, self._all.most), [(point, profit)]
            )
        elif not any(map(self._holds, Search(self._reply, self._all).candidates(self._stop))):
            raise UnfinishedError(_NO_PEAK if self.best else _NO_POINT)

    def best_moves(self, x: Vector) -> Vector:
        """Return by how much each leader would change its output in x."""
        output = self._all.by_owner(x[self._all.plants])
        return np.array([point.led - output.sum() for point, _ in self._responses(output)])

    def _responses(self, output: Vector) -> list[tuple[Candidate, float]]:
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
            self.best = replace(self.best, x=x)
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

    def _examine(
        self, point: Candidate, output: Vector, best: list[tuple[Candidate, float]]
    ) -> float:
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
        play = Play(x, gains * self._all.kept, values, float(regrets.max()), room.sum() > 1)
        self.tries += 1
        if self.best is None or play.regret < self.best.regret:
            self.best = play
        return play.regret


def _turnover(leader: Producers, point: Candidate, output: Vector) -> Vector:
    """Return the size of the sums behind a leader's profit. All share the total's rounding."""
    takings = abs(point.price) * (point.led + point.x.sum() + leader.forward)
    return np.asarray(takings + np.abs(leader.least_cost(output)))
