"""Scan an XLS workbook. The records and their names are those of Microsoft's [MS-XLS]."""

import io
from collections.abc import Iterator
from struct import iter_unpack, unpack_from

from olefile import OleFileIO

from app.files.faults import reject
from app.files.workbook.marks import HAS_PASSWORD, UNCALCULATED, Marks, error_cell, percent_styles

_BOF, _EOF, _FILE_PASS, _BOUND_SHEET, _FORMAT, _XF = 0x809, 0x0A, 0x2F, 0x85, 0x41E, 0xE0
_ROW, _COL_INFO, _MERGE_CELLS = 0x208, 0x7D, 0xE5
_FORMULA, _BOOL_ERR, _MUL_RK = 0x06, 0x205, 0xBD
# With Number, RK, LabelSst, Label and RString, these begin with a row, a column and a style.
_CELLS = (_FORMULA, _BOOL_ERR, 0x203, 0x27E, 0xFD, 0x204, 0xD6)
_BIFF8 = b"\x00\x06"
_RESULT_IS_ERROR, _RESULT_IS_EMPTY = 2, 3


def scan(data: bytes, _most_cells: int) -> list[Marks]:
    """Return the marks of every sheet."""
    stream = _workbook_stream(data)
    # Before version 8, text has one byte a character and no flag to say so.
    has_flags = stream[4:6] == _BIFF8
    codes, styles, sheets = {}, [], []
    for kind, body in _records(stream, 0):
        if kind == _FILE_PASS:
            reject(HAS_PASSWORD)
        elif kind == _FORMAT:
            codes[unpack_from("<H", body)[0]] = _text(body[4 if has_flags else 3 :], has_flags)
        elif kind == _XF:
            styles.append(unpack_from("<H", body, 2)[0])
        elif kind == _BOUND_SHEET:
            sheets.append((_text(body[7:], has_flags), unpack_from("<I", body)[0]))
    percentages = percent_styles(styles, codes)
    return [_scan_sheet(Marks(title), _records(stream, at), percentages) for title, at in sheets]


def _workbook_stream(data: bytes) -> bytes:
    with OleFileIO(io.BytesIO(data)) as container:
        if container.exists("EncryptedPackage"):
            reject(HAS_PASSWORD)
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        if name is None:
            reject("This Office file is no workbook. Save the table as .xlsx or as CSV.")
        return bytes(container.openstream(name).read())


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """List the records from one BOF to its EOF, leaving out those of embedded charts."""
    depth = 0
    while True:
        kind, size = unpack_from("<HH", stream, position)
        position += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position - size : position]


def _text(body: bytes, has_flags: bool) -> str:
    is_wide = has_flags and body[0] & 1
    return body[has_flags:].decode("utf-16-le" if is_wide else "latin-1", "replace")


def _scan_sheet(marks: Marks, records: Iterator[tuple[int, bytes]], percentages: set[int]) -> Marks:
    is_empty = {}
    for kind, body in records:
        if kind in _CELLS:
            row, column, style = unpack_from("<HHH", body)
            place = row + 1, column + 1
            marks.add(*place, style in percentages)
            special = body[6] if kind == _FORMULA and body[12:14] == b"\xff\xff" else None
            if special == _RESULT_IS_ERROR or (kind == _BOOL_ERR and body[7]):
                marks.cells[place] = error_cell(body[8 if special else 6])
            if kind == _FORMULA:
                is_empty[place] = special == _RESULT_IS_EMPTY
        elif kind == _MUL_RK:
            row, first = unpack_from("<HH", body)
            for column, (style, _) in enumerate(iter_unpack("<HI", body[4:-2]), first + 1):
                marks.add(row + 1, column, style in percentages)
        else:
            _note_layout(marks, kind, body)
    # The format has no sign for a missing result. Libraries store an empty one for every formula.
    if all(is_empty.values()):
        marks.cells |= dict.fromkeys(is_empty, UNCALCULATED)
    return marks


def _note_layout(marks: Marks, kind: int, body: bytes) -> None:
    if kind == _ROW and body[12] & 0x20:
        marks.hidden_rows.add(unpack_from("<H", body)[0] + 1)
    elif kind == _COL_INFO and body[8] & 1:
        first, last = unpack_from("<HH", body)
        marks.hide_columns(first + 1, last + 1)
    elif kind == _MERGE_CELLS:
        for edges in iter_unpack("<4H", body[2:]):
            marks.merge(*(edge + 1 for edge in edges))
