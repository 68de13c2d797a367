"""Admitting a request's JSON as the API does, with no server."""

import codecs
import json

import pytest

from app.admission import admit_job
from app.config import Config
from app.errors import ApiError
from app.intake.parsing import checked_json
from app.kinds import check_limits, solve_request
from app.limits import RequestLimits
from schemas.request import SolveRequest

IDENTITY = [[1, 0], [0, 1]]
SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [1, 1]}
DEMAND = {"kind": "linear", "intercept": 10, "slope": 1}


def affine(**fields):
    return {"problem": {"kind": "affine", "P": IDENTITY, "q": [1, 2]} | fields}


def market(**fields):
    return {"problem": {"kind": "cournot", "demand": DEMAND, "firms": [{"name": "Å"}]} | fields}


def admitted(body, **limits):
    """The request that a worker would read from the store."""
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    _, stored = admit_job(RequestLimits(**limits), False, data)
    return SolveRequest.model_validate_json(stored)


def refusal(body):
    with pytest.raises(ApiError) as caught:
        admitted(body)
    return caught.value.problem


@pytest.mark.parametrize(
    ("request_", "field", "words"),
    [
        (affine(P=[[1, 0], [0]]), "problem.P[1]", "has 1 entries; it needs 2"),
        (affine(P=[[1, 0]]), "problem.P", "must be square"),
        (affine(Q=[[1]]), "problem.Q", "must be square"),
        (affine(P=[[1, float("nan")], [0, 1]]), "problem.P[0][1]", "finite"),
        (affine(P=[[1, True], [0, 1]]), "problem.P[0][1]", "must be a number"),
        (affine(P=[1, 2]), "problem.P[0]", "must be a list"),
        (affine(P=1), "problem.P", "a list or an object"),
        (affine(q=[]), "problem.q", "at least 1"),
        (affine(lower="0"), "problem.lower", "a number or a list"),
        (affine(lower=[0]), "problem.lower", "give one number, or 2"),
        (affine(lower=[0, 3], upper=2), "problem.lower[1]", "above the upper bound"),
        (affine(lower=3, upper=[4, 2]), "problem.upper[1]", "above the upper bound"),
        (affine(upper=float("inf")), "problem.upper", "write null"),
        (affine(uper=1), "problem.uper", "Did you mean 'upper'?"),
        (affine(zzz=1), "problem.zzz", "The fields here are kind, P, Q"),
        (affine(P=SPARSE | {"rows": [0, 2]}), "problem.P.rows[1]", "below 2"),
        (affine(P=SPARSE | {"cols": [0]}), "problem.P.cols", "values has 2"),
        (affine(P=SPARSE | {"shape": [2, 10**12]}), "problem.P.shape", "it needs 2"),
        (affine(P=SPARSE | {"value": []}), "problem.P.value", "Did you mean 'values'?"),
        (affine(constraints={"A": [[1]]}), "problem.constraints.A[0]", "it needs 2"),
        (affine(constraints={"A": [[1, 1]], "upper": [1, 2]}), "problem.constraints.upper", "or 1"),
        (affine() | {"solver": {"start": [0]}}, "solver.start", "it needs 2"),
        (affine() | {"solver": {"Tolerence": 1}}, "solver.Tolerence", "'tolerance'?"),
        (affine(kind="afine"), "problem.kind", "'affine', 'random', 'cournot'"),
        ({"problem": {}}, "problem.kind", "required: one of 'affine'"),
        (market(demand=DEMAND | {"slop": 1}), "problem.demand.slop", "'slope'?"),
        (market(firms=[{"name": "A", "linear": 1}]), "problem.firms[0].linear", "Unknown field"),
        ([], "", "must be an object"),
        (b'{"problem": ', "", "not valid JSON"),
        (
            b'{"problem": {"firms": [{}, {"tax": 1, "t\\u0061x": 2}]}}',
            "problem.firms[1].tax",
            "twice",
        ),
        (json.dumps(market(), ensure_ascii=False).encode("cp1252"), "", "save the JSON as UTF-8"),
        (b"[" * 100_000, "", "GOLDEQ_MAX_DEPTH"),
    ],
)
def test_a_fault_is_named_at_its_field(request_, field, words):
    problem = refusal(request_)
    assert (problem.status, problem.errors[0].field) == (422, field)
    assert words in problem.errors[0].detail
    assert problem.errors[0].detail in problem.detail


