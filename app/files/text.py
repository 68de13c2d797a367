"""Decode a text file without guessing its code page silently."""

import json
import re

from app.files.faults import choice, reject, shown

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
            reject(
                f"The file is not {known} text. Save it again as CSV UTF-8.",
                row=_line_of(data, getattr(error, "start", 0)),
            )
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
        reject(
            "The file is not UTF-8 and does not say which code page it uses. Choose the encoding "
            "that spells this row correctly, or save the file as CSV UTF-8.",
            row=row,
            choices=[
                choice("encoding", page, f"{language}: {_sample(data, row, page)}")
                for page, language in _CODE_PAGES.items()
                if _decodes(data, page)
            ],
        )
    notes.append(
        f"The file is not UTF-8 and was read as Windows-1252, which gives "
        f"{_sample(data, row, 'cp1252')} in row {row}. Set the encoding if that is wrong."
    )
    return text


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _line_of(data: bytes, offset: int) -> int:
    return len((data[:offset] + b".").splitlines())


def _sample(data: bytes, row: int, encoding: str) -> str:
    """Quote the first cell of a row that is not plain ASCII."""
    line = data.splitlines()[row - 1].decode(encoding, errors="replace")
    return shown(next((cell for cell in re.split(r'[,;\t"]', line) if not cell.isascii()), line))
