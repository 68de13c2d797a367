"""The report claims what the certificate proves, and no more."""

import pytest

from tests.markets.requests import linear, market
from tests.reports.reading import printed, solved


@pytest.fixture
def answered():
    scenarios = [{"name": "Tax", "changes": [{"kind": "tax", "amount": 1}]}]
    sweep = {"parameter": "tax", "values": [2]}
    return solved(market(linear(), 10, 20, scenarios=scenarios, sweep=sweep))


@pytest.mark.parametrize(
    ("unique", "verdict", "target", "mentions"),
    [
        (True, "There is exactly one equilibrium.", "of it,", 0),
        (None, "Uniqueness is not proved", "of an equilibrium,", 0),
        (False, "There are several equilibria.", "of an equilibrium,", 3),
    ],
)
def test_uniqueness(answered, unique, verdict, target, mentions):
    request, result = answered
    for part in (result.certificate, *result.economics.scenarios, *result.economics.sweep.points):
        part.unique = unique
    text = printed(request, result)
    assert verdict in text
    assert target in text
    assert text.count("several equilibria") == mentions


def test_a_null_gap_is_not_called_unbounded(answered):
    request, result = answered
    result.economics.owners[0].best_response_gap = None
    assert "has no bound, or was not found" in printed(request, result)


def test_a_run_that_starts_at_its_answer_quotes_no_step_count(answered):
    request, at_answer = solved(market(linear(), 10, 10), solver={"start": [30, 30]})
    assert at_answer.certificate.rate.iterations_needed == 0
    assert "certified rate" not in printed(request, at_answer)
    assert "certified rate" in printed(*answered)
