"""Hobbs's conditions, stated densely with loops, and random grids to try them on."""

import numpy as np

from solvers.markets import Demand, Limits, Network, Oligopoly, Periods


def random_grid(seed, *, arbitrage, features=("owners", "conduct", "periods", "limits", "more")):
    rng = np.random.default_rng(seed)
    nodes, plants = rng.integers(2, 7), rng.integers(1, 7)
    between = [(rng.integers(node), node) for node in range(1, nodes)]
    between += [rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(4))]
    count = len(between)
    maxima = np.where(rng.random(count) < 0.7, rng.integers(0, 12, count) * 4.0, np.inf)
    names = [f"L{line}" for line in range(count)]
    has_demand = rng.random(nodes) < 0.75
    has_demand[rng.integers(nodes)] = True

    def uses(feature):
        return feature in features and rng.random() < 0.5

    def sometimes(values, otherwise=0.0):
        return np.where(rng.random(plants) < 0.5, values, otherwise)

    owners = [f"O{n}" for n in (rng.integers(3, size=plants) if uses("owners") else range(plants))]
    inputs = {"capacity": sometimes(rng.integers(1, 9, plants) * 8.0, np.inf)}
    inputs["quadratic_cost"] = sometimes(rng.uniform(0, 0.5, plants))
    if uses("conduct"):
        inputs["conduct"] = {name: rng.choice([0, 0, 0.4, 1]) for name in sorted(set(owners))}
    if uses("conduct") and len(set(owners)) > 1:
        holder, target = rng.permutation(sorted(set(owners)))[:2]
        inputs["stakes"] = {str(holder): {str(target): 0.3}}
    if arbitrage and uses("conduct"):
        inputs["forward"] = {owners[0]: 15.0}
    if uses("periods"):
        curves = Demand.linear(rng.uniform(30, 140, (3, nodes)), rng.uniform(0.5, 2, (3, nodes)))
        shares = np.where(np.isfinite(inputs["capacity"]), rng.choice([0, 0.5, 1], (3, plants)), 1)
        inputs["periods"] = Periods(["a", "b", "c"], [1, 30, 400], curves, shares)
    _add_extras(inputs, rng, uses, sometimes, owners, has_demand, arbitrage)
    return Oligopoly(
        Demand.linear(rng.uniform(30, 140, nodes), rng.uniform(0.5, 2, nodes)),
        rng.integers(0, 9, plants) * 5.0,
        owners=owners,
        markets=[f"n{node}" for node in range(nodes)],
        network=Network(names, between, rng.choice([0.5, 1, 1, 3], count), maxima, arbitrage),
        node=rng.integers(nodes, size=plants),
        has_demand=has_demand,
        **inputs,
    )


def _add_extras(inputs, rng, uses, sometimes, owners, has_demand, arbitrage):
    plants, nodes = len(owners), len(has_demand)
    if uses("limits"):
        weights = np.repeat(rng.integers(3, size=(2, plants)), nodes, axis=1) * 1.0
        if not arbitrage:
            weights[1] = rng.integers(2, size=plants * nodes)
        hours = 431 if "periods" in inputs else 1
        inputs["limits"] = Limits(weights, [40.0 * hours, 30], each_period=[False, True])
    elif uses("conduct"):
        rates = dict(zip(sorted(set(owners)), rng.choice([0, 0.2], plants), strict=False))
        inputs["ad_valorem"] = [rates[name] for name in owners]
    if uses("more"):
        inputs["power_cost"], inputs["power_exponent"] = sometimes(0.1), rng.uniform(1.3, 3, plants)
        inputs["tax"] = sometimes(3.0)
    if uses("more") and not arbitrage:
        inputs["transport_cost"] = rng.integers(3, size=(plants, nodes))
        inputs["reach"] = rng.random((plants, nodes)) < 0.8
        inputs["reach"][:, has_demand.argmax()] = True


def transfer_factors(network, nodes):
    incidence = np.zeros((len(network.names), nodes))
    for line, (start, end) in enumerate(network.between):
        incidence[line, start], incidence[line, end] = 1, -1
    weighted = incidence / np.asarray(network.reactance)[:, None]
    return weighted @ np.linalg.pinv(incidence.T @ weighted)


