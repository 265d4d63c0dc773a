"""Solving the whole chain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.feature_names import EXPLORABLE
from pfx.solvers.budget import Budget, Cost
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.problem import MOST_DIRECTIONS, Problem
from pfx.solvers.result import Result

_SMALL_CUT = Budget(states=100_000)
_CUT = Assessment(
    "cut-chain",
    "the whole chain can be cut where little probability is left",
    Cost.CUT_CHAIN,
    proviso=", if that fits the limit on states, which only solving shows",
)


class WholeChain(Method):
    accepts = EXPLORABLE
    least_cost = Cost.SMALL_CHAIN
    lists_states = True

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        if problem.options.distribution:
            why = "only the whole chain gives the probability of every state"
            yield Assessment("every-state", why, Cost.WHOLE_CHAIN, exact=True)
        elif problem.size.small:
            yield Assessment("small-chain", "the whole chain is small", Cost.SMALL_CHAIN, exact=True)
        elif not (directions := problem.size.directions):
            proviso = " as far as its first states show, and no cheaper method is exact"
            yield Assessment("finite-chain", "the whole chain is finite", Cost.WHOLE_CHAIN, exact=True, proviso=proviso)
        elif directions <= MOST_DIRECTIONS:
            # Subnets that each grow in one direction are quick. Larger ones wait for a small cut, to show an explosion.
            if problem.is_monolithic and directions > (len(problem.subnets.components) if problem.subnets else 1):
                yield replace(_CUT, cost=Cost.SMALL_CHAIN, budget=_SMALL_CUT)
            yield _CUT

    def has_small_error(self, result: Result) -> bool:
        return bool(result.details.get("lost_mass", 0) < 1e-5)


METHOD = WholeChain()
solve = METHOD.solve
