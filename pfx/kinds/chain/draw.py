"""Chains: states, and arrows with their labels and rates."""

from __future__ import annotations

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count
from pfx.kinds.dot import Graph, Results, figures, lines, rate_text, small, text


def _counting(edge: Edge, counter: str) -> str:
    """When an edge applies and what it does to the counter."""
    low, high = edge.min_level, edge.max_level
    when = (
        f"{counter} ≥ {low}" if high is None else f"{counter} = {low}" if low == high else f"{low} ≤ {counter} ≤ {high}"
    )
    change = (
        f"{counter} := {edge.to_level}" if edge.to_level is not None else f"{counter}{edge.step:+}" * bool(edge.step)
    )
    return " ".join(filter(None, [f"[{when}]" if low or high is not None else "", change]))


def draw_chain(chain: Chain, results: Results) -> Graph:
    """A state is annotated with results["probability"][its name]."""
    graph = Graph(nodesep=0.3)
    starts = {state.name for state in chain.states if state.initial != 0} or {chain.states[0].name}
    for state in chain.states:
        label = lines(text(state.name), figures(results, state.name, "probability"))
        graph.node(state.name, shape="ellipse", label=label, penwidth=2 if state.name in starts else "")
    for edge in chain.edges:
        activity = ", ".join(filter(None, [edge.label, rate_text(edge.rate, edge.passive)]))
        label = lines(text(activity), small(_counting(edge, chain.counter) if chain.counter else ""))
        graph.edge(edge.source, edge.target, label=label, style="dashed" if edge.passive else "")
    return graph


def with_state_probabilities(chain: Chain) -> Chain:
    states = tuple(state.replace(values=FrozenDict({f"in {i}": 1})) for i, state in enumerate(chain.states))
    measures = (Measure(name=s.name, kind="probability", value=Count(f"in {i}")) for i, s in enumerate(states))
    return chain.replace(states=states, measures=tuple(measures), default_measures=False)
