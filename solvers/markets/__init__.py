"""Cournot markets: their equilibria, certificates and economics.

The names listed here are the stable interface.
"""

from solvers.markets.demand import Demand
from solvers.markets.nash import Outcome
from solvers.markets.network.grid import Network
from solvers.markets.oligopoly import Limits, Oligopoly, Periods
from solvers.markets.solve import solve_market

__all__ = ["Demand", "Limits", "Network", "Oligopoly", "Outcome", "Periods", "solve_market"]
