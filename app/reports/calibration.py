"""The tables of what was inferred from a market's observations."""

from collections.abc import Iterator, Sequence
from typing import Any

from app.reports.firms import flat_firm
from schemas.cournot_parts import Demand, Firm
from schemas.economics_calibration import Calibration
from schemas.table import records

_COSTS = ("marginal_cost", "quadratic_cost")


def calibration_rows(found: Calibration) -> Iterator[Sequence[Any]]:
    """Give one row for each figure: the demands, the costs, and their fit."""
    yield "level", "name", "figure", "value"
    demands: list[tuple[str, str, Demand | None]] = [("market", "market", found.demand)]
    demands += [("market", market.name, market.demand) for market in found.markets or ()]
    for period in found.periods or ():
        by_market = {f"{period.name} in {name}": d for name, d in (period.demands or {}).items()}
        demands += [
            ("period", *each) for each in ({period.name: period.demand} | by_market).items()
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
