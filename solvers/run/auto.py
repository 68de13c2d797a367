"""The default method: golden ratio steps that locate the equilibrium, and a verified finish."""

from abc import abstractmethod
from collections.abc import Callable
from math import inf

import numpy as np

from solvers.arrays import Vector
from solvers.certify.tolerances import ROUNDING_RESIDUAL
from solvers.model import Model, Point, Search
from solvers.run.clock import Clock
from solvers.run.loop import DIVERGED_D, Run
from solvers.run.methods import Method
from solvers.settings import Settings

# A step through OSQP costs about as much as a finish, so few are taken between finishes.
_FIRST_OSQP_STRETCH = 3
GIVE_UP_AFTER = 5_000
# Fixed steps are too slow once D falls by less than this factor a step.
_SLOW_RATE = 0.95
_STEPS_ARE_SPENT = ("stalled", "diverged")


class PlannedModel(Model):
    """A model that weighs golden ratio steps against a thorough search."""

    first_stretch = 12  # steps before the first `finish`
    stretches_before_search = 4  # of steps, each followed by a `finish` that failed
    # Where one projection costs about as much as the whole path: how many steps to take before it.
    # D is then measured on x and the multipliers together, which needs no projection.
    dear_steps: int | None = None

    def before_search(self, run: "AutoRun") -> None:
        """Try whatever may spare the run its `search`."""

    @abstractmethod
    def search(self, point: Point) -> Search:
        """Like `finish`, but thorough. `auto` calls it once, when its steps prove too slow."""

    @abstractmethod
    def joint_field(self, w: Vector) -> Vector:
        """Return the conditions on x and the multipliers together."""

    @abstractmethod
    def joint_clip(self, w: Vector) -> Vector:
        """Return the nearest point of their box."""


class AutoRun(Run):
    """Spends on steps what they are worth beside the central path."""

    model: PlannedModel

    def __init__(self, model: PlannedModel, settings: Settings, clock: Clock) -> None:
        self._is_joint, self._has_searched = model.dear_steps is not None, False
        super().__init__(model, settings, clock)

    def solve(self) -> None:
        """Step, finish and search until the run ends, and then move to the best point found."""
        fixed, steps = self._method("gra"), self.model.dear_steps
        if steps is None:
            self._alternate(fixed if self.model.strongly_monotone else self._method("adaptive"))
        else:
            self._path_first(fixed, steps)
        if self.ending == "stalled" and self._best:
            if self._best_residual < self.judged().assessment.residual:
                self._adopt("finish", self._best)
        elif self.ending in ("time_limit", "cancelled") and self._latest:
            phase, latest = self._latest
            # A path's iterate has no small residual, so D decides.
            if self._joint_d(latest.point.w) < self._joint_d(self.point.w):
                self._is_joint = True
                self._adopt(phase, latest)

    def _path_first(self, fixed: Method, steps: int) -> None:
        """Take the few steps that a certified rate needs, and no more unless the path fails."""
        if steps:
            if all(self.take_step(fixed) for _ in range(steps)):
                self.offer("finish", self.model.finish(self.point))
            elif self.ending in _STEPS_ARE_SPENT:
                self.ending = None
        if self.ending is None:
            self._search(self.point)
        if self.ending is None:
            self._alternate(self._method("adaptive"))

    def _alternate(self, method: Method) -> None:
        """Alternate ever longer stretches of steps with attempts to finish."""
        model, start, lowest_d = self.model, self.point, inf
        stretch = _FIRST_OSQP_STRETCH if self.measuring_prox.name == "osqp" else model.first_stretch
        search_after = stretch * (2**model.stretches_before_search - 1)
        while True:
            if all(self.take_step(method) for _ in range(stretch)):
                self.try_to_finish(model.finish(self.point))
            taken, is_spent = self.iterations, self.ending in _STEPS_ARE_SPENT
            is_due = is_spent or (self.ending is None and taken >= search_after)
            if is_due and not self._has_searched:
                self._search(start if is_spent else self.point)
            if self.ending is not None:
                return

            recent = self.d[-stretch - 1 :]
            if self.iterations >= GIVE_UP_AFTER and min(recent) >= 0.5 * lowest_d:
                self.ending = "stalled"
                return
            is_slow = method is self.fixed and recent[-1] > _SLOW_RATE**stretch * recent[0]
            if is_slow or self.iterations > taken:
                method = self._method("adaptive")
            lowest_d, stretch = min(lowest_d, *recent), 2 * stretch

    def try_to_finish(self, proposals: Search) -> None:
        """Offer exact points and, if none will do, the iterate itself."""
        self.offer("finish", proposals)
        if self.ending is None and self.judged().is_accepted:
            self.ending = "accepted"

    def _search(self, start: Point) -> None:
        self._has_searched = True
        if self.ending is None:
            self.model.before_search(self)
        if self.ending in (None, *_STEPS_ARE_SPENT):
            self.offer("newton", self.model.search(start))
        # After a refusal at the level of rounding, no point can be expected to do better.
        if not self.ending and (self._best_residual <= ROUNDING_RESIDUAL or self.model.disproof()):
            self.ending = "stalled"

    def step_jointly(self, advance: Callable[[], tuple[Vector, Vector]], steps: int) -> None:
        """Take steps on x and the multipliers together. Each gives its w and its field."""
        for _ in range(steps):
            self.ending = self.limit()
            if self.ending:
                break
            w, field = advance()
            if not (d := self._joint_d(w, field)) < DIVERGED_D:
                self.ending = "diverged"
                break
            self.point, self._is_joint = self.split(w), True
            self.add(d)
            self.mark("adaptive", 1)
        self._move_to(self.point)

    def _joint_d(self, w: Vector, field: Vector | None = None) -> float:
        """Return D on x and the multipliers together. On a box it is the usual D."""
        field = self.model.joint_field(w) if field is None else field
        move = self.model.joint_clip(w - self.reference_step * field) - w
        return float(move @ move)

    def _measure(self, point: Point, field: Vector) -> float:
        return self._joint_d(point.w) if self._is_joint else super()._measure(point, field)

    def _project(self, start: Vector) -> Vector:
        if not self._is_joint:
            return super()._project(start)
        multipliers = np.zeros_like(self.model.multiplier_units)
        return self.model.joint_clip(np.append(start, multipliers))[: len(start)]
