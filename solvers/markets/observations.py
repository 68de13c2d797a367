"""What is seen of a market, and the checks that some market could show it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solvers.arrays import Mask, Vector
from solvers.markets.demand import Demand
from solvers.markets.inputs import refusal, require, require_each, spread
from solvers.markets.oligopoly import Oligopoly

# Observations that differ by less than this share are taken as equal.
_ROUNDING = 1e-9
_INFERRED = ("marginal_cost", "quadratic_cost", "power_cost", "transport_cost")
_LEAST, _MOST = 1e-3, 1e6
# An isoelastic curve's scale, quantity·price^elasticity, must stay a float.
_LARGEST_LOG_SCALE = 500
_NO_EFFECT = 1e-7
_TOO_LITTLE = "is less than the {:g} that the firms are seen to sell."
_TOO_MUCH = (
    "is more than the {:g} that the firms sell. Add a firm for the rest, as a price taker if it "
    "stands for many small ones, or leave the quantity out."
)
_UNSETTLED = (
    "The margins do not settle this elasticity: give it, or another firm's margin. The margin of "
    "a price taker, or of a plant at the end of its range, says nothing of it."
)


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

    def curves(self, elasticity: ArrayLike | None = None) -> Demand:
        """Return the curves, at the observed elasticity or at another."""
        e = self.elasticity if elasticity is None else elasticity
        point = (np.asarray(each, float) for each in (self.price, self.quantity, e))
        kinds, price, quantity, e = np.broadcast_arrays(
            np.asarray(self.is_isoelastic, bool), *point
        )
        with np.errstate(over="ignore"):
            level, response = Demand(kinds, price, e).through(price, quantity, e)
        message = "This demand is too elastic to write down: use units with a price nearer 1."
        require(not np.isinf(level).any(), message)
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
            raise refusal(message, "demand") from None
        price, elasticity, quantity, bends = (each.astype(float) for each in parts)
        is_observed, sold = ~np.isnan(price), np.nansum(sales, axis=0)
        quantity = np.where(np.isnan(quantity), sold, quantity)
        has_others = (np.isnan(sales) & market.inputs["reach"]).any(axis=0)
        is_short, is_over = ~reaches(quantity, sold), ~reaches(sold, quantity) & ~has_others
        for is_wrong, name, reason in (
            ((price <= 0) | (self.stated is None) & ~is_observed, "price", "must be positive."),
            (is_observed & (elasticity <= 0), "elasticity", "must be positive."),
            (is_observed & (quantity <= 0), "quantity", "must be positive, but nothing is sold."),
            (is_observed & is_short, "quantity", _TOO_LITTLE),
            (is_observed & is_over, "quantity", _TOO_MUCH),
        ):
            for row, place in np.argwhere(is_wrong):
                field = ("firms", int(row), "demand") if len(price) > 1 else _field(market, place)
                raise refusal(f"The {name} {reason.format(sold[place])}", *field, name)
        quantity = np.where(is_observed, quantity, nan)
        return type(self)(price, elasticity, quantity, bends != 0, self.stated)

    def total(self) -> Vector:
        """Return each market's observed quantity, or NaN, once `completed`."""
        return np.asarray(np.fmax.reduce(np.asarray(self.quantity), axis=0))


def reaches(amount: Vector, level: Vector) -> Mask:
    """Return where an observed amount is at least the level, to within rounding."""
    return np.asarray(amount >= level * (1 - _ROUNDING * np.sign(level)))


def _field(market: Oligopoly, place: Any) -> tuple[str | int, ...]:
    """Return the path to a market's demand in a request."""
    return ("demand",) if market.market_names == ["market"] else ("markets", int(place), "demand")


