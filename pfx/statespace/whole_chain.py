"""Any finite model as one chain, written out state by state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics
from pfx.ir.base import Formalism, FrozenDict, Measure
from pfx.ir.chain import Chain, Edge, State
from pfx.ir.codes import ARITHMETIC
from pfx.ir.composition import Model
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr
from pfx.ir.names import NameSpace
from pfx.kinds.base import Finder
from pfx.kinds.common.measures import carry
from pfx.markov.sparse import Sparse
from pfx.statespace.edges import entries, labelled, marked
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.measures import Rewards
from pfx.statespace.prepare import prepare, require_timed


def whole_chain(model: Model, finder: Finder) -> Chain:
    """The tangible chain of a bound model, with its initial distribution and all that it reports.

    Each reported throughput is a label of the chain, and each state expression a key. Time and memory are linear in
    the edges and the non-zero values.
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
    values, measures = _state_values(measures, dynamics, space)
    fired = {members: (name,) for members, name in groups.items() if name in flows}
    states = (
        State(name=f"s{number}", initial=initial, values=FrozenDict(own))
        for number, (initial, own) in enumerate(zip(space.initial.tolist(), values, strict=True))
    )
    return Chain(
        states=tuple(states),
        edges=tuple(_edges(space.rates, flows)),
        # A response time where nothing ever fires has no value, and so is not reported.
        measures=tuple(
            measure.replace(labels=fired.get(measure.labels, ()))
            for measure in measures
            if measure.kind != "response_time" or measure.labels in fired
        ),
        default_measures=False,
        caveats=model.caveats,
    )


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


def _state_values(
    measures: Sequence[Measure], dynamics: Dynamics, space: StateSpace
) -> tuple[list[dict[str, float]], tuple[Measure, ...]]:
    """Each state's non-zero values, and the measures in terms of those. Equal expressions share a key."""
    names, keys = NameSpace(str), dict[Expr, str]()
    for measure in sorted(measures, key=lambda measure: measure.kind != "mean"):
        if measure.value is not None and measure.value not in keys:
            keys[measure.value] = names.fresh(
                measure.name if measure.kind == "mean" else f"{measure.kind}.{measure.name}"
            )
    asked = Formalism(measures=tuple(Measure(name=key, value=value) for value, key in keys.items()))
    rewards = Rewards(asked, dynamics)
    values: list[dict[str, float]] = [{} for _ in range(space.size)]
    used: set[str] = set()
    for run, states in space.batches():
        for measure, column in rewards.values(states):
            if not np.isfinite(column).all():
                state = dynamics.describe(states[:, int(np.argmin(np.isfinite(column)))])
                message = f"measure '{measure.name}' has no value in the state ({state})"
                raise InvalidModel.of(ARITHMETIC, message, ("measures", measure.name), "guard it with a condition")
            where = np.flatnonzero(column)
            used.update([measure.name] if where.size else [])
            for number, value in zip((where + run.start).tolist(), column[where].tolist(), strict=True):
                values[number][measure.name] = int(value) if value.is_integer() else value
    quantity = {value: Count(key) if key in used else 0 for value, key in keys.items()}
    return values, tuple(m if m.value is None else m.replace(value=quantity[m.value]) for m in measures)


def _edges(rates: Sparse, flows: Mapping[str, Sparse]) -> Iterator[Edge]:
    fired: dict[tuple[int, int], dict[str, float]] = {}
    for name, flow in flows.items():
        for pair, rate in entries(flow):
            fired.setdefault(pair, {})[name] = rate
    for (source, target), total in entries(rates):
        for label, rate, emits in labelled(None, total, fired.get((source, target), {})):
            if label or emits or source != target:
                yield Edge(source=f"s{source}", target=f"s{target}", rate=rate, label=label, emits=FrozenDict(emits))
