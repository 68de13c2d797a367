"""A network's equilibrium as one system, for the shared active-set method and central path.

Its unknowns are the traders' sales, the plants' outputs and the nodes' consumption. The traders'
conditions are those of their `Game`. Rows join the three parts: each market's sales are consumed,
each trader's are produced, and the watched lines and the limits hold.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solvers.arrays import EPS, Vector, largest
from solvers.feasible import FeasibleSet
from solvers.linalg.groups import Index, accurate_sum_by, any_by, sum_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import summing_matrix
from solvers.markets.network.load_flow import LoadFlow
from solvers.markets.network.venue import first_sales, node_demand, traders_of, venue_of
from solvers.markets.oligopoly import Oligopoly
from solvers.newton.sum_system import Evaluation, SumJacobian, SumSystem
from solvers.newton.system import PathPoint, State

# Quantities below this share of their usual size are measured against that share.
_SLIGHT = 1e-3


class Exchange:
    """All that does not depend on which lines are watched. x lists sales, outputs, consumption."""

    def __init__(self, market: Oligopoly) -> None:
        self.market, self.has_arbitrage = market, market.inputs["network"].arbitrage
        self.load_flow = LoadFlow(market.inputs["network"], market.market_names)
        self.venue = venue = venue_of(market)
        self.traders, trader = traders_of(venue)
        self.game, traders = Game(self.traders), self.traders
        self.buyers = np.flatnonzero(market.has_demand)

        periods = np.arange(market.periods)[:, None]
        self.trader = (periods * traders.plants + trader).ravel()  # by run
        first_cell = periods * venue.markets
        self.cell = (first_cell + np.arange(len(self.buyers)) % venue.markets).ravel()  # by buyer
        self._splits = np.cumsum([traders.size, venue.runs])
        self.size = int(self._splits[-1]) + len(self.cell)
        self.sales, self.outputs, self.consumption = np.split(np.arange(self.size), self._splits)
        of_runs, of_buyers = np.arange(venue.runs) // venue.plants, self.cell // venue.markets
        self.period = np.concatenate([traders.period, of_runs, of_buyers])
        curves = market.demand[market.cell_sale[np.tile(market.has_demand, market.periods)]]
        self.level, self.slope = curves.level, curves.response
        self.cell_demand = node_demand(venue)
        transport = venue.inputs["transport_cost"][venue.plant, venue.market]
        self.unit_cost = (venue.unit_cost - transport)[first_sales(venue)]

        # A pool's ad valorem tax also falls on the grid's charge, which is part of the price.
        self.weight = market.hours[self.period]
        if self.has_arbitrage:
            self.weight[: self._splits[-1]] /= np.append(traders.retained, venue.retained)
        sells = traders.reach & any_by(self.trader, venue.capacity > 0, traders.runs)[traders.run]
        buys = any_by(traders.cell, sells, traders.cells)[self.cell]
        self.lower = np.concatenate([0 * sells, venue.min_output, 0 * buys])
        sold, bought = np.where(sells, np.inf, 0.0), np.where(buys, np.inf, 0.0)
        self.upper = np.concatenate([sold, venue.capacity, bought])
        self._set_sizes()

    def split(self, x: Vector) -> list[Vector]:
        """Return the sales, the outputs and the consumption."""
        return np.split(x[: self.size], self._splits)

    def injections(self, x: Vector) -> Vector:
        """Return output less consumption, by period and node."""
        market, (_, output, consumption) = self.market, self.split(x)
        nodes = np.arange(market.periods)[:, None] * market.markets + market.inputs["node"]
        net = sum_by(nodes.ravel(), output, market.cells).reshape(market.periods, -1)
        net[:, self.buyers] -= consumption.reshape(market.periods, -1)
        return net

    def balances(self) -> tuple[sparse.csr_array, Index]:
        """Return the rows that must be zero, by cell and then by trader, and their periods."""
        traders, cells, runs = self.traders, self.traders.cells, self.traders.runs
        blocks: list[list[Any]] = [
            [summing_matrix(traders.cell, cells), None, -summing_matrix(self.cell, cells)],
            [traders.run_sums, -summing_matrix(self.trader, runs), None],
        ]
        period = np.append(np.arange(cells) // traders.markets, np.arange(runs) // traders.plants)
        return sparse.block_array(blocks, format="csr"), period

    def line_rows(self, period: Index, line: Index, sign: Vector) -> sparse.csr_array:
        """Return the rows that take x to these flows."""
        lines, which = np.unique(line, return_inverse=True)
        factors = self.load_flow.factors(lines)
        on_nodes = np.hstack([factors[:, self.market.inputs["node"]], -factors[:, self.buyers]])
        parts = [part.reshape(self.market.periods, -1) for part in (self.outputs, self.consumption)]
        values, columns = on_nodes[which] * sign[:, None], np.hstack(parts)[period]
        starts = np.arange(len(which) + 1) * on_nodes.shape[1]
        rows = sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(which), self.size))
        rows.eliminate_zeros()
        return rows

    def limit_rows(self) -> sparse.csr_array:
        """Return the limits. A plant's weight on its first sale counts on its whole output."""
        venue, traders = self.venue, self.traders
        weights, first = venue.weights, first_sales(venue)
        run = np.unique(self.trader, return_index=True)[1][traders.run]
        on_sales = weights[:, run * venue.markets + traders.market] - weights[:, first[run]]
        unused = sparse.csr_array((len(venue.maxima), len(self.cell)))
        rows = sparse.csr_array(sparse.hstack([on_sales, weights[:, first], unused]))
        rows.eliminate_zeros()
        return rows

    def _set_sizes(self) -> None:
        """Set the usual size of a price in each period, and of each entry of x."""
        venue, traders, periods = self.venue, self.traders, self.market.periods
        levels = self.level.reshape(periods, -1)
        cheapest = float(self.unit_cost.min())
        self.price_size = np.abs(levels).max(axis=1) + abs(cheapest)
        self.price_size[self.price_size == 0] = 1.0
        margin = np.maximum(levels.max(axis=1) - cheapest, _SLIGHT * self.price_size)
        bought = margin[self.period[self.consumption]] / self.slope / 2
        forced = venue.min_output.reshape(periods, -1).sum(axis=1)
        wanted, most = (each.reshape(periods, -1).sum(axis=1) for each in (bought, venue.capacity))
        self.quantity_size = np.where(most > 0, np.minimum(wanted + forced, most), wanted)
        bought *= (self.quantity_size / wanted)[self.period[self.consumption]]
        made = (self.quantity_size / venue.plants)[self.period[self.outputs]]
        sold = sum_by(self.cell, bought)[traders.cell] / traders.plants
        self.typical = np.concatenate([sold, made, bought])


