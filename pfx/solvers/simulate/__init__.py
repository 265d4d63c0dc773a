"""Simulation: independent replications, with confidence intervals across them."""

from __future__ import annotations

from collections.abc import Iterable

from pfx.ir.feature_names import EXPLORABLE
from pfx.solvers.budget import Cost
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.problem import Problem


class Simulation(Method):
    accepts = EXPLORABLE
    least_cost = Cost.SIMULATION

    def assess(self, problem: Problem) -> Iterable[Assessment]:
        """It runs only when it is asked for by name."""
        return ()


METHOD = Simulation()
