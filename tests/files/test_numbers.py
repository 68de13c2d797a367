"""Numbers as people write them."""

import random

import pytest

from tests.files.samples import fault, firms, offers, problem, table


def costs(*cells, separator=";", **options):
    rows = "".join(f'F{index}{separator}"{cell}"\n' for index, cell in enumerate(cells))
    return [firm["marginal_cost"] for firm in firms(f"name{separator}mc\n{rows}", **options)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1’234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        (".5", 0.5),
        ("1,5E-03", 0.0015),
        ("1.234E+03", 1234),
        ("−5", -5),
        ("(5.5)", -5.5),
        ("5-", -5),
        ("$1,234.50", 1234.5),
        ("-$5", -5),
        ("$ (5)", -5),
        ("12,50 €", 12.5),
        ("$ -", 0),
        ("１２．５", 12.5),
    ],
)
def test_a_number_with_one_reading(text, value):
    assert costs(text) == [value]


@pytest.mark.parametrize(
    "text",
    [
        "n/a",
        "-",
        "NaN",
        "inf",
        "1e999",
        "about 5",
        "5k",
        "1-5",
        "1.5.2024",
        "1/2",
        "1,23,4",
        "12 5",
        "10²",
        "½",
        "(5",
        "-5-",
        "1_000",
        "#DIV/0!",
        ".",
    ],
)
def test_anything_else_is_refused_at_its_cell(text):
    found = fault(f"name;mc\nAlder;1\nBirch;{text}\n")
    assert (found.row, found.column, found.heading) == (3, "B", "mc")
    assert text in found.detail


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_number_with_two_readings_needs_an_option_or_a_neighbour(text, point, comma):
    found = fault(f"name;mc\nAlder;{text}\n")
    assert (found.row, found.column) == (2, "B")
    assert offers(found) == [("decimal", "point"), ("decimal", "comma")]
    assert costs(text, decimal="point") == [point]
    assert costs(text, decimal="comma") == [comma]
    assert costs(text, "2.5") == [point, 2.5]
    assert costs(text, "2,5") == [comma, 2.5]
    assert '"2,5" in B3' in table(f"name;mc\nAlder;{text}\nBirch;2,5\n")["notes"][0]


def test_commas_between_cells_settle_a_point_but_not_a_comma():
    assert costs("1.234", separator=",") == [1.234]
    assert fault('name,mc\nAlder,"1,234"\n').choices


def test_mixed_decimal_marks_name_both_cells():
    found = fault("name;mc\nAlder;1.5\nBirch;2,5\n")
    assert found.row == 3
    assert "B2" in found.detail


def test_mixed_currencies_are_refused():
    assert fault("name;mc\nAlder;$1\nBirch;€2\n").row == 3


def test_a_percentage_needs_an_option():
    assert offers(fault("name,tax\nAlder,7%\n")) == [("percent", "fraction"), ("percent", "number")]
    assert costs("7%", percent="fraction") == [0.07]
    assert costs("7 %", percent="number") == [7]


@pytest.mark.parametrize("text", ["", "inf", "∞", "Unlimited"])
def test_capacity_may_be_unlimited(text):
    assert firms(f"name,mc,capacity\nAlder,1,{text}\n") == [{"name": "Alder", "marginal_cost": 1}]


def test_faults_of_one_kind_come_as_one():
    rows = "".join(f"F{index},x\n" for index in range(50))
    [found] = problem(table, f"name,mc\n{rows}").errors
    assert (found.row, found.rows) == (2, list(range(2, 52)))
    assert offers(found) == [("skip_rows", "2-51"), ("empty", "x")]


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_formatted_numbers_come_back_exactly(marks):
    generator = random.Random(1)
    values = [
        round(generator.uniform(-1, 1) * 10 ** generator.randint(0, 9), 3) for _ in range(300)
    ]
    assert (
        costs(*(f"{value:,}".translate(str.maketrans(",.", marks)) for value in values)) == values
    )
