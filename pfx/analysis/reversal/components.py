"""Reversing a cooperation that meets RCAT's conditions, one block at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pfx.analysis.labelled import tidy
from pfx.analysis.reversal.block import Output, ReversedBlock
from pfx.ir.base import FrozenDict, Measure
from pfx.ir.chain import Chain
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Component, Composition, Connection, Model
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, all_of, any_of, evaluate, substitute
from pfx.ir.names import NameSpace
from pfx.kinds.common.interface import endpoint
from pfx.markov.kolmogorov import is_reversible
from pfx.solvers.fixed_point import prepare
from pfx.solvers.inap.lower import lower
from pfx.solvers.registry import run_method
from pfx.solvers.result import Options
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.search import Search

_STATES_TO_TEST = (500, 200_000)


def reversed_components(model: Model) -> tuple[Composition, bool | None]:
    """The reversed blocks, and whether the model is reversible. Raises `Inapplicable` unless INAP is exact.

    A connection a → p of probability r becomes p → a with probability r x(a) / x(p): the share of p that came from a.
    """
    blocks = lower(model)
    rates = _reversed_rates(blocks)
    chains = {part.name: _chain_of(part) for part in blocks.components}
    connections = [link for link in blocks.connections if rates[link.source]]
    inputs, outputs = _ports(connections, rates, chains)
    measures = [measure.replace(value=_without_enabled(measure.value, chains)) for measure in blocks.measures]
    turned = {name: ReversedBlock(name, chain, inputs[name], outputs[name]) for name, chain in chains.items()}
    components = tuple(Component(name=name, model=block.chain()) for name, block in turned.items())

    def turned_round(link: Connection) -> Connection:
        name, label = _home(link.target, chains)
        share = evaluate(link.probability) * rates[link.source] / inputs[name][label]
        return Connection(source=link.target, target=link.source, probability=tidy(share))

    def with_local_shares(measure: Measure) -> Measure:
        homes = (_home(text, chains) for text in measure.labels)
        local = (f"{name}.{turned[name].local[label]}" for name, label in homes if label in turned[name].local)
        return measure.replace(labels=(*measure.labels, *local))

    composition = blocks.replace(
        components=components,
        connections=tuple(map(turned_round, connections)),
        measures=tuple(map(with_local_shares, measures)),
    )
    return composition, _is_reversible(blocks, turned)


def _home(text: str, names: Mapping[str, object]) -> tuple[str, str]:
    return endpoint(text, names) or ("", "")


def _chain_of(part: Component) -> Chain:
    if not isinstance(part.model, Chain):
        raise Inapplicable.of(INAPPLICABLE, f"block '{part.name}' is neither finite nor made of repeating levels")
    return part.model


def _reversed_rates(blocks: Composition) -> dict[str, float]:
    """Where RCAT holds, a connected label's throughput is its reversed rate; in a closed model, to one scale."""
    sources = dict.fromkeys(link.source for link in blocks.connections)
    asked = tuple(Measure(name=source, kind="throughput", labels=(source,)) for source in sources)
    result = run_method(blocks.replace(measures=asked, caveats=()), "inap", Options())
    if not result.exact:
        raise Inapplicable.of(INAPPLICABLE, result.verdict)
    return result.measures["throughput"]


def _ports(
    connections: Sequence[Connection], rates: Mapping[str, float], chains: Mapping[str, Chain]
) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, Output]]]:
    inputs: dict[str, dict[str, float]] = {name: {} for name in chains}
    outputs: dict[str, dict[str, Output]] = {name: {} for name in chains}
    for link in connections:
        (sender, active), (receiver, passive) = _home(link.source, chains), _home(link.target, chains)
        rate, share = rates[link.source], evaluate(link.probability)
        inputs[receiver][passive] = inputs[receiver].get(passive, 0) + share * rate
        outputs[sender][active] = Output(rate, tidy(outputs[sender].get(active, Output(0, 0)).share + share))
    return inputs, outputs


def _without_enabled(value: Expr | None, chains: dict[str, Chain]) -> Expr | None:
    """`enabled` would ask about the reversed moves, so it becomes a condition on keys, which the chains are given."""

    def leaf(node: Leaf) -> Expr:
        if not isinstance(node, Enabled):
            return node
        name, label = _home(node.name, chains)
        phases: dict[tuple[int, int | None], set[str]] = {}
        for edge in chains[name].edges:
            if (label == edge.label or label in edge.emits) and evaluate(edge.rate):
                phases.setdefault((max(edge.min_level, -edge.step), edge.max_level), set()).add(edge.source)
        cases = []
        for (low, high), sources in phases.items():
            chains[name], key = _with_key(chains[name], f"enabled_{label}", sources)
            level = Count(f"{name}.{chains[name].counter}")
            bounds = [*([Op(">=", (level, low))] if low else []), *([] if high is None else [Op("<=", (level, high))])]
            cases.append(all_of([Op(">", (Count(f"{name}.{key}"), 0)), *bounds]))
        return any_of(cases)

    return None if value is None else substitute(value, leaf)


def _with_key(chain: Chain, wish: str, phases: set[str]) -> tuple[Chain, str]:
    taken = [chain.counter or "", *(key for state in chain.states for key in state.values)]
    key = NameSpace(str, reserved=taken).fresh(wish)
    states = (s.replace(values=FrozenDict({**s.values, key: 1})) if s.name in phases else s for s in chain.states)
    return chain.replace(states=tuple(states)), key


def _is_reversible(blocks: Composition, turned: Mapping[str, ReversedBlock]) -> bool | None:
    """Detailed balance in the joint chain, up to the levels from which both directions repeat.

    One broken cycle decides it, and that is usually near the start. None if there are too many states to find one.
    """
    if not blocks.connections and len(blocks.components) > 1:
        verdicts = [_is_reversible(Composition(components=(part,)), turned) for part in blocks.components]
        return False if False in verdicts else None if None in verdicts else True
    _, dynamics = prepare(blocks.replace(measures=(), default_measures=False))
    tops = {f"{part.name}.{_chain_of(part).counter}": turned[part.name].top for part in blocks.components}
    starts = dynamics.initial.max(axis=1).tolist()
    caps = {row: max(tops[name], starts[row]) + 1 for row, name in enumerate(dynamics.variables) if name in tops}
    search = Search(dynamics, caps=caps)
    for most in _STATES_TO_TEST:
        if search.advance(most / max(len(dynamics.variables) / 50, 1)):
            return is_reversible(StateSpace(search.graph()).rates)
        graph = search.graph()
        if not graph.immediate_events().any():
            known = np.arange(search.done)
            if not is_reversible(StateSpace(graph).rates[known][:, known]):
                return False
    return None
