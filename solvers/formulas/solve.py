"""Solve one program, and label the answer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.formulas.affine import solve_affine
from solvers.formulas.answer import Figures, ModelSolution, Payoffs
from solvers.formulas.conditions import Conditions
from solvers.formulas.derivatives import magnitude
from solvers.formulas.diagnosis import undefined_term, violations, worst_conditions
from solvers.formulas.judge import Findings, ModelJudge
from solvers.formulas.program import Block, ModelError, Program
from solvers.formulas.steps.model import SteppedModel
from solvers.formulas.tape import Tape
from solvers.newton.smooth_search import SmoothSearch, run_search
from solvers.run.clock import Clock
from solvers.run.driver import run
from solvers.settings import Settings
from solvers.solution import Solution


def solve_program(
    program: Program, settings: Settings, clock: Clock, start: ModelSolution | None = None
) -> ModelSolution:
    """Solve, from the answer to a like program if one is given."""
    with clock.running():
        _check_bifunction(program, program.start)
        conditions = Conditions(program)
        w = _start(conditions, settings, start)
        solution, found, undefined = _by_method(conditions, w, replace(settings, start=None), clock)
        message, broken = solution.message, []
        if solution.status == "converged":
            _check_bifunction(program, found.w[: program.size])
        else:
            broken = violations(conditions, found.w, settings.tolerance)
            message += worst_conditions(broken)
            if broken and undefined is not None:
                message += undefined_term(program, undefined)
        x, multipliers = conditions.split(np.nan_to_num(found.w) + 0.0)
        figures, players = list(_figures(program, x, multipliers)), list(_payoffs(program, found))
    solution = replace(solution, x=x, multipliers=multipliers, seconds=clock.seconds)
    return ModelSolution(
        program=program,
        solution=replace(solution, message=message),
        conditions_bound=found.conditions_bound,
        figures=figures,
        players=players,
        violations=broken,
    )


def _by_method(
    conditions: Conditions, w: Vector, settings: Settings, clock: Clock
) -> tuple[Solution, Findings, Vector | None]:
    """Run the chosen method. Also return a point at which the conditions were undefined."""
    if settings.method != "auto":
        model = SteppedModel(conditions, w, settings, clock)
        return run(model, settings, clock), model.final, None
    settings.require_auto("With method auto, a model")
    judge = ModelJudge(conditions, settings, clock)
    if answer := solve_affine(judge, w):
        return *answer, None
    search = SmoothSearch(conditions, w)
    return run_search(judge, search, settings, clock), judge.final, search.undefined


def _check_bifunction(program: Program, x: Vector) -> None:
    """Try f(x, x) = 0 at x and at a few points near it."""
    if (f := program.bifunction) is None:
        return
    moves = np.random.default_rng(0).normal(size=(4, program.size)) * np.arange(4)[:, None]
    points = np.clip(x + moves, *program.bounds)
    values, terms = Tape([f.node, magnitude(f.node)]).values(np.tile(points, 2))
    if (is_off := np.abs(values) > 1e-9 * terms + 1e-12).any():
        fault = f"{f.name}(x, x) must be 0 for every x, but it can be {values[is_off][0]:.3g}."
        raise ModelError(f"{fault} Subtract {f.name}(x, x) from the formula.", line=f.line)


def _start(conditions: Conditions, settings: Settings, earlier: ModelSolution | None) -> Vector:
    program = conditions.program
    if earlier is None or earlier.solution.status != "converged":
        given = settings.start_vector(program.size)
        return conditions.completed(program.start if given is None else given)
    x, multipliers = program.start.copy(), earlier.solution.multipliers
    for new, old in zip(_split(program.variables, x), earlier.figures, strict=False):
        if new.block.labels == old.block.labels:
            new.values[:] = old.values
    fits = len(multipliers) == conditions.choices.rows.size
    return conditions.completed(x, multipliers if fits else 0.0)


def _split(blocks: Sequence[Block], values: Vector) -> Iterator[Figures]:
    return map(Figures, blocks, np.split(values, np.cumsum([b.size for b in blocks], dtype=int)))


def _figures(program: Program, x: Vector, multipliers: Vector) -> Iterator[Figures]:
    yield from _split(program.variables, x)
    yield from map(Figures, program.lets, Tape([each.node for each in program.lets]).values(x))
    yield from (each for each in _split(program.constraints, multipliers) if each.block.name)


def _payoffs(program: Program, found: Findings) -> Iterator[Payoffs]:
    count, first = sum(each.size for each in program.players), 0
    gain = np.broadcast_to(found.gain, max(count, 1))
    is_proved = np.broadcast_to(found.is_proved, gain.shape)
    if program.bifunction:
        yield Payoffs(program.bifunction, np.zeros(1), gain, is_proved)
    payoffs = Tape([each.node for each in program.players]).values(found.w)
    for players, payoff in zip(program.players, payoffs, strict=True):
        rows, first = slice(first, first + players.size), first + players.size
        yield Payoffs(players, payoff, gain[rows], is_proved[rows])