def test_one_fault_in_a_union_gives_one_error_with_a_pointer():
    assert [error.pointer for error in refusal(affine(P=[[1, None], [0, 1]])).errors] == [
        "/problem/P/0/1"
    ]


@pytest.mark.parametrize(
    "request_",
    [
        affine(P=[["x"] * 500] * 500),
        affine(kind="x" * 100_000),
        affine(**{"x" * 100_000: 1}),
        affine(**{f"field{number}": 1 for number in range(10_000)}),
    ],
)
def test_an_error_never_echoes_much(request_):
    assert len(refusal(request_).model_dump_json()) < 5000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_other_unicode_encodings_read_the_same(encoding):
    text = json.dumps(market(), ensure_ascii=False, indent=2).replace("\n", "\r\n")
    assert admitted(text.encode(encoding)).problem.firms[0].name == "Å"


def test_a_big_endian_mark_is_read():
    body = codecs.BOM_UTF16_BE + json.dumps(affine()).encode("utf-16-be")
    assert admitted(body).problem.q == [1, 2]


def test_punctuation_inside_a_name_is_not_structure():
    name = '[{"name": 1, "name": \\' * 9
    assert admitted(market(firms=[{"name": name}])).problem.size == 1


def test_huge_bounds_never_cross():
    assert admitted(affine(lower=1e20, upper=[0, None])).problem.q


@pytest.mark.parametrize(
    ("request_", "setting"),
    [
        ({"problem": {"kind": "random", "size": 10**400}}, "MAX_RANDOM_SIZE"),
        (affine(constraints={"A": SPARSE | {"shape": [10**12, 2]}, "upper": 1}), "MAX_CONSTRAINTS"),
        (affine() | {"solver": {"max_iterations": 10**10}}, "MAX_ITERATIONS"),
        (affine() | {"solver": {"time_limit": 1e300}}, "MAX_TIME_LIMIT"),
        (market(sweep={"parameter": "tax", "values": [0] * 1001}), "MAX_WHAT_IFS"),
        (market(limits=[{"name": str(n), "max": 1} for n in range(201)]), "MAX_SHARED_LIMITS"),
        (
            market(demand=None, markets=[{"name": str(n), "demand": DEMAND} for n in range(2001)]),
            "MAX_MARKETS",
        ),
        (
            market(
                firms=[{"name": str(n)} for n in range(2000)],
                sweep={"parameter": "tax", "values": [0] * 1000},
            ),
            "MAX_MARKET_ROWS",
        ),
    ],
)
def test_a_request_that_is_short_but_asks_for_much_is_over_a_named_limit(request_, setting):
    with pytest.raises(ApiError, match=f"GOLDEQ_{setting}"):
        admitted(request_)


@pytest.mark.parametrize(
    ("limits", "request_"),
    [
        ({"max_variables": 1}, affine()),
        ({"max_firms": 1}, market(firms=[{"name": n} for n in "AB"])),
    ],
)
def test_a_limit_can_be_lowered(limits, request_):
    with pytest.raises(ApiError, match=r"asks for 2 .*; the limit is 1 "):
        admitted(request_, **limits)


def test_values_are_counted_before_parsing():
    with pytest.raises(ApiError, match="GOLDEQ_MAX_VALUES"):
        admitted(b"[" + b"[]," * 300, max_values=1000)


def test_the_defaults_admit_a_dense_2000_square_p_and_q_and_a_million_sparse_variables():
    limits, number, index = RequestLimits(), len("-1.2345678901234567e-05, "), len("999999, ")
    dense_values, sparse_entries = 2 * 2000**2, 5 * 10**6 + 10**6
    vectors = 3 * 10**6
    assert dense_values * number < limits.max_body_bytes
    assert sparse_entries * (2 * index + number) + vectors * number < limits.max_body_bytes
    assert max(dense_values, 3 * sparse_entries + vectors) < limits.max_values
    assert limits.max_variables >= 10**6


