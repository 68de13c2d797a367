"""Infer demand and costs from what a market is seen to do.

A plant's marginal cost is whatever makes its observed sales optimal. With its costs set to zero,
that is minus the F of the owner's own condition, so no condition is restated here.

A leader's profit can have several peaks, and so can that of an owner with unequal ad valorem rates.
A full plant's cost may be lower than its bound, and an idle one's higher, which makes large changes
pay less. A leader that just keeps a follower out may have any cost in a range. Among those costs,
some are chosen at which the observed sales are the highest peak.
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
from solvers.errors import InvalidProblemError, SolverError
from solvers.linalg.groups import any_by, sum_by
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.analysis.figures import Outcome
from solvers.markets.conditions import Game
from solvers.markets.demand import Demand
from solvers.markets.inputs import refusal, require
from solvers.markets.observations import Observations, ObservedDemand, fitted_elasticity, reaches
from solvers.markets.oligopoly import Oligopoly, pinned
from solvers.markets.proofs.concavity import suspects
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock, Stop
from solvers.settings import Settings

CostShape: TypeAlias = Literal["constant", "proportional"]

# A cost below this share of the price is zero, as when a share equals the elasticity.
_NO_COST = 1e-9
# Where any positive cost fits, this share of the price is taken.
_LEAST_COST = 1e-6
_REPRODUCED = 1e-6
# How far the costs are moved off their bounds, as shares of the way.
_DEPTHS = (0.0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-6)
_BISECTIONS = 20
_NO_MOVE, _NO_GAIN = 1e-7, 1e-9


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
        has_prices = np.allclose(prices, self.price.ravel(), rtol=_REPRODUCED, atol=0)
        return has_prices and bool((np.abs(missed) <= _REPRODUCED * x.sum()).all())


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
        demand, clock = demand.completed(seen.frame, seen.sales), clock or Clock(inf)
        invert = partial(_Inversion, seen, demand, cost_shape == "proportional", clock)
        is_telling = seen.has_margin & ~seen.is_full & ~seen.is_least
        fit = (lambda e: invert(e).excess()[is_telling]) if is_telling.any() else None
        return invert(fitted_elasticity(seen.frame, demand, fit)).calibration()


class _Inversion:
    """The prices and the marginal costs, by plant and market, that one elasticity implies."""

    def __init__(
        self, seen: Observations, demand: ObservedDemand, rises: bool, clock: Clock, e: Vector
    ) -> None:
        self._seen, self._rises, self._clock = seen, rises & (seen.output > 0), clock
        self._elasticity = np.where(np.isnan(demand.price), nan, e)
        self._market = market = seen.frame.replace(demand=demand.curves(e))
        self._leads = leads = seen.is_seen & market.leads[market.owner]
        x, shadow_prices = np.nan_to_num(seen.sales), np.zeros(len(market.maxima))
        self._total = total = demand.total()
        # The others' sales and the shadow prices are needed only if observed choices hang on them.
        is_tied = np.isin(market.owner[~seen.is_seen], market.owner[seen.is_seen]).any()
        is_tied |= bool(market.features & {"stakes", "leaders", "limits"})
        if not seen.is_seen.all() and (is_tied or np.isnan(total).any()):
            x, shadow_prices = self._all_sales(market)
        total = np.where(np.isnan(total), x.sum(axis=0), total)
        at = Game(market).at_total(x.ravel(), total[market.market])
        self._price = at.price.reshape(x.shape)
        self._cost = -(at.field + shadow_prices @ market.weights).reshape(x.shape)
        if leads.any():
            from solvers.markets.leaders.reply import leader_markups

            markups = leader_markups(self._posed(self._cost), x.ravel())
            self._cost[leads] = (at.price - markups - market.unit_cost).reshape(x.shape)[leads]

    def excess(self) -> Vector:
        """Return by how much each plant's margin is above the one observed."""
        return np.asarray(self._seen.margins(self._price, self._cost) - self._seen.margin)

    def calibration(self) -> Calibration:
        seen, price, excess = self._seen, self._price, self.excess()
        # At the end of its range, a plant's margin gives the cost that its output only bounds.
        allowed = (seen.is_full & (excess < 0)) | (seen.is_least & (excess > 0))
        average = (price * seen.sales).sum(axis=1) / seen.output
        self._cost += np.where(allowed, excess * average, 0.0)[:, None]
        bounds = self._positive_costs()
        costs = self._at_the_peak(bounds)
        market, margin = self._posed(costs), seen.margins(price, costs)
        is_moved = seen.is_seen & ((costs != bounds) & market.inputs["reach"]).any(axis=1)
        is_absent = ((seen.sales == 0) & market.inputs["reach"]).any(axis=1)
        return Calibration(
            market=market,
            sales=seen.sales,
            start=self._start(market),
            price=price,
            elasticity=self._elasticity,
            margin=margin,
            misfit=margin - seen.margin,
            cost_is_ceiling=seen.is_full & ~seen.has_margin & (seen.output > 0) & ~is_moved,
            cost_is_floor=((seen.is_least & ~seen.has_margin) | is_absent) & ~is_moved,
            cost_is_moved=is_moved,
        )

    def _all_sales(self, market: Oligopoly) -> tuple[Vector, Vector]:
        """Fill in the unobserved plants' equilibrium. Also return the limits' shadow prices."""
        sales, reach = self._seen.sales.copy(), market.inputs["reach"]
        free = np.flatnonzero(~self._seen.is_seen)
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

    def _posed(self, costs: Vector) -> Oligopoly:
        """Return the market with these marginal costs: a plant's least, and transport above it."""
        seen, rises, inputs = self._seen, self._rises, self._market.inputs
        # A trial elasticity may imply costs below zero, which the final one may not.
        own = seen.plant_costs(costs).clip(0)
        transport = (costs - own[:, None]).clip(0) * inputs["reach"]
        return self._market.replace(
            marginal_cost=np.where(seen.is_seen & ~rises, own, inputs["marginal_cost"]),
            quadratic_cost=np.where(rises, own / (2 * seen.output), inputs["quadratic_cost"]),
            transport_cost=np.where(seen.is_seen[:, None], transport, inputs["transport_cost"]),
        )

    def _is_costless(self) -> Mask:
        is_costly = self._seen.plant_costs(self._cost) > _NO_COST * self._price.min(axis=1)
        return np.asarray(self._seen.is_seen & ~is_costly)

    def _positive_costs(self) -> Vector:
        """Return positive costs at which no small change pays. Only a leader's may be in doubt."""
        seen, market = self._seen, self._market
        least = _LEAST_COST * self._price.min(axis=1, keepdims=True)
        weights = market.weights[reaches(market.weights @ seen.sales.ravel(), market.maxima)]
        if (self._is_costless() & ~seen.is_least).any() and (weights.data < 0).any():
            # Add the least that binding floors must pay for every cost to be positive.
            chosen = ((seen.sales > 0) & ~seen.is_least[:, None]).ravel()
            room = ((self._cost - least) / least.min()).ravel()[chosen]
            pulls = weights[:, chosen].T.toarray()
            if (fit := scipy.optimize.linprog(np.ones(weights.shape[0]), pulls, room)).success:
                self._cost -= (fit.x * least.min() @ weights).reshape(self._cost.shape)
        self._require_costs(~self._leads)
        # A plant's least output makes up the same loss in each market where it sells.
        made_up = (least[:, 0] - seen.plant_costs(self._cost)) * (seen.output > 0)
        raised: Vector = np.maximum(self._cost + made_up[:, None], least)
        return np.where(self._is_costless()[:, None], raised, self._cost)

    def _at_the_peak(self, costs: Vector) -> Vector:
        """Return costs near these at which no large change pays either, if some are found."""
        seen, stop = self._seen, self._clock.is_over
        x = self._start(self._posed(costs)) if self._leads.any() or seen.is_seen.all() else None
        if x is None or not (wishes := _wishes(self._posed(costs), x, stop)).any():
            return costs
        found = self._moved(costs, x, wishes != 0)
        if found is not None or stop():
            return costs if found is None else found
        self._require_costs(self._leads)
        for owner in () if self._market.leads.any() else np.flatnonzero(wishes):
            message = (
                f"No such costs explain this. At those where a small change gains it nothing, "
                f"{self._market.owner_names[owner]!r} would earn {wishes[owner]:.3g} more by a "
                "large one, as when its plants pay different ad valorem rates."
            )
            raise refusal(message, "firms", int(np.argmax(self._market.owner == owner)), seen.field)
        return costs

    def _moved(self, costs: Vector, x: Vector, tempted: Mask) -> Vector | None:
        """Return the first costs tried at which neither the `tempted` owners nor others leave x."""
        seen, market, price, stop = self._seen, self._market, self._price, self._clock.is_over
        leads, is_tempted = market.leads[market.owner], tempted[market.owner]
        is_open = seen.is_seen & ~seen.has_margin
        # A follower that stays full also keeps a leader from growing.
        falls = (is_open & seen.is_full & (is_tempted | leads.any()))[:, None]
        rises = ((is_open & seen.is_least)[:, None] | (seen.sales == 0)) & is_tempted[:, None]
        at_kink = (is_open & leads & ~seen.is_full)[:, None]
        own = np.where(x.reshape(costs.shape) > 0, costs, np.inf).min(axis=1, keepdims=True)
        leeway = np.where(rises & ~falls, price + np.abs(costs), 0.0)
        leeway -= np.where(falls & np.isfinite(own), own, 0.0)

        def moved(depth: float, lift: Vector) -> Vector:
            lifted: Vector = costs + at_kink * lift[market.owner, None] * (price - costs)
            return lifted + depth * leeway

        low, lift, high = np.zeros(market.owners), np.zeros(market.owners), np.ones(market.owners)
        has_kink = leads.any() and (~leads & (x <= market.min_output + _NO_MOVE * x.sum())).any()
        for _ in range(_BISECTIONS if has_kink else 1):
            wishes = _wishes(self._posed(moved(_DEPTHS[-1], lift)), x, stop)
            if not wishes.any():
                trials = (moved(depth, lift) for depth in _DEPTHS)
                held = (each for each in trials if not _wishes(self._posed(each), x, stop).any())
                return next(held, None)
            low, high = np.where(wishes > 0, lift, low), np.where(wishes < 0, lift, high)
            if (low >= high).any():
                break
            lift = np.where(wishes != 0, (low + high) / 2, lift)
        return None

    def _require_costs(self, plants: Mask) -> None:
        market, price, sales = self._market, self._price, self._seen.sales
        for plant in np.flatnonzero(plants & self._is_costless() & ~self._seen.is_least).tolist():
            place = int(np.where(sales[plant] > 0, self._cost[plant], inf).argmin())
            owner, total = market.owner[plant], np.fmax(self._total, np.nansum(sales, 0))[place]
            share = np.nansum(sales[market.owner == owner, place]) / total
            slope = market.demand[plant * market.markets + place].slope(total, price[plant, place])
            where = f" of {market.market_names[place]!r}" if market.markets > 1 else ""
            message = (
                f"No positive cost explains this. With a share of {share:.1%}{where} and an "
                f"elasticity of {price[plant, place] / slope / total:.3g}, "
                f"{market.owner_names[owner]!r} would sell less even if production were free. "
                "Demand must be more elastic, or this owner's conduct below the one stated."
            )
            raise refusal(message, "firms", plant, self._seen.field)


def _wishes(market: Oligopoly, x: Vector, stop: Stop) -> Vector:
    """Return by how much each leader would leave x or, with none, what each owner surely gains."""
    wishes, holder = np.zeros(market.owners), market.holder
    if (leads := market.leads).any():
        from solvers.markets.leaders.solve import LeadersGame

        try:
            wishes[leads] = LeadersGame(market, stop).best_moves(x)
        except SolverError:
            return np.where(leads, -1.0, 0.0)
        return np.where(np.abs(wishes) > _NO_MOVE * x.sum(), wishes, 0.0)
    game = Game(market)
    doubtful = any_by(holder, suspects(market, game.evaluate(x)), market.owners)
    if not doubtful.any():
        return wishes
    found = best_deviations(game, x, 0 * game.h, doubtful[holder], _NO_GAIN, stop)
    return sum_by(holder, np.where(found.gain > _NO_GAIN * found.turnover, found.gain, 0.0))
