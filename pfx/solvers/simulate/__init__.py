"""Simulation: independent replications, with confidence intervals across them."""

from pfx.solvers.simulate.method import solve

__all__ = ["solve"]
