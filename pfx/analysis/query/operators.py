"""The values of P, S and R, given the sets of states in which their operands hold."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pfx.analysis.query import formulas as csl
from pfx.analysis.query.bounds import Bounds, Outcomes
from pfx.analysis.query.chain import Chain, Mask
from pfx.analysis.query.stages import Backwards, Forwards, Ledger, Mean
from pfx.core.dynamics import Floats
from pfx.kinds.base import Earning
from pfx.markov.sparse import row_sums
from pfx.markov.stationary import Stationary
from pfx.markov.stationary.classes import closed_classes


class Steady(NamedTuple):
    """The long run from the model's start, over the tangible states.

    The numbers that were watched have the `relative` error, and the probabilities together the `absolute` one.
    """

    found: Stationary
    relative: float
    absolute: float


class Operators:
    """From the distribution `start`, or from every state if that is None."""

    def __init__(self, chain: Chain, start: Floats | None, ledger: Ledger, steady: Callable[[], Steady]) -> None:
        self._chain, self._start, self._ledger, self._steady = chain, start, ledger, steady

    def _stages(self) -> Forwards | Backwards:
        if self._start is None:
            return Backwards(self._chain, self._ledger)
        return Forwards(self._chain, self._start, self._ledger)

    def _somewhere(self, states: Mask) -> Mask:
        return states if self._start is None else np.array([self._start[states].any()])

    def _asked(self, outcomes: Outcomes) -> Outcomes:
        return Outcomes(*map(self._somewhere, outcomes))

    def _outcomes(self, wins: Mask, losses: Mask, stop: Mask | None) -> Outcomes:
        chain = self._chain
        hidden, wins, losses = (chain.reaching(states, stop) for states in (chain.beyond, wins, losses))
        return Outcomes(wins, wins | hidden, losses, losses | hidden)

    def until(self, hold: Mask, goal: Mask, asked: csl.Until, by_graph: bool) -> Bounds:
        """Until `low` the states that break `hold` end a path. From then on, the goal does too.

        With `by_graph` it is enough to tell 0 and 1 from all other probabilities.
        """
        chain, span = self._chain, asked.high - asked.low
        broken, wins = ~hold & chain.visible, goal & chain.visible
        stop = wins | broken | (chain.tangible & (span == 0))
        losses = ~chain.reaching(wins | chain.beyond, stop)
        outcomes = self._outcomes(wins, losses | (chain.tangible & ~wins & (span < math.inf)), stop)
        wins = ~outcomes.may_fail
        if asked.low:
            waiting = chain.tangible & hold
            outcomes = self._outcomes(outcomes.can_happen & waiting, outcomes.can_fail & waiting | broken, broken)
        outcomes = self._asked(outcomes.negated() if asked.negated else outcomes)
        if (by_graph and not chain.is_cut) or not (outcomes.may_happen & outcomes.may_fail).any():
            shape = outcomes.can_fail.shape
            return outcomes.applied(Bounds(np.full(shape, 0.5), np.zeros(shape), np.ones(shape)))
        found = self._until(broken, wins, losses, asked)
        return outcomes.applied(Bounds.around(*found))

    def _until(self, broken: Mask, wins: Mask, losses: Mask, asked: csl.Until) -> Mean:
        """The chance of failing is worked out as such, and not from 1, so that a small one keeps its digits."""
        chain, stages, span = self._chain, self._stages(), asked.high - asked.low
        view, counted = chain.stopped(wins | losses), ~wins & ~chain.beyond if asked.negated else wins
        if isinstance(stages, Backwards):
            found = (
                stages.ending(view, counted)
                if span == math.inf
                else stages.before(view, stages.read(counted.astype(float)), span)
            )
            if not asked.low:
                return found
            found = Mean(
                np.where(broken, asked.negated, found.value), *(np.where(broken, 0, part) for part in found[1:])
            )
            return stages.before(chain.stopped(broken), found, asked.low)
        if asked.low:
            stages.advance(chain.stopped(broken), asked.low)
            stages.set_aside(broken, asked.negated)
        if span == math.inf:
            return stages.ending(view, counted)
        stages.advance(view, span)
        return stages.read(counted.astype(float))

    def next(self, goal: Mask, asked: csl.Next) -> Bounds:
        """A self-loop is a move. A deadlock has one, of rate 1."""
        chain = self._chain
        view = chain.stopped(chain.visible & chain.vanishing)
        total, dead = row_sums(chain.links), chain.deadlocked
        total[dead | chain.beyond] = 1

        def chance(states: Mask) -> Floats:
            return np.asarray((chain.links @ view.spread(states[view.resting].astype(float)) + (dead & states)) / total)

        with np.errstate(invalid="ignore"):
            early, late = -np.expm1(-total * asked.low), np.exp(-total * asked.high)
            within = np.exp(-total * asked.low) * -np.expm1(-total * (asked.high - asked.low))
        within = np.where(chain.vanishing, asked.low == 0, within)
        outside = np.where(chain.vanishing, asked.low > 0, early + late)
        into, past, lost = chance(goal & chain.visible), chance(~goal & chain.visible), chance(chain.beyond)
        is_open = np.where(chain.vanishing, asked.low == 0, asked.low < asked.high)
        is_narrow = np.where(chain.vanishing, asked.low > 0, asked.low > 0 or asked.high < math.inf)
        value = outside + within * past if asked.negated else within * into
        columns = value, (into > 0) & is_open, (past > 0) | is_narrow, lost + chain.beyond
        value, wins, losses, lost = (
            self._at_start(view.spread(column[view.resting].astype(float))) for column in columns
        )
        outcomes = Outcomes(wins > 0, wins + lost > 0, losses > 0, losses + lost > 0)
        return (outcomes.negated() if asked.negated else outcomes).applied(Bounds.around(value, 0, lost))

    def _at_start(self, values: Floats) -> Floats:
        return values if self._start is None else np.array([self._start @ values])

    def share(self, goal: Mask, is_watched: bool) -> Bounds:
        chain = self._chain
        found = self._long_run((goal & chain.tangible).astype(float), is_watched)
        if chain.is_cut:
            return found.map(lambda values: np.clip(values, 0, 1))
        closed = np.zeros(chain.size, dtype=np.bool_)
        closed[chain.tangible] = self._steady().found.classes >= 0
        if closed[chain.tangible].all() and len(self._steady().found.weights) == 1:
            some = [np.full(len(found.value), (closed & part).any()) for part in (goal, goal, ~goal, ~goal)]
            return Outcomes(*some).applied(found)
        return self._asked(self._outcomes(closed & goal, closed & ~goal, None)).applied(found)

    def average(self, reward: Earning) -> Bounds:
        whole = self._chain.whole
        return self._long_run(whole.widened(whole.earnings(reward)[0]), True)

    def _long_run(self, values: Floats, is_watched: bool) -> Bounds:
        """Each closed class has its own mean, and any other state the mean of those of the classes where it ends."""
        chain, (found, relative, absolute) = self._chain, self._steady()
        self._ledger.methods[found.solver] = None
        self._ledger.is_estimate |= relative > 0
        values, count = values[chain.tangible], len(found.weights)

        def bounds(value: Floats | float, size: Floats | float, more: Floats | float = 0) -> Bounds:
            error = relative * size + found.noise if is_watched else absolute * np.abs(values).max()
            return Bounds.around(value, error + more)

        if count == 1 or self._start is chain.start:
            mean = bounds(float(found.probabilities @ values), float(found.probabilities @ np.abs(values)))
            return mean if self._start is not None else mean.map(lambda one: np.repeat(one, chain.size))
        closed, means = np.zeros(chain.size, dtype=np.bool_), np.zeros((2, chain.size))
        closed[chain.tangible] = members = found.classes >= 0
        for row, column in enumerate((values, np.abs(values))):
            sums = np.bincount(found.classes[members], (found.probabilities * column)[members], count)
            with np.errstate(all="ignore"):
                means[row, closed] = (sums / found.weights)[found.classes[members]]
        ended = Backwards(chain, self._ledger).ending(chain.stopped(closed), means[0])
        largest = means[1].max()
        size = ended.value if values.min() >= 0 else largest
        return bounds(ended.value, size, ended.error + ended.lost * largest).map(self._at_start)

    def timed(self, asked: csl.Timed) -> Bounds:
        chain, stages = self._chain, self._stages()
        if asked.time == math.inf:
            return self._for_ever(asked.reward)
        if asked.cumulative:
            rate, at_once = chain.whole.earnings(asked.reward)
            found, largest = stages.integral(chain.whole, rate, at_once, asked.time), np.abs(rate).max() * asked.time
            values = chain.whole.widened(rate) + at_once
        else:
            values = chain.in_states(asked.reward, asked.reward.in_state)
            if isinstance(stages, Forwards):
                stages.advance(chain.whole, asked.time)
                found = stages.read(values)
            else:
                found = stages.before(chain.whole, stages.read(values), asked.time)
            largest = np.abs(values).max()
        # Past the cut a reward may be larger than it is anywhere short of it, so this is no proof.
        self._ledger.is_estimate |= bool(np.any(found.lost))
        if isinstance(stages, Forwards) and np.any(found.lost):
            self._ledger.reached.append(stages.start)
        may_earn = self._somewhere(chain.reaching((values != 0) | chain.beyond))
        return Bounds.around(found.value, found.error + 2 * found.lost * (largest or 1)).replaced(~may_earn, 0)

    def reach(self, hold: Mask, goal: Mask, reward: Earning) -> Bounds:
        chain = self._chain
        goal, stop = goal & chain.visible, (goal | ~hold) & chain.visible
        missed = chain.reaching(~chain.reaching(goal | chain.beyond, stop), stop)
        return self._total(goal, missed, np.inf, reward)

    def _for_ever(self, reward: Earning) -> Bounds:
        """Finite only if nothing is earned in the closed classes that can be reached."""
        chain, whole = self._chain, self._chain.whole
        closed = (whole.widened((closed_classes(whole.rates) >= 0).astype(float)) > 0) & ~chain.beyond
        rate = whole.widened(whole.earnings(reward)[0])
        gains, losses = chain.reaching(closed & (rate > 0)), chain.reaching(closed & (rate < 0))
        endless = np.where(self._somewhere(losses), np.where(self._somewhere(gains), np.nan, -np.inf), np.inf)
        return self._total(closed, gains | losses, endless, reward)

    def _total(self, goal: Mask, infinite: Mask, endless: Floats | float, reward: Earning) -> Bounds:
        if (is_infinite := self._somewhere(infinite)).all():
            return Bounds.sure(np.broadcast_to(endless, is_infinite.shape))
        view = self._chain.stopped(goal | infinite)
        rate, at_once = view.earnings(reward)
        found = self._stages().total(view, rate, at_once)
        error = found.error
        if np.any(found.lost):
            # A path that goes past the cut is taken to earn the total once more for each state on its way back.
            self._ledger.is_estimate = self._ledger.rests_on_stability = True
            error = error + found.lost * (1 + np.abs(found.value)) * len(view.resting)
        return Bounds.around(found.value, error).replaced(is_infinite, endless)
