"""Prove that an exact equilibrium lies in a small box round a point: Krawczyk's test on its face.

docs/market-mathematics.md gives the argument. Each entry of w plays one of five parts:

- unknown: strictly inside its bounds, and solved for;
- held: on a bound, and pushed against it throughout the box;
- redundant: kept as it is, because its condition follows exactly from the unknowns';
- degenerate: on a bound with no push, so it may move inwards, and the unknowns with it;
- vanishing: its marginal cost climbs so steeply from zero that its output is below the floor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from solvers.arrays import EPS, TINY, Mask, Matrix, Vector, norm, power_of_two, rounding
from solvers.certify.krawczyk import (
    ApproximateInverse,
    DenseInverse,
    TriangularInverse,
    enclose_zero,
)
from solvers.certify.spectrum import Spectrum
from solvers.certify.tolerances import BEST_MARKET_RESIDUAL, CONDITION_ROUNDING
from solvers.linalg.groups import Index, accurate_sum_by, any_by, max_by
from solvers.linalg.matrices import absolute, dense, magnitude_norm, scaled, symmetric_part
from solvers.markets.complementarity import face_at, strictness
from solvers.markets.conditions import Derivatives, Game, Marginals
from solvers.markets.proofs import coverage
from solvers.markets.proofs.concavity import conditions_suffice, has_one_peak
from solvers.markets.proofs.redundancy import redundant_conditions
from solvers.run.clock import Stop

COVERS = coverage(
    "linear_demand isoelastic_demand own_demand tax quadratic_cost power_cost fixed_cost "
    "min_output capacity owners markets transport_cost reach limits "
    "ad_valorem conduct forward forward_price stakes periods"
)

# A push below this share of its terms might not outlast the box.
_WEAK_PUSH = 1e-10
_MOST_DEGENERATE, _MOST_RESPONSES, _MOST_FILL = 500, 5_000_000, 20_000_000
_RESPONSES_AN_ENTRY = 2
# Below this eigenvalue, degenerate entries are taken to be tied.
_DEFINITE = 1e-12
# Up to this many unknowns the inverse itself is cheap, and gives a smaller box.
_MOST_DENSE = 300
# Rows that join many owners are scaled down by this, so that they are the last resort as pivots.
_DENSE_ROW = 2.0**-20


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

    def split(self, parts: int) -> list["Enclosure"]:
        """Return the enclosures of equal runs of periods, which no row may join."""
        pieces = (each.reshape(parts, -1) for each in vars(self).values())
        return [Enclosure(*piece) for piece in zip(*pieces, strict=True)]


def enclose(game: Game, w: Vector, stop: Stop) -> Enclosure | None:
    """Enclose an equilibrium near the solution w, or return None if the proof does not succeed."""
    market = game.market
    if not (market.features <= COVERS and has_one_peak(market)):
        return None
    face = _Face(game, w)
    redundant = redundant_conditions(
        game, face.w, face.unknown, face.degenerate, face.varying, stop
    )
    if redundant is None or not all(
        value * int(face.side[entry]) <= 0 if face.side[entry] else value == 0
        for entry, value in redundant.items()
    ):
        return None
    kept = list(redundant)
    face.unknown[kept] = face.degenerate[kept] = False
    test = _Test(face)
    radius = None if stop() else test.radius()
    if radius is None:
        return None
    loose = face.vanishing | (face.degenerate & (not test.is_definite))
    loose[[entry for entry, value in redundant.items() if not value]] = True
    tied = np.zeros_like(loose)
    tied[[entry for entry in kept if entry < game.size and not face.side[entry]]] = True
    is_loose, is_tied = (any_by(game.period_of, each, market.periods) for each in (loose, tied))
    return Enclosure(face.at.x, radius[: game.size], ~is_loose, is_tied)


class _Face:
    """The centre of the box, the conditions there, and the part that each entry plays."""

    def __init__(self, game: Game, w: Vector) -> None:
        self.game, market, size = game, game.market, game.size
        nearest = np.where(w - game.lower <= game.upper - w, game.lower, game.upper)
        w = np.where(strictness(game, w) <= BEST_MARKET_RESIDUAL, nearest, w)
        floored, rising = game.evaluate(w[:size]), market.rising
        is_steep = (rising.power > 0) & (rising.exponent < 2) & (floored.output <= floored.floor)
        self.steep, self.floor = is_steep[market.run], floored.floor
        w[:size][self.steep] = game.lower[:size][self.steep]
        self.w, self.side = w, face_at(game, w)

        x, total = w[:size], accurate_sum_by(market.cell, w[:size])[market.cell]
        self.at = at = game.at_total(x, total)
        (charges, charge_terms), (slack, row_terms) = game.charges(w[size:]), game.slack(x)
        self.field = np.append(at.field + charges, slack)
        self.error = np.append(self._error(at, charge_terms), CONDITION_ROUNDING * row_terms)

        self.unknown, can_move = self.side == 0, game.lower < game.upper
        push = -self.side * self.field
        weak = can_move & ~self.unknown & ~(push > _WEAK_PUSH / market.rounding * self.error)
        self.vanishing = weak & np.append(self.steep, np.zeros(len(slack), bool))
        self.degenerate, self.held = weak & ~self.vanishing, can_move & ~self.unknown & ~weak
        self.varying = self.unknown | weak
        if self.vanishing.any():
            at_floor, chosen = game.at_total(x, total, self.floor), self.vanishing[:size]
            self.field[:size][chosen] = (at_floor.field + charges)[chosen]
            self.error[:size][chosen] = self._error(at_floor, charge_terms)[chosen]

    def derivatives(self, at: Marginals) -> Derivatives:
        """Leave out the steep plants' curvature: it only pushes them harder onto their bounds."""
        curvature, *others = self.game.derivatives(at)
        return Derivatives(np.where(self.steep, 0.0, curvature), *others)

    def _error(self, at: Marginals, charge_terms: Vector) -> Vector:
        market, demand = self.game.market, self.game.market.demand
        priced = market.duration * (market.retained * at.price + np.abs(at.markup)) + at.terms
        by_price = demand.price_terms(at.total, at.price) * (priced / at.price)
        in_powers = np.where(demand.is_isoelastic, 2 * EPS * by_price, 0.0)
        return market.rounding * (at.terms + charge_terms) + in_powers


