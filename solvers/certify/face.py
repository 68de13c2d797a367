"""Prove that a point near x meets the binding linear constraints exactly."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import Mask, Matrix, Vector, norm, rounding
from solvers.certify.exact import rational_dot, rational_row, solve_rationally
from solvers.certify.spectrum import gram_spectrum
from solvers.certify.tolerances import LONGEST_MOVE_TO_FACE
from solvers.linalg.matrices import absolute, block, scaled

_ROUNDS = 4
_MOST_RATIONAL_ENTRIES = 50_000


def distance_to_face(
    rows: Matrix, slack: Vector, error: Vector, room: Vector, priced: Mask
) -> float | None:
    """Return δ such that some move of norm ≤ δ makes every slack ≥ 0, and every priced one 0.

    Each slack is known to within `error` and changes by ±`rows` @ move. No variable moves further
    than its `room`. Returns None unless the rows that bind are proved independent.
    """
    missed = (slack < error) | (priced & (np.abs(slack) + error > 0))
    if not missed.any():
        return 0.0
    size = len(room)
    lengths = np.sqrt((rows * rows) @ np.ones(size)) * (1 + rounding(size))
    room = room * (1 - rounding(0))
    binding, movable = missed | priced, room > 0
    for _ in range(_ROUNDS):
        reached = absolute(rows) @ movable.astype(float) > 0
        solved = binding & reached
        if (missed & ~reached).any() or solved.sum() > movable.sum() or not lengths[reached].all():
            return None
        part = block(rows, solved, movable)
        unit_rows = scaled(part, 1 / lengths[solved], np.ones(part.shape[1]))
        gram, gram_error = gram_spectrum(unit_rows, tight=False)
        lowest = gram.lowest_if_positive() - 2 * gram_error
        if not lowest > 0:
            return None
        gaps = (np.abs(slack) + error)[solved] / lengths[solved]
        delta = norm(gaps) / lowest**0.5 * (1 + rounding(size + len(gaps)))
        crossed = ~binding & reached & (slack - error < lengths * delta)
        cramped = movable & (room < delta)
        if not (crossed.any() or cramped.any()):
            return float(delta)
        binding, movable = binding | crossed, movable & ~cramped
    return None


def rational_distance_to_face(
    rows: csr_array,
    limits: Vector,
    x: Callable[[int], Fraction],
    inside: Mask,
    box: tuple[Vector, Vector],
    priced: Mask,
    reach: float,
) -> float | None:
    """Like `distance_to_face`, but builds the move in fractions, which copes with redundant rows.

    The slacks are rows @ x + limits. Only the variables `inside` the box move. `reach` is the
    size of a typical x.
    """
    if rows.nnz > _MOST_RATIONAL_ENTRIES:
        return None
    exact_rows = [rational_row(rows, index) for index in range(rows.shape[0])]
    point = {column: x(column) for column in set(rows.indices.tolist())}
    slacks = [rational_dot(row, point) + Fraction(limits[i]) for i, row in enumerate(exact_rows)]
    binding, movable = priced, {column for column in point if inside[column]}
    for _ in range(_ROUNDS):
        move = solve_rationally(
            [
                ({j: value for j, value in exact_rows[i].items() if j in movable}, -slacks[i])
                for i in np.flatnonzero(binding)
            ]
        )
        if move is None:
            return None
        left = [slacks[i] + rational_dot(row, move) for i, row in enumerate(exact_rows)]
        broken = np.array([each < 0 or (each > 0 and priced[i]) for i, each in enumerate(left)])
        outside = {
            j for j in move if not float(box[0][j]) <= point[j] + move[j] <= float(box[1][j])
        }
        if not (broken.any() or outside):
            lengths = [float(min(abs(step), Fraction(1e300))) for step in move.values()]
            delta = norm(np.array(lengths)) * (1 + rounding(len(lengths)))
            return delta if delta <= LONGEST_MOVE_TO_FACE * reach else None
        binding, movable = binding | broken, movable - outside
    return None
