"""How long to simulate: lengthen the replications until they have settled and are precise, or add more."""

from __future__ import annotations

import math
from typing import NamedTuple

from pfx.ir.codes import UNSTABLE
from pfx.ir.diagnostics import Unstable
from pfx.ir.limits import past_limit
from pfx.ir.progress import progress
from pfx.solvers.result import Options
from pfx.solvers.simulate import settling
from pfx.solvers.simulate.estimates import Estimates
from pfx.solvers.simulate.growth import GrowthTest
from pfx.solvers.simulate.percentiles import Percentiles
from pfx.solvers.simulate.replications import KEPT, OCTAVE, Replications

_PATIENCE = 0.25
"""The share of the budget after which an event that has never happened, or a memory of the start, is taken to last."""
_SURE = 1.5
"""The score of a drift that no chance explains."""
_WIDE = 256
"""The fewest replications of a model whose start matters."""
_MOST_NUMBERS = 10**7


class Outcome(NamedTuple):
    """`warm_up` is a place among the checkpoints. `doubt` says why the warm-up may have been too short."""

    estimates: Estimates
    warm_up: int
    doubt: str


def simulated(runs: Replications, options: Options) -> Outcome:
    """Run until the precision is reached or the budget is spent."""
    with runs.in_threads(), progress("simulating") as update:
        schedule = _Schedule(runs, options)
        while runs.lengthen():
            update(runs.events)
            if len(runs.checkpoints) == KEPT and (outcome := schedule.finished()):
                return outcome
        return schedule.at_limit()


class _Schedule:
    def __init__(self, runs: Replications, options: Options) -> None:
        self._runs, self._options, self._growth = runs, options, GrowthTest(runs)
        self._next_look = -math.inf

    def finished(self) -> Outcome | None:
        runs, precision = self._runs, self._options.precision
        if runs.checkpoints[-1].number < self._next_look:
            return None
        patient, rare = runs.work < _PATIENCE * runs.budget, settling.rare_event(runs)
        if rare is None:
            self._refuse_unstable()
        elif patient or runs.checkpoints[-1].fired[rare]:
            return None
        drift = settling.least_drift(runs, precision, hurried=not patient)
        if drift.score > 1 or self._growth.growing():
            return None
        stopped = runs.stopped
        if stopped and (runs.checkpoints[drift.warm_up].fired != runs.checkpoints[-1].fired).any():
            return None
        if stopped:
            return self._widened(drift)
        if (row := settling.autocorrelated_row(runs, drift.warm_up)) is not None:
            waited = runs.work > _PATIENCE * runs.budget / (8 if settling.start_matters(runs, drift.warm_up) else 1)
            return self._widened(drift) if waited and settling.stays_apart(runs, drift.warm_up, row) else None
        found = self._estimates(drift)
        wide = settling.start_matters(runs, drift.warm_up) and runs.work * _WIDE < runs.budget * runs.count
        needed = (max(found.precision, found.expected_precision()) / precision) ** 2
        if needed <= 1:  # only now, as the percentiles take longer to work out
            needed = (self._precision_of_times(drift) / precision) ** 2
        if wide and needed <= _WIDE / runs.count:
            return self._widened(drift)
        if needed > 1:  # a look takes time, and one at less than a quarter of the length that is needed is in vain
            self._next_look = runs.checkpoints[-1].number + OCTAVE * min(math.log2(needed / 16), 2)
            return None
        return self._outcome(drift)

    def at_limit(self) -> Outcome:
        runs = self._runs
        if len(runs.checkpoints) < KEPT:
            raise past_limit("iterations", "the simulation reached its limit on work before it had begun to measure")
        if settling.rare_event(runs) is None:
            self._refuse_unstable(at_limit=True)
        drift, growth = settling.least_drift(runs, self._options.precision, hurried=True), self._growth.growing()
        if growth or drift.lasting > _SURE:
            what = f"'{growth.name}' still grows" if growth else f"{runs.simulator.titles[drift.row]} still drifts"
            raise past_limit(
                "iterations", f"{what} at time {runs.horizon:.3g}: the model is unstable or slow to settle"
            )
        return self._outcome(drift)

    def _refuse_unstable(self, at_limit: bool = False) -> None:
        if growth := self._growth.endless(at_limit):
            message = (
                f"'{growth.name}' grows without end, by about {growth.speed:.2g} in a unit of time, "
                "so there is no steady state"
            )
            raise Unstable.of(UNSTABLE, message, hint="lower its load, or give it a capacity or another bound")

    def _estimates(self, drift: settling.Drift) -> Estimates:
        return Estimates(self._runs, drift.warm_up, self._options.confidence, drift.slight)

    def _precision_of_times(self, drift: settling.Drift) -> float:
        return Percentiles(self._runs, drift.warm_up, self._options).precision

    def _widened(self, drift: settling.Drift) -> Outcome:
        """More replications of the same length, since each shows only the closed class that it has fallen into."""
        runs = self._runs
        most = _MOST_NUMBERS // (runs.simulator.size + 1)
        while True:
            found = self._estimates(drift)
            factor = (max(found.precision, self._precision_of_times(drift)) / self._options.precision) ** 2
            wanted = min(max(math.ceil(1.1 * factor * found.count) if factor > 1 else 0, _WIDE), most) - found.count
            if wanted <= 0 or not runs.add(min(wanted, 8 * found.count), runs.checkpoints[drift.warm_up]):
                return self._outcome(drift)

    def _outcome(self, drift: settling.Drift) -> Outcome:
        return Outcome(self._estimates(drift), drift.warm_up, "" if self._runs.stopped else self._doubt(drift))

    def _doubt(self, drift: settling.Drift) -> str:
        runs, simulator = self._runs, self._runs.simulator
        if (event := settling.rare_event(runs)) is not None:
            name = f"'{simulator.event_names[event]}'" if simulator.event_names[event] else "a move"
            if simulator.memories[event]:
                return f"the times of {name} change too slowly for the run to have shown their whole range"
            return f"{name} is so slow that it has hardly fired, and the intervals do not allow for what follows it"
        if (row := settling.autocorrelated_row(runs, drift.warm_up)) is not None:
            return (
                f"in {simulator.titles[row]} the replications do not converge to a common value: the model has several "
                "closed classes, which are weighted from the initial state, or it mixes too slowly for the intervals "
                "to hold"
            )
        return f"{simulator.titles[drift.row]} may still be drifting" if drift.score > 1 else ""
