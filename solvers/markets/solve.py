"""Solve a market, by the kind of game that it is."""

from solvers.markets.nash import Outcome, solve_nash
from solvers.markets.oligopoly import Oligopoly
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Monitor


def solve_market(
    market: Oligopoly,
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    *,
    started: float | None = None,
    differentiate: bool = True,
) -> Outcome:
    """Return the equilibrium, or the last iterate and a status, with the figures there.

    `monitor` and `started` are as for `solvers.solve`. `differentiate=False` skips the
    pass-through. Raises InvalidProblemError if the limits cannot be met.

    >>> from solvers.markets import Demand
    >>> duopoly = Oligopoly(Demand.linear(100, 1), marginal_cost=[10, 10])
    >>> solve_market(duopoly).figures.price.round(6)
    array([40.])
    """
    settings = settings or Settings()
    clock = Clock(settings.time_limit, monitor, started)
    return solve_on_clock(market, settings, clock, differentiate=differentiate)


def solve_on_clock(
    market: Oligopoly, settings: Settings, clock: Clock, *, differentiate: bool
) -> Outcome:
    """Like `solve_market`, under a time limit that several solves share."""
    # Most markets need neither of these games, whose import would slow the command's start.
    if "leaders" in market.features:
        from solvers.markets.leaders.solve import solve_with_leaders

        return solve_with_leaders(market, settings, clock, differentiate=differentiate)
    if "network" in market.features:
        from solvers.markets.network.solve import solve_network

        return solve_network(market, settings, clock)
    return solve_nash(market, settings, clock, differentiate=differentiate)
