"""The part of a plant's cost that makes each further unit dearer."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import EPS, Mask, Vector, power
from solvers.linalg.groups import Index

_MOST_NEWTON_STEPS = 60


@dataclass(frozen=True)
class RisingCost:
    """quadratic·y² + power·y^exponent for each plant, with exponent > 1."""

    quadratic: Vector
    power: Vector
    exponent: Vector

    def __getitem__(self, index: Index | Mask) -> "RisingCost":
        return RisingCost(self.quadratic[index], self.power[index], self.exponent[index])

    @property
    def is_present(self) -> Mask:
        """Where marginal cost does rise."""
        return (self.quadratic > 0) | (self.power > 0)

    def total(self, output: Vector) -> Vector:
        """Return the cost."""
        return self.quadratic * output * output + self._power_term(output, 0)

    def marginal(self, output: Vector, floor: float = 0.0) -> Vector:
        """Return its derivative, with the power term taken at no less than `floor`."""
        bent = self.exponent * self._power_term(np.maximum(output, floor), 1)
        return 2 * self.quadratic * output + bent

    def curvature(self, output: Vector, floor: float) -> Vector:
        """Return its second derivative, with the power term taken at no less than `floor`."""
        output = np.maximum(output, floor)
        bent = self.exponent * (self.exponent - 1) * self._power_term(output, 1)
        return 2 * self.quadratic + bent / output

    def supply(self, margin: Vector, slope: Vector | float = 0.0) -> Vector:
        """Solve marginal(y) + slope·y = margin: 0 for no margin, and inf if nothing rises."""
        linear = 2 * self.quadratic + slope
        output = np.where(margin > 0, margin / linear, 0.0)
        bent = (self.power > 0) & (margin > 0)
        if bent.any():
            output[bent] = self[bent]._bent_supply(margin[bent], linear[bent], output[bent])
        return output

    def _bent_supply(self, margin: Vector, linear: Vector, ceiling: Vector) -> Vector:
        """Run Newton's method in logarithms, where the equation is convex, from above."""
        weight, bend = self.power * self.exponent, self.exponent - 1
        output = np.minimum(ceiling, (margin / weight) ** (1 / bend))
        for _ in range(_MOST_NEWTON_STEPS):
            straight, bent = linear * output, weight * output**bend
            excess = np.log((straight + bent) / margin)
            moving = (excess > 4 * EPS * self.exponent) & (linear > 0)
            if not moving.any():
                break
            step = excess * (straight + bent) / (straight + bend * bent)
            output = np.where(moving, output * np.exp(-step), output)
        return output

    def _power_term(self, output: Vector, order: int) -> Vector:
        if not self.power.any():
            return np.zeros_like(output)
        return np.where(self.power > 0, self.power * power(output, self.exponent - order), 0.0)
