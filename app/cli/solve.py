"""The options of `goldeq solve`. Nothing heavy is imported here, so that --help is quick."""

import gc
import os
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args

import typer

from app.cli.quick_start import lighten_imports
from app.reports.names import ResultTable

_GIB = 2**30
_Table: TypeAlias = Literal[ResultTable, "trace"]


def _option(
    metavar: str | None, text: str, *flags: str, panel: str | None = None, many: bool = False
) -> Any:
    """Declare a flag. Without `flags`, Typer spells it as the parameter, or as a like metavar."""
    return typer.Option(
        *flags,
        metavar=metavar,
        help=text + (" May be repeated." if many else ""),
        rich_help_panel=panel,
        allow_from_autoenv=not many,  # Typer would split the variable at spaces.
        show_envvar=False,
        show_default=False,
    )


_market = partial(_option, panel="Demand and what-ifs")
_model = partial(_option, panel="Costs, owners, periods and networks")
_solver = partial(_option, panel="Solver")
_reading = partial(_option, panel="Reading the file")


def solve(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table (CSV or a workbook), JSON, NPZ or MAT; - reads stdin."
        ),
    ],
    url: Annotated[str | None, _option("URL", "Solve on this service.", "--url")] = None,
    api_key: Annotated[str | None, _option("KEY", "The service's API key.")] = None,
    json: Annotated[bool, _option(None, "Print the result as JSON.", "--json")] = False,
    csv: Annotated[
        _Table | None, _option("TABLE", f"Print a table: {', '.join(get_args(_Table))}.")
    ] = None,
    report: Annotated[
        Path | None, _option("PATH", "Also write the report, an XLSX workbook.")
    ] = None,
    request: Annotated[
        str | None, _option("JSON|PATH", "Any other part of a request: limits, markets, a sweep.")
    ] = None,
    intercept: Annotated[float | None, _market("A", "Linear demand: price = A - B*output.")] = None,
    slope: Annotated[float | None, _market("B", "See --intercept.")] = None,
    scale: Annotated[float | None, _market("K", "Isoelastic demand: output = K*price^-E.")] = None,
    elasticity: Annotated[float | None, _market("E", "See --scale and --price.")] = None,
    price: Annotated[
        float | None, _market("P", "Observed demand: the price that buyers pay.")
    ] = None,
    quantity: Annotated[float | None, _market("Q", "The quantity sold at that price.")] = None,
    demand_shape: Annotated[
        str | None, _market("linear|isoelastic", "The curve through that point.")
    ] = None,
    merge: Annotated[
        list[str] | None, _market("A,B", "What if these owners merge?", many=True)
    ] = None,
    tax: Annotated[
        list[str] | None,
        _market("T|A,B=T", "What if all firms, or these, pay T more a unit?", many=True),
    ] = None,
    cost: Annotated[
        list[str] | None,
        _model("Gas=50,Coal=30", "Marginal costs by fuel or technology.", many=True),
    ] = None,
    fuel_price: Annotated[
        list[str] | None,
        _model("P|Gas=P", "Fuel prices, for heat rates or efficiencies.", many=True),
    ] = None,
    cost_shape: Annotated[
        str | None, _model("constant|proportional", "The shape of inferred marginal costs.")
    ] = None,
    conduct: Annotated[
        list[str] | None, _model("C|A,B=C", "From 0, a price taker, to 1, Cournot.", many=True)
    ] = None,
    forward: Annotated[
        list[str] | None, _model("A=Q", "What an owner has sold ahead.", many=True)
    ] = None,
    leader: Annotated[
        list[str] | None, _model("A,B", "The owners that move first.", many=True)
    ] = None,
    periods: Annotated[Path | None, _model("PATH", "A table of periods.")] = None,
    markets: Annotated[Path | None, _model("PATH", "A table of markets or nodes.")] = None,
    lines: Annotated[Path | None, _model("PATH", "A table of a network's lines.")] = None,
    arbitrage: Annotated[bool, _model(None, "The network is a pool.", "--arbitrage")] = False,
    method: Annotated[str | None, _solver("NAME", "auto, gra, mgra1, mgra2 or adaptive.")] = None,
    tolerance: Annotated[float | None, _solver("NUMBER", "The accuracy wanted; 1e-8.")] = None,
    time_limit: Annotated[float | None, _solver("SECONDS", "Stop after this long.")] = None,
    max_iterations: Annotated[int | None, _solver("N", "Stop after this many steps.")] = None,
    sheet: Annotated[str | None, _reading("NAME", "The sheet to read.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "The code page, such as cp1251.")] = None,
    decimal: Annotated[
        str | None, _reading("point|comma", "The decimal mark, also of --csv.")
    ] = None,
    header_row: Annotated[int | None, _reading("N", "The row of the headings.")] = None,
    skip_rows: Annotated[
        list[str] | None, _reading("7,9-11", "Rows to leave out.", many=True)
    ] = None,
    keep_rows: Annotated[
        list[str] | None, _reading("7,9-11", "Doubtful rows that are firms.", many=True)
    ] = None,
    ignore: Annotated[
        list[str] | None, _reading("NAME", "A column or array to leave out.", many=True)
    ] = None,
    rename: Annotated[
        list[str] | None, _reading("OLD=NEW", "Rename a column or array.", many=True)
    ] = None,
    hidden: Annotated[str | None, _reading("include|skip", "Hidden rows and columns.")] = None,
    merged: Annotated[str | None, _reading("repeat", "Give a merged number to each cell.")] = None,
    percent: Annotated[str | None, _reading("fraction|number", "Read 5% as 0.05 or as 5.")] = None,
    other_columns: Annotated[str | None, _reading("ignore", "Drop the unknown columns.")] = None,
    other_sheets: Annotated[str | None, _reading("ignore", "Read only the sheet of firms.")] = None,
    repeated_names: Annotated[
        str | None, _reading("number", "Tell apart firms with one name, or none.")
    ] = None,
    blank_owners: Annotated[
        str | None, _reading("above|independent", "Who owns a firm with an empty owner.")
    ] = None,
    similar_owners: Annotated[
        str | None, _reading("join|separate", "Owners that differ in case or punctuation.")
    ] = None,
    empty: Annotated[
        list[str] | None, _reading("TEXT", "A text that stands for an empty cell.", many=True)
    ] = None,
    max_unpacked_bytes: Annotated[
        int, _reading("N", "The most a file may unpack to; 1 GiB.")
    ] = _GIB,
) -> None:
    """Solve the problem in a file, here or on a service.

    Example: goldeq solve firms.csv --intercept 100 --slope 0.5 --merge North,South

    Each option is also a variable, such as GOLDEQ_API_KEY for --api-key.

    Exit codes: 0 converged, 1 not converged, 2 bad input, 3 other failure, 130 Ctrl-C.
    """
    lighten_imports()
    from app.cli.solve_run import Command, run

    if json and csv:
        raise typer.BadParameter("Give --json or --csv, not both.")
    options = dict(context.params)
    for name in (each.name for each in context.command.params if each.multiple and each.name):
        from_variable = os.environ.get(f"GOLDEQ_{name.upper()}", "").split(";")
        options[name] = list(options[name] or filter(None, from_variable))
    code = run(Command(file, url, api_key, json, csv, report, max_unpacked_bytes), options)
    gc.freeze()  # Spares the collections at exit.
    raise typer.Exit(code)
