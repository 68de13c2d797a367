"""Settle who owns each firm, where an owner is left empty or is spelt in several ways."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from app.files.cells import Unusable, as_text, grouped
from app.files.columns.column import Column
from app.files.columns.sums import SUMMARY_WORD, THE_REST
from app.files.faults import choice, listed, quoted, row_list, shown
from app.files.market.entries import Spellings, likeness, owner_of
from app.files.reading import Reading
from app.files.request_json import as_dict, objects_in
from app.files.table import REFUSED, Table
from app.files.unknown import LEGAL_FORM
from schemas.spelling import fold, look_alikes

_STAKE = re.compile(r"[(\[]? ?[0-9.,]+ ?% ?[)\]]?")
_PLACEHOLDER = re.compile(
    r"[\W_]+|n[./ ]?a\.?|nan|null|none|unknown|various|independent|not available", re.I
)
_AFTER = "post_merger_owner"


def fill_blanks(table: Table) -> None:
    """Give an empty owner the one above it, if that is asked for. Ask if it may be meant."""
    records, column = table.records, table.column("owner")
    blank = [n for n, each in records.items() if "owner" not in (*each, *each.get(REFUSED, ()))]
    if column is None or not blank or (option := table.heed("blank_owners")) == "independent":
        return
    if not (above := _owners_above(table, column, blank)):
        return
    if option is None and _has_repeats(table):
        _warn_if_grouped(table, blank)
        return
    for number, owner in above.items():
        records[number]["owner"] = owner
        if option is None:
            table.fault(
                "The owner is empty, and no owner is written twice. This may be a further plant "
                f"of {shown(owner)}, or a firm of its own.",
                number,
                column,
                choice("blank_owners", "above", "Give each such firm the owner above it"),
                choice("blank_owners", "independent", "Make each such firm its own owner"),
                kind="blank owner",
            )
    table.note(f"Gave {row_list(list(above))} the owner above.")
    _fill_owners_after(table, above)
    for number in [number for number, record in records.items() if record.keys() == {"owner"}]:
        del records[number]  # It only heads a group of plants.


def _fill_owners_after(table: Table, filled: dict[int, str]) -> None:
    """Where an owner is written only on its first row, so is its owner after the merger."""
    rows = []
    for (_, before), (number, record) in pairwise(table.records.items()):
        goes_on = number in filled and before.get("owner") == record["owner"]
        if goes_on and _AFTER in before and _AFTER not in record:
            record[_AFTER] = before[_AFTER]
            rows += [number] * (record[_AFTER] != record["owner"])
    if rows:
        table.warn(
            f"The plants in {row_list(rows)} change hands with the plant above them. If one is to "
            "stay, write its owner in the column of owners after the merger."
        )


def _owners_above(table: Table, column: Column, rows: list[int]) -> dict[int, str]:
    """Return the last owner written above these rows. A plant that is left out still names one."""
    above, last, dropped = {}, "", table.left_out | table.grid.hidden_rows
    for number, row in table.grid.rows.items():
        above[number], cell = last, row.get(column.number)
        if number <= table.header or cell is None or isinstance(cell, Unusable):
            continue
        text, is_left_out = as_text(cell), number in dropped or table.options.skips(number)
        is_plant = is_left_out and len(row) > 1 and not SUMMARY_WORD.search(text)
        if number in table.records or is_plant:
            last = text
    return {number: above[number] for number in rows if above[number]}


def _has_repeats(table: Table) -> bool:
    """Say whether the table names an owner twice, or names one that is itself a firm with none."""
    written = list(map(likeness, table.values("owner").values()))
    parents = (each.get("name", "") for each in table.records.values() if "owner" not in each)
    return len(set(written)) < len(written) or not set(written).isdisjoint(map(likeness, parents))


def _warn_if_grouped(table: Table, blank: list[int]) -> None:
    owners = [record.get("owner") for record in table.records.values()]
    is_grouped = owners[0] and 2 * len(blank) > len(owners)
    if is_grouped and not any(one and one == other for one, other in pairwise(owners)):
        table.warn(
            f"The owner is empty in {row_list(blank)}, so each of these firms is its own owner. "
            "If an owner is written only on the first of its rows, fill in the others.",
            "blank_owners=above",
        )


def warn_of_lumps(table: Table) -> None:
    """A name such as "Others" or "unknown" stands for many sellers, and is taken for one."""
    strategic = (each for each in table.records.values() if "conduct" not in each)
    outputs = grouped((owner_of(each), each.get("observed_output", 0)) for each in strategic)
    for owner, plants in outputs.items():
        if f'"{owner}"' in (table.options.request or ""):
            continue  # The rest of the request names it, so it is meant as one owner.
        if plants[1:] and (_PLACEHOLDER.fullmatch(owner) or THE_REST.fullmatch(owner)):
            table.warn(
                f"{shown(owner)} is taken for one owner of {len(plants)} plants. If it stands for "
                "none, read it as an empty cell.",
                f"empty={owner}",
            )
        elif THE_REST.fullmatch(owner) and owner not in " ".join(table.options.conduct):
            total = sum(map(sum, outputs.values())) or math.inf
            squares = {name: (100 * sum(each) / total) ** 2 for name, each in outputs.items()}
            hhi, named = sum(squares.values()), sum(squares.values()) - squares[owner]
            effect = f" The named firms give an HHI of {named:,.0f}, and with it {hhi:,.0f}."
            table.warn(
                f"{shown(owner)} is taken for one firm.{effect if hhi else ''} If it stands for "
                "many small ones, list them, or make it a price taker.",
                f"conduct={owner}=0",
            )


def settle_spellings(table: Table) -> None:
    """Acme and ACME would compete with each other, where one owner would not."""
    records, option, fields = table.records, table.options.similar_owners, ("owner", _AFTER)
    if option == "join" and table.column("owner") is None:
        join_similar(records.values(), table.reading)
    names = (each.get(field) or each["name"] for each in records.values() for field in fields)
    if option and look_alikes(list(names)):
        table.heed("similar_owners")
    if option == "separate" or not any(map(table.values, fields)):
        return
    first_seen: dict[str, tuple[str, int]] = {}
    for number, record in records.items():
        if "owner" not in record:
            first_seen.setdefault(likeness(record["name"]), (record["name"], number))
    joined = {}
    for field in fields:
        for number, spelling in table.values(field).items():
            first, row = first_seen.setdefault(likeness(spelling), (spelling, number))
            if first == spelling or table.keeps(number):
                continue
            records[number][field] = joined[spelling] = first
            if option is None:
                table.fault(
                    f"{shown(spelling)} differs from {shown(first)} in row {row} only in case, "
                    "spacing or punctuation.",
                    number,
                    table.column(field) or table.column("name"),
                    choice("similar_owners", "join", "Take such owners for one"),
                    choice("similar_owners", "separate", "Take them for rivals"),
                    kind="similar owner",
                )
    _note_joined(joined, table.reading)
    _warn_of_relatives(table)


def _warn_of_relatives(table: Table) -> None:
    """Acme Ltd and Acme Inc may well be rivals, so they are never joined."""
    owners = dict.fromkeys(table.values("owner").values())
    pairs, stems = [], dict[str, str]()
    for owner in owners:
        plain = unicodedata.normalize("NFKD", _STAKE.sub("", owner).replace("&", "and"))
        stem = fold(LEGAL_FORM.sub("", re.sub("[\u0300-\u036f]", "", plain)))
        if stem and likeness(first := stems.setdefault(stem, owner)) != likeness(owner):
            pairs.append(f"{shown(first)} and {shown(owner)}")
    if pairs:
        table.warn(
            f"These owners have much the same name, and compete: {'; '.join(pairs[:5])}. Write "
            "one name where they are one owner."
        )
    if shared := [owner for owner in owners if len(_STAKE.findall(owner)) > 1]:
        table.warn(
            f"A list of shareholders is taken for an owner of its own: {quoted(shared, 3)}. Write "
            "the one that decides on the plant's output."
        )


def join_similar(firms: Iterable[dict[str, Any]], reading: Reading) -> None:
    """Give look-alike owners one spelling. That of a firm with no owner comes first."""
    joined, spellings = {}, dict[str, str]()
    for firm in sorted(firms, key=lambda firm: bool(firm.get("owner"))):
        owner = owner_of(firm)
        if isinstance(owner, str) and spellings.setdefault(likeness(owner), owner) != owner:
            firm["owner"] = joined[owner] = spellings[likeness(owner)]
    _note_joined(joined, reading)


def _note_joined(joined: dict[str, str], reading: Reading) -> None:
    if joined:
        reading.heed("similar_owners")
        pairs = (f"{shown(old)} as {shown(new)}" for old, new in joined.items())
        reading.notes.append(f"Read the owner {listed(pairs, 40)}.")


def respell_owners(problem: dict[str, Any]) -> Spellings:
    """Make the rest of a problem, which may be malformed, spell each owner as its firms do."""
    owners = map(owner_of, objects_in(problem, "firms"))
    spellings = Spellings(owner for owner in owners if isinstance(owner, str))

    def respelled(name: Any) -> Any:
        return spellings(name) if isinstance(name, str) else name

    changes = (c for each in objects_in(problem, "scenarios") for c in objects_in(each, "changes"))
    parts = [(each, ["name"]) for each in objects_in(problem, "owners")]
    parts += [(each, ["owner", "target"]) for each in (*changes, as_dict(problem.get("sweep")))]
    for part, fields in parts:
        part |= {field: respelled(part[field]) for field in fields if field in part}
        if isinstance(part.get("owners"), list):
            part["owners"] = list({repr(x): x for x in map(respelled, part["owners"])}.values())
        stakes = {respelled(name): weight for name, weight in as_dict(part.get("stakes")).items()}
        # Two stakes in one owner stay as they are, and are refused.
        if stakes and len(stakes) == len(part["stakes"]):
            part["stakes"] = stakes
    return spellings
