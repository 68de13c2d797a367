"""Profit, stated apart from the equilibrium conditions so that it can check them."""

import numpy as np

from solvers.arrays import Vector
from solvers.linalg.groups import accurate_sum_by, sum_by
from solvers.markets.oligopoly import Oligopoly

_COMPLEX_STEP = 1e-20


def margins(market: Oligopoly, x: Vector, total: Vector) -> Vector:
    """Return what each sale earns above its unit costs, given its market's total."""
    return (market.demand.price(total) - market.unit_cost) * x


def profits(market: Oligopoly, x: Vector, total: Vector) -> Vector:
    """Return each owner's profit before fixed costs."""
    earned = sum_by(market.plant, np.where(x == 0, 0.0, margins(market, x, total)))
    return sum_by(market.owner, earned - market.rising.total(sum_by(market.plant, x)))


def profit_gradient(market: Oligopoly, x: Vector, total: Vector, output: Vector) -> Vector:
    """Differentiate each owner's profit in its own sales, by the complex-step method.

    A sale counts in its own margin, in its market's total and in its plant's positive `output`.
    """
    on_total, on_output = _COMPLEX_STEP * np.where(total > 0, total, 1.0), _COMPLEX_STEP * output
    direct = margins(market, x + 1j, total).imag  # type: ignore[arg-type]
    through_total = margins(market, x, total + 1j * on_total).imag / on_total
    through_output = market.rising.total(output + 1j * on_output).imag / on_output
    on_holding = accurate_sum_by(market.holding, through_total)[market.holding]
    return direct + on_holding - through_output[market.plant]
