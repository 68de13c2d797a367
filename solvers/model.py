"""The three contracts of a family of problems: judge a point, take steps, and give a rate.

A model may work in rescaled variables z, with x = units * z. Every point, field and multiplier
that crosses a contract is in the model's own terms. Only `Assessment.error_bound` is in the
caller's units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Protocol, TypeAlias

import numpy as np

from solvers.arrays import Vector
from solvers.feasible import FeasibleSet

# Yields points w, which list x and then the multipliers, as it finds them. It yields None after
# each piece of work, so that it can be stopped.
Search: TypeAlias = Iterator[Vector | None]


def first_point(search: Search, stop: Callable[[], bool]) -> Vector | None:
    """Run a search to its first point, unless it ends or is stopped before that."""
    for w in search:
        if w is not None or stop():
            return w
    return None


@dataclass(frozen=True)
class Point:
    """A point within its bounds, and a guess at the multipliers of the linear constraints."""

    x: Vector
    multipliers: Vector

    @property
    def w(self) -> Vector:
        """x and then the multipliers."""
        return np.append(self.x, self.multipliers)


class Prox(Protocol):
    """Minimises step·f(x, y) + ½‖y - anchor‖² over feasible y. It may keep a warm start."""

    name: str
    # The largest distance so far that an anchor must move to make the answer exact.
    # Rounding in the step itself is not included: the rate's floor adds that.
    inexactness: float

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return the minimiser, with multipliers divided by `step`. `field` is F(x)."""


@dataclass(frozen=True)
class Assessment:
    """How good a point is, recomputed from the problem's data alone."""

    residual: float  # unit-free, and 0 exactly at an equilibrium
    error_bound: float | None = None  # proved to be at least ‖x - x*‖₂, for some equilibrium x*
    unique: bool | None = None  # False where several are proved, None where nothing is
    notes: tuple[str, ...] = ()
    # With no bound, only a residual this small is accepted: the level of rounding wherever a
    # factorisation is affordable to get there.
    refined_residual: float = inf
    objection: str | None = None  # why a point that meets the first-order conditions is refused
    evidence: str = "its conditions hold"  # for the message, where there is no bound
    # Completes the assessment of the point that is returned, given whether it was accepted. Claims
    # that are dear, and have no bearing on acceptance, wait for this.
    conclude: "Callable[[bool], Assessment] | None" = None
    nearer: Vector | None = None  # a better point w that the judge found, to try next


@dataclass(frozen=True)
class Disproof:
    """A proof that there is no equilibrium, as a sentence for the caller."""

    message: str
    field: tuple[str | int, ...] = ()  # the input at fault, if no point is even feasible
    # If only rounding in the data leaves no point: a wider set to solve on, and how much wider.
    relaxed: FeasibleSet | None = None
    change: float = 0.0


@dataclass(frozen=True, kw_only=True)
class RateBasis:
    """Proved constants for the sharp rate at one step size (docs/mathematics.md)."""

    lipschitz: float  # at least ‖P - Q‖₂
    mu: float  # at most λmin(sym(P + Q))
    gamma: float  # positive, and at most λmin(sym(P) + rho·Q)
    rho: float = 0.0
    curvature: float = 0.0  # at least ‖Q‖₂
    paper_gamma: float | None = None  # positive, and at most λmin(sym(P - Q))


class Judge(ABC):
    """Says how good a point is. A verdict needs nothing else."""

    units: Vector  # x = units * z
    multiplier_units: Vector  # likewise for the multipliers
    notes: tuple[str, ...] = ()  # for the certificate: how the problem was restated

    @abstractmethod
    def assess(self, point: Point) -> Assessment:
        """Judge a point without trusting what produced it."""

    def disproof(self) -> Disproof | None:
        """Return a proof that no equilibrium exists, if one is known. A costly one is kept."""
        return None


class Model(Judge):
    """A problem on which golden ratio steps can be taken."""

    default_start: Vector
    lipschitz: float  # ‖P - Q‖₂ or a stand-in for it; it sets the step and the reference step
    strongly_monotone = False  # proved; `auto` then begins with fixed steps

    @abstractmethod
    def field(self, x: Vector) -> Vector:
        """Return F(x)."""

    @abstractmethod
    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return a prox, which may keep a warm start. `linearised` makes it a projection."""

    @abstractmethod
    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Screen an iterate cheaply, so that `assess` runs only when it could pass."""

    @abstractmethod
    def finish(self, point: Point) -> Search:
        """Propose exact points near an iterate, cheaply. Each one is then assessed."""


class Rated(ABC):
    """A `Model` may also prove how fast its fixed steps converge."""

    @abstractmethod
    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants of the rate, where they can be proved."""

    @abstractmethod
    def field_error(self, radius: float) -> float:
        """Bound the rounding error of `field`, in norm, over points of norm up to `radius`."""
