"""List the owners that differ from plain Cournot, from columns or from options."""

from collections.abc import Iterator
from typing import Any

from app.files.amounts import amount_for, names_in
from app.files.faults import shown
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record
from schemas.uploads import UploadOptions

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
    options: UploadOptions, everyone: list[str]
) -> Iterator[tuple[str, str, Any]]:
    """List what the options set, as field, owner and value. What names owners comes last."""
    conducts = [
        amount_for(text, "conduct", "0.5, or A,B=0 for some owners") for text in options.conduct
    ]
    for names, value in sorted(conducts, key=lambda each: bool(each[0])):
        yield from (("conduct", name, value) for name in names_in(names) or everyone)
    for text in options.forward:
        names, value = amount_for(text, "forward", "an owner and a quantity, as in A=100")
        yield from (("forward", name, value) for name in names_in(names) or everyone)
    for text in options.leader:
        yield from (("leader", name, True) for name in names_in(text))
