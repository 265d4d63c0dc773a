"""Solving the whole chain."""

from pfx.solvers.ctmc.method import solve

__all__ = ["solve"]
