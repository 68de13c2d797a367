"""Inverse demand curves, many at a time. Each kind of curve is a class with the same methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Concatenate, NamedTuple, ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.arrays import TINY, Mask, Vector, power
from solvers.linalg.groups import Index

P = ParamSpec("P")
R = TypeVar("R")


class Selling(NamedTuple):
    """What a sale's marginal revenue is made of. Money is counted after tax."""

    price: Vector
    fall: Vector  # the slope times the total
    markup: Vector
    terms: Vector  # the magnitudes in the fall and the markup
    sole_conduct: Callable[[], Vector]  # where the markup is on the whole total alone, or else 0


class _Linear(NamedTuple):
    """price = a - b·s."""

    a: Vector
    b: Vector

    def price(self, total: Vector) -> Vector:
        return self.a - self.b * total

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        return 2 * (np.abs(self.a) + self.b * total)

    def slope(self, total: Vector, price: Vector) -> Vector:
        return self.b

    def slope_rounding(self, price: Vector) -> Vector:
        return np.zeros_like(price)

    def convexity(self, total: Vector) -> Vector:
        return np.zeros_like(total)

    def marginal_revenue(self, at: Selling) -> tuple[Vector, Vector, Vector]:
        return -at.fall - at.markup, at.terms, at.fall

    def surplus(self, total: Vector) -> Vector:
        return self.b * total * total / 2

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        return self.b * (after - before) * (after + before) / 2

    def has_price(self, total: Vector | float) -> Mask:
        return np.ones(np.broadcast(self.b, total).shape, bool)

    def intercept(self) -> Vector:
        return self.a

    def lowest_price(self) -> Vector:
        return np.full_like(self.b, -np.inf)

    def highest_elasticity(self) -> Vector:
        return np.full_like(self.b, np.inf)

    def through(self, price: Vector, quantity: Vector, e: Vector) -> list[Vector]:
        return list(np.broadcast_arrays(price * (1 + 1 / e), price / (e * quantity)))


class _Isoelastic(NamedTuple):
    """price = (scale/s)^(1/e)."""

    scale: Vector
    e: Vector

    def price(self, total: Vector) -> Vector:
        base, exponent = self.scale / total, 1 / self.e
        if (is_faint := np.abs(base) < TINY).any():
            # A root would magnify what underflow takes from the base.
            lift = np.where(is_faint, 2.0**1000, 1.0)
            return power(self.scale * lift / total, exponent) * lift**-exponent
        return power(base, exponent)

    def price_terms(self, total: Vector, price: Vector) -> Vector:
        return price * self.slope_rounding(price)

    def slope(self, total: Vector, price: Vector) -> Vector:
        return price / total / self.e

    def slope_rounding(self, price: Vector) -> Vector:
        # The rounding of the base and of the exponent are both magnified.
        return np.asarray(8 + 1 / self.e + np.abs(np.log(price)))

    def convexity(self, total: Vector) -> Vector:
        return (1 + 1 / self.e) / total

    def marginal_revenue(self, at: Selling) -> tuple[Vector, Vector, Vector]:
        revenue, terms, conduct = at.price - at.markup, at.terms + at.price, at.sole_conduct()
        if (alone := conduct > 0).any():
            # A sole seller's price and markup can cancel exactly, and must hide no cost.
            revenue[alone] = (at.price * (self.e - conduct) / self.e)[alone]
            terms[alone] = (np.abs(revenue) * (1 + 1 / self.e))[alone]
        return revenue, terms, np.minimum(at.fall, at.price)

    def surplus(self, total: Vector) -> Vector:
        spending = np.where(total > 0, self.price(total) * total, 0.0)
        return np.where(self.e > 1, spending / (self.e - 1), np.inf)

    def surplus_change(self, before: Vector, after: Vector) -> Vector:
        growth, bend = np.log(after / before), 1 - 1 / self.e
        integral = np.where(bend == 0, growth, np.expm1(bend * growth) / bend)
        return np.asarray(self.price(before) * before * integral / self.e)

    def has_price(self, total: Vector | float) -> Mask:
        return self.e * np.sign(total) > 0

    def intercept(self) -> Vector:
        return np.zeros_like(self.scale)

    def lowest_price(self) -> Vector:
        return np.zeros_like(self.e)

    def highest_elasticity(self) -> Vector:
        return self.e

    def through(self, price: Vector, quantity: Vector, e: Vector) -> list[Vector]:
        return list(np.broadcast_arrays(quantity * price**e, e))


