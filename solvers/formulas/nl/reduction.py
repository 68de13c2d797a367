"""State an .nl model as a program: conditions, or else a game of one player."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from solvers.arrays import Vector
from solvers.formulas.nl.reader import NlModel
from solvers.formulas.nl.streams import fault
from solvers.formulas.program import Block, Condition, Constraint, Players, Program
from solvers.formulas.tape import Node, Tape, constant, placed, renumber, variables
from solvers.linalg.groups import Index
from solvers.wording import listed


class Reduction(NamedTuple):
    """A program in the file's variables other than its slacks, and the way back."""

    program: Program
    values: Node  # all the file's variables, from x
    duals: Node = constant([])  # the objective's slope in each row's side, from the multipliers
    # Variables that have no condition of their own, so that their equations must hold exactly.
    unpaired: Index = np.arange(0)
    equations: Node = constant([])
    has_idle: bool = False  # Some variable is held where it starts, though any value would do.


def reduce(model: NlModel) -> Reduction:
    """Raise ModelError if the model is neither square nor a programme."""
    if not len(model.lower):
        raise fault("The model has no variables.")
    is_crossed = np.append(model.lower > model.upper, model.row_lower > model.row_upper)
    if is_crossed.any():
        name = [*model.variable_names, *model.row_names][is_crossed.argmax()]
        raise fault(f"The lower bound of {name} is above its upper.")
    first = len(model.row_names)
    if model.maximises and (np.isnan(model.constants[first]) or model.linear[[first]].data.any()):
        reason = (
            "The model has both an objective and complementarity conditions, and goldeq does not "
            "solve such an MPEC. Remove one or the other."
        )
    elif not (reason := (square := _Square(model)).mismatch()):
        return square.reduction()
    if (model.complement >= 0).any():
        raise fault(reason)
    return _as_player(model)


def _picked(names: Sequence[str], which: Index) -> list[str]:
    return [names[number] for number in which.tolist()]


def _program(
    block: Block, lower: Vector, upper: Vector, given: Vector, stated: Sequence[Node]
) -> Program:
    """A variable with no start begins at 0, as in AMPL, or at 1 if the model is undefined there."""
    start = np.nan_to_num(given).clip(lower, upper)
    if np.isnan(given).any() and not np.isfinite(np.concatenate(Tape(stated).values(start))).all():
        start = np.nan_to_num(given, nan=1.0).clip(lower, upper)
    return Program(variables=[block], lower=constant(lower), upper=constant(upper), start=start)


def _as_player(model: NlModel) -> Reduction:
    """With no objective, any feasible point will do."""
    low, high, names = model.row_lower, model.row_upper, model.variable_names
    is_equal, maximises = low == high, any(model.maximises[:1])
    objective = model.bodies(np.array([len(low)])) if model.maximises else constant(0)
    constraints, rows, signs = [], [], []
    for has_side, sides, sign, is_equality in (
        (is_equal, low, 1.0, True),
        (np.isfinite(low) & ~is_equal, low, 1.0, False),
        (np.isfinite(high) & ~is_equal, high, -1.0, False),
    ):
        which = np.flatnonzero(has_side)
        block = vars(_named("rows", _picked(model.row_names, which)))
        node = sign * (model.bodies(which) - sides[which])
        constraints += [Constraint(**block, node=node, is_equality=is_equality, players=0 * which)]
        rows += which.tolist()
        signs += [-sign if maximises else sign] * len(which)
    chosen = np.flatnonzero(model.lower < model.upper)
    player = Players(
        name="objective",
        size=1,
        node=objective,
        maximises=maximises,
        variables=chosen,
        owners=0 * chosen,
    )
    stated = [objective, *(each.node for each in constraints)]
    program = _program(_named("variables", names), model.lower, model.upper, model.start, stated)
    program = replace(program, players=[player], constraints=[c for c in constraints if c.size])
    duals = variables(np.arange(len(rows))) * np.array(signs)
    values = variables(np.arange(len(names)))
    return Reduction(program, values, duals.sum_by(np.array(rows, np.intp), len(low)))


def _named(name: str, entries: Sequence[str], conditions: Sequence[str] = ()) -> Block:
    return Block(name=name, size=len(entries), labels=[entries], conditions=conditions or entries)


