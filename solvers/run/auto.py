"""The default method: golden ratio steps that locate the equilibrium, and a verified finish."""

from abc import abstractmethod
from math import inf

from solvers.arrays import Vector
from solvers.model import Model, Point, Search
from solvers.run.loop import Run
from solvers.run.methods import Adaptive, Gra, Method
from solvers.run.restarted import BoxConditions, RestartedSteps

# A step through OSQP costs about as much as a finish, so few are taken between finishes.
_FIRST_OSQP_STRETCH = 3
_GIVE_UP_AFTER = 5_000
# Fixed steps are too slow once D falls by less than this factor a step.
_SLOW_RATE = 0.95
_STEPS_ARE_SPENT = ("stalled", "diverged")
_RESTARTED_STRETCH = 64
# The error must fall by these factors before the first finish from restarted steps, and the next.
_FIRST_CROSSOVER, _NEXT_CROSSOVER = 1e-3, 0.2


class PlannedModel(Model):
    """A model that weighs golden ratio steps against a thorough search."""

    first_stretch = 12  # steps before the first `finish`
    stretches_before_search = 4  # of steps, each followed by a `finish` that failed
    # Where one projection costs about as much as the whole path: how many steps to take before it.
    # D is then measured on x and the multipliers together, which needs no projection.
    dear_steps: int | None = None

    @abstractmethod
    def search(self, point: Point) -> Search:
        """Like `finish`, but thorough. `auto` calls it once, when its steps prove too slow."""

    @abstractmethod
    def joint_field(self, w: Vector) -> Vector:
        """Return the conditions on x and the multipliers together."""

    @abstractmethod
    def joint_clip(self, w: Vector) -> Vector:
        """Return the nearest point of their box."""

    def joint_d(self, w: Vector, field: Vector, step: float) -> float:
        """Return D on x and the multipliers together. On a box it is the usual D."""
        move = self.joint_clip(w - step * field) - w
        return float(move @ move)


class RestartableModel(PlannedModel):
    """An affine model, which takes restarted steps where its search would be too dear."""

    @property
    @abstractmethod
    def box_conditions(self) -> BoxConditions:
        """The joint conditions, with what preconditions them."""

    @abstractmethod
    def shortcut(self) -> Search:
        """Propose what a code for the problem's special form finds, before any steps are spent."""

    @abstractmethod
    def steps_worth_taking(self) -> float:
        """Return how many restarted steps should come before the path; inf if it is too dear."""

    @abstractmethod
    def cross_over(self, point: Point, steps: int) -> Search:
        """Propose exact points near an iterate, for about the cost of the `steps` so far."""


def run_auto(run: Run, model: PlannedModel, fixed: Gra) -> None:
    """Spend on steps what they are worth beside the central path, until the run ends."""
    if model.dear_steps is not None:
        _path_first(run, model, fixed, model.dear_steps)
    else:
        method = fixed if model.strongly_monotone else _adaptive(run, fixed.step)
        _alternate(run, model, fixed, method, searched=False)
    if run.ending == "stalled" and run.best and run.best_residual < run.judge().assessment.residual:
        run.adopt("finish", run.best)
    elif run.ending in ("time_limit", "cancelled"):
        run.adopt_latest_if_nearer(model)


def _path_first(run: Run, model: PlannedModel, fixed: Gra, steps: int) -> None:
    """Take the few steps that a certified rate needs, and no more unless the path fails."""
    if steps:
        run.iterate(fixed, steps)
        if run.ending in _STEPS_ARE_SPENT:
            run.ending = None
        elif run.ending is None:
            run.offer("finish", model.finish(run.point))
    if run.ending is None:
        _search(run, model, run.point)
    if run.ending is None:
        _alternate(run, model, fixed, _adaptive(run, fixed.step), searched=True)


def _alternate(
    run: Run, model: PlannedModel, fixed: Gra, method: Method, *, searched: bool
) -> None:
    """Alternate ever longer stretches of steps with attempts to finish."""
    start = run.point
    stretch = _FIRST_OSQP_STRETCH if fixed.prox.name == "osqp" else model.first_stretch
    search_after = stretch * (2**model.stretches_before_search - 1)
    lowest_d = inf
    while True:
        run.iterate(method, stretch)
        if run.ending is None:
            run.offer("finish", model.finish(run.point))
        if run.ending is None and run.accepts(run.judge()):
            run.ending = "accepted"
        spent = run.ending in _STEPS_ARE_SPENT
        if not searched and (spent or (run.ending is None and run.iterations >= search_after)):
            searched, before = True, run.iterations
            _search(run, model, start if spent else run.point)
            if run.iterations > before:
                method = _adaptive(run, fixed.step)
        if run.ending is not None:
            return

        recent = run.recorder.d[-stretch - 1 :]
        if run.iterations >= _GIVE_UP_AFTER and min(recent) >= 0.5 * lowest_d:
            run.ending = "stalled"
            return
        lowest_d = min(lowest_d, min(recent))
        if method is fixed and recent[-1] > _SLOW_RATE**stretch * recent[0]:
            method = _adaptive(run, fixed.step)
        stretch *= 2


def _search(run: Run, model: PlannedModel, start: Point) -> None:
    """Follow the central path, after any shortcut, and after restarted steps if it is dear."""
    if run.ending is None and isinstance(model, RestartableModel):
        run.offer("newton", model.shortcut())
        if run.ending is None:
            _restarted_steps(run, model)
        if run.ending not in (None, *_STEPS_ARE_SPENT):
            return
    run.offer("newton", model.search(start))
    if run.ending is None and (run.at_rounding_floor or model.disproof()):
        run.ending = "stalled"


def _restarted_steps(run: Run, model: RestartableModel) -> None:
    """Step until that stops paying, and try to finish whenever the error has fallen well."""
    budget = model.steps_worth_taking()
    if not budget:
        return
    conditions, first = model.box_conditions, run.iterations
    method = RestartedSteps(conditions, conditions.clip(run.joined_point))
    finish_below, lowest, lowest_at = _FIRST_CROSSOVER * method.error, method.error, 0
    while run.ending is None and (taken := run.iterations - first) < budget:
        run.iterate_jointly(model, method, _RESTARTED_STRETCH)
        if method.error < 0.5 * lowest:
            lowest, lowest_at = method.error, taken
        is_stuck = taken > _GIVE_UP_AFTER + 4 * lowest_at or method.error == 0
        if run.ending is None and (method.error < finish_below or is_stuck):
            finish_below = _NEXT_CROSSOVER * method.error
            run.offer("finish", model.cross_over(run.point, taken))
            if run.ending is None and run.accepts(run.judge()):
                run.ending = "accepted"
        if is_stuck:
            return


def _adaptive(run: Run, step: float) -> Adaptive:
    return Adaptive(run.model.new_prox(linearised=True), run.point.x, step)
