"""Read a table of firms, with what its columns say of owners, demand and a merger."""

import math
from collections.abc import Collection
from typing import Any

from app.files.cells import as_text, rounded
from app.files.faults import choice, shown
from app.files.layout import settle_cells
from app.files.market import doubts, entries, owners
from app.files.market.costs import drop_needless_parts, settle_costs
from app.files.market.entries import ONE_KIND, Parts, Spellings, demand_from, owner_of
from app.files.market.merger import clear_unchanged_owners, merger_scenario
from app.files.market.rows import drop_suspect_rows, settle_names
from app.files.table import REFUSED, Record, Table
from app.files.values import read_values
from schemas.cournot.parts import Firm, Owner
from schemas.cournot.what_ifs import DEMAND_KINDS

OWNER_FIELDS = ("conduct", "forward", "leader")
_FIRM_FIELDS = frozenset(Firm.model_fields)
# Shares that are rounded to whole percentages may miss 100% by this much.
_ROUNDING = 0.02


def read_firms(parts: Parts, given: Collection[str], demand: Record, respell: Spellings) -> None:
    """Add the firms to `parts`.

    `given` names what is said beside the table, `demand` is what is said of that, and `respell`
    knows the markets and limits.
    """
    table = parts.tables["firms"]
    entries.open_table(table, given)
    for column in table.read:
        column.key = column.key and respell(column.key)
    drop_needless_parts(table)
    if "no_network" in given:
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
    _outputs_from_shares(table, demand.get("quantity"))
    owners.warn_of_lumps(table)
    entries.summarise(table)
    if observed := _observed_demand(table):
        parts.problem["demand"] = observed
    firms = {number: _firm(table, number, respell) for number in table.records}
    parts.firms = parts.check(table, Firm, firms, "firms")
    if special := _owners(table):
        parts.problem["owners"] = parts.check(table, Owner, special, "owners")
    if table.column("post_merger_owner", "cost_change") and (merger := merger_scenario(table)):
        parts.problem["scenarios"] = [merger]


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
    elif column.cells():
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
        record = {name: record[name] for name in ("name", "owner", "capacity") if name in record}
    firm = {f: value for f, value in record.items() if f in _FIRM_FIELDS and value is not None}
    if "markets" in firm:
        firm["markets"] = list(map(respell, firm["markets"]))
    if "node" in firm:
        firm["node"] = respell(firm["node"])
    if not record.keys().isdisjoint(DEMAND_KINDS):
        if demand := demand_from(record, {}):
            firm["demand"] = demand
        else:
            table.fault(ONE_KIND, number, table.column("scale", "elasticity"))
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
