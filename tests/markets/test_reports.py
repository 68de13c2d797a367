"""Calibration, periods, lines and the screen in downloads, batches and the terminal's report."""

import csv
import json

import pytest
from pytest import approx  # noqa: PT013

from tests.markets.requests import (
    day_and_night,
    equilibrium,
    market,
    merger,
    observed,
    regions,
    seen,
    two_nodes,
)
from tests.reports.reading import printed, solved

MERGER = [{"name": "Merger", "changes": [merger("A", "B")]}]
PLACES = regions(north=observed(180, elasticity=1.5), south=observed(240, elasticity=1.5))
OBSERVED = market(None, *[seen({"north": 30, "south": 30})] * 4, markets=PLACES, scenarios=MERGER)
TAX = {"parameter": "tax", "values": [3]}


def download(service, problem, *tables, **fields):
    job = service.solve({"problem": problem, **fields})
    return [service.client.get(f"/v1/jobs/{job['id']}/{table}.csv") for table in tables]


def cells(response, heading):
    return [row[heading] for row in csv.DictReader(response.text.splitlines())]


def numbers(response, heading):
    return list(map(float, cells(response, heading)))


def test_a_calibration_and_its_screen_are_downloads(service):
    tables = "calibration", "calibrated-firms", "screen"
    found, firms, screen = download(service, OBSERVED, *tables)
    figures = {tuple(row[1:3]): row[3] for row in csv.reader(found.text.splitlines())}
    assert float(figures["south", "intercept"]) == approx(400)
    assert numbers(firms, "transport cost south") == approx([50] * 4)
    assert numbers(screen, "delta_hhi") == approx([1250, 1250])
    assert numbers(screen, "break_even_saving") == approx([40 / 150] * 2)

    demands = equilibrium(OBSERVED).economics.calibration.model_dump(include={"markets"})
    again = service.client.post(
        "/v1/uploads?wait=30",
        files={"file": ("firms.csv", firms.content)},
        data={"request": json.dumps({"problem": demands})},
    )
    assert again.json()["result"]["x"] == approx([30] * 8)


def test_periods_and_lines_are_downloads(service):
    tables = "periods", "period-outputs", "what-ifs", "markets"
    periods, outputs, what_ifs, markets = download(service, day_and_night(sweep=TAX), *tables)
    assert numbers(periods, "price") == approx([50, 55])
    assert numbers(outputs, "A") + numbers(outputs, "B") == approx([40, 45, 40, 0])
    assert "period,night,price" in what_ifs.text
    assert markets.text.splitlines()[0].endswith(",status,modified_hhi,time_weighted_price")
    problem = two_nodes(periods=[{"name": "peak"}])
    lines, by_period = download(service, problem, "lines", "period-lines")
    assert numbers(lines, "congestion_rent") + numbers(by_period, "flow") == approx([700, 10])


def test_a_table_that_was_left_out_is_refused(service):
    tables = "periods", "period-outputs", "calibration"
    answers = download(service, day_and_night(), *tables, detail="summary")
    assert [answer.status_code for answer in answers] == [200, 409, 409]


def test_a_batch_answers_each_kind_and_places_a_fault(service):
    impossible = market(observed(elasticity=0.5), seen(1))
    requests = [{"problem": each} for each in (OBSERVED, day_and_night(), two_nodes(), impossible)]
    job = service.client.post("/v1/batches?wait=60", json={"requests": requests}).json()
    *answered, refused = service.ended(job["id"])["items"]
    calibrated, by_hours, grid = (item["result"]["economics"] for item in answered)
    assert calibrated["calibration"]["reproduced"]
    assert (by_hours["periods"][1]["price"], grid["lines"][0]["flow"]) == approx((55, 10))
    assert refused["error"]["errors"][0]["pointer"].endswith("/firms/0/observed_output")


@pytest.mark.parametrize(
    ("problem", "lines"),
    [
        (
            OBSERVED,
            [
                "Demand in south: price = 400 - 1.3333 * output;",
                "A 150 0",
                "north 2,500 3,750 +1,250 26.7%",
            ],
        ),
        (day_and_night(scenarios=MERGER), ["night 1 55 45 10,000", "day 50 70 +20"]),
        (two_nodes(), ["ab 10 10 70 700", "Congestion rent 700 Welfare 850"]),
    ],
)
def test_the_report_shows_what_the_request_has(problem, lines):
    text = " ".join(printed(*solved(problem)).split())
    for line in lines:
        assert line in text
