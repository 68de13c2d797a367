"""Proved constants of a market with linear demand, and the bounds that they give, in O(m).

Only `price_bounds` holds for any demand. docs/market-mathematics.md gives the arguments.
"""

from functools import cached_property
from math import exp, inf, log, sqrt

import numpy as np

from solvers.arrays import EPS, TINY, Vector, bisect, largest, norm, rounding
from solvers.certify.face import distance_to_face, rational_distance_to_face
from solvers.certify.tolerances import CONDITION_ROUNDING
from solvers.linalg.groups import Index, sum_by
from solvers.markets.conditions import Game, Marginals
from solvers.markets.layout import Layout
from solvers.markets.proofs import coverage
from solvers.model import RateBasis
from solvers.run.rate import contraction_gap

COVERS = coverage("linear_demand own_demand markets transport_cost reach limits")

_DOWN, _UP = 1 - 8 * EPS, 1 + 8 * EPS
_BISECTIONS = 50


class Monotonicity:
    """A lower bound on the Jacobian of F/divisor, whose equilibrium is that of F.

    Each condition is divided by its own slope where there are only bounds. With shared rows that
    would pick another equilibrium, so all are divided by one number.
    """

    def __init__(self, market: Layout, price_slope: Vector) -> None:
        self._market = market
        coupled = len(market.maxima) + market.plant_rows > 0
        coupled |= market.markets > 1 and bool(market.rising.is_present.any())
        slope = market.duration * market.retained * price_slope
        self.divisor = np.full(market.size, largest(slope)) if coupled else slope
        self.slope = slope / self.divisor
        self._quadratic = market.duration * market.rising.quadratic[market.run] / self.divisor
        self.is_linear_demand = market.features <= COVERS
        self.is_affine = self.is_linear_demand and not market.rising.power.any()
        self._one_each = market.cells == 1 and market.owners == market.plants
        # The Jacobian is then symmetric and semidefinite.
        one_slope = market.markets == 1 and (not coupled or np.ptp(price_slope) == 0)
        self.is_monotone = (
            self.is_linear_demand
            and not market.is_mixed.any()
            and (market.has_common_demand or one_slope)
            and (not coupled or np.ptp(market.ad_valorem) == 0)
        )
        self._is_rank_two = self.is_linear_demand and self._one_each and not self.is_monotone

    @cached_property
    def mu(self) -> float:
        """A lower bound on λmin(sym J) over the entries that can move; 0 if unknown."""
        market, entries = self._market, self._market.movable
        if not (self.is_monotone or self._is_rank_two):
            return 0.0
        if not entries.any():
            return 1.0
        slope, conduct = self.slope[entries], market.conduct[entries]
        curvature = 2 * self._quadratic[entries] * (market.markets == 1)
        if self._is_rank_two:
            return _lowest_with_rank_two(slope, conduct * slope + curvature)

        holding = market.holding[entries]
        is_alone = np.bincount(holding)[holding] == 1
        if is_alone.all() or market.cells > 1 or (conduct < 1).any():
            return float((conduct * slope * is_alone + curvature).min()) * _DOWN
        return _lowest_with_owners(float(slope[0]), curvature, holding) if curvature.any() else 0.0


