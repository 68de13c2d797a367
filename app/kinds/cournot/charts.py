"""What a report draws beside a market's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from app.reports.sections import Block, Chart, Graph
from app.reports.tables import FEW_ROWS, Column, Room, Table, figure, filled
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.result import Result

# More periods than this are a blur, and their prices are also shown in order.
FEW_PERIODS = 12
_MOST_NODES = 8


def with_bars(firms: Table, _: Result, problem: CournotProblem) -> Iterator[Block]:
    """Show the firms, and each one's output and profit as bars."""
    # In a pool a plant sells at its own node.
    is_pool = problem.network and problem.network.arbitrage
    columns = [
        replace(each, room=Room.WORKBOOK) if is_pool and each.name.startswith("sales ") else each
        for each in firms.columns
    ]
    yield replace(firms, columns=columns, rank=firms["output"].values)
    for shown in (firms["output"], firms["profit"]):
        yield Chart(f"{shown.label} by firm", "bars", firms["name"], [shown])


def with_prices(periods: Table, _: Result, problem: CournotProblem) -> Iterator[Block]:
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
    elapsed, rows = dict.fromkeys(names, 0.0), []
    priced = (row for row in zip(prices, hours, names, strict=True) if row[0] is not None)
    for price, length, name in sorted(priced, reverse=True):
        if not elapsed[name]:
            rows.append((0.0, price, name))
        elapsed[name] += length
        rows.append((elapsed[name], price, name))
    order = {name: at for at, name in enumerate(elapsed)}
    rows.sort(key=lambda row: order[row[2]])
    columns = Column("", "Hours with at least this price"), Column("", "Price"), Column("", "")
    x, y, by = filled(columns, rows)
    return Chart("Price duration curve", "steps", x, [y], by)


def with_flows(flows: Table, _: Result, __: CournotProblem) -> Iterator[Block]:
    """Show the flows by period."""
    yield Chart("Flow by period", "line", flows["period"], [flows["flow"]], flows["name"])
    yield replace(flows, is_folded=True)


def with_network(lines: Table, result: Result, problem: CournotProblem) -> Iterator[Block]:
    """Show the lines with their ends and their loading, and a small network as a diagram."""
    assert problem.network is not None
    assert result.economics is not None
    ends = [line.between for line in problem.network.lines]
    places = filled([Column("", label, "text", Room.PAGE) for label in ("From", "To")], ends)
    loading = Column("", "Loading", "percent", Room.PAGE).of(
        abs(line.flow) / line.max if line.max and line.flow is not None else None
        for line in result.economics.lines
    )
    name, flow, most, *others = lines.columns
    rank = [abs(rent or 0) for rent in lines["congestion_rent"].values]
    yield Table(lines.title, [name, *places, flow, most, loading, *others], rank=rank)
    if len(result.economics.markets) <= _MOST_NODES:
        yield _diagram(result.economics, ends)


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
