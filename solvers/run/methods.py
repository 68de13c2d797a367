"""The golden ratio methods. Each is only its step: the loop owns everything else.

Reference: Dang Van Hieu, "The convergence rate of a golden ratio algorithm for equilibrium
problems"; Yura Malitsky, "Golden ratio algorithms for variational inequalities".
"""

from typing import Protocol

from solvers.arrays import PHI, TINY, Vector, norm
from solvers.model import Point, Prox
from solvers.solution import PhaseName

_OPENING_STEPS = 40
_OPENING_ENTRIES = 100_000


def fixed_step(fraction: float, lipschitz: float) -> float:
    """Return λ = p·φ/(2L). With L = 0 every step is safe, and 1 is used."""
    return min(max(fraction * PHI / (2 * lipschitz), TINY), 1 / TINY) if lipschitz > 0 else 1.0


class Method(Protocol):
    """A rule that takes xₙ and F(xₙ) to xₙ₊₁."""

    phase: PhaseName

    def advance(self, x: Vector, field: Vector) -> Point:
        """Take one step."""


class Gra:
    """The golden ratio algorithm, with a fixed step."""

    phase: PhaseName = "fixed"

    def __init__(self, prox: Prox, start: Vector, step: float) -> None:
        self.prox, self.average, self.step = prox, start, step
        # What the rate's constant and floor are computed from.
        self.opening = [start]
        self._opening_length = max(2, min(_OPENING_STEPS, _OPENING_ENTRIES // len(start)))
        self.radius = norm(start)

    def advance(self, x: Vector, field: Vector) -> Point:
        """x̄ₙ = ((φ-1)xₙ + x̄ₙ₋₁)/φ, then xₙ₊₁ = prox of λf(xₙ,·) at x̄ₙ."""
        self.average = ((PHI - 1) * x + self.average) / PHI
        point = self.prox(x, field, self.average, self.step)
        if len(self.opening) < self._opening_length:
            self.opening.append(point.x)
        self.radius = max(self.radius, norm(point.x))
        return point


class Mgra:
    """MGRA1 with the bifunction's prox, or MGRA2 with a projection and `normalised` steps."""

    phase: PhaseName = "diminishing"

    def __init__(self, prox: Prox, start: Vector, *, normalised: bool) -> None:
        self._prox, self._average, self._normalised = prox, start, normalised
        self._n = 0

    def advance(self, x: Vector, field: Vector) -> Point:
        """Step as GRA does, by 1/(n+1); MGRA2 divides that by max(1, ‖F(xₙ)‖)."""
        self._n += 1
        step = 1 / (self._n + 1)
        if self._normalised:
            step /= max(1.0, norm(field))
        self._average = ((PHI - 1) * x + self._average) / PHI
        return self._prox(x, field, self._average, step)


class Adaptive:
    """Malitsky's method: the step follows a local estimate of the Lipschitz constant."""

    phase: PhaseName = "adaptive"
    PSI = 1.5

    def __init__(self, projection: Prox, start: Vector, step: float) -> None:
        self._projection, self._average, self._step = projection, start, step
        self._largest_step = 1e6 * step
        self._tau = 1.0
        self._previous: tuple[Vector, Vector] | None = None

    def advance(self, x: Vector, field: Vector) -> Point:
        """λₖ = min((1/ψ + 1/ψ²)λₖ₋₁, ψτₖ₋₁/(4λₖ₋₁)·‖Δx‖²/‖ΔF‖²), then a golden ratio step."""
        psi = self.PSI
        if self._previous is not None:
            step = min((1 / psi + 1 / psi**2) * self._step, self._largest_step)
            moved, changed = norm(x - self._previous[0]), norm(field - self._previous[1])
            if changed > 0:
                ratio = moved / changed
                step = min(step, psi * self._tau / 4 * (ratio / self._step) * ratio) or step
            self._tau, self._step = psi * step / self._step, step
        self._previous = x, field
        self._average = ((psi - 1) * x + self._average) / psi
        return self._projection(x, field, self._average, self._step)
