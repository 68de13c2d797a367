"""Infer demand and costs from what a market is seen to do.

A plant's marginal cost is whatever makes its observed sales optimal. With its costs set to zero,
that is minus the F of the owner's own condition, so no condition is restated here.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from math import inf, nan
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import sum_by
from solvers.markets.conditions import Game
from solvers.markets.demand import Demand
from solvers.markets.elasticity import fitted_elasticity
from solvers.markets.inputs import spread
from solvers.markets.nash import Outcome
from solvers.markets.observations import ObservedDemand, check_sales, reaches
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.peaks import Leeway, costs_at_the_peak, require_peak
from solvers.markets.pinning import sales_around
from solvers.run.clock import Clock

CostShape: TypeAlias = Literal["constant", "proportional"]

_INFERRED = ("marginal_cost", "quadratic_cost", "power_cost", "transport_cost")
# A cost below this share of the price is zero, as when a share equals the elasticity.
_NO_COST = 1e-9
# Where any positive cost fits, this share of the price is taken.
_LEAST_COST = 1e-6
_REPRODUCED = 1e-6


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A calibrated market, and how firmly the observations fix it. NaN is not observed."""

    market: Oligopoly
    sales: Vector  # as observed, by plant and market
    price: Vector  # at which the costs were inferred, by plant and market
    elasticity: Vector  # of the observed demands, given or fitted
    margin: Vector  # by plant, in the calibrated market
    misfit: Vector  # that margin less the observed one
    cost_is_ceiling: Mask  # at capacity, a lower cost would give the same output
    cost_is_floor: Mask  # at its least output, or absent from a market, so would a higher one
    # Off that bound or a leader's kink, so that no large change pays.
    cost_is_moved: Mask = field(default_factory=lambda: np.array(False))
    # The sales of all, from which a solve keeps to the observed equilibrium.
    start: Vector | None = None

    def is_reproduced_by(self, outcome: Outcome) -> bool:
        """Whether a solution has the observed prices, and each owner's observed sales."""
        market, x = self.market, outcome.solution.x
        missed = sum_by(market.holding, np.nan_to_num(x - self.sales.ravel()))
        prices = Game(market).evaluate(x).price
        return bool(
            (np.abs(missed) <= _REPRODUCED * x.sum()).all()
            and np.allclose(prices, self.price.ravel(), rtol=_REPRODUCED, atol=0)
        )


def calibrate(
    demand: ObservedDemand | Demand,
    sales: ArrayLike,
    *,
    margin: ArrayLike = nan,
    cost_shape: CostShape = "constant",
    clock: Clock | None = None,
    **inputs: Any,
) -> Calibration:
    """Return the market in which the observed `sales` are an equilibrium.

    `sales` has an entry for each plant, or a row with one for each market. A plant whose sales are
    NaN keeps the costs in `inputs`, which are those of `Oligopoly`. `margin` is each plant's
    (price - marginal cost)/price, or NaN. Raises InvalidProblemError if no such market exists.

    >>> found = calibrate(ObservedDemand(price=180, elasticity=1.5), [30, 30, 30, 30])
    >>> found.market.inputs["marginal_cost"].round(6)
    array([150., 150., 150., 150.])
    """
    if cost_shape not in ("constant", "proportional"):
        raise InvalidProblemError(
            "cost_shape is constant or proportional.", "problem", "cost_shape"
        )
    if isinstance(demand, Demand):
        demand = ObservedDemand(price=nan, stated=demand)
    with np.errstate(all="ignore"):
        inversion = _Inversion(demand, sales, margin, cost_shape, clock or Clock(inf), inputs)
        return inversion.calibration()


