"""Ask about the columns whose headings are not sure, or drop them if that is safe."""

import re
from collections.abc import Collection

from app.files.columns import units
from app.files.columns.column import Column, find_columns
from app.files.columns.guesses import STRONG, caution, guesses, is_wanted
from app.files.columns.sums import parts_of, shares_of
from app.files.columns.vocabulary import FIRMS, PERIODS, RATE_FIELDS
from app.files.faults import choice, listed, shown
from app.files.table import Table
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


def settle_unknown(table: Table, given: Collection[str]) -> None:
    """Refuse each column that looks like a field which the table lacks, and deal with the rest."""
    vocabulary = table.vocabulary
    have = {each.meaning for each in table.columns if each.meaning and each.texts}
    unknown = [each for each in table.columns if each.is_open]
    unused = (each for each in unknown[:_MOST_GUESSED] if "column" not in each.used_by)
    signs = {each: guesses(each, vocabulary) for each in unused}
    for each, found in signs.items():
        each.likely = sorted((f for f in found if f not in have), key=lambda f: -found[f])
    for field in dict.fromkeys((*_FIRST_TO_CLAIM, *vocabulary.meanings)):
        rivals = [
            each
            for each, found in signs.items()
            if field in found and not each.field and field not in have
            if vocabulary is not FIRMS or is_wanted(field, found[field], {*have, *given})
        ]
        if not rivals or (field == "name" and vocabulary is not FIRMS):
            continue
        # The strongest sign only says which column is read meanwhile, to find further faults.
        best = max(rivals, key=lambda c: (signs[c][field], c.distinctness * (field == "name")))
        # Beside a heat rate, fuel may be apart.
        may_be_a_part = "variable_cost" in best.likely and not have.isdisjoint(RATE_FIELDS)
        best.field = "variable_cost" if field == "marginal_cost" and may_be_a_part else field
        best.unit = units.unit_of(best.heading)
        best.likely = list(dict.fromkeys((best.field, *best.likely)))
        _ask(table, best, rivals)
        have |= {field, best.field}
    rest = [each for each in unknown if not each.field]
    if vocabulary is PERIODS:
        rest = [each for each in rest if not _ask_if_availability(table, each)]
    facts = {*have, *given}
    for each in rest:
        each.likely = [f for f in each.likely if f not in have and is_wanted(f, STRONG, facts)]
    settle_rest(table, rest)


def _ask_if_availability(table: Table, column: Column) -> bool:
    """Models often head a column of availability with the plant's name alone."""
    are_fractions = column.numbers and all(0 <= number <= 1 for number in column.numbers)
    is_likely = "avail" in column.words or (are_fractions and not _CALENDAR.fullmatch(column.words))
    if column.used_by or not (column.heading and is_likely):
        return False
    message = 'This may be an availability. Head it "availability", and then a firm or a fuel.'
    table.ask(column, message, column.renaming(f"availability {column.heading}"), column.ignoring())
    return True


def times_length(table: Table, column: Column) -> Choice | None:
    """Offer to make a line's whole reactance, if this column gives that of a unit of length."""
    if not _PER_LENGTH.search(column.words):
        return None
    lengths = (each.heading for each in table.columns if re.search("length|dist", each.words))
    formula = f"reactance = `{column.heading}`*`{next(lengths, 'length')}`"
    return choice("column", table.prefix + formula, f"Take {formula}")


def _ask(table: Table, best: Column, rivals: list[Column]) -> None:
    """Show each column that may hold a field, in the table's order, for the user to choose."""
    field, everyone = best.field, table.columns
    figures = [each for each in everyone if field == "capacity" and each.is_open and each.numbers]
    parts = {each: parts_of(each, figures) for each in figures[: _MOST_OFFERED * 2]}
    sums = [each for each, own in parts.items() if {*own} & {*rivals}]
    chosen = {best, *sums, *rivals[: _MOST_OFFERED - len(sums)]}

    def is_shared(column: Column) -> bool:
        return len(find_columns(column.heading, everyone)) != 1

    def offer(each: Column, meaning: str) -> Choice:
        made = each.renaming(meaning, by_letter=is_shared(each))
        made.label += f": {each.contents}"
        if own := parts.get(each):
            made.label += f", the sum of {listed(part.letter for part in own)}"
        others = [other for other in parts if other is not each]
        if each in parts and (shares := shares_of(each, others, everyone)):
            made.label += f", which repeats group totals of {shares.letter}"
        return (meaning == "reactance" and times_length(table, each)) or made

    letters = ",".join(each.letter for each in rivals)
    none = choice("ignore", f"{table.prefix}columns {letters}", f"Leave out columns {letters}")
    subject = shown(best.heading) if best.heading else "This column has no heading, and"
    others = f", and so may {len(chosen) - 1} more" if len(chosen) > 1 else ""
    table.ask(
        best,
        f"{subject} may be {field}, which the table lacks{others}. {caution(field)}".strip(),
        *(offer(each, field) for each in everyone if each in chosen),
        *(offer(best, meaning) for meaning in best.likely[1:3]),
        none if rivals[1:] else best.ignoring(by_letter=is_shared(best)),
    )


def settle_rest(table: Table, rest: list[Column]) -> None:
    """Leave out the columns that have no meaning, or ask whether to."""
    is_asked = any(not each.used_by for each in rest) and bool(table.heed("other_columns"))
    for each in rest:
        is_descriptive = bool(each.used_by or _DESCRIPTIVE.fullmatch(each.words))
        each.is_ignored = is_asked or is_descriptive
        each.is_dropped = is_asked and not is_descriptive
    if dropped := [each for each in rest if each.is_ignored and not each.used_by]:
        table.note(f"Ignored {listed(dropped, 200)}.")
    rest = [each for each in rest if not each.is_ignored]
    if not rest:
        return
    first = rest[0]
    dropping = choice("other_columns", "ignore", "Leave out every column that is not known")
    choices = [*map(first.renaming, first.likely[:2]), first.ignoring(), dropping]
    if rest[1:]:
        names = listed((shown(each.heading) if each.heading else each for each in rest), 60)
        message = f"These columns are not known: {names}. Rename any that is needed."
        table.ask(first, message, dropping)
    elif first.heading:
        table.ask(first, f"{shown(first.heading)} is not a known column.", *choices)
    else:
        table.fault("This column has values but no heading.", min(first.cells()), first, *choices)
