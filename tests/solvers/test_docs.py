"""The library's examples run as printed."""

import doctest
import re
from importlib import import_module
from pathlib import Path


def test_the_library_page_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code, {})
    said = re.findall(r"print.*  # (.*)", code)
    assert len(said) == 7
    assert capsys.readouterr().out.splitlines() == said


def test_the_docstring_example():
    assert doctest.testmod(import_module("solvers.affine.solve")) == (0, 1)
