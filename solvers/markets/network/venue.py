"""A network's market with the grid taken away, and the traders that sell for its plants."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from solvers.arrays import Vector
from solvers.linalg.groups import Index
from solvers.markets.demand import Demand
from solvers.markets.inputs import Periods, require, require_each
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.proofs import coverage, in_words

COVERS = coverage("linear_demand markets limits stakes network node has_demand")
_BILATERAL_ONLY = {"transport_cost", "reach"}


def require_covered(market: Oligopoly) -> None:
    """Refuse, by name, the features that the grid's conditions do not account for."""
    has_arbitrage = market.inputs["network"].arbitrage
    others = market.features - COVERS - (set() if has_arbitrage else _BILATERAL_ONLY)
    if has_arbitrage and {"ad_valorem", "limits"} <= market.features:
        others |= {"ad_valorem and limits together"}
    if has_arbitrage and _uneven_weights(market).nnz:
        others |= {"a limit whose weights differ between a firm's markets"}
    if not has_arbitrage and market.has_contracts and market.has_demand.sum() > 1:
        others |= {"forward, unless it has arbitrage: a contract settles at one price"}
    if "ad_valorem" in market.features and "own_demand" not in others and market.is_mixed.any():
        others |= {"an ad_valorem that differs between one owner's firms"}
    kind = "A network with arbitrage" if has_arbitrage else "A network"
    require(not others, f"{kind} cannot be combined with {in_words(others)}.", "network")
    sells = (market.inputs["reach"] & market.has_demand).any(axis=1)
    message = "A plant must reach at least one market that has a demand."
    require_each(sells, message, "markets")


def node_demand(market: Oligopoly) -> Demand:
    """Return the curves by period and node."""
    return market.demand[market.cell_sale.reshape(market.periods, -1)]


def venue_of(market: Oligopoly) -> Oligopoly:
    """Return the market that the owners would see if the grid were free.

    Its markets are the nodes with a demand. Arbitrage makes one pool of them, whose demand is
    the sum of theirs.
    """
    inputs, curves, buyers = market.inputs, node_demand(market), np.flatnonzero(market.has_demand)
    level, slope = curves.level[:, buyers], curves.response[:, buyers]
    if inputs["network"].arbitrage:
        depth = (1 / slope).sum(axis=1, keepdims=True)
        level, slope = (level / slope).sum(axis=1, keepdims=True) / depth, 1 / depth
        buyers = buyers[:1]
    changes: dict[str, Any] = {"network": None, "node": None, "has_demand": True}
    if limits := inputs["limits"]:
        sales = (np.arange(market.plants)[:, None] * market.markets + buyers).ravel()
        changes["limits"] = replace(limits, weights=limits.weights[:, sales])
    if periods := inputs["periods"]:
        changes["periods"] = replace(periods, demand=Demand.linear(level, slope))
    return market.replace(
        demand=Demand.linear(level[0], slope[0]),
        markets=[market.market_names[node] for node in buyers],
        transport_cost=inputs["transport_cost"][:, buyers],
        reach=inputs["reach"][:, buyers],
        **changes,
    )


def traders_of(venue: Oligopoly) -> tuple[Oligopoly, Index]:
    """Return a market of traders that get their goods for nothing, and each plant's trader.

    An owner's plants share a trader if they sell on the same terms, and so do price takers' plants.
    That leaves no choice of which plant serves which node, and far fewer unknowns.
    """
    inputs, uneven = venue.inputs, _uneven_weights(venue)
    involved = {name for f, held in inputs["stakes"].items() for name in (f, *held)}
    is_anonymous = venue.by_owner("conduct", 1.0) == 0
    is_anonymous &= [name not in involved for name in venue.owner_names]
    numbers: dict[tuple[object, ...], int] = {}
    trader = np.zeros(venue.plants, np.intp)
    for plant, owner in enumerate(venue.owner):
        span = slice(uneven.indptr[plant], uneven.indptr[plant + 1])
        terms = [inputs[name][plant] for name in ("ad_valorem", "reach", "transport_cost")]
        terms += [uneven.indices[span], uneven.data[span]]
        key = -1 if is_anonymous[owner] else owner, *(each.tobytes() for each in terms)
        trader[plant] = numbers.setdefault(key, len(numbers))

    first = np.unique(trader, return_index=True)[1]
    owners = dict.fromkeys(names := [inputs["owners"][plant] for plant in first])
    periods = inputs["periods"]
    traders = Oligopoly(
        inputs["demand"][first],
        np.zeros(len(first)),
        ad_valorem=inputs["ad_valorem"][first],
        owners=names,
        conduct={name: value for name, value in inputs["conduct"].items() if name in owners},
        forward={name: value for name, value in inputs["forward"].items() if name in owners},
        stakes=inputs["stakes"],
        markets=venue.market_names,
        transport_cost=inputs["transport_cost"][first],
        reach=inputs["reach"][first],
        periods=periods and Periods(periods.names, demand=periods.demand),
    )
    return traders, trader


def first_sales(market: Oligopoly) -> Index:
    """Return, for each run, the first sale that it can make."""
    reach = (market.inputs["reach"] & market.has_demand).argmax(axis=1)
    return np.asarray(np.arange(market.runs) * market.markets + np.tile(reach, market.periods))


def _uneven_weights(market: Oligopoly) -> sparse.csr_array:
    """Return a row for each plant: its weights in the limits, less those on its first sale."""
    if (limits := market.inputs["limits"]) is None:
        return sparse.csr_array((market.plants, 1))
    possible: Vector = (market.inputs["reach"] & market.has_demand).ravel() * 1.0
    even = limits.weights[:, np.repeat(first_sales(market)[: market.plants], market.markets)]
    by_sale = sparse.coo_array(((limits.weights - even) * possible).T)
    uneven = sparse.csr_array(by_sale.reshape((market.plants, -1)))
    uneven.eliminate_zeros()
    uneven.sort_indices()
    return uneven
