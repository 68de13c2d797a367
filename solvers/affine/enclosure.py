"""Enclose a solution of an affine problem on the face of a point."""

from collections.abc import Iterator

import numpy as np

from solvers.affine.scaling import Scaled
from solvers.affine.witness import Witness
from solvers.arrays import EPS, TINY, Mask, Vector, norm, power_of_two
from solvers.certify.budget import Budget
from solvers.certify.inverses import Inverse, inverses
from solvers.certify.krawczyk import Centre, FaceTest, Slopes
from solvers.linalg.matrices import absolute, block


def enclose(
    working: Scaled, w: Vector, budget: Budget, *, accurately: bool = False
) -> Witness | None:
    """Return an isolated solution near w, which is in the caller's units, if one is proved.

    A field computed `accurately` costs more, and gives a smaller box.
    """
    conditions, magnitude = working.conditions, absolute(working.conditions.K)
    if accurately:
        field = conditions.accurate_field(w)
        error = EPS * np.abs(field)
    else:
        field = conditions.K @ w + conditions.q
        error = working.system.relative_rounding * (magnitude @ np.abs(w) + np.abs(conditions.q))
    centre = Centre(w, conditions.lower, conditions.upper, field, error + TINY)
    # Ties are left to exact arithmetic, which also tells whether the solution is the only one.
    if centre.is_weak(centre.error).any():
        return None

    def inverses_on(free: Mask) -> Iterator[Inverse]:
        scales = power_of_two(working.system.scales * working.columns)[free]
        return inverses(block(conditions.K, free, free), scales, scales, budget, sharp=True)

    # K holds P + Q, rounded once.
    slopes = Slopes(conditions.K, lambda radius: EPS * (magnitude @ radius), inverses_on)
    box = FaceTest(centre, slopes).enclose()
    return None if box is None else Witness(w, norm(box.radius[: conditions.size]))
