"""Solve a market, by the kind of game that it is."""

from dataclasses import replace

import numpy as np

from solvers.linalg.groups import any_by, sum_by
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import Outcome, figures_of, shadow_prices
from solvers.markets.analysis.pass_through import pass_through
from solvers.markets.complementarity import with_lowest_prices
from solvers.markets.inputs import require
from solvers.markets.model import MarketModel
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs.bounds import price_bounds
from solvers.model import Point, first_point
from solvers.newton.active_set import solve_by_active_set
from solvers.run.clock import Clock
from solvers.run.driver import run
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
    if "leaders" in market.features and (market.leads.any() or "network" in market.features):
        from solvers.markets.leaders.solve import solve_with_leaders

        return solve_with_leaders(market, settings, clock)
    if "network" in market.features:
        from solvers.markets.network.solve import solve_network

        return solve_network(market, settings, clock)
    return _solve_nash(market, settings, clock, differentiate)


def _solve_nash(posed: Oligopoly, settings: Settings, clock: Clock, differentiate: bool) -> Outcome:
    """Solve a market whose owners all move at once, and gather its economics and evidence."""
    # Any leaders are price takers, which have no use for moving first.
    market = posed.replace(leaders=()) if "leaders" in posed.features else posed
    require_one_price(market)
    with clock.running():
        model = MarketModel(market, settings, clock)
        if model.disproof():
            settings = replace(settings, max_iterations=0)
        solution = run(model, settings, clock)
        game, stop, seconds = model.game, clock.is_past_grace, clock.seconds_for_proof
        point = Point(solution.x, np.maximum(solution.multipliers, 0))
        w, exact = game.join(point), None
        if solution.status == "converged" and (differentiate or len(market.maxima)):
            exact = first_point(solve_by_active_set(game, w), stop)
        if exact is not None:
            w = with_lowest_prices(game, exact, market.charged_hours, seconds)
            exact = model.strictest(exact) if differentiate else None
        of_limits = w[game.size + game.market.plant_rows :]
        state, on_x = game.evaluate(point.x), solution.certificate.error_bound
        figures = figures_of(model.market, state, of_limits)
        gaps, rates = best_response_gaps(game, point, stop), pass_through(game, exact, stop)
        on_totals = np.inf
        if on_x is None:
            on_x, on_totals = np.inf, model.constants.totals_bound(state, point.multipliers)
        on_prices = price_bounds(market, state, on_x, on_totals)
    charges = shadow_prices(market, of_limits)
    solution = replace(solution, multipliers=charges, seconds=clock.seconds)
    return Outcome(posed, solution, figures, gaps, on_prices, rates)


def require_one_price(market: Oligopoly) -> None:
    """Refuse a contract of an owner that sells in several markets."""
    if market.has_contracts and market.markets > 1:
        hedged = any_by(market.holding, market.contract > 0, market.holdings)
        places = sum_by(market.holder, hedged)
        message = (
            "forward is not supported for an owner that sells in several markets, as "
            f"{market.owner_names[places.argmax()]!r} does: a contract settles at one price."
        )
        require(places.max() <= market.periods, message, "owners")
