"""Turn a table's cells into names and numbers, with one decimal mark for the whole table."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeAlias

from app.files.columns.units import PERCENT, has_other_unit, is_unit, spelled, split_cell
from app.files.columns.vocabulary import FRACTION_FIELDS, RATIO_FIELDS, TEXT_FIELDS
from app.files.demand import DEMAND_FIELDS
from app.files.faults import choice, column_label, row_list, shown
from app.files.grid import Cell, Column, DecimalMark, Percent, Unusable, as_text, column_letter
from app.files.layout import Layout
from app.files.numbers import WrittenNumber, parse_number
from app.files.reading import SKIP, Reading
from schemas.file_errors import Choice
from schemas.spelling import tidy

# A row's values by field. A field with a column for each market, limit or firm holds a dict by
# that name, `demands` the fields of demand by market, and `category` a list.
Record: TypeAlias = dict[str, Any]
# The key, in a record, of the fields whose cells were refused.
REFUSED = "refused"

_NO_LIMIT = re.compile(r"\+?inf(inity|inite)?|∞|unlimited|no limit", re.IGNORECASE)
_UNREADABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]|^#(N/A|[A-Z/0]+[!?])$")
_HOW_TO_WRITE_FRACTIONS = "Write 25% in the cell, or 0.25 under a heading with no unit."
# In these NA may be a place, such as North America. Elsewhere it is R's missing value.
_MAY_BE_NAMED_NA = ("name", "node", "markets", "market", "from", "to", "label")
_WORDS: dict[str, dict[str, float | bool]] = {
    "conduct": {
        **dict.fromkeys(("cournot", "strategic"), 1.0),
        **dict.fromkeys(
            ("price taker", "price-taker", "price_taker", "competitive", "fringe"), 0.0
        ),
    },
    "leader": {
        **dict.fromkeys(("1", "true", "yes", "y", "x", "leader"), True),
        **dict.fromkeys(("0", "false", "no", "n", "follower"), False),
    },
}
# JSON has no infinity. A market takes null for it, and a model this label.
_UNLIMITED = {"capacity": None, "max": None, "value": "inf"}
_SAMPLE = 200


class _CellError(Exception):
    """Why a cell is refused. Cells refused for one `kind` of reason are reported together."""

    def __init__(self, kind: str, message: str, *choices: Choice) -> None:
        super().__init__(message)
        self.kind, self.choices = kind, choices


@dataclass
class _Style:
    """How the table writes numbers, and the first cell that showed it."""

    mark: DecimalMark | None = None
    mark_source: str = "the option decimal"
    currency: str = ""
    # The first number that the mark decided, and its value.
    settled: str = ""


def read_values(layout: Layout, reading: Reading) -> dict[int, Record]:
    """Return each row's values. Empty cells are left out."""
    _clear_missing(layout, reading)
    _take_units_from_cells(layout, reading)
    cells = _Cells(layout, reading)
    records = {}
    # Cells repeat down a column, and each is read once.
    columns: list[tuple[Column, dict[Cell, Any]]] = [(column, {}) for column in layout.columns]
    for number, row in layout.rows.items():
        record: Record = {}
        for column, known in columns:
            if (cell := row.get(column.number)) is None:
                continue
            if (value := known.get(cell)) is None:
                try:
                    value = known[cell] = cells.read(cell, column)
                except _CellError as error:
                    _refuse(error, number, column, reading)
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
        records[number] = record
    style = cells.style
    if style.settled and not reading.options.decimal:
        reading.note(f"Read {style.settled}, by the decimal {style.mark} of {style.mark_source}.")
    return records


def _refuse(error: _CellError, row: int, column: Column, reading: Reading) -> None:
    row_options = () if error.kind in ("decimal", "percent") else SKIP
    reading.fault(str(error), row, column, *error.choices, kind=error.kind, row_options=row_options)


def _clear_missing(layout: Layout, reading: Reading) -> None:
    """Empty the cells that say NA, or a text of the option `empty`."""
    asked = set(map(tidy, reading.options.empty))
    if not asked and not any("NA" in row.values() for row in layout.rows.values()):
        return
    for number, row in list(layout.rows.items()):
        if len(layout.columns) > 1 and all(row.get(c.number) == "NA" for c in layout.columns):
            reading.note(f"Skipped row {number}, which has only NA.")
            del layout.rows[number]
    for column in layout.columns:
        texts = asked if column.field in _MAY_BE_NAMED_NA else {"NA", *asked}
        rows = [number for number, row in layout.rows.items() if row.get(column.number) in texts]
        if rows:
            found = {as_text(layout.rows[number].pop(column.number)) for number in rows}
            reading.heed("empty", (text for text in reading.options.empty if tidy(text) in found))
            what = " and ".join(map(shown, sorted(found)))
            reading.note(
                f"Read {what} as an empty cell in {column_label(column)}, {row_list(rows)}."
            )
            layout.emptied.add(column.field)


def _take_units_from_cells(layout: Layout, reading: Reading) -> None:
    """Read capacities such as "500 MW" if most have one unit. Any other unit stays, as a fault."""
    if (column := layout.column("capacity")) is None:
        return
    rows = [row for row in layout.rows.values() if column.number in row]
    sample = Counter(split_cell(as_text(row[column.number]))[1] for row in rows[:_SAMPLE])
    unit = max(sample, key=sample.__getitem__, default="")
    if not unit or spelled(column.unit) not in ("", spelled(unit)):
        return
    column.unit = unit
    reading.note(f"Read the numbers in {column_label(column)} as {unit}.")
    for row in rows:
        number, own = split_cell(as_text(row[column.number]))
        if own == unit:
            row[column.number] = number


