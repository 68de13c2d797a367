"""Other people's headings: the sure ones are read, and the doubtful ones are asked about."""

import pytest

from tests.files.samples import (
    CLEAN,
    FIRMS,
    LINEAR,
    column,
    fault,
    firms,
    offers,
    preview,
    problem,
    request,
    table,
    workbook,
)

BODY = CLEAN.partition("\n")[2]


@pytest.mark.parametrize(
    "header",
    [
        "Station Name,Marginal_Cost_EURperMWh,Installed Capacity (MW)",
        "generator,marginal_cost,p_nom",
        "UNIT NAME,SRMC £/MWh,Net capacity in MW",
        "Resource,MarginalCostUSD,PMax MW",
        "Company.Name,Marginal.cost....MWh.,Capacity..MW.",
        "id,mc,max_p_mw",
        "Kraftwerk,Grenzkosten,Nettoleistung in MW",
    ],
)
def test_common_headings_are_read_with_a_note(header):
    read = table(f"{header}\n{BODY}")
    assert read["firms"] == FIRMS
    assert any("as capacity" in note for note in read["notes"])


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        ("Total cost", "marginal_cost"),
        ("Average variable cost", "marginal_cost"),
        ("Price", "marginal_cost"),
        ("cp1_eur_per_mw", "marginal_cost"),
        ("Gross capacity (MW)", "capacity"),
        ("Leistung [MW]", "capacity"),
        ("Output", "capacity"),
        ("Kiln capacity (kt/yr)", "capacity"),
        ("Mine capacity", "capacity"),
        ("Factory capacity", "capacity"),
        ("Marginal cost incl. fuel and CO2", "marginal_cost"),
        ("Installed", "capacity"),
        ("Pmin", "min_output"),
        ("Carbon tax", "tax"),
    ],
)
def test_a_doubtful_heading_is_offered_and_never_dropped_unseen(heading, field):
    data = f"name,{heading}\nAlder,20\nBirch,30\n"
    found = fault(data, other_columns="ignore")
    assert offers(found)[0] == ("rename", f"{heading}={field}")
    assert offers(found)[-1] == ("ignore", heading)
    assert column(data, field, rename=[f"{heading}={field}"]) == [20, 30]


@pytest.mark.parametrize(
    "heading",
    ["Capacity factor", "Capital cost", "Start cost", "p_max_pu", "Fixed O&M $/kW-yr", "Gross MW"],
)
def test_other_columns_are_dropped_and_listed(heading):
    data = f"name,capacity,Country,{heading}\nAlder,20,X,0.5\n"
    assert offers(fault(data)) == [("other_columns", "ignore")]
    read = table(data, other_columns="ignore")
    assert read["firms"] == [{"name": "Alder", "capacity": 20}]
    assert f'column C ("Country") and column D ("{heading}")' in read["notes"][0]


def test_owners_under_an_unknown_heading_are_not_dropped():
    data = "name,mc,Haltija\nNorth,1,Alder Ltd\nSouth,2,Alder Ltd\n"
    assert offers(fault(data, other_columns="ignore"))[0] == ("rename", "Haltija=owner")


def test_two_capacities_need_a_choice_unless_one_is_named():
    data = "name,Installed capacity,Net capacity\nAlder,110,100\n"
    assert offers(fault(data, other_columns="ignore")) == [
        ("ignore", "column B"),
        ("ignore", "column C"),
    ]
    assert column(data, "capacity", rename=["C=capacity"], other_columns="ignore") == [100]


@pytest.mark.parametrize(
    "header", ["Company,Station", "Firm,Plant", "Utility Name,Plant Name", "company,id"]
)
def test_a_company_beside_a_station_is_its_owner(header):
    assert firms(f"{header}\nAlder,North\nAlder,South\n") == [
        {"owner": "Alder", "name": name} for name in ("North", "South")
    ]


def test_a_company_that_repeats_is_the_owner_of_plants_under_an_unknown_heading():
    data = "Company,Voimala,mc\nAlder,North,1\nAlder,South,2\n"
    assert offers(fault(data, other_columns="ignore"))[0] == ("rename", "Voimala=name")
    assert column(data, "owner", rename=["Voimala=name"]) == ["Alder", "Alder"]


