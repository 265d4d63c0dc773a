"""Compositions: a queue or a box for each component, and arrows for the connections."""

from __future__ import annotations

from collections.abc import Mapping

from pfx.ir.composition import Component, Composition
from pfx.kinds.common.block_classes import defined
from pfx.kinds.common.interface import endpoint
from pfx.kinds.dot import Graph, Results, figures, lines, small, table, text, value_text
from pfx.kinds.network.symbols import draw_queue, ports, returning_links, share_text
from pfx.kinds.registry import kind_of


def _component_kind(component: Component) -> str:
    return kind_of(component.model).noun.removesuffix(" model") if component.model else ""


def _component_figures(results: Results, component: Component) -> str:
    prefix = component.name + "."
    keys = [key for key in results.get("mean", ()) if key.startswith(prefix)]
    if component.model and component.model.kind == "pepa":  # a family's argument says more than its count
        families = {key.rpartition(".")[0] for key in keys}
        shown = [key for key in keys if key not in families]
    else:
        shallowest = min((key.count(".") for key in keys), default=0)
        shown = [key for key in keys if key.count(".") == shallowest]
    return lines(
        *(f"{small(key.removeprefix(prefix) + ': ')}{figures(results, key, 'mean')}" for key in shown[:4])
    ).strip()


def draw_composition(composition: Composition, results: Results) -> Graph:
    """Connections that take jobs away, rather than bring them, are dashed."""
    graph = Graph(nodesep=0.45, ranksep=0.5)
    parts = {component.name: defined(component) for component in composition.components}
    for name, component in parts.items():
        title, rate = f"<b>{text(name)}</b>", component.settings.get("rate", 0)
        speed = value_text(rate) if not isinstance(rate, tuple) else ""
        if component.use == "queue":
            servers = component.settings.get("servers", 1)
            shown = figures(results, name, "mean", "throughput")
            above = [title, small(f"μ = {speed}"), shown]
            draw_queue(graph, name, 1 if isinstance(servers, tuple) else servers, above)
        elif component.use:
            graph.node(name, shape="plaintext", label=table([title, small(f"λ = {speed}")]))
        else:
            label = table([title, small(_component_kind(component)), _component_figures(results, component)])
            graph.node(name, shape="box", style="rounded,filled", fillcolor="#f3f6fa", margin=0.15, label=label)
    links = [(_end(each.source, parts), _end(each.target, parts), each.probability) for each in composition.connections]
    returns = returning_links(parts, ((source, target) for (source, _), (target, _), _ in links))
    for (source, active), (target, passive), probability in links:
        words = [label for label in (active, passive) if label not in ("depart", "arrive")]
        caption = text(f"{' → '.join(words)} {share_text(probability)}".strip())
        style = "dashed" if parts[target].use == "queue" and passive != "arrive" else ""
        backwards = (source, target) in returns
        ends = ports(backwards or source == target, parts[source].use == "queue", parts[target].use == "queue")
        graph.bundled_edge(source, target, caption, backwards, style=style, **ends)
    return graph


def _end(text: str, parts: Mapping[str, Component]) -> tuple[str, str]:
    found = endpoint(text, parts)
    assert found, "the composition was checked"
    return found
