"""Settle who owns a firm whose owner is left empty."""

import math
import re
from collections import defaultdict
from itertools import pairwise

from app.files.columns.sums import SUMMARY_WORD
from app.files.faults import choice, row_list, shown
from app.files.grid import Column, Unusable, as_text
from app.files.layout import Layout
from app.files.market.entries import likeness
from app.files.reading import Reading
from app.files.suspect_rows import THE_REST
from app.files.values import REFUSED, Record

_PLACEHOLDER = re.compile(
    r"[\W_]+|n[./ ]?a\.?|nan|null|none|unknown|various|independent|not available", re.I
)
_DITTO = re.compile(r"""-? ?(["”„″〃]|''|,,) ?-?|ditt?o|do\.|-do-|idem|(same )?as above""", re.I)
_AFTER = "post_merger_owner"


def fill_blank_owners(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Give an empty owner the one above it, if that is asked for. Ask if it may be meant."""
    column = layout.column("owner")
    _fill_dittos(records, layout, reading)
    if column is None:
        return
    blank = [n for n, each in records.items() if "owner" not in (*each, *each.get(REFUSED, ()))]
    if not blank or (option := reading.heed("blank_owners")) == "independent":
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
    if layout.column(_AFTER):
        _fill_owners_after(records, set(in_doubt), reading)
    for number in [number for number, record in records.items() if record.keys() == {"owner"}]:
        del records[number]  # It only heads a group of plants.


def _fill_dittos(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    for column in (each for each in layout.columns if each.field in ("owner", _AFTER)):
        written = {each[column.field] for each in records.values() if column.field in each}
        if marks := set(filter(_DITTO.fullmatch, written)):
            above = _owners_above(layout, column, records, reading)
            rows = [
                n for n, each in records.items() if each.get(column.field) in marks and n in above
            ]
            for number in rows:
                records[number][column.field] = above[number]
            if rows:
                reading.note(f"Read the ditto marks in {row_list(rows)} as the owner above.")


def _fill_owners_after(records: dict[int, Record], filled: set[int], reading: Reading) -> None:
    """Where an owner is written only on its first row, so is its owner after the merger."""
    rows = []
    for above, number in pairwise(records):
        before, record = records[above], records[number]
        goes_on = number in filled and before.get("owner") == record["owner"]
        if goes_on and _AFTER in before and _AFTER not in record:
            record[_AFTER] = before[_AFTER]
            rows += [number] * (record[_AFTER] != record["owner"])
    if rows:
        reading.warn(
            f"The plants in {row_list(rows)} change hands with the plant above them. If one is to "
            "stay, write its owner in the column of owners after the merger."
        )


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
        if _DITTO.fullmatch(as_text(cell)):
            continue
        is_left_out = (
            reading.options.skips(number)
            or number in layout.left_out
            or number in layout.grid.hidden_rows
        )
        is_summary = SUMMARY_WORD.search(as_text(cell))
        if number in records or (is_left_out and len(row) > 1 and not is_summary):
            last = as_text(cell)
    return above


def _has_repeats(records: dict[int, Record]) -> bool:
    """Say whether the table names an owner twice, or names one that is itself a firm with none."""
    written = [likeness(record["owner"]) for record in records.values() if "owner" in record]
    parents = {likeness(each.get("name", "")) for each in records.values() if "owner" not in each}
    return len(set(written)) < len(written) or not parents.isdisjoint(written)


def _say_they_are_independent(
    records: dict[int, Record], blank: list[int], reading: Reading
) -> None:
    owners = [record.get("owner") for record in records.values()]
    is_grouped = owners[0] and 2 * len(blank) > len(owners)
    if is_grouped and not any(one and one == other for one, other in pairwise(owners)):
        reading.warn(
            f"The owner is empty in {row_list(blank)}, so each of these firms is its own owner. "
            "If an owner is written only on the first of its rows, fill in the others.",
            "blank_owners=above",
        )


def warn_of_lumps(records: dict[int, Record], reading: Reading) -> None:
    """A name such as "Others" or "unknown" stands for many sellers, and is taken for one."""
    outputs: dict[str, list[float]] = defaultdict(list)
    for record in records.values():
        if "conduct" not in record:
            outputs[record.get("owner") or record["name"]].append(record.get("observed_output", 0))
    settled = " ".join(getattr(reading.options, "conduct", ()))
    rest = getattr(reading.options, "request", None) or ""
    for owner, plants in outputs.items():
        if f'"{owner}"' in rest:
            continue  # The rest of the request names it, so it is meant as one owner.
        if plants[1:] and (_PLACEHOLDER.fullmatch(owner) or THE_REST.fullmatch(owner)):
            reading.warn(
                f"{shown(owner)} is taken for one owner of {len(plants)} plants. If it stands for "
                "none, read it as an empty cell.",
                f"empty={owner}",
            )
        elif THE_REST.fullmatch(owner) and owner not in settled:
            total = sum(map(sum, outputs.values())) or math.inf
            squares = {name: (100 * sum(each) / total) ** 2 for name, each in outputs.items()}
            hhi, named = sum(squares.values()), sum(squares.values()) - squares[owner]
            effect = f" The named firms give an HHI of {named:,.0f}, and with it {hhi:,.0f}."
            reading.warn(
                f"{shown(owner)} is taken for one firm.{effect if hhi else ''} If it stands for "
                "many small ones, list them, or make it a price taker.",
                f"conduct={owner}=0",
            )
