"""The names that a text has declared, and what its expansion has spent."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from solvers.arrays import Mask
from solvers.formulas.language.sets import Labels, Members
from solvers.formulas.language.syntax import Syntax, suggestion
from solvers.formulas.program import LimitError, ModelError, TextLimits
from solvers.formulas.tape import Node


@dataclass(frozen=True)
class Symbol:
    """A declared name. `given` marks the entries that an optional param has."""

    kind: str
    members: Members
    value: Node | None = None
    given: Mask | None = None
    first: int = 0  # the number of a variable's first entry


class Scope:
    """`heads` has the declaration of every name in the text, and `symbols` those expanded."""

    def __init__(self, limits: TextLimits, labels: Labels) -> None:
        self.limits, self.labels, self._operations = limits, labels, 0
        self.heads: dict[str, Syntax] = {}
        self.symbols: dict[str, Symbol] = {}

    def symbol(self, use: Syntax, kinds: Sequence[str], indices: Iterable[str] = ()) -> Symbol:
        """Look up a name, which must be of one of these kinds."""
        name, head, symbol = use.name, self.heads.get(use.name), self.symbols.get(use.name)
        if head and (not symbol or head.first > use.first):
            raise use.error(
                f"{name} is used before its declaration on line {head.first.line} is complete. "
                "Declare it above this statement."
            )
        if not symbol:
            raise self._unknown(use, kinds, indices)
        if symbol.kind not in kinds:
            hint = f" Loop over it, as in `for i in {name}`." if symbol.kind == "set" else ""
            raise use.error(f"{name} is a {symbol.kind}, and a {kinds[0]} belongs here.{hint}")
        return symbol

    def spend(self, where: Syntax, entries: float, columns: int = 1) -> None:
        """Count the entries that are about to be made, or refuse them."""
        self._operations += int(min(entries, self.limits.entries)) * columns
        if entries > self.limits.entries:
            limit, excess = "entries", f"At `{where.written}` there would be {entries:,.0f}"
        elif self._operations > self.limits.operations:
            limit, excess = "operations", f"By here the model has {self._operations:,}"
        else:
            return
        message = (
            f"{excess} {limit}, and the limit is {getattr(self.limits, limit):,}. Use smaller "
            "sets, or name a total once with `let` and use it in each row."
        )
        raise LimitError(message, limit, where.first.line, where.first.column)

    def _unknown(self, use: Syntax, kinds: Sequence[str], indices: Iterable[str]) -> ModelError:
        name = use.name
        if name in indices:
            return use.error(f"{name} is an index, which stands for one label. Use it alone.")
        if name in self.labels.texts and use.is_name and "set" not in kinds:
            return use.error(f'{name} is not declared. For the label, write "{name}" in quotes.')
        known = [*indices, *(each for each in self.symbols if self.symbols[each].kind in kinds)]
        remedy = f" Declare it above with `{kinds[0]}`."
        if "param" in kinds:
            remedy = " Declare it above with `param`, `var` or `let`"
            remedy += f", or add a loop: `for {name} in ...`." if use.is_name else "."
        return use.error(f"{name} is not declared.{suggestion(name, known) or remedy}")
