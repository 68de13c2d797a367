"""Separate a table's firms from what surrounds them: titles, units, footnotes and hidden cells."""

import re
from dataclasses import dataclass

from app.files.faults import Faults, choice, keeping, listed, reject, row_list, shown, skipping
from app.files.grid import Grid, Row, as_text, column_letter
from app.files.headings import (
    CHANGES_MEANING,
    FRACTION_FIELDS,
    TEXT_FIELDS,
    Column,
    find_header,
    read_columns,
)
from app.files.numbers import parse_number
from schemas.spelling import fold
from schemas.uploads import ReadOptions

_FOOTNOTE = re.compile(r"[#*]|```|(sources?|notes?) ?:", re.IGNORECASE)
_UNITS_LABELS = ("", "unit", "units")


@dataclass(frozen=True)
class Layout:
    """The columns that are read, and the rows that should each hold a firm."""

    sheet: str | None
    columns: list[Column]
    rows: dict[int, Row]


def find_layout(grid: Grid, options: ReadOptions, notes: list[str]) -> Layout:
    """Locate the table. Whatever is left out gets a note, and whatever is in doubt a fault."""
    if skipped := [number for number in grid.rows if options.skips(number)]:
        notes.append(f"Skipped {row_list(skipped)}, as asked.")
        grid.rows = {number: row for number, row in grid.rows.items() if not options.skips(number)}
    header = find_header(grid, options)
    if header is None:
        reject(
            'No header row was found. Above the firms, put headings such as "name", '
            '"marginal_cost" and "capacity", or rename the headings that are there.',
            sheet=grid.sheet,
            row=options.header_row or min(grid.rows, default=None),
        )
    _skip_titles(grid, header, options, notes)
    body = {number: row for number, row in grid.rows.items() if number > header}
    _skip_footnotes(body, grid.rows[header], options, notes)
    _check_widths(grid, header, body, options)
    columns = read_columns(grid, header, body, options, notes)
    layout = _without_hidden(grid, Layout(grid.sheet, columns, body), options, notes)
    _spread_merged(grid, layout, options, notes)
    _skip_units(layout, notes)
    if not layout.rows:
        reject("The table has no firms below its header.", sheet=grid.sheet, row=header)
    return layout


def _has_number(row: Row) -> bool:
    return any(parse_number(as_text(cell)) for cell in row.values())


def _quoted(row: Row) -> str:
    return shown(", ".join(map(as_text, row.values())))


def _skip_titles(grid: Grid, header: int, options: ReadOptions, notes: list[str]) -> None:
    faults = Faults(grid.sheet)
    for number, row in grid.rows.items():
        if number >= header:
            break
        is_remark = _FOOTNOTE.match(as_text(next(iter(row.values()))))
        if options.header_row is None and len(row) > 1 and _has_number(row) and not is_remark:
            faults.add(
                f"This row holds numbers, but it is above the header in row {header}. "
                "Demand is given beside the table, not in it.",
                number,
                choices=[choice("header_row", header, f"Skip everything above row {header}")],
            )
        notes.append(f"Skipped row {number}, above the header: {_quoted(row)}.")
    faults.raise_if_any()


def _skip_footnotes(
    body: dict[int, Row], header: Row, options: ReadOptions, notes: list[str]
) -> None:
    for number, row in list(body.items()):
        first = next(iter(row.values()))
        is_remark = isinstance(first, str) and _FOOTNOTE.match(first) and not _has_number(row)
        if row == header:
            notes.append(f"Skipped row {number}, which repeats the header.")
            del body[number]
        elif is_remark and not options.keeps(number):
            notes.append(f"Skipped row {number}, a remark: {_quoted(row)}.")
            del body[number]


def _check_widths(grid: Grid, header: int, body: dict[int, Row], options: ReadOptions) -> None:
    """Catch an unquoted comma that has pushed the rest of its row one column to the right."""
    if not grid.widths or not body:
        return
    usual = max(grid.widths[header], min(grid.widths[number] for number in body))
    faults = Faults()
    for number in body:
        if grid.widths[number] > usual and not options.keeps(number):
            faults.add(
                f"This row has {grid.widths[number]} cells and the header {grid.widths[header]}. "
                "If a name or a number in it has a comma, put that cell in quotation marks.",
                number,
                choices=[keeping(number)],
            )
    faults.raise_if_any()


def _without_hidden(grid: Grid, layout: Layout, options: ReadOptions, notes: list[str]) -> Layout:
    rows = sorted(grid.hidden_rows & layout.rows.keys())
    # Firms need their names, shown or not.
    columns = [c for c in layout.columns if c.number in grid.hidden_columns and c.field != "name"]
    if not rows and not columns:
        return layout
    letters = [f"column {column_letter(column.number)}" for column in columns]
    hidden = listed([row_list(rows), *letters] if rows else letters)
    if options.hidden is None:
        reject(
            f"The sheet hides {hidden}. Say whether hidden cells count.",
            sheet=grid.sheet,
            row=rows[0] if rows else None,
            column=None if rows else columns[0].number,
            choices=[
                choice("hidden", "include", "Read the hidden cells too"),
                choice("hidden", "skip", "Read only what is visible"),
            ],
        )
    if options.hidden == "include":
        return layout
    notes.append(f"Skipped the hidden {hidden}.")
    return Layout(
        layout.sheet,
        [column for column in layout.columns if column not in columns],
        {number: row for number, row in layout.rows.items() if number not in grid.hidden_rows},
    )


def _spread_merged(grid: Grid, layout: Layout, options: ReadOptions, notes: list[str]) -> None:
    """Give a merged cell's value to each cell that it covers.

    That is what a merged owner means. A merged capacity may be each plant's or their sum.
    """
    faults = Faults(grid.sheet)
    for rows, span in grid.merged:
        value = grid.rows.get(rows[0], {}).get(span[0])
        columns = [column for column in layout.columns if column.number in span]
        numbers = [number for number in rows if number in layout.rows]
        if value is None or not columns or not numbers:
            continue
        is_label = len(columns) == 1 and columns[0].field in TEXT_FIELDS
        if options.merged is None and not is_label and len(numbers) * len(columns) > 1:
            faults.add(
                f"{shown(as_text(value))} is merged over several cells, and may be meant for "
                "each or for all together. What firms share belongs in a limit.",
                rows[0],
                columns[0].number,
                columns[0].heading,
                [choice("merged", "repeat", "Give each cell that value"), skipping(rows[0])],
            )
        elif len(numbers) > 1:
            notes.append(f"Gave the merged {shown(as_text(value))} to {row_list(numbers)}.")
        for number in numbers:
            layout.rows[number].update((column.number, value) for column in columns)
    faults.raise_if_any()


def _skip_units(layout: Layout, notes: list[str]) -> None:
    for number, row in list(layout.rows.items())[:1]:
        name = next(row.get(c.number, "") for c in layout.columns if c.field == "name")
        texts = [cell for cell in row.values() if isinstance(cell, str)]
        fractions = (row.get(c.number, "") for c in layout.columns if c.field in FRACTION_FIELDS)
        if (
            fold(as_text(name)) in _UNITS_LABELS
            and len(texts) == len(row)
            and not _has_number(row)
            and not any(map(CHANGES_MEANING.search, texts))
            and all(unit in ("", "-", "fraction", "Fraction") for unit in fractions)
        ):
            notes.append(f"Skipped row {number}, the units: {_quoted(row)}. None is converted.")
            del layout.rows[number]
