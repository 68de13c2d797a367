"""Have the loop give its verdict on a point that was found and assessed elsewhere."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.markets.layout import Layout
from solvers.model import Assessment, Model, Point, Prox, Search
from solvers.prox.clip import ClipProx
from solvers.run.clock import Clock
from solvers.run.driver import run
from solvers.settings import Settings
from solvers.solution import Solution

_NO_RATE = "No rate is certified: this market was solved together with others, without steps."


def judge_settled(
    market: Layout,
    x: Vector,
    field: Vector,
    assessment: Assessment,
    settings: Settings,
    clock: Clock,
) -> Solution:
    """Return the solution at x, where the rescaled conditions with their charges are `field`."""
    solution = run(
        _Settled(market, x, field, assessment), replace(settings, max_iterations=0), clock
    )
    return replace(
        solution, certificate=replace(solution.certificate, notes=[*assessment.notes, _NO_RATE])
    )


class _Settled(Model):
    """Knows one point, and so can take no step."""

    lipschitz, strongly_monotone = 1.0, False

    def __init__(self, market: Layout, x: Vector, field: Vector, assessment: Assessment) -> None:
        self._feasible, self._field, self._assessment = market.feasible, field, assessment
        self.units, self.multiplier_units, self.default_start = np.ones(len(x)), np.zeros(0), x

    def field(self, x: Vector) -> Vector:
        return self._field

    def new_prox(self, *, linearised: bool = False) -> Prox:
        return ClipProx(self._feasible, None)

    def assess(self, point: Point) -> Assessment:
        return self._assessment if np.array_equal(point.x, self.default_start) else Assessment(1.0)

    def may_be_within(self, point: Point, field: Vector, tolerance: float) -> bool:
        return True

    def rate_basis(self, step: float) -> None:
        return None

    def field_error(self, radius: float) -> float:
        return np.inf

    def finish(self, point: Point) -> Search:
        return iter(())

    def search(self, point: Point) -> Search:
        return iter(())

    def disproof(self) -> None:
        return None
