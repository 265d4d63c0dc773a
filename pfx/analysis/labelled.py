"""A finite model as matrices, with all that it reports; and those matrices as a model again."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics, Floats
from pfx.ir.base import Caveat, Formalism, Measure
from pfx.ir.chain import Chain
from pfx.ir.expr import Count, Expr
from pfx.ir.names import NameSpace
from pfx.kinds.common.measures import carry
from pfx.markov.sparse import Sparse
from pfx.solvers.inap.blocks.kernel import Cause
from pfx.statespace.edges import marked
from pfx.statespace.explore import StateSpace
from pfx.statespace.writing import ChainParts, state_values, value_keys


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
        parts = ChainParts(self.size, tidy)
        for cause, matrix in self.moves.items():
            parts.add(cause, matrix, {name: flow for (own, name), flow in self.flows.items() if own == cause})
        labels = dict.fromkeys([*self.moves, *(label for measure in self.measures for label in measure.labels)])
        for label in labels:
            if label and label not in parts.labels:
                parts.add_idle(label, passive=label in self.moves)
        return Chain(
            states=parts.states(self.initial, self.keys, self.values),
            edges=parts.edges(),
            measures=self.measures,
            default_measures=False,
            caveats=self.caveats,
        )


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
    keys = value_keys(measures)

    def in_chain_terms(measure: Measure) -> Measure:
        value = None if measure.value is None else Count(keys[measure.value])
        if measure.kind == "throughput":
            return marked(measure, space.dynamics).replace(labels=(measure.name,))
        return measure.replace(value=value, labels=(names[measure.labels],) if measure.labels else ())

    carried = tuple(map(in_chain_terms, measures))
    return LabelledChain(
        space.initial, moves, flows, list(keys.values()), state_values(keys, space), carried, model.caveats
    )
