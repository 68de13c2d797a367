"""The one loop. It owns limits, tracing, cancelling and non-finite values."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from solvers.arrays import EPS, Vector, norm
from solvers.certify.tolerances import ROUNDING_RESIDUAL
from solvers.errors import ProxError
from solvers.model import Assessment, Model, Point, Search
from solvers.run.clock import Clock
from solvers.run.methods import Method, fixed_step
from solvers.run.restarted import RestartedSteps
from solvers.run.trace import Recorder
from solvers.run.verdict import NO_PROGRESS, Ending, accepts, or_auto
from solvers.settings import Settings
from solvers.solution import PhaseName

REFERENCE_FRACTION = 0.9
_DIVERGED_D = 1e290
_PATIENCE = 1_000
UNDEFINED = "a step led to a point where the conditions are undefined"


@dataclass(frozen=True)
class Judged:
    """A point with its assessment."""

    point: Point
    assessment: Assessment


class Run:
    """The state of one solve. `ending` is None until something ends it."""

    def __init__(self, model: Model, settings: Settings, clock: Clock) -> None:
        self.model, self.settings, self.clock = model, settings, clock
        self.reference_step = fixed_step(REFERENCE_FRACTION, model.lipschitz)
        self.measuring_prox = model.new_prox()
        self.recorder = Recorder()
        self.ending: Ending | None = None
        self.fault: str | None = None
        self.objection: str | None = None
        self.best: Judged | None = None
        self._judged: Judged | None = None
        self._latest: tuple[PhaseName, Judged] | None = None
        self._lowest_d, self._lowest_at = inf, 0
        self._refusals, self._next_check = 0, 0

        start = settings.start_vector(len(model.units))
        self._jointly: Any = None
        if getattr(model, "dear_steps", None) is not None:
            self._jointly = model
        self.point = self._project(model.default_start if start is None else start / model.units)
        self._field = model.field(self.point.x)
        self.recorder.add(self._measure_or(_DIVERGED_D), self.clock.seconds)

    @property
    def iterations(self) -> int:
        """Steps taken so far."""
        return len(self.recorder.d) - 1

    def iterate(self, method: Method, steps: float = inf) -> None:
        """Take steps until the run ends, or `steps` of them.

        A bounded stretch leaves judging to its caller, who has exact points to offer first.
        """
        first = self.iterations
        while self.ending is None and self.iterations - first < steps:
            self.ending = self._limit() or self._step(method)
            if self.ending is None and steps == inf:
                self._check_iterate()

    def iterate_jointly(self, model: Any, method: RestartedSteps, steps: int) -> None:
        """Take that many steps on x and the multipliers together, unless the run ends first."""
        first, w = self.iterations, None
        while self.ending is None and self.iterations - first < steps:
            self.ending = self._limit()
            if self.ending is None:
                method.advance()
                d = model.joint_d(method.w, method.field, self.reference_step)
                if d < _DIVERGED_D:
                    w = method.w
                    self.recorder.add(d, self.clock.seconds)
                else:
                    self.ending = "diverged"
        if w is not None:
            self._jointly, self.point = model, self._split(w)
            self._field = model.field(self.point.x)
            self.recorder.mark("adaptive", first, self.iterations)

    @property
    def joined_point(self) -> Vector:
        """x and then the multipliers."""
        return np.append(self.point.x, self.point.multipliers)

    def offer(self, phase: PhaseName, proposals: Search) -> None:
        """End the run at the first proposal that is verified to be an equilibrium."""
        for w in proposals:
            if w is not None and np.isfinite(w).all():
                judged = self._assess(self._split(w))
                if self.accepts(judged):
                    self.adopt(phase, judged)
                    self.ending = "accepted"
                    return
                if judged.assessment.residual < self.best_residual:
                    self.best = judged
                self._latest = phase, judged
            if interruption := self._interruption():
                self.ending = interruption
                return

    @property
    def best_residual(self) -> float:
        """The residual of the best proposal that was refused."""
        return self.best.assessment.residual if self.best else inf

    @property
    def at_rounding_floor(self) -> bool:
        """Whether a proposal was refused although no point could be expected to do better."""
        return self.best_residual <= ROUNDING_RESIDUAL

    def adopt(self, phase: PhaseName, judged: Judged) -> None:
        """Move to a proposed point."""
        self.point, self._judged = judged.point, judged
        self._field = self.model.field(self.point.x)
        self.recorder.amend(self._measure_or(self.recorder.d[-1]), self.clock.seconds)
        self.recorder.mark(phase, self.iterations, self.iterations)

    def adopt_latest_if_nearer(self, model: Any) -> None:
        """Move to the last proposal if its D is lower. A path's iterate has no small residual."""
        if self._latest is not None:
            latest, current = (self._joint_d(model, p) for p in (self._latest[1].point, self.point))
            if latest < current:
                self._jointly = model
                self.adopt(*self._latest)

    def _joint_d(self, model: Any, point: Point) -> float:
        w = np.append(point.x, point.multipliers)
        return model.joint_d(w, model.joint_field(w), self.reference_step)

    def judge(self) -> Judged:
        """Assess the current point, once."""
        if self._judged is None or self._judged.point is not self.point:
            self._judged = self._assess(self.point)
        return self._judged

    def accepts(self, judged: Judged) -> bool:
        """Whether the verdict on this point would be `converged`."""
        return accepts(judged.assessment, self.model.units * judged.point.x, self.settings)

    @property
    def cause(self) -> str | None:
        """Why the run ended and what to do about it, where it knows more than its `ending` says."""
        settings, remedy = self.settings, or_auto(self.settings)
        if self.ending == "cancelled":
            return "the run was cancelled; pass x as start to go on"
        if self.objection and self.ending in ("iteration_limit", "stalled"):
            return self.objection
        if self.ending != "stalled":
            return None
        if self.fault:
            return f"{self.fault}; check the constraints and their units{remedy}"
        if self.judge().assessment.residual <= settings.tolerance and not self.at_rounding_floor:
            return (
                "its residual is small, but the problem is too ill-conditioned for that to place "
                f"x; look for nearly parallel constraints{remedy}"
            )
        if self.at_rounding_floor or settings.method != "auto":
            return None
        return NO_PROGRESS

    def _assess(self, point: Point) -> Judged:
        assessment = self.model.assess(point)
        self.objection = assessment.objection or self.objection
        return Judged(point, assessment)

    def _split(self, w: Vector) -> Point:
        size = len(self.point.x)
        return Point(w[:size], w[size:])

    def _project(self, start: Vector) -> Point:
        multipliers = np.zeros_like(self.model.multiplier_units)
        if self._jointly:
            w = self._jointly.joint_clip(np.append(start, multipliers))
            return Point(w[: len(start)], multipliers)
        # With a step of 0 any prox is a projection, which spares OSQP a set-up.
        shares = self.measuring_prox.name == "osqp"
        prox = self.measuring_prox if shares else self.model.new_prox(linearised=True)
        try:
            start = prox(start, np.zeros_like(start), start, 0.0 if shares else 1.0).x
        except ProxError as error:
            self.ending, self.fault = self.clock.interruption() or "stalled", str(error)
            start = self.model.default_start
        return Point(start, multipliers)

    def _measure(self, point: Point, field: Vector) -> float:
        if model := self._jointly:
            return self._joint_d(model, point)
        move = self.measuring_prox(point.x, field, point.x, self.reference_step).x - point.x
        return float(move @ move)

    def _measure_or(self, fallback: float) -> float:
        try:
            d = self._measure(self.point, self._field)
        except ProxError:
            return fallback
        return d if isfinite(d) else fallback

    def _step(self, method: Method) -> Ending | None:
        try:
            point = method.advance(self.point.x, self._field)
            field = self.model.field(point.x)
            d = self._measure(point, field)
        except ProxError as error:
            # The clock cuts a prox short by making it fail.
            self.fault = str(error)
            return self._interruption() or "stalled"
        if not d < _DIVERGED_D:
            return "diverged"
        if not isfinite(field.sum()):
            self.fault = UNDEFINED
            return "stalled"
        self.point, self._field = point, field
        self.recorder.add(d, self.clock.seconds)
        self.recorder.mark(method.phase, self.iterations - 1, self.iterations)
        return None

    def _check_iterate(self) -> None:
        tolerance = self.settings.tolerance
        due = self.iterations >= self._next_check
        if due and self.model.may_be_within(self.point, self._field, tolerance):
            assessment = self.judge().assessment
            if self.accepts(self.judge()):
                self.ending = "accepted"
            elif assessment.error_bound is None and assessment.residual <= tolerance:
                self.offer("finish", self.model.finish(self.point))
            # Back off, or an unreachable tolerance would pay for a proof at every step.
            self._refusals += 1
            self._next_check = self.iterations + 1 + self._refusals**2 // 16
        if self.ending is None and self._has_stalled():
            self.ending = "stalled"

    def _has_stalled(self) -> bool:
        """Whether D has long been stuck at the level of rounding and the prox's error."""
        d = self.recorder.d[-1]
        if d < self._lowest_d:
            self._lowest_d, self._lowest_at = d, self.iterations
        return self.iterations - self._lowest_at >= _PATIENCE and d <= self.noise_in_d

    @property
    def noise_in_d(self) -> float:
        """The level below which D says nothing about the iteration."""
        noise = 100 * EPS * norm(self.point.x) + self.measuring_prox.inexactness
        return noise * noise

    def _limit(self) -> Ending | None:
        if self.iterations >= self.settings.max_iterations:
            return "iteration_limit"
        return self._interruption()

    def _interruption(self) -> Ending | None:
        self.clock.position = self.iterations, self.recorder.d[-1]
        return self.clock.interruption()
