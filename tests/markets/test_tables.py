"""Firms are kept as tables on the way in and out, and behave as lists of models all the same."""

import copy
import gc
import json
import pickle

import pytest
from pydantic import ValidationError, field_validator

from app.errors import ApiError
from app.intake.field_errors import field_errors
from app.kinds import kind_named, solve_request
from app.solving.wire import table
from schemas.base import Input
from schemas.cournot.parts import Firm
from schemas.economics import FirmFigures, OwnerFigures, Sale
from schemas.economics_what_ifs import ProducerComparison
from schemas.request import SolveRequest
from schemas.result import Result
from schemas.table import Row, Tabular
from tests.markets.requests import example, firm, linear, market

TAXED = [{"name": "Tax", "changes": [{"kind": "tax", "amount": 1}]}]
# Fields out of order, and at their defaults.
ODD = market(
    linear(),
    {"capacity": 30, "tax": 0, "owner": "B", "marginal_cost": 1, "demand": linear(90)},
    {"owner": None, "power_exponent": 1.5, "power_cost": 2, "fixed_cost": -0.0},
    scenarios=TAXED,
)
PROBLEMS = [ODD, example("two_regions"), example("cement_merger"), example("river_basin")]


def read(problem, **fields):
    return SolveRequest.model_validate_json(json.dumps({"problem": problem, **fields}))


def test_no_model_is_built_for_a_firm():
    def count():
        kinds = (Firm, FirmFigures, OwnerFigures, ProducerComparison)
        gc.collect()
        return sum(type(each) in kinds for each in gc.get_objects())

    before = count()
    firms = [{"name": str(n), "quadratic_cost": 1, "owner": str(n // 2)} for n in range(5000)]
    request = read(market(linear(), scenarios=TAXED) | {"firms": firms})
    request.model_dump_json(exclude_defaults=True)
    result, _ = solve_request(request)
    economics = json.loads(result.model_dump_json())["economics"]
    assert count() == before
    assert [each["output"] for each in economics["firms"]] == result.x
    assert economics["owners"][-1]["firms"] == ["4998", "4999"]
    assert len(economics["scenarios"][0]["owners"]) == 2500


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_table_dumps_as_its_models_do(problem):
    models = SolveRequest.model_validate({"problem": problem})
    assert type(models.problem.firms) is list
    for options in ({"exclude_defaults": True}, {"exclude_unset": True}, {"exclude_none": True}):
        assert read(problem).model_dump_json(**options) == models.model_dump_json(**options)
    assert json.loads(read(problem).model_dump_json()) == models.model_dump(mode="json")
    assert read(problem) == models
    text = solve_request(read(problem))[0].model_dump_json()
    assert Result.model_validate_json(text).model_dump_json() == text


def test_the_fingerprint_is_that_of_the_first_release():
    assert read(market(linear(), firm(1, capacity=2, tax=0)), detail="full").model_dump_json(
        exclude_defaults=True
    ) == (
        '{"problem":{"kind":"cournot","demand":{"kind":"linear","intercept":100.0,"slope":1.0},'
        '"firms":[{"name":"A","marginal_cost":1.0,"capacity":2.0}]}}'
    )


@pytest.mark.parametrize(
    "firms",
    [
        [],
        [3],
        [{}],
        [{"name": ""}],
        [{"name": "A"}, {"name": "B", "taxx": 1}],
        [{"name": "A", "tax": "1"}, {"name": "B", "tax": True}],
        [{"name": "A", "capacity": 1, "min_output": 2}],
        [{"name": "A", "power_cost": 1}],
        [{"name": "A", "demand": {"kind": "linear", "intercept": 1, "slope": 0}}],
    ],
)
def test_a_table_refuses_what_its_models_do(firms):
    problem = market(linear()) | {"firms": firms}
    with pytest.raises(ValidationError) as as_table:
        read(problem)
    with pytest.raises(ValidationError) as as_models:
        SolveRequest.model_validate({"problem": problem})
    assert field_errors(as_table.value, SolveRequest) == field_errors(as_models.value, SolveRequest)


def test_changes_to_the_firms_of_a_request_hold():
    request = read(market(linear(), 10, 20))
    request.problem.firms[1].marginal_cost = 10
    request.problem.firms.append(Firm(name="C", marginal_cost=10))
    assert solve_request(request)[0].x == pytest.approx([22.5] * 3)
    assert len(json.loads(request.model_dump_json())["problem"]["firms"]) == 3


def test_a_result_can_be_copied_and_pickled():
    result, _ = solve_request(read(example("two_regions")))
    twins = [pickle.loads(pickle.dumps(result)), copy.deepcopy(result)]
    assert copy.copy(result.economics.firms) == result.economics.firms[:]
    assert twins == [result, result]


def test_what_a_table_would_skip_is_refused():
    class Checked(Row):
        size: int

        @field_validator("size")
        @classmethod
        def _any(cls, size):
            return size

    with pytest.raises(TypeError, match="use check"):
        type("Holder", (Input,), {"__annotations__": {"rows": Tabular[Checked]}})
    with pytest.raises(KeyError, match="pass_through"):
        table(Sale, market=["A"], quantity=[1.0], passthrough=[None])


def test_a_summary_is_the_full_answer_without_its_long_lists():
    summary, _ = solve_request(read(example("cement_merger"), detail="summary"))
    full = solve_request(read(example("cement_merger")))[0].model_dump()
    economics = full["economics"]
    gap = max(owner["best_response_gap"] for owner in economics["owners"])
    assert summary.economics.notes.pop().endswith(f"gap is {gap}.")
    points = economics["sweep"]["points"] if economics["sweep"] else []
    for part in (economics, *economics["scenarios"], *points):
        part.update(firms=[], owners=[])
    assert summary.model_dump() == full | {"x": [], "multipliers": [], "seconds": summary.seconds}
    with pytest.raises(ApiError, match="summary"):
        kind_named("cournot").table(summary, "firms")
