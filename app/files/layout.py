"""Separate a table's rows from what surrounds them: titles, units, footnotes and hidden cells."""

import re

from app.files.cells import Row, as_text, has_number, parse_number
from app.files.columns.column import Column
from app.files.columns.headings import find_header
from app.files.columns.units import CHANGES_MEANING, LABELS, may_be_units, split_cell
from app.files.columns.vocabulary import FRACTION_FIELDS, RATIO_FIELDS, TEXT_FIELDS
from app.files.faults import choice, listed, row_list, shown
from app.files.reading import KEEP, SKIP
from app.files.table import Table
from schemas.spelling import fold

_FOOTNOTE = re.compile(r"[#*]|```|(sources?|notes?) ?:", re.IGNORECASE)
_DITTO = re.compile(r"""-? ?(["”„″〃]|''|,,) ?-?|ditt?o|do\.|-do-|idem|(same )?as above""", re.I)
_LONGEST_DITTO = len("same as above")


def find_rows(table: Table) -> None:
    """Locate the header, the rows and the columns, as `where` and `column` leave them."""
    grid, options = table.grid, table.options
    rows = dict(grid.rows)
    if options.skip_rows and (skipped := list(filter(options.skips, rows))):
        table.heed("skip_rows", skipped)
        table.note(f"Skipped {row_list(skipped)}, as asked.")
        for number in skipped:
            del rows[number]
    table.heed("header_row")
    header = table.header = find_header(rows, options, table.vocabulary)
    for number, row in rows.items():
        if number < header:
            _skip_title(table, number, row)
        elif number > header and not _is_footnote(table, number, row):
            table.rows[number] = row
    _check_widths(table)
    _fill_dittos(table)
    headings = {number: as_text(cell) for number, cell in grid.rows.get(header, {}).items()}
    for covered, span in grid.merged:
        if header in covered and (cell := grid.rows.get(covered[0], {}).get(span[0])) is not None:
            headings[span[0]] = as_text(cell)
    present = sorted(set(headings).union(*table.rows.values()))
    table.columns = [Column(at, headings.get(at, ""), table.rows, table.prefix) for at in present]
    if header and (options.where or options.column):
        from app.files.expressions import apply_expressions  # Slow to import, and seldom needed.

        apply_expressions(table)


def settle_cells(table: Table) -> None:
    """Deal with the hidden and merged cells and the units of the columns that are read."""
    _drop_hidden(table)
    _spread_merged(table)
    if table.rows:
        _skip_units(table)
    if not table.rows:
        table.stop(f"The table has no {table.subject} below its header.")


def _quoted(row: Row) -> str:
    return shown(", ".join(map(as_text, row.values())))


def _skip_title(table: Table, number: int, row: Row) -> None:
    header, is_asked = table.header, table.options.header_row is not None
    is_remark = _FOOTNOTE.match(as_text(next(iter(row.values()))))
    if not is_asked and len(row) > 1 and has_number(row) and not is_remark:
        message = (
            f"This row holds numbers, but it is above the header in row {header}. "
            "Demand is given beside the table, not in it."
        )
        skipping = choice("header_row", header, f"Skip everything above row {header}")
        table.fault(message, number, None, skipping)
    table.note(f"Skipped row {number}, above the header: {_quoted(row)}.")


def _is_footnote(table: Table, number: int, row: Row) -> bool:
    if row == table.grid.rows.get(table.header):
        table.note(f"Skipped row {number}, which repeats the header.")
        return True
    first = next(iter(row.values()))
    if not (isinstance(first, str) and _FOOTNOTE.match(first)):
        return False
    # An entry may be named "#2", and its only number may be "500 MW".
    is_numbered = len(row) > 1 and re.match("#[0-9]", first)
    amounts = (parse_number(split_cell(as_text(cell))[0]) for cell in row.values())
    if is_numbered or any(amounts) or table.keeps(number):
        return False
    table.note(f"Skipped row {number}, a remark: {_quoted(row)}.")
    return True


def _fill_dittos(table: Table) -> None:
    """Replace each ditto mark by the cell above it, even if that row is skipped."""
    cells = (cell for row in table.rows.values() for cell in row.values())
    short = {cell for cell in cells if isinstance(cell, str) and len(cell) <= _LONGEST_DITTO}
    if not (marks := set(filter(_DITTO.fullmatch, short))):
        return
    above: Row = {}
    filled = set()
    for number, row in table.grid.rows.items():
        if number in table.rows or (number > table.header and table.options.skips(number)):
            for at, cell in row.items():
                # In German, "Do." after "Mi." is a day of the week.
                if cell in marks and above.get(at, "Mi.") != "Mi.":
                    row[at] = above[at]
                    filled.add(number)
            above |= row
    if filled:
        table.note(f"Read the ditto marks in {row_list(sorted(filled))} as the cell above.")


