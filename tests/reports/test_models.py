"""A model written as formulas, in jobs, batches, the client, the command and the reports."""

import csv
import json
import subprocess

import pytest
from pytest import approx  # noqa: PT013

import goldeq
from app.errors import ApiError
from app.kinds import check_limits, kind_named, report_of, solve_request
from app.limits import RequestLimits
from app.reports.csv_file import table_as_csv
from app.reports.page import as_data
from app.reports.tables import Room
from schemas.request import SolveRequest
from solvers.formulas import library
from solvers.formulas.language import TextLimits
from tests.formulas.nl.files import by_hand
from tests.reports.reading import Report, printed, report, solved
from tests.support.service import GOLDEQ, environment

DUOPOLY = """\
set Firms = {North, South}
param cost[Firms] = [10, 25]
param tax = 0
check tax < 50 else "The tax would close the market."
var output[Firms] >= 0  # tonnes
let price = 100 - sum(output[f] for f in Firms)
let margin[f in Firms] = price - cost[f] - tax
player firm[f in Firms] chooses output[f]
  maximise margin[f]*output[f]
"""
WHAT_IFS = {
    "scenarios": [
        {"name": "Equal", "data": {"cost": {"South": 10}}},
        {"name": "Ruin", "data": {"tax": 60}},
    ],
    "sweep": {"parameter": "cost[North]", "values": [10, 25]},
}


def model(text=DUOPOLY, **fields):
    return {"kind": "model", "text": text, **fields}


def rows(result, name):
    text = table_as_csv(kind_named("model").table(result, name)).decode("utf-8-sig")
    return list(csv.DictReader(text.splitlines()))


def refusal(problem, **limits):
    request, allowed = SolveRequest(problem=problem), RequestLimits(**limits)

    def solve():
        check_limits(request, allowed)
        solve_request(request, limits=allowed)

    with pytest.raises(ApiError) as caught:
        solve()
    return caught.value.problem


def run(*arguments, **settings):
    variables = environment(**settings)
    return subprocess.run([*GOLDEQ, *arguments], env=variables, capture_output=True, text=True)


def test_a_job_has_the_names_of_the_wire(service):
    job = service.solve({"problem": model(**WHAT_IFS)})
    result = job["result"]
    answer, certificate = result["model"], result["certificate"]
    assert (job["kind"], result["status"], result["x"]) == ("model", "converged", approx([35, 20]))
    assert answer["values"]["output"] == approx({"North": 35, "South": 20})
    assert max(certificate["error_bound"], certificate["conditions_bound"]) < 1e-8
    north = {"name": "firm[North]", "payoff": 1225, "gain": 0, "best_response": "proved"}
    assert (answer["players"][0], answer["violations"]) == (approx(north, abs=1e-6), [])
    equal, ruin = answer["scenarios"]
    assert (equal["status"], equal["values"]["price"]) == ("converged", approx(40))
    assert equal["certificate"]["error_bound"] < 1e-8
    assert (ruin["status"], ruin["values"]) == ("invalid", {})
    assert "close the market" in ruin["message"]
    assert [point["values"]["price"] for point in answer["sweep"]["points"]] == approx([45, 50])
    table = service.client.get(f"/v1/jobs/{job['id']}/by-Firms.csv")
    assert table.text.splitlines()[0] == "Firms,output,margin,status"


def test_an_answer_can_be_sent_back_as_the_start():
    _, first = solved(model())
    _, again = solved(model(start=first.model.values), solver={"max_iterations": 0})
    assert again.x == approx(first.x)


def test_a_batch_and_the_client_place_a_fault_by_line_and_column(service):
    requests = [{"problem": model()}, {"problem": model(DUOPOLY.replace("- tax", "- taxes"))}]
    with goldeq.Client(service.url) as client:
        good, bad = client.solve_batch(requests).items
    assert good.result.model.values["price"] == approx(45)
    [fault] = bad.error.errors
    assert (fault.pointer, fault.position.line, fault.position.column) == ("/problem/text", 7, 44)
    assert fault.detail.startswith("Line 7, column 44: ")


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"data": {"costs": 1}}, "/problem/data/costs", "cost"),
        ({"scenarios": [{"name": "A", "data": {"taxes": 1}}]}, "/problem/scenarios/0/data", "tax"),
        ({"sweep": {"parameter": "price", "values": [1]}}, "/problem/sweep/parameter", "no set or"),
        ({"sweep": {"parameter": "cost[", "values": [1]}}, "/problem/sweep/parameter", "c[2]"),
        ({"text": None, "library": "logit"}, "/problem/library", "logit_merger"),
    ],
)
def test_a_name_that_the_model_lacks_is_refused_at_its_field(fields, pointer, words):
    [fault] = refusal(model(**fields)).errors
    assert fault.pointer == pointer
    assert words in fault.detail


