"""The tables of a result. Nothing heavy is imported here, so that --help can list them."""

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
