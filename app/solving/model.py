"""Answer a model written as formulas: the model itself, then its scenarios and its sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

import numpy as np

from app.limits import RequestLimits
from app.solving.model_faults import under_limits
from app.solving.wire import finite, table
from schemas.certificate import Certificate
from schemas.formulas import ModelProblem
from schemas.formulas_answer import ModelAnswer, ModelPlayer, ModelQuantity
from solvers.formulas import library
from solvers.formulas.answer import ModelSolution
from solvers.formulas.language import Description, data_for_entry, describe, parse
from solvers.formulas.language.syntax import shortened, suggestion
from solvers.formulas.nl.reader import read_nl
from solvers.formulas.nl.solve import solve_nl
from solvers.formulas.program import ModelError
from solvers.formulas.study import solve_model
from solvers.run.clock import Clock
from solvers.settings import Settings
from solvers.solution import Monitor, Solution


def solve_text(
    problem: ModelProblem,
    settings: Settings,
    monitor: Monitor | None,
    limits: RequestLimits,
    is_summary: bool,
) -> tuple[Solution, dict[str, Any]]:
    """Give the base solution and the result's own fields, or raise ApiError."""
    started = perf_counter()
    changed: list[ModelSolution | ModelError] = []
    with under_limits(limits) as allowed:
        if file := problem.nl:
            clock, described = Clock(settings.time_limit, monitor), Description("", (), ())
            model = read_nl(file.to_bytes(), file.variable_names, file.row_names, allowed)
            base = solve_nl(model, settings, clock)
        else:
            written = library.text(problem.library) if problem.library else problem.text
            text = parse(written or "", allowed)
            described = describe(text)
            base, changed = solve_model(
                text,
                problem.data,
                start=problem.start,
                variants=list(_variants(problem, described)),
                settings=settings,
                monitor=monitor,
                limits=allowed,
            )
    values, what_ifs = _values(base, is_summary), (_what_if(each, is_summary) for each in changed)
    scenarios = [{"name": each.name, **next(what_ifs)} for each in problem.scenarios]
    sweep = problem.sweep and {
        "parameter": problem.sweep.parameter,
        "points": [{"value": value, **next(what_ifs)} for value in problem.sweep.values],
    }
    answer = ModelAnswer(
        values=values,
        quantities=_quantities(base, values, described),
        players=_players(base) if base.players and not is_summary else [],
        violations=[
            asdict(each) | {"value": finite(each.value), "residual": finite(each.residual)}
            for each in base.violations
        ],
        scenarios=scenarios,
        sweep=sweep,
    )
    solution = replace(base.solution, seconds=perf_counter() - started)
    return solution, {"model": answer, "certificate": _certificate(base)}


def _variants(problem: ModelProblem, described: Description) -> Iterator[Mapping[str, Any]]:
    """Give the changes of each what-if. A name that the text lacks is refused before any solve."""
    known = [each.name for each in described.declarations if each.kind in ("set", "param")]

    def checked(changes: Mapping[str, Any], *field: str | int) -> Mapping[str, Any]:
        for name in changes:
            if name not in known:
                message = f"The model has no set or param {shortened(name)}."
                raise ModelError(message + suggestion(name, known), "problem", *field)
        return changes

    for at, scenario in enumerate(problem.scenarios):
        yield checked(scenario.data, "scenarios", at, "data")
    if sweep := problem.sweep:
        for value in sweep.values:
            yield checked(data_for_entry(sweep.parameter, value), "sweep", "parameter")


def _what_if(answer: ModelSolution | ModelError, is_summary: bool) -> dict[str, Any]:
    if isinstance(answer, ModelError):
        nothing = Certificate(unique=None, error_bound=None, rate=None, notes=[])
        return {"status": "invalid", "message": str(answer), "certificate": nothing, "values": {}}
    return {
        "status": answer.solution.status,
        "message": answer.solution.message,
        "certificate": _certificate(answer),
        "values": _values(answer, is_summary),
    }


def _certificate(answer: ModelSolution) -> Certificate:
    certificate = Certificate.model_validate(answer.solution.certificate)
    certificate.conditions_bound = answer.conditions_bound
    return certificate


def _values(answer: ModelSolution, is_summary: bool) -> dict[str, Any]:
    kept = (each for each in answer.figures if not (is_summary and each.block.labels))
    return {each.block.name: each.nested() for each in kept}


def _quantities(
    answer: ModelSolution, values: dict[str, Any], described: Description
) -> list[ModelQuantity]:
    meanings = {each.name: each.meaning for each in described.declarations}
    sets, leading = {each.block.name: each.block.sets for each in answer.figures}, described.leading
    return [
        ModelQuantity(name=x, sets=sets[x], meaning=meanings.get(x, ""), leads=x in leading)
        for x in dict.fromkeys((*leading, *values))
        if x in values
    ]


def _players(answer: ModelSolution) -> Sequence[ModelPlayer]:
    groups = answer.players
    is_proved = np.concatenate([group.is_proved for group in groups])
    return table(
        ModelPlayer,
        name=[group.block.entry(row) for group in groups for row in range(group.block.size)],
        payoff=np.concatenate([group.payoff for group in groups]),
        gain=np.concatenate([group.gain for group in groups]),
        best_response=np.where(is_proved, "proved", "searched"),
    )
