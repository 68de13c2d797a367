"""What only an affine problem allows: a search of all faces, and iterative refinement."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from solvers.affine.scaling import Scaled
from solvers.arrays import Vector
from solvers.certify.tolerances import NEARLY_EXACT_RESIDUAL
from solvers.linalg.matrices import dense, scaled
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path
from solvers.newton.matrix_system import MatrixSystem

_SMALL = 100
# On a monotone problem every path leads to a solution, so new starts only help against rounding.
_RESTARTS, _MONOTONE_RESTARTS = 60, 3
_MOST_FACES = 4_096
_POLISHES = 4


def search_widely(system: MatrixSystem) -> Search:
    """On a small problem, propose points from scattered starts and then from every face."""
    origin = system.origin
    if len(origin) > _SMALL:
        return
    rng = np.random.default_rng(0)
    balanced = np.nan_to_num(dense(scaled(system.K, system.scales, system.scales)))
    is_monotone = np.linalg.eigvalsh(balanced + balanced.T)[0] > -1e-12
    for _ in range(_MONOTONE_RESTARTS if is_monotone else _RESTARTS):
        reach = 10 ** rng.uniform(-2, 0)
        spread = 30 * reach * system.typical_distance * system.scales
        yield from follow_central_path(
            system, origin + spread * rng.standard_normal(len(origin)), reach
        )
    sides = [
        [0, *[-1] * bool(np.isfinite(low)), *[1] * bool(np.isfinite(high))] if low < high else [-1]
        for low, high in zip(system.lower, system.upper, strict=True)
    ]
    if prod(map(len, sides)) <= _MOST_FACES:
        for face in product(*sides):
            yield from solve_by_active_set(system, origin, np.array(face, np.int8), rounds=1)


def correction(centred: MatrixSystem) -> Vector:
    """Solve a problem that is centred on a nearly exact point, for the small move left."""
    nothing = np.zeros_like(centred.q)
    for regularisation in (0.0, 1e-4):
        for move in solve_by_active_set(centred, nothing, regularisation=regularisation):
            if move is not None:
                return move
    return nothing


def polished(working: Scaled, w: Vector) -> Iterator[Vector]:
    """Refine a nearly exact point, with its field computed in doubled precision."""
    system = working.system
    if not system.residual(system.at(w)) <= NEARLY_EXACT_RESIDUAL:
        return
    for _ in range(_POLISHES):
        centred = working.centred_accurately(w)
        move = correction(centred)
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
