"""A job's report as data: tables, texts and charts to draw, whatever the kind of problem."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Output


class ReportColumn(Output):
    """One column of a table."""

    label: str
    """Its heading."""
    format: str
    """`text`, `number`, `whole`, `percent` (of a fraction), `ratio` (three decimals), `exact`, or
    `bound`, which is already rounded up."""
    scale: str
    """Columns that name the same scale are best shown with the same decimals."""
    is_change: bool
    """Its numbers are best shown with their sign."""
    values: list[float | str | None]
    """One for each row shown. An undefined figure is null."""


class ReportTable(Output):
    """A table, cut to 100 rows. The downloads have them all."""

    kind: Literal["table"] = "table"
    title: str
    columns: list[ReportColumn]
    row_formats: list[str]
    """If each row is a different figure: its format, in the columns whose own is `number`."""
    row_count: int
    """How many rows it has in all."""
    is_ranked: bool
    """If it is cut, it keeps the largest rows, and not the first."""
    is_headline: bool
    """It leads the report."""
    is_folded: bool
    """It is a detail, to show when asked."""


class ReportText(Output):
    """A paragraph."""

    kind: Literal["text"] = "text"
    text: str
    tone: str
    """`heading`, `plain`, `note`, `warning` or `alarm`."""


class ReportSeries(Output):
    """One line of a chart, or one set of bars."""

    name: str
    x: list[float | str]
    y: list[float | None]


class ReportChart(Output):
    """A chart of up to 6 series."""

    kind: Literal["chart"] = "chart"
    title: str
    shape: str
    """`bars`, one for each of up to 15 names; a `line`, along numbers or names; or `steps`."""
    x_label: str
    series: list[ReportSeries]
    note: str
    """What it leaves out."""


class ReportArrow(Output):
    """A flow between two nodes, which are counted from 0."""

    start: int
    end: int
    size: float
    is_marked: bool


class ReportGraph(Output):
    """A small network."""

    kind: Literal["graph"] = "graph"
    title: str
    nodes: list[list[str]]
    """The lines of each node's label."""
    arrows: list[ReportArrow]


ReportBlock = Annotated[
    ReportTable | ReportText | ReportChart | ReportGraph, Field(discriminator="kind")
]


class ReportSection(Output):
    """A part of the report."""

    role: str
    """`answer`; `scenario`, one for each in the request's order; or `sweep`."""
    title: str
    about: str
    """What it holds."""
    blocks: list[ReportBlock]


class ReportDownload(Output):
    """A table that the job has, at `/v1/jobs/{id}/{name}.csv`."""

    name: str
    title: str


class JobReport(Output):
    """What people are told of a result. Its wording and layout may change between releases."""

    subject: str
    """The problem in a sentence."""
    sections: list[ReportSection]
    notes: list[str]
    """What to know when reading the figures."""
    claims: list[str]
    """What is proved."""
    downloads: list[ReportDownload]
