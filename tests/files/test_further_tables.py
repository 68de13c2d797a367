"""Periods, markets and lines, as further sheets or files."""

import pytest

from tests.files.samples import LINEAR, fault, offers, request, solved, table, workbook

PLANTS = "name,fuel,mc,capacity\nA,Gas,10,90\nB,Wind,0,20\nC,Wind,0,10"
PERIODS = "Period,Hours,Intercept,Slope\nDay,16,100,1\nNight,8,40,1"
SITED = "name,bus,mc\nA,west,10"
NODES = "Node,Intercept,Slope\nEast,100,1"
LINES = "From,To,Reactance,Capacity (MW)\nWest,East,0.1,20"


def linear(intercept, slope=1):
    return {"kind": "linear", "intercept": intercept, "slope": slope}


def periods(text, **options):
    return request(PLANTS, periods=text.encode(), **options)["problem"]["periods"]


def test_periods_as_a_sheet_or_a_file():
    expected = [
        {"name": "Day", "hours": 16, "demand": linear(100)},
        {"name": "Night", "hours": 8, "demand": linear(40)},
    ]
    book = workbook(Periods=PERIODS, Plants=PLANTS)
    assert periods(PERIODS) == table(book)["problem"]["periods"] == expected
    assert [each.price for each in solved(book).economics.periods] == pytest.approx([40, 40 / 3])


def test_options_fill_the_gaps_in_the_demand_of_periods():
    assert periods("hour,intercept\n1,80", slope=2) == [{"name": "1", "demand": linear(80, 2)}]
    [period] = periods("Load (MW)\n50", price=30, elasticity=0.5)
    assert period["demand"] == {
        "kind": "observed",
        "shape": "linear",
        "price": 30,
        "quantity": 50,
        "elasticity": 0.5,
    }
    assert "no effect" in request(PLANTS, periods=PERIODS.encode(), **LINEAR)["warnings"][0]


def test_availability_by_firm_or_by_category():
    [period] = periods("name,Availability C,Availability wind (%)\nCalm,0.1,25", **LINEAR)
    assert period["availability"] == {"B": 0.25, "C": 0.1}


@pytest.mark.parametrize(
    "text",
    [
        "period,market,intercept\nDay,north,80\nDay,South,60",
        "period,intercept North,intercept South\nDay,80,60",
        "period,intercept,intercept South,slope North\nDay,80,60,1",
    ],
)
def test_periods_in_several_markets(text):
    markets = b"name,intercept,slope\nNorth,9,1\nSouth,9,2"
    [period] = periods(text, markets=markets)
    assert period["demands"] == {"North": linear(80), "South": linear(60, 2)}


@pytest.mark.parametrize(
    ("heading", "cell", "meaning"), [("Weighting", 8, "hours"), ("Wind", 0.3, "availability Wind")]
)
def test_a_likely_column_of_periods_is_not_dropped_unseen(heading, cell, meaning):
    text = f"name,intercept,slope,{heading}\nDay,9,1,{cell}".encode()
    found = fault(PLANTS, request, periods=text, other_columns="ignore")
    assert offers(found)[0] == ("rename", f"periods:{heading}={meaning}")
    assert meaning.split()[0] in periods(text.decode(), rename=[offers(found)[0][1]])[0]


def test_a_network_as_sheets_or_files():
    files = {"markets": NODES.encode(), "lines": LINES.encode()}
    book = workbook(Plants=SITED, Nodes=NODES, Lines=LINES)
    assert request(SITED, **files)["problem"] == request(book)["problem"]
    [line] = solved(book, arbitrage=True).economics.lines
    assert (line.name, line.flow) == ("West–East", pytest.approx(20))


def test_matpower_writes_no_limit_as_zero():
    lines = b"fbus,tbus,x,rateA\nWest,East,0.1,0\nWest,East,0.1,5"
    made = request(SITED, markets=NODES.encode(), lines=lines)["problem"]["network"]["lines"]
    assert [(each["name"], each.get("max")) for each in made] == [
        ("West–East", None),
        ("West–East (row 3)", 5),
    ]


