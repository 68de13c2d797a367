"""Print a market's scenarios, their merger screens, and its sweep."""

from rich.console import Console

from app.cli.solve_tables import MOST_ROWS, figure, heading, labelled, print_table
from app.reports.claims import SEVERAL_AFTER_CHANGE, UNPROVED_AFTER_CHANGE
from app.reports.names import label
from schemas.economics_what_ifs import Comparison, ScenarioAnswer, Screen, SweepAnswer

MARKET_FIGURES = ("price", "time_weighted_price", "total_output", "hhi", "modified_hhi")
TOTALS = ("consumer_surplus", "profit", "tax_revenue", "congestion_rent", "welfare")
# More periods than this are left to --csv what-ifs.
_MOST_PERIODS = 12


def _compare(name: str, pair: Comparison) -> list[str]:
    # A change this far below the figures is rounding, as at a plant that stays at capacity.
    is_noise = pair.change and abs(pair.change) < 1e-9 * abs(pair.before or 0)
    change = 0.0 if is_noise else pair.change
    percent = f"{change / abs(pair.before):+.1%}" if change and pair.before else ""
    return [name, figure(pair.before), figure(pair.after), figure(change, signed=True), percent]


def print_scenario(console: Console, scenario: ScenarioAnswer) -> None:
    """Print each figure before and after, and a merger's screen."""
    heading(console, f"What if: {scenario.name}")
    if scenario.totals is None:
        console.print(scenario.message, style="red")
    else:
        _print_changes(console, scenario)
    if scenario.screen:
        _print_screen(console, scenario.screen)


def _print_changes(console: Console, scenario: ScenarioAnswer) -> None:
    markets = len(scenario.markets)
    rows = [
        _compare(labelled(label(field), market.name, markets), pair)
        for market in scenario.markets
        for field in MARKET_FIGURES
        if (pair := getattr(market, field))
    ]
    if len(scenario.periods) <= _MOST_PERIODS:
        for each in scenario.periods:
            rows.append(
                _compare(labelled(f"Price at {each.name}", each.market, markets), each.price)
            )
    totals = ((label(field), getattr(scenario.totals, field)) for field in TOTALS)
    rows += [_compare(name, pair) for name, pair in totals if pair]
    rows += [_compare(f"Flow on {line.name}", line.flow) for line in scenario.lines[:MOST_ROWS]]
    rows += [_compare(f"Shadow price of {x.name}", x.shadow_price) for x in scenario.limits]
    owners = scenario.owners
    if len(owners) > MOST_ROWS // 2:
        owners = sorted(owners, key=lambda owner: -abs(owner.profit.change or 0))[: MOST_ROWS // 2]
    rows += [_compare(f"Output of {owner.name}", owner.output) for owner in owners]
    rows += [_compare(f"Profit of {owner.name}", owner.profit) for owner in owners]
    total = len(rows) + 2 * (len(scenario.owners) - len(owners)) + len(scenario.lines[MOST_ROWS:])
    print_table(console, ["", "Before", "After", "Change", "%"], rows, total=total, gap=False)
    if scenario.unique is False:
        console.print(SEVERAL_AFTER_CHANGE, style="red")
    elif not scenario.unique:
        console.print(UNPROVED_AFTER_CHANGE, style="dim")


def _print_screen(console: Console, screen: Screen) -> None:
    for market in screen.markets[:MOST_ROWS]:
        hhi, name = market.hhi, labelled("Screen", market.name, len(screen.markets))
        if hhi.change is not None:
            console.print(
                f"{name}: at the shares before, the HHI goes from {hhi.before:,.0f} to "
                f"{hhi.after:,.0f} ({hhi.change:+z,.0f})."
            )
    if screen.break_even_saving is None:
        console.print(f"No break-even saving. {screen.break_even_saving_note}")
    else:
        saving = f"{screen.break_even_saving:.1%}"
        console.print(f"Break-even saving: {saving} of the merged plants' production costs.")


def print_sweep(console: Console, sweep: SweepAnswer) -> None:
    """Print a row for each value and market."""
    heading(console, f"Sweep of {sweep.parameter}")
    rows = []
    for point in sweep.points:
        for market in point.markets:
            name = labelled(figure(point.value), market.name, len(point.markets))
            pairs = (market.price, market.total_output, market.hhi)
            welfare = point.totals.welfare.change if point.totals else None
            rows.append([name, *(figure(p.after) for p in pairs), figure(welfare, signed=True)])
    columns = [sweep.parameter, "Price", "Output", "HHI", "Welfare change"]
    print_table(console, columns, rows, gap=False)
    for point in sweep.points:
        if point.totals is None:
            console.print(f"At {figure(point.value)}: {point.message}", style="red")
        elif point.unique is False:
            console.print(f"At {figure(point.value)}: there are several equilibria.", style="red")
