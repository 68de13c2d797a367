"""A Cournot market as the loop sees it."""

from collections.abc import Iterable
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy import sparse

from solvers.arrays import Vector, largest, norm
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL
from solvers.markets.assessment import Assessor
from solvers.markets.conditions import Game, Marginals
from solvers.markets.inputs import refusal, require
from solvers.markets.layout import Layout
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs.bounds import Constants
from solvers.markets.proofs.disproof import disprove
from solvers.markets.proofs.feasibility import feasible_market
from solvers.markets.search import estimate, search_widely
from solvers.model import Assessment, Disproof, Point, Prox, RateBasis, Rated, Search
from solvers.newton.active_set import solve_by_active_set
from solvers.prox import choose_prox
from solvers.prox.exact import DiagonalSubproblem, ExactProx
from solvers.run.auto import PlannedModel
from solvers.run.clock import Clock
from solvers.settings import Settings

_MOST_FOR_OSQP = 200
# The steps read isoelastic prices at no less than this share of the estimated total.
_LEAST_TOTAL = 1e-3
# Over many periods the finish seldom succeeds in all at once, so the central path goes first.
_MOST_PERIODS_FOR_STEPS = 24
_AS_GOOD_AS_SOLVED = 1e-5
_EVERYDAY_SIZES = (1e-3, 1e6)
_OUT_OF_RANGE = (
    "This market's outputs, prices or costs are too large or too small to compute with. Check the "
    "elasticity and the exponents, or use other units."
)
_VARIATIONAL = (
    "Shared limits admit many Nash equilibria. The certificate is about the variational one, in "
    "which all firms face the same shadow prices."
)
_RESCALED = (
    "Each firm's condition was divided by a slope of demand. That keeps the equilibrium; the trace "
    "and any rate refer to the rescaled conditions."
)


def leaves_the_method_open(settings: Settings) -> bool:
    """Whether the caller asks for an equilibrium, and for no particular way there."""
    is_auto = settings.method == settings.prox == "auto"
    return is_auto and settings.start is None and settings.max_iterations > 0


def notes_on_limits(market: Layout) -> tuple[str, ...]:
    """Say which equilibrium a certificate is about, where limits admit many."""
    return (_VARIATIONAL,) if len(market.maxima) else ()


