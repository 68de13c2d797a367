"""Draw curves of D with matplotlib's object API, which keeps no global figure."""

from collections.abc import Sequence
from io import BytesIO
from itertools import cycle
from math import floor, log10
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from app.reports.curve import Axis, Curve

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#56b4e9", "#d55e00", "#cc79a7")
INK = "#39434d"
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MOST_MARKED_ENTRIES = 40
ENDINGS = {"finish": "exact finish", "newton": "Newton finish"}


def draw(curves: Sequence[Curve], axis: Axis, title: str) -> Figure:
    """Plot D on a log axis, each certified slope dashed in its curve's colour."""
    layout = ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.15)
    figure = Figure(figsize=(7.2, 4.6), dpi=125, layout=layout)
    axes = figure.add_subplot()
    zero_height = _scale_d(axes, curves)
    for curve, colour in zip(curves, cycle(COLOURS)):
        _draw_curve(axes, curve, axis, colour, zero_height)
    axes.margins(y=0.03)
    span = axes.dataLim.x1 or 1
    axes.set_xlim(-0.02 * span, 1.02 * span)
    locator = MaxNLocator(nbins=7, integer=axis == "iterations", steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(locator)
    axes.set_xlabel(axis.capitalize(), color=INK)
    axes.grid(color="#e6e9ec", linewidth=0.8)
    axes.tick_params(colors=INK, length=0, pad=6)
    axes.spines[:].set_visible(False)
    axes.set_title(title, loc="left", fontsize=11, color=INK)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9, labelcolor=INK)
    return figure


def encode(figure: Figure, image_format: Literal["svg", "png"]) -> bytes:
    """The figure as the bytes of a file."""
    file = BytesIO()
    figure.savefig(file, format=image_format)
    return file.getvalue()


def _scale_d(axes: Axes, curves: Sequence[Curve]) -> float:
    """Label the powers of ten that enclose the curves, and return the height that means D = 0."""
    exponents = [log10(d) for curve in curves for d in curve.trace.d if d > 0] or [0.0]
    bottom, top = floor(min(exponents)), floor(max(exponents)) + 1
    locator = MaxNLocator(nbins=8, integer=True, steps=[1, 2, 4, 5, 10])
    powers = [round(y) for y in locator.tick_values(bottom, top) if bottom <= y <= top]
    ticks: dict[float, str] = {y: "10" + str(y).translate(SUPERSCRIPTS) for y in powers}
    zero_height = bottom - (top - bottom) / 7
    if any(0 in curve.trace.d for curve in curves):
        ticks[zero_height] = "0"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.update_datalim([(0, bottom), (0, top)])
    axes.set_ylabel("Dₙ = ‖xₙ − prox(xₙ)‖²", color=INK)
    return zero_height


def _draw_curve(axes: Axes, curve: Curve, axis: Axis, colour: str, zero_height: float) -> None:
    positions = curve.positions(axis)
    heights = [log10(d) if d > 0 else zero_height for d in curve.trace.d]
    marker = "." if len(positions) <= MOST_MARKED_ENTRIES else ""
    axes.plot(positions, heights, color=colour, linewidth=1.6, marker=marker, label=curve.label)
    last = curve.trace.phases[-1].name if curve.trace.phases else ""
    if last in ENDINGS:
        axes.plot(positions[-1:], heights[-1:], "D", color=colour, label=ENDINGS[last])
    if curve.rate and (points := curve.certified_slope(axis)):
        # Enough digits that a slow rate does not read as 1.
        digits = max(4, 1 - floor(log10(1 - curve.rate.theta)))
        label = f"certified slope, θ = {curve.rate.theta:.{digits}f} a step"
        axes.plot(*zip(*points, strict=True), "--", color=colour, linewidth=1, label=label)
