"""Ask about the columns whose headings are not sure, or drop them if that is safe."""

import re
from collections.abc import Collection

from app.files.columns import units
from app.files.columns.candidate import Candidate, find_columns
from app.files.columns.guesses import STRONG, caution, guesses, is_wanted
from app.files.columns.sums import parts_of, shares_of
from app.files.columns.vocabulary import FIRMS, PERIODS, RATE_FIELDS, Vocabulary
from app.files.faults import choice, column_label, listed, shown
from app.files.grid import Column, column_letter
from app.files.reading import Reading
from schemas.file_errors import Choice

# Headings of what cannot bear on a market: places on a map, links, and other people's keys.
_DESCRIPTIVE = re.compile(
    r"lat|latitude|lon|long|longitude|url|address|street|post ?code|zip|control|"
    r"(\w+ )*(id|uid|idnr|code|num)"
)
_FIRST_TO_CLAIM = ("post_merger_owner", "name", "owner", "marginal_cost", "capacity")
_PER_LENGTH = re.compile(r"km\b|\bper (m|mi|mile|length)\b")
_CALENDAR = re.compile(r"year|month|day|week|quarter")
_MOST_OFFERED, _MOST_GUESSED = 9, 300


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
    signs = {
        each: guesses(each, vocabulary)
        for each in unknown[:_MOST_GUESSED]
        if "column" not in each.used_by
    }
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
            # The strongest sign only says which column is read meanwhile, to find further faults.
            best = max(
                rivals, key=lambda each: (signs[each][field], each.distinctness * (field == "name"))
            )
            if (
                field == "marginal_cost"
                and "variable_cost" in best.likely
                and have & {*RATE_FIELDS}
            ):
                best.likely.insert(0, "variable_cost")  # Beside a heat rate, fuel may be apart.
            else:
                best.likely.insert(0, field)
            _ask(best, rivals, candidates, header, reading)
            have |= {field, best.column.field}
    rest = [each for each in unknown if not each.is_guess]
    if vocabulary is PERIODS:
        rest = [each for each in rest if not _ask_if_availability(each, header, reading)]
    for each in rest:
        each.likely = [
            f for f in each.likely if f not in have and is_wanted(f, STRONG, {*have, *given})
        ]
    settle_rest(rest, header, reading)


def _ask_if_availability(candidate: Candidate, header: int, reading: Reading) -> bool:
    """Models often head a column of availability with the plant's name alone."""
    column, numbers = candidate.column, candidate.numbers
    is_fraction = (
        bool(numbers)
        and not _CALENDAR.fullmatch(candidate.words)
        and all(0 <= number <= 1 for number in numbers)
    )
    if candidate.used_by or not (column.heading and (is_fraction or "avail" in candidate.words)):
        return False
    offer = renaming(column, f"availability {column.heading}", reading)
    message = 'This may be an availability. Head it "availability", and then a firm or a fuel.'
    reading.fault(message, header, column, offer, ignoring(column, reading))
    return True


def times_length(column: Column, everyone: list[Candidate], reading: Reading) -> Choice | None:
    """Offer to make a line's whole reactance, if this column gives that of a unit of length."""
    if not _PER_LENGTH.search(units.words(column.heading)):
        return None
    lengths = (each.column.heading for each in everyone if re.search("length|dist", each.words))
    formula = f"reactance = `{column.heading}`*`{next(lengths, 'length')}`"
    return choice("column", reading.prefix + formula, f"Take {formula}")


def _ask(
    best: Candidate,
    rivals: list[Candidate],
    everyone: list[Candidate],
    header: int,
    reading: Reading,
) -> None:
    """Show each column that may hold a field, in the table's order, for the user to choose."""
    best.likely = list(dict.fromkeys(best.likely))
    column, field = best.column, best.likely[0]
    best.is_guess, column.field, column.unit = True, field, units.unit_of(column.heading)
    figures = [each for each in everyone if each.is_open and each.numbers]
    parts = {
        each: parts_of(each, figures)
        for each in figures[: _MOST_OFFERED * 2]
        if field == "capacity"
    }
    sums = [each for each, own in parts.items() if {*own} & {*rivals}]
    offered = [
        each
        for each in everyone
        if each in (*sums, best) or each in rivals[: _MOST_OFFERED - len(sums)]
    ]

    def is_shared(of: Candidate) -> bool:
        return len(find_columns(of.column.heading, everyone)) != 1

    def offer(each: Candidate, meaning: str) -> Choice:
        made = renaming(each.column, meaning, reading, by_letter=is_shared(each))
        made.label += f": {each.contents}"
        if own := parts.get(each):
            made.label += f", the sum of {listed(column_letter(c.column.number) for c in own)}"
        if each in parts and (
            shares := shares_of(each, [c for c in parts if c is not each], everyone)
        ):
            made.label += f", which repeats group totals of {column_letter(shares.column.number)}"
        return (meaning == "reactance" and times_length(each.column, everyone, reading)) or made

    letters = ",".join(column_letter(each.column.number) for each in rivals)
    none = choice("ignore", f"{reading.prefix}columns {letters}", f"Leave out columns {letters}")
    subject = shown(column.heading) if column.heading else "This column has no heading, and"
    others = f", and so may {len(offered) - 1} more" if offered[1:] else ""
    reading.fault(
        f"{subject} may be {field}, which the table lacks{others}. {caution(field)}".strip(),
        header,
        column,
        *(offer(each, field) for each in offered),
        *(offer(best, meaning) for meaning in best.likely[1:3]),
        none if rivals[1:] else ignoring(column, reading, by_letter=is_shared(best)),
    )


def settle_rest(rest: list[Candidate], header: int, reading: Reading) -> None:
    """Leave out the columns that have no meaning, or ask whether to."""
    is_asked = any(not each.used_by for each in rest) and bool(reading.heed("other_columns"))
    for each in rest:
        is_descriptive = bool(each.used_by or _DESCRIPTIVE.fullmatch(each.words))
        each.is_ignored = is_asked or is_descriptive
        each.is_dropped = is_asked and not is_descriptive
    if dropped := [
        column_label(each.column) for each in rest if each.is_ignored and not each.used_by
    ]:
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
    renamings = [renaming(first, field, reading) for field in rest[0].likely]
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
