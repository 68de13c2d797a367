"""What is proved about an answer."""

from .base import Output


class Rate(Output):
    """A proof that ‖x after k steps - x*‖² ≤ max(constant·theta^k, floor²) for k ≤ steps."""

    theta: float
    """The sharp certified factor by which the squared error falls each step."""
    constant: float
    """The envelope's value at step 0."""
    floor: float
    """The error below which rounding and the prox's accuracy end the promise."""
    steps: int
    """How many fixed steps this run took."""
    iterations_needed: int
    """Fixed steps after which constant·theta^k is within the tolerance."""
    observed: float | None
    """The factor by which D fell each step, fitted to the later half of the fixed steps."""
    paper_theta: float | None
    """The paper's rate, where its assumptions hold. Under `gra` it is for the problem as posted.
    Under `auto` it is for the problem as restated, with Q moved into P and perhaps rescaled, so it
    is not the paper's figure for the posted one."""
    paper_iterations_needed: int | None
    """What iterations_needed would be at the paper's rate."""
    step: float
    """The fixed step λ."""
    step_fraction: float
    """p = 2λL/φ, rounded up."""
    lipschitz: float
    """L, a proved upper bound on ‖P - Q‖₂."""
    mu: float
    """A proved lower bound on λmin(sym(P + Q))."""
    gamma: float
    """A proved lower bound on λmin(sym(P) + rho·Q)."""
    rho: float
    """The weight on Q in gamma."""


class Certificate(Output):
    """What is proved about the answer. What is not proved is null, and a note says why."""

    unique: bool | None
    """True when x* is proved to be the only equilibrium, false when there are proved to be several,
    and null when neither is proved."""
    error_bound: float | None
    """A proved upper bound on ‖x - x*‖₂ for some equilibrium x*, rounding included. It shows that
    one exists, and says nothing of whether there are others."""
    rate: Rate | None
    """The certified rate of the fixed steps that this run took."""
    notes: list[str]
    """What the certificate means, and why a part of it is missing."""
    conditions_bound: float | None = None
    """For a model: the proved distance from x to a point where the first-order conditions hold
    exactly. In a game that point need not be an equilibrium."""
