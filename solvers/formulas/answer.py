"""What solving a model hands back, labelled with the model's own names."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple

from solvers.arrays import Mask, Vector
from solvers.formulas.program import Block, Program
from solvers.solution import Solution


class Figures(NamedTuple):
    """A variable, a `let` or a named constraint's multiplier. An undefined entry is NaN."""

    block: Block
    values: Vector

    def nested(self) -> Any:
        """Return one number, or nested dicts keyed by label, with None for what is undefined."""
        numbers = [each if isfinite(each) else None for each in (self.values + 0.0).tolist()]
        if not self.block.labels:
            return numbers[0] if numbers else None
        *outer, last = (map(str, column) for column in self.block.labels)
        nest: dict[str, Any] = {}
        for number, label, *path in zip(numbers, last, *outer, strict=True):
            inner = nest
            for step in path:
                inner = inner.setdefault(step, {})
            inner[label] = number
        return nest


class Payoffs(NamedTuple):
    """The players of one statement."""

    block: Block
    payoff: Vector  # the objective as written
    gain: Vector  # the most that a deviation was found to gain; NaN where none was sought
    is_proved: Mask  # the best response is proved, and not only searched


@dataclass(frozen=True)
class Violation:
    """A condition that does not hold."""

    name: str  # its variable or constraint
    index: list[str]
    line: int
    value: float  # its left side less its right, which is NaN if that is undefined
    residual: float  # how far it is from holding, free of units


@dataclass(frozen=True, kw_only=True)
class ModelSolution:
    """The last point of a run on a model. `solution.x` lists the variables as declared."""

    program: Program
    solution: Solution
    conditions_bound: float | None = None  # the proved distance to a solution of the conditions
    figures: Sequence[Figures] = ()  # the variables, then the lets, then the named constraints
    players: Sequence[Payoffs] = ()
    violations: Sequence[Violation] = ()  # the worst first; empty when converged

    @property
    def values(self) -> dict[str, Any]:
        """Each figure by name."""
        return {each.block.name: each.nested() for each in self.figures}
