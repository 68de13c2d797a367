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
from solvers.markets.analysis.figures import Outcome
from solvers.markets.conditions import Game
from solvers.markets.demand import Demand
from solvers.markets.inputs import refusal, require
from solvers.markets.observations import Observations, ObservedDemand, fitted_elasticity, reaches
from solvers.markets.oligopoly import Oligopoly, pinned
from solvers.markets.peaks import costs_at_the_peak, require_peak
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings

CostShape: TypeAlias = Literal["constant", "proportional"]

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
    message = "cost_shape is constant or proportional."
    require(cost_shape in ("constant", "proportional"), message, "cost_shape")
    if isinstance(demand, Demand):
        demand = ObservedDemand(price=nan, stated=demand)
    with np.errstate(all="ignore"):
        seen = Observations(sales, margin, inputs)
        return _Inversion(seen, demand, cost_shape, clock or Clock(inf)).calibration()


class _Inversion:
    """The costs and margins that the observations imply at any elasticity."""

    def __init__(
        self, seen: Observations, demand: ObservedDemand, shape: str, clock: Clock
    ) -> None:
        self._seen, self._clock = seen, clock
        self._demand = demand.completed(seen.frame, seen.sales)
        self._total = np.fmax.reduce(self._demand.quantity, axis=0)  # by market; NaN if not seen
        self._rises = (seen.output > 0) & (shape == "proportional")
        self._leads = seen.is_seen & seen.frame.leads[seen.frame.owner]

    def calibration(self) -> Calibration:
        seen = self._seen
        is_telling = seen.has_margin & ~seen.is_full & ~seen.is_least

        def misfits(elasticity: Vector) -> Vector:
            _, price, delivered = self._invert(elasticity)
            return np.asarray((seen.margins(price, delivered) - seen.margin)[is_telling])

        fit = misfits if is_telling.any() else None
        elasticity = fitted_elasticity(seen.frame, self._demand, fit)
        market, price, delivered = self._invert(elasticity)
        # At the end of its range, a plant's margin gives the cost that its output only bounds.
        excess = seen.margin - seen.margins(price, delivered)
        allowed = (seen.is_full & (excess > 0)) | (seen.is_least & (excess < 0))
        average = (price * seen.sales).sum(axis=1) / seen.output
        delivered -= np.where(allowed, excess * average, 0.0)[:, None]

        bounds, used = self._explaining(market, price, delivered)
        market, margin = self._with_costs(market, used), seen.margins(price, used)
        is_moved = seen.is_seen & ((used != bounds) & market.inputs["reach"]).any(axis=1)
        is_absent = ((seen.sales == 0) & market.inputs["reach"]).any(axis=1)
        return Calibration(
            market=market,
            sales=seen.sales,
            start=self._start(market),
            price=price,
            elasticity=np.where(np.isnan(self._demand.price), nan, elasticity),
            margin=margin,
            misfit=margin - seen.margin,
            cost_is_ceiling=seen.is_full & ~seen.has_margin & (seen.output > 0) & ~is_moved,
            cost_is_floor=((seen.is_least & ~seen.has_margin) | is_absent) & ~is_moved,
            cost_is_moved=is_moved,
        )

    def _invert(self, elasticity: Vector) -> tuple[Oligopoly, Vector, Vector]:
        """Return the market without the costs sought, its prices, and each sale's marginal cost."""
        market, seen = (
            self._seen.frame.replace(demand=self._demand.curves(elasticity)),
            self._seen.is_seen,
        )
        x, shadow_prices = np.nan_to_num(self._seen.sales), np.zeros(len(market.maxima))
        # The others' sales and the shadow prices are needed only if observed choices hang on them.
        is_tied = np.isin(market.owner[~seen], market.owner[seen]).any()
        is_tied |= bool(market.features & {"stakes", "leaders", "limits"})
        if not seen.all() and (is_tied or np.isnan(self._total).any()):
            x, shadow_prices = self._all_sales(market)
        total = np.where(np.isnan(self._total), x.sum(axis=0), self._total)
        at = Game(market).at_total(x.ravel(), total[market.market])
        delivered = -(at.field + shadow_prices @ market.weights).reshape(x.shape)
        if (leads := self._leads).any():
            from solvers.markets.leaders.reply import leader_markups

            markups = leader_markups(self._with_costs(market, delivered), x.ravel())
            delivered[leads] = (at.price - markups - market.unit_cost).reshape(x.shape)[leads]
        return market, at.price.reshape(x.shape), delivered

    def _all_sales(self, market: Oligopoly) -> tuple[Vector, Vector]:
        """Fill in the unobserved plants' equilibrium. Also return the limits' shadow prices."""
        sales, reach, [free] = (
            self._seen.sales.copy(),
            market.inputs["reach"],
            np.nonzero(~self._seen.is_seen),
        )
        # Each observed sale becomes a plant of its own, which reaches only that market.
        fixed, place = np.nonzero(~np.isnan(sales) & reach)
        outputs = np.append(np.full(len(free), nan), sales[fixed, place])
        reach = np.vstack([reach[free], place[:, None] == np.arange(market.markets)])
        around = pinned(market, np.append(free, fixed), outputs, reach=reach)
        solution = solve_on_clock(around, Settings(), self._clock, differentiate=False).solution
        message = "No equilibrium was found for the firms whose output is not observed."
        require(solution.status == "converged", f"{message} {solution.message}", "firms")
        sales[free] = solution.x.reshape(-1, market.markets)[: len(free)]
        return sales, solution.multipliers

    def _start(self, market: Oligopoly) -> Vector | None:
        """Return all the sales. The unobserved ones are worth a solve only where owners can tie."""
        if self._seen.is_seen.all():
            return self._seen.sales.ravel()
        if market.features & {"conduct", "owners", "leaders"}:
            with suppress(InvalidProblemError):
                return self._all_sales(market)[0].ravel()
        return None

    def _with_costs(self, market: Oligopoly, delivered: Vector) -> Oligopoly:
        """Split each sale's marginal cost into the plant's, which is the least, and transport."""
        seen, rises, inputs = self._seen, self._rises, market.inputs
        # A trial elasticity may imply costs below zero, which the final one may not.
        own = seen.plant_costs(delivered).clip(0)
        transport = (delivered - own[:, None]).clip(0) * inputs["reach"]
        return market.replace(
            marginal_cost=np.where(seen.is_seen & ~rises, own, inputs["marginal_cost"]),
            quadratic_cost=np.where(rises, own / (2 * seen.output), inputs["quadratic_cost"]),
            transport_cost=np.where(seen.is_seen[:, None], transport, inputs["transport_cost"]),
        )

    def _explaining(
        self, market: Oligopoly, price: Vector, delivered: Vector
    ) -> tuple[Vector, Vector]:
        """Return positive costs at which no small change pays, and some at which no change does."""
        seen, stop = self._seen, self._clock.is_over
        least = _LEAST_COST * price.min(axis=1, keepdims=True)

        def lacking() -> Mask:
            is_costly: Mask = seen.plant_costs(delivered) > _NO_COST * price.min(axis=1)
            return np.asarray(seen.is_seen & ~is_costly)

        if (lacking() & ~seen.is_least).any():
            delivered = self._through_floors(market, delivered, least)
        wrong = lacking() & ~seen.is_least
        self._refuse_costless(wrong & ~self._leads, market, price, delivered)
        # A plant's least output makes up the same loss in each market where it sells.
        made_up = (least[:, 0] - seen.plant_costs(delivered)) * (seen.output > 0)
        raised = np.maximum(delivered + made_up[:, None], least)
        bounds, posed = (
            np.where(lacking()[:, None], raised, delivered),
            partial(self._with_costs, market),
        )
        start = self._start(posed(bounds)) if self._leads.any() or seen.is_seen.all() else None
        if start is None:
            return bounds, bounds
        found = costs_at_the_peak(posed, seen, bounds, price, start, stop)
        if found is None and not stop():
            self._refuse_costless(wrong, market, price, delivered)
            require_peak(posed(bounds), start, seen.field, stop)
        return bounds, bounds if found is None else found

    def _through_floors(self, market: Oligopoly, delivered: Vector, least: Vector) -> Vector:
        """Add the least that binding floors must pay for every cost to be positive."""
        weights = market.weights[reaches(market.weights @ self._seen.sales.ravel(), market.maxima)]
        if not (weights.data < 0).any():
            return delivered
        chosen = ((self._seen.sales > 0) & ~self._seen.is_least[:, None]).ravel()
        room = ((delivered - least) / least.min()).ravel()[chosen]
        pulls = weights[:, chosen].T.toarray()
        fit = scipy.optimize.linprog(np.ones(weights.shape[0]), pulls, room)
        paid = fit.x * least.min() @ weights if fit.success else np.zeros(market.size)
        return np.asarray(delivered - paid.reshape(delivered.shape))

    def _refuse_costless(
        self, wrong: Mask, market: Oligopoly, price: Vector, delivered: Vector
    ) -> None:
        if not wrong.any():
            return
        plant, sales = int(wrong.argmax()), self._seen.sales
        place = int(np.where(sales[plant] > 0, delivered[plant], inf).argmin())
        owner, total = market.owner[plant], np.fmax(self._total, np.nansum(sales, axis=0))[place]
        share = np.nansum(sales[market.owner == owner, place]) / total
        slope = market.demand[plant * market.markets + place].slope(total, price[plant, place])
        where = f" of {market.market_names[place]!r}" if market.markets > 1 else ""
        message = (
            f"No positive cost explains this. With a share of {share:.1%}{where} and an "
            f"elasticity of {price[plant, place] / slope / total:.3g}, "
            f"{market.owner_names[owner]!r} would sell less even if production were free. Demand "
            "must be more elastic, or this owner's conduct below the one stated."
        )
        raise refusal(message, "firms", plant, self._seen.field)