def _check_widths(table: Table) -> None:
    """Catch an unquoted comma that has pushed the rest of its row one column to the right."""
    widths = table.grid.widths
    if not (widths and table.rows and table.header):
        return
    usual = max(widths[table.header], min(widths[number] for number in table.rows))
    for number in table.rows:
        if widths[number] > usual and not table.keeps(number):
            message = (
                f"This row has {widths[number]} cells and the header {widths[table.header]}. "
                "If a name or a number in it has a comma, put that cell in quotation marks."
            )
            table.fault(message, number, None, KEEP, kind="width")


def _drop_hidden(table: Table) -> None:
    grid = table.grid
    rows = sorted(grid.hidden_rows & table.rows.keys())
    # Firms need their names, shown or not.
    columns = [c for c in table.read if c.number in grid.hidden_columns and c.field != "name"]
    if not rows and not columns:
        return
    letters = [f"column {column.letter}" for column in columns]
    hidden = listed([row_list(rows), *letters] if rows else letters)
    if table.heed("hidden") is None:
        table.fault(
            f"The sheet hides {hidden}. Say whether hidden cells count.",
            rows[0] if rows else None,
            None if rows else columns[0],
            choice("hidden", "include", "Read the hidden cells too"),
            choice("hidden", "skip", "Read only what is visible"),
        )
    elif table.options.hidden == "skip":
        table.note(f"Skipped the hidden {hidden}.")
        table.read = [column for column in table.read if column not in columns]
        table.rows = {n: row for n, row in table.rows.items() if n not in grid.hidden_rows}


def _spread_merged(table: Table) -> None:
    """Give a merged cell's value to each cell that it covers.

    That is what a merged owner means. A merged capacity may be each plant's or their sum.
    """
    last_row = max(table.rows, default=0)
    for rows, span in table.grid.merged:
        value = table.grid.rows.get(rows.start, {}).get(span.start)
        columns = [column for column in table.read if column.number in span]
        if value is None or not columns:
            continue
        if rows.start < table.header or (rows.start not in table.rows and len(columns) > 1):
            continue  # It is a heading, or a subheading that was skipped.
        numbers = [n for n in range(rows.start, min(rows.stop, last_row + 1)) if n in table.rows]
        is_label = len(columns) == 1 and columns[0].field in TEXT_FIELDS
        is_shared = len(numbers) * len(columns) > 1 or (numbers and numbers[0] != rows.start)
        if not is_label and is_shared and table.heed("merged") is None:
            message = (
                f"{shown(as_text(value))} is merged over several cells, and may be meant for "
                "each or for all together. What firms share belongs in a limit."
            )
            repeating = choice("merged", "repeat", "Give each cell that value")
            table.fault(message, numbers[0], columns[0], repeating, SKIP, kind="merged")
            if len(columns) > 1:
                continue
        elif len(numbers) > 1:
            table.note(f"Gave the merged {shown(as_text(value))} to {row_list(numbers)}.")
        for number in numbers:
            table.rows[number].update((column.number, value) for column in columns)


def _skip_units(table: Table) -> None:
    number, row = next(iter(table.rows.items()))
    if has_number(row) or not all(isinstance(cell, str) for cell in row.values()):
        return
    units = {column: str(row[column.number]) for column in table.read if column.number in row}
    figures = {column.number for column in units if column.field not in TEXT_FIELDS}
    cells: Row = {column.number: unit for column, unit in units.items()}
    if may_be_units(cells, figures) and all(_is_unit_of(c.field, units[c]) for c in units):
        table.note(f"Skipped row {number}, the units: {_quoted(row)}. None is converted.")
        del table.rows[number]
        for column, unit in units.items():
            if column.number in figures:
                column.unit = column.unit or unit.strip("()[]-")


def _is_unit_of(field: str, text: str) -> bool:
    if field in ("name", "label"):
        return fold(text) in ("", *LABELS)
    if field in FRACTION_FIELDS:
        return text in ("-", "fraction", "Fraction")
    return field in RATIO_FIELDS or not CHANGES_MEANING.search(text)