class _Cells:
    """Reads the cells of one table."""

    def __init__(self, layout: Layout, reading: Reading) -> None:
        self._heed, self._implied = reading.heed, layout.grid.decimal
        self._dated = ("label", "name") if reading.subject == "periods" else ("label",)
        decimal = reading.options.decimal
        self.style = _Style(decimal) if decimal else _infer_style(layout)
        self._in_percent = [column for column in layout.columns if _is_in_percent(column, layout)]
        for column in self._in_percent:
            reading.note(f"Read the numbers in {column_label(column)} as percentages.")

    def read(self, cell: Cell, column: Column) -> Any:
        field = column.field
        if isinstance(cell, Unusable):
            if cell.is_date and field in self._dated:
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
        if field in _UNLIMITED and _NO_LIMIT.fullmatch(cell):
            return _UNLIMITED[field]
        return self._written(cell, column)

    def _written(self, text: str, column: Column) -> float:
        written, style = parse_number(text), self.style
        if column.field in FRACTION_FIELDS and (written is None or written.currency):
            message = f"{shown(text)} is not a fraction of the price. {_HOW_TO_WRITE_FRACTIONS}"
            raise _CellError("fraction", message)
        if written is None:
            empty = "no limit" if column.field in ("capacity", "max") else "the default"
            message = f"{shown(text)} is not a number. Type one, or leave it empty for {empty}."
            is_placeholder = len(text) < 30 and not any(map(str.isdigit, text))
            emptying = choice("empty", text, f"Read {shown(text)} as an empty cell")
            raise _CellError("text", message, *[emptying] * is_placeholder)
        style.currency = style.currency or written.currency
        if written.currency not in ("", style.currency):
            message = f"{shown(text)} is not in {style.currency}, as earlier cells are."
            raise _CellError("currency", message)
        if "." in text or "," in text:
            self._heed("decimal")
        value = _choose_reading(text, written, style, self._implied)
        return (
            self._percentage(value, column.field) if written.percent else self._bare(value, column)
        )

    def _bare(self, number: float, column: Column) -> float:
        """Take a number with no percent sign. A fraction's size or heading may rule that out."""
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
        fraction = _hundredth(number)
        if field == "value" and self._heed("percent") == "number":
            return number
        if field in FRACTION_FIELDS or field in RATIO_FIELDS or self._heed("percent") == "fraction":
            return fraction
        if self._heed("percent") is None:
            text = as_text(number)
            raise _CellError(
                "percent",
                f"{text}% is a percentage, but this column holds amounts, such as money on each "
                "unit.",
                choice("percent", "fraction", f"Read {text}% as {as_text(fraction)}"),
                choice("percent", "number", f"Read {text}% as {text}"),
            )
        return number


def _hundredth(number: float) -> float:
    return float(f"{number / 100:.15g}")


def _is_in_percent(column: Column, layout: Layout) -> bool:
    """Say whether a column of fractions has bare numbers above 1, and may well be in percent."""
    if column.field not in (*FRACTION_FIELDS, *RATIO_FIELDS):
        return False
    if column.field not in ("efficiency", "share") and not is_unit(column.unit, PERCENT):
        return False
    cells = (row[column.number] for row in layout.rows.values() if column.number in row)
    numbers = filter(None, (parse_number(as_text(cell)) for cell in cells))
    return any(min(map(abs, each.readings.values())) > 1 and not each.percent for each in numbers)


def _infer_style(layout: Layout) -> _Style:
    """Take the decimal mark from the first cell that only one mark can read."""
    columns = [column.number for column in layout.columns if column.field not in TEXT_FIELDS]
    if any(each.used_by for each in layout.candidates):  # Formulas read the table piece by piece.
        columns += [each.column.number for each in layout.candidates if each.numbers]
    for number, row in layout.rows.items():
        for column in columns:
            cell = row.get(column)
            if (
                isinstance(cell, str)
                and (written := parse_number(cell))
                and len(written.readings) == 1
            ):
                source = f"{shown(cell)} in {column_letter(column)}{number}"
                return _Style(next(iter(written.readings)), source)
    return _Style()


def _read_text(text: str, field: str) -> str | list[str]:
    if _UNREADABLE.search(text):
        message = f"{shown(text)} is a spreadsheet error or has unreadable characters."
        raise _CellError("unusable", message)
    if field == "markets":
        separator = ";" if ";" in text else ","
        return [name.strip() for name in text.split(separator) if name.strip()]
    return text.lower() if field == "shape" else text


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
                "mark",
                f"{shown(text)} does not have the decimal {style.mark} of {style.mark_source}. "
                "Write all numbers one way.",
            )
        if in_doubt and not style.settled:
            style.settled = f"{shown(text)} as {as_text(readings[style.mark])}"
        return readings[style.mark]
    if not in_doubt:
        return readings["point"]
    point, comma = as_text(readings["point"]), as_text(readings["comma"])
    raise _CellError(
        "decimal",
        f"{shown(text)} may be {point} or {comma}, and no other cell shows the decimal mark.",
        choice("decimal", "point", f"Read {text} as {point}"),
        choice("decimal", "comma", f"Read {text} as {comma}"),
    )
