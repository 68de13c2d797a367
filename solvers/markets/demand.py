"""Inverse demand curves, many at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Mask, Vector, power
from solvers.linalg.groups import Index


@dataclass(frozen=True)
class Demand:
    """price = level - response·s, or where `is_isoelastic`, (level/s)^(1/response).

    The arrays broadcast against (plants, markets): a row gives one curve for each market, and a
    column one for each plant.
    """

    is_isoelastic: Mask
    level: Vector
    response: Vector

    @classmethod
    def linear(cls, intercept: ArrayLike, slope: ArrayLike) -> Self:
        """Return the curves price = intercept - slope·s."""
        return cls(np.array(False), np.asarray(intercept, float), np.asarray(slope, float))

    @classmethod
    def isoelastic(cls, scale: ArrayLike, elasticity: ArrayLike) -> Self:
        """Return the curves price = (scale/s)^(1/elasticity)."""
        return cls(np.array(True), np.asarray(scale, float), np.asarray(elasticity, float))

    def __getitem__(self, index: Index) -> "Demand":
        return Demand(self.is_isoelastic[index], self.level[index], self.response[index])

    def price(self, total: Vector) -> Vector:
        """Return p(s)."""
        return self._by_curve(
            linear=lambda: self.level - self.response * total,
            isoelastic=lambda: power(self.level / total, 1 / self.response),
        )

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        """Return what, times EPS, bounds the rounding error of p(s)."""
        return self._by_curve(
            linear=lambda: 2 * (np.abs(self.level) + self.response * total),
            # The rounding of the base and of the exponent are both magnified.
            isoelastic=lambda: price * (8 + 1 / self.response + np.abs(np.log(price))),
        )

    def slope(self, total: Vector, price: Vector) -> Vector:
        """Return -p'(s), given p(s)."""
        return self._by_curve(lambda: self.response, lambda: price / total / self.response)

    def convexity(self, total: Vector) -> Vector:
        """Return p''(s)/-p'(s)."""
        return self._by_curve(lambda: np.zeros_like(total), lambda: (1 + 1 / self.response) / total)

    def surplus(self, total: Vector) -> Vector:
        """Return the area between the curve and the price; inf where elasticity is 1 or less."""

        def isoelastic() -> Vector:
            spending = np.where(total > 0, self.price(total) * total, 0.0)
            return np.where(self.response > 1, spending / (self.response - 1), np.inf)

        return self._by_curve(lambda: self.response * total * total / 2, isoelastic)

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        """Return the gain in surplus between two totals. It is finite even if `surplus` is not."""

        def isoelastic() -> Vector:
            growth, bend = np.log(after / before), 1 - 1 / self.response
            integral = np.where(bend == 0, growth, np.expm1(bend * growth) / bend)
            return np.asarray(self.price(before) * before * integral / self.response)

        return self._by_curve(
            lambda: self.response * (after - before) * (after + before) / 2, isoelastic
        )

    def _by_curve(self, linear: Callable[[], Vector], isoelastic: Callable[[], Vector]) -> Vector:
        """Evaluate a formula only if some curve is of its kind."""
        if not self.is_isoelastic.any():
            return linear()
        if self.is_isoelastic.all():
            return isoelastic()
        return np.where(self.is_isoelastic, isoelastic(), linear())
