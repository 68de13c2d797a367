"""One formula or test, evaluated over the columns of a table."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.language.formulas import Formulas, is_test
from solvers.formulas.language.limits import DEFAULT_LIMITS, TextLimits
from solvers.formulas.language.scope import Scope
from solvers.formulas.language.sets import Rows, is_text, is_undefined
from solvers.formulas.language.syntax import Syntax, parse_formula, shortened, suggestion

Column = Sequence[float | str | None] | Vector


def column_names(formula: str) -> list[str]:
    """Return the columns that a formula uses, so that no others need be read."""
    return list(dict.fromkeys(use.name for use in _uses(parse_formula(formula))))


def evaluate_columns(
    formula: str, columns: Mapping[str, Column], limits: TextLimits = DEFAULT_LIMITS
) -> Mask | Vector | list[str | None]:
    """Evaluate a test to flags, and a formula to numbers, or to labels if it gives any text.

    A name with spaces goes in backticks. An empty cell is None or NaN: a formula of it is NaN, it
    equals nothing, and `given(name)` is false there.
    """
    syntax, scope = parse_formula(formula, limits), Scope(limits)
    columns = {unicodedata.normalize("NFC", name): cells for name, cells in columns.items()}
    keys = {}
    for use in _uses(syntax):
        if use.name not in columns:
            quoted = ' Put a text in "quotes", and a name that has spaces in `backticks`.'
            hint = suggestion(use.name, columns) or quoted
            raise use.error(f"There is no column {shortened(use.name)}.{hint}")
        if use.name not in keys:
            keys[use.name] = scope.labels.keys(
                [np.nan if c is None else c for c in columns[use.name]]
            )
    rows = Rows(max(map(len, columns.values()), default=0), keys)
    formulas = Formulas(scope, is_strict=False)
    with np.errstate(all="ignore"):
        if is_test(syntax):
            return formulas.test(syntax, rows)
        result = formulas.keys(syntax, rows)
    if not is_text(result).any():
        return result.view(float)
    is_empty = is_undefined(result)
    return [
        None if e else name for name, e in zip(scope.labels.names(result), is_empty, strict=True)
    ]


def _uses(syntax: Syntax) -> list[Syntax]:
    """Return the references, but for the labels that a set lists."""
    listed = {part for each in syntax.walk() if each.kind == "members" for part in each.walk()}
    return [part for part in syntax.walk() if part.kind == "reference" and part not in listed]
