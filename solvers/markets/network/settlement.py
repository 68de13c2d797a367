"""What a point of the grid's system means for the posted market: sales, prices and charges."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify.tolerances import MOST_CANCELLATION
from solvers.linalg.groups import accurate_sum_by, ratio
from solvers.markets.analysis.figures import Figures, Lines, figures_of
from solvers.markets.conditions import Game
from solvers.markets.network.system import GridSystem
from solvers.markets.oligopoly import Oligopoly
from solvers.model import Point


class Settlement:
    """`game` is the owners' at the grid's charges. Arrays with two axes have a row a period."""

    def __init__(self, system: GridSystem, w: Vector) -> None:
        self._system, self._w, self._exchange = system, w, system.exchange
        exchange, watched, market = system.exchange, system.watched, system.exchange.market
        on_cells, _, on_lines, self._on_limits = np.split(
            w[system.size :], [exchange.venue.cells, system.balances, system.first_limit]
        )
        self.flow = exchange.load_flow.flows(exchange.injections(w))
        signed = np.zeros_like(self.flow)
        np.add.at(signed, (watched.period, watched.line), watched.sign * on_lines)
        self._shadow_price, priced = np.abs(signed), np.flatnonzero(signed.any(axis=0))
        # What the grid charges to carry a unit from the first node to each.
        self._charge = -signed[:, priced] @ exchange.load_flow.factors(priced)

        sales, _, consumption = exchange.split(w)
        self._bought = np.zeros((market.periods, market.markets))
        self._bought[:, exchange.buyers] = consumption.reshape(market.periods, -1)
        self._price = np.full_like(self._bought, np.nan)
        on_curves = (exchange.level - exchange.slope * consumption).reshape(market.periods, -1)
        self._price[:, exchange.buyers] = on_curves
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
        self._state = state = game.at(game.join(self.point))
        residuals = game.residual(state), system.residual(system.at(w)), self._grid_residual()
        self.residual = float(np.max(residuals))

    @property
    def priced_out(self) -> Mask:
        """The nodes with a demand that, in some period with trade, buy nothing."""
        idle = (self._bought == 0) & self._bought.any(axis=1, keepdims=True)
        return np.asarray(idle.any(axis=0) & self._exchange.market.has_demand)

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
            venue = venue.varied(
                unit_cost=venue.unit_cost + charge, cost_parts=(*venue.cost_parts, charge)
            )
        # A charge is a difference of prices, and carries their rounding.
        usual = exchange.price_size
        sizes = np.minimum(usual + np.abs(self._charge).max(axis=1), MOST_CANCELLATION * usual)
        return venue.varied(
            net_cost=venue.net_cost + charge,
            net_cost_terms=venue.net_cost_terms + sizes[venue.period],
        )

    def _point(self) -> Point:
        """Return the venue's sales and multipliers. A trader's plants share all its sales alike."""
        system, exchange, venue = self._system, self._exchange, self._exchange.venue
        sales, output, _ = exchange.split(self._w)
        if venue.markets == 1:
            return Point(output, self._on_limits)
        sales = sales.reshape(-1, venue.markets)
        x = (
            ratio(sales, sales.sum(axis=1, keepdims=True))[exchange.trader] * output[:, None]
        ).ravel()
        push = exchange.split(system.at(self._w).field)[1]
        capped, floored = venue.runs_with_rows
        rents = (-push * (output >= venue.capacity)).clip(0)[capped]
        losses = (push * (output <= venue.min_output)).clip(0)[floored]
        return Point(x, np.concatenate([rents, losses, self._on_limits]))

    def posted(self, x: Vector) -> Vector:
        """Lay the venue's sales out by node. In a pool a plant sells at its own."""
        exchange, market = self._exchange, self._exchange.market
        sales = np.zeros((market.runs, market.markets))
        if exchange.has_arbitrage:
            sales[np.arange(market.runs), np.tile(market.inputs["node"], market.periods)] = x
        else:
            sales[:, exchange.buyers] = x.reshape(market.runs, -1)
        return sales.ravel()

    def lines(self) -> Lines:
        """Return the flows and shadow prices averaged over the hours, and the total rents."""
        hours = self._exchange.market.hours
        return Lines(
            flow=hours @ self.flow / hours.sum() + 0.0,
            shadow_price=hours @ self._shadow_price / hours.sum(),
            congestion_rent=hours @ (self._shadow_price * np.abs(self.flow)),
        )

    def figures(self, of_limits: Vector) -> Figures:
        """Put the nodes' figures in place of those of the charged venue's markets."""
        venue = figures_of(self._venue, self._state.evaluation, of_limits)
        exchange, market = self._exchange, self._exchange.market
        hours, price, bought = market.hours, self._price, self._bought
        total, over_time = hours @ bought, hours @ price / hours.sum()
        slope = np.zeros_like(bought)
        slope[:, exchange.buyers] = exchange.slope.reshape(market.periods, -1)

        def by_node(values: Vector) -> Vector:
            spread = np.full((*values.shape[:-1], market.markets), np.nan)
            spread[..., exchange.buyers] = values
            return spread

        periods = venue.periods and replace(
            venue.periods, price=price, total_output=bought, hhi=by_node(venue.periods.hhi)
        )
        rent = self._shadow_price * np.abs(self.flow)
        return replace(
            venue,
            price=np.where(total > 0, hours @ (price * bought) / total, over_time),
            time_weighted_price=over_time,
            total_output=total,
            hhi=by_node(venue.hhi),
            modified_hhi=by_node(venue.modified_hhi),
            consumer_surplus=hours @ (slope * bought * bought) / 2,
            periods=periods,
            period_lines=Lines(
                flow=self.flow, shadow_price=self._shadow_price, congestion_rent=rent
            ),
            congestion_rent=float(hours @ rent.sum(axis=1)),
        )

    def _grid_residual(self) -> float:
        """Return how far a line is overloaded, or priced without being full, beside the trade."""
        exchange = self._exchange
        excess = np.abs(self.flow) - exchange.load_flow.maxima
        excess = np.where(self._shadow_price > 0, np.abs(excess), excess.clip(0))
        return float((excess / exchange.quantity_size[:, None]).max())
