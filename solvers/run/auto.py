"""The default method: golden ratio steps that locate the equilibrium, and a verified finish."""

from math import inf

from solvers.run.loop import Run
from solvers.run.methods import Adaptive, Gra, Method

_FIRST_STRETCH = 12
# A step through OSQP costs about as much as a finish, so few are taken between finishes.
_FIRST_OSQP_STRETCH = 3
_GIVE_UP_AFTER = 5_000
# Fixed steps are too slow once D falls by less than this factor a step.
_SLOW_RATE = 0.95
_STEPS_ARE_SPENT = ("stalled", "diverged")


def run_auto(run: Run, fixed: Gra) -> None:
    """Alternate ever longer stretches of steps with attempts to finish, until the run ends."""
    model, start = run.model, run.point
    method: Method = fixed if model.strongly_monotone else _adaptive(run, fixed.step)
    stretch = _FIRST_OSQP_STRETCH if fixed.prox.name == "osqp" else _FIRST_STRETCH
    search_after = stretch * (2**model.stretches_before_search - 1)
    searched, lowest_d = False, inf
    while True:
        run.iterate(method, stretch)
        if run.ending is None:
            run.offer("finish", model.finish(run.point))
        if run.ending is None and run.accepts(run.judge()):
            run.ending = "accepted"
        spent = run.ending in _STEPS_ARE_SPENT
        if not searched and (spent or (run.ending is None and run.iterations >= search_after)):
            searched = True
            run.offer("newton", model.search(start if spent else run.point))
            if run.ending is None and (run.at_rounding_floor or model.disproof()):
                run.ending = "stalled"
        if run.ending is not None:
            break

        recent = run.recorder.d[-stretch - 1 :]
        if run.iterations >= _GIVE_UP_AFTER and min(recent) >= 0.5 * lowest_d:
            run.ending = "stalled"
            break
        lowest_d = min(lowest_d, min(recent))
        if method is fixed and recent[-1] > _SLOW_RATE**stretch * recent[0]:
            method = _adaptive(run, fixed.step)
        stretch *= 2

    if run.ending == "stalled" and run.best and run.best_residual < run.judge().assessment.residual:
        run.adopt("finish", run.best)


def _adaptive(run: Run, step: float) -> Adaptive:
    return Adaptive(run.model.new_prox(linearised=True), run.point.x, step)
