"""The operators of an .nl file, by their codes, in terms of the tape's atoms."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.certify import intervals
from solvers.certify.intervals import Interval
from solvers.formulas.atoms import ATOMS, Atom
from solvers.formulas.tape import Node, apply, constant

TIMES, IF, SUM = 2, 35, 54
# These give 1 for true and 0 for false. The first three take such values, as `if` does.
CONNECTIVES = 20, 21, 34
TESTS = *CONNECTIVES, 22, 23, 24, 28, 29, 30


def _enclose_jump(a: Interval) -> Interval:
    most = intervals.ends(ATOMS["impulse"].interval(a))[1]
    return intervals.between(-most, most)


def _jump(_: Node, a: Node) -> list[Node]:
    return [Node(_JUMP, [a], a.size)]


# Every derivative of a test is 0, except at its switch, where nothing is known of it.
_JUMP = Atom(lambda a: 0 * a, _enclose_jump, _jump, _jump)
_IS_POSITIVE = Atom(lambda a: np.heaviside(a, 0.0), ATOMS["step"].interval, _jump, _jump)
# A test times a branch, which may be undefined where it is not taken.
_TAKEN = Atom(
    lambda test, a: np.where(test == 0, 0.0, test * a),
    lambda test, a: np.where(test[..., 1:, :] <= 0, 0.0, intervals.multiply(test, a)),
    ATOMS["multiply"].slopes,
    ATOMS["multiply"].bends,
)


def _above(a: Node, b: Node) -> Node:
    return Node(_IS_POSITIVE, [a - b], a.size)


def _choice(test: Node, a: Node, b: Node) -> Node:
    return Node(_TAKEN, [test, a], a.size) + Node(_TAKEN, [1 - test, b], a.size)


_exp, _log, _root = (partial(apply, name) for name in ("exp", "log", "sqrt"))


class Operator(NamedTuple):
    """One with an `arity` of 0 has the number of its arguments in the file."""

    name: str
    arity: int
    build: Callable[..., Node] | None = None  # None where the name is an atom's


OPERATORS = {
    0: Operator("add", 2),
    1: Operator("subtract", 2),
    TIMES: Operator("multiply", 2),
    3: Operator("divide", 2),
    5: Operator("power", 2),
    6: Operator("less", 2, lambda a, b: apply("max", a - b, 0.0)),
    11: Operator("min", 0),
    12: Operator("max", 0),
    15: Operator("abs", 1),
    16: Operator("negate", 1),
    20: Operator("or", 2, lambda a, b: 1 - (1 - a) * (1 - b)),
    21: Operator("and", 2, lambda a, b: a * b),
    22: Operator("<", 2, lambda a, b: _above(b, a)),
    23: Operator("<=", 2, lambda a, b: 1 - _above(a, b)),
    24: Operator("==", 2, lambda a, b: 1 - _above(a, b) - _above(b, a)),
    28: Operator(">=", 2, lambda a, b: 1 - _above(b, a)),
    29: Operator(">", 2, _above),
    30: Operator("!=", 2, lambda a, b: _above(a, b) + _above(b, a)),
    34: Operator("not", 1, lambda a: 1 - a),
    IF: Operator("if", 3, _choice),
    37: Operator("tanh", 1, lambda a: 1 - 2 / (_exp(2 * a) + 1)),
    38: Operator("tan", 1, lambda a: a.apply("sin") / a.apply("cos")),
    39: Operator("sqrt", 1),
    40: Operator("sinh", 1, lambda a: (_exp(a) - _exp(-a)) / 2),
    41: Operator("sin", 1),
    42: Operator("log10", 1, lambda a: _log(a) / _log(constant(10))),
    43: Operator("log", 1),
    44: Operator("exp", 1),
    45: Operator("cosh", 1, lambda a: (_exp(a) + _exp(-a)) / 2),
    46: Operator("cos", 1),
    47: Operator("atanh", 1, lambda a: (_log(1 + a) - _log(1 - a)) / 2),
    49: Operator("atan", 1),
    50: Operator("asinh", 1, lambda a: _log(a + _root(a**2 + 1))),
    51: Operator("asin", 1, lambda a: 2 * (a / (1 + _root(1 - a**2))).apply("atan")),
    52: Operator("acosh", 1, lambda a: _log(a + _root(a - 1) * _root(a + 1))),
    53: Operator("acos", 1, lambda a: 2 * _root((1 - a) / (1 + a)).apply("atan")),
    SUM: Operator("sum", 0),
}

# Some that AMPL has and goldeq lacks, so that a refusal can name them.
MISSING = {4: "mod", 13: "floor", 14: "ceil", 48: "atan2", 55: "div", 56: "precision"}
MISSING |= {57: "round", 58: "trunc", 59: "count", 60: "numberof", 64: "a piecewise-linear term"}
MISSING |= {70: "forall", 71: "exists", 72: "==>", 73: "<==>", 74: "alldiff"}
