"""The names of a result's tables and figures. Nothing heavy is imported here, for --help."""

from typing import Literal, TypeAlias

ResultTable: TypeAlias = Literal[
    "firms",
    "owners",
    "markets",
    "limits",
    "totals",
    "what-ifs",
    "x",
    "periods",
    "period-outputs",
    "lines",
    "period-lines",
    "screen",
    "calibration",
    "calibrated-firms",
]
_LABELS = {
    "total_output": "Output",
    "hhi": "HHI",
    "hhi_before": "HHI before",
    "hhi_after": "HHI after",
    "delta_hhi": "HHI change",
    "modified_hhi": "Modified HHI",
    "time_weighted_price": "Time-weighted price",
    "pass_through": "Pass-through",
    "best_response_gap": "Best-response gap",
    "break_even_saving": "Break-even saving",
    "break_even_saving_note": "Why there is none",
    "screened_hhi_change": "Screen: HHI change",
    "used": "Use",
    "what_if": "What-if",
    "x": "x",
}


def label(field: str) -> str:
    """Name a field for people. One such as `sales North` has a market after the space."""
    field, _, market = field.partition(" ")
    name = _LABELS.get(field) or field.replace("_", " ").capitalize()
    return f"{name} in {market}" if market else name
