"""Fit the elasticities of observed demands to the firms' margins."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import scipy

from solvers.arrays import Vector
from solvers.errors import InvalidProblemError
from solvers.linalg.groups import Index
from solvers.markets.observations import ObservedDemand, demand_field
from solvers.markets.oligopoly import Oligopoly

_LEAST, _MOST = 1e-3, 1e6
_NO_EFFECT = 1e-7
_UNSETTLED = (
    "The margins do not settle this elasticity: give it, or another firm's margin. The margin of "
    "a price taker, or of a plant at the end of its range, says nothing of it."
)


def fitted_elasticity(
    market: Oligopoly, demand: ObservedDemand, misfits: Callable[[Vector], Vector] | None
) -> Vector:
    """Return the elasticities whose `misfits` of the margins have the least sum of squares.

    The unknowns are their inverses, in which margins are linear unless there are leaders.
    """
    given, is_observed = np.asarray(demand.elasticity), ~np.isnan(demand.price)
    if misfits is None or len(given) > 1 or not is_observed.any():
        for place in np.flatnonzero((is_observed & np.isnan(given)).any(axis=0)):
            _refuse(market, int(place), _UNSETTLED)
        return given
    places = np.flatnonzero(is_observed[0])
    prior = 1 / given[0, places]
    is_open = np.isnan(prior)

    def elasticities(inverse: Vector) -> Vector:
        trial = given.copy()
        trial[0, places] = 1 / inverse
        return trial

    most = demand.kinds.most_elastic_at(np.asarray(demand.price))[0, places]
    bounds = 1 / np.minimum(most, _MOST), 1 / _LEAST
    start = np.where(is_open, 0.5, prior).clip(*bounds)
    steps = 1e-3 * start
    nudged = np.array([misfits(elasticities(start + each)) for each in np.diag(steps)])
    effects = (nudged - misfits(elasticities(start))) / steps[:, None]
    _require_independent(market, effects[is_open], places[is_open])
    # A given elasticity counts as much as one typical margin in its market.
    matters = np.abs(effects) > _NO_EFFECT
    weight = np.sqrt((effects**2).sum(axis=1) / matters.sum(axis=1))
    weight = np.where(matters.any(axis=1), weight, 1.0)

    def residuals(inverse: Vector) -> Vector:
        return np.append(misfits(elasticities(inverse)), (weight * (inverse - prior))[~is_open])

    fit = scipy.optimize.least_squares(
        residuals, start, "3-point", bounds, "dogbox", 1e-15, 1e-13, 1e-15
    )
    for place in places[fit.active_mask != 0]:
        message = "No elasticity gives margins like these under the conduct and taxes stated."
        _refuse(market, int(place), message)
    return elasticities(fit.x)


def _require_independent(market: Oligopoly, effects: Vector, places: Index) -> None:
    """Refuse the first market whose elasticity moves the margins only as the others' do."""
    if len(places) and np.linalg.matrix_rank(effects, _NO_EFFECT) < len(places):
        for count, place in enumerate(places, 1):
            if np.linalg.matrix_rank(effects[:count], _NO_EFFECT) < count:
                _refuse(market, int(place), _UNSETTLED)


def _refuse(market: Oligopoly, place: int, message: str) -> NoReturn:
    raise InvalidProblemError(message, *demand_field(market, place), "elasticity")
