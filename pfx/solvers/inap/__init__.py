"""INAP: solve each block apart, with its passive labels driven at the flows of their partners."""

from pfx.solvers.inap.method import solve
from pfx.solvers.inap.structure import Structure, structure

__all__ = ["Structure", "solve", "structure"]
