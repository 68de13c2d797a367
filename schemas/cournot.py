"""A Cournot market, in an economist's terms."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import islice
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .base import Input, refuse
from .cournot_parts import Demand, Firm, Limit, Market
from .cournot_what_ifs import (
    DEMAND_KINDS,
    Cap,
    Merger,
    ParameterChoice,
    Scenario,
    SetParameter,
    Sweep,
)
from .table import AS_TABLE, column

_MOST_NAMES_TO_COMPARE = 2_000


class CournotProblem(Input):
    """Owners choose their plants' outputs, each taking the others' as given."""

    kind: Literal["cournot"]
    demand: Demand | None = None
    """The demand of a single market. Leave it out when every firm has its own, or with
    `markets`."""
    markets: Annotated[list[Market], Field(min_length=1, fail_fast=True)] | None = None
    """Several markets served from the same plants, in place of `demand`. `x` then lists each
    firm's sales in every market, firm by firm."""
    firms: Annotated[list[Firm], Field(min_length=1, fail_fast=True), AS_TABLE]
    """The plants. With one market, `x` is their outputs in this order."""
    limits: list[Limit] = Field(default_factory=list, fail_fast=True)
    """Limits that the firms share. Each gets one shadow price."""
    scenarios: list[Scenario] = Field(default_factory=list, fail_fast=True)
    """Named what-ifs: mergers, taxes, cost shocks, exits and new caps."""
    sweep: Sweep | None = None
    """One parameter to vary."""

    @property
    def size(self) -> int:
        """The length of `x`: one entry for each firm in each market."""
        return len(self.firms) * (len(self.markets) if self.markets else 1)

    @property
    def what_ifs(self) -> int:
        """How many markets are solved beside the base one."""
        return len(self.scenarios) + (len(self.sweep.values) if self.sweep else 0)

    def column(self, field: str) -> list[Any]:
        """Return one field of every firm. Unlike a loop over `firms`, this builds no `Firm`."""
        return column(self.firms, field)

    def owners(self) -> list[str]:
        """Return the name of each firm's owner."""
        pairs = zip(self.column("owner"), self.column("name"), strict=True)
        return [owner or name for owner, name in pairs]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.demand is not None and self.markets is not None:
            refuse("Give demand for one market or markets for several, not both.", "markets")
        names = _Names(self)
        names.check_firms()
        for index, limit in enumerate(self.limits):
            names.check_limit(limit, "limits", index)
        _by_name(self.scenarios, "scenarios")
        for index, scenario in enumerate(self.scenarios):
            names.check_scenario(scenario, "scenarios", index, "changes")
        if self.sweep is not None:
            names.check_choice(self.sweep, "sweep")
        return self


