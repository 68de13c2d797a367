"""The search for a solution of any smooth system: one method after another, with restarts."""

from collections.abc import Generator, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np

from solvers.arrays import EPS, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.model import Search
from solvers.newton.active_set import active_set_iterates
from solvers.newton.central_path import follow_central_path
from solvers.newton.line_search import LineSearch
from solvers.newton.smooth_system import SmoothSystem, is_defined
from solvers.newton.system import State, face_of

_STEPS, _PATIENCE, _RESCALINGS = 60, 8, 4
# The finish is tried once no entry moves by this share of its size.
_NEAR = 1e-2
_FINISHING_ROUNDS = 40
_SPECK, _SAME_POINT = 1e-12, 1e-7
_PULLS, _PULLED_STEPS = 30, 4
_RESTARTS, _RESTARTED_ENTRIES = 30, 20_000
_UNDEFINED_D = 1e290

# Yields None after each step, and returns a solution if it reaches one.
_Attempt: TypeAlias = Generator[None, None, State | None]


class SmoothSearch:
    """Iterate it for a `Search`. It proposes only points that solve the system to rounding."""

    def __init__(self, system: SmoothSystem, start: Vector) -> None:
        self._system, self._start = system, system.clip(start)
        self._advised: list[Vector] = []
        self._proposed: list[Vector] = []
        self.d = self._lowest_d = _UNDEFINED_D
        self.nearest = self._start  # the point with the least D so far
        self.undefined: Vector | None = None  # the last point at which the field was not finite
        self._first = self._stuck = self._visit(system.at(self._start))

    def restart(self, w: Vector) -> None:
        """Search from this point next."""
        self._advised.append(self._system.clip(w))

    def __iter__(self) -> Search:
        for start in self._starts():
            self._stuck = start
            for method in (
                (self._descend, self._follow_path, self._pull) if is_defined(start) else ()
            ):
                solved = yield from method(start)
                if solved is not None and self._is_new(solved.w):
                    self._proposed.append(solved.w)
                    yield self._visit(solved).w
                    break
            yield None

    def _starts(self) -> Iterator[State]:
        system = self._system
        yield self._inside_if_undefined(self._first)
        rng = np.random.default_rng(0)
        for _ in range(min(_RESTARTS, 2 + _RESTARTED_ENTRIES // system.size)):
            w = self._advised.pop() if self._advised else self._scattered(rng)
            yield self._inside_if_undefined(self._visit(system.at(w)))

    def _is_new(self, w: Vector) -> bool:
        return all((np.abs(w - old) > _SAME_POINT * np.abs(old)).any() for old in self._proposed)

    def _descend(self, state: State) -> _Attempt:
        """Take Newton steps while they make progress, and finish once they are short."""
        for _ in range(_RESCALINGS):
            search, near = LineSearch(self._system, state), _NEAR
            first = lowest = search.merit(state)
            fruitless = 0
            for step in islice(search.steps(state), _STEPS if first else 0):
                state = self._visit(step.state)
                yield None
                if step.move < near:
                    near = step.move * _NEAR
                    if solved := (yield from self._finish(state)):
                        return solved
                fruitless += 1
                if step.merit < 0.9 * lowest:
                    lowest, fruitless = step.merit, 0
                if fruitless == _PATIENCE:
                    break
            self.undefined = self.undefined if search.undefined is None else search.undefined
            if not lowest < 0.1 * first:
                break
        self._stuck = state
        return (yield from self._finish(state))

    def _follow_path(self, state: State) -> _Attempt:
        """Follow the central path, which keeps clear of the bounds and of singular faces."""
        for w in follow_central_path(self._system, state.w):
            if w is None:
                yield None
            elif solved := (yield from self._finish(self._visit(self._system.at(w)))):
                return solved
        return None

    def _pull(self, _start: State) -> _Attempt:
        """Leave a local minimum of the merit by proximal steps, which follow the field itself."""
        state = self._stuck
        measure, pull = LineSearch(self._system, state), 1.0
        level = measure.merit(state)
        for _ in range(_PULLS):
            search = LineSearch(self._system, state, pull)
            wanted = 0.1 * search.merit(state)
            for step in islice(search.steps(state), _PULLED_STEPS):
                yield None
                if step.merit <= wanted:
                    state, pull = self._visit(step.state), pull / 2
                    break
            else:
                pull *= 4
            if measure.merit(state) < 0.5 * level:
                break
        return (yield from self._descend(state))

    def _finish(self, state: State) -> _Attempt:
        """Put held entries exactly on their bounds, and polish the rest to rounding."""
        system, best, lowest, fruitless = self._system, state, np.inf, 0
        jacobian = system.jacobian(state)
        reach = jacobian.reach(jacobian.sizes) + state.terms
        target = state.w - jacobian.sizes * state.field / np.where(reach > 0, reach, 1.0)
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
        return best if lowest <= SOLVED_RESIDUAL else None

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
            state = self._visit(system.at(inside))
        return state

    def _scattered(self, rng: np.random.Generator) -> Vector:
        """Return a random point of the box, on the scale of the start or of 1."""
        system, size = self._system, self._system.size
        lower, upper = system.lower, system.upper
        sizes = system.sizes(self._start) if rng.random() < 0.5 else system.scales
        away = sizes * 10 ** rng.uniform(-1, 1.5) * rng.lognormal(0, 0.7, size)
        signs = np.where(rng.random(size) < rng.choice([0.0, 0.5]), -1.0, 1.0)
        w = np.where(
            np.isfinite(lower),
            lower + away,
            np.where(np.isfinite(upper), upper - away, signs * away),
        )
        return np.where(w <= upper, w, lower + rng.random(size) * (upper - lower))

    def _visit(self, state: State) -> State:
        """Keep the record of D, of the nearest point and of the last undefined one."""
        move = self._system.clip(state.w - state.field) - state.w
        if not is_defined(state):
            self.d, self.undefined = _UNDEFINED_D, state.w
            return state
        self.d = min(float(move @ move), _UNDEFINED_D)
        if self.d < self._lowest_d:
            self.nearest, self._lowest_d = state.w, self.d
        return state
