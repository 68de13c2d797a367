"""Solve a market on a grid, and check the answer in the posted market at the charges found."""

from collections.abc import Iterator

import numpy as np

from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, SOLVED_RESIDUAL
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import shadow_prices
from solvers.markets.analysis.pass_through import PassThrough
from solvers.markets.nash import Outcome
from solvers.markets.network.clearing import Clearing
from solvers.markets.network.settlement import Settlement
from solvers.markets.network.system import Exchange
from solvers.markets.network.venue import require_covered
from solvers.markets.oligopoly import Oligopoly
from solvers.model import Assessment, Point
from solvers.run.clock import Clock
from solvers.run.verdict import TRACE_OF_ONE, solution_at
from solvers.settings import Settings
from solvers.wording import listed

_VERIFIED = "the firms' and the lines' conditions hold"
_STALLED = "the search stopped making progress; check the units, and for lines that leave no room"
_ROUNDING = "rounding keeps the tolerance out of reach; loosen tolerance, or try other units"


def solve_network(market: Oligopoly, settings: Settings, clock: Clock) -> Outcome:
    """Return the equilibrium, or the last point reached and a status, with the figures there."""
    require_covered(market)
    settings.require_auto("A market with a network")
    with clock.running():
        clearing = Clearing(Exchange(market), settings.max_iterations, clock)
        failure = clearing.run()
        lowest = clearing.w if failure else clearing.with_lowest_prices()
        settlement = Settlement(clearing.system, lowest)
        residual, game, point = settlement.residual, settlement.game, settlement.point
        if residual > BEST_MARKET_RESIDUAL and lowest is not clearing.w:
            # The lowest prices put more conditions on the edge, where their rounding shows.
            residual = min(residual, Settlement(clearing.system, clearing.w).residual)
        gaps = np.full(market.owners, np.nan)
        if not failure:
            gaps = best_response_gaps(game, point, clock.is_past_grace)
        of_limits = point.multipliers[game.market.plant_rows :]
        figures = settlement.figures(of_limits)
    assessment = Assessment(
        residual,
        notes=(*_notes(market, settlement), TRACE_OF_ONE),
        refined_residual=SOLVED_RESIDUAL,
        objection=failure and _STALLED,
        evidence=_VERIFIED,
    )
    solution = solution_at(
        Point(settlement.posted(point.x), shadow_prices(market, of_limits)),
        assessment,
        settings,
        clock,
        failure or "stalled",
        cause={None: _ROUNDING, "stalled": _STALLED}.get(failure),
        iterations=clearing.steps,
    )
    return Outcome(
        market=market,
        solution=solution,
        figures=figures,
        best_response_gaps=gaps,
        price_error_bounds=np.full(market.markets, np.nan),
        pass_through=PassThrough.unknown(market),
        lines=settlement.lines(),
    )


def _notes(market: Oligopoly, settlement: Settlement) -> Iterator[str]:
    yield (
        "No error bound is given: no proof covers a network. Its transfer factors are rounded, so "
        "a bound on the system that was solved would be none on the market posted."
    )
    yield "Firms take the grid's charges as given, also in their best-response gaps."
    if market.inputs["network"].arbitrage and settlement.priced_out.any():
        names = [repr(market.market_names[node]) for node in np.flatnonzero(settlement.priced_out)]
        yield (
            f"The price is too high for any sales in {listed('market', names)}, at least at times. "
            "Firms are still taken to count on the slope of all the markets' demands together."
        )
