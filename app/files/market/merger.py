"""Make a scenario of the owners after a merger."""

import re
from statistics import mode
from typing import Any

from app.files.cells import grouped
from app.files.faults import choice, row_list, shown
from app.files.market.entries import owner_of
from app.files.table import Table

_NAME = "Merger"
_UNCHANGED = re.compile(r"[-–—.]+|n[./ ]a\.?|nan|null|same|unchanged|no change", re.IGNORECASE)
_NO_OWNER = re.compile(r"closed?|closure|shut( ?down)?|exits?|retired|none|\?+|tb[cd]", re.I)


def clear_unchanged_owners(table: Table) -> None:
    """A word such as "unchanged" would be taken for a buyer of every plant that has it."""
    if (column := table.column("post_merger_owner")) is None:
        return
    known, cleared = set(map(owner_of, table.records.values())), []
    for number, after in table.values(column.field).items():
        if after not in known and _UNCHANGED.fullmatch(after):
            del table.records[number][column.field]
            cleared.append(number)
        elif after not in known and _NO_OWNER.fullmatch(after):
            del table.records[number][column.field]
            message = f"{shown(after)} names no owner. To close a plant, add an exit to a scenario."
            staying = choice("empty", after, "Leave such plants with their owners")
            table.fault(message, number, column, staying)
    if cleared:
        table.note(f"The plants in {row_list(cleared)} keep their owners after the merger.")


def merger_scenario(table: Table) -> dict[str, Any] | None:
    """Return the changes from each firm's owner to its owner afterwards. An empty one stays."""
    rows = table.records.values()
    plants = [(r["name"], owner_of(r), r.get("post_merger_owner") or owner_of(r)) for r in rows]
    factors = grouped((1 + r["cost_change"], r["name"]) for r in rows if r.get("cost_change"))
    if factors and table.column("post_merger_owner") is None:
        table.warn(
            f'The changes in cost make the scenario "{_NAME}" alone, in which nobody merges. To '
            "apply them in a merger, add a column post_merger_owner."
        )
    _warn_of_chains(plants, table)
    changes = _changes_of_owner(plants)
    changes += [{"kind": "cost_shock", "factor": f, "firms": firms} for f, firms in factors.items()]
    if not changes:
        table.note("The owners are the same after the merger as before, so there is no scenario.")
        return None
    table.note(f'Made the scenario "{_NAME}" of the columns about the merger.')
    return {"name": _NAME, "changes": changes}


def _warn_of_chains(plants: list[tuple[str, str, str]], table: Table) -> None:
    """If A goes to B and B to C, the column may mean that all three end up together."""
    sellers = {before for _, before, _ in plants}
    sellers -= {before for _, before, after in plants if before == after}
    for buyer in dict.fromkeys(after for _, _, after in plants if after in sellers):
        table.warn(
            f"{shown(buyer)} gets plants in the merger and parts with all of its own. The plants "
            "that it gets do not follow these. If they should, write each plant's final owner."
        )


def _changes_of_owner(plants: list[tuple[str, str, str]]) -> list[dict[str, Any]]:
    """Merge the owners that go to one buyer, once their other plants have been transferred.

    A merger keeps the owners' conduct and gets a screen, which transfers alone would not.
    """
    destinations = grouped((before, after) for _, before, after in plants)
    main = {owner: owner if owner in own else mode(own) for owner, own in destinations.items()}
    groups = grouped((label, owner) for owner, label in main.items())
    sold = grouped((after, name) for name, before, after in plants if after != main[before])

    def free(label: str) -> str:
        """A label may be the name of an owner that goes elsewhere."""
        return f"{label} (after)" if main.get(label, label) != label else label

    transfers = [
        {"kind": "transfer", "firms": firms, "owner": groups.get(label, [free(label)])[0]}
        for label, firms in sold.items()
    ]
    mergers = [
        {"kind": "merger", "owners": owners, "name": free(label)}
        for label, owners in groups.items()
        if len(owners) > 1
    ]
    return [*transfers, *mergers]
