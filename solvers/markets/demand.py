"""Inverse demand curves, many at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Mask, Vector, power
from solvers.linalg.groups import Index


@dataclass(frozen=True)
class _Linear:
    """price = intercept - steepness·s. The methods are described on `Demand`."""

    intercept: Vector
    steepness: Vector

    def price(self, total: Vector) -> Vector:
        return self.intercept - self.steepness * total

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        return 2 * (np.abs(self.intercept) + self.steepness * total)

    def slope(self, total: Vector, price: Vector) -> Vector:
        return self.steepness

    def convexity(self, total: Vector) -> Vector:
        return np.zeros_like(total)

    def surplus(self, total: Vector) -> Vector:
        return self.steepness * total * total / 2

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        return self.steepness * (after - before) * (after + before) / 2


@dataclass(frozen=True)
class _Isoelastic:
    """price = (scale/s)^(1/elasticity). The methods are described on `Demand`."""

    scale: Vector
    elasticity: Vector

    def price(self, total: Vector) -> Vector:
        return power(self.scale / total, 1 / self.elasticity)

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        # The rounding of the base and of the exponent are both magnified.
        return price * (8 + 1 / self.elasticity + np.abs(np.log(price)))

    def slope(self, total: Vector, price: Vector) -> Vector:
        return price / total / self.elasticity

    def convexity(self, total: Vector) -> Vector:
        return (1 + 1 / self.elasticity) / total

    def surplus(self, total: Vector) -> Vector:
        spending = np.where(total > 0, self.price(total) * total, 0.0)
        return np.where(self.elasticity > 1, spending / (self.elasticity - 1), np.inf)

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        growth, bend = np.log(after / before), 1 - 1 / self.elasticity
        integral = np.where(bend == 0, growth, np.expm1(bend * growth) / bend)
        return np.asarray(self.price(before) * before * integral / self.elasticity)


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
        return self._by_curve(lambda curve: curve.price(total))

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        """Return what, times EPS, bounds the rounding error of p(s)."""
        return self._by_curve(lambda curve: curve.price_terms(total, price))

    def slope(self, total: Vector, price: Vector) -> Vector:
        """Return -p'(s), given p(s)."""
        return self._by_curve(lambda curve: curve.slope(total, price))

    def convexity(self, total: Vector) -> Vector:
        """Return p''(s)/-p'(s)."""
        return self._by_curve(lambda curve: curve.convexity(total))

    def surplus(self, total: Vector) -> Vector:
        """Return the area between the curve and the price; inf where elasticity is 1 or less."""
        return self._by_curve(lambda curve: curve.surplus(total))

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        """Return the gain in surplus between two totals. It is finite even if `surplus` is not."""
        return self._by_curve(lambda curve: curve.surplus_change(before, after))

    def _by_curve(self, figure: Callable[[_Linear | _Isoelastic], Vector]) -> Vector:
        if not self.is_isoelastic.any():
            return figure(_Linear(self.level, self.response))
        isoelastic = figure(_Isoelastic(self.level, self.response))
        if self.is_isoelastic.all():
            return isoelastic
        linear = figure(_Linear(self.level, self.response))
        return np.where(self.is_isoelastic, isoelastic, linear)