def _by_curve(
    linear: Callable[Concatenate[_Linear, P], R],
    isoelastic: Callable[Concatenate[_Isoelastic, P], R],
) -> Callable[Concatenate["Demand", P], R]:
    """Return the method that asks each curve's own class, and no class that has no curve."""

    def method(demand: "Demand", /, *args: P.args, **kwargs: P.kwargs) -> R:
        bends, *parameters = demand.parts
        if not (count := np.count_nonzero(bends)):
            return linear(_Linear(*parameters), *args, **kwargs)
        curved: Any = isoelastic(_Isoelastic(*parameters), *args, **kwargs)
        if count < np.size(bends):
            straight: Any = linear(_Linear(*parameters), *args, **kwargs)
            curved = np.where(bends, curved, straight)
        return curved  # type: ignore[no-any-return]

    return method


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

    @property
    def parts(self) -> tuple[NDArray[Any], ...]:
        """The three arrays."""
        return self.is_isoelastic, self.level, self.response

    @property
    def features(self) -> dict[str, bool]:
        """Whether each kind of curve is present, under the name by which a proof covers it."""
        bends = self.is_isoelastic
        return {"linear_demand": not bends.all(), "isoelastic_demand": bool(bends.any())}

    def __getitem__(self, index: Index | int) -> "Demand":
        return Demand(self.is_isoelastic[index], self.level[index], self.response[index])

    def without_intercept(self) -> "Demand":
        """Return the curves with their prices counted from the intercept."""
        return replace(self, level=self.level - self.intercept())

    def least_total(self, small: Vector) -> Vector:
        """Return 0 where that has a price, and else a small total."""
        return np.where(self.has_price(0.0), 0.0, small)

    # p(s), and what times EPS bounds its rounding error.
    price = _by_curve(_Linear.price, _Isoelastic.price)
    price_terms = _by_curve(_Linear.price_terms, _Isoelastic.price_terms)
    # -p'(s) given p(s), what times EPS bounds its relative error, and p''(s)/-p'(s).
    slope = _by_curve(_Linear.slope, _Isoelastic.slope)
    slope_rounding = _by_curve(_Linear.slope_rounding, _Isoelastic.slope_rounding)
    convexity = _by_curve(_Linear.convexity, _Isoelastic.convexity)
    # Marginal revenue less the intercept, its terms, and its change if the total doubled.
    marginal_revenue = _by_curve(_Linear.marginal_revenue, _Isoelastic.marginal_revenue)
    # The area above the price, which may be infinite, and its gain between two totals.
    surplus = _by_curve(_Linear.surplus, _Isoelastic.surplus)
    surplus_change = _by_curve(_Linear.surplus_change, _Isoelastic.surplus_change)
    # Whether a total is in the domain.
    has_price = _by_curve(_Linear.has_price, _Isoelastic.has_price)
    # The constant term of p, and the extremes over the whole curve.
    intercept = _by_curve(_Linear.intercept, _Isoelastic.intercept)
    lowest_price = _by_curve(_Linear.lowest_price, _Isoelastic.lowest_price)
    highest_elasticity = _by_curve(_Linear.highest_elasticity, _Isoelastic.highest_elasticity)
    # The level and response of this kind of curve through a price, quantity and elasticity.
    through = _by_curve(_Linear.through, _Isoelastic.through)
