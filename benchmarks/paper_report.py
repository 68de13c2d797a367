"""The tables and the verdict of the paper's experiment, in Markdown."""

import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby
from math import inf

from app.reports.curve import Axis
from schemas.result import Result, Trace

BEGIN = "<!-- begin: written by make figures -->"
END = "<!-- end: written by make figures -->"


@dataclass(frozen=True)
class Run:
    """One method on one problem."""

    label: str
    result: Result
    trace: Trace


@dataclass(frozen=True)
class Comparison:
    """One of the six figures: GRA's runs and its rivals', along one axis."""

    size: int
    axis: Axis
    gra: list[Run]
    rivals: list[Run]

    @property
    def runs(self) -> list[Run]:
        """All of them, in the order of the legend."""
        return self.gra + self.rivals

    @property
    def title(self) -> str:
        """The figure's title."""
        return f"m = {self.size}: Dₙ against {self.axis}"

    @property
    def image(self) -> str:
        """The figure's path below docs/."""
        return f"images/paper-{self.size}-{self.axis}.png"

    def ranking(self) -> list[Run]:
        """Best first: the runs that converged, by what they spent, then the rest by their D."""

        def place(run: Run) -> tuple[float, float]:
            spent = run.result.seconds if self.axis == "seconds" else run.result.iterations
            return spent if run.result.status == "converged" else inf, min(run.trace.d)

        return sorted(self.runs, key=place)

    def gra_wins(self) -> bool:
        """Test the paper's claim, that GRA at every p is ahead of both rivals."""
        return all(run in self.gra for run in self.ranking()[: len(self.gra)])


def report(figures: Sequence[Comparison], repeats: int, *, remote: bool) -> str:
    """The verdict, the figures, the rates and the costs."""
    wins = sum(figure.gra_wins() for figure in figures)
    holds = "holds" if wins == len(figures) else "does not hold throughout"
    order = [
        (figure.size, figure.axis, " › ".join(run.label for run in figure.ranking()))
        for figure in figures
    ]
    images = [
        [f"![{figure.title}]({figure.image})" for figure in pair]
        for _, pair in groupby(figures, lambda figure: figure.size)
    ]
    timed = [(each.size, run) for each in figures if each.axis == "seconds" for run in each.runs]
    return "\n\n".join(
        [
            "## Ranking",
            f"**The paper's ranking {holds}.** GRA at every p is ahead of both MGRA1 and MGRA2 in "
            f"{wins} of the {len(figures)} figures.",
            _table(["m", "by", "best first"], order),
            "## Figures",
            _table(["against iterations", "against seconds"], images),
            "## Rates",
            _rates(timed),
            "## Times",
            _costs(timed),
            f"Each timed run is the best of {repeats}. {_machine(remote=remote)}",
        ]
    )


def with_report(page: str, text: str) -> str:
    """Put the report between the page's two marks."""
    return f"{page[: page.index(BEGIN)]}{BEGIN}\n\n{text}\n\n{page[page.index(END) :]}"


def _rates(runs: list[tuple[int, Run]]) -> str:
    headings = ["m", "method", "paper θ", "sharp θ", "observed"]
    headings += ["steps by paper θ", "steps by sharp θ", "steps taken"]
    rows = [
        (
            size,
            run.label,
            _cell(rate.paper_theta, ".5f"),
            _cell(rate.theta, ".4f"),
            _cell(rate.observed, ".4f"),
            _cell(rate.paper_iterations_needed, ","),
            _cell(rate.iterations_needed, ","),
            _cell(run.result.iterations, ","),
        )
        for size, run in runs
        if (rate := run.result.certificate.rate)
    ]
    return _table(headings, rows)


def _costs(runs: list[tuple[int, Run]]) -> str:
    rows = [
        (
            size,
            run.label,
            run.result.status,
            _cell(run.result.seconds, ".2f"),
            _cell(run.result.iterations, ","),
            _cell(run.trace.d[-1], ".1e"),
            _cell(run.result.certificate.error_bound, ".1e"),
        )
        for size, run in runs
    ]
    return _table(["m", "method", "status", "seconds", "steps", "last Dₙ", "error bound"], rows)


def _machine(*, remote: bool) -> str:
    if remote:
        return "The service was given by `--url`, so its hardware is not recorded."
    return (
        f"Measured with one worker on {os.cpu_count()} {platform.machine()} cores, "
        f"{platform.system()}, Python {platform.python_version()} and OSQP {version('osqp')}."
    )


def _cell(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def _table(headings: list[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
