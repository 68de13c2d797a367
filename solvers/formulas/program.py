"""A model with its sets and data filled in: what a text or an .nl file is read into."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solvers.arrays import Vector
from solvers.certify.intervals import Interval, between
from solvers.errors import InvalidProblemError
from solvers.formulas.tape import Node, enclosed
from solvers.linalg.groups import Index


class ModelError(InvalidProblemError):
    """A fault in a model or its data. `line` and `column` count from 1, and 0 means unknown."""

    def __init__(self, message: str, *field: str | int, line: int = 0, column: int = 0) -> None:
        place = f"Line {line}, column {column}: " if column else f"Line {line}: " if line else ""
        super().__init__(place + message, *(field or ("problem", "text")))
        self.line, self.column = line, column


@dataclass(frozen=True)
class TextLimits:
    """Limits on a text and its expansion. Each is checked before the memory is spent."""

    characters: int = 500_000
    entries: int = 5_000_000  # in any one set, param or loop, and in all the variables together
    operations: int = 100_000_000  # the rows of all loops and of every term in them, added up


DEFAULT_LIMITS = TextLimits()


class LimitError(ModelError):
    """A text asks for more than the field of TextLimits that `limit` names."""

    def __init__(self, message: str, limit: str = "", line: int = 0, column: int = 0) -> None:
        super().__init__(message, line=line, column=column)
        self.limit = limit


@dataclass(frozen=True, kw_only=True)
class Block:
    """The rows of one statement. An unnamed statement has the name ""."""

    name: str
    size: int
    line: int = 0
    labels: Sequence[Sequence[str]] = ()  # for each index, its label in every row
    sets: Sequence[str] = ()  # for each index, a heading: its set's name, where it has one
    # An .nl file names each row's condition, and the row's one label is then its whole name.
    conditions: Sequence[str] = ()

    def index(self, row: int) -> list[str]:
        """Return a row's labels."""
        return [str(column[row]) for column in self.labels]

    def entry(self, row: int) -> str:
        """Name a row as the text would: x[a,2]."""
        if self.conditions:
            return self.labels[0][row]
        return f"{self.name}[{','.join(self.index(row))}]" if self.labels else self.name

    def condition(self, row: int) -> tuple[str, list[str]]:
        """Return the name and the labels by which the condition of a row is known."""
        return (self.conditions[row], []) if self.conditions else (self.name, self.index(row))


@dataclass(frozen=True, kw_only=True)
class Formula(Block):
    """A statement with a formula for each row, such as a `let`."""

    node: Node


class Condition(NamedTuple):
    """Row i is 0, or positive with `variables[i]` on its lower bound, or negative on its upper."""

    node: Node
    variables: Index
    line: int = 0


@dataclass(frozen=True, kw_only=True)
class Players(Formula):
    """One player for each row, whose objective is the formula as written."""

    maximises: bool
    variables: Index  # all that these players choose
    owners: Index  # for each of those, the row of its player


@dataclass(frozen=True, kw_only=True)
class Constraint(Formula):
    """The formula is at least 0 or, for `a = b`, it is a - b and must be 0."""

    is_equality: bool
    # For each row, its player, numbered through all of Program.players. None binds everyone.
    players: Index | None = None


@dataclass(frozen=True, kw_only=True)
class Program:
    """Variables are numbered from 0 in the order declared, and `tape.variables` refers to them.

    A variable that has no condition and no player is fixed: its two bounds are its value. A fixed
    variable is in no `variables` array, and its condition is left out.
    """

    variables: Sequence[Block]
    lower: Node  # constants, which may be infinite
    upper: Node
    start: Vector  # within the bounds
    lets: Sequence[Formula] = ()
    conditions: Sequence[Condition] = ()
    players: Sequence[Players] = ()
    constraints: Sequence[Constraint] = ()
    # f(x, y), with one row, where variable j of y has the number size + j. It takes every variable,
    # so there are then no conditions or players. Its constraints are in x, and bind everyone.
    bifunction: Formula | None = None

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.start)

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        """The lower and upper bounds, as computed."""
        return self.lower.numbers, self.upper.numbers

    @property
    def enclosed_bounds(self) -> tuple[Interval, Interval]:
        """For the lower and the upper bounds, slivers in which the exact ones lie."""
        return enclosed(self.lower), enclosed(self.upper)

    @property
    def box(self) -> Interval:
        """The bounds, widened by any rounding in them."""
        return between(enclosed(self.lower)[0], enclosed(self.upper)[1])
