"""Solve a model's text: the base case, and then each variant of its data."""

from collections.abc import Iterable, Mapping
from typing import Any

from solvers.formulas.answer import ModelSolution
from solvers.formulas.language import Text, TextLimits, expand, parse
from solvers.formulas.program import ModelError
from solvers.formulas.solve import solve_program
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Monitor


def solve_model(
    text: str | Text,
    data: Mapping[str, Any] | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    variants: Iterable[Mapping[str, Any]] = (),
    settings: Settings | None = None,
    monitor: Monitor | None = None,
    limits: TextLimits | None = None,
) -> tuple[ModelSolution, list[ModelSolution | ModelError]]:
    """Return the base answer and one for each variant, all within one time limit.

    A variant is laid over the data entry by entry, and starts from the base answer. A fault in it
    is returned in its place, while a fault in the base case raises ModelError.
    """
    settings, limits = settings or Settings(), limits or TextLimits()
    clock = Clock(settings.time_limit, monitor)
    parsed = parse(text, limits) if isinstance(text, str) else text
    base = solve_program(expand(parsed, data, start=start, limits=limits), settings, clock)
    answers: list[ModelSolution | ModelError] = []
    for changes in variants:
        try:
            program = expand(parsed, data, changes=changes, limits=limits)
            answers.append(solve_program(program, settings, clock, base))
        except ModelError as fault:
            answers.append(fault)
    return base, answers
