"""The report claims what the certificate proves, and no more."""

import pytest

from app.cli.solve_report import print_report
from app.cli.solve_tables import PlainConsole
from tests.markets.requests import equilibrium, linear, market


@pytest.fixture
def result():
    scenarios = [{"name": "Tax", "changes": [{"kind": "tax", "amount": 1}]}]
    sweep = {"parameter": "tax", "values": [2]}
    return equilibrium(market(linear(), 10, 20, scenarios=scenarios, sweep=sweep))


@pytest.mark.parametrize(
    ("unique", "verdict", "target", "mentions"),
    [
        (True, "There is exactly one equilibrium.", "of it,", 0),
        (None, "Uniqueness is not proved", "of an equilibrium,", 0),
        (False, "There are several equilibria.", "of an equilibrium,", 3),
    ],
)
def test_uniqueness(result, capsys, unique, verdict, target, mentions):
    for part in (result.certificate, *result.economics.scenarios, *result.economics.sweep.points):
        part.unique = unique
    print_report(PlainConsole(), result)
    text = capsys.readouterr().out
    assert verdict in text
    assert target in text
    assert text.count("several equilibria") == mentions


def test_a_null_gap_is_not_called_unbounded(result, capsys):
    result.economics.owners[0].best_response_gap = None
    print_report(PlainConsole(), result)
    assert "has no bound, or was not found" in capsys.readouterr().out


def test_a_run_that_starts_at_its_answer_quotes_no_step_count(result, capsys):
    at_answer = equilibrium(market(linear(), 10, 10), start=[30, 30])
    assert at_answer.certificate.rate.iterations_needed == 0
    print_report(PlainConsole(), at_answer)
    assert "certified rate" not in capsys.readouterr().out
    print_report(PlainConsole(), result)
    assert "certified rate" in capsys.readouterr().out
