"""What a model can tell `auto` about costs, so that it spends its time where that pays."""

from abc import abstractmethod

from solvers.arrays import Vector
from solvers.model import Model, Point, Search
from solvers.run.restarted import BoxConditions


class CostedModel(Model):
    """A model that weighs golden ratio steps against the central path."""

    # Where one projection costs about as much as the whole path: how many steps to take before it.
    # D is then measured on x and the multipliers together, which needs no projection.
    dear_steps: int | None = None

    @property
    @abstractmethod
    def box_conditions(self) -> BoxConditions:
        """The conditions on x and the multipliers together."""

    @abstractmethod
    def steps_worth_taking(self) -> float:
        """Return how many restarted steps should come before the path; inf if it is too dear."""

    @abstractmethod
    def cross_over(self, point: Point, steps: int) -> Search:
        """Propose exact points near an iterate, for about the cost of the `steps` so far."""

    def joint_d(self, w: Vector, field: Vector, step: float) -> float:
        """Return D on x and the multipliers together. On a box it is the usual D."""
        move = self.box_conditions.clip(w - step * field) - w
        return float(move @ move)
