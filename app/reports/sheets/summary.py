"""The first sheet: the status, the warnings, the headline figures and the contents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from app.reports.claims import claims, remarks
from app.reports.sheets.answer import MARKETS, NOT_AN_EQUILIBRIUM, market_grid, result_grid
from app.reports.sheets.certificate import verdict_text
from app.reports.sheets.figures import WHOLE, figure_grid, number_format, relative, signed
from app.reports.sheets.parts import Block, Grid, Link, Sheet, Shown, Text
from app.reports.sheets.what_ifs import standing
from schemas.affine import AffineProblem
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.economics_what_ifs import Comparison
from schemas.request import SolveRequest
from schemas.result import Result

SUMMARY = "Summary"
_MOST_ROWS = 12


def summary_sheet(
    request: SolveRequest, result: Result, contents: Sequence[Link], omissions: Sequence[str]
) -> Sheet:
    """Give the sheet. `omissions` say what the other sheets could not hold."""
    blocks, economics = list[Block]([verdict_text(result)]), result.economics
    if warnings := result.warnings:
        blocks += Text("Warnings", "heading"), *(Text(each, "warning") for each in warnings)
    if omissions:
        blocks += Text("Left out", "heading"), *(Text(each, "warning") for each in omissions)
    if result.status != "no_equilibrium":
        blocks += _headline(result)
    if economics:
        blocks += _what_ifs(economics)
    blocks += Text("What is proved", "heading"), *map(Text, claims(result))
    if notes := _notes(request, result):
        blocks += Text("Notes", "heading"), *map(Text, notes)
    blocks += Text("Sheets", "heading"), *contents
    return Sheet(SUMMARY, _subject(request), blocks, title="goldeq report")


def _subject(request: SolveRequest) -> str:
    problem = request.problem
    if isinstance(problem, AffineProblem):
        return f"An affine problem with {_counted(len(problem.q), 'variable')}."
    if not isinstance(problem, CournotProblem):
        return f"A random problem with {_counted(problem.size, 'variable')}, seed {problem.seed}."
    counts = {
        "firm": len(problem.firms),
        "owner": len(set(problem.firm_owners())),
        "market": len(problem.markets or ()),
        "period": len(problem.periods or ()),
        "line": len(problem.network.lines if problem.network else ()),
        "shared limit": len(problem.limits),
        "what-if": problem.what_ifs,
    }
    return f"A Cournot market: {', '.join(_counted(n, noun) for noun, n in counts.items() if n)}."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _headline(result: Result) -> Iterator[Block]:
    if not result.economics and not result.x:
        return
    if result.status == "converged":
        yield Text("Equilibrium", "heading")
    else:
        yield from (Text("Last point tried", "heading"), Text(NOT_AN_EQUILIBRIUM, "alarm"))
    if not result.economics:
        first = result.model_copy(update={"x": result.x[:_MOST_ROWS]})
        yield from _first_rows(result_grid(first, "x"), "x", len(result.x))
        return
    markets = market_grid(result, ("price_error_bound", "pass_through", "consumer_surplus"))
    figures = _upright(result_grid(result, "totals"))
    if len(markets.rows) == 1:
        figures = _upright(markets) + figures
    else:
        yield from _first_rows(markets, MARKETS, len(markets.rows))
    yield Grid(["Figure", "Value"], figures)


def _upright(grid: Grid) -> list[tuple[str, Shown]]:
    """Give each number in a table of one row beside its heading."""
    cells = zip(grid.headings, grid.rows[0], grid.formats, strict=True)
    return [(name, Shown(value, form)) for name, value, form in cells if isinstance(value, float)]


def _first_rows(grid: Grid, sheet: str, count: int) -> Iterator[Block]:
    yield replace(grid, rows=grid.rows[:_MOST_ROWS])
    if count > _MOST_ROWS:
        yield Text(f"These are the first {_MOST_ROWS} of {count:,}: see the sheet {sheet}.", "note")


def _what_ifs(economics: Economics) -> Iterator[Block]:
    """Give a row for each scenario. With several markets, it shows the price that moves most."""
    rows, is_one = [], len(economics.markets) == 1
    for scenario in economics.scenarios:
        row: list[Any] = [None] * 5
        if totals := scenario.totals:
            market = max(scenario.markets, key=lambda each: abs(each.price.change or 0))
            price = market.price
            row = [
                None if is_one else market.name,
                price.after,
                relative(price.before, price.change),
            ]
            row += map(_change, (totals.consumer_surplus, totals.welfare))
        screened = scenario.screen and signed(scenario.screen.delta_hhi, WHOLE)
        rows.append([scenario.name, standing(scenario), *row, screened])
    if rows:
        fields = "scenario", "status", "market_most_affected", "price_after", "price_change"
        changes = "consumer_surplus_change", "welfare_change", "screened_hhi_change"
        grid = figure_grid([(*fields, *changes), *rows])
        yield Text("What-ifs", "heading")
        yield from _first_rows(grid, "What-ifs", len(rows))
    answers = [*economics.scenarios, *(economics.sweep.points if economics.sweep else ())]
    if failed := sum(answer.status != "converged" for answer in answers):
        yield Text(
            f"What-ifs that reached no equilibrium: {failed:,} of {len(answers):,}.", "alarm"
        )


def _change(pair: Comparison) -> Any:
    return signed(pair.change, number_format("", (pair.before, pair.after, pair.change)))


def _notes(request: SolveRequest, result: Result) -> list[str]:
    economics = result.economics
    if economics is None:
        is_summary = request.detail == "summary"
        return ["This summary has no x or multipliers."] if is_summary else []
    found = economics.calibration
    notes = [] if result.status == "no_equilibrium" else remarks(economics)
    return notes + (found.notes if found else [])
