"""Make a scenario of the owners after a merger."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from app.files.reading import Reading
from app.files.values import Record

_NAME = "Merger"


def merger_scenario(records: Iterable[Record], reading: Reading) -> dict[str, Any] | None:
    """Return the changes from each firm's owner to its owner afterwards. An empty one stays."""
    plants = []
    factors: dict[float, list[str]] = defaultdict(list)
    for record in records:
        before = record.get("owner") or record["name"]
        plants.append((record["name"], before, record.get("post_merger_owner") or before))
        if change := record.get("cost_change"):
            factors[1 + change].append(record["name"])
    changes = _changes_of_owner(plants)
    changes += [{"kind": "cost_shock", "factor": f, "firms": firms} for f, firms in factors.items()]
    if not changes:
        reading.note("The owners are the same after the merger as before, so there is no scenario.")
        return None
    reading.note(f'Made the scenario "{_NAME}" of the columns about the merger.')
    return {"name": _NAME, "changes": changes}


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
