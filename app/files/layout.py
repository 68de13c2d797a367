"""Separate a table's rows from what surrounds them: titles, units, footnotes and hidden cells."""

import re
from dataclasses import dataclass, field

from app.files.columns.candidate import Candidate
from app.files.columns.headings import find_header
from app.files.columns.units import CHANGES_MEANING
from app.files.columns.vocabulary import FRACTION_FIELDS, RATIO_FIELDS, TEXT_FIELDS, Vocabulary
from app.files.faults import choice, listed, row_list, shown
from app.files.grid import Column, Grid, Row, as_text, column_letter
from app.files.numbers import parse_number
from app.files.reading import SKIP, Reading
from schemas.spelling import fold

_FOOTNOTE = re.compile(r"[#*]|```|(sources?|notes?) ?:", re.IGNORECASE)
_UNITS_LABELS = ("", "unit", "units")


@dataclass
class Layout:
    """A table's columns, and the rows that should each hold an entry."""

    grid: Grid
    header: int
    rows: dict[int, Row]
    candidates: list[Candidate]
    # Those that are read. Of several for one field, the surest comes first.
    columns: list[Column]
    # The fields in which a text such as NA was read as an empty cell.
    emptied: set[str] = field(default_factory=set)
    # The rows that a test in the option `where` has dropped.
    left_out: set[int] = field(default_factory=set)

    def column(self, *fields: str) -> Column | None:
        """Return the first column that holds one of these fields."""
        return next(iter(self.columns_of(*fields)), None)

    def columns_of(self, *fields: str) -> list[Column]:
        """Return the columns that hold these fields."""
        return [column for column in self.columns if column.field in fields]


def find_rows(grid: Grid, vocabulary: Vocabulary, reading: Reading) -> Layout:
    """Locate the header, the rows and the columns. Without a header it is row 0."""
    options, rows = reading.options, grid.rows
    if options.skip_rows and (skipped := [number for number in rows if options.skips(number)]):
        reading.heed("skip_rows", skipped)
        reading.note(f"Skipped {row_list(skipped)}, as asked.")
        rows = {number: rows[number] for number in sorted(rows.keys() - set(skipped))}
    header = find_header(rows, options, vocabulary) or 0
    reading.heed("header_row")
    _skip_titles(rows, header, reading)
    body = {number: row for number, row in rows.items() if number > header}
    _skip_footnotes(body, rows.get(header, {}), reading)
    _check_widths(grid, header, body, reading)
    headings = {number: as_text(cell) for number, cell in grid.rows.get(header, {}).items()}
    for covered, span in grid.merged:
        if header in covered and (cell := grid.rows.get(covered[0], {}).get(span[0])) is not None:
            headings[span[0]] = as_text(cell)
    present = sorted(set(headings).union(*body.values()))
    filled = set[int]().union(*(row for number, row in grid.rows.items() if number > header))
    candidates = [Candidate(Column(at, headings.get(at, "")), body, at in filled) for at in present]
    return Layout(grid, header, body, candidates, [])


def require_header(layout: Layout, example: str, reading: Reading) -> None:
    """Stop if there is no header. `example` lists the headings that one might have."""
    if not layout.header:
        reading.stop(
            f"No header row was found. Put headings such as {example} above the {reading.subject}.",
            reading.options.header_row or min(layout.rows, default=None),
        )


def settle_cells(layout: Layout, reading: Reading) -> None:
    """Deal with the hidden and merged cells and the units of the columns that are read."""
    _drop_hidden(layout, reading)
    _spread_merged(layout, reading)
    _skip_units(layout, reading)
    if not layout.rows:
        reading.stop(f"The table has no {reading.subject} below its header.", layout.header)


def has_number(row: Row) -> bool:
    """Say whether some cell of a row is a number."""
    return any(parse_number(as_text(cell)) for cell in row.values())


def _quoted(row: Row) -> str:
    return shown(", ".join(map(as_text, row.values())))


def _skip_titles(rows: dict[int, Row], header: int, reading: Reading) -> None:
    for number, row in rows.items():
        if number >= header:
            break
        is_remark = _FOOTNOTE.match(as_text(next(iter(row.values()))))
        is_asked = reading.options.header_row is not None
        if not is_asked and len(row) > 1 and has_number(row) and not is_remark:
            reading.fault(
                f"This row holds numbers, but it is above the header in row {header}. "
                "Demand is given beside the table, not in it.",
                number,
                None,
                choice("header_row", header, f"Skip everything above row {header}"),
            )
        reading.note(f"Skipped row {number}, above the header: {_quoted(row)}.")


