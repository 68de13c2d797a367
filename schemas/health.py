"""The answer of a health check."""

from typing import Literal

from .base import Output


class Health(Output):
    """The check passed."""

    status: Literal["ok"]
    store: Literal["nearly_full", "full"] | None = None
    """From /readyz, and only while the store is short of room. A full one refuses new jobs."""
