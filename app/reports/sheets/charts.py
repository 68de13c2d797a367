"""Draw a table's columns as a spreadsheet's own chart, which follows its cells."""

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from app.reports.sheets.grid import Grid

# The room that a chart takes, in rows and in characters.
CHART_ROWS, CHART_WIDTH = 14, 66
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"
_MARKED_UP_TO_POINTS = 50


def add_chart(
    book: Workbook, tab: Worksheet, corner: tuple[int, int], grid: Grid, first_row: int
) -> None:
    """Draw the chart of a table whose first figures are in `first_row`, from a corner's cell."""
    plot = grid.chart
    assert plot is not None
    first, *others = plot.rows_by_series().values()
    x, y = (grid.headings.index(column.label) for column in (plot.x, *plot.ys))
    by = grid.headings.index(plot.by.label) if plot.by and others else None
    # A sweep's values may come in any order, and only those in order can be joined.
    places = [grid.values[x][row] for row in first]
    is_numeric = not isinstance(places[0], str)
    is_joined = not is_numeric or sorted(places) in (places, places[::-1])
    is_marked = len(first) <= _MARKED_UP_TO_POINTS or not is_joined
    chart = book.add_chart(
        {"type": "scatter", "subtype": "straight_with_markers"} if is_numeric else {"type": "line"}
    )
    starts = range(first_row, first_row + len(grid.rows), len(first))
    # Names are references to cells: given as text, one that begins with = would be a formula.
    for start, colour in zip(starts, _COLOURS, strict=False):
        end = start + len(first) - 1
        marker = {"type": "circle", "size": 5, "fill": {"color": colour}, "border": {"none": True}}
        series = {
            "name": [tab.name, *((first_row - 1, y) if by is None else (start, by))],
            "categories": [tab.name, start, x, end, x],
            "values": [tab.name, start, y, end, y],
            "line": {"color": colour, "width": 1.5} if is_joined else {"none": True},
            "marker": marker if is_marked else {"type": "none"},
        }
        chart.add_series(series)
    lines = {"visible": True, "line": {"color": "#E3E7EC"}}
    chart.set_x_axis({"name": grid.headings[x], "label_position": "low"})
    chart.set_y_axis({"name": grid.headings[y], "major_gridlines": lines, "num_format": "General"})
    shown = f"The first {len(_COLOURS)} of {len(starts):,}"
    chart.set_title({"name": shown} if len(starts) > len(_COLOURS) else {"none": True})
    chart.set_legend({"position": "right"} if others else {"none": True})
    chart.set_size({"width": 7 * CHART_WIDTH - 15, "height": 20 * CHART_ROWS - 20})
    tab.insert_chart(*corner, chart, {"x_offset": 10, "y_offset": 5})
