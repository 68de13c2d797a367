from math import log10

import pytest
from playwright.sync_api import expect

from tests.support.requests import small

PAPER = ["GRA, p = 0.9", "GRA, p = 0.7", "GRA, p = 0.5", "GRA, p = 0.3", "MGRA1", "MGRA2"]


@pytest.fixture
def tab(open_tab, service):
    return open_tab(f"{service.url}/#methods")


def only(tab, *methods):
    for label in PAPER:
        tab.field(label, "checkbox").uncheck()
    for label in methods:
        tab.field(label, "checkbox").check()


def test_the_papers_methods_share_one_plot_and_one_link(tab, service, open_tab):
    tab.field("Size").fill("10")
    tab.field("Seed").fill("3")
    tab.submit("Compare")
    lines = tab.plotted("Dₙ against iterations")
    assert [line["name"] for line in lines] == PAPER
    for line, job_id in zip(lines, tab.job_ids, strict=True):
        d = service.client.get(f"/v1/jobs/{job_id}/trace").json()["d"]
        assert line["y"] == pytest.approx([log10(value) for value in d])
    rows = tab.rows("Methods compared")
    theta = service.job(tab.job_ids[0])["result"]["certificate"]["rate"]["theta"]
    assert float(rows["GRA, p = 0.9"]["Certified rate"]) == pytest.approx(theta, abs=1e-4)
    assert rows["MGRA1"]["Certified rate"] == "–"

    tab.choose("Found by", "MGRA2")
    expect(tab.page.get_by_label("curl call", exact=True)).to_contain_text('"method":"mgra2"')
    again = open_tab(tab.field("Link to this comparison", "link").get_attribute("href"))
    assert again.rows("Methods compared") == rows
    expect(again.field("Seed")).to_have_value("3")


def test_matrices_are_read_as_pasted(tab):
    tab.choose("Problem", "My own matrices")
    only(tab, "Automatic")
    tab.field("P").fill("2\t0\n\n0, 4\n")
    tab.field("Q (zero if empty)").fill("")
    tab.field("q").fill("−2\n-8")
    tab.field("Lower bounds").fill("-inf")
    tab.field("Upper bounds").fill("inf 1.5")
    assert tab.submit("Compare")["problem"] == {
        "kind": "affine",
        "P": [[2, 0], [0, 4]],
        "q": [-2, -8],
        "upper": [None, 1.5],
    }
    assert [row["x"] for row in tab.rows("x").values()] == ["1", "1.5"]


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("P", "1 2\n3", "problem.P[1]"),
        ("Lower bounds", "0,5", "“0,5” is not a number"),
        ("Q (zero if empty)", "-1 0\n0 1", "semidefinite"),
        ("Constraints, as JSON", '{"A": [[1, 1]', "not valid JSON"),
        ("Most iterations", "2.5", "whole number"),
        ("Other options, as JSON", '{"time_limt": 1}', "time_limit"),
    ],
)
def test_faults_appear_at_their_field(tab, field, text, message):
    tab.choose("Problem", "My own matrices")
    only(tab, "GRA, p = 0.9")
    tab.field(field).fill(text)
    tab.press("Compare")
    tab.expect_fault(tab.field(field), message)


def test_a_comparison_needs_a_method(tab):
    only(tab)
    tab.press("Compare")
    tab.expect_fault(tab.field(PAPER[0], "checkbox"), "at least one method")


@pytest.mark.parametrize("size", [5, 20_000], ids=["shown", "too long to show"])
def test_a_reopened_job_loses_no_field(open_tab, service, size):
    indices = list(range(size))
    diagonal = {"shape": [size, size], "rows": indices, "cols": indices, "values": [2] * size}
    problem = {"kind": "affine", "P": diagonal, "q": [1] * size, "lower": [None] + [0] * (size - 1)}
    if size == 5:
        problem |= {"Q": small()["problem"]["P"], "constraints": {"A": [[1] * 5], "upper": 9}}
    solver = {"method": "gra", "step": 0.01, "prox": "auto", "max_iterations": 3, "time_limit": 50}
    request = {"problem": problem, "solver": solver}
    tab = open_tab(f"{service.url}/#job={service.solve(request)['id']}")
    assert list(tab.rows("Methods compared")) == ["GRA, λ = 0.01"]
    assert tab.submit("Compare") == request


def test_a_reopened_summary_stays_one_and_shows_no_x(reopen):
    request = {"problem": {"kind": "random", "size": 3, "seed": 1}, "detail": "summary"}
    tab = reopen(request)
    expect(tab.card("The answer")).to_contain_text("has no x")
    expect(tab.button("x (CSV)")).to_have_count(0)
    assert tab.submit("Compare")["detail"] == "summary"
