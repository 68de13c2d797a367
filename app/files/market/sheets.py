"""Say which sheet of a workbook holds the firms, and which hold periods, lines or markets."""

from collections.abc import Collection

from app.files.cells import Grid
from app.files.columns.headings import OWN, Match, header_of, known_headings
from app.files.columns.vocabulary import DEMAND_FIELDS, FIRMS, FURTHER_TABLES, Vocabulary
from app.files.faults import quoted, reject, shown
from app.files.formats import sheet_choices, sheets_named, titled
from app.files.reading import Reading
from schemas.options import ReadOptions
from schemas.spelling import fold

_TITLES = {
    "markets": ("markets", "nodes", "buses"),
    "lines": ("lines", "network", "branches"),
    "periods": ("periods", "hours", "snapshots"),
}
# goldeq's own report has its inputs on these sheets. Its Firms, Periods and Lines are results.
_IN_A_REPORT = {"Input firms": "firms", "Input periods": "periods", "Input lines": "lines"}
# Sheets of accounts or of a grid have these headings too, beside a workbook's table of firms.
_INCIDENTAL = ("ad_valorem", "margin", "node", "observed_output", "observed_sales")


def sheets_of_firms(grids: list[Grid], options: ReadOptions) -> list[Grid]:
    """Return the sheets that may hold the firms: the one named, or the likeliest visible ones."""
    if not grids[0].sheet:
        return grids  # A text file has no sheets to choose from.
    if options.sheet is not None:
        return titled(options.sheet, grids)
    if inputs := _inputs_of_a_report(grids):
        return [inputs["firms"]]
    visible = [grid for grid in grids if not grid.is_hidden]
    visible = [grid for grid in visible if not subject_of(grid)] or visible
    likeness = {grid: _likeness_to_firms(grid, options) for grid in visible}
    return [grid for grid in visible if likeness[grid] == max(likeness.values())]


def choose_sheets(
    grids: list[Grid], wanted: Collection[str], has_demand: bool, reading: Reading
) -> dict[str, Grid]:
    """Return the sheet of "firms", and those that give a `wanted` further table.

    If the options state a whole demand, the firms need no other sheet. One is then read only if it
    goes with that demand, and if no single sheet was asked for.
    """
    options = reading.options
    likely = sheets_of_firms(grids, options)
    sheets_named(grids, reading)
    if len(likely) != 1:
        return {"firms": _ask_for_a_sheet(likely, grids, reading)}
    firms = likely[0]
    chosen, others = {"firms": firms}, [grid for grid in grids if grid is not firms]
    if (inputs := _inputs_of_a_report(grids)) and options.sheet is None:
        reading.warn(
            "This workbook is a report, of which only the firms, periods and lines are read. Give "
            "again any conduct, limits and what-ifs that its other sheets list."
        )
    further = [each for each in inputs.values() if each is not firms and not options.sheet]
    for grid in further if inputs else others:
        title, subject = shown(grid.sheet), subject_of(grid)
        if not subject or reading.heed("other_sheets"):
            if options.sheet is None and _is_a_longer_list(grid, firms, options):
                reading.warn(
                    f"The firms are those of the sheet {shown(firms.sheet)}, but {title} lists "
                    "more. Choose that one if it is meant.",
                    f"sheet={grid.sheet}",
                )
        elif subject not in wanted:
            reading.warn(f"The sheet {title} is not read, since other {subject} are given.")
        elif subject in chosen or (has_demand and not _goes_with(grid, subject, firms, options)):
            reading.warn(
                f"The sheet {title} is not read, since the options state the market without it. "
                "To use it, leave out their demand, or send it as a further file."
            )
        else:
            chosen[subject] = grid
            reading.notes.append(f"Read the {subject} in the sheet {title}.")
    if unread := [grid.sheet for grid in others if grid not in chosen.values()]:
        reading.notes.append(f"Read the sheet {shown(firms.sheet)} and not {quoted(unread)}.")
    return chosen


def sheet_of(subject: str, grids: list[Grid]) -> Grid:
    """Return the table in a further file."""
    visible = [grid for grid in grids if not grid.is_hidden]
    found = [grid for grid in visible if fold(grid.sheet) == subject] or visible
    if (own := _inputs_of_a_report(grids).get(subject)) is None and len(found) != 1:
        reject(f"Give this workbook one visible sheet, or one named {shown(subject)}.", subject)
    return own or found[0]


def subject_of(grid: Grid) -> str | None:
    """Name the further table that a visible sheet is, by its title and its headings both."""
    title = fold(grid.sheet).removeprefix("input")
    subject = next((subject for subject, titles in _TITLES.items() if title in titles), None)
    if subject is None or grid.is_hidden:
        return None
    fields = _fields(grid, ReadOptions(), FURTHER_TABLES[subject])
    if subject == "lines":
        return subject if {"from", "to"} <= fields else None
    telling = {*DEMAND_FIELDS, "hours", "availability"}
    return subject if len(fields) > 1 and fields & telling else None


def _inputs_of_a_report(grids: list[Grid]) -> dict[str, Grid]:
    if not {"Inputs", "Input firms"} <= {grid.sheet for grid in grids}:
        return {}
    return {_IN_A_REPORT[grid.sheet]: grid for grid in grids if grid.sheet in _IN_A_REPORT}


def _ask_for_a_sheet(likely: list[Grid], grids: list[Grid], reading: Reading) -> Grid:
    """Record the doubt, and return the longest table, so that its faults are named at once."""
    message = "Say which sheet of the workbook holds the firms."
    reading.refuse(message, "sheet", sheet_choices(likely or grids))
    if not likely or not _likeness_to_firms(likely[0], reading.options):
        reading.raise_faults()
    return max(likely, key=lambda grid: len(grid.rows))


def _goes_with(grid: Grid, subject: str, firms: Grid, options: ReadOptions) -> bool:
    if options.sheet is not None:
        return False
    if subject == "lines":
        is_renamed = "node" in options.renames().values()
        return is_renamed or "node" in _fields(firms, options, FIRMS)
    return _fields(grid, ReadOptions(), FURTHER_TABLES[subject]).isdisjoint(("price", "quantity"))


def _headings(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> list[Match]:
    return known_headings(header_of(grid.rows, options, vocabulary), options, vocabulary)


def _fields(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> set[str]:
    return {match.field for match in _headings(grid, options, vocabulary) if match.field}


def _likeness_to_firms(grid: Grid, options: ReadOptions) -> int:
    """Rank a sheet by its header. A sheet of notes may well mention one heading."""
    known, fields = _headings(grid, options, FIRMS), _fields(grid, options, FIRMS)
    telling = [match for match in known if match.field not in _INCIDENTAL]
    if sum(match.rank == OWN for match in telling) > 1:
        return 3
    return 2 if "name" in fields and len(fields) > 1 and telling[1:] else int(len(known) > 1)


def _is_a_longer_list(grid: Grid, chosen: Grid, options: ReadOptions) -> bool:
    if grid.is_hidden or len(grid.rows) <= len(chosen.rows):
        return False
    fields = _fields(grid, options, FIRMS)
    return "name" in fields and not fields.isdisjoint(("capacity", "marginal_cost"))
