"""An Oligopoly keeps its inputs, can be varied, and says which features it uses."""

import pickle
from inspect import signature

import numpy as np
import pytest
from scipy import sparse

import solvers.markets
from solvers.errors import InvalidProblemError
from solvers.markets import Demand, Limits, Network, Oligopoly, Periods, solve_market
from tests.markets.random_markets import random_market

FEATURES = {
    "tax": [0, -1],
    "quadratic_cost": [0, 1],
    "power_cost": [0, 1],
    "fixed_cost": [0, 1],
    "min_output": [0, 1],
    "capacity": [np.inf, 0],
    "owners": ["A", "A"],
    "markets": ["north", "south"],
    "transport_cost": [[0], [1]],
    "limits": Limits([[1, 1]], [50]),
    "ad_valorem": [0, 0.1],
    "conduct": {"0": 0},
    "forward": {"0": 5},
    "forward_price": {"0": 0},
    "stakes": {"0": {"1": 0.5}},
    "leaders": ["1"],
    "periods": Periods(["day", "night"], 12),
}


def duopoly(**inputs):
    return Oligopoly(Demand.linear(100, 1), [10, 10], **inputs)


def test_the_stable_interface():
    names = ["Demand", "Limits", "Network", "Oligopoly", "Outcome", "Periods", "solve_market"]
    names += ["Calibration", "ObservedDemand", "calibrate"]
    names += ["break_even_saving", "merge", "screened_hhi", "solve_many"]
    assert sorted(solvers.markets.__all__) == sorted(names)
    assert all(callable(getattr(solvers.markets, name)) for name in names)


def test_inputs_are_every_argument_at_its_full_shape():
    inputs = duopoly(markets=["north", "south", "west"], transport_cost=[1, 2, 3], tax=4).inputs
    assert set(inputs) == set(signature(Oligopoly).parameters)
    assert inputs["tax"].tolist() == [4, 4]
    assert inputs["capacity"].tolist() == [np.inf] * 2
    assert inputs["transport_cost"].tolist() == [[1, 2, 3]] * 2
    assert inputs["demand"].level.tolist() == [[100] * 3] * 2
    assert (inputs["reach"].dtype, inputs["reach"].shape) == (bool, (2, 3))
    assert (inputs["owners"], inputs["limits"]) == (("0", "1"), None)


def test_inputs_cannot_be_written_to():
    inputs = Oligopoly(**random_market(0, markets=2, limits=2)).inputs
    with pytest.raises(TypeError):
        inputs["tax"] = 1
    demand, limits = inputs["demand"], inputs["limits"]
    parts = [demand.is_isoelastic, demand.level, demand.response]
    parts += [limits.weights.data, limits.maxima]
    parts += [value for name, value in inputs.items() if name not in ("demand", "limits")]
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    assert not any(part.flags.writeable for part in arrays)
    assert not any(isinstance(part, list | dict) for part in parts)


def test_inputs_do_not_follow_the_callers_arrays():
    tax, maxima, owners = np.zeros(2), np.array([50.0]), ["A", "B"]
    market = duopoly(tax=tax, owners=owners, limits=Limits([[1, 1]], maxima))
    tax[0], maxima[0], owners[1] = 30, 1, "A"
    assert solve_market(market.replace()).solution.x == pytest.approx([25, 25])


@pytest.mark.parametrize("kind", [{"own_demand": True}, {"markets": 3, "limits": 2}])
@pytest.mark.parametrize("seed", range(4))
def test_replace_gives_the_market_that_the_constructor_would(kind, seed):
    data = random_market(seed, linear=True, **kind)
    change = {"marginal_cost": data["marginal_cost"] / 2}
    varied, built = Oligopoly(**data).replace(**change), Oligopoly(**data | change)
    assert varied.features == built.features
    assert solve_market(varied).solution.x.tolist() == solve_market(built).solution.x.tolist()


@pytest.mark.parametrize(
    ("changes", "price"),
    [
        ({"tax": 15}, 50),
        ({"marginal_cost": 25}, 50),
        ({"owners": ["A", "A"]}, 55),
        ({"demand": Demand.isoelastic(100, 1)}, 20),
        ({"limits": Limits([[1, 1]], [30])}, 70),
        ({"power_cost": 1}, 64),
    ],
)
def test_replace_changes_the_new_market_only(changes, price):
    market = duopoly(power_exponent=2)
    assert solve_market(market.replace(**changes)).figures.price == pytest.approx([price])
    assert solve_market(market.replace()).figures.price == pytest.approx([40])


