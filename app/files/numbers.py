"""Read a number as people and spreadsheets write it."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from app.files.grid import DecimalMark

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₫]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|kr\.?|zł|Kč)"
_WRITTEN = re.compile(
    rf"(?P<open>[-+(]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>(?:[eE][-+]?[0-9]+)?)"
    rf" ?(?P<percent>%?)(?P<after>{_CURRENCY}?) ?(?P<close>[-)]?)"
)
# Most cells, and quick to read. Three decimals could be a group of thousands.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,20}\.(?![0-9]{3}$)[0-9]+")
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
class WrittenNumber:
    """The value of a text under each decimal mark that can read it."""

    readings: dict[DecimalMark, float]
    currency: str = ""
    percent: bool = False


@lru_cache(maxsize=1 << 18)  # Cells repeat.
def parse_number(text: str) -> WrittenNumber | None:
    """Return every reading of a text, or None if it is no finite number."""
    if _PLAIN_DECIMAL.fullmatch(text):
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
