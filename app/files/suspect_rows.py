"""Catch rows that parse as firms but are probably totals, remarks or subheadings."""

import math
import re
from collections.abc import Iterable, Iterator

from app.files.faults import row_list, shown
from app.files.grid import Row
from app.files.layout import Layout
from app.files.reading import SKIP_OR_KEEP, Reading
from app.files.values import REFUSED, Record

_SUMMARY_WORD = (
    r"(?:grand |sub-? ?)?totals?|sum|summe|somme|suma|gesamt|insgesamt|totaal|totale|totalt|"
    r"razem|average|mean|median|all firms|итого|всего|合计|合計|总计"
)
_SUMMARY = re.compile(rf"\W*(?:{_SUMMARY_WORD})\W*", re.IGNORECASE)
HAS_SUMMARY_WORD = re.compile(rf"\b(?:{_SUMMARY_WORD})\b", re.IGNORECASE)
_REMARK = re.compile(r"# |(sources?|notes?) ?:", re.IGNORECASE)
# Below this many rows, a row that adds up those above it is a likely coincidence.
_ROWS_FOR_UNLABELLED_TOTAL = 3


class _Sums:
    """The sums of the columns of some rows, each brought up to date only when it is needed."""

    def __init__(self, rows: Iterable[Record] = ()) -> None:
        self.rows = list(rows)
        self._sums: dict[tuple[str, str | None], tuple[int, float]] = {}

    def matches(self, record: Record) -> list[bool]:
        """Say of each number in a row whether it is the sum of those so far."""
        return [math.isclose(value, self._sum(*key)) for key, value in _numbers(record)]

    def _sum(self, field: str, key: str | None) -> float:
        done, total = self._sums.get((field, key), (0, 0.0))
        values = [row.get(field) for row in self.rows[done:]]
        if key is not None:
            values = [each.get(key) for each in values if each]
        total += sum(each for each in values if isinstance(each, float))
        self._sums[field, key] = len(self.rows), total
        return total


def _numbers(record: Record) -> Iterator[tuple[tuple[str, str | None], float]]:
    for field, value in record.items():
        for key, number in value.items() if isinstance(value, dict) else [(None, value)]:
            if isinstance(number, float) and number:
                yield (field, key), number


def drop_suspect_rows(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Remove a totals row that adds up, and refuse each suspect row unless it is to be kept."""
    if empty := [number for number, record in records.items() if not record]:
        reading.note(f"Skipped {row_list(empty)}, with values only in ignored columns.")
        for number in empty:
            del records[number]
    _drop_total(records, reading)
    has_values = any(len(record) > 1 for record in records.values())
    last, group, everything = max(records, default=0), _Sums(), _Sums()
    for number, record in list(records.items()):
        if (
            "name" not in record
            and _is_subtotal(record, group, everything)
            and not reading.keeps(number)
        ):
            reading.note(f"Skipped row {number}, {shown(record['owner'])}: it adds up rows above.")
            group = _Sums()
            del records[number]
            continue
        if "name" not in record:
            suspicion = _suspicion_of_unnamed(record, layout.rows[number], group, everything)
        elif len(record) == 1 and has_values:
            suspicion = "has no values: it may be a subheading or a remark, or a firm with no costs"
        else:
            suspicion = _suspicion(record, group, is_last=number == last)
        if not suspicion:
            group.rows.append(record)
            everything.rows.append(record)
            continue
        group = _Sums()
        if not reading.keeps(number):
            subject = shown(record["name"]) if "name" in record else "This row has no name, and"
            message, column = f"{subject} {suspicion}.", layout.column("name")
            reading.fault(message, number, column, kind=suspicion, row_options=SKIP_OR_KEEP)
            del records[number]


def _drop_total(records: dict[int, Record], reading: Reading) -> None:
    if len(records) < 3:
        return
    *above, (number, last) = records.items()
    label = last.get("name") or last.get("owner", "")
    if _SUMMARY.fullmatch(label) and REFUSED not in last and not reading.keeps(number):
        sums = _Sums(record for _, record in above)
        if (matches := sums.matches(last)) and all(matches):
            reading.note(f"Skipped row {number}, {shown(label)}: it adds up the rows above.")
            del records[number]


def _is_subtotal(unnamed: Record, *above: _Sums) -> bool:
    """Say whether a row is surely one such as "Alder total", written in the owners' column."""
    if REFUSED in unnamed or not HAS_SUMMARY_WORD.search(unnamed.get("owner", "")):
        return False
    return any(found and all(found) for found in (sums.matches(unnamed) for sums in above))


def _suspicion(record: Record, above: _Sums, *, is_last: bool) -> str | None:
    name = record["name"]
    if _SUMMARY.fullmatch(name):
        return "may be a summary of other rows, or a firm of that name"
    if _REMARK.match(name):
        return "may be a remark that happens to hold a number"
    if HAS_SUMMARY_WORD.search(name) and any(above.matches(record)):
        return "adds up the rows above it, and may be a subtotal"
    if is_last and len(above.rows) >= _ROWS_FOR_UNLABELLED_TOTAL:
        matches = above.matches(record)
        if len(matches) > 1 and all(matches):
            return "adds up the rows above it, and may be a total"
    return None


def _suspicion_of_unnamed(record: Record, row: Row, *above: _Sums) -> str | None:
    if any(isinstance(cell, str) and HAS_SUMMARY_WORD.search(cell) for cell in row.values()):
        return "may be a summary of other rows"
    if any(len(sums.rows) > 1 and any(sums.matches(record)) for sums in above):
        return "adds up the rows above it"
    return None
