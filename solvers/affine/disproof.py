"""Prove that a problem has no feasible point or no equilibrium, and say why.

An entry with no upper bound needs a field that is not negative, and one with no lower bound a
field that is not positive. Those are linear constraints on w. If they conflict there is no
equilibrium, and a monotone problem has one whenever they do not.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.affine.scaling import Scaled
from solvers.arrays import Mask, Vector
from solvers.certify.budget import Budget
from solvers.certify.feasibility import Conflict, find_conflict
from solvers.feasible import FeasibleSet
from solvers.model import Disproof
from solvers.run.clock import Clock
from solvers.wording import listed

_MOST_ENTRIES = 2_000_000


class Conflicts:
    """Those found so far: among the constraints, and among the signs that the field must have."""

    def __init__(self, working: Scaled, clock: Clock) -> None:
        self._working, self._conditions, self._clock = working, working.conditions, clock
        self._of_rows: Conflict | None = None
        self._of_signs: Conflict | None = None

    @property
    def found(self) -> list[Conflict]:
        """Both kinds, even if rounding is to blame."""
        return [each for each in (self._of_rows, self._of_signs) if each]

    @property
    def is_real(self) -> bool:
        """Whether one is beyond rounding."""
        return not all(each.is_rounding for each in self.found)

    def seek(self, budget: Budget, near: Vector | None = None) -> None:
        """Look for both kinds, from a point w in the caller's units."""
        x = None if near is None else near[: self._conditions.size]
        self._of_rows = self._of_rows or find_conflict(self._conditions.feasible, budget, x)
        if self._of_rows is None and self._working.mu == 0:
            self._of_signs = self._of_signs or self._find_in_signs(budget, near)

    def seek_ray(self, suspects: Mask) -> None:
        """Look among the conditions of these entries of w alone."""
        if suspects[: self._conditions.size].any():
            self._of_signs = self._find_in_signs(self._budget(), among=suspects)
        else:
            self._of_rows = find_conflict(self._conditions.feasible, self._budget())

    @cached_property
    def disproof(self) -> Disproof | None:
        """The outcome of a thorough search."""
        if not self.is_real:
            self.seek(self._budget())
        if self._of_rows:
            return refusal(self._of_rows)
        if self._of_signs is None or self._of_signs.is_rounding:
            return None
        variables = [row for row in self._of_signs.rows if row < self._conditions.size]
        which = f" ({listed('variable', variables)}, counting from 0)" if variables else ""
        return Disproof(
            "There is no equilibrium: exact arithmetic shows that at every feasible point some "
            f"variables are pushed towards a side with no bound{which}; add bounds, or check the "
            "signs."
        )

    @property
    def rounding_note(self) -> str | None:
        """For the certificate, if rounding alone makes a conflict."""
        if (conflict := self._of_rows) and conflict.is_rounding:
            return (
                f"As posted, the constraints conflict by rounding alone, in "
                f"{listed('row', conflict.rows)}. They were solved as if their sides had moved by "
                f"up to {conflict.change:.1e}, which removes the conflict."
            )
        if (conflict := self._of_signs) and conflict.is_rounding:
            return (
                "As posted, the conditions conflict by rounding alone. They were solved as if the "
                f"constant terms had moved by up to {conflict.change:.1e}, which removes the "
                "conflict."
            )
        return None

    def _budget(self) -> Budget:
        return Budget(self._clock.seconds_for_proof, self._clock.is_past_grace)

    def _find_in_signs(
        self, budget: Budget, near: Vector | None = None, among: Mask | bool = True
    ) -> Conflict | None:
        """The rows of such a conflict are entries of w."""
        conditions, size = self._conditions, self._conditions.size
        lower, upper, q = conditions.lower, conditions.upper, conditions.q
        if np.isfinite(upper - lower).all() or conditions.K.size > _MOST_ENTRIES:
            return None
        least = np.where(np.isinf(upper) & among, -q, -np.inf)
        most = np.where(np.isinf(lower) & among, -q, np.inf)
        A, *rest = conditions.unrounded_parts
        if rest:
            # P + Q would round, so Q acts on a copy of x.
            ties = sparse.hstack([sparse.eye_array(size, len(q)), -sparse.eye_array(size)])
            A = sparse.csr_array(sparse.vstack([sparse.hstack([A, rest[0][:, :size]]), ties]))
            least, most = np.append(least, np.zeros(size)), np.append(most, np.zeros(size))
            lower, upper = np.append(lower, [-np.inf] * size), np.append(upper, [np.inf] * size)
            near = None if near is None else np.append(near, near[:size])
        return find_conflict(FeasibleSet(lower, upper, A, least, most), budget, near)


def refusal(conflict: Conflict) -> Disproof:
    """Name the rows and bounds that leave no feasible point."""
    names = [f"{listed('row', conflict.rows)} of the constraints"]
    for side, variables in (("lower", conflict.lower_bounds), ("upper", conflict.upper_bounds)):
        if variables:
            names.append(f"the {side} bound on {listed('variable', variables)}")
    message = (
        "No point meets both the bounds and the constraints: exact arithmetic shows a conflict in "
        f"{', with '.join(names)} (counting from 0). Loosen one of them."
    )
    return Disproof(message, ("problem", "constraints"), conflict.relaxed, conflict.change)
