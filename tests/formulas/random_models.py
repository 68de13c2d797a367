"""Random formulas as text, which mpmath evaluates independently of the tape."""

import re

import mpmath

from solvers.formulas.study import solve_model
from solvers.settings import Settings

_FUNCTIONS = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos", "atan")}
_FORMS = (
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (1.5 + {}^2))",
    "exp(-{}^2/3)",
    "log(1.1 + {}^2)",
    "sqrt(0.7 + {}^2)",
    "(1.2 + {}^2)^0.3",
    "(1.5 + sin({}))^cos({})",
    "atan({})",
    "(-{})^3",
)


def formula(rng, names, depth=3):
    """Return a smooth formula that is defined everywhere."""
    if depth == 0:
        return f"({rng.uniform(-1, 1):.3f}*{rng.choice(names)} + {rng.uniform(-1, 1):.3f})"
    form = str(rng.choice(_FORMS))
    return (
        "(" + form.format(*(formula(rng, names, depth - 1) for _ in range(form.count("{}")))) + ")"
    )


def exactly(text, names):
    """Return the formula as a function of mpmath numbers. Its literals are doubles."""
    source = re.sub(r"\d+\.\d+", lambda found: f"mpf({found[0]})", text).replace("^", "**")
    return eval(f"lambda {', '.join(names)}: {source}", {"mpf": mpmath.mpf, **_FUNCTIONS})


def solve(text, data=None, **settings):
    """Solve a text and return its one answer."""
    return solve_model(text, data, settings=Settings(**settings))[0]