@pytest.mark.parametrize(
    ("sheets", "place"),
    [
        ({"Periods": PERIODS.replace("8,40", "x,40")}, ("Periods", 3, "B")),
        ({"Periods": PERIODS.replace("40,1", "40,-1")}, ("Periods", 3, "D")),
        ({"Periods": PERIODS.replace("Night", "Day")}, ("Periods", 3, "A")),
        ({"Periods": f"{PERIODS}\nTotal,24,,"}, ("Periods", 4, "A")),
        ({"Periods": "name,hours,availability Elm\nDay,1,0.5"}, ("Periods", 1, "C")),
        ({"Periods": "name,intercept,slope,availability A\nDay,9,1,1.5"}, ("Periods", 2, "D")),
        ({"Plants": SITED, "Nodes": NODES, "Lines": f"{LINES}\nWest,Eats,1,"}, ("Lines", 3, "B")),
        ({"Plants": SITED, "Nodes": NODES, "Lines": f"{LINES}\nWest,East,low,"}, ("Lines", 3, "C")),
        ({"Plants": f"{SITED}\nB,Far,1", "Nodes": NODES, "Lines": LINES}, ("Plants", 3, "B")),
    ],
)
def test_a_fault_has_its_sheet_row_and_column(sheets, place):
    found = fault(workbook(**{"Plants": PLANTS, **sheets}), request)
    assert (found.sheet, found.row, found.column) == place


def test_a_fault_in_a_further_file_names_it_and_options_reach_its_columns():
    text = "name,Weather,intercept,slope\nDay,Sun,9,1"
    found = fault(PLANTS, request, periods=text.encode())
    assert (found.field, found.row, found.column) == ("periods", 1, "B")
    assert found.detail.startswith("The file of periods, row 1")
    assert offers(found)[0] == ("ignore", "periods:Weather")
    assert len(periods(text, ignore=["periods:Weather"])) == 1
    assert fault(PLANTS, request, lines=b"%PDF").field == "lines"


@pytest.mark.parametrize(
    "sheets", [{"Periods": "Period,Price\n2023,40"}, {"Lines": "From,To\nKiln,Mill"}]
)
def test_a_sheet_that_does_not_go_with_the_demand_given_is_left_with_a_warning(sheets):
    made = request(workbook(Plants=PLANTS, **sheets), **LINEAR)
    assert made["problem"].keys() == {"kind", "firms", "demand"}
    assert "is not read" in made["warnings"][0]


def test_other_sheets_can_be_left_out():
    assert table(workbook(Plants=PLANTS, Periods=PERIODS), other_sheets="ignore")["problem"] == {}


@pytest.mark.parametrize("heading", ["rateA", "rateA (MVA)", "RATE_A MW", "rateB"])
def test_a_rating_of_zero_is_no_limit_under_any_of_its_headings(heading):
    lines = f"fbus,tbus,x,{heading}\nWest,East,0.1,0".encode()
    read = table(SITED, lines=lines, rename=["lines:rateB=max"] * (heading == "rateB"))
    assert "max" not in read["problem"]["network"]["lines"][0]
    assert f'Lines\' max: no limit, from column D ("{heading}").' in read["what_was_read"]


def test_any_other_limit_of_zero_closes_its_line():
    read = table(SITED, lines=b"from,to,x,rating\nWest,East,0.1,0")
    assert read["problem"]["network"]["lines"][0]["max"] == 0


def test_a_formula_warns_of_a_rating_of_zero_and_its_advice_settles_that():
    lines = b"fbus,tbus,x,rateA\nWest,East,0.1,0\nWest,East,0.1,10"
    advice = "(0.9*rateA) if `rateA` > 0 else inf"
    [warning] = table(SITED, lines=lines, column=["lines:max=0.9*rateA"])["warnings"]
    assert advice in warning
    read = table(SITED, lines=lines, column=[f"lines:max={advice}"])
    assert [each.get("max") for each in read["problem"]["network"]["lines"]] == [None, 9]
    assert read["warnings"] == []


@pytest.mark.parametrize(
    ("name", "is_doubted"), [("Grand Total", True), ("Totals", True), ("Average", False)]
)
def test_a_period_that_is_named_as_a_total_is_warned_of(name, is_doubted):
    warnings = table(PLANTS, periods=f"{PERIODS}\n{name},24,140,2".encode())["warnings"]
    doubt = f'Periods: Row 4, "{name}", counts too. If it is a total, delete it.'
    assert warnings == [doubt] * is_doubted


@pytest.mark.parametrize(
    ("other", "said"), [("inf", "no limit"), ("5", "5 in all, 5, and 1 with no limit")]
)
def test_what_was_read_counts_unlimited_capacities(other, said):
    read = table(f"name,mc,capacity\nA,1,inf\nB,2,{other}")
    assert f'Capacity: {said}, from column C ("capacity").' in read["what_was_read"]
