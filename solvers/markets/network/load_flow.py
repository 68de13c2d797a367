"""The DC load flow: how injections at the nodes spread over the lines."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from solvers.arrays import Vector
from solvers.certify.feasibility import listed
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import Index
from solvers.markets.grid import Network

_FIELD = ("problem", "network", "lines")
_WIDEST_SPREAD = 1e10
_REFINEMENTS = 3
# A transfer factor this small is the rounding of an exact zero, as beyond a radial line.
_NO_FACTOR = 1e-15


class LoadFlow:
    """The first node takes up any imbalance. Raises InvalidProblemError for an island."""

    def __init__(self, network: Network, nodes: list[str]) -> None:
        ends, reactance = np.asarray(network.between), np.asarray(network.reactance)
        self.maxima, lines = np.asarray(network.maxima), len(ends)
        entries = np.tile([1.0, -1.0], lines), (np.repeat(np.arange(lines), 2), ends.ravel())
        incidence = sparse.csr_array(entries, shape=(lines, len(nodes)))
        _require_connected(incidence, nodes)
        if reactance.max() > _WIDEST_SPREAD * reactance.min():
            message = (
                f"Reactances may differ by a factor of at most {_WIDEST_SPREAD:.0e}. Make one "
                "market of two that a line with next to no reactance joins."
            )
            raise InvalidProblemError(message, *_FIELD, int(reactance.argmin()), "reactance")
        self._incidence = incidence[:, 1:]
        self._admittance = (reactance.max() / reactance)[:, None]
        laplacian = self._incidence.T @ (self._incidence * self._admittance)
        self._factor = splu(sparse.csc_array(laplacian))

    def flows(self, injections: Vector) -> Vector:
        """Return the flow on each line, for each row of injections."""
        drive = np.zeros((len(self.maxima), len(injections)))
        return self._settle(injections.T[1:], drive)[1].T

    def factors(self, lines: Index) -> Vector:
        """Return, for each line, its flow for a unit sent from each node to the first."""
        drive = np.zeros((len(self.maxima), len(lines)))
        drive[lines, np.arange(len(lines))] = -1.0
        # By reciprocity, these are the angles that a unit shift across the line sets up.
        angles = self._settle(0.0, drive)[0]
        factors = np.vstack([np.zeros(len(lines)), angles]).T
        return np.where(np.abs(factors) > _NO_FACTOR, factors, 0.0)

    def _settle(self, injections: Vector | float, shifts: Vector) -> tuple[Vector, Vector]:
        """Return angles and flows. Correcting the flows themselves keeps a short line's digits."""
        angles, flows = np.zeros(1), self._admittance * shifts
        for _ in range(_REFINEMENTS):
            change = self._factor.solve(injections - self._incidence.T @ flows)
            angles, flows = angles + change, flows + self._admittance * (self._incidence @ change)
        return angles, flows


def _require_connected(incidence: sparse.csr_array, nodes: list[str]) -> None:
    count, island = connected_components(incidence.T @ incidence, directed=False)
    if count > 1:
        on_mainland = island == np.bincount(island).argmax()
        cut_off = listed("market", [repr(nodes[node]) for node in np.flatnonzero(~on_mainland)])
        message = (
            f"No path of lines leads from {cut_off} to {nodes[on_mainland.argmax()]!r}. Add a "
            "line, or solve each island as a problem of its own."
        )
        raise InvalidProblemError(message, *_FIELD)
