"""Decide whether f(x, ·) is convex, which is whether Q is semidefinite."""

from typing import Literal, TypeAlias

import numpy as np

from solvers.arrays import EPS, Matrix, rounding
from solvers.certify.budget import Budget
from solvers.certify.semidefinite import is_semidefinite
from solvers.certify.spectrum import Spectrum
from solvers.certify.tolerances import CONVEXITY_SLACK, DATA_ROUNDING
from solvers.errors import InvalidProblemError
from solvers.linalg.matrices import absolute, magnitude_norm, scaled, shifted, symmetric_part

# "unproved" is within rounding of semidefinite, or too large to tell. "nearly" is indefinite by
# more than rounding, but by less than CONVEXITY_SLACK.
Convexity: TypeAlias = Literal["proved", "unproved", "nearly"]


def convexity(Q: "Matrix | None", budget: Budget) -> Convexity:
    """Classify Q. Raises InvalidProblemError if it is plainly indefinite."""
    if Q is None or is_semidefinite([Q], budget):
        return "proved"
    Q = symmetric_part(Q)
    diagonal, peak = Q.diagonal(), magnitude_norm(absolute(Q))
    if peak == 0:
        return "unproved"
    # Each variable is judged in its own units, unless its diagonal entry is lost in rounding.
    scales = np.maximum(np.abs(diagonal), EPS / CONVEXITY_SLACK * peak) ** -0.5
    balanced = scaled(Q, scales, scales)

    def is_indefinite(slack: float) -> bool:
        return Spectrum(shifted(balanced, slack), tight=False).is_definite() is False

    noise = (DATA_ROUNDING + rounding(len(diagonal))) * magnitude_norm(absolute(balanced))
    if not is_indefinite(min(noise, CONVEXITY_SLACK)):
        return "unproved"
    if not is_indefinite(CONVEXITY_SLACK):
        return "nearly"
    raise InvalidProblemError(
        "The symmetric part of Q has a negative eigenvalue, so f(x, ·) is not convex. "
        "Make Q positive semidefinite, or add it to P to solve the first-order conditions.",
        "problem",
        "Q",
    )
