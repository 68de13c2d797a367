"""Give every firm a name of its own."""

from collections import Counter
from itertools import count

from app.files.columns.headings import folded, recognise
from app.files.columns.unknown import renaming
from app.files.columns.vocabulary import COMPANY
from app.files.faults import choice, listed, row_list, shown
from app.files.layout import Layout
from app.files.reading import SKIP, Reading
from app.files.values import REFUSED, Record
from schemas.errors import FieldError

_NUMBERING = "repeated_names", "number"


def settle_names(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """Number the firms that share a name or have none. That is a fault unless it is asked for."""
    column = layout.column("name")
    match = recognise(column.heading) if column else None
    is_company = bool(match and match.words in folded(COMPANY))
    unnamed = [number for number, record in records.items() if "name" not in record]
    if unnamed:
        _check_unnamed({number: records[number] for number in unnamed}, layout, is_company, reading)
    counts = Counter(record.get("name") for record in records.values())
    twins = {name for name, times in counts.items() if times > 1 and name is not None}
    if not twins and not unnamed:
        return
    reading.heed("repeated_names")
    owners = {each.get(f) for each in records.values() for f in ("owner", "post_merger_owner")}
    # A firm with no owner is the owner of that name, and stays so when it is numbered.
    for record in records.values():
        if record.get("name") in twins and (is_company or record["name"] in owners):
            record.setdefault("owner", record["name"])
    if twins:
        _check_twins(records, twins, layout, reading)
    numbering = {name: count(1) for name in twins}
    for number, record in records.items():
        name = record.get("name")
        if name is None:
            numbering[name := f"Row {number}"] = count(2)
            new = name
        elif name in twins:
            new = name
        else:
            continue
        while new in counts or new in owners:
            new = f"{name} ({next(numbering[name])})"
        record["name"], counts[new] = new, 1


def _check_unnamed(
    unnamed: dict[int, Record], layout: Layout, is_company: bool, reading: Reading
) -> None:
    column, is_asked = layout.column("name"), reading.options.repeated_names is not None
    by_row = choice(*_NUMBERING, "Name each such firm after its row")
    if is_asked:
        reading.note(f"Named the firms in {row_list(list(unnamed))} after their rows.")
    if column is None:
        if not is_asked:
            message = 'No column names the firms. Add one headed "name".'
            reading.fault(message, layout.header, None, by_row)
        return
    for number, record in unnamed.items():
        if "name" in record.get(REFUSED, ()):
            continue
        if is_company and layout.column("owner") is None:
            as_owner = renaming(column, "owner", reading)
            message = "This row names no company. It may be a further plant of the one above."
            reading.fault(message, number, column, as_owner, row_options=SKIP)
        elif not is_asked or len(record.keys() - {"owner", "category"}) == 0:
            choices = [] if is_asked else [by_row]
            reading.fault("This firm has no name.", number, column, *choices, row_options=SKIP)


def _check_twins(
    records: dict[int, Record], twins: set[str], layout: Layout, reading: Reading
) -> None:
    places = [
        (index, number, record)
        for index, (number, record) in enumerate(records.items())
        if record.get("name") in twins
    ]
    names = listed(map(shown, dict.fromkeys(record["name"] for _, _, record in places)))
    if reading.options.repeated_names is not None:
        reading.note(f"Numbered the firms that share a name: {names}.")
        if rivals := dict.fromkeys(each["name"] for _, _, each in places if "owner" not in each):
            reading.warn(
                f"Plants that share a name ({listed(map(shown, rivals), 4)}) compete with each "
                "other, since no owner is given. Give them one if they are units of one plant."
            )
        return
    seen = set()
    for index, number, record in places:
        if record["name"] in seen:
            reading.fault(
                f"A name may stand only once, but these repeat: {names}.",
                number,
                layout.column("name"),
                choice(*_NUMBERING, "Tell them apart by a number"),
                kind="twins",
                at=FieldError.at(("problem", "firms", index, "name"), ""),
            )
        seen.add(record["name"])
