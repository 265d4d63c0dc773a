"""Cutting an unbounded model, and moving the cut outwards until it no longer matters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from pfx.core.dynamics import Dynamics, Floats
from pfx.ir.codes import LIMIT, UNSTABLE
from pfx.ir.diagnostics import LimitExceeded, NoAnswer, Unstable
from pfx.ir.expr import Expr
from pfx.ir.expr.ranges import thresholds
from pfx.ir.limits import limits, past_limit
from pfx.markov.stationary.solution import Watch
from pfx.statespace.explore import explore
from pfx.statespace.explore.endless import NoTimePasses, refuse_runaway
from pfx.statespace.explore.growth import (
    FIRST_LOOK,
    Pump,
    find_pump,
    unbounded_rows,
)
from pfx.statespace.explore.outlook import Outlook
from pfx.statespace.explore.search import Search
from pfx.statespace.explore.space import StateSpace
from pfx.statespace.explore.tails import (
    MOST_GROWTH,
    PILED_SHARE,
    Tail,
    caps_within,
    growth_between,
    growth_for,
    measured_tails,
)
from pfx.statespace.explore.thresholds import rule_expressions

BEARABLE_LOSS = 1e-2
"""With more lost mass than this, a truncated chain is not even an approximation."""
_FIRST_BOX = 1000


def _share_of_limit(divisor: int) -> int:
    """A number of states for work that may come to nothing. It rises with the limit, as the messages promise."""
    return max(limits().states // divisor, min(limits().states, 100_000))


class Truncation:
    """A model's state space: the whole of it if that is finite, and otherwise ever larger parts.

        truncation = Truncation(dynamics)
        while truncation.grow(probabilities := solve(truncation.space), tolerance): ...

    `asked` are expressions over the variables whose means are wanted: the first cut lies past their thresholds.
    """

    def __init__(self, dynamics: Dynamics, asked: Iterable[Expr] = ()) -> None:
        self.dynamics = dynamics
        self.caps: dict[int, int] = {}
        self.lost_mass = 0.0
        self.error = 0.0
        """The lost mass or, if larger, the cut's estimated relative effect on a watched number."""
        self.doubt = ""
        """Why the estimate may be wrong altogether: what lies beyond the cut was not shown to be negligible."""
        self._outlook = Outlook(asked := list(asked))
        self._pump: Pump | None = None
        self._history: list[dict[int, Tail]] = []
        self._last_round = False
        self.space = self._first_space(asked)

    def _first_space(self, asked: Iterable[Expr]) -> StateSpace:
        search, pause = Search(self.dynamics), min(FIRST_LOOK, limits().states)
        while not search.advance(pause):
            if not unbounded_rows(self.dynamics):
                return StateSpace(search.run())
            self._pump = find_pump(search.graph())
            # A model that is not seen to be infinite may be finite, and then no cut is the best one.
            if self._pump or pause >= _share_of_limit(20):
                del search
                self.caps = self._first_caps(asked)
                return self._first_cut()
            pause = min(4 * pause, _share_of_limit(20))
        return StateSpace(search.graph())

    def _first_cut(self) -> StateSpace:
        while True:
            try:
                space = self._explore(self.caps)
            except NoTimePasses:
                self.caps = {row: 2 * cap for row, cap in self.caps.items()}
            else:
                refuse_runaway(space, self.caps, self._explore)
                return space

    def _first_caps(self, asked: Iterable[Expr]) -> dict[int, int]:
        """Small caps, but past the start and every threshold: beyond one the model may do something else entirely."""
        rows = unbounded_rows(self.dynamics)
        least = min(max(int(min(_FIRST_BOX, limits().states / 4) ** (1 / len(rows))), 2), 32)
        marks, starts = (
            thresholds([*rule_expressions(self.dynamics), *asked]),
            np.abs(self.dynamics.initial).max(axis=1),
        )
        return {
            row: max(least, int(starts[row]) + 1, int(marks.get(self.dynamics.variables[row], 0)) + 1) for row in rows
        }

    def _explore(self, caps: Mapping[int, int]) -> StateSpace:
        return explore(self.dynamics, caps=caps)

    @property
    def is_cut(self) -> bool:
        return bool(len(self.space.graph.dropped.source))

    def cut(self) -> dict[str, int]:
        """The cap of each variable whose cap stops a move."""
        rows = np.unique(self.space.graph.dropped.variable).tolist()
        return {self.dynamics.variables[row]: self.caps[row] for row in rows}

    def grow(
        self,
        probabilities: Floats,
        tolerance: float,
        *,
        watch: Watch | None = None,
        escapes: Floats | None = None,
    ) -> bool:
        """Judge the cut under the stationary probabilities of `space`, and replace `space` if it must be larger.

        False when `error` is under the tolerance and there is no `doubt`, or when the limits allow no more and the loss
        is bearable. Otherwise that is `Unstable` or `LimitExceeded`. `escapes` has, by variable, the probability of
        meeting its cap before the chain settles in a closed class.
        """
        self.lost_mass, self.error, self.doubt = 0.0, 0.0, ""
        if not self.is_cut:
            return False
        self._history.append(tails := self._tails(probabilities, watch, escapes))
        if self.error > tolerance:
            self._refuse_if_hopeless()
            if self._enlarge(tails, tolerance / (4 * len(tails))):
                return True
        effects, allowed = {row: tail.effect for row, tail in tails.items()}, max(tolerance, self.error)
        found = self._outlook.judge(self.space, probabilities, self.caps, allowed, effects=effects)
        if self.error <= tolerance and self.widen(found.caps):
            return True
        self.doubt = found.doubt
        self.error = max(self.error, found.error)
        return False

    def grow_for(self, occupancy: Floats, tolerance: float) -> bool:
        """The same for another distribution, such as where a passage spends its time. It follows `grow`."""
        if not self.is_cut:
            return False
        lost_mass, error = self.lost_mass, self.error
        self._history = [tails := self._tails(occupancy, None, None)]
        if self.error > tolerance and self._enlarge(tails, tolerance / (4 * len(tails))):
            return True
        self.lost_mass, self.error = max(self.lost_mass, lost_mass), max(self.error, error)
        return False

    def widen(self, caps: Mapping[int, int]) -> bool:
        """Move some caps outwards, if the limits leave room for that."""
        caps = {row: max(cap, caps.get(row, cap)) for row, cap in self.caps.items()}
        if caps == self.caps or self.space.graph.size * growth_between(self.caps, caps) > _share_of_limit(10):
            return False
        try:
            self.space, self.caps, self._history = self._explore(caps), caps, []
        except LimitExceeded:
            return False
        return True

    def _tails(self, probabilities: Floats, watch: Watch | None, escapes: Floats | None) -> dict[int, Tail]:
        """Each cut variable's tail. This sets the lost mass and the error."""
        tails = measured_tails(self.space, self.caps, probabilities, watch, escapes)
        self.lost_mass = min(sum(tail.lost for tail in tails.values()), 1.0)
        self.error = sum(tail.lost * tail.effect for tail in tails.values())
        return tails

    def _recent(self, row: int) -> list[Tail]:
        """The variable's last three tails whose caps lie well apart, the latest last."""
        found: list[Tail] = []
        for tails in reversed(self._history):
            if row in tails and (not found or 1.6 * tails[row].cap <= found[0].cap):
                found.insert(0, tails[row])
        return found[-3:]

    def _is_stuck(self, row: int) -> bool:
        """Whether the lost mass hardly fell when the cap last rose, and is not beginning to fall faster."""
        if len(tails := self._recent(row)) < 3 or tails[-1].reach:
            return False
        first, before, now = tails
        gathering = before.mass - now.mass > max(1.5 * (first.mass - before.mass), 1e-3 * now.mass)
        falling = now.mass < 0.4 * before.mass or (now.mass < 0.8 * before.mass and min(now.decay, 1) ** now.cap < 0.5)
        return now.lost > max(0.9 * before.lost, 1e-7) and not falling and not gathering

    def _refuse_if_hopeless(self) -> None:
        if not (stuck := [row for row in self._history[-1] if self._is_stuck(row)]):
            return
        tails, reach = self._history[-1], self._outlook.reach(self.space, self.caps)
        if reach is not None:
            tails |= {
                row: replace(tails[row], reach=2 * reach[row]) for row in tails if reach.get(row, 0) > self.caps[row]
            }
            if any(tail.reach for tail in tails.values()):
                return
        # A cap holds back the variables upstream of it too, so all must agree, and the largest lost flow names one.
        row = max(stuck, key=lambda row: self._history[-1][row].flow)
        heavy = [other for other, tail in self._history[-1].items() if tail.lost > BEARABLE_LOSS]
        if reach is None and self._pump and row in heavy and all(map(self._drifts_outwards, heavy)):
            tail = self._history[-1][row]
            raise Unstable.of(
                UNSTABLE,
                f"'{self.dynamics.variables[row]}' grows without end, so there is no steady state: "
                f"{tail.mass:.3g} of the probability lies at the truncation limit, "
                f"however high that is set (last at {tail.cap:,})",
                hint="lower its load, or give it a capacity or another bound",
            )
        if self.space.graph.size * 4 ** len(stuck) > _share_of_limit(25 if self._pump else 3):
            raise self._too_large(row)

    def _drifts_outwards(self, row: int) -> bool:
        """Whether the mass and the flow at the cap have come to rest above 0."""
        tails = self._recent(row)
        if len(tails) < 3 or tails[2].cap < 24:
            return False
        return _at_rest([tail.mass for tail in tails]) and _at_rest([tail.flow for tail in tails], may_rise=True)

    def _enlarge(self, tails: Mapping[int, Tail], target: float) -> bool:
        size = self.space.graph.size
        budget = 0.9 * limits().states
        if size * growth_for(tails, target) > 3 * budget:  # the tolerance is out of reach, so do not spend everything
            budget = min(budget, _share_of_limit(20))
        # Variables that feed each other's growth each seem to turn back just past their caps, wherever those are.
        if len(tails) > 1 and sum(tail.mass for tail in tails.values()) > 0.5:
            budget = min(budget, _share_of_limit(PILED_SHARE))
        caps = {**self.caps, **caps_within(tails, target, min(budget, max(MOST_GROWTH * size, 4 * _FIRST_BOX)) / size)}
        if caps != self.caps and not self._last_round and budget > 1.2 * size:
            self._last_round = size * growth_between(self.caps, caps) > 0.7 * budget
            try:
                self.space, self.caps = self._explore(caps), caps
            except LimitExceeded:
                if self.lost_mass > BEARABLE_LOSS:
                    raise
                return False
            return True
        if self.lost_mass > BEARABLE_LOSS:
            raise self._too_large(max(tails, key=lambda row: tails[row].lost))
        return False

    def _too_large(self, row: int) -> NoAnswer:
        tail, name = self._history[-1][row], self.dynamics.variables[row]
        what = (
            f"the model {'has' if self._pump else 'seems to have'} infinitely many states, and may be unstable: "
            f"with '{name}' cut at {tail.cap:,} ({self.space.graph.size:,} states), {tail.mass:.3g} of the probability "
            "still lies at the cut"
        )
        limit = past_limit("states", what).diagnostics[0]
        return LimitExceeded.of(LIMIT, limit.message, hint=f"bound '{name}' or lower its load, or {limit.hint}")


def _at_rest(values: list[float], may_rise: bool = False) -> bool:
    first, second = values[0] - values[1], values[1] - values[2]
    if may_rise and second <= 0:
        return values[2] > 0
    return values[2] > 0 and abs(second) <= min(max(abs(first) / 2, 1e-9 * values[2]), 0.02 * values[2])
