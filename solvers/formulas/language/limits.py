"""How much a text may ask for."""

from dataclasses import dataclass

from solvers.formulas.program import ModelError

# Deeper formulas would exhaust Python's stack. A sum or a product of any length is one level.
NESTING = 64
# More indices than these on one entry, or in loops within loops, are of no use.
INDICES = 32


@dataclass(frozen=True)
class TextLimits:
    """Limits on a text and its expansion. Each is checked before the memory is spent.

    `entries` bounds any one set, param or loop, and all the variables together. `operations`
    bounds the rows of all loops and of every term in them, added up.
    """

    characters: int = 500_000
    entries: int = 5_000_000
    operations: int = 100_000_000


DEFAULT_LIMITS = TextLimits()


class LimitError(ModelError):
    """A text asks for more than the field of TextLimits that `limit` names."""

    def __init__(self, message: str, limit: str = "", line: int = 0, column: int = 0) -> None:
        super().__init__(message, line=line, column=column)
        self.limit = limit
