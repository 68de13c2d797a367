"""The prox as a quadratic programme for OSQP. It serves every Q and feasible set."""

from typing import Any

import numpy as np
from scipy import sparse

from solvers.arrays import Matrix, Vector, largest, norm
from solvers.errors import ProxError
from solvers.feasible import FeasibleSet
from solvers.linalg.factor import ALWAYS_FACTORED
from solvers.linalg.fill import Fill
from solvers.linalg.matrices import bordered
from solvers.model import Point
from solvers.run.clock import Stop

# OSQP's default of 1e-3 would ruin D.
_TOLERANCE = 1e-12
_ITERATIONS_A_ROUND = 1_000
# On a large problem a round is cut into spells, between which the clock is read. They end where
# OSQP adapts its penalty, so the cuts change no iterate.
_SPELL, _LARGE = 100, 5_000
_WIDENING = 3.0
_OSQP_INFINITY = 1e30


class OsqpProx:
    """Minimises ½yᵀ(I + 2λQ)y + (λ(F - 2Qx) - anchor)ᵀy. Set up once, then warm-started."""

    name = "osqp"

    def __init__(self, feasible: FeasibleSet, Q: "Matrix | None", stop: Stop, rounds: int) -> None:
        self._feasible, self._Q, self._stop, self._rounds = feasible, Q, stop, rounds
        self._bounded = np.flatnonzero(np.isfinite(feasible.lower) | np.isfinite(feasible.upper))
        self._solver: Any = None
        self._step = self._magnitude = 0.0
        self.inexactness = 0.0

    def __call__(self, x: Vector, field: Vector, anchor: Vector, step: float) -> Point:
        """Return the minimiser, exactly on the bounds that bind."""
        linear = step * (field if self._Q is None else field - 2 * (self._Q @ x)) - anchor
        magnitude = max(largest(linear), largest(x), 1e-250)
        if not magnitude < _OSQP_INFINITY:
            # Past OSQP's range the run has diverged, which the loop reads from these values.
            return Point(np.full_like(x, np.inf), np.zeros_like(self._feasible.row_lower))
        self._prepare(linear, step, magnitude)
        answer = self._solve(magnitude)

        y, duals = np.array(answer.x), np.array(answer.y)
        values = self._rows @ y
        at_lower = (duals < 0) & (values - self._lower <= -duals)
        at_upper = (duals > 0) & (self._upper - values <= duals)
        duals[~(at_lower | at_upper)] = 0.0
        count, feasible = len(self._bounded), self._feasible
        on_bounds = np.where(at_lower, self._lower, np.where(at_upper, self._upper, values))
        y[self._bounded] = on_bounds[:count]
        y = np.clip(y, feasible.lower, feasible.upper)

        gradient = y + linear + self._columns @ duals
        if self._Q is not None:
            gradient += 2 * step * (self._Q @ y)
        missed = np.clip(on_bounds, self._lower, self._upper)[count:] - values[count:]
        self.inexactness = max(self.inexactness, norm(gradient) + norm(missed))
        return Point(y, duals[count:] * self._row_scale / step)

    def _prepare(self, linear: Vector, step: float, magnitude: float) -> None:
        if self._solver is None:
            if self._stop():
                raise ProxError("there was no time left to set OSQP up")
            self._set_up(step)
        elif step != self._step and self._Q is not None:
            self._solver.update(Px=self._hessian_entries(step))
        self._step = step
        # An absolute tolerance that follows the data keeps the prox free of units.
        if not 0.25 * self._magnitude < magnitude < 4 * self._magnitude:
            self._magnitude = magnitude
            self._solver.update_settings(eps_abs=_TOLERANCE * magnitude)
        self._solver.update(q=linear)

    def _set_up(self, step: float) -> None:
        import osqp  # That is slow, and most solves do without it.

        feasible, size = self._feasible, self._feasible.size
        lengths = np.sqrt(feasible.A.multiply(feasible.A).sum(axis=1))
        scale = self._row_scale = 1 / np.where(lengths > 0, lengths, 1.0)
        identity = sparse.eye_array(size, format="csr")
        blocks = [identity[self._bounded], sparse.diags_array(scale) @ feasible.A]
        self._rows = sparse.csr_array(sparse.vstack(blocks))
        self._columns = sparse.csr_array(self._rows.T)
        self._lower = np.concatenate([feasible.lower[self._bounded], scale * feasible.row_lower])
        self._upper = np.concatenate([feasible.upper[self._bounded], scale * feasible.row_upper])

        # OSQP reads the upper triangle. Its pattern is fixed here, so a new step only moves values.
        curvature = sparse.csr_array((size, size) if self._Q is None else self._Q)
        pattern = sparse.triu(abs(curvature) + identity).tocsc().sorted_indices().tocoo()
        self._on_diagonal = pattern.row == pattern.col
        self._curvature = curvature[pattern.row, pattern.col]
        hessian = sparse.csc_matrix(pattern)
        hessian.data = self._hessian_entries(step)
        is_large = hessian.nnz + self._rows.nnz > _LARGE
        self._spell = _SPELL if is_large else _ITERATIONS_A_ROUND
        if is_large and not self._is_affordable(sparse.csr_array(hessian)):
            raise ProxError("the prox needs a factorisation that is too large")
        solver = osqp.OSQP(algebra="builtin")
        try:
            solver.setup(
                _for_osqp(hessian),
                np.zeros(size),
                _for_osqp(sparse.csc_matrix(self._rows)),
                self._lower,
                self._upper,
                eps_rel=_TOLERANCE,
                eps_prim_inf=1e-9,
                eps_dual_inf=1e-15,
                check_dualgap=False,
                # The rows are unit length already. OSQP's own scaling undoes that, and then
                # takes up to ten times the iterations.
                scaling=0,
                rho=1.0,
                adaptive_rho_tolerance=2.0,
                adaptive_rho_interval=_SPELL,
                max_iter=self._spell,
                verbose=False,
            )
        except osqp.OSQPException as error:
            raise ProxError("OSQP could not set up the prox") from error
        self._solver = solver

    def _is_affordable(self, hessian: sparse.csr_array) -> bool:
        A = self._feasible.A
        if sum(A.shape) <= ALWAYS_FACTORED or isinstance(self._Q, np.ndarray):
            return True
        nothing = sparse.csr_array((A.shape[0],) * 2)
        return Fill(sparse.csr_array(bordered(hessian, A.T.tocsr(), A, nothing))).is_affordable

    def _hessian_entries(self, step: float) -> Vector:
        return np.asarray(self._on_diagonal + 2 * step * self._curvature)

    def _solve(self, magnitude: float) -> Any:
        """Run OSQP in rounds, accepting a wider miss after each: rounding may bar the last digits.

        The miss goes into `inexactness`, and so into the rate's floor.
        """
        for spent in range(self._spell, self._rounds * _ITERATIONS_A_ROUND + 1, self._spell):
            answer = self._solver.solve(raise_error=False)
            info, (rounds, more) = answer.info, divmod(spent, _ITERATIONS_A_ROUND)
            if info.status == "solved":
                return answer
            if info.status not in ("solved inaccurate", "maximum iterations reached"):
                break
            usable = _TOLERANCE * _WIDENING**rounds * max(magnitude, largest(answer.x))
            if not more and max(info.prim_res, info.dual_res) <= usable:
                return answer
            if self._stop():
                break
        raise ProxError(f"OSQP ended a prox with status '{info.status}'")


def _for_osqp(matrix: "sparse.csc_matrix[np.float64]") -> "sparse.csc_matrix[np.float64]":
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
