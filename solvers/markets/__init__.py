"""Cournot markets: their equilibria, certificates and economics.

The names listed here are the stable interface.
"""

from solvers.markets.demand import Demand
from solvers.markets.nash import Outcome
from solvers.markets.oligopoly import Limits, Oligopoly
from solvers.markets.solve import solve_market

__all__ = ["Demand", "Limits", "Oligopoly", "Outcome", "solve_market"]
