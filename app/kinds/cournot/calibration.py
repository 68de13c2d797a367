"""What was inferred from a market's observations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from app.kinds.cournot.figures import declared, economics_of, figures, has, named
from app.kinds.cournot.inputs import firms_table, flat_firm
from app.reports.sections import Block, Tables, Text
from app.reports.tables import Column, Room, Table, as_given, figure
from schemas.cournot import CournotProblem
from schemas.cournot.parts import Demand, Firm
from schemas.economics_calibration import Calibration
from schemas.result import Result
from schemas.table import records

TABLES = Tables()
_OBSERVED = {"when": has("calibration"), "refusal": "Nothing is observed", "has_status": False}
_COSTS = ("marginal_cost", "quadratic_cost")
_AT_OUTPUT = Column("", "Marginal cost at its output", room=Room.PAGE)
_MOST_FORMULAS = 24


def _found(result: Result) -> Calibration:
    found = economics_of(result).calibration
    assert found is not None
    return found


def _blocks(_: Table, result: Result, problem: CournotProblem) -> Iterator[Block]:
    """Give the figures with a row for each market, period and firm, and how well they fit."""
    found, levels = _found(result), dict[str, dict[str, dict[str, Any]]]()
    for level, name, field, value in _figures(found):
        levels.setdefault(level, {}).setdefault(name, {"name": name})[field] = value
    yield from _formulas(found)
    titles = {"market": "Demand", "period": "Demand by period", "firm": "Costs and margins"}
    for level, title in titles.items():
        rows = levels.get(level, {}).values()
        fields = list(dict.fromkeys(chain.from_iterable(rows)))[1:]
        table = figures(rows, named(declared(level).label), *fields)
        if level == "firm":
            if rows and problem.cost_shape == "proportional":
                table.append(_AT_OUTPUT.of(_costs_at_output(found, problem)))
            yield Table(title, table)
        else:  # The formulas say as much.
            yield Table(title, [replace(x, room=Room.PAGE) for x in table], is_folded=True)
    if problem.cost_shape == "proportional":
        yield Text("At output x, marginal cost is 2 × quadratic cost × x.", "note")
    if found.misfit is not None and len(found.margins) != 1:
        miss = f"The fitted margins miss the given ones by {figure(100 * found.misfit)}"
        yield Text(f"{miss} percentage points, as a root mean square.", "note")
    if found.reproduced:
        yield Text("The equilibrium reproduces the observed prices and outputs.", "note")
    elif found.reproduced is False:
        yield Text("The equilibrium does not reproduce the observed prices and outputs.", "warning")


@TABLES.declare("calibration", "Calibration", show=_blocks, **_OBSERVED)
def _calibration(result: Result) -> list[Column]:
    """The demand and costs inferred from the observations."""
    return as_given("", ("level", "name", "figure", "value"), _figures(_found(result))).columns


@TABLES.declare(
    "calibrated-firms",
    "Calibrated firms",
    room=Room.WORKBOOK,
    is_bare=True,
    in_summary=False,
    **_OBSERVED,
)
def _firms(result: Result) -> list[Column]:
    """The plants with costs in place of observations, ready to upload."""
    return firms_table(_found(result).firms).columns


def _costs_at_output(found: Calibration, problem: CournotProblem) -> Iterator[float | None]:
    """Give the marginal costs that were inferred, which a quadratic cost does not show."""
    for firm, given in zip(records(found.firms), records(problem.firms), strict=True):
        sales = given["observed_sales"]
        output = sum(sales.values()) if sales else given["observed_output"]
        slope = 2 * firm["quadratic_cost"]
        yield None if output is None else firm["marginal_cost"] + slope * output


def _figures(found: Calibration) -> Iterator[tuple[str, Any, str, Any]]:
    demands: list[tuple[str, str, Demand | None]] = [("market", "market", found.demand)]
    demands += [("market", market.name, market.demand) for market in found.markets or ()]
    for period in found.periods or ():
        demands.append(("period", period.name, period.demand))
        demands += [
            ("period", f"{period.name} in {x}", d) for x, d in (period.demands or {}).items()
        ]
    for level, name, demand in demands:
        yield from ((level, name, *pair) for pair in demand or ())
    for fit in found.elasticities:
        yield "market", fit.market, "observed_elasticity", fit.observed
        yield "market", fit.market, "fitted_elasticity", fit.fitted
    for firm in map(flat_firm, records(found.firms)):
        inferred = (*_COSTS, *(name for name in firm if name not in Firm.model_fields))
        yield from (("firm", firm["name"], name, firm[name]) for name in inferred)
    for margin in records(found.margins):
        yield "firm", margin["name"], "observed_margin", margin["observed"]
        yield "firm", margin["name"], "fitted_margin", margin["fitted"]
    yield "total", None, "misfit", found.misfit
    yield "total", None, "reproduced", found.reproduced


def _formulas(found: Calibration) -> Iterator[Text]:
    demands = {each.name: each.demand for each in found.markets or ()}
    for fit in found.elasticities[:_MOST_FORMULAS]:
        given = figure(fit.observed or fit.fitted)
        given = "" if given == figure(fit.fitted) else f" (given as {given})"
        where = f" in {fit.market}" if len(demands) > 1 else ""
        demand, formula = demands.get(fit.market, found.demand), ""
        if demand is not None and demand.kind != "observed":
            numbers = {name: figure(each) for name, each in demand if name != "kind"}
            formula = demand.FORMULA.format(**numbers) + "; "
        yield Text(f"Demand{where}: {formula}the elasticity is {figure(fit.fitted)}{given}.")
