"""Whether what lies beyond a cut can be neglected. Whatever solves a cut chain for its steady state asks here.

Little probability at the cut does not show that there is little beyond it. Either of two things does:

- The rules stop changing in the inner half of the cut, and from there on the probability falls in every phase.
- A drift certificate bounds the time T of an excursion beyond the cut. The lost mass is then at most T × the flow
  that the cut stops.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.codes import UNSTABLE
from pfx.ir.diagnostics import Unstable
from pfx.ir.expr import Expr
from pfx.ir.expr.ranges import Range
from pfx.statespace.drift import Certificate, Drive, certify
from pfx.statespace.explore.growth import find_pump, unbounded_rows
from pfx.statespace.explore.peaks import peaks_past
from pfx.statespace.explore.space import StateSpace
from pfx.statespace.explore.tails import magnitudes, steps_to, tail_ratio
from pfx.statespace.explore.thresholds import settling_points, turning_points

_NEAR = 4
"""Every cut sees what happens at a threshold this small."""
_UNSEEN = 1e-200
_NEGLIGIBLE = 1e-100
_LEVEL = 0.1
"""The probability does not fall if more than this share of it lies in the last quarter of the way to the cap."""


@dataclass(frozen=True)
class Finding:
    """With no `doubt`, the cut will do. Larger `caps`, by row, may remove a doubt. `error` is a certificate's."""

    doubt: str = ""
    caps: Mapping[int, int] = field(default_factory=dict)
    error: float = 0.0


