"""Misreads that the numbers give away, whatever the headings say. Clean tables stay silent."""

import random

import pytest

from tests.files.samples import LINEAR, fault, offers, problem, request, table

DROP = {"other_columns": "ignore"}


def warnings(data, **options):
    return [each for each in table(data, **options)["warnings"] if "had no effect" not in each]


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("Fen,X,,30|Fen 1,X,a,10|Fen 2,X,b,20|Holt,Y,,7|Holt 1,Y,c,7", "2,5"),
        ("Fen I,X,a,10|Fen II,X,b,20|Fen,X,c,30|Holt,Y,d,9", "4"),
        ("X,X,a,30|Fen,X,b,10|Holt,X,c,20|Weir,Y,d,5", "2"),
        ("A,X,a,417|B,X,b,288|Yht,X,c,706|C,Y,d,93|D,Y,e,350|Yht.,Y,f,443", "4,7"),
        ("A,X,a,12.3|C,Y,d,9.1|B,X,b,40.2|D,Y,e,3.3|P,X,c,52.5|Q,Y,f,12.4", "6,7"),
        ("N,X,a,412|S,X,b,288|P,X,c,700|E,X,d,157|W,X,e,233|M,X,f,61|Q,X,g,451", "4,8"),
        ("A,X,a,100|B,Y,b,200|C,Z,c,350|Industry,W,d,650", "5"),
        ("Land,,a,1789|A,X,b,1000|B,Y,c,456|C,Z,d,333", "2"),
        ("A,X,a,10|B,X,b,20|North,X,subtotal,30|C,Y,c,15", "4"),
    ],
)
def test_rows_that_sum_their_group_are_named_together(rows, totals):
    data = "name,owner,code,capacity,mc\n" + "".join(f"{row},1\n" for row in rows.split("|"))
    options = {"blank_owners": "independent"}
    [warning] = warnings(data, **options)
    assert warning.endswith(f"(Option: skip_rows={totals})")
    assert warnings(data, skip_rows=[totals], **options) == []
    assert warnings(data, keep_rows=[totals], **options) == []


def test_an_owner_that_is_written_only_on_its_total_is_not_lost_with_it():
    data = "Producer,Unit,mc,capacity\nX,Fen,1,30\n,Fen 1,1,10\n,Fen 2,1,20"
    assert offers(fault(data, skip_rows=["2"]))[0] == ("blank_owners", "above")
    read = table(data, skip_rows=["2"], blank_owners="above")
    assert [each["owner"] for each in read["firms"]] == ["X", "X"]


def test_a_rounded_total_hides_no_later_one():
    rows = "A,1,100|B,1,50|Sub total,,151|C,1,70|Sub total,,70|D,1,5|E,1,6|Sub total,,11|F,1,2"
    assert fault("name,mc,capacity\n" + rows.replace("|", "\n")).rows == [4, 6, 9]


@pytest.mark.parametrize(
    "rows",
    [
        "A,X,10|B,X,20|C,X,30",
        "A,X,10|B,X,20|C,X,30|D,Y,20|E,Y,40|F,Y,60",
        "Fen 1,X,330|Fen 2,X,330|Fen 3,X,660|Holt,Y,50|Holt 2,Y,50",
        "A,Total,100|B,Total,200|C,Total,300|D,Y,50",
    ],
)
def test_round_numbers_may_add_up_by_chance(rows):
    assert warnings("name,owner,capacity,mc\n" + "".join(f"{r},1\n" for r in rows.split("|"))) == []


@pytest.mark.parametrize("seed", range(4))
def test_random_lists_are_almost_always_silent(seed):
    draw, warned = random.Random(seed), 0
    for _ in range(50):
        size, step = draw.choice([4, 8, 20, 80]), draw.choice([1, 10, 50])
        rows = [
            f"P{at}x,O{draw.randrange(size // 3 + 1)},{draw.choice('GCW')},{draw.randrange(90)},"
            f"{step * draw.randint(1, 1000 // step)},{draw.randint(1960, 2020)},{at % 7}"
            for at in range(size)
        ]
        warned += bool(
            warnings("\n".join(["name,owner,fuel,mc,capacity,Built,Staff", *rows]), **DROP)
        )
    assert warned <= 1


