"""Prove that an exact equilibrium lies in a small box round a point, and whether it is alone.

This states a market's conditions for Krawczyk's test, with the sums as unknowns too, listed after
w. docs/market-mathematics.md gives the argument, which has two more kinds of entry:

- redundant: kept as it is, because its condition follows exactly from the unknowns';
- vanishing: its marginal cost climbs so steeply from zero that its output is below the floor.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from solvers.arrays import EPS, Mask, Vector, norm, power_of_two, rounding
from solvers.certify.inverses import CHEAP_TO_INVERT, DenseInverse, Inverse, TriangularInverse
from solvers.certify.krawczyk import Centre, FaceTest, Slopes
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, CONDITION_ROUNDING
from solvers.linalg.factor import superlu
from solvers.linalg.groups import Index, accurate_sum_by, any_by, max_by
from solvers.linalg.matrices import absolute, block, dense, scaled
from solvers.markets.complementarity import strictness
from solvers.markets.conditions import Derivatives, Game, Marginals
from solvers.markets.layout import Layout
from solvers.markets.proofs import coverage
from solvers.markets.proofs.bounds import Monotonicity, faintest_terms
from solvers.markets.proofs.concavity import conditions_suffice, has_one_peak
from solvers.run.clock import Stop

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand markets transport_cost reach limits stakes"
)

# With only these features, each owner's share falls strictly as the total grows.
_FALLING_SHARES = coverage("isoelastic_demand own_demand transport_cost reach")

# A push below this share of its terms might not outlast the box.
_WEAK_PUSH = 1e-10
_MOST_FILL = 20_000_000
# Rows that join many owners are scaled down by this, so that they are the last resort as pivots.
_DENSE_ROW = 2.0**-20

Array = TypeVar("Array", Vector, Mask)


@dataclass(frozen=True)
class Enclosure:
    """An equilibrium lies within `radii` of `x`, entry by entry. The flags are by period."""

    x: Vector
    radii: Vector
    is_isolated: Mask  # no other solution of the conditions is near it
    is_tied: Mask  # tied plants can trade output, so there are others

    def distance(self, x: Vector) -> float:
        """Bound the distance from any x to that equilibrium."""
        return (norm(x - self.x) + norm(self.radii)) * (1 + rounding(len(x)))


def enclose(game: Game, w: Vector, stop: Stop) -> Enclosure | None:
    """Enclose an equilibrium near the solution w, or return None if the proof does not succeed."""
    market = game.market
    if not (market.features <= COVERS and has_one_peak(market)):
        return None
    # python-flint is slow to import, and a linear market is proved without it.
    from solvers.markets.proofs.redundancy import redundant_conditions

    near, size = _Neighbourhood(game, w), len(w)
    centre = near.centre
    side = centre.side[:size]
    degenerate = near.weak & ~near.vanishing
    redundant = redundant_conditions(game, centre.w[:size], side == 0, degenerate, near.weak, stop)
    if redundant is None or stop():
        return None
    kept, loose = np.zeros_like(degenerate), near.vanishing.copy()
    for entry, value in redundant.items():
        if value and value * int(side[entry]) >= 0:
            return None
        kept[entry], loose[entry] = True, not value
    play = near.padded(near.floor * near.vanishing)
    test = FaceTest(centre, near.slopes, near.padded(degenerate), near.padded(kept), play)
    box = test.enclose()
    if box is None or not conditions_suffice(game, near.at, box.doubt[: game.size]):
        return None
    loose |= degenerate & ~kept & (not box.is_isolated)
    tied = kept & (side == 0) & (np.arange(size) < game.size)
    is_loose, is_tied = (any_by(game.period_of, each, market.periods) for each in (loose, tied))
    return Enclosure(near.at.x, box.radius[: game.size], ~is_loose, is_tied)


def uniqueness(
    market: Layout, monotonicity: Monotonicity, enclosure: Enclosure
) -> tuple[bool | None, tuple[str, ...]]:
    """Return whether the enclosed equilibrium is the only one, with a note if it is not."""
    is_costly = market.unit_cost > CONDITION_ROUNDING * market.net_cost_terms
    is_costly |= (market.net_cost_terms == 0) & market.rising.is_present[market.run]
    has_falling_shares = market.features <= _FALLING_SHARES and is_costly[market.movable].all()
    has_fixed_totals = bool(monotonicity.is_monotone or has_falling_shares)
    if enclosure.is_tied.any():
        tied = "There are several equilibria, since tied plants can trade output."
        return False, (f"{tied} {_what_ties_leave(market, has_fixed_totals)}",)
    # With the owners' totals fixed, the equilibria form a convex set.
    has_no_split = market.owners == market.plants and market.conduct.all()
    if (has_fixed_totals and (enclosure.is_isolated.all() or has_no_split)) or monotonicity.mu > 0:
        return True, ()
    return None, ("The bound is the distance to an equilibrium. Others are not ruled out.",)


def _what_ties_leave(market: Layout, has_fixed_totals: bool) -> str:
    if has_fixed_totals and market.conduct.all():
        return (
            "Prices and each owner's total sales in each market are the same in all of them. How "
            "an owner splits its sales between its plants is not determined."
        )
    if has_fixed_totals:
        return (
            "Prices are the same in all of them, and so are the total sales of each owner that "
            "is not a price taker. How tied plants share the rest is not determined."
        )
    if market.conduct.all() and not market.has_stakes.any():
        return (
            "That leaves prices and each owner's total sales as they are, but the split between "
            "its plants is not determined. Other prices are not ruled out."
        )
    return "How they share it is not determined. Other prices are not ruled out."


class _Neighbourhood:
    """The conditions round a point, whose nearly binding entries are put on their bounds."""

    def __init__(self, game: Game, w: Vector) -> None:
        self._game, market, size = game, game.market, game.size
        nearest = np.where(w - game.lower <= game.upper - w, game.lower, game.upper)
        w = game.clip(np.where(strictness(game, w) <= BEST_MARKET_RESIDUAL, nearest, w))
        floored, rising = game.evaluate(w[:size]), market.rising
        is_steep = (rising.power > 0) & (rising.exponent < 2) & (floored.output <= floored.floor)
        self._steep, self.floor = is_steep[market.run], floored.floor
        w[:size][self._steep] = game.lower[:size][self._steep]

        x, total = w[:size], accurate_sum_by(market.cell, w[:size])[market.cell]
        self.at = at = game.at_total(x, total)
        (charges, charged), (slack, row_terms) = game.charges(w[size:]), game.slack(x)
        field = self.padded(np.append(at.field + charges, slack))
        error = self.padded(np.append(self._error(at, charged), CONDITION_ROUNDING * row_terms))
        self._jacobian = game.assemble(self._derivatives(at))
        self._matrix = self._jacobian.lifted()
        bounds = self.padded(game.lower, -np.inf), self.padded(game.upper, np.inf)
        self.centre = Centre(self.padded(w), *bounds, field, error)

        self.weak = self.centre.is_weak(_WEAK_PUSH / market.rounding * error)[: len(w)]
        self.vanishing = self.weak & np.append(self._steep, np.zeros(len(slack), bool))
        if self.vanishing.any():
            at_floor, chosen = game.at_total(x, total, self.floor), self.vanishing[:size]
            field[:size][chosen] = (at_floor.field + charges)[chosen]
            error[:size][chosen] = self._error(at_floor, charged)[chosen]

    @property
    def slopes(self) -> Slopes:
        """The sparse Jacobian, with what bounds and inverts it in O(m)."""
        return Slopes(self._matrix, self._spread, self._inverses)

    def padded(self, values: Array, on_sums: float = 0) -> Array:
        """Extend values for x or w to all the unknowns."""
        missing = len(self._game.lower) + self._game.pattern.sum_count - len(values)
        return np.append(values, np.full(missing, on_sums, values.dtype))

    def _derivatives(self, at: Marginals) -> Derivatives:
        """Leave out the steep plants' curvature: it only pushes them harder onto their bounds."""
        curvature, *others = self._game.derivatives(at)
        return Derivatives(np.where(self._steep, 0.0, curvature), *others)

    def _error(self, at: Marginals, charge_terms: Vector) -> Vector:
        market, demand = self._game.market, self._game.market.demand
        priced = market.duration * (market.retained * at.price + np.abs(at.markup)) + at.terms
        in_powers = 2 * EPS * demand.slope_rounding(at.price) * priced
        return market.rounding * (at.terms + charge_terms + faintest_terms(market, at)) + in_powers

    def _spread(self, radius: Vector) -> Vector:
        game, market, at = self._game, self._game.market, self.at
        demand, reach = market.demand, radius[: game.size]
        shift = accurate_sum_by(market.cell, reach)[market.cell] * (1 + rounding(0))
        if not demand.has_price(at.total - 2 * shift).all():
            return np.full_like(radius, np.inf)
        # Each derivative is monotone in the sales and in the total, so two corners bound it.
        low = self._derivatives(game.at_total(np.maximum(at.x - reach, 0), at.total + shift))
        high = self._derivatives(game.at_total(at.x + reach, at.total - shift))
        digits = demand.slope_rounding(at.price)
        margin = 2 * market.rounding * (market.rising.exponent[market.run] + digits)
        curvature, slope, markup_fall, markup_rise = (
            np.abs(b - a) + margin * np.maximum(a, b) for a, b in zip(low, high, strict=True)
        )
        widths = game.assemble(Derivatives(curvature, slope, -markup_fall, markup_rise))
        spread = self.padded(widths.times(reach) * (1 + rounding(game.size)))
        if "periods" in market.features:
            # The rows hold rounded products of weights and hours.
            spread += EPS * (absolute(self._matrix) @ radius)
        return spread

    def _inverses(self, unknown: Mask) -> Iterator[Inverse]:
        order, rows = self._elimination(unknown)
        ones = np.ones(len(order))
        part = scaled(block(self._matrix, unknown, unknown), rows, ones)
        if len(order) <= CHEAP_TO_INVERT:
            yield Inverse(DenseInverse(dense(part)), rows, ones)
            return
        # An owner's sales that have no diagonal entry end up in one dense block.
        market = self._game.market
        joined = unknown[: market.size] & (self._jacobian.diagonal == 0)
        blocks = np.bincount((market.holding // market.markets)[joined])
        lu = blocks @ blocks <= _MOST_FILL and superlu(part[order][:, order], "NATURAL", 0.01)
        if lu:
            yield Inverse(TriangularInverse(lu, order, order), rows, ones)

    def _elimination(self, unknown: Mask) -> tuple[Index, Vector]:
        """Order and scale the rows so that pivots are found within each owner, keeping O(m)."""
        game, market, jacobian = self._game, self._game.market, self._jacobian
        pattern = game.pattern
        is_limit = np.arange(pattern.row_count) >= market.plant_rows
        is_total = np.arange(pattern.sum_count) >= pattern.sum_count - market.cells
        of_rows = 3 + is_limit + (market.spanning_rows & (market.periods > 1))
        rank = np.concatenate([2 * (jacobian.diagonal == 0), of_rows, 1 + 3 * is_total])
        in_rows = max_by(game.row_of, np.abs(game.A.data), pattern.row_count)
        in_sums = max_by(pattern.sum_of, jacobian.right, pattern.sum_count)
        sizes = np.concatenate([jacobian.stiffness, in_rows, in_sums])
        scales = power_of_two(1 / sizes) * _DENSE_ROW ** (rank - 3).clip(0)
        return np.argsort(rank[unknown], kind="stable"), scales[unknown]
