"""Solve variants of one market side by side, as if they were the periods of one year."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import any_by
from solvers.markets.analysis.best_responses import periods_with_a_gap
from solvers.markets.analysis.figures import figures_of, shadow_prices
from solvers.markets.analysis.pass_through import PassThrough
from solvers.markets.complementarity import with_lowest_shadow_prices, with_strictest_multipliers
from solvers.markets.conditions import Game, Marginals
from solvers.markets.estimate import estimate
from solvers.markets.layout import stacked
from solvers.markets.model import leaves_the_method_open, notes_on_limits
from solvers.markets.nash import Outcome, require_one_price
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import enclosure
from solvers.markets.proofs.bounds import price_bounds
from solvers.markets.proofs.concavity import suspects
from solvers.markets.proofs.disproof import disprove, hides_its_costs
from solvers.markets.proofs.feasibility import feasible_market, seems_infeasible
from solvers.markets.proofs.monotone import Monotonicity
from solvers.markets.proofs.uniqueness import uniqueness
from solvers.markets.solve import solve_on_clock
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
    for number in sorted(range(len(markets)), key=lambda number: number not in hopeful):
        found[number] = found.get(number) or _solve_alone(markets[number], settings, clock)
    return [found[number] for number in range(len(markets))]


def _solve_alone(
    market: Oligopoly, settings: Settings, clock: Clock
) -> Outcome | InvalidProblemError:
    try:
        return solve_on_clock(market, settings, clock, differentiate=False)
    except InvalidProblemError as error:
        return error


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
    w = _equilibrium(game, x, clock)
    if w is not None:
        proof = enclosure.enclose(game, with_strictest_multipliers(game, w, seconds), clock.is_over)
        if proof is not None:
            lowest = with_lowest_shadow_prices(game, w, seconds)
            return _outcomes(markets, game, lowest, proof, settings, clock)
    outcomes, size = [], markets[0].size
    step = -(-len(markets) // _PARTS)
    for first in range(0, len(markets), step):
        start = None if w is None else w[: game.size][first * size : (first + step) * size]
        outcomes += _solve_stack(markets[first : first + step], settings, clock, start)
    return outcomes


def _equilibrium(game: Game, x: Vector | None, clock: Clock) -> Vector | None:
    """Follow the central path, unless `x` is all that the solution needs."""
    if x is not None and not len(game.h):
        return first_point(solve_by_active_set(game, x), clock.is_over)
    guess = estimate(game.market)
    if guess is None:
        return None
    w = first_point(follow_central_path(game, game.feasible.clip(guess)), clock.is_over)
    return None if clock.is_over() else w


def _outcomes(
    markets: list[Oligopoly],
    game: Game,
    w: Vector,
    proof: enclosure.Enclosure,
    settings: Settings,
    clock: Clock,
) -> list[Outcome | None]:
    """Judge each market by its own part of the stack."""
    stack, state, count = game.market, game.at(w), len(markets)
    residuals = np.zeros(stack.periods)
    np.maximum.at(residuals, game.period_of, game.residuals(state))
    doubtful = _doubtful_periods(game, state.evaluation, w) | (residuals > BEST_MARKET_RESIDUAL)
    rows = np.cumsum([len(market.maxima) for market in markets])[:-1]
    parts = zip(
        markets,
        state.evaluation.split(count),
        np.split(w[game.size + stack.plant_rows :], rows),
        proof.split(count),
        residuals.reshape(count, -1).max(axis=1).tolist(),
        any_by(np.arange(stack.periods) // markets[0].periods, doubtful, count),
        strict=True,
    )
    outcomes: list[Outcome | None] = []
    for market, at, multipliers, own_proof, residual, is_doubtful in parts:
        monotonicity, bound = Monotonicity(market, at.slope), own_proof.distance(at.x)
        unique, notes = uniqueness(market, monotonicity, own_proof)
        assessment = Assessment(
            residual, bound, unique, (*notes_on_limits(market), *notes, _NO_RATE)
        )
        point = Point(at.x, shadow_prices(market, multipliers))
        solution = solution_at(point, assessment, settings, clock)
        if is_doubtful or solution.status != "converged":
            outcomes.append(None)
            continue
        on_prices = price_bounds(market, at, bound, np.inf)
        outcome = Outcome(
            market=market,
            solution=solution,
            figures=figures_of(market, at, multipliers),
            best_response_gaps=np.zeros(market.owners),
            price_error_bounds=on_prices,
            pass_through=PassThrough.unknown(market),
        )
        outcomes.append(outcome)
    return outcomes


def _doubtful_periods(game: Game, at: Marginals, w: Vector) -> Mask:
    """Return the periods in which an owner might gain, which takes a solve of their own to tell."""
    stack, multipliers = game.market, w[game.size :]
    by_sale = (
        suspects(stack, at)[stack.holding] | hides_its_costs(game, at, multipliers)[stack.cell]
    )
    has_gap = periods_with_a_gap(game, Point(at.x, multipliers))
    return any_by(stack.period, by_sale, stack.periods) | has_gap
