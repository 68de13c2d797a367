"""Recognise the units in headings. The patterns match a unit as `spelled` writes it."""

import re
from collections.abc import Collection, Iterator

from app.files.cells import Row, as_text, has_number
from schemas.spelling import fold

CENTS = "(?:cents?|ct|pence|[cp](?=per))"
CURRENCY = f"(?:usd|eur|euros?|gbp|chf|jpy|cny|inr|aud|cad|dollars?|{CENTS})"
WATTS = "[kmgt]w(?:el?|p)?"
WATT_HOURS = "[kmgt]wh(?:el?)?"
_GOODS = "(?:[km]?t|tonnes?|tons?|kg|units?|bbl|barrels?)"
_HEAT = "(?:mmbtu|[kmg]j|[kg]cal|therms?|[km]whth(?:ermal)?)"
_IN_TIME = "(?:(?:per)?(?:year|yr|y|annum|a|day|d|hour|h)|pa)?"

CAPACITY = f"{WATTS}|{_GOODS}{_IN_TIME}"
OUTPUT = f"(?:{WATTS}|{WATT_HOURS}|{_GOODS}){_IN_TIME}"
PER_UNIT = f"{CURRENCY}?(?:(?:per)?(?:{WATT_HOURS}|mw|{_GOODS}))?"
PER_HEAT = f"{CURRENCY}?(?:per)?{_HEAT}"
PER_FUEL = f"{PER_HEAT}|{CURRENCY}?(?:(?:per)?[km]wh)?"
HEAT_RATE = f"(?P<fuel>btu|{_HEAT}|[km]wh)(?:per)?(?P<power>[km]wh)(?:el?)?"
PERCENT = "pct|percent|percentage"
RATIO = f"{PERCENT}|pu|fraction|proportion"
# What a row of units may have for a name.
LABELS = ("unit", "units")

_ANY = "|".join((OUTPUT, PER_UNIT, PER_HEAT, HEAT_RATE, PERCENT))
_IN_A_ROW = f"{_ANY}|{RATIO}|ohms?|mva|h|hours"
_SYMBOLS = str.maketrans({"/": "per", "$": "usd", "€": "eur", "£": "gbp", "%": "pct", "％": "pct"})
_BRACKETED = re.compile(r"(.*[^\s(\[（]) ?[(\[（]([^()\[\]]*)[)\]）]")
_WORD_END = re.compile(r"(?<=[^\W_])(?=[\W_])|(?<=[a-z])(?=[A-Z])")
# A remark in brackets that changes what the column means, and so is no mere unit.
CHANGES_MEANING = re.compile(
    r"%|percent|pct|\bmin|\blog|\bln\b|^(per )?(factor|storage|start|share|stake)", re.I
)
# Any unit but "fraction" makes a margin or a rate something else: percent, points or money.
_OTHER_UNIT = re.compile(r"[^\w\s.:-]|per ?cent|pct|\b(pp|bps?|points)\b", re.I)
_FRACTION_UNIT = re.compile(r"[(\[](fraction|proportion|p-c\)/p)[)\]]?", re.I)


def spelled(unit: str) -> str:
    """Write a unit in letters only: "€/MWh" and "EUR_per_MWh" are both "eurpermwh"."""
    return fold(unit.replace("US$", "$").translate(_SYMBOLS)).removeprefix("in")


def is_unit(text: str, pattern: str) -> bool:
    """Say whether a text is a unit of this kind, and nothing else."""
    unit = spelled(text)
    return bool(unit) and re.fullmatch(pattern, unit) is not None


def bracketed(heading: str) -> tuple[str, str] | None:
    """Split "Capacity (MW)" into its words and what the brackets hold."""
    parts = _BRACKETED.fullmatch(heading)
    return (parts[1], parts[2]) if parts else None


def endings(heading: str) -> Iterator[tuple[str, str]]:
    """Split a heading after each of its words, the first word first."""
    for end in _WORD_END.finditer(heading):
        yield heading[: end.start()], heading[end.start() :].strip(" _.,:-()[]")


def words(heading: str) -> str:
    """Write a heading as words in lower case, with spaces between them and symbols spelled out."""
    spaced = re.sub("[/$€£%％]", lambda symbol: f" {symbol[0].translate(_SYMBOLS)} ", heading)
    return " ".join(filter(None, map(fold, _WORD_END.split(spaced))))


def split_cell(text: str) -> tuple[str, str]:
    """Split a cell such as "500 MW" into its number and its unit of capacity, if it has one."""
    parts = re.fullmatch(r"(.*[0-9]) ?([^\W\d][\w/]*)", text)
    return (parts[1], parts[2]) if parts and is_unit(parts[2], CAPACITY) else (text, "")


def unit_of(heading: str) -> str:
    """Return the unit with which any heading ends, if there is one."""
    if parts := bracketed(heading):
        return parts[1]
    return next((rest for _, rest in endings(heading) if is_unit(rest, _ANY)), "")


def has_other_unit(heading: str) -> bool:
    """Say whether a heading may say that its numbers are not plain fractions."""
    return _OTHER_UNIT.search(_FRACTION_UNIT.sub("", heading)) is not None


def may_be_units(row: Row, figures: Collection[int]) -> bool:
    """Say whether a row may give the units of the columns of `figures`.

    An entry may have no number either, so a row that names something must show a known unit.
    """
    texts = {at: as_text(cell) for at, cell in row.items()}
    names = {fold(text) for at, text in texts.items() if at not in figures} - {""}
    has_unit = any(is_unit(text, _IN_A_ROW) for at, text in texts.items() if at in figures)
    return not has_number(row) and (has_unit or not names or not names.isdisjoint(LABELS))
