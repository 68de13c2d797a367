"""Owners that differ only in case or punctuation: ask about them, or join them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from app.files.columns.guesses import LEGAL_FORM
from app.files.faults import choice, listed, shown
from app.files.layout import Layout
from app.files.market.entries import Spellings, likeness
from app.files.reading import Reading
from app.files.values import Record
from schemas.spelling import fold, look_alikes

_STAKE = re.compile(r"[(\[]? ?[0-9.,]+ ?% ?[)\]]?")


def settle_spellings(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Acme and ACME would compete with each other, where one owner would not."""
    option = reading.options.similar_owners
    fields = ("owner", "post_merger_owner")
    if option == "join" and layout.column("owner") is None:
        _join_firms(records.values(), reading)
    names = (each.get(field) or each["name"] for each in records.values() for field in fields)
    reading.heed("similar_owners", [option] if option and look_alikes(list(names)) else [])
    if option == "separate" or not any(f in each for each in records.values() for f in fields):
        return
    first_seen: dict[str, tuple[str, int]] = {}
    for number, record in records.items():
        if "owner" not in record:
            first_seen.setdefault(likeness(record["name"]), (record["name"], number))
    joined = {}
    for field in fields:
        for number, record in records.items():
            if (spelling := record.get(field)) is None:
                continue
            first, row = first_seen.setdefault(likeness(spelling), (spelling, number))
            if first == spelling or reading.keeps(number):
                continue
            record[field] = joined[spelling] = first
            if option is None:
                reading.fault(
                    f"{shown(spelling)} differs from {shown(first)} in row {row} only in case, "
                    "spacing or punctuation.",
                    number,
                    layout.column(field) or layout.column("name"),
                    choice("similar_owners", "join", "Take such owners for one"),
                    choice("similar_owners", "separate", "Take them for rivals"),
                    kind="similar owner",
                )
    _note_joined(joined, reading)
    _warn_of_relatives(
        {each["owner"]: None for each in records.values() if "owner" in each}, reading
    )


def _warn_of_relatives(owners: Iterable[str], reading: Reading) -> None:
    """Acme Ltd and Acme Inc may well be rivals, so they are never joined."""
    stems: dict[str, str] = {}
    pairs, shared = [], []
    for owner in owners:
        plain = unicodedata.normalize("NFKD", _STAKE.sub("", owner).replace("&", "and"))
        stem = fold(LEGAL_FORM.sub("", re.sub("[\u0300-\u036f]", "", plain)))
        if stem and likeness(first := stems.setdefault(stem, owner)) != likeness(owner):
            pairs.append(f"{shown(first)} and {shown(owner)}")
        shared += [shown(owner)] * (len(_STAKE.findall(owner)) > 1)
    if pairs:
        reading.warn(
            f"These owners have much the same name, and compete: {'; '.join(pairs[:5])}. Write "
            "one name where they are one owner."
        )
    if shared:
        reading.warn(
            f"A list of shareholders is taken for an owner of its own: {listed(shared, 3)}. Write "
            "the one that decides on the plant's output."
        )


def _join_firms(firms: Iterable[dict[str, Any]], reading: Reading) -> None:
    """Give look-alike owners one spelling. That of a firm with no owner comes first."""
    spellings: dict[str, str] = {}
    joined = {}
    for firm in sorted(firms, key=lambda firm: bool(firm.get("owner"))):
        owner = firm.get("owner") or firm.get("name")
        if (
            isinstance(owner, str)
            and (first := spellings.setdefault(likeness(owner), owner)) != owner
        ):
            firm["owner"] = joined[owner] = first
    _note_joined(joined, reading)


def join_similar_owners(problem: dict[str, Any], reading: Reading) -> None:
    """Give look-alike owners one spelling among the firms of a problem in JSON."""
    _join_firms((firm for firm in _items(problem.get("firms")) if isinstance(firm, dict)), reading)


def respell_owners(problem: dict[str, Any]) -> Spellings:
    """Make the rest of a problem, which may be malformed, spell each owner as its firms do."""
    firms = (firm for firm in _items(problem.get("firms")) if isinstance(firm, dict))
    owners = (firm.get("owner") or firm.get("name") for firm in firms)
    spellings = Spellings(owner for owner in owners if isinstance(owner, str))

    def respelled(name: Any) -> Any:
        return spellings(name) if isinstance(name, str) else name

    changes = [
        change
        for scenario in _items(problem.get("scenarios"))
        if isinstance(scenario, dict)
        for change in _items(scenario.get("changes"))
    ]
    parts = [(each, ["name"]) for each in _items(problem.get("owners"))]
    parts += [(each, ["owner", "target"]) for each in (*changes, problem.get("sweep"))]
    for part, fields in parts:
        if isinstance(part, dict):
            part |= {field: respelled(part[field]) for field in fields if field in part}
            if isinstance(part.get("owners"), list):
                part["owners"] = _once_each(map(respelled, part["owners"]))
            if isinstance(part.get("stakes"), dict):
                stakes = {respelled(name): weight for name, weight in part["stakes"].items()}
                # Two stakes in one owner stay as they are, and are refused.
                part["stakes"] = stakes if len(stakes) == len(part["stakes"]) else part["stakes"]
    return spellings


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _once_each(names: Iterable[Any]) -> list[Any]:
    return list({repr(name): name for name in names}.values())


def _note_joined(joined: dict[str, str], reading: Reading) -> None:
    if joined:
        reading.heed("similar_owners")
        pairs = (f"{shown(old)} as {shown(new)}" for old, new in joined.items())
        reading.note(f"Read the owner {listed(pairs, 40)}.")
