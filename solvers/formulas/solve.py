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
        judge, w = ModelJudge(conditions, settings, clock), _start(conditions, settings, start)
        solution, undefined = _by_method(conditions, judge, w, replace(settings, start=None), clock)
        found, message, broken = judge.final, solution.message, []
        if solution.status == "converged":
            _check_bifunction(program, found.w[: program.size])
        else:
            broken = violations(conditions, found.w, settings.tolerance)
            message += worst_conditions(broken)
            if broken and undefined is not None:
                message += undefined_term(program, undefined)
        w = np.nan_to_num(found.w) + 0.0
        x, multipliers = w[: program.size], w[program.size :][: conditions.choices.rows.size]
        figures, players = list(_figures(program, x, multipliers)), list(_payoffs(program, found))
    return ModelSolution(
        program=program,
        solution=replace(
            solution, message=message, x=x, multipliers=multipliers, seconds=clock.seconds
        ),
        conditions_bound=found.conditions_bound,
        figures=figures,
        players=players,
        violations=broken,
    )


def _by_method(
    conditions: Conditions, judge: ModelJudge, w: Vector, settings: Settings, clock: Clock
) -> tuple[Solution, Vector | None]:
    """Run the chosen method. Also return a point at which the conditions were undefined."""
    if settings.method != "auto":
        return run(SteppedModel(conditions, judge, w, settings, clock), settings, clock), None
    settings.require_auto("With method auto, a model")
    if solution := solve_affine(conditions, judge, w, settings, clock):
        return solution, None
    search = SmoothSearch(conditions, w)
    return run_search(judge, search, settings, clock), search.undefined


def _check_bifunction(program: Program, x: Vector) -> None:
    """Try f(x, x) = 0 at x and at a few points near it."""
    if (bifunction := program.bifunction) is None:
        return
    moves = np.random.default_rng(0).normal(size=(4, program.size)) * np.arange(4)[:, None]
    points = np.clip(x + moves, *program.bounds)
    tape = Tape([bifunction.node, magnitude(bifunction.node)])
    values, terms = tape.values(np.tile(points, 2))
    if (is_off := np.abs(values) > 1e-9 * terms + 1e-12).any():
        name = bifunction.name
        raise ModelError(
            f"{name}(x, x) must be 0 for every x, but it can be {values[is_off][0]:.3g}. "
            f"Subtract {name}(x, x) from the formula.",
            line=bifunction.line,
        )


def _start(conditions: Conditions, settings: Settings, earlier: ModelSolution | None) -> Vector:
    program = conditions.program
    if earlier is None or earlier.solution.status != "converged":
        given = settings.start_vector(program.size)
        return conditions.completed(program.start if given is None else given)
    x, known = program.start.copy(), {each.block.name: each for each in earlier.figures}
    for block, values in _split(program.variables, x):
        old = known[block.name]
        if old.block.size == block.size and all(
            map(np.array_equal, old.block.labels, block.labels)
        ):
            values[:] = old.values
    multipliers = earlier.solution.multipliers
    return conditions.completed(
        x, multipliers if len(multipliers) == conditions.choices.rows.size else 0.0
    )


def _split(blocks: Sequence[Block], values: Vector) -> Iterator[Figures]:
    ends = np.cumsum([block.size for block in blocks], dtype=int)
    return (Figures(b, values[end - b.size : end]) for b, end in zip(blocks, ends, strict=True))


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
