"""A Cournot market, in an economist's terms."""

from typing import Self

from pydantic import model_validator

from .checks import check_problem
from .parts import Demand, Firm, Limit, Market, Network, Owner, Period
from .statement import Statement
from .what_ifs import Scenario, Sweep

__all__ = [
    "CournotProblem",
    "Demand",
    "Firm",
    "Limit",
    "Market",
    "Network",
    "Owner",
    "Period",
    "Scenario",
    "Sweep",
]


class CournotProblem(Statement):
    """Owners choose their plants' outputs, each taking the others' as given."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        check_problem(self)
        return self
