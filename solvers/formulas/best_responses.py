"""Prove that a point which meets the first-order conditions is each player's best response.

It is enough that the point minimises the player's Lagrangian over the player's bounds: on the
feasible set the Lagrangian is at most the cost, and at the point they are equal. The point is
known only to lie in a small box, so each test holds for that whole box.
"""

from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.certify.budget import Budget
from solvers.certify.intervals import Interval
from solvers.formulas.atoms import ATOMS, Atom, Sum
from solvers.formulas.choices import Choices, owner_ranges
from solvers.formulas.curvature import Curvatures, dominant_rows, is_semidefinite_within
from solvers.formulas.derivatives import Entries, gradient, second_derivatives
from solvers.formulas.tape import Node, Tape, enclosed
from solvers.linalg.groups import Index, grouped

# Branch and bound takes players with this many variables, and gives up at this many boxes.
_SMALL_PLAYER, _MOST_BOXES, _MOST_ROUNDS = 3, 256, 12
# A round costs about as much as this many entries however few its boxes, so it may fill them.
_FREE_ENTRIES, _MOST_ENTRIES = 20_000, 30_000_000


class BestResponses:
    """The proof at one point. `solution` encloses the variables and the multipliers."""

    def __init__(self, choices: Choices, solution: Interval, budget: Budget) -> None:
        self._choices, self._solution, self._budget = choices, solution, budget
        self._player, self._own = choices.player, solution[:, choices.chosen]
        self._floor, self._ceiling = np.array(choices.program.enclosed_bounds)[..., choices.chosen]
        self._whole = intervals.between(self._floor[0], self._ceiling[1])
        self._roots = [choices.lagrangian, choices.cost, choices.charges]
        self._ranges = owner_ranges(self._roots, choices.point_owner)
        self.leads = np.zeros((0, len(self._player)))  # choices that could not be ruled out

    @cached_property
    def _cost(self) -> Interval:
        return self._choices.lagrangian.over(self._choices.point(self._solution, self._own))

    @property
    def is_defined(self) -> Mask:
        """The players whose Lagrangian has a value at the point."""
        return np.asarray(np.isfinite(self._cost[1] - self._cost[0]))

    def convex(self) -> Mask:
        """Return the players whose Lagrangian is proved convex in their own variables."""
        is_convex = np.zeros(self._choices.count, dtype=bool)
        # A constant Hessian is the quicker test, and the rules are the quicker otherwise.
        if self._hessian is None or self._hessian.values.value is None:
            is_convex = self._shapes[self._choices.lagrangian].is_convex
        if self._hessian is not None and not is_convex.all():
            is_convex = is_convex | self._is_convex(self._whole[None], ~is_convex)[0]
        if not is_convex.all():
            is_convex = is_convex | self._shapes[self._choices.lagrangian].is_convex
        return is_convex

    def proved(self) -> Mask:
        """Return the players whose best response is proved."""
        is_proved = self.convex() & self.is_defined
        if self._choices.slack.size and not is_proved.all():
            is_proved |= self._quasiconvex()
        is_tried = ~is_proved & (self._choices.sizes <= _SMALL_PLAYER) & self.is_defined
        if is_tried.any() and self._hessian is not None and self._budget.affords():
            is_proved |= self._branch_and_bound(is_tried)
        return is_proved

    def _quasiconvex(self) -> Mask:
        """Apply Arrow and Enthoven's theorem, which covers a consumer on a budget.

        The constraints must be convex, and the cost smooth, with a slope in some free direction.
        """
        choices, shapes = self._choices, self._shapes
        slopes = gradient(choices.cost, choices.is_choice)
        tape = Tape([slopes.take(choices.size + choices.chosen)])
        if any(node.operation is ATOMS["step"] for node in tape.nodes):
            return np.zeros(choices.count, dtype=bool)
        [(least, most)] = tape.intervals(choices.point(self._solution, self._own))
        is_inside = (self._floor[1] < self._own[0]) & (self._own[1] < self._ceiling[0])
        is_flat = self._for_all(self._player, ~(is_inside & ((least > 0) | (most < 0))))
        is_smooth = self._for_all(self._player, np.isfinite(most - least)) & self.is_defined
        is_shaped = shapes[choices.cost].is_quasiconvex & shapes[choices.charges].is_concave
        return np.asarray(is_shaped & is_smooth & ~is_flat)

    @cached_property
    def _hessian(self) -> Entries | None:
        choices = self._choices
        return second_derivatives(choices.slopes, choices.is_choice, choices.is_choice.cumsum() - 1)

    @cached_property
    def _convexity(self) -> Tape:
        assert self._hessian is not None
        return Tape([self._hessian.values, *(arg for arg, _ in self._poles)])

    @cached_property
    def _shapes(self) -> Curvatures:
        box = self._choices.point(self._solution, self._whole)
        return Curvatures(self._roots, self._ranges, box)

    @cached_property
    def _poles(self) -> list[tuple[Node, Index]]:
        """The arguments at whose zero a derivative says nothing, and the entries that can move."""
        poles = []
        for node in self._ranges:
            atom = node.operation
            if isinstance(atom, Atom) and atom.pole is not None and node.value is None:
                arg = node.args[atom.pole]
                counts = self._ranges[arg][0] > -np.inf
                if atom is ATOMS["power"] and node.args[1].value is not None:
                    least, most = enclosed(node.args[1])
                    counts &= (least != most) | (least < 0) | (least % 1 != 0)
                if counts.any():
                    poles.append((arg, np.flatnonzero(counts)))
        return poles

    def _is_smooth(self, args: list[Interval]) -> Mask:
        """Whether no pole lies inside a box. A concave argument can reach 0 only on its edge."""
        is_smooth = np.ones(self._choices.count, dtype=bool)
        for (arg, entries), values in zip(self._poles, args, strict=True):
            (lower, upper), (convex, concave, *_) = intervals.ends(values), self._shapes[arg]
            is_clear = (lower > 0) | (upper < 0) | (lower == 0) & concave | (upper == 0) & convex
            players = self._ranges[arg][0, entries].astype(np.intp)
            is_smooth = is_smooth & self._for_all(players, is_clear[..., entries])
        return is_smooth

    def _for_all(self, players: Index, flags: Mask) -> Mask:
        return np.asarray(Sum(players, self._choices.count).value(np.where(flags, 0.0, 1.0)) == 0)

    def _is_convex(self, boxes: Interval, dear: Mask | None = None) -> Mask:
        """Test each box. Where dominance fails, the players marked `dear` get a factorisation."""
        hessian = self._hessian
        assert hessian is not None
        values, *args = self._convexity.intervals(self._choices.point(self._solution, boxes))
        rows, columns, moves = hessian.rows, hessian.columns, np.not_equal(*intervals.ends(boxes))
        is_convex = self._for_all(self._player, dominant_rows(rows, columns, values, moves))
        if dear is not None:
            owners = self._player[rows]
            at = np.flatnonzero((dear & ~is_convex[0] & (self._choices.sizes > 1))[owners])
            for mine in (at[part] for part in grouped(owners[at])):
                if not self._budget.affords():
                    break
                used, places = np.unique([rows[mine], columns[mine]], return_inverse=True)
                block = values.reshape(2, -1)[:, mine]
                is_convex[0, owners[mine[0]]] = is_semidefinite_within(
                    places[0], places[1], block, len(used), self._budget
                )
        return is_convex & self._is_smooth(args)

    def _branch_and_bound(self, tried: Mask) -> Mask:
        """Rule out boxes that cost more than the point, or that share a convex region with it.

        Each row holds one box for every player, and `is_open` marks those still to be ruled out.
        """
        choices, is_lost = self._choices, ~tried
        tape = Tape([choices.lagrangian, choices.slopes, *(arg for arg, _ in self._poles)])
        entries = tape.entries + self._convexity.entries
        most = min(_MOST_BOXES, _MOST_ENTRIES // entries)
        boxes, is_open = self._whole[None], tried[None]
        for _ in range(_MOST_ROUNDS):
            boxes = self._halved(boxes)
            while 2 * len(boxes) <= min(_FREE_ENTRIES // entries, most // 4):
                boxes = self._halved(boxes)
            is_open = np.resize(is_open, (len(boxes), choices.count))
            cost, slopes, *args = tape.intervals(choices.point(self._solution, boxes))
            boxes = self._downhill(boxes, slopes, self._is_smooth(args))
            is_open &= ~(intervals.ends(cost)[0] >= self._cost[1])
            is_open &= ~self._is_convex(intervals.hull(boxes, self._own))
            is_lost = is_lost | (2 * is_open.sum(axis=0) > most)
            boxes, is_open = self._packed(boxes, is_open)
            self.leads = self._cuts(boxes)
            boxes, is_open = self._packed(boxes, is_open & ~is_lost)
            if not (is_open.any() and self._budget.affords()):
                break
        return np.asarray(~is_lost & ~is_open.any(axis=0))

    def _downhill(self, boxes: Interval, slopes: Interval, is_smooth: Mask) -> Interval:
        """Where a box slopes one way, only its lowest face matters."""
        (least, most), (lower, upper) = intervals.ends(slopes), intervals.ends(boxes)
        may = is_smooth[..., self._player]
        rises, falls = may & (least > 0) & (lower > -np.inf), may & (most < 0) & (upper < np.inf)
        return intervals.between(
            np.where(falls, np.clip(self._ceiling[0], lower, upper), lower),
            np.where(rises, np.clip(self._floor[1], lower, upper), upper),
        )

    @cached_property
    def _scales(self) -> Vector:
        sizes = intervals.absolute(self._own)[0]
        return np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1.0)

    def _stretched(self, boxes: Interval) -> tuple[Vector, Vector]:
        """Return the ends on a scale that is even near the point and logarithmic far from it."""
        lower, upper = intervals.ends(np.arcsinh((boxes - self._own[0]) / self._scales))
        far_upper = np.where(np.isinf(upper), 2 * np.maximum(lower, 0) + 4, upper)
        return np.where(np.isinf(lower), 2 * np.minimum(upper, 0) - 4, lower), far_upper

    def _cuts(self, boxes: Interval) -> Vector:
        middle = self._own[0] + self._scales * np.sinh(sum(self._stretched(boxes)) / 2)
        return np.asarray(np.clip(np.nan_to_num(middle), *intervals.ends(boxes)))

    def _halved(self, boxes: Interval) -> Interval:
        """Cut each box across its widest side. All the lower halves come first."""
        low, high = self._stretched(boxes)
        order = np.lexsort((low - high, np.broadcast_to(self._player, low.shape)))
        firsts = np.flatnonzero(np.diff(np.sort(self._player), prepend=-1))
        cut = np.arange(len(boxes))[:, None], order[:, firsts]
        below, above = boxes.copy(), boxes.copy()
        below[:, 1][cut] = above[:, 0][cut] = self._cuts(boxes)[cut]
        return np.concatenate([below, above])

    def _packed(self, boxes: Interval, is_open: Mask) -> tuple[Interval, Mask]:
        """Move each player's open boxes to the top, and drop the rows that nobody needs."""
        order = np.argsort(~is_open, axis=0, kind="stable")[: is_open.sum(axis=0).max()]
        boxes = np.take_along_axis(boxes, order[:, None, self._player], 0)
        return boxes, np.take_along_axis(is_open, order, 0)
