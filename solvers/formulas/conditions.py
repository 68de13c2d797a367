"""Reduce a model to conditions on a box, the one form that is solved and enclosed.

The unknowns w are the variables, the constraints' multipliers, a slope for each kink in an
objective, and the long sums that many conditions share.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.arrays import Vector
from solvers.certify import intervals
from solvers.formulas.atoms import ATOMS
from solvers.formulas.choices import Choices
from solvers.formulas.derivatives import bordered_jacobian, magnitude
from solvers.formulas.program import Program
from solvers.formulas.tape import Node, Tape, ancestors, concatenate, placed, substitute, variables
from solvers.linalg.groups import Index
from solvers.newton.smooth_system import SmoothSystem
from solvers.newton.system import State


class Conditions(SmoothSystem):
    """The first-order conditions of a program, with their exact sparse derivatives."""

    def __init__(self, program: Program) -> None:
        self.program, self.choices = program, Choices(program)
        choices, size = self.choices, program.size
        parts = [(each.variables, each.node) for each in program.conditions]
        parts.append((size + np.arange(choices.rows.size), choices.rows))
        size += choices.rows.size
        # The unknowns that the others determine, inner ones first.
        self._kinks: list[tuple[Index, Tape]] = []
        self._sums: list[tuple[Index, Tape]] = []

        # At a kink any slope between its two sides will do, so that slope is an unknown in [0, 1].
        slopes, steps = choices.at_equilibrium(choices.slopes), {}
        for node in ancestors([slopes]):
            if node.operation is ATOMS["step"] and node.value is None:
                index, size = size + np.arange(node.size), size + node.size
                steps[node] = variables(index)
                parts.append((index, -node.args[0]))
                self._kinks.append((index, Tape([node])))
        parts.append((choices.chosen, substitute([slopes], steps)[0]))

        kinks = size - program.size - choices.rows.size
        lower = [program.bounds[0], np.where(choices.is_equality, -np.inf, 0), np.zeros(kinks)]
        upper = [program.bounds[1], np.full(choices.rows.size, np.inf), np.ones(kinks)]
        rows = np.concatenate([index for index, _ in parts])
        field = concatenate(node for _, node in parts).sum_by(rows, size)
        movable = np.concatenate(lower) < np.concatenate(upper)
        entries, shared = bordered_jacobian(field, movable)

        standing_in: dict[Node, Node] = {}
        definitions = []
        for each in shared:
            [whole], unknowns = substitute([each.node], standing_in), variables(each.unknowns)
            pieces = (np.arange(whole.size), whole), (each.entries, unknowns)
            standing_in[each.node] = placed(pieces, whole.size)
            definitions.append(unknowns - whole.take(each.entries))
            self._sums.append((each.unknowns, Tape([each.node.take(each.entries)])))
        field, self.slopes = substitute([field, entries.values], standing_in)
        self.field = concatenate([field, *reversed(definitions)])
        self.shared_sums = self.field.size - size

        free = np.full(self.shared_sums, np.inf)
        self.places = entries.rows, entries.columns
        starts = np.searchsorted(entries.rows, np.arange(self.field.size + 1))
        ones, shape = np.ones(len(entries.rows)), (self.field.size, self.field.size)
        pattern = sparse.csr_array((ones, entries.columns, starts), shape)
        super().__init__(np.concatenate([*lower, -free]), np.concatenate([*upper, free]), pattern)
        self.tapes = Tape([self.field]), Tape([self.slopes])

    @cached_property
    def _state_tape(self) -> Tape:
        return Tape([self.field, magnitude(self.field)])

    def at(self, w: Vector) -> State:
        """Evaluate the conditions. An infinite slope may hold a player's variable on its bound."""
        field, terms = self._state_tape.values(w)
        if np.isinf(field).any():
            is_held = np.isinf(field) & (w == np.where(field > 0, self.lower, self.upper))
            is_held &= np.isin(np.arange(self.size), self.choices.chosen)
            field, terms = np.where(is_held, np.sign(field), field), np.where(is_held, 1.0, terms)
        return State(w, field, terms)

    def derivatives(self, state: State) -> Vector:
        """Evaluate the Jacobian's entries."""
        return self.tapes[1].values(state.w)[0]

    def completed(self, x: Vector, multipliers: Vector | float = 0.0) -> Vector:
        """Return the w that goes with these variables and multipliers."""
        w, size = np.zeros(len(self.lower)), self.program.size
        w[:size], w[size : size + self.choices.rows.size] = x, multipliers
        return _recomputed(self.clip(w), [*self._kinks, *self._sums])

    def split(self, w: Vector) -> tuple[Vector, Vector]:
        """Return the variables and the multipliers."""
        return w[: self.program.size], w[self.program.size :][: self.choices.rows.size]

    def consistent(self, w: Vector) -> Vector:
        """Recompute the shared sums."""
        return _recomputed(w.copy(), self._sums) if self._sums else w

    def bound_error(self, w: Vector) -> tuple[Vector, Vector]:
        """Bound the rounding in the bound that is nearer to each entry of w, and in the other."""
        errors = np.zeros((2, len(w)))
        for side, bounds in enumerate(self.program.enclosed_bounds):
            error = intervals.distance(bounds, bounds[0])
            errors[side, : len(error)] = np.where(bounds[0] == bounds[1], 0.0, 2 * error)
        near, far = np.where(w - self.lower > self.upper - w, errors[::-1], errors)
        return np.where(self.movable, near, near + far), far


def _recomputed(w: Vector, derived: list[tuple[Index, Tape]]) -> Vector:
    for index, tape in derived:
        w[index] = np.nan_to_num(tape.values(w)[0], posinf=1.0, neginf=-1.0)
    return w
