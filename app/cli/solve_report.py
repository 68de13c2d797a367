"""Print a result for people: the verdict, the economics, the what-ifs, and what is proved."""

from collections.abc import Sequence

from rich.console import Console

from app.cli.solve_calibration import print_calibration
from app.cli.solve_tables import MOST_ROWS, figure, fixed, heading, labelled, print_table
from app.cli.solve_what_ifs import MARKET_FIGURES, TOTALS, print_scenario, print_sweep
from app.reports.claims import claims, remarks, verdict
from app.reports.names import label
from app.reports.tables import redundant_market_figures
from schemas.economics import Economics, FirmFigures, OwnerFigures
from schemas.result import Result
from schemas.table import records


def print_report(console: Console, result: Result) -> None:
    """Print the whole report."""
    converged = result.status == "converged"
    console.print(verdict(result.status), style="bold green" if converged else "bold red")
    console.print(result.message)
    if result.status == "no_equilibrium":
        return
    console.print(
        f"{result.iterations:,} iterations of {result.method} in {result.seconds:.2g} s",
        style="dim",
    )
    if not converged:
        console.print("The figures below are the last iterate, not an equilibrium.", style="red")
    if result.economics is None:
        _print_vector(console, "Variable", "x", result.x)
        _print_vector(console, "Row of A", "Multiplier", result.multipliers)
    else:
        _print_economics(console, result.economics)
    _print_certificate(console, result)


def _print_vector(console: Console, index: str, name: str, values: list[float]) -> None:
    rows = [[str(at), f"{value:.10g}"] for at, value in enumerate(values[:MOST_ROWS])]
    print_table(console, [index, name], rows, total=len(values))


def _print_economics(console: Console, economics: Economics) -> None:
    if economics.calibration:
        print_calibration(console, economics.calibration)
        heading(console, "Equilibrium")
    _print_markets(console, economics)
    _print_periods(console, economics)
    _print_producers(console, "Firm", economics.firms)
    if len(economics.owners) < len(economics.firms):
        _print_producers(console, "Owner", economics.owners)
    _print_sales(console, economics.firms)
    print_table(
        console,
        ["Limit", "Used", "Max", "Shadow price"],
        [[x.name, *map(figure, (x.used, x.max, x.shadow_price))] for x in economics.limits],
    )
    lines = sorted(economics.lines, key=lambda line: not line.shadow_price)[:MOST_ROWS]
    print_table(
        console,
        ["Line", "Flow", "Max", "Shadow price", "Congestion rent"],
        [[x.name, *map(figure, (x.flow, x.max, x.shadow_price, x.congestion_rent))] for x in lines],
        total=len(economics.lines),
    )
    shown = [field for field in TOTALS if field != "congestion_rent" or economics.lines]
    totals = [figure(getattr(economics.totals, field)) for field in shown]
    print_table(console, ["", *map(label, shown)], [["Total", *totals]])
    for remark in remarks(economics):
        console.print(remark, style="dim")
    for scenario in economics.scenarios:
        print_scenario(console, scenario)
    if economics.sweep:
        print_sweep(console, economics.sweep)


def _print_markets(console: Console, economics: Economics) -> None:
    redundant, markets = redundant_market_figures(economics), economics.markets
    columns = [field for field in (*MARKET_FIGURES, "consumer_surplus") if field not in redundant]
    rows = [[each.name, *(figure(getattr(each, field)) for field in columns)] for each in markets]
    print_table(console, ["Market", *map(label, columns)], rows)


def _print_periods(console: Console, economics: Economics) -> None:
    periods, title = list(records(economics.periods)), "Period"
    if len(periods) > MOST_ROWS:
        periods.sort(key=lambda period: -(period["price"] or 0))
        title = "Period (dearest)"
    rows = [
        [
            labelled(each["name"], each["market"], len(economics.markets)),
            *(figure(each[field]) for field in ("hours", "price", "total_output", "hhi")),
        ]
        for each in periods[:MOST_ROWS]
    ]
    print_table(console, [title, "Hours", "Price", "Output", "HHI"], rows, total=len(periods))


def _print_producers(
    console: Console, noun: str, producers: Sequence[FirmFigures | OwnerFigures]
) -> None:
    if not producers:
        return
    shown = producers
    if len(producers) > MOST_ROWS:
        shown = sorted(producers, key=lambda producer: -producer.output)[:MOST_ROWS]
    plants = [each for each in shown if isinstance(each, FirmFigures)]
    has_rents = any(plant.capacity_value for plant in plants)
    rows = [
        [
            each.name,
            figure(each.output),
            fixed(each.share, ".1%"),
            figure(each.profit),
            fixed(each.lerner_index, ".3f"),
            *(_plant_cells(each)[: 1 + has_rents] if isinstance(each, FirmFigures) else []),
            "priced out" if each.priced_out else "at capacity" if each.at_capacity else "",
        ]
        for each in shown
    ]
    title = noun if len(rows) == len(producers) else f"{noun} (largest)"
    of_plants = ["Pass-through", "Capacity value"][: 1 + has_rents] if plants else []
    columns = [title, "Output", "Share", "Profit", "Lerner", *of_plants, ""]
    print_table(console, columns, rows, total=len(producers))


def _plant_cells(plant: FirmFigures) -> list[str]:
    return [fixed(plant.pass_through, "z.3f"), figure(plant.capacity_value)]


def _print_sales(console: Console, firms: list[FirmFigures]) -> None:
    sales = [(firm, sale) for firm in firms for sale in firm.sales or [] if sale.quantity]
    rows = [[f"{f.name} in {sale.market}", figure(sale.quantity)] for f, sale in sales[:MOST_ROWS]]
    print_table(console, ["Sales", "Quantity"], rows, total=len(sales))


def _print_certificate(console: Console, result: Result) -> None:
    heading(console, "Certificate")
    for line in claims(result):
        console.print(f"- {line}")
    for note in result.certificate.notes:
        console.print(f"- {note}", style="dim")
