"""Without an enclosure, tell a solution from a point whose conditions only look small."""

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector, largest
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.tolerances import MOST_CANCELLATION, SOLVED_RESIDUAL, SUSPECT_CANCELLATION
from solvers.formulas.atoms import ATOMS
from solvers.formulas.conditions import Conditions
from solvers.formulas.diagnosis import unknown_name
from solvers.formulas.tape import Tape
from solvers.linalg.factor import sparse_factor
from solvers.linalg.groups import ratio
from solvers.linalg.matrices import block, scaled
from solvers.newton.system import State

# With rows of length 1, a direction that changes the conditions by less than this is singular.
_SINGULAR = 1e-11
# Rounding in a condition may equal the effect of moving its unknowns by this share, at most.
_MOST_NOISE = 1e-8
# The least move that counts, as a share of the sizes.
_FELT = 1e-3
# Newton's method gets this close to a true curve of solutions in these few corrections. It is
# damped so much that it cannot mend a miss by running off again.
_ON_CURVE, _CORRECTIONS, _WALK_DAMPING = 1e-13, 9, 1e-7
_MOST_NAMES = 6
# A walk's strides are shares of the way to the origin.
_STRIDES, _SHORTEST_STRIDE, _LONGEST_STRIDE = 256, 1 / 64, 7 / 8
# A walk keeps its factorisation until the sizes or the slopes have changed by these shares.
_SAME_SIZE, _SAME_SLOPE = 0.05, 1e-9


class Singularity:
    """Least-squares solves with the Jacobian of the unknowns that are off their bounds."""

    def __init__(self, conditions: Conditions, state: State, damping: float = _SINGULAR) -> None:
        self._conditions, self.state = conditions, state
        self._jacobian = jacobian = conditions.jacobian(state)
        self.free, self.sizes = _is_free(conditions, state), jacobian.sizes
        lengths = jacobian.reach(self.sizes * self.free)[self.free]
        self._rows = 1 / np.where(lengths > 0, lengths, 1.0)
        matrix = block(conditions.matrix(state), self.free, self.free)
        self._matrix = sparse.csr_array(scaled(matrix, self._rows, self.sizes[self.free]))
        diagonal = damping * sparse.eye_array(len(lengths))
        damped = sparse.block_array([[diagonal, self._matrix], [self._matrix.T, -diagonal]])
        self._solver = sparse_factor(sparse.csr_array(damped), pivot=True) if len(lengths) else None

    def serves(self, state: State) -> bool:
        """Whether the solves are the same at another point, as they are along a straight line."""
        jacobian = self._conditions.jacobian(state)
        return (
            np.array_equal(_is_free(self._conditions, state), self.free)
            and np.allclose(jacobian.sizes, self.sizes, rtol=_SAME_SIZE, atol=0)
            and np.allclose(jacobian.values, self._jacobian.values, rtol=_SAME_SLOPE, atol=0)
        )

    def correction(self, state: State) -> Vector:
        """Return the shortest Newton move, as shares of the unknowns' sizes."""
        return self._shortest(self._rows * state.field[self.free])

    def objection(self, tolerance: float, budget: Budget) -> str | None:
        """Return why a point with a residual at rounding level may be far from any solution."""
        conditions, w = self._conditions, self.state.w
        is_lost, misses = lost_in_rounding(conditions, self.state)
        is_moving = ~(np.abs(self.correction(self.state)) <= max(tolerance, _MOST_NOISE))
        is_unsettled = is_lost | misses | is_moving | _run_off(conditions, self, budget)
        if not is_unsettled.any():
            return None
        entry = int(np.argmax(is_unsettled * (1 + np.abs(w))))
        return (
            f"its conditions look small, but they do not settle {unknown_name(conditions, entry)}, "
            f"which is at {w[entry]:.3g}; add a bound, or check that a solution exists"
        )

    def notes(self) -> tuple[str, ...]:
        """Name any unknowns that can move together without a change in any condition."""
        move = np.random.default_rng(0).uniform(1, 2, len(self.free))
        entries = np.flatnonzero(np.abs(self._unfelt(move)) > _FELT)
        remedy = " A constraint may be redundant."
        if len(variables := entries[entries < self._conditions.program.size]):
            remedy = " If only their ratios matter, fix one of them, as a numeraire is fixed."
            entries, remedy = variables, remedy * (len(variables) > 1)
        names = ", ".join(unknown_name(self._conditions, entry) for entry in entries[:_MOST_NAMES])
        if len(entries) > _MOST_NAMES:
            names += f" and {len(entries) - _MOST_NAMES:,} more"
        note = f"The model is singular here: its conditions leave {names} undetermined.{remedy}"
        return (note,) if names else ()

    def way_in(self, state: State) -> Vector:
        """Return the part of the way to the origin that changes no condition, in shares."""
        return self._unfelt(-state.w / self.sizes)

    def _unfelt(self, move: Vector) -> Vector:
        return move * self.free - self._shortest(self._matrix @ move[self.free])

    def _shortest(self, change: Vector) -> Vector:
        move = np.zeros(len(self.free))
        if self._solver:
            move[self.free] = self._solver(np.append(change, 0 * change))[len(change) :]
        return move


