"""Follow a central path until it shows which bounds bind, and let the active-set method finish.

This is Mehrotra's predictor-corrector method. It solves field(w) = Σ sign·dual, where each finite
bound has slack = sign·(w - bound), while slack·dual falls to zero. On monotone problems it needs
neither uniqueness nor good conditioning.

On a nonlinear system it is a homotopy: the error in that equation is kept in proportion to the
gap, so that each point solves a perturbed problem. The perturbation starts as a rise in every
cost, under which a market always has a solution.
"""

from collections.abc import Generator
from typing import TypeAlias

import numpy as np

from solvers.arrays import Mask, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.linalg.factor import ALWAYS_FACTORED, Solver
from solvers.linalg.groups import ratio, sum_by
from solvers.linalg.limits import is_out_of_time
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.system import Face, PathPoint, State, System, face_of

_SHORT_STEP = 3e-4
# So many steps shorter than this, among the opening ones, show that the start was too close.
_MOST_CRAWLS, _CRAWL, _OPENING = 4, 0.1, 6
# A path on a system this small is too cheap to give up early.
_ALWAYS_FOLLOWED = 500
_TO_BOUNDARY = 0.995
# The gap must fall by these factors before the first finish, and between two on a new or old face.
_FIRST_FINISH, _NEW_FACE, _OLD_FACE = 1e-3, 0.1, 0.01
_FIRST_DEAR_FINISH = 1e-5
_HALVINGS = 40
# The most by which the field may stray from its linearisation in a step, as a share of its scale.
_TRUST = 0.2

# A `Search` that returns whether it was given up for a start further out.
_Following: TypeAlias = Generator[Vector | None, None, bool]


def search_central_paths(system: System, guess: Vector, reach: float = 1.0) -> Search:
    """Take a head start if there is one. Then start ever further out."""
    yield from finish_head_start(system)
    factors = system.pace.reaches
    for factor in factors:
        may_restart = factor < factors[-1] and len(guess) > _ALWAYS_FOLLOWED
        yield from follow_central_path(system, guess, factor * reach, may_restart=may_restart)


def search_near(system: System, w: Vector) -> Search:
    """Try the active-set method from a point, and then the path, leaving out its iterates."""
    yield from solve_by_active_set(system, w)
    for point in search_central_paths(system, w):
        if point is not None and is_out_of_time():
            yield point if system.residual(system.at(point)) <= SOLVED_RESIDUAL else None
        else:
            yield point


def follow_central_path(
    system: System, guess: Vector, reach: float = 1.0, *, may_restart: bool = False
) -> _Following:
    """Yield the points finished along a path from near `guess`, and iterates once time is up.

    If the caller `may_restart` further out, a path that opens with short steps is given up.
    """
    path = _Path(system, system.interior_start(guess, reach))
    is_dear = system.is_affine and len(guess) > ALWAYS_FACTORED
    first_finish = path.gap * (_FIRST_DEAR_FINISH if is_dear else _FIRST_FINISH)
    return (yield from path.follow(first_finish / _NEW_FACE, may_restart=may_restart))


def follow_first_brisk_path(system: System, guess: Vector) -> Search:
    """Follow one path, from the first of the system's reaches at which it does not crawl."""
    *closer, furthest = system.pace.reaches
    for reach in closer:
        if not (yield from follow_central_path(system, guess, reach, may_restart=True)):
            return
    yield from follow_central_path(system, guess, furthest)


def finish_head_start(system: System) -> Search:
    """Finish from the system's head start, if any. If that fails, follow the path further."""
    if (point := system.head_start()) is not None:
        path = _Path(system, point)
        yield from path.finish(path.face(path.slacks < path.duals * path.scales**2), 1.0)
        yield from path.follow(path.gap / _NEW_FACE)


