"""Solving the whole chain."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import LimitExceeded, PfxError
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.limits import limits
from pfx.solvers.budget import TRIAL_STATES, Budget, Cost, trial_states
from pfx.solvers.interface import Assessment, Method
from pfx.solvers.problem import Problem, Size
from pfx.solvers.result import Result

_MISJUDGED = 1.5
"""The factor by which a chain's estimated size may be past the limits, and the chain still be explored to them."""
_NARROW = 200
"""A trial takes fewer states of more variables than this, since each costs more."""
_SMALL_CUT = 100_000
_UNBEARABLE = 0.01
"""A cut that gave no answer has lost at least this much."""
_CUT = Assessment(
    "cut-chain",
    "the infinite chain can be truncated where little probability remains",
    Cost.CUT_CHAIN,
    proviso=", if that fits the limit on states, which is known only after solving",
    budget=Budget(states=_SMALL_CUT),
    if_too_large=LimitExceeded.of(
        LIMIT,
        "the model has infinitely many states, and every truncation that fits the limits loses too much probability",
        hint="--method ctmc tries as far as --max-states allows",
    ),
)


class WholeChain(Method):
    accepts = THROUGH_NETS
    least_cost = Cost.SMALL_CHAIN
    lists_states = True

    def assess(self, problem: Problem) -> Iterator[Assessment]:
        if problem.options.distribution:
            why = "only the whole chain gives the probability of every state"
            yield Assessment("every-state", why, Cost.WHOLE_CHAIN, exact=True)
        elif problem.size.small:
            yield Assessment("small-chain", "the whole chain is small", Cost.SMALL_CHAIN, exact=True)
        elif obstacle := problem.size.obstacle:
            why = obstacle.diagnostics[0].message
            yield Assessment("out-of-reach", why, Cost.WHOLE_CHAIN, applies=False, obstacle=obstacle)
        elif problem.size.excess > _MISJUDGED:
            yield _too_large(problem.size)
        elif not (directions := problem.size.directions):
            proviso = " as far as its first states show, and no cheaper method is exact"
            yield Assessment("finite-chain", "the whole chain is finite", Cost.WHOLE_CHAIN, exact=True, proviso=proviso)
        # Subnets that each grow in one direction are quick. Larger ones wait for the small cut, to show an explosion.
        elif problem.is_monolithic and directions > (len(problem.subnets.components) if problem.subnets else 1):
            yield replace(_CUT, cost=Cost.SMALL_CHAIN)
        else:
            yield _CUT

    def retry(self, problem: Problem, attempt: Assessment, outcome: Result | PfxError) -> Assessment | None:
        """A larger cut, if the small one shows that it would fit.

        The lost mass of geometric tails falls exponentially with the caps. So to bring it from ε to δ takes
        (ln δ / ln ε)ᵈ times the states, in d directions.
        """
        if attempt.budget != _CUT.budget or limits().states <= _SMALL_CUT:
            return None
        is_whole = problem.is_one_block and not problem.subnets
        most = (None if is_whole else trial_states()) or limits().states
        if isinstance(outcome, Result):
            if outcome.relative_error is None or outcome.relative_error <= problem.options.tolerance:
                return None  # it is not the cut that keeps it from being exact
            states, lost, directions = (outcome.details.get(key, ()) for key in ("states", "lost_mass", "cut"))
            directions, target = len(directions), lost * problem.options.tolerance / outcome.relative_error
        else:
            states, lost, directions, target = _SMALL_CUT / 2, _UNBEARABLE, problem.size.directions, 1e-9
        if directions > 1 and lost and states * (math.log(target) / math.log(lost)) ** directions > 2 * most:
            return None
        return replace(_CUT, budget=Budget(states=most))


def _too_large(size: Size) -> Assessment:
    """The estimate may be too high, so the chain still gets a trial: the less, the further it seems out of reach."""
    what = f"the whole chain has too many states, about {size.states:.0e} by an estimate from the first of them"
    error = LimitExceeded.of(LIMIT, what, hint="--method ctmc explores it as far as --max-states allows")
    least = TRIAL_STATES * _NARROW // max(size.variables, _NARROW)
    budget = Budget(states=max(int(size.states / size.excess * (_MISJUDGED / size.excess) ** 2), least, 1))
    why = "the whole chain is finite"
    proviso = f", but with about {size.states:.0e} states it is probably past the limits"
    return Assessment("large-chain", why, Cost.WHOLE_CHAIN, proviso=proviso, budget=budget, if_too_large=error)


METHOD = WholeChain()
solve = METHOD.solve
