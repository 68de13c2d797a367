"""The answer of a health check."""

from typing import Literal

from .base import Output


class Health(Output):
    """The check passed."""

    status: Literal["ok"]
