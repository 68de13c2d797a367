"""The tables of a market's answer, with the charts beside them, in the order of a report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from app.kinds.cournot.figures import declared, economics_of, figures, has, moved, named
from app.reports.sections import Block, Chart, Graph, Tables
from app.reports.tables import FEW_ROWS, Column, Room, Table, figure, filled
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.result import Result
from schemas.table import Record, column, records

TABLES = Tables()
# More periods than this are a blur, and their prices are also shown in order.
FEW_PERIODS = 12
_MOST_NODES = 8
# An upload would take a sheet named Markets, Periods or Lines for a part of the problem.
_MARKET_TOTALS = "Market totals"
_ACCOUNTS = "output", "share", "revenue", "cost", "profit", "lerner_index"
_STANDING = "priced_out", "at_capacity", "best_response_gap"


@TABLES.declare("markets", "Markets", sheet=_MARKET_TOTALS, is_headline=True)
def _markets(result: Result) -> list[Column]:
    """Each market's price, output and concentration, and welfare."""
    markets = economics_of(result).markets
    has_stakes = any(market.modified_hhi not in (None, market.hhi) for market in markets)
    return figures(
        records(markets),
        named("Market"),
        *("price", "price_error_bound", "total_output", "hhi"),
        moved("modified_hhi", Room.CSV, unless=has_stakes),
        moved("time_weighted_price", Room.CSV, unless=economics_of(result).periods),
        moved("consumer_surplus", Room.WORKBOOK, unless=markets[1:]),
        "consumer_surplus_note",
        moved("pass_through", Room.WORKBOOK),
    )


@TABLES.declare("totals", "Totals", sheet=_MARKET_TOTALS, is_headline=True)
def _totals(result: Result) -> list[Column]:
    """Welfare and its parts."""
    rent = replace(declared("congestion_rent"), is_later=True)
    totals = [vars(economics_of(result).totals)]
    return figures(totals, "consumer_surplus", "profit", "tax_revenue", rent, "welfare")


def _with_bars(firms: Table, _: Result, problem: CournotProblem) -> Iterator[Block]:
    """Show the firms, and each one's output and profit as bars."""
    # In a pool a plant sells at its own node.
    columns = [
        replace(x, room=Room.WORKBOOK) if problem.is_pool and x.name.startswith("sales ") else x
        for x in firms.columns
    ]
    yield replace(firms, columns=columns, rank=firms["output"].values)
    for shown in (firms["output"], firms["profit"]):
        yield Chart(f"{shown.label} by firm", "bars", firms["name"], [shown])


@TABLES.declare("firms", "Firms", show=_with_bars, in_summary=False)
def _firms(result: Result) -> list[Column]:
    """Each plant's output, share and profit. The Lerner index is (price − marginal cost) ÷ price,
    and pass-through is the rise in price when the plant's marginal cost rises by 1."""
    firms = list(records(economics_of(result).firms))
    owner = moved("owner", Room.CSV, unless=any(x["owner"] != x["name"] for x in firms))
    prices_differ = len({firm["price"] for firm in firms} - {None}) > 1
    price = moved("price", Room.PAGE if prices_differ else Room.WORKBOOK)
    return [
        *figures(firms, named("Firm"), owner, *_ACCOUNTS, *_STANDING, price, "pass_through"),
        *_sales(firms),
        *figures(firms, "capacity_value"),
        _note(firms),
    ]


def _sales(firms: list[Record]) -> Iterator[Column]:
    markets = [sale["market"] for sale in firms[0]["sales"] or ()]
    room = Room.TERMINAL if len(markets) <= 3 else Room.PAGE if len(markets) <= 6 else Room.WORKBOOK
    for at, market in enumerate(markets):
        sold = Column(f"sales {market}", f"Sales in {market}", room=room)
        rate = Column(f"pass_through {market}", f"Pass-through in {market}", "ratio", Room.WORKBOOK)
        yield sold.of(firm["sales"][at]["quantity"] for firm in firms)
        yield rate.of(firm["sales"][at]["pass_through"] for firm in firms)


def _note(producers: list[Record]) -> Column:
    return Column("", "Note", "text", is_optional=True).of(
        "priced out" if each["priced_out"] else "at capacity" if each["at_capacity"] else ""
        for each in producers
    )


def _unless_repeating(owners: Table, result: Result, _: CournotProblem) -> Iterator[Block]:
    # A forward contract parts an owner's accounts from its only plant's.
    firms = economics_of(result).firms
    if any(owners[name].values != column(firms, name) for name in ("name", "revenue", "profit")):
        yield replace(owners, rank=owners["output"].values)


@TABLES.declare("owners", "Owners", show=_unless_repeating, in_summary=False)
def _owners(result: Result) -> list[Column]:
    """Each owner's output, share and profit, over all its plants."""
    owners = list(records(economics_of(result).owners))
    return [*figures(owners, named("Owner"), *_ACCOUNTS, *_STANDING, "firms"), _note(owners)]


@TABLES.declare("limits", "Limits", when=has("limits"))
def _limits(result: Result) -> list[Column]:
    """How much of each shared limit is used, and its shadow price."""
    limits = records(economics_of(result).limits)
    return figures(limits, named("Limit"), "used", "max", "binding", "shadow_price")


