"""What a caller may choose about a run."""

from dataclasses import dataclass
from math import inf
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError

Method: TypeAlias = Literal["auto", "gra", "mgra1", "mgra2", "adaptive"]
ProxChoice: TypeAlias = Literal["auto", "osqp"]

_LARGEST_START = 1e100


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The method and its limits. `step` is λ itself and overrides `step_fraction`, GRA's p."""

    method: Method = "auto"
    prox: ProxChoice = "auto"
    step_fraction: float = 0.9
    step: float | None = None
    start: ArrayLike | None = None
    tolerance: float = 1e-8
    max_iterations: int = 100_000
    time_limit: float = inf

    def __post_init__(self) -> None:
        rules = (
            ("method", self.method in get_args(Method), f"one of {get_args(Method)}"),
            ("prox", self.prox in get_args(ProxChoice), f"one of {get_args(ProxChoice)}"),
            ("step_fraction", 0 < self.step_fraction < 1, "between 0 and 1"),
            ("step", self.step is None or 0 < self.step < inf, "positive and finite"),
            ("tolerance", 0 < self.tolerance < 1, "between 0 and 1"),
            ("max_iterations", self.max_iterations >= 0, "0 or more"),
            ("time_limit", self.time_limit > 0, "positive"),
        )
        for name, holds, wanted in rules:
            if not holds:
                raise InvalidProblemError(f"{name} must be {wanted}.", "solver", name)

    def require_auto(self, subject: str) -> None:
        """Refuse the settings that only golden ratio steps could honour."""
        for name in ("method", "prox", "step", "start"):
            choice = getattr(self, name)
            if choice is not None and not (isinstance(choice, str) and choice == "auto"):
                message = (
                    f"{subject} is solved without golden ratio steps, so the solver's {name} does "
                    "not apply. Leave it out."
                )
                raise InvalidProblemError(message, "solver", name)

    def start_vector(self, size: int) -> Vector | None:
        """Return `start`, checked against the number of variables."""
        if self.start is None:
            return None
        start = np.asarray(self.start, dtype=float)
        if start.shape != (size,):
            raise InvalidProblemError(f"start must have {size} entries.", "solver", "start")
        if not (np.abs(start) <= _LARGEST_START).all():
            message = f"start must hold numbers of magnitude at most {_LARGEST_START:g}."
            raise InvalidProblemError(message, "solver", "start")
        return start
