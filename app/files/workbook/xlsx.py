"""Scan an XLSX workbook (ECMA-376, SpreadsheetML)."""

import io
import re
from functools import cache, partial, reduce
from zipfile import ZipFile

from app.files.cells import column_letter
from app.files.workbook.marks import UNCALCULATED, Marks, check_cells, error_cell, percentage_styles
from app.files.workbook.xml_parts import TRUE, Attributes, elements, related_parts, walk

_LAST_COLUMN = 16_384
# Below this many cells in a sheet's rectangle, closing its gaps saves less than it costs.
_SMALL_AREA = 100_000
_SPARSE = 10
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_CELL_ELEMENT = re.compile(
    rb"""(<((?:\w+:)?c)\s[^>]*?\br=["'])([A-Z]+)([0-9]+)((?>[^>]*?/>|[^>]*>.*?</\2>))""", re.DOTALL
)


class _SheetScan:
    """Follows the elements of one sheet."""

    def __init__(self, title: str, percentages: set[str], awaits_calculation: bool) -> None:
        self.marks = Marks(title)
        self._percentages, self._awaits_calculation = percentages, awaits_calculation
        self._row = self._column = 0
        self._cell: Attributes = {}
        self._children: set[str] = set()
        self._text = ""

    def start(self, tag: str, given: Attributes) -> None:
        if tag == "c":
            self._row, self._column = (
                _place(given["r"]) if "r" in given else (self._row, self._column + 1)
            )
            self._cell, self._children, self._text = given, set(), ""
        elif tag in ("v", "f", "is"):
            self._children.add(tag)
            if tag == "v":
                self._text = ""
        elif tag == "row":
            self._row, self._column = int(given.get("r", self._row + 1)), 0
            if given.get("hidden") in TRUE:
                self.marks.hidden_rows.add(self._row)
        elif tag == "col" and given.get("hidden") in TRUE:
            last = min(int(given["max"]), _LAST_COLUMN)
            self.marks.hidden_columns.update(range(max(int(given["min"]), 1), last + 1))
        elif tag == "mergeCell" and ":" in given["ref"]:
            (top, left), (bottom, right) = map(_place, given["ref"].split(":"))
            self.marks.merged.append((range(top, bottom + 1), range(left, right + 1)))

    def text(self, text: str) -> None:
        self._text += text

    def end(self, tag: str) -> None:
        if tag == "f":
            self._text = ""
        if tag != "c" or not self._children:
            return
        place, kind, value = (self._row, self._column), self._cell.get("t"), self._text.strip()
        self.marks.add(*place, self._cell.get("s", "0") in self._percentages)
        if kind == "e":
            self.marks.cells[place] = error_cell(value)
        elif "f" in self._children and self._lacks_result(kind, value):
            self.marks.cells[place] = UNCALCULATED

    def _lacks_result(self, kind: str | None, value: str) -> bool:
        if kind in ("s", "str", "inlineStr"):
            return self._children == {"f"}  # With an empty value, the formula gave "".
        # Libraries that cannot calculate store 0 as each result, and flag the workbook.
        return not value or (self._awaits_calculation and not value.strip("0."))


def scan(data: bytes, most_cells: int) -> list[Marks]:
    """Return the marks of every sheet."""
    with ZipFile(io.BytesIO(data)) as archive:
        percentages = set(map(str, _percentages(archive)))
        awaits_calculation = any(
            given.get("fullCalcOnLoad") in TRUE for _, given in elements(archive, "xl/workbook.xml")
        )
        parts = [part for _, part in _sheets(archive) if part in archive.NameToInfo]
        check_cells(sum(_count_cells(archive, part) for part in parts), most_cells)
        scanned = []
        for title, part in _sheets(archive):
            sheet = _SheetScan(title, percentages, awaits_calculation)
            if part in archive.NameToInfo:
                walk(archive, part, sheet.start, sheet.end, sheet.text)
            scanned.append(sheet.marks)
    return scanned


def _count_cells(archive: ZipFile, part: str) -> int:
    """Count the cells that have content, far sooner than a parser could."""
    with archive.open(part) as source:
        chunks = iter(partial(source.read, 1 << 24), b"")
        return sum(chunk.count(b"</c>") + chunk.count(b":c>") for chunk in chunks)


def without_gaps(data: bytes, scanned: list[Marks]) -> bytes:
    """Close the empty rows and columns of a sheet whose rectangle a far-off cell has made vast."""
    limits = [max(_SMALL_AREA, _SPARSE * len(each.rows) * len(each.columns)) for each in scanned]
    if all(marks.area <= limit for marks, limit in zip(scanned, limits, strict=True)):
        return data
    buffer = io.BytesIO()
    with ZipFile(io.BytesIO(data)) as source, ZipFile(buffer, "w") as target:
        sheets = zip(_sheets(source), scanned, limits, strict=True)
        sparse = {part: marks for (_, part), marks, limit in sheets if marks.area > limit}
        for name in source.NameToInfo:
            content = source.read(name)
            target.writestr(name, _closed_up(content, sparse[name]) if name in sparse else content)
    return buffer.getvalue()


def _closed_up(sheet: bytes, marks: Marks) -> bytes:
    rows, columns = sorted(marks.rows), sorted(marks.columns)
    new_rows = {b"%d" % row: b"%d" % new for new, row in enumerate(rows, 1)}
    new_columns = {
        column_letter(column).encode(): column_letter(new).encode()
        for new, column in enumerate(columns, 1)
    }

    def moved(cell: re.Match[bytes]) -> bytes:
        has_place = cell[3] in new_columns and cell[4] in new_rows
        return cell[1] + new_columns[cell[3]] + new_rows[cell[4]] + cell[5] if has_place else b""

    closed, count = _CELL_ELEMENT.subn(moved, sheet)
    if count != len(re.findall(rb"<(?:\w+:)?c[\s/>]", sheet)):
        return sheet  # Some cell does not say where it is.
    marks.moved_from = rows, columns
    return closed


def _sheets(archive: ZipFile) -> list[tuple[str, str]]:
    """List each sheet's title and part."""
    parts = related_parts(archive, "workbook.xml")
    return [
        (given["name"], parts.get(next(v for key, v in given.items() if key.endswith(":id")), ""))
        for tag, given in elements(archive, "xl/workbook.xml")
        if tag == "sheet"
    ]


def _percentages(archive: ZipFile) -> set[int]:
    codes, styles, section = {}, [], ""
    for tag, given in elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (tag, section) == ("numFmt", "numFmts"):
            codes[int(given["numFmtId"])] = given.get("formatCode", "")
        elif (tag, section) == ("xf", "cellXfs"):
            styles.append(int(given.get("numFmtId", 0)))
    return percentage_styles(styles, codes)


def _place(reference: str) -> tuple[int, int]:
    parts = _REFERENCE.fullmatch(reference)
    if parts is None:
        raise ValueError(f"{reference} is no cell")
    return int(parts[2]), _column_number(parts[1])


@cache
def _column_number(letters: str) -> int:
    return reduce(lambda number, each: 26 * number + ord(each) - ord("A") + 1, letters.upper(), 0)
