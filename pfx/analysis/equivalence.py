"""Strong equivalence: whether two models make the same labelled moves at the same rates, whatever their states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.sparse import block_diag, csr_array

from pfx.analysis.labelled import LabelledChain, labelled_chain, reported
from pfx.analysis.results import Equivalence
from pfx.analysis.timing import doubts_of
from pfx.ir.composition import Model
from pfx.ir.feature_names import CLOCKS, THROUGH_NETS
from pfx.ir.features import require
from pfx.kinds.registry import kind_of
from pfx.markov.lumping import lump
from pfx.markov.sparse import Indices, Sparse, Vector
from pfx.solvers.fixed_point import prepare
from pfx.solvers.inap.blocks.kernel import Cause
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.prepare import require_timed

_MOST_PAIRS = 3000
_STEPS_SHOWN = 12
_ANY_MOVE = "a move"

ACCEPTS = THROUGH_NETS


@dataclass(frozen=True)
class Behaviour:
    """A model's chain with its labels alone."""

    space: StateSpace
    chain: LabelledChain
    faithful: bool


def behaviour(model: Model) -> Behaviour:
    """Its labels are the throughputs that it reports, or its own if it reports none."""
    require(model, ACCEPTS, "strong equivalence")
    passive = kind_of(model).passive_labels(model)
    given, (model, dynamics) = model, prepare(model, passive_ok=True, in_order=True)
    if model.caveats != given.caveats:  # a general time that only its mean stands for would equal an exponential one
        require(given, ACCEPTS - CLOCKS, "strong equivalence")
    require_timed(dynamics)
    space = StateSpace(whole_graph(dynamics, passive))
    if not any(measure.kind == "throughput" for measure in model.measures):
        model = model.replace(default_measures=True)
    labels = [measure for measure in reported(model, dynamics) if measure.kind == "throughput"]
    return Behaviour(space, labelled_chain(model, space, labels, passive), not doubts_of(model))


def strongly_equivalent(first: Behaviour, second: Behaviour, tolerance: float) -> Equivalence:
    """Lump the two chains side by side. They are equivalent if they start in the same classes, equally often."""
    sides = [_channels(side.chain) for side in (first, second)]
    sizes = first.chain.size, second.chain.size
    channels = {
        name: block_diag([side.get(name, csr_array((n, n))) for side, n in zip(sides, sizes, strict=True)], "csr")
        for name in {**sides[0], **sides[1]}
    }
    rates = block_diag([first.chain.moves[None], second.chain.moves[None]], "csr")
    classes = lump(rates, list(channels.values()), tolerance=tolerance)
    starts = _nonzero(first.chain.initial, 0), _nonzero(second.chain.initial, sizes[0])
    witness = _Witness(first, second, channels | {_ANY_MOVE: rates}, classes, tolerance)
    count, reason = int(classes.max()) + 1, witness.reason(*starts)
    alike = f"their {sizes[0]:,} and {sizes[1]:,} states fall into the same {count:,} class{'es' * (count != 1)}"
    return Equivalence(
        equal=not reason,
        exact=first.faithful and second.faithful,
        reason=reason or alike,
        tolerance=tolerance,
        states=sizes,
        classes=count,
    )


def _channels(chain: LabelledChain) -> dict[str, Sparse]:
    def called(cause: Cause, label: str) -> str:
        return f"'{label}'" if cause is None else f"'{label}' on the passive '{cause}'"

    passive = {f"the passive '{label}'": matrix for label, matrix in chain.moves.items() if label is not None}
    return passive | {called(*key): flow for key, flow in chain.flows.items()}


def _nonzero(shares: Vector, offset: int) -> dict[int, float]:
    return {int(state) + offset: float(shares[state]) for state in np.flatnonzero(shares)}


@dataclass(frozen=True)
class _Gap:
    """Two states, or the starts, send different amounts to the class of `state`. `other` is where the lesser goes."""

    state: int
    other: int | None
    amounts: tuple[float, float]


