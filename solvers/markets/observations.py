"""What is seen of a market, and the checks that some market could show it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError
from solvers.markets.demand import Demand
from solvers.markets.inputs import require_each
from solvers.markets.oligopoly import Oligopoly

# Observations that differ by less than this share are taken as equal.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ObservedDemand:
    """Curves through an observed price and quantity. The arrays broadcast as a `Demand`'s do.

    A NaN `quantity` is the sum of the observed sales, and a NaN `elasticity` is fitted to the
    margins. Where `price` is NaN, the curve is the `stated` one.
    """

    price: ArrayLike
    elasticity: ArrayLike = nan
    quantity: ArrayLike = nan
    is_isoelastic: ArrayLike = False
    stated: Demand | None = None

    @property
    def kinds(self) -> Demand:
        """Curves of the right kinds, with no level or response yet."""
        return Demand(np.asarray(self.is_isoelastic, bool), np.array(nan), np.array(nan))

    def curves(self, elasticity: ArrayLike | None = None) -> Demand:
        """Return the curves, at the observed elasticity or at another."""
        price, quantity = np.asarray(self.price, float), np.asarray(self.quantity, float)
        e = np.asarray(self.elasticity if elasticity is None else elasticity, float)
        with np.errstate(over="ignore"):
            kinds, *point = np.broadcast_arrays(self.kinds.parts[0], price, quantity, e)
            level, response = self.kinds.through(*point)
        if np.isinf(level).any():
            message = "This demand is too elastic to write down: use units with a price nearer 1."
            raise InvalidProblemError(message, "problem")
        parts = kinds, level, response
        if self.stated is None:
            return Demand(*parts)
        pairs = zip(self.stated.parts, parts, strict=True)
        return Demand(*(np.where(np.isnan(price), *pair) for pair in pairs))

    def completed(self, market: Oligopoly, sales: Vector) -> Self:
        """Return it with a column for each market and every quantity known, checked."""
        given = self.price, self.elasticity, self.quantity, self.is_isoelastic
        try:
            *parts, _ = np.broadcast_arrays(*given, np.empty((1, market.markets)))
            np.broadcast_to(parts[0], sales.shape)
        except ValueError:
            message = f"The observed demand must broadcast to the shape {sales.shape}."
            raise InvalidProblemError(message, "problem", "demand") from None
        price, elasticity, quantity, bends = (each.astype(float) for each in parts)
        is_observed, sold = ~np.isnan(price), np.nansum(sales, axis=0)
        quantity = np.where(np.isnan(quantity), sold, quantity)
        has_others = (np.isnan(sales) & market.inputs["reach"]).any(axis=0)
        faults = (
            ((price <= 0) | (self.stated is None) & ~is_observed, "price", "must be positive."),
            (is_observed & (elasticity <= 0), "elasticity", "must be positive."),
            (is_observed & (quantity <= 0), "quantity", "must be positive, but nothing is sold."),
            (
                is_observed & ~reaches(quantity, sold),
                "quantity",
                "is less than the {sold:g} that the firms are seen to sell.",
            ),
            (
                is_observed & ~reaches(sold, quantity) & ~has_others,
                "quantity",
                "is more than the {sold:g} that the firms sell. Add a firm for the rest, as a "
                "price taker if it stands for many small ones, or leave the quantity out.",
            ),
        )
        for is_wrong, name, message in faults:
            for row, place in np.argwhere(is_wrong):
                own = ("problem", "firms", int(row), "demand")
                field = own if len(price) > 1 else demand_field(market, int(place))
                reason = message.format(sold=sold[place])
                raise InvalidProblemError(f"The {name} {reason}", *field, name)
        quantity = np.where(is_observed, quantity, nan)
        return replace(
            self, price=price, elasticity=elasticity, quantity=quantity, is_isoelastic=bends != 0
        )

    def total(self) -> Vector:
        """Return each market's observed quantity, or NaN, once `completed`."""
        return np.asarray(np.fmax.reduce(np.asarray(self.quantity), axis=0))


def reaches(amount: Vector, level: Vector) -> Mask:
    """Return where an observed amount is at least the level, to within rounding."""
    return np.asarray(amount >= level * (1 - _ROUNDING * np.sign(level)))


def demand_field(market: Oligopoly, place: int) -> tuple[str | int, ...]:
    """Return the path to a market's demand in a request."""
    is_listed = market.market_names != ["market"]
    return ("problem", "markets", place, "demand") if is_listed else ("problem", "demand")


def check_sales(market: Oligopoly, sales: Vector, margin: Vector, inferred: Iterable[str]) -> None:
    """Refuse sales that the plants could not make, and `inferred` costs that are also given."""
    if others := market.features & {"periods", "network"}:
        message = f"Costs cannot be inferred in a market with {' and '.join(sorted(others))}."
        raise InvalidProblemError(message, "problem", min(others))
    if sales.shape != (market.plants, market.markets) or margin.shape not in ((), sales.shape[:1]):
        message = "Give each plant its sales in every market, and one margin or NaN."
        raise InvalidProblemError(message, "problem", "firms")
    inputs, output = market.inputs, sales.sum(axis=1)
    is_seen, has_margin = ~np.isnan(sales).all(axis=1), ~np.isnan(margin)
    field = "observed_output" if market.markets == 1 else "observed_sales"
    given = [(inputs[name] != 0).reshape(market.plants, -1).any(axis=1) for name in inferred]
    for is_wrong, name, message in (
        (~(np.isfinite(sales) & (sales >= 0)).all(axis=1), field, "Sales must be 0 or more."),
        (
            np.array(given).sum(axis=0) > 0,
            field,
            "This plant's costs are inferred: leave them out.",
        ),
        (~reaches(inputs["capacity"], output), field, "This is more than the plant's capacity."),
        (~reaches(output, inputs["min_output"]), field, "This is less than its min_output."),
        (((sales > 0) & ~inputs["reach"]).any(axis=1), field, "It cannot reach all these markets."),
        (has_margin & ~((margin > 0) & (margin < 1)), "margin", "A margin is between 0 and 1."),
    ):
        require_each(~(is_wrong & is_seen), message, name)
    message = "Only a plant seen to sell has a margin."
    require_each(~has_margin | (output > 0), message, "margin")
    if is_seen.all():
        used = market.weights @ sales.ravel()
        for row in np.flatnonzero(~reaches(market.maxima, used)):
            message = f"The observed sales use {used[row]:g} of this limit, more than it allows."
            raise InvalidProblemError(message, "problem", "limits", int(row), "max")
