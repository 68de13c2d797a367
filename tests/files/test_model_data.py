"""A model's text as a file, and its data from tables, long or wide."""

import json

import pytest

from app.files.extracts import make_model_data
from app.kinds.model.library import workbook_to_fill
from schemas.options import UploadOptions
from solvers.formulas.library import names, sample
from tests.files.samples import LIMIT, fault, offers, problem, request, solved, workbook

GRID = """
set Nodes                       # the places
set Hours = {1}
set Plants
param hours[Hours] default 1
param node[Plants]              # where the plant stands
param cost[Plants]              # of a unit of output
param load[Nodes, Hours] default 0
param tax default 0
var q[Plants] >= 0
q[g] + cost[g] + tax >= sum(load[n,h] for n in Nodes, h in Hours if node[g] == n)
  perp q[g] for g in Plants
"""
PLANTS = "Plant,Node,Cost (€/MWh)\nA,N,10\nB,S,20\n"
LOAD = {"N": {"Day": 5, "Night": 3}, "S": {"Day": 4, "Night": 2}}
DUOPOLY = """set F = 1..2
param c[F] = [1, 2]
param a = 9
var q[F] >= 0
q[i] + c[i] >= a perp q[i] for i in F
"""
PRODUCTS = "product,price,share,owner\nFizz,2,20%,Alder\nZing,3,30%,Birch\n"
LOGIT = {"model": "logit_merger", "set": ["price_coefficient=0.1"]}


def data_of(table, **options):
    options["data"] = [each.encode() for each in options.get("data", ())]
    return request(table, **options)["problem"].get("data")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_text_is_known_by_its_content(encoding, end):
    text = f"# Café\n{DUOPOLY}".replace("\n", end)
    assert request(text.encode(encoding)) == {"problem": {"kind": "model", "text": text}}


@pytest.mark.parametrize("hint", ["", "sep=,\n"])
def test_a_table_whose_heading_begins_with_var_is_no_model(hint):
    made = request(f"{hint}var cost,name\n5,A\n", intercept=9, slope=1)
    assert made["problem"]["kind"] == "cournot"


def test_a_text_with_a_slip_in_its_first_line_is_still_a_model():
    assert request(DUOPOLY.replace("set", "Set"))["problem"]["kind"] == "model"


def test_a_fault_in_the_text_has_its_line():
    assert "Line 2" in fault("var x\nx + >= 1 perp x", request, set=["a=1"]).detail


def test_set_gives_params_entries_and_sets():
    given = ["a=5%,c[2]=8", 'F=[1, 2, "x"]', "c[ x ]=-1e3"]
    assert data_of(DUOPOLY, set=given) == {"a": 0.05, "c": {"2": 8, "x": -1000}, "F": [1, 2, "x"]}
    in_json = json.dumps({"problem": {"kind": "model", "text": DUOPOLY, "data": {"a": 1}}})
    assert data_of(in_json, set=["a=2"]) == {"a": 2}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["a=1", "a=2"], "two values"),
        (["c[2]=1", 'c["2"]=2'], "two values"),
        (["a=0,5"], "Give a name and a value"),
        (["a"], "Give a name and a value"),
        (["c[1]=2", "c=3"], "given whole"),
        (["F=[1,"], "not JSON"),
    ],
)
def test_a_bad_setting_is_refused(given, words):
    assert words in fault(DUOPOLY, request, set=given).detail


def test_a_table_gives_a_library_model_its_data():
    assert request(PRODUCTS, **LOGIT) == {
        "problem": {
            "kind": "model",
            "library": "logit_merger",
            "data": {
                "Products": ["Fizz", "Zing"],
                "price": {"Fizz": 2, "Zing": 3},
                "share": {"Fizz": 0.2, "Zing": 0.3},
                "owner": {"Fizz": "Alder", "Zing": "Birch"},
                "price_coefficient": 0.1,
            },
        }
    }


@pytest.mark.parametrize(
    "table",
    [
        "Name;Price (€);Market share (%);Pre-merger owner\nFizz;2,0;20;Alder\nZing;3,0;30;Birch",
        "Drinks\n\nProducts,owner,share,price,Notes\nFizz,Alder,0.2,2,new\nZing,Birch,0.3,3,",
        ",price,share,owner\nFizz,2,0.2,Alder\nZing,3,0.3,Birch",
    ],
)
def test_the_same_table_as_people_write_it(table):
    assert request(table, **LOGIT) == request(PRODUCTS, **LOGIT)


@pytest.mark.parametrize(
    "load",
    [
        "node,hour,load\nN,Day,5\nN,Night,3\nS,Day,4\nS,Night,2",
        "Hours,Nodes,load\nDay,N,5\nDay,S,4\nNight,N,3\nNight,S,2",
        "Node,load Day,load Night\nN,5,3\nS,4,2",
        "Hour,load[N],load[S]\nDay,5,4\nNight,3,2",
        "Hour,load_N,load_S\nDay,5,4\nNight,3,2",
    ],
)
def test_long_and_wide_tables_agree(load):
    assert data_of(PLANTS, model=GRID, data=[load]) == {
        "Plants": ["A", "B"],
        "Nodes": ["N", "S"],
        "Hours": ["Day", "Night"],
        "node": {"A": "N", "B": "S"},
        "cost": {"A": 10, "B": 20},
        "load": LOAD,
    }


