"""Judge a point of a model: do its conditions hold, and is it each player's best response?"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np

from solvers.arrays import Mask, Vector, norm, rounding
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.enclosure import enclose
from solvers.certify.intervals import Interval
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.formulas.best_responses import BestResponses
from solvers.formulas.conditions import Conditions
from solvers.formulas.diagnosis import player_name
from solvers.formulas.gains import Gains
from solvers.formulas.settling import Singularity
from solvers.formulas.tape import Tape
from solvers.model import Assessment, Judge, Point
from solvers.run.clock import Clock
from solvers.settings import Settings

# A point with a larger residual is not worth an attempt at a proof.
_PROMISING = 1e-4
_SEARCHED = (
    "No error bound is given: the best response of {} is searched and not proved. "
    "conditions_bound is the distance to a point where the first-order conditions hold."
)
_NOT_ENCLOSED = "No error bound is given: no solution of the conditions was enclosed near x."
_NOT_UNIQUE = "A proof of uniqueness needs affine conditions, or a certified rate under gra."


@dataclass(frozen=True, kw_only=True)
class Findings(Assessment):
    """The assessment of the unknowns w. `gain` and `is_proved` are for each player, or for all."""

    w: Vector
    conditions_bound: float | None = None
    gain: Vector | float = nan
    is_proved: Mask | bool = False


class ModelJudge(Judge):
    """Its points are w split after the variables."""

    final: Findings  # of the point with which a run concludes

    def __init__(self, conditions: Conditions, settings: Settings, clock: Clock) -> None:
        self.conditions, self.settings, self.clock = conditions, settings, clock
        self.size = size = conditions.program.size
        self.units, self.multiplier_units = np.ones(size), np.ones(conditions.size - size)
        self._until_deadline = Budget(inf, clock.is_past_grace)
        self._random, self._moving_share = np.random.default_rng(0), 1.0

    def assess(self, point: Point) -> Assessment:
        """Judge a point without trusting what produced it."""
        found = self._findings(point)

        def conclude(_is_accepted: bool) -> Assessment:
            self.final = found
            return found

        return replace(found, conclude=conclude)

    def _findings(self, point: Point) -> Findings:
        return self.examine(np.append(point.x, point.multipliers))

    def examine(self, w: Vector) -> Findings:
        """Enclose the conditions or else see that w has settled, and then try the players."""
        state, tolerance = self.conditions.at(w), self.settings.tolerance
        found = Findings(self.conditions.residual(state), w=w, refined_residual=SOLVED_RESIDUAL)
        if not found.residual <= max(_PROMISING, tolerance):
            return found
        solution, bound = self.enclosure(w)
        if self.is_tolerated(bound, w):
            found = replace(found, refined_residual=inf, notes=(_NOT_UNIQUE,))
        elif found.residual <= SOLVED_RESIDUAL:
            singularity = Singularity(self.conditions, state)
            if objection := singularity.objection(tolerance, self._until_deadline):
                return Findings(1.0, w=w, conditions_bound=bound, objection=objection)
            found = replace(found, notes=singularity.notes() or (_NOT_ENCLOSED,) * (bound is None))
        else:
            return replace(found, conditions_bound=bound)
        found = replace(found, error_bound=bound, conditions_bound=bound)
        return self._with_players(found, solution) if self.conditions.choices.count else found

    def is_tolerated(self, bound: float | None, w: Vector) -> bool:
        """Whether there is a bound, and it is within the tolerance."""
        allowed = self.settings.tolerance * max(1.0, norm(w[: self.size]))
        return bound is not None and bound <= allowed

    def enclosure(self, w: Vector) -> tuple[Interval, float | None]:
        """Return a box that holds a solution and its distance from x, or else w and None.

        A computed bound is rounded. Moving its variable by as much puts the bound right, so the
        proof is for the conditions with every such move.
        """
        conditions, size = self.conditions, self.size
        moves, far_error = conditions.bound_error(w)

        def widened(low: Vector, high: Vector) -> Interval:
            return intervals.hull(intervals.around(low, moves), intervals.around(high, moves))

        def ranges(tape: Tape) -> Callable[[Vector, Vector], tuple[Vector, Vector]]:
            return lambda low, high: intervals.ends(tape.intervals(widened(low, high))[0])

        bounds, (values, slopes) = (conditions.lower, conditions.upper), conditions.tapes
        box = enclose(w, bounds, ranges(values), ranges(slopes), conditions.places, self.budget())
        if box is None:
            return intervals.point(w), None
        solution = widened(*np.clip(intervals.around(box.centre, box.radius), *bounds))
        room = (conditions.upper - conditions.lower) / 4
        reach = np.abs(w - box.centre) + box.radius + moves + far_error
        if (conditions.movable & (moves + far_error > 0) & ~(reach < room)).any():
            return intervals.point(w), None  # The other bound might bind.
        return solution, (box.distance(w[:size]) + norm(moves[:size])) * (1 + rounding(size))

    def budget(self) -> Budget:
        """Return the time that one proof or search may take."""
        return Budget(self.clock.seconds_for_proof, self.clock.is_past_grace)

    def _with_players(self, found: Findings, solution: Interval) -> Findings:
        program = self.conditions.program
        proof = BestResponses(self.conditions.choices, solution, self.budget())
        is_proved = proof.proved()
        if is_proved.all():
            return replace(found, gain=0.0, is_proved=True)
        gains, objection = Gains(self.conditions, found.w), None
        if not proof.is_defined.all():
            objection = f"the objective of {player_name(program, ~proof.is_defined)} is undefined"
        elif not gains.search(~is_proved, proof.leads, self._until_deadline):
            objection = "the time ran out in the search for better responses; raise time_limit"
        elif gains.gain.any():
            found = replace(found, nearer=self._after_deviations(found.w, gains))
            objection = (
                f"its first-order conditions hold, but {player_name(program, gains.gain)} gains "
                f"{gains.gain.max():.3g} by choosing otherwise; there may be no equilibrium in "
                "pure strategies"
            )
        else:
            note = _SEARCHED.format(player_name(program, ~is_proved))
            notes = (note,) * (found.error_bound is not None) + found.notes
            evidence = "no player was found to gain, and its conditions hold"
            found = replace(found, notes=notes, evidence=evidence)
        found = replace(found, gain=gains.gain, is_proved=is_proved)
        return replace(found, error_bound=None, objection=objection)

    def _after_deviations(self, w: Vector, gains: Gains) -> Vector:
        """Rivals who all enter and all leave together would cycle, so later on only some move."""
        choices = self.conditions.choices
        moves = self._random.random(choices.count) < self._moving_share
        moves[gains.gain.argmax()], self._moving_share = True, 0.5
        x, multipliers = self.conditions.split(w.copy())
        x[choices.chosen] = np.where(moves[choices.player], gains.choice, x[choices.chosen])
        return self.conditions.completed(x, multipliers)
