"""Draw a report as data, for the page."""

import heapq
from collections.abc import Iterator
from typing import Any

from app.reports.sections import Block, Chart, Graph, Report, Section, Text
from app.reports.tables import Room, Table
from schemas.report import JobReport, ReportArrow

_MOST_ROWS = 100
_MOST_WHAT_IF_ROWS = 30
_MOST_BARS = 15
_MOST_SERIES = 6


def as_data(report: Report) -> JobReport:
    """Give the report in the wire format."""
    return JobReport.model_validate(vars(report) | {"sections": map(_section, report.sections)})


def _section(section: Section) -> dict[str, Any]:
    most = _MOST_WHAT_IF_ROWS if section.role == "scenario" else _MOST_ROWS
    blocks = [drawn for block in section.blocks if (drawn := _block(block, most))]
    return vars(section) | {"title": section.title or section.sheet, "blocks": blocks}


def _block(block: Block, most_rows: int) -> dict[str, Any] | None:
    match block:
        case Text():
            return {"kind": "text", **block._asdict()}
        case Table():
            counts = {"kind": "table", "row_count": len(block), "is_ranked": bool(block.rank)}
            shown = block.shown(Room.PAGE, most_rows)
            return vars(shown) | counts if shown else None
        case Chart():
            return _chart(block)
        case Graph():
            arrows = [dict(zip(ReportArrow.model_fields, x, strict=True)) for x in block.arrows]
            return {"kind": "graph", **block._asdict(), "arrows": arrows}


def _chart(chart: Chart) -> dict[str, Any] | None:
    series, note = list(_series(chart)), ""
    if len(series) > _MOST_SERIES:
        note = f"This shows the first {_MOST_SERIES} of {len(series):,}."
    elif chart.shape == "bars" and len(chart.x.values) > _MOST_BARS:
        note = f"This shows the {_MOST_BARS} largest of {len(chart.x.values):,}."
    drawn = {"x_label": chart.x.label, "series": series[:_MOST_SERIES], "note": note}
    return {"kind": "chart", **chart._asdict(), **drawn} if series else None


def _series(chart: Chart) -> Iterator[dict[str, Any]]:
    groups = chart.rows_by_series()
    for y in chart.ys:
        for name, rows in groups.items():
            if chart.shape == "bars" and len(rows) > _MOST_BARS:
                sizes = [abs(value or 0) for value in y.values]
                rows = heapq.nlargest(_MOST_BARS, rows, key=sizes.__getitem__)
            elif chart.x.format != "text":
                rows = sorted(rows, key=chart.x.values.__getitem__)
            xs, ys = ([column.values[at] for at in rows] for column in (chart.x, y))
            if ys.count(None) < len(ys):
                label = f"{y.label}, {name}" if len(chart.ys) > 1 and name else name or y.label
                yield {"name": label, "x": xs, "y": ys}