class _Test:
    """Works on the sparse Jacobian in which the sums are unknowns too, listed after w."""

    def __init__(self, face: _Face) -> None:
        self._face, self._game = face, face.game
        self._jacobian = face.game.assemble(face.derivatives(face.at))
        self._matrix = self._jacobian.lifted()
        self._magnitude = abs(self._matrix)
        self._order, self._row_scales = self._elimination()
        self._degenerate = np.flatnonzero(face.degenerate)
        # Whether the degenerate entries' own problem has one solution, and not just some.
        self.is_definite = True

    def radius(self) -> Vector | None:
        """Return the half-widths of a box that holds an equilibrium."""
        face, order, groups = self._face, self._order, self._independent_groups()
        count = np.bincount(groups[self._degenerate]).max(initial=0)
        most_responses = max(_MOST_RESPONSES, _RESPONSES_AN_ENTRY * len(groups))
        if count > _MOST_DEGENERATE or count * len(order) > most_responses or self._fills_in():
            return None
        part = scaled(self._matrix[order][:, order], self._row_scales, np.ones(len(order)))
        try:
            lu = splu(sparse.csc_array(part), "NATURAL", 0.01, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        moves = self._moves(lu, groups)
        is_small = len(order) <= _MOST_DENSE
        box = self._box(DenseInverse(dense(part)) if is_small else TriangularInverse(lu), moves)
        if box is None:
            return None

        radius, change = (each[: len(face.w)] for each in box)
        doubt = (face.error + change) * (1 + rounding(0))
        stays = (-face.side * face.field > doubt)[face.held | face.vanishing].all()
        is_best = conditions_suffice(face.game, face.at, doubt[: face.game.size])
        return radius if stays and is_best else None

    def _independent_groups(self) -> Index:
        """Return the period of each entry and sum, or zeros where the periods interact."""
        game, face, pattern = self._game, self._face, self._game.pattern
        groups = np.zeros(self._matrix.shape[0], np.intp)
        is_joined = (face.unknown | face.degenerate)[game.size :][game.market.spanning_rows].any()
        if len(self._degenerate) and not is_joined:
            groups[: len(face.w)] = game.period_of
            groups[len(face.w) + pattern.sum_of] = game.period_of[pattern.summed]
        return groups

    def _moves(self, lu: "SuperLU[np.float64]", groups: Index) -> Matrix:
        """Column j moves the j-th degenerate entry inwards, and the unknowns so as to stay solved.

        Entries of different groups share a solve. The proof holds for any such matrix.
        """
        degenerate, order, group = self._degenerate, self._order, groups[self._degenerate]
        by_group = np.argsort(group, kind="stable")
        slot = np.empty_like(group)
        slot[by_group] = np.arange(len(group)) - np.searchsorted(group[by_group], group[by_group])
        inwards = np.zeros((len(groups), slot.max(initial=-1) + 1))
        inwards[degenerate, slot] = -self._face.side[degenerate]
        inwards[order] = -lu.solve(self._row_scales[:, None] * (self._matrix @ inwards)[order])
        if inwards.shape[1] == len(degenerate) and not group.any():
            return inwards
        column = np.full((groups.max() + 1, inwards.shape[1]), -1)
        column[group, slot] = np.arange(len(group))
        rows, slots = np.nonzero((inwards != 0) & (column[groups] >= 0))
        entries = inwards[rows, slots], (rows, column[groups[rows], slots])
        return sparse.csr_array(entries, shape=(len(groups), len(group)))

    def _box(self, inverse: ApproximateInverse, moves: Matrix) -> tuple[Vector, Vector] | None:
        """Return the box's radius, and the most by which each condition changes within it.

        The degenerate entries solve a problem of their own in t ≥ 0, with the matrix `reduced`.
        It has a solution in a ball on whose rim its field points outwards.
        """
        face, degenerate, sides = self._face, self._degenerate, self._face.side[self._degenerate]
        effects, up = self._matrix @ moves, 1 + rounding(moves.shape[0])
        unsure = rounding(moves.shape[0]) * (self._magnitude @ absolute(moves))
        reduced = scaled(effects[degenerate], -sides.astype(float), np.ones(len(sides)))
        units = power_of_two(reduced.diagonal() ** -0.5)
        if not np.isfinite(units).all():
            return None
        reduced = scaled(reduced, units, units)
        mu = _lowest_eigenvalue(reduced) if len(degenerate) else 1.0
        if not mu > _DEFINITE:
            self.is_definite, mu = False, _lowest_eigenvalue(_without_pushes(reduced))
        vanishing = self._padded(face.floor * face.vanishing)
        known = self._padded(np.abs(face.field) + face.error) + self._magnitude @ vanishing
        pull = np.maximum(sides * face.field[degenerate] + face.error[degenerate], 0)

        ball = 0.0
        for _ in range(3 if mu > 0 else 0):
            offset = (absolute(moves) @ (ball * units) + vanishing) * up
            drift = (absolute(effects) + unsure) @ (ball * units)
            solved = self._solved_radius(inverse, (known + drift) * up, offset)
            if solved is None:
                return None
            radius = offset + solved
            spread = self._spread(radius)
            noise = self._magnitude @ (solved + vanishing) + spread + unsure @ (ball * units)
            needed = norm(units * (pull + noise[degenerate])) * up * up / mu
            if needed < ball or not len(degenerate):
                return radius * up, (self._magnitude @ radius + spread) * up
            ball = 4 * needed + TINY
        return None

    def _solved_radius(
        self, inverse: ApproximateInverse, residual: Vector, offset: Vector
    ) -> Vector | None:
        """Run Krawczyk's test on the unknowns, for every move within `offset`."""
        order, scales = self._order, self._row_scales

        def placed(radius: Vector) -> Vector:
            whole = np.zeros_like(offset)
            whole[order] = radius
            return whole

        found = enclose_zero(
            inverse,
            scales * residual[order],
            lambda radius: scales * self._spread(offset + placed(radius))[order],
        )
        return None if found is None else placed(found)

    def _spread(self, radius: Vector) -> Vector:
        """Bound |J(W) - J(w)|·radius. It is infinite if the box leaves the bounds."""
        game, face, market = self._game, self._face, self._game.market
        w, at, reach = face.w, face.at, radius[: game.size]
        inside = np.minimum(w - game.lower, game.upper - w)
        room = np.where(face.unknown, inside, game.upper - game.lower) * (1 - rounding(0))
        shift = accurate_sum_by(market.cell, reach)[market.cell] * (1 + rounding(0))
        priced = (shift < at.total / 2) | ~market.demand.is_isoelastic
        if not ((radius[: len(w)] < room)[face.unknown | face.degenerate].all() and priced.all()):
            return np.full_like(radius, np.inf)
        # Each derivative is monotone in the sales and in the total, so two corners bound it.
        low = face.derivatives(game.at_total(np.maximum(at.x - reach, 0), at.total + shift))
        high = face.derivatives(game.at_total(at.x + reach, at.total - shift))
        demand, exponent = market.demand, market.rising.exponent[market.run]
        digits = np.where(
            demand.is_isoelastic, demand.price_terms(at.total, at.price) / at.price, 0
        )
        margin = 2 * market.rounding * (exponent + digits)
        curvature, slope, markup_fall, markup_rise = (
            np.abs(b - a) + margin * np.maximum(a, b) for a, b in zip(low, high, strict=True)
        )
        widths = game.assemble(Derivatives(curvature, slope, -markup_fall, markup_rise))
        spread = self._padded(widths.times(reach) * (1 + rounding(game.size)))
        if "periods" in market.features:
            # The rows hold rounded products of weights and hours.
            spread += EPS * (self._magnitude @ radius)
        return spread

    def _elimination(self) -> tuple[Index, Vector]:
        """Order and scale the rows so that pivots are found within each owner, keeping O(m)."""
        game, market, jacobian = self._game, self._game.market, self._jacobian
        pattern = game.pattern
        is_limit = np.arange(pattern.row_count) >= market.plant_rows
        is_total = np.arange(pattern.sum_count) >= pattern.sum_count - market.cells
        of_rows = 3 + is_limit + (market.spanning_rows & (market.periods > 1))
        rank = np.concatenate([2 * (jacobian.diagonal == 0), of_rows, 1 + 3 * is_total])
        sizes = np.concatenate(
            [
                jacobian.stiffness,
                max_by(game.row_of, np.abs(game.A.data), pattern.row_count),
                max_by(pattern.sum_of, jacobian.right, pattern.sum_count),
            ]
        )
        chosen = np.flatnonzero(np.append(self._face.unknown, np.ones(pattern.sum_count, bool)))
        order = chosen[np.argsort(rank[chosen], kind="stable")]
        return order, (power_of_two(1 / sizes) * _DENSE_ROW ** (rank - 3).clip(0))[order]

    def _fills_in(self) -> bool:
        """An owner's sales that have no diagonal entry end up in one dense block."""
        market = self._game.market
        joined: Mask = self._face.unknown[: market.size] & (self._jacobian.diagonal == 0)
        blocks = np.bincount((market.period * market.owners + market.seller)[joined])
        return bool(blocks @ blocks > _MOST_FILL)

    def _padded(self, values: Vector) -> Vector:
        return np.append(values, np.zeros(self._matrix.shape[0] - len(values)))


def _without_pushes(matrix: Matrix) -> Matrix:
    """Drop the positive entries off the diagonal, which can only lower tᵀSt for t ≥ 0."""
    kept = sparse.coo_array(matrix, copy=True)
    kept.data[(kept.row != kept.col) & (kept.data > 0)] = 0.0
    return sparse.csr_array(kept)


def _lowest_eigenvalue(matrix: Matrix) -> float:
    """Bound that of the symmetric part from below."""
    size = magnitude_norm(absolute(matrix))
    if not np.isfinite(size):
        return 0.0
    lowest = Spectrum(symmetric_part(matrix), tight=True).lowest_if_positive()
    return lowest - EPS * size
