"""Read the tables that go with the firms: markets, a network's lines, and periods."""

from collections.abc import Mapping
from typing import Any

from app.files.columns.unknown import renaming, times_length
from app.files.columns.vocabulary import LINES, MARKETS, PERIODS, Vocabulary
from app.files.demand import DEMAND_FIELDS, ONE_KIND, demand_from
from app.files.faults import column_label, listed, shown
from app.files.grid import Grid
from app.files.layout import Layout, require_header, settle_cells
from app.files.loading import find_layout
from app.files.market.doubts import warn_of_any_table
from app.files.market.entries import Parts, Spellings, likeness
from app.files.reading import Reading
from app.files.summary import summarise
from app.files.values import REFUSED, Record, read_values
from schemas.cournot.parts import Line, Market, Period
from schemas.spelling import fold

VOCABULARIES = {"markets": MARKETS, "lines": LINES, "periods": PERIODS}
_EXAMPLES = {
    MARKETS: '"name", "intercept" and "slope"',
    LINES: '"from", "to", "reactance" and "max"',
    PERIODS: '"name", "hours", "intercept" and "slope"',
}
_TOTAL = ("total", "sum")


def _read(grid: Grid, vocabulary: Vocabulary, reading: Reading) -> tuple[Layout, dict[int, Record]]:
    layout = find_layout(grid, vocabulary, (), reading)
    require_header(layout, _EXAMPLES[vocabulary], reading)
    settle_cells(layout, reading)
    records = read_values(layout, reading)
    for number, record in records.items():
        if fold(record.get("name", "")) in _TOTAL:
            reading.fault(
                "This row may be a total. Delete it, or give it another name.",
                number,
                layout.column("name"),
            )
    warn_of_any_table(records, layout, reading)
    summarise(records, layout, reading)
    return layout, {n: record for n, record in records.items() if record and REFUSED not in record}


def _demand(
    fields: Mapping[str, Any], defaults: Mapping[str, Any], number: int, reading: Reading
) -> dict[str, Any] | None:
    """Return a row's demand. It has none if it says nothing of it, or a quantity of 0."""
    if fields.keys().isdisjoint(DEMAND_FIELDS) or fields.get("quantity") == 0:
        return None
    demand = demand_from(fields, defaults)
    if demand is None:
        reading.fault(ONE_KIND, number)
    return demand


def read_markets(grid: Grid, parts: Parts, defaults: Mapping[str, Any], reading: Reading) -> None:
    """Add the markets. What a row leaves unsaid of its demand comes from `defaults`."""
    layout, records = _read(grid, MARKETS, reading)
    markets = {}
    for number, record in records.items():
        markets[number] = {field: record[field] for field in ("name",) if field in record}
        if demand := _demand(record, defaults, number, reading):
            markets[number]["demand"] = demand
    parts.problem["markets"] = parts.check(("markets",), Market, markets, layout, reading)


def read_lines(grid: Grid, parts: Parts, respell: Spellings, reading: Reading) -> None:
    """Add a network of the table's lines."""
    layout, records = _read(grid, LINES, reading)
    if not (layout.column("from") and layout.column("to")):
        reading.stop('The lines need the columns "from" and "to".', layout.header)
    _warn_of_reactances_by_length(layout, reading)
    pairs = [[respell(each.get(end, "")) for end in ("from", "to")] for each in records.values()]
    is_radial = layout.column("reactance") is None and not _has_loop(pairs)
    if is_radial:
        reading.note("The lines form no loop, so they need no reactances.")
    limit, lines, names = layout.column("max"), {}, set()
    for number, record in records.items():
        ends = [respell(record[end]) for end in ("from", "to") if end in record]
        name = "–".join(ends)
        name = record.get("name") or (f"{name} (row {number})" if name in names else name)
        names.add(name)
        lines[number] = {"name": name, "between": ends, **({"reactance": 1} if is_radial else {})}
        lines[number] |= {f: record[f] for f in ("reactance", "max") if record.get(f) is not None}
        if limit and fold(limit.heading) == "ratea" and record.get("max") == 0:
            del lines[number]["max"]  # So MATPOWER writes that a line has no limit.
    checked = parts.check(("network", "lines"), Line, lines, layout, reading)
    parts.problem["network"] = {"lines": checked}


def _warn_of_reactances_by_length(layout: Layout, reading: Reading) -> None:
    if (column := layout.column("reactance")) and (
        whole := times_length(column, layout.candidates, reading)
    ):
        reading.warn(
            f"The reactances in {column_label(column)} seem to be for a unit of length. Multiply "
            "them by the lengths, unless all lines are equally long.",
            f"column={whole.value}",
        )


def _has_loop(lines: list[list[str]]) -> bool:
    """Say whether some line joins two nodes that the lines before it already connect."""
    islands: dict[str, set[str]] = {}
    for ends in lines:
        small, large = sorted((islands.setdefault(end, {end}) for end in ends), key=len)
        if small is large:
            return True
        large |= small
        islands |= dict.fromkeys(small, large)
    return False


