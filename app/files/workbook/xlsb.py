"""Scan an XLSB workbook. The records and their names are those of Microsoft's [MS-XLSB]."""

import io
from collections.abc import Iterator
from struct import unpack_from
from zipfile import ZipFile

from app.files.faults import reject
from app.files.workbook.marks import Marks, error_cell, percent_styles
from app.files.workbook.xml_parts import related_parts

_ROW_HDR, _COL_INFO, _MERGE_CELL, _BUNDLE_SH = 0, 60, 176, 156
_FMT, _XF, _BEGIN_CELL_XFS, _END_CELL_XFS = 44, 47, 617, 618
_CELLS, _ERRORS = range(2, 12), (3, 11)
# Cells without a column of their own, and rich text. Calamine passes over them.
_UNREAD_CELLS = (*range(13, 19), 62)
_STYLES = "xl/styles.bin"


def scan(data: bytes, _most_cells: int) -> list[Marks]:
    """Return the marks of every sheet."""
    scanned = []
    with ZipFile(io.BytesIO(data)) as archive:
        parts = related_parts(archive, "workbook.bin")
        percentages = _percentages(archive.read(_STYLES) if _STYLES in archive.NameToInfo else b"")
        for kind, body in _records(archive.read("xl/workbook.bin")):
            if kind == _BUNDLE_SH:
                reference, end = _text(body, 8)
                scanned.append(Marks(_text(body, end)[0]))
                _scan_sheet(scanned[-1], archive.read(parts[reference]), percentages)
    return scanned


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(part):
        kind, position = _variable_integer(part, position)
        size, position = _variable_integer(part, position)
        yield kind, part[position : position + size]
        position += size


def _variable_integer(part: bytes, position: int) -> tuple[int, int]:
    """Read seven bits from each of up to four bytes. The eighth says that more follow."""
    value = 0
    for shift in range(0, 28, 7):
        value |= (part[position] & 0x7F) << shift
        position += 1
        if part[position - 1] < 0x80:
            break
    return value, position


def _text(body: bytes, position: int) -> tuple[str, int]:
    end = position + 4 + 2 * unpack_from("<I", body, position)[0]
    return body[position + 4 : end].decode("utf-16-le", "replace"), end


def _percentages(part: bytes) -> set[int]:
    codes, styles, is_of_cells = {}, [], False
    for kind, body in _records(part):
        if kind == _FMT:
            codes[unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif kind in (_BEGIN_CELL_XFS, _END_CELL_XFS):
            is_of_cells = kind == _BEGIN_CELL_XFS
        elif kind == _XF and is_of_cells:
            styles.append(unpack_from("<H", body, 2)[0])
    return percent_styles(styles, codes)


def _scan_sheet(marks: Marks, part: bytes, percentages: set[int]) -> None:
    row = 0
    for kind, body in _records(part):
        if kind == _ROW_HDR:
            row = unpack_from("<I", body)[0] + 1
            if body[11] & 0x10:
                marks.hidden_rows.add(row)
        elif kind in _CELLS:
            column, style = unpack_from("<II", body)
            own = error_cell(body[8]) if kind in _ERRORS else None
            marks.add(row, column + 1, style & 0xFFFFFF in percentages, own)
        elif kind in _UNREAD_CELLS:
            reject("Some cells of this XLSB workbook cannot be read. Save it as .xlsx or as CSV.")
        elif kind == _COL_INFO and body[16] & 1:
            first, last = unpack_from("<II", body)
            marks.hide_columns(first + 1, last + 1)
        elif kind == _MERGE_CELL:
            marks.merge(*(edge + 1 for edge in unpack_from("<4I", body)))
