"""The label and the format of each figure of a market, wherever it stands."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from app.reports.tables import Column, Room, from_fields
from schemas.economics import Economics
from schemas.result import Result

_DECLARED = (
    Column("market", "Market", "text"),
    Column("period", "Period", "text"),
    Column("owner", "Owner", "text", Room.PAGE),
    Column("firms", "Firms", "text", Room.WORKBOOK),
    Column("hours", "Hours", "exact"),
    Column("total_output", "Output"),
    Column("share", "Share", "percent"),
    Column("hhi", "HHI", "whole"),
    Column("modified_hhi", "Modified HHI", "whole", is_later=True),
    Column("time_weighted_price", "Time-weighted price", is_later=True),
    Column("price_error_bound", "Price error bound", "bound", Room.WORKBOOK, missing="not proved"),
    Column("best_response_gap", "Best-response gap", "bound", Room.WORKBOOK, missing="not known"),
    Column("revenue", "Revenue", room=Room.PAGE, scale="money"),
    Column("cost", "Cost", room=Room.PAGE, scale="money"),
    Column("profit", "Profit", scale="money"),
    Column("consumer_surplus", "Consumer surplus", scale="money"),
    Column("consumer_surplus_note", "Why there is none", "text", Room.CSV),
    Column("tax_revenue", "Tax revenue", scale="money", is_optional=True),
    Column("congestion_rent", "Congestion rent", scale="money"),
    Column("welfare", "Welfare", scale="money"),
    Column("lerner_index", "Lerner index", "ratio"),
    Column("pass_through", "Pass-through", "ratio"),
    Column("capacity_value", "Capacity value", is_optional=True, is_later=True),
    Column("priced_out", "Priced out", "text", Room.CSV),
    Column("at_capacity", "At capacity", "text", Room.CSV),
    Column("used", "Use"),
    Column("binding", "Binding", "text"),
    Column("hhi_before", "HHI before", "whole"),
    Column("hhi_after", "HHI at the same sales", "whole"),
    Column("delta_hhi", "HHI change", "whole", is_change=True),
    Column("break_even_saving", "Break-even saving", "percent", missing="none"),
    Column("break_even_saving_note", "Why there is none", "text", Room.WORKBOOK),
    Column("observed_margin", "Observed margin", "percent", missing="", is_optional=True),
    Column("fitted_margin", "Fitted margin", "percent", missing="", is_optional=True),
    Column("kind", "Kind", "text"),
)
_BY_NAME = {column.name: column for column in _DECLARED}


def economics_of(result: Result) -> Economics:
    """Give the part of a result that a market has."""
    assert result.economics is not None
    return result.economics


def has(part: str) -> Callable[[Result], bool]:
    """Make the test of whether a market's answer has this part."""
    return lambda result: bool(getattr(economics_of(result), part))


def declared(name: str) -> Column:
    """Give a figure's column. One that is not listed is a number, labelled by its name."""
    return _BY_NAME.get(name) or Column(name, name[:1].upper() + name[1:].replace("_", " "))


def named(noun: str) -> Column:
    """Give the column `name` of a table of such things."""
    return Column("name", noun, "text")


def figures(rows: Iterable[Mapping[str, Any]], *columns: str | Column) -> list[Column]:
    """Fill columns, each given itself or by name, from the fields of that name."""
    return from_fields(rows, [declared(x) if isinstance(x, str) else x for x in columns])


def moved(name: str, room: Room, unless: object = False) -> Column:
    """Give a figure's column, kept for a larger room unless something holds."""
    return declared(name) if unless else replace(declared(name), room=room)
