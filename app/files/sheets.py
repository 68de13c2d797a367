"""Say which sheet of a workbook holds the firms, and which hold periods, lines or markets."""

from app.files.columns.headings import OWN, Match, count_renamed, find_header, known_fields
from app.files.columns.vocabulary import FIRMS, Vocabulary
from app.files.demand import DEMAND_FIELDS
from app.files.faults import choice, fault, listed, reject, shown
from app.files.grid import Grid
from app.files.market.further_tables import VOCABULARIES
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
    if grids[0].sheet is None:
        return grids  # A text file has no sheets to choose from.
    if options.sheet is not None:
        return _titled(options.sheet, grids)
    if inputs := _inputs_of_a_report(grids):
        return [inputs["firms"]]
    visible = [grid for grid in grids if not grid.is_hidden]
    visible = [grid for grid in visible if not _subject(grid)] or visible
    likeness = [_likeness_to_firms(grid, options) for grid in visible]
    return [grid for grid, each in zip(visible, likeness, strict=True) if each == max(likeness)]


def _titled(title: str, grids: list[Grid]) -> list[Grid]:
    exact = [grid for grid in grids if grid.sheet == title]
    return exact or [grid for grid in grids if fold(str(grid.sheet)) == fold(title)]


def sheets_named(grids: list[Grid], reading: Reading) -> list[Grid]:
    """Return the sheet that the option `sheet` names, or else all."""
    if not grids or grids[0].sheet is None or reading.heed("sheet") is None:
        return grids
    return _titled(reading.heed("sheet"), grids) or [_ask_for_a_sheet([], grids, reading)]


def choose_sheets(
    grids: list[Grid], wanted: list[str], has_demand: bool, reading: Reading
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
    chosen = {"firms": likely[0]}
    others = [grid for grid in grids if grid is not likely[0]]
    inputs = _inputs_of_a_report(grids)
    if inputs and options.sheet is None:
        reading.warn(
            "This workbook is a report, of which only the firms, periods and lines are read. Give "
            "again any conduct, limits and what-ifs that its other sheets list."
        )
    further = [each for each in inputs.values() if each is not likely[0] and not options.sheet]
    for grid in further if inputs else others:
        subject = None if grid.is_hidden else _subject(grid)
        subject = None if subject and reading.heed("other_sheets") else subject
        is_needless = subject and has_demand and not _goes_with(grid, subject, likely[0], options)
        if subject in wanted and subject not in chosen and not is_needless:
            chosen[subject] = grid
            reading.note(f"Read the {subject} in the sheet {_title(grid)}.")
        elif subject and subject not in wanted:
            reading.warn(f"The sheet {_title(grid)} is not read, since other {subject} are given.")
        elif subject:
            reading.warn(
                f"The sheet {_title(grid)} is not read, since the options state the market "
                "without it. To use it, leave out their demand, or send it as a further file."
            )
        elif options.sheet is None and _is_a_longer_list(grid, likely[0], options):
            reading.warn(
                f"The firms are those of the sheet {_title(likely[0])}, but {_title(grid)} lists "
                "more. Choose that one if it is meant.",
                f"sheet={grid.sheet}",
            )
    if unread := [_title(grid) for grid in others if not any(grid is g for g in chosen.values())]:
        reading.note(f"Read the sheet {_title(likely[0])} and not {listed(unread)}.")
    return chosen


def sheet_of(subject: str, grids: list[Grid]) -> Grid:
    """Return the table in a further file."""
    visible = [grid for grid in grids if not grid.is_hidden]
    titled = [grid for grid in visible if fold(str(grid.sheet)) == subject] or visible
    if (own := _inputs_of_a_report(grids).get(subject)) is None and len(titled) != 1:
        message = f"Give this workbook one visible sheet, or one named {shown(subject)}."
        reject(message, field=subject)
    return own or titled[0]


def _inputs_of_a_report(grids: list[Grid]) -> dict[str, Grid]:
    if not {"Inputs", "Input firms"} <= {grid.sheet for grid in grids}:
        return {}
    return {_IN_A_REPORT[grid.sheet]: grid for grid in grids if grid.sheet in _IN_A_REPORT}


def _ask_for_a_sheet(likely: list[Grid], grids: list[Grid], reading: Reading) -> Grid:
    """Record the doubt, and return the longest table, so that its faults are named at once."""
    options = reading.options
    titles = [str(grid.sheet) for grid in (likely if options.sheet is None else []) or grids]
    choices = [choice("sheet", title, f"Read the sheet {shown(title)}") for title in titles]
    if options.sheet is not None:
        reject(f"The workbook has no sheet {shown(options.sheet)}.", field="sheet", choices=choices)
    reading.add(fault("Say which sheet of the workbook holds the firms.", "sheet", choices=choices))
    if not likely or not _likeness_to_firms(likely[0], options):
        reading.raise_faults()
    return max(likely, key=lambda grid: len(grid.rows))


def _goes_with(grid: Grid, subject: str, firms: Grid, options: ReadOptions) -> bool:
    if options.sheet is not None:
        return False
    if subject == "lines":
        is_renamed = "node" in options.renames().values()
        return is_renamed or "node" in _fields(firms, options, FIRMS)
    return _fields(grid, ReadOptions(), VOCABULARIES[subject]).isdisjoint(("price", "quantity"))


def _fields(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> set[str]:
    return {match.field for match in _headings(grid, options, vocabulary)[0]}


def has_lines(grids: list[Grid]) -> bool:
    """Say whether a workbook has a sheet of a network's lines."""
    return any(_subject(grid) == "lines" and not grid.is_hidden for grid in grids)


def _title(grid: Grid) -> str:
    return shown(str(grid.sheet))


def _headings(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> tuple[list[Match], int]:
    """Return the known headings of a sheet's header, and how many others are renamed."""
    header = grid.rows.get(find_header(grid.rows, options, vocabulary) or 0, {})
    return known_fields(header, vocabulary), count_renamed(header, options)


def _likeness_to_firms(grid: Grid, options: ReadOptions) -> int:
    """Rank a sheet by its header. A sheet of notes may well mention one heading."""
    known, renamed = _headings(grid, options, FIRMS)
    telling = [match for match in known if match.field not in _INCIDENTAL]
    own = [match for match in telling if match.rank == OWN]
    fields = {match.field for match in known}
    signs = (
        len(own) + renamed > 1,
        "name" in fields and len(fields) > 1 and len(telling) + renamed > 1,
        len(known) + renamed > 1,
    )
    return next((len(signs) - place for place, sign in enumerate(signs) if sign), 0)


def _is_a_longer_list(grid: Grid, chosen: Grid, options: ReadOptions) -> bool:
    if grid.is_hidden or len(grid.rows) <= len(chosen.rows):
        return False
    fields = _fields(grid, options, FIRMS)
    return "name" in fields and not fields.isdisjoint(("capacity", "marginal_cost"))


def _subject(grid: Grid) -> str | None:
    """Name the further table that a sheet is, by its title and its headings both."""
    title = fold(str(grid.sheet)).removeprefix("input")
    subject = next((subject for subject, titles in _TITLES.items() if title in titles), None)
    if subject is None:
        return None
    fields = _fields(grid, ReadOptions(), VOCABULARIES[subject])
    if subject == "lines":
        return subject if {"from", "to"} <= fields else None
    telling = {*DEMAND_FIELDS, "hours", "availability"}
    return subject if len(fields) > 1 and fields & telling else None