class Outlook:
    """Judges ever larger cuts of one model, and keeps its certificate. `asked` are the expressions of its measures."""

    def __init__(self, asked: Collection[Expr] = ()) -> None:
        self._asked, self._misses = asked, 0
        self._known: dict[tuple[object, ...], Certificate | None] = {}

    def judge(
        self,
        space: StateSpace,
        probabilities: Floats,
        caps: Mapping[int, int],
        allowed: float,
        drive: Drive | None = None,
        effects: Mapping[int, float] | None = None,
    ) -> Finding:
        """What lies beyond the caps. Raises `Unstable` only on a proof.

        The error that is `allowed` is the lost mass of each variable, times its entry in `effects` if it has one.
        """
        cut = _Cut(space, caps, drive or Drive())
        found = self._of_rules(cut, probabilities, allowed, effects or {})
        return found if found.doubt else self._of_measures(cut, probabilities, allowed) or found

    def reach(self, space: StateSpace, caps: Mapping[int, int], drive: Drive | None = None) -> Mapping[int, int] | None:
        """Where probability piles up at the caps: the caps past which the drift is inwards, if it is shown to be.

        None if the rules have stopped changing, so that a pile is the model's own. Raises `Unstable` only on a proof.
        """
        cut = _Cut(space, caps, drive or Drive())
        if all(2 * point <= caps[row] for row, point in cut.settling.items()):
            return None
        found = self._certificate(cut, cut.box, widen=True)
        return found.box if found else {}

    def is_plain_outside(self, space: StateSpace, inner: Mapping[int, int], drive: Drive | None = None) -> bool:
        """Whether no corner outside a smaller box can hide a peak of probability, or the weight of a measure."""
        cut = _Cut(space, inner, drive or Drive())
        if sum(point > _NEAR for point in turning_points(space.dynamics, list(cut.box), self._asked).values()) > 1:
            return False
        far = [point for point in cut.settling.values() if point > _NEAR]
        return (len(far) < 2 and math.inf not in far) or self._certificate(cut, cut.box, widen=False) is not None

    def _certificate(self, cut: _Cut, box: Mapping[int, int], widen: bool) -> Certificate | None:
        """One for a smaller box holds too. A wide search is made once; the rates of a drive count to nine digits."""
        driven = tuple(f"{rate:.8e}" for rate in cut.drive.rates.values())
        for (rates, *_), found in self._known.items():
            if found and rates == driven and all(radius <= box.get(row, -1) for row, radius in found.box.items()):
                return found
        key = (driven, tuple(box) if widen else tuple(box.items()))
        if key not in self._known:
            found = certify(cut.space.dynamics, box, cut.guesses, cut.drive, widen=widen)
            if found and found.growing:
                cut.refuse_if_reached(found)
            self._known[key] = None if found and found.growing else found
        return self._known[key]

    def _of_rules(self, cut: _Cut, probabilities: Floats, allowed: float, effects: Mapping[int, float]) -> Finding:
        settling, caps = cut.settling, cut.box
        changing = [row for row, point in settling.items() if 2 * point > caps[row]]
        if not (unsure := changing or cut.not_falling(probabilities)):
            return Finding()
        endless = [row for row in changing if settling[row] == math.inf]
        name = cut.space.dynamics.variables[(endless or unsure)[0]]
        found = self._certificate(cut, caps, widen=bool(endless or cut.unseen(probabilities)))
        if found is None:
            what = (
                f"the rates or guards still depend on '{name}'"
                if changing
                else f"in some phase '{name}' does not become less likely as it grows"
            )
            wider = (
                {}
                if endless
                else {row: math.ceil(2 * max(settling[row], caps[row] * (not changing))) for row in unsure}
            )
            return Finding(f"stability was not shown: {what} at the cut, and no drift certificate was found", wider)
        if wider := {row: radius for row, radius in found.box.items() if radius > caps.get(row, radius)}:
            name, radius = cut.space.dynamics.variables[row := max(wider, key=wider.__getitem__)], wider[row]
            return Finding(
                f"the model is stable, but probability may lie past the cut until '{name}' is {radius:,}", wider
            )
        times = {row: found.return_time_from(caps) * effects.get(row, 1) for row in caps}
        return self._of_excursions(cut, probabilities, times, allowed)

    def _of_excursions(self, cut: _Cut, probabilities: Floats, times: Mapping[int, float], allowed: float) -> Finding:
        flows = probabilities @ cut.space.cut_by_variable
        for label, rate in cut.drive.rates.items():
            flows = flows + rate * (probabilities @ cut.space.passive_cut(label))
        errors = {row: time * float(flows[row]) for row, time in times.items()}
        if (error := min(sum(errors.values()), 1.0)) <= allowed:
            return Finding(error=error)
        self._misses += 1
        wider, target = {}, allowed / (4 * len(cut.box))
        for row, cap in cut.box.items():
            if errors[row] > target:
                decay = tail_ratio(cut.marginal(row, probabilities)[:-1], cap)
                steps = steps_to(target, errors[row], decay) if 0 < decay < 1 and self._misses < 3 else cap
                wider[row] = cap + min(math.ceil(steps), cap)
        return Finding(f"the model is stable, but the cut may move a measure by {error:.0e} of its value", wider, error)

    def _of_measures(self, cut: _Cut, probabilities: Floats, allowed: float) -> Finding | None:
        """A measure that turns past the cut, or rises faster than the probability falls, may have its weight there."""
        wider = peaks_past(cut.space, probabilities, cut.box, self._asked, allowed)
        for row, point in turning_points(cut.space.dynamics, list(cut.box), self._asked).items():
            if point >= (cap := cut.box[row]):
                marginal = cut.marginal(row, probabilities)
                if marginal[cap // 2 :].sum() * min(tail_ratio(marginal[:-1], cap), 1) ** (point - cap) > _NEGLIGIBLE:
                    wider[row] = max(point + 1, wider.get(row, 0))
        if not wider:
            return None
        name = cut.space.dynamics.variables[row := next(iter(wider))]
        return Finding(f"a measure changes where '{name}' is about {wider[row]:,}, which lies past the cut", wider)


class _Cut:
    """A cut space. Its counters are the variables that a cap stops, and those that rise with them."""

    def __init__(self, space: StateSpace, caps: Mapping[int, int], drive: Drive) -> None:
        self.space, self.drive, dynamics = space, drive, space.dynamics
        pressed = np.unique(space.graph.dropped.variable).tolist()
        self.lowest, self.highest = np.zeros((2, len(dynamics.variables)), dtype=np.int64)
        for _, states in space.graph.packing.batches(space.graph.keys):
            self.lowest = np.minimum(self.lowest, states.min(axis=1))
            self.highest = np.maximum(self.highest, states.max(axis=1))
        sizes = np.maximum(self.highest, -self.lowest)
        inner, outer = np.zeros((2, len(sizes)), dtype=np.int64)
        for _, states in space.batches():
            within = (4 * np.abs(states[pressed]) <= 3 * sizes[pressed, None]).all(axis=0)
            inner = np.maximum(inner, np.abs(states[:, within]).max(axis=1, initial=0))
            outer = np.maximum(outer, np.abs(states).max(axis=1))
        rows = unbounded_rows(dynamics)
        self.box = {row: caps[row] for row in caps if row in pressed or (row in rows and outer[row] > inner[row])}
        self.guesses = {row: float(sizes[row]) for row in rows if row not in self.box}

    @cached_property
    def settling(self) -> dict[int, float]:
        dynamics = self.space.dynamics
        ranges: dict[str, Range] = {}
        for row, name in enumerate(dynamics.variables):
            low, high = float(self.lowest[row]), float(dynamics.bounds()[row] or self.highest[row])
            ranges[name] = (low and -math.inf, math.inf) if row in self.box else (low, high)
        return settling_points(dynamics, self.box, ranges)

    def marginal(self, row: int, probabilities: Floats) -> Floats:
        return np.asarray(np.bincount(magnitudes(self.space, row), probabilities, self.box[row] + 1), dtype=np.float64)

    def unseen(self, probabilities: Floats) -> list[int]:
        """The counters whose last threshold lies where the probabilities have no digits left."""
        far = (row for row, point in self.settling.items() if _NEAR < point <= self.box[row])
        return [row for row in far if probabilities[magnitudes(self.space, row) >= self.settling[row]].sum() < _UNSEEN]

    def not_falling(self, probabilities: Floats) -> list[int]:
        """The counters whose probability is not seen to fall, past the thresholds, in each regime on its own.

        A regime is a phase, with the set of counters that are past a far threshold, and of those that are negative. One
        that is seldom entered may last long, and carry a counter far beyond the cut while the others hide that in its
        marginal distribution.
        """
        others = [
            row for row in range(len(self.lowest)) if row not in self.box and self.highest[row] > self.lowest[row]
        ]
        far = {row: point for row, point in self.settling.items() if point > _NEAR}
        signed = [row for row in self.box if self.lowest[row] < 0]
        mixers = np.random.default_rng(0).integers(1, 2**62, len(others) + len(signed) + len(far))
        keys = [
            mixers @ np.vstack([states[others], states[signed] < 0, *(np.abs(states[r]) >= far[r] for r in far)])
            for _, states in self.space.batches()
        ]
        regimes, found = np.unique(np.concatenate(keys), return_inverse=True)[1], self.unseen(probabilities)
        for row, point in self.settling.items():
            sizes = magnitudes(self.space, row)
            past, last = sizes >= point, 4 * sizes > point + 3 * self.box[row]
            whole, part = (np.bincount(regimes, probabilities * chosen) for chosen in (past, last))
            if (part > np.maximum(_LEVEL * whole, _UNSEEN)).any() and row not in found:
                found.append(row)
        return found

    def refuse_if_reached(self, proof: Certificate) -> None:
        """The proof says what happens outside its box, and a run of moves that can repeat for ever leads there."""
        if (pump := find_pump(self.space.graph)) and pump.row in proof.growing:
            name, radius = self.space.dynamics.variables[pump.row], proof.box[pump.row]
            what = f"'{name}' grows without end once it passes {radius:,}, however seldom it gets there"
            raise Unstable.of(UNSTABLE, f"{what}, so there is no steady state", hint="bound it, or its rates")
