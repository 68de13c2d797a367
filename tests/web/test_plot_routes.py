import subprocess
import sys
from io import BytesIO
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from tests.support.requests import indefinite, small

GRA = {"problem": {"kind": "random", "size": 10, "seed": 1}, "solver": {"method": "gra"}}


def svg_of(service, job, **params):
    answer = service.client.get(f"/v1/jobs/{job['id']}/trace.svg", params=params)
    assert (answer.status_code, answer.headers["content-type"]) == (200, "image/svg+xml")
    assert ElementTree.fromstring(answer.content).tag.endswith("svg")
    return answer.text


def test_svg_names_the_certified_slope_and_the_axis(service):
    job = service.solve(GRA)
    theta = job["result"]["certificate"]["rate"]["theta"]
    by_steps, by_time = svg_of(service, job), svg_of(service, job, against="seconds")
    assert f"certified slope, θ = {theta:.4f}" in by_steps
    assert ("Iterations" in by_steps, "Seconds" in by_steps) == (True, False)
    assert ("Iterations" in by_time, "Seconds" in by_time) == (False, True)


def test_png_shows_the_curve(service):
    answer = service.client.get(f"/v1/jobs/{service.solve(GRA)['id']}/trace.png")
    assert answer.headers["content-type"] == "image/png"
    pixels = imread(BytesIO(answer.content))
    assert (pixels[..., 2] - pixels[..., 0] > 0.5).sum() > 1000


@pytest.mark.parametrize(
    "solver",
    [
        {"method": "mgra1", "max_iterations": 50},
        {"method": "gra", "max_iterations": 0},
        {"method": "gra", "step": 1e6},
        {"method": "gra", "start": [0, 1, 2, 3, 4]},
    ],
    ids=["diminishing steps", "one entry", "diverging", "solved from the start"],
)
def test_runs_without_a_rate_are_drawn_without_a_slope(service, solver):
    assert "certified slope" not in svg_of(service, service.solve(small() | {"solver": solver}))


def test_refusals_are_problem_details(service):
    failed = service.solve(indefinite())
    solved = service.solve(small())
    paths = {
        f"{failed['id']}/trace.png": 409,
        "unknown/trace.svg": 404,
        f"{solved['id']}/trace.svg?against=days": 422,
    }
    for path, status in paths.items():
        answer = service.client.get(f"/v1/jobs/{path}")
        assert (answer.status_code, answer.json()["status"]) == (status, status)


def test_the_api_starts_without_matplotlib():
    code = "import sys, app.api.application; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
