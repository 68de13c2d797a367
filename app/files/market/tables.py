"""Read all the tables of a market, and add what they give to a request."""

from collections.abc import Collection
from typing import Any

from app.files.cells import Grid
from app.files.columns.vocabulary import FIRMS, FURTHER_TABLES
from app.files.faults import shown
from app.files.formats import load_sheets
from app.files.market.doubts import warn_of_units
from app.files.market.entries import Parts, Spellings
from app.files.market.firms import read_firms, weights_in
from app.files.market.further_tables import read_lines, read_markets, read_periods
from app.files.market.sheets import choose_sheets, sheet_of
from app.files.reading import Reading
from app.files.request_json import as_dict, list_in, named, put, section
from app.files.table import Table
from schemas.file_errors import FileFault
from schemas.options import ReadOptions

_IN_ORDER = ("markets", "lines", "firms", "periods")
_NO_DEMAND = (
    "Give the demand beside the table: intercept and slope, scale and elasticity, or the observed "
    "price with the elasticity (unless margins imply it) and the quantity (unless outputs do)."
)


def read_tables(
    grids: list[Grid], problem: dict[str, Any] | None, demand: dict[str, Any], reading: Reading
) -> Parts:
    """Read the tables in a file's sheets and in the further files.

    `problem` and `demand` are what is said beside them. With no `problem`, more may be said later.
    With no sheets, the firms are those of `problem`.
    """
    beside = problem or {}
    tables = _find_tables(grids, beside, demand, reading)
    parts = Parts({subject: tables[subject] for subject in _IN_ORDER if subject in tables})
    if "markets" in tables:
        read_markets(parts, demand)
    markets = named(beside, "markets") | named(parts.problem, "markets")
    if "lines" in tables:
        read_lines(parts, Spellings(markets))
    ends = dict.fromkeys(end for line in _lines_in(parts.problem) or () for end in line["between"])
    if "lines" in tables and not markets:
        parts.problem["markets"] = [{"name": end} for end in ends]
    if "firms" in tables:
        has_network = "lines" in tables or bool(_lines_in(beside))
        given = what_is_given(reading.options, demand, has_network=has_network)
        if problem is not None and not has_network:
            given.add("no_network")
        read_firms(parts, given, demand, Spellings([*ends, *markets, *named(beside, "limits")]))
        if ends and "markets" in parts.problem:
            _add_nodes(parts, ends)
    else:
        parts.firms = list(named(beside, "firms").values())
    if "periods" in tables:
        markets |= named(parts.problem, "markets")
        demands = {name: as_dict(market.get("demand")) for name, market in markets.items()}
        read_periods(parts, demands, demand)
    warn_of_units(parts.tables.values(), reading)
    return parts


def _add_nodes(parts: Parts, ends: Collection[str]) -> None:
    """A table of markets may leave out a node that both a line and a firm name."""
    markets, table = named(parts.problem, "markets"), parts.tables["firms"]
    for node in dict.fromkeys(firm["node"] for firm in parts.firms if "node" in firm):
        if node in ends and node not in markets:
            parts.problem["markets"].append({"name": node})
            table.note(f"The node {shown(node)} has no demand, since the markets do not list it.")


def _find_tables(
    grids: list[Grid], problem: dict[str, Any], demand: dict[str, Any], reading: Reading
) -> dict[str, Table]:
    """Take the further files, and a workbook's sheets but for those that the options give."""
    said = {**problem, "lines": _lines_in(problem)}
    wanted = [each for each in FURTHER_TABLES if not (said.get(each) or reading.heed(each))]
    has_demand = bool(problem.get("markets")) or any(
        demand.keys() >= pair for pair in ({"intercept", "slope"}, {"scale", "elasticity"})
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


def what_is_given(options: ReadOptions, demand: dict[str, Any], *, has_network: bool) -> set[str]:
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


def _lines_in(problem: dict[str, Any]) -> Any:
    return as_dict(problem.get("network")).get("lines")


def add_parts(request: dict[str, Any], parts: Parts) -> None:
    """Add what the tables give."""
    problem, given = section(request, "problem"), parts.problem
    if table := parts.tables.get("firms"):
        put(request, ("problem", "firms"), parts.firms)
    for field in given.keys() & {"markets", "periods"}:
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
    if table:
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
    has_markets, of_firms = problem.get("markets"), set[str]().union(*parts.firms)
    is_stated = problem.get("demand") or problem.get("periods") or "demand" in of_firms
    if "markets" in parts.problem or (
        periods and (has_markets or all("demand" in each for each in periods))
    ):
        problem.pop("demand", None)
    elif not (has_markets or is_stated):
        missing = FileFault.at(("problem", "demand"), _NO_DEMAND)
        reading.add(missing.model_copy(update={"code": "missing_demand"}))
    elif demand.get("kind") == "observed" and not has_markets:
        if "elasticity" not in demand and "margin" not in of_firms:
            message = "Give the elasticity, or a column with at least one firm's margin."
            reading.refuse(message, "elasticity")
        if "quantity" not in demand and "observed_output" not in of_firms:
            reading.refuse("Give the quantity sold, or a column of outputs.", "quantity")
        if demand.get("shape") == "linear":
            reading.notes.append("Took the observed demand to be linear.")
