"""Turn a table's cells into names and numbers, with one decimal mark for the whole table."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from app.files.faults import Faults, choice, shown, skipping
from app.files.grid import Cell, DecimalMark, Percent, Unusable, as_text, column_letter
from app.files.headings import FRACTION_FIELDS, TEXT_FIELDS, Column, has_other_unit
from app.files.layout import Layout
from app.files.numbers import WrittenNumber, parse_number
from schemas.uploads import Choice, ReadOptions

Record: TypeAlias = dict[Column, Any]

_NO_LIMIT = re.compile(r"\+?inf(inity|inite)?|∞|unlimited|no limit", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]")
_HOW_TO_WRITE_FRACTIONS = "Write 25% in the cell, or 0.25 under a heading with no unit."
_parse = lru_cache(maxsize=1 << 18)(parse_number)


class _CellError(Exception):
    def __init__(self, message: str, *choices: Choice) -> None:
        super().__init__(message)
        self.choices = list(choices)


@dataclass
class _Style:
    """How the table writes numbers, and the first cell that showed it."""

    mark: DecimalMark | None = None
    mark_source: str = "the option decimal"
    currency: str = ""
    # The first number that the mark decided, and its value.
    settled: str = ""


def read_values(
    layout: Layout, implied: DecimalMark | None, options: ReadOptions, notes: list[str]
) -> dict[int, Record]:
    """Return each row's values by column. Empty cells are left out."""
    style = _Style(options.decimal) if options.decimal else _infer_style(layout)
    faults, records = Faults(layout.sheet), {}
    for number, row in layout.rows.items():
        record: Record = {}
        for column in layout.columns:
            if (cell := row.get(column.number)) is None:
                continue
            try:
                record[column] = _read_cell(cell, column, style, implied, options)
            except _CellError as error:
                choices = error.choices or [skipping(number)]
                faults.add(str(error), number, column.number, column.heading, choices)
        records[number] = record
    faults.raise_if_any()
    if style.settled and not options.decimal:
        notes.append(f"Read {style.settled}, by the decimal {style.mark} of {style.mark_source}.")
    return records


def _infer_style(layout: Layout) -> _Style:
    """Take the decimal mark from the first cell that only one mark can read."""
    columns = [column.number for column in layout.columns if column.field not in TEXT_FIELDS]
    for number, row in layout.rows.items():
        for column in columns:
            cell = row.get(column)
            if isinstance(cell, str) and (written := _parse(cell)) and len(written.readings) == 1:
                source = f"{shown(cell)} in {column_letter(column)}{number}"
                return _Style(next(iter(written.readings)), source)
    return _Style()


def _read_cell(
    cell: Cell, column: Column, style: _Style, implied: DecimalMark | None, options: ReadOptions
) -> Any:
    if isinstance(cell, Unusable):
        raise _CellError(cell.reason)
    if column.field in TEXT_FIELDS:
        return _read_text(as_text(cell), column)
    is_fraction = column.field in FRACTION_FIELDS
    if isinstance(cell, float):
        return _read_fraction(cell, column) if is_fraction else cell
    if isinstance(cell, Percent):
        return _read_percent(float(as_text(cell).removesuffix("%")), column, options)
    if column.field == "capacity" and _NO_LIMIT.fullmatch(cell):
        return None
    written = _parse(cell)
    if is_fraction and (written is None or written.currency):
        raise _CellError(f"{shown(cell)} is not a fraction of the price. {_HOW_TO_WRITE_FRACTIONS}")
    if written is None:
        empty = "no limit" if column.field == "capacity" else "the default"
        raise _CellError(f"{shown(cell)} is not a number. Type one, or leave it empty for {empty}.")
    style.currency = style.currency or written.currency
    if written.currency not in ("", style.currency):
        raise _CellError(f"{shown(cell)} is not in {style.currency}, as earlier cells are.")
    value = _choose_reading(cell, written, style, implied)
    if written.percent:
        return _read_percent(value, column, options)
    return _read_fraction(value, column) if is_fraction else value


def _read_text(text: str, column: Column) -> str | list[str]:
    if _CONTROL.search(text) or re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", text):
        raise _CellError(f"{shown(text)} is a spreadsheet error or has unreadable characters.")
    if column.field == "markets":
        separator = ";" if ";" in text else ","
        return [name.strip() for name in text.split(separator) if name.strip()]
    return text


def _choose_reading(
    text: str, written: WrittenNumber, style: _Style, implied: DecimalMark | None
) -> float:
    readings = written.readings
    # With commas between cells, 1.234 is a plain decimal. A quoted 1,234 may be either.
    is_plain = implied == "point" and "," not in text and style.mark != "comma"
    in_doubt = len(set(readings.values())) > 1 and not is_plain
    if style.mark is not None:
        if style.mark not in readings:
            raise _CellError(
                f"{shown(text)} does not have the decimal {style.mark} of {style.mark_source}. "
                "Write all numbers one way."
            )
        if in_doubt and not style.settled:
            style.settled = f"{shown(text)} as {as_text(readings[style.mark])}"
        return readings[style.mark]
    if not in_doubt:
        return readings["point"]
    point, comma = as_text(readings["point"]), as_text(readings["comma"])
    raise _CellError(
        f"{shown(text)} may be {point} or {comma}, and no other cell shows the decimal mark.",
        choice("decimal", "point", f"Read {text} as {point}"),
        choice("decimal", "comma", f"Read {text} as {comma}"),
    )


def _read_fraction(number: float, column: Column) -> float:
    """Take a bare number as a fraction, unless its size or its heading says that it is none."""
    if abs(number) >= 1 or (number and has_other_unit(column.heading)):
        message = f"{as_text(number)} may not be a fraction of the price, as {column.field} is."
        raise _CellError(f"{message} {_HOW_TO_WRITE_FRACTIONS}")
    return number


def _read_percent(number: float, column: Column, options: ReadOptions) -> float:
    fraction = float(f"{number / 100:.15g}")
    if column.field in FRACTION_FIELDS:
        return fraction
    if options.percent is None:
        text = as_text(number)
        raise _CellError(
            f"{text}% is a percentage, but this column holds amounts, such as money on each unit.",
            choice("percent", "fraction", f"Read {text}% as {as_text(fraction)}"),
            choice("percent", "number", f"Read {text}% as {text}"),
        )
    return fraction if options.percent == "fraction" else number
