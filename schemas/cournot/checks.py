"""Check that the parts of a market request go together.

This runs before the size limits, so no check of one what-if's change may scan all the firms.
"""

from ..base import refuse
from ..table import by_name
from .names import Index, Stage, known, unify_owners
from .parts import shape_of
from .statement import Statement, demands_of
from .what_ifs import DEMAND_KINDS, Change, ParameterChoice

_MOST_PERIOD_SALES = 2_000_000
_MOST_PERIOD_ROWS = 1_000_000


def check_problem(problem: Statement) -> None:
    """Give each owner one spelling, and refuse the first fault, at its field."""
    unify_owners(problem)
    if problem.demand is not None and problem.markets is not None:
        refuse("Give demand for one market or markets for several, not both.", "markets")
    index = Index(problem)
    _check_firms(index)
    _check_owners(index)
    _check_contracts(index)
    _check_periods(index)
    _check_markets(problem)
    _check_network(index)
    _check_pool(index)
    _check_observations(index)
    for number, limit in enumerate(problem.limits):
        index.check_limit(limit, "limits", number)
    by_name(problem.scenarios, "scenarios")
    for number, scenario in enumerate(problem.scenarios):
        stage = Stage(index)
        for step, change in enumerate(scenario.changes):
            _check_change(stage, change, "scenarios", number, "changes", step)
    if problem.sweep:
        _check_choice(Stage(index), problem.sweep, "sweep")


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
    problem, stage = index.problem, Stage(index)
    by_name(problem.owners, "owners")
    for number, owner in enumerate(problem.owners):
        stage.check_owners(owner.name, "owners", number, "name")
        stage.check_owners(owner.stakes, "owners", number, "stakes")
        if owner.name in (owner.stakes or ()):
            message = "An owner gives its own profit the weight 1: name others."
            refuse(message, "owners", number, "stakes", owner.name)
    leaders = [number for number, owner in enumerate(problem.owners) if owner.leader]
    # The solver would refuse these too, but only once the market is built.
    uses = {
        "a network": problem.network,
        "several markets": len(index.markets) > 1,
        "limits": problem.limits,
        "stakes": any(any((owner.stakes or {}).values()) for owner in problem.owners),
    }
    if leaders and (other := next(filter(uses.get, uses), None)):
        refuse(f"Leaders cannot be combined with {other}.", "owners", leaders[0], "leader")


def _check_contracts(index: Index) -> None:
    """A contract settles at one price, which a pool has, and several markets do not."""
    problem = index.problem
    hedged = {owner.name: number for number, owner in enumerate(problem.owners) if owner.forward}
    if not (hedged and problem.markets) or problem.is_pool:
        return
    buying = {market.name for market in problem.markets if market.demand}
    reached: dict[str, set[str]] = {name: set() for name in hedged}
    for owner, markets in zip(problem.firm_owners(), index.column("markets"), strict=True):
        if owner in hedged:
            reached[owner] |= buying.intersection(markets) if markets else buying
            if len(reached[owner]) > 1:
                message = "forward is not supported for an owner that sells in several markets."
                refuse(message, "owners", hedged[owner], "forward")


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


def _check_period_sizes(problem: Statement, periods: int) -> None:
    places = len(problem.markets or [None]) + len(problem.lines)
    sales, rows = periods * problem.size, periods * places * (1 + problem.what_ifs)
    for amount, most, unit in (
        (sales, _MOST_PERIOD_SALES, "sales (periods × firms × markets)"),
        (rows, _MOST_PERIOD_ROWS, "rows (periods × (markets + lines) × (1 + what-ifs))"),
    ):
        if amount > most:
            message = f"This asks for {amount:,} {unit}, and the most is {most:,}."
            refuse(f"{message} Join like periods into one with more hours.", "periods")


def _check_markets(problem: Statement) -> None:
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


def _check_pool(index: Index) -> None:
    """In a pool a plant sells at its own node, so it has no routes."""
    if not index.problem.is_pool:
        return
    routes = zip(index.column("markets"), index.column("transport_costs"), strict=True)
    for number, (markets, costs) in enumerate(routes):
        is_confined = markets and len(set(markets)) < len(index.markets)
        if is_confined or any((costs or {}).values()):
            field = "markets" if is_confined else "transport_costs"
            message = f"A network with arbitrage cannot be combined with a firm's {field}."
            refuse(message, "firms", number, field)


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


