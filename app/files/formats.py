"""Tell a file's format from its content, cap what it unpacks to, and open it as what it holds."""

import io
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NoReturn, TypeAlias

from app.errors import ApiError, limit_text
from app.files.cells import Grid
from app.files.columns.vocabulary import FIRMS, Vocabulary
from app.files.faults import Rejection, choice, fault, reject, reject_too_large, shown
from app.files.reading import Reading
from app.files.table import options_for
from app.files.text import decode, has_mark, read_delimited
from schemas.file_errors import Choice
from schemas.nl import NlFile, is_nl
from schemas.spelling import fold

Format: TypeAlias = Literal["text", "json", "model", "xlsx", "xlsb", "xls", "ods", "npz", "mat"]
ARRAY_FORMATS = ("npz", "mat")

NO_MATPOWER = (
    "This is a MATPOWER case, which is not read. Save its generators, buses and branches as "
    "tables of plants, markets and lines."
)
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
# It has no signature: a small type code, two sizes, a flag, and a name's length.
_MAT_VERSION_4 = re.compile(rb"[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0\w", re.DOTALL)
_CHUNK_BYTES = 1 << 20
_SAVE_AS_XLSX = "Save it as .xlsx or as CSV."
_SAVE_AS_V7 = "Save it with save('problem.mat', '-v7')."
_WORKBOOK_PARTS: dict[str, Format] = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "content.xml": "ods",
}
_UNSUPPORTED = {
    b"MATLAB 7.3": f"This MAT file is in the HDF5 format of version 7.3. {_SAVE_AS_V7}",
    b"\x89HDF": f"This is an HDF5 file. {_SAVE_AS_V7}",
    b"# Created by Octave": f"This is Octave's text format. {_SAVE_AS_V7}",
    b"\x93NUMPY": "A .npy file holds one array. Save them all with numpy.savez(file, P=P, q=q).",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
    **dict.fromkeys(
        (b"<?xml", b"<html", b"<!DOCTYPE", b"<!doctype"),
        f"This is XML or a web page. Open it in a spreadsheet program. {_SAVE_AS_XLSX}",
    ),
    b"%PDF": f"This is a PDF. Open the table in a spreadsheet program. {_SAVE_AS_XLSX}",
}
# JSON behind a comment or a code fence still gets JSON's error, not a table's.
_JSON_START = re.compile(r"\s*(?:(?://|```).*\s*)?(?:\{|\[\s*[\[{])")
# A heading may begin with "var" or "set" too, so a model also needs a formula. The second pattern
# finds one whose first line has a slip.
_MODEL = re.compile(
    r"\s*+(?:#[^\r\n]*+\s*+)*+(?:var|set|param|let)\s+\w.*?(?:[=≥≤]|\bperp\b|\bchooses\b)"
    r"|(?>.*?[\r\n]var\s).*?\s(?:perp|chooses)\s",
    re.DOTALL,
)
_MATPOWER = re.compile(r"^ *\w+(\.|\[.)(bus|gen|branch)(.\])? *= *(\[|array)", re.MULTILINE)


