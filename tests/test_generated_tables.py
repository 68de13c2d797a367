"""The manual's generated tables say what their declarations say."""

import pytest

from docs.generate import PAGES, filled


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text.count("<!-- generated:") == text.count("<!-- end -->")
    assert filled(text) == text, "run python -m docs.generate"


def test_a_stale_table_is_replaced_and_the_prose_is_kept():
    marker = "<!-- generated: fields schemas.solver.SolverOptions method..prox tolerance -->"
    lines = filled(f"Before.\n{marker}\n| old |\n<!-- end -->\nAfter.").splitlines()
    assert lines[:2] + lines[-2:] == ["Before.", marker, "<!-- end -->", "After."]
    assert [line.split(" | ")[:2] for line in lines if line.startswith("| ")] == [
        ["| field", "default"],
        ["| `method`", "`auto`"],
        ["| `prox`", "`auto`"],
        ["| `tolerance`", "1e-08"],
    ]
