"""A finite model as matrices, with all that it reports; and those matrices as a model again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from pfx.core.dynamics import Dynamics, Floats
from pfx.ir.base import Caveat, Formalism, FrozenDict, Measure
from pfx.ir.chain import Chain, Edge, State
from pfx.ir.codes import ARITHMETIC
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr
from pfx.ir.names import NameSpace
from pfx.kinds.common.measures import carry
from pfx.markov.sparse import Sparse
from pfx.solvers.inap.blocks.kernel import Cause
from pfx.statespace.edges import entries, labelled, marked
from pfx.statespace.explore import StateSpace
from pfx.statespace.measures import Rewards


@dataclass(frozen=True)
class LabelledChain:
    """`moves[cause]` holds rates for the cause None, and probabilities for a passive label.

    `flows[cause, label]` is the same times the mean firings of the label on the way. `values` has a column for each of
    `keys`. The measures are in those terms.
    """

    initial: Floats
    moves: Mapping[Cause, Sparse]
    flows: Mapping[tuple[Cause, str], Sparse]
    keys: Sequence[str]
    values: Sparse
    measures: tuple[Measure, ...]
    caveats: tuple[Caveat, ...]

    @property
    def size(self) -> int:
        return len(self.initial)

    def mapped(self, change: Callable[[Sparse], Sparse], initial: Floats, values: Sparse) -> LabelledChain:
        """The chain over other states, with the same change made to every matrix."""
        moves = {cause: change(matrix) for cause, matrix in self.moves.items()}
        flows = {key: change(matrix) for key, matrix in self.flows.items()}
        return replace(self, initial=initial, moves=moves, flows=flows, values=values)

    def written(self) -> Chain:
        edges = list(self._edges())
        present = {label for edge in edges for label in (edge.label, *edge.emits)}
        labels = dict.fromkeys([*self.moves, *(label for measure in self.measures for label in measure.labels)])
        # A label that never fires must still be there for a measure or a connection to name.
        idle = (label for label in labels if label and label not in present)
        edges += [Edge(source="s0", target="s0", rate=0, label=label, passive=label in self.moves) for label in idle]
        return Chain(
            states=tuple(self._states()),
            edges=tuple(edges),
            measures=self.measures,
            default_measures=False,
            caveats=self.caveats,
        )

    def _states(self) -> Iterator[State]:
        values: list[dict[str, float]] = [{} for _ in range(self.size)]
        for column in np.setdiff1d(np.arange(len(self.keys)), self.values.indices[self.values.data != 0]).tolist():
            values[0][self.keys[column]] = 0
        for (number, column), value in entries(self.values):
            values[number][self.keys[column]] = int(value) if value.is_integer() else value
        for number, initial in enumerate(self.initial.tolist()):
            yield State(name=f"s{number}", initial=tidy(initial), values=FrozenDict(values[number]))

    def _edges(self) -> Iterator[Edge]:
        for cause, matrix in self.moves.items():
            flows: dict[tuple[int, int], dict[str, float]] = {}
            for (own, name), flow in self.flows.items():
                for pair, rate in entries(flow) if own == cause else ():
                    flows.setdefault(pair, {})[name] = rate
            for (i, j), total in entries(matrix):
                for label, rate, emits in labelled(cause, total, flows.get((i, j), {})):
                    if label or emits or i != j:
                        ends = {"source": f"s{i}", "target": f"s{j}", "passive": cause is not None}
                        yield Edge.model_construct(None, rate=tidy(rate), label=label, emits=FrozenDict(emits), **ends)


def tidy(number: float) -> float:
    """2, not 1.9999999999999996: the short decimal that a number is, but for rounding."""
    short = float(f"{number:.9g}")
    return short if abs(short - number) <= 2e-14 * abs(number) else number


def reported(model: Formalism, dynamics: Dynamics) -> tuple[Measure, ...]:
    """Everything that a prepared model reports, as named measures over its dynamics' keys and labels."""
    keys: dict[str, Expr] = {key: Count(key) for key in dynamics.quantities}
    return carry(model, keys, {label: (label,) for label in dynamics.labels})


def labelled_chain(
    model: Formalism, space: StateSpace, measures: Sequence[Measure], passive: Sequence[str]
) -> LabelledChain:
    """Each throughput among the measures becomes a label, and each state expression a key."""
    groups = {m.name: m.labels for m in measures if m.kind == "throughput"}
    names = {members: name for name, members in reversed(groups.items())}
    spare = NameSpace(str, reserved=[*groups, *passive])
    for measure in measures:
        if measure.labels and measure.labels not in names:
            names[measure.labels] = spare.fresh(measure.name)
            groups[names[measure.labels]] = measure.labels
    moves: dict[Cause, Sparse] = {None: space.rates} | {label: space.passive(label) for label in passive}
    empty = csr_array((space.size, space.size))
    flows = {
        (cause, name): flow
        for cause in moves
        for name, members in groups.items()
        if (flow := sum((space.matrix(label, cause) for label in members), empty)).nnz
    }
    keys = _keys(measures)

    def in_chain_terms(measure: Measure) -> Measure:
        value = None if measure.value is None else Count(keys[measure.value])
        if measure.kind == "throughput":
            return marked(measure, space.dynamics).replace(labels=(measure.name,))
        return measure.replace(value=value, labels=(names[measure.labels],) if measure.labels else ())

    carried = tuple(map(in_chain_terms, measures))
    return LabelledChain(space.initial, moves, flows, list(keys.values()), _values(keys, space), carried, model.caveats)


def _keys(measures: Sequence[Measure]) -> dict[Expr, str]:
    names, keys = NameSpace(str), dict[Expr, str]()
    for measure in sorted(measures, key=lambda measure: measure.kind != "mean"):
        if measure.value is not None and measure.value not in keys:
            prefix = "" if measure.kind == "mean" else f"{measure.kind}."
            keys[measure.value] = names.fresh(prefix + measure.name)
    return keys


def _values(keys: Mapping[Expr, str], space: StateSpace) -> Sparse:
    if not keys:
        return csr_array((space.size, 0))
    asked = Formalism(measures=tuple(Measure(name=key, value=value) for value, key in keys.items()))
    rewards, batches = Rewards(asked, space.dynamics), []
    for run, states in space.batches():
        table = np.array([column for _, column in rewards.values(states)])
        for column, state in np.argwhere(~np.isfinite(table))[:1].tolist():
            name = list(keys.values())[column]
            message = f"measure '{name}' has no value in the state ({space.describe(run.start + state)})"
            raise InvalidModel.of(ARITHMETIC, message, ("measures", name), "guard it with a condition")
        batches.append(csr_array(table.T))
    return vstack(batches, format="csr")
