"""What one request may ask for."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, PositiveInt

from app.errors import over_limit
from schemas.request import SolveRequest

MIB = 2**20

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class RequestLimits(BaseModel):
    """The limits on one request. A job carries those it was accepted under to its worker."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    max_body_bytes: PositiveInt = 384 * MIB
    """A body, and a gzip body once unpacked. Past it the answer is 413."""
    max_values: PositiveInt = 40_000_000
    """Values in the JSON, where a list, object or field name adds 4. Also the entries of uploaded
    matrices, and firms × markets × periods × shared limits."""
    max_depth: Annotated[int, Field(gt=0, le=100)] = 16
    """Nesting of the JSON."""
    max_variables: PositiveInt = 2_000_000
    """The length of `q`, or firms × markets × periods."""
    max_constraints: PositiveInt = 2_000_000
    """Rows of `A`."""
    max_random_size: PositiveInt = 4_000
    """The size of a `random` problem."""
    max_firms: PositiveInt = 1_000_000
    """Firms."""
    max_markets: PositiveInt = 2_000
    """Markets, or nodes of a network."""
    max_shared_limits: PositiveInt = 200
    """A market's `limits`."""
    max_what_ifs: PositiveInt = 1_000
    """Scenarios plus sweep values."""
    max_market_rows: PositiveInt = 1_000_000
    """Firms × markets × (1 + what-ifs)."""
    max_model_characters: PositiveInt = 500_000
    """A model's `text`."""
    max_model_entries: PositiveInt = 5_000_000
    """The entries of any one set, param or loop of a model, and all its variables together."""
    max_model_operations: PositiveInt = 100_000_000
    """The rows of all a model's loops and of every term in them, added up."""
    max_batch_size: PositiveInt = 10_000
    """Requests in a batch."""
    max_iterations: PositiveInt = 1_000_000_000
    """`solver.max_iterations`."""
    max_time_limit: Seconds = 3600
    """`solver.time_limit`."""
    default_time_limit: Seconds = 300
    """The `time_limit` of a request that gives none."""
    max_result_bytes: PositiveInt = 1024 * MIB
    """One job's results. A batch that several workers share can exceed it."""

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