class _Path:
    """Slacks and duals list the finite lower bounds, and then the finite upper ones."""

    def __init__(self, system: System, start: PathPoint) -> None:
        self._system, self.pace, self.state = system, system.pace, system.at(start.w)
        is_bound = system.movable & np.isfinite([system.lower, system.upper])
        sides, self._index = np.nonzero(is_bound)
        self._sign, self.scales = 1.0 - 2 * sides, system.scales[self._index]
        self.slacks, self.duals = start.slacks[is_bound], start.duals[is_bound]
        self._perturbation = np.zeros_like(start.w) if system.is_affine else self._error()

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.duals) / max(len(self.slacks), 1)

    def follow(self, tried_at: float, *, may_restart: bool = False) -> _Following:
        """Take steps, and finish whenever the gap falls well below where it was `tried_at`."""
        first_gap, pace = self.gap, self.pace
        previous = tried = np.zeros(0, np.int8)
        short_steps = crawled = repeats = 0
        for taken in range(1, pace.steps + 1):
            slacks, duals = self.slacks, self.duals
            length = self.step()
            short_steps = short_steps + 1 if length < _SHORT_STEP else 0
            crawled += length < _CRAWL
            if may_restart and taken <= _OPENING and crawled == _MOST_CRAWLS:
                return True
            stuck = length == 0 or short_steps == pace.short_steps
            done = stuck or not (taken < pace.steps and self.gap > pace.last_gap * first_gap)
            # Tapia's indicator: a slack that shrinks faster than its dual shows a binding bound.
            face = self.face(self.slacks / slacks < pace.clear_lead * self.duals / duals)
            # A run that is being stopped may prefer this iterate to the point that it has.
            yield self._system.clip(self.state.w) if is_out_of_time() else None
            is_new = not np.array_equal(face, tried)
            is_due = self.gap < tried_at * (_NEW_FACE if is_new else _OLD_FACE)
            is_overdue = self.gap < tried_at * pace.unsettled_face
            if done or is_overdue or (is_due and np.array_equal(face, previous)):
                # On a face with many solutions the finish picks one near w, so a later w may do.
                tried_at, tried = self.gap, face
                repeats = 0 if is_new else repeats + 1
                yield from self.finish(face if length else None, 1e-4 if repeats % 2 else 1.0)
            if done:
                break
            previous = face
        return False

    def finish(self, face: Face | None, regularisation: float) -> Search:
        w, rounds = self._system.clip(self.state.w), self.pace.finishing_rounds
        return solve_by_active_set(self._system, w, face, regularisation, rounds)

    def face(self, binds: Mask) -> Face:
        side = self._gather(self._sign * binds / self.slacks)
        return face_of(side > 0, side < 0)

    def step(self) -> float:
        """Take a predictor-corrector step. Return its length, or 0 if none could be taken."""
        system, slacks, duals = self._system, self.slacks, self.duals
        if not system.movable.any():
            return 0.0
        jacobian = system.jacobian(self.state, safeguarded=True)
        solver = jacobian.barrier_solver(self._gather(duals / slacks)[system.movable])
        if solver is None:
            return 0.0
        error = self._error()
        _, d_slacks, d_duals, length = self._direction(solver, error, -slacks * duals)
        predicted = float((slacks + length * d_slacks) @ (duals + length * d_duals))
        fall = predicted / max(float(slacks @ duals), 1e-300)
        centring = min(1.0, fall) ** self.pace.centring_power
        if not system.is_affine:
            # The gap waits while the last step's departure from linearity is being repaired.
            strayed = ratio(error - self._perturbation, self._allowance(self.state))
            centring = max(centring, largest(strayed[: system.size]))
        centring = float(np.clip(centring, *self.pace.centring_range))
        # The second-order term misleads when the predictor was cut very short.
        curvature = d_slacks * d_duals * (1.0 if length > 0.2 else length**2)
        error -= centring * self._perturbation
        wanted = centring * self.gap - curvature - slacks * duals
        move, d_slacks, d_duals, length = self._direction(solver, error, wanted)
        if not np.isfinite(move.sum() + d_duals.sum()):
            return 0.0
        length = self._advance(move, length)
        self.slacks, self.duals = slacks + length * d_slacks, duals + length * d_duals
        self._perturbation *= 1 - length * (1 - centring)
        return length

    def _direction(
        self, solver: Solver, error: Vector, wanted: Vector
    ) -> tuple[Vector, Vector, Vector, float]:
        """Return the Newton direction that removes `error` and adds `wanted` to slack·dual."""
        movable, move = self._system.movable, np.zeros_like(error)
        move[movable] = solver((self._gather(self._sign * wanted / self.slacks) - error)[movable])
        d_slacks = self._sign * move[self._index]
        d_duals = (wanted - self.duals * d_slacks) / self.slacks
        steepest = -np.minimum(d_slacks / self.slacks, d_duals / self.duals).min(initial=0)
        return move, d_slacks, d_duals, _TO_BOUNDARY / max(float(steepest), _TO_BOUNDARY)

    def _advance(self, move: Vector, length: float) -> float:
        """Move, halving the step until the field stays close to its linearisation."""
        system, state = self._system, self.state
        if system.is_affine:
            self.state = system.at(state.w + length * move)
            return length
        change = system.jacobian(state) @ move
        for _ in range(_HALVINGS):
            reached = system.at(system.clip(state.w + length * move))
            surprise = np.abs(reached.field - state.field - length * change)
            allowed = np.minimum(self._allowance(state), self._allowance(reached))
            if ((surprise <= allowed) | ~system.movable)[: system.size].all():
                self.state = reached
                return length
            length /= 2
        return 0.0

    def _allowance(self, state: State) -> Vector:
        scale = self._system.scale(state)
        return _TRUST * (scale + 1e-13 * state.terms + self._gather(self.duals))

    def _error(self) -> Vector:
        error = self.state.field - self._gather(self._sign * self.duals)
        return np.where(self._system.movable, error, 0.0)

    def _gather(self, by_bound: Vector) -> Vector:
        return sum_by(self._index, by_bound, len(self._system.lower))
