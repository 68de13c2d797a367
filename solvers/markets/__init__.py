"""Cournot markets: their equilibria, certificates and economics.

The names listed here are the stable interface.
"""

from solvers.markets.analysis.figures import Outcome
from solvers.markets.calibration import Calibration, calibrate
from solvers.markets.demand import Demand
from solvers.markets.inputs import Limits, Network, Periods
from solvers.markets.many import solve_many
from solvers.markets.merger import break_even_saving, merge, screened_hhi
from solvers.markets.observations import ObservedDemand
from solvers.markets.oligopoly import Oligopoly
from solvers.markets.solve import solve_market

__all__ = [
    "Calibration",
    "Demand",
    "Limits",
    "Network",
    "ObservedDemand",
    "Oligopoly",
    "Outcome",
    "Periods",
    "break_even_saving",
    "calibrate",
    "merge",
    "screened_hhi",
    "solve_many",
    "solve_market",
]
