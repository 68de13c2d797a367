"""Without an enclosure, tell a solution from a point whose conditions only look small."""

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, Mask, Vector, largest
from solvers.certify import intervals
from solvers.certify.tolerances import MOST_CANCELLATION, SOLVED_RESIDUAL
from solvers.formulas.atoms import ATOMS
from solvers.formulas.conditions import Conditions
from solvers.formulas.diagnosis import unknown_name
from solvers.formulas.tape import Tape
from solvers.linalg.factor import sparse_factor
from solvers.linalg.groups import ratio
from solvers.linalg.matrices import block, scaled
from solvers.newton.smooth_system import SmoothState

# With rows of length 1, a direction that changes the conditions by less than this is singular.
_SINGULAR = 1e-11
# Rounding in a condition may equal the effect of moving its unknowns by this share, at most.
_MOST_NOISE = 1e-8
# Shares of the sizes: the least move that counts, the most that conditions change along a straight
# line of solutions, and the least by which one clearly fails.
_FELT, _STRAIGHT, _MISS = 1e-3, 1e-9, 1e-8
# Newton's method gets this close to a true curve of solutions in these few corrections.
_ON_CURVE, _CORRECTIONS, _HALVINGS = 1e-13, 9, 16


class Singularity:
    """Least-squares solves with the Jacobian of the unknowns that are off their bounds."""

    def __init__(self, conditions: Conditions, state: SmoothState) -> None:
        w, jacobian = state.w, conditions.jacobian(state)
        self._conditions, self._point = conditions, (w, state.field)
        self._free = (conditions.lower < w) & (w < conditions.upper)
        self._sizes = jacobian.sizes[self._free]
        lengths = jacobian.reach(jacobian.sizes * self._free)[self._free]
        self._rows = 1 / np.where(lengths > 0, lengths, 1.0)
        matrix = block(conditions.matrix(state), self._free, self._free)
        self._matrix = sparse.csr_array(scaled(matrix, self._rows, self._sizes))
        damping = _SINGULAR * sparse.eye_array(len(lengths))
        damped = sparse.block_array([[damping, self._matrix], [self._matrix.T, -damping]])
        self._solver = sparse_factor(sparse.csr_array(damped), pivot=True) if len(lengths) else None

    def correction(self, field: Vector) -> Vector:
        """Return the shortest Newton move, as shares of the unknowns' sizes."""
        return self._shortest(self._rows * field[self._free])

    def undetermined(self) -> Mask:
        """Return the unknowns that can move together without a change in any condition."""
        move = np.random.default_rng(0).uniform(1, 2, len(self._free))
        return np.abs(self._unfelt(move)) > _FELT

    def run_off(self) -> Mask:
        """Return the unknowns that have run off, until a miss was lost in rounding.

        Smooth conditions that hold on a stretch of a line hold on all of it. So if they are level
        further out, but fail further in, then they never quite held.
        """
        conditions, (w, field), free = self._conditions, self._point, self._free
        shares = self._unfelt(w / conditions.sizes(w))
        way, is_far = shares * conditions.sizes(w), np.abs(shares) > _FELT
        if not is_far.any():
            return is_far
        outer = conditions.at(w + way)
        drift = ratio(np.abs(outer.field - field), conditions.scale(outer))
        error = largest(drift[free]) + 4 * EPS
        if not error < _STRAIGHT:
            return is_far & self._fails_further_in()
        kinks = Tape([n for n in conditions.tapes[1].nodes if n.operation is ATOMS["step"]])
        left, sides = 1.0, kinks.values(w)
        while (left := left / 8) * largest(np.abs(way)) > _FELT:
            inner = w - (1 - left) * way
            if not all(map(np.array_equal, sides, kinks.values(inner))):
                break
            state = conditions.at(inner)
            doubt = conditions.jacobian(state).reach(100 * error * conditions.sizes(w) * free)
            if (np.abs(state.field) > _MISS * state.terms + doubt)[free].any():
                return is_far
        return np.zeros_like(is_far)

    def _fails_further_in(self) -> bool:
        """Follow a curve of solutions inwards, and look for a small miss that Newton leaves."""
        conditions, here, w = self._conditions, self, self._point[0]
        for _ in range(_HALVINGS if self._solver else 0):
            move = here._unfelt(w / conditions.sizes(w)) / 2
            if largest(move) < _FELT:
                break
            for _ in range(_CORRECTIONS):
                w = w - move * conditions.sizes(w)
                state = conditions.at(conditions.clip(w))
                miss = largest(ratio(state.field, conditions.scale(state))[self._free])
                if np.isnan(miss) or not np.array_equal(w, state.w):
                    return False  # The curve may end here.
                here = Singularity(conditions, state)
                if miss <= _ON_CURVE:
                    break
                move = here.correction(state.field)
            else:
                return miss < _FELT
        return False

    def _unfelt(self, move: Vector) -> Vector:
        """Return the part of a move, in shares of the sizes, that changes no condition."""
        return move * self._free - self._shortest(self._matrix @ move[self._free])

    def _shortest(self, change: Vector) -> Vector:
        move = np.zeros(len(self._free))
        if self._solver:
            move[self._free] = self._solver(np.append(change, 0 * change))[len(change) :]
        return move


