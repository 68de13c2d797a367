"""Equilibrium problems written as formulas."""