SPLIT = "name,mc,Steam MW,Spare MW,Gas MW,Whole\nA,1,12,3,0,12\nB,1,0,1,9,9\nC,1,8,1,5.1,13.1"
STATIONS = "name,mc,cap_s,cap_u\nFen 1,1,30,10\nFen 2,1,30,20\nTarn 1,1,16,8\nTarn 2,1,16,8"


def test_every_column_that_may_be_meant_is_shown_in_the_tables_order():
    found = fault(SPLIT, **DROP)
    assert [value for _, value in offers(found)] == [
        *(f"{heading}=capacity" for heading in ("Steam MW", "Spare MW", "Gas MW", "Whole")),
        "columns C,D,E",
    ]
    assert found.choices[3].label.endswith("12, 9, 13.1 (total 34.1), the sum of C and E")
    assert "capacity" not in table(SPLIT, ignore=["columns C,D,E,F"])["firms"][0]
    assert "repeats group totals of D" in fault(STATIONS, **DROP).choices[0].label


@pytest.mark.parametrize(
    ("data", "wrong", "right"), [(SPLIT, "Gas MW", "Whole"), (STATIONS, "cap_s", "cap_u")]
)
def test_the_wrong_choice_is_doubted_and_the_right_one_is_not(data, wrong, right):
    [warning] = warnings(data, rename=[f"{wrong}=capacity"], **DROP)
    assert warning.endswith(f"(Option: rename={right}=capacity)")
    assert warnings(data, rename=[f"{right}=capacity"], **DROP) == []


def test_a_capacity_repeated_on_rows_of_one_name():
    data = "name,owner,mc,capacity\nFen,X,1,30\nFen,X,2,30\nTarn,Y,1,16\nTarn,Y,3,16"
    assert "once for each row" in warnings(data, repeated_names="number")[0]


@pytest.mark.parametrize(("heading", "values"), [("Vko", "123"), ("Maa", ["FI", "SE", "NO"])])
def test_a_panel_is_doubted_and_its_advice_settles_it(heading, values):
    rows = [f"{v},{name},X{name},1,{at + 5}" for at, v in enumerate(values) for name in "ABC"]
    data = "\n".join([f"{heading},name,owner,mc,capacity", *rows[:-1]])
    [warning] = warnings(data, repeated_names="number", **DROP)
    read = table(data, where=[warning.partition("(Option: where=")[2][:-1]])
    assert (len(read["firms"]), read["warnings"]) == (3, [])


def test_a_panel_whose_rows_are_numbered():
    rows = [
        f"{3 * at + week},{week},{firm},1" for at, firm in enumerate("AB") for week in (1, 2, 3)
    ]
    data = "\n".join(["name,week,Brand,mc", *rows])
    assert "once for each value" in " ".join(warnings(data, **DROP))


def test_a_stations_capacity_on_each_of_its_units():
    rows = "Fen 1,Fen,1,30\nFen 2,Fen,1,30\nTarn 1,Tarn,1,16\nTarn 2,Tarn,1,16"
    assert "whole station's" in warnings(f"name,Site,mc,Plant capacity\n{rows}", **DROP)[0]
    assert "whole station's" not in str(warnings(f"name,Site,mc,capacity\n{rows}", **DROP))


def test_numbered_units_are_no_panel():
    data = "name,owner,Block,mc,capacity\nFen,X,1,1,5\nFen,X,2,1,6\nTarn,Y,1,1,7\nTarn,Y,2,1,9"
    assert warnings(data, repeated_names="number", **DROP) == []


@pytest.mark.parametrize("heading", ["capacity", "tax", "quadratic_cost"])
def test_a_blank_in_a_filled_column_is_doubted(heading):
    [warning] = warnings(f"name,mc,{heading}\nA,1,5\nB,1,\nC,1,7\nD,1,9")
    assert "row 3 of column C" in warning
    assert warnings(f"name,mc,{heading}\nA,1,5\nB,1,\nC,1,\nD,1,") == []


