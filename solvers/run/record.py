"""What every solve keeps track of, whether it takes golden ratio steps or only searches."""

from array import array
from typing import NamedTuple

import numpy as np

from solvers.arrays import Vector
from solvers.model import Assessment, Judge, Point
from solvers.run.clock import Clock
from solvers.run.verdict import Ending, accepts, solution_at
from solvers.settings import Settings
from solvers.solution import Phase, PhaseName, Solution, Trace

# A longer trace keeps its opening whole, and the highest and lowest D of each later stretch.
_MOST_ENTRIES, _KEPT_WHOLE, _STRETCHES = 10_000, 1_000, 4_400


class Judged(NamedTuple):
    """A point with its assessment."""

    point: Point
    assessment: Assessment
    is_accepted: bool  # the verdict on it would be `converged`

    def concluded(self) -> Assessment:
        """Return the whole assessment, which only the point that is returned needs."""
        conclude = self.assessment.conclude
        return conclude(self.is_accepted) if conclude else self.assessment


class Record:
    """Entry k of `d` is D after k steps."""

    def __init__(self, judge: Judge, settings: Settings, clock: Clock) -> None:
        self._judge, self.settings, self.clock = judge, settings, clock
        self.d, self.seconds = array("d"), array("d")
        self.phases: list[Phase] = []

    @property
    def iterations(self) -> int:
        """Steps taken so far."""
        return len(self.d) - 1

    def add(self, d: float) -> None:
        """Record the next step."""
        self.d.append(d)
        self.seconds.append(self.clock.seconds)

    def amend(self, d: float) -> None:
        """Replace the last entry, because a finish moved the point without taking a step."""
        self.d[-1], self.seconds[-1] = d, self.clock.seconds

    def mark(self, name: PhaseName, steps: int) -> None:
        """Count the last steps to a phase, which joins the one before if it is of the same kind."""
        first = self.iterations - steps
        if self.phases and self.phases[-1].name == name:
            first = self.phases.pop().first_iteration
        self.phases.append(Phase(name, first, self.iterations))

    def interruption(self) -> Ending | None:
        """Report progress, and return why the clock ends the work, if it does."""
        self.clock.position = self.iterations, self.d[-1]
        return self.clock.interruption()

    def limit(self) -> Ending | None:
        """Return why no further step may be taken, if none may."""
        is_spent = self.iterations >= self.settings.max_iterations
        return "iteration_limit" if is_spent else self.interruption()

    def split(self, w: Vector) -> Point:
        """Part x from the multipliers."""
        size = len(self._judge.units)
        return Point(w[:size], w[size:])

    def assess(self, point: Point) -> Judged:
        """Judge a point."""
        assessment, x = self._judge.assess(point), self._judge.units * point.x
        return Judged(point, assessment, accepts(assessment, x, self.settings))

    def solution(
        self,
        point: Point,
        assessment: Assessment,
        ending: Ending,
        cause: str | None,
        reference_step: float = 1.0,
    ) -> Solution:
        """Give the verdict on the last point, in the caller's units."""
        judge = self._judge
        return solution_at(
            Point(judge.units * point.x, judge.multiplier_units * point.multipliers),
            assessment,
            self.settings,
            self.clock,
            ending,
            cause=cause,
            disproof=judge.disproof,
            iterations=self.iterations,
            notes=judge.notes,
            trace=self._trace(reference_step),
        )

    def _trace(self, reference_step: float) -> Trace:
        d, kept = np.array(self.d), list(range(len(self.d)))
        if len(d) > _MOST_ENTRIES:
            ends = [len(d) - 1, *(phase.last_iteration for phase in self.phases)]
            for stretch in np.array_split(kept[_KEPT_WHOLE:], _STRETCHES):
                ends += stretch[[d[stretch].argmin(), d[stretch].argmax()]].tolist()
            kept = sorted({*range(_KEPT_WHOLE), *ends})
        seconds = [self.seconds[index] for index in kept]
        return Trace(kept, d[kept].tolist(), seconds, reference_step, self.phases)
