"""Hand a model whose conditions turn out to be affine to the affine solver."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.affine.problem import NO_BOUND, AffineProblem
from solvers.affine.solve import solve_on_clock
from solvers.arrays import Vector, norm
from solvers.certify import intervals
from solvers.errors import InvalidProblemError
from solvers.formulas.best_responses import BestResponses
from solvers.formulas.conditions import Conditions
from solvers.formulas.diagnosis import undetermined_note
from solvers.formulas.hessians import is_semidefinite_within
from solvers.formulas.judge import Findings, ModelJudge
from solvers.formulas.settling import Singularity, lost_in_rounding
from solvers.formulas.tape import Tape, ancestors, constant, enclosed, substitute
from solvers.model import Assessment, Disproof, Point
from solvers.run.clock import Clock
from solvers.run.verdict import EmptySetError, solution_at
from solvers.settings import Settings
from solvers.solution import Certificate, Solution

_ROUNDED = (
    "The conditions are affine, but their coefficients are computed and so rounded. What is proved "
    "allows for that, and no rate is certified."
)
# A larger model is not searched for undetermined variables, which would take as long as its solve.
_DIAGNOSED = 2_000
# Terms this far above their condition's constant may owe their solution to rounding.
_SWAMPING = 1e9


class AffineForm:
    """The conditions as Mw + q. Multipliers that price rows of M go in as linear constraints."""

    def __init__(self, conditions: Conditions) -> None:
        assert conditions.slopes.value is not None
        self._conditions, program = conditions, conditions.program
        origin = np.where(conditions.movable, 0.0, conditions.lower)
        leaves = ((node, node.variables) for node in ancestors([conditions.field]))
        at_origin = {node: constant(origin[j]) for node, j in leaves if j is not None}
        [offset] = substitute([conditions.field], at_origin)
        data = [
            enclosed(each) for each in (conditions.slopes, offset, program.lower, program.upper)
        ]
        # The affine solver takes a huge bound, or a huge side of a constraint, for none.
        self.has_huge_bound = any((np.isfinite(d) & (abs(d) >= NO_BOUND)).any() for d in data[1:])
        self.is_exact = all((each[0] == each[1]).all() for each in data) and not self.has_huge_bound
        self._matrix = conditions.pattern.matrix(conditions.slopes.value)
        self._offset: Vector = offset.value  # type: ignore[assignment]
        if conditions.shared_sums:
            # Weighing a sum's equation like its column keeps a monotone problem monotone.
            rows, columns = (m[-conditions.shared_sums :] for m in (self._matrix, self._matrix.T))
            weights = np.ones(conditions.size)
            fitted = (1 - (rows * columns).sum(axis=1)) / ((rows * rows).sum(axis=1) - 1)
            weights[-conditions.shared_sums :] = np.where(fitted > 0, fitted, 1.0)
            self._matrix = sparse.csr_array(sparse.diags_array(weights) @ self._matrix)
            self._offset, self.is_exact = weights * self._offset, False

        self._is_row = np.zeros(conditions.size, dtype=bool)
        self._is_row[program.size : program.size + conditions.choices.rows.size] = True
        if self._is_row.any() and (self._matrix + self._matrix.T)[self._is_row].count_nonzero():
            self._is_row[:] = False

    def problem(self, start: Vector) -> AffineProblem:
        """Return the problem in the unknowns that are not constraints' multipliers."""
        conditions, is_row, rest = self._conditions, self._is_row, ~self._is_row
        matrix, sides = (
            self._matrix[:, rest] if is_row.any() else self._matrix,
            -self._offset[is_row],
        )
        return AffineProblem(
            matrix[rest] if is_row.any() else matrix,
            self._offset[rest],
            lower=conditions.lower[rest],
            upper=conditions.upper[rest],
            A=sparse.csr_array(matrix[is_row]) if is_row.any() else None,
            row_lower=sides,
            row_upper=np.where(np.isinf(conditions.lower[is_row]), sides, np.inf),
            start=start[rest],
        )

    def unknowns(self, solution: Solution) -> Vector:
        """Return the w of a solution of `problem`."""
        w = np.empty(len(self._is_row))
        w[~self._is_row], w[self._is_row] = solution.x, -solution.multipliers
        return self._conditions.clip(w)

    def stands(self, w: Vector, bound: float | None) -> bool:
        """Whether a solution of `problem` is one of the model.

        An objective may be undefined there, and rounding may solve what has no solution.
        """
        conditions, choices = self._conditions, self._conditions.choices
        near = conditions.clip(intervals.around(w, np.full(len(w), bound or 0.0)))
        [cost] = Tape([choices.cost]).intervals(choices.point(near, near[:, choices.chosen]))
        if not np.isfinite(cost).all():
            return False
        if self.is_exact or bound is not None:
            return True
        state, is_held = conditions.at(w), (w == conditions.lower) | (w == conditions.upper)
        offset = np.abs(self._offset) + abs(self._matrix) @ np.abs(w * is_held)
        is_swamped = (offset > 0) & (state.terms > np.maximum(_SWAMPING * offset, offset.max()))
        return not (is_swamped | lost_in_rounding(conditions, state)[0]).any()

    def is_strongly_monotone(self, judge: ModelJudge) -> bool:
        """Whether that is proved in spite of the rounding, so that x is unique."""
        conditions = self._conditions
        (rows, columns), moves = conditions.places, conditions.movable & ~self._is_row
        kept, entries = moves[rows] & moves[columns], enclosed(conditions.slopes).copy()
        is_diagonal = kept & (rows == columns)
        if conditions.shared_sums or (entries[0, is_diagonal] > 0).sum() < moves.sum():
            return False
        entries[0, is_diagonal] *= 1 - 1e-9
        part = rows[kept], columns[kept], entries[:, kept]
        return is_semidefinite_within(*part, conditions.size, judge.budget())