class MarketModel(PlannedModel, Rated):
    """The conditions are divided by slopes, so that the steps do not depend on the units."""

    stretches_before_search = 1

    def __init__(self, market: Oligopoly, settings: Settings, clock: Clock) -> None:
        market, easing = feasible_market(market, clock.seconds_for_proof)
        self.market, self._settings, self._clock = market, settings, clock
        self.game = game = Game(market)
        self._disproof = disprove(market)
        self._guess, reference = self._first_guess()
        self._least_total = market.demand.least_total(_LEAST_TOTAL * reference.total)
        self.constants = constants = Constants(game, reference)
        self.assessor = Assessor(game, constants, self._guess, settings.tolerance, clock)
        self._has_tried_guess = False

        size = largest(reference.total) or 1.0
        low, high = _EVERYDAY_SIZES
        self._unit = unit = 1.0 if low < size < high else float(2 ** np.round(np.log2(size)))
        self._divisor = constants.divisor * unit
        self.units = np.full(market.size, unit)
        self.multiplier_units = np.full(len(game.h), self._divisor[0])
        lower, upper = game.feasible.lower / unit, game.feasible.upper / unit
        self._feasible = replace(game.feasible, lower=lower, upper=upper, row_upper=game.h / unit)
        # Nonlinear steps begin from even shares of the estimated total, and affine ones anywhere.
        even = 0.0 if constants.is_affine else game.typical(reference)
        self.default_start = game.feasible.clip(even) / unit
        self.lipschitz = constants.lipschitz
        self.strongly_monotone = constants.is_affine and constants.mu > 0
        in_units = [f"The trace alone counts output in units of {unit:.6g}."] if unit != 1 else []
        self.notes = (*easing, _RESCALED, *in_units, *notes_on_limits(market))
        is_free_to_choose = leaves_the_method_open(settings) and not self._disproof
        if is_free_to_choose and market.periods > _MOST_PERIODS_FOR_STEPS:
            self.dear_steps = 0

    def _first_guess(self) -> tuple[Vector, Marginals]:
        """Return the estimate, and a state near it at which every slope is defined."""
        market, game = self.market, self.game
        # Without an equilibrium there is nothing to estimate, and any point with a price will do.
        guess, least = (game.feasible.clip(1.0), 1.0) if self._disproof else (estimate(market), 0.0)
        if guess is None:
            raise refusal(_OUT_OF_RANGE)
        inside = np.maximum(guess, game.typical(game.evaluate(guess, least)))
        reference = game.evaluate(inside, least)
        if self._disproof:
            return guess, replace(reference, slope=np.ones(market.size))
        sizes = np.concatenate([2 * reference.terms, reference.slope, 1 / reference.slope])
        require(np.isfinite(sizes).all(), _OUT_OF_RANGE)
        return guess, reference

    def field(self, x: Vector) -> Vector:
        """Return marginal cost less marginal revenue, over the slope."""
        return self.game.evaluate(x * self._unit, self._least_total).field / self._divisor

    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return the paper's prox where the market has its form, and else the projection."""
        Q = None if linearised else self.constants.Q
        choice, feasible = self._settings.prox, self._feasible
        matrix = None if Q is None else sparse.csr_array(sparse.diags_array(Q))
        subproblem = DiagonalSubproblem(feasible, self.market.plant_rows, Q)
        exact = ExactProx(feasible, matrix, subproblem, self._clock.is_past_grace)
        if choice == "auto" and not feasible.is_box and feasible.size > _MOST_FOR_OSQP:
            return exact
        return choose_prox(feasible, matrix, choice, exact)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with the most that either test of convergence allows."""
        if point.multipliers.any():
            field = field + self.game.charges(point.multipliers)[0]
        imbalance = norm(self.game.imbalance(point.x * self._unit, field))
        if self.constants.mu > 0:
            return imbalance <= tolerance * self.constants.mu * max(1 / self._unit, norm(point.x))
        return imbalance <= tolerance * self.lipschitz * norm(point.x) * sqrt(len(field))

    def assess(self, point: Point) -> Assessment:
        """Judge a point."""
        return Assessment(1.0) if self._disproof else self.assessor.assess(self._joined(point))

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the closed-form constants."""
        basis = self.constants.rate_basis(step)
        return basis if basis.gamma > 0 else None

    def field_error(self, radius: float) -> float:
        """Bound the rounding in F."""
        nothing = np.zeros(self.market.size)
        constant = norm(self.game.at_total(nothing, nothing).terms / self._divisor)
        return 2 * self.market.rounding * (constant + self.constants.jacobian_norm * radius)

    def finish(self, point: Point) -> Search:
        """Run the active-set method from the iterate and, the first time, from the estimate."""
        game, starts = self.game, [self._joined(point)]
        given, none = self._settings.start_vector(game.size), np.zeros_like(game.h)
        if not self._has_tried_guess:
            self._has_tried_guess = True
            starts.append(np.append(self._guess, none))
            if given is not None and len(game.h):
                w = game.clip(np.append(given, none))
                if game.residual(game.at(w)) <= BEST_MARKET_RESIDUAL:
                    yield from self._proposals([w])
        # Among tied equilibria, a caller who starts at one gets that one.
        near = 0.0 if given is None else _AS_GOOD_AS_SOLVED
        for start in sorted(starts, key=lambda w: max(game.residual(game.at(w)), near)):
            yield from self._proposals(solve_by_active_set(game, start))

    def search(self, point: Point) -> Search:
        """Follow central paths."""
        iterate, stop = point.x * self._unit, self._clock.is_over
        return self._proposals(search_widely(self.game, self._guess, iterate, stop))

    def joint_field(self, w: Vector) -> Vector:
        """Return the rescaled conditions on x and the multipliers together."""
        size = self.market.size
        state = self.game.at(self._joined(Point(w[:size], w[size:])))
        divisors: Vector = np.append(self._divisor, np.full(len(w) - size, self._unit))
        return state.field / divisors

    def joint_clip(self, w: Vector) -> Vector:
        """Return the nearest point of the box."""
        return self.game.clip(w * self._unit) / self._unit

    def disproof(self) -> Disproof | None:
        """Return the proof found at set-up, if any."""
        return Disproof(self._disproof) if self._disproof else None

    def _joined(self, point: Point) -> Vector:
        """Return w, in the market's own units."""
        unscaled = Point(point.x * self._unit, point.multipliers * self.multiplier_units)
        return self.game.join(unscaled)

    def _proposals(self, search: Iterable[Vector | None]) -> Search:
        units = np.append(self.units, self.multiplier_units)
        for w in search:
            yield None if w is None else w / units
