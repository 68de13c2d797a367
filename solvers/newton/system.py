"""The one form in which equilibrium conditions are solved: complementarity on a box.

Find w in [lower, upper] at which each entry of the field is zero or pushes against a bound. With
linear constraints Ax ≤ h, w lists x and then their multipliers y, and the field is
(F(x) + Aᵀy, h - Ax).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Mask, Vector
from solvers.linalg.factor import Solver
from solvers.model import Point

# For each entry of w: -1 on its lower bound, 1 on its upper bound, 0 free.
Face: TypeAlias = NDArray[np.int8]


@dataclass
class State:
    """The field at the point w, and the magnitudes that each of its entries adds up."""

    w: Vector
    field: Vector
    terms: Vector


class Jacobian(Protocol):
    """The field's derivative K. Dense, sparse and diagonal-plus-sums algebra sit behind this."""

    def __matmul__(self, move: Vector) -> Vector: ...

    def face_solver(self, free: Mask, regularisation: float) -> Solver | None:
        """Return a solver for K's free rows and columns, or None if they are singular.

        It takes and returns the free entries only. A proximal term, `regularisation` times the
        usual one, makes singular faces solvable. Repeating the solve removes its bias.
        """

    def barrier_solver(self, barrier: Vector) -> Solver | None:
        """Likewise for K + diag(barrier), on the system's movable entries."""


class PathPoint(NamedTuple):
    """A point of a central path. Row 0 is for the lower bounds, and row 1 for the upper."""

    w: Vector
    slacks: Vector
    duals: Vector


class Pace(NamedTuple):
    """How boldly the central path and the active-set method go on one kind of system."""

    steps: int
    short_steps: int  # in a row, before the path counts as stuck
    last_gap: float  # as a share of the first
    centring_power: int
    centring_range: tuple[float, float]
    finishing_rounds: int
    clear_lead: float  # below 1, a bound whose slack and dual shrink alike is left free
    unsettled_face: float  # a fall in the gap after which even a changing face is tried
    patience: int  # rounds that may pass without a new low in the number of changes to the face
    reaches: tuple[float, ...]  # how far out one path after another starts


AFFINE_PACE = Pace(100, 5, 1e-30, 3, (1e-4, 1.0), 4, 0.7, 1e-7, 2, (1.0, 1e3, 1e7))


class System(ABC):
    """Conditions on a box. The first `size` entries of w are x."""

    size: int
    lower: Vector
    upper: Vector
    movable: Mask  # the other entries stay on their lower bounds
    scales: Vector  # w / scales, and scales * field, are comparable from entry to entry
    is_affine: bool  # one Newton step then solves a face, and the field is defined everywhere

    @property
    @abstractmethod
    def pace(self) -> Pace:
        """The constants that suit this kind of system."""

    @abstractmethod
    def at(self, w: Vector) -> State:
        """Evaluate the field."""

    @abstractmethod
    def jacobian(self, state: State, *, safeguarded: bool = False) -> Jacobian:
        """Differentiate the field. `safeguarded` leaves out what could make that singular."""

    @abstractmethod
    def residual(self, state: State) -> float:
        """Return how far the conditions are from holding, free of units."""

    @abstractmethod
    def interior_start(self, guess: Vector, reach: float) -> PathPoint:
        """Return a start near `guess`, `reach` times the usual distance from the bounds."""

    def path_point(
        self, w: Vector, inset: Vector, gap: float, lower_duals: Vector | float = 0.0
    ) -> PathPoint:
        """Give w slacks of at least `inset`, and duals of `gap` over those, plus `lower_duals`."""
        slacks = np.maximum([w - self.lower, self.upper - w], inset)
        return PathPoint(w, slacks, np.array([gap / slacks[0] + lower_duals, gap / slacks[1]]))

    def guess_face(self, state: State) -> Face:
        """Return the bounds that seem to bind: by default, those that w is not pulled off."""
        w, field = state.w, state.field
        return face_of((w <= self.lower) & (field >= 0), (w >= self.upper) & (field <= 0))

    def head_start(self) -> PathPoint | None:
        """Return a point near the path's end, if compiled code can find one in the time left."""
        return None

    def scale(self, state: State) -> Vector:
        """Return the imbalance that would move w by about its own size."""
        return state.terms

    def clip(self, w: Vector) -> Vector:
        """Return the nearest point of the box."""
        return np.minimum(np.maximum(w, self.lower), self.upper)

    def imbalance(self, w: Vector, field: Vector, error: Vector | float = 0.0) -> Vector:
        """Return how much of each field entry, known to within `error`, no bound accounts for.

        Given x and its conditions alone, it leaves the rows out.
        """
        downwards = np.where(w > self.lower[: len(w)], field + error, 0.0)
        upwards = np.where(w < self.upper[: len(w)], error - field, 0.0)
        return np.maximum(np.maximum(downwards, upwards), 0.0)

    def join(self, point: Point) -> Vector:
        """Return w, with no multiplier of the wrong sign."""
        if self.size == len(self.lower):
            return point.x
        return np.append(point.x, np.maximum(point.multipliers, self.lower[self.size :]))


def face_of(at_lower: Mask, at_upper: Mask) -> Face:
    """Return the face with these entries on their bounds."""
    return np.where(at_lower, np.int8(-1), at_upper.astype(np.int8))
