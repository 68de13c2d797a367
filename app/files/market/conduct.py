"""List the owners that differ from plain Cournot, from columns or from options."""

from collections.abc import Callable, Iterator
from typing import Any

from app.files.faults import shown
from app.files.layout import Layout
from app.files.options import amounts_in, names_in, once_each
from app.files.reading import Reading
from app.files.values import Record

OWNER_FIELDS = ("conduct", "forward", "leader")


def owners_in_table(
    records: dict[int, Record], layout: Layout, reading: Reading
) -> dict[int, dict[str, Any]]:
    """Return the owners by the first row that says something of each. One such row is enough."""
    owners: dict[str, tuple[int, dict[str, Any]]] = {}
    for field in filter(layout.column, OWNER_FIELDS):
        for number, record in records.items():
            if field not in record or (field == "forward" and not record[field]):
                continue
            name = record.get("owner") or record["name"]
            owner = owners.setdefault(name, (number, {"name": name}))[1]
            if field == "forward" and field in owner:
                message = (
                    f"{shown(name)} has forward sales in an earlier row, which may or may not "
                    "include these. Give an owner's total on one row."
                )
                reading.fault(message, number, layout.column(field), kind=field)
            elif owner.setdefault(field, record[field]) != record[field]:
                message = f"An earlier row gives the owner {shown(name)} another {field}."
                reading.fault(message, number, layout.column(field), kind=field)
    return dict(sorted(owners.values(), key=lambda entry: entry[0]))


def owners_in_options(
    everyone: list[str], respell: Callable[[str], str], reading: Reading
) -> Iterator[tuple[str, str, Any]]:
    """List what the options set, as field, owner and value. A bare number serves those unnamed."""
    for field in ("conduct", "forward"):
        items = list(amounts_in(getattr(reading.options, field), field))
        pairs = ((name, value) for names, value, _ in items for name in names_in(names) or [""])
        values = {respell(name): each for name, each in once_each(pairs, field, respell).items()}
        has_others = not values.keys() >= set(everyone)
        reading.heed(field, (text for names, _, text in items if names or has_others))
        if "" in values:
            values = dict.fromkeys(everyone, values.pop("")) | values
        yield from ((field, name, value) for name, value in values.items())
    for text in reading.heed("leader"):
        yield from (("leader", respell(name), True) for name in names_in(text))
