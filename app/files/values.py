"""Turn a table's cells into names and numbers, with one decimal mark for the whole table."""

import re
from collections import Counter
from functools import cache, partial
from typing import Any

from app.files.cells import (
    PLAIN_DECIMAL,
    Cell,
    Percent,
    Unusable,
    as_text,
    column_letter,
    parse_number,
    rounded,
)
from app.files.columns.column import Column
from app.files.columns.units import PERCENT, has_other_unit, is_unit, spelled, split_cell
from app.files.columns.vocabulary import DEMAND_FIELDS, FRACTION_FIELDS, RATIO_FIELDS, TEXT_FIELDS
from app.files.faults import choice, row_list, shown
from app.files.reading import SKIP
from app.files.table import REFUSED, Table
from schemas.file_errors import Choice
from schemas.spelling import DecimalMark, tidy

_NO_LIMIT = re.compile(r"\+?inf(inity|inite)?|∞|unlimited|no limit", re.IGNORECASE)
_UNREADABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]|^#(N/A|[A-Z/0]+[!?])$")
_HOW_TO_WRITE_FRACTIONS = "Write 25% in the cell, or 0.25 under a heading with no unit."
# In these NA may be a place, such as North America. Elsewhere it is R's missing value.
_MAY_BE_NAMED_NA = ("name", "node", "markets", "market", "from", "to", "label")
_PRICE_TAKERS = ("price taker", "price-taker", "price_taker", "competitive", "fringe")
_YES, _NO = ("1", "true", "yes", "y", "x", "leader"), ("0", "false", "no", "n", "follower")
_WORDS: dict[str, dict[str, float]] = {
    "conduct": {"cournot": 1.0, "strategic": 1.0} | dict.fromkeys(_PRICE_TAKERS, 0.0),
    "leader": {word: word in _YES for word in (*_YES, *_NO)},
}
# JSON has no infinity. A market takes null for it, and a model this label.
_UNLIMITED = {"capacity": None, "max": None, "value": "inf"}
_SAMPLE = 200


class _CellError(Exception):
    """Why a cell is refused. Cells refused for one `kind` of reason are reported together."""

    def __init__(self, kind: str, message: str, *choices: Choice) -> None:
        super().__init__(message)
        self.kind, self.choices = kind, choices


def read_values(table: Table) -> None:
    """Make a record of each row. Empty cells are left out."""
    _clear_missing(table)
    _take_units_from_cells(table)
    cells = _Cells(table)
    # Cells repeat down a column, and each is read once.
    readers = {column: cache(partial(cells.read, column)) for column in table.read}
    for number, row in table.rows.items():
        record = table.records[number] = {}
        for column, read in readers.items():
            if column.number not in row:
                continue
            try:
                value = read(row[column.number])
            except _CellError as error:
                skip = [] if error.kind in ("decimal", "percent") else [SKIP]
                table.fault(str(error), number, column, *error.choices, *skip, kind=error.kind)
                record.setdefault(REFUSED, []).append(column.field)
                continue
            if column.key is not None and column.field in DEMAND_FIELDS:
                by_market = record.setdefault("demands", {})
                by_market.setdefault(column.key, {})[column.field] = value
            elif column.key is not None:
                record.setdefault(column.field, {})[column.key] = value
            elif column.field == "category":
                record.setdefault(column.field, []).append(value)
            else:
                record[column.field] = value
    if cells.example and not table.options.decimal:
        table.note(f"Read {cells.example}, by the decimal {cells.mark} of {cells.mark_source}.")


def _clear_missing(table: Table) -> None:
    """Empty the cells that say NA, or a text of the option `empty`."""
    asked = set(map(tidy, table.options.empty))
    if not asked and not any("NA" in row.values() for row in table.rows.values()):
        return
    for number, row in list(table.rows.items()):
        if len(table.read) > 1 and all(row.get(each.number) == "NA" for each in table.read):
            table.note(f"Skipped row {number}, which has only NA.")
            del table.rows[number]
    for column in table.read:
        texts = asked if column.field in _MAY_BE_NAMED_NA else {"NA", *asked}
        if rows := [n for n, row in table.rows.items() if row.get(column.number) in texts]:
            found = {as_text(table.rows[number].pop(column.number)) for number in rows}
            table.heed("empty", (text for text in table.options.empty if tidy(text) in found))
            what = " and ".join(map(shown, sorted(found)))
            table.note(f"Read {what} as an empty cell in {column}, {row_list(rows)}.")
            table.emptied.add(column.field)