@pytest.mark.parametrize("name", ["Others", "All other firms", "Rest of market", "Sonstige"])
def test_the_rest_is_not_one_firm(name):
    data = f"name,share\nAsh,30%\nElm,10%\n{name},60%"
    demand = {"price": 10, "elasticity": 1}
    assert "HHI of 1,000, and with it 4,600" in request(data, **demand)["warnings"][0]
    assert "warnings" not in request(data, conduct=[f"{name}=0"], **demand)


def test_what_was_read_has_counts_totals_ranges_blanks_and_columns():
    data = "Plant,Company,SRMC,Net capacity\nA,X,10,1200\nB,X,25.5,\nC,Y,,30"
    assert table(data, periods=b"hours,intercept\n8,90\n16,180")["what_was_read"] == [
        'Plants: 3, from column A ("Plant").',
        'Owners: 2, from column B ("Company").',
        'Marginal cost: 10 to 25.5, from column C ("SRMC"); 1 blank.',
        'Capacity: 1,230 in all, 30 to 1,200, from column D ("Net capacity"); 1 blank.',
        "Periods: 2.",
        'Periods\' hours: 24 in all, 8 to 16, from column A ("hours").',
        'Periods\' intercept: 90 to 180, from column B ("intercept").',
    ]


def test_zones_may_be_headed_by_their_numbers():
    hours = b"Month,Period,1,2\n1,1,55,41\n1,2,57,43\n2,1,54,40"
    read = table("name,mc\nA,1", periods=hours, rename=["periods:1=quantity"], **DROP)
    periods = read["problem"]["periods"]
    assert [(each["name"], each["demand"]["quantity"]) for each in periods] == [
        ("1", 55),
        ("2", 57),
        ("3", 54),
    ]


def test_two_categories_may_not_give_one_plant_two_availabilities():
    plants = "name,fuel,technology,mc,capacity\nA,Gas,CCGT,1,5"
    hours = b"period,availability Gas,availability CCGT,availability A\nDay,0.1,0.9,"
    assert "Two columns" in fault(plants, periods=hours).detail
    assert table(plants, periods=hours + b"0.5")["problem"]["periods"][0]["availability"] == {
        "A": 0.5
    }


def test_a_reactance_for_each_km_is_offered_times_the_length():
    plants, lines = "name,bus,mc\nA,1,1", b"from,to,length,X (ohm/km)\n1,2,10,0.3"
    [warning] = warnings(plants, lines=lines, **DROP)
    read = table(plants, lines=lines, column=[warning.partition("(Option: column=")[2][:-1]])
    assert (read["problem"]["network"]["lines"][0]["reactance"], read["warnings"]) == (3, [])


def test_a_further_cost_beside_an_efficiency_asks_for_the_fuel_price():
    refused = problem(table, "name,fuel,efficiency,extra cost\nA,gas,0.5,2")
    assert offers(refused.errors[0])[0] == ("rename", "extra cost=variable_cost")
    assert "fuel_price=" in refused.warnings[0]


def test_a_heat_rate_does_not_matter_where_fuel_is_free():
    data = "name,heat rate,fuel price\nA,9500,3\nB,8000,2\nSun,0.9,0"
    assert [each["marginal_cost"] for each in table(data)["firms"]] == [28.5, 16, 0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("name,mc,cost_change\nA,1,-20%", "post_merger_owner"),
        ("name,mc,heat rate,fuel price\nA,1,7,3", '("fuel price") had no effect'),
    ],
)
def test_a_column_without_the_effect_meant_is_doubted(data, words):
    assert words in table(data)["warnings"][0]


@pytest.mark.parametrize("text", ["% A case\nmpc.bus = [\n1 3;\n];", 'ppc["gen"] = array([\n])'])
def test_a_matpower_case_is_refused_as_such(text):
    [found] = problem(request, text, **LINEAR).errors
    assert "MATPOWER" in found.detail
