"""Run a method on a model, and gather the answer with its certificate."""

from math import isfinite

import numpy as np

from solvers.arrays import Vector
from solvers.model import Assessment, Model
from solvers.run.auto import run_auto
from solvers.run.clock import Clock
from solvers.run.loop import Judged, Run
from solvers.run.methods import Adaptive, Gra, Mgra, fixed_step
from solvers.run.rate import NoRateError, certify_rate
from solvers.run.verdict import decide
from solvers.settings import Settings
from solvers.solution import Certificate, Solution, Status


def run(model: Model, settings: Settings, clock: Clock) -> Solution:
    """Solve a model."""
    # The loop watches for non-finite values itself.
    with np.errstate(all="ignore"):
        state = Run(model, settings, clock)
        fixed = _iterate(state)
        judged = _conclusion(state)
        is_unproved = state.ending == "accepted" and judged.assessment.error_bound is None
        if (is_unproved or state.ending == "stalled") and judged.assessment.nearer is not None:
            state.offer("finish", iter([judged.assessment.nearer]))
            judged = judged if state.point is judged.point else _conclusion(state)
        status, message = decide(state, judged)
        certificate = _certificate(state, judged.assessment, fixed, status)
        residual = judged.assessment.residual
        return Solution(
            status=status,
            message=message,
            x=_finite(model.units * state.point.x),
            multipliers=_finite(model.multiplier_units * state.point.multipliers),
            residual=residual if isfinite(residual) else 1.0,
            method=settings.method,
            prox=state.measuring_prox.name,
            iterations=state.iterations,
            certificate=certificate,
            trace=state.recorder.trace(state.reference_step),
            seconds=clock.seconds,
        )


def _finite(values: Vector) -> Vector:
    # Adding zero turns -0.0 into 0.0.
    return (values if isfinite(values.sum()) else np.nan_to_num(values)) + 0.0


def _iterate(state: Run) -> Gra | None:
    """Run the chosen method, and return the record of its fixed steps if it has one."""
    model, settings, start = state.model, state.settings, state.point.x
    step = settings.step or fixed_step(settings.step_fraction, model.lipschitz)
    match settings.method:
        case "auto":
            fixed = Gra(model.new_prox(), start, step)
            run_auto(state, fixed)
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


def _certificate(
    state: Run, assessment: Assessment, fixed: Gra | None, status: Status
) -> Certificate:
    notes = [*state.model.notes, *assessment.notes]
    bound, rate = assessment.error_bound, None
    if bound is not None and not isfinite(bound):
        bound = None
        notes.append("No error bound is given: it overflows at this point.")
    if fixed is None:
        notes.append(f"No rate is certified: {state.settings.method} takes no fixed steps.")
    else:
        try:
            rate = certify_rate(state, fixed, bound)
        except NoRateError as reason:
            notes.append(str(reason))
    if rate is not None and rate.paper_theta is not None and state.settings.method == "auto":
        notes.append(
            "paper_theta is the paper's formula for the problem as auto restated it, not as it was "
            "posted. Use method gra for the paper's own figure."
        )
    unique = None if status == "no_equilibrium" else assessment.unique
    return Certificate(unique=unique, error_bound=bound, rate=rate, notes=notes)
