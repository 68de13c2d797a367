"""Two values for one thing are refused, order never matters, and no option passes unheeded."""

import json
from itertools import permutations

import pytest

from app.errors import ApiError
from app.files.options import gather
from schemas.options import Option, UploadOptions
from tests.files.samples import ARRAYS, LINEAR, fault, npz, request, solved, table, workbook, xlsx

PLAIN = "name,owner,mc,capacity\nFenwick,Alder,10,60\nTarn,Birch,20,60\nHolt,Cedar,30,60\n"
FUELS = "name,fuel,heat rate\nFenwick,Gas,7\nTarn,Coal,10\n"
HOURS = b"period,price,quantity,elasticity\nDay,50,100,0.5\n"


def warnings(data, **options):
    return request(data, **options).get("warnings", [])


def test_every_option_says_how_it_is_presented():
    for name, field in UploadOptions.model_fields.items():
        assert field.description
        assert Option.of(UploadOptions, name).group


@pytest.mark.parametrize("option", ["forward", "conduct"])
def test_a_bare_number_serves_the_unnamed_in_any_order(option):
    for texts in permutations(["Alder=1", "0.5", "Birch=0,Alder=1"]):
        owners = request(PLAIN, **LINEAR, **{option: texts})["problem"]["owners"]
        assert {each["name"]: each[option] for each in owners} == {
            "Alder": 1,
            "Birch": 0,
            "Cedar": 0.5,
        }


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PLAIN, {"forward": ["Alder=7", "Alder=2"]}),
        (PLAIN, {"forward": ["7", "2"]}),
        (PLAIN, {"conduct": ["Alder,Birch=0", "Birch=1"]}),
        (PLAIN, {"conduct": ["Alder=0", "ALDER=1"], "similar_owners": "join"}),
        (FUELS, {"cost": ["Gas=50,gas=30,Coal=10"]}),
        (FUELS, {"fuel_price": ["Gas=5,Coal=1", "G.A.S=3"]}),
        (PLAIN, {"rename": ["mc=tax", "MC=fixed_cost"]}),
        (PLAIN, {"rename": ["mc=tax", "column C=fixed_cost"]}),
        (npz(**ARRAYS, b=[1, 1]), {"rename": ["b=lower", "b=upper"]}),
    ],
)
def test_two_values_for_one_thing_are_refused(data, options):
    assert "two values" in fault(data, request, **LINEAR, **options).detail


def test_one_value_twice_is_no_conflict():
    options = {"cost": ["Gas=50,gas=50.0,Coal=10"], "rename": ["name=plant", "A=name"]}
    assert warnings(FUELS, **LINEAR, **options) == []
    given = [("slope", "1"), ("slope", "1.0"), ("merge", "A,B"), ("merge", "A,B")]
    assert gather(UploadOptions, given) == UploadOptions(slope=1, merge=["A,B"])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("slope", ["1", "2"]),
        ("periods", [b"a", b"b"]),
        ("request", ['{"solver": {"tolerance": 0.1}}', '{"solver": {"tolerance": 0.2}}']),
        ("request", ['{"problem": {"limits": []}}', '{"problem": {"limits": [1]}}']),
    ],
)
def test_an_option_given_twice_is_refused(name, values):
    with pytest.raises(ApiError, match=f"{name}: .* two values"):
        gather(UploadOptions, [(name, value) for value in values])


