"""Solve an .nl model, and give the answer in the file's own terms."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector, largest
from solvers.certify.tolerances import ROUNDING_RESIDUAL
from solvers.formulas.answer import Figures, ModelSolution
from solvers.formulas.derivatives import magnitude
from solvers.formulas.nl.reader import NlModel
from solvers.formulas.nl.reduction import Reduction, reduce
from solvers.formulas.program import Block
from solvers.formulas.solve import solve_program
from solvers.formulas.tape import Tape, constant
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.wording import listed

_ON_A_BOUND = (
    "No error bound is given: a variable that has only an equation is so close to one of its "
    "bounds that the exact solution may lie beyond it."
)


def solve_nl(model: NlModel, settings: Settings, clock: Clock) -> ModelSolution:
    """The answer's figures are `variables` and, for a programme, `objective` and `duals`.

    x and its error bound leave out the slacks, which `variables` has too.
    """
    with clock.running():
        reduction = reduce(model)
        answer = _solve_within_bounds(reduction, settings, clock)
        solution, figures = answer.solution, list(_figures(model, reduction, answer))
        if reduction.has_idle and solution.certificate.unique:
            solution = replace(solution, certificate=replace(solution.certificate, unique=None))
        return replace(answer, solution=solution, figures=figures)


def _solve_within_bounds(reduction: Reduction, settings: Settings, clock: Clock) -> ModelSolution:
    """An equation must hold even where its variable is on a bound, which a condition need not.

    So the bounds guide the first search, and are left out of a second. Both have every solution.
    """
    program, unpaired = reduction.program, reduction.unpaired
    lower, upper = (each.copy() for each in program.bounds)
    answer = solve_program(program, settings, clock)
    if not np.isfinite([lower[unpaired], upper[unpaired]]).any():
        return answer
    answer = _checked(reduction, answer, settings)
    if answer.solution.status not in ("stalled", "diverged"):
        return answer
    lower[unpaired], upper[unpaired] = -np.inf, np.inf
    unbounded = replace(program, lower=constant(lower), upper=constant(upper))
    second = _checked(reduction, solve_program(unbounded, settings, clock), settings)
    return second if second.solution.status in ("converged", "no_equilibrium") else answer


def _checked(reduction: Reduction, answer: ModelSolution, settings: Settings) -> ModelSolution:
    """Keep only the claims that hold for the model as it was written."""
    solution, unpaired, equations = answer.solution, reduction.unpaired, reduction.equations
    lower, upper = reduction.program.bounds
    certificate = replace(solution.certificate, unique=solution.certificate.unique or None)
    room = np.minimum(solution.x - lower, upper - solution.x)[unpaired]
    if solution.status == "converged" and (room > 2 * (certificate.error_bound or 0.0)).all():
        return replace(answer, solution=replace(solution, certificate=certificate))
    certificate = replace(certificate, unique=None, error_bound=None, rate=None)
    message = re.sub(r" \(it is [^)]*\)", "", solution.message)  # That distance is withdrawn too.
    x = solution.x.clip(lower, upper)
    solution = replace(solution, x=x, message=message, certificate=certificate)
    if solution.status == "converged":
        misses, terms = Tape([equations, magnitude(equations)]).values(x)
        is_broken = ~(np.abs(misses) <= ROUNDING_RESIDUAL * terms) & (room <= 0)
        is_broken |= room < -ROUNDING_RESIDUAL * largest(x)
        [block] = reduction.program.variables
        if is_broken.any():
            named = listed("row", [block.condition(each)[0] for each in unpaired[is_broken]])
            cause = f"no point was found within the bounds that meets {named}; check the bounds"
            message = f"This is not shown to be an equilibrium: {cause}, or try another start."
            solution = replace(solution, status="stalled", message=message)
        else:
            message = "This is an equilibrium. Its distance from the exact one is not proved."
            certificate = replace(certificate, notes=[*certificate.notes, _ON_A_BOUND])
            solution = replace(solution, message=message, certificate=certificate)
    return replace(answer, solution=solution, conditions_bound=None)


def _figures(model: NlModel, reduction: Reduction, answer: ModelSolution) -> Iterator[Figures]:
    def listing(name: str, each: str, labels: Sequence[str], values: Vector) -> Figures:
        return Figures(Block(name=name, size=len(labels), labels=[labels], sets=[each]), values)

    x, multipliers = answer.solution.x, answer.solution.multipliers
    yield listing("variables", "variable", model.variable_names, reduction.values.at(x))
    for player in answer.players:
        yield Figures(Block(name="objective", size=1), player.payoff)
    if reduction.duals.size:
        yield listing("duals", "row", model.row_names, reduction.duals.at(multipliers))