class Constants(Monotonicity):
    """Adds the upper bounds, the split that the steps use, and the bounds on a point's error."""

    def __init__(self, game: Game, state: Marginals) -> None:
        self._game, market = game, game.market
        super().__init__(market, state.slope)
        # √(‖J‖₁‖J‖∞) is a bound on ‖J‖₂ if F is affine, and a local guide otherwise.
        jacobian, size = game.differentiate(state).magnitude(), market.size
        rows = largest(jacobian.times(np.ones(size)) / self.divisor)
        columns = largest(jacobian.transposed().times(1 / self.divisor))
        self.jacobian_norm: float = rows**0.5 * columns**0.5 * (1 + rounding(size))

        # The paper's split, P = b1ᵀ + diag(quadratic) and Q = diag(b + quadratic), or else Q = 0.
        is_papers = self.is_affine and self._one_each and (market.conduct == 1).all()
        self.Q = self.slope + self._quadratic if is_papers else None
        self.lipschitz = self.jacobian_norm
        if self.Q is not None:
            steepest, n = largest(self.slope), market.plants
            spread = norm(self.slope) * n**0.5 * (1 + rounding(n)) + steepest
            self.lipschitz = min(steepest * (n - 1), spread) * _UP

    def rate_basis(self, step: float) -> RateBasis:
        """Return the constants of the sharp rate, with the weight rho that makes it least."""
        if self.Q is None:
            return RateBasis(lipschitz=self.lipschitz, mu=self.mu, gamma=self.mu)
        # λmin(sym P + ρQ) is concave in ρ, so it lies above the chord from ρ = 0 to μ at ρ = 1.
        lowest_p = float(self._quadratic.min()) * _DOWN
        if self._is_rank_two:
            n, total = len(self.slope), float(self.slope.sum())
            length = norm(self.slope) * n**0.5
            lowest_p += (total - length) / 2 - rounding(n) * (length + lowest_p)
        lowest_p = min(lowest_p, self.mu)

        def gamma(rho: float) -> float:
            rest = (1 - rho) * lowest_p
            return rho * self.mu * _DOWN + min(rest * _DOWN, rest * _UP)

        def is_too_low(rho: float) -> bool:
            return 1 - rho > contraction_gap(2 * step * gamma(rho))

        low, high = map(float, bisect(is_too_low, 0.0, 1.0, _BISECTIONS))
        rho, curvature = low if gamma(low) > 0 else high, largest(self.Q) * _UP
        return RateBasis(
            lipschitz=self.lipschitz, mu=self.mu, gamma=gamma(rho), rho=rho, curvature=curvature
        )

    def error_bound(self, state: Marginals, multipliers: Vector) -> float | None:
        """Bound ‖x - x*‖₂ by δ + (‖r‖ + ‖J‖δ)/μ. That also proves that x* exists and is unique."""
        if not self.mu > 0 or (delta := self._distance_to_rows(state.x, multipliers)) is None:
            return None
        bound = delta * (1 + EPS) + self._pull(state, multipliers, delta) / self.mu
        return bound if bound < inf else None

    def totals_bound(self, state: Marginals, multipliers: Vector) -> float:
        """Bound the error in the markets' totals, which are unique even where x* is not.

        It solves b·‖Δs‖² ≤ ‖r‖·‖x - x*‖₁, in which sales are not negative.
        """
        x, cells = state.x, self._market.cells
        if not self.is_monotone or (delta := self._distance_to_rows(x, multipliers)) is None:
            return inf
        flattest = float(self.slope.min()) * (1 - rounding(0))
        pull, moved = self._pull(state, multipliers, delta) / flattest, delta * sqrt(len(x))
        bound = pull * sqrt(cells) + sqrt(2 * pull) * sqrt(x.sum() + moved) + moved
        return bound * (1 + rounding(len(x)))

    def _pull(self, state: Marginals, multipliers: Vector, delta: float) -> float:
        """Bound ‖r‖ at any point within δ of x, without the floor under the power costs."""
        market, rising, output = self._market, self._market.rising, state.output
        charges, charge_terms = self._game.charges(multipliers)
        excess = rising.marginal(output, state.floor) - rising.marginal(output)
        balance = state.field + charges - market.duration * excess[market.run]
        error = market.rounding * (state.terms + charge_terms + faintest_terms(market, state))
        imbalance = self._game.imbalance(state.x, balance, error)
        if delta > 0:
            # The move changes the power costs' marginals, which ‖J‖ does not bound.
            reach = delta * market.markets + 4 * EPS * output
            above = rising.marginal(output + reach)
            spread = above - rising.marginal((output - reach).clip(0)) + CONDITION_ROUNDING * above
            imbalance += market.duration * (spread * (rising.power > 0) * (output > 0))[market.run]
        pull = norm(imbalance / self.divisor) + self.jacobian_norm * delta + TINY
        return pull * (1 + rounding(len(imbalance)))

    def _distance_to_rows(self, x: Vector, multipliers: Vector) -> float | None:
        """Return δ such that a feasible point within δ of x meets the priced rows exactly."""
        game, market = self._game, self._market
        if not len(game.h):
            return 0.0
        if "periods" in market.features:
            # Weights times hours are rounded, which only the enclosure allows for.
            return None
        slack, terms = game.slack(x)
        priced, kept = multipliers > 0, np.ones(len(slack), dtype=bool)
        # A plant whose output is fixed has two opposite rows, of which one will do.
        fixed, (capped, floored) = market.min_output == market.capacity, market.runs_with_rows
        priced[: len(capped)] |= fixed[capped]
        kept[len(capped) : market.plant_rows] = ~fixed[floored]
        box = market.feasible.lower, market.feasible.upper
        room = np.minimum(x - box[0], box[1] - x)
        error = (2 * EPS * terms + TINY) * (terms > np.abs(game.h))
        rows, priced = -game.A[kept], priced[kept]
        delta = distance_to_face(rows, slack[kept], error[kept], room, priced)
        if delta is not None or not np.isfinite(terms).all():
            return delta
        return rational_distance_to_face(rows, game.h[kept], [x], room > 0, box, priced, norm(x))


