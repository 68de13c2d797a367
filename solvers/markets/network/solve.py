"""Solve a market on a grid, and check the answer in the posted market at the charges found.

A line gets a row only once a solution has overloaded it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.arrays import EPS, Mask, Vector
from solvers.certify.feasibility import find_conflict
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, ROUNDING_RESIDUAL, SOLVED_RESIDUAL
from solvers.linalg.groups import ratio, sum_by
from solvers.markets.analysis.best_responses import best_response_gaps
from solvers.markets.analysis.figures import Outcome, PassThrough, shadow_prices
from solvers.markets.complementarity import with_lowest_prices
from solvers.markets.inputs import refusal
from solvers.markets.network.settlement import Settlement
from solvers.markets.network.system import Exchange, GridSystem
from solvers.markets.network.venue import require_covered
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs.feasibility import named_limits
from solvers.model import Assessment, Point, Search, first_point
from solvers.newton.active_set import solve_by_active_set
from solvers.newton.central_path import search_central_paths
from solvers.newton.system import Face, face_of
from solvers.run.clock import Clock
from solvers.run.verdict import TRACE_OF_ONE, Ending, solution_at
from solvers.settings import Settings
from solvers.wording import listed

# Of the lines overloaded in one period, this many are watched at a time. Relieving the worst
# relieves many others.
_LINES_AT_ONCE = 100
_MANY_SALES, _RESUMPTIONS = 500, 8
_POLISHES, _NEAR = 3, 1e-5
_VERIFIED = "the firms' and the lines' conditions hold"
_STALLED = "the search stopped making progress; check the units, and for lines that leave no room"
_ROUNDING = "rounding keeps the tolerance out of reach; loosen tolerance, or try other units"


def solve_network(market: Oligopoly, settings: Settings, clock: Clock) -> Outcome:
    """Return the equilibrium, or the last point reached and a status, with the figures there."""
    require_covered(market)
    settings.require_auto("A market with a network")
    with clock.running():
        clearing = _Clearing(Exchange(market), settings.max_iterations, clock)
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
    no_bounds, no_rates = np.full(market.markets, np.nan), PassThrough.unknown(market)
    return Outcome(market, solution, figures, gaps, no_bounds, no_rates, settlement.lines())


def _notes(market: Oligopoly, settlement: Settlement) -> Iterator[str]:
    yield (
        "No error bound is given: no proof covers a network. Its transfer factors are rounded, so "
        "a bound on the system that was solved would be none on the market posted."
    )
    yield "Firms take the grid's charges as given, also in their best-response gaps."
    if market.inputs["network"].arbitrage and len(settlement.priced_out):
        names = [repr(market.market_names[node]) for node in settlement.priced_out]
        yield (
            f"The price is too high for any sales in {listed('market', names)}, at least at times. "
            "Firms are still taken to count on the slope of all the markets' demands together."
        )


class _Clearing:
    """`w` is the last point reached of `system`, and `steps` counts Newton's steps."""

    def __init__(self, exchange: Exchange, most_steps: int, clock: Clock) -> None:
        self._exchange, self._most_steps, self._clock = exchange, most_steps, clock
        self._is_large = not exchange.has_arbitrage and len(exchange.sales) > _MANY_SALES
        self.system = GridSystem(exchange, np.zeros(0, np.intp))
        self.w, self.steps = np.append(exchange.lower, np.zeros_like(self.system.h)), 0

    def run(self) -> Ending | None:
        """Solve until no line is overloaded, or return why not. Refuses lines that must be."""
        search = search_central_paths(self.system, self.w)
        if self._is_large:
            self._start_from_a_pool()
            search = self._search_from_here()
        while not (failure := self._follow(search)):
            overload = self._overload()
            rank = np.argsort(np.argsort(-overload, axis=1), axis=1)
            if not self._watch((overload > BEST_MARKET_RESIDUAL) & (rank < _LINES_AT_ONCE)):
                self._watch(overload > -SOLVED_RESIDUAL)
                break
            search = self._search_from_here()
        if failure == "stalled":
            self._require_feasible()
        return failure

    def with_lowest_prices(self) -> Vector:
        """Return w with the least sum of shadow prices, in which a line's counts by its hours."""
        system, market = self.system, self._exchange.market
        hours = np.append(market.hours.sum() / market.hours[system.period], market.charged_hours)
        return with_lowest_prices(system, self.w, hours, self._clock.seconds_for_proof)

    def _start_from_a_pool(self) -> None:
        """Take the point and the lines of the market with arbitrage, which is cheap and alike."""
        exchange, market = self._exchange, self._exchange.market
        network = replace(market.inputs["network"], arbitrage=True)
        market = market.replace(network=network, reach=True, transport_cost=0, limits=None)
        pool = _Clearing(Exchange(market), self._most_steps, self._clock)
        pool.run()
        self.system, self.steps = GridSystem(exchange, pool.system.watched), pool.steps
        _, output, bought = pool.system.exchange.split(pool.w)
        period = exchange.period[exchange.consumption]
        shares = ratio(bought, sum_by(period, bought)[period])[exchange.traders.cell]
        sales = sum_by(exchange.trader, output)[exchange.traders.run] * shares
        multipliers = np.zeros_like(self.system.h)
        on_lines = pool.w[pool.system.size + pool.system.balances :]
        multipliers[self.system.balances : self.system.first_limit] = on_lines
        self.w = self.system.clip(np.concatenate([sales, output, bought, multipliers]))

    def _search_from_here(self) -> Search:
        """Resume the active-set method a few times: with many sales the path is far slower."""
        system, w = self.system, self.w
        is_new = (np.arange(len(w)) >= system.size) & (system.at(w).field < 0)
        face: Face | None = face_of((w <= system.lower) & ~is_new, w >= system.upper)
        for _ in range(_RESUMPTIONS if self._is_large and system.is_affine else 1):
            for reached in solve_by_active_set(system, w, face):
                w = w if reached is None else reached
                yield reached
            face = None
        yield from search_central_paths(system, w)

    def _follow(self, search: Search) -> Ending | None:
        """Move to the first proposal that solves the system, or return why there is none."""
        while self.steps < self._most_steps and not self._clock.is_over():
            proposal = next(search, False)
            if proposal is None:
                self.steps += 1
                self._clock.position = self.steps, 0.0
            elif isinstance(proposal, bool):
                break
            elif (w := _polished(self.system, proposal)) is not None:
                self.w = w
                return None
        is_spent = self.steps >= self._most_steps
        return self._clock.interruption() or ("iteration_limit" if is_spent else "stalled")

    def _overload(self) -> Vector:
        """Return how far each unwatched flow is above its maximum, as a share of the trade.

        A period's row has each line in both directions: one with no room is full both ways.
        """
        exchange = self._exchange
        flows = exchange.load_flow.flows(exchange.injections(self.w))
        excess = np.stack([flows, -flows], axis=2) - exchange.load_flow.maxima[:, None]
        excess.flat[self.system.watched] = -np.inf
        return np.asarray(excess.reshape(len(flows), -1) / exchange.quantity_size[:, None])

    def _watch(self, chosen: Mask) -> bool:
        """Add rows for these periods and lines, and return whether there were any."""
        old, added = self.system, np.flatnonzero(chosen)
        if len(added):
            self.system = GridSystem(self._exchange, np.append(old.watched, added))
            self.w = np.insert(self.w, old.size + old.first_limit, np.zeros(len(added)))
        return len(added) > 0

    def _require_feasible(self) -> None:
        system, market = self.system, self._exchange.market
        conflict = find_conflict(system.feasible, self._clock.seconds_for_proof)
        if conflict is None or conflict.is_rounding:
            return
        rows, names = np.array(conflict.rows) - system.balances, market.inputs["network"].names
        count = len(system.line)
        lines = np.unique(system.line[rows[(rows >= 0) & (rows < count)]])
        parts = [listed("line", [repr(names[line]) for line in lines])] if len(lines) else []
        if rows.max() >= count:
            parts.append(named_limits(market, rows[rows >= count] - count))
        message = f"No outputs within the firms' ranges keep to {' and '.join(parts)}."
        field = "network" if len(lines) else "limits"
        raise refusal(f"{message} Raise a max, or lower a min_output.", field)


def _polished(system: GridSystem, w: Vector) -> Vector | None:
    """Return the solution that w all but is, with no specks of rounding beside the bounds."""
    best, lowest = None, BEST_MARKET_RESIDUAL
    for _ in range(_POLISHES):
        speck = ROUNDING_RESIDUAL / 10 * system.scales
        w = np.where(w - system.lower < speck, system.lower, w)
        w = np.where(system.upper - w < speck, system.upper, w)
        residual = system.residual(system.at(w))
        if residual <= lowest:
            best, lowest = w, residual
        if not 4 * EPS < residual < _NEAR:
            break
        refined = first_point(solve_by_active_set(system, w, rounds=2), lambda: False)
        w = w if refined is None else refined
    return best
