"""Answer a Cournot request, and describe the solved market in the wire format."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from app.solving.calibration import base_market, describe_calibration
from app.solving.what_ifs import WhatIfs, period_labels, totals
from app.solving.wire import Columns, Groups, finite, table
from schemas import economics as answer
from schemas.cournot import CournotProblem
from schemas.spelling import look_alikes
from solvers.markets import Oligopoly, Outcome
from solvers.markets.solve import solve_on_clock
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Monitor, Solution


# Undefined figures are NaN here, and become null on the wire.
@np.errstate(all="ignore")
def solve_cournot(
    problem: CournotProblem, settings: Settings, monitor: Monitor | None, is_summary: bool
) -> tuple[Solution, dict[str, Any]]:
    """Solve a market and its what-ifs within one time limit. Also give the result's own fields."""
    clock = Clock(settings.time_limit, monitor)
    market, found = base_market(problem, clock)
    if found and settings.start is None:
        # Where plants tie, this picks the equilibrium that was observed.
        settings = replace(settings, start=found.start)
    base = solve_on_clock(market, settings, clock, differentiate=True)
    what_ifs = WhatIfs(problem, base, settings, clock, is_summary).answers()
    solution, warnings = replace(base.solution, seconds=clock.seconds), _owner_warnings(market)
    economics = answer.Economics(
        **_places(problem, base),
        **{"firms": [], "owners": []} if is_summary else _producers(problem, base),
        **what_ifs,
        totals={name: finite(value) for name, value in totals(base).items()},
        pass_through_check=base.pass_through.check,
        notes=[*_notes(problem, base, warnings), *_evidence_notes(base, is_summary)],
        calibration=describe_calibration(problem, found, base, is_summary),
    )
    return solution, {"economics": economics, "warnings": warnings}


def _places(problem: CournotProblem, outcome: Outcome) -> dict[str, Any]:
    """Give the lists of markets, limits and lines, over all the hours and by period."""
    market, figures, network = outcome.market, outcome.figures, outcome.market.inputs["network"]
    lists: dict[str, Any] = {}
    lists["markets"] = table(
        answer.MarketFigures,
        **vars(figures),
        name=market.market_names,
        price_error_bound=outcome.price_error_bounds,
        consumer_surplus_note=[_why_no_surplus(market, each) for each in figures.consumer_surplus],
        pass_through=outcome.pass_through.rates.sum(axis=0),
    )
    lists["limits"] = Columns(
        name=[limit.name for limit in problem.limits],
        used=figures.limit_use,
        max=[limit.max for limit in problem.limits],
        binding=figures.limit_binds,
        shadow_price=outcome.solution.multipliers.tolist(),
    )
    if figures.periods:
        labels = period_labels(market) | {"hours": np.repeat(market.hours, market.markets)}
        lists["periods"] = table(answer.PeriodFigures, **labels, **vars(figures.periods))
    if network:
        lists["lines"] = Columns(name=network.names, max=network.maxima, **vars(outcome.lines))
    if network and figures.periods:
        lists["period_lines"] = table(
            answer.PeriodLineFigures,
            **vars(figures.period_lines),
            period=np.repeat(np.array(market.period_names, dtype=object), len(network.names)),
            name=network.names * market.periods,
        )
    return lists


def _producers(problem: CournotProblem, outcome: Outcome) -> dict[str, Any]:
    """Give the lists of firms and owners."""
    market, figures, rates = outcome.market, outcome.figures, outcome.pass_through.rates
    names, nothing = np.array(problem.column("name"), dtype=object), [None] * market.plants
    sales = Columns(
        market=market.market_names * market.plants,
        quantity=market.hours @ outcome.solution.x.reshape(market.periods, -1),
        pass_through=rates,
    )
    firms = table(
        answer.FirmFigures,
        **vars(figures.plants),
        name=names,
        best_response_gap=outcome.best_response_gaps[market.owner],
        owner=market.inputs["owners"],
        price=figures.plant_price,
        pass_through=rates if market.markets == 1 else nothing,
        sales=Groups(sales, np.full(market.plants, market.markets)) if problem.markets else nothing,
        capacity_value=figures.capacity_value,
    )
    owners = table(
        answer.OwnerFigures,
        **vars(figures.owners),
        name=market.owner_names,
        best_response_gap=outcome.best_response_gaps,
        firms=Groups(names[np.argsort(market.owner, kind="stable")], np.bincount(market.owner)),
    )
    return {"firms": firms, "owners": owners}


def _why_no_surplus(market: Oligopoly, surplus: float) -> str | None:
    if np.isfinite(surplus):
        return None
    if not market.has_common_demand:
        return "The firms have their own prices, so there is no one demand curve to measure it on."
    return (
        "It is infinite: with an elasticity of 1 or less, the area under the demand curve has no "
        "bound. Its change in a scenario is finite."
    )


def _owner_warnings(market: Oligopoly) -> list[str]:
    """Point out owners whose names differ only in case or punctuation."""
    pairs = look_alikes(market.owner_names)
    named = [f"{one!r} and {two!r} are taken as two different owners." for one, two in pairs[:5]]
    more = len(pairs) - len(named)
    return [*named, f"So are {more:,} more owners that look like another."] if more else named


def _notes(problem: CournotProblem, outcome: Outcome, warnings: list[str]) -> Iterator[str]:
    market, figures = outcome.market, outcome.figures
    if outcome.solution.status != "converged":
        yield "These figures describe the last point tried, which is not a proved equilibrium."
    if problem.limits:
        yield (
            "Shared limits admit many Nash equilibria. This is the variational one, in which all "
            "firms face the same shadow price for each limit, as under tradable permits."
        )
    yield from warnings
    if not market.has_common_demand:
        yield "The firms have their own prices. The market's is their average, weighted by output."
    if (figures.plant_price[figures.plants.output > 0] < 0).any() or (figures.price < 0).any():
        yield "A price is negative: linear demand is not cut off at zero."
    if outcome.solution.status == "converged" and (figures.owners.profit < 0).any():
        yield "Some owners make a loss. They cannot leave unless a scenario has them exit."


def _evidence_notes(outcome: Outcome, is_summary: bool) -> Iterator[str]:
    if np.isnan(outcome.best_response_gaps).any():
        yield "A null best-response gap has no bound, or could not be found in time."
    if outcome.market.features & {"leaders", "network"}:
        yield "Pass-through is not computed with leaders or a network. Use a cost shock."
    elif outcome.solution.status == "converged" and outcome.pass_through.check == "unchecked":
        yield "Finite differences could not confirm the pass-through."
    if outcome.pass_through.check == "kink":
        yield (
            "A plant or a limit is on the edge of binding, or an owner's plants tie, so a cost "
            "rise and a cost fall pass through differently. Use a cost shock to see each."
        )
    if is_summary:  # It leaves out the owners, but not the evidence that goes with them.
        gap = finite(outcome.best_response_gaps.max())
        largest = "has no bound, or was not found" if gap is None else f"is {gap!r}"
        yield f"This summary has no x, firms or owners. The largest best-response gap {largest}."
