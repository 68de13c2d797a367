"""Uploads and downloads over HTTP."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.files.samples import ARRAYS, CLEAN, DUOPOLY, FIRMS, mat, npz, slow_workbook, xlsx
from tests.support.requests import lasting, small, small_answer
from tests.support.service import idle_fork
from tests.support.waiting import eventually

LINEAR = {"intercept": "100", "slope": "1"}
DEMAND = {"kind": "linear", "intercept": 100, "slope": 1}


def upload(service, data, path="/v1/uploads?wait=100", headers=None, **fields):
    return service.client.post(path, files={"file": ("any", data)}, data=fields, headers=headers)


def download(service, job, table, **params):
    answer = service.client.get(f"/v1/jobs/{job['id']}/{table}.csv", params=params)
    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    assert answer.headers["content-disposition"] == f'attachment; filename="{table}.csv"'
    text = io.StringIO(answer.content.decode("utf-8-sig"), newline="")
    return list(csv.DictReader(text, delimiter=";" if params else ","))


def numbers(rows, column):
    return [float(row[column]) for row in rows]


@pytest.fixture(scope="module")
def duopoly(service):
    rest = {"limits": [{"name": "Pipe", "max": 99}], "sweep": {"parameter": "tax", "values": [3]}}
    fields = {"merge": "Alder,Birch", "request": json.dumps({"problem": rest})}
    return upload(service, f"Title\n{DUOPOLY}", **LINEAR, **fields).raise_for_status().json()


def test_a_table_is_solved_with_its_what_ifs(service, duopoly):
    assert duopoly["result"]["x"] == pytest.approx([100 / 3, 70 / 3])
    merged = duopoly["result"]["economics"]["scenarios"][0]
    assert merged["markets"][0]["price"]["after"] == pytest.approx(55)
    assert "Title" in duopoly["notes"][0]
    assert duopoly == service.job(duopoly["id"]) | {"notes": duopoly["notes"]}


@pytest.mark.parametrize("data", [npz(**ARRAYS), mat(ARRAYS)], ids=["npz", "mat"])
def test_arrays_are_solved(service, data):
    result = upload(service, data, method="gra").json()["result"]
    assert (result["x"], result["method"]) == (pytest.approx([1, 2]), "gra")


def test_without_a_wait_the_job_has_a_location(start_service):
    service = start_service(workers=0, api_keys="a-key-of-some-length")
    headers = {"Idempotency-Key": "once"}
    first, again = (upload(service, CLEAN, "/v1/uploads", headers, **LINEAR) for _ in range(2))
    assert first.status_code == 202
    assert first.headers["location"] == f"/v1/jobs/{again.json()['id']}"
    assert service.client.get(f"{first.headers['location']}/x.csv").status_code == 409
    wrong = {"Authorization": "Bearer another"}
    for path in ("/v1/uploads", "/v1/tables"):
        assert upload(service, CLEAN, path, wrong).status_code == 401
    assert (
        service.client.get(f"{first.headers['location']}/x.csv", headers=wrong).status_code == 401
    )


def test_the_request_may_be_a_file_too(service):
    rest = json.dumps({"problem": {"demand": DEMAND}}).encode("utf-16")
    files = {"file": ("firms.csv", DUOPOLY), "request": ("rest.json", rest)}
    job = service.client.post("/v1/uploads?wait=100", files=files, data={"slope": ""}).json()
    assert job["result"]["x"] == pytest.approx([100 / 3, 70 / 3])


def test_a_table_is_read_without_solving(service):
    answer = upload(service, xlsx(), "/v1/tables").json()
    assert len(answer.pop("what_was_read")) == 4
    assert answer == {
        "firms": FIRMS,
        "weights": {},
        "rows": [2, 3],
        "notes": [],
        "warnings": [],
        "problem": {},
        "categories": [],
    }


def test_a_preview_and_further_files(service):
    shown = upload(service, "Group;Plant\nAlder;North\n", "/v1/previews").json()
    assert [each["likely"] for each in shown["columns"]] == [["owner"], []]
    files = {"file": ("a", DUOPOLY), "periods": ("b", xlsx([["intercept"], [100], [70]]))}
    job = service.client.post("/v1/uploads?wait=100", files=files, data={"slope": "1"}).json()
    prices = [each["price"] for each in job["result"]["economics"]["periods"]]
    assert prices == pytest.approx([130 / 3, 100 / 3])


def test_a_warning_stays_with_the_job(service):
    job = upload(service, "name,capacity\nAlder,5\n", **LINEAR).json()
    assert "no cost" in service.job(job["id"])["result"]["warnings"][0]


def test_following_the_choices_reads_a_doubtful_file(service):
    data, fields = "name;Capacty;Region\nAlder;1,200;North\n", {}
    while (answer := upload(service, data, "/v1/tables", **fields)).status_code == 422:
        assert answer.headers["content-type"] == "application/problem+json"
        chosen = answer.json()["errors"][0]["choices"][0]
        assert f"{chosen['option']}={chosen['value']}" in answer.json()["detail"]
        assert chosen["option"] not in fields
        fields[chosen["option"]] = chosen["value"]
    assert answer.json()["firms"] == [{"name": "Alder", "capacity": 1200}]


def test_a_schema_error_has_its_field_and_its_cell(service):
    error = upload(service, xlsx([["name", "Capacity"], ["Alder", -1]]), **LINEAR).json()["errors"][
        0
    ]
    assert error["pointer"] == "/problem/firms/0/capacity"
    assert [error[key] for key in ("sheet", "row", "column", "heading")] == [
        "Sheet",
        2,
        "B",
        "Capacity",
    ]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"slop": "1"}, "Did you mean 'slope'"),
        ({"slope": "1,5"}, "slope"),
        ({"slope": ["1", "2"]}, "two values"),
        ({"skip_rows": "last"}, "skip_rows"),
        ({"path": "/v1/uploads?tax=5"}, "form field"),
        ({**LINEAR, "time_limit": "1e9"}, "GOLDEQ_MAX_TIME_LIMIT"),
    ],
)
def test_bad_options(service, fields, words):
    answer = upload(service, CLEAN, **fields)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]


@pytest.mark.parametrize(
    ("send", "status"),
    [
        ({"content": CLEAN}, 415),
        ({"files": {"file": (None, "firms.csv")}}, 422),
        ({"files": [("file", ("a", CLEAN)), ("file", ("b", CLEAN))]}, 422),
        ({"content": "x", "headers": {"Content-Type": "multipart/form-data"}}, 422),
        ({"content": "x", "headers": {"Content-Type": "multipart/form-data; boundary=b"}}, 422),
    ],
)
def test_bad_forms_say_how_to_send_a_file(service, send, status):
    answer = service.client.post("/v1/uploads", **send)
    assert answer.status_code == status
    assert "-F file=@" in answer.json()["detail"]


def test_the_service_outlives_a_reader_that_dies(start_service):
    service = start_service(workers=0)
    [api] = service.members("api")
    assert upload(service, CLEAN, "/v1/tables").status_code == 200
    child = idle_fork(api)
    with ThreadPoolExecutor() as threads:
        stuck = threads.submit(upload, service, slow_workbook())
        eventually(lambda: child.cpu_times().user > 0.05)
        assert service.client.get("/healthz").status_code == 200
        child.kill()
    assert stuck.result().status_code == 422
    assert upload(service, CLEAN, "/v1/tables").status_code == 200


def test_a_file_that_outgrows_the_body_limit_as_json(start_service):
    service = start_service(workers=0, max_body_bytes=2000)
    data = "name,mc\n" + "".join(f"F{index},1\n" for index in range(100))
    for each in (data, data * 10):
        assert upload(service, each, **LINEAR).status_code == 413


def test_the_tables_of_a_market(service, duopoly):
    firms = download(service, duopoly, "firms")
    assert [(row["name"], row["status"]) for row in firms] == [
        ("Alder", "converged"),
        ("Birch", "converged"),
    ]
    assert numbers(firms, "output") == duopoly["result"]["x"]
    assert numbers(download(service, duopoly, "owners"), "profit") == pytest.approx(
        [10000 / 9, 4900 / 9]
    )
    assert numbers(download(service, duopoly, "markets"), "price") == pytest.approx([130 / 3])
    assert numbers(download(service, duopoly, "limits"), "used") == pytest.approx([170 / 3])
    assert numbers(download(service, duopoly, "totals"), "profit") == pytest.approx([14900 / 9])
    prices = [row for row in download(service, duopoly, "what-ifs") if row["figure"] == "price"]
    assert [(row["what_if"], row["value"]) for row in prices] == [
        ("Merger of Alder and Birch", ""),
        ("tax", "3.0"),
    ]
    assert numbers(prices, "change") == pytest.approx([35 / 3, 2])


def test_decimal_commas(service, duopoly):
    assert download(service, duopoly, "x", decimal="comma")[0]["x"].startswith("33,3333")


def test_sales_in_several_markets(service):
    markets = [{"name": name, "demand": DEMAND} for name in ("North", "South")]
    rest = json.dumps({"problem": {"markets": markets}})
    job = upload(service, "name,mc,transport cost South\nAlder,10,20\n", request=rest).json()
    firms = download(service, job, "firms")
    assert numbers(firms, "sales North") + numbers(firms, "sales South") == pytest.approx([45, 35])


def test_x_and_the_trace_of_any_problem(service):
    job = service.solve(small())
    assert numbers(download(service, job, "x"), "x") == pytest.approx(small_answer())
    trace = service.client.get(f"/v1/jobs/{job['id']}/trace").json()
    assert numbers(download(service, job, "trace"), "d") == trace["d"]
    assert service.client.get(f"/v1/jobs/{job['id']}/firms.csv").status_code == 409
    assert service.client.get(f"/v1/jobs/{job['id']}/nonsense.csv").status_code == 422
    assert service.client.get("/v1/jobs/unknown/x.csv").status_code == 404


def test_a_last_iterate_says_so_in_every_row(service):
    rows = download(service, service.solve(lasting(0.05)), "x")
    assert {row["status"] for row in rows} == {"time_limit"}


def test_names_stay_text(service):
    names = ["=1+1", "+1", "-1", "@A1", " =1", "\t=2", "a;=1+1", 'Zoë, "A"']
    firms = [{"name": name, "fixed_cost": 1000} for name in names]
    job = service.solve({"problem": {"kind": "cournot", "demand": DEMAND, "firms": firms}})
    rows = download(service, job, "firms")
    safe = ["'=1+1", "'+1", "'-1", "'@A1", "' =1", "'\t'=2", "a;'=1+1", 'Zoë, "A"']
    assert [row["name"] for row in rows] == [row["owner"] for row in rows] == safe
    assert [row["firms"] for row in download(service, job, "owners")] == safe
    assert max(numbers(rows, "profit")) < 0


def test_a_table_is_the_data_of_a_model(service):
    text = "set F\nparam c[F]\nparam a\nvar q[F] >= 0\nq[i] + c[i] >= a perp q[i] for i in F"
    files = {"file": ("costs.csv", "F,c\nA,1\nB,3"), "model": ("model.eq", text)}
    read = service.client.post("/v1/model-tables", files=files).raise_for_status().json()
    assert read["data"] == {"F": ["A", "B"], "c": {"A": 1, "B": 3}}
    job = service.client.post("/v1/uploads?wait=100", files=files, data={"set": "a=9"}).json()
    assert job["result"]["x"] == pytest.approx([8, 6])
    assert job["result"]["what_was_read"] == read["what_was_read"]


def test_the_result_says_what_was_read(duopoly):
    assert duopoly["result"]["what_was_read"][0] == 'Plants: 2, from column A ("name").'


def test_a_field_left_empty_in_a_form_is_not_given(service):
    answer = upload(service, DUOPOLY, **LINEAR, sheet="", tolerance="", merge="")
    assert answer.json()["result"]["warnings"] == []
