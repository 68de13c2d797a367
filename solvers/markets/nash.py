"""Solve a market whose owners all move at once, and gather its economics and evidence."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import any_by, sum_by
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import Figures, Lines, figures_of, shadow_prices
from solvers.markets.analysis.pass_through import PassThrough, pass_through
from solvers.markets.complementarity import with_lowest_shadow_prices
from solvers.markets.model import MarketModel
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs.bounds import price_bounds, totals_bound
from solvers.model import Point
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.search import first_point
from solvers.run.clock import Clock
from solvers.run.driver import run
from solvers.settings import Settings
from solvers.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A market's solution with its economics. A figure that is not defined or known is NaN."""

    market: Oligopoly
    solution: Solution  # its multipliers are the limits' shadow prices
    figures: Figures
    best_response_gaps: Vector  # by owner
    price_error_bounds: Vector  # by market
    pass_through: PassThrough
    lines: Lines | None = None


def solve_nash(
    market: Oligopoly, settings: Settings, clock: Clock, *, differentiate: bool
) -> Outcome:
    """Return the equilibrium, or the last iterate and a status, with the figures there."""
    require_one_price(market)
    with clock.running():
        model = MarketModel(market, settings, clock)
        if model.disproof():
            settings = replace(settings, max_iterations=0)
        solution = run(model, settings, clock)
        game, stop, seconds = model.game, clock.is_past_grace, clock.seconds_for_proof
        point = Point(solution.x, np.maximum(solution.multipliers, 0))
        multipliers, exact = point.multipliers, None
        if solution.status == "converged" and (differentiate or len(market.maxima)):
            exact = first_point(solve_by_active_set(game, game.join(point)), stop)
        if exact is not None:
            multipliers = with_lowest_shadow_prices(game, exact, seconds)[game.size :]
            exact = model.assessor.strictest(exact) if differentiate else None
        of_limits = multipliers[game.market.plant_rows :]
        state, on_x = game.evaluate(point.x), solution.certificate.error_bound
        figures = figures_of(model.market, state, of_limits)
        gaps, rates = best_response_gaps(game, point, stop), pass_through(game, exact, stop)
        if on_x is None:
            on_totals = totals_bound(game, model.constants, state, point.multipliers)
            on_prices = price_bounds(market, state, np.inf, on_totals)
        else:
            on_prices = price_bounds(market, state, on_x, np.inf)

    return Outcome(
        market=market,
        solution=replace(
            solution, multipliers=shadow_prices(market, of_limits), seconds=clock.seconds
        ),
        figures=figures,
        best_response_gaps=gaps,
        price_error_bounds=on_prices,
        pass_through=rates,
    )


def require_one_price(market: Oligopoly) -> None:
    """Refuse a contract of an owner that sells in several markets."""
    if market.has_contracts and market.markets > 1:
        hedged = any_by(market.holding, market.contract > 0, market.holdings)
        places = sum_by(market.holder, hedged)
        if places.max() > market.periods:
            message = (
                "forward is not supported for an owner that sells in several markets, as "
                f"{market.owner_names[places.argmax()]!r} does: a contract settles at one price."
            )
            raise InvalidProblemError(message, "problem", "owners")