def test_a_workbook_has_a_sheet_for_each_table():
    book = workbook(
        About="Fill in the sheets",
        Plants=PLANTS,
        Hours="hour,hours\nDay,16\nNight,8",
        load="Nodes,Day,Night\nN,5,3\nS,4,2",
        Settings="name,value,meaning\ntax,2,on each unit\ncost[A],,",
        Spare="Nodes,Hours,load",
    )
    made = request(book, model=GRID)
    data = made["problem"]["data"]
    assert (data["load"], data["hours"], data["tax"]) == (LOAD, {"Day": 16, "Night": 8}, 2)
    assert "warnings" not in made


@pytest.mark.parametrize(
    "slopes",
    ["product,A,B\nA,-2,1\nB,0.5,-3", "Products,Products,slope\nA,A,-2\nA,B,1\nB,A,0.5\nB,B,-3"],
)
def test_a_param_over_one_set_twice(slopes):
    text = "set Products\nparam slope[Products, Products]\nvar x\nx = 1"
    assert data_of(slopes, model=text)["slope"] == {
        "A": {"A": -2, "B": 1},
        "B": {"A": 0.5, "B": -3},
    }


def test_a_set_of_pairs():
    text = "set Links\nparam c[Links]\nvar x[Links]\nx[i,j] = 2*c[i,j] for (i,j) in Links"
    data = data_of("from,to,c\n1,2,5\n2,3,inf", model=text, rename=["from=Links", "to=Links"])
    assert data == {"Links": [["1", "2"], ["2", "3"]], "c": {"1": {"2": 5}, "2": {"3": "inf"}}}


def test_a_param_over_an_empty_set_is_not_needed_and_plants_name_their_nodes():
    plants = "Plant,Node,Marginal cost,Capacity (MW)\nA,N,10,100\nB,N,20,100"
    result = solved(plants, model="power_market", set=["load=150"])
    assert result.model.values["price"] == {"N": {"1": pytest.approx(20)}}


def test_a_label_that_two_params_could_take_is_asked_about():
    found = fault("product,owner,A,B\nA,1,-2,1\nB,2,1,-2", request, model="linear_bertrand")
    assert ("rename", "A=slope A") in offers(found)


def test_a_missing_column_is_named_with_its_meaning():
    [found] = problem(request, "product,price,owner\nFizz,2,Alder", **LOGIT).errors
    assert "share (share of all possible buyers" in found.detail


def test_an_unknown_column_is_offered_as_what_is_missing():
    found = fault(PRODUCTS.replace("product", "Brand"), request, **LOGIT)
    assert offers(found)[0] == ("rename", "Brand=Products")
    misspelled = "product,price,share,owner,cost_savng\nA,2,0.2,X,0.1"
    found = fault(misspelled, request, other_columns="ignore", **LOGIT)
    assert offers(found)[0] == ("rename", "cost_savng=cost_saving")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Fizz,2,10%,Alder", "is in row 2 too"),
        (",2,10%,Alder", "no label"),
        ("Pop,cheap,10%,Alder", "not a number"),
    ],
)
def test_a_bad_row_is_refused_at_its_place(rows, words):
    found = fault(PRODUCTS + rows, request, **LOGIT)
    assert (words in found.detail, found.row) == (True, 4)


def test_rows_are_chosen_and_columns_made():
    table = "year,product,price,units,owner\n2019,A,2,20,1\n2019,B,3,30,Birch\n2020,A,4,25,1"
    data = data_of(table, where=["year == 2019"], column=["share = units/100"], **LOGIT)
    assert (data["share"], data["owner"]) == ({"A": 0.2, "B": 0.3}, {"A": "1", "B": "Birch"})


def test_doubts_about_the_data_are_warnings():
    made = request(PRODUCTS + "Pop,2,10%,ALDER", model="logit_merger", set=["price=3"])
    assert ["two values of owner" in made["warnings"][0], "no effect" in made["warnings"][1]] == [
        True,
        True,
    ]


def test_a_reading_alone_leaves_gaps_and_says_what_it_read():
    options = UploadOptions(model=GRID.replace("tax default 0", "tax"))
    answer = json.loads(make_model_data(options, LIMIT, PLANTS.encode())[1])
    assert answer["data"]["Plants"] == ["A", "B"]
    assert "set=tax=VALUE" in answer["notes"][-1]
    assert 'cost: 10 to 20, from column C ("Cost (€/MWh)").' in answer["what_was_read"]


@pytest.mark.parametrize("name", names())
def test_the_workbook_to_fill_in_reads_back_as_its_sample(name):
    read = solved(workbook_to_fill(name), model=name)
    stated = solved(
        json.dumps({"problem": {"kind": "model", "library": name, "data": sample(name)}})
    )
    assert read.model.values.keys() == stated.model.values.keys()
    assert (read.x, read.warnings) == (pytest.approx(stated.x), [])


def test_an_empty_workbook_names_what_it_needs():
    refused = problem(request, workbook_to_fill("logit_merger", with_sample=False), **LOGIT)
    assert ["The model needs" in each.detail for each in refused.errors] == [True] * 4


@pytest.mark.parametrize(("param", "value"), [("max_flow", "inf"), ("rateA", 0)])
def test_a_rating_of_zero_is_no_limit_unless_the_model_has_ratings_itself(param, value):
    model = f"set Lines\nparam {param}[Lines] default inf\nvar x >= 0\nx >= 1 perp x"
    made = request("line,rateA\nL1,0\nL2,5", model=model, rename=[f"rateA={param}"])
    assert made["problem"]["data"][param] == {"L1": value, "L2": 5}
