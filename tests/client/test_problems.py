"""The forms in which the client takes a problem, as JSON and in binary."""

import copy

import numpy as np
import pytest
from scipy import sparse

import schemas.request
from goldeq import Client, ServiceError, encoding
from goldeq.schemas.request import SolveRequest
from tests.markets.requests import example, linear, market
from tests.support.requests import small, small_answer

P = np.array([[2, 1, 0], [0, 4, 0], [0, 0, 1]])


@pytest.fixture(params=["json", "binary"])
def route(request, monkeypatch):
    """Send even a small problem by each route."""
    if request.param == "binary":
        monkeypatch.setattr(encoding, "BINARY_FROM_NUMBERS", 1)
    return "/v1/jobs" if request.param == "json" else "/v1/uploads"


def affine(**fields):
    return {"kind": "affine", "P": P, "q": [-4, -8, -3]} | fields


@pytest.mark.parametrize(
    "matrix",
    [
        P.tolist(),
        list(P),
        P,
        np.asfortranarray(P, dtype=np.float32),
        sparse.csr_array(P),
        sparse.csc_matrix(P),
        sparse.dok_array(P),
        sparse.coo_array(([1, 1, 1, 4, 1], ([0, 0, 0, 1, 2], [0, 0, 1, 1, 2]))),
        {"shape": (3, 3), "rows": [0, 0, 1, 2], "cols": [0, 1, 1, 2], "values": P[P != 0]},
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_each_kind_of_matrix(proxy, route, matrix):
    with Client(proxy.url, trust_env=False) as client:
        assert client.solve(affine(P=matrix)).result.x == pytest.approx([1, 2, 3])
    assert proxy.calls[0] == ("POST", route)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"q": np.array([[-4], [-8], [-3]])}, [1, 2, 3]),
        ({"lower": -np.inf, "upper": np.float32(2.5)}, [1, 2, 2.5]),
        ({"upper": np.array([np.inf, 1, np.inf])}, [1.5, 1, 3]),
        ({"upper": [None, 1, np.inf], "lower": np.array([None, 0, 4])}, [1.5, 1, 4]),
        ({"Q": sparse.coo_array((3, 3))}, [1, 2, 3]),
        ({"Q": np.diag([0, 0, 2])}, [1, 2, 1]),
        ({"constraints": {"A": np.array([[0, 0, 1]]), "upper": np.array([2])}}, [1, 2, 2]),
        (
            {"constraints": {"A": sparse.csr_array(np.eye(3)[1:]), "lower": [3, -np.inf]}},
            [0.5, 3, 3],
        ),
    ],
)
def test_vectors_bounds_and_constraints(client, fields, x):
    problem = affine(**fields)
    before = repr(problem)
    assert client.solve(problem).result.x == pytest.approx(x)
    assert repr(problem) == before


@pytest.mark.usefixtures("route")
def test_fields_join_those_of_a_whole_request(client):
    request = {"problem": affine(), "solver": {"method": "gra", "max_iterations": 9}}
    solver = {"max_iterations": np.int64(0), "start": np.array([7, 8, 9])}
    result = client.solve(request, solver=solver).result
    assert (result.method, result.status, result.x) == ("gra", "iteration_limit", [7, 8, 9])


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    "fields",
    [
        {"upper": np.array([1, np.nan, 1])},
        {"upper": [1, np.nan, None]},
        {"lower": np.inf},
        {"lower": np.array([0])},
        {"P": np.full((3, 3), np.inf)},
        {"P": [[1, 2, 3], [1], [1]]},
        {"P": [["1"] * 3] * 3},
        {"P": np.eye(2)},
        {"q": np.eye(3)},
        {"constraints": {"A": np.ones(3), "upper": 1}},
    ],
)
def test_bad_data_is_refused(client, fields):
    with pytest.raises(ServiceError) as refused:
        client.solve(affine(**fields))
    assert refused.value.problem.status == 422
    assert next(iter(fields)) in str(refused.value)


@pytest.mark.parametrize(
    "problem",
    [affine(P=P * 1j), affine(upper=np.ma.masked_less([1, 2, 3], 2)), affine(Q=len), "a.json"],
)
def test_what_no_request_can_hold_is_a_type_error(client, problem):
    with pytest.raises(TypeError):
        client.solve(problem)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("model", [SolveRequest, schemas.request.SolveRequest])
def test_models_under_either_name(client, model):
    request = model.model_validate(small())
    assert client.solve(request).result.x == pytest.approx(small_answer())
    assert client.solve(request.problem).result.x == pytest.approx(small_answer())


def test_a_market_as_a_model_and_with_numpy_numbers(client):
    as_dict = {"problem": example("two_regions")}
    as_model = SolveRequest.model_validate_json(SolveRequest(**as_dict).model_dump_json())
    before = copy.deepcopy(as_dict)
    assert client.solve(as_model).result.economics == client.solve(as_dict).result.economics
    assert as_dict == before
    duopoly = market(linear(np.int64(100)), *np.array([10, 10], dtype=np.float32))
    assert client.solve(duopoly).result.x == pytest.approx([30, 30])


def test_a_large_problem_goes_in_binary_and_a_lost_answer_makes_no_second_job(proxy):
    rng = np.random.default_rng(0)
    matrix, x = 30 * np.eye(200) + rng.normal(size=(200, 200)), rng.normal(size=200)
    with Client(proxy.url, trust_env=False) as client:
        known = {job.id for job in client.jobs().jobs}
        proxy.faults, proxy.calls = ["lose"], []
        job = client.solve({"kind": "affine", "P": matrix, "q": -matrix @ x})
        assert proxy.calls[:2] == [("POST", "/v1/uploads")] * 2
        assert {job.id for job in client.jobs().jobs} - known == {job.id}
    assert job.result.x == pytest.approx(x)
