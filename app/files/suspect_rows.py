"""Catch rows that parse as firms but are probably totals, remarks or subheadings."""

import math
import re

from app.files.columns.sums import MOST_ROUNDING, SUMMARY_WORD, adds_up, total_rows
from app.files.faults import row_list, shown, skipping
from app.files.grid import as_text
from app.files.layout import Layout
from app.files.reading import SKIP_OR_KEEP, Reading
from app.files.values import REFUSED, Record

SUMMARY = re.compile(rf"\W*{SUMMARY_WORD.pattern}\W*", re.IGNORECASE)
THE_REST = re.compile(
    r"\W*(all )?(others?|rest( of .*)?|remaining|remainder|misc(ellaneous)?|fringe|sonstige|andere|"
    r"übrige|autres|otros|outros|altri|overige|прочие|其他)( (firms|companies|producers|suppliers|"
    r"brands|plants|players|sellers|owners|generators))?\W*(\(.*\))?",
    re.I,
)
_REMARK = re.compile(r"# |(sources?|notes?) ?:", re.IGNORECASE)


class _Sums:
    """The sums of the columns of some rows, each brought up to date only when it is needed."""

    def __init__(self) -> None:
        self.rows: list[Record] = []
        self._sums: dict[tuple[str, str | None], tuple[list[float], float]] = {}

    def matches(self, record: Record) -> list[bool]:
        """Say of each number in a row whether it is the sum of those so far."""
        return [
            self._is_sum(number, field, key)
            for field, value in record.items()
            for key, number in (value.items() if isinstance(value, dict) else [(None, value)])
            if isinstance(number, float) and number
        ]

    def _is_sum(self, number: float, field: str, key: str | None) -> bool:
        parts, total = self._sums.get((field, key), ([], 0.0))
        for row in self.rows[len(parts) :]:
            value = row.get(field) if key is None else row.get(field, {}).get(key)
            parts.append(value if isinstance(value, float) else 0.0)
            total += parts[-1]
        self._sums[field, key] = parts, total
        return math.isclose(number, total, rel_tol=MOST_ROUNDING) and adds_up(number, parts)


def drop_suspect_rows(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Remove the sure totals, refuse the likely ones and the remarks, and warn of other sums."""
    if empty := [number for number, record in records.items() if not record]:
        reading.note(f"Skipped {row_list(empty)}, with values only in ignored columns.")
        for number in empty:
            del records[number]
    sums = _sums(records, layout)
    has_values = any(len(record) > 1 for record in records.values())
    last, group, everything = max(records, default=0), _Sums(), _Sums()
    for number, record in list(records.items()):
        name = record.get("name")
        texts = [name] if name else map(as_text, layout.rows[number].values())
        is_labelled = any(map(SUMMARY_WORD.search, texts))
        is_last = number == last and len(everything.rows) > 1
        compared = (group, everything) if is_labelled or is_last else ()
        matches = max((each.matches(record) for each in compared), key=sum, default=[])
        # A plant may match a sum by chance, but hardly in several columns or with such a name.
        if name and not is_labelled:
            is_sum = len(group.rows) > 2 and len(matches) > 1 and all(matches)
        else:
            is_sum = number in sums or any(matches)
        if _is_sure(record, matches, is_last) and not reading.keeps(number):
            label = shown(name or record["owner"])
            reading.note(f"Skipped row {number}, {label}: it adds up the rows above.")
            del records[number]
        elif doubt := _doubt(record, has_values, is_labelled, is_sum):
            if not reading.keeps(number):
                message = f"{shown(name) if name else 'This row has no name, and'} {doubt}."
                column = layout.column("name")
                reading.fault(message, number, column, kind=doubt, row_options=SKIP_OR_KEEP)
                del records[number]
        else:
            group.rows.append(record)
            everything.rows.append(record)
            continue
        group = _Sums()
    if rows := [number for number in sums if number in records and not reading.keeps(number)]:
        first = f"row {rows[0]} is the sum of {row_list(sums[rows[0]])}"
        others = f", and the like holds for {row_list(rows[1:])}" if rows[1:] else ""
        reading.warn(
            f"A total seems to count as a plant: {first}{others}. Leave out each that is a total.",
            skipping(rows),
        )


def _sums(records: dict[int, Record], layout: Layout) -> dict[int, list[int]]:
    name = next((each for each in layout.candidates if each.column is layout.column("name")), None)
    found: dict[int, list[int]] = {}
    for field in filter(layout.column, ("capacity", "observed_output", "share")):
        values = {
            number: each[field] for number, each in records.items() if each.get(field) is not None
        }
        found |= total_rows(values, layout.candidates, name)
    return dict(sorted(found.items()))


def _is_sure(record: Record, matches: list[bool], is_last: bool) -> bool:
    """A sure total is the last row, or one such as "Alder total" in the owners' column."""
    if not matches or not all(matches) or REFUSED in record:
        return False
    if "name" in record:
        return is_last and bool(SUMMARY.fullmatch(record["name"]))
    return bool(SUMMARY_WORD.search(record.get("owner", "")))


def _doubt(record: Record, has_values: bool, is_labelled: bool, is_sum: bool) -> str | None:
    name = record.get("name", "")
    if name and len(record) == 1 and has_values:
        return "has no values: it may be a subheading or a remark, or a firm with no costs"
    if _REMARK.match(name):
        return "may be a remark that happens to hold a number"
    if is_labelled and (is_sum or not name or SUMMARY.fullmatch(name)):
        return "may be a summary of other rows" + ", or a firm of that name" * bool(name)
    return "adds up other rows, and may be a total" if is_sum else None
