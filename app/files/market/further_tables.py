"""Read the tables that go with the firms: markets, a network's lines, and periods."""

from app.files.cells import grouped
from app.files.columns.sums import SUMMARY
from app.files.columns.vocabulary import DEMAND_FIELDS
from app.files.faults import quoted, shown
from app.files.layout import settle_cells
from app.files.market import entries
from app.files.market.doubts import warn_of_any_table
from app.files.market.entries import Parts, Spellings, demand_in, likeness, only
from app.files.request_json import as_dict
from app.files.table import REFUSED, Record, Table
from app.files.unknown import times_length
from app.files.values import read_values
from schemas.cournot.parts import Line, Market, Period
from schemas.spelling import fold

# A period may well be an average one.
_AVERAGES = ("average", "mean", "median")


def _read(table: Table) -> None:
    """Make the records, and keep those that can be entries."""
    entries.open_table(table)
    settle_cells(table)
    read_values(table)
    for number, name in table.values("name").items():
        if fold(name) in ("total", "sum"):
            message = "This row may be a total. Delete it, or give it another name."
            table.fault(message, number, table.column("name"))
        elif SUMMARY.fullmatch(name) and fold(name) not in _AVERAGES:
            table.warn(f"Row {number}, {shown(name)}, counts too. If it is a total, delete it.")
    warn_of_any_table(table)
    entries.summarise(table)
    table.records = {n: each for n, each in table.records.items() if each and REFUSED not in each}


def read_markets(table: Table, parts: Parts) -> None:
    """Add the markets. What a row leaves unsaid of its demand is that beside the table."""
    _read(table)
    markets = {}
    for number, record in table.records.items():
        demand = demand_in(table, number, record, parts.demand)
        markets[number] = only(record | {"demand": demand}, "name", "demand")
    parts.add(table, Market, markets, "markets")


def read_lines(table: Table, parts: Parts) -> None:
    """Add a network of the table's lines, and its nodes if no markets are given."""
    _read(table)
    respell = Spellings(parts.named("markets"))
    if not (table.column("from") and table.column("to")):
        table.stop('The lines need the columns "from" and "to".')
    reactance = table.column("reactance")
    if reactance and (whole := times_length(table, reactance)):
        table.warn(
            f"The reactances in {reactance} seem to be for a unit of length. Multiply them by the "
            "lengths, unless all lines are equally long.",
            f"column={whole.value}",
        )
    pairs = [[respell(r.get(end, "")) for end in ("from", "to")] for r in table.records.values()]
    if is_radial := reactance is None and not _has_loop(pairs):
        table.note("The lines form no loop, so they need no reactances.")
    lines, names = {}, set()
    for number, record in table.records.items():
        ends = [respell(record[end]) for end in ("from", "to") if end in record]
        name = "–".join(ends)
        name = record.get("name") or (f"{name} (row {number})" if name in names else name)
        names.add(name)
        lines[number] = {"name": name, "between": ends, **({"reactance": 1} if is_radial else {})}
        lines[number] |= only(record, "reactance", "max")
    parts.add(table, Line, lines, "network", "lines")
    if not parts.named("markets"):
        parts.problem["markets"] = [{"name": end} for end in parts.nodes]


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


def read_periods(table: Table, parts: Parts) -> None:
    """Add the periods. A market's own demand, or that beside the table, fills a row's gaps."""
    markets = {name: as_dict(each.get("demand")) for name, each in parts.named("markets").items()}
    _read(table)
    _ask_if_hours_count_up(table)
    respell, firms = Spellings(markets), _firms_by_key(table, parts)
    _number_periods(table)
    periods: dict[int, Record] = {}
    first_rows: dict[str | None, int] = {}
    for number, record in table.records.items():
        # With a column of markets, a period has a row for each.
        row = first_rows.setdefault(record.get("name"), number) if "market" in record else number
        period, own = periods.setdefault(row, only(record, "name")), only(record, "hours")
        if available := record.get("availability"):
            own["availability"] = _availability(table, number, available, firms)
        if any(period.setdefault(field, value) != value for field, value in own.items()):
            table.fault("An earlier row gives this period other hours or availability.", number)
        for name, fields in _demand_fields(record).items():
            market = name and respell(name)
            if market is not None and market not in markets:
                message = f"No market is named {shown(market)}. The markets are {quoted(markets)}."
                table.fault(message, number, table.column("market") or table.column(*fields))
            elif demand := demand_in(
                table, number, fields, markets.get(market or "") or parts.demand
            ):
                holder = period.setdefault("demands", {}) if market else period
                if holder.setdefault(market or "demand", demand) is not demand:
                    table.fault("An earlier row gives this period's demand.", number)
            elif fields.get("quantity") == 0 and (market is None or markets[market]):
                message = "A period's quantity must be above 0."
                table.fault(message, number, table.column("quantity"))
    if table.column("market"):
        _warn_of_gaps(table, list(periods.values()))
    parts.add(table, Period, periods, "periods")


