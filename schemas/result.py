"""The answer to one problem, and its trace."""

from typing import Literal

from pydantic import Field

from .base import Output, Status
from .certificate import Certificate as Certificate
from .certificate import Rate as Rate
from .economics import Economics
from .formulas_answer import ModelAnswer


class Phase(Output):
    """A stretch of the run that used one kind of step."""

    name: Literal["fixed", "diminishing", "adaptive", "finish", "newton"]
    """Golden ratio steps of a fixed, diminishing or adaptive size, an active-set finish, or
    Newton's method. The last two take no golden ratio steps."""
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
    """The prox that ran: `clip`, `active_set`, `osqp` or, for a model, `newton`. It is `none` with
    leaders or a network, and for a model that `auto` solves by Newton steps."""
    iterations: int
    """Golden ratio steps taken. A network, and a model that `auto` solves by Newton steps, count
    those instead. Leaders count the points tested."""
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
    model: ModelAnswer | None = None
    """For a model written as formulas: its values by name, its players and its what-ifs."""
    warnings: list[str] = Field(default_factory=list)
    """Why the problem that was solved may not be the one meant: the request's own warnings, and
    owners whose names look alike."""
    what_was_read: list[str] = Field(default_factory=list)
    """For a problem from tables: how many plants or rows they had, each column's total or range,
    its blanks, and its place."""
