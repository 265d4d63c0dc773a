"""Nets with general transitions, of which one runs at a time: the chain embedded at the moments when a clock starts."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.feature_names import CLOCKS, RELEASED
from pfx.ir.features import features
from pfx.solvers.budget import TRIAL_STATES, Budget, Cost
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.problem import Problem

_WHY = "the net has general transitions"
_PROVISO = ", and the embedded chain is exact if no marking enables two of them, which is known only after solving"


class EmbeddedChain(Method):
    accepts = RELEASED | (CLOCKS - {"MAP and MMPP", "traces"})
    least_cost = Cost.SMALL_CHAIN
    lists_states = True

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        if not problem.is_monolithic or "general transitions" not in features(problem.model):
            return
        size = problem.size
        if size.obstacle:
            why = size.obstacle.diagnostics[0].message
            yield Assessment("out-of-reach", why, Cost.WHOLE_CHAIN, applies=False, obstacle=size.obstacle)
        elif size.directions or size.excess > 1:
            budget = Budget(states=TRIAL_STATES)
            yield Assessment("cut-embedded-chain", _WHY, Cost.CUT_CHAIN, proviso=_PROVISO, budget=budget)
        else:
            cost = Cost.SMALL_CHAIN if size.small else Cost.WHOLE_CHAIN
            yield Assessment("embedded-chain", _WHY, cost, proviso=_PROVISO)


METHOD = EmbeddedChain()
solve = METHOD.solve
