"""Choose, among the costs that observed sales allow, some at which they are the highest peak.

A leader's profit can have several peaks, and so can that of an owner with unequal ad valorem rates.
A full plant's cost may be lower than its bound, and an idle one's higher, which makes large changes
pay less. A leader that just keeps a follower out may have any cost in a range.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Vector
from solvers.errors import SolverError
from solvers.linalg.groups import any_by, sum_by
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.conditions import Game
from solvers.markets.inputs import refusal
from solvers.markets.observations import Observations
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs.concavity import suspects
from solvers.run.clock import Stop

# How far the costs are moved off their bounds, as shares of the way.
_DEPTHS = (0.0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-6)
_BISECTIONS = 20
_NO_MOVE, _NO_GAIN = 1e-7, 1e-9


def costs_at_the_peak(
    posed: Callable[[Vector], Oligopoly],
    seen: Observations,
    costs: Vector,
    x: Vector,
    price: Vector,
    stop: Stop,
) -> Vector | None:
    """Return marginal costs near these at which no owner leaves x, or None if none were found."""
    market = posed(costs)
    wishes = _wishes(market, x, stop)
    if not wishes.any():
        return costs
    leads, is_tempted = market.leads[market.owner], (wishes != 0)[market.owner]
    is_open = seen.is_seen & ~seen.has_margin
    # A follower that stays full also keeps a leader from growing.
    falls = (is_open & seen.is_full & (is_tempted | leads.any()))[:, None]
    rises = ((is_open & seen.is_least)[:, None] | (seen.sales == 0)) & is_tempted[:, None]
    at_kink = (is_open & leads & ~seen.is_full)[:, None]
    own = np.where(x.reshape(costs.shape) > 0, costs, np.inf).min(axis=1, keepdims=True)

    def moved(depth: float, lift: Vector) -> Vector:
        lifted = costs + at_kink * lift[market.owner, None] * (price - costs)
        lifted -= np.where(falls & np.isfinite(own), depth * own, 0.0)
        return np.asarray(lifted + np.where(rises & ~falls, depth * (price + np.abs(costs)), 0.0))

    low, lift, high = np.zeros(market.owners), np.zeros(market.owners), np.ones(market.owners)
    has_kink = leads.any() and (~leads & (x <= market.feasible.lower + _NO_MOVE * x.sum())).any()
    for _ in range(_BISECTIONS if has_kink else 1):
        wishes = _wishes(posed(moved(_DEPTHS[-1], lift)), x, stop)
        if not wishes.any():
            trials = (moved(depth, lift) for depth in _DEPTHS)
            return next((each for each in trials if not _wishes(posed(each), x, stop).any()), None)
        low, high = np.where(wishes > 0, lift, low), np.where(wishes < 0, lift, high)
        if (low >= high).any():
            break
        lift = np.where(wishes != 0, (low + high) / 2, lift)
    return None


def require_peak(market: Oligopoly, x: Vector, field: str, stop: Stop) -> None:
    """Refuse sales that are a lesser peak of an owner's profit, unless there are leaders."""
    gains = np.zeros(0) if market.leads.any() else _gains(market, x, stop)
    for owner in np.flatnonzero(gains):
        message = (
            f"No such costs explain this. At those where a small change gains it nothing, "
            f"{market.owner_names[owner]!r} would earn {gains[owner]:.3g} more by a large "
            "one, as when its plants pay different ad valorem rates."
        )
        raise refusal(message, "firms", int(np.argmax(market.owner == owner)), field)


def _wishes(market: Oligopoly, x: Vector, stop: Stop) -> Vector:
    """Return a number for each owner that would leave x. A leader's says in which direction."""
    if not (leads := market.leads).any():
        return _gains(market, x, stop)
    from solvers.markets.leaders.equilibrium import LeadersGame

    moves = np.zeros(market.owners)
    try:
        moves[leads] = LeadersGame(market, stop).best_moves(x)
    except SolverError:
        return np.where(leads, -1.0, 0.0)
    return np.where(np.abs(moves) > _NO_MOVE * x.sum(), moves, 0.0)


def _gains(market: Oligopoly, x: Vector, stop: Stop) -> Vector:
    """Return what each owner would surely gain."""
    game = Game(market)
    doubtful = any_by(market.holder, suspects(market, game.evaluate(x)), market.owners)
    if not doubtful.any():
        return np.zeros(market.owners)
    found = best_deviations(game, x, 0 * game.h, doubtful[market.holder], _NO_GAIN, stop)
    return sum_by(market.holder, np.where(found.gain > _NO_GAIN * found.turnover, found.gain, 0.0))
