"""Search for a choice that gains a player more than the point does. Finding none proves nothing."""

from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.formulas.conditions import Conditions
from solvers.formulas.derivatives import Entries, jacobian, magnitude
from solvers.formulas.descent import Descent
from solvers.formulas.tape import Tape, concatenate

_MOST_CLIMBERS, _FEWEST_CLIMBERS, _CLIMBS = 128, 4, 16
_ENTRIES_A_CLIMB = 1_000_000
# Powers of ten by which a random move exceeds the choice. A small cubic term wins only far out.
_NEAR, _FAR = (-3, 2), (2, 12)
# Climbing by chance does not serve a player with constraints or with more variables than this.
_SMALL_PLAYER = 2
_SCANNED_ENTRIES, _FEWEST_STOPS, _MOST_STOPS = 30_000_000, 4, 256
# Descents are shared among the players, and are fewer past this many variables.
_DESCENTS, _FEWEST_DESCENTS, _QUICK_DESCENT = 48, 4, 30
_NUDGE, _ENTRIES_ALONE = 1e-2, 1_000_000
# A constraint may be missed by this share of its terms, and the point may be off by as much.
_SLACK = 10 * SOLVED_RESIDUAL


class Gains:
    """The best deviations found from w, by the players asked about."""

    def __init__(self, conditions: Conditions, w: Vector) -> None:
        choices, bounds = conditions.choices, (conditions.lower, conditions.upper)
        self._choices, self._w = choices, w
        self._player, self._own = choices.player, w[choices.chosen]
        self._lower, self._upper = (each[choices.chosen] for each in bounds)
        self._near = np.clip(intervals.around(w, _SLACK * np.abs(w)), *bounds)
        self._tape = Tape([choices.cost, choices.slack, magnitude(choices.slack)])
        self._random = np.random.default_rng(0)
        self._scales = np.abs(self._own) + 0.1 * (np.abs(self._own).max(initial=0) or 10.0)
        self._cost = self._tape.values(choices.point(w, self._own))[0]
        self.choice, self.gain = self._own, np.zeros(choices.count)

    def search(self, asked: Mask, leads: Vector, budget: Budget) -> bool:
        """Search until someone gains. Return whether each player had its turn in the time."""
        count = np.clip(_ENTRIES_A_CLIMB // self._tape.entries, _FEWEST_CLIMBERS, _MOST_CLIMBERS)
        starts = np.concatenate([leads[:count], self._scattered(count)])
        self._keep(np.concatenate([starts, self._climbed(starts, budget)]), asked)
        if not self.gain.any():
            self._keep(self._scattered(count, _FAR), asked)
        sizes = self._choices.sizes
        self._scan(asked & (sizes > 1), budget)
        is_constrained = np.bincount(self._choices.slack_player, minlength=len(asked)) > 0
        players = np.flatnonzero(asked & (is_constrained & (sizes > 0) | (sizes > _SMALL_PLAYER)))
        # Each step evaluates every player, so a crowd descends at once, and only some alone.
        alone = self._random.permutation(players)[: max(_ENTRIES_ALONE // self._tape.entries, 1)]
        for group in [*[players] * (len(alone) < len(players)), *alone[:, None]]:
            descent = Descent(self._choices, self._derivatives, self._w, group, budget)
            share = min(1, _QUICK_DESCENT / sizes[group].sum()) ** 2 / len(players)
            for start in self._scattered(max(int(share * _DESCENTS), _FEWEST_DESCENTS)):
                if self.gain.any() or not budget.affords():
                    return bool(self.gain.any())
                # A variable that starts where it is stationary would never leave.
                nudge = _NUDGE * self._scales * self._random.normal(size=len(start))
                self._keep(descent.end(start + nudge, self._lower, self._upper)[None], asked)
        return budget.affords() or bool(self.gain.any())

    def _scan(self, asked: Mask, budget: Budget) -> None:
        """Move one variable of each player at a time, as a firm leaves one of its many markets."""
        order, ranks = np.argsort(self._player, kind="stable"), np.empty_like(self._player)
        ranks[order] = np.arange(len(order)) - self._player[order].searchsorted(self._player[order])
        turns = self._random.permutation(np.unique(ranks[asked[self._player]]))
        rows = max(_SCANNED_ENTRIES // self._tape.entries, _FEWEST_STOPS)
        count = int(np.clip(rows // (len(turns) or 1), _FEWEST_STOPS, _MOST_STOPS))
        # The stops are even near the point and sparse far from it, and they include the bounds.
        low, high = (
            np.arcsinh(np.nan_to_num((end - self._own) / self._scales, posinf=30, neginf=-30))
            for end in (self._lower, self._upper)
        )
        stops = self._own + self._scales * np.sinh(np.linspace(low - 1e-9, high + 1e-9, count))
        stops = np.clip(stops, self._lower, self._upper)
        for turn in turns[: rows // count]:
            if not budget.affords():
                break
            self._keep(np.where(ranks == turn, stops, self.choice), asked)

    def _scattered(self, count: int, decades: tuple[int, int] = _NEAR) -> Vector:
        """Return choices near and far, on the bounds and between them, in some or all variables."""
        random, shape = self._random, (count, len(self._own))
        reach = self._scales * 10 ** random.uniform(*decades, (count, 1))
        points = self._own + reach * random.normal(size=shape)
        within = self._lower + random.uniform(-0.1, 1.1, shape) * (self._upper - self._lower)
        points = np.where(np.isfinite(within) & (random.random((count, 1)) < 0.6), within, points)
        stays = random.random(shape) < random.choice([0, 0, 0.5, 0.9], (count, 1))
        return np.clip(np.where(stays, self._own, points), self._lower, self._upper)

    def _costs(self, choice: Vector) -> Vector:
        """Return each player's cost in each row, which is infinite for a choice it cannot make."""
        choices = self._choices
        cost, slack, terms = self._tape.values(choices.point(self._w, choice))
        slack = np.where(choices.is_equality[choices.slack_row], -np.abs(slack), slack)
        cost = np.where(np.isfinite(cost), cost, np.inf) + np.zeros((len(choice), 1))
        rows, broken = np.nonzero(~(slack >= -_SLACK * terms) | np.zeros((len(choice), 1), bool))
        cost[rows, choices.slack_player[broken]] = np.inf
        return np.asarray(cost)

    def _climbed(self, points: Vector, budget: Budget) -> Vector:
        """Take random steps that lower the cost, and lengthen them after each success."""
        costs = self._costs(points)
        steps = 0.3 * np.abs(points - self._own) + 1e-3 * self._scales
        for _ in range(_CLIMBS):
            if not budget.affords():
                break
            moves = steps * self._random.normal(size=points.shape)
            trials = np.clip(points + moves, self._lower, self._upper)
            trial_costs = self._costs(trials)
            is_better = (trial_costs < costs)[:, self._player]
            points, costs = np.where(is_better, trials, points), np.minimum(costs, trial_costs)
            steps *= np.where(is_better, 1.5, 0.7)
        return points

    @cached_property
    def _derivatives(self) -> tuple[Tape, Entries]:
        both = concatenate([self._choices.cost, self._choices.slack])
        slopes = jacobian(both, self._choices.is_choice)
        return Tape([both, slopes.values]), slopes

    def _keep(self, points: Vector, asked: Mask) -> None:
        """Keep each player's best choice if its gain outlasts rounding and the error in w."""
        choices, gains = self._choices, self._cost - self._costs(points)
        is_real = asked & (gains > self.gain)
        if not len(rows := np.flatnonzero(is_real.any(axis=1))):
            return
        # The greatest gain may be mere rounding far away, so every one is checked.
        points, gains, is_real = points[rows], gains[rows], is_real[rows]
        boxes = np.concatenate([self._near[None][..., choices.chosen], intervals.point(points)])
        tape = Tape([choices.cost, choices.lagrangian])
        for bounds in tape.intervals(choices.point(self._near, boxes)):
            each = np.broadcast_to(bounds, (len(boxes), 2, choices.count))
            is_real &= each[1:, 1] < each[0, 0]
        gains, has_gain = np.where(is_real, gains, 0.0), is_real.sum(axis=0) > 0
        choice = points[gains.argmax(axis=0)[self._player], np.arange(len(self._own))]
        self.choice = np.where(has_gain[self._player], choice, self.choice)
        self.gain = np.where(has_gain, gains.max(axis=0), self.gain)
