"""Quasi-separable models."""

from pfx.solvers.quasi_separable.method import solve

__all__ = ["solve"]
