"""Solve variants of one market side by side, as if they were the periods of one year."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from solvers.arrays import Vector
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import any_by, max_by
from solvers.markets.analysis.best_responses import OwnProblems
from solvers.markets.analysis.figures import Outcome, PassThrough, figures_of, shadow_prices
from solvers.markets.complementarity import with_lowest_prices, with_strictest_multipliers
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import stacked
from solvers.markets.model import leaves_the_method_open, notes_on_limits
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import enclosure
from solvers.markets.proofs.bounds import Monotonicity, price_bounds
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import disprove, hides_its_costs
from solvers.markets.proofs.feasibility import feasible_market, seems_infeasible
from solvers.markets.search import estimate
from solvers.markets.solve import require_one_price, solve_on_clock
from solvers.model import Assessment, Point, first_point
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import follow_central_path
from solvers.run.clock import Clock
from solvers.run.verdict import solution_at
from solvers.settings import Settings

# Enough sales to hide the cost of a call to NumPy, and few enough to stay in the cache.
_SALES_AT_ONCE = 10_000
_FEWEST_STACKED = 3
_PARTS = 4
_NO_RATE = "No rate is certified: this market was solved together with others, without steps."

Record = TypeVar("Record", Marginals, enclosure.Enclosure)


def solve_many(
    markets: Sequence[Oligopoly], settings: Settings | None = None, clock: Clock | None = None
) -> list[Outcome | InvalidProblemError]:
    """Return each market's outcome without its pass-through, or the error that refuses it.

    Markets of one shape and ownership are solved together under `auto`, and each gets its own
    verdict and bound. The rest are solved one by one. All share the time limit.

    >>> from solvers.markets import Demand
    >>> duopoly = Oligopoly(Demand.linear(100, 1), marginal_cost=[10, 10])
    >>> outcomes = solve_many([duopoly.replace(tax=tax) for tax in (0, 15, 30)])
    >>> [round(float(each.figures.price[0]), 6) for each in outcomes]
    [40.0, 50.0, 60.0]
    """
    settings = settings or Settings()
    clock = clock or Clock(settings.time_limit)
    found: dict[int, Outcome | InvalidProblemError] = {}
    everyone = range(len(markets))
    with clock.running():
        # A refusal can take long to prove, so those markets wait until the others are solved.
        hopeful = {
            number: market
            for number, market in enumerate(markets)
            if clock.is_over() or not seems_infeasible(market, clock.seconds_for_proof)
        }
        for numbers in _stacks(hopeful, settings, clock):
            outcomes = _solve_stack([markets[number] for number in numbers], settings, clock)
            found |= {n: each for n, each in zip(numbers, outcomes, strict=True) if each}
    for number in sorted(set(everyone) - set(found), key=lambda n: (n not in hopeful, n)):
        try:
            found[number] = solve_on_clock(markets[number], settings, clock, differentiate=False)
        except InvalidProblemError as error:
            found[number] = error
    return [found[number] for number in everyone]


def _stacks(markets: dict[int, Oligopoly], settings: Settings, clock: Clock) -> Iterator[list[int]]:
    """Yield the numbers of markets that can be solved together."""
    alike = defaultdict(list)
    for number, market in markets.items() if leaves_the_method_open(settings) else ():
        if not clock.is_over() and _is_stackable(market, clock):
            alike[market.periods, market.markets, market.owner.tobytes()].append(number)
    for numbers in alike.values():
        stacks = -(-len(numbers) * markets[numbers[0]].size // _SALES_AT_ONCE)
        yield from (part.tolist() for part in np.array_split(numbers, stacks))


def _is_stackable(market: Oligopoly, clock: Clock) -> bool:
    """Whether an equilibrium may exist that the enclosure can prove."""
    if not market.features <= enclosure.COVERS or market.is_mixed.any() or disprove(market):
        return False
    try:
        require_one_price(market)
        return feasible_market(market, clock.seconds_for_proof)[0] is market
    except InvalidProblemError:
        return False


def _solve_stack(
    markets: list[Oligopoly], settings: Settings, clock: Clock, x: Vector | None = None
) -> list[Outcome | None]:
    """Return the outcomes that are proved. A market that spoils the rest is split off."""
    if len(markets) < _FEWEST_STACKED or clock.is_over():
        return [None] * len(markets)
    game, seconds = Game(stacked(markets)), clock.seconds_for_proof
    w, stop = None, clock.is_over
    if x is not None and not len(game.h):
        w = first_point(solve_by_active_set(game, x), stop)
    elif (guess := estimate(game.market)) is not None:
        w = first_point(follow_central_path(game, game.feasible.clip(guess)), stop)
    if w is None or stop():
        w = None
    elif proof := enclosure.enclose(game, with_strictest_multipliers(game, w, seconds), stop):
        lowest = with_lowest_prices(game, w, game.market.charged_hours, seconds)
        return list(_outcomes(markets, game, lowest, proof, settings, clock))
    outcomes, size = [], markets[0].size
    step = -(-len(markets) // _PARTS)
    for first in range(0, len(markets), step):
        start = None if w is None else w[: game.size][first * size : (first + step) * size]
        outcomes += _solve_stack(markets[first : first + step], settings, clock, start)
    return outcomes


def _outcomes(
    markets: list[Oligopoly],
    game: Game,
    w: Vector,
    proof: enclosure.Enclosure,
    settings: Settings,
    clock: Clock,
) -> Iterator[Outcome | None]:
    """Judge each market by its own part of the stack."""
    stack, state, count = game.market, game.at(w), len(markets)
    at, y = state.evaluation, w[game.size :]
    number_of = game.period_of // markets[0].periods
    residuals = max_by(number_of, game.residuals(state), count)
    # Where an owner might gain, it takes a solve of that market alone to tell.
    own = OwnProblems(game, Point(at.x, y))
    by_sale = suspects(stack, at)[stack.holding] | hides_its_costs(game, at, y)[stack.cell]
    doubtful = by_sale.reshape(count, -1).any(axis=1) | (residuals > BEST_MARKET_RESIDUAL)
    doubtful |= any_by(own.whole.period_of // markets[0].periods, own.is_off, count)
    rows = np.cumsum([len(market.maxima) for market in markets])[:-1]
    of_limits = np.split(y[stack.plant_rows :], rows)
    for number, market in enumerate(markets):
        part, own_proof = _part(at, number, count), _part(proof, number, count)
        residual, bound = float(residuals[number]), own_proof.distance(part.x)
        unique, notes = enclosure.uniqueness(market, Monotonicity(market, part.slope), own_proof)
        notes = (*notes_on_limits(market), *notes, _NO_RATE)
        point = Point(part.x, shadow_prices(market, of_limits[number]))
        solution = solution_at(point, Assessment(residual, bound, unique, notes), settings, clock)
        if doubtful[number] or solution.status != "converged":
            yield None
            continue
        figures, gaps = figures_of(market, part, of_limits[number]), np.zeros(market.owners)
        on_prices = price_bounds(market, part, bound, np.inf)
        yield Outcome(market, solution, figures, gaps, on_prices, PassThrough.unknown(market))


def _part(whole: Record, number: int, count: int) -> Record:
    """Return one market's part of each array in a record of a stack."""
    arrays = ((name, each) for name, each in vars(whole).items() if isinstance(each, np.ndarray))
    return replace(whole, **{name: each.reshape(count, -1)[number] for name, each in arrays})
