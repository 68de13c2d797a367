"""Read a sheet as a table of firms."""

from dataclasses import dataclass, replace
from typing import Any

from app.files.faults import Faults
from app.files.grid import Grid
from app.files.headings import BY_MARKET_FIELDS
from app.files.layout import find_layout
from app.files.source_map import SourceMap
from app.files.suspect_rows import check_suspect_rows
from app.files.values import Record, read_values
from schemas.cournot_what_ifs import DEMAND_KINDS
from schemas.spelling import fold
from schemas.uploads import ReadOptions


@dataclass(frozen=True)
class Table:
    """Firms as JSON values that are not yet validated, and the weights of limits."""

    firms: list[dict[str, Any]]
    weights: dict[str, dict[str, float]]
    source_map: SourceMap


def read_firms(grid: Grid, options: ReadOptions, notes: list[str], names: list[str]) -> Table:
    """Read the firms. `names` are the markets and limits that the table may spell more loosely."""
    spellings = {fold(name): name for name in names}

    def respell(name: str) -> str:
        return name if name in names else spellings.get(fold(name), name)

    layout = find_layout(grid, options, notes)
    columns = [
        replace(each, key=respell(each.key)) if each.key else each for each in layout.columns
    ]
    layout = replace(layout, columns=columns)
    records = read_values(layout, grid.decimal, options, notes)
    check_suspect_rows(records, layout, options, notes)
    faults = Faults(layout.sheet)
    firms = [_firm(number, record, faults) for number, record in records.items()]
    faults.raise_if_any()
    for firm in firms:
        if "markets" in firm:
            firm["markets"] = [respell(name) for name in firm["markets"]]
        if "node" in firm:
            firm["node"] = respell(firm["node"])
    weights = {
        str(column.key): {
            firm["name"]: record.get(column, 0.0)
            for firm, record in zip(firms, records.values(), strict=True)
        }
        for column in columns
        if column.field == "weights"
    }
    return Table(firms, weights, SourceMap(layout.sheet, list(records), columns))


def _firm(number: int, record: Record, faults: Faults) -> dict[str, Any]:
    firm: dict[str, Any] = {}
    for column, value in record.items():
        if column.field in DEMAND_KINDS:
            kind = DEMAND_KINDS[column.field]
            demand = firm.setdefault("demand", {"kind": kind})
            if demand["kind"] != kind:
                message = "Give a firm either intercept and slope, or scale and elasticity."
                faults.add(message, number, column.number, column.heading)
            demand[column.field] = value
        elif column.field in BY_MARKET_FIELDS:
            firm.setdefault(column.field, {})[column.key] = value
        elif column.field != "weights" and value is not None:
            firm[column.field] = value
    return firm
