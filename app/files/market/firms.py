"""Read a table of firms, with what its columns say of owners, demand and a merger."""

import math
from typing import Any

from app.files.cells import as_text, rounded
from app.files.faults import choice, shown
from app.files.layout import settle_cells
from app.files.market import doubts, entries, owners
from app.files.market.costs import drop_needless_parts, settle_costs
from app.files.market.entries import Parts, Spellings, demand_from, demand_in, only, owner_of
from app.files.market.merger import clear_unchanged_owners, merger_scenario
from app.files.market.rows import drop_suspect_rows, settle_names
from app.files.request_json import lines_in, named
from app.files.table import REFUSED, Record, Table
from app.files.values import read_values
from schemas.cournot.parts import Firm, Owner
from schemas.options import ReadOptions

OWNER_FIELDS = ("conduct", "forward", "leader")
_FIRM_FIELDS = frozenset(Firm.model_fields)
# Shares that are rounded to whole percentages may miss 100% by this much.
_ROUNDING = 0.02


def read_firms(table: Table, parts: Parts) -> None:
    """Add the firms."""
    has_network = "lines" in parts.tables or bool(lines_in(parts.beside))
    respell = Spellings(parts.nodes | parts.named("markets") | parts.named("limits"))
    entries.open_table(table, what_is_given(table.options, parts.demand, has_network=has_network))
    for column in table.read:
        column.key = column.key and respell(column.key)
    drop_needless_parts(table)
    if not (has_network or table.reading.allows_gaps):
        _drop_nodes(table)
    settle_cells(table)
    read_values(table)
    drop_suspect_rows(table)
    clear_unchanged_owners(table)
    owners.fill_blanks(table)
    if not table.records and not table.reading.faults:
        lack = "firms below its header" if table.read else "column that is read"
        table.stop(f"The table has no {lack}.")
    doubts.warn_of_panels(table)
    settle_names(table)
    owners.settle_spellings(table)
    settle_costs(table)
    doubts.warn_of_any_table(table)
    doubts.warn_of_dropped_columns(table)
    _outputs_from_shares(table, parts.demand.get("quantity"))
    owners.warn_of_lumps(table)
    entries.summarise(table)
    if observed := _observed_demand(table):
        parts.problem["demand"] = observed
    firms = {number: _firm(table, number, respell) for number in table.records}
    parts.add(table, Firm, firms, "firms")
    if special := _owners(table):
        parts.add(table, Owner, special, "owners")
    if table.column("post_merger_owner", "cost_change") and (merger := merger_scenario(table)):
        parts.problem["scenarios"] = [merger]
    if "markets" in parts.tables:
        _add_nodes(table, parts)


def what_is_given(options: ReadOptions, demand: Record, *, has_network: bool) -> set[str]:
    """Name what is said beside a table of firms, so far as it bears on the table's columns."""
    facts = {
        "network": has_network,
        "demand": demand.keys() - {"elasticity", "quantity", "shape"},
        "price": "price" in demand,
        "cost": options.cost,
        "fuel_price": options.fuel_price,
        "cost_by_category": any("=" in text for text in (*options.cost, *options.fuel_price)),
    }
    return {name for name, fact in facts.items() if fact}


def _add_nodes(table: Table, parts: Parts) -> None:
    """A table of markets may leave out a node that both a line and a firm name."""
    unlisted = parts.nodes.keys() - named(parts.problem, "markets").keys()
    for node in dict.fromkeys(firm.get("node", "") for firm in parts.problem["firms"]):
        if node in unlisted:
            parts.problem["markets"].append({"name": node})
            table.note(f"The node {shown(node)} has no demand, since the markets do not list it.")


def weights_in(table: Table) -> dict[str, dict[str, float]]:
    """Return each limit's weights, by firm."""
    rows = table.records.values()
    limits = (column.key for column in table.columns_of("weights") if column.key)
    return {key: {r["name"]: r.get("weights", {}).get(key, 0.0) for r in rows} for key in limits}


