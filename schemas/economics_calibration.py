"""The demand and costs that were inferred from observations."""

from .base import Output
from .cournot.parts import Firm, Market, Period, StatedDemand
from .table import Tabular


class ElasticityFit(Output):
    """The elasticity of an observed demand, at its observed point."""

    market: str
    """The market's name."""
    observed: float | None
    """As the request gave it."""
    fitted: float
    """As the calibrated market has it."""


class MarginFit(Output):
    """One firm's observed margin, against the calibrated market's."""

    name: str
    """The firm's name."""
    observed: float
    """As the request gave it."""
    fitted: float
    """As the calibrated market has it."""
    misfit: float
    """fitted - observed."""


class Calibration(Output):
    """Put `demand`, `markets`, `firms` and `periods` in the request to pose the same market."""

    demand: StatedDemand | None
    """The problem's `demand`."""
    markets: list[Market] | None
    """The problem's `markets`."""
    firms: Tabular[Firm]
    """All the firms, with costs in place of observations. Empty in a summary."""
    periods: list[Period] | None
    """The problem's `periods`."""
    elasticities: list[ElasticityFit]
    """One for each market whose demand was observed."""
    margins: Tabular[MarginFit]
    """One for each firm that has a margin. Empty in a summary."""
    misfit: float | None
    """The root mean square of the margins' misfits. Null without margins."""
    reproduced: bool | None
    """Whether the equilibrium has the observed prices, and each owner's observed sales. Null if
    no output was observed, or no equilibrium found."""
    notes: list[str]
    """What the observations leave open, and where they disagree."""
