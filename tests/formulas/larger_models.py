"""Seeded nonlinear models of the usual kinds, in everyday units, that start far from the answer."""

from itertools import pairwise

import numpy as np


def listed(count):
    return list(range(1, count + 1))


def traffic(rng, side=5):
    nodes = np.arange(1, side * side + 1).reshape(side, side)
    pairs = [pair for grid in (nodes, nodes.T) for row in grid.tolist() for pair in pairwise(row)]
    links, zones = [*pairs, *(pair[::-1] for pair in pairs)], rng.choice(nodes.ravel(), 5, False)
    text = """
set Nodes
set Zones
set Links
param free[Links]
param capacity[Links]
param trips[Nodes, Zones]
var x[Links, Zones], T[Nodes, Zones] >= 0
fix T[d,d] = 0 for d in Zones
let flow[(i,j) in Links] = sum(x[i,j,d] for d in Zones)
free[i,j]*(1 + 0.15*(flow[i,j]/capacity[i,j])^4) + T[j,d] >= T[i,d]
  perp x[i,j,d] for (i,j) in Links, d in Zones
sum(x[i,j,d] for (i,j) in Links if i == n) - sum(x[i,j,d] for (i,j) in Links if j == n)
  >= trips[n,d] perp T[n,d] for n in Nodes, d in Zones
"""
    trips = rng.uniform(0, 900, (side * side, 5)) * (rng.random((side * side, 5)) < 0.4)
    sizes = {"free": rng.uniform(2, 9, len(links)), "capacity": rng.uniform(500, 3000, len(links))}
    return text, {"Nodes": nodes.ravel(), "Zones": zones, "Links": links, "trips": trips, **sizes}


def exchange(rng, goods=20, homes=8):
    text = """
set G
set H
param own[H, G]
param taste[H, G]
param s[H]
var p[G] >= 0
fix p[1] = 1
let spent[h in H] = sum(p[g]*own[h,g] for g in G)/sum(taste[h,g]*p[g]^(1 - s[h]) for g in G)
sum(own[h,g] for h in H) >= sum(taste[h,g]*spent[h]/p[g]^s[h] for h in H) perp p[g] for g in G
"""
    own = rng.lognormal(3, 1, (homes, goods)) * rng.lognormal(0, 1.5, goods)
    data = {"own": own, "taste": rng.random((homes, goods)), "s": rng.uniform(0.5, 2.5, homes)}
    return text, {"G": listed(goods), "H": listed(homes), **data}


def production(rng, goods=12):
    text = """
set G
param use[G, G]
param labour[G]
param taste[G]
param s[G]
param L
param K
var p[G], y[G], r, income >= 0
let cost[g in G] = (labour[g] + (1 - labour[g])*r^(1 - s[g]))^(1/(1 - s[g]))
cost[g] + sum(use[k,g]*p[k] for k in G) >= p[g] perp y[g] for g in G
y[g] >= sum(use[g,k]*y[k] for k in G) + taste[g]*income/p[g] perp p[g] for g in G
K >= sum(y[g]*(1 - labour[g])*(cost[g]/r)^s[g] for g in G) perp r
income >= L + r*K perp income
"""
    use, taste = rng.random((goods, goods)) / goods, rng.dirichlet(np.ones(goods))
    data = {"use": use, "labour": rng.uniform(0.2, 0.8, goods), "s": rng.uniform(0.3, 2, goods)}
    return text, {"G": listed(goods), "taste": taste, "L": 6e4, "K": rng.uniform(1e4, 9e4), **data}


def trade(rng, regions=14):
    text = """
set R
param size[R]
param yield[R]
param e[R]
param freight[R, R]
var x[R, R], made[R], paid[R] >= 0
made[i] + freight[i,j] >= paid[j] perp x[i,j] for i in R, j in R
yield[i]*(made[i]/100)^0.6 >= sum(x[i,j] for j in R) perp made[i] for i in R
sum(x[i,j] for i in R) >= size[j]*(paid[j]/100)^-e[j] perp paid[j] for j in R
"""
    freight = rng.uniform(3, 40, (regions, regions)) * (1 - np.eye(regions))
    size, crop = rng.lognormal(7, 1.3, (2, regions))
    data = {"size": size, "yield": crop, "e": rng.uniform(0.2, 1.5, regions), "freight": freight}
    return text, {"R": listed(regions), **data}


