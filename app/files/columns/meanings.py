"""Give each column of a table its meaning, or the fault that asks for one."""

import re
from collections.abc import Collection

from app.files.columns import context, units
from app.files.columns.candidate import Candidate, find_columns
from app.files.columns.headings import OWN, recognise, recognise_renamed
from app.files.columns.unknown import ignoring, renaming, settle_unknown
from app.files.columns.vocabulary import FIRMS, RATE_FIELDS, TEXT_FIELDS, Vocabulary
from app.files.faults import column_label, listed, shown
from app.files.grid import column_letter
from app.files.options import once_each
from app.files.reading import Reading
from schemas.spelling import fold

_COMMENTARY = re.compile(r"(note|remark|comment|source|description|meaning)s?")


def read_columns(
    candidates: list[Candidate],
    header: int,
    vocabulary: Vocabulary,
    given: Collection[str],
    reading: Reading,
) -> None:
    """Settle what each column holds. `given` is what is said beside the table."""
    mark_columns(candidates, vocabulary, reading)
    _recognise(candidates, vocabulary, header, reading)
    if vocabulary is FIRMS and candidates:
        context.settle(candidates, given, reading)
    _keep_one_of_each(candidates, header, reading)
    for each in candidates:
        if each.is_ignored and not each.used_by:
            reading.note(f"Ignored {column_label(each.column)}.")
        elif each.meaning and each.match:
            each.column.field, each.column.key = each.match.field, each.match.key
            _note_assumption(each, reading)
    settle_unknown(candidates, vocabulary, given, header, reading)


def _recognise(
    candidates: list[Candidate], vocabulary: Vocabulary, header: int, reading: Reading
) -> None:
    for each in candidates:
        column = each.column
        each.match = (recognise_renamed if each.is_renamed else recognise)(each.name, vocabulary)
        # A company may be written only on the rows of totals, which are left out.
        if not (each.is_stated or each.texts or (each.is_company and each.has_cells)):
            each.match = None
        column.unit = each.match.unit if each.match else ""
        if each.match and (each.is_renamed or not each.is_stated):
            column.unit = column.unit or units.unit_of(column.heading)
        if each.is_renamed and not (each.is_ignored or each.match or each.used_by):
            known = listed(vocabulary.meanings, 40)
            reading.fault(
                f"{shown(each.name)} is not a known column. These are: {known}.", header, column
            )
            each.is_ignored = True


def mark_columns(candidates: list[Candidate], vocabulary: Vocabulary, reading: Reading) -> None:
    """Apply `ignore` and `rename`, which may name a column by its heading or by its letter."""

    def meant(new: str) -> str:
        match = recognise_renamed(new, vocabulary)
        return " ".join(filter(None, (match.field, match.key, match.unit))) if match else new

    for text in reading.options.ignore:
        reading.heed("ignore", reading.as_typed(text))
        for each in _find(text, candidates, reading):
            each.is_ignored = True
    meanings = []
    for text in reading.options.rename:
        old, _, new = map(str.strip, text.rpartition("="))
        for each in _find(old, candidates, reading):
            each.new_name = new
            meanings.append((f"column {column_letter(each.column.number)}", meant(new)))
            if not each.is_ignored:
                reading.heed("rename", reading.as_typed(text))
    once_each(meanings, "rename")
    for each in candidates:
        is_param = each.name in vocabulary.meanings
        each.is_ignored |= bool(_COMMENTARY.fullmatch(fold(each.name))) and not is_param


def _find(text: str, candidates: list[Candidate], reading: Reading) -> list[Candidate]:
    if not (matches := find_columns(text, candidates)):
        known = listed((shown(c.column.heading) for c in candidates if c.column.heading), 20)
        reading.fault(f"The table has no column {shown(text)} to ignore or rename. It has {known}.")
    return matches


def _keep_one_of_each(candidates: list[Candidate], header: int, reading: Reading) -> None:
    """Of two columns for one field, the better label wins. Between figures the user chooses."""
    kept: dict[tuple[str, str], Candidate] = {}
    for each in sorted(
        candidates, key=lambda each: (not each.texts, rank(each), not each.is_renamed)
    ):
        if each.match is None or each.meaning in (None, "category"):
            continue
        first = kept.setdefault((each.match.field, fold(each.match.key or "")), each)
        if first is each:
            continue
        is_replaced = first.is_renamed and not each.is_renamed and each.is_stated
        if not each.texts or (is_replaced and (each.used_by or reading.heed("other_columns"))):
            each.is_ignored = True
            continue
        is_label = each.meaning in TEXT_FIELDS and rank(first) < rank(each)
        if each.is_stated or not (is_label or first.is_renamed):
            if reading.subject != "firms" and each.meaning == "name":
                each.is_ignored = True
                continue
            _ask_which(first, each, header, reading)
            each.is_second = True
        else:
            each.match = None


def rank(candidate: Candidate) -> int:
    """Order columns by how surely they hold their field."""
    return OWN if candidate.is_stated or not candidate.match else candidate.match.rank


def _ask_which(first: Candidate, second: Candidate, header: int, reading: Reading) -> None:
    choices = []
    for column in (first.column, second.column):
        if first.meaning == "name":
            choices.append(renaming(column, "owner", reading, by_letter=True))
        choices.append(ignoring(column, reading, by_letter=True))
    message = f"This and {column_label(first.column)} both give {first.meaning}."
    reading.fault(message, header, second.column, *choices)


def _note_assumption(candidate: Candidate, reading: Reading) -> None:
    column = candidate.column
    label = column_label(column)
    if column.field == "ad_valorem":
        reading.note(f"Read {label} as a tax that is a fraction of the buyer's price.")
    elif column.unit and column.field not in (*RATE_FIELDS, "fuel_price", "share", "margin"):
        reading.note(f"Read {label} as {column.field}. Units are not converted.")
    elif not candidate.is_stated and fold(column.heading) != fold(column.field):
        reading.note(f"Read {label} as {column.field}.")
