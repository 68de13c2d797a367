"""Read a table of firms."""

from collections.abc import Collection, Mapping
from typing import Any

from app.files.columns.unknown import handle
from app.files.columns.vocabulary import FIRMS
from app.files.demand import ONE_KIND, demand_from
from app.files.faults import choice, column_label
from app.files.grid import Grid
from app.files.layout import Layout, require_header, settle_cells
from app.files.loading import find_layout
from app.files.market.blank_owners import fill_blank_owners, warn_of_lumps
from app.files.market.conduct import owners_in_table
from app.files.market.costs import categories_of, drop_needless_parts, settle_costs
from app.files.market.doubts import warn_of_any_table, warn_of_dropped_columns, warn_of_panels
from app.files.market.entries import Parts, Spellings
from app.files.market.merger import clear_unchanged_owners, merger_scenario
from app.files.market.names import settle_names
from app.files.market.observations import observed_demand, outputs_from_shares
from app.files.market.similar_owners import settle_spellings
from app.files.reading import Reading
from app.files.summary import summarise
from app.files.suspect_rows import drop_suspect_rows
from app.files.values import REFUSED, Record, read_values
from schemas.cournot.parts import Firm, Owner
from schemas.cournot.what_ifs import DEMAND_KINDS

_FIRM_FIELDS = frozenset(Firm.model_fields)


def read_firms(
    grid: Grid,
    parts: Parts,
    given: Collection[str],
    demand: Mapping[str, Any],
    respell: Spellings,
    reading: Reading,
) -> None:
    """Add the firms to `parts`, with what their columns say of owners, demand and a merger.

    `given` names what is said beside the table, `demand` is what is said of that, and `respell`
    knows the markets and limits.
    """
    layout = find_layout(grid, FIRMS, given, reading)
    require_header(layout, '"name", "marginal_cost" and "capacity"', reading)
    for column in layout.columns:
        column.key = column.key and respell(column.key)
    drop_needless_parts(layout, reading)
    if "no_network" in given:
        _drop_nodes(layout, reading)
    settle_cells(layout, reading)
    records = _read_rows(layout, reading)
    settle_costs(records, layout, reading)
    warn_of_any_table(records, layout, reading)
    warn_of_dropped_columns(records, layout, reading)
    outputs_from_shares(records, layout, demand.get("quantity"), reading)
    warn_of_lumps(records, reading)
    summarise(records, layout, reading)
    if observed := observed_demand(records, layout, reading):
        parts.problem["demand"] = observed
    firms = {
        number: _firm(record, respell, number, layout, reading)
        for number, record in records.items()
    }
    parts.firms = parts.check(("firms",), Firm, firms, layout, reading)
    if owners := owners_in_table(records, layout, reading):
        parts.problem["owners"] = parts.check(("owners",), Owner, owners, layout, reading)
    if layout.column("post_merger_owner", "cost_change") and (
        merger := merger_scenario(records.values(), layout, reading)
    ):
        parts.problem["scenarios"] = [merger]
    parts.weights = {
        column.key: {
            each["name"]: each.get("weights", {}).get(column.key, 0.0) for each in records.values()
        }
        for column in layout.columns
        if column.field == "weights" and column.key
    }
    parts.categories = categories_of(records)
    for record in records.values() if parts.categories else ():
        for category in dict.fromkeys(record.get("category", ())):
            parts.firms_by_category.setdefault(category, []).append(record["name"])


def _read_rows(layout: Layout, reading: Reading) -> dict[int, Record]:
    """Return the rows that are firms, each with a name of its own and its owner settled."""
    records = read_values(layout, reading)
    drop_suspect_rows(records, layout, reading)
    clear_unchanged_owners(records, layout, reading)
    fill_blank_owners(records, layout, reading)
    if not records and not reading.has_faults:
        lack = "has no firms below its header" if layout.columns else "has no column that is read"
        reading.stop(f"The table {lack}.", layout.header)
    warn_of_panels(records, layout, reading)
    settle_names(records, layout, reading)
    settle_spellings(records, layout, reading)
    return records


def _drop_nodes(layout: Layout, reading: Reading) -> None:
    if (column := layout.column("node")) is None:
        return
    layout.columns.remove(column)
    if reading.heed("other_columns"):
        reading.note(f"Ignored {column_label(column)}, since there are no lines.")
    elif any(column.number in row for row in layout.rows.values()):
        reading.fault(
            "Nodes need a network: give its lines as a further sheet or file.",
            layout.header,
            column,
            choice("ignore", handle(column, reading), "Solve one market, with no network"),
            choice("other_columns", "ignore", "Leave out every column that is not used"),
        )


def _firm(
    record: Record, respell: Spellings, number: int, layout: Layout, reading: Reading
) -> dict[str, Any]:
    if REFUSED in record:  # Its other fields may only be at fault for want of the refused one.
        record = {
            field: record[field] for field in ("name", "owner", "capacity") if field in record
        }
    firm = {f: value for f, value in record.items() if f in _FIRM_FIELDS and value is not None}
    if "markets" in firm:
        firm["markets"] = list(map(respell, firm["markets"]))
    if "node" in firm:
        firm["node"] = respell(firm["node"])
    if not record.keys().isdisjoint(DEMAND_KINDS):
        if demand := demand_from(record, {}):
            firm["demand"] = demand
        else:
            reading.fault(ONE_KIND, number, layout.column("scale", "elasticity"))
    return firm
