"""Prove that a point near x meets the binding linear constraints exactly."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import TINY, Mask, Matrix, Vector, norm, rounding
from solvers.certify.budget import Budget
from solvers.certify.spectrum import gram_spectrum
from solvers.certify.tolerances import LONGEST_MOVE_TO_FACE
from solvers.linalg.matrices import absolute, block, scaled

_ROUNDS = 4
# The squares of a shorter row may underflow.
_SHORTEST_ROW = 1e-140


def distance_to_face(
    rows: Matrix, slack: Vector, error: Vector, room: Vector, priced: Mask
) -> float | None:
    """Return δ such that some move of norm ≤ δ makes every slack ≥ 0, and every priced one 0.

    Each slack is known to within `error` and changes by ±`rows` @ move. No variable moves further
    than its `room`. Returns None unless the rows that bind are proved independent.
    """
    if not np.isfinite(slack + error).all():
        return None
    missed = (slack < error) | (priced & (np.abs(slack) + error > 0))
    if not missed.any():
        return 0.0
    size = len(room)
    lengths = np.sqrt((rows * rows) @ np.ones(size)) * (1 + rounding(size))
    room = room * (1 - rounding(0))
    binding, movable = missed | priced, room > 0
    for _ in range(_ROUNDS):
        reached = absolute(rows) @ movable.astype(float) > 0
        solved, is_faint = binding & reached, (lengths[reached] < _SHORTEST_ROW).any()
        if (missed & ~reached).any() or solved.sum() > movable.sum() or is_faint:
            return None
        part = block(rows, solved, movable)
        unit_rows = scaled(part, 1 / lengths[solved], np.ones(part.shape[1]))
        gram, gram_error = gram_spectrum(unit_rows, tight=False)
        lowest = gram.lowest_if_positive() - 2 * gram_error
        if not lowest > 0:
            return None
        gaps = (np.abs(slack) + error)[solved] / lengths[solved] + TINY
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
    x: Sequence[Vector],
    inside: Mask,
    box: tuple[Vector, Vector],
    priced: Mask,
    reach: float,
    budget: Budget | None = None,
) -> float | None:
    """Like `distance_to_face`, but builds the move in fractions, which copes with redundant rows.

    The slacks are rows @ x + limits, where x is the exact sum of its parts. Only the variables
    `inside` the box move. `reach` is the size of a typical x. The default `budget` is a second.
    """
    # python-flint is slow to import, and few markets need it.
    from solvers.certify.elimination import (
        SECONDS_PER_ENTRY,
        ZERO,
        exact,
        exact_bound,
        exact_rows,
        length,
        products,
        solve_exactly,
    )

    budget = budget or Budget(1.0)
    if not budget.affords(3 * SECONDS_PER_ENTRY * rows.nnz):
        return None
    lines = list(exact_rows([rows], range(rows.shape[0])).values())
    point = {j: sum((exact(part[j]) for part in x), ZERO) for j in set(rows.indices.tolist())}
    slacks = [value + exact(limits[i]) for i, value in enumerate(products(lines, point))]
    binding, movable = priced, {column for column in point if inside[column]}
    for _ in range(_ROUNDS):
        equations = [
            ({j: value for j, value in lines[i].items() if j in movable}, -slacks[i])
            for i in np.flatnonzero(binding)
        ]
        move = solve_exactly(equations, budget)
        if move is None:
            return None
        left = [slacks[i] + change for i, change in enumerate(products(lines, move))]
        broken = np.array([each < 0 or (each > 0 and priced[i]) for i, each in enumerate(left)])
        lower, upper = ({j: exact_bound(side[j]) - point[j] for j in move} for side in box)
        outside = {j for j in move if not lower[j] <= move[j] <= upper[j]}
        if not (broken.any() or outside):
            delta = length(move.values())
            return delta if delta <= LONGEST_MOVE_TO_FACE * reach else None
        binding, movable = binding | broken, movable - outside
    return None
