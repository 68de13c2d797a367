import subprocess
import sys

import pytest

from solvers.formulas import library
from solvers.formulas.language import describe, parse
from tests.formulas.language.reading import lets

MODEL = 'set G = {a, "b c"}  # goods\nparam w[G] = [2,\n\t3]\nlet v = w["b c"]\n\t- 2*w["a"]\n'


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("12/2/3*4", 8),
        ("--+1.5e1 + .5 + 1.", 16.5),
        ("max(1, 5, 3) + min(2, inf) + abs(-1)", 8),
        ("exp(0) + log(1) + sqrt(4) + sin(0) + cos(0) + atan(0)", 4),
        ("1 if 2 < 1 else 2 if 1 < 2 <= 2 else 3", 2),
        ("1 if not (1 == 2 or 1 > 2) and 2 != 3 else 0", 1),
        ('1 if "a" < "b" and "1" == 1 and "a" != 1 else 0', 1),
        ("6 ÷ 2 × 3 − 1 – 1", 7),
        ("1 if 2 ≥ 1 and 1 ≤ 2 and 1 ≠ 2 else 0", 1),
        ("prod(i for i in 1..5) + max(-i for i in 2..9) + min(i for i in -3..3)", 115),
        ("sum(i for i in 3..2) + prod(i for i in {})", 1),
    ],
)
def test_formulas_mean_what_they_do_on_paper(formula, value):
    assert lets(f"let v = {formula}") == {"v": value}


@pytest.mark.parametrize(
    "saved",
    [
        MODEL,
        "\ufeff" + MODEL.replace("\n", "\r\n"),
        MODEL.replace("\n", "\r"),
        MODEL.replace("\n", "\u2028"),
        MODEL.replace(" = ", "\u00a0=\u200b"),
        MODEL.replace('"b c"', "“b c”").replace('"a"', "‘a’").replace("-", "−"),
        "".join(f"    {line}\n" for line in MODEL.splitlines()),
        MODEL.replace("\n\t-", "\n\n# between\n\t-"),
    ],
)
def test_a_text_is_read_as_editors_save_it(saved):
    assert lets(saved) == {"v": -1}


@pytest.mark.parametrize("name", ["α", "价格", "цена", "कीमत", "ราคา", "سعر", "start", "to", "end"])
def test_names_may_be_in_any_script_and_may_be_keywords(name):
    assert lets(f"param {name}\nlet v = 2*{name}", {name: 4}) == {"v": 8}


def test_an_accent_is_the_same_however_it_is_composed():
    text = "set Cafe\u0301s\nparam n[Caf\u00e9s]\nlet v = n['\u00e9']"
    assert lets(text, {"Cafe\u0301s": ["e\u0301"], "n": {"\u00e9": 3}}) == {"v": 3}


def test_signs_and_hashes_stay_as_they_are_inside_a_label():
    assert lets('set S = {"A–B #1"}\nlet v[S] = 1') == {"v": {"A–B #1": 1}}


def test_a_table_has_gaps_comments_and_any_number_of_labels():
    text = """
    set A = {x, "y z"}
    param t[A, 1..2, A] default 9
      = table
                  x     "y z"   # across
      x      1    −1.5  .

      "y z"  2    1e2   inf
    end
    let v[i in A] = t[i, position(i, A), "x"] + min(t[i, 1, "y z"], 10)
    """
    assert lets(text) == {"v": {"x": 7.5, "y z": 109}}


@pytest.mark.parametrize(("sign", "value"), [("+", 3000), ("-", -2998), ("*", 1)])
def test_thousands_of_written_terms_do_not_exhaust_the_stack(sign, value):
    assert lets("var x\nx = 1\nlet v = " + sign.join("x" * 3000))["v"] == value


def test_the_deepest_formulas_allowed_do_not_exhaust_the_stack():
    formula = "1"
    for _ in range(12):
        formula = f"sum(i for i in 1..1 if i == {formula})"
    assert lets(f"let v = {formula}\nlet w = {'abs(' * 60}1{')' * 60}") == {"v": 1, "w": 1}


def test_a_description_needs_no_data():
    description = describe(
        parse("""# A market,
        # in short.
        #
        # More about it.
        set Links                        # the roads
        set Hours = {1}
        set Ends = {j for (i,j) in Links}
        param time[Links, h in Hours]    # minutes
        param toll[Links] default 0
        param limit optional
        param tax = 0.1
        param half = tax/2
        var x[Links]                     # flow
        player driver[(i,j) in Links] chooses x[i,j]
          maximise 1
          subject to cap: x[i,j] <= 1 for h in Hours
        report cap, x
        """)
    )
    assert (description.summary, description.leading) == ("A market, in short.", ("cap", "x"))
    assert [(d.name, d.sets, d.meaning, d.default, d.is_required) for d in description.inputs] == [
        ("Links", (), "the roads", None, True),
        ("Hours", (), "", "{1}", False),
        ("time", ("Links", "Hours"), "minutes", None, True),
        ("toll", ("Links",), "", "0", False),
        ("limit", (), "", None, False),
        ("tax", (), "", "0.1", False),
    ]
    links, *_, cap = description.declarations
    assert (links.width, cap.kind, cap.sets) == (2, "constraint", ("Links", "Hours"))


def test_a_description_tells_labels_from_numbers():
    assert not describe(parse("param c\nvar x\nx = c")).inputs[0].holds_labels
    inputs = describe(parse(library.text("power_market"))).inputs
    assert {each.name for each in inputs if each.holds_labels} == {
        *("zone", "node", "cournot_owner", "from_node", "to_node", "store_node")
    }


def test_the_parser_is_loaded_only_when_a_text_is_read():
    script = "import sys, solvers.formulas.language; sys.exit('lark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
