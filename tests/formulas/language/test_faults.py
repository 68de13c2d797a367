import tracemalloc

import pytest

from solvers.formulas.language import LimitError, TextLimits, data_for_entry, expand, parse
from solvers.formulas.program import ModelError
from tests.formulas.language.reading import program_of

HEAD = "set F = {food, steel}\nparam cost[F] = [1, 2]\nvar q[F] >= 0\n"
FIRM = "player f[i in F] chooses q[i]\n  maximise q[i]\n"

# A ¦ marks the place that the error must point to.
FAULTS = [
    ("¦costs[i] >= 1 perp q[i] for i in F", "costs is not declared. Did you mean cost?"),
    ("cost[¦i] >= 1 perp q['food']", "add a loop: `for i in"),
    ("let v = q[¦food]", 'write "food" in quotes'),
    ("let v = ¦q['stel']", "stel is not in F. Did you mean steel?"),
    ("let v = ¦q", "takes 1 index in [ ], not 0"),
    ("let v = ¦F", "F is a set"),
    ("let v = ¦later\nparam later = 1", "declaration on line 5"),
    ("¦w >= 0 perp q[i] for i in F\nparam w = 1", "declaration on line 5"),
    ("let v = sum(1 for i in ¦G)", "G is not declared"),
    ("param ¦cost = 1", "already declared on line 2"),
    ("let v = 1 if ¦q['food'] > 0 else 2", "A test may use data and indices, and q depends"),
    ("let t = q['food']\nvar y <= 2*¦t", "A bound may use data"),
    ("let v = cost[¦q['food']]", "An index may use data"),
    ("param p = ¦q['food']", "A param may use data"),
    ("param ¦p[F]  # the price", "p (the price) has no value"),
    ("param ¦p[F] = [1, 2, 3]", "p lists 3 values, and F has 2 members"),
    ("param ¦p[F, F] = table\n food\n food 1\nend", "p[food,steel] has no value"),
    ("param p[F, F] = table\n food\n ¦food 1 2\nend", "This row has 3 cells"),
    ("param p[F, F] = ¦table\n food", "never ends"),
    ("param p[F] optional\nlet v[i in F] = ¦p[i]", "test for it with given(p[i])"),
    ("let v[i in F] = 2*¦i", 'is the text "food"'),
    ("set ¦Links", "has no members"),
    ("set S = ¦{a, b, a}", "lists a twice"),
    ("set S = 1..¦2.5", "whole numbers"),
    ("set L = {(1, 2)}\nlet v[i in 1..2] = sum(1 for ¦(i,j) in L)", "i is already an index"),
    ("set L = {(1, 2)}\nlet v = sum(1 for ¦k in L)", "Write `(i,j) in L`"),
    ("var ¦y >= 2, <= 1", "between 2 and 1"),
    ("var y >= ¦log(-1)", "`log(-1)` is undefined"),
    ("fix q[i] = 1 for i in F\n¦fix q['food'] = 2", "q[food] must be fixed at one"),
    (FIRM + "var ¦y", "y has no condition"),
    (FIRM + "1 >= 0 perp ¦q['steel']", "q[steel] already has a condition or a player, on line 4"),
    ("1 >= 0 perp ¦q[i] for i in F, j in F", "more than one condition"),
    ("player f[i in F] chooses ¦q\n  maximise 1", "more than one condition or player"),
    ("q[i] = 1 ¦perp q[i] for i in F", "needs a free variable"),
    ("¦q[i] >= 1 for i in F", "needs `perp`"),
    ("¦q[i] > 1 perp q[i] for i in F", "only for tests"),
    ("1 >= 0 perp ¦cost[i] for i in F", "cost is a param, and a var belongs here"),
    (FIRM + "var y, z\n¦y + z = 1", "number 1, and the free variables left for them 2 (y, z)"),
    ("player ¦f chooses q", "needs exactly one `maximise`"),
    ("¦subject to 1 <= 2", "belongs to a player"),
    (FIRM + "  subject to ¦0 <= q[i] <= 1", "its own statement"),
    (FIRM + "shared cap: 1 <= 2\nlet v = ¦cap", "cap is a constraint"),
    ("¦shared 1 <= 2", "binds players"),
    ("bifunction f(q, y) = 0\n" + "¦" + FIRM, "no other conditions or players"),
    ("bifunction f(q, ¦cost) = 0", "needs a new name"),
    ('¦check cost[i] < 2 for i in F else "Too dear."', "Too dear. This fails for i = steel."),
    ("report ¦qq", "Did you mean q?"),
    ("let v = ¦ln(2)", "Did you mean log?"),
    ("let v = ¦cost('food')", "Index it as cost[...]"),
    ("let v = ¦sum(q)", "needs a loop"),
    ("let v = ¦1 > 2", "A test is not a number"),
    ("let v = 1 if ¦cost['food'] else 2", "A test belongs here"),
    ("let v = 2¦cost", "Is an operator missing"),
    ("let v = 5¦%", "fraction"),
    ("let v = 2*¦(1 + 3\nlet w = 1", "never closed"),
    ("let v = (1 + 3¦]", "needs ) before this ]"),
    ("let v = 1 +¦\n2", "indent its next line"),
    ("set S = {1¦..5}", "like this: `set F = 1..5`"),
    ("param p = 1¦,5", "like this: `param tax = 0.5`"),
    ("0 <= q[1] perp q[1] ¦- 1 >= 0", "like this: `cost[i] >= price  perp q[i]"),
    ("1 >= 0 ¦prep q[i] for i in F", "Did you mean perp?"),
    ("player f chooses q\n  ¦maximum 1", "Did you mean maximi"),
    ("let v = 1\n  ¦q['food'] >= 0 perp q['food']", "This line is indented"),
    ("parm ¦w = 1", "Did you mean param?"),
    ('let v = cost[¦"food]', "Close the quotes"),
    ("¦__import__('os') = 0", "There is no function __import__"),
    ("let v = " + "(" * 64 + "¦(1" + ")" * 65, "nest at most 64"),
    ("let v = " + "-" * 500 + "¦" + "-" * 65 + "1", "nest at most 64"),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_a_fault_has_its_place_and_a_remedy(text, words):
    above = (HEAD + text).partition("¦")[0].split("\n")
    with pytest.raises(ModelError) as caught:
        program_of((HEAD + text).replace("¦", ""))
    assert words in str(caught.value)
    assert (caught.value.line, caught.value.column) == (len(above), len(above[-1]) + 1)


@pytest.mark.parametrize(
    ("options", "words", "field"),
    [
        ({"data": {"costs": 1}}, "no set or param costs. Did you mean cost?", ("data", "costs")),
        ({"data": {"q": 1}}, "q is a var", ("data", "q")),
        ({"data": {"cost": [1]}}, "lists 1 values, and F has 2", ("data", "cost")),
        ({"data": {"cost": [[1], [2]]}}, "one number or label", ("data", "cost")),
        ({"data": {"cost": {"fod": 1}}}, "fod is not in F. Did you mean food?", ("data", "cost")),
        ({"data": {"cost": 10**400}}, "too large", ("data", "cost")),
        ({"data": {"cost": float("nan")}}, "NaN", ("data", "cost")),
        ({"data": {"F": [1], "cost": {1: 1, "1": 2}}}, "cost[1] is given twice", ("data", "cost")),
        ({"data": {"F": ["é"], "cost": {"é": 1, "e\u0301": 2}}}, "given twice", ("data", "cost")),
        ({"data": {"F": 3}}, "must be a list", ("data", "F")),
        ({"data": {"F": [1, "1"]}}, "lists 1 twice", ("data", "F")),
        ({"data": {"F": [1, [1, 2]]}}, "same number of labels", ("data", "F")),
        ({"start": {"qq": 1}}, "Did you mean q?", ("start", "qq")),
        ({"start": {"q": ["a", 1]}}, "finite numbers", ("start", "q")),
    ],
)
def test_a_fault_in_the_data_names_its_field(options, words, field):
    with pytest.raises(ModelError) as caught:
        program_of(HEAD + FIRM, **options)
    assert words in str(caught.value)
    assert caught.value.field == ("problem", *field)


@pytest.mark.parametrize("text", ["", "# nothing", "param a = 1", "var x[{}]"])
def test_a_model_needs_a_variable(text):
    with pytest.raises(ModelError, match="no variable"):
        program_of(text)


@pytest.mark.parametrize("entry", ["c[2", "c[]", "c[1]]", "c[1][2]", "c[1,,2]"])
def test_a_sweep_s_entry_must_be_well_formed(entry):
    with pytest.raises(ModelError, match="names no param"):
        data_for_entry(entry, 1)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * 2001, "characters"),
        ("set S = 1..1e15", "entries"),
        ("var x[1..900, 1..900, 1..900]", "entries"),
        ("let v[i in 1..9000] = sum(1 for j in 1..i)", "entries"),
        (
            "param z[1..9000] = 0\nlet v[i in 1..9000] = sum(i for j in 1..9000 if z[j] == z[i])",
            "entries",
        ),
        ("var x[1..6000], y[1..6000]", "entries"),
        ("let v[i in 1..9000] = " + "+".join("i" * 100), "operations"),
    ],
)
def test_limits_are_checked_before_the_memory_is_spent(text, limit):
    limits = TextLimits(characters=2000, entries=10_000, operations=200_000)
    parse("")
    tracemalloc.start()
    try:
        with pytest.raises(LimitError) as caught:
            expand(parse(text, limits), limits=limits)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
    assert caught.value.limit == limit
