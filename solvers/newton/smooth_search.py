"""The search for a solution of any smooth system: one method after another, with restarts."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np

from solvers.arrays import EPS, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.model import Judge, Search
from solvers.newton.active_set import active_set_iterates
from solvers.newton.central_path import follow_first_brisk_path
from solvers.newton.line_search import Merit, newton_steps
from solvers.newton.smooth_system import SmoothSystem, is_defined
from solvers.newton.system import State, face_of
from solvers.run.clock import Clock
from solvers.run.loop import DIVERGED_D
from solvers.run.record import Judged, Record
from solvers.run.verdict import NO_PROGRESS, Ending
from solvers.settings import Settings
from solvers.solution import Solution

# Newton's steps end once so many in a row have not cut the merit to this share of its lowest.
_PATIENCE, _PROGRESS = 6, 0.9
# A small system is cheap to restart, and a large one is worth more steps instead.
_STEPS, _LARGE, _LARGE_STEPS = 30, 500, 100
_RESTARTS, _RESTARTED_ENTRIES = 20, 20_000
# The finish is tried once no entry moves by this share of its size.
_NEAR = 1e-2
_FINISHING_ROUNDS = 40
_SPECK, _SAME_POINT = 1e-12, 1e-7
# Rows have length 1, so a pull above 1 makes any problem monotone nearby.
_FIRST_PULL, _PULLS, _PULLED_STEPS, _PULLED_PROGRESS, _ESCAPED = 3.0, 50, 2, 0.5, 1e-4

# Yields None after each step, and returns a solution if it reaches one.
_Attempt: TypeAlias = Generator[None, None, State | None]
_NO_RATE = "No rate is certified: no golden ratio step was taken."


class SmoothSearch:
    """Iterate it for a `Search`. It proposes only points that solve the system to rounding."""

    def __init__(self, system: SmoothSystem, start: Vector) -> None:
        self._system, self._start = system, system.clip(start)
        self._advised: list[Vector] = []
        self._proposed: list[Vector] = []
        self.d = self._lowest_d = DIVERGED_D
        self.nearest = self._start  # the point with the least D so far
        self.undefined: Vector | None = None  # the last point at which the field was not finite
        self._first = self._stuck = self._visit(self._evaluate(self._start))

    def restart(self, w: Vector) -> None:
        """Search from this point next."""
        self._advised.append(self._system.clip(w))

    def __iter__(self) -> Search:
        methods = self._descend, self._follow_path, self._pull
        for start in self._starts():
            self._stuck = start
            for method in methods if is_defined(start) else ():
                solved = yield from method(start)
                if solved is not None and self._is_new(solved.w):
                    self._proposed.append(solved.w)
                    yield self._visit(solved).w
                    break
            yield None

    def _starts(self) -> Iterator[State]:
        yield self._inside_if_undefined(self._first)
        rng = np.random.default_rng(0)
        for count in range(min(_RESTARTS, 2 + _RESTARTED_ENTRIES // (self._system.size or 1))):
            w = self._advised.pop() if self._advised else self._scattered(rng, 1 + count / 4)
            yield self._inside_if_undefined(self._visit(self._evaluate(w)))

    def _is_new(self, w: Vector) -> bool:
        return all((np.abs(w - old) > _SAME_POINT * np.abs(old)).any() for old in self._proposed)

    def _descend(self, state: State) -> _Attempt:
        """Take Newton steps while they make progress, and finish once they are short."""
        near, lowest, fruitless = _NEAR, 1.0, 0
        steps = _STEPS if self._system.size <= _LARGE else _LARGE_STEPS
        for step in islice(newton_steps(self._system, state, self._evaluate), steps):
            self._stuck = self._visit(step.state)
            yield None
            if step.move < near:
                near = step.move * _NEAR
                if solved := (yield from self._finish(step.state)):
                    return solved
            fruitless += 1
            if step.progress < _PROGRESS * lowest:
                lowest, fruitless = step.progress, 0
            if fruitless == _PATIENCE:
                break
        # At a solution, rounding leaves no step that lowers the merit.
        is_close = Merit(self._system, self._stuck)(self._stuck) < _NEAR * near
        return (yield from self._finish(self._stuck)) if is_close else None

    def _follow_path(self, state: State) -> _Attempt:
        """Follow the central path, which keeps clear of the bounds and of singular faces."""
        for w in follow_first_brisk_path(self._system, state.w):
            if w is None:
                self._visit(self._system.latest[0] if self._system.latest else state)
                yield None
            elif solved := (yield from self._finish(self._visit(self._system.at(w)))):
                return solved
        return None

    def _pull(self, _start: State) -> _Attempt:
        """Leave a local minimum of the merit by proximal steps, which follow the field itself."""
        system, state, pull = self._system, self._stuck, _FIRST_PULL
        merit = Merit(system, state)
        level = merit(state)
        for _ in range(_PULLS):
            for step in islice(newton_steps(system, state, self._evaluate, pull), _PULLED_STEPS):
                yield None
                if step.progress <= _PULLED_PROGRESS:
                    state, pull = self._visit(step.state), pull / 3
                    break
            else:
                pull *= 4
            if merit(state) < _ESCAPED * level:
                break
        return (yield from self._descend(state))

    def _finish(self, state: State) -> _Attempt:
        """Put held entries exactly on their bounds, and polish the rest to rounding."""
        system, best, lowest, fruitless = self._system, state, np.inf, 0
        jacobian = system.jacobian(state)
        target = state.w - jacobian.sizes * jacobian.weights(state.field) * state.field
        face = face_of(target <= system.lower, target >= system.upper)
        for reached in active_set_iterates(system, state.w, face, 1.0, _FINISHING_ROUNDS):
            if reached is None or not is_defined(reached):
                break
            cleaned, residual = self._without_specks(reached)
            fruitless = 0 if residual < lowest / 2 else fruitless + 1
            if residual < lowest:
                best, lowest = cleaned, residual
            patience = 1 if lowest <= SOLVED_RESIDUAL else system.pace.patience
            if lowest <= 2 * EPS or fruitless == patience:
                break
            yield None
        return best if lowest <= SOLVED_RESIDUAL and not self._has_underflowed(best) else None

    def _has_underflowed(self, state: State) -> bool:
        """Whether a condition holds only because all its terms are too small to represent."""
        try:
            if ((state.terms == 0) & (state.w != 0) & self._system.movable).any():
                with np.errstate(under="raise"):
                    self._system.at(state.w)
        except FloatingPointError:
            return True
        return False

    def _without_specks(self, state: State) -> tuple[State, float]:
        """Return the state and its residual, with specks of rounding set to 0 if that does no harm.

        A condition whose terms all vanish at the solution holds only when they are exactly 0.
        """
        system, w = self._system, state.w
        residual = system.residual(state)
        specks = (w != 0) & (np.abs(w) <= _SPECK * largest(system.sizes(w)))
        if specks.any():
            cleaned = system.at(system.clip(np.where(specks, 0.0, w)))
            if (lower := system.residual(cleaned)) <= max(residual, 2 * EPS):
                return cleaned, lower
        return state, residual

    def _inside_if_undefined(self, state: State) -> State:
        """Return the state, or one a little inside the box if the field is undefined there."""
        system = self._system
        if not is_defined(state):
            inset = np.minimum(0.1 * system.sizes(state.w), (system.upper - system.lower) / 4)
            inside = np.clip(state.w, system.lower + inset, system.upper - inset)
            state = self._visit(self._evaluate(inside))
        return state

    def _scattered(self, rng: np.random.Generator, decades: float) -> Vector:
        """Return a random point of the box, within so many decades of the start or of 1."""
        system, size = self._system, self._system.size
        lower, upper = system.lower, system.upper
        sizes = system.sizes(self._start) if rng.random() < 0.5 else system.scales
        away = sizes * 10 ** rng.uniform(-decades, decades) * rng.lognormal(0, 0.7, size)
        signs = np.where(rng.random(size) < rng.choice([0.0, 0.5]), -1.0, 1.0)
        sides = [np.isfinite(lower), np.isfinite(upper)]
        w = np.select(sides, [lower + away, upper - away], signs * away)
        return np.where(w <= upper, w, lower + rng.random(size) * (upper - lower))

    def _evaluate(self, w: Vector) -> State:
        state = self._system.at(self._system.consistent(w))
        if not is_defined(state):
            self.undefined = state.w
        return state

    def _visit(self, state: State) -> State:
        """Keep the record of D, and of the nearest point."""
        move = self._system.clip(state.w - state.field) - state.w
        self.d = min(DIVERGED_D, float(move @ move)) if is_defined(state) else DIVERGED_D
        if self.d < self._lowest_d:
            self.nearest, self._lowest_d = state.w, self.d
        return state


def run_search(judge: Judge, search: SmoothSearch, settings: Settings, clock: Clock) -> Solution:
    """Solve with no golden ratio steps. Each piece of the search's work counts as one step."""
    record = Record(judge, settings, clock)
    record.add(search.d)
    ending, best = _judge_proposals(search, record)
    judged = best or record.assess(record.split(search.nearest))
    assessment = judged.concluded()
    cause = assessment.objection or (None if best else NO_PROGRESS)
    record.mark("newton", record.iterations)
    assessment = replace(assessment, notes=(_NO_RATE, *assessment.notes))
    return record.solution(judged.point, assessment, ending, cause if ending == "stalled" else None)


def _judge_proposals(search: SmoothSearch, record: Record) -> tuple[Ending, Judged | None]:
    """Return why the search ended, and the proposal that was accepted or else came closest.

    It is restarted from the `nearer` point of a proposal that is refused.
    """
    best = None
    if ending := record.limit():
        return ending, best
    for w in search:
        if w is None:
            record.add(search.d)
        else:
            judged = record.assess(record.split(w))
            # With a bound only the tolerance is out of reach, and no other start will change that.
            if judged.is_accepted or judged.assessment.error_bound is not None:
                record.amend(search.d)
                return "accepted" if judged.is_accepted else "stalled", judged
            best = min(best or judged, judged, key=_shortfall)
            if judged.assessment.nearer is not None:
                search.restart(judged.assessment.nearer)
        if ending := record.limit():
            return ending, best
    return "stalled", best


def _shortfall(judged: Judged) -> tuple[bool, float]:
    return judged.assessment.objection is not None, judged.assessment.residual
