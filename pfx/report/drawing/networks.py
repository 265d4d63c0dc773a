"""Queueing networks and compositions: queues with their servers, boxes, and arrows for the jobs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from pfx.ir.composition import Component, Composition
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.common.interface import endpoint
from pfx.report.drawing.dot import PALETTE, Graph, Markup, Results, figures, lines, small, text

_KINDS = {"queueing_network": "queueing network", "gspn": "Petri net", "pepa": "PEPA"}
_SLOT = '<td width="9" height="26" border="1" sides="{}"></td>'
_SERVER = '<td width="28" height="26" border="1" style="rounded">{}</td>'


def _queue(graph: Graph, key: object, servers: Expr | None, above: str, below: str) -> None:
    """A buffer that is open at the back, and its servers. A delay, with no count of servers, has no buffer."""
    count = "∞" if servers is None else " " if servers == 1 else text(show(servers)) if is_number(servers) else "c"
    slots = "" if servers is None else _SLOT.format("TBR") * 4
    size = f'fixedsize="true" width="{28 + 9 * slots.count("<td")}" height="28"'
    cells = slots + _SERVER.format(count)
    symbol = f'<table port="q" {size} border="0" cellspacing="0" cellpadding="0"><tr>{cells}</tr></table>'
    # Equal rows above and below keep the symbol at the node's centre, where the edges aim.
    height = 14 * max(above.count("<br/>"), below.count("<br/>")) + 14
    rows = (
        f'<tr><td height="{height}" valign="bottom">{above}</td></tr>'
        f"<tr><td>{symbol}</td></tr>"
        f'<tr><td height="{height}" valign="top">{below or " "}</td></tr>'
    )
    graph.node(key, shape="plain", label=Markup(f'<table border="0" cellspacing="0" cellpadding="1">{rows}</table>'))


def _returns(starts: Iterable[str], links: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
    """The links that close a loop, in a depth-first search from `starts`.

    They run against the drawing, so they pass over the top: from a queue's front to another's back, they would wind.
    """
    after: dict[str, list[str]] = defaultdict(list)
    for source, target in links:
        after[source].append(target)
    found, seen = set[tuple[str, str]](), set[str]()
    path: dict[str, Iterator[str]] = {"": iter([*starts, *after])}  # no name is empty
    while path:
        node = next(reversed(path))
        target = next(path[node], "")
        if not target:
            path.popitem()
        elif target in path:
            found.add((node, target))
        elif target not in seen:
            seen.add(target)
            path[target] = iter(after[target])
    return {(source, target) for source, target in found if source != target}


def _share(probability: Expr) -> str:
    return "" if probability == 1 else f"{probability:.4g}" if is_number(probability) else show(probability)


def _summary(station: Station) -> str:
    parts = [station.discipline.upper()]
    parts += [] if station.capacity is None else [f"capacity {show(station.capacity)}"]
    parts += [] if is_number(station.servers) else [f"c = {show(station.servers)}"]
    parts += ["load-dependent"] if station.speeds else []
    return ", ".join(parts)


def draw_network(network: QueueingNetwork, results: Results) -> Graph:
    graph = Graph(nodesep=0.35, ranksep=0.45)
    colours = {each.name: PALETTE[i % len(PALETTE)] for i, each in enumerate(network.classes)}

    def flow(source: object, target: object, job_class: str, *words: str, **attributes: object) -> None:
        label = " ".join(filter(None, [job_class if len(colours) > 1 else "", *words]))
        colour = colours[job_class]
        graph.edge(source, target, label=lines(text(label)), color=colour, fontcolor=colour, **attributes)

    def outside(key: object, label: str) -> object:
        graph.node(key, shape="plaintext" if label else "point", label=lines(text(label)), width=0.06, height=0.06)
        return key

    for station in network.stations:
        jobs = [f"{c.name}: {show(c.population)}" for c in network.classes if c.start == station.name and c.population]
        above = lines(f"<b>{text(station.name)}</b>", small(_summary(station)), small(", ".join(jobs)))
        servers = None if station.discipline == "is" else station.servers
        _queue(graph, station.name, servers, above, figures(results, station.name))
    for number, arrival in enumerate(network.arrivals):
        label = arrival.port if arrival.rate is None else f"λ = {show(arrival.rate)}"
        flow(outside(("in", number), label or ""), arrival.station, arrival.job_class, headport="q:w")
    entered = {(arrival.station, arrival.job_class) for arrival in network.arrivals}
    entered |= {(route.target, route.to_class or route.job_class) for route in network.routes if route.target}
    starts = [*(arrival.station for arrival in network.arrivals), *(c.start for c in network.classes if c.start)]
    returns = _returns(starts, ((route.source, route.target) for route in network.routes if route.target))
    routed: dict[tuple[str, str], list[Expr]] = defaultdict(list)
    for route in network.routes:
        routed[route.source, route.job_class].append(route.probability)
        switch = f"→ {route.to_class}" if route.to_class not in (None, route.job_class) else ""
        target = route.target or outside(("port", route.port), route.port or "")
        words = switch, _share(route.probability)
        if (route.source, route.target) in returns:
            flow(target, route.source, route.job_class, *words, dir="back", tailport="n", headport="n")
        else:
            flow(route.source, target, route.job_class, *words, tailport="q:e", headport="q:w" if route.target else "")
    for station in network.stations:
        for job_class in station.service:
            shares = routed[station.name, job_class]
            rest = 1 - sum(share for share in shares if is_number(share))
            if network.arrivals and rest > 1e-9 and (station.name, job_class) in entered:
                known = _share(rest) if all(map(is_number, shares)) else ""
                flow(station.name, outside(("out", station.name), ""), job_class, known, tailport="q:e")
    return graph


def _component_kind(component: Component) -> str:
    kind = component.model.kind if component.model else ""
    return _KINDS.get(kind, kind)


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
    graph = Graph(nodesep=0.3, ranksep=0.3)
    parts = {component.name: component for component in composition.components}
    for name, component in parts.items():
        title, rate = f"<b>{text(name)}</b>", component.settings.get("rate", 0)
        speed = show(rate) if not isinstance(rate, tuple) else ""
        if component.use == "queue":
            servers = component.settings.get("servers", 1)
            shown = figures(results, name, "mean", "throughput")
            _queue(
                graph, name, 1 if isinstance(servers, tuple) else servers, lines(title, small(f"μ = {speed}")), shown
            )
        elif component.use:
            graph.node(name, shape="plaintext", label=lines(title, small(f"λ = {speed}")))
        else:
            label = lines(title, small(_component_kind(component)), _component_figures(results, component))
            graph.node(name, shape="box", style="rounded,filled", fillcolor="#f3f6fa", margin=0.15, label=label)
    links = [(_end(each.source, parts), _end(each.target, parts), each.probability) for each in composition.connections]
    returns = _returns(parts, ((source, target) for (source, _), (target, _), _ in links))
    for (source, active), (target, passive), probability in links:
        words = [label for label in (active, passive) if label not in ("depart", "arrive")]
        label = lines(text(" → ".join(words)), text(_share(probability)))
        style = "dashed" if parts[target].use == "queue" and passive != "arrive" else ""
        if (source, target) in returns:
            graph.edge(target, source, label=label, style=style, dir="back")
        else:
            tail, head = (port * (parts[end].use == "queue") for end, port in ((source, "q:e"), (target, "q:w")))
            graph.edge(source, target, label=label, style=style, tailport=tail, headport=head)
    return graph


def _end(text: str, parts: Mapping[str, Component]) -> tuple[str, str]:
    found = endpoint(text, parts)
    assert found, "the composition was checked"
    return found