def test_the_defaults_admit_as_many_firms_as_they_state():
    config, share = Config(), 1000
    firms = [
        {"name": f"Plant number {n:07}", "marginal_cost": 1 / 3, "capacity": 1 / 7, "tax": 1 / 9}
        for n in range(config.max_firms // share)
    ]
    body = json.dumps(market(firms=firms)).encode()
    scaled = {name: getattr(config, name) // share for name in ("max_values", "max_result_bytes")}
    submission, _ = admit_job(RequestLimits(**scaled), False, body)
    resting = admit_job(RequestLimits(), False, json.dumps(market()).encode())[0].memory_bytes
    assert len(body) * share < config.max_body_bytes
    assert resting + (submission.memory_bytes - resting) * share < 4 * 2**30


@pytest.mark.parametrize(
    ("last", "field", "words"),
    [
        ('{"name": "A", "n\\u0061me": "B"}', "problem.firms[6000].name", "given twice"),
        ('{"name": "]]\\"]]", "tax": ' + "[" * 13 + "]" * 13 + "}", "", "nested too deeply"),
        ('{"name": "A",}', "", "not valid JSON"),
    ],
)
def test_a_fault_is_found_behind_many_objects(last, field, words):
    firms = [{"name": f'[{{"{n}\\'} for n in range(6000)]
    assert admitted(market(firms=firms)).problem.size == 6000
    problem = refusal(json.dumps(market(firms=[*firms, 0])).replace(" 0]", f" {last}]").encode())
    assert (problem.errors[0].field, words in problem.detail) == (field, True)


def test_periods_count_against_the_variables():
    firms, periods = ([{"name": str(n)} for n in range(count)] for count in (10, 11))
    request = SolveRequest.model_validate(market(firms=firms, periods=periods))
    check_limits(request, RequestLimits(max_variables=110))
    with pytest.raises(ApiError, match="GOLDEQ_MAX_VARIABLES"):
        check_limits(request, RequestLimits(max_variables=109))


PLANTS = [
    {"name": f"Plant {n}", "marginal_cost": 1 / (n + 3), "quadratic_cost": 1 / 3, "capacity": 7 / 3}
    for n in range(200)
]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"sweep": {"parameter": "tax", "values": [0.1, 0.2]}},
        {"demand": None, "markets": [{"name": name, "demand": DEMAND} for name in "ABC"]},
        {"periods": [{"name": f"Hour {n}"} for n in range(20)]},
        {
            "demand": {"kind": "observed", "shape": "linear", "price": 50, "elasticity": 1.5},
            "firms": [{"name": f"Plant {n}", "observed_output": 9 / (n + 7)} for n in range(200)],
        },
    ],
    ids=["plain", "what-ifs", "markets", "periods", "calibrated"],
)
def test_the_estimate_of_a_result_is_a_little_above_its_size(fields):
    """A field added to a market's answer fails this, until `_result_bytes` allows for it."""
    request = market(**{"firms": PLANTS} | fields)
    size = len(solve_request(admitted(request))[0].model_dump_json())
    assert admitted(request, max_result_bytes=int(1.6 * size))
    with pytest.raises(ApiError, match="GOLDEQ_MAX_RESULT_BYTES"):
        admitted(request, max_result_bytes=size)


@pytest.mark.parametrize("before", ["1, null, true", '"a,b", [1, 2], 3', '{"a": 1, "b": 2}, [], 3'])
def test_a_field_given_twice_is_placed_after_entries_of_any_type(before):
    body = f'{{"requests": [{before}, {{"detail": 1, "detail": 2}}]}}'.encode()
    with pytest.raises(ApiError) as caught:
        checked_json(body, RequestLimits())
    assert caught.value.problem.errors[0].pointer.endswith("/requests/3/detail")
