"""Decode a text file without guessing its code page silently, and split it into cells."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from app.files.cells import Grid, Row
from app.files.columns.headings import HEADER_SEARCH_ROWS, header_of, known_headings
from app.files.columns.vocabulary import Vocabulary
from app.files.faults import choice, reject, shown
from schemas.options import ReadOptions
from schemas.spelling import tidy

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
# By default R's write.table puts quotation marks around the headings, and spaces between them.
_HEADER_OF_R = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')
# What `json.detect_encoding` calls the encodings that have a byte-order mark.
_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp1258": "Vietnamese",
    "cp874": "Thai",
    "cp932": "Japanese",
    "cp936": "Simplified Chinese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "mac_roman": "Western European on an old Mac",
}
_LOWER = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_UPPER = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ"
_ACCENTED = _LOWER + _UPPER
# What other code pages look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_ACCENTED}\xa0€£¥²³°‘’“”–—]"
    rf"|[{_ACCENTED}]{{3}}"
    rf"|(?<![A-Za-z])[{_ACCENTED}]{{2}}(?![A-Za-z])"
    rf"|[a-z{_LOWER}][{_UPPER}]"
    rf"|[{_ACCENTED}][\xa0€£¥²³°‘“–—]"
    rf"|[€£¥²³°][a-z{_ACCENTED}]"
)


def has_mark(data: bytes) -> bool:
    """Say whether a byte-order mark gives the encoding."""
    return json.detect_encoding(data) in _MARKED


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text of a file. A byte-order mark outranks `encoding`."""
    known = json.detect_encoding(data) if has_mark(data) else encoding or _unmarked_utf16(data)
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        reject(f"{known} is no text encoding. Try utf-8 or cp1252.", field="encoding")
    except UnicodeError as error:
        if known:
            row = _line_of(data, getattr(error, "start", 0))
            reject(f"The file is not {known} text. Save it again as CSV UTF-8.", row=row)
    return _decode_code_page(data, notes)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > len(head) / 4 > 4 * even:
        return "utf-16-le"
    return "utf-16-be" if even > len(head) / 4 > 4 * odd else None


def _decode_code_page(data: bytes, notes: list[str]) -> str:
    if re.search(rb"[\x00-\x08]", data):
        reject("This is not a CSV, JSON, NPZ or MAT file, nor a workbook.")
    text = data.decode("cp1252", errors="replace")
    doubt = _NOT_WESTERN.search(text)
    at = doubt.end() - 1 if doubt else next(i for i, byte in enumerate(data) if byte > 127)
    row = _line_of(data, at)
    if doubt:
        choices = []
        for page, language in _CODE_PAGES.items():
            with suppress(UnicodeError):
                data.decode(page)
                choices.append(choice("encoding", page, f"{language}: {_sample(data, row, page)}"))
        reject(
            "The file is not UTF-8 and does not say which code page it uses. Choose the encoding "
            "that spells this row correctly, or save the file as CSV UTF-8.",
            row=row,
            choices=choices,
        )
    notes.append(
        f"The file is not UTF-8 and was read as Windows-1252, which gives "
        f"{_sample(data, row, 'cp1252')} in row {row}. Set the encoding if that is wrong."
    )
    return text


def _line_of(data: bytes, offset: int) -> int:
    return len((data[:offset] + b".").splitlines())


def _sample(data: bytes, row: int, encoding: str) -> str:
    """Quote the first cell of a row that is not plain ASCII."""
    line = data.splitlines()[row - 1].decode(encoding, errors="replace")
    return shown(next((cell for cell in re.split(r'[,;\t"]', line) if not cell.isascii()), line))


def read_delimited(text: str, options: ReadOptions, vocabulary: Vocabulary) -> Grid:
    """Split text into cells. Rows are numbered as a spreadsheet that opens the file shows them."""
    text = text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z.

    def header_score(separator: str) -> tuple[int, int, int]:
        """Rate a separator by the header that it yields: known headings, then all headings."""
        try:
            top = enumerate(islice(_split(text, separator), HEADER_SEARCH_ROWS), 1)
            rows = {number: row for number, (row, _) in top if row}
        except csv.Error:
            return 0, 0, 0
        header = header_of(rows, options, vocabulary)
        known = known_headings(header, options, vocabulary)
        return len(known), len(header), max(map(len, rows.values()), default=0)

    if hint := _EXCEL_HINT.match(text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = " " if _HEADER_OF_R.match(text) else max(_SEPARATORS, key=header_score)
    grid = Grid(decimal="point" if separator in ", " else None)
    # Spaces between a closing quote and the separator would fail the strict reader.
    if separator != " " and '"' in text:
        text = re.sub(rf'(?<![^{re.escape(separator)}\r\n]) *("(?:[^"]++|"")*+") *', r"\1", text)
    number, widths = 0, {}
    try:
        for number, (row, width) in enumerate(_split(text, separator, strict=True), 1):
            if row:
                grid.rows[number], widths[number] = row, width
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


def _split(text: str, separator: str, *, strict: bool = False) -> Iterator[tuple[Row, int]]:
    """List each row's cells, and its width with the empty ones."""
    lines = io.StringIO(text, newline="")
    for fields in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict):
        yield {at: cell for at, cell in enumerate(map(tidy, fields), 1) if cell}, len(fields)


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
