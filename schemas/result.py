"""The answer to one problem, and its trace."""

from typing import Literal

from pydantic import Field

from .base import Output, Status
from .economics import Economics


class Phase(Output):
    """A stretch of the run that used one kind of step."""

    name: Literal["fixed", "diminishing", "adaptive", "finish", "newton"]
    """Golden ratio steps of a fixed, diminishing or adaptive size, an active-set finish, or the
    Newton fallback. The last two take no golden ratio steps."""
    first_iteration: int
    """Steps taken when the phase began."""
    last_iteration: int
    """Steps taken when it ended."""


class Trace(Output):
    """D = ‖x - prox(x)‖² along the run. Past 10,000 entries it is thinned."""

    iteration: list[int]
    """Steps taken at each entry; 0 is the start."""
    d: list[float]
    """D at each entry, measured at the reference step."""
    seconds: list[float]
    """Seconds since the numerical work began."""
    reference_step: float
    """The step at which D is measured."""
    phases: list[Phase]
    """The kinds of step taken, in order."""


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


class Result(Output):
    """The last point of a run, its status and its evidence."""

    status: Status
    """Only `converged` says that x is an equilibrium. `no_equilibrium` is given with a proof."""
    message: str
    """Whether this is an equilibrium and, if not, what to try."""
    x: list[float]
    """The equilibrium, or the last iterate."""
    multipliers: list[float]
    """One for each row of A, positive when its upper side binds."""
    residual: float
    """How far the equilibrium conditions are from holding, free of units."""
    method: str
    """The method that ran."""
    prox: str
    """The prox that ran: `clip`, `active_set` or `osqp`; `none` with leaders or a network."""
    iterations: int
    """Golden ratio steps taken."""
    seconds: float
    """All the numerical work, set-up and certificate included."""
    phases: list[Phase]
    """The kinds of step taken, in order."""
    reference_step: float
    """The step at which the trace measures D."""
    certificate: Certificate
    """What is proved about x."""
    economics: Economics | None = None
    """For a Cournot market: prices, outputs, profits and what-ifs."""
    warnings: list[str] = Field(default_factory=list)
    """Why the problem that was solved may not be the one meant: the request's own warnings, and
    owners whose names look alike."""
