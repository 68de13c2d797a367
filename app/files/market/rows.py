"""Say which rows are firms and not totals or remarks, and give each a name of its own."""

import math
import re
from collections import Counter
from itertools import count

from app.files.cells import as_text
from app.files.columns.headings import folded, recognise
from app.files.columns.sums import MOST_ROUNDING, SUMMARY, SUMMARY_WORD, adds_up, total_rows
from app.files.columns.vocabulary import COMPANY
from app.files.faults import choice, quoted, row_list, shown
from app.files.reading import KEEP, SKIP
from app.files.table import REFUSED, Record, Table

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


def drop_suspect_rows(table: Table) -> None:
    """Remove the sure totals, refuse the likely ones and the remarks, and warn of other sums."""
    records = table.records
    if empty := [number for number, record in records.items() if not record]:
        table.note(f"Skipped {row_list(empty)}, with values only in ignored columns.")
        for number in empty:
            del records[number]
    sums = _totals(table)
    has_values = any(len(record) > 1 for record in records.values())
    last, group, everything = max(records, default=0), _Sums(), _Sums()
    for number, record in list(records.items()):
        name = record.get("name")
        texts = [name] if name else map(as_text, table.rows[number].values())
        is_labelled = any(map(SUMMARY_WORD.search, texts))
        is_last = number == last and len(everything.rows) > 1
        matches = group.matches(record) if is_labelled or is_last else []
        if matches and len(everything.rows) > len(group.rows):
            matches = max(matches, everything.matches(record), key=sum)
        # A plant may match a sum by chance, but hardly in several columns or with such a name.
        if name and not is_labelled:
            is_sum = len(group.rows) > 2 and len(matches) > 1 and all(matches)
        else:
            is_sum = number in sums or any(matches)
        if _is_sure(record, matches, is_last) and not table.keeps(number):
            label = shown(name or record["owner"])
            table.note(f"Skipped row {number}, {label}: it adds up the rows above.")
            del records[number]
        elif doubt := _doubt(record, has_values, is_labelled, is_sum):
            if not table.keeps(number):
                message = f"{shown(name) if name else 'This row has no name, and'} {doubt}."
                column = table.column("name")
                table.fault(message, number, column, SKIP, KEEP, kind=doubt)
                del records[number]
        else:
            group.rows.append(record)
            everything.rows.append(record)
            continue
        group = _Sums()
    if rows := [number for number in sums if number in records and not table.keeps(number)]:
        first = f"row {rows[0]} is the sum of {row_list(sums[rows[0]])}"
        others = f", and the like holds for {row_list(rows[1:])}" if rows[1:] else ""
        table.warn(
            f"A total seems to count as a plant: {first}{others}. Leave out each that is a total.",
            table.skipping(rows),
        )


def _totals(table: Table) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for field in filter(table.column, ("capacity", "observed_output", "share")):
        values = {row: value for row, value in table.values(field).items() if value is not None}
        found |= total_rows(values, table.columns, table.column("name"))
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


def settle_names(table: Table) -> None:
    """Number the firms that share a name or have none. That is a fault unless it is asked for."""
    records, names, column = table.records, table.values("name"), table.column("name")
    taken, unnamed = Counter(names.values()), [row for row in records if row not in names]
    twins = {row: name for row, name in names.items() if taken[name] > 1}
    if not twins and not unnamed:
        return
    match = recognise(column.heading) if column else None
    is_company = bool(match and match.words in folded(COMPANY))
    if unnamed:
        _check_unnamed(table, unnamed, is_company)
    owners = {each.get(f) for each in records.values() for f in ("owner", "post_merger_owner")}
    # A firm with no owner is the owner of that name, and stays so when it is numbered.
    for number, name in twins.items():
        if is_company or name in owners:
            records[number].setdefault("owner", name)
    if twins:
        _check_twins(table, twins)
    numbering = {name: count(1) for name in twins.values()}
    for number in sorted((*twins, *unnamed)):
        new = name = twins.get(number, f"Row {number}")
        if number not in twins:
            numbering[name] = count(2)
        while new in taken or new in owners:
            new = f"{name} ({next(numbering[name])})"
        records[number]["name"], taken[new] = new, 1


def _check_unnamed(table: Table, rows: list[int], is_company: bool) -> None:
    column, is_asked = table.column("name"), table.heed("repeated_names")
    by_row = choice("repeated_names", "number", "Name each such firm after its row")
    if is_asked:
        table.note(f"Named the firms in {row_list(rows)} after their rows.")
    elif column is None:
        table.ask(None, 'No column names the firms. Add one headed "name".', by_row)
    for number in rows:
        record = table.records[number]
        if column is None or "name" in record.get(REFUSED, ()):
            continue
        if is_company and table.column("owner") is None:
            message = "This row names no company. It may be a further plant of the one above."
            table.fault(message, number, column, column.renaming("owner"), SKIP)
        elif not is_asked or record.keys() <= {"owner", "category"}:
            choices = [] if is_asked else [by_row]
            table.fault("This firm has no name.", number, column, *choices, SKIP)


def _check_twins(table: Table, twins: dict[int, str]) -> None:
    names = quoted(dict.fromkeys(twins.values()))
    if table.heed("repeated_names"):
        table.note(f"Numbered the firms that share a name: {names}.")
        if rivals := [name for row, name in twins.items() if "owner" not in table.records[row]]:
            table.warn(
                f"Plants that share a name ({quoted(dict.fromkeys(rivals), 4)}) compete with each "
                "other, since no owner is given. Give them one if they are units of one plant."
            )
        return
    message = f"A name may stand only once, but these repeat: {names}."
    numbering = choice("repeated_names", "number", "Tell them apart by a number")
    column, first_rows = table.column("name"), dict[str, int]()
    for index, number in enumerate(table.records):
        if number in twins and first_rows.setdefault(twins[number], number) != number:
            table.fault(message, number, column, numbering, at=("firms", index, "name"))
