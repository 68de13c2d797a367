"""State an .nl model as a program: conditions, or else a game of one player."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from solvers.arrays import Mask, Vector
from solvers.formulas.nl.reader import NlModel
from solvers.formulas.nl.streams import fault
from solvers.formulas.program import Block, Condition, Constraint, Players, Program
from solvers.formulas.tape import Node, Tape, constant, renumber
from solvers.linalg.groups import Index
from solvers.wording import listed


@dataclass(frozen=True, kw_only=True)
class _Named(Block):
    """Entries that have whole names of their own, and conditions that have theirs."""

    conditions: Sequence[str]

    def entry(self, row: int) -> str:
        return self.labels[0][row]

    def condition(self, row: int) -> tuple[str, list[str]]:
        return self.conditions[row], []


@dataclass(frozen=True, kw_only=True)
class _NamedConstraint(_Named, Constraint):
    """Rows of the file."""


@dataclass(frozen=True, kw_only=True)
class Reduction:
    """A program in the file's variables other than its slacks, and the way back."""

    program: Program
    kept: Index  # the file's number for each variable of the program
    slacks: Index
    slack_values: Node
    # Those that stand in for no condition of their own, so that their equations must hold exactly.
    unpaired: Index
    equations: Node
    rows: Index  # the file's row for each multiplier,
    dual_signs: Vector  # and what turns that into the objective's slope in the row's side


def reduce(model: NlModel) -> Reduction:
    """Raise ModelError if the model is neither square nor a programme."""
    _check_ranges(model)
    rows, is_paired = len(model.row_names), model.complement >= 0
    has_objective = bool(model.maximises) and bool(
        np.isnan(model.constants[rows]) or model.linear[[rows]].count_nonzero()
    )
    if has_objective and is_paired.any():
        raise fault(
            "The model has both an objective and complementarity conditions, and goldeq does not "
            "solve such an MPEC. Remove one or the other."
        )
    if not has_objective:
        square = _Square(model)
        if not (reason := square.mismatch()):
            return square.reduction()
        if is_paired.any():
            raise fault(reason)
    return _as_player(model)


def _check_ranges(model: NlModel) -> None:
    if not len(model.lower):
        raise fault("The model has no variables.")
    for names, is_crossed in (
        (model.variable_names, model.lower > model.upper),
        (model.row_names, model.row_lower > model.row_upper),
    ):
        if is_crossed.any():
            raise fault(f"The lower bound of {names[int(is_crossed.argmax())]} is above its upper.")


def _some(noun: str, names: Sequence[str], which: Index) -> str:
    return listed(noun, [names[number] for number in which])


def _variables(
    model: NlModel, kept: Index, conditions: Sequence[str], stated: Sequence[Node]
) -> Program:
    """A variable with no start begins at 0, as in AMPL, or at 1 if the model is undefined there."""
    lower, upper, given = model.lower[kept], model.upper[kept], model.start[kept]
    start = np.nan_to_num(given).clip(lower, upper)
    if np.isnan(given).any() and not np.isfinite(np.concatenate(Tape(stated).values(start))).all():
        start = np.nan_to_num(given, nan=1.0).clip(lower, upper)
    names = [model.variable_names[number] for number in kept.tolist()]
    block = _Named(name="variables", size=len(kept), labels=[names], conditions=conditions)
    return Program(variables=[block], lower=constant(lower), upper=constant(upper), start=start)


def _as_player(model: NlModel) -> Reduction:
    """With no objective, any feasible point will do."""
    low, high, every = model.row_lower, model.row_upper, np.arange(len(model.lower))
    is_equal, sense = low == high, -1.0 if any(model.maximises[:1]) else 1.0
    objective = model.bodies(np.array([len(low)])) if model.maximises else constant(0)
    constraints, rows, signs = [], [], []
    for has_side, sides, sign, is_equality in (
        (is_equal, low, 1.0, True),
        (np.isfinite(low) & ~is_equal, low, 1.0, False),
        (np.isfinite(high) & ~is_equal, high, -1.0, False),
    ):
        if len(which := np.flatnonzero(has_side)):
            names = [model.row_names[row] for row in which.tolist()]
            constraints.append(
                _NamedConstraint(
                    name="rows",
                    size=len(which),
                    labels=[names],
                    conditions=names,
                    node=sign * (model.bodies(which) - sides[which]),
                    is_equality=is_equality,
                    players=0 * which,
                )
            )
        rows.append(which)
        signs.append(np.full(len(which), sense * sign))
    chosen = np.flatnonzero(model.lower < model.upper)
    player = Players(
        name="objective",
        size=1,
        node=objective,
        maximises=sense < 0,
        variables=chosen,
        owners=0 * chosen,
    )
    stated = [objective, *(each.node for each in constraints)]
    program = _variables(model, every, model.variable_names, stated)
    return Reduction(
        program=replace(program, players=[player], constraints=constraints),
        kept=every,
        slacks=every[:0],
        slack_values=constant([]),
        unpaired=every[:0],
        equations=constant([]),
        rows=np.concatenate(rows),
        dual_signs=np.concatenate(signs),
    )