def test_replace_validates():
    with pytest.raises(InvalidProblemError, match="below min_output") as refusal:
        duopoly(min_output=[0, 5]).replace(capacity=1)
    assert refusal.value.field == ("problem", "firms", 1, "capacity")
    with pytest.raises(InvalidProblemError, match="shape"):
        duopoly().replace(tax=[1, 2, 3])
    with pytest.raises(TypeError, match="taxes"):
        duopoly().replace(taxes=1)


def test_a_market_can_be_sent_to_another_process():
    market = pickle.loads(pickle.dumps(duopoly(tax=15)))
    assert solve_market(market.replace()).figures.price == pytest.approx([50])


@pytest.mark.parametrize("name", FEATURES)
def test_an_input_off_its_default_is_a_feature(name):
    assert duopoly(**{name: FEATURES[name]}).features == {"linear_demand", name}


def test_reach_is_a_feature():
    market = duopoly(markets=["north", "south"], reach=[[1, 1], [1, 0]])
    assert market.features == {"linear_demand", "markets", "reach"}


def test_a_network_and_its_nodes_are_features():
    network = Network(["line"], [(0, 1)], 1, np.inf)
    market = duopoly(markets=["north", "south"], network=network, node=0, has_demand=[0, 1])
    assert market.replace().features == {
        "linear_demand",
        "markets",
        "network",
        "node",
        "has_demand",
    }


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"ad_valorem": 1}, "below 1"),
        ({"capacity": None}, "capacity must hold finite numbers"),
        ({"conduct": {"0": 1.5}}, "between 0, a price taker, and 1"),
        ({"conduct": {"Z": 0}}, "'Z', which owns no firm"),
        ({"conduct": 0}, "mapping by owner"),
        ({"forward": {"0": -1}}, "0 or more"),
        ({"forward_price": {"0": np.nan}}, "finite"),
        ({"stakes": {"0": {"0": 0.5}}}, "in itself"),
        ({"stakes": {"0": {"1": 2}}}, "between 0 and 1"),
        ({"leaders": ["Z"]}, "owns no firm"),
        ({"periods": Periods([])}, "at least one period"),
        ({"periods": Periods(["a", "a"])}, "its own name"),
        ({"periods": Periods(["a"], 0)}, "must be positive"),
        ({"periods": Periods(["a"], availability=2)}, "between 0 and 1"),
        ({"periods": Periods(["a"], availability=0.5)}, "needs a capacity"),
        ({"periods": Periods(["a"], demand=Demand.linear(1, 0))}, "slope down"),
        ({"node": 0}, "needs a network"),
        ({"markets": "ab", "network": Network("l", [(0, 1)], 1, 1)}, "as its node"),
        ({"markets": "ab", "network": Network("l", [(0, 0)], 1, 1)}, "two different markets"),
        ({"markets": "ab", "network": Network("l", [(0, 1)], np.inf, 1)}, "reactance"),
    ],
)
def test_bad_inputs_are_refused_in_plain_words(inputs, words):
    with pytest.raises(InvalidProblemError, match=words):
        duopoly(**inputs)


def test_every_keyword_input_is_tested_as_a_feature():
    others = {"demand", "marginal_cost", "power_exponent", "reach", "network", "node", "has_demand"}
    assert set(signature(Oligopoly).parameters) == {*FEATURES, *others}


def test_an_input_that_changes_nothing_is_no_feature():
    market = duopoly(
        tax=[0, 0],
        power_exponent=3,
        capacity=1e20,
        owners=["A", "B"],
        markets=["north"],
        limits=Limits(np.zeros((0, 2)), []),
    )
    assert market.features == {"linear_demand"}
    assert duopoly(tax=1).replace(tax=0).features == {"linear_demand"}


@pytest.mark.parametrize(
    ("demand", "features"),
    [
        (Demand.isoelastic(100, 2), {"isoelastic_demand"}),
        (Demand.linear([[100], [90]], 1), {"linear_demand", "own_demand"}),
        (
            Demand(np.array([[False], [True]]), np.array(100.0), np.array(2.0)),
            {"linear_demand", "isoelastic_demand", "own_demand"},
        ),
    ],
)
def test_the_curves_present_are_features(demand, features):
    assert Oligopoly(demand, [10, 10]).features == features


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_matrix, sparse.coo_array])
def test_a_limits_weights_may_be_of_any_sparse_kind(kind):
    market = duopoly(limits=Limits(kind([[1, 1]]), 30))
    assert solve_market(market).solution.x == pytest.approx([15, 15])