def read_periods(
    grid: Grid,
    parts: Parts,
    markets: Mapping[str, Mapping[str, Any]],
    defaults: Mapping[str, Any],
    reading: Reading,
) -> None:
    """Add the periods. A market's own demand, and then `defaults`, fill the gaps in a row's."""
    layout, records = _read(grid, PERIODS, reading)
    _ask_if_hours_count_up(records, layout, reading)
    respell = Spellings(markets)
    firms = _firms_by_key(layout, parts, reading)
    _number_periods(records, layout, reading)
    periods: dict[int, dict[str, Any]] = {}
    first_rows: dict[str | None, int] = {}
    for number, record in records.items():
        name = record.get("name")
        # With a column of markets, a period has a row for each.
        row = first_rows.setdefault(name, number) if "market" in record else number
        period = periods.setdefault(row, {} if name is None else {"name": name})
        own = {field: record[field] for field in ("hours",) if field in record}
        if available := record.get("availability"):
            own["availability"] = _availability(available, firms, number, reading)
        if any(period.setdefault(field, value) != value for field, value in own.items()):
            reading.fault("An earlier row gives this period other hours or availability.", number)
        for market, fields in _demand_fields(record).items():
            market = market and respell(market)
            if market is not None and market not in markets:
                known = f"The markets are {listed(map(shown, markets))}."
                column = layout.column("market") or layout.column(*fields)
                reading.fault(f"No market is named {shown(market)}. {known}", number, column)
            elif demand := _demand(fields, markets.get(market or "") or defaults, number, reading):
                holder, key = (
                    (period.setdefault("demands", {}), market) if market else (period, "demand")
                )
                if holder.setdefault(key, demand) is not demand:
                    reading.fault("An earlier row gives this period's demand.", number)
            elif fields.get("quantity") == 0 and (market is None or markets[market]):
                reading.fault(
                    "A period's quantity must be above 0.", number, layout.column("quantity")
                )
    if layout.column("market"):
        _warn_of_gaps(periods, reading)
    parts.problem["periods"] = parts.check(("periods",), Period, periods, layout, reading)


def _number_periods(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Number the periods if they have no names, or only counts that start again, as hours do."""
    names = [record.get("name", "") for record in records.values()]
    starts_again = len(set(names)) < len(names) and all(map(str.isdecimal, names))
    if is_recounted := starts_again and not layout.column("market"):
        reading.note("Numbered the periods in order, since their own numbers start again.")
    if is_recounted or not layout.column("name"):
        for count, record in enumerate(records.values(), 1):
            record["name"] = str(count)


def _ask_if_hours_count_up(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Hours of 1, 2, 3 and so on are more often the periods' numbers than their lengths."""
    hours = [record.get("hours") for record in records.values()]
    if len(hours) < 3 or hours != list(range(1, len(hours) + 1)) or layout.column("name"):
        return
    for each in layout.candidates:
        if each.meaning == "hours" and not each.is_renamed:
            reading.fault(
                "These hours count up, so they may be the periods' numbers and not their lengths.",
                layout.header,
                each.column,
                *(renaming(each.column, field, reading) for field in ("name", "hours")),
            )


def _warn_of_gaps(periods: dict[int, dict[str, Any]], reading: Reading) -> None:
    """A market whose demand varies seldom lacks its row for one period on purpose."""
    varying = dict.fromkeys(name for each in periods.values() for name in each.get("demands", ()))
    for market in varying:
        lacking = [each for each in periods.values() if market not in each.get("demands", ())]
        if lacking:
            names = listed((shown(each.get("name", "")) for each in lacking), 4)
            reading.warn(f"No demand is given for {shown(market)} in {names}, so its own is used.")


def _demand_fields(record: Record) -> dict[str | None, dict[str, Any]]:
    """Sort a row's fields of demand by market. One that names no market serves all that do."""
    shared = {field: record[field] for field in DEMAND_FIELDS if field in record}
    by_market = {market: shared | own for market, own in record.get("demands", {}).items()}
    return by_market or {record.get("market"): shared}


def _firms_by_key(layout: Layout, parts: Parts, reading: Reading) -> dict[str, list[str]]:
    """Say which firms each column of availability is for: one by its name, or a whole category."""
    names = Spellings(firm["name"] for firm in parts.firms)
    categories, firms = Spellings(parts.firms_by_category), {}
    for column in layout.columns:
        if column.field != "availability" or (key := column.key) is None:
            continue
        if key in names:
            firms[key] = [names(key)]
        elif key in categories:
            firms[key] = parts.firms_by_category[categories(key)]
        else:
            reading.fault(
                f"No firm, fuel or technology is named {shown(key)}.", layout.header, column
            )
    # A firm's own column outranks its category's.
    return dict(sorted(firms.items(), key=lambda item: item[0] not in names))


def _availability(
    cells: dict[str, float], firms: dict[str, list[str]], number: int, reading: Reading
) -> dict[str, float]:
    found: dict[str, str] = {}
    for key in (key for key in firms if key in cells):
        for firm in firms[key]:
            other = found.setdefault(firm, key)
            if cells[other] != cells[key] and likeness(other) != likeness(firm):
                both = f"as {shown(other)} and as {shown(key)}"
                message = f"Two columns give {shown(firm)} an availability, {both}."
                reading.fault(
                    f"{message} Give it a column of its own.", number, kind="availability"
                )
    return {firm: cells[key] for firm, key in found.items()}
