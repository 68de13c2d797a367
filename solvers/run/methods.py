"""The golden ratio methods. Each is only its step: the loop owns everything else.

Reference: Dang Van Hieu, "The convergence rate of a golden ratio algorithm for equilibrium
problems"; Yura Malitsky, "Golden ratio algorithms for variational inequalities".
"""

from solvers.arrays import PHI, TINY, Vector, norm
from solvers.model import Point, Prox
from solvers.solution import PhaseName

_OPENING_STEPS = 40
_OPENING_ENTRIES = 100_000


def fixed_step(fraction: float, lipschitz: float) -> float:
    """Return λ = p·φ/(2L). With L = 0 every step is safe, and 1 is used."""
    return min(max(fraction * PHI / (2 * lipschitz), TINY), 1 / TINY) if lipschitz > 0 else 1.0


class Method:
    """A rule that takes xₙ and F(xₙ) to xₙ₊₁. The methods differ in how they set their `step`."""

    phase: PhaseName
    psi = PHI

    def __init__(self, prox: Prox, start: Vector, step: float) -> None:
        self.prox, self._average, self.step = prox, start, step

    def advance(self, x: Vector, field: Vector) -> Point:
        """x̄ₙ = ((ψ-1)xₙ + x̄ₙ₋₁)/ψ, then xₙ₊₁ = prox of λf(xₙ,·) at x̄ₙ."""
        self._average = ((self.psi - 1) * x + self._average) / self.psi
        return self.prox(x, field, self._average, self.step)


class Gra(Method):
    """The golden ratio algorithm, with a fixed step."""

    phase = "fixed"

    def __init__(self, prox: Prox, start: Vector, step: float) -> None:
        super().__init__(prox, start, step)
        self.opening, self.radius = [start], norm(start)
        self._opening_length = max(2, min(_OPENING_STEPS, _OPENING_ENTRIES // len(start)))

    def advance(self, x: Vector, field: Vector) -> Point:
        """Also keep what the rate's constant and floor are computed from."""
        point = super().advance(x, field)
        if len(self.opening) < self._opening_length:
            self.opening.append(point.x)
        self.radius = max(self.radius, norm(point.x))
        return point


class Mgra(Method):
    """MGRA1 with the bifunction's prox, or MGRA2 with a projection and `normalised` steps."""

    phase = "diminishing"

    def __init__(self, prox: Prox, start: Vector, *, normalised: bool) -> None:
        super().__init__(prox, start, 1.0)
        self._normalised, self._n = normalised, 0

    def advance(self, x: Vector, field: Vector) -> Point:
        """Step by 1/(n+1). MGRA2 divides that by max(1, ‖F(xₙ)‖)."""
        self._n += 1
        self.step = 1 / (self._n + 1) / (max(1.0, norm(field)) if self._normalised else 1.0)
        return super().advance(x, field)


class Adaptive(Method):
    """Malitsky's method: the step follows a local estimate of the Lipschitz constant."""

    phase, psi = "adaptive", 1.5

    def __init__(self, projection: Prox, start: Vector, step: float) -> None:
        super().__init__(projection, start, step)
        self._largest_step, self._tau = 1e6 * step, 1.0
        self._previous: tuple[Vector, Vector] | None = None

    def advance(self, x: Vector, field: Vector) -> Point:
        """Step by λₖ = min((1/ψ + 1/ψ²)λₖ₋₁, ψτₖ₋₁/(4λₖ₋₁)·‖Δx‖²/‖ΔF‖²)."""
        psi = self.psi
        if self._previous is not None:
            step = min((1 / psi + 1 / psi**2) * self.step, self._largest_step)
            moved, changed = norm(x - self._previous[0]), norm(field - self._previous[1])
            if changed > 0:
                ratio = moved / changed
                step = min(step, psi * self._tau / 4 * (ratio / self.step) * ratio) or step
            self._tau, self.step = psi * step / self.step, step
        self._previous = x, field
        return super().advance(x, field)
