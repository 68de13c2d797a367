"""The cells of a sheet, whichever format they came from, and numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

from schemas.spelling import DecimalMark

_Key = TypeVar("_Key")
_Item = TypeVar("_Item")
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₫]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|kr\.?|zł|Kč)"
_WRITTEN = re.compile(
    rf"(?P<open>[-+(]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>(?:[eE][-+]?[0-9]+)?)"
    rf" ?(?P<percent>%?)(?P<after>{_CURRENCY}?) ?(?P<close>[-)]?)"
)
# Most cells, and quick to read. Three decimals could be a group of thousands.
PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,20}\.(?![0-9]{3}$)[0-9]+")
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) ?-|- ?({_CURRENCY})")
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def _digits_pattern(point: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<mark>[{group}' ])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = rf"{thousands}|{lakhs}" if group == "," else thousands
    return re.compile(rf"(?P<whole>[0-9]*|{whole})(?:[{point}](?P<fraction>[0-9]*))?")


_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _digits_pattern(".", ","),
    "comma": _digits_pattern(",", "."),
}


@dataclass(frozen=True)
class Percent:
    """A number shown as a percentage: 5% has the fraction 0.05."""

    fraction: float


@dataclass(frozen=True)
class Unusable:
    """A cell that holds neither text nor a number, with what to do about it."""

    reason: str
    text: str
    is_date: bool = False


Cell: TypeAlias = str | float | Percent | Unusable
Row: TypeAlias = dict[int, Cell]


@dataclass(eq=False)
class Grid:
    """The non-empty cells by row and column, both counted from 1 as a spreadsheet does."""

    # A text file has no title.
    sheet: str = ""
    rows: dict[int, Row] = field(default_factory=dict)
    # The mark that the format itself implies, for when no cell settles it.
    decimal: DecimalMark | None = None
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # Each merged range as its rows and its columns.
    merged: list[tuple[range, range]] = field(default_factory=list)
    # How many fields each row had, where a decimal comma could have split a number in two.
    widths: dict[int, int] = field(default_factory=dict)


class WrittenNumber(NamedTuple):
    """The value of a text under each decimal mark that can read it."""

    readings: dict[DecimalMark, float]
    currency: str = ""
    percent: bool = False


@lru_cache(maxsize=1 << 18)  # Cells repeat.
def parse_number(text: str) -> WrittenNumber | None:
    """Return every reading of a text, or None if it is no finite number."""
    if PLAIN_DECIMAL.fullmatch(text):
        return WrittenNumber({"point": float(text)})
    if not text.isascii():
        if any(unicodedata.category(letter) == "No" for letter in text):
            return None  # Normalising would turn 10² into 102.
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    if zero := _ACCOUNTING_ZERO.fullmatch(text):
        return WrittenNumber({"point": 0.0, "comma": 0.0}, zero[1] or zero[2])
    written = _WRITTEN.fullmatch(text)
    sign = _SIGNS.get((written["open"] + written["inner"], written["close"])) if written else None
    if written is None or sign is None:
        return None
    readings: dict[DecimalMark, float] = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(written["digits"])
        if not digits or not (digits["whole"] or digits["fraction"]):
            continue
        whole = re.sub(r"\D", "", digits["whole"])
        if written["exponent"] and whole != digits["whole"]:
            continue  # Nobody groups thousands before an exponent.
        value = float(f"{sign}0{whole}.{digits['fraction'] or 0}{written['exponent']}")
        if math.isfinite(value):
            readings[mark] = value
    currency = written["before"] + written["after"]
    return WrittenNumber(readings, currency, bool(written["percent"])) if readings else None


def has_number(row: Row) -> bool:
    """Say whether some cell of a row is a number."""
    return any(parse_number(as_text(cell)) for cell in row.values())


def rounded(number: float) -> float:
    """Remove the noise that arithmetic leaves in the last digits."""
    return float(f"{number:.15g}")


def as_text(cell: Cell) -> str:
    """Spell a cell as a spreadsheet would show it."""
    if isinstance(cell, Percent):
        return f"{100 * cell.fraction:.15g}%"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell if isinstance(cell, str) else cell.text


def figure(number: float) -> str:
    """Write a total or a bound for people."""
    return f"{number:,.10g}" if abs(number) >= 1e5 else f"{number:,.6g}"


def range_of(values: Sequence[Any], *, with_total: bool = False) -> str:
    """Give the least and the most of some numbers, or count the labels."""
    numbers = [each for each in values if isinstance(each, float)]
    unlimited = values.count(None) + values.count("inf")  # As a market and a model write it.
    if not numbers:
        different = len(set(map(str, values)))
        return "no limit" if unlimited == len(values) else f"{different:,} different"
    total = f"{figure(sum(numbers))} in all, " if with_total else ""
    span = " to ".join(dict.fromkeys(map(figure, (min(numbers), max(numbers)))))
    return total + span + (f", and {unlimited:,} with no limit" if unlimited else "")


def column_letter(column: int) -> str:
    """Name a column as a spreadsheet does: 1 is A and 27 is AA."""
    if column == 0:
        return ""
    before, last = divmod(column - 1, 26)
    return column_letter(before) + chr(ord("A") + last)


def grouped(pairs: Iterable[tuple[_Key, _Item]]) -> dict[_Key, list[_Item]]:
    """Gather items by their keys, in the order in which these first come."""
    groups: dict[_Key, list[_Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups
