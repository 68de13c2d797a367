"""The names in a market request: give each owner one spelling, and refuse one that is unknown."""

from collections import ChainMap, Counter
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import islice
from typing import Any

from ..base import Input, refuse
from ..spelling import are_tidy, tidy
from ..table import by_name, set_column
from .parts import Limit
from .statement import Statement
from .what_ifs import Merger

_MOST_NAMES_TO_COMPARE = 2_000


class Index:
    """The position of each named part of a problem, and its firms' fields by column."""

    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.column = cache(problem.column)
        self.firms = by_name(problem.firms, "firms")
        self.markets = by_name(problem.markets or [], "markets")
        self.limits = by_name(problem.limits, "limits")
        self.lines = by_name(problem.lines, "network", "lines")
        # The parameters, each with its market, that all the firms are known to have.
        self.parameters_checked: set[tuple[str, str | None]] = set()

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


class Stage:
    """The owners and the limits at one point of a scenario. No step scans all the firms."""

    def __init__(self, index: Index) -> None:
        self.index = index
        self.limits = ChainMap({}, index.limits)
        self._mergers: list[tuple[set[str], str]] = []
        # For each plant transferred: its buyer, and how many mergers came before.
        self._sold: dict[str, tuple[str, int]] = {}

    @cached_property
    def held(self) -> ChainMap[str, int]:
        """How many plants each has now."""
        return ChainMap({}, self.index.plants_held)

    def owner_of(self, firm: str) -> str:
        """Return a plant's present owner."""
        owner, since = self._sold.get(firm, (self.index.of_firm(firm, "owner") or firm, 0))
        for parts, merged in self._mergers[since:]:
            owner = merged if owner in parts else owner
        return str(owner)

    def merge(self, parts: Collection[str], name: str) -> None:
        """Put whole owners under one name."""
        plants = sum(self.held[part] for part in parts)
        self.held.update(dict.fromkeys(parts, 0) | {name: plants})
        self._mergers.append((set(parts), name))

    def transfer(self, firms: Iterable[str], buyer: str) -> None:
        """Hand plants to an owner, old or new."""
        for firm in firms:
            self.held[self.owner_of(firm)] -= 1
            self.held[buyer] += 1
            self._sold[firm] = buyer, len(self._mergers)

    def check_owners(self, names: Iterable[str] | None, *path: str | int) -> None:
        """Refuse a name that is no owner's, and say so if it is a plant's."""
        unknown = [(name, place) for name, place in _placed(names) if not self.held[name]]
        for name, place in unknown:
            if name in self.index.firms:
                refuse(
                    f"{name!r} is a plant of {self.owner_of(name)!r}: name its owner.",
                    *path,
                    *place,
                )
        for name, place in unknown:
            known(name, list(filter(self.held.get, self.held)), "owner", *path, *place)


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


def unify_owners(problem: Statement) -> None:
    """Respell the owners that differ only in spacing or Unicode form, which makes no rival."""
    of_firms, mentions = problem.firm_owners(), list(_mentions(problem))
    mentioned = [name for part, field in mentions for name, _ in _placed(getattr(part, field))]
    if are_tidy(of_firms + mentioned):
        return
    chosen: dict[str, str] = {}
    for name in sorted(of_firms, key=lambda name: tidy(name) != name) + mentioned:
        chosen.setdefault(tidy(name), name)
    spellings = {name: chosen[tidy(name)] for name in of_firms + mentioned}
    changed = {at: new for at, old in enumerate(of_firms) if (new := spellings[old]) != old}
    set_column(problem.firms, "owner", changed)
    for part, field in mentions:
        setattr(part, field, _respelled(getattr(part, field), spellings))


def _mentions(problem: Statement) -> Iterator[tuple[Input, str]]:
    """List the fields that name owners, other than the firms' own."""
    for owner in problem.owners:
        yield from ((owner, field) for field in ("name", "stakes") if getattr(owner, field))
    changes = [change for scenario in problem.scenarios for change in scenario.changes]
    for part in filter(None, (*changes, problem.sweep)):
        fields = ("owner", "owners", "target", *(["name"] if isinstance(part, Merger) else []))
        yield from ((part, field) for field in fields if getattr(part, field, None))


def _respelled(value: str | list[str] | dict[str, float], spellings: dict[str, str]) -> Any:
    if isinstance(value, str):
        return spellings[value]
    if isinstance(value, list):
        # A name that was given twice in one spelling stays twice, for the checks to refuse.
        first = {spellings[name]: name for name in reversed(value)}
        return [spellings[name] for name in value if first[spellings[name]] == name]
    weights = {spellings[name]: weight for name, weight in value.items()}
    if len(weights) < len(value):
        refuse("Two of an owner's stakes are in one owner, spelled in two ways.", "owners")
    return weights
