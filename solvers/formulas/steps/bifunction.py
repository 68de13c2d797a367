"""Any model as the paper's problem: a bifunction f(x, y) on one fixed set.

Conditions F give ⟨F(x), y - x⟩, and players the sum of their losses from choosing y (Nikaido and
Isoda). Terms without y are left out, because they change neither the prox nor its constants.
"""

from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.certify import intervals
from solvers.errors import InvalidProblemError
from solvers.formulas.choices import NOBODY, owner_ranges
from solvers.formulas.conditions import Conditions
from solvers.formulas.derivatives import Entries, gradient, second_derivatives
from solvers.formulas.tape import Tape, concatenate, variables


class Bifunction:
    """`value` and `slopes`, its gradient in y, take the point (x, y). `rows` take x alone."""

    def __init__(self, conditions: Conditions) -> None:
        self.program = program = conditions.program
        self.size = size = program.size
        self.lower, self.upper = conditions.lower[:size], conditions.upper[:size]
        self.movable: Mask = conditions.movable[:size]
        self.rows, self.is_equality = conditions.choices.rows, conditions.choices.is_equality
        _require_fixed_set(conditions)
        parts = [each.node * variables(size + each.variables) for each in program.conditions]
        terms = concatenate([conditions.choices.cost, *parts])
        self.value = terms.sum_by(np.zeros(terms.size, np.intp), 1)
        nowhere = np.zeros(size, dtype=bool)
        self.in_x, self.in_y = np.append(self.movable, nowhere), np.append(nowhere, self.movable)
        self.slopes = gradient(self.value, self.in_y).take(size + np.arange(size))
        self.tape = Tape([self.slopes])

    def gradient(self, x: Vector, y: Vector) -> Vector:
        """Return a subgradient of f(x, ·) at y."""
        return self.tape.values(np.concatenate([x, y]))[0]

    def rounding_error(self, x: Vector) -> Vector:
        """Bound the rounding in each entry of gradient(x, x), at one point or at many."""
        point = np.tile(x, 2)
        [bounds], [values] = self.tape.intervals(intervals.point(point)), self.tape.values(point)
        return intervals.distance(bounds, values)

    @cached_property
    def mixed(self) -> Entries | None:
        """The derivative of `slopes` by x, which is P - Q in the paper's example."""
        return second_derivatives(self.slopes, self.in_x, np.tile(np.arange(self.size), 2))

    @cached_property
    def hessian(self) -> Entries | None:
        """The derivative of `slopes` by y, which is 2Q in the paper's example."""
        return second_derivatives(self.slopes, self.in_y, np.tile(np.arange(self.size), 2))


def _require_fixed_set(conditions: Conditions) -> None:
    """Refuse a constraint that moves with variables which those it binds do not choose."""
    choices, size = conditions.choices, conditions.program.size
    # Variables that have conditions count as those of one more player, whom nothing binds.
    is_unchosen = conditions.movable[:size] & (choices.owner == NOBODY)
    owner = np.where(is_unchosen, choices.count, choices.owner)
    for constraint in conditions.program.constraints:
        last, minus_first = owner_ranges([constraint.node], owner)[constraint.node]
        if constraint.players is None:
            moves = last == choices.count
        else:
            moves = (last > constraint.players) | (-minus_first < constraint.players)
        if moves.any():
            message = (
                "The golden ratio methods need one feasible set, but the constraint on line "
                f"{constraint.line} moves with variables that others decide. Use method auto."
            )
            raise InvalidProblemError(message, "solver", "method")
