"""Each merger model against published figures, and against its demand differentiated by number."""

import numpy as np
import pytest
from scipy.integrate import quad_vec

from solvers.formulas import library
from solvers.formulas.program import ModelError
from tests.formulas.library.running import sample, solved
from tests.markets.requests import equilibrium

OWNER, AFTER = np.array([1, 1, 2, 2, 3, 4]), np.array([1, 1, 1, 3, 3, 4])
MARKET = {"Products": list("abcdef"), "owner": OWNER, "owner_after": AFTER}
PAIRS = ~np.eye(6, dtype=bool)


def slopes(demand, prices):
    """Row j has the change in each quantity with price j, by a complex step."""
    return np.array([demand(prices + 1e-30j * step).imag / 1e-30 for step in np.eye(len(prices))])


def best_costs(demand, prices, owner):
    """Return the costs at which no owner gains from a small change of these prices."""
    return prices + np.linalg.solve(
        slopes(demand, prices) * (owner[:, None] == owner), demand(prices)
    )


def check_against_demand(answer, demand, price, saving):
    cost, after = best_costs(demand, price, OWNER), price * (1 + answer.price_change)
    assert best_costs(demand, after, AFTER) == pytest.approx(cost * (1 - saving))
    assert best_costs(demand, price, AFTER) == pytest.approx(
        cost * (1 - answer.compensating_saving)
    )
    change = slopes(demand, price)
    assert answer.elasticity == pytest.approx((change.T * price / demand(price)[:, None]).ravel())
    diversion = -change / np.diag(change)[:, None]
    assert answer.diversion == pytest.approx(diversion[PAIRS])
    partners = 1.0 * (AFTER[:, None] == AFTER) - (OWNER[:, None] == OWNER)
    assert answer.guppi == pytest.approx(diversion * partners @ (price - cost) / price)
    along = quad_vec(lambda t: demand(price + t * (after - price)), 0, 1)[0]
    assert answer.consumer_surplus_change == pytest.approx(-along @ (after - price))


def test_logit_gives_the_figures_of_mergersim():
    """The example in github.com/eviatargu/merger-simulation."""
    data = {"Products": [1, 2, 3], "price": [50, 75, 80], "share": [0.2, 0.25, 0.3]}
    data |= {"owner": [1, 2, 3], "owner_after": [1, 1, 3], "price_coefficient": 0.1}
    answer = solved("logit_merger", data)
    assert answer.cost == pytest.approx([37.5, 61.667, 65.714], abs=1e-3)
    assert answer.price_after == pytest.approx([53.651, 77.817, 80.605], abs=1e-3)


@pytest.mark.parametrize("sigma", [0, 0.7])
@pytest.mark.parametrize("seed", range(20))
def test_logit_agrees_with_its_demand(seed, sigma):
    rng = np.random.default_rng(seed)
    price, share = rng.uniform(20, 40, 6), rng.dirichlet(np.full(7, 3))[:6]
    nest, saving = rng.integers(2, size=6), rng.uniform(0, 0.1, 6)
    same = nest[:, None] == nest
    utility = np.log(share / (1 - share.sum())) - sigma * np.log(share / (same @ share))

    def demand(prices):
        weight = np.exp((utility - 0.2 * (prices - price)) / (1 - sigma))
        inside = weight * (same @ weight) ** -sigma
        return 50 * inside / (1 + inside.sum())

    data = MARKET | {"price": price, "share": share, "nest": nest, "sigma": sigma}
    data |= {"cost_saving": saving, "market_size": 50}
    answer = solved("logit_merger", data | {"price_coefficient": 0.2})
    check_against_demand(answer, demand, price, saving)
    assert 50 * answer.share_after == pytest.approx(demand(answer.price_after))
    margin = {"b": answer.implied_margin[1], "f": answer.implied_margin[5]}
    assert solved("logit_merger", data | {"margin": margin}).coefficient == pytest.approx(0.2)


def test_pcaids_gives_the_published_price_rises():
    """The example in github.com/james-legrand/Merger-Simulation, after Epstein and Rubinfeld."""
    assert sample("pcaids_merger").price_change[:2] == pytest.approx([0.138, 0.108], abs=5e-4)


@pytest.mark.parametrize("market", [1, 1.6])
@pytest.mark.parametrize("seed", range(20))
def test_pcaids_agrees_with_its_demand(seed, market):
    rng = np.random.default_rng(seed)
    share, saving = rng.dirichlet(np.full(6, 5)), rng.uniform(0, 0.1, 6)
    own = share[0] * (1 - 3.5 - share[0] * (1 - market))
    b = own / (share[0] * (1 - share[0])) * (np.diag(share) - np.outer(share, share))

    def demand(prices):
        logs = np.log(prices)
        spending = 70 * np.exp((1 - market) * (share @ logs + logs @ b @ logs / 2))
        return (share + b @ logs) * spending / prices

    data = MARKET | {"revenue_share": share, "market_elasticity": market}
    data |= {"cost_saving": saving, "market_revenue": 70}
    answer = solved("pcaids_merger", data | {"own_elasticity": 3.5})
    check_against_demand(answer, demand, np.ones(6), saving)
    assert answer.elasticity[0] == pytest.approx(-3.5)
    fitted = solved("pcaids_merger", data | {"margin": {"c": answer.implied_margin[2]}})
    assert fitted.price_change == pytest.approx(answer.price_change)


