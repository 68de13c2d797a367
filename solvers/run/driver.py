"""Run a method on a model, and gather the answer with its certificate."""

from dataclasses import replace

from solvers.model import Model, Point
from solvers.run.auto import PlannedModel, run_auto
from solvers.run.clock import Clock
from solvers.run.loop import Judged, Run
from solvers.run.methods import Adaptive, Gra, Mgra, fixed_step
from solvers.run.rate import NoRateError, certify_rate
from solvers.run.verdict import solution_at
from solvers.settings import Settings
from solvers.solution import Certificate, Solution


def run(model: Model, settings: Settings, clock: Clock) -> Solution:
    """Solve a model, while the clock is `running`. Method `auto` needs a `PlannedModel`."""
    state = Run(model, settings, clock)
    fixed = _iterate(state)
    judged = _conclusion(state)
    is_unproved = state.ending == "accepted" and judged.assessment.error_bound is None
    if (is_unproved or state.ending == "stalled") and judged.assessment.nearer is not None:
        state.offer("finish", iter([judged.assessment.nearer]))
        judged = judged if state.point is judged.point else _conclusion(state)
    assert state.ending is not None
    solution = solution_at(
        Point(model.units * state.point.x, model.multiplier_units * state.point.multipliers),
        judged.assessment,
        settings,
        clock,
        state.ending,
        cause=state.cause,
        disproof=model.disproof,
        iterations=state.iterations,
        notes=model.notes,
        prox=state.measuring_prox.name,
        trace=state.recorder.trace(state.reference_step),
    )
    certificate = _with_rate(solution.certificate, state, fixed)
    return replace(solution, certificate=certificate, seconds=clock.seconds)


def _iterate(state: Run) -> Gra | None:
    """Run the chosen method, and return the record of its fixed steps if it has one."""
    model, settings, start = state.model, state.settings, state.point.x
    step = settings.step or fixed_step(settings.step_fraction, model.lipschitz)
    match settings.method:
        case "auto":
            assert isinstance(model, PlannedModel)
            fixed = Gra(model.new_prox(), start, step)
            run_auto(state, model, fixed)
            return fixed
        case "gra":
            fixed = Gra(model.new_prox(), start, step)
            state.iterate(fixed)
            return fixed
        case "mgra1":
            state.iterate(Mgra(model.new_prox(), start, normalised=False))
        case "mgra2":
            state.iterate(Mgra(model.new_prox(linearised=True), start, normalised=True))
        case "adaptive":
            state.iterate(Adaptive(model.new_prox(linearised=True), start, step))
    return None


def _conclusion(state: Run) -> Judged:
    """Return the last point with its whole assessment."""
    judged = state.judge()
    conclude = judged.assessment.conclude
    return judged if conclude is None else Judged(judged.point, conclude(state.accepts(judged)))


def _with_rate(certificate: Certificate, state: Run, fixed: Gra | None) -> Certificate:
    notes, rate = [*certificate.notes], None
    if fixed is None:
        notes.append(f"No rate is certified: {state.settings.method} takes no fixed steps.")
    else:
        try:
            rate = certify_rate(state, fixed, certificate.error_bound)
        except NoRateError as reason:
            notes.append(str(reason))
    if rate is not None and rate.paper_theta is not None and state.settings.method == "auto":
        notes.append(
            "paper_theta is the paper's formula for the problem as auto restated it, not as it was "
            "posted. Use method gra for the paper's own figure."
        )
    return replace(certificate, rate=rate, notes=notes)