def _skip_footnotes(body: dict[int, Row], header: Row, reading: Reading) -> None:
    for number, row in list(body.items()):
        first = next(iter(row.values()))
        is_remark = isinstance(first, str) and _FOOTNOTE.match(first) and not has_number(row)
        if row == header:
            reading.note(f"Skipped row {number}, which repeats the header.")
            del body[number]
        elif is_remark and not reading.keeps(number):
            reading.note(f"Skipped row {number}, a remark: {_quoted(row)}.")
            del body[number]


def _check_widths(grid: Grid, header: int, body: dict[int, Row], reading: Reading) -> None:
    """Catch an unquoted comma that has pushed the rest of its row one column to the right."""
    if not grid.widths or not body or not header:
        return
    usual = max(grid.widths[header], min(grid.widths[number] for number in body))
    for number in body:
        if grid.widths[number] > usual and not reading.keeps(number):
            reading.fault(
                f"This row has {grid.widths[number]} cells and the header {grid.widths[header]}. "
                "If a name or a number in it has a comma, put that cell in quotation marks.",
                number,
                kind="width",
                row_options=["keep_rows"],
            )


def _drop_hidden(layout: Layout, reading: Reading) -> None:
    grid = layout.grid
    rows = sorted(grid.hidden_rows & layout.rows.keys())
    # Firms need their names, shown or not.
    columns = [c for c in layout.columns if c.number in grid.hidden_columns and c.field != "name"]
    if not rows and not columns:
        return
    letters = [f"column {column_letter(column.number)}" for column in columns]
    hidden = listed([row_list(rows), *letters] if rows else letters)
    if reading.heed("hidden") is None:
        reading.fault(
            f"The sheet hides {hidden}. Say whether hidden cells count.",
            rows[0] if rows else None,
            None if rows else columns[0],
            choice("hidden", "include", "Read the hidden cells too"),
            choice("hidden", "skip", "Read only what is visible"),
        )
    elif reading.options.hidden == "skip":
        reading.note(f"Skipped the hidden {hidden}.")
        layout.columns = [column for column in layout.columns if column not in columns]
        layout.rows = {n: row for n, row in layout.rows.items() if n not in grid.hidden_rows}


def _spread_merged(layout: Layout, reading: Reading) -> None:
    """Give a merged cell's value to each cell that it covers.

    That is what a merged owner means. A merged capacity may be each plant's or their sum.
    """
    last_row = max(layout.rows, default=0)
    for rows, span in layout.grid.merged:
        value = layout.grid.rows.get(rows.start, {}).get(span.start)
        columns = [column for column in layout.columns if column.number in span]
        if value is None or not columns:
            continue
        covered = range(rows.start, min(rows.stop, last_row + 1))
        numbers = [number for number in covered if number in layout.rows]
        if rows.start < layout.header or (rows.start not in layout.rows and len(columns) > 1):
            continue  # It is a heading, or a subheading that was skipped.
        is_label = len(columns) == 1 and columns[0].field in TEXT_FIELDS
        is_shared = len(numbers) * len(columns) > 1 or (numbers and numbers[0] != rows.start)
        if not is_label and is_shared and reading.heed("merged") is None:
            reading.fault(
                f"{shown(as_text(value))} is merged over several cells, and may be meant for "
                "each or for all together. What firms share belongs in a limit.",
                numbers[0],
                columns[0],
                choice("merged", "repeat", "Give each cell that value"),
                kind="merged",
                row_options=SKIP,
            )
            if len(columns) > 1:
                continue
        elif len(numbers) > 1:
            reading.note(f"Gave the merged {shown(as_text(value))} to {row_list(numbers)}.")
        for number in numbers:
            layout.rows[number].update((column.number, value) for column in columns)


def _skip_units(layout: Layout, reading: Reading) -> None:
    if not layout.rows:
        return
    number, row = next(iter(layout.rows.items()))
    if has_number(row) or not all(isinstance(cell, str) for cell in row.values()):
        return
    units = {column: str(row[column.number]) for column in layout.columns if column.number in row}
    figures = {column: unit for column, unit in units.items() if column.field not in TEXT_FIELDS}
    if len(row) == 1 and any(column.field == "owner" for column in units):
        return  # An owner heads its plants.
    if all(_is_unit_of(column.field, unit) for column, unit in units.items()):
        reading.note(f"Skipped row {number}, the units: {_quoted(row)}. None is converted.")
        del layout.rows[number]
        for column, unit in figures.items():
            column.unit = column.unit or unit.strip("()[]-")


def _is_unit_of(field: str, text: str) -> bool:
    if field in ("name", "label"):
        return fold(text) in _UNITS_LABELS
    if field in FRACTION_FIELDS:
        return text in ("-", "fraction", "Fraction")
    return field in RATIO_FIELDS or not CHANGES_MEANING.search(text)
