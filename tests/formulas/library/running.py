"""Solve a model of the library, and read its answers as arrays."""

from types import SimpleNamespace

import numpy as np

from solvers.formulas import library
from solvers.formulas.study import solve_model


def solved(name, data):
    """Return each answer's entries, in the order of its sets."""
    answer, _ = solve_model(library.text(name), data)
    assert answer.solution.status == "converged", answer.solution.message
    return SimpleNamespace(**{f.block.name: np.array(f.values) for f in answer.figures})


def sample(name, **changes):
    return solved(name, library.sample(name) | changes)
