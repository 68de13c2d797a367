"""The workbook and the warnings as downloads of a running service."""

import json

import pytest

from tests.markets.requests import linear, market
from tests.reports.reading import Report, each
from tests.service.stored_jobs import MARKET, restore
from tests.support.requests import lasting, small, triangular

WARNINGS = ['No column gives "costs".', "Müller and 東京\r\nare two owners.\x7f"]


def get(service, job_id, name="report.xlsx"):
    return service.client.get(f"/v1/jobs/{job_id}/{name}")


def test_a_job_is_a_workbook_with_its_warnings(service):
    job = service.solve(MARKET | {"warnings": WARNINGS})
    answer = get(service, job["id"])
    assert answer.headers["content-type"].endswith("spreadsheetml.sheet")
    assert answer.headers["content-disposition"] == 'attachment; filename="report.xlsx"'
    book, economics = Report(answer.content), job["result"]["economics"]
    assert book.table("Firms", "Firm")["Profit"] == each(economics["firms"], "profit")
    assert [cell for cell in book.cells("Summary") if cell in WARNINGS] == WARNINGS


def test_a_packed_matrix_is_in_the_workbook(service):
    job = service.solve(triangular())
    book = Report(get(service, job["id"]).content)
    _, *columns = book.table("Input matrix P", "row").values()
    assert list(map(list, zip(*columns, strict=True))) == triangular()["problem"]["P"]
    assert book.table("x", "Index")["x"] == job["result"]["x"]


def test_a_running_job_is_refused_and_a_cancelled_one_is_no_equilibrium(service):
    job_id = service.submit(lasting(30))
    service.running(job_id)
    early = get(service, job_id)
    job = service.client.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (early.status_code, "is running" in early.json()["detail"]) == (409, True)
    book = Report(get(service, job["id"]).content)
    assert "Not converged (cancelled)" in book.text("Summary")
    assert set(book.table("x", "Index")["Status"]) == {"cancelled"}


@pytest.mark.parametrize("stored_format", [1, 2])
def test_jobs_of_earlier_releases_have_reports(start_service, stored_format):
    service = start_service(workers=0)
    ended = restore(service, stored_format)["ended"]
    book = Report(get(service, ended["cournot"]["id"]).content)
    assert book.table("Firms", "Firm")["Output"] == ended["cournot"]["result"]["x"]
    assert book.table("What-if owners", "What-if")["Output after"] == pytest.approx([45])
    book = Report(get(service, ended["affine"]["id"]).content)
    assert book.table("x", "Index")["x"] == ended["affine"]["result"]["x"]
    for name, reason in (("batch", "job of its own"), ("failed", "is failed")):
        refusal = get(service, ended[name]["id"])
        assert (refusal.status_code, reason in refusal.json()["detail"]) == (409, True)


def test_a_report_past_its_time_is_refused_and_leaves_nothing(start_service, monkeypatch, folders):
    scratch = next(folders)
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    service = start_service(read_timeout=0.2)
    firms = [{"name": f"F{at}", "marginal_cost": at / 1000} for at in range(20_000)]
    job_id = service.solve({"problem": market(linear()) | {"firms": firms}})["id"]
    refusal = get(service, job_id)
    assert (refusal.status_code, refusal.json()["type"]) == (422, "urn:goldeq:over-limit")
    assert "GOLDEQ_READ_TIMEOUT" in refusal.json()["detail"]
    assert list(scratch.glob("goldeq-report-*")) == []
    assert get(service, job_id, "totals.csv").status_code == 200


@pytest.mark.parametrize("name", ["x.csv", "trace.csv"])
def test_warnings_go_with_a_csv_in_a_header(service, name):
    plain, warned = (
        get(service, service.solve(small() | more)["id"], name)
        for more in ({}, {"warnings": WARNINGS})
    )
    assert "goldeq-warnings" not in plain.headers
    assert json.loads(warned.headers["goldeq-warnings"]) == WARNINGS
    assert [row[:5] for row in warned.text.split()] == [row[:5] for row in plain.text.split()]


def test_the_traces_warnings_are_found_in_a_job_of_several_pieces(service):
    firms = [{"name": f'{at},"warnings":["no"]' + "." * 150} for at in range(1200)]
    job = service.solve({"problem": market(linear()) | {"firms": firms}, "warnings": WARNINGS})
    assert len(json.dumps(job)) > 2**20
    assert json.loads(get(service, job["id"], "trace.csv").headers["goldeq-warnings"]) == WARNINGS


def test_warnings_that_overfill_a_header_are_counted(service):
    warnings = [f"{at} {'é' * 100}" for at in range(50)]
    answer = get(service, service.solve(small() | {"warnings": warnings})["id"], "x.csv")
    *shown, last = json.loads(answer.headers["goldeq-warnings"])
    assert len(answer.headers["goldeq-warnings"]) < 3200
    assert shown == warnings[:4]
    assert "do not fit here: 46" in last
