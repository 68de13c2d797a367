from io import BytesIO
from math import log10
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import solvers
from app.reports.curve import Curve
from app.reports.figure import draw, encode
from schemas.result import Rate, Trace


def solved(**settings):
    solution = solvers.solve(solvers.random_problem(8, 0), solvers.Settings(**settings))
    rate = solution.certificate.rate
    return Curve("run", Trace.model_validate(solution.trace), rate and Rate.model_validate(rate))


def curve_of(d):
    steps = list(range(len(d)))
    seconds = [k / 1000 for k in steps]
    return Curve("run", Trace(iteration=steps, d=d, seconds=seconds, reference_step=1, phases=[]))


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


@pytest.mark.parametrize("axis", ["iterations", "seconds"])
def test_d_is_drawn_on_a_log_axis(axis):
    figure = draw([curve_of([100, 1, 1e-4])], axis, "")
    step = 1 if axis == "iterations" else 1e-3
    np.testing.assert_allclose(lines(figure)["run"], [[0, 2], [step, 0], [2 * step, -4]])
    ticks = {tick.get_text(): tick.get_position()[1] for tick in figure.axes[0].get_yticklabels()}
    assert (ticks["10⁻⁴"], ticks["10²"]) == (-4, 2)


def test_the_certified_slope_falls_by_theta_and_rests_on_the_curve():
    curve = solved(method="gra")
    drawn = lines(draw([curve], "iterations", ""))
    slope = drawn[f"certified slope, θ = {curve.rate.theta:.4f} a step"]
    np.testing.assert_allclose(np.diff(slope[:, 1]), log10(curve.rate.theta))
    assert np.min(slope[:, 1] - drawn["run"][: len(slope), 1]) == pytest.approx(0, abs=1e-12)


def test_the_certified_slope_covers_only_the_promised_steps():
    curve = solved(method="gra")

    def last_step(**changes):
        rate = curve.rate.model_copy(update=changes)
        return Curve("run", curve.trace, rate).certified_slope("iterations")[-1][0]

    assert last_step(steps=7) == 7
    assert last_step(theta=0.5, constant=1.0, floor=0.1) == 6


def test_a_run_without_a_rate_has_no_slope():
    assert list(lines(draw([solved(method="mgra1", max_iterations=20)], "seconds", ""))) == ["run"]


def test_zero_has_its_own_row_below_every_other_value():
    figure = draw([curve_of([1, 1e-9, 0])], "iterations", "")
    ticks = {tick.get_text(): tick.get_position()[1] for tick in figure.axes[0].get_yticklabels()}
    assert lines(figure)["run"][-1, 1] == ticks["0"] < -9


@pytest.mark.parametrize("axis", ["iterations", "seconds"])
@pytest.mark.parametrize("d", [[], [0], [3], [0, 0], [2, 2], [1.7e308, 1, 5e-324, 0]], ids=str)
def test_extreme_traces_are_drawn_in_full(d, axis):
    figure = draw([curve_of(d)], axis, "")
    assert ElementTree.fromstring(encode(figure, "svg")).tag.endswith("svg")
    assert imread(BytesIO(encode(figure, "png"))).shape[:2] == (575, 900)
    bottom, top = figure.axes[0].get_ylim()
    assert [bottom < height < top for height in lines(figure)["run"][:, 1]] == [True] * len(d)