def test_linear_bertrand_has_the_symmetric_closed_form():
    answer = sample("linear_bertrand")
    assert answer.price == pytest.approx([(10 + 2) / (4 - 0.6)] * 3)
    assert answer.price_after == pytest.approx([3.7556, 3.5633, 3.7556], abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_linear_bertrand_agrees_with_its_demand_and_recovers_it(seed):
    rng = np.random.default_rng(seed)
    slope = rng.uniform(0, 0.3, (6, 6)) - 2.5 * np.eye(6)
    intercept, cost, saving = rng.uniform(9, 12, 6), rng.uniform(1, 2, 6), rng.uniform(0, 0.1, 6)
    data = MARKET | {"cost_saving": saving}
    answer = solved(
        "linear_bertrand", data | {"intercept": intercept, "slope": slope, "cost": cost}
    )
    check_against_demand(answer, lambda prices: intercept + slope @ prices, answer.price, saving)
    data |= {"observed_price": answer.price, "observed_quantity": answer.quantity}
    data |= {"margin": 1 - cost / answer.price}
    fitted = solved(
        "linear_bertrand", data | {"observed_diversion": -slope.T / np.diag(slope)[:, None]}
    )
    assert fitted.price_after == pytest.approx(answer.price_after)
    by_shares = solved("linear_bertrand", data | {"recapture": 0.6})
    assert by_shares.price == pytest.approx(answer.price)
    assert by_shares.diversion.reshape(6, 5).sum(axis=1) == pytest.approx([0.6] * 6)


def test_the_screens_have_their_closed_forms():
    answer = sample("merger_screens")
    to_b, to_a = 0.8 * 0.15 / 0.7, 0.8 * 0.3 / 0.85
    assert (answer.hhi, answer.hhi_change) == (pytest.approx(2750), pytest.approx(2 * 30 * 15))
    assert answer.guppi == pytest.approx([to_b * 0.3 * 9 / 10, to_a * 0.4 * 10 / 9])
    assert answer.critical_loss == pytest.approx([0.05 / 0.45, 0.05 / 0.35])
    assert answer.recaptured == pytest.approx([to_b, to_a])
    two_products = (0.4 * to_a * to_b + 0.3 * to_b * 9 / 10) / (0.6 * (1 - to_a * to_b))
    assert answer.compensating_saving[0] == pytest.approx(two_products)
    assert answer.cournot_saving == pytest.approx(2 * 0.3 * 0.15 / (1.5 * 0.45 - 0.3**2 - 0.15**2))


def test_the_break_even_saving_is_that_of_a_cournot_market():
    firms = [
        {"name": n, "observed_output": s} for n, s in zip("ABCD", [30, 15, 35, 20], strict=True)
    ]
    problem = {
        "kind": "cournot",
        "demand": {"kind": "observed", "shape": "linear", "price": 10, "elasticity": 1.5},
        "firms": firms,
        "scenarios": [{"name": "m", "changes": [{"kind": "merger", "owners": ["A", "B"]}]}],
    }
    [merger] = equilibrium(problem).economics.scenarios
    assert sample("merger_screens").break_even_saving == pytest.approx(
        merger.screen.break_even_saving, rel=1e-5
    )


def test_the_screens_agree_with_a_simulation_when_the_parties_have_several_products():
    data = library.sample("logit_merger")
    logit = solved("logit_merger", data)
    diversion = np.zeros((6, 6))
    diversion[PAIRS] = logit.diversion
    shared = {name: data[name] for name in ("Products", "share", "owner", "owner_after", "price")}
    screens = solved(
        "merger_screens", shared | {"margin": logit.implied_margin, "diversion": diversion}
    )
    assert screens.guppi == pytest.approx(logit.guppi[:4])
    assert screens.compensating_saving == pytest.approx(logit.compensating_saving[:4])


def test_shares_and_owners_are_enough_for_the_hhi():
    answer = sample("merger_screens", margin=None, market_elasticity=None)
    assert (answer.hhi_after, len(answer.guppi), len(answer.cournot_saving)) == (
        pytest.approx(3650),
        0,
        0,
    )


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("logit_merger", {"share": 0.2}, "sum to less than 1"),
        ("logit_merger", {"margin": None}, "Give price_coefficient, or the margin"),
        ("logit_merger", {"price_coefficient": -0.1}, "positive number"),
        ("logit_merger", {"price": None}, r"price \(today's price\) has no value"),
        ("pcaids_merger", {"revenue_share": 0.2}, "must sum to 1"),
        ("pcaids_merger", {"own_elasticity": -3}, "at least market_elasticity"),
        ("linear_bertrand", {"slope": None}, "slope and intercept, or"),
        ("merger_screens", {"margin": {"A": 0.4}}, "every merging product.*j = B"),
    ],
)
def test_data_that_cannot_be_right_are_refused(name, changes, words):
    with pytest.raises(ModelError, match=words):
        sample(name, **changes)
