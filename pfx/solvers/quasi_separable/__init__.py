"""Quasi-separable models."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.composition import Model
from pfx.ir.feature_names import EXPLORABLE
from pfx.solvers.budget import Cost
from pfx.solvers.interface import Assessment, Conditions, Method
from pfx.solvers.problem import Problem


class QuasiSeparable(Method):
    accepts = EXPLORABLE
    least_cost = Cost.COMPONENTS
    conditions_key = "quasi_separable"

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        if problem.is_composed or problem.has_processes:
            why = "each component can be solved with the scheduler alone"
            cost = Cost.COMPONENTS if problem.is_composed else Cost.BLOCKS
            yield Assessment("scheduler", why, cost, applies=None, exact=True)

    def conditions(self, model: Model) -> Conditions:
        from pfx.kinds.common.separation import NotSeparable
        from pfx.solvers.quasi_separable.method import separation

        try:
            return Conditions(True, details=separation(model).outline())
        except NotSeparable as error:
            return Conditions(False, [error.cause])


METHOD = QuasiSeparable()