def solve_affine(
    conditions: Conditions, judge: ModelJudge, start: Vector, settings: Settings, clock: Clock
) -> Solution | None:
    """Return the answer and set `judge.final`, or None to leave the model to the general search."""
    program, choices = conditions.program, conditions.choices
    if conditions.slopes.value is None:
        return None
    # A rival may move a kink, so each player must be convex whatever the others do.
    anywhere = intervals.between(conditions.lower, conditions.upper)
    anywhere[:, : program.size] = enclosed(program.lower)[0], enclosed(program.upper)[1]
    if (
        choices.count
        and not BestResponses(program, choices, anywhere, judge.budget()).convex().all()
    ):
        return None
    form = AffineForm(conditions)
    try:
        solution = solve_on_clock(form.problem(start), settings, clock)
    except EmptySetError:
        return _unsolvable(
            form, start, "No point meets all the constraints.", judge, settings, clock
        )
    except InvalidProblemError:  # The coefficients are undefined or too large.
        return None
    w = form.unknowns(solution)
    if solution.status == "no_equilibrium" and not form.has_huge_bound:
        # Equilibria at which the players value a shared constraint differently are not ruled out.
        is_shared = program.players and any(each.players is None for each in program.constraints)
        prices = ", if each shared constraint has one price for all players" if is_shared else ""
        fact = f"No point meets all the conditions{prices}."
        return _unsolvable(form, w, fact, judge, settings, clock)
    if solution.status in ("stalled", "diverged", "no_equilibrium") and not (
        form.is_exact and solution.certificate.error_bound
    ):
        return None
    if not form.is_exact:
        solution = _proved_again(form, solution, w, judge, settings, clock)
    judge.final = Findings(w, solution.certificate.error_bound)
    if solution.status == "converged":
        if not form.stands(w, solution.certificate.error_bound):
            return None
        judge.final = replace(judge.final, gain=np.array(0.0), is_proved=np.array(True))
    return replace(solution, certificate=_in_the_models_terms(solution, conditions, w))


def _in_the_models_terms(solution: Solution, conditions: Conditions, w: Vector) -> Certificate:
    unique, notes = solution.certificate.unique, solution.certificate.notes
    if solution.status == "converged" and not unique and conditions.size <= _DIAGNOSED:
        is_open = Singularity(conditions, conditions.at(w)).undetermined()
        notes = [*notes, *undetermined_note(conditions, is_open)]
    if unique is False and len(solution.x) > conditions.program.size:
        unique = None  # The solutions may differ only in their multipliers.
    return replace(solution.certificate, unique=unique, notes=notes)


def _proved_again(
    form: AffineForm,
    solution: Solution,
    w: Vector,
    judge: ModelJudge,
    settings: Settings,
    clock: Clock,
) -> Solution:
    """The affine solver's proofs are for the rounded coefficients, so prove the exact model's."""
    was_bounded = solution.certificate.error_bound is not None
    bound = judge.enclosure(w)[1] if was_bounded and solution.status == "converged" else None
    if bound is not None and not bound <= settings.tolerance * max(
        1.0, norm(w[: len(judge.units)])
    ):
        bound = None
    is_unique = (
        solution.certificate.unique and bound is not None and form.is_strongly_monotone(judge)
    )
    return solution_at(
        Point(solution.x, solution.multipliers),
        Assessment(solution.residual, bound, is_unique or None, (_ROUNDED,), refined_residual=0.0),
        settings,
        clock,
        "accepted" if solution.status == "converged" else solution.status,  # type: ignore[arg-type]
        iterations=solution.iterations,
        prox=solution.prox,
        trace=solution.trace,
    )


def _unsolvable(
    form: AffineForm, w: Vector, fact: str, judge: ModelJudge, settings: Settings, clock: Clock
) -> Solution:
    judge.final = Findings(w)
    proof = Disproof(f"There is no equilibrium. {fact} This is proved in exact arithmetic.")
    return solution_at(
        Point(w, w[:0]),
        Assessment(1.0),
        settings,
        clock,
        cause=f"with its computed coefficients rounded, {fact[:-1].lower()}",
        disproof=lambda: proof if form.is_exact else None,
    )
