"""Check that the parts of a market request go together.

This runs before the size limits, so no check of one change may scan all the firms.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from .base import refuse
from .cournot_names import Index, Owners, by_name, known
from .cournot_parts import Demand, Limit, shape_of
from .cournot_what_ifs import (
    DEMAND_KINDS,
    Cap,
    Merger,
    ParameterChoice,
    Scenario,
    SetParameter,
    Stake,
    Transfer,
)

if TYPE_CHECKING:
    from .cournot import CournotProblem

Path: TypeAlias = tuple[str | int, ...]

_MOST_PERIOD_SALES = 2_000_000
_MOST_PERIOD_ROWS = 1_000_000
_MOST_PERIOD_WEIGHTS = 40_000_000


def check_problem(problem: "CournotProblem") -> None:
    """Refuse the first fault, at its field."""
    if problem.demand is not None and problem.markets is not None:
        refuse("Give demand for one market or markets for several, not both.", "markets")
    index = Index(problem)
    _check_firms(index)
    _check_owners(index)
    _check_periods(index)
    _check_markets(problem)
    _check_network(index)
    _check_observations(index)
    for number, limit in enumerate(problem.limits):
        _check_limit(index, limit, "limits", number)
    by_name(problem.scenarios, "scenarios")
    what_ifs = _WhatIfs(index)
    for number, scenario in enumerate(problem.scenarios):
        what_ifs.check_scenario(scenario, "scenarios", number, "changes")
    if problem.sweep is not None:
        what_ifs.check_choice(problem.sweep, Owners(index), [], "sweep")


def demands_of(problem: "CournotProblem") -> Iterator[tuple[Demand, Path]]:
    """List every demand that is given, with its path."""
    if problem.demand:
        yield problem.demand, ("demand",)
    holders = ("markets", [each.demand for each in problem.markets or ()])
    for field, demands in (holders, ("firms", problem.column("demand"))):
        yield from ((each, (field, at, "demand")) for at, each in enumerate(demands) if each)
    for number, period in enumerate(problem.periods or ()):
        if period.demand:
            yield period.demand, ("periods", number, "demand")
        for market, demand in (period.demands or {}).items():
            yield demand, ("periods", number, "demands", market)


def _check_firms(index: Index) -> None:
    problem = index.problem
    needs_demand = not (index.markets or problem.demand or problem.periods)
    columns = map(index.column, ("name", "demand", "markets", "transport_costs"))
    for number, (name, demand, markets, transport) in enumerate(zip(*columns, strict=True)):
        if demand is not None and (index.markets or problem.periods):
            holder = "market" if index.markets else "period"
            message = f"With several {holder}s, demand belongs to each {holder}."
            refuse(message, "firms", number, "demand")
        if needs_demand and demand is None:
            if any(index.column("demand")):
                message = f"{name!r} has no demand: give it one, or give the market one."
                refuse(message, "firms", number, "demand")
            refuse("Give the market's demand, or a list of markets.", "demand")
        if markets or transport:
            index.check_markets(markets, "firms", number, "markets")
            index.check_markets(transport, "firms", number, "transport_costs")


def _check_owners(index: Index) -> None:
    owners = Owners(index)
    by_name(index.problem.owners, "owners")
    for number, owner in enumerate(index.problem.owners):
        owners.check(owner.name, "owners", number, "name")
        owners.check(owner.stakes, "owners", number, "stakes")
    leaders = [number for number, owner in enumerate(index.problem.owners) if owner.leader]
    if leaders and (other := _rules_out_leaders(index)):
        refuse(f"Leaders cannot be combined with {other}.", "owners", leaders[0], "leader")


def _rules_out_leaders(index: Index) -> str | None:
    """Name what the solver would refuse, where that shows without building the market."""
    problem = index.problem
    uses = {
        "a network": problem.network,
        "several markets": len(index.markets) > 1,
        "limits": problem.limits,
        "stakes": any(any((owner.stakes or {}).values()) for owner in problem.owners),
    }
    return next(filter(uses.get, uses), None)


def _check_limit(index: Index, limit: Limit, *path: str | int) -> None:
    known(limit.weights, index.firms, "firm", *path, "weights")
    index.check_markets(limit.markets, *path, "markets")


def _check_periods(index: Index) -> None:
    problem = index.problem
    if not problem.periods:
        return
    _check_period_sizes(problem, len(problem.periods))
    by_name(problem.periods, "periods")
    capacities = zip(index.firms, index.column("capacity"), strict=True)
    boundless = {name for name, capacity in capacities if capacity is None}
    for number, period in enumerate(problem.periods):
        path = "periods", number
        if index.markets and period.demand:
            refuse("With several markets, give a period its demands by market.", *path, "demand")
        if not (index.markets or problem.demand or period.demand):
            message = f"{period.name!r} has no demand: give it one, or give the problem one."
            refuse(message, *path, "demand")
        index.check_markets(period.demands, *path, "demands")
        available = period.availability or {}
        if not available.keys() <= index.firms.keys():
            known(available, index.firms, "firm", *path, "availability")
        for name in sorted(available.keys() & boundless):
            if 0 < available[name] < 1:
                message = f"Availability is a fraction of capacity, and {name!r} has no capacity."
                refuse(message, *path, "availability", name)


def _check_period_sizes(problem: "CournotProblem", periods: int) -> None:
    sales, rows = periods * problem.size, periods * len(problem.markets or [None])
    for amount, most, unit in (
        (sales, _MOST_PERIOD_SALES, "sales (periods × firms × markets)"),
        (rows * (1 + problem.what_ifs), _MOST_PERIOD_ROWS, "prices (periods × markets × solves)"),
        (sales * len(problem.limits), _MOST_PERIOD_WEIGHTS, "weights (sales × limits)"),
    ):
        if amount > most:
            message = f"This asks for {amount:,} {unit}, and the most is {most:,}."
            refuse(f"{message} Join like periods into one with more hours.", "periods")


def _check_markets(problem: "CournotProblem") -> None:
    for number, market in enumerate(problem.markets or ()):
        if market.demand is None:
            given = {market.name in (each.demands or ()) for each in problem.periods or ()}
            if True not in given and problem.network is None:
                message = "Give the market's demand. Only a node of a network may have none."
                refuse(message, "markets", number, "demand")
            if len(given) > 1:
                message = "Some periods give this market a demand: give it one for the others."
                refuse(message, "markets", number, "demand")


def _check_network(index: Index) -> None:
    problem, nodes = index.problem, index.column("node")
    if problem.network is None:
        if any(nodes):
            first = next(number for number, node in enumerate(nodes) if node)
            refuse("A node needs the problem to have a network.", "firms", first, "node")
        return
    if not index.markets:
        refuse("A network needs the problem to have a list of markets: its nodes.", "network")
    for number, line in enumerate(problem.network.lines):
        index.check_markets(line.between, "network", "lines", number, "between")
    for number, node in enumerate(nodes):
        if node is None:
            refuse("With a network, each firm needs a node.", "firms", number, "node")
        index.check_markets(node, "firms", number, "node")
    if not any(demands_of(problem)):
        refuse("At least one node needs a demand.", "markets")
    for demand, path in demands_of(problem):
        if shape_of(demand) != "linear":
            refuse("A network is not supported with isoelastic demand: use linear.", *path)


def _check_observations(index: Index) -> None:
    problem, first = index.problem, None
    columns = map(index.column, ("observed_output", "observed_sales"))
    for number, (output, sales) in enumerate(zip(*columns, strict=True)):
        if output is not None or sales is not None:
            path = "firms", number, "observed_output" if sales is None else "observed_sales"
            first = first or path
            if sales is None and len(index.markets) > 1:
                refuse("With several markets, give observed_sales by market.", *path)
            index.check_markets(sales, *path)
    for feature in ("periods", "network"):
        if first and getattr(problem, feature):
            refuse(f"Costs cannot be inferred in a problem with {feature}: give them.", *first)
    _check_observed_demands(index, has_outputs=first is not None)


def _check_observed_demands(index: Index, *, has_outputs: bool) -> None:
    has_own_demand = any(index.column("demand"))
    has_margin = has_outputs and any(index.column("margin"))
    for demand, place in demands_of(index.problem):
        if demand.kind != "observed":
            continue
        if demand.quantity is None and not has_outputs:
            refuse("Give the quantity sold, or the firms' observed outputs.", *place, "quantity")
        if demand.elasticity is None and has_own_demand:
            message = "Where firms have their own demands, margins cannot stand in for this."
            refuse(message, *place, "elasticity")
        if demand.elasticity is None and not has_margin:
            refuse("Give the elasticity, or at least one firm's margin.", *place, "elasticity")


class _WhatIfs:
    """Checks that each change refers to what the market has at that point."""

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
                owners.check(change.owner, *place, "owner")
                owners.check(change.target, *place, "target")
            elif isinstance(change, Cap):
                _check_limit(index, change, *place)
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


def _check_merger(merger: Merger, owners: Owners, *path: str | int) -> None:
    owners.check(merger.owners, *path, "owners")
    if len(set(merger.owners)) < len(merger.owners):
        refuse("Name each owner once.", *path, "owners")
    if merger.merged_name in owners and merger.merged_name not in merger.owners:
        refuse(f"Another owner is already named {merger.merged_name!r}.", *path, "name")
