"""Say what a heading surely means, and find the row of headings."""

import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import islice, takewhile

from app.files.columns import units
from app.files.columns.vocabulary import FIRMS, Vocabulary
from app.files.grid import Row, as_text
from app.files.numbers import parse_number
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
    for field in vocabulary.meanings:
        if fold(field) == fold(words) and not recognise(name, vocabulary):
            is_other = units.CHANGES_MEANING.search(unit)
            return None if is_other else Match(field, fold(field), unit=unit)
    return recognise(name, vocabulary)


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


def known_fields(row: Row, vocabulary: Vocabulary = FIRMS) -> list[Match]:
    """List the cells of a row that are known headings."""
    texts = (cell for cell in row.values() if isinstance(cell, str) and not cell[0].isdigit())
    return [match for text in texts if (match := recognise(text, vocabulary))]


def count_renamed(row: Row, options: ReadOptions) -> int:
    """Count the cells of a row that `rename` gives as old headings."""
    renamed = {fold(old) for old in options.renames()}
    # A heading such as 1 may also be a value, many times in one row.
    return len(renamed & {fold(as_text(cell)) for cell in row.values()}) if renamed else 0


def find_header(
    rows: dict[int, Row], options: ReadOptions, vocabulary: Vocabulary = FIRMS
) -> int | None:
    """Return the first row with the most known headings, or else the first that looks the part."""
    if options.header_row is not None:
        return options.header_row if options.header_row in rows else None
    top = dict(islice(rows.items(), HEADER_SEARCH_ROWS))
    counts = {
        number: len(known_fields(row, vocabulary)) + count_renamed(row, options)
        for number, row in top.items()
    }
    if not any(counts.values()):
        return _first_like_a_header(top)
    best = max(counts, key=counts.__getitem__)
    if len(top[best]) > 1 and not _has_figures(top[best]):
        # Of several rows of headings, the one with the most of goldeq's own is the header.
        block = takewhile(lambda at: not _has_figures(top[at]), (at for at in top if at >= best))
        return max(block, key=lambda at: _count_stated(top[at], options, vocabulary))
    # A known word may also be a title, or a value in the table.
    other = _first_like_a_header(top)
    return other if other and (other < best or len(top[best]) == 1) else best


def _count_stated(row: Row, options: ReadOptions, vocabulary: Vocabulary) -> int:
    own = sum(match.rank == OWN for match in known_fields(row, vocabulary))
    return own + count_renamed(row, options)


def _first_like_a_header(rows: dict[int, Row]) -> int | None:
    """Find a row of text, about as wide as the table, above all its figures."""
    widths = sorted(map(len, rows.values()))
    least = max(2, _LEAST_HEADER_WIDTH * widths[len(widths) * 3 // 4]) if rows else 0
    wide = [(number, _has_figures(row)) for number, row in rows.items() if len(row) >= least]
    return wide[0][0] if wide and not wide[0][1] and any(found for _, found in wide) else None


def _has_figures(row: Row) -> bool:
    texts = map(as_text, row.values())
    return any(parse_number(text) and not _YEAR.fullmatch(text) for text in texts)
