"""Expand a text and read its formulas back as labelled numbers."""

import numpy as np

from solvers.formulas.answer import Figures
from solvers.formulas.language import expand, parse
from solvers.formulas.tape import Tape

ANY_VARIABLE = "\nvar unused\nunused = 0"


def program_of(text, data=None, **options):
    return expand(parse(text), data, **options)


def at(program, formula, point=None):
    with np.errstate(all="ignore"):
        return Tape([formula.node]).values(program.start if point is None else np.array(point))[0]


def lets(text, data=None, **options):
    """Return each `let` at the start."""
    program = program_of(text + ANY_VARIABLE, data, **options)
    return {let.name: Figures(let, at(program, let)).nested() for let in program.lets}
