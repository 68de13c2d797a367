"""The names that a text has declared, and what its expansion has spent."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from solvers.arrays import Mask
from solvers.formulas.language.limits import LimitError, TextLimits
from solvers.formulas.language.sets import Keys, Labels, Members, is_text, outside
from solvers.formulas.language.syntax import Syntax, suggestion
from solvers.formulas.program import ModelError
from solvers.formulas.tape import Node
from solvers.linalg.groups import Index

# Labels and data stay keys until a number is asked of them.
Value: TypeAlias = "Node | Keys"


@dataclass(frozen=True)
class Symbol:
    """A declared name. `given` marks the entries that an optional param has."""

    kind: str
    members: Members
    value: "Value | None" = None
    given: Mask | None = None
    first: int = 0  # the number of a variable's first entry


@dataclass
class Scope:
    """`places` has the declaration of every name in the text, and `symbols` those expanded."""

    limits: TextLimits
    labels: Labels = field(default_factory=Labels)
    places: dict[str, Syntax] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    operations: int = 0

    def symbol(self, use: Syntax, kinds: Sequence[str], indices: Iterable[str] = ()) -> Symbol:
        """Look up a name, which must be of one of these kinds."""
        name, place = use.name, self.places.get(use.name)
        if place and (name not in self.symbols or place.first.offset > use.first.offset):
            raise use.error(
                f"{name} is used before its declaration on line {place.first.line} is complete. "
                "Declare it above this statement."
            )
        if name not in self.symbols:
            raise self._unknown(use, kinds, indices)
        symbol = self.symbols[name]
        if symbol.kind not in kinds:
            hint = f" Loop over it, as in `for i in {name}`." if symbol.kind == "set" else ""
            raise use.error(f"{name} is a {symbol.kind}, and a {kinds[0]} belongs here.{hint}")
        return symbol

    def find(self, use: Syntax, members: Members, columns: Sequence[Keys], size: int) -> Index:
        """Return the places of the entries that a reference names, which must all exist."""
        if len(columns) != len(members.columns):
            sets = ", ".join(axis.title for axis in members.axes) or "nothing"
            raise use.error(
                f"{use.name} is indexed by {sets}, so it takes {len(members.columns)} "
                f"{'index' if len(members.columns) == 1 else 'indices'} in [ ], not {len(columns)}."
            )
        places = members.find(columns, size)
        if size and places.min() < 0:
            row = int(places.argmin())
            reason, rest = "Its declaration leaves that entry out.", list(columns)
            for axis in members.axes:
                own, rest = rest[: len(axis.columns)], rest[len(axis.columns) :]
                if axis.find(own, size)[row] < 0:
                    reason = outside(self.labels, axis, own, row)
                    break
            hint = "" if reason.endswith("?") else " Correct the index, or skip it with `if`."
            entry = self.labels.entry(use.name, columns, row)
            raise use.error(f"There is no {entry}. {reason}{hint}")
        return places

    def spend(self, where: Syntax, entries: float, columns: int = 1) -> None:
        """Count the entries that are about to be made, or refuse them."""
        self.operations += int(min(entries, self.limits.entries)) * columns
        if entries > self.limits.entries:
            limit, message = (
                "entries",
                f"At `{where.written}` there would be {entries:,.0f} entries",
            )
        elif self.operations > self.limits.operations:
            limit, message = "operations", f"By here the model has {self.operations:,} operations"
        else:
            return
        raise LimitError(
            f"{message}, and the limit is {getattr(self.limits, limit):,}. Use smaller sets, or "
            "name a total once with `let` and use it in each row.",
            limit,
            where.first.line,
            where.first.column,
        )

    def check_numbers(self, where: Syntax, keys: Keys) -> None:
        """Refuse a text where a number is needed."""
        if (texts := is_text(keys)).any():
            text = self.labels.entry("", [keys], int(np.argmax(texts)))[1:-1]
            raise where.error(f'`{where.written}` is the text "{text}", where a number is needed.')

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