def _with_prices(periods: Table, _: Result, problem: CournotProblem) -> Iterator[Block]:
    """Show the periods, the dearest if not all fit, and their prices."""
    prices, markets = periods["price"], periods["market"]
    yield Chart("Price by period", "line", periods["name"], [prices], markets)
    if len(problem.periods or ()) > FEW_PERIODS:
        yield duration_curves(periods["hours"].values, prices.values, markets.values)
    rank = [price or 0 for price in prices.values]
    yield replace(periods, rank=rank, is_folded=len(periods) > FEW_ROWS)


def duration_curves(
    hours: Sequence[float], prices: Sequence[float | None], names: Sequence[str]
) -> Chart:
    """Chart for how many hours the price is at least so high, with a curve for each name."""
    curves: dict[str, list[tuple[Any, ...]]] = {name: [] for name in names}
    priced = (row for row in zip(prices, hours, names, strict=True) if row[0] is not None)
    for price, length, name in sorted(priced, reverse=True):
        curve = curves[name] = curves[name] or [(0.0, price, name)]
        curve.append((curve[-1][0] + length, price, name))
    columns = Column("", "Hours with at least this price"), Column("", "Price"), Column("", "")
    x, y, by = filled(columns, chain(*curves.values()))
    return Chart("Price duration curve", "steps", x, [y], by)


@TABLES.declare("periods", "Period prices", when=has("periods"), show=_with_prices)
def _periods(result: Result) -> list[Column]:
    """The price and the hourly output in each period."""
    market = moved("market", Room.CSV, unless=economics_of(result).markets[1:])
    periods = records(economics_of(result).periods)
    return figures(periods, named("Period"), market, "hours", "price", "total_output", "hhi")


@TABLES.declare(
    "period-outputs", "Period outputs", when=has("periods"), room=Room.WORKBOOK, in_summary=False
)
def _period_outputs(result: Result) -> list[Column]:
    """Each plant's output in each hour of each period."""
    # With a row for each period and a column for each plant, a year of hours fits a sheet.
    economics, sales = economics_of(result), iter(result.x)
    firms, markets = column(economics.firms, "name"), economics.markets
    rows = (
        [period["name"], period["hours"], *(sum(islice(sales, len(markets))) for _ in firms)]
        for period in islice(records(economics.periods), 0, None, len(markets))
    )
    outputs = (Column(name, name, scale="output") for name in firms)
    return filled([declared("period"), declared("hours"), *outputs], rows)


def _with_network(lines: Table, result: Result, problem: CournotProblem) -> Iterator[Block]:
    """Show the lines with their ends and their loading, and a small network as a diagram."""
    ends = [line.between for line in problem.lines]
    places = filled([Column("", label, "text", Room.PAGE) for label in ("From", "To")], ends)
    loading = Column("", "Loading", "percent", Room.PAGE).of(
        abs(line.flow) / line.max if line.max and line.flow is not None else None
        for line in economics_of(result).lines
    )
    name, flow, most, *others = lines.columns
    rank = [abs(rent or 0) for rent in lines["congestion_rent"].values]
    yield Table(lines.title, [name, *places, flow, most, loading, *others], rank=rank)
    if len(economics_of(result).markets) <= _MOST_NODES:
        yield _diagram(economics_of(result), ends)


def _diagram(economics: Economics, ends: Sequence[Sequence[str]]) -> Graph:
    """Lines that join the same two nodes are one arrow, from the node that sends."""
    places = {market.name: at for at, market in enumerate(economics.markets)}
    links: dict[tuple[int, int], tuple[float, bool]] = {}
    for line, between in zip(economics.lines, ends, strict=True):
        one, two = map(places.__getitem__, between)
        pair, sign = ((one, two), 1) if one < two else ((two, one), -1)
        flow, is_congested = links.get(pair, (0.0, False))
        links[pair] = flow + sign * (line.flow or 0), is_congested or bool(line.shadow_price)
    arrows = [
        (one, two, flow, is_congested) if flow >= 0 else (two, one, -flow, is_congested)
        for (one, two), (flow, is_congested) in links.items()
    ]
    nodes = [
        [market.name] if market.price is None else [market.name, f"price {figure(market.price)}"]
        for market in economics.markets
    ]
    return Graph("Flows between the nodes, with congested lines in orange", nodes, arrows)


@TABLES.declare("lines", "Line flows", when=has("lines"), show=_with_network)
def _lines(result: Result) -> list[Column]:
    """The flow on each line, positive from the first of its markets to the second. Over periods,
    flows and shadow prices are averages."""
    lines = records(economics_of(result).lines)
    return figures(lines, named("Line"), "flow", "max", "shadow_price", "congestion_rent")


def _with_flows(flows: Table, _: Result, __: CournotProblem) -> Iterator[Block]:
    """Show the flows by period."""
    yield Chart("Flow by period", "line", flows["period"], [flows["flow"]], flows["name"])
    yield replace(flows, is_folded=True)


@TABLES.declare(
    "period-lines", "Period flows", when=has("period_lines"), room=Room.PAGE, show=_with_flows
)
def _period_lines(result: Result) -> list[Column]:
    """The flow on each line in each hour of each period."""
    flows = records(economics_of(result).period_lines)
    return figures(flows, "period", named("Line"), "flow", "shadow_price")
