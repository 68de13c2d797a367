"""The DC load flow: how injections at the nodes spread over the lines."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from solvers.arrays import Vector, largest
from solvers.linalg.groups import Index
from solvers.markets.inputs import LINES, Network, refusal, require
from solvers.wording import listed

_REFINEMENTS = 2
# A transfer factor this small is the rounding of an exact zero, as beyond a radial line.
_NO_FACTOR = 1e-15
# Reactances are taken to cancel if a unit sent sets off flows this large, or they do not settle.
_RESONANT, _UNSETTLED = 1e9, 1e-6
_REMEDY = "Add a line, or solve each island as a problem of its own."
_UNDETERMINED = (
    "The flows are undetermined: the reactances cancel round a loop, or are all 0 on one, so any "
    "flow could circle there. Check their signs, or make one market of two that no reactance parts."
)


class LoadFlow:
    """The first node takes up any imbalance. Refuses a grid whose flows are undetermined.

    The flows are unknowns beside the angles, so a reactance may be tiny, zero or negative.
    """

    def __init__(self, network: Network, nodes: list[str]) -> None:
        ends, reactance = np.asarray(network.between), np.asarray(network.reactance)
        self.maxima, lines = np.asarray(network.maxima), len(ends)
        entries = np.tile([1.0, -1.0], lines), (np.repeat(np.arange(lines), 2), ends.ravel())
        incidence = sparse.csr_array(entries, shape=(lines, len(nodes)))
        island = connected_components(incidence.T @ incidence, directed=False)[1]
        on_mainland = island == np.bincount(island).argmax()
        if cut_off := [repr(nodes[node]) for node in np.flatnonzero(~on_mainland)]:
            ends_of_path = f"{listed('market', cut_off)} to {nodes[on_mainland.argmax()]!r}"
            raise refusal(f"No path of lines leads from {ends_of_path}. {_REMEDY}", *LINES)
        drops = sparse.diags_array(-reactance / (largest(reactance) or 1.0))
        angles, ties = incidence[:, 1:], incidence[reactance == 0]
        blocks: list[list[Any]] = [[drops, angles], [angles.T, None]]
        self._laws: sparse.csc_array = sparse.block_array(blocks, format="csc")
        groups = connected_components(ties.T @ ties, directed=False)[0]
        require(ties.shape[0] <= len(nodes) - groups, _UNDETERMINED, *LINES)
        try:
            self._factor = splu(self._laws)
        except RuntimeError:
            raise refusal(_UNDETERMINED, *LINES) from None
        sent = np.append(np.zeros(lines), np.random.default_rng(0).uniform(1, 2, len(nodes) - 1))
        flows, again = (self._settle(sent, _REFINEMENTS + more)[:lines] for more in (0, 1))
        settles = largest(again - flows) / _UNSETTLED <= largest(flows) <= _RESONANT
        require(settles, _UNDETERMINED, *LINES)

    def flows(self, injections: Vector) -> Vector:
        """Return the flow on each line, for each row of injections."""
        shifts = np.zeros((len(self.maxima), len(injections)))
        return self._settle(np.vstack([shifts, injections.T[1:]]))[: len(shifts)].T

    def factors(self, lines: Index) -> Vector:
        """Return, for each line, its flow for a unit sent from each node to the first."""
        shifts = np.zeros((self._laws.shape[0], len(lines)))
        shifts[lines, np.arange(len(lines))] = 1.0
        # By reciprocity, these are the angles that a unit shift across the line sets up.
        factors = np.vstack([np.zeros(len(lines)), self._settle(shifts)[len(self.maxima) :]]).T
        return np.where(np.abs(factors) > _NO_FACTOR, factors, 0.0)

    def _settle(self, given: Vector, refinements: int = _REFINEMENTS) -> Vector:
        """Return the flows and then the angles, given the lines' shifts and then the injections."""
        found = self._factor.solve(given)
        for _ in range(refinements):
            found += self._factor.solve(given - self._laws @ found)
        return found
