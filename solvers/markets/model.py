"""A Cournot market as the loop sees it: steps that propose points, and a judge of them."""

from collections.abc import Iterable
from dataclasses import replace
from math import sqrt

import numpy as np

from solvers.arrays import Vector, largest, norm
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, SOLVED_RESIDUAL, WEAKEST_BOUND
from solvers.markets.analysis.deviations import best_deviations
from solvers.markets.complementarity import with_strictest_multipliers
from solvers.markets.conditions import Game, Marginals
from solvers.markets.inputs import refusal, require
from solvers.markets.layout import Layout
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import enclosure
from solvers.markets.proofs.bounds import Constants
from solvers.markets.proofs.concavity import has_one_peak, suspects
from solvers.markets.proofs.disproof import disprove, hides_its_costs
from solvers.markets.proofs.feasibility import feasible_market
from solvers.markets.search import estimate, search_widely
from solvers.model import Assessment, Disproof, Point, Prox, RateBasis, Rated, Search, first_point
from solvers.newton.active_set import solve_by_active_set
from solvers.prox import choose_prox
from solvers.prox.exact import DiagonalProx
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
_TOO_WEAK = "No error bound is given: rounding makes the one that can be proved too weak."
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
        # An enclosure serves every later point, so it is kept.
        self._enclosure: enclosure.Enclosure | None = None
        self._strictest: Vector | None = None
        self._has_tried_guess = self._has_looked_afar = False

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
        exact = DiagonalProx(feasible, Q, self._clock.is_past_grace, self.market.plant_rows)
        if choice == "auto" and not feasible.is_box and feasible.size > _MOST_FOR_OSQP:
            return exact
        return choose_prox(exact, choice)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with the most that either test of convergence allows."""
        if point.multipliers.any():
            field = field + self.game.charges(point.multipliers)[0]
        imbalance = norm(self.game.imbalance(point.x * self._unit, field))
        if self.constants.mu > 0:
            return imbalance <= tolerance * self.constants.mu * max(1 / self._unit, norm(point.x))
        return imbalance <= tolerance * self.lipschitz * norm(point.x) * sqrt(len(field))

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

    def assess(self, point: Point) -> Assessment:
        """From the data alone: find the residual, rule out better peaks, and bound the error."""
        if self._disproof:
            return Assessment(1.0)
        game, w, tolerance = self.game, self._joined(point), self._settings.tolerance
        state, multipliers = game.at(w), w[game.size :]
        at, residual = state.evaluation, game.residual(state)
        if residual <= tolerance and hides_its_costs(game, at, multipliers).any():
            residual = 1.0
        if residual <= tolerance and (objection := self._other_peak(at, multipliers)):
            return Assessment(1.0, notes=(self._why_no_bound(),), objection=objection)

        found = self._certified(w, at, residual)
        useful = max(tolerance, WEAKEST_BOUND) * max(1.0, norm(at.x))
        if found.error_bound is None:
            found = replace(found, notes=(self._why_no_bound(),))
        elif residual <= BEST_MARKET_RESIDUAL and found.error_bound > useful:
            found = replace(found, error_bound=None, notes=(*found.notes, _TOO_WEAK))
        return replace(found, refined_residual=BEST_MARKET_RESIDUAL)

    def strictest(self, solved: Vector) -> Vector:
        """Return the solution with its strictest multipliers. The pass-through asks again."""
        game, known = self.game, self._strictest
        if known is None or not np.array_equal(known[: game.size], solved[: game.size]):
            known = with_strictest_multipliers(game, solved, self._clock.seconds_for_proof)
        self._strictest = known
        return known

    def _certified(self, w: Vector, at: Marginals, residual: float) -> Assessment:
        """Try strong monotonicity, which is cheapest, and then an enclosure."""
        game, constants = self.game, self.constants
        wanted = self._settings.tolerance * max(1.0, norm(at.x))
        bound = constants.error_bound(at, w[game.size :])
        if bound is not None and (bound <= wanted or residual > SOLVED_RESIDUAL):
            return Assessment(residual, bound, True)
        self._enclose_near(w, residual, wanted)
        if self._enclosure is None:
            return Assessment(residual, bound, bound is not None or None)
        unique, notes = enclosure.uniqueness(game.market, constants, self._enclosure)
        distance = min(self._enclosure.distance(at.x), np.inf if bound is None else bound)
        return Assessment(residual, distance if np.isfinite(distance) else None, unique, notes)

    def _enclose_near(self, w: Vector, residual: float, wanted: float) -> None:
        game, known, stop = self.game, self._enclosure, self._clock.is_past_grace
        if residual <= self._settings.tolerance:
            if known and known.distance(w[: game.size]) <= wanted:
                return
            starts = [w]
        elif known or self._has_looked_afar:
            return
        else:
            self._has_looked_afar = True
            starts = [w, np.append(self._guess, np.zeros_like(game.h))]
        self._enclosure = None
        for start in starts:
            is_solved = start is w and residual <= BEST_MARKET_RESIDUAL
            solved = w if is_solved else first_point(solve_by_active_set(game, start), stop)
            if solved is not None and not stop():
                self._enclosure = enclosure.enclose(game, self.strictest(solved), stop)
                return

    def _other_peak(self, at: Marginals, multipliers: Vector) -> str | None:
        """Name an owner that might gain more than the tolerance from a distant response."""
        game, tolerance, stop = self.game, self._settings.tolerance, self._clock.is_past_grace
        doubtful = suspects(game.market, at)
        if not doubtful.any():
            return None
        found = best_deviations(game, at.x, multipliers, doubtful, tolerance, stop)
        tempted = found.most_gain > max(tolerance, SOLVED_RESIDUAL) * found.turnover
        if not tempted.any():
            return None
        keenest = np.where(tempted, found.gain, -1).argmax()
        name = game.market.owner_names[game.market.holder[keenest]]
        return (
            f"the profit of {name!r} is not concave in its outputs, and at each point that met the "
            "first-order conditions a large change might earn an owner more, so the market may "
            "have none"
        )

    def _why_no_bound(self) -> str:
        market = self.game.market
        if unknown := market.features - enclosure.COVERS:
            reason = f"no proof covers {', '.join(sorted(unknown))}"
        elif not has_one_peak(market):
            differ = "plants face different demands"
            if market.features & {"ad_valorem", "stakes"}:
                differ = "plants or stakes face different demands or ad valorem rates"
            reason = f"an owner's {differ}, so its profit may not be concave"
        else:
            reason = (
                "no exact equilibrium could be enclosed near x. Plants or limits may tie to within "
                "rounding, or an owner be forced or paid to sell where its revenue falls"
            )
        return f"No error bound is given: {reason}."