def _take_units_from_cells(table: Table) -> None:
    """Read capacities such as "500 MW" if most have one unit. Any other unit stays, as a fault."""
    if (column := table.column("capacity")) is None:
        return
    rows = [row for row in table.rows.values() if column.number in row]
    sample = Counter(split_cell(as_text(row[column.number]))[1] for row in rows[:_SAMPLE])
    unit = max(sample, key=sample.__getitem__, default="")
    if not unit or spelled(column.unit) not in ("", spelled(unit)):
        return
    column.unit = unit
    table.note(f"Read the numbers in {column} as {unit}.")
    for row in rows:
        number, own = split_cell(as_text(row[column.number]))
        if own == unit:
            row[column.number] = number


class _Cells:
    """Reads the cells of one table, which must all write numbers one way."""

    def __init__(self, table: Table) -> None:
        self._table, self._currency = table, ""
        decimal = table.options.decimal
        self.mark, self.mark_source = (decimal, "the option decimal") if decimal else _mark(table)
        # The first number that the mark decided, and its value.
        self.example = ""
        self._in_percent = [column for column in table.read if _is_in_percent(column, table)]
        for column in self._in_percent:
            table.note(f"Read the numbers in {column} as percentages.")

    def read(self, column: Column, cell: Cell) -> Any:
        field = column.field
        if isinstance(cell, Unusable):
            names_a_period = field == "name" and self._table.subject == "periods"
            if cell.is_date and (field == "label" or names_a_period):
                return cell.text
            raise _CellError("date" if cell.is_date else "unusable", cell.reason)
        if field in TEXT_FIELDS:
            return _read_text(as_text(cell), field)
        if field in _WORDS and (word := _WORDS[field].get(as_text(cell).lower())) is not None:
            return word
        if field == "leader":
            raise _CellError("text", f"{shown(as_text(cell))} is neither yes nor no.")
        if isinstance(cell, float):
            return self._bare(cell, column)
        if isinstance(cell, Percent):
            return self._percentage(float(as_text(cell).removesuffix("%")), field)
        # Most cells are plain, and need none of the checks below.
        if self.mark != "comma" and PLAIN_DECIMAL.fullmatch(cell):
            self._table.heed("decimal")
            return self._bare(float(cell), column)
        if field in _UNLIMITED and _NO_LIMIT.fullmatch(cell):
            return _UNLIMITED[field]
        return self._written(cell, column)

    def _written(self, text: str, column: Column) -> Any:
        written = parse_number(text)
        if column.field in FRACTION_FIELDS and (written is None or written.currency):
            message = f"{shown(text)} is not a fraction of the price. {_HOW_TO_WRITE_FRACTIONS}"
            raise _CellError("fraction", message)
        if written is None:
            empty = "no limit" if column.field in ("capacity", "max") else "the default"
            message = f"{shown(text)} is not a number. Type one, or leave it empty for {empty}."
            is_placeholder = len(text) < 30 and not any(map(str.isdigit, text))
            emptying = choice("empty", text, f"Read {shown(text)} as an empty cell")
            raise _CellError("text", message, *[emptying] * is_placeholder)
        self._currency = self._currency or written.currency
        if written.currency not in ("", self._currency):
            message = f"{shown(text)} is not in {self._currency}, as earlier cells are."
            raise _CellError("currency", message)
        if "." in text or "," in text:
            self._table.heed("decimal")
        value = self._by_mark(text, written.readings)
        if written.percent:
            return self._percentage(value, column.field)
        return self._bare(value, column)

    def _by_mark(self, text: str, readings: dict[DecimalMark, float]) -> float:
        mark = self.mark
        # With commas between cells, 1.234 is a plain decimal. A quoted 1,234 may be either.
        is_plain = self._table.grid.decimal == "point" and "," not in text and mark != "comma"
        in_doubt = len(set(readings.values())) > 1 and not is_plain
        if mark is None and in_doubt:
            point, comma = as_text(readings["point"]), as_text(readings["comma"])
            raise _CellError(
                "decimal",
                f"{shown(text)} may be {point} or {comma}, and no other cell shows the decimal "
                "mark.",
                choice("decimal", "point", f"Read {text} as {point}"),
                choice("decimal", "comma", f"Read {text} as {comma}"),
            )
        if mark and mark not in readings:
            message = f"{shown(text)} does not have the decimal {mark} of {self.mark_source}."
            raise _CellError("mark", f"{message} Write all numbers one way.")
        value = readings[mark or "point"]
        if in_doubt and not self.example:
            self.example = f"{shown(text)} as {as_text(value)}"
        return value

    def _bare(self, number: float, column: Column) -> Any:
        """Take a number with no percent sign. A fraction's size or heading may rule that out."""
        if number == 0 and (column.field == "max" or column.is_limit) and column.is_rating:
            return _UNLIMITED[column.field]
        if column in self._in_percent:
            if column.field == "efficiency" and 0 < number <= 1:
                message = f"{as_text(number)} is a fraction, and other cells are percentages."
                raise _CellError("fraction", message)
            return self._percentage(number, column.field)
        is_fraction = column.field in FRACTION_FIELDS
        if is_fraction and (abs(number) >= 1 or (number and has_other_unit(column.heading))):
            message = f"{as_text(number)} may not be a fraction, as {column.field} is."
            raise _CellError("fraction", f"{message} {_HOW_TO_WRITE_FRACTIONS}")
        return number

    def _percentage(self, number: float, field: str) -> float:
        text, fraction = as_text(number), rounded(number / 100)
        if field in (*FRACTION_FIELDS, *RATIO_FIELDS) and field != "value":
            return fraction
        if (asked := self._table.heed("percent")) or field == "value":
            return number if asked == "number" else fraction
        raise _CellError(
            "percent",
            f"{text}% is a percentage, but this column holds amounts, such as money on each unit.",
            choice("percent", "fraction", f"Read {text}% as {as_text(fraction)}"),
            choice("percent", "number", f"Read {text}% as {text}"),
        )