def violation(outcome):
    """Return the most by which an outcome breaks a condition of the model, in its own units."""
    market, inputs = outcome.market, outcome.market.inputs
    network, limits, periods = inputs["network"], inputs["limits"], inputs["periods"]
    sales = outcome.solution.x.reshape(market.periods, market.plants, market.markets)
    factors, lines = transfer_factors(network, market.markets), outcome.figures.period_lines
    faults, levy = [0.0], np.zeros(sales.shape)
    if limits:
        prices = periods and outcome.figures.periods.shadow_price.T
        prices = outcome.solution.multipliers[:, None] if prices is None else prices
        rows = zip(limits.weights.toarray(), limits.maxima, limits.each_period, prices, strict=True)
        for weights, most, each, price in rows:
            uses = sales.reshape(market.periods, -1) @ weights
            room = 1 - (uses if each else market.hours @ uses) / most
            levy += price[:, None, None] * weights.reshape(sales.shape[1:])
            faults += [*np.abs(np.minimum(price, room))]
    for t, x in enumerate(sales):
        curves = periods.demand if periods and periods.demand else inputs["demand"]
        a, b = curves.level[t], curves.response[t]
        by_period = outcome.figures.periods or outcome.figures
        bought, price = (
            np.atleast_2d(each)[t] for each in (by_period.total_output, by_period.price)
        )
        output = x.sum(axis=1)
        flow = factors @ (np.bincount(inputs["node"], output, market.markets) - bought)
        toll, room = lines.shadow_price[t], network.maxima - np.abs(flow)
        faults += [abs(output.sum() - bought.sum()), -x.min(), -bought.min(), -toll.min()]
        faults += [*np.abs(flow - lines.flow[t]), *-room, *np.minimum(toll, room)]
        faults += [*bought[~market.has_demand]]
        tries = [
            _firms_violation(market, t, x, a, b, bought, price, levy[t], -(toll * sign) @ factors)
            for sign in _directions(flow, toll)
        ]
        faults.append(min(tries))
    return np.max(faults)


def _directions(flow, toll):
    """A line of no capacity may be priced either way."""
    signs = [np.sign(flow)]
    for line in np.flatnonzero((np.abs(flow) < 1e-9) & (toll > 0)):
        signs = [np.where(np.arange(len(flow)) == line, way, s) for s in signs for way in (-1, 1)]
    return signs


def _firms_violation(market, t, x, a, b, bought, price, levy, charge):
    inputs, buyers = market.inputs, np.flatnonzero(market.has_demand)
    names, output, kept = inputs["owners"], x.sum(axis=1), 1 - inputs["ad_valorem"]
    has_arbitrage = inputs["network"].arbitrage
    faults = [abs(min(bought[m], price[m] - a[m] + b[m] * bought[m])) for m in buyers]
    faults += [np.ptp(price - charge)] if has_arbitrage else [*np.abs(x.sum(axis=0) - bought)]
    for j, (name, node) in enumerate(zip(names, inputs["node"], strict=True)):
        weights = kept * [inputs["stakes"].get(name, {}).get(each, each == name) for each in names]
        theta, forward = inputs["conduct"].get(name, 1), inputs["forward"].get(name, 0)
        power = inputs["power_exponent"][j]
        cost = inputs["marginal_cost"][j] + inputs["tax"][j]
        cost += 2 * inputs["quadratic_cost"][j] * output[j]
        cost += inputs["power_cost"][j] * power * output[j] ** (power - 1)
        if has_arbitrage:
            markup = theta * (weights @ output - kept[j] * forward) / (1 / b[buyers]).sum()
            margins = {node: kept[j] * price[node] - markup - cost - levy[j, node]}
        else:
            margins = {
                m: kept[j] * price[m] - theta * b[m] * (weights @ x[:, m]) - cost - levy[j, m]
                - (charge[m] - charge[node]) - inputs["transport_cost"][j, m]
                for m in buyers
                if inputs["reach"][j, m]
            }  # fmt: skip
        best, run = max(margins.values()), t * market.plants + j
        faults += [min(x[j, m], best - margin) for m, margin in margins.items()]
        faults += [x[j, m] for m in range(market.markets) if m not in margins]
        wanted = np.clip(output[j] + best, market.min_output[run], market.capacity[run])
        faults.append(abs(wanted - output[j]))
    return np.max(faults)
