"""INAP: solve each block apart, with its passive labels driven at the flows of their partners."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.composition import Model
from pfx.ir.feature_names import EXPLORABLE
from pfx.solvers.budget import Budget, Cost, trial_states
from pfx.solvers.interface import Assessment, Conditions, Method
from pfx.solvers.problem import Problem
from pfx.solvers.result import Options

_IF_RCAT = "; that is exact if RCAT's conditions hold at the fixed point, which only solving shows"
_BLOCKS = Assessment(
    "blocks", "the model splits into blocks that are solved apart", Cost.BLOCKS, applies=None, proviso=_IF_RCAT
)
_SUBNETS = Assessment("subnets", "the net falls into subnets that only hand tokens on", Cost.BLOCKS, proviso=_IF_RCAT)
_ONE_BLOCK = Assessment(
    "one-block",
    "the model is infinite, and is solved as one structured block",
    Cost.BLOCKS,
    proviso="; that is exact if its levels repeat or its cut fits the limit on states, which only solving shows",
)


class Inap(Method):
    accepts = EXPLORABLE
    least_cost = Cost.COMPONENTS
    conditions_key = "rcat"

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        """While the whole chain may be in reach, the budget leaves out the slow approximation of blocked labels."""
        if problem.is_composed:
            budget = Budget() if problem.has_many_parts else Budget(Cost.COMPONENTS)
            yield replace(_BLOCKS, cost=Cost.COMPONENTS, budget=budget)
        elif problem.is_past_limit:
            yield replace(_BLOCKS, why=f"{_BLOCKS.why}, and its whole chain is past the limit on states")
        elif problem.size.small:
            return
        elif not problem.is_one_block:
            yield replace(_BLOCKS, budget=Budget() if problem.size.directions else Budget(Cost.BLOCKS, trial_states()))
        elif problem.size.directions == 1 and problem.is_monolithic:
            yield replace(_ONE_BLOCK, cost=Cost.WHOLE_CHAIN, exact=True, proviso="")
        else:
            if problem.subnets:
                cost = Cost.BLOCKS if problem.size.directions else Cost.APPROXIMATION
                yield replace(_SUBNETS, cost=cost, budget=Budget(states=trial_states()), model=problem.subnets)
            if problem.size.directions:
                yield _ONE_BLOCK

    def conditions(self, model: Model) -> Conditions:
        from pfx.solvers.inap.structure import structure

        if Problem(model, Options()).is_one_block:
            return Conditions(False, ["the model is a single block, with no active–passive cooperation"])
        return structure(model)


METHOD = Inap()
