"""Owners that differ only in case or punctuation: ask about them, or join them."""

from collections.abc import Iterable
from typing import Any

from app.files.faults import choice, listed, shown
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record
from schemas.spelling import fold


def settle_spellings(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Acme and ACME would compete with each other, where one owner would not."""
    option = reading.options.similar_owners
    fields = ("owner", "post_merger_owner")
    if option == "separate" or not any(f in each for each in records.values() for f in fields):
        return
    first_seen: dict[str, tuple[str, int]] = {}
    for number, record in records.items():
        if "owner" not in record:
            first_seen.setdefault(_key(record["name"]), (record["name"], number))
    joined = {}
    for field in fields:
        for number, record in records.items():
            if (spelling := record.get(field)) is None:
                continue
            first, row = first_seen.setdefault(_key(spelling), (spelling, number))
            if first == spelling or reading.options.keeps(number):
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


def join_similar_owners(problem: dict[str, Any], reading: Reading) -> None:
    """Give look-alike owners one spelling throughout a problem in JSON, which may be malformed."""
    firms = [firm for firm in _items(problem.get("firms")) if isinstance(firm, dict)]
    owners = [
        firm.get("owner") or firm.get("name")
        for firm in sorted(firms, key=lambda f: bool(f.get("owner")))
    ]
    spellings = {_key(name): name for name in reversed(owners) if isinstance(name, str)}
    joined = {}

    def respelled(name: Any) -> Any:
        if isinstance(name, str) and spellings.get(_key(name), name) != name:
            joined[name] = spellings[_key(name)]
        return joined.get(name, name) if isinstance(name, str) else name

    for firm in firms:
        owner = firm.get("owner") or firm.get("name")
        if (new := respelled(owner)) != owner:
            firm["owner"] = new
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
    _note_joined(joined, reading)


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _once_each(names: Iterable[Any]) -> list[Any]:
    return list({repr(name): name for name in names}.values())


def _key(name: str) -> str:
    return fold(name) or name


def _note_joined(joined: dict[str, str], reading: Reading) -> None:
    if joined:
        pairs = (f"{shown(old)} as {shown(new)}" for old, new in joined.items())
        reading.note(f"Read the owner {listed(pairs, 40)}.")
