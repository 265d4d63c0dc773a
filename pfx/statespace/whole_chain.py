"""Any finite model as one chain, written out state by state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pfx.ir.base import Measure
from pfx.ir.chain import Chain
from pfx.ir.composition import Model
from pfx.ir.expr import Count, Expr
from pfx.ir.names import NameSpace
from pfx.kinds.base import Finder
from pfx.kinds.common.measures import carry
from pfx.markov.sparse import Sparse
from pfx.statespace.edges import marked
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.prepare import prepare, require_timed
from pfx.statespace.writing import ChainParts, state_values, value_keys


def whole_chain(model: Model, finder: Finder, described: bool = False) -> Chain:
    """The tangible chain of a bound model, with its initial distribution and all that it reports.

    Each reported throughput is a label of the chain, and each state expression a key. Time and memory are linear in
    the edges and the non-zero values. States are numbered or, if `described`, named in the model's words.
    """
    model, dynamics = prepare(model, finder=finder)
    require_timed(dynamics)
    space = StateSpace(whole_graph(dynamics))
    keys: dict[str, Expr] = {key: Count(key) for key in dynamics.quantities}
    measures = carry(model, keys, {label: (label,) for label in dynamics.labels})
    measures = tuple(marked(measure, dynamics) for measure in measures)
    groups = _label_groups(measures)
    flows = {name: _flow(space, members) for members, name in groups.items()}
    flows = {name: flow for name, flow in flows.items() if flow.nnz}
    names, values, measures = _state_values(measures, space)
    fired = {members: (name,) for members, name in groups.items() if name in flows}
    parts = ChainParts(space.size, names=_descriptions(space) if described else ())
    parts.add(None, space.rates, flows)
    measures = tuple(measure.replace(labels=fired.get(measure.labels, ())) for measure in measures)
    return Chain(
        states=parts.states(space.initial, names, values),
        edges=parts.edges(),
        measures=tuple(measure for measure in measures if not measure.is_void),
        default_measures=False,
        caveats=model.caveats,
    )


def _descriptions(space: StateSpace) -> list[str]:
    """States that read alike, as when only the order of a line differs, are told apart by a number."""
    names, met = [space.describe(state) for state in range(space.size)], Counter[str]()
    total = Counter(names)
    for state, name in enumerate(names):
        met[name] += 1
        names[state] += f", ({met[name]} of {total[name]})" * (total[name] > 1)
    return names


def _label_groups(measures: Sequence[Measure]) -> dict[tuple[str, ...], str]:
    """One label of the chain for each set of labels that a measure sums."""
    names, groups = NameSpace(str), dict[tuple[str, ...], str]()
    for measure in sorted(measures, key=lambda measure: measure.kind != "throughput"):
        if measure.labels and measure.labels not in groups:
            groups[measure.labels] = names.fresh(measure.name)
    return groups


def _flow(space: StateSpace, labels: Sequence[str]) -> Sparse:
    total = csr_array((space.size, space.size))
    for label in labels:
        total = total + space.matrix(label)
    return total


def _state_values(measures: Sequence[Measure], space: StateSpace) -> tuple[list[str], Sparse, tuple[Measure, ...]]:
    """The keys that are not 0 everywhere, their values by state, and the measures in terms of those."""
    keys = value_keys(measures)
    values = state_values(keys, space)
    used = np.unique(values.indices)
    names = list(map(list(keys.values()).__getitem__, used.tolist()))
    counts = {name: Count(name) for name in names}
    rewritten = tuple(m if m.value is None else m.replace(value=counts.get(keys[m.value], 0)) for m in measures)
    return names, values[:, used], rewritten
