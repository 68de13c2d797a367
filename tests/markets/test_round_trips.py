"""Over random markets: calibrating on an answer gives it back, and no change changes no figure."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from solvers import InvalidProblemError
from tests.markets.requests import answer, isoelastic, linear, observed, regions

COSTS = ("marginal_cost", "quadratic_cost", "transport_costs")


def random_request(seed, *, leaders=False, in_time_and_space=False):
    """Return a problem whose costs all have the shape that its `cost_shape` names."""
    rng = np.random.default_rng([seed, 4])

    def maybe(chance=0.3):
        return bool(rng.random() < chance)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    has_grid = in_time_and_space and not leaders and maybe(0.5)
    is_pool, rises = has_grid and maybe(0.5), maybe(0.4)
    places = "NSW"[: 3 if has_grid else 1 if leaders else pick(1, 1, 2)]
    names, e = "ABCDE"[: rng.integers(2, 6)], pick(1.2, 2.0)
    rates = {name: pick(0, 0, 0, 0.2) * (not is_pool) for name in names}

    def demand():
        is_curved = not has_grid and maybe()
        return isoelastic(60 * 40**e, e) if is_curved else linear(pick(80, 100, 140), pick(0.5, 1))

    def plant(name):
        owner, capacity = pick(name, name, name, "A"), pick(None, None, 10, 20, 40, 70)
        cost = (
            {"quadratic_cost": pick(0.1, 0.5, 1)}
            if rises
            else {"marginal_cost": pick(5, 10, 30, 45, 90)}
        )
        routes = len(places) > 1 and not is_pool and name != "B"
        return cost | {
            "name": name,
            "owner": owner,
            "capacity": capacity,
            "min_output": min(pick(5, 30, 60), capacity or 60) * maybe(0.2) * (not has_grid),
            "tax": pick(0, 0, 0, 8, 120),
            "ad_valorem": rates[owner] if leaders or has_grid or maybe(0.8) else 0.1,
            "markets": ["N"] if routes and maybe(0.4) else None,
            "transport_costs": {"S": 4} if routes and maybe() else None,
            "node": pick(*places) if has_grid else None,
        }

    firms = [plant(name) for name in names]
    owners = {firm["owner"]: {"conduct": pick(1, 1, 1, 0.5, 0, 0)} for firm in firms}
    for name, said in owners.items():
        is_local = all(firm["markets"] for firm in firms if firm["owner"] == name)
        if (len(places) == 1 or is_local or is_pool) and maybe():
            said |= {"forward": pick(5, 20), "forward_price": 40}
        if leaders and (name == "A" or maybe(0.15)):
            said |= {"leader": True, "conduct": 1}
        elif not leaders and name != "A" and maybe(0.15):
            said["stakes"] = {"A": 0.3}
    problem = {
        "kind": "cournot",
        "firms": firms,
        "owners": [{"name": name, **said} for name, said in owners.items()],
        "cost_shape": "proportional" if rises else "constant",
    }
    nodes = {place: None if place == "W" else demand() for place in places}
    problem |= {"markets": regions(**nodes)} if len(places) > 1 else {"demand": nodes["N"]}
    cap = {"name": "L", "max": 30 + sum(firm["min_output"] for firm in firms)}
    floor = {"name": "L", "max": -min(firms[0]["capacity"] or 70, 70), "weights": {"A": -1}}
    if not leaders and maybe(0.4):
        problem["limits"] = [cap | {"markets": ["N", "S"]} if has_grid else pick(cap, cap, floor)]
    return in_time_and_on_a_grid(problem, pick, is_pool) if in_time_and_space else problem


def in_time_and_on_a_grid(problem, pick, is_pool):
    if problem["firms"][0]["node"]:
        lines = [
            {"name": a + b, "between": [a, b], "reactance": 1, "max": pick(None, 8, 20)}
            for a, b in ("NS", "SW", "WN")
        ]
        problem["network"] = {"lines": lines, "arbitrage": is_pool}
    if pick(True, False):
        problem["periods"] = [{"name": "a", "hours": 3}, {"name": "b", "availability": {"B": 0}}]
        problem["limits"] = [limit | {"each_period": True} for limit in problem.get("limits", [])]
    return problem


def solved_or_skipped(problem):
    try:
        result = answer(problem, time_limit=20)
    except InvalidProblemError as error:
        pytest.skip(str(error))
    if result.status != "converged":
        pytest.skip(result.message)
    return result


def as_observed(problem, result, seed):
    """Put the answer in place of most firms' costs and, half the time, of the demand."""
    rng, markets = np.random.default_rng(seed), result.economics.markets
    sales, firms = np.reshape(result.x, (len(problem["firms"]), -1)), []
    leaders = {owner["name"] for owner in problem["owners"] if owner.get("leader")}
    for firm, sold in zip(problem["firms"], sales.tolist(), strict=True):
        seen = {key: value for key, value in firm.items() if key not in COSTS}
        seen["observed_sales"] = dict(zip("NS", sold, strict=False))
        if len(markets) == 1:
            seen["observed_output"] = seen.pop("observed_sales")["N"]
        is_hidden = firms and firm["owner"] not in leaders and seed % 3 == 0 and rng.random() < 0.5
        firms.append(firm if is_hidden else seen)

    def through(demand, market):
        price, quantity = market.price, market.total_output
        if seed % 2 or min(price, quantity) <= 0:
            return demand
        elasticity = demand.get("elasticity") or price / demand["slope"] / quantity
        return observed(price, demand["kind"], quantity=quantity, elasticity=elasticity)

    if len(markets) == 1:
        return problem | {"firms": firms, "demand": through(problem["demand"], markets[0])}
    pairs = zip(problem["markets"], markets, strict=True)
    places = {each["name"]: through(each["demand"], market) for each, market in pairs}
    return problem | {"firms": firms, "markets": regions(**places)}


