"""The finish: the primal-dual active-set method, which is a semismooth Newton method.

Each round takes a Newton step on a face. Free entries that leave the box are then held on their
bounds, and held ones that the field pulls inwards are freed.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import EPS, Mask, Vector, largest
from solvers.certify.tolerances import SOLVED_RESIDUAL
from solvers.model import Search
from solvers.newton.system import Face, State, System, face_of

_ROUNDS = 40
# Rounds that may pass without a new low in the number of changes to the face. On a nonlinear
# system that number says little until Newton's method has closed in.
_PATIENCE, _NONLINEAR_PATIENCE = 2, 6
_REFINEMENTS = 12
# An entry that closes all but this share of its way to a bound is taken to be heading there.
_ARRIVED = 1e-6


def solve_by_active_set(
    system: System,
    w: Vector,
    face: Face | None = None,
    *,
    regularisation: float = 1.0,
    rounds: int = _ROUNDS,
) -> Search:
    """Yield None each round, and last the point reached. If nonlinear, only a solution counts."""
    best: Vector | None = None
    lowest = np.inf
    for state in _iterates(system, w, face, regularisation, rounds):
        if system.is_affine:
            best = None if state is None else state.w
        elif state is not None:
            residual = system.residual(state)
            if residual < min(lowest, SOLVED_RESIDUAL):
                best = state.w
            if residual <= 2 * EPS or (best is not None and residual >= lowest / 2):
                break
            lowest = min(lowest, residual)
        yield None
    yield best


def _iterates(
    system: System, w: Vector, face: Face | None, regularisation: float, rounds: int
) -> Iterator[State | None]:
    """Yield the start, and the point after each round. End with None if a face is singular."""
    state = system.at(w)
    face = np.where(system.movable, system.guess_face(state) if face is None else face, np.int8(-1))
    state = _onto(system, face, w, state)
    yield state
    patience = _PATIENCE if system.is_affine else _NONLINEAR_PATIENCE
    fewest, fruitless = len(w) + 1, 0
    for _ in range(rounds):
        step = _newton_step(system, state, face == 0, regularisation)
        if step is None:
            yield None
            return
        following = _next_face(system, face, state.w, *step)
        changes = int(np.count_nonzero(following != face))
        face, state = following, _onto(system, following, step[0], step[2])
        yield state
        if changes:
            fewest, fruitless = (changes, 0) if changes < fewest else (fewest, fruitless + 1)
        if fruitless == patience or (system.is_affine and not changes):
            return


def _onto(system: System, face: Face, w: Vector, known: State) -> State:
    w = np.where(face < 0, system.lower, np.where(face > 0, system.upper, system.clip(w)))
    return known if np.array_equal(w, known.w) else system.at(w)


def _newton_step(
    system: System, state: State, free: Mask, regularisation: float
) -> tuple[Vector, Vector, State] | None:
    """Move the free entries to where their linearised field is zero, which may be out of bounds.

    Return that point, the field there, and the last state evaluated.
    """
    if not free.any():
        return state.w, state.field, state
    jacobian = system.jacobian(state)
    solver = jacobian.face_solver(free, regularisation)
    if solver is None:
        return None
    last_size, entries = np.inf, np.flatnonzero(free)
    scales = system.scales[entries]
    for _ in range(_REFINEMENTS if system.is_affine else 1):
        move = solver(state.field[entries])
        size = largest(move / scales)
        if not np.isfinite(size):
            return None
        if size > 0.5 * last_size:
            break
        aim, last_size = state.w.copy(), size
        aim[entries] -= move
        overshoot = largest((aim - system.clip(aim)) / system.scales)
        if overshoot > 0 and not system.is_affine:
            # The field may be undefined out there, and clipping would distort it.
            return aim, state.field + jacobian @ (aim - state.w), state
        state = system.at(aim)
        # A face that is plainly wrong is not worth refining.
        if size <= 1e-10 * largest(aim[entries] / scales) or overshoot > 1e-3 * size:
            break
    return state.w, state.field, state


def _next_face(
    system: System, face: Face, before: Vector, aim: Vector, field: Vector, state: State
) -> Face:
    pulled_in = (face * field > 0) & system.movable
    if pulled_in.any():
        pulled_in &= np.abs(field) > 4 * EPS * state.terms
    # Stepping a little further lands exactly on a bound that binds with no force behind it.
    beyond = aim.copy()
    beyond[: system.size] += _ARRIVED * (aim - before)[: system.size]
    crossed = face_of(beyond < system.lower, beyond > system.upper)
    return np.where(pulled_in, np.int8(0), face + crossed)
