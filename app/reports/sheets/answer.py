"""The sheets of the base problem's answer: one for each table that it has."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from app.reports.calibration import calibration_rows
from app.reports.firms import firm_rows
from app.reports.names import ResultTable, label
from app.reports.sheets.figures import figure_grid, number_format, with_price_plot
from app.reports.sheets.parts import AS_TYPED, Block, Grid, Sheet, Shown, Text, titled
from app.reports.tables import redundant_market_figures, result_rows
from schemas.economics import Economics
from schemas.economics_calibration import Calibration
from schemas.result import Result
from schemas.table import column

NOT_AN_EQUILIBRIUM = "These figures are the last point tried. It is not a proved equilibrium."
# An upload would take a sheet named Markets, Periods or Lines for a part of the problem.
MARKETS = "Market totals"
# Fewer periods than this are read more easily from their table.
_PLOTTED_FROM_PERIODS = 6


def answer_sheets(result: Result) -> Iterator[Sheet]:
    """Give the tables of the point that the run ended at, unless no equilibrium exists."""
    if result.status == "no_equilibrium":
        return
    alarm = "" if result.status == "converged" else NOT_AN_EQUILIBRIUM
    sheets = _of_a_market(result, result.economics) if result.economics else _of_vectors(result)
    yield from (replace(sheet, alarm=alarm) for sheet in sheets)


def market_grid(result: Result, omit: Collection[str] = ()) -> Grid:
    """Give the markets, without the figures that repeat others."""
    assert result.economics is not None
    omitted = {"consumer_surplus_note", *omit, *redundant_market_figures(result.economics)}
    return result_grid(result, "markets", "Market", omitted)


def result_grid(
    result: Result, table: ResultTable, noun: str = "", omit: Collection[str] = ()
) -> Grid:
    """Give a table of the downloads. Its rows keep their status unless it is `converged`."""
    omitted = {*omit, "status"} if result.status == "converged" else omit
    return figure_grid(result_rows(result, table) or [()], noun, omitted)


def _of_vectors(result: Result) -> Iterator[Sheet]:
    if result.x:
        yield Sheet("x", "Each variable, counted from 0.", [result_grid(result, "x")])
    if result.multipliers:
        about = "One for each row of A, counted from 0. It is positive when the upper side binds."
        rows = [("index", "multiplier"), *enumerate(result.multipliers)]
        yield Sheet("Multipliers", about, [figure_grid(rows)])


def _of_a_market(result: Result, economics: Economics) -> Iterator[Sheet]:
    blocks = [market_grid(result), *titled("Welfare", result_grid(result, "totals"))]
    yield Sheet(MARKETS, "Each market's price, output and concentration, and welfare.", blocks)
    if economics.firms:
        yield from _producers(result, economics)
    if economics.limits:
        about = "How much of each shared limit is used, and its shadow price."
        yield Sheet("Limits", about, [result_grid(result, "limits", "Limit")])
    if economics.lines:
        about = "The flow on each line, positive from the first of its markets to the second."
        yield Sheet("Line flows", about, [result_grid(result, "lines", "Line")])
    if economics.periods:
        yield _period_prices(result, economics)
    if economics.periods and result.x:
        about = "Each plant's output in each hour of each period."
        yield Sheet("Period outputs", about, [_period_outputs(result)])
    if economics.period_lines:
        about = "The flow on each line in each hour of each period."
        yield Sheet("Period flows", about, [result_grid(result, "period-lines", "Line")])


def _producers(result: Result, economics: Economics) -> Iterator[Sheet]:
    firms, owners = economics.firms, economics.owners
    about = "Each plant's output, share and profit."
    # A forward contract parts an owner's accounts from its only plant's.
    if all(column(firms, each) == column(owners, each) for each in ("name", "revenue", "profit")):
        about += " Each is its own owner."
        yield Sheet("Firms", about, [result_grid(result, "firms", "Firm", ["owner"])])
        return
    yield Sheet("Firms", about, [result_grid(result, "firms", "Firm")])
    about = "Each owner's output, share and profit, over all its plants."
    yield Sheet("Owners", about, [result_grid(result, "owners", "Owner")])


def _period_prices(result: Result, economics: Economics) -> Sheet:
    markets = len(economics.markets)
    grid = result_grid(result, "periods", "Period", ["market"] if markets == 1 else [])
    by_market = [row for at in range(markets) for row in grid.rows[at::markets]]
    grid, count = replace(grid, rows=by_market), len(by_market) // markets
    if count >= _PLOTTED_FROM_PERIODS and result.status == "converged":
        grid = with_price_plot(grid, count)
    return Sheet("Period prices", "The price and the hourly output in each period.", [grid])


def _period_outputs(result: Result) -> Grid:
    """The headings are firms' names, which `figure_grid` would take for fields."""
    fields, *rows = result_rows(result, "period-outputs") or [()]
    firms = fields[2:-1]
    form = number_format("output", chain.from_iterable(row[2:-1] for row in rows))
    headings = ["Period", "Hours", *firms, "Status"]
    if result.status == "converged":
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    return Grid(headings, rows, [AS_TYPED, AS_TYPED, *[form] * (len(headings) - 2)])


def calibration_sheets(found: Calibration) -> Iterator[Sheet]:
    """Give what was inferred from the observations, and the firms that pose the same market."""
    _, *figures = calibration_rows(found)
    blocks: list[Block] = [
        Text(note, "warning" if found.reproduced is False else "note") for note in found.notes
    ]
    titles = {"market": "Demand", "period": "Demand by period", "firm": "Costs and margins"}
    for level, title in titles.items():
        blocks += titled(title, _by_name(level, [row[1:] for row in figures if row[0] == level]))
    fit = [
        ("Observations reproduced", found.reproduced),
        ("Misfit of the margins", found.misfit and Shown(found.misfit, "0.0000")),
    ]
    blocks += titled("Fit", Grid(["Test", "Outcome"], [row for row in fit if row[1] is not None]))
    yield Sheet("Calibration", "The demand and costs inferred from the observations.", blocks)
    if found.firms:
        headings, *rows = firm_rows(found.firms)
        about = "The plants with costs in place of observations, ready to upload."
        yield Sheet("Calibrated firms", about, [Grid(headings, rows)], is_bare=True)


def _by_name(level: str, figures: Sequence[Sequence[Any]]) -> Grid:
    """Turn rows of name, figure and value into a row for each name."""
    named: dict[str, dict[str, Any]] = {}
    for name, figure, value in figures:
        field = figure.replace("transport cost ", "transport_cost ", 1)
        named.setdefault(name, {"name": name})[field] = value
    fields = list(dict.fromkeys(chain.from_iterable(named.values())))
    rows = (list(map(each.get, fields)) for each in named.values())
    return figure_grid([fields, *rows], label(level))
