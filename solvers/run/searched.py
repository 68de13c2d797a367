"""Solve a problem by a search alone, with no golden ratio steps."""

from solvers.arrays import Vector
from solvers.model import GuidedSearch, Judge, Point
from solvers.run.clock import Clock
from solvers.run.loop import Judged
from solvers.run.trace import Recorder
from solvers.run.verdict import NO_PROGRESS, Ending, accepts, solution_at
from solvers.settings import Settings
from solvers.solution import Solution

_NO_RATE = "No rate is certified: no golden ratio step was taken."


def run_search(judge: Judge, search: GuidedSearch, settings: Settings, clock: Clock) -> Solution:
    """End at the first proposal that is accepted. Each piece of the search's work is one step.

    A search is restarted from the `nearer` point of a proposal that is refused.
    """
    run = _SearchRun(judge, search, settings, clock)
    ending = run.until_it_ends()
    judged = run.best or run.assess(search.nearest)
    point, assessment = judged.point, judged.assessment
    if assessment.conclude:
        assessment = assessment.conclude(run.accepts(judged))
    cause = assessment.objection or (None if run.best else NO_PROGRESS)
    run.recorder.mark("newton", 0, run.steps)
    return solution_at(
        Point(judge.units * point.x, judge.multiplier_units * point.multipliers),
        assessment,
        settings,
        clock,
        ending,
        cause=cause if ending == "stalled" else None,
        disproof=judge.disproof,
        iterations=run.steps,
        notes=(*judge.notes, _NO_RATE),
        trace=run.recorder.trace(1.0),
    )


class _SearchRun:
    """`best` is the proposal that was accepted, or else the one that came closest."""

    def __init__(
        self, judge: Judge, search: GuidedSearch, settings: Settings, clock: Clock
    ) -> None:
        self._judge, self._search, self._settings, self._clock = judge, search, settings, clock
        self.recorder, self.steps = Recorder(), 0
        self.recorder.add(search.d, clock.seconds)
        self.best: Judged | None = None

    def until_it_ends(self) -> Ending:
        if ending := self._limit():
            return ending
        for w in self._search:
            if w is None:
                self.steps += 1
                self.recorder.add(self._search.d, self._clock.seconds)
            if ending := (None if w is None else self._offer(w)) or self._limit():
                return ending
        return "stalled"

    def assess(self, w: Vector) -> Judged:
        size = len(self._judge.units)
        point = Point(w[:size], w[size:])
        return Judged(point, self._judge.assess(point))

    def accepts(self, judged: Judged) -> bool:
        return accepts(judged.assessment, self._judge.units * judged.point.x, self._settings)

    def _offer(self, w: Vector) -> Ending | None:
        judged = self.assess(w)
        is_accepted, assessment = self.accepts(judged), judged.assessment
        # With a bound only the tolerance is out of reach, and no other start will change that.
        if is_accepted or assessment.error_bound is not None:
            self.best = judged
            self.recorder.amend(self._search.d, self._clock.seconds)
            return "accepted" if is_accepted else "stalled"
        self.best = min(self.best or judged, judged, key=_shortfall)
        if assessment.nearer is not None:
            self._search.restart(assessment.nearer)
        return None

    def _limit(self) -> Ending | None:
        self._clock.position = self.steps, self._search.d
        is_spent = self.steps >= self._settings.max_iterations
        return self._clock.interruption() or ("iteration_limit" if is_spent else None)


def _shortfall(judged: Judged) -> tuple[bool, float]:
    return judged.assessment.objection is not None, judged.assessment.residual
