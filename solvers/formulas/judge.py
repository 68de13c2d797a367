"""Judge a point of a model: do its conditions hold, and is it each player's best response?"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from solvers.arrays import Mask, Vector, norm, rounding
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.enclosure import enclose
from solvers.certify.intervals import Interval
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.formulas.best_responses import BestResponses
from solvers.formulas.conditions import Conditions
from solvers.formulas.diagnosis import player_name, undetermined_note
from solvers.formulas.gains import Gains
from solvers.formulas.settling import Singularity, unsettled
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


@dataclass(frozen=True)
class Findings:
    """What is known of a point besides its assessment."""

    w: Vector
    conditions_bound: float | None = None
    gain: Vector = field(default_factory=lambda: np.array(np.nan))
    is_proved: Mask = field(default_factory=lambda: np.array(False))


class ModelJudge(Judge):
    """Its points are w split after the variables. `final` describes the one that is returned."""

    def __init__(self, conditions: Conditions, settings: Settings, clock: Clock) -> None:
        self._conditions, self._tolerance, self._clock = conditions, settings.tolerance, clock
        size = conditions.program.size
        self.units, self.multiplier_units = np.ones(size), np.ones(conditions.size - size)
        self.final = Findings(conditions.completed(conditions.program.start))
        self._random, self._moving_share = np.random.default_rng(0), 1.0

    def assess(self, point: Point) -> Assessment:
        """Judge a point without trusting what produced it."""
        assessment, findings = self.examine(np.append(point.x, point.multipliers))

        def conclude(_is_accepted: bool) -> Assessment:
            self.final = findings
            return assessment

        return replace(assessment, conclude=conclude)

    def examine(self, w: Vector) -> tuple[Assessment, Findings]:
        """Enclose the conditions or else see that w has settled, and then try the players."""
        conditions, x = self._conditions, w[: len(self.units)]
        state = conditions.at(w)
        residual = conditions.residual(state)
        assessment = Assessment(residual, refined_residual=SOLVED_RESIDUAL)
        if not residual <= max(_PROMISING, self._tolerance):
            return assessment, Findings(w)
        solution, bound = self.enclosure(w)
        if bound is not None and bound <= self._tolerance * max(1.0, norm(x)):
            assessment = replace(assessment, refined_residual=inf, notes=(_NOT_UNIQUE,))
        elif residual <= SOLVED_RESIDUAL:
            singularity = Singularity(conditions, state)
            if objection := unsettled(
                conditions, singularity, self._tolerance, self._until_deadline()
            ):
                return Assessment(1.0, objection=objection), Findings(w, bound)
            notes = undetermined_note(conditions, singularity.undetermined())
            assessment = replace(assessment, notes=notes or (_NOT_ENCLOSED,) * (bound is None))
        else:
            return assessment, Findings(w, bound)
        return self._with_players(replace(assessment, error_bound=bound), w, solution)

    def enclosure(self, w: Vector) -> tuple[Interval, float | None]:
        """Return a box that holds a solution and its distance from x, or else w and None.

        A computed bound is rounded. Moving its variable by as much puts the bound right, so the
        proof is for the conditions with every such move.
        """
        conditions = self._conditions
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
        size = len(self.units)
        return solution, (box.distance(w[:size]) + norm(moves[:size])) * (1 + rounding(size))

    def budget(self) -> Budget:
        """Return the time that one proof or search may take."""
        return Budget(self._clock.seconds_for_proof, self._clock.is_past_grace)

    def _until_deadline(self) -> Budget:
        return Budget(inf, self._clock.is_past_grace)

    def _with_players(
        self, assessment: Assessment, w: Vector, solution: Interval
    ) -> tuple[Assessment, Findings]:
        conditions, bound = self._conditions, assessment.error_bound
        program, choices = conditions.program, conditions.choices
        if not choices.count:
            return assessment, Findings(w, bound)
        proof = BestResponses(program, choices, solution, self.budget())
        is_proved = proof.proved()
        if is_proved.all():
            return assessment, Findings(w, bound, np.zeros(choices.count), is_proved)

        gains = Gains(choices, w, (conditions.lower, conditions.upper))
        assessment, name = replace(assessment, error_bound=None), player_name(program, ~is_proved)
        if not proof.is_defined.all():
            objection = f"the objective of {player_name(program, ~proof.is_defined)} is undefined"
        elif not gains.search(~is_proved, proof.leads, self._until_deadline()):
            objection = "the time ran out in the search for better responses; raise time_limit"
        elif gains.gain.any():
            assessment = replace(assessment, nearer=self._after_deviations(w, gains))
            objection = (
                f"its first-order conditions hold, but {player_name(program, gains.gain)} gains "
                f"{gains.gain.max():.3g} by choosing otherwise; there may be no equilibrium in "
                "pure strategies"
            )
        else:
            notes = (_SEARCHED.format(name),) * (bound is not None) + assessment.notes
            evidence = "no player was found to gain, and its conditions hold"
            assessment, objection = replace(assessment, notes=notes, evidence=evidence), None
        return replace(assessment, objection=objection), Findings(w, bound, gains.gain, is_proved)

    def _after_deviations(self, w: Vector, gains: Gains) -> Vector:
        """Rivals who all enter and all leave together would cycle, so later on only some move."""
        choices, size = self._conditions.choices, len(self.units)
        moves = self._random.random(choices.count) < self._moving_share
        moves[gains.gain.argmax()], self._moving_share = True, 0.5
        x, chosen = w[:size].copy(), choices.chosen
        x[chosen] = np.where(moves[choices.owner[chosen]], gains.choice, x[chosen])
        return self._conditions.completed(x, w[size:][: choices.rows.size])
