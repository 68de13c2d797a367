"""Each owner's objective, stated apart from the equilibrium conditions so that it can check them.

It is the profit after tax, with contracts settled against the spot price, plus the owner's stakes
in its rivals' takings. Constants are left out.
"""

import numpy as np

from solvers.arrays import Vector
from solvers.linalg.groups import accurate_sum_by, sum_by
from solvers.markets.layout import Layout

_COMPLEX_STEP = 1e-20


def margins(market: Layout, x: Vector, total: Vector) -> Vector:
    """Return what each sale earns in an hour above its unit costs, given its market's total."""
    takings = (1 - market.ad_valorem) * market.demand.price(total)
    earned = np.where(x == 0, 0.0, (takings - market.unit_cost) * x)
    return earned - np.where(market.contract == 0, 0.0, takings * market.contract)


def staked_takings(market: Layout, rivals: Vector, total: Vector) -> Vector:
    """Return the holder's part of each of `stakes`, at the total that the holder expects."""
    holder, target, weight = market.stakes
    takings = (1 - market.ad_valorem[target]) * market.demand[target].price(total[holder])
    return np.where(rivals[target] == 0, 0.0, weight * takings * rivals[target])


def objectives(market: Layout, x: Vector, total: Vector, rivals: Vector) -> Vector:
    """Return what each owner pursues, if it sells x while the others sell as in `rivals`."""
    staked = sum_by(market.stakes.holder, staked_takings(market, rivals, total), market.size)
    earned = sum_by(market.run, margins(market, x, total) + staked)
    hourly = earned - market.rising.total(sum_by(market.run, x))
    return sum_by(market.owner, market.over_hours(hourly))


def objective_gradient(
    market: Layout, x: Vector, total: Vector, output: Vector, rivals: Vector
) -> Vector:
    """Differentiate each owner's objective in its own sales, by the complex-step method.

    A sale counts in its own margin, in its plant's positive `output`, and in the total that its
    owner expects, which it moves by the owner's conduct.
    """
    on_total, on_output = _COMPLEX_STEP * np.where(total > 0, total, 1.0), _COMPLEX_STEP * output
    holder, stepped = market.stakes.holder, total + 1j * on_total
    direct = margins(market, x + 1j, total).imag  # type: ignore[arg-type]
    staked = sum_by(holder, staked_takings(market, rivals, stepped).imag, market.size)
    through_total = (margins(market, x, stepped).imag + staked) / on_total
    through_output = market.rising.total(output + 1j * on_output).imag / on_output
    on_holding = accurate_sum_by(market.holding, through_total)[market.holding]
    return market.duration * (direct + market.conduct * on_holding - through_output[market.run])
