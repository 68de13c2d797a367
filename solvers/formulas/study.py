"""Solve a model's text: the base case, and then each variant of its data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from solvers.formulas.answer import ModelSolution
from solvers.formulas.language import Text, TextLimits, expand, parse
from solvers.formulas.program import ModelError
from solvers.formulas.solve import solve_program
from solvers.model import Assessment, Point
from solvers.run.clock import Clock
from solvers.run.verdict import solution_at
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

    A variant is laid over the data entry by entry. It starts from the base answer, and from the
    model's own start if that stalls. A fault in it is returned in its place, while a fault in the
    base case raises ModelError. A variant that is not begun in time has no figures.
    """
    settings, limits = settings or Settings(), limits or TextLimits()
    clock = Clock(settings.time_limit, monitor)
    parsed = parse(text, limits) if isinstance(text, str) else text
    base = solve_program(expand(parsed, data, start=start, limits=limits), settings, clock)
    answers: list[ModelSolution | ModelError] = []
    for changes in variants:
        if ending := clock.interruption():
            nowhere = Point(np.zeros(0), np.zeros(0))
            solution = solution_at(nowhere, Assessment(1.0), settings, clock, ending)
            answers.append(ModelSolution(program=base.program, solution=solution))
            continue
        try:
            program = expand(parsed, data, changes=changes, start=start, limits=limits)
            answer = solve_program(program, settings, clock, base)
            if (base.solution.status, answer.solution.status) == ("converged", "stalled"):
                afresh = solve_program(program, settings, clock)
                answer = afresh if afresh.solution.status == "converged" else answer
            answers.append(answer)
        except ModelError as fault:
            answers.append(fault)
    return base, answers