class _Square:
    """Gives each variable a row: its complement, or else one of the equations."""

    def __init__(self, model: NlModel) -> None:
        self._model, self._paired = model, np.flatnonzero(model.complement >= 0)
        self._uses = np.bincount(model.complement[self._paired], minlength=len(model.lower))
        self._linear = model.linear[: len(model.row_names)]
        self._is_used = model.in_expressions | (abs(model.linear).sum(axis=0) > 0)
        self._is_left = (self._uses == 0) & (model.lower < model.upper) & self._is_used
        self._is_equation = model.row_lower == model.row_upper

    def mismatch(self) -> str:
        """Say why the model is not square, if it is not."""
        model = self._model
        has_sides = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
        if len(twice := np.flatnonzero(self._uses > 1)):
            named = listed("variable", _picked(model.variable_names, twice))
            return f"More than one condition is complementary to the {named}."
        if len(loose := np.flatnonzero(has_sides & ~self._is_equation)):
            named = listed("row", _picked(model.row_names, loose))
            return f"An inequality needs a variable to be complementary to, and {named} has none."
        if excess := int(self._is_equation.sum() - self._is_left.sum()):
            more, fewer = ("equation", "variable")[:: 1 if excess > 0 else -1]
            return (
                f"The model is not square: it has {abs(excess):,} {more}{'s' * (abs(excess) > 1)} "
                f"too many for the {fewer}s that are in no complementarity condition."
            )
        return ""

    def reduction(self) -> Reduction:
        """Return the conditions without the slacks, and with the equations that are left."""
        model = self._model
        slackened, slacks, defining, factors = self._slacks()
        is_slack, is_equation = np.zeros_like(self._is_left), self._is_equation.copy()
        is_slack[slacks], is_equation[defining] = True, False
        plain = np.setdiff1d(self._paired, slackened)
        unpaired = np.flatnonzero(self._is_left & ~is_slack)
        equations, signs = self._matched(np.flatnonzero(is_equation), unpaired)

        rows = np.concatenate([defining, equations, plain])
        sides = np.where(self._is_equation, model.row_lower, 0.0)[rows]
        signs = np.concatenate([-factors, signs, np.ones(len(plain))])
        kept, numbers = np.flatnonzero(~is_slack), np.cumsum(~is_slack) - 1
        field = renumber((model.bodies(rows, is_slack) - sides) * signs, numbers)
        partners = np.concatenate([model.complement[slackened], unpaired, model.complement[plain]])

        # A variable that no row mentions stays at its start.
        held = np.nan_to_num(model.start).clip(model.lower, model.upper)
        is_idle = ~self._is_used & (self._uses == 0)
        lower, upper = (np.where(is_idle, held, each) for each in (model.lower, model.upper))
        names = np.array(model.variable_names, object)
        names[partners] = _picked(model.row_names, np.concatenate([slackened, equations, plain]))
        block = _named("variables", _picked(model.variable_names, kept), names[kept].tolist())
        program = _program(block, lower[kept], upper[kept], model.start[kept], [field])
        moving = np.flatnonzero((lower < upper)[partners])
        condition = Condition(field.take(moving), numbers[partners[moving]])
        values = (kept, variables(numbers[kept])), (slacks, field.take(np.arange(len(slacks))))
        return Reduction(
            replace(program, conditions=[condition]),
            placed(values, len(is_slack)),
            unpaired=numbers[unpaired],
            equations=field.take(len(slacks) + np.arange(len(unpaired))),
            has_idle=bool((model.lower < model.upper)[is_idle].any()),
        )

    def _slacks(self) -> tuple[Index, Index, Index, Vector]:
        """Find the rows that are just a free variable, which one equation defines as in Pyomo.

        Return those rows, their variables, the equations, and the factors there, which are ±1.
        """
        model, by_row = self._model, self._linear.copy()
        by_row.eliminate_zeros()
        by_column, rows = by_row.tocsc(), self._paired
        rows = rows[(np.diff(by_row.indptr)[rows] == 1) & (model.constants[rows] == 0)]
        is_free = self._is_left & np.isinf(model.lower) & np.isinf(model.upper)
        may_be_slack = is_free & ~model.in_expressions & (np.diff(by_column.indptr) == 2)
        slacks = by_row.indices[by_row.indptr[rows]].astype(np.intp)
        is_plain = may_be_slack[slacks] & (by_row.data[by_row.indptr[rows]] == 1)
        rows, slacks = rows[is_plain], slacks[is_plain]
        other = by_column.indptr[slacks] + (by_column.indices[by_column.indptr[slacks]] == rows)
        defining, factors = by_column.indices[other].astype(np.intp), by_column.data[other]
        is_sole = np.bincount(defining)[defining] == 1
        found = self._is_equation[defining] & (np.abs(factors) == 1) & is_sole
        return rows[found], slacks[found], defining[found], factors[found]

    def _matched(self, equations: Index, unpaired: Index) -> tuple[Index, Vector]:
        """Give each variable an equation, if possible one that it is in, signed to rise with it."""
        if not len(unpaired):
            return equations, np.zeros(0)
        part = sparse.csr_array(self._linear[equations][:, unpaired])
        order = maximum_bipartite_matching(part, "row")
        order[order < 0] = np.setdiff1d(np.arange(len(order)), order)
        return equations[order], np.where(part[order].diagonal() < 0, -1.0, 1.0)