@pytest.mark.parametrize("leaders", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_calibrating_on_an_answer_gives_it_back(seed, leaders):
    problem = random_request(seed, leaders=leaders)
    truth = solved_or_skipped(problem)
    if min(market.price for market in truth.economics.markets) <= 0:
        pytest.skip("A price is not positive.")
    again = answer(as_observed(problem, truth, seed), time_limit=60)
    assert again.status == "converged", again.message
    assert again.economics.calibration.reproduced, again.economics.calibration.notes
    for old, new in zip(truth.economics.markets, again.economics.markets, strict=True):
        assert (new.price, new.total_output) == approx((old.price, old.total_output), abs=1e-6)


def comparisons(what_if, base):
    """Yield each comparison of a what-if, with the figure in the base answer."""
    for table in ("markets", "firms", "owners", "limits", "periods", "lines", "totals"):
        rows, figures = what_if[table], base[table]
        pairs = [(rows, figures)] if table == "totals" else zip(rows, figures, strict=False)
        for row, figure in pairs:
            yield from (
                (table, key, each, figure[key])
                for key, each in row.items()
                if isinstance(each, dict)
            )


@pytest.mark.parametrize("seed", range(60))
def test_a_scenario_that_changes_nothing_changes_no_figure(seed):
    problem = random_request(seed, leaders=seed % 6 == 5, in_time_and_space=seed % 3 > 0)
    base = solved_or_skipped(problem)
    if seed % 3 == 0 and min(market.price for market in base.economics.markets) > 0:
        problem = as_observed(problem, base, seed)
    changes = [{"kind": "tax", "amount": 0}, {"kind": "cost_shock", "factor": 1}]
    changes += [{"kind": "transfer", "firms": ["A"], "owner": "A"}]
    scenarios = [{"name": "nothing", "changes": changes}]
    loose = {"kind": "cap", "name": "loose", "max": 1e7}
    if seed % 6 != 5:
        loose |= {"markets": ["N", "S"]} if "network" in problem else {}
        scenarios.append({"name": "loose", "changes": [loose]})
    sweep = {"parameter": "fixed_cost", "values": [0, 1, 2, 3]}
    result = answer(problem | {"scenarios": scenarios, "sweep": sweep})
    economics = result.economics.model_dump()
    nothing, *others = economics["scenarios"]
    for what_if in (nothing, economics["sweep"]["points"][0], *others):
        assert what_if["status"] == "converged", what_if["message"]
        is_fixed = what_if not in others or result.certificate.unique
        for table, key, each, figure in comparisons(what_if, economics):
            assert each["before"] == approx(figure, abs=1e-9), (table, key)
            assert not is_fixed or (each["change"] or 0) == approx(0, abs=1e-6), (table, key)
    for what_if in others:
        used = what_if["limits"][-1]["used"]
        assert used["before"] == approx(sum(firm["output"] for firm in economics["firms"]))
