"""The feasible set: a box, with or without linear constraints."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import Vector


@dataclass(frozen=True)
class FeasibleSet:
    """The set lower ≤ x ≤ upper, row_lower ≤ A x ≤ row_upper. A missing bound is ±inf."""

    lower: Vector
    upper: Vector
    A: csr_array
    row_lower: Vector
    row_upper: Vector

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @property
    def is_box(self) -> bool:
        """Whether there are no linear constraints."""
        return len(self.row_lower) == 0

    def clip(self, x: Vector | float) -> Vector:
        """Return the nearest point within the bounds."""
        return np.clip(x, self.lower, self.upper)
