"""An exact solution of the conditions, known to lie near a point in floating point."""

from dataclasses import dataclass

from solvers.arrays import Vector, norm, rounding


@dataclass(frozen=True)
class Witness:
    """Some solution has its x within `radius` of the x in `centre`, in the caller's units."""

    centre: Vector  # x and then the multipliers
    radius: float

    def distance(self, x: Vector) -> float:
        """Bound the distance from x to that solution."""
        return (norm(x - self.centre[: len(x)]) + self.radius) * (1 + rounding(len(x)))