class _Square:
    """Gives each variable a row: its complement, or else one of the equations."""

    def __init__(self, model: NlModel) -> None:
        self._model, self._paired = model, np.flatnonzero(model.complement >= 0)
        self._uses = np.bincount(model.complement[self._paired], minlength=len(model.lower))
        self._linear = model.linear[: len(model.row_names)]
        self._is_used = model.in_expressions | (
            np.ones(model.linear.shape[0]) @ abs(model.linear) > 0
        )
        self._is_left = (self._uses == 0) & (model.lower < model.upper) & self._is_used
        self._is_equation = model.row_lower == model.row_upper

    def mismatch(self) -> str:
        """Say why the model is not square, if it is not."""
        model, left = self._model, np.flatnonzero(self._is_left)
        has_sides = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
        if len(twice := np.flatnonzero(self._uses > 1)):
            named = _some("variable", model.variable_names, twice)
            return f"More than one condition is complementary to the {named}."
        if len(loose := np.flatnonzero(has_sides & ~self._is_equation)):
            named = _some("row", model.row_names, loose)
            return f"An inequality needs a variable to be complementary to, and {named} has none."
        if excess := int(self._is_equation.sum()) - len(left):
            more, fewer = ("equation", "variable")[:: 1 if excess > 0 else -1]
            return (
                f"The model is not square: it has {abs(excess):,} {more}{'s' * (abs(excess) > 1)} "
                f"too many for the {fewer}s that are in no complementarity condition."
            )
        return ""

    def reduction(self) -> Reduction:
        """Return the conditions without the slacks, and with the equations that are left."""
        model, paired = self._model, self._paired
        slackened, slacks, defining, factors = self._slacks()
        is_slack, is_equation = np.zeros_like(self._is_left), self._is_equation.copy()
        is_slack[slacks], is_equation[defining] = True, False
        plain, unpaired = np.setdiff1d(paired, slackened), np.flatnonzero(self._is_left & ~is_slack)
        equations, signs = self._matched(np.flatnonzero(is_equation), unpaired)

        rows = np.concatenate([defining, equations, plain])
        sides = np.where(self._is_equation, model.row_lower, 0.0)[rows]
        signs = np.concatenate([-factors, signs, np.ones(len(plain))])
        kept, numbers = np.flatnonzero(~is_slack), np.cumsum(~is_slack) - 1
        [field] = renumber([(model.bodies(rows, is_slack) - sides) * signs], numbers)
        partners = np.concatenate([model.complement[slackened], unpaired, model.complement[plain]])

        # A variable that no row mentions stays at its start.
        held = np.nan_to_num(model.start).clip(model.lower, model.upper)
        is_idle = ~self._is_used & (self._uses == 0)
        lower, upper = (np.where(is_idle, held, each) for each in (model.lower, model.upper))
        names = np.array(model.variable_names, object)
        names[partners] = np.array(model.row_names, object)[
            np.append(slackened, rows[len(slacks) :])
        ]
        program = _variables(
            replace(model, lower=lower, upper=upper), kept, names[kept].tolist(), [field]
        )
        moving = np.flatnonzero((lower < upper)[partners])
        condition = Condition(
            name="", size=len(moving), node=field.take(moving), variables=numbers[partners[moving]]
        )
        return Reduction(
            program=replace(program, conditions=[condition]),
            kept=kept,
            slacks=slacks,
            slack_values=field.take(np.arange(len(slacks))),
            unpaired=numbers[unpaired],
            equations=field.take(len(slacks) + np.arange(len(unpaired))),
            rows=rows[:0],
            dual_signs=np.zeros(0),
        )

    def _slacks(self) -> tuple[Index, Index, Index, Vector]:
        """Find the rows that are just a free variable, which one equation defines as in Pyomo.

        Return those rows, their variables, the equations, and the factors there, which are ±1.
        """
        model, by_row = self._model, self._linear.copy()
        by_row.eliminate_zeros()
        by_column, rows = by_row.tocsc(), self._paired
        rows = rows[(np.diff(by_row.indptr)[rows] == 1) & (model.constants[rows] == 0)]
        slacks, is_plain = (
            by_row.indices[by_row.indptr[rows]],
            by_row.data[by_row.indptr[rows]] == 1,
        )
        is_free: Mask = self._is_left & np.isinf(model.lower) & np.isinf(model.upper)
        is_plain &= (is_free & ~model.in_expressions & (np.diff(by_column.indptr) == 2))[slacks]
        rows, slacks = rows[is_plain], slacks[is_plain].astype(np.intp)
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
