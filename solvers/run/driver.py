"""Run a method on a model, and gather the answer with its certificate."""

from dataclasses import replace

from solvers.model import Model
from solvers.run.auto import AutoRun, PlannedModel
from solvers.run.clock import Clock
from solvers.run.loop import Run
from solvers.run.rate import with_rate
from solvers.settings import Settings
from solvers.solution import Solution


def run(model: Model, settings: Settings, clock: Clock) -> Solution:
    """Solve a model, while the clock is `running`. Method `auto` needs a `PlannedModel`."""
    if settings.method == "auto":
        assert isinstance(model, PlannedModel)
        state: Run = AutoRun(model, settings, clock)
    else:
        state = Run(model, settings, clock)
    state.solve()
    point, assessment = state.point, state.judged().concluded()
    is_unproved = state.ending == "accepted" and assessment.error_bound is None
    if (is_unproved or state.ending == "stalled") and assessment.nearer is not None:
        state.offer("finish", iter([assessment.nearer]))
        if state.point is not point:
            point, assessment = state.point, state.judged().concluded()
    assert state.ending is not None
    solution = state.solution(point, assessment, state.ending, state.cause, state.reference_step)
    certificate, prox = with_rate(solution.certificate, state), state.measuring_prox.name
    return replace(solution, certificate=certificate, prox=prox, seconds=clock.seconds)