def cournot(rng, firms=600):
    text = """
set F
param c[F]
param b[F]
param most[F]
var q[i in F] >= 0, <= most[i]
let price = (1e7/sum(q[i] for i in F))^(1/1.3)
player firm[i in F] chooses q[i]
  maximise (price - c[i])*q[i] - 0.01*q[i]^b[i]
"""
    c, b, most = rng.uniform([5, 1.2, 50], [90, 2.5, 900], (firms, 3)).T
    return text, {"F": listed(firms), "c": c, "b": b, "most": most}


def dispatch(rng, plants=12, hours=16):
    text = """
set G
set H
param c[G]
param most[G]
param dirt[G]
param load[H]
var x[g in G, H] >= 0, <= most[g]
player operator chooses x
  minimise sum(c[g]*x[g,h] + 50*exp(3*x[g,h]/most[g]) for g in G, h in H)
  subject to sum(x[g,h] for g in G) = load[h] for h in H
  subject to x[g,h] - x[g,h-1] <= most[g]/4 for g in G, h in H if h > 1
  subject to sum(dirt[g]*x[g,h]^2/most[g] for g in G, h in H) <= 0.3*sum(load[h] for h in H)
"""
    c, most, dirt = rng.uniform([10, 100, 0], [90, 900, 1], (plants, 3)).T
    load = most.sum() * (0.5 + 0.2 * np.sin(np.arange(hours) / 2))
    data = {"c": c, "most": most, "dirt": dirt, "load": load}
    return text, {"G": listed(plants), "H": listed(hours), **data}


def logit_prices(rng, products=10):
    text = """
set J
param c[J]
param v[J]
var p[j in J] >= c[j]
let total = 1 + sum(exp(v[j] - 0.2*p[j]) for j in J)
player firm[j in J] chooses p[j]
  maximise (p[j] - c[j])*exp(v[j] - 0.2*p[j])/total
"""
    c = rng.uniform(10, 40, products)
    return text, {"J": listed(products), "c": c, "v": 0.2 * c + rng.normal(1, 1.5, products)}


def gravity(rng, zones=14):
    text = """
set Z
param cost[Z, Z]
param out[Z]
param into[Z]
var t[Z, Z] >= 0
player planner chooses t
  minimise sum(t[i,j]*(log(t[i,j]) + cost[i,j]) for i in Z, j in Z)
  subject to sum(t[i,j] for j in Z) = out[i] for i in Z
  subject to sum(t[i,j] for i in Z) = into[j] for j in Z
"""
    out = rng.integers(100, 5000, zones)
    data = {"cost": rng.uniform(0, 15, (zones, zones)), "out": out, "into": rng.permutation(out)}
    return text, {"Z": listed(zones), **data}


def growth(rng):
    text = """
set T = 1..80
param A
var c[T], k[0..80] >= 0
fix k[0] = 5
player household chooses c, k
  maximise sum(0.96^t*log(c[t]) for t in T)
  subject to c[t] + k[t] <= A*k[t-1]^0.35 + 0.9*k[t-1] for t in T
"""
    return text, {"A": rng.uniform(1, 20)}


def combustion(rng):
    text = """
param heat
set N = 1..18
var u[N, N]
let w[i in 0..19, j in 0..19] = u[i,j] if i >= 1 and i <= 18 and j >= 1 and j <= 18 else 0
4*u[i,j] - w[i+1,j] - w[i-1,j] - w[i,j+1] - w[i,j-1] = heat/19^2*exp(u[i,j]) for i in N, j in N
"""
    return text, {"heat": rng.uniform(3, 6.5)}


FAMILIES = [
    traffic,
    exchange,
    production,
    trade,
    cournot,
    dispatch,
    logit_prices,
    gravity,
    growth,
    combustion,
]


def draw(family, seed, **sizes):
    """Return a text and its data."""
    text, data = family(np.random.default_rng(seed), **sizes)
    return text, {name: np.asarray(value).tolist() for name, value in data.items()}
