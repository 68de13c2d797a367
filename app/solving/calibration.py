"""Build the base market from a request's observations, and report what was inferred."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from app.solving.oligopoly import by_name, market_names, numbers, to_demand, to_inputs
from app.solving.wire import table
from schemas import economics_calibration as answer
from schemas.cournot import CournotProblem, parts
from schemas.table import Table, records
from solvers.arrays import Mask
from solvers.markets import Calibration, Demand, Oligopoly, Outcome, calibrate
from solvers.run.clock import Clock
from solvers.wording import joined

_OBSERVATIONS = ("observed_output", "observed_sales", "margin")
_MOST_NAMED = 5
_NOTABLE_MISFIT = 1e-6


def base_market(problem: CournotProblem, clock: Clock) -> tuple[Oligopoly, Calibration | None]:
    """Return the market that a request states or implies. Raises InvalidProblemError."""
    demand, inputs = to_demand(problem), to_inputs(problem)
    sales = by_name(problem.column("observed_sales"), market_names(problem), absent=np.nan)
    sales[:, 0] = np.fmax(sales[:, 0], numbers(problem, "observed_output"))
    if np.isnan(sales).all():
        return Oligopoly(demand.curves(), **inputs), None
    margin, shape = numbers(problem, "margin"), problem.cost_shape
    found = calibrate(demand, sales, margin=margin, cost_shape=shape, clock=clock, **inputs)
    return found.market, found


def describe_calibration(
    problem: CournotProblem, found: Calibration | None, base: Outcome, is_summary: bool
) -> answer.Calibration | None:
    """Return the request's parts with stated demands and costs, and how well they fit."""
    if not problem.has_observations:
        return None
    curves, reproduced, misfits = base.market.inputs["demand"], None, np.empty(0)
    if found is not None:
        misfits = found.misfit[~np.isnan(found.misfit)]
        if base.solution.status == "converged":
            reproduced = found.is_reproduced_by(base)
    misfit = float(np.sqrt(np.mean(misfits**2))) if len(misfits) else None
    markets = problem.markets and [
        parts.Market(name=market.name, demand=_stated(market.demand, curves, 0, place))
        for place, market in enumerate(problem.markets)
    ]
    # The first firm without a demand of its own faces the problem's.
    rows = [row for row, own in enumerate(problem.column("demand")) if own is None]
    return answer.Calibration(
        demand=_stated(problem.demand, curves, rows[0], 0) if rows else None,
        markets=markets,
        firms=[] if is_summary else Table.of(parts.Firm, list(_firms(problem, base.market))),
        periods=problem.periods and list(_periods(problem.periods, base.market)),
        elasticities=list(_elasticities(problem, found)),
        margins=[] if is_summary or found is None else _margins(problem, found),
        misfit=misfit,
        reproduced=reproduced,
        notes=list(_notes(problem, found, base, misfit, reproduced)) if found else [],
    )


def _stated(
    given: parts.Demand | None, curves: Demand, row: int, place: int
) -> parts.StatedDemand | None:
    """Return a request's demand, or in place of an observed one the curve that was found."""
    if given is None or given.kind != "observed":
        return given
    level, response = float(curves.level[row, place]), float(curves.response[row, place])
    if given.shape == "linear":
        return parts.LinearDemand(kind="linear", intercept=level, slope=response)
    return parts.IsoelasticDemand(kind="isoelastic", scale=level, elasticity=response)


def _firms(problem: CournotProblem, market: Oligopoly) -> Iterator[dict[str, Any]]:
    inputs, demands = market.inputs, problem.column("demand")
    for row, given in enumerate(records(problem.firms)):
        # A default of 0 is written as 0.0, as a model would write it.
        firm = {name: 0.0 if value == 0 else value for name, value in given.items()}
        firm |= dict.fromkeys(_OBSERVATIONS)
        firm["demand"] = _stated(demands[row], inputs["demand"], row, 0)
        if given["observed_output"] is not None or given["observed_sales"] is not None:
            firm |= {name: float(inputs[name][row]) for name in ("marginal_cost", "quadratic_cost")}
            routes = zip(market.market_names, inputs["transport_cost"][row].tolist(), strict=True)
            firm["transport_costs"] = {name: cost for name, cost in routes if cost} or None
        yield firm


