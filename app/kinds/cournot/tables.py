"""The tables of a market's answer. `TABLES` declares them, in the order of a report."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from app.kinds.base import X
from app.kinds.cournot import calibration, charts, what_ifs
from app.kinds.cournot.figures import declared, figures, moved, named
from app.kinds.cournot.firms import firms_table
from app.reports.sections import Block, Declared
from app.reports.tables import Column, Room, Table, filled
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.result import Result
from schemas.table import Record, column, records

# An upload would take a sheet named Markets, Periods or Lines for a part of the problem.
_MARKET_TOTALS = "Market totals"
_ACCOUNTS = "output", "share", "revenue", "cost", "profit", "lerner_index"
_STANDING = "priced_out", "at_capacity", "best_response_gap"
_NOT_OBSERVED = "Nothing is observed"


def _of(result: Result) -> Economics:
    assert result.economics is not None
    return result.economics


def _markets(result: Result) -> list[Column]:
    markets = _of(result).markets
    has_stakes = any(market.modified_hhi not in (None, market.hhi) for market in markets)
    return figures(
        records(markets),
        named("Market"),
        *("price", "price_error_bound", "total_output", "hhi"),
        moved("modified_hhi", Room.CSV, unless=has_stakes),
        moved("time_weighted_price", Room.CSV, unless=_of(result).periods),
        moved("consumer_surplus", Room.WORKBOOK, unless=markets[1:]),
        "consumer_surplus_note",
        moved("pass_through", Room.WORKBOOK),
    )


def _totals(result: Result) -> list[Column]:
    rent = replace(declared("congestion_rent"), is_later=True)
    totals = [vars(_of(result).totals)]
    return figures(totals, "consumer_surplus", "profit", "tax_revenue", rent, "welfare")


def _firms(result: Result) -> list[Column]:
    firms = list(records(_of(result).firms))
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


def _owners(result: Result) -> list[Column]:
    owners = list(records(_of(result).owners))
    return [*figures(owners, named("Owner"), *_ACCOUNTS, *_STANDING, "firms"), _note(owners)]


def _unless_repeating(owners: Table, result: Result, _: CournotProblem) -> Iterator[Block]:
    # A forward contract parts an owner's accounts from its only plant's.
    firms = _of(result).firms
    if any(owners[name].values != column(firms, name) for name in ("name", "revenue", "profit")):
        yield replace(owners, rank=owners["output"].values)


def _limits(result: Result) -> list[Column]:
    limits = records(_of(result).limits)
    return figures(limits, named("Limit"), "used", "max", "binding", "shadow_price")


def _lines(result: Result) -> list[Column]:
    lines = records(_of(result).lines)
    return figures(lines, named("Line"), "flow", "max", "shadow_price", "congestion_rent")


def _periods(result: Result) -> list[Column]:
    market = moved("market", Room.CSV, unless=_of(result).markets[1:])
    periods = records(_of(result).periods)
    return figures(periods, named("Period"), market, "hours", "price", "total_output", "hhi")


def _period_lines(result: Result) -> list[Column]:
    flows = records(_of(result).period_lines)
    return figures(flows, "period", named("Line"), "flow", "shadow_price")


def _period_outputs(result: Result) -> list[Column]:
    """A row for each period and a column for each plant, as a year of hours fits a sheet."""
    firms, markets, sales = column(_of(result).firms, "name"), _of(result).markets, iter(result.x)
    rows = (
        [period["name"], period["hours"], *(sum(islice(sales, len(markets))) for _ in firms)]
        for period in islice(records(_of(result).periods), 0, None, len(markets))
    )
    outputs = (Column(name, name, scale="output") for name in firms)
    return filled([declared("period"), declared("hours"), *outputs], rows)


TABLES = (
    Declared(
        "markets",
        "Markets",
        "Each market's price, output and concentration, and welfare.",
        _markets,
        sheet=_MARKET_TOTALS,
        is_headline=True,
    ),
    Declared(
        "totals",
        "Totals",
        "Welfare and its parts.",
        _totals,
        sheet=_MARKET_TOTALS,
        is_headline=True,
    ),
    Declared(
        "firms",
        "Firms",
        "Each plant's output, share and profit. The Lerner index is (price − marginal cost) ÷ "
        "price, and pass-through is the rise in price when the plant's marginal cost rises by 1.",
        _firms,
        show=charts.with_bars,
        in_summary=False,
    ),
    Declared(
        "owners",
        "Owners",
        "Each owner's output, share and profit, over all its plants.",
        _owners,
        show=_unless_repeating,
        in_summary=False,
    ),
    Declared(
        "limits",
        "Limits",
        "How much of each shared limit is used, and its shadow price.",
        _limits,
        when=lambda result: _of(result).limits,
    ),
    Declared(
        "periods",
        "Period prices",
        "The price and the hourly output in each period.",
        _periods,
        when=lambda result: _of(result).periods,
        show=charts.with_prices,
    ),
    Declared(
        "period-outputs",
        "Period outputs",
        "Each plant's output in each hour of each period.",
        _period_outputs,
        when=lambda result: _of(result).periods,
        room=Room.WORKBOOK,
        in_summary=False,
    ),
    Declared(
        "lines",
        "Line flows",
        "The flow on each line, positive from the first of its markets to the second. Over "
        "periods, flows and shadow prices are averages.",
        _lines,
        when=lambda result: _of(result).lines,
        show=charts.with_network,
    ),
    Declared(
        "period-lines",
        "Period flows",
        "The flow on each line in each hour of each period.",
        _period_lines,
        when=lambda result: _of(result).period_lines,
        room=Room.PAGE,
        show=charts.with_flows,
    ),
    Declared(
        "calibration",
        "Calibration",
        "The demand and costs inferred from the observations.",
        lambda result: calibration.columns(_of(result)),
        when=lambda result: _of(result).calibration,
        show=lambda _, result, problem: calibration.blocks(_of(result), problem),
        has_status=False,
        refusal=_NOT_OBSERVED,
    ),
    Declared(
        "calibrated-firms",
        "Calibrated firms",
        "The plants with costs in place of observations, ready to upload.",
        lambda result: list(firms_table(calibration.found_in(_of(result)).firms).columns),
        when=lambda result: _of(result).calibration,
        room=Room.WORKBOOK,
        is_bare=True,
        has_status=False,
        in_summary=False,
        refusal=_NOT_OBSERVED,
    ),
    Declared(
        "screen",
        "Merger screen",
        what_ifs.SCREEN,
        lambda result: what_ifs.screen_columns(_of(result).scenarios),
        when=lambda result: any(scenario.screen for scenario in _of(result).scenarios),
        room=Room.WORKBOOK,
        has_status=False,
    ),
    Declared(
        "what-ifs",
        "What-ifs",
        "Each figure of each scenario and sweep value, before and after.",
        lambda result: what_ifs.columns(_of(result)),
        when=lambda result: _of(result).scenarios or _of(result).sweep,
        room=Room.CSV,
        has_status=False,
    ),
    replace(X, room=Room.CSV),
)
