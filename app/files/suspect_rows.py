"""Catch rows that parse as firms but are probably totals, remarks or misspelt owners."""

import math
import re

from app.files.faults import Faults, keeping, row_list, shown, skipping
from app.files.headings import Column
from app.files.layout import Layout
from app.files.values import Record
from schemas.spelling import fold
from schemas.uploads import ReadOptions

_SUMMARY_WORD = (
    r"(?:grand |sub-? ?)?totals?|sum|summe|somme|suma|gesamt|insgesamt|totaal|totale|totalt|"
    r"razem|average|mean|median|all firms|итого|всего|合计|合計|总计"
)
_SUMMARY = re.compile(rf"\W*(?:{_SUMMARY_WORD})\W*", re.IGNORECASE)
_HAS_SUMMARY_WORD = re.compile(rf"\b(?:{_SUMMARY_WORD})\b", re.IGNORECASE)
_REMARK = re.compile(r"# |(sources?|notes?) ?:", re.IGNORECASE)
# Below this many rows, a row that adds up those above it is a likely coincidence.
_ROWS_FOR_UNLABELLED_TOTAL = 3


def check_suspect_rows(
    records: dict[int, Record], layout: Layout, options: ReadOptions, notes: list[str]
) -> None:
    """Remove a totals row that adds up, and refuse each suspect row unless it is to be kept."""
    columns = {column.field: column for column in layout.columns}
    name, faults = columns["name"], Faults(layout.sheet)
    _drop_total(records, name, options, notes)
    has_values = any(len(record) > 1 for record in records.values())
    group: list[Record] = []
    for number, record in records.items():
        if name not in record:
            faults.add(
                "This firm has no name.", number, name.number, name.heading, [skipping(number)]
            )
            continue
        suspicion = _suspicion(
            record, record[name], group, is_last=number == next(reversed(records))
        )
        if len(record) == 1 and has_values:
            suspicion = "has no values: it may be a subheading or a remark, or a firm with no costs"
        if suspicion and not options.keeps(number):
            choices = [skipping(number), keeping(number)]
            faults.add(
                f"{shown(record[name])} {suspicion}.", number, name.number, name.heading, choices
            )
        if suspicion:
            group = []
        else:
            group.append(record)
    faults.raise_if_any()
    if "owner" in columns:
        _check_owner_spelling(records, name, columns["owner"], options, faults)
    _note_empty_costs(records, layout, notes)


def _sums(record: Record, above: list[Record]) -> list[bool]:
    """Say of each number in a row whether it is the sum of those above."""
    return [
        math.isclose(value, sum(other.get(column) or 0 for other in above))
        for column, value in record.items()
        if isinstance(value, float) and value
    ]


def _drop_total(
    records: dict[int, Record], name: Column, options: ReadOptions, notes: list[str]
) -> None:
    *above, last = records.values()
    number = next(reversed(records))
    if len(above) > 1 and _SUMMARY.fullmatch(last.get(name, "")) and not options.keeps(number):
        sums = _sums(last, above)
        if sums and all(sums):
            notes.append(f"Skipped row {number}, {shown(last[name])}: it adds up the rows above.")
            del records[number]


def _suspicion(record: Record, name: str, above: list[Record], *, is_last: bool) -> str | None:
    if _SUMMARY.fullmatch(name):
        return "may be a summary of other rows, or a firm of that name"
    if _REMARK.match(name):
        return "may be a remark that happens to hold a number"
    if _HAS_SUMMARY_WORD.search(name) and any(_sums(record, above)):
        return "adds up the rows above it, and may be a subtotal"
    if is_last and len(above) >= _ROWS_FOR_UNLABELLED_TOTAL:
        sums = _sums(record, above)
        if len(sums) > 1 and all(sums):
            return "adds up the rows above it, and may be a total"
    return None


def _check_owner_spelling(
    records: dict[int, Record], name: Column, owner: Column, options: ReadOptions, faults: Faults
) -> None:
    """Acme and ACME would compete with each other, where one owner would not."""
    first_seen: dict[str, tuple[str, int]] = {}
    for number, record in sorted(records.items(), key=lambda item: owner in item[1]):
        spelling: str = record.get(owner) or record[name]
        first, row = first_seen.setdefault(fold(spelling) or spelling, (spelling, number))
        if first != spelling and owner in record and not options.keeps(number):
            faults.add(
                f"{shown(spelling)} differs from {shown(first)} in row {row} only in case, "
                "spacing or punctuation. Spell them alike if they are one owner.",
                number,
                owner.number,
                owner.heading,
                [keeping(number)],
            )
    faults.raise_if_any()


def _note_empty_costs(records: dict[int, Record], layout: Layout, notes: list[str]) -> None:
    """An empty cost is 0, unless the firm's costs are to be inferred."""
    observed = [c for c in layout.columns if c.field in ("observed_output", "observed_sales")]
    stated = {n: record for n, record in records.items() if record.keys().isdisjoint(observed)}
    for column in layout.columns:
        if column.field in ("marginal_cost", "transport_costs"):
            empty = [number for number, record in stated.items() if column not in record]
            if empty:
                notes.append(f"{shown(column.heading)} is empty in {row_list(empty)}: read as 0.")
