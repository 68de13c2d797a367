"""Read all the tables of a market, and add what they give to a request."""

from typing import Any

from app.files.cells import Grid
from app.files.columns.vocabulary import FIRMS, FURTHER_TABLES
from app.files.faults import shown
from app.files.formats import load_sheets
from app.files.market.doubts import warn_of_units
from app.files.market.entries import Parts
from app.files.market.firms import read_firms, weights_in
from app.files.market.further_tables import read_lines, read_markets, read_periods
from app.files.market.sheets import choose_sheets, sheet_of
from app.files.reading import Reading
from app.files.request_json import as_dict, lines_in, list_in, named, put, section
from app.files.table import Record, Table
from schemas.file_errors import FileFault

# In the order in which each needs the others.
_READERS = {
    "markets": read_markets,
    "lines": read_lines,
    "firms": read_firms,
    "periods": read_periods,
}
_NO_DEMAND = (
    "Give the demand beside the table: intercept and slope, scale and elasticity, or the observed "
    "price with the elasticity (unless margins imply it) and the quantity (unless outputs do)."
)


def read_tables(grids: list[Grid], beside: Record, demand: Record, reading: Reading) -> Parts:
    """Read the tables in a file's sheets, if it has any, and in the further files."""
    parts = Parts(beside, demand)
    tables = _find_tables(grids, parts, reading)
    for subject, read in _READERS.items():
        if subject in tables:
            parts.tables[subject] = tables[subject]
            read(tables[subject], parts)
    warn_of_units(parts.tables.values(), reading)
    return parts


def _find_tables(grids: list[Grid], parts: Parts, reading: Reading) -> dict[str, Table]:
    """Take the further files, and a workbook's sheets but for those that the options give."""
    said = {**parts.beside, "lines": lines_in(parts.beside)}
    wanted = [each for each in FURTHER_TABLES if not (said.get(each) or reading.heed(each))]
    has_demand = bool(said.get("markets")) or any(
        parts.demand.keys() >= pair for pair in ({"intercept", "slope"}, {"scale", "elasticity"})
    )
    sheets = choose_sheets(grids, wanted, has_demand, reading) if grids else {}
    tables = {
        subject: Table(reading, grid, FURTHER_TABLES.get(subject, FIRMS), subject)
        for subject, grid in sheets.items()
    }
    for subject, vocabulary in FURTHER_TABLES.items():
        if data := reading.heed(subject):
            grid = sheet_of(subject, load_sheets(data, reading, vocabulary, subject))
            tables[subject] = Table(reading, grid, vocabulary, subject, subject)
    return tables


def add_parts(request: dict[str, Any], parts: Parts) -> None:
    """Add what the tables give."""
    problem, given = section(request, "problem"), parts.problem
    for field in (field for field in ("firms", "markets", "periods") if field in given):
        put(request, ("problem", field), given[field])
    if "network" in given:
        put(request, ("problem", "network", "lines"), given["network"]["lines"])
    if "owners" in given:
        # The table's come first, so that each keeps the place by which its row is found.
        stated, own = named(problem, "owners"), named(given, "owners")
        merged = {id(stated[name]) for name in own.keys() & stated.keys()}
        others = [each for each in list_in(problem, "owners") if id(each) not in merged]
        problem["owners"] = [owner | stated.get(name, {}) for name, owner in own.items()] + others
    if "scenarios" in given:
        problem["scenarios"] = list_in(problem, "scenarios") + given["scenarios"]
    if "demand" in given and section(problem, "demand").get("kind", "observed") == "observed":
        problem["demand"] = given["demand"] | problem["demand"]
    if table := parts.tables.get("firms"):
        _add_weights(table, named(problem, "limits"))


def _add_weights(table: Table, limits: dict[str, dict[str, Any]]) -> None:
    for name, weights in weights_in(table).items():
        if name in limits and limits[name].get("weights") is None:
            limits[name]["weights"] = weights
            continue
        column = next(each for each in table.columns_of("weights") if each.key == name)
        message = f"The request needs a limit named {shown(name)}, with a max and no weights."
        table.fault(message, None, column, column.ignoring("Solve without this column"))


def settle_demand(problem: dict[str, Any], parts: Parts, reading: Reading) -> None:
    """Drop a demand that only filled the gaps of further tables, and ask for a missing one."""
    demand, periods = as_dict(problem.get("demand")), parts.problem.get("periods")
    for field in ("price", "elasticity"):
        if (own := parts.problem.get("demand", {}).get(field)) and demand.get(field) != own:
            reading.warn(f"The table's {field} is not used, since the options state another.")
    has_markets, of_firms = problem.get("markets"), set[str]().union(*parts.named("firms").values())
    is_stated = problem.get("demand") or problem.get("periods") or "demand" in of_firms
    if "markets" in parts.problem or (
        periods and (has_markets or all("demand" in each for each in periods))
    ):
        problem.pop("demand", None)
    elif not (has_markets or is_stated):
        missing = FileFault.at(("problem", "demand"), _NO_DEMAND)
        reading.faults["demand"] = missing.model_copy(update={"code": "missing_demand"})
    elif demand.get("kind") == "observed" and not has_markets:
        if "elasticity" not in demand and "margin" not in of_firms:
            message = "Give the elasticity, or a column with at least one firm's margin."
            reading.refuse(message, "elasticity")
        if "quantity" not in demand and "observed_output" not in of_firms:
            reading.refuse("Give the quantity sold, or a column of outputs.", "quantity")
        if demand.get("shape") == "linear":
            reading.notes.append("Took the observed demand to be linear.")