def _number_periods(table: Table) -> None:
    """Number the periods if they have no names, or only counts that start again, as hours do."""
    names = [record.get("name", "") for record in table.records.values()]
    starts_again = len(set(names)) < len(names) and all(map(str.isdecimal, names))
    if is_recounted := starts_again and not table.column("market"):
        table.note("Numbered the periods in order, since their own numbers start again.")
    if is_recounted or not table.column("name"):
        for count, record in enumerate(table.records.values(), 1):
            record["name"] = str(count)


def _ask_if_hours_count_up(table: Table) -> None:
    """Hours of 1, 2, 3 and so on are more often the periods' numbers than their lengths."""
    hours = [record.get("hours") for record in table.records.values()]
    if len(hours) < 3 or hours != list(range(1, len(hours) + 1)) or table.column("name"):
        return
    message = "These hours count up, so they may be the periods' numbers and not their lengths."
    for each in table.holding("hours"):
        if not each.is_renamed:
            table.ask(each, message, each.renaming("name"), each.renaming("hours"))


def _warn_of_gaps(table: Table, periods: list[Record]) -> None:
    """A market whose demand varies seldom lacks its row for one period on purpose."""
    for market in dict.fromkeys(name for each in periods for name in each.get("demands", ())):
        if lacking := [p.get("name", "") for p in periods if market not in p.get("demands", ())]:
            names = quoted(lacking, 4)
            table.warn(f"No demand is given for {shown(market)} in {names}, so its own is used.")


def _demand_fields(record: Record) -> dict[str | None, Record]:
    """Sort a row's fields of demand by market. One that names no market serves all that do."""
    shared = only(record, *DEMAND_FIELDS)
    by_market = {market: shared | own for market, own in record.get("demands", {}).items()}
    return by_market or {record.get("market"): shared}


def _firms_by_key(table: Table, parts: Parts) -> dict[str, list[str]]:
    """Say which firms each column of availability is for: one by its name, or a whole category."""
    plants = parts.tables["firms"].records.values() if "firms" in parts.tables else ()
    members = grouped((kind, each["name"]) for each in plants for kind in each.get("category", ()))
    names, categories = Spellings(parts.named("firms")), Spellings(members)
    firms = {}
    for column in table.columns_of("availability"):
        if (key := column.key or "") in names:
            firms[key] = [names(key)]
        elif key in categories:
            firms[key] = members[categories(key)]
        else:
            table.ask(column, f"No firm, fuel or technology is named {shown(key)}.")
    # A firm's own column outranks its category's.
    return dict(sorted(firms.items(), key=lambda item: item[0] not in names))


def _availability(
    table: Table, number: int, cells: dict[str, float], firms: dict[str, list[str]]
) -> dict[str, float]:
    found: dict[str, str] = {}
    for key in (key for key in firms if key in cells):
        for firm in firms[key]:
            other = found.setdefault(firm, key)
            if cells[other] != cells[key] and likeness(other) != likeness(firm):
                message = (
                    f"Two columns give {shown(firm)} an availability, as {shown(other)} and as "
                    f"{shown(key)}. Give it a column of its own."
                )
                table.fault(message, number, kind="availability")
    return {firm: cells[key] for firm, key in found.items()}