def _is_in_percent(column: Column, table: Table) -> bool:
    """Say whether a column of fractions has bare numbers above 1, and may well be in percent."""
    if column.field not in (*FRACTION_FIELDS, *RATIO_FIELDS):
        return False
    if column.field not in ("efficiency", "share") and not is_unit(column.unit, PERCENT):
        return False
    cells = (row[column.number] for row in table.rows.values() if column.number in row)
    numbers = filter(None, (parse_number(as_text(cell)) for cell in cells))
    return any(min(map(abs, each.readings.values())) > 1 and not each.percent for each in numbers)


def _mark(table: Table) -> tuple[DecimalMark | None, str]:
    """Return the decimal mark of the first cell that only one mark can read, and that cell."""
    columns = [column.number for column in table.read if column.field not in TEXT_FIELDS]
    if any(each.used_by for each in table.columns):  # Formulas read the table piece by piece.
        columns += [each.number for each in table.columns if each.numbers]
    for number, row in table.rows.items():
        for column in columns:
            if isinstance(cell := row.get(column), str) and (written := parse_number(cell)):
                mark, *others = written.readings
                if not others:
                    return mark, f"{shown(cell)} in {column_letter(column)}{number}"
    return None, ""


def _read_text(text: str, field: str) -> str | list[str]:
    if _UNREADABLE.search(text):
        message = f"{shown(text)} is a spreadsheet error or has unreadable characters."
        raise _CellError("unusable", message)
    if field == "markets":
        separator = ";" if ";" in text else ","
        return [name.strip() for name in text.split(separator) if name.strip()]
    return text.lower() if field == "shape" else text
