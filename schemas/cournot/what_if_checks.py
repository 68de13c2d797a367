"""Check that each what-if refers to what the market has at that point.

This runs before the size limits, so no check of one change may scan all the firms.
"""

from collections.abc import Iterator

from ..base import refuse
from .names import Index, Owners, by_name, known
from .parts import Demand, shape_of
from .what_ifs import (
    DEMAND_KINDS,
    Cap,
    Merger,
    ParameterChoice,
    Scenario,
    SetParameter,
    Stake,
    Transfer,
)


def check_what_ifs(index: Index) -> None:
    """Refuse the first fault in a scenario or the sweep, at its field."""
    problem, what_ifs = index.problem, _WhatIfs(index)
    by_name(problem.scenarios, "scenarios")
    for number, scenario in enumerate(problem.scenarios):
        what_ifs.check_scenario(scenario, "scenarios", number, "changes")
    if problem.sweep is not None:
        what_ifs.check_choice(problem.sweep, Owners(index), [], "sweep")


class _WhatIfs:
    """Remembers the parameters that it has checked for all the firms."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._checked: set[tuple[str, str | None]] = set()

    def check_scenario(self, scenario: Scenario, *path: str | int) -> None:
        index, owners, caps = self._index, Owners(self._index), list[str]()
        for number, change in enumerate(scenario.changes):
            place = *path, number
            if isinstance(change, Merger):
                _check_merger(change, owners, *place)
                owners.merge(change.owners, change.merged_name)
            elif isinstance(change, Transfer):
                known(change.firms, index.firms, "firm", *place, "firms")
                owners.transfer(change.firms, change.owner)
            elif isinstance(change, Stake):
                _check_stake(change, owners, *place)
            elif isinstance(change, Cap):
                index.check_limit(change, *place)
                if change.name in index.limits or change.name in caps:
                    message = f"The limit {change.name!r} exists: `set` its max, or rename this."
                    refuse(message, *place, "name")
                caps.append(change.name)
            elif isinstance(change, SetParameter):
                self.check_choice(change, owners, caps, *place)
            else:
                known(change.firms, index.firms, "firm", *place, "firms")
                owners.check(change.owners, *place, "owners")

    def check_choice(
        self, choice: ParameterChoice, owners: Owners, caps: list[str], *path: str | int
    ) -> None:
        index = self._index
        known(choice.firms, index.firms, "firm", *path, "firms")
        owners.check(choice.owners, *path, "owners")
        index.check_markets(choice.market, *path, "market")
        known(choice.line, index.lines, "line", *path, "line")
        if choice.parameter == "max" and not choice.line:
            self._check_limit_choice(choice.limit, caps, *path, "limit")
        elif choice.parameter == "transport_cost" and not index.markets:
            refuse("Transport costs need a list of markets.", *path, "parameter")
        elif choice.parameter in DEMAND_KINDS and (choice.firms or choice.owners):
            selector = "firms" if choice.firms else "owners"
            if index.markets:
                refuse("With several markets, choose a demand by its market.", *path, selector)
            if index.problem.periods:
                refuse("With periods, firms cannot have their own demands.", *path, selector)
        if choice.owners and choice.parameter == "power_cost":
            refuse("Choose the plants for a power_cost by firms.", *path, "owners")
        if choice.firms:
            self._check_parameter_exists(choice, *path)
        elif (key := (choice.parameter, choice.market)) not in self._checked:
            self._checked.add(key)
            self._check_parameter_exists(choice, *path)

    def _check_limit_choice(self, name: str | None, caps: list[str], *path: str | int) -> None:
        limits = self._index.limits
        if name not in caps:
            known(name, limits, "limit", *path)
        if name is None and (count := len(limits) + len(caps)) != 1:
            refuse("Name the limit to change." if count else "The market has no limit.", *path)

    def _check_parameter_exists(self, choice: ParameterChoice, *path: str | int) -> None:
        index = self._index
        if choice.parameter == "power_cost":
            for name in choice.firms or index.firms:
                if (index.of_firm(name, "power_exponent") or 0) < 1:
                    message = f"{name!r} needs a power_exponent of 1 or more for this."
                    refuse(message, *path, "parameter")
        elif choice.parameter in DEMAND_KINDS:
            shapes = {shape_of(demand) for demand in self._demands(choice) if demand}
            if not shapes:
                refuse(f"{choice.market!r} has no demand.", *path, "market")
            for shape in shapes - {DEMAND_KINDS[choice.parameter]}:
                message = f"The demand is {shape}, so it has no {choice.parameter}."
                refuse(message, *path, "parameter")

    def _demands(self, choice: ParameterChoice) -> Iterator[Demand | None]:
        """List the curves that a choice of a demand's parameter reaches."""
        index, problem = self._index, self._index.problem
        if index.markets or problem.periods:
            for period in problem.periods or (None,):
                demands = problem.demands_in(period)
                yield from [demands[index.markets[choice.market]]] if choice.market else demands
        else:
            for name in choice.firms or index.firms:
                yield index.of_firm(name, "demand") or problem.demand


def _check_stake(stake: Stake, owners: Owners, *path: str | int) -> None:
    owners.check(stake.owner, *path, "owner")
    owners.check(stake.target, *path, "target")
    if stake.owner == stake.target:
        refuse("An owner gives its own profit the weight 1: name another.", *path, "target")


def _check_merger(merger: Merger, owners: Owners, *path: str | int) -> None:
    owners.check(merger.owners, *path, "owners")
    if len(set(merger.owners)) < len(merger.owners):
        refuse("Name each owner once.", *path, "owners")
    if merger.merged_name in owners and merger.merged_name not in merger.owners:
        refuse(f"Another owner is already named {merger.merged_name!r}.", *path, "name")