@pytest.mark.parametrize("name", ["characters", "entries", "operations"])
def test_each_limit_of_a_text_is_a_setting(name):
    assert getattr(RequestLimits(), f"max_model_{name}") == getattr(TextLimits(), name)
    problem = refusal(model(), **{f"max_model_{name}": 1})
    assert problem.type == "urn:goldeq:over-limit"
    assert f"GOLDEQ_MAX_MODEL_{name.upper()}" in problem.detail


def test_answers_that_share_an_index_are_one_table():
    text = """
    set A = {p, q}
    set B = 1..2
    var x[A, B]
    x[a,b] = b perp x[a,b] for a in A, b in B
    let status[a in A, b in B if b > 1] = 2*x[a,b]
    let same[a in A, c in A] = 1
    let total = sum(x[a,b] for a in A, b in B)
    """
    _, result = solved(model(text))
    assert [list(row.values()) for row in rows(result, "by-A-B")[:2]] == [
        ["p", "1", "1.0", "", "converged"],
        ["p", "2", "2.0", "4.0", "converged"],
    ]
    assert list(rows(result, "by-A-A")[0]) == ["A 1", "A 2", "same", "status"]
    assert rows(result, "scalars") == [{"total": "6.0", "status": "converged"}]
    assert rows(result, "values")[1]["index"] == "p,2"
    with pytest.raises(ApiError, match="Ask for violations, scalars, by-A-B, by-A-A"):
        rows(result, "by-B")


def test_the_marked_answers_lead_every_report():
    problem = model(DUOPOLY + "let total = 100 - price\nreport margin, price\n", **WHAT_IFS)
    request, result = solved(problem)
    text = " ".join(printed(request, result).split())
    assert "Firms margin ────────────── North 35 South 20" in text
    assert "margin[South] 20 30 +10 +50.0%" in text
    assert not {"output", "total"} & set(text.split())
    book, _ = report(problem)
    assert book.table("Summary", "Firms") == {
        "Firms": ["North", "South"],
        "margin": approx([35, 20]),
    }
    assert list(book.table("By Firms", "Firms")) == ["Firms", "margin", "output"]
    assert "output: tonnes" in book.text("By Firms")
    assert book.table("Sweep", "cost[North]")["price"] == approx([45, 50])
    assert "What-ifs that reached no equilibrium: 1 of 4." in book.cells("Summary")
    assert book.table("Input text", "line")["text"] == problem["text"].splitlines()
    page = as_data(report_of(request, result, Room.PAGE))
    assert [column.label for column in page.sections[0].blocks[0].columns] == ["price"]
    changes = [row for row in rows(result, "what-ifs") if row["name"] == "price"]
    assert [float(row["change"]) for row in changes] == approx([-5, 0, 5], abs=1e-6)


def test_a_failed_solve_lists_its_violations_and_compares_nothing():
    problem = model(
        "param a = 1\nvar x\nx^2 + a = 0\n", scenarios=[{"name": "B", "data": {"a": -4}}]
    )
    request, result = solved(problem)
    assert result.status != "converged"
    assert [(row["name"], row["line"]) for row in rows(result, "violations")] == [("x", "3")]
    [row] = rows(result, "what-ifs")
    assert (row["before"], abs(float(row["after"])), row["change"]) == ("", approx(2), "")
    assert "not an equilibrium" in printed(request, result)


def test_an_undefined_answer_is_shown_as_such():
    text = printed(*solved(model("var x\nx = 2\nlet y = log(-x)")))
    assert "y undefined" in " ".join(text.split())


