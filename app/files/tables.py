"""Read all the tables of an upload: the firms, and any markets, lines and periods."""

from collections.abc import Mapping
from typing import Any

from app.files.faults import shown
from app.files.grid import Grid
from app.files.loading import for_table, load_further
from app.files.market.entries import Parts, Spellings
from app.files.market.firms import read_firms
from app.files.market.further_tables import VOCABULARIES, read_lines, read_markets, read_periods
from app.files.market.mixed_units import warn_of_units
from app.files.reading import Reading
from app.files.sheets import choose_sheets, sheet_of
from schemas.options import ReadOptions


def named(problem: Mapping[str, Any], field: str) -> dict[str, dict[str, Any]]:
    """Return a problem's markets, limits or the like by name. Validation reports malformed ones."""
    items = problem.get(field)
    return {
        item["name"]: item
        for item in (items if isinstance(items, list) else [])
        if isinstance(item, dict) and isinstance(item.get("name"), str)
    }


def read_tables(
    grids: list[Grid],
    problem: Mapping[str, Any] | None,
    demand: Mapping[str, Any],
    max_unpacked: int,
    reading: Reading,
) -> Parts:
    """Read the tables in a file's sheets and in the further files.

    `problem` and `demand` are what is said beside them. With no `problem`, more may be said later.
    With no sheets, the firms are those of `problem`.
    """
    options, beside, parts = reading.options, problem or {}, Parts()
    sheets = _sheets(grids, beside, demand, reading) if grids else {}
    tables = {
        subject: (grid, for_table(subject, grid.sheet, reading)) for subject, grid in sheets.items()
    }
    for subject in VOCABULARIES:
        if data := reading.heed(subject):
            further = load_further(data, max_unpacked, VOCABULARIES[subject], subject, reading)
            grid = sheet_of(subject, further)
            tables[subject] = grid, for_table(subject, grid.sheet, reading, subject)
    if "markets" in tables:
        read_markets(tables["markets"][0], parts, demand, tables["markets"][1])
    markets = named(beside, "markets") | named(parts.problem, "markets")
    if "lines" in tables:
        read_lines(tables["lines"][0], parts, Spellings(markets), tables["lines"][1])
        if not markets:
            parts.problem["markets"] = [{"name": end} for end in _ends(parts)]
            markets = named(parts.problem, "markets")
    if "firms" in tables:
        has_network = "lines" in tables or bool(_lines_in(beside))
        given = what_is_given(options, demand, has_network=has_network)
        if problem is not None and not has_network:
            given.add("no_network")
        respell = Spellings([*_ends(parts), *markets, *named(beside, "limits")])
        read_firms(tables["firms"][0], parts, given, demand, respell, tables["firms"][1])
        _add_nodes_without_demand(parts, reading)
    else:
        parts.firms = list(named(beside, "firms").values())
    if "periods" in tables:
        markets |= named(parts.problem, "markets")
        demands = {name: as_dict(market.get("demand")) for name, market in markets.items()}
        read_periods(tables["periods"][0], parts, demands, demand, tables["periods"][1])
    warn_of_units(parts.columns, reading)
    return parts


def what_is_given(
    options: ReadOptions, demand: Mapping[str, Any], *, has_network: bool
) -> set[str]:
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


def _sheets(
    grids: list[Grid], problem: Mapping[str, Any], demand: Mapping[str, Any], reading: Reading
) -> dict[str, Grid]:
    """Choose a workbook's sheets, leaving out those for what the options give."""
    said = {**problem, "lines": _lines_in(problem)}
    wanted = [
        each for each in VOCABULARIES if not (said.get(each) or getattr(reading.options, each))
    ]
    has_demand = bool(problem.get("markets")) or any(
        demand.keys() >= pair for pair in ({"intercept", "slope"}, {"scale", "elasticity"})
    )
    return choose_sheets(grids, wanted, has_demand, reading)


def _lines_in(problem: Mapping[str, Any]) -> Any:
    return as_dict(problem.get("network")).get("lines")


def as_dict(value: Any) -> dict[str, Any]:
    """Take a part of a request for an object. Validation reports one that is none."""
    return value if isinstance(value, dict) else {}


def _ends(parts: Parts) -> list[str]:
    lines = _lines_in(parts.problem) or ()
    return list(dict.fromkeys(end for line in lines for end in line["between"]))


def _add_nodes_without_demand(parts: Parts, reading: Reading) -> None:
    """A table of markets may leave out a node that both a line and a firm name."""
    if "network" not in parts.problem or "markets" not in parts.problem:
        return
    ends = set(_ends(parts))
    nodes = dict.fromkeys(firm.get("node") for firm in parts.firms)
    listed_already = named(parts.problem, "markets")
    for node in nodes:
        if node in ends and node not in listed_already:
            parts.problem["markets"].append({"name": node})
            reading.note(
                f"The node {shown(str(node))} has no demand, since the markets do not list it."
            )
