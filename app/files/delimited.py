"""Read comma-, semicolon-, tab- or bar-separated text."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice

from app.files.columns.headings import HEADER_SEARCH_ROWS, count_renamed, find_header, known_fields
from app.files.columns.vocabulary import Vocabulary
from app.files.faults import reject
from app.files.grid import Grid, Row
from schemas.options import ReadOptions
from schemas.spelling import tidy

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
# By default R's write.table puts quotation marks around the headings, and spaces between them.
_HEADER_OF_R = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')


def read_delimited(text: str, options: ReadOptions, vocabulary: Vocabulary) -> Grid:
    """Split text into cells. Rows are numbered as a spreadsheet that opens the file shows them."""
    text = text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z.
    if hint := _EXCEL_HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    elif _HEADER_OF_R.match(text):
        separator = " "
    else:
        separator = max(
            _SEPARATORS, key=lambda each: _header_score(text, each, options, vocabulary)
        )
    grid = Grid({}, decimal="point" if separator in ", " else None)
    # Spaces between a closing quote and the separator would fail the strict reader.
    if separator != " " and '"' in text:
        text = re.sub(rf'(?<![^{re.escape(separator)}\r\n]) *("(?:[^"]++|"")*+") *', r"\1", text)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    number, widths = 0, {}
    # Most files are ASCII, in which only the spacing needs tidying.
    clean = _respaced if text.isascii() and "\0" not in text else tidy
    try:
        for number, fields in enumerate(reader, 1):
            if row := _cells(fields, clean):
                grid.rows[number] = row
                widths[number] = len(fields)
    except csv.Error:
        reject(
            "A quotation mark here is not closed at the end of its cell. "
            'Close it, and write a quotation mark inside a quoted cell as "".',
            row=number + 1,
        )
    if text.startswith('"'):
        _align_header_of_r(grid, widths)
    grid.widths = widths if separator == "," else {}
    return grid


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def _respaced(text: str) -> str:
    return " ".join(text.split())


def _cells(fields: list[str], clean: Callable[[str], str] = tidy) -> Row:
    return {column: cell for column, cell in enumerate(map(clean, fields), 1) if cell}


def _header_score(
    text: str, separator: str, options: ReadOptions, vocabulary: Vocabulary
) -> tuple[int, int, int]:
    """Rate a separator by the header that it yields: known headings, then all headings."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = dict(enumerate(map(_cells, islice(reader, HEADER_SEARCH_ROWS)), 1))
    except csv.Error:
        return 0, 0, 0
    rows = {number: row for number, row in rows.items() if row}
    header = rows.get(find_header(rows, options, vocabulary) or 0, {})
    known = len(known_fields(header, vocabulary)) + count_renamed(header, options)
    return known, len(header), max(map(len, rows.values()), default=0)


def _align_header_of_r(grid: Grid, widths: dict[int, int]) -> None:
    """R's write.table numbers the rows in a first column, and writes no heading over it."""
    if len(widths) < 2:
        return
    header, *body = widths
    if all(
        widths[number] == widths[header] + 1 and grid.rows[number].get(1) == str(count)
        for count, number in enumerate(body, 1)
    ) and any(widths[number] in grid.rows[number] for number in body):
        grid.rows[header] = {column + 1: cell for column, cell in grid.rows[header].items()}
        widths[header] += 1
