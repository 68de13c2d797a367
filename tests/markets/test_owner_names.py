"""Which spellings make one owner, and which only get a warning."""

import json

import pytest
from pydantic import ValidationError

from app.intake.packing import essence
from app.kinds import solve_request
from schemas.request import SolveRequest
from tests.markets.requests import equilibrium, firm, linear, market, merger, owners, scenario

SAME = ["Élm Co ", " Élm  Co", "E\u0301lm Co", "Élm\xa0Co", "Élm Co\u200b", "Élm\tCo"]


def three_plants(twin, **fields):
    return market(linear(), firm(10, owner=twin), firm(10, owner="Élm Co"), firm(10), **fields)


@pytest.mark.parametrize("twin", SAME)
def test_spacing_and_unicode_form_make_no_second_owner(twin):
    result = equilibrium(three_plants(twin))
    assert result.economics.markets[0].price == pytest.approx(40)
    assert [owner.name for owner in result.economics.owners] == ["Élm Co", "C"]
    assert result.warnings == []
    from_models = SolveRequest.model_validate({"problem": three_plants(twin)})
    assert from_models.problem.firm_owners() == ["Élm Co", "Élm Co", "C"]


def test_an_owner_with_one_spelling_keeps_it():
    problem = market(linear(), firm(10, owner="Elm "), 10, owners=owners(Elm={"forward": 30}))
    result = equilibrium(problem)
    assert [owner.name for owner in result.economics.owners] == ["Elm ", "B"]
    assert result.x == pytest.approx([50, 20])


def test_a_plant_with_no_owner_joins_the_owner_of_its_name():
    result = equilibrium(market(linear(), firm(10, name="Elm "), firm(20, owner="Elm")))
    assert result.x == pytest.approx([45, 0])


@pytest.mark.parametrize(
    ("change", "price"),
    [
        (merger(" Élm Co", "C "), 55),
        (merger("Élm Co ", "Élm Co"), 40),
        ({"kind": "transfer", "firms": ["C"], "owner": "Élm  Co"}, 55),
        ({"kind": "exit", "owners": ["E\u0301lm Co"]}, 55),
    ],
)
def test_a_what_if_finds_the_owner_in_any_spacing(change, price):
    after = scenario(three_plants("Élm Co "), change)
    assert after.markets[0].price.after == pytest.approx(price)


@pytest.mark.parametrize(
    ("said", "complaint"),
    [
        (owners(C={"stakes": {"C ": 0.5}}), "its own profit"),
        (owners(C={"stakes": {"Élm Co": 0.5, "Élm Co ": 0.2}}), "spelled in two ways"),
        ([{"name": "C"}, {"name": "C "}], "Two owners are named"),
    ],
)
def test_two_spellings_do_not_slip_past_a_check(said, complaint):
    with pytest.raises(ValidationError, match=complaint):
        SolveRequest.model_validate({"problem": three_plants("Élm Co", owners=said)})


@pytest.mark.parametrize("twin", ["ÉLM CO ", "Élm Co.", "Éｌｍ Co"])
def test_owners_that_look_alike_stay_rivals_with_a_warning(twin):
    result = equilibrium(three_plants(twin))
    assert result.economics.markets[0].price == pytest.approx(32.5)
    assert result.warnings == [f"{twin!r} and 'Élm Co' are taken as two different owners."]
    assert result.warnings[0] in result.economics.notes


def test_many_look_alikes_are_counted():
    firms = [firm(10, owner="Elm" + "." * dots) for dots in range(9)]
    assert equilibrium(market(linear(), *firms)).warnings[-1].startswith("So are 3 more")


def test_a_request_s_warnings_reach_its_result_and_leave_its_identity_alone():
    plain = {"problem": market(linear(), 10)}
    warned = SolveRequest.model_validate_json(json.dumps(plain | {"warnings": ["No costs."]}))
    assert solve_request(warned)[0].warnings == ["No costs."]
    assert essence(warned) == essence(SolveRequest.model_validate(plain))
