"""The `solver` part of a request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import Input, Number, refuse

_DIMINISHING = ("mgra1", "mgra2")


class SolverOptions(Input):
    """How to solve. Every field is optional."""

    method: Literal["auto", "gra", "mgra1", "mgra2", "adaptive"] = "auto"
    """`auto` chooses among golden ratio steps and Newton methods. `gra`, `mgra1` and `mgra2` run
    as the paper prints them. `adaptive` is Malitsky's step."""
    prox: Literal["auto", "osqp"] = "auto"
    """`auto` takes the fastest exact prox; `osqp` always uses OSQP."""
    step_fraction: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """GRA's p in λ = p·φ/(2L); 0.9 if neither this nor `step` is given."""
    step: Annotated[Number, Field(gt=0)] | None = None
    """The step λ itself. Past the safe range it runs with no certified rate."""
    start: Annotated[list[Number], Field(fail_fast=True)] | None = None
    """The first point, projected onto the feasible set."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-8
    """Converged means error_bound ≤ tolerance·max(1, ‖x‖) or, where there is no bound, a
    unit-free residual that small."""
    max_iterations: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The most `iterations` to take. The default is 100,000, or 10,000 for `mgra1` and `mgra2`,
    unless the service allows fewer."""
    time_limit: Annotated[Number, Field(gt=0)] | None = None
    """The most seconds to spend; the service's default if absent."""

    @property
    def iteration_limit(self) -> int:
        """`max_iterations` or its default, which is lower where the steps shrink to nothing."""
        if self.max_iterations is not None:
            return self.max_iterations
        return 10_000 if self.method in _DIMINISHING else 100_000

    @model_validator(mode="after")
    def _one_step_rule(self) -> Self:
        if self.step is not None and self.step_fraction is not None:
            refuse("Give step or step_fraction, not both.", "step")
        for name in ("step", "step_fraction"):
            if self.method in _DIMINISHING and getattr(self, name) is not None:
                refuse(f"{self.method} always steps by 1/(n+1): remove {name}.", name)
        return self
