"""What the service asks of each kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar, cast

from app.limits import RequestLimits
from schemas.request import SolveRequest

if TYPE_CHECKING:
    from solvers import Settings, Solution
    from solvers.solution import Monitor

_Problem = TypeVar("_Problem")
# A solution, and the fields of the result that are the kind's own.
Solved: TypeAlias = "tuple[Solution, dict[str, Any]]"


class ProblemKind(ABC, Generic[_Problem]):
    """One request, with what its kind knows."""

    rehearsals: ClassVar[Sequence[dict[str, Any]]]
    """Small problems that a worker solves at its start, so that no job pays for a first use."""

    def __init__(self, request: SolveRequest, limits: RequestLimits) -> None:
        self.request, self.limits = request, limits
        self.problem = cast(_Problem, request.problem)
        self.is_summary = request.detail == "summary"

    @abstractmethod
    def check(self) -> None:
        """Raise ApiError, naming the limit, if the problem asks for too much."""

    def memory_bytes(self, length: int) -> int:
        """Estimate what solving a request of this length takes, or 0 if its size cannot tell."""
        return 0

    @abstractmethod
    def solve(self, settings: "Settings", monitor: "Monitor | None") -> Solved:
        """Solve the problem and its what-ifs."""
