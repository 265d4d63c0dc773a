"""INAP: solve each block apart, with its passive labels driven at the flows of their partners."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.base import FrozenDict
from pfx.ir.composition import Model
from pfx.ir.feature_names import EXPLORABLE
from pfx.solvers.budget import Budget, Cost, trial_states
from pfx.solvers.interface import Assessment, Conditions, Method
from pfx.solvers.problem import Problem
from pfx.solvers.result import Options

_IF_RCAT = "; that is exact if RCAT's conditions hold at the fixed point, which is known only after solving"
_BLOCKS = Assessment(
    "blocks", "the model splits into blocks that can be solved separately", Cost.BLOCKS, applies=None, proviso=_IF_RCAT
)
_SUBNETS = Assessment(
    "subnets", "the net splits into subnets that only pass tokens to each other", Cost.BLOCKS, proviso=_IF_RCAT
)
_ONE_BLOCK = Assessment(
    "one-block",
    "the model is infinite, and is solved as one structured block",
    Cost.BLOCKS,
    proviso="; that is exact if its levels repeat or its cut fits --max-states, which is known only after solving",
)
_PRODUCT_FORM_NET = Assessment("product-form-net", "the net has a product form", Cost.COMPONENTS, exact=True)
_SMALL_BLOCK = 100_000
"""Enough to find levels that repeat. A larger cut is left to the whole chain, which can tell whether it would fit."""


def _has_product_form(model: Model) -> bool:
    from pfx.solvers.inap.blocks.base import Ports
    from pfx.solvers.inap.blocks.net_form import of_net

    return of_net(model, Ports()) is not None


class Inap(Method):
    accepts = EXPLORABLE
    least_cost = Cost.COMPONENTS
    conditions_key = "rcat"
    empty_details = FrozenDict({"error": 0.0, "labels": {}, "blocks": {}})

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        """Each budget leaves out the slow approximation of blocked labels."""
        trial = Budget(Cost.BLOCKS, trial_states())
        if problem.is_monolithic and _has_product_form(problem.model):
            yield _PRODUCT_FORM_NET
        elif problem.is_composed:
            yield replace(_BLOCKS, cost=Cost.COMPONENTS, budget=Budget(Cost.COMPONENTS))
        elif problem.is_past_limit:
            why = f"{_BLOCKS.why}, and its whole chain is past the limit on states"
            yield replace(_BLOCKS, why=why, budget=trial)
        elif problem.size.small:
            return
        elif problem.has_stations and problem.size.directions > 1:
            # A station that needs a large cut holds jobs that differ, and then RCAT's conditions seldom hold.
            yield replace(_BLOCKS, budget=Budget(Cost.BLOCKS, trial_states() and _SMALL_BLOCK))
        elif not problem.is_one_block:
            yield replace(_BLOCKS, budget=Budget(Cost.BLOCKS) if problem.size.directions else trial)
        elif problem.size.vast:
            if problem.has_handy_subnets:
                yield replace(_SUBNETS, budget=trial, model=problem.subnets)
        elif problem.size.directions == 1 and problem.is_monolithic:
            yield replace(_ONE_BLOCK, cost=Cost.WHOLE_CHAIN, exact=True, proviso="")
        else:
            if problem.has_handy_subnets:
                cost = Cost.BLOCKS if problem.size.directions else Cost.APPROXIMATION
                yield replace(_SUBNETS, cost=cost, budget=trial, model=problem.subnets)
            if problem.size.directions:
                yield replace(_ONE_BLOCK, budget=Budget(states=_SMALL_BLOCK))

    def conditions(self, model: Model) -> Conditions:
        from pfx.solvers.inap.structure import structure

        if Problem(model, Options()).is_one_block:
            return Conditions(False, ["the model is a single block, with no active–passive cooperation"])
        return structure(model)


METHOD = Inap()
