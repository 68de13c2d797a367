"""Make a scenario of the owners after a merger."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from app.files.faults import choice, row_list, shown
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import Record

_NAME = "Merger"
_UNCHANGED = re.compile(r"[-–—.]+|n[./ ]a\.?|nan|null|same|unchanged|no change", re.IGNORECASE)
_NO_OWNER = re.compile(r"closed?|closure|shut( ?down)?|exits?|retired|none|\?+|tb[cd]", re.I)


def clear_unchanged_owners(records: dict[int, Record], layout: Layout, reading: Reading) -> None:
    """A word such as "unchanged" would be taken for a buyer of every plant that has it."""
    if (column := layout.column("post_merger_owner")) is None:
        return
    known = {record.get("owner") or record.get("name") for record in records.values()}
    cleared = []
    for number, record in records.items():
        if (after := record.get(column.field)) is None or after in known:
            continue
        if _UNCHANGED.fullmatch(after):
            del record[column.field]
            cleared.append(number)
        elif _NO_OWNER.fullmatch(after):
            del record[column.field]
            reading.fault(
                f"{shown(after)} names no owner. To close a plant, add an exit to a scenario.",
                number,
                column,
                choice("empty", after, "Leave such plants with their owners"),
            )
    if cleared:
        reading.note(f"The plants in {row_list(cleared)} keep their owners after the merger.")


def merger_scenario(
    records: Iterable[Record], layout: Layout, reading: Reading
) -> dict[str, Any] | None:
    """Return the changes from each firm's owner to its owner afterwards. An empty one stays."""
    plants = []
    factors: dict[float, list[str]] = defaultdict(list)
    for record in records:
        before = record.get("owner") or record["name"]
        plants.append((record["name"], before, record.get("post_merger_owner") or before))
        if change := record.get("cost_change"):
            factors[1 + change].append(record["name"])
    if factors and layout.column("post_merger_owner") is None:
        reading.warn(
            f'The changes in cost make the scenario "{_NAME}" alone, in which nobody merges. To '
            "apply them in a merger, add a column post_merger_owner."
        )
    _warn_of_chains(plants, reading)
    changes = _changes_of_owner(plants)
    changes += [{"kind": "cost_shock", "factor": f, "firms": firms} for f, firms in factors.items()]
    if not changes:
        reading.note("The owners are the same after the merger as before, so there is no scenario.")
        return None
    reading.note(f'Made the scenario "{_NAME}" of the columns about the merger.')
    return {"name": _NAME, "changes": changes}


def _warn_of_chains(plants: list[tuple[str, str, str]], reading: Reading) -> None:
    """If A goes to B and B to C, the column may mean that all three end up together."""
    sellers = {before for _, before, _ in plants}
    sellers -= {before for _, before, after in plants if before == after}
    for buyer in dict.fromkeys(after for _, _, after in plants if after in sellers):
        reading.warn(
            f"{shown(buyer)} gets plants in the merger and parts with all of its own. The plants "
            "that it gets do not follow these. If they should, write each plant's final owner."
        )


def _changes_of_owner(plants: list[tuple[str, str, str]]) -> list[dict[str, Any]]:
    """Merge the owners that go to one buyer, once their other plants have been transferred.

    A merger keeps the owners' conduct and gets a screen, which transfers alone would not.
    """
    destinations: dict[str, Counter[str]] = defaultdict(Counter)
    for _, before, after in plants:
        destinations[before][after] += 1
    main = {
        owner: owner if owner in counts else counts.most_common(1)[0][0]
        for owner, counts in destinations.items()
    }
    groups: dict[str, list[str]] = defaultdict(list)
    for owner, label in main.items():
        groups[label].append(owner)
    sold: dict[str, list[str]] = defaultdict(list)
    for name, before, after in plants:
        if after != main[before]:
            sold[after].append(name)

    def free(label: str) -> str:
        """A label may be the name of an owner that goes elsewhere."""
        return f"{label} (after)" if main.get(label, label) != label else label

    transfers = [
        {
            "kind": "transfer",
            "firms": firms,
            "owner": groups[label][0] if label in groups else free(label),
        }
        for label, firms in sold.items()
    ]
    mergers = [
        {"kind": "merger", "owners": owners, "name": free(label)}
        for label, owners in groups.items()
        if len(owners) > 1
    ]
    return [*transfers, *mergers]
