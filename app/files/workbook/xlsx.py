"""Scan an XLSX workbook (ECMA-376, SpreadsheetML)."""

import io
import re
from functools import cache, partial, reduce
from zipfile import ZipFile

from app.files.cells import Cell, column_letter
from app.files.workbook.marks import UNCALCULATED, Marks, check_cells, error_cell, percent_styles
from app.files.workbook.xml_parts import elements, related_parts

_TRUE = ("1", "true")
# Below this many cells in a sheet's rectangle, closing its gaps saves less than it costs.
_SMALL_AREA = 100_000
_SPARSE = 10
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_CELL_ELEMENT = re.compile(
    rb"""(<((?:\w+:)?c)\s[^>]*?\br=["'])([A-Z]+)([0-9]+)((?>[^>]*?/>|[^>]*>.*?</\2>))""", re.DOTALL
)


def scan(data: bytes, most_cells: int) -> list[Marks]:
    """Return the marks of every sheet."""
    with ZipFile(io.BytesIO(data)) as archive:
        percentages, sheets = set(map(str, _percentages(archive))), _sheets(archive)
        settings = (given for _, given, _ in elements(archive, "xl/workbook.xml"))
        is_stale = any(given.get("fullCalcOnLoad") in _TRUE for given in settings)
        parts = [part for _, part in sheets if part in archive.NameToInfo]
        check_cells(sum(_count_cells(archive, part) for part in parts), most_cells)
        return [_scan_sheet(archive, *sheet, percentages, is_stale) for sheet in sheets]


def _scan_sheet(book: ZipFile, title: str, part: str, percent: set[str], is_stale: bool) -> Marks:
    marks, row, column = Marks(title), 0, 0
    for tag, given, texts in elements(book, part, ["c"]):
        if tag == "c":
            row, column = _place(given["r"]) if "r" in given else (row, column + 1)
            if "v" in texts or "f" in texts or "is" in texts:
                own = _own_reading(given.get("t"), texts, is_stale)
                marks.add(row, column, given.get("s", "0") in percent, own)
        elif tag == "row":
            row, column = int(given.get("r", row + 1)), 0
            if given.get("hidden") in _TRUE:
                marks.hidden_rows.add(row)
        elif tag == "col" and given.get("hidden") in _TRUE:
            marks.hide_columns(int(given["min"]), int(given["max"]))
        elif tag == "mergeCell" and ":" in given["ref"]:
            (top, left), (bottom, right) = map(_place, given["ref"].split(":"))
            marks.merge(top, bottom, left, right)
    return marks


def _own_reading(kind: str | None, texts: dict[str, str], is_stale: bool) -> Cell | None:
    """Read an error, or a formula that has no result."""
    value = (texts.get("v") or texts.get("is", "")).strip()
    if kind == "e":
        return error_cell(value)
    if kind in ("s", "str", "inlineStr"):
        has_result = "v" in texts or "is" in texts  # With an empty one, the formula gave "".
    else:  # Libraries that cannot calculate store 0 as each result, and flag the workbook.
        has_result = bool(value.strip("0.") if is_stale else value)
    return None if has_result or "f" not in texts else UNCALCULATED


def _count_cells(archive: ZipFile, part: str) -> int:
    """Count the cells that have content, far sooner than a parser could."""
    with archive.open(part) as source:
        chunks = iter(partial(source.read, 1 << 24), b"")
        return sum(chunk.count(b"</c>") + chunk.count(b":c>") for chunk in chunks)


def without_gaps(data: bytes, scanned: list[Marks]) -> bytes:
    """Close the empty rows and columns of a sheet whose rectangle a far-off cell has made vast."""
    buffer = io.BytesIO()
    with ZipFile(io.BytesIO(data)) as source, ZipFile(buffer, "w") as target:
        sparse = {
            part: each
            for (_, part), each in zip(_sheets(source), scanned, strict=True)
            if each.area > max(_SMALL_AREA, _SPARSE * len(each.used_rows) * len(each.used_columns))
        }
        for name in source.NameToInfo if sparse else ():
            content = source.read(name)
            target.writestr(name, _closed_up(content, sparse[name]) if name in sparse else content)
    return buffer.getvalue() if sparse else data


def _closed_up(sheet: bytes, marks: Marks) -> bytes:
    rows = {str(row): str(new) for new, row in enumerate(sorted(marks.used_rows), 1)}
    used = enumerate(sorted(marks.used_columns), 1)
    columns = {column_letter(column): column_letter(new) for new, column in used}

    def moved(cell: re.Match[bytes]) -> bytes:
        column, row = columns.get(cell[3].decode()), rows.get(cell[4].decode())
        return cell[1] + (column + row).encode() + cell[5] if column and row else b""

    closed, count = _CELL_ELEMENT.subn(moved, sheet)
    # Every cell must say where it is.
    marks.is_closed_up = count == len(re.findall(rb"<(?:\w+:)?c[\s/>]", sheet))
    return closed if marks.is_closed_up else sheet


def _sheets(archive: ZipFile) -> list[tuple[str, str]]:
    """List each sheet's title and part."""
    parts = related_parts(archive, "workbook.xml")
    return [
        (given["name"], parts.get(next(v for key, v in given.items() if key.endswith(":id")), ""))
        for tag, given, _ in elements(archive, "xl/workbook.xml")
        if tag == "sheet"
    ]


def _percentages(archive: ZipFile) -> set[int]:
    codes, styles, section = {}, [], ""
    for tag, given, _ in elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (tag, section) == ("numFmt", "numFmts"):
            codes[int(given["numFmtId"])] = given.get("formatCode", "")
        elif (tag, section) == ("xf", "cellXfs"):
            styles.append(int(given.get("numFmtId", 0)))
    return percent_styles(styles, codes)


def _place(reference: str) -> tuple[int, int]:
    if (parts := _REFERENCE.fullmatch(reference)) is None:
        raise ValueError(f"{reference} is no cell")
    return int(parts[2]), _column_number(parts[1])


@cache
def _column_number(letters: str) -> int:
    return reduce(lambda number, each: 26 * number + ord(each) - ord("A") + 1, letters.upper(), 0)