def faintest_terms(market: Layout, state: Marginals) -> Vector:
    """Return terms whose rounding covers underflow, times the factors that may be applied next."""
    in_powers = (market.rising.power * market.rising.exponent**2)[market.run]
    return TINY * ((1 + market.duration) * (1 + in_powers + state.total))


def price_bounds(market: Layout, state: Marginals, on_x: float, on_totals: float) -> Vector:
    """Carry bounds on ‖x - x*‖₂ and on the totals to each price; NaN if they say nothing.

    A market's bound holds for its price in every period, and for their averages.
    """
    demand, shape = market.demand, (market.runs, market.markets)
    spread = on_x * sqrt(market.plants) * (1 + 4 * EPS)
    shift = min(spread, on_totals) + 2 * EPS * state.total
    # Prices are convex in the total, so they are steepest at the low end.
    least = state.total - shift
    moves = demand.slope(least, demand.price(least)) * shift
    moves[~demand.has_price(least)] = np.nan
    terms = demand.price_terms(state.total, state.price)
    bounds = (moves * (1 + 1e-9) + EPS * terms).reshape(shape).max(axis=0)
    if market.periods > 1 or not market.has_common_demand:
        # An average of prices also moves with their weights.
        moved = shift if market.has_common_demand else np.full(market.size, spread)
        totals, moved = (
            market.over_hours(each.reshape(shape)[:: market.plants]) for each in (least, moved)
        )
        share = moved / np.where(totals > 0, totals, np.nan)
        if market.has_common_demand:
            share = np.fmin(share, 1.0)
        else:
            cells = least.reshape(shape)[:: market.plants].min(axis=0)
            share = np.maximum(share, spread / np.where(cells > 0, cells, np.nan))
        drift = np.ptp(state.price.reshape(shape), axis=0) * share
        bounds += drift * (1 + 1e-9) + rounding(market.periods - 1) * largest(state.price)
    return np.where(np.isfinite(bounds), bounds, np.nan)


def _lowest_with_owners(slope: float, curvature: Vector, holding: Index) -> float:
    """Return μ ≥ 0 below the spectrum of diag(curvature) + slope·(a block of ones a holding + 11ᵀ).

    Haynsworth's inertia formula counts the eigenvalues under a shift in O(m). Its rounding
    amounts to a small relative change in each of those semidefinite parts.
    """

    def is_definite(log_share: float) -> bool:
        inverse = 1 / (curvature - high * exp(log_share))
        sums = sum_by(holding, inverse)
        by_holding = 1 + slope * sums
        by_market = 1 + slope * float((sums / by_holding).sum())
        lifted = np.count_nonzero(by_holding < 0) + (by_market < 0)
        is_regular = np.isfinite(by_market) and by_market != 0
        return bool(is_regular and np.count_nonzero(inverse < 0) == lifted)

    high = float(np.partition(curvature, 1)[1]) + 3 * slope
    if not is_definite(log(EPS)):
        return 0.0
    low, _ = bisect(is_definite, log(EPS), 0.0, _BISECTIONS // 3)
    return high * exp(low) * (1 - 8 * rounding(len(curvature)))


def _lowest_with_rank_two(slope: Vector, diagonal: Vector) -> float:
    """Return μ ≥ 0 with diag(diagonal - μ) + sym(slope·1ᵀ) proved positive definite, or 0."""
    margin = 4 * rounding(len(slope))

    def is_definite(shift: float) -> bool:
        inverse = 1 / (diagonal * _DOWN - shift)
        spread = float((slope * slope) @ inverse * inverse.sum()) ** 0.5
        return bool(spread * (1 + margin) - slope @ inverse * (1 - margin) < 2)

    high = float(diagonal.min()) * 0.999
    is_positive = high > 0 and is_definite(0.0)
    return float(bisect(is_definite, 0.0, high, _BISECTIONS // 2)[0]) if is_positive else 0.0