def _check_change(stage: Stage, change: Change, *path: str | int) -> None:
    """Check a change against the owners and limits at its point, and bring those up to date."""
    match change.kind:
        case "merger":
            stage.check_owners(change.owners, *path, "owners")
            if len(set(change.owners)) < len(change.owners):
                refuse("Name each owner once.", *path, "owners")
            if stage.held[change.merged_name] and change.merged_name not in change.owners:
                refuse(f"Another owner is already named {change.merged_name!r}.", *path, "name")
            stage.merge(change.owners, change.merged_name)
        case "transfer":
            known(change.firms, stage.index.firms, "firm", *path, "firms")
            stage.transfer(change.firms, change.owner)
        case "stake":
            stage.check_owners(change.owner, *path, "owner")
            stage.check_owners(change.target, *path, "target")
            if change.owner == change.target:
                refuse("An owner gives its own profit the weight 1: name another.", *path, "target")
        case "cap":
            stage.index.check_limit(change, *path)
            if change.name in stage.limits:
                message = f"The limit {change.name!r} exists: `set` its max, or rename this."
                refuse(message, *path, "name")
            stage.limits[change.name] = 0
        case "set":
            _check_choice(stage, change, *path)
        case _:
            known(change.firms, stage.index.firms, "firm", *path, "firms")
            stage.check_owners(change.owners, *path, "owners")


def _check_choice(stage: Stage, choice: ParameterChoice, *path: str | int) -> None:
    index = stage.index
    known(choice.firms, index.firms, "firm", *path, "firms")
    stage.check_owners(choice.owners, *path, "owners")
    index.check_markets(choice.market, *path, "market")
    known(choice.line, index.lines, "line", *path, "line")
    known(choice.limit, stage.limits, "limit", *path, "limit")
    count = len(index.limits) + len(stage.limits.maps[0])
    if choice.parameter == "max" and not (choice.line or choice.limit) and count != 1:
        refuse("Name the limit to change." if count else "The market has no limit.", *path, "limit")
    if choice.parameter == "transport_cost" and not index.markets:
        refuse("Transport costs need a list of markets.", *path, "parameter")
    if choice.parameter in DEMAND_KINDS and (choice.firms or choice.owners):
        selector = "firms" if choice.firms else "owners"
        if index.markets:
            refuse("With several markets, choose a demand by its market.", *path, selector)
        if index.problem.periods:
            refuse("With periods, firms cannot have their own demands.", *path, selector)
    if choice.owners and choice.parameter == "power_cost":
        refuse("Choose the plants for a power_cost by firms.", *path, "owners")
    _check_parameter_exists(index, choice, *path)


def _check_parameter_exists(index: Index, choice: ParameterChoice, *path: str | int) -> None:
    problem, firms = index.problem, choice.firms or index.firms
    if not choice.firms:
        if (choice.parameter, choice.market) in index.parameters_checked:
            return
        index.parameters_checked.add((choice.parameter, choice.market))
    for name in firms if choice.parameter == "power_cost" else ():
        if (index.of_firm(name, "power_exponent") or 0) < 1:
            refuse(f"{name!r} needs a power_exponent of 1 or more for this.", *path, "parameter")
    if choice.parameter not in DEMAND_KINDS:
        return
    if index.markets or problem.periods:
        rows = map(problem.demands_in, problem.periods or (None,))
        places = [index.markets[choice.market]] if choice.market else index.markets.values()
        demands = (row[place] for row in rows for place in places or [0])
    else:
        demands = (index.of_firm(name, "demand") or problem.demand for name in firms)
    shapes = {shape_of(demand) for demand in demands if demand}
    if not shapes:
        refuse(f"{choice.market!r} has no demand.", *path, "market")
    for shape in shapes - {DEMAND_KINDS[choice.parameter]}:
        refuse(f"The demand is {shape}, so it has no {choice.parameter}.", *path, "parameter")