class _Curve:
    """The solutions through a point, in the unknowns that are off their bounds there."""

    def __init__(self, conditions: Conditions, start: Singularity) -> None:
        self._conditions, self._free = conditions, start.free
        self._kinks = Tape([n for n in conditions.tapes[1].nodes if n.operation is ATOMS["step"]])
        self._sides = self._kinks.values(start.state.w)
        self._close = _ON_CURVE + 2 * self._miss(start.state)
        self._latest: Singularity | None = None

    def solves_at(self, state: State) -> Singularity:
        """Factor the Jacobian, unless the last factorisation still serves."""
        if not (self._latest and self._latest.serves(state)):
            self._latest = Singularity(self._conditions, state, _WALK_DAMPING)
        return self._latest

    def point_near(self, w: Vector) -> tuple[State | None, bool]:
        """Return to the curve if Newton can. Also say whether a bound or a kink may end it."""
        may_end = False
        for _ in range(_CORRECTIONS):
            state = self._conditions.at(self._conditions.clip(w))
            if not np.isfinite(miss := self._miss(state)):
                return None, True
            may_end |= not np.array_equal(w, state.w)
            may_end |= not all(map(np.array_equal, self._sides, self._kinks.values(w)))
            if miss <= self._close:
                return state, may_end
            solves = self.solves_at(state)
            w = state.w - solves.correction(state) * solves.sizes
        return None, may_end

    def _miss(self, state: State) -> float:
        return largest(ratio(state.field, self._conditions.scale(state))[self._free])


def _run_off(conditions: Conditions, start: Singularity, budget: Budget) -> Mask:
    """Return the unknowns that have run off, until a miss was lost in rounding.

    Smooth conditions that hold on a stretch of a curve hold on all of it. So if they hold further
    out, but fail further in, then they never quite held.
    """
    w, sizes, way = start.state.w, start.sizes, start.way_in(start.state)
    is_far = np.abs(way) > _FELT
    if not is_far.any():
        return is_far
    curve, stride = _Curve(conditions, start), _LONGEST_STRIDE
    # A solution that Newton cannot leave is isolated, as a double root is.
    outer, may_end = curve.point_near(w - _FELT * way * sizes)
    has_left = outer is not None and largest((outer.w - w) / sizes) > _FELT * largest(way) / 2
    for taken in range(_STRIDES if has_left or may_end else 0):
        if largest(way) < _FELT or stride < _SHORTEST_STRIDE or not budget.affords():
            break
        if taken == _STRIDES - 1 and largest(way) > 1 / 2:
            return is_far  # The walk has come nowhere near its end.
        aim = w + stride * way * sizes
        inner, may_end = curve.point_near(aim)
        # Corrections that go further than the stride did have run off themselves.
        if inner is not None and largest((inner.w - aim) / sizes) <= stride * largest(way):
            solves, stride = curve.solves_at(inner), min(2 * stride, _LONGEST_STRIDE)
            w, sizes, way = inner.w, solves.sizes, solves.way_in(inner)
        elif (stride := stride / 3) < _SHORTEST_STRIDE and not may_end:
            return is_far
    # A curve that winds can stop the walk anywhere, so no end counts that is very far out.
    times = np.abs(w) / _data_scale(conditions)
    is_short = (np.abs(way) > _FELT) & (times > MOST_CANCELLATION)
    return is_short | (is_far & (times > SUSPECT_CANCELLATION))


def _is_free(conditions: Conditions, state: State) -> Mask:
    return (conditions.lower < state.w) & (state.w < conditions.upper)


def _data_scale(conditions: Conditions) -> float:
    """Return the largest number in the model."""
    data = [node.value for node in conditions.tapes[0].nodes if node.value is not None]
    data += [conditions.program.start, conditions.lower, conditions.upper]
    return max(1.0, *(largest(each[np.isfinite(each)]) for each in data))


def lost_in_rounding(conditions: Conditions, state: State) -> tuple[Mask, Mask]:
    """Return the conditions that rounding could hide a miss in, and those that are seen to miss.

    A condition also vanishes where its formula flattens out, underflows, or is swamped by unknowns
    that have run off. So it is measured by what a move on the scale of the data would change.
    """
    w, field, scale = state.w, conditions.tapes[0], _data_scale(conditions)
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
    if len(jacobian.steep):
        # An overflow loses a slope, where a root at zero only makes it infinite.
        growing = ATOMS["exp"], ATOMS["power"]
        powers = Tape([node for node in field.nodes if node.operation in growing]).values(w)
        is_clear[jacobian.steep] &= not any(np.isinf(each).any() for each in powers)
    return conditions.movable & ~is_clear, conditions.movable & ~holds
