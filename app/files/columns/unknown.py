"""Ask about the columns whose headings are not sure, or drop them if that is safe."""

import re
from collections.abc import Collection

from app.files.columns import units
from app.files.columns.candidate import Candidate
from app.files.columns.guesses import STRONG, caution, guesses, is_wanted
from app.files.columns.vocabulary import FIRMS, PERIODS, Vocabulary
from app.files.faults import choice, column_label, listed, shown
from app.files.grid import Column, column_letter
from app.files.reading import Reading
from schemas.spelling import fold
from schemas.uploads import Choice

# Headings of what cannot bear on a market: places on a map, links, and other people's keys.
_DESCRIPTIVE = re.compile(
    r"lat|latitude|lon|long|longitude|url|address|street|post ?code|zip|control|"
    r"(\w+ )*(id|uid|idnr|code|num)"
)
_FIRST_TO_CLAIM = ("post_merger_owner", "name", "owner", "marginal_cost", "capacity")
_MOST_RIVALS = 2
_MOST_GUESSED = 300


def handle(column: Column, reading: Reading, *, by_letter: bool = False) -> str:
    """Name a column as `rename` and `ignore` take it."""
    is_usable = column.heading and len(column.heading) <= 200 and not by_letter
    name = column.heading if is_usable else f"column {column_letter(column.number)}"
    return reading.prefix + name


def ignoring(column: Column, reading: Reading, *, by_letter: bool = False) -> Choice:
    """Offer to leave a column out."""
    return choice(
        "ignore", handle(column, reading, by_letter=by_letter), f"Leave {column_label(column)} out"
    )


def renaming(column: Column, field: str, reading: Reading, *, by_letter: bool = False) -> Choice:
    """Offer to read a column as a field."""
    name = handle(column, reading, by_letter=by_letter)
    return choice("rename", f"{name}={field}", f"Read {column_label(column)} as {field}")


def settle_unknown(
    candidates: list[Candidate],
    vocabulary: Vocabulary,
    given: Collection[str],
    header: int,
    reading: Reading,
) -> None:
    """Refuse each column that looks like a field which the table lacks, and deal with the rest."""
    have = {each.meaning for each in candidates if each.meaning and each.texts}
    unknown = [each for each in candidates if each.is_open]
    signs = {each: guesses(each, vocabulary) for each in unknown[:_MOST_GUESSED]}
    for each, found in signs.items():
        each.likely = sorted((f for f in found if f not in have), key=lambda f: -found[f])
    for field in dict.fromkeys((*_FIRST_TO_CLAIM, *vocabulary.meanings)):
        rivals = [
            each
            for each, found in signs.items()
            if field in each.likely and not each.is_guess and field not in have
            if vocabulary is not FIRMS or is_wanted(field, found[field], {*have, *given})
        ]
        if rivals and (field != "name" or vocabulary is FIRMS):
            rivals.sort(key=lambda each: (-signs[each][field], _is_second_best(each, field)))
            _ask(field, rivals, candidates, header, reading)
            have.add(field)
    rest = [each for each in unknown if not each.is_guess]
    if vocabulary is PERIODS:
        rest = [each for each in rest if not _ask_if_availability(each, header, reading)]
    _settle_rest(rest, {*have, *given}, header, reading)


def _ask_if_availability(candidate: Candidate, header: int, reading: Reading) -> bool:
    """Models often head a column of availability with the plant's name alone."""
    column, numbers = candidate.column, candidate.numbers
    is_fraction = bool(numbers) and all(0 <= number <= 1 for number in numbers)
    if not column.heading or not (is_fraction or "avail" in column.heading.lower()):
        return False
    offer = renaming(column, f"availability {column.heading}", reading)
    message = 'This may be an availability. Head it "availability", and then a firm or a fuel.'
    reading.fault(message, header, column, offer, ignoring(column, reading))
    return True


def _is_second_best(candidate: Candidate, field: str) -> float:
    if field == "name":
        return ("owner" in candidate.likely) - candidate.distinctness
    if field == "quadratic_cost":
        return max(candidate.numbers)  # Of a polynomial's a and c, the smaller is the likelier.
    return bool(re.search("gross|brutto|brute", candidate.column.heading, re.IGNORECASE))


def _ask(
    field: str, rivals: list[Candidate], everyone: list[Candidate], header: int, reading: Reading
) -> None:
    """Offer the likeliest column for a field, and read it so for now to find its other faults."""
    best, column = rivals[0], rivals[0].column
    best.likely = [field, *(other for other in best.likely if other != field)]
    best.is_guess, column.field, column.unit = True, field, units.unit_of(column.heading)

    def is_shared(of: Column) -> bool:
        return sum(fold(each.column.heading) == fold(of.heading) for each in everyone) > 1

    offers = [(column, each) for each in best.likely[:3]]
    offers += [(each.column, field) for each in rivals[1 : 1 + _MOST_RIVALS]]
    subject = shown(column.heading) if column.heading else "This column has no heading, and"
    reading.fault(
        f"{subject} may be {field}, which the table lacks. {caution(field)}".strip(),
        header,
        column,
        *(renaming(of, meaning, reading, by_letter=is_shared(of)) for of, meaning in offers),
        ignoring(column, reading, by_letter=is_shared(column)),
    )


def _settle_rest(rest: list[Candidate], have: set[str], header: int, reading: Reading) -> None:
    is_asked = bool(rest and reading.heed("other_columns"))
    for each in rest:
        is_descriptive = bool(_DESCRIPTIVE.fullmatch(each.words))
        each.is_ignored = is_asked or is_descriptive
        each.is_dropped = is_asked and not is_descriptive
    if dropped := [column_label(each.column) for each in rest if each.is_ignored]:
        reading.note(f"Ignored {listed(dropped, 200)}.")
    rest = [each for each in rest if not each.is_ignored]
    if not rest:
        return
    first = rest[0].column
    dropping = choice("other_columns", "ignore", "Leave out every column that is not known")
    if len(rest) > 1:
        names = (
            shown(e.column.heading) if e.column.heading else column_label(e.column) for e in rest
        )
        message = f"These columns are not known: {listed(names, 60)}. Rename any that is needed."
        reading.fault(message, header, first, dropping)
        return
    likely = (f for f in rest[0].likely if f not in have and is_wanted(f, STRONG, have))
    renamings = [renaming(first, field, reading) for field in likely]
    row = (
        header
        if first.heading
        else next(n for n, row in rest[0].body.items() if first.number in row)
    )
    reading.fault(
        f"{shown(first.heading)} is not a known column."
        if first.heading
        else "This column has values but no heading.",
        row,
        first,
        *renamings[:2],
        ignoring(first, reading),
        dropping,
    )
