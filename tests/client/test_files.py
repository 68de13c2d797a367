"""Uploads, and tables of results."""

import csv
import io
from pathlib import Path

import pytest

from goldeq import ServiceError, UnreachableError
from tests.support.requests import small

FIRMS = "name,fuel,capacity\nAlder,Gas,100\nBirch,Coal,100\n"
MARKET = {"intercept": 100, "slope": 1.0, "cost": {"Gas": 10, "Coal": 30}}


@pytest.mark.parametrize(
    "given",
    [Path, str, Path.read_bytes, lambda path: io.StringIO(path.read_text())],
    ids=["path", "name", "bytes", "open file"],
)
def test_a_file_in_any_form_survives_a_lost_answer(connect, proxy, tmp_path, given):
    (path := tmp_path / "firms.csv").write_text(FIRMS)
    proxy.faults = ["lose"]
    job = connect(proxy.url).solve_file(given(path), **MARKET, sheet=None)
    assert job.result.x == pytest.approx([110 / 3, 50 / 3])
    assert job.notes


def test_repeated_options_a_further_file_and_a_request(client, tmp_path):
    (periods := tmp_path / "periods.csv").write_text("period,intercept\nday,100\nnight,70\n")
    options = {"tax": [1, 2], "periods": str(periods), "request": {"solver": {"tolerance": 1e-9}}}
    job = client.submit_file(FIRMS.encode(), **MARKET, **options, ttl=600)
    economics = client.wait(job).result.economics
    assert (len(economics.scenarios), len(economics.periods)) == (2, 2)


def test_notes_outlast_a_wait(client):
    job = client.solve_file(FIRMS.encode(), **MARKET, timeout=100, on_progress=id)
    assert job.notes == client.submit_file(FIRMS.encode(), **MARKET).notes != []


def test_a_fault_in_a_file_has_its_place(client):
    with pytest.raises(ServiceError) as refused:
        client.solve_file(b"name,mc\nAlder,10\nBirch,ten\n", intercept=100, slope=1)
    [fault] = refused.value.problem.errors
    assert (fault.row, fault.column) == (3, "B")


def test_a_table_is_csv_and_never_a_proxys_page(connect, proxy):
    client = connect(proxy.url)
    job = client.solve(small(1.5))
    rows = csv.DictReader(io.StringIO(client.table(job, "x").decode("utf-8-sig")))
    assert [float(row["x"]) for row in rows] == job.result.x
    assert b";" in client.table(job, "x", decimal="comma")
    with pytest.raises(ServiceError):
        client.table(job, "firms")
    proxy.faults = [200]
    with pytest.raises(UnreachableError):
        client.table(job, "x")
