"""The thorough search for an equilibrium."""

import numpy as np

from solvers.arrays import Vector
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.conditions import Game
from solvers.markets.proofs.concavity import suspects
from solvers.model import Search
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path
from solvers.run.clock import Stop

_SHRINKINGS = (1e-2, 1e2)
_MOST_POINTS_A_PATH = 2
_MOST_JUMPS = 40
_MOST_OWNERS_IN_TURN = 10
_JUMP_TOLERANCE = 1e-9


def search_widely(game: Game, guess: Vector, iterate: Vector, stop: Stop) -> Search:
    """Follow paths from several starts. Being resumed after a point means that it was refused."""
    even = game.typical(game.evaluate(guess))
    origin, jumped = np.append(guess, np.zeros_like(game.h)), False
    for start in (guess, even, iterate, *(even * factor for factor in _SHRINKINGS)):
        found = 0
        for w in follow_central_path(game, game.feasible.clip(start)):
            yield w
            if w is not None:
                origin, found = w, found + 1
            if found == _MOST_POINTS_A_PATH:
                break
        if not jumped and suspects(game.market, game.at(origin).evaluation).any():
            jumped = True
            yield from _best_response_dynamics(game, origin, stop)


def _best_response_dynamics(game: Game, w: Vector, stop: Stop) -> Search:
    """Let owners with several peaks jump to their highest, and settle the market around them."""
    market = game.market
    few = market.owners <= _MOST_OWNERS_IN_TURN
    shape = (market.periods, market.owners * market.markets)
    most_in_turn = _MOST_OWNERS_IN_TURN * market.markets
    seen: set[bytes] = set()

    def is_new(w: Vector, kind: bytes) -> bool:
        known = len(seen)
        seen.add(kind + w[: market.size].astype(np.float32).tobytes())
        return len(seen) > known

    for _ in range(_MOST_JUMPS):
        x, multipliers = np.split(w, [market.size])
        holdings = suspects(market, game.evaluate(x)) | few
        found = best_deviations(game, x, multipliers, holdings, _JUMP_TOLERANCE, stop)
        keen = found.gain > _JUMP_TOLERANCE * found.turnover
        if not keen.any():
            return
        gains = np.where(keen, found.gain, 0.0).reshape(shape)
        is_crowded = np.count_nonzero(gains, axis=1, keepdims=True) > most_in_turn
        keen &= (is_crowded | (gains == gains.max(axis=1, keepdims=True))).ravel()
        w = np.append(np.where(keen[market.holding], found.x, x), multipliers)
        if not is_new(w, b"jump"):
            return
        for settled in solve_by_active_set(game, w):
            # Settling may lead back to a refused point, and then only more jumps can help.
            if settled is not None and is_new(settled, b"rest"):
                yield settled
                w = settled
        yield None
