"""Say what a heading surely means, and find the row of headings."""

import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import islice, takewhile

from app.files.cells import Row, as_text, parse_number
from app.files.columns import units
from app.files.columns.vocabulary import FIRMS, Vocabulary
from schemas.options import ReadOptions
from schemas.spelling import fold

HEADER_SEARCH_ROWS = 100
# A heading's rank, where several name one field. Common headings follow in the order listed.
OWN = 0

_LONGEST_HEADING = 300
# "Owner (after)" and "Marginal cost (quadratic)" have no unit in their brackets.
_NAMED_IN_BRACKETS = ("post_merger_owner", "quadratic_cost")
_YEAR = re.compile(r"(19|20)[0-9]{2}")
# A title may fill a few cells, but not this much of the table's width.
_LEAST_HEADER_WIDTH = 0.6


@dataclass(frozen=True)
class Match:
    """A heading's field. `words` is the heading without its unit, folded."""

    field: str
    words: str
    rank: int = OWN
    key: str | None = None
    unit: str = ""


@cache
def folded(headings: str) -> tuple[str, ...]:
    """Split a vocabulary's list of headings."""
    return tuple(fold(heading) for heading in headings.split(",") if heading)


@cache
def _index(vocabulary: Vocabulary) -> dict[str, Match]:
    index: dict[str, Match] = {}
    for field, meaning in vocabulary.meanings.items():
        common = enumerate(folded(meaning.common), OWN + 1)
        index |= {words: Match(field, words, rank) for rank, words in common}
        index |= {words: Match(field, words) for words in folded(meaning.own)}
    return index


@lru_cache(maxsize=1 << 14)
def recognise(heading: str, vocabulary: Vocabulary = FIRMS) -> Match | None:
    """Return what a heading means, if it is sure."""
    if len(heading) > _LONGEST_HEADING:
        return None
    whole = None if re.search("[%％]", heading) else _index(vocabulary).get(fold(heading))
    if whole and (whole.rank == OWN or whole.field in _NAMED_IN_BRACKETS):
        return whole
    return (
        _with_remark(heading, vocabulary)
        or whole
        or _with_unit(heading, vocabulary)
        or _keyed(heading, vocabulary)
    )


def recognise_renamed(name: str, vocabulary: Vocabulary) -> Match | None:
    """Return what a user means by a new name. That of a meaning may have any unit."""
    words, unit = units.bracketed(name) or (name, "")
    fields = () if units.CHANGES_MEANING.search(unit) else vocabulary.meanings
    spelt = (Match(field, fold(field), unit=unit) for field in fields if fold(field) == fold(words))
    return recognise(name, vocabulary) or next(spelt, None)


def _with_remark(heading: str, vocabulary: Vocabulary) -> Match | None:
    parts = units.bracketed(heading)
    if parts is None or units.CHANGES_MEANING.search(parts[1]):
        return None
    bare = recognise(parts[0], vocabulary)
    return replace(bare, unit=parts[1]) if bare and bare.rank == OWN else None


def _with_unit(heading: str, vocabulary: Vocabulary) -> Match | None:
    for words, unit in units.endings(heading):
        bare = _index(vocabulary).get(fold(words))
        if bare and units.is_unit(unit, vocabulary.meanings[bare.field].unit):
            return replace(bare, unit=unit, rank=max(bare.rank, OWN + 1))
    return None


def _keyed(heading: str, vocabulary: Vocabulary) -> Match | None:
    for field, start in vocabulary.keyed.items():
        keyed = re.fullmatch(rf"{start}[\W_]+(.+)", heading, re.IGNORECASE)
        if not keyed or fold(keyed[1]) in ("cost", "costs", ""):
            continue
        key, unit = keyed[1], ""
        if "%" in key:
            if field != "availability":
                return None
            key, unit = re.sub(r"\W*%\W*", "", key), "%"
        key = re.sub(r"^costs?\W+|[)\]）]$", "", key).strip()
        return Match(field, fold(heading), key=key, unit=unit)
    return None


def known_headings(row: Row, options: ReadOptions, vocabulary: Vocabulary) -> list[Match]:
    """List the known headings in a row. Those that `rename` gives count too, with no field."""
    texts = (cell for cell in row.values() if isinstance(cell, str) and not cell[0].isdigit())
    known = [match for text in texts if (match := recognise(text, vocabulary))]
    if renamed := set(map(fold, options.renames())):
        # A heading such as 1 may also be a value, many times in one row.
        known += [Match("", old) for old in renamed & {fold(as_text(c)) for c in row.values()}]
    return known


def header_of(rows: dict[int, Row], options: ReadOptions, vocabulary: Vocabulary) -> Row:
    """Return the cells of the header, if there is one."""
    return rows.get(find_header(rows, options, vocabulary), {})


def find_header(rows: dict[int, Row], options: ReadOptions, vocabulary: Vocabulary) -> int:
    """Return the first row with the most known headings, or one that looks the part, or 0."""
    if options.header_row is not None:
        return options.header_row if options.header_row in rows else 0
    top = dict(islice(rows.items(), HEADER_SEARCH_ROWS))
    known = {number: known_headings(row, options, vocabulary) for number, row in top.items()}
    if not any(known.values()):
        return _first_like_a_header(top)
    best = max(top, key=lambda at: len(known[at]))
    if len(top[best]) > 1 and not _has_figures(top[best]):
        # Of several rows of headings, the one with the most of goldeq's own is the header.
        block = takewhile(lambda at: not _has_figures(top[at]), (at for at in top if at >= best))
        return max(block, key=lambda at: sum(match.rank == OWN for match in known[at]))
    # A known word may also be a title, or a value in the table.
    other = _first_like_a_header(top)
    return other if other and (other < best or len(top[best]) == 1) else best


def _first_like_a_header(rows: dict[int, Row]) -> int:
    """Find a row of text, about as wide as the table, above all its figures."""
    widths = sorted(map(len, rows.values()))
    least = max(2, _LEAST_HEADER_WIDTH * widths[len(widths) * 3 // 4]) if rows else 0
    wide = [(number, _has_figures(row)) for number, row in rows.items() if len(row) >= least]
    return wide[0][0] if wide and not wide[0][1] and any(found for _, found in wide) else 0


def _has_figures(row: Row) -> bool:
    texts = map(as_text, row.values())
    return any(parse_number(text) and not _YEAR.fullmatch(text) for text in texts)