@dataclass(frozen=True)
class _Witness:
    """Finds a run of labels after which the models differ in plain sight. States are numbered across both chains."""

    first: Behaviour
    second: Behaviour
    channels: Mapping[str, Sparse]
    classes: Indices
    tolerance: float

    def reason(self, ours: dict[int, float], theirs: dict[int, float]) -> str:
        """Empty if the two initial distributions are equivalent."""
        if (gap := self._gap(ours, theirs)) is None:
            return ""
        if min(gap.amounts) or gap.other is None:
            return f"they start {self._amounts(gap, 'probability')}"
        vague = ""
        for pair, path in islice(self._pairs(gap), _MOST_PAIRS):
            if plain := self._plain_difference(pair):
                return f"{self._where(pair, path)}, {plain}"
            for name, found in self._gaps(pair):
                if not vague and (min(found.amounts) or found.other is None):
                    vague = f"{self._where(pair, path)}, {name} leads {self._amounts(found, 'rate', 'to')}"
        if vague:
            return vague
        pair = self._ordered(gap)
        name, found = next(self._gaps(pair), (_ANY_MOVE, gap))
        return f"{self._where(pair, ())}, {name} leads {self._amounts(found, 'rate', 'to')}"

    def _pairs(self, start: _Gap) -> Iterator[tuple[tuple[int, int], tuple[str, ...]]]:
        """Breadth first, along moves of one model that the other cannot match at any rate."""
        queue: list[tuple[tuple[int, int], tuple[str, ...]]] = [(self._ordered(start), ())]
        seen = {queue[0][0]}
        for pair, path in queue:
            yield pair, path
            for name, gap in self._gaps(pair):
                if not min(gap.amounts) and gap.other is not None and (following := self._ordered(gap)) not in seen:
                    seen.add(following)
                    queue.append((following, (*path, name)))

    @staticmethod
    def _ordered(gap: _Gap) -> tuple[int, int]:
        other = gap.other or 0
        return min(gap.state, other), max(gap.state, other)

    def _row(self, name: str, state: int) -> dict[int, float]:
        matrix, row = self.channels[name], dict[int, float]()
        run = slice(matrix.indptr[state], matrix.indptr[state + 1])
        for target, rate in zip(matrix.indices[run].tolist(), matrix.data[run].tolist(), strict=True):
            if name != _ANY_MOVE or self.classes[target] != self.classes[state]:
                row[target] = row.get(target, 0) + rate
        return row

    def _differ(self, one: float, other: float) -> bool:
        return max(one, other) > min(one, other) * (1 + self.tolerance)

    def _plain_difference(self, pair: tuple[int, int]) -> str:
        for name in self.channels:
            one, other = (sum(self._row(name, state).values()) for state in pair)
            if name != _ANY_MOVE and self._differ(one, other):
                if one and other:
                    return f"{name} has rate {one:.12g} in the first and {other:.12g} in the second"
                return f"only the {'first' if one else 'second'} can do {name}"
        return ""

    def _gaps(self, pair: tuple[int, int]) -> Iterator[tuple[str, _Gap]]:
        for name in self.channels:
            if gap := self._gap(self._row(name, pair[0]), self._row(name, pair[1])):
                yield name, gap

    def _gap(self, ours: dict[int, float], theirs: dict[int, float]) -> _Gap | None:
        sums: dict[int, list[float]] = {}
        members: dict[tuple[int, int], int] = {}
        for side, row in enumerate((ours, theirs)):
            for state, amount in row.items():
                sums.setdefault(own := int(self.classes[state]), [0, 0])[side] += amount
                members.setdefault((side, own), state)
        unequal = [(own, int(two > one)) for own, (one, two) in sums.items() if self._differ(one, two)]
        if not unequal:
            return None
        own, side = unequal[0]
        other = next((members[richer, rival] for rival, richer in unequal if richer != side), None)
        return _Gap(members[side, own], other, (sums[own][0], sums[own][1]))

    def _describe(self, state: int) -> str:
        size = self.first.chain.size
        return self.first.space.describe(state) if state < size else self.second.space.describe(state - size)

    def _amounts(self, gap: _Gap, unit: str, way: str = "in") -> str:
        whose = "first" if gap.state < self.first.chain.size else "second"
        amounts = f"with {unit} {gap.amounts[0]:.12g} in the first and {gap.amounts[1]:.12g} in the second"
        return f"{way} states that behave like the {whose}'s ({self._describe(gap.state)}) {amounts}"

    def _where(self, pair: tuple[int, int], path: Sequence[str]) -> str:
        steps = list(path)
        if len(steps) > _STEPS_SHOWN:
            steps[_STEPS_SHOWN // 2 : -_STEPS_SHOWN // 2] = [f"… ({len(path):,} steps in all) …"]
        when = f"after {' → '.join(steps)}" if steps else "at the start"
        return f"{when}, in the states ({self._describe(pair[0])}) and ({self._describe(pair[1])})"