def _periods(periods: list[parts.Period], market: Oligopoly) -> Iterator[parts.Period]:
    curves = market.inputs["periods"].demand
    place = {name: index for index, name in enumerate(market.market_names)}
    for row, period in enumerate(periods):
        demand, given = _stated(period.demand, curves, row, 0), period.demands or {}
        demands = {name: _stated(given[name], curves, row, place[name]) for name in given}
        yield period.model_copy(update={"demand": demand, "demands": demands or period.demands})


def _elasticities(
    problem: CournotProblem, found: Calibration | None
) -> Iterator[answer.ElasticityFit]:
    pairs = zip(market_names(problem), problem.demands_in(None), strict=True)
    for place, (name, demand) in enumerate(pairs):
        if demand is not None and demand.kind == "observed":
            is_fitted = found is not None and len(found.elasticity) == 1
            fitted = found.elasticity[0, place] if found and is_fitted else demand.elasticity
            yield answer.ElasticityFit(market=name, observed=demand.elasticity, fitted=fitted)


def _margins(problem: CournotProblem, found: Calibration) -> Table[answer.MarginFit]:
    given = ~np.isnan(found.misfit)
    return table(
        answer.MarginFit,
        name=list(compress(problem.column("name"), given)),
        observed=numbers(problem, "margin")[given],
        fitted=found.margin[given],
        misfit=found.misfit[given],
    )


def _notes(
    problem: CournotProblem,
    found: Calibration,
    base: Outcome,
    misfit: float | None,
    reproduced: bool | None,
) -> Iterator[str]:
    market, is_seen = found.market, ~np.isnan(found.sales[:, 0])

    def named(plants: Mask) -> str:
        return joined(map(repr, compress(problem.column("name"), plants)), _MOST_NAMED)

    if reproduced is False:
        cause = (
            "Those outputs meet each owner's first-order condition, but are not the equilibrium "
            "that was found: a leader may do better elsewhere, or owners may tie."
            if is_seen.all()
            else f"At the costs given, {named(~is_seen)} would not sell the rest of the quantity."
        )
        yield f"The calibrated market does not reproduce the observed prices and outputs. {cause}"
    if misfit is not None and misfit > _NOTABLE_MISFIT:
        yield (
            "No one elasticity gives all that was observed, so the costs follow the outputs and "
            f"the best fit. The margins miss by {100 * misfit:.3g} percentage points on average."
        )
    if found.cost_is_ceiling.any():
        yield (
            "At capacity, output gives only an upper bound on a plant's cost, and that bound is "
            f"used for {named(found.cost_is_ceiling)}. A margin would settle it."
        )
    if found.cost_is_floor.any():
        yield (
            "Selling nothing in a market, or the least allowed, gives only a lower bound on cost, "
            f"and that bound is used for {named(found.cost_is_floor)}. Any rise in price then "
            "draws more from them."
        )
    if found.cost_is_moved.any():
        yield (
            f"The outputs allow a range of costs for {named(found.cost_is_moved)}. At its end an "
            "owner would gain by a large change, so a cost further inside it is used."
        )
    if base.figures.limit_binds.any():
        yield (
            "A shared limit is used up. Its shadow price is taken as the least that fits, so the "
            "costs found are bounds that include the rest of it."
        )
    if problem.cost_shape == "constant":
        selling = is_seen & (found.sales.sum(axis=1) > 0) & ~found.cost_is_ceiling
        plants = np.bincount(market.owner, selling)[market.owner]
        tied = selling & ((plants > 1) | (market.by_owner("conduct", 1.0)[market.owner] == 0))
        if tied.any():
            yield (
                "With constant costs, nothing fixes the outputs of price takers, or how an owner "
                f"divides its own among plants: {named(tied)}. The cost_shape proportional does."
            )
