"""The modelling language of docs/language.md: parse a text once, then expand it with any data.

One object expands a text. Each of its layers has a module, and builds on the last: `Scope` holds
the names, `Loops` lays out rows, `Formulas` evaluates on them, and `Declarations` fills the scope.
"""

from solvers.formulas.language.columns import column_names, evaluate_columns
from solvers.formulas.language.data import data_for_entry
from solvers.formulas.language.description import Declaration, Description, describe
from solvers.formulas.language.expansion import expand
from solvers.formulas.language.syntax import Text, parse
from solvers.formulas.program import LimitError, TextLimits

__all__ = [
    "Declaration",
    "Description",
    "LimitError",
    "Text",
    "TextLimits",
    "column_names",
    "data_for_entry",
    "describe",
    "evaluate_columns",
    "expand",
    "parse",
]
