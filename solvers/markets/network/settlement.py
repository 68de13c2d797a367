"""What a point of the grid's system means for the posted market: sales, prices and charges."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector, largest
from solvers.certify.tolerances import MOST_CANCELLATION, SOLVED_RESIDUAL
from solvers.linalg.groups import accurate_sum_by, ratio
from solvers.markets.analysis.figures import Figures, Lines, figures_of
from solvers.markets.conditions import Game
from solvers.markets.network.system import GridSystem
from solvers.markets.oligopoly import Oligopoly
from solvers.model import Point, first_point
from solvers.newton.active_set import solve_by_active_set

_ONLY_ROUNDING = 1e-8


class Settlement:
    """`game` is the owners' at the grid's charges. Arrays with two axes have a row a period."""

    def __init__(self, system: GridSystem, w: Vector) -> None:
        self._system, self._w, self._exchange = system, w, system.exchange
        exchange, market = system.exchange, system.exchange.market
        ends = [exchange.venue.cells, system.balances, system.first_limit]
        on_cells, _, on_lines, self._on_limits = np.split(w[system.size :], ends)
        flow = exchange.load_flow.flows(exchange.injections(w))
        signed = np.zeros_like(flow)
        np.add.at(signed, (system.period, system.line), system.sign * on_lines)
        self._lines = Lines(flow, np.abs(signed), np.abs(signed * flow))
        priced = np.flatnonzero(signed.any(axis=0))
        # What the grid charges to carry a unit from the first node to each.
        self._charge = -signed[:, priced] @ exchange.load_flow.factors(priced)

        sales, _, consumption = exchange.split(w)
        on_curves = (exchange.level - exchange.slope * consumption).reshape(market.periods, -1)
        self._bought = self._by_node(consumption.reshape(market.periods, -1), 0.0)
        self._price = self._by_node(on_curves)
        if exchange.has_arbitrage:
            totals = accurate_sum_by(exchange.traders.cell, sales)[:, None]
            pool = exchange.cell_demand.price(totals)
            self._charge -= on_cells[:, None]
            # With no trade a range of prices would do, and the lowest is taken.
            above = (pool + self._charge)[:, exchange.buyers] - on_curves
            self._charge -= np.where(totals > 0, 0.0, above.min(axis=1, keepdims=True))
            self._price = pool + self._charge

        self._venue, self.point = self._charged_venue(), self._point()
        self.game = game = Game(self._venue)
        self._state = game.at(game.join(self.point))
        of_firms = self._polish()
        # A line must not be overloaded, nor priced without being full.
        excess = np.abs(flow) - exchange.load_flow.maxima
        excess = np.where(signed != 0, np.abs(excess), excess.clip(0))
        on_firms = of_firms, system.residual(system.at(w))
        self.residual = largest(np.append(on_firms, excess / exchange.quantity_size[:, None]))
        # The nodes with a demand that, in some period with trade, buy nothing.
        is_idle = (self._bought == 0) & self._bought.any(axis=1, keepdims=True)
        self.priced_out = np.flatnonzero(is_idle.any(axis=0) & market.has_demand)

    def _polish(self) -> float:
        """Return the firms' residual, after taking out rounding that the grid's form put in.

        There, large charges may cancel that are absent here. The flows are those of the old
        outputs, so the move counts as a residual too.
        """
        game, before = self.game, self._state
        residual = game.residual(before)
        if not SOLVED_RESIDUAL < residual < _ONLY_ROUNDING:
            return residual
        w = first_point(solve_by_active_set(game, before.w, rounds=2), lambda: False)
        if w is None:
            return residual
        after, size = game.at(w), self._exchange.quantity_size.min()
        polished = max(game.residual(after), np.abs(w - before.w)[: game.size].sum() / size)
        if polished < residual:
            self._state, self.point = after, Point(w[: game.size], w[game.size :])
        return float(min(polished, residual))

    def _by_node(self, values: Vector, elsewhere: float = np.nan) -> Vector:
        """Spread the last axis, which lists the nodes that have a demand, over all the nodes."""
        spread = np.full((*values.shape[:-1], self._exchange.market.markets), elsewhere)
        spread[..., self._exchange.buyers] = values
        return spread

    def _charged_venue(self) -> Oligopoly:
        """Return the owners' market: a pool's charges are in its prices, and others are costs."""
        exchange = self._exchange
        venue, nodes = exchange.venue, exchange.market.inputs["node"]
        at_plant = self._charge[venue.period, nodes[venue.plant]]
        if exchange.has_arbitrage:
            charge = -venue.retained * at_plant
            venue = venue.varied(demand=replace(venue.demand, level=venue.demand.level + at_plant))
        else:
            charge = self._charge[venue.period, exchange.buyers[venue.market]] - at_plant
            parts = (*venue.cost_parts, charge)
            venue = venue.varied(unit_cost=venue.unit_cost + charge, cost_parts=parts)
        # A charge is a difference of prices, and carries their rounding.
        usual = exchange.price_size
        sizes = np.minimum(usual + np.abs(self._charge).max(axis=1), MOST_CANCELLATION * usual)
        terms = venue.net_cost_terms + sizes[venue.period]
        return venue.varied(net_cost=venue.net_cost + charge, net_cost_terms=terms)

    def _point(self) -> Point:
        """Return the venue's sales and multipliers. A trader's plants share all its sales alike."""
        system, exchange, venue = self._system, self._exchange, self._exchange.venue
        sales, output, _ = exchange.split(self._w)
        if venue.markets == 1:
            return Point(output, self._on_limits)
        sales = sales.reshape(-1, venue.markets)
        x = ratio(sales, sales.sum(axis=1, keepdims=True))[exchange.trader] * output[:, None]
        push = exchange.split(system.at(self._w).field)[1]
        capped, floored = venue.runs_with_rows
        rents = (-push * (output >= venue.capacity)).clip(0)[capped]
        losses = (push * (output <= venue.min_output)).clip(0)[floored]
        return Point(x.ravel(), np.concatenate([rents, losses, self._on_limits]))

    def posted(self, x: Vector) -> Vector:
        """Lay the venue's sales out by node. In a pool a plant sells at its own."""
        market = self._exchange.market
        if self._exchange.has_arbitrage:
            is_home = market.market == market.inputs["node"][market.plant]
            return np.where(is_home, x[market.run], 0.0)
        return self._by_node(x.reshape(market.runs, -1), 0.0).ravel()

    def lines(self) -> Lines:
        """Return the flows and shadow prices averaged over the hours, and the total rents."""
        hours = self._exchange.market.hours
        flow, shadow_price, rent = (hours @ each for each in vars(self._lines).values())
        return Lines(flow / hours.sum() + 0.0, shadow_price / hours.sum(), rent)

    def figures(self, of_limits: Vector) -> Figures:
        """Put the nodes' figures in place of those of the charged venue's markets."""
        venue = figures_of(self._venue, self._state.evaluation, of_limits)
        hours, price, bought, by_node = self._venue.hours, self._price, self._bought, self._by_node
        total, over_time = hours @ bought, hours @ price / hours.sum()
        slope = by_node(self._exchange.slope.reshape(len(hours), -1), 0.0)
        periods = venue.periods and replace(
            venue.periods, price=price, total_output=bought, hhi=by_node(venue.periods.hhi)
        )
        return replace(
            venue,
            price=np.where(total > 0, hours @ (price * bought) / total, over_time),
            time_weighted_price=over_time,
            total_output=total,
            hhi=by_node(venue.hhi),
            modified_hhi=by_node(venue.modified_hhi),
            consumer_surplus=hours @ (slope * bought * bought) / 2,
            periods=periods,
            period_lines=self._lines,
            congestion_rent=float(hours @ self._lines.congestion_rent.sum(axis=1)),
        )
