"""One formula or test, evaluated over the columns of a table."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.language.formulas import Formulas, is_test
from solvers.formulas.language.sets import Labels, Rows, is_text, is_undefined
from solvers.formulas.language.syntax import Syntax, parse, shortened, suggestion
from solvers.formulas.program import DEFAULT_LIMITS, TextLimits

Column = Sequence[float | str | None] | Vector


def column_names(formula: str) -> list[str]:
    """Return the columns that a formula uses, so that no others need be read."""
    return list(dict.fromkeys(use.name for use in _parsed(formula, DEFAULT_LIMITS)[1]))


def evaluate_columns(
    formula: str, columns: Mapping[str, Column], limits: TextLimits = DEFAULT_LIMITS
) -> Mask | Vector | list[str | None]:
    """Evaluate a test to flags, and a formula to numbers, or to labels if it gives any text.

    A name with spaces goes in backticks. An empty cell is None or NaN: a formula of it is NaN, it
    equals nothing, and `given(name)` is false there.
    """
    (syntax, uses), scope = _parsed(formula, limits), Formulas(limits, Labels())
    scope.is_strict = False
    columns = {unicodedata.normalize("NFC", name): cells for name, cells in columns.items()}
    keys = {}
    for use in uses:
        if use.name not in columns:
            quoted = ' Put a text in "quotes", and a name that has spaces in `backticks`.'
            hint = suggestion(use.name, columns) or quoted
            raise use.error(f"There is no column {shortened(use.name)}.{hint}")
        if use.name not in keys:
            cells = [np.nan if cell is None else cell for cell in columns[use.name]]
            keys[use.name] = scope.labels.keys(cells)
    rows = Rows(max(map(len, columns.values()), default=0), keys)
    with np.errstate(all="ignore"):
        if is_test(syntax.unbracketed):
            return scope.test(syntax, rows)
        result = scope.keys(syntax, rows)
    if not is_text(result).any():
        return result.view(float)
    names = zip(scope.labels.names(result), is_undefined(result), strict=True)
    return [None if is_empty else name for name, is_empty in names]


def _parsed(formula: str, limits: TextLimits) -> tuple[Syntax, list[Syntax]]:
    """Return a formula and its references, but for the labels that a set lists."""
    [syntax] = parse(" ".join(formula.splitlines()), limits, "lone").tree.parts
    listed = {part for each in syntax.walk() if each.kind == "members" for part in each.walk()}
    return syntax, [p for p in syntax.walk() if p.kind == "reference" and p not in listed]
