"""Refine a nearly exact point, with its field computed in doubled precision."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.affine.scaling import Scaled
from solvers.arrays import Vector
from solvers.certify.tolerances import NEARLY_EXACT_RESIDUAL
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.matrix_system import MatrixSystem

_POLISHES = 4


def correction(working: Scaled, w: Vector) -> tuple[MatrixSystem, Vector]:
    """Return the problem in the move from w, free of the rounding at w, and its solution or 0."""
    system, nothing = working.system, np.zeros_like(w)
    field = working.rows * working.conditions.accurate_field(working.columns * w)
    centred = replace(system, q=field, lower=system.lower - w, upper=system.upper - w)
    for regularisation in (0.0, 1e-4):
        for move in solve_by_active_set(centred, nothing, regularisation=regularisation):
            if move is not None:
                return centred, move
    return centred, nothing


def polished(working: Scaled, w: Vector) -> Iterator[Vector]:
    """Yield ever better points, if w is nearly exact."""
    system = working.system
    if not system.residual(system.at(w)) <= NEARLY_EXACT_RESIDUAL:
        return
    for _ in range(_POLISHES):
        centred, move = correction(working, w)
        moved = np.where(move == centred.upper, system.upper, system.clip(w + move))
        moved = np.where(move == centred.lower, system.lower, moved)
        if np.array_equal(moved, w):
            return
        w = moved
        yield w


def with_polishing(working: Scaled, search: Search) -> Search:
    """Pass points on. One that is refused though nearly exact is polished and offered again."""
    for w in search:
        yield w
        if w is not None and working.mu > 0:
            yield from polished(working, w)
