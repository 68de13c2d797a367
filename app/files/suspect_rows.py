"""Catch rows that parse as firms but are probably totals, remarks or subheadings."""

import re

from app.files.columns.sums import SUMMARY_WORD, adds_up, total_rows
from app.files.faults import row_list, shown, skipping
from app.files.grid import as_text
from app.files.layout import Layout
from app.files.reading import SKIP_OR_KEEP, Reading
from app.files.values import REFUSED, Record

_SUMMARY = re.compile(rf"\W*{SUMMARY_WORD.pattern}\W*", re.IGNORECASE)
THE_REST = re.compile(
    r"\W*(all )?(others?|rest( of .*)?|remaining|remainder|misc(ellaneous)?|fringe|sonstige|andere|"
    r"übrige|autres|otros|outros|altri|overige|прочие|其他)( (firms|companies|producers|suppliers|"
    r"brands|plants|players|sellers|owners|generators))?\W*(\(.*\))?",
    re.I,
)
_REMARK = re.compile(r"# |(sources?|notes?) ?:", re.IGNORECASE)
_ADDS_UP = "adds up other rows, and may be a total"
# Below this many rows, a row that adds up those above it is a likely coincidence.
_ROWS_FOR_UNLABELLED_TOTAL = 3


def is_summary(name: str) -> bool:
    """Say whether a name is that of a total, or of all the rest."""
    return bool(_SUMMARY.fullmatch(name) or THE_REST.fullmatch(name))


def drop_suspect_rows(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Remove the sure totals, refuse the likely ones and the remarks, and warn of other sums."""
    if empty := [number for number, record in records.items() if not record]:
        reading.note(f"Skipped {row_list(empty)}, with values only in ignored columns.")
        for number in empty:
            del records[number]
    sums = _sums(records, layout)
    has_values = any(len(record) > 1 for record in records.values())
    last, plants, start = max(records, default=0), list[Record](), 0
    for number, record in list(records.items()):
        name = record.get("name")
        texts = [name] if name else map(as_text, layout.rows[number].values())
        is_labelled = any(map(SUMMARY_WORD.search, texts))
        matches = _matches(record, plants[start:], plants) if is_labelled or number == last else []
        label = name or record.get("owner", "")
        is_sure = (
            _SUMMARY.fullmatch(name) and number == last and plants[1:]
            if name
            else SUMMARY_WORD.search(label)
        )
        if (
            is_sure
            and matches
            and all(matches)
            and REFUSED not in record
            and not reading.keeps(number)
        ):
            reading.note(f"Skipped row {number}, {shown(label)}: it adds up the rows above.")
        elif suspicion := _suspicion(
            record, is_labelled, number in sums, matches, len(plants) - start, has_values
        ):
            if reading.keeps(number):
                start = len(plants)
                continue
            message = f"{shown(name) if name else 'This row has no name, and'} {suspicion}."
            reading.fault(
                message, number, layout.column("name"), kind=suspicion, row_options=SKIP_OR_KEEP
            )
        else:
            plants.append(record)
            continue
        start = len(plants)
        del records[number]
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


def _numbers(record: Record) -> dict[tuple[str, str | None], float]:
    return {
        (field, key): number
        for field, value in record.items()
        for key, number in (value.items() if isinstance(value, dict) else [(None, value)])
        if isinstance(number, float) and number
    }


def _matches(record: Record, *groups: list[Record]) -> list[bool]:
    """Say of each number in a row whether it is the sum of the group that fits best."""
    own, found = _numbers(record), []
    for rows in ([_numbers(each) for each in group] for group in groups):
        found.append([adds_up(own[key], [row.get(key, 0) for row in rows]) for key in own])
    return max(found, key=sum)


def _suspicion(
    record: Record,
    is_labelled: bool,
    is_sum: bool,
    matches: list[bool],
    above: int,
    has_values: bool,
) -> str | None:
    if (name := record.get("name")) is None:
        return (
            "may be a summary of other rows"
            if is_labelled
            else _ADDS_UP
            if is_sum or (above > 1 and any(matches))
            else None
        )
    if len(record) == 1 and has_values:
        return "has no values: it may be a subheading or a remark, or a firm with no costs"
    if _REMARK.match(name):
        return "may be a remark that happens to hold a number"
    if _SUMMARY.fullmatch(name) or (is_labelled and (is_sum or any(matches))):
        return "may be a summary of other rows, or a firm of that name"
    return (
        _ADDS_UP if above >= _ROWS_FOR_UNLABELLED_TOTAL and matches[1:] and all(matches) else None
    )
