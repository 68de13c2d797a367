"""A leader's profit by brute force, with nothing but bisection, and random markets to try it on."""

import numpy as np

from solvers.markets import Demand, Oligopoly


def random_leaders(seed, leaders=1):
    rng = np.random.default_rng(seed)
    count = leaders + rng.integers(1, 4)
    owner = np.append(np.arange(count), rng.integers(count, size=rng.integers(5)))
    plants, names = len(owner), [f"O{n}" for n in range(count)]

    def sometimes(values, chance, otherwise=0.0):
        return np.where(rng.random(plants) < chance * (rng.random() < 0.7), values, otherwise)

    elasticity = rng.choice([0.7, 1.0, 1.5, 3.0])
    curves = Demand.linear(100, 1), Demand.isoelastic(60 * 40**elasticity, elasticity)
    demand, capacity = (
        curves[rng.integers(2)],
        sometimes(rng.integers(1, 9, plants) * 4, 0.8, np.inf),
    )
    conduct = {name: rng.choice([0, 0, 0.5, 1, 1]) for name in names[leaders:]}
    return Oligopoly(
        demand,
        rng.integers(1, 12, plants) * 5.0,
        quadratic_cost=sometimes(rng.uniform(0, 0.6, plants), 0.5),
        power_cost=sometimes(0.2, 0.15),
        power_exponent=rng.uniform(1.2, 3, plants),
        capacity=capacity,
        min_output=sometimes(2.0, 0.15),
        ad_valorem=(rng.choice([0, 0, 0, 0.2], count))[owner],
        owners=[names[n] for n in owner],
        conduct=conduct,
        forward={name: 8.0 for name in names if rng.random() < 0.15},
        leaders=names[:leaders],
    )


def bisect(is_too_low, low, high, steps=42):
    for _ in range(steps):
        middle = (low + high) / 2
        too_low = is_too_low(middle)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


class Reference:
    def __init__(self, market):
        self.market, self.inputs = market, market.inputs
        self.curve = market.demand[0]

    def price(self, total):
        a, b = self.curve.level, self.curve.response
        price = (a / total) ** (1 / b) if self.curve.is_isoelastic else a - b * total
        return price, price / total / b if self.curve.is_isoelastic else b

    def plants(self, owner):
        return [j for j, name in enumerate(self.inputs["owners"]) if name == owner]

    def cost_curve(self, owner):
        """Return outputs with their marginal and total costs, from many small blocks in order."""
        inputs, sizes, costs, least, base = self.inputs, [], [], 0.0, 0.0
        for j in self.plants(owner):
            low, high = inputs["min_output"][j], min(inputs["capacity"][j], 1e5)
            y = low + (high - low) * np.linspace(0, 1, 20_001) ** 4
            y = y[np.append(True, np.diff(y) > 1e-6)]
            total = inputs["marginal_cost"][j] * y + inputs["quadratic_cost"][j] * y**2
            total += inputs["power_cost"][j] * y ** inputs["power_exponent"][j]
            sizes, costs = [*sizes, np.diff(y)], [*costs, np.diff(total) / np.diff(y)]
            least, base = least + low, base + total[0]
        order = np.argsort(np.concatenate(costs))
        sizes, costs = np.concatenate(sizes)[order], np.concatenate(costs)[order]
        outputs, totals = (np.append(0, np.cumsum(each)) for each in (sizes, sizes * costs))
        return least + outputs, costs, base + totals

    def price_after(self, led):
        """Return the price once the followers have answered each joint output of the leaders."""
        followers = set(self.inputs["owners"]) - set(self.inputs["leaders"])
        curves = {name: self.cost_curve(name) for name in followers}

        def overfills(log_total):
            total = np.exp(log_total)
            price, slope = self.price(total)
            made = (self._answer(name, *curves[name][:2], price, slope) for name in followers)
            return led + sum(made) > total

        return self.price(np.exp(bisect(overfills, led * 0 - 25, led * 0 + 14)))[0]

    def _answer(self, owner, outputs, costs, price, slope):
        theta, forward = self.inputs["conduct"].get(owner, 1), self.inputs["forward"].get(owner, 0)
        kept = 1 - self.inputs["ad_valorem"][self.plants(owner)[0]]

        def pays(output):
            cost = costs[(np.searchsorted(outputs, output) - 1).clip(0, len(costs) - 1)]
            return kept * (price - theta * slope * (output - forward)) > cost

        return bisect(pays, price * 0 + outputs[0], price * 0 + outputs[-1], 48)

    def gain(self, x, leader):
        """Return what the leader's best output on a fine grid adds, and the price after x."""
        held = {name: x[self.plants(name)].sum() for name in self.inputs["leaders"]}
        own, others = held[leader], sum(held.values()) - held[leader]
        outputs, _, totals = self.cost_curve(leader)
        near = own * (1 + np.array([-1e-2, -1e-3, 1e-3, 1e-2]))
        far = np.append(np.linspace(1e-3, 2 * x.sum(), 300), np.geomspace(1e-3, 1e4, 50))
        tried = np.concatenate([[own], near, far]).clip(outputs[0], outputs[-1])
        price = self.price_after(others + tried)
        kept = 1 - self.inputs["ad_valorem"][self.plants(leader)[0]]
        exposure = tried - self.inputs["forward"].get(leader, 0)
        profit = kept * price * exposure - np.interp(tried, outputs, totals)
        return profit.max() - profit[0], price[0]
