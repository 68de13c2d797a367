"""Look up the names in a market request, and refuse one that refers to nothing."""

from collections import ChainMap, Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import islice
from typing import Any

from ..base import Input, refuse
from ..table import column
from .parts import Limit
from .statement import Statement

_MOST_NAMES_TO_COMPARE = 2_000


class Index:
    """The position of each named part of a problem, and its firms' fields by column."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.column = cache(problem.column)
        self.firms = by_name(problem.firms, "firms")
        self.markets = by_name(problem.markets or [], "markets")
        self.limits = by_name(problem.limits, "limits")
        self.lines = by_name(problem.network.lines if problem.network else [], "network", "lines")

    @cached_property
    def plants_held(self) -> Counter[str]:
        """How many plants each owner has."""
        return Counter(self.problem.firm_owners())

    def of_firm(self, name: str, field: str) -> Any:
        """Return one field of one firm."""
        return self.column(field)[self.firms[name]]

    def check_markets(self, names: Iterable[str] | None, *path: str | int) -> None:
        """Refuse a market that the problem does not list."""
        if names and not self.markets:
            refuse(f"{path[-1]} needs the problem to have a list of markets.", *path)
        known(names, self.markets, "market", *path)

    def check_limit(self, limit: Limit, *path: str | int) -> None:
        """Refuse a limit on a firm or a market that the problem does not have."""
        known(limit.weights, self.firms, "firm", *path, "weights")
        self.check_markets(limit.markets, *path, "markets")


class Owners(Collection[str]):
    """The owners at one point of a scenario. No step scans all the firms."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._changed_counts: dict[str, int] = {}
        self._mergers: list[tuple[set[str], str]] = []
        # For each plant transferred: its buyer, and how many mergers came before.
        self._sold: dict[str, tuple[str, int]] = {}

    @property
    def _held(self) -> ChainMap[str, int]:
        return ChainMap(self._changed_counts, self._index.plants_held)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._held[name] > 0

    def __iter__(self) -> Iterator[str]:
        return (name for name, count in self._held.items() if count)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def of(self, firm: str) -> str:
        """Return a plant's present owner."""
        owner, since = self._sold.get(firm, (self._index.of_firm(firm, "owner") or firm, 0))
        for parts, merged in self._mergers[since:]:
            owner = merged if owner in parts else owner
        return str(owner)

    def merge(self, parts: Collection[str], name: str) -> None:
        """Put whole owners under one name."""
        plants = sum(self._held[part] for part in parts)
        self._changed_counts |= dict.fromkeys(parts, 0) | {name: plants}
        self._mergers.append((set(parts), name))

    def transfer(self, firms: Iterable[str], buyer: str) -> None:
        """Hand plants to an owner, old or new."""
        for firm in firms:
            self._held[self.of(firm)] -= 1
            self._held[buyer] += 1
            self._sold[firm] = buyer, len(self._mergers)

    def check(self, names: Iterable[str] | None, *path: str | int) -> None:
        """Refuse a name that is no owner's, and say so if it is a plant's."""
        for name, place in _placed(names):
            if name not in self and name in self._index.firms:
                refuse(f"{name!r} is a plant of {self.of(name)!r}: name its owner.", *path, *place)
        known(names, self, "owner", *path)


def by_name(items: Sequence[Input], *path: str) -> dict[str, int]:
    """Give each item's position by its name, refusing the first name that repeats."""
    positions: dict[str, int] = {}
    for index, name in enumerate(column(items, "name")):
        if positions.setdefault(name, index) != index:
            refuse(f"Two {path[-1]} are named {name!r}: rename one.", *path, index, "name")
    return positions


def known(
    names: Iterable[str] | None, choices: Collection[str], noun: str, *path: str | int
) -> None:
    """Refuse the first of `names` (one name, a list, or a mapping's keys) that is not known."""
    for name, place in _placed(names):
        if name not in choices:
            near = get_close_matches(name, islice(choices, _MOST_NAMES_TO_COMPARE), n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            refuse(f"No {noun} is named {name!r}.{hint}", *path, *place)


def _placed(names: Iterable[str] | None) -> Iterable[tuple[str, tuple[str | int, ...]]]:
    """Pair each name with its path below the field."""
    if isinstance(names, str):
        return [(names, ())]
    if isinstance(names, dict):
        return ((name, (name,)) for name in names)
    return ((name, (index,)) for index, name in enumerate(names or ()))