class _Names:
    """Checks that every name in a request refers to something in it.

    This runs before the size limits, so no check of one change may scan all the firms.
    """

    def __init__(self, problem: CournotProblem) -> None:
        self.problem = problem
        self.firms = _by_name(problem.firms, "firms")
        self.markets = _by_name(problem.markets or [], "markets")
        self.limits = set(_by_name(problem.limits, "limits"))
        self._checked_for_all: set[str] = set()
        self._column = cache(problem.column)

    @cached_property
    def _owners(self) -> set[str]:
        return set(self.problem.owners())

    def _of_firm(self, name: str, field: str) -> Any:
        return self._column(field)[self.firms[name]]

    def check_firms(self) -> None:
        needs_demand = not self.markets and self.problem.demand is None
        columns = map(self._column, ("name", "demand", "markets", "transport_costs"))
        for index, (name, demand, markets, transport) in enumerate(zip(*columns, strict=True)):
            if self.markets and demand is not None:
                message = "With several markets, demand belongs to each market."
                refuse(message, "firms", index, "demand")
            if needs_demand and demand is None:
                if any(self._column("demand")):
                    message = f"{name!r} has no demand: give it one, or give the market one."
                    refuse(message, "firms", index, "demand")
                refuse("Give the market's demand, or a list of markets.", "demand")
            if markets or transport:
                self._check_markets(markets, "firms", index, "markets")
                self._check_markets(transport, "firms", index, "transport_costs")

    def check_limit(self, limit: Limit, *path: str | int) -> None:
        _known(limit.weights, self.firms, "firm", *path, "weights")
        self._check_markets(limit.markets, *path, "markets")

    def check_scenario(self, scenario: Scenario, *path: str | int) -> None:
        # Mergers and caps toggle names in place, and toggling them again restores the base.
        owners: set[str] = set()
        limits: set[str] = set()
        for index, change in enumerate(scenario.changes):
            if isinstance(change, Merger):
                self._check_merger(change, *path, index)
                toggled = set(change.owners) ^ {change.merged_name}
                self._owners ^= toggled
                owners ^= toggled
            elif isinstance(change, Cap):
                self.check_limit(change, *path, index)
                if change.name in self.limits:
                    message = f"The limit {change.name!r} exists: `set` its max, or rename this."
                    refuse(message, *path, index, "name")
                self.limits.add(change.name)
                limits.add(change.name)
            elif isinstance(change, SetParameter):
                self.check_choice(change, *path, index)
            else:
                _known(change.firms, self.firms, "firm", *path, index, "firms")
        self._owners ^= owners
        self.limits ^= limits

    def check_choice(self, choice: ParameterChoice, *path: str | int) -> None:
        _known(choice.firms, self.firms, "firm", *path, "firms")
        if choice.market is not None:
            self._check_markets(choice.market, *path, "market")
        if choice.parameter == "max":
            _known(choice.limit, self.limits, "limit", *path, "limit")
            if choice.limit is None and len(self.limits) != 1:
                message = "Name the limit to change." if self.limits else "The market has no limit."
                refuse(message, *path, "limit")
        elif choice.parameter == "transport_cost" and not self.markets:
            refuse("Transport costs need a list of markets.", *path, "parameter")
        elif choice.firms or choice.market:
            self._check_parameter_exists(choice, *path)
        elif choice.parameter not in self._checked_for_all:
            self._checked_for_all.add(choice.parameter)
            self._check_parameter_exists(choice, *path)

    def _check_merger(self, merger: Merger, *path: str | int) -> None:
        owners = self._owners
        for index, name in enumerate(merger.owners):
            owner = self._of_firm(name, "owner") if name in self.firms else None
            if name not in owners and owner in owners:
                message = f"{name!r} is a plant of {owner!r}: merge whole owners."
                refuse(message, *path, "owners", index)
        _known(merger.owners, owners, "owner", *path, "owners")
        if len(set(merger.owners)) < len(merger.owners):
            refuse("Name each owner once.", *path, "owners")
        if merger.merged_name in owners and merger.merged_name not in merger.owners:
            refuse(f"Another owner is already named {merger.merged_name!r}.", *path, "name")

    def _check_parameter_exists(self, choice: ParameterChoice, *path: str | int) -> None:
        if choice.parameter == "power_cost":
            for name in choice.firms or self.firms:
                if (self._of_firm(name, "power_exponent") or 0) < 1:
                    message = f"{name!r} needs a power_exponent of 1 or more for this."
                    refuse(message, *path, "parameter")
        elif choice.parameter in DEMAND_KINDS:
            if self.markets and choice.firms:
                refuse("With several markets, choose a demand by its market.", *path, "firms")
            holders = self.markets or self.firms
            for name in [choice.market] if choice.market else choice.firms or holders:
                demand = self._own_demand(name) or self.problem.demand
                if demand is not None and demand.kind != DEMAND_KINDS[choice.parameter]:
                    message = f"The demand is {demand.kind}, so it has no {choice.parameter}."
                    refuse(message, *path, "parameter")

    def _own_demand(self, name: str) -> Demand | None:
        """Return the demand of a market or, where there is only one, of a firm."""
        markets = self.problem.markets
        return markets[self.markets[name]].demand if markets else self._of_firm(name, "demand")

    def _check_markets(self, names: Iterable[str] | None, *path: str | int) -> None:
        if names and not self.markets:
            refuse(f"{path[-1]} needs the problem to have a list of markets.", *path)
        _known(names, self.markets, "market", *path)


def _by_name(items: Sequence[Input], field: str) -> dict[str, int]:
    """Give each item's position by its name, refusing the first name that repeats."""
    positions: dict[str, int] = {}
    for index, name in enumerate(column(items, "name")):
        if positions.setdefault(name, index) != index:
            refuse(f"Two {field} are named {name!r}: rename one.", field, index, "name")
    return positions


def _known(
    names: Iterable[str] | None, known: Collection[str], noun: str, *path: str | int
) -> None:
    """Refuse the first of `names` (one name, a list, or a mapping's keys) that is not known."""
    for index, name in enumerate([names] if isinstance(names, str) else names or ()):
        if name not in known:
            near = get_close_matches(name, islice(known, _MOST_NAMES_TO_COMPARE), n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            place = () if isinstance(names, str) else (name if isinstance(names, dict) else index,)
            refuse(f"No {noun} is named {name!r}.{hint}", *path, *place)
