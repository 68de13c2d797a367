"""Firms as a table with the headings that an upload takes."""

from collections.abc import Sequence
from typing import Any

from app.reports.tables import Table, as_given
from schemas.cournot.parts import Firm, Limit
from schemas.spelling import KEYED_HEADINGS
from schemas.table import Record, records

_BY_MARKET = "transport_costs", "observed_sales"


def firms_table(firms: Sequence[Firm], limits: Sequence[Limit] = ()) -> Table:
    """Give a row for each firm, with only the columns in use."""
    flat = list(map(flat_firm, records(firms)))
    defaults = {name: field.default for name, field in Firm.model_fields.items()}
    used = {
        name
        for firm in flat
        for name, value in firm.items()
        if name not in defaults or value != defaults[name]
    }
    fields = [*filter(used.__contains__, defaults), *sorted(used.difference(defaults))]
    weight = KEYED_HEADINGS["weights"]
    weights = {f"{weight} {limit.name}": limit.weights for limit in limits if limit.weights}
    rows = (
        [*map(firm.get, fields), *(each.get(firm["name"]) for each in weights.values())]
        for firm in flat
    )
    return as_given("Firms", [*fields, *weights], rows)


def flat_firm(firm: Record) -> dict[str, Any]:
    """Spread a firm's demand, and what it has by market, over an upload's columns."""
    flat = dict(firm)
    flat.update(flat.pop("demand") or {})
    flat.pop("kind", None)
    for field in _BY_MARKET:
        heading = KEYED_HEADINGS[field]
        flat |= {f"{heading} {name}": value for name, value in (flat.pop(field) or {}).items()}
    return flat