def identify(data: bytes, max_unpacked_bytes: int) -> Format:
    """Return the format, having checked the unpacked size of an archive."""
    if not data.strip():
        reject("The file is empty.")
    for start, message in _UNSUPPORTED.items():
        if data.startswith(start):
            reject(message)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _identify_archive(data, max_unpacked_bytes)
    if data[124:_MAT_HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI"):
        _check_mat_size(data, max_unpacked_bytes)
        return "mat"
    return "mat" if _MAT_VERSION_4.match(data) else "text"


def reject_unpacked_size(limit: int) -> NoReturn:
    """Refuse a file that unpacks to more than `limit` bytes."""
    reject_too_large(limit_text("The file unpacks to too many bytes", "max_unpacked_bytes", limit))


def _identify_archive(data: bytes, limit: int) -> Format:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    # zipfile never yields more than a member declares, so the declared sizes can be trusted.
    if sum(member.file_size for member in members) > limit:
        reject_unpacked_size(limit)
    names = [member.filename for member in members]
    for part in _WORKBOOK_PARTS.keys() & names:
        return _WORKBOOK_PARTS[part]
    if not all(name.endswith(".npy") for name in names):
        reject("This archive is neither a workbook nor NPZ. Unpack it, if it holds the table.")
    return "npz"


def _check_mat_size(data: bytes, limit: int) -> None:
    """Inflate each variable a piece at a time: a MAT file does not declare its unpacked size."""
    tag = struct.Struct("<II" if data[126:_MAT_HEADER_BYTES] == b"IM" else ">II")
    position, unpacked = _MAT_HEADER_BYTES, 0
    while position + tag.size <= len(data) and unpacked <= limit:
        kind, size = tag.unpack_from(data, position)
        position += tag.size
        body = data[position : position + size]
        position += size
        if kind != _MAT_COMPRESSED:
            unpacked += len(body)
            continue
        inflater = zlib.decompressobj()
        while unpacked <= limit and (piece := inflater.decompress(body, _CHUNK_BYTES)):
            unpacked += len(piece)
            body = inflater.unconsumed_tail
    if unpacked > limit:
        reject_unpacked_size(limit)


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Libraries that parse binary formats raise almost anything on a damaged file."""
    try:
        yield
    except (ApiError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        reason = shown(str(error) or type(error).__name__)
        reject(f"The file is damaged or incomplete ({reason}). Save it again.")


def load(
    data: bytes, reading: Reading, vocabulary: Vocabulary = FIRMS, option: str = ""
) -> tuple[Format, list[Grid] | str]:
    """Return a file's format, and its sheets or its text. A file of arrays has no sheets."""
    if is_nl(data):
        problem = {"kind": "model", "nl": {"content": NlFile.as_content(data)}}
        return "json", json.dumps({"problem": problem})
    with reporting_damage():
        kind = identify(data, reading.max_unpacked)
    if kind in ARRAY_FORMATS:
        return kind, []
    if kind == "text":
        text = decode(data, reading.options.encoding, reading.notes)
        if not has_mark(data):
            reading.heed("encoding")
        if _JSON_START.match(text):
            return "json", text
        if _MATPOWER.search(text):
            reject(NO_MATPOWER)
        if _MODEL.match(text):
            return "model", text
        options = options_for(option, reading.options) if option else reading.options
        return kind, [read_delimited(text, options, vocabulary)]
    from app.files.workbook import read_sheets  # Slow to import, and most files are text.

    with reporting_damage():
        grids = read_sheets(data, kind, reading.max_unpacked)
    if not grids:
        reject("The workbook is empty.")
    return kind, grids


def load_sheets(
    data: bytes, reading: Reading, vocabulary: Vocabulary = FIRMS, option: str = ""
) -> list[Grid]:
    """Return the sheets of a file that must be a table. Faults are those of its `option`."""
    try:
        _, content = load(data, reading, vocabulary, option)
        if isinstance(content, str) or not content:
            reject("This file is no table. Send a CSV file or a workbook.")
    except Rejection as rejection:
        if option:
            named = fault(rejection.fault.detail, option, rejection.fault.choices)
            rejection.fault = named.model_copy(update={"row": rejection.fault.row})
        raise
    return content


def titled(title: str, grids: list[Grid]) -> list[Grid]:
    """Return the sheet that has this title, or else those that have it in some spelling."""
    exact = [grid for grid in grids if grid.sheet == title]
    return exact or [grid for grid in grids if fold(grid.sheet) == fold(title)]


def sheets_named(grids: list[Grid], reading: Reading) -> list[Grid]:
    """Return the sheet that the option `sheet` names, or else all."""
    if not grids or not grids[0].sheet or (title := reading.heed("sheet")) is None:
        return grids
    if not (found := titled(title, grids)):
        reject(f"The workbook has no sheet {shown(title)}.", "sheet", sheet_choices(grids))
    return found


def sheet_choices(grids: list[Grid]) -> list[Choice]:
    """Offer each of these sheets."""
    return [choice("sheet", each.sheet, f"Read the sheet {shown(each.sheet)}") for each in grids]
