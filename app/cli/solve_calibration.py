"""Print what was inferred from a market's observations."""

from itertools import islice

from rich.console import Console

from app.cli.solve_tables import MOST_ROWS, figure, fixed, heading, labelled, print_table
from schemas.cournot_parts import Demand
from schemas.economics_calibration import Calibration
from schemas.table import records


def print_calibration(console: Console, found: Calibration) -> None:
    """Print the demands, the costs, the margins' fit and the notes."""
    heading(console, "Calibration")
    demands = {each.name: each.demand for each in found.markets or ()} or {"market": found.demand}
    for fit in found.elasticities[:MOST_ROWS]:
        given = figure(fit.observed or fit.fitted)
        given = "" if given == figure(fit.fitted) else f" (given as {given})"
        console.print(
            f"{labelled('Demand', fit.market, len(demands))}: {_formula(demands[fit.market])}"
            f"the elasticity is {figure(fit.fitted)}{given}."
        )
    if found.reproduced is not None or found.misfit is not None:
        _print_costs(console, found)
    for note in found.notes:
        console.print(note, style="red" if found.reproduced is False else "dim")


def _formula(demand: Demand | None) -> str:
    if demand is None or demand.kind == "observed":
        return ""
    if demand.kind == "linear":
        return f"price = {figure(demand.intercept)} - {figure(demand.slope)} * output; "
    return f"output = {figure(demand.scale)} * price^-{figure(demand.elasticity)}; "


def _print_costs(console: Console, found: Calibration) -> None:
    fits = {fit["name"]: fit for fit in records(found.margins)}
    rows = []
    for firm in islice(records(found.firms), MOST_ROWS):
        costs = figure(firm["marginal_cost"]), figure(firm["quadratic_cost"])
        fit = fits.get(firm["name"])
        margins = [fixed(fit[field], ".1%") if fit else "" for field in ("observed", "fitted")]
        rows.append([firm["name"], *costs, *(margins if fits else [])])
    columns = ["Firm", "Marginal cost", "Quadratic cost", *(["Margin", "Fitted"] if fits else [])]
    print_table(console, columns, rows, total=len(found.firms))
    if any(firm["transport_costs"] for firm in records(found.firms)):
        console.print("--csv calibrated-firms gives the transport costs too.", style="dim")