def lost_in_rounding(conditions: Conditions, state: SmoothState) -> tuple[Mask, Mask]:
    """Return the conditions that rounding could hide a miss in, and those that are seen to miss.

    A condition also vanishes where its formula flattens out, underflows, or is swamped by unknowns
    that have run off. So it is measured by what a move on the scale of the data would change.
    """
    w, (field, _) = state.w, conditions.tapes
    data = [np.abs(node.value) for node in field.nodes if node.value is not None]
    data += [
        np.abs(each) for each in (conditions.program.start, conditions.lower, conditions.upper)
    ]
    scale = max(1.0, *(largest(each[np.isfinite(each)]) for each in data))
    # An affine condition is as steep everywhere, so a speck may be moved as far as a zero.
    is_affine = conditions.slopes.value is not None
    sizes = conditions.sizes(w) if is_affine else np.where(w == 0, 1.0, np.abs(w))
    sizes = np.minimum(sizes, MOST_CANCELLATION * scale)
    sizes, is_small = sizes * conditions.movable, np.abs(w) * MOST_CANCELLATION < 1
    jacobian = conditions.jacobian(state)
    # Unknowns that run into a pole at 0 swamp a condition too.
    reach = jacobian.reach(sizes * ~is_small) + np.minimum(jacobian.reach(sizes * is_small), scale)
    noise = intervals.distance(field.intervals(intervals.point(w))[0], state.field)
    noise[np.isinf(field.values(w)[0]) & np.isfinite(state.field)] = 0.0  # held by its slope
    if (is_level := (reach == 0) & (state.field == 0) & (noise > 0)).any():
        # Terms that cancel at a random point too always do, as when a period follows itself.
        elsewhere = conditions.at(np.random.default_rng(0).uniform(0.5, 1.5, len(w)))
        noise[is_level & (elsewhere.field == 0) & (elsewhere.terms > 0)] = 0.0
    is_clear = np.isfinite(noise) & (
        conditions.imbalance(w, state.field, noise) <= _MOST_NOISE * reach
    )
    holds = conditions.imbalance(w, state.field) <= SOLVED_RESIDUAL * reach + noise
    return conditions.movable & ~is_clear, conditions.movable & ~holds


def unsettled(
    conditions: Conditions, state: SmoothState, singularity: Singularity, tolerance: float
) -> str | None:
    """Return why a point with a residual at rounding level may still be far from any solution."""
    w, (is_lost, misses) = state.w, lost_in_rounding(conditions, state)
    is_moving = ~(np.abs(singularity.correction(state.field)) <= max(tolerance, _MOST_NOISE))
    is_unsettled = is_lost | misses | is_moving | singularity.run_off()
    if not is_unsettled.any():
        return None
    entry = int(np.argmax(is_unsettled * (1 + np.abs(w))))
    return (
        f"its conditions look small, but they do not settle {unknown_name(conditions, entry)}, "
        f"which is at {w[entry]:.3g}; add a bound, or check that a solution exists"
    )
