"""What one request may ask for."""

from typing import Annotated

from pydantic import BaseModel, Field, PositiveInt

from app.errors import over_limit
from schemas.request import SolveRequest

MIB = 2**20

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class RequestLimits(BaseModel):
    """The limits on one request. A job carries those it was accepted under to its worker."""

    max_body_bytes: PositiveInt = 384 * MIB
    max_values: PositiveInt = 40_000_000
    max_depth: Annotated[int, Field(gt=0, le=100)] = 16
    max_variables: PositiveInt = 2_000_000
    max_constraints: PositiveInt = 2_000_000
    max_random_size: PositiveInt = 4_000
    max_firms: PositiveInt = 1_000_000
    max_markets: PositiveInt = 2_000
    max_shared_limits: PositiveInt = 200
    max_what_ifs: PositiveInt = 1_000
    max_market_rows: PositiveInt = 1_000_000
    max_batch_size: PositiveInt = 10_000
    max_iterations: PositiveInt = 1_000_000_000
    max_time_limit: Seconds = 3600
    default_time_limit: Seconds = 300
    max_result_bytes: PositiveInt = 1024 * MIB

    def fill_defaults(self, request: SolveRequest) -> None:
        """Give the request the iteration and time limits that it left open."""
        solver = request.solver
        if solver.max_iterations is None:
            solver.max_iterations = min(solver.iteration_limit, self.max_iterations)
        if solver.time_limit is None:
            solver.time_limit = min(self.default_time_limit, self.max_time_limit)

    def at_most(self, setting: str, amount: float, unit: str, field: str) -> None:
        """Raise ApiError at a field of the request, if it asks for more than a setting allows."""
        if amount > (allowed := getattr(self, setting)):
            shown = f"{amount:,.15g}" if amount < 1e15 else "more than 10^15"
            raise over_limit(f"This asks for {shown} {unit}", setting, allowed, *field.split("."))