def test_requests_are_merged_in_any_order():
    limit = {"problem": {"limits": [{"name": "K", "max": 10}]}}
    for parts in permutations([limit, {"solver": {"tolerance": 1e-9}}]):
        merged = gather(UploadOptions, [("request", json.dumps(each)) for each in parts]).request
        assert json.loads(merged) == limit | {"solver": {"tolerance": 1e-9}}
        assert solved(PLAIN, **LINEAR, request=merged).economics.markets[0].price == pytest.approx(
            90
        )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *{"sheet": "Nowhere", "decimal": "comma", "hidden": "skip", "merged": "repeat"}.items(),
        *{"percent": "number", "other_columns": "ignore", "other_sheets": "ignore"}.items(),
        *{"repeated_names": "number", "blank_owners": "above", "similar_owners": "join"}.items(),
        *{"cost_shape": "proportional", "empty": ["n/a"], "ignore": ["periods:Month"]}.items(),
        *{"skip_rows": ["40"], "keep_rows": ["2"], "rename": ["lines:x=reactance"]}.items(),
    ],
)
def test_an_option_without_effect_gets_a_warning(name, value):
    [warning] = warnings(PLAIN, **LINEAR, **{name: value})
    assert f"The option {name}=" in warning


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (PLAIN, LINEAR | {"skip_rows": ["2,40"]}, "option skip_rows=40 had"),
        (PLAIN, {"periods": HOURS, "price": 500}, "price=500 had"),
        (PLAIN, {"periods": HOURS, "price": 50}, "price=50 had"),
        (PLAIN, LINEAR | {"conduct": ["0.5", "Alder,Birch,Cedar=0"]}, "conduct=0.5 had"),
        (PLAIN, LINEAR | {"rename": ["mc=tax"], "ignore": ["C"]}, "rename=mc=tax had"),
        (FUELS, LINEAR | {"cost": ["Gas=5,Coal=3", "9"]}, "option cost=9 had"),
        ("name,fuel,mc\nA,Gas,1\nB,Oil,", LINEAR | {"cost": ["Gas=5,Oil=3"]}, "cost=Gas=5 had"),
        ("name,mc,intercept,slope\nA,1,9,1", LINEAR, "intercept=100 had"),
        ("name,mc,conduct\nA,1,0", LINEAR | {"conduct": ["1"]}, "conduct replaces"),
        ("name,output,price,margin\nA,5,9,0.5", {"price": 8}, "table's price is not used"),
        (
            PLAIN,
            LINEAR | {"method": "gra", "request": {"solver": {"method": "auto"}}},
            "solver.method",
        ),
        (xlsx(), LINEAR | {"encoding": "cp1251"}, "encoding=cp1251"),
        (npz(**ARRAYS), {"header_row": 2}, "header_row=2"),
    ],
)
def test_a_part_without_effect_is_named(data, options, words):
    assert words in " ".join(warnings(data, **options))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("name;mc\nA;1,200", {"decimal": "comma", "header_row": 1, "encoding": "cp1251"}),
        ("name,mc,Built\nA,5%,1990", {"percent": "number", "other_columns": "ignore"}),
        ("name,mc\nA,1\nMean,2\nB,3", {"keep_rows": ["3"], "skip_rows": ["4-9"]}),
        ("name,owner,mc\nA,X,1\nA,,1", {"repeated_names": "number", "blank_owners": "above"}),
        ("name,owner,mc\nA,X,1\nB,x,1", {"similar_owners": "separate", "leader": ["X"]}),
        ("name,observed output\nA,5", {"cost_shape": "proportional", "tax": ["1"]}),
        (workbook(F="name,mc\nA,1", Periods="name,hours\nD,1"), {"other_sheets": "ignore"}),
    ],
)
def test_an_option_that_settles_something_gets_none(data, options):
    assert warnings(data, **LINEAR, **options) == []


def test_a_table_with_every_column_ignored_is_refused():
    assert "no column" in fault("name,mc\nA,1", ignore=["name", "mc"]).detail


def test_a_loop_beside_a_separate_line_needs_reactances():
    lines = b"from,to\n1,2\n2,3\n3,1\n4,5"
    assert "reactance" in fault("name,bus,mc\nA,1,1", lines=lines).detail
    assert "no loop" in " ".join(table("name,bus,mc\nA,1,1", lines=b"from,to\n1,2\n2,3")["notes"])
