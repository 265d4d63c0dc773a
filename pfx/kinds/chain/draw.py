"""Chains: states, and arrows with their labels and rates."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count, Op
from pfx.kinds.dot import Graph, Results, figures, rate_text, small, table, text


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


def _name_rows(name: str) -> list[str]:
    """A marking has a row for each place, and the state of a composition one for each component."""
    return [text(part) for part in (name.split("; ") if "; " in name else re.split(r", (?![^(]*\))", name))]


def _breadth_first(chain: Chain, starts: Collection[str]) -> dict[str, int]:
    """A number for each state. Drawn in this order, a state stands about as far right as it is from the start."""
    after: dict[str, list[str]] = defaultdict(list)
    for edge in chain.edges:
        after[edge.source].append(edge.target)
    queue = [state.name for state in chain.states if state.name in starts]
    order = {name: number for number, name in enumerate(queue)}
    for name in queue:
        for target in after[name]:
            if target not in order:
                order[target] = len(order)
                queue.append(target)
    return {state.name: order.get(state.name, len(order)) for state in chain.states}


def draw_chain(chain: Chain, results: Results) -> Graph:
    """A state is annotated with results["probability"][its name]."""
    graph = Graph(nodesep=0.3)
    starts = {state.name for state in chain.states if state.initial != 0} or {chain.states[0].name}
    for state in chain.states:
        label = table([*_name_rows(state.name), figures(results, state.name, "probability")])
        look = {"shape": "box", "style": "rounded", "height": 0.35, "width": 0.5}
        graph.node(state.name, label=label, penwidth=2 if state.name in starts else "", **look)
    order = _breadth_first(chain, starts)
    for edge in chain.edges:
        activity = ", ".join(filter(None, [edge.label, rate_text(edge.rate, edge.passive)]))
        words = f"{text(activity)} {small(_counting(edge, chain.counter) if chain.counter else '')}"
        backwards = order[edge.target] < order[edge.source]
        graph.bundled_edge(edge.source, edge.target, words, backwards, style="dashed" if edge.passive else "")
    return graph


def with_state_probabilities(chain: Chain) -> Chain:
    states = tuple(state.replace(values=FrozenDict({f"in {i}": 1})) for i, state in enumerate(chain.states))
    measures = (
        Measure(name=s.name, kind="probability", value=Op(">", (Count(f"in {i}"), 0))) for i, s in enumerate(states)
    )
    return chain.replace(states=states, measures=tuple(measures), default_measures=False)
