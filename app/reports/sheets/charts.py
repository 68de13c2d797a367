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
    """Draw the plot of a table whose first figures are in `first_row`, from a corner's cell."""
    plot = grid.plot
    assert plot is not None
    is_numeric = not isinstance(grid.rows[0][plot.x], str)
    # A sweep's values may come in any order, and only those in order can be joined.
    places = [row[plot.x] for row in grid.rows[: plot.points]]
    is_joined = not is_numeric or sorted(places) in (places, places[::-1])
    is_marked = plot.points <= _MARKED_UP_TO_POINTS or not is_joined
    chart = book.add_chart(
        {"type": "scatter", "subtype": "straight_with_markers"} if is_numeric else {"type": "line"}
    )
    starts = range(first_row, first_row + len(grid.rows), plot.points)
    # Names are references to cells: given as text, one that begins with = would be a formula.
    for start, colour in zip(starts, _COLOURS, strict=False):
        end = start + plot.points - 1
        marker = {"type": "circle", "size": 5, "fill": {"color": colour}, "border": {"none": True}}
        series = {
            "name": [tab.name, *((first_row - 1, plot.y) if plot.by is None else (start, plot.by))],
            "categories": [tab.name, start, plot.x, end, plot.x],
            "values": [tab.name, start, plot.y, end, plot.y],
            "line": {"color": colour, "width": 1.5} if is_joined else {"none": True},
            "marker": marker if is_marked else {"type": "none"},
        }
        chart.add_series(series)
    lines = {"visible": True, "line": {"color": "#E3E7EC"}}
    chart.set_x_axis({"name": grid.headings[plot.x], "label_position": "low"})
    chart.set_y_axis(
        {"name": grid.headings[plot.y], "major_gridlines": lines, "num_format": "General"}
    )
    shown = f"The first {len(_COLOURS)} of {len(starts):,}"
    chart.set_title({"name": shown} if len(starts) > len(_COLOURS) else {"none": True})
    chart.set_legend({"position": "right"} if starts[1:] else {"none": True})
    chart.set_size({"width": 7 * CHART_WIDTH - 15, "height": 20 * CHART_ROWS - 20})
    tab.insert_chart(*corner, chart, {"x_offset": 10, "y_offset": 5})
