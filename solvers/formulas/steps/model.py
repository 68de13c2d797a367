"""A model as the golden ratio loop sees it."""

from dataclasses import replace
from itertools import islice

import numpy as np

from solvers.arrays import Vector, largest, norm, rounding
from solvers.formulas.conditions import Conditions
from solvers.formulas.judge import Findings, ModelJudge
from solvers.formulas.steps.bifunction import Bifunction
from solvers.formulas.steps.constants import Constants, local_lipschitz
from solvers.formulas.steps.prox import new_prox
from solvers.model import Model, Point, Prox, RateBasis, Rated, Search, first_point
from solvers.newton.smooth_search import SmoothSearch
from solvers.run.clock import Clock
from solvers.settings import Settings

# A proved L this far above the one met at the start and the answer would give useless steps.
_LOOSEST_LIPSCHITZ = 1e3
_NEWTON_STEPS = 200
_NEAR = 1e-5
_ENTRIES_AT_ONCE = 100_000
_ESTIMATED = (
    "The paper's constants could not be proved over the bounds, so the step is set from the slopes "
    "at the start and at a solution of the conditions."
)


class SteppedModel(ModelJudge, Model, Rated):
    """Iterates are measured from a landmark, which is a solution of the conditions.

    A point's multipliers are the constraints'.
    """

    def __init__(self, conditions: Conditions, w: Vector, settings: Settings, clock: Clock) -> None:
        super().__init__(conditions, settings, clock)
        self._f = f = Bifunction(conditions)
        self.multiplier_units = np.ones(f.rows.size)
        self.default_start = self._previous = w[: f.size]
        self._landmark = self._landmark_near(w)
        self._visited: list[Vector] = []
        self._field_error = self._bound_error = 0.0

        self._constants = constants = Constants(f, self.budget())
        points = [w, self._landmark.w] if self._landmark else [w]
        local = max(local_lipschitz(f, each[: f.size]) for each in points)
        if conditions.shared_sums or constants.lipschitz > _LOOSEST_LIPSCHITZ * local + 1e-9:
            self.lipschitz, self.notes = local, (_ESTIMATED,)
        else:
            self.lipschitz = constants.lipschitz if local else 0.0
            self.strongly_monotone = constants.mu > 0

    def field(self, x: Vector) -> Vector:
        """Return a subgradient of f(x, ·) at x."""
        if self.strongly_monotone and self.settings.method == "gra":
            self._visited.append(x)
            if len(self._visited) * self._f.tape.entries > _ENTRIES_AT_ONCE:
                self._measure_rounding()
        return self._f.gradient(x, x)

    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return the true prox, or the projection."""
        return new_prox(self._f, self.settings, self.clock, linearised=linearised)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with what μ allows, or else look for a step that hardly moved."""
        conditions, x, multipliers = self.conditions, point.x, point.multipliers
        allowed = tolerance * max(1.0, norm(x))
        previous, self._previous = self._previous, x
        if self.strongly_monotone and conditions.size == len(x) + len(multipliers):
            if len(multipliers):
                field = conditions.at(np.append(x, multipliers)).field[: len(x)]
            return norm(conditions.imbalance(x, field)) <= self._constants.mu * allowed
        return norm(x - previous) <= allowed

    def finish(self, point: Point) -> Search:
        """Propose the landmark, if the iterate has come to it."""
        if self._landmark and self._is_near(point.x):
            yield self._landmark.w[: len(point.x) + len(point.multipliers)]

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants that interval arithmetic proves."""
        if basis := self._constants.rate_basis(step):
            # A rounded bound moves the prox as an error in F of this size would.
            shift = norm(np.add(*self.conditions.bound_error(self.final.w)))
            self._bound_error = shift * (1 / step + 2 * basis.curvature)
        return basis

    def field_error(self, radius: float) -> float:
        """Return the effect of rounding in the bounds, and in F at the points that were visited."""
        self._measure_rounding()
        return self._field_error + self._bound_error

    def _measure_rounding(self) -> None:
        if self._visited:
            errors = np.linalg.norm(self._f.rounding_error(np.array(self._visited)), axis=-1)
            self._field_error, self._visited = largest(np.append(errors, self._field_error)), []

    def _findings(self, point: Point) -> Findings:
        x = point.x
        if not self._is_near(x) and not (self.strongly_monotone and self._is_bounded):
            start = self.conditions.completed(x, point.multipliers)
            self._landmark = self._landmark_near(start) or self._landmark
        if self._landmark and (self._is_near(x) or self._is_bounded):
            found = self._measured(x, self._landmark)
        else:
            found = self.examine(self.conditions.completed(x, point.multipliers))
        if self.strongly_monotone and found.error_bound is not None:
            found = replace(found, unique=True, notes=())
        if found.nearer is not None:  # The loop knows nothing of kinks and shared sums.
            found = replace(found, nearer=np.concatenate(self.conditions.split(found.nearer)))
        return found

    @property
    def _is_bounded(self) -> bool:
        return self._landmark is not None and self._landmark.error_bound is not None

    def _is_near(self, x: Vector) -> bool:
        gap = norm(x - self._landmark.w[: len(x)]) if self._landmark else np.nan
        return gap <= _NEAR * max(1.0, norm(x))

    def _landmark_near(self, start: Vector) -> Findings | None:
        search = islice(SmoothSearch(self.conditions, start), _NEWTON_STEPS)
        w = first_point(search, self.clock.is_past_grace)
        return None if w is None else self.examine(w)

    def _measured(self, x: Vector, landmark: Findings) -> Findings:
        """Add the way to the landmark to its bounds. Without one, only the landmark is accepted."""
        answer, w = landmark.w[: len(x)], np.append(x, landmark.w[len(x) :])
        if np.array_equal(x, answer):
            return landmark
        gap, conditions = norm(x - answer), self.conditions

        def from_x(bound: float | None) -> float | None:
            return None if bound is None else (bound + gap) * (1 + rounding(len(x)))

        # Conditions whose terms all vanish at the answer have no residual of their own.
        share = gap / (norm(answer) or norm(self.default_start) or 1.0)
        return replace(
            landmark if self._is_near(x) else replace(landmark, gain=np.nan, is_proved=False),
            w=w,
            residual=max(landmark.residual, min(conditions.residual(conditions.at(w)), share)),
            error_bound=from_x(landmark.error_bound),
            conditions_bound=from_x(landmark.conditions_bound),
            refined_residual=-1.0,
        )
