"""Numbers and tables for the terminal."""

import math
import re
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

MOST_ROWS = 40
_SIGNIFICANT_DIGITS = 5
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class PlainConsole(Console):
    """Prints users' text as it is: no markup, no emoji codes, and no terminal commands."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False)
        if hasattr(self.file, "reconfigure"):
            self.file.reconfigure(errors="replace")  # A name may be outside the locale's letters.
        if not self.is_terminal:
            self.soft_wrap, self.width = True, 200  # A pipe has no edge to fold text at.

    def render_str(self, text: str, **options: Any) -> Text:
        """Replace control characters in everything printed, table cells included."""
        return super().render_str(_CONTROL.sub("\ufffd", text), **options)


def figure(value: float | None, *, signed: bool = False) -> str:
    """Show about five significant digits, with thousands separators."""
    if value is None:
        return "n/a"
    if value == 0:
        return "0"
    sign = "+" if signed else ""
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:{sign}.{_SIGNIFICANT_DIGITS}g}"
    decimals = max(0, _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def fixed(value: float | None, style: str) -> str:
    """Show a figure in a given format."""
    return "n/a" if value is None else format(value, style)


def labelled(label: str, market: str, markets: int) -> str:
    """Add the market's name to a label, if there are several."""
    return f"{label} in {market}" if markets > 1 else label


def heading(console: Console, text: str) -> None:
    """Begin a section."""
    console.print()
    console.print(text, style="bold")


def print_table(
    console: Console,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    total: int = 0,
    gap: bool = True,
) -> None:
    """Print labels and their figures, and say how many rows of `total` are left out."""
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(columns):
        # Folding loses no digit on a narrow screen, as an ellipsis would.
        table.add_column(title, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if gap:
        console.print()
    console.print(table, soft_wrap=False)
    if total > len(rows):
        console.print(
            f"and {total - len(rows):,} more rows; --csv and --json give all.", style="dim"
        )
