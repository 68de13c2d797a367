"""Damaged texts and data give only our own errors, and loops agree with Python's."""

import contextlib
import math
import random
import re

import pytest

from solvers.formulas import library
from solvers.formulas.language import TextLimits, describe, evaluate_columns, expand, parse
from solvers.formulas.program import ModelError
from tests.formulas.language.reading import lets

LIMITS = TextLimits(entries=20_000, operations=500_000)
SMALL = """set F = 1..3
set L = {(1, a), (2, "b")}
param c[F] = [1, 1/2, -3]
param t[L, F] default 0 = table
       1  2
  1 a  4  .
end
var x[i in F] >= 0, <= 9 start c[i]
fix x[3] = 1
let v[(i,j) in L] = prod(t[i,j,k] + x[k] for k in i..3 if k in F) if j == "a" else max(1, x[i])
bifunction f(x, y) = sum(v[1,"a"]*(y[i] - x[i]) for i in F)
  subject to cap: x[i] <= 2 for i in F
"""
ODD_WORDS = [
    "\n",
    "\n ",
    "1e999",
    "-1",
    "0",
    "0.5",
    "``",
    '""',
    "\0",
    "\ud800",
    "²",
    "{}",
    ";",
    "..",
    "not",
]
ODD_DATA = [
    None,
    [],
    {},
    [[]],
    [None],
    "a",
    "",
    0,
    -1,
    1e308,
    10**400,
    math.inf,
    True,
    [[1, 2]],
    {"1": {}},
]


def damaged(rng, text):
    words = re.findall(r'"[^"]*"|\d+\.\d+|\w+|\n *|[<>=!]=|\.\.|\S', re.sub("#.*", "", text))
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(words))
        alike = [word for word in words if word[0].isalnum() == words[at][0].isalnum()]
        new = rng.choice([alike, alike, alike, words, ODD_WORDS])
        words[at : at + rng.choice([0, 1, 1, 1, 1, 3])] = rng.sample(new, rng.choice([0, 1, 1, 1]))
    return " ".join(words).replace("\n ", "\n")


def damaged_value(rng, value):
    if isinstance(value, list | dict) and value and rng.random() < 0.6:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value = value.copy()
        value[key] = damaged_value(rng, value[key])
        return value
    return rng.choice([*ODD_DATA, [value], {"a": value}])


@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_text_is_expanded_or_refused(seed):
    rng = random.Random(seed)
    models = [(library.text(name), library.sample(name)) for name in library.names()]
    for text, data in [*models, *[(SMALL, {})] * 40]:
        text = damaged(rng, text)
        try:
            parsed = parse(text)
            describe(parsed)
            program = expand(parsed, data, limits=LIMITS)
        except ModelError as error:
            line = error.line
            str(error).encode()
        else:
            line = 0
            assert (program.lower.value <= program.start).all()
            assert (program.start <= program.upper.value).all()
        assert line <= text.count("\n") + 1
        with contextlib.suppress(ModelError):
            formula = damaged(rng, 'log(a) + 1 if b in {x, 2} or not a > 1 and b != "x" else a*2')
            assert len(evaluate_columns(formula, {"a": [1, None], "b": ["x", 2]}, LIMITS)) == 2


@pytest.mark.parametrize("seed", range(20))
def test_damaged_data_are_taken_or_refused(seed):
    rng = random.Random(seed)
    for name in library.names():
        text, data = parse(library.text(name)), library.sample(name)
        variables = [each.name for each in describe(text).declarations if each.kind == "var"]
        for _ in range(3):
            key = rng.choice(list(data))
            change = {key: damaged_value(rng, data[key])}
            start = {rng.choice(variables): rng.choice(ODD_DATA)}
            options = rng.choice([{"data": data | change}, {"changes": change}, {"start": start}])
            with contextlib.suppress(ModelError):
                program = expand(text, **{"data": data} | options, limits=LIMITS)
                assert all(map(math.isfinite, program.start))


class RandomFormulas:
    """Writes formulas that are Python too, once ranges are rewritten."""

    def __init__(self, rng):
        self.rng = rng

    def label(self, indices):
        index = self.rng.choice(indices)
        return self.rng.choice([index, index, f"g[{index}]", str(self.rng.randint(1, 4))])

    def test(self, indices, depth):
        left, right = self.label(indices), self.label(indices)
        if depth and self.rng.random() < 0.6:
            word = self.rng.choice(["and", "and", "and", "or", "and not"])
            return f"({self.test(indices, depth - 1)}) {word} ({self.test(indices, depth - 1)})"
        signs = ["==", "==", "==", "!=", "<", ">="]
        plain = f"{left} {self.rng.choice(signs)} {right}"
        guarded = f"{left} < 4 and g[{left} + 1] == {right}"
        return self.rng.choice([plain, plain, plain, guarded, f"({left}, {right}) in L"])

    def formula(self, indices, depth):
        if not depth:
            one, two = self.label(indices), self.label(indices)
            return self.rng.choice([one, f"x[{one}]", f"w[{one}, {two}]"])
        kind = self.rng.randrange(5)
        if kind > 1:
            a, b = self.rng.sample("ijkm", 2)
            loop, new = self.rng.choice(
                [
                    (f"{a} in S", [a]),
                    (f"{a} in S for {b} in S", [a, b]),
                    (f"{a} in S for {b} in 1..{a}", [a, b]),
                    (f"(a{depth}, b{depth}) in L", [f"a{depth}", f"b{depth}"]),
                ]
            )
            inner = indices + new * 2
            body, test = self.formula(inner, depth - 1), self.test(inner, 2)
            return f"{'prod' if depth == kind - 3 else 'sum'}({body} for {loop} if {test})"
        left, right = self.formula(indices, depth - 1), self.formula(indices, depth - 1)
        middle = f"if {self.test(indices, 1)} else" if kind else self.rng.choice("+-*")
        return f"({left} {middle} {right})"


@pytest.mark.parametrize("seed", range(20))
def test_loops_agree_with_python_s(seed):
    rng = random.Random(seed)
    members = rng.sample(range(1, 5), 4)
    pairs = [(i, j) for i in members for j in members]
    names = {
        "S": members,
        "L": rng.sample(pairs, 6),
        "g": {i: rng.randint(1, 3) for i in members},
        "w": {pair: rng.choice([0, 0, 1, -2, 0.5]) for pair in pairs},
        "x": {i: i + 0.5 for i in members},
        "prod": math.prod,
    }
    data = {key: names[key] for key in "SLg"}
    data["w"] = [[names["w"][i, j] for j in members] for i in members]
    head = (
        "set S\nset L\nparam g[S]\nparam w[S, S]\nvar x[i in S] start i + 0.5\nx[i] = 0 for i in S"
    )
    for _ in range(25):
        formula = RandomFormulas(rng).formula(["i", "j"], 3)
        found = lets(f"{head}\nlet v[i in S, j in S] = {formula}", data)["v"]
        python = compile(re.sub(r"1\.\.(\w)", r"range(1, \1 + 1)", formula), "formula", "eval")
        for i, j in pairs:
            expected = eval(python, names | {"i": i, "j": j})
            assert found[str(i)][str(j)] == pytest.approx(expected, rel=1e-9), formula
