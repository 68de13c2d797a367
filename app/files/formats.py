"""Tell a file's format from its content, and cap what it may unpack to."""

import io
import re
import struct
import zipfile
import zlib
from typing import Literal, NoReturn, TypeAlias

from app.errors import limit_text
from app.files.faults import reject, reject_too_large

Format: TypeAlias = Literal["text", "json", "model", "xlsx", "xlsb", "xls", "ods", "npz", "mat"]
ARRAY_FORMATS = ("npz", "mat")

NO_MATPOWER = (
    "This is a MATPOWER case, which is not read. Save its generators, buses and branches as "
    "tables of plants, markets and lines."
)
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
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
    return "mat" if _is_mat_version_4(data) else "text"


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


def _is_mat_version_4(data: bytes) -> bool:
    """Version 4 has no signature: a small type code, two sizes, a flag, and a name's length."""
    return bool(re.match(rb"[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0\w", data, re.DOTALL))
