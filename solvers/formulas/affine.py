"""Hand a model whose conditions turn out to be affine to the affine solver."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.affine.problem import NO_BOUND, AffineProblem
from solvers.affine.solve import solve_on_clock
from solvers.arrays import Vector
from solvers.certify import intervals
from solvers.errors import InvalidProblemError
from solvers.formulas.best_responses import BestResponses
from solvers.formulas.curvature import is_semidefinite_within
from solvers.formulas.judge import Findings, ModelJudge
from solvers.formulas.settling import Singularity, lost_in_rounding
from solvers.formulas.tape import constant, enclosed, with_variables
from solvers.linalg.matrices import block
from solvers.model import Assessment, Disproof, Point
from solvers.run.verdict import EmptySetError, solution_at
from solvers.solution import Solution

_ROUNDED = (
    "The conditions are affine, but their coefficients are computed and so rounded. What is proved "
    "allows for that, and no rate is certified."
)
# A larger model is not searched for undetermined variables, which would take as long as its solve.
_DIAGNOSED = 2_000
# Terms this far above their condition's constant may owe their solution to rounding.
_SWAMPING = 1e9


def solve_affine(judge: ModelJudge, start: Vector) -> tuple[Solution, Findings] | None:
    """Return the answer, or None to leave the model to the general search."""
    conditions, choices = judge.conditions, judge.conditions.choices
    if conditions.slopes.value is None:
        return None
    # A rival may move a kink, so each player must be convex whatever the others do.
    anywhere = intervals.between(conditions.lower, conditions.upper)
    anywhere[:, : judge.size] = conditions.program.box
    if choices.count and not BestResponses(choices, anywhere, judge.budget()).convex().all():
        return None
    return _AffineForm(judge).solve(start)


class _AffineForm:
    """The conditions as Mw + q. Multipliers that price rows of M go in as linear constraints."""

    def __init__(self, judge: ModelJudge) -> None:
        self._judge, self._conditions = judge, judge.conditions
        conditions, program = judge.conditions, judge.conditions.program
        origin = np.where(conditions.movable, 0.0, conditions.lower)
        offset = with_variables(conditions.field, lambda index: constant(origin[index]))
        data = enclosed(conditions.slopes), enclosed(offset), *program.enclosed_bounds
        # The affine solver takes a huge bound, or a huge side of a constraint, for none.
        self._is_huge = any((np.isfinite(d) & (abs(d) >= NO_BOUND)).any() for d in data[1:])
        self._is_exact = all((each[0] == each[1]).all() for each in data) and not self._is_huge
        self._matrix = conditions.pattern.matrix(conditions.slopes.numbers)
        self._offset = offset.numbers
        if conditions.shared_sums:
            # Weighing a sum's equation like its column keeps a monotone problem monotone.
            rows, columns = (m[-conditions.shared_sums :] for m in (self._matrix, self._matrix.T))
            weights = np.ones(conditions.size)
            fitted = (1 - (rows * columns).sum(axis=1)) / ((rows * rows).sum(axis=1) - 1)
            weights[-conditions.shared_sums :] = np.where(fitted > 0, fitted, 1.0)
            self._matrix = sparse.csr_array(sparse.diags_array(weights) @ self._matrix)
            self._offset, self._is_exact = weights * self._offset, False

        self._is_row = np.zeros(conditions.size, dtype=bool)
        self._is_row[program.size : program.size + conditions.choices.rows.size] = True
        if self._is_row.any() and (self._matrix + self._matrix.T)[self._is_row].count_nonzero():
            self._is_row[:] = False

    def solve(self, start: Vector) -> tuple[Solution, Findings] | None:
        judge, conditions, program = self._judge, self._conditions, self._conditions.program
        try:
            solution = solve_on_clock(self._problem(start), judge.settings, judge.clock)
        except EmptySetError:
            return self._unsolvable(start, "No point meets all the constraints")
        except InvalidProblemError:  # The coefficients are undefined or too large.
            return None
        w = np.empty(conditions.size)
        w[~self._is_row], w[self._is_row] = solution.x, -solution.multipliers
        w = conditions.clip(w)
        if solution.status == "no_equilibrium" and not self._is_huge:
            # Equilibria at which the players value a shared constraint differently may remain.
            fact = "No point meets all the conditions"
            if program.players and any(each.players is None for each in program.constraints):
                fact += ", if each shared constraint has one price for all players"
            return self._unsolvable(w, fact)
        is_bounded = self._is_exact and solution.certificate.error_bound
        if solution.status in ("stalled", "diverged", "no_equilibrium") and not is_bounded:
            return None
        solution = solution if self._is_exact else self._proved_again(solution, w)
        certificate, bound = solution.certificate, solution.certificate.error_bound
        found = Findings(solution.residual, w=w, conditions_bound=bound)
        if solution.status == "converged":
            if not self._stands(w, bound):
                return None
            found = replace(found, gain=0.0, is_proved=True)
            if not certificate.unique and conditions.size <= _DIAGNOSED:
                notes = Singularity(conditions, conditions.at(w)).notes()
                certificate = replace(certificate, notes=[*certificate.notes, *notes])
        if len(solution.x) > program.size:  # Several solutions may differ only in multipliers.
            certificate = replace(certificate, unique=certificate.unique or None)
        return replace(solution, certificate=certificate), found

    def _problem(self, start: Vector) -> AffineProblem:
        """Return the problem in the unknowns that are not constraints' multipliers."""
        conditions, is_row, rest = self._conditions, self._is_row, ~self._is_row
        sides = -self._offset[is_row]
        return AffineProblem(
            block(self._matrix, rest, rest),
            self._offset[rest],
            lower=conditions.lower[rest],
            upper=conditions.upper[rest],
            A=block(self._matrix, is_row, rest) if is_row.any() else None,
            row_lower=sides,
            row_upper=np.where(np.isinf(conditions.lower[is_row]), sides, np.inf),
            start=start[rest],
        )

    def _stands(self, w: Vector, bound: float | None) -> bool:
        """Whether a solution of `_problem` is one of the model.

        An objective may be undefined there, and rounding may solve what has no solution.
        """
        conditions, choices = self._conditions, self._conditions.choices
        near = conditions.clip(intervals.around(w, np.full(len(w), bound or 0.0)))
        if not np.isfinite(choices.cost.over(choices.point(near, near[:, choices.chosen]))).all():
            return False
        if self._is_exact or bound is not None:
            return True
        state, is_held = conditions.at(w), (w == conditions.lower) | (w == conditions.upper)
        offset = np.abs(self._offset) + abs(self._matrix) @ np.abs(w * is_held)
        is_swamped = (offset > 0) & (state.terms > np.maximum(_SWAMPING * offset, offset.max()))
        return not (is_swamped | lost_in_rounding(conditions, state)[0]).any()

    def _proved_again(self, solution: Solution, w: Vector) -> Solution:
        """The affine solver's proofs are for rounded coefficients, so prove the exact model's."""
        judge, was, is_solved = self._judge, solution.certificate, solution.status == "converged"
        bound = judge.enclosure(w)[1] if is_solved and was.error_bound is not None else None
        bound = bound if judge.is_tolerated(bound, w) else None
        unique = (was.unique and bound is not None and self._is_strongly_monotone()) or None
        return solution_at(
            Point(solution.x, solution.multipliers),
            Assessment(solution.residual, bound, unique, (_ROUNDED,), refined_residual=0.0),
            judge.settings,
            judge.clock,
            "accepted" if is_solved else solution.status,  # type: ignore[arg-type]
            iterations=solution.iterations,
            prox=solution.prox,
            trace=solution.trace,
        )

    def _is_strongly_monotone(self) -> bool:
        """Whether that is proved in spite of the rounding, so that x is unique."""
        conditions = self._conditions
        (rows, columns), moves = conditions.places, conditions.movable & ~self._is_row
        kept, entries = moves[rows] & moves[columns], enclosed(conditions.slopes).copy()
        is_diagonal = kept & (rows == columns)
        if conditions.shared_sums or (entries[0, is_diagonal] > 0).sum() < moves.sum():
            return False
        entries[0, is_diagonal] *= 1 - 1e-9
        part = rows[kept], columns[kept], entries[:, kept]
        return is_semidefinite_within(*part, conditions.size, self._judge.budget())

    def _unsolvable(self, w: Vector, fact: str) -> tuple[Solution, Findings]:
        found, settings, clock = Findings(1.0, w=w), self._judge.settings, self._judge.clock
        cause = f"with its computed coefficients rounded, {fact.lower()}"
        message = f"There is no equilibrium. {fact}. This is proved in exact arithmetic."
        proof, point = Disproof(message) if self._is_exact else None, Point(w, w[:0])
        return solution_at(
            point, found, settings, clock, cause=cause, disproof=lambda: proof
        ), found
