"""Judge a point of a market: its residual, its owners' other peaks, and what is proved of it."""

import numpy as np

from solvers.arrays import Vector, norm
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, SOLVED_RESIDUAL, WEAKEST_BOUND
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.conditions import Game, Marginals
from solvers.markets.proofs import monotone
from solvers.markets.proofs.bounds import monotone_bound
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import hides_its_costs
from solvers.markets.proofs.shares import has_falling_shares, share_bound
from solvers.model import Assessment
from solvers.run.clock import Stop


def assess(
    game: Game, constants: monotone.Constants, w: Vector, tolerance: float, stop: Stop
) -> Assessment:
    """Recompute the residual, rule out better peaks, and bound the error where possible."""
    market, state, multipliers = game.market, game.at(w), w[game.size :]
    at, residual, objection = state.evaluation, game.residual(state), None
    if residual <= tolerance and hides_its_costs(game, at, multipliers):
        residual = 1.0
    if residual <= tolerance:
        objection = _other_peak(game, at, multipliers, tolerance, stop)
        residual = 1.0 if objection else residual

    bound = None
    if constants.is_monotone or constants.mu > 0:
        bound = monotone_bound(game, constants, at, multipliers)
    elif has_falling_shares(market):
        bound = share_bound(game, at.x)
    if bound is None or not np.isfinite(bound):
        note = f"No error bound is given: {_why_no_bound(game, constants)}."
        return Assessment(residual, None, constants.mu > 0 or None, (note,), objection=objection)
    useful = max(tolerance, WEAKEST_BOUND) * max(1.0, norm(at.x))
    if residual <= BEST_MARKET_RESIDUAL and bound > useful:
        note = "No error bound is given: rounding makes the one that can be proved too weak."
        return Assessment(residual, None, True, (note,))
    return Assessment(residual, bound, True, objection=objection)


def _other_peak(
    game: Game, at: Marginals, multipliers: Vector, tolerance: float, stop: Stop
) -> str | None:
    """Name an owner that might gain more than the tolerance from a distant response."""
    doubtful = suspects(game.market, at)
    if not doubtful.any():
        return None
    found = best_deviations(game, at.x, multipliers, doubtful, tolerance, stop)
    tempted = found.most_gain > max(tolerance, SOLVED_RESIDUAL) * found.turnover
    if not tempted.any():
        return None
    name = game.market.owner_names[np.argmax(np.where(tempted, found.gain, -1))]
    return (
        f"the profit of {name!r} is not concave in its outputs, and at each point that met the "
        "first-order conditions a large change might earn an owner more, so the market may "
        "have none"
    )


def _why_no_bound(game: Game, constants: monotone.Constants) -> str:
    market = game.market
    if unknown := market.features - monotone.COVERS - {"isoelastic_demand"}:
        return f"no proof covers {', '.join(sorted(unknown))}"
    if constants.mu > 0:
        return "the limits and ranges that bind here are dependent, or too nearly so"
    if constants.is_monotone:
        return "each owner's sales are unique, but their split between plants may not be"
    if constants.is_linear_demand:
        return "unequal price lines need not be monotone under shared limits or one owner"
    if has_falling_shares(market):
        return "x is too far from the equilibrium"
    return (
        "with isoelastic demand that needs one market, one plant for each owner, positive costs "
        "and no shared limit"
    )
