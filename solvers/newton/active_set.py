"""The finish: the primal-dual active-set method, which is a semismooth Newton method.

Each round takes a Newton step on a face. Free entries that leave the box are then held on their
bounds, and held ones that the field pulls inwards are freed.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import EPS, Mask, Vector, largest
from solvers.certify.tolerances import ROUNDING_RESIDUAL, SMALLEST_CONDITION_SHARE, SOLVED_RESIDUAL
from solvers.linalg.factor import ALWAYS_FACTORED, Solver
from solvers.linalg.groups import Index, ratio
from solvers.model import Search
from solvers.newton.system import Face, State, System, face_of

_ROUNDS = 40
# On a large system rounds are dear, so each must cut the changes to this share, or to a few.
_DEAR_PROGRESS, _FEW_CHANGES = 0.5, 20
_REFINEMENTS = 12
_RIGHT_FACE, _LEAST_REGULARISATION = 1e-6, 1e-6
# An entry that closes all but this share of its way to a bound is taken to be heading there.
_ARRIVED = 1e-6


def solve_by_active_set(
    system: System,
    w: Vector,
    face: Face | None = None,
    regularisation: float = 1.0,
    rounds: int = _ROUNDS,
) -> Search:
    """Yield None each round, and then the point reached. If nonlinear, only a solution counts."""
    best: Vector | None = None
    lowest = np.inf
    for state in active_set_iterates(system, w, face, regularisation, rounds):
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
    if system.is_affine and best is not None and regularisation > _LEAST_REGULARISATION:
        # On the right face, only the proximal term can have kept a refused point from rounding.
        residual = system.residual(system.at(best))
        if ROUNDING_RESIDUAL < residual < _RIGHT_FACE:
            face = face_of(best == system.lower, best == system.upper)
            yield from solve_by_active_set(system, best, face, 1e-4 * regularisation, rounds)


def active_set_iterates(
    system: System, w: Vector, face: Face | None, regularisation: float, rounds: int
) -> Iterator[State | None]:
    """Yield the start, and the point after each round. End with None if a face is singular."""
    state = system.at(w)
    face = np.where(system.movable, system.guess_face(state) if face is None else face, np.int8(-1))
    state = _onto(system, face, w, state)
    yield state
    is_dear = system.is_affine and len(w) > ALWAYS_FACTORED
    fewest, fruitless = np.inf, 0
    for _ in range(rounds):
        step = _newton_step(system, state, face == 0, regularisation)
        if step is None:
            yield None
            return
        following = _next_face(system, face, state.w, *step)
        if is_dear and np.array_equal(face, _next_face(system, face, step[0], *step)):
            # The point is a solution, and another round would only land entries on their bounds.
            following = face
        changes = int(np.count_nonzero(following != face))
        face, state = following, _onto(system, following, step[0], step[2])
        yield state
        if is_dear and changes > max(_DEAR_PROGRESS * fewest, _FEW_CHANGES):
            return
        if changes:
            fewest, fruitless = (changes, 0) if changes < fewest else (fewest, fruitless + 1)
        if fruitless == system.pace.patience or (system.is_affine and not changes):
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
        if overshoot > 1e-3 * size:
            return state.w, state.field, state
        if size <= 1e-10 * largest(aim[entries] / scales):
            break
    if system.is_affine and regularisation:
        state = _refined_entry_by_entry(system, state, entries, solver)
    return state.w, state.field, state


def _refined_entry_by_entry(system: System, state: State, entries: Index, solver: Solver) -> State:
    """Bring each condition, however small its terms, down to the level of its own rounding.

    On a singular face the rounding in large conditions conflicts, and a solve would spread that
    over the small ones. So what is already only rounding is left out of the right side.
    """
    scales, best, lowest, fruitless = system.scales[entries], state, np.inf, 0
    for _ in range(_REFINEMENTS):
        field, terms = state.field[entries], state.terms[entries]
        least = SMALLEST_CONDITION_SHARE * largest(scales * terms) / scales
        error = largest(ratio(field, np.maximum(terms, least)))
        fruitless = 0 if error < 0.7 * lowest else fruitless + 1
        if error < lowest:
            best, lowest = state, error
        if error <= 4 * EPS or fruitless == system.pace.patience:
            break
        w = state.w.copy()
        w[entries] -= solver(np.where(np.abs(field) > 2 * EPS * terms, field, 0.0))
        state = system.at(w)
    return best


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