@dataclass(frozen=True)
class GridEvaluation(Evaluation):
    """F with the traders' own figures."""

    traders: Marginals


class GridSystem(SumSystem[GridEvaluation]):
    """Each condition counts by its hours. The balances' multipliers may have either sign.

    `watched` numbers the flows that have a row: by period, then by line, then by direction.
    """

    def __init__(self, exchange: Exchange, watched: Index) -> None:
        self.exchange, self.watched = exchange, watched
        self.period, self.line = np.divmod(watched // 2, len(exchange.load_flow.maxima))
        self.sign = np.where(watched % 2, -1.0, 1.0)
        venue, pattern = exchange.venue, exchange.game.pattern
        balances, period = exchange.balances()
        self.balances, self.first_limit = len(period), len(period) + len(watched)
        hours = venue.hours[np.append(period, self.period)]
        hourly = sparse.vstack([balances, exchange.line_rows(self.period, self.line, self.sign)])
        parts = [sparse.diags_array(hours) @ hourly, exchange.limit_rows()]
        A = sparse.vstack(parts, format="csr")
        A.sort_indices()  # now, or SciPy would later move the entries under the pattern
        most = np.append(np.zeros(self.balances), exchange.load_flow.maxima[self.line])
        h = np.append(hours * most, venue.maxima)
        least = np.where(np.arange(len(h)) < self.balances, 0.0, -np.inf)

        # After the traders' sums comes one for each cell, which its buyers' conditions read.
        self._cell_sums = abs(balances[: venue.cells])
        entries = np.ones(len(pattern.summed)), (pattern.sum_of, pattern.summed)
        own = sparse.csr_array(entries, shape=(pattern.sum_count, exchange.size))
        sums = sparse.vstack([own, self._cell_sums], format="csr")
        feasible = FeasibleSet(exchange.lower, exchange.upper, A, least, h)
        super().__init__(feasible, sums, sums.shape[0], self.balances)
        self.lower[self.size :][(least == 0) & self.movable[self.size :]] = -np.inf

        self.is_affine = not venue.rising.power.any()
        self._price_size = exchange.weight * exchange.price_size[exchange.period]
        self._row_size = abs(A) @ exchange.typical
        self._row_size[self._row_size == 0] = 1.0
        self._gap = largest(self._price_size * exchange.typical)
        self.scales = np.append(exchange.typical, self._gap / self._row_size)

    def evaluate(self, x: Vector) -> GridEvaluation:
        """Return the traders' F, marginal costs, and each cell's price less its buyers'."""
        exchange = self.exchange
        sales, output, consumption = exchange.split(x)
        traders = exchange.game.evaluate(sales.clip(0))
        field = traders.field
        if (sales < 0).any():
            # The game reads no total below zero, but the path may step outside the bounds.
            field = field + exchange.game.differentiate(traders).times(sales.clip(max=0))
        rising = exchange.venue.rising.marginal(output, traders.floor)
        cells, total = exchange.cell_demand, accurate_sum_by(exchange.traders.cell, sales)
        offset = cells.level.ravel()[exchange.cell] - exchange.level
        fall = (cells.response.ravel() * total)[exchange.cell]
        own_fall = exchange.slope * consumption
        field = np.concatenate([field, exchange.unit_cost + rising, offset - fall + own_fall])
        sizes = [traders.terms, np.abs(exchange.unit_cost) + np.abs(rising), np.abs(fall)]
        terms = exchange.weight * np.concatenate(sizes) + self._price_size
        return GridEvaluation(x, exchange.weight * field, terms, terms, traders)

    def differentiate(
        self, evaluation: GridEvaluation, *, safeguarded: bool = False
    ) -> SumJacobian:
        """Extend the traders' Jacobian by the plants' and the buyers'."""
        exchange, weight = self.exchange, self.exchange.weight
        traders = exchange.game.differentiate(evaluation.traders)
        output = exchange.split(evaluation.x)[1]
        curvature = exchange.venue.rising.curvature(output, evaluation.traders.floor)
        falls = exchange.cell_demand.response
        flattest = (1 / (1 / falls).sum(axis=1))[exchange.period[exchange.outputs]]
        columns = self._cell_sums.indices
        is_sale = columns < len(exchange.sales)
        fall = np.repeat(falls.ravel(), np.diff(self._cell_sums.indptr))
        diagonal = weight * np.concatenate([traders.diagonal, curvature, exchange.slope])
        left = weight[self.pattern.summed] * np.append(traders.left, np.where(is_sale, 0, -fall))
        right: Vector = np.append(traders.right, is_sale)
        stiffness = np.concatenate([traders.stiffness, flattest + curvature, exchange.slope])
        return SumJacobian(self.pattern, diagonal, left, right, weight * stiffness)

    def typical(self, evaluation: GridEvaluation) -> Vector:
        """Return even shares of what the nodes might buy."""
        return self.exchange.typical

    def residuals(self, state: State) -> Vector:
        """Measure a row that all but vanishes against its usual size."""
        floor = np.append(np.zeros(self.size), _SLIGHT * self._row_size)
        outside = np.abs(state.w - self.clip(state.w)) > EPS * self.scales
        shares = self.imbalance(state.w, state.field) / (state.terms + floor)
        return np.where(outside, 1.0, np.fmin(shares, 1.0))

    def interior_start(self, guess: Vector, reach: float) -> PathPoint:
        """Start afresh, so far inside that the bounds push about as hard as prices do."""
        exchange = self.exchange
        middle = (exchange.upper - exchange.lower) / 2
        inset = np.minimum(reach * self._gap / self._price_size, middle)
        is_priced = self.movable[self.size :] & (self.lower[self.size :] == 0)
        room = reach * self._row_size + np.abs(self.h)
        multipliers = np.where(is_priced, reach**2 * self._gap / room, 0.0)
        w = np.append(exchange.lower + inset, multipliers)
        return self.path_point(w, np.append(inset, multipliers), reach**2 * self._gap)
