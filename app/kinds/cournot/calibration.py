"""What was inferred from a market's observations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from app.kinds.cournot.figures import declared, figures, named
from app.kinds.cournot.firms import flat_firm
from app.reports.sections import Block, Text
from app.reports.tables import Column, Room, Table, as_given, figure
from schemas.cournot import CournotProblem
from schemas.cournot.parts import Demand, Firm
from schemas.economics import Economics
from schemas.economics_calibration import Calibration
from schemas.table import records

_COSTS = ("marginal_cost", "quadratic_cost")
_AT_OUTPUT = Column("", "Marginal cost at its output", room=Room.PAGE)
_MOST_FORMULAS = 24


def found_in(economics: Economics) -> Calibration:
    """Give the calibration of a market that has one."""
    assert economics.calibration is not None
    return economics.calibration


def columns(economics: Economics) -> list[Column]:
    """Give one row for each figure: the demands, the costs, and their fit."""
    headings = "level", "name", "figure", "value"
    return list(as_given("", headings, _figures(found_in(economics))).columns)


def blocks(economics: Economics, problem: CournotProblem) -> Iterator[Block]:
    """Give the same figures with a row for each market, period and firm, and how well they fit."""
    found, levels = found_in(economics), dict[str, dict[str, dict[str, Any]]]()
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
        formula = _formula(demands.get(fit.market, found.demand))
        yield Text(f"Demand{where}: {formula}the elasticity is {figure(fit.fitted)}{given}.")


def _formula(demand: Demand | None) -> str:
    if demand is None or demand.kind == "observed":
        return ""
    numbers = demand.model_dump(exclude={"kind"})
    return demand.FORMULA.format(**{name: figure(each) for name, each in numbers.items()}) + "; "