@pytest.mark.parametrize(
    "data",
    [
        '"","name","mc"\n"1","Alder",10\n"2","Birch",20\n',
        ",name,mc\n0,Alder,10\n7,Birch,20\n",
        "Unnamed: 0,name,mc\n9,Alder,10\n4,Birch,20\n",
        '"name" "mc"\n"1" "Alder" 10\n"2" "Birch" 20\n',
        '"name"\t"mc"\n"1"\t"Alder"\t10\n"2"\t"Birch"\t20\n',
        ",mc\nAlder,10\nBirch,20\n",
        '"name","mc"\n"Alder",10\n"Birch",20\nNA,NA\n',
    ],
)
def test_what_r_and_pandas_write(data):
    assert firms(data) == [
        {"name": "Alder", "marginal_cost": 10},
        {"name": "Birch", "marginal_cost": 20},
    ]


def test_na_is_empty_except_as_a_name():
    read = table("name,owner,mc,capacity\nNA,NA,1,NA\nBirch,NA,2,5\n")
    assert read["firms"][0] == {"name": "NA", "marginal_cost": 1}
    assert 'Read "NA" as an empty cell in column D ("capacity"), row 2.' in read["notes"]
    assert "no limit" in read["warnings"][0]


def test_a_header_with_no_known_heading_is_found_by_its_shape():
    data = "Voimalat 2024\nLaji;Nimi;Teho (MW)\nA;Ylä;1,5\nA;Ala;2,5\n"
    assert preview(data)["header_row"] == 2
    named = ["B=name", "C=capacity"]
    assert column(data, "capacity", rename=named, other_columns="ignore") == [1.5, 2.5]


def test_a_row_of_group_headings_is_not_the_header():
    assert firms(f"Station,Fuel,Type\n{CLEAN}") == FIRMS


def test_the_first_answer_names_all_that_is_needed():
    data = (
        "Operator;Plant;Fuel;Capacity;Town;Built\n"
        "Alder;North;Gas;500;X;1990\n;North;Gas;-1;X;1991\nALDER;South;Coal;-3;Y;1992\n"
        "Birch;East;Coal;tbc;Y;1993\n"
    )
    refused = problem(request, data)
    *in_table, demand = refused.errors
    assert [(each.rows, offers(each)[0]) for each in in_table] == [
        ([1], ("rename", "Operator=owner")),
        ([1], ("other_columns", "ignore")),
        ([5], ("skip_rows", "5")),
        ([3], ("repeated_names", "number")),
        ([4], ("similar_owners", "join")),
        ([3, 4], ("skip_rows", "3,4")),
    ]
    assert demand.pointer == "/problem/demand"
    assert refused.warnings[-1].endswith('"Gas" and "Coal". (Option: cost=CATEGORY=NUMBER)')


def test_the_sheet_with_common_headings_is_chosen_over_notes():
    data = workbook(Notes="Fuel,Type\nx,y", List="Station,Installed capacity\nNorth,5")
    assert firms(data) == [{"name": "North", "capacity": 5}]


def test_a_choice_of_sheets_comes_with_the_faults_of_the_longest():
    data = workbook(Closed="name,mc\nA,1", Running="name,mc\nB,1\nB,2")
    asked = [offers(each)[0][0] for each in problem(table, data).errors]
    assert asked == ["sheet", "repeated_names"]


def test_a_summary_sheet_does_not_hide_a_longer_list():
    data = workbook(Sum="Company,Capacity\nA,9", List="Station,Net capacity\nNorth,5\nSouth,4")
    assert '"List" lists more' in request(data, **LINEAR)["warnings"][0]


def test_a_preview_shows_a_table_with_faults():
    rows = "".join(f"A,P{index},x,{index},0.8,T\n" for index in range(1, 11))
    data = f"Title\nGroup,Plant,Capacity,Total cost,weight CO2,Town\n{rows}"
    shown = preview(data, ignore=["F"])
    assert (shown["header_row"], shown["row_count"], len(shown["rows"])) == (2, 10, 8)
    assert shown["rows"][0] == {"number": 3, "cells": ["A", "P1", "x", "1", "0.8", "T"]}
    assert [(each["meaning"], each["likely"]) for each in shown["columns"]] == [
        (None, ["owner"]),
        ("name", []),
        ("capacity", []),
        (None, ["marginal_cost"]),
        ("weight CO2", []),
        ("ignore", []),
    ]


def test_every_meaning_of_a_preview_can_be_chosen():
    data = "Owner,Other\nAlder,0.5\n"
    for meaning in (each["name"] for each in preview(data)["meanings"]):
        assert preview(data, rename=[f"column B={meaning}"])["columns"][1]["meaning"] == meaning


def test_a_preview_needs_no_header_and_no_choice_of_sheet():
    shown = preview(workbook(One="Alder,1", Two="Birch,2"))
    assert (shown["sheets"], shown["sheet"], shown["header_row"]) == (["One", "Two"], "One", None)
    assert shown["rows"] == [{"number": 1, "cells": ["Alder", "1"]}]
