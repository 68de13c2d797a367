"""Print a result for people: the verdict, the economics, the what-ifs, and what is proved."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

from rich.console import Console

from app.cli.solve_tables import MOST_ROWS, figure, heading, print_table
from schemas.economics import Economics, FirmFigures, OwnerFigures
from schemas.economics_what_ifs import Comparison, ScenarioAnswer, SweepAnswer
from schemas.result import Result

_MARKET_FIGURES = {
    "price": "Price",
    "total_output": "Output",
    "hhi": "HHI",
    "consumer_surplus": "Consumer surplus",
}
_TOTALS = {
    "consumer_surplus": "Consumer surplus",
    "profit": "Profit",
    "tax_revenue": "Tax revenue",
    "welfare": "Welfare",
}


def print_report(console: Console, result: Result) -> None:
    """Print the whole report."""
    converged = result.status == "converged"
    verdict = "Converged" if converged else f"Not converged ({result.status.replace('_', ' ')})"
    console.print(verdict, style="bold green" if converged else "bold red")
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
    print_table(
        console,
        ["Market", *_MARKET_FIGURES.values()],
        [
            [market.name, *(figure(getattr(market, field)) for field in _MARKET_FIGURES)]
            for market in economics.markets
        ],
    )
    _print_producers(console, "Firm", economics.firms)
    if len(economics.owners) < len(economics.firms):
        _print_producers(console, "Owner", economics.owners)
    _print_sales(console, economics.firms)
    print_table(
        console,
        ["Limit", "Used", "Max", "Shadow price"],
        [[x.name, *map(figure, (x.used, x.max, x.shadow_price))] for x in economics.limits],
    )
    totals = [figure(getattr(economics.totals, field)) for field in _TOTALS]
    print_table(console, ["", *_TOTALS.values()], [["Total", *totals]])
    remarks = [market.consumer_surplus_note for market in economics.markets] + economics.notes
    for remark in dict.fromkeys(filter(None, remarks)):
        console.print(remark, style="dim")
    for scenario in economics.scenarios:
        _print_scenario(console, scenario)
    if economics.sweep:
        _print_sweep(console, economics.sweep)


def _fixed(value: float | None, style: str) -> str:
    return "n/a" if value is None else format(value, style)


def _print_producers(
    console: Console, noun: str, producers: Sequence[FirmFigures | OwnerFigures]
) -> None:
    if not producers:
        return
    shown = producers
    if len(producers) > MOST_ROWS:
        shown = sorted(producers, key=lambda producer: -producer.output)[:MOST_ROWS]
    rows = [
        [
            each.name,
            figure(each.output),
            _fixed(each.share, ".1%"),
            figure(each.profit),
            _fixed(each.lerner_index, ".3f"),
            *([_fixed(each.pass_through, "z.3f")] if isinstance(each, FirmFigures) else []),
            "priced out" if each.priced_out else "at capacity" if each.at_capacity else "",
        ]
        for each in shown
    ]
    title = noun if len(rows) == len(producers) else f"{noun} (largest)"
    pass_through = ["Pass-through"] if isinstance(producers[0], FirmFigures) else []
    columns = [title, "Output", "Share", "Profit", "Lerner", *pass_through, ""]
    print_table(console, columns, rows, total=len(producers))


def _print_sales(console: Console, firms: list[FirmFigures]) -> None:
    sales = [(firm, sale) for firm in firms for sale in firm.sales or [] if sale.quantity]
    rows = [[f"{f.name} in {sale.market}", figure(sale.quantity)] for f, sale in sales[:MOST_ROWS]]
    print_table(console, ["Sales", "Quantity"], rows, total=len(sales))


def _compare(label: str, pair: Comparison) -> list[str]:
    # A change this far below the figures is rounding, as at a plant that stays at capacity.
    is_noise = pair.change and abs(pair.change) < 1e-9 * abs(pair.before or 0)
    change = 0.0 if is_noise else pair.change
    percent = f"{change / abs(pair.before):+.1%}" if change and pair.before else ""
    return [label, figure(pair.before), figure(pair.after), figure(change, signed=True), percent]


def _print_scenario(console: Console, scenario: ScenarioAnswer) -> None:
    heading(console, f"What if: {scenario.name}")
    if scenario.totals is None:
        console.print(scenario.message, style="red")
        return
    several = len(scenario.markets) > 1
    rows = [
        _compare(f"{label} in {market.name}" if several else label, getattr(market, field))
        for market in scenario.markets
        for field, label in _MARKET_FIGURES.items()
        if field not in _TOTALS
    ]
    rows += [_compare(label, getattr(scenario.totals, field)) for field, label in _TOTALS.items()]
    rows += [_compare(f"Shadow price of {x.name}", x.shadow_price) for x in scenario.limits]
    owners = scenario.owners
    if len(owners) > MOST_ROWS // 2:
        owners = sorted(owners, key=lambda owner: -abs(owner.profit.change or 0))[: MOST_ROWS // 2]
    rows += [_compare(f"Output of {owner.name}", owner.output) for owner in owners]
    rows += [_compare(f"Profit of {owner.name}", owner.profit) for owner in owners]
    total = len(rows) + 2 * (len(scenario.owners) - len(owners))
    print_table(console, ["", "Before", "After", "Change", "%"], rows, total=total, gap=False)
    if scenario.unique is False:
        console.print("After the change there are several equilibria: this is one.", style="red")
    elif not scenario.unique:
        console.print("The equilibrium after the change is not proved unique.", style="dim")


def _print_sweep(console: Console, sweep: SweepAnswer) -> None:
    heading(console, f"Sweep of {sweep.parameter}")
    rows = []
    for point in sweep.points:
        for market in point.markets:
            label = figure(point.value) + (f" in {market.name}" if len(point.markets) > 1 else "")
            pairs = (market.price, market.total_output, market.hhi)
            welfare = point.totals.welfare.change if point.totals else None
            rows.append([label, *(figure(p.after) for p in pairs), figure(welfare, signed=True)])
    columns = [sweep.parameter, "Price", "Output", "HHI", "Welfare change"]
    print_table(console, columns, rows, gap=False)
    for point in sweep.points:
        if point.totals is None:
            console.print(f"At {figure(point.value)}: {point.message}", style="red")
        elif point.unique is False:
            console.print(f"At {figure(point.value)}: there are several equilibria.", style="red")


def _at_most(bound: float) -> str:
    """Print a bound to two digits without rounding it down."""
    return f"{float(Context(2, ROUND_CEILING).create_decimal(bound)):.1e}"


def _print_certificate(console: Console, result: Result) -> None:
    heading(console, "Certificate")
    certificate, lines = result.certificate, []
    if certificate.unique is False:
        lines.append("There are several equilibria.")
    elif not certificate.unique:
        lines.append("Uniqueness is not proved: there may be other equilibria.")
    elif result.economics and result.economics.limits:
        lines.append("There is exactly one equilibrium with the same shadow prices for all firms.")
    else:
        lines.append("There is exactly one equilibrium.")
    if certificate.error_bound is not None:
        subject = "The outputs are" if result.economics else "x is"
        bound = _at_most(certificate.error_bound)
        target = "it" if certificate.unique else "an equilibrium"
        lines.append(f"{subject} within {bound} of {target}, before rounding for display.")
    if result.economics:
        lines += _market_evidence(result.economics)
    if (rate := certificate.rate) is not None:
        lines.append(
            "At the certified rate, fixed steps alone would reach the tolerance in "
            f"{rate.iterations_needed:,} iterations."
        )
    for line in lines:
        console.print(f"- {line}")
    for note in certificate.notes:
        console.print(f"- {note}", style="dim")


def _market_evidence(economics: Economics) -> list[str]:
    lines = []
    bounds = [market.price_error_bound for market in economics.markets]
    if None not in bounds:
        lines.append(f"Each price is within {_at_most(max(filter(None, bounds), default=0))}.")
    gaps = [owner.best_response_gap for owner in economics.owners]
    if not gaps:  # A summary has the largest in its notes.
        return lines
    if None in gaps:
        return [*lines, "What an owner could gain by acting alone has no bound, or was not found."]
    gap = max(filter(None, gaps), default=0)
    gain = f"at most {_at_most(gap)}" if gap else "nothing"
    return [*lines, f"An owner that changed its outputs alone would gain {gain}."]
