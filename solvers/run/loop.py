"""The one loop of golden ratio steps. It owns limits, cancelling and non-finite values."""

from math import inf, isfinite

import numpy as np

from solvers.arrays import EPS, Vector, norm
from solvers.certify.tolerances import ROUNDING_RESIDUAL
from solvers.errors import ProxError
from solvers.model import Model, Point, Search
from solvers.run.clock import Clock
from solvers.run.methods import Adaptive, Gra, Method, Mgra, fixed_step
from solvers.run.record import Judged, Record
from solvers.run.verdict import NO_PROGRESS, Ending, or_auto
from solvers.settings import Settings
from solvers.solution import PhaseName

_REFERENCE_FRACTION = 0.9
DIVERGED_D = 1e290
_PATIENCE = 1_000
UNDEFINED = "a step led to a point where the conditions are undefined"


class Run(Record):
    """The state of one solve. `ending` is None until something ends it."""

    point: Point
    _field: Vector

    def __init__(self, model: Model, settings: Settings, clock: Clock) -> None:
        super().__init__(model, settings, clock)
        self.model, self.measuring_prox = model, model.new_prox()
        self.step = settings.step or fixed_step(settings.step_fraction, model.lipschitz)
        self.reference_step = fixed_step(_REFERENCE_FRACTION, model.lipschitz)
        self.ending: Ending | None = None
        self.fixed: Gra | None = None  # the fixed steps, if the method takes any
        self._fault: str | None = None
        self._objection: str | None = None
        self._judged: Judged | None = None
        # Of the proposals that were refused: the one with the least residual, and the last.
        self._best: Judged | None = None
        self._latest: tuple[PhaseName, Judged] | None = None

        start = settings.start_vector(len(model.units))
        start = self._project(model.default_start if start is None else start / model.units)
        self._move_to(Point(start, np.zeros_like(model.multiplier_units)))
        self.add(self._measure_or(DIVERGED_D))

    def solve(self) -> None:
        """Take steps until an iterate is accepted, or something else ends the run."""
        method, tolerance = self._method(self.settings.method), self.settings.tolerance
        refusals, next_check, lowest_d, lowest_at = 0, 0, inf, 0
        while self.take_step(method):
            is_due = self.iterations >= next_check
            if is_due and self.model.may_be_within(self.point, self._field, tolerance):
                _, assessment, is_accepted = self.judged()
                if is_accepted:
                    self.ending = "accepted"
                elif assessment.error_bound is None and assessment.residual <= tolerance:
                    self.offer("finish", self.model.finish(self.point))
                # Back off, or an unreachable tolerance would pay for a proof at every step.
                refusals += 1
                next_check = self.iterations + 1 + refusals**2 // 16
            if self.d[-1] < lowest_d:
                lowest_d, lowest_at = self.d[-1], self.iterations
            if self.iterations - lowest_at >= _PATIENCE and self.d[-1] <= self.noise_in_d:
                self.ending = self.ending or "stalled"

    def _method(self, name: str) -> Method:
        """Start a method from the current point."""
        prox, start = self.model.new_prox(linearised=name in ("mgra2", "adaptive")), self.point.x
        if name == "adaptive":
            return Adaptive(prox, start, self.step)
        if name == "gra":
            self.fixed = Gra(prox, start, self.step)
            return self.fixed
        return Mgra(prox, start, normalised=name == "mgra2")

    def take_step(self, method: Method) -> bool:
        """Take a step unless the run has ended or ends now, and return whether it goes on."""
        self.ending = self.ending or self.limit() or self._advance(method)
        return self.ending is None

    def _advance(self, method: Method) -> Ending | None:
        try:
            point = method.advance(self.point.x, self._field)
            field = self.model.field(point.x)
            d = self._measure(point, field)
        except ProxError as error:
            # The clock cuts a prox short by making it fail.
            self._fault = str(error)
            return self.interruption() or "stalled"
        if not d < DIVERGED_D:
            return "diverged"
        if not isfinite(field.sum()):
            self._fault = UNDEFINED
            return "stalled"
        self.point, self._field = point, field
        self.add(d)
        self.mark(method.phase, 1)
        return None

    def offer(self, phase: PhaseName, proposals: Search) -> None:
        """End the run at the first proposal that is verified to be an equilibrium."""
        for w in proposals:
            if w is not None and np.isfinite(w).all():
                judged = self.assess(self.split(w))
                if judged.is_accepted:
                    self._adopt(phase, judged)
                    self.ending = "accepted"
                    return
                if judged.assessment.residual < self._best_residual:
                    self._best = judged
                self._latest = phase, judged
            if interruption := self.interruption():
                self.ending = interruption
                return

    def assess(self, point: Point) -> Judged:
        """Also keep any objection, for the message."""
        judged = super().assess(point)
        self._objection = judged.assessment.objection or self._objection
        return judged

    def judged(self) -> Judged:
        """Assess the current point, once."""
        if self._judged is None or self._judged.point is not self.point:
            self._judged = self.assess(self.point)
        return self._judged

    @property
    def cause(self) -> str | None:
        """Why the run ended and what to do about it, where it knows more than its `ending` says."""
        settings, remedy = self.settings, or_auto(self.settings)
        if self.ending == "cancelled":
            return "the run was cancelled; pass x as start to go on"
        if self._objection and self.ending in ("iteration_limit", "stalled"):
            return self._objection
        if self.ending != "stalled":
            return None
        if self._fault:
            return f"{self._fault}; check the constraints and their units{remedy}"
        if self._best_residual <= ROUNDING_RESIDUAL:
            return None
        if self.judged().assessment.residual <= settings.tolerance:
            return (
                "its residual is small, but the problem is too ill-conditioned for that to place "
                f"x; look for nearly parallel constraints{remedy}"
            )
        return NO_PROGRESS if settings.method == "auto" else None

    @property
    def noise_in_d(self) -> float:
        """The level below which D says nothing about the iteration."""
        noise = 100 * EPS * norm(self.point.x) + self.measuring_prox.inexactness
        return noise * noise

    @property
    def _best_residual(self) -> float:
        return self._best.assessment.residual if self._best else inf

    def _move_to(self, point: Point) -> None:
        self.point, self._field = point, self.model.field(point.x)

    def _adopt(self, phase: PhaseName, proposal: Judged) -> None:
        self._move_to(proposal.point)
        self._judged = proposal
        self.amend(self._measure_or(self.d[-1]))
        self.mark(phase, 0)

    def _project(self, start: Vector) -> Vector:
        # With a step of 0 any prox is a projection, which spares OSQP a set-up.
        shares = self.measuring_prox.name == "osqp"
        prox = self.measuring_prox if shares else self.model.new_prox(linearised=True)
        try:
            return prox(start, np.zeros_like(start), start, 0.0 if shares else 1.0).x
        except ProxError as error:
            self.ending, self._fault = self.clock.interruption() or "stalled", str(error)
            return self.model.default_start

    def _measure(self, point: Point, field: Vector) -> float:
        move = self.measuring_prox(point.x, field, point.x, self.reference_step).x - point.x
        return float(move @ move)

    def _measure_or(self, fallback: float) -> float:
        try:
            d = self._measure(self.point, self._field)
        except ProxError:
            return fallback
        return d if isfinite(d) else fallback
