"""A market's enclosure from deliberately inexact centres, against conditions written in arb."""

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

from solvers.markets import Demand, Limits, Oligopoly, Periods, solve_market
from solvers.markets.conditions import Game
from solvers.markets.proofs import enclosure

# In each, one part of the Jacobian changes much faster than the others.
CASES = {
    "curvature": {"elasticity": None, "power": 1e-6, "exponent": 6.0},
    "slope": {"elasticity": 0.3, "conduct": 0.0, "quadratic": 0.1},
    "markup": {"elasticity": 0.05, "firms": 1, "conduct": 0.04, "quadratic": 1e-3},
    "contracts": {"elasticity": 2.0, "forward": 9000.0, "quadratic": 0.1},
    "prices": {"elasticity": 1.5, "firms": 3},
}


class Case:
    def __init__(self, elasticity, firms=2, conduct=1.0, forward=0.0, **costs):
        self.elasticity, self.conduct, self.forward = elasticity, conduct, forward
        self.costs = {"quadratic": 0.0, "power": 0.0, "exponent": 2.0} | costs
        self.marginal, owners = 10.0 + 1e-3 * np.arange(firms), "ABC"[:firms]
        self.market = Oligopoly(
            Demand.isoelastic(100, elasticity) if elasticity else Demand.linear(100, 1),
            self.marginal,
            quadratic_cost=self.costs["quadratic"],
            power_cost=self.costs["power"],
            power_exponent=self.costs["exponent"],
            owners=owners,
            conduct=dict.fromkeys(owners, conduct),
            forward=dict.fromkeys(owners, forward),
        )

    def field(self, x):
        total, (quadratic, power, exponent) = sum(x), map(arb, self.costs.values())
        price = (100 / total) ** (1 / arb(self.elasticity)) if self.elasticity else 100 - total
        slope = price / total / self.elasticity if self.elasticity else arb(1)
        rising = [2 * quadratic * each + power * exponent * each ** (exponent - 1) for each in x]
        return self.marginal + np.array(rising) - price + slope * self.conduct * (x - self.forward)

    def jacobian(self, x):
        step = arb(2) ** -150
        return np.array(
            [(self.field(x + step * e) - self.field(x)) / step for e in np.eye(len(x))]
        ).T

    def equilibrium(self):
        x = to_arb(solve_market(self.market, differentiate=False).solution.x)
        for _ in range(4):
            move = arb_mat(self.jacobian(x).tolist()).solve(
                arb_mat(self.field(x)[:, None].tolist())
            )
            x = np.array([each.mid() for each in x - move.entries()])
        assert max(abs(self.field(x))) < 1e-40
        return x


to_arb = np.frompyfunc(arb, 1, 1)


@pytest.fixture(autouse=True)
def precise():
    with ctx.workprec(500), np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_equilibrium_is_enclosed_from_inexact_centres(name, is_sparse, monkeypatch):
    monkeypatch.setattr(enclosure, "CHEAP_TO_INVERT", 0 if is_sparse else 300)
    case = Case(**CASES[name])
    exact, game = case.equilibrium(), Game(case.market)
    for miss in (0, 1e-15, -1e-11, 1e-7, -1e-7):
        found = enclosure.enclose(game, exact.astype(float) * (1 + miss), lambda: False)
        assert (abs(exact - found.x) <= found.radii).all()
        assert found.radii.max() < 1e-2 * found.x.max()


@pytest.mark.parametrize("reach", [1e-18, 1e-3])
@pytest.mark.parametrize("given", [*CASES.values(), {"elasticity": 0.003, "firms": 1}])
def test_the_field_and_the_jacobian_are_bounded_over_a_box(given, reach):
    case = Case(**given)
    size = len(case.marginal)
    x = np.full(size, 70.1 / size)
    near = enclosure._Neighbourhood(Game(case.market), x)
    assert (abs(case.field(to_arb(x)) - near.centre.field[:size]) <= near.centre.error[:size]).all()

    lifted = to_arb(near.slopes.matrix.toarray())
    matrix = lifted[:size, :size] - lifted[:size, size:] @ lifted[size:, :size]
    radius = reach * x
    spread = near.slopes.spread(near.padded(radius))[:size]
    for corner in (to_arb(x) - radius, to_arb(x) + radius):
        assert (abs(case.jacobian(corner) - matrix) @ radius <= spread).all()


def test_the_rounding_in_the_exponent_of_a_huge_price_is_bounded():
    case, x = Case(1.5, firms=1), np.array([1e-90])
    centre = enclosure._Neighbourhood(Game(case.market), x).centre
    assert abs(case.field(to_arb(x))[0] - centre.field[0]) <= centre.error[0]


def test_the_rounding_in_a_limit_over_periods_is_bounded():
    hours, x, charge = np.array([0.1, 0.3]), np.array([10.1, 20.3]), 1e9 / 3
    periods, limits = Periods("ab", hours), Limits([0.7], 5)
    market = Oligopoly(Demand.linear(100, 1), [10], periods=periods, limits=limits)
    near = enclosure._Neighbourhood(Game(market), np.append(x, charge))
    row = to_arb(hours) * 0.7
    field = np.append(hours * (2 * to_arb(x) - 90) + charge * row, 5 - row @ x)
    assert (abs(field - near.centre.field[:3]) <= near.centre.error[:3]).all()
    stored = -near.slopes.matrix.toarray()[2, :2]
    assert abs(row - stored).sum() <= near.slopes.spread(near.padded(np.ones(2)))[2]


def test_an_output_below_the_floor_is_enclosed():
    costs = {"power_cost": [0, 100], "power_exponent": [2, 1.02]}
    market = Oligopoly(Demand.linear(100, 1), [10, 20], **costs)
    found = enclosure.enclose(Game(market), np.array([45.0, 0.0]), lambda: False)
    # At the price 55, the second firm's marginal cost is 20 + 102·x^0.02.
    assert (arb(35) / 102) ** 50 <= found.radii[1] < 1e-15
