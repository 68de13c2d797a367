"""Describe a solved market in the wire format."""

from collections.abc import Iterator

import numpy as np

from app.solving.wire import Column, Columns, Groups, finite, table
from schemas.cournot import CournotProblem
from schemas.economics import Economics, FirmFigures, OwnerFigures, PeriodFigures, PeriodLineFigures
from schemas.economics_what_ifs import ScenarioAnswer, SweepAnswer
from schemas.spelling import look_alikes
from schemas.table import Table
from solvers.arrays import Vector
from solvers.markets import Oligopoly, Outcome
from solvers.markets.analysis.figures import Accounts


def describe(
    problem: CournotProblem,
    outcome: Outcome,
    scenarios: list[ScenarioAnswer],
    sweep: SweepAnswer | None,
    warnings: list[str],
    *,
    is_summary: bool,
) -> Economics:
    """Gather the base market's figures and the answers to its what-ifs."""
    notes = [*_notes(problem, outcome, warnings), *([_summary_note(outcome)] if is_summary else [])]
    return Economics.model_validate(
        {
            "markets": list(_markets(outcome)),
            "firms": [] if is_summary else _firms(problem, outcome),
            "owners": [] if is_summary else _owners(problem, outcome),
            "limits": list(_limits(problem, outcome)),
            "totals": {name: finite(value) for name, value in totals(outcome).items()},
            "pass_through_check": outcome.pass_through.check,
            "scenarios": scenarios,
            "sweep": sweep,
            "notes": notes,
            "periods": _periods(outcome) if problem.periods else [],
            "lines": list(_lines(outcome)) if problem.network else [],
            "period_lines": _period_lines(outcome) if problem.network and problem.periods else [],
        }
    )


def totals(outcome: Outcome) -> dict[str, float]:
    """Return welfare and its parts."""
    figures, lines = outcome.figures, outcome.lines
    return {
        "consumer_surplus": float(figures.consumer_surplus.sum()),
        "profit": figures.profit,
        "tax_revenue": figures.tax_revenue,
        "welfare": figures.welfare,
        **({"congestion_rent": float(lines.congestion_rent.sum())} if lines else {}),
    }


def period_labels(market: Oligopoly) -> dict[str, Column]:
    """Name the period and the market of each row of a table by period."""
    return {
        "name": np.repeat(np.array(market.period_names, dtype=object), market.markets),
        "market": market.market_names * market.periods,
    }


def _periods(outcome: Outcome) -> Table[PeriodFigures]:
    market, figures = outcome.market, outcome.figures.periods
    assert figures is not None
    return table(
        PeriodFigures,
        **period_labels(market),
        hours=np.repeat(market.hours, market.markets),
        price=figures.price.ravel(),
        total_output=figures.total_output.ravel(),
        hhi=figures.hhi.ravel(),
    )


def _lines(outcome: Outcome) -> Columns:
    network = outcome.market.inputs["network"]
    return Columns(name=network.names, max=network.maxima, **vars(outcome.lines))


def _period_lines(outcome: Outcome) -> Table[PeriodLineFigures]:
    market, figures = outcome.market, outcome.figures
    assert figures.period_lines is not None
    names, lines = market.inputs["network"].names, figures.period_lines
    return table(
        PeriodLineFigures,
        period=np.repeat(np.array(market.period_names, dtype=object), len(names)),
        name=names * market.periods,
        flow=lines.flow.ravel(),
        shadow_price=lines.shadow_price.ravel(),
    )


def _markets(outcome: Outcome) -> Columns:
    figures = outcome.figures
    return Columns(
        name=outcome.market.market_names,
        price=figures.price,
        price_error_bound=outcome.price_error_bounds,
        total_output=figures.total_output,
        hhi=figures.hhi,
        consumer_surplus=figures.consumer_surplus,
        consumer_surplus_note=[_why_no_surplus(outcome, each) for each in figures.consumer_surplus],
        pass_through=outcome.pass_through.rates.sum(axis=0),
        modified_hhi=figures.modified_hhi,
        time_weighted_price=figures.time_weighted_price,
    )


def _limits(problem: CournotProblem, outcome: Outcome) -> Columns:
    return Columns(
        name=[limit.name for limit in problem.limits],
        used=outcome.figures.limit_use,
        max=[limit.max for limit in problem.limits],
        binding=outcome.figures.limit_binds,
        shadow_price=outcome.solution.multipliers.tolist(),
    )


def _why_no_surplus(outcome: Outcome, surplus: float) -> str | None:
    if np.isfinite(surplus):
        return None
    if not outcome.market.has_common_demand:
        return "The firms have their own prices, so there is no one demand curve to measure it on."
    return (
        "It is infinite: with an elasticity of 1 or less, the area under the demand curve has no "
        "bound. Its change in a scenario is finite."
    )


def _firms(problem: CournotProblem, outcome: Outcome) -> Table[FirmFigures]:
    market, rates = outcome.market, outcome.pass_through.rates
    nothing = [None] * market.plants
    return table(
        FirmFigures,
        name=problem.column("name"),
        **_accounts(outcome.figures.plants, outcome.best_response_gaps[market.owner]),
        owner=list(market.inputs["owners"]),
        price=outcome.figures.plant_price,
        pass_through=rates[:, 0] if market.markets == 1 else nothing,
        sales=_sales(outcome) if problem.markets else nothing,
        capacity_value=outcome.figures.capacity_value,
    )


def _sales(outcome: Outcome) -> Groups:
    market = outcome.market
    sales = Columns(
        market=market.market_names * market.plants,
        quantity=market.hours @ outcome.solution.x.reshape(market.periods, -1),
        pass_through=outcome.pass_through.rates.ravel(),
    )
    return Groups(sales, np.full(market.plants, market.markets))


def _owners(problem: CournotProblem, outcome: Outcome) -> Table[OwnerFigures]:
    market, names = outcome.market, np.array(problem.column("name"), dtype=object)
    return table(
        OwnerFigures,
        name=market.owner_names,
        **_accounts(outcome.figures.owners, outcome.best_response_gaps),
        firms=Groups(names[np.argsort(market.owner, kind="stable")], np.bincount(market.owner)),
    )


def _accounts(accounts: Accounts, gaps: Vector) -> dict[str, Column]:
    return {**vars(accounts), "best_response_gap": gaps}


def _summary_note(outcome: Outcome) -> str:
    """Say what a summary leaves out, and keep the evidence that goes with it."""
    gap = finite(outcome.best_response_gaps.max())
    largest = "has no bound, or was not found" if gap is None else f"is {gap!r}"
    return f"This summary has no x, firms or owners. The largest best-response gap {largest}."


def owner_warnings(market: Oligopoly) -> list[str]:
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
    if np.isnan(outcome.best_response_gaps).any():
        yield "A null best-response gap has no bound, or could not be found in time."
    yield from _pass_through_notes(outcome)


def _pass_through_notes(outcome: Outcome) -> Iterator[str]:
    if outcome.market.features & {"leaders", "network"}:
        yield "Pass-through is not computed with leaders or a network. Use a cost shock."
    elif outcome.solution.status == "converged" and outcome.pass_through.check == "unchecked":
        yield "Finite differences could not confirm the pass-through."
    if outcome.pass_through.check == "kink":
        yield (
            "A plant or a limit is on the edge of binding, or an owner's plants tie, so a cost "
            "rise and a cost fall pass through differently. Use a cost shock to see each."
        )