def test_a_searched_best_response_is_not_called_proved():
    request, result = solved(model())
    result.model.players[0].best_response, result.certificate.error_bound = "searched", None
    text = printed(request, result)
    assert "For 1 of 2 players, a search found no better choice" in text
    assert "No error bound is proved." in text
    assert "proved to be its best" not in text


def test_a_summary_keeps_the_single_numbers():
    _, result = solved(model(**WHAT_IFS), detail="summary")
    assert (result.x, result.model.players, list(result.model.values)) == ([], [], ["price"])
    assert result.model.scenarios[0].values == approx({"price": 40})


def test_names_in_any_script_make_tabs_and_file_names(service):
    long = "Große_" + "市場" * 20
    text = f"set {long} = 1..2\nset {long.lower()} = 1..2\nvar x[{long}], y[{long.lower()}]\n"
    text += f"x[i] = i for i in {long}\ny[i] = 3 for i in {long.lower()}\n"
    path = f"/v1/jobs/{service.solve({'problem': model(text)})['id']}"
    table = service.client.get(f"{path}/by-{long}.csv")
    assert table.headers["content-disposition"].startswith("attachment; filename*=UTF-8''by-Gro%C3")
    book = Report(service.client.get(f"{path}/report.xlsx").content)
    assert book.table(list(book.sheets)[2], long.lower())["y"] == [3, 3]


def test_the_command_prints_a_model_and_names_its_tables(tmp_path):
    (path := tmp_path / "model.json").write_text(json.dumps({"problem": model()}))
    done = run("solve", path, "--csv", "by-Plants")
    assert (done.returncode, "by-Firms" in done.stderr) == (2, True)
    done = run("solve", path, "--json", max_model_entries=1)
    assert (done.returncode, json.loads(done.stdout)["errors"][0]["position"]["line"]) == (2, 1)


def test_the_api_lists_the_library_and_checks_a_text(service):
    listed = service.client.get("/v1/models").json()["models"]
    assert [each["name"] for each in listed] == library.names()
    logit = service.client.get("/v1/models/logit_merger").json()
    assert logit in listed
    assert (logit["text"], logit["inputs"][1]["sets"]) == (
        library.text("logit_merger"),
        ["Products"],
    )
    assert service.client.get("/v1/models/logit/workbook.xlsx").status_code == 404
    good, bad = (
        service.client.post("/v1/model-checks", json={"text": x}) for x in (DUOPOLY, "var")
    )
    assert [each["name"] for each in good.json()["inputs"]] == ["Firms", "cost", "tax"]
    assert (bad.status_code, bad.json()["errors"][0]["position"]["line"]) == (422, 1)


@pytest.mark.parametrize("name", library.names())
def test_a_models_workbook_can_be_uploaded_as_it_is(service, name):
    book = service.client.get(f"/v1/models/{name}/workbook.xlsx").content
    job = service.client.post(
        "/v1/uploads?wait=60", files={"file": book}, data={"model": name}
    ).json()
    _, result = solved({"kind": "model", "library": name, "data": library.sample(name)})
    assert "result" in job, job
    assert job["result"]["x"] == approx(result.x, abs=1e-6)


def test_the_command_gives_a_models_text_and_never_overwrites_its_workbook(tmp_path):
    arguments = "models", "logit_merger", "--text", "--blank", "--workbook", tmp_path / "data.xlsx"
    assert run(*arguments).stdout == library.text("logit_merger")
    [headings, *others] = Report((tmp_path / "data.xlsx").read_bytes()).sheets["Products"]
    assert (headings[:3], any(map(any, others))) == (["Products", "price", "share"], False)
    assert run(*arguments).returncode == 2


def test_the_terminal_spells_no_gain_as_0_and_explains_no_constant_that_it_omits():
    request, result = solved(model())
    assert any("paper_theta" in note for note in result.certificate.notes)
    text = printed(request, result)
    assert [line.split()[-1] for line in text.splitlines() if "   proved" in line] == ["0", "0"]
    assert "paper_theta" not in text


def test_the_workbook_says_that_it_leaves_out_an_nl_file():
    nl = {"content": by_hand("C0,n0,r,4 3,b,3,J0 1,0 1").decode()}
    book, result = report({"kind": "model", "nl": nl})
    assert result["x"] == approx([3])
    assert "The model is an .nl file" in book.text("Summary")
