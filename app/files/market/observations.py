"""Read the observed price and the market shares in a table of firms."""

import math
from typing import Any

from app.files.columns.unknown import handle, ignoring
from app.files.demand import demand_from
from app.files.faults import choice
from app.files.grid import as_text
from app.files.layout import Layout
from app.files.reading import Reading
from app.files.values import REFUSED, Record

# Shares that are rounded to whole percentages may miss 100% by this much.
_ROUNDING = 0.02


def observed_demand(
    records: dict[int, Record], layout: Layout, reading: Reading
) -> dict[str, Any] | None:
    """Take the market's price, and an elasticity beside it, out of the firms' rows."""
    if layout.column("price") is None:
        return None
    found = {}
    for field in ("price",) if layout.column("scale") else ("price", "elasticity"):
        values = {number: each.pop(field) for number, each in records.items() if field in each}
        if not values or (column := layout.column(field)) is None:
            continue
        row, found[field] = next(iter(values.items()))
        for number, value in values.items():
            if not math.isclose(value, found[field]):
                reading.fault(
                    f"{as_text(value)} differs from {as_text(found[field])} in row {row}, but a "
                    f"Cournot market has one {field}. Give it as an option instead.",
                    number,
                    column,
                    ignoring(column, reading),
                    kind="one market",
                )
    return demand_from(found, {}) if "price" in found else None


def outputs_from_shares(
    records: dict[int, Record], layout: Layout, quantity: Any, reading: Reading
) -> None:
    """Turn shares into outputs: of the quantity if it is known, or else of a market of 100."""
    column = layout.column("share")
    shares = {number: each.pop("share") for number, each in records.items() if "share" in each}
    if column is None or not shares:
        return
    is_known = isinstance(quantity, int | float)
    size, total = quantity if is_known else 100, math.fsum(shares.values())
    has_others = is_known and len(shares) < len(records)
    if not has_others and abs(total - 1) <= _ROUNDING:
        size /= total
        if not math.isclose(total, 1):
            reading.note(f"Scaled the shares, which add up to {total:.1%}, to 100%.")
    elif (total > 1 or not has_others) and not any(REFUSED in each for each in records.values()):
        as_outputs = f"{handle(column, reading)}=observed_output"
        reading.fault(
            f"The shares add up to {total:.1%}. List every seller, so that they make 100%.",
            layout.header,
            column,
            choice("rename", as_outputs, "Take these firms for the whole market"),
            ignoring(column, reading),
        )
    if not is_known:
        reading.note("No quantity is given, so outputs are shares in percent.")
    for number, share in shares.items():
        records[number]["observed_output"] = float(f"{share * size:.15g}")
