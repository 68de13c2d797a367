"""A model as the golden ratio loop sees it."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from solvers.arrays import Vector, largest, norm, rounding
from solvers.certify import intervals
from solvers.formulas.conditions import Conditions
from solvers.formulas.judge import Findings, ModelJudge
from solvers.formulas.steps.bifunction import Bifunction
from solvers.formulas.steps.constants import Constants, local_lipschitz
from solvers.formulas.steps.prox import new_prox
from solvers.model import Assessment, Model, Point, Prox, RateBasis, Rated, Search, first_point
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


class _Landmark(NamedTuple):
    """A solution of the conditions, from which iterates are measured."""

    w: Vector
    assessment: Assessment
    findings: Findings


class SteppedModel(Model, Rated):
    """A point's multipliers are the constraints'. Its assessment sets `judge.final`."""

    def __init__(
        self, conditions: Conditions, judge: ModelJudge, w: Vector, settings: Settings, clock: Clock
    ) -> None:
        self._conditions, self._judge = conditions, judge
        self._settings, self._clock = settings, clock
        self._f = f = Bifunction(conditions)
        self.units, self.multiplier_units = np.ones(f.size), np.ones(f.rows.size)
        self.default_start = self._previous = w[: f.size]
        self._landmark = self._landmark_near(w)
        self._visited: list[Vector] = []
        self._field_error = self._bound_error = 0.0

        self._constants = constants = Constants(f, judge.budget())
        points = [w, self._landmark.w] if self._landmark else [w]
        local = max(local_lipschitz(f, each[: f.size]) for each in points)
        if conditions.shared_sums or constants.lipschitz > _LOOSEST_LIPSCHITZ * local + 1e-9:
            self.lipschitz, self.notes = local, (_ESTIMATED,)
        else:
            self.lipschitz = constants.lipschitz if local else 0.0
            self.strongly_monotone = constants.mu > 0

    def field(self, x: Vector) -> Vector:
        """Return a subgradient of f(x, ·) at x."""
        if self.strongly_monotone and self._settings.method == "gra":
            self._visited.append(x)
            if len(self._visited) * self._f.tape.entries > _ENTRIES_AT_ONCE:
                self._measure_rounding()
        return self._f.gradient(x, x)

    def new_prox(self, *, linearised: bool = False) -> Prox:
        """Return the true prox, or the projection."""
        return new_prox(self._f, self._settings, self._clock, linearised=linearised)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        """Compare the imbalance with what μ allows, or else look for a step that hardly moved."""
        conditions, size = self._conditions, self._f.size
        allowed, previous, self._previous = (
            tolerance * max(1.0, norm(point.x)),
            self._previous,
            point.x,
        )
        if self.strongly_monotone and conditions.size == size + len(point.multipliers):
            w = np.append(point.x, point.multipliers)
            field = conditions.at(w).field[:size] if len(point.multipliers) else field
            return norm(conditions.imbalance(point.x, field)) <= self._constants.mu * allowed
        return norm(point.x - previous) <= allowed

    def assess(self, point: Point) -> Assessment:
        """Measure x from a solution of the conditions, which the model's own judge has examined."""
        x, size = point.x, len(point.x)
        if not self._is_near(x) and not (self.strongly_monotone and self._is_bounded):
            start = self._conditions.completed(x, point.multipliers)
            self._landmark = self._landmark_near(start) or self._landmark
        if self._landmark and (self._is_near(x) or self._is_bounded):
            assessment, findings = self._measured(x, self._landmark)
        else:
            w = self._conditions.completed(x, point.multipliers)
            assessment, findings = self._judge.examine(w)
        if self.strongly_monotone and assessment.error_bound is not None:
            assessment = replace(assessment, unique=True, notes=())

        def conclude(_is_accepted: bool) -> Assessment:
            self._judge.final = findings
            return assessment

        nearer = self._landmark and self._landmark.w[: size + len(point.multipliers)]
        return replace(assessment, conclude=conclude, nearer=nearer if self._is_near(x) else None)

    def finish(self, point: Point) -> Search:
        """Propose the solution of the conditions that the iterate has come to."""
        if self._landmark and self._is_near(point.x):
            yield self._landmark.w[: len(point.x) + len(point.multipliers)]

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants that interval arithmetic proves."""
        basis = self._constants.rate_basis(step)
        if basis:
            # A rounded bound moves the prox as an error in F of this size would.
            shift = norm(np.add(*self._conditions.bound_error(self._judge.final.w)))
            self._bound_error = shift * (1 / step + 2 * basis.curvature)
        return basis

    def field_error(self, radius: float) -> float:
        """Return the effect of rounding in the bounds, and in F at the points that were visited."""
        self._measure_rounding()
        return self._field_error + self._bound_error

    def _measure_rounding(self) -> None:
        if self._visited:
            points, tape = np.tile(self._visited, 2), self._f.tape
            bounds = tape.intervals(intervals.point(points))[0]
            errors = intervals.distance(bounds, tape.values(points)[0])
            self._field_error = largest(
                np.append(np.linalg.norm(errors, axis=-1), self._field_error)
            )
        self._visited = []

    @property
    def _is_bounded(self) -> bool:
        return self._landmark is not None and self._landmark.assessment.error_bound is not None

    def _is_near(self, x: Vector) -> bool:
        if self._landmark is None:
            return False
        return norm(x - self._landmark.w[: len(x)]) <= _NEAR * max(1.0, norm(x))

    def _landmark_near(self, start: Vector) -> _Landmark | None:
        search = islice(SmoothSearch(self._conditions, start), _NEWTON_STEPS)
        w = first_point(search, self._clock.is_past_grace)
        return None if w is None else _Landmark(w, *self._judge.examine(w))

    def _measured(self, x: Vector, landmark: _Landmark) -> tuple[Assessment, Findings]:
        """Add the way to the landmark to its bounds. Without one, only the landmark is accepted."""
        (w, assessment, findings), conditions = landmark, self._conditions
        answer, w = w[: len(x)], np.append(x, w[len(x) :])
        if np.array_equal(x, answer):
            return assessment, findings
        gap = norm(x - answer)

        def from_x(bound: float | None) -> float | None:
            return None if bound is None else (bound + gap) * (1 + rounding(len(x)))

        # Conditions whose terms all vanish at the answer have no residual of their own.
        share = gap / (norm(answer) or norm(self.default_start) or 1.0)
        residual = max(assessment.residual, min(conditions.residual(conditions.at(w)), share))
        assessment = replace(
            assessment,
            residual=residual,
            error_bound=from_x(assessment.error_bound),
            refined_residual=-1.0,
        )
        findings = findings if self._is_near(x) else Findings(w, findings.conditions_bound)
        return assessment, replace(
            findings, w=w, conditions_bound=from_x(findings.conditions_bound)
        )