class Observations:
    """Sales by plant and market, and margins by plant, checked against what the plants can do.

    `frame` is the market with no real demand, and without the costs that are to be inferred.
    """

    def __init__(self, sales: ArrayLike, margin: ArrayLike, inputs: dict[str, Any]) -> None:
        sales, margin = np.array(sales, dtype=float, ndmin=1), np.array(margin, dtype=float)
        self.sales = sales = sales[:, None] if sales.ndim == 1 else sales
        costs = spread(inputs.get("marginal_cost", 0.0), (len(sales),), "marginal_cost")
        self.frame = frame = Oligopoly(Demand.linear(1, 1), **inputs | {"marginal_cost": costs})
        if others := sorted(frame.features & {"periods", "network"}):
            message = f"Costs cannot be inferred in a market with {' and '.join(others)}."
            raise refusal(message, others[0])
        fits = sales.shape == (frame.plants, frame.markets) and margin.shape in ((), costs.shape)
        require(fits, "Give each plant its sales in every market, and one margin or NaN.", "firms")
        self.field = "observed_output" if frame.markets == 1 else "observed_sales"
        self.margin, self.output = np.broadcast_to(margin, frame.plants), sales.sum(axis=1)
        self.is_seen, self.has_margin = ~np.isnan(sales).all(axis=1), ~np.isnan(self.margin)
        self.is_full = reaches(self.output, frame.capacity)
        self.is_least = reaches(frame.min_output, self.output)
        self._check()

    def _check(self) -> None:
        frame, inputs, sales, output = self.frame, self.frame.inputs, self.sales, self.output
        costs = np.column_stack([inputs[name] for name in _INFERRED])
        for holds, message in (
            ((np.isfinite(sales) & (sales >= 0)).all(axis=1), "Sales must be 0 or more."),
            (~costs.any(axis=1), "This plant's costs are inferred: leave them out."),
            (reaches(frame.capacity, output), "This is more than the plant's capacity."),
            (reaches(output, frame.min_output), "This is less than its min_output."),
            (((sales == 0) | inputs["reach"]).all(axis=1), "It cannot reach all these markets."),
        ):
            require_each(holds | ~self.is_seen, message, self.field)
        is_outside = self.is_seen & ((self.margin <= 0) | (self.margin >= 1))
        require_each(~is_outside, "A margin is between 0 and 1.", "margin")
        message = "Only a plant seen to sell has a margin."
        require_each(~self.has_margin | (output > 0), message, "margin")
        used = frame.weights @ sales.ravel()
        for row in np.flatnonzero(~reaches(frame.maxima, used) & self.is_seen.all()):
            message = f"The observed sales use {used[row]:g} of this limit, more than it allows."
            raise refusal(message, "limits", int(row), "max")

    def margins(self, price: Vector, cost: Vector) -> Vector:
        """Return each plant's margin at these marginal costs, averaged over the units sold."""
        sold = self.sales
        return np.asarray(((price - cost) * sold).sum(axis=1) / (price * sold).sum(axis=1))

    def plant_costs(self, delivered: Vector) -> Vector:
        """Return the least marginal cost of each plant's sales, or of those it could make."""
        counts = np.where((self.output == 0)[:, None], self.frame.inputs["reach"], self.sales > 0)
        return np.asarray(np.where(counts, delivered, np.inf).min(axis=1))


def fitted_elasticity(
    market: Oligopoly, demand: ObservedDemand, misfits: Callable[[Vector], Vector] | None
) -> Vector:
    """Return the elasticities whose `misfits` of the margins have the least sum of squares.

    The unknowns are their inverses, in which margins are linear unless there are leaders.
    """
    given, is_observed = np.asarray(demand.elasticity), ~np.isnan(demand.price)
    if misfits is None or len(given) > 1 or not is_observed.any():
        for place in np.flatnonzero((is_observed & np.isnan(given)).any(axis=0)):
            raise refusal(_UNSETTLED, *_field(market, place), "elasticity")
        return given
    places = np.flatnonzero(is_observed[0])
    prior = 1 / given[0, places]
    is_open = np.isnan(prior)

    def elasticities(inverse: Vector) -> Vector:
        trial = given.copy()
        trial[0, places] = 1 / inverse
        return trial

    most = _LARGEST_LOG_SCALE / np.abs(np.log(demand.price))
    most = np.where(demand.is_isoelastic, most, np.inf)[0, places]
    bounds = 1 / np.minimum(most, _MOST), 1 / _LEAST
    start = np.where(is_open, 0.5, prior).clip(*bounds)
    steps = 1e-3 * start
    nudged = np.array([misfits(elasticities(start + each)) for each in np.diag(steps)])
    effects = (nudged - misfits(elasticities(start))) / steps[:, None]
    # Refuse the first market whose elasticity moves the margins only as the others' do.
    if is_open.any() and np.linalg.matrix_rank(effects[is_open], _NO_EFFECT) < is_open.sum():
        for count, place in enumerate(places[is_open], 1):
            rank = np.linalg.matrix_rank(effects[is_open][:count], _NO_EFFECT)
            require(rank == count, _UNSETTLED, *_field(market, place), "elasticity")
    # A given elasticity counts as much as one typical margin in its market.
    matters = np.abs(effects) > _NO_EFFECT
    weight = np.sqrt((effects**2).sum(axis=1) / matters.sum(axis=1))
    weight = np.where(matters.any(axis=1), weight, 1.0)

    def residuals(inverse: Vector) -> Vector:
        return np.append(misfits(elasticities(inverse)), (weight * (inverse - prior))[~is_open])

    fit = scipy.optimize.least_squares(
        residuals, start, "3-point", bounds, "dogbox", 1e-15, 1e-13, 1e-15
    )
    for place in places[fit.active_mask != 0]:
        message = "No elasticity gives margins like these under the conduct and taxes stated."
        raise refusal(message, *_field(market, place), "elasticity")
    return elasticities(fit.x)
