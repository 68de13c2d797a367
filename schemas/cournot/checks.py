"""Check that the parts of a market request go together."""

from ..base import refuse
from .names import Index, Owners, by_name, known
from .parts import shape_of
from .statement import Statement, demands_of
from .what_if_checks import check_what_ifs

_MOST_PERIOD_SALES = 2_000_000
_MOST_PERIOD_ROWS = 1_000_000


def check_problem(problem: Statement) -> None:
    """Refuse the first fault, at its field."""
    if problem.demand is not None and problem.markets is not None:
        refuse("Give demand for one market or markets for several, not both.", "markets")
    index = Index(problem)
    _check_firms(index)
    _check_owners(index)
    _check_contracts(index)
    _check_periods(index)
    _check_markets(problem)
    _check_network(index)
    if problem.network and problem.network.arbitrage:
        _check_pool(index)
    _check_observations(index)
    for number, limit in enumerate(problem.limits):
        index.check_limit(limit, "limits", number)
    check_what_ifs(index)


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
        if owner.name in (owner.stakes or ()):
            message = "An owner gives its own profit the weight 1: name others."
            refuse(message, "owners", number, "stakes", owner.name)
    leaders = [number for number, owner in enumerate(index.problem.owners) if owner.leader]
    if leaders and (other := _rules_out_leaders(index)):
        refuse(f"Leaders cannot be combined with {other}.", "owners", leaders[0], "leader")


def _check_contracts(index: Index) -> None:
    """A contract settles at one price, which a pool has, and several markets do not."""
    problem = index.problem
    hedged = {owner.name: number for number, owner in enumerate(problem.owners) if owner.forward}
    if not (hedged and problem.markets) or (problem.network and problem.network.arbitrage):
        return
    buying = {market.name for market in problem.markets if market.demand}
    reached: dict[str, set[str]] = {name: set() for name in hedged}
    for owner, markets in zip(problem.firm_owners(), index.column("markets"), strict=True):
        if owner in hedged:
            reached[owner] |= buying.intersection(markets) if markets else buying
            if len(reached[owner]) > 1:
                message = "forward is not supported for an owner that sells in several markets."
                refuse(message, "owners", hedged[owner], "forward")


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
    places = len(problem.markets or [None]) + len(problem.network.lines if problem.network else [])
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
