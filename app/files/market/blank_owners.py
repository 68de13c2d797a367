"""Settle who owns a firm whose owner is left empty."""

import re
from collections import Counter
from itertools import pairwise

from app.files.faults import choice, row_list, shown
from app.files.grid import Column, Unusable, as_text
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.suspect_rows import SUMMARY_WORD
from app.files.values import REFUSED, Record
from schemas.spelling import fold

_PLACEHOLDER = re.compile(
    r"[\W_]+|n[./ ]?a\.?|nan|null|none|unknown|others?|various|independent|not available", re.I
)
_DITTO = re.compile(r"""["”″〃]|''|ditto|do\.|idem""", re.IGNORECASE)


def fill_blank_owners(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Give an empty owner the one above it, if that is asked for. Ask if it may be meant."""
    column, option = layout.column("owner"), reading.options.blank_owners
    if column is None:
        return
    _warn_of_placeholders(records, reading)
    blank = [n for n, each in records.items() if "owner" not in (*each, *each.get(REFUSED, ()))]
    if not blank or option == "independent":
        return
    above = _owners_above(layout, column, records, reading)
    in_doubt = [number for number in blank if number in above]
    if not in_doubt:
        return
    if option is None and _has_repeats(records):
        _say_they_are_independent(records, blank, reading)
        return
    for number in in_doubt if option is None else ():
        reading.fault(
            f"The owner is empty, and no owner is written twice. This may be a further plant of "
            f"{shown(above[number])}, or a firm of its own.",
            number,
            column,
            choice("blank_owners", "above", "Give each such firm the owner above it"),
            choice("blank_owners", "independent", "Make each such firm its own owner"),
            kind="blank owner",
        )
    reading.note(f"Gave {row_list(in_doubt)} the owner above.")
    for number in in_doubt:
        records[number]["owner"] = above[number]
    for number in [number for number, record in records.items() if record.keys() == {"owner"}]:
        del records[number]  # It only heads a group of plants.


def _owners_above(
    layout: Layout, column: Column, records: dict[int, Record], reading: Reading
) -> dict[int, str]:
    """Return the last owner written above each row. A plant that is left out still names one."""
    above, last = {}, None
    for number, row in layout.grid.rows.items():
        if last is not None:
            above[number] = last
        cell = row.get(column.number)
        if number <= layout.header or cell is None or isinstance(cell, Unusable):
            continue
        is_left_out = reading.options.skips(number) or number in layout.grid.hidden_rows
        is_summary = re.search(rf"\b(?:{SUMMARY_WORD})\b", as_text(cell), re.IGNORECASE)
        if number in records or (is_left_out and len(row) > 1 and not is_summary):
            last = as_text(cell)
    return above


def _has_repeats(records: dict[int, Record]) -> bool:
    """Say whether the table names an owner twice, or names one that is itself a firm with none."""
    written = [
        fold(record["owner"]) or record["owner"] for record in records.values() if "owner" in record
    ]
    parents = {fold(each.get("name", "")) for each in records.values() if "owner" not in each}
    return len(set(written)) < len(written) or not parents.isdisjoint(written)


def _say_they_are_independent(
    records: dict[int, Record], blank: list[int], reading: Reading
) -> None:
    owners = [record.get("owner") for record in records.values()]
    is_grouped = owners[0] and 2 * len(blank) > len(owners)
    if is_grouped and not any(one and one == other for one, other in pairwise(owners)):
        reading.warn(
            f"The owner is empty in {row_list(blank)}, so each of these firms is its own owner. "
            "If an owner is written only on the first of its rows, give blank_owners=above."
        )


def _warn_of_placeholders(records: dict[int, Record], reading: Reading) -> None:
    counts = Counter(record["owner"] for record in records.values() if "owner" in record)
    for owner, plants in counts.items():
        if _DITTO.fullmatch(owner):
            advice = f"give empty={owner} and blank_owners=above"
            reading.warn(
                f"{shown(owner)} is taken for an owner's name. If it means the one above, {advice}."
            )
        elif plants > 1 and _PLACEHOLDER.fullmatch(owner):
            reading.warn(
                f"{shown(owner)} is taken for one owner of {plants} plants. If it stands for "
                f"none, give empty={owner}."
            )
