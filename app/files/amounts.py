"""Parse the options that list names, or give numbers by name."""

import csv
import math
import re

from app.files.faults import reject, shown
from schemas.spelling import tidy

_AFTER_AN_AMOUNT = re.compile(r"(=[^=,]*),")


def names_in(text: str) -> list[str]:
    """Split at commas. A name with a comma goes in double quotes, as in a CSV file."""
    fields = next(csv.reader([tidy(text)], skipinitialspace=True), [])
    return [name.strip() for name in fields]


def amount_for(text: str, option: str, example: str) -> tuple[str, float]:
    """Split `NAMES=NUMBER`. A bare number has the names ""."""
    names, _, number = text.rpartition("=")
    try:
        amount = float(number)
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        reject(f"Give {example}, not {shown(text)}.", field=option)
    return names, amount


def named_amounts(texts: list[str], option: str) -> dict[str, float]:
    """Read options such as `Gas=50,Coal=30`. A bare number has the name ""."""
    amounts: dict[str, float] = {}
    for text in texts:
        for item in _AFTER_AN_AMOUNT.sub("\\1\n", tidy(text)).split("\n"):
            name, amount = amount_for(item, option, "numbers by category, as in Gas=50,Coal=30.5")
            name = name.strip().strip('"')
            if not name and "=" in text:  # Gas=50,5 has a decimal comma, not a default of 5.
                reject(f"Give each number in {shown(text)} a category.", field=option)
            if amounts.setdefault(name, amount) != amount:
                reject(f"{shown(name or 'The default')} is given two numbers.", field=option)
    return amounts
