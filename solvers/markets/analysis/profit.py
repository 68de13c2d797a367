"""Each owner's objective, stated apart from the equilibrium conditions so that it can check them.

It is the profit after tax, with contracts settled against the spot price, plus the owner's stakes
in its rivals' takings. Constants are left out.
"""

import numpy as np

from solvers.arrays import Vector
from solvers.linalg.groups import accurate_sum_by, sum_by
from solvers.markets.layout import Layout, Stakes

_COMPLEX_STEP = 1e-20


def expected_supply(market: Layout, x: Vector) -> Vector:
    """Return the total that each holding's owner expects if it sells nothing there."""
    totals = np.zeros(market.holdings)
    totals[market.holding] = accurate_sum_by(market.cell, x)[market.cell]
    return np.maximum(totals - accurate_sum_by(market.holding, market.conduct * x), 0.0)


def positions(market: Layout, x: Vector) -> Stakes:
    """Return the amounts on which owners gain the price after tax, besides their own sales.

    A stake is a share of a rival's sale in x, and a contract is an amount owed, and so negative.
    """
    (holder, target, weight), hedged = market.staked_sales, np.flatnonzero(market.contract)
    amount = np.append(weight * x[target], -market.contract[hedged])
    holder, target, is_held = np.append(holder, hedged), np.append(target, hedged), amount != 0
    return Stakes(holder[is_held], target[is_held], amount[is_held])


def _earnings(market: Layout, x: Vector, total: Vector, rivals: Vector) -> Vector:
    """Return what each sale and its positions earn in an hour, at the total that is expected."""
    margin = market.retained * market.demand.price(total) - market.unit_cost
    earned, (holder, target, amount) = np.where(x == 0, 0.0, margin * x), positions(market, rivals)
    takings = market.retained[target] * market.demand[target].price(total[holder])
    np.add.at(earned, holder, amount * takings)
    return earned


def objectives(market: Layout, x: Vector, total: Vector, rivals: Vector) -> Vector:
    """Return what each owner pursues, if it sells x while the others sell as in `rivals`."""
    earned = sum_by(market.run, _earnings(market, x, total, rivals))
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
    direct = _earnings(market, x + 1j, total, rivals).imag  # type: ignore[arg-type]
    through_total = _earnings(market, x, total + 1j * on_total, rivals).imag / on_total
    through_output = market.rising.total(output + 1j * on_output).imag / on_output
    on_holding = accurate_sum_by(market.holding, through_total)[market.holding]
    return market.duration * (direct + market.conduct * on_holding - through_output[market.run])