def _drop_nodes(table: Table) -> None:
    if (column := table.column("node")) is None:
        return
    table.read.remove(column)
    if table.heed("other_columns"):
        table.note(f"Ignored {column}, since there are no lines.")
    elif not column.is_empty:
        table.ask(
            column,
            "Nodes need a network: give its lines as a further sheet or file.",
            column.ignoring("Solve one market, with no network"),
            choice("other_columns", "ignore", "Leave out every column that is not used"),
        )


def _outputs_from_shares(table: Table, quantity: Any) -> None:
    """Turn shares into outputs: of the quantity if it is known, or else of a market of 100."""
    column, shares = table.column("share"), table.values("share")
    if column is None or not shares:
        return
    is_known = isinstance(quantity, int | float)
    size, total = quantity if is_known else 100, math.fsum(shares.values())
    has_others = is_known and len(shares) < len(table.records)
    if not has_others and abs(total - 1) <= _ROUNDING:
        size /= total
        if not math.isclose(total, 1):
            table.note(f"Scaled the shares, which add up to {total:.1%}, to 100%.")
    elif (total > 1 or not has_others) and not table.values(REFUSED):
        message = f"The shares add up to {total:.1%}. List every seller, so that they make 100%."
        as_outputs = column.renaming("observed_output", "Take these firms for the whole market")
        table.ask(column, message, as_outputs, column.ignoring())
    if not is_known:
        table.note("No quantity is given, so outputs are shares in percent.")
    for number, share in shares.items():
        del table.records[number]["share"]
        table.records[number]["observed_output"] = rounded(share * size)


def _observed_demand(table: Table) -> dict[str, Any] | None:
    """Take the market's price, and an elasticity beside it, out of the firms' rows."""
    if table.column("price") is None:
        return None
    found: dict[str, float] = {}
    for field in ("price",) if table.column("scale") else ("price", "elasticity"):
        values, column = table.values(field), table.column(field)
        for number, value in values.items():
            del table.records[number][field]
            if column and not math.isclose(value, found.setdefault(field, value)):
                message = (
                    f"{as_text(value)} differs from {as_text(found[field])} in row {min(values)}, "
                    f"but a Cournot market has one {field}. Give it as an option instead."
                )
                table.fault(message, number, column, column.ignoring(), kind="one market")
    return demand_from(found, {}) if "price" in found else None


def _firm(table: Table, number: int, respell: Spellings) -> Record:
    record = table.records[number]
    if REFUSED in record:  # Its other fields may only be at fault for want of the refused one.
        record = only(record, "name", "owner", "capacity")
    firm = {f: value for f, value in record.items() if f in _FIRM_FIELDS and value is not None}
    if "markets" in firm:
        firm["markets"] = list(map(respell, firm["markets"]))
    if "node" in firm:
        firm["node"] = respell(firm["node"])
    if demand := demand_in(table, number, record, {}):
        firm["demand"] = demand
    return firm


def _owners(table: Table) -> dict[int, Record]:
    """Return the owners that differ from plain Cournot, by the first row that says so."""
    found: dict[str, tuple[int, Record]] = {}
    for field in filter(table.column, OWNER_FIELDS):
        for number, value in table.values(field).items():
            if field == "forward" and not value:
                continue
            name = owner_of(table.records[number])
            _, owner = found.setdefault(name, (number, {"name": name}))
            if field == "forward" and field in owner:
                message = (
                    f"{shown(name)} has forward sales in an earlier row, which may or may not "
                    "include these. Give an owner's total on one row."
                )
                table.fault(message, number, table.column(field), kind=field)
            elif owner.setdefault(field, value) != value:
                message = f"An earlier row gives the owner {shown(name)} another {field}."
                table.fault(message, number, table.column(field), kind=field)
    return dict(sorted(found.values(), key=lambda entry: entry[0]))
