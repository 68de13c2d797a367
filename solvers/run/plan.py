"""What a model tells `auto`, so that it spends its time where that pays."""

from abc import abstractmethod

from solvers.arrays import Vector
from solvers.model import Model, Point, Search
from solvers.run.restarted import BoxConditions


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
