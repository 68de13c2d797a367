"""The library's examples run as printed."""

import doctest
import re
from importlib import import_module
from pathlib import Path


def test_the_library_page_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert printed.startswith("[5. 5.] [1.]\n0.885")
    assert printed.endswith("{'x': 2.0} {'x': 3.0}\n")


def test_the_docstring_example():
    assert doctest.testmod(import_module("solvers.affine.solve")) == (0, 1)
