"""Read comma-, semicolon-, tab- or bar-separated text."""

import csv
import io
import re
from itertools import islice

from app.files.faults import reject
from app.files.grid import Grid, Row
from app.files.headings import HEADER_SEARCH_ROWS, count_known
from schemas.spelling import tidy
from schemas.uploads import ReadOptions

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)


def read_delimited(text: str, options: ReadOptions) -> Grid:
    """Split text into cells. Rows are numbered as a spreadsheet that opens the file shows them."""
    text = text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z.
    if hint := _EXCEL_HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda each: _header_score(text, each, options))
    grid = Grid({}, decimal="point" if separator == "," else None)
    # Spaces between a closing quote and the separator would fail the strict reader.
    text = re.sub(rf'(?<![^{re.escape(separator)}\r\n]) *("(?:[^"]++|"")*+") *', r"\1", text)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, fields in enumerate(reader, 1):
            if row := _cells(fields):
                grid.rows[number] = row
                if separator == ",":
                    grid.widths[number] = len(fields)
    except csv.Error:
        reject(
            "A quotation mark here is not closed at the end of its cell. "
            'Close it, and write a quotation mark inside a quoted cell as "".',
            row=number + 1,
        )
    return grid


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def _cells(fields: list[str]) -> Row:
    return {column: cell for column, text in enumerate(fields, 1) if (cell := tidy(text))}


def _header_score(text: str, separator: str, options: ReadOptions) -> tuple[int, int]:
    """Rate a separator by the best header that it yields: known headings, then all headings."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [_cells(fields) for fields in islice(reader, HEADER_SEARCH_ROWS)]
    except csv.Error:
        return 0, 0
    return max(((count_known(row, options), len(row)) for row in rows), default=(0, 0))
