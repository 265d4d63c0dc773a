"""Simulation: independent replications, with confidence intervals across them."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.feature_names import CLOCKS, EXPLORABLE, OF_NETWORKS
from pfx.solvers.budget import Budget, Cost
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.problem import Problem

_TEN_SECONDS = Budget(events=20_000)
"""On two cores, at the default limit on iterations."""


class Simulation(Method):
    accepts = EXPLORABLE | OF_NETWORKS | CLOCKS
    least_cost = Cost.SIMULATION

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        if not problem.options.exact:
            why = "no exact method can solve this model within the limits, so the answer is estimated by simulation"
            yield Assessment("simulation", why, Cost.SIMULATION, exact=False, budget=_TEN_SECONDS)


METHOD = Simulation()