class _Inversion:
    """The costs and margins that the observations imply at any elasticity."""

    def __init__(
        self,
        demand: ObservedDemand,
        sales: ArrayLike,
        margin: ArrayLike,
        cost_shape: CostShape,
        clock: Clock,
        inputs: dict[str, Any],
    ) -> None:
        self._cost_shape, self._clock = cost_shape, clock
        self._sales = np.array(sales, dtype=float, ndmin=1)
        if self._sales.ndim == 1:
            self._sales = self._sales[:, None]
        plants = len(self._sales)
        costs = spread(inputs.get("marginal_cost", 0.0), (plants,), "marginal_cost")
        self._frame = Oligopoly(Demand.linear(1, 1), **inputs | {"marginal_cost": costs})
        self._margin = np.array(margin, dtype=float)
        self._is_seen = ~np.isnan(self._sales).all(axis=1)
        check_sales(self._frame, self._sales, self._margin, _INFERRED)
        self._margin = np.broadcast_to(self._margin, (plants,))
        self._demand = demand.completed(self._frame, self._sales)
        self._output = self._sales.sum(axis=1)
        self._is_full = reaches(self._output, self._frame.inputs["capacity"])
        self._is_least = reaches(self._frame.inputs["min_output"], self._output)
        self._leads = self._is_seen & self._frame.leads[self._frame.owner]

    def calibration(self) -> Calibration:
        is_telling = ~np.isnan(self._margin) & ~self._is_full & ~self._is_least

        def misfits(elasticity: Vector) -> Vector:
            _, price, delivered = self._invert(elasticity)
            return np.asarray((self._margins(price, delivered) - self._margin)[is_telling])

        fit = misfits if is_telling.any() else None
        elasticity = fitted_elasticity(self._frame, self._demand, fit)
        market, price, delivered = self._invert(elasticity)
        delivered = self._at_stated_margins(price, delivered)
        market, used, is_moved = self._explained(market, price, delivered)
        margin, is_known = self._margins(price, used), ~np.isnan(self._margin)
        is_absent = ((self._sales == 0) & market.inputs["reach"]).any(axis=1)
        return Calibration(
            market=market,
            sales=self._sales,
            start=self._start(market),
            price=price,
            elasticity=np.where(np.isnan(self._demand.price), nan, elasticity),
            margin=margin,
            misfit=margin - self._margin,
            cost_is_ceiling=self._is_full & ~is_known & (self._output > 0) & ~is_moved,
            cost_is_floor=((self._is_least & ~is_known) | is_absent) & ~is_moved,
            cost_is_moved=is_moved,
        )

    def _invert(self, elasticity: Vector) -> tuple[Oligopoly, Vector, Vector]:
        """Return the market without the costs sought, its prices, and each sale's marginal cost."""
        market = self._frame.replace(demand=self._demand.curves(elasticity))
        (x, shadow_prices), quantity = self._all_sales(market), self._demand.total()
        total = np.where(np.isnan(quantity), x.sum(axis=0), quantity)
        at = Game(market).at_total(x.ravel(), total[market.market])
        price = at.price.reshape(x.shape)
        delivered = -(at.field + shadow_prices @ market.weights).reshape(x.shape)
        if (leads := self._leads).any():
            from solvers.markets.leaders.markups import leader_markups

            markups = leader_markups(self._with_costs(market, delivered), x.ravel())
            delivered[leads] = (at.price - markups - market.unit_cost).reshape(x.shape)[leads]
        return market, price, delivered

    def _all_sales(self, market: Oligopoly) -> tuple[Vector, Vector]:
        """Fill in the others' sales and the shadow prices, where observed choices hang on them."""
        seen = self._is_seen
        is_tied = np.isin(market.owner[~seen], market.owner[seen]).any()
        is_tied |= bool(market.features & {"stakes", "leaders", "limits"})
        if seen.all() or not (is_tied or np.isnan(self._demand.total()).any()):
            return np.where(seen[:, None], self._sales, 0.0), np.zeros(len(market.maxima))
        return sales_around(market, self._sales, self._clock)

    def _start(self, market: Oligopoly) -> Vector | None:
        """Return all the sales. The unobserved ones are worth a solve only where owners can tie."""
        if self._is_seen.all():
            return self._sales.ravel()
        if market.features & {"conduct", "owners", "leaders"}:
            with suppress(InvalidProblemError):
                return sales_around(market, self._sales, self._clock)[0].ravel()
        return None

    def _with_costs(self, market: Oligopoly, delivered: Vector) -> Oligopoly:
        """Split each sale's marginal cost into the plant's, which is the least, and transport."""
        seen, inputs = self._is_seen, market.inputs
        # A trial elasticity may imply costs below zero, which the final one may not.
        own = self._plant_costs(delivered).clip(0)
        rises = (self._output > 0) & (self._cost_shape == "proportional")
        transport = (delivered - own[:, None]).clip(0) * inputs["reach"]
        return market.replace(
            marginal_cost=np.where(seen & ~rises, own, inputs["marginal_cost"]),
            quadratic_cost=np.where(rises, own / (2 * self._output), inputs["quadratic_cost"]),
            transport_cost=np.where(seen[:, None], transport, inputs["transport_cost"]),
        )

    def _plant_costs(self, delivered: Vector) -> Vector:
        is_idle = (self._output == 0)[:, None]
        counts = np.where(is_idle, self._frame.inputs["reach"], self._sales > 0)
        return np.asarray(np.where(counts, delivered, inf).min(axis=1))

    def _margins(self, price: Vector, delivered: Vector) -> Vector:
        """Average over the units sold."""
        sold = self._sales
        return np.asarray(((price - delivered) * sold).sum(axis=1) / (price * sold).sum(axis=1))

    def _at_stated_margins(self, price: Vector, delivered: Vector) -> Vector:
        """At the end of its range, a plant's margin gives the cost that its output only bounds."""
        excess = self._margin - self._margins(price, delivered)
        allowed = (self._is_full & (excess > 0)) | (self._is_least & (excess < 0))
        average = (price * self._sales).sum(axis=1) / self._output
        return np.asarray(delivered - np.where(allowed, excess * average, 0.0)[:, None])

    def _explained(
        self, market: Oligopoly, price: Vector, delivered: Vector
    ) -> tuple[Oligopoly, Vector, Mask]:
        """Return the market with positive costs that fit, those costs, and whose had to move."""
        least = _LEAST_COST * price.min(axis=1, keepdims=True)

        def lacking() -> Mask:
            is_costly: Mask = self._plant_costs(delivered) > _NO_COST * price.min(axis=1)
            return np.asarray(self._is_seen & ~is_costly)

        if (lacking() & ~self._is_least).any():
            delivered = self._through_floors(market, delivered, least)
        wrong = lacking() & ~self._is_least
        self._refuse_costless(wrong & ~self._leads, market, price, delivered)
        # A plant's least output makes up the same loss in each market where it sells.
        made_up = (least[:, 0] - self._plant_costs(delivered)) * (self._output > 0)
        raised = np.maximum(delivered + made_up[:, None], least)
        bounds = np.where(lacking()[:, None], raised, delivered)
        costly = self._with_costs(market, bounds)
        start = self._start(costly) if self._leads.any() or self._is_seen.all() else None
        if start is None:
            return costly, bounds, np.zeros_like(wrong)

        is_open = self._is_seen & np.isnan(self._margin)
        may_rise = (self._is_least & is_open)[:, None] | (self._sales == 0)
        leeway = Leeway(bounds, price, self._is_full & is_open, may_rise, is_open)
        posed = partial(self._with_costs, market)
        found = costs_at_the_peak(posed, leeway, start, self._clock.is_over)
        if found is None and not self._clock.is_over():
            self._refuse_costless(wrong, market, price, delivered)
            require_peak(costly, start, self._clock.is_over)
        if found is None or found is bounds:
            return costly, bounds, np.zeros_like(wrong)
        is_moved = ((found != bounds) & market.inputs["reach"]).any(axis=1)
        return posed(found), found, self._is_seen & is_moved

    def _through_floors(self, market: Oligopoly, delivered: Vector, least: Vector) -> Vector:
        """Add the least that binding floors must pay for every cost to be positive."""
        weights = market.weights[reaches(market.weights @ self._sales.ravel(), market.maxima)]
        if not (weights.data < 0).any():
            return delivered
        chosen = ((self._sales > 0) & ~self._is_least[:, None]).ravel()
        room = ((delivered - least) / least.min()).ravel()[chosen]
        fit = scipy.optimize.linprog(
            np.ones(weights.shape[0]), weights[:, chosen].T.toarray(), room
        )
        paid = fit.x * least.min() @ weights if fit.success else np.zeros(market.size)
        return np.asarray(delivered - paid.reshape(delivered.shape))

    def _refuse_costless(
        self, wrong: Mask, market: Oligopoly, price: Vector, delivered: Vector
    ) -> None:
        if not wrong.any():
            return
        plant = int(wrong.argmax())
        place = int(np.where(self._sales[plant] > 0, delivered[plant], inf).argmin())
        owner, field = market.owner[plant], "observed_sales"
        held = np.nansum(self._sales[market.owner == owner, place])
        total = np.fmax(self._demand.total(), np.nansum(self._sales, axis=0))[place]
        sale = np.array([plant * market.markets + place])
        slope = market.demand[sale].slope(np.array([total]), price.ravel()[sale])[0]
        where = f" of {market.market_names[place]!r}"
        if market.markets == 1:
            where, field = "", "observed_output"
        raise InvalidProblemError(
            f"No positive cost explains this. With a share of {held / total:.1%}{where} and an "
            f"elasticity of {price[plant, place] / slope / total:.3g}, "
            f"{market.owner_names[owner]!r} would sell less even if production were free. Demand "
            "must be more elastic, or this owner's conduct below the one stated.",
            *("problem", "firms", plant, field),
        )
