"""Choose the units in which a problem is solved, and prove strong monotonicity in them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile

import numpy as np

from solvers.affine.conditions import Conditions
from solvers.arrays import EPS, TINY, Matrix, Vector, power_of_two, smallest
from solvers.certify.spectrum import Spectrum
from solvers.feasible import FeasibleSet
from solvers.linalg.balance import natural_scales, symmetrising_weights
from solvers.linalg.limits import is_out_of_time
from solvers.linalg.matrices import (
    absolute,
    block,
    compressed,
    is_symmetric,
    magnitude_norm,
    scaled,
    symmetric_part,
)
from solvers.newton.matrix_system import MatrixSystem

# Variables whose natural scales are within this ratio are left as they are.
_TOLERATED_SPREAD = 8.0


class Scaled:
    """The conditions in w / `columns`, with the field multiplied by `rows`.

    Columns are powers of two, so points and bounds convert exactly. `weights` multiply the
    field's entries once more, which keeps the equilibrium only on a box.
    """

    def __init__(
        self, conditions: Conditions, *, rescale: bool, tight: bool, weights: Vector | None = None
    ) -> None:
        self.conditions, self.tight, size = conditions, tight, conditions.size
        self.columns = np.ones(len(conditions.q))
        self.rows = self.columns if weights is None else weights
        K = conditions.K if weights is None else scaled(conditions.K, weights, self.columns)
        magnitude = absolute(K)
        scales = natural_scales(magnitude, self.rows * conditions.data_sizes, size)
        self.is_rescaled = weights is not None
        spread = scales[:size].max() / scales[:size].min()
        # No entry of a constraint, and no weight, may be lost to underflow.
        faintest = min(smallest(conditions.G.data), self.rows.min())
        if rescale and _TOLERATED_SPREAD < spread < faintest / (2 * TINY):
            self.columns = self.columns.copy()
            self.columns[:size] = power_of_two(scales[:size] / scales[:size].max())
            self.rows = self.rows * self.columns
            K = scaled(K, self.columns, self.columns)
            magnitude, self.is_rescaled = absolute(K), True

        self.M: Matrix = K
        self._magnitude = magnitude
        if len(conditions.h):
            # M keeps its own storage, which may be dense beside sparse constraints.
            self.M = scaled(conditions.M, self.rows[:size], self.columns[:size])
            self._magnitude = absolute(self.M)
        self.symmetric = is_symmetric(self.M)
        self.system = MatrixSystem(
            K,
            magnitude,
            self.rows * conditions.q,
            size,
            conditions.lower / self.columns,
            conditions.upper / self.columns,
            scales / self.columns,
            self.symmetric,
            self.columns,
        )
        self.crude_norm = magnitude_norm(self._magnitude)
        # Bounds the norm of the error in M, and in its symmetric part, from forming them.
        self.noise = 2 * EPS * self.crude_norm

    @cached_property
    def feasible(self) -> FeasibleSet:
        """The feasible set in these units, with one row for each multiplier."""
        conditions, size = self.conditions, self.conditions.size
        rows, h = conditions.G, conditions.h
        if len(h):
            rows = compressed(scaled(rows, np.ones(len(h)), self.columns[:size]))
        row_lower = np.where(conditions.is_equality, h, -np.inf)
        return FeasibleSet(self.system.lower[:size], self.system.upper[:size], rows, row_lower, h)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The spectrum of sym(M)."""
        if self.symmetric:
            return Spectrum(self.M, tight=self.tight, magnitude=self._magnitude)
        return Spectrum(symmetric_part(self.M), tight=self.tight)

    @cached_property
    def mu(self) -> float:
        """A proved lower bound on λmin(sym(M)) if that is positive, and otherwise 0."""
        return max(0.0, self.spectrum.lowest_if_positive() - self.noise - TINY)

    @cached_property
    def slack_rows(self) -> Matrix:
        """-G: how the constraints' slacks change with x."""
        return block(self.system.K, ~self.conditions.is_x, self.conditions.is_x)


def best_scaling(conditions: Conditions) -> Scaled:
    """Return the first scaling that proves strong monotonicity, or else the symmetric one."""
    plain = Scaled(conditions, rescale=True, tight=False)
    if plain.mu > 0:
        return plain
    others = takewhile(lambda _: not is_out_of_time(), _other_scalings(plain))
    return next((other for other in others if other.mu > 0), plain)


def _other_scalings(plain: Scaled) -> Iterator[Scaled]:
    conditions = plain.conditions
    diagonal = conditions.M.diagonal()
    if not diagonal.min() > 0:
        return
    if plain.is_rescaled:
        yield Scaled(conditions, rescale=False, tight=False)
    if len(conditions.h) or plain.symmetric:
        return
    for weights in (symmetrising_weights(absolute(conditions.M)), diagonal.min() / diagonal):
        if weights.max() > 1.01 * weights.min() > 0:
            yield Scaled(conditions, rescale=True, tight=False, weights=weights / weights.max())
