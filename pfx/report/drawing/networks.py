"""Queueing networks and compositions: queues with their servers, boxes, and arrows for the jobs."""

from __future__ import annotations

from collections import defaultdict

from pfx.check.interface import endpoint
from pfx.ir.composition import Component, Composition
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.network import QueueingNetwork, Station
from pfx.report.drawing.dot import PALETTE, Graph, Markup, Results, figures, lines, small, text

_KINDS = {"queueing_network": "queueing network", "gspn": "Petri net", "pepa": "PEPA"}
_SLOT = '<td width="7" height="26" border="1" sides="{}"></td>'
_SERVER = '<td width="28" height="26" border="1" style="rounded">{}</td>'


def _queue(graph: Graph, key: object, servers: Expr | None, above: str, below: str) -> None:
    """A buffer that is open at the back, and its servers. A delay, with no count of servers, has no buffer."""
    count = "∞" if servers is None else " " if servers == 1 else text(show(servers))
    slots = "" if servers is None else _SLOT.format("TBR") * 4
    symbol = f'<table border="0" cellspacing="0" cellpadding="2"><tr>{slots}{_SERVER.format(count)}</tr></table>'
    # Equal rows above and below keep the symbol at the node's centre, where the edges aim.
    height = 14 * max(above.count("<br/>"), below.count("<br/>")) + 14
    rows = (
        f'<tr><td height="{height}" valign="bottom">{above}</td></tr>'
        f'<tr><td port="q">{symbol}</td></tr>'
        f'<tr><td height="{height}" valign="top">{below or " "}</td></tr>'
    )
    graph.node(key, shape="plain", label=Markup(f'<table border="0" cellspacing="0" cellpadding="1">{rows}</table>'))


def _share(probability: Expr) -> str:
    return "" if probability == 1 else f"{probability:.4g}" if is_number(probability) else show(probability)


def _summary(station: Station) -> str:
    parts = [station.discipline.upper()]
    parts += [] if station.capacity is None else [f"capacity {show(station.capacity)}"]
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
        jobs = [f"{show(c.population)} {c.name}" for c in network.classes if c.start == station.name and c.population]
        above = lines(f"<b>{text(station.name)}</b>", small(_summary(station)), small(", ".join(jobs)))
        servers = None if station.discipline == "is" else station.servers
        _queue(graph, station.name, servers, above, figures(results, station.name))
    for number, arrival in enumerate(network.arrivals):
        label = arrival.port if arrival.rate is None else f"λ = {show(arrival.rate)}"
        flow(outside(("in", number), label or ""), arrival.station, arrival.job_class, headport="q")
    entered = {(arrival.station, arrival.job_class) for arrival in network.arrivals}
    entered |= {(route.target, route.to_class or route.job_class) for route in network.routes if route.target}
    routed: dict[tuple[str, str], list[Expr]] = defaultdict(list)
    for route in network.routes:
        routed[route.source, route.job_class].append(route.probability)
        switch = f"→ {route.to_class}" if route.to_class not in (None, route.job_class) else ""
        target = route.target or outside(("port", route.port), route.port or "")
        ports = {"tailport": "q", "headport": "q" if route.target else ""}
        flow(route.source, target, route.job_class, switch, _share(route.probability), **ports)
    for station in network.stations:
        for job_class in station.service:
            shares = routed[station.name, job_class]
            rest = 1 - sum(share for share in shares if is_number(share))
            if network.arrivals and rest > 1e-9 and (station.name, job_class) in entered:
                known = _share(rest) if all(map(is_number, shares)) else ""
                flow(station.name, outside(("out", station.name), ""), job_class, known, tailport="q")
    return graph


def _component_kind(component: Component) -> str:
    kind = component.model.kind if component.model else ""
    return _KINDS.get(kind, kind)


def _component_figures(results: Results, name: str) -> str:
    keys = [key for key in results.get("mean", ()) if key.startswith(name + ".")]
    shallowest = min((key.count(".") for key in keys), default=0)
    shown = [key for key in keys if key.count(".") == shallowest][:4]
    return lines(*(f"{small(key[len(name) + 1 :] + ': ')}{figures(results, key, 'mean')}" for key in shown)).strip()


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
            label = lines(title, small(_component_kind(component)), _component_figures(results, name))
            graph.node(name, shape="box", style="rounded,filled", fillcolor="#f3f6fa", margin=0.15, label=label)
    for connection in composition.connections:
        ends = endpoint(connection.source, parts), endpoint(connection.target, parts)
        assert ends[0] and ends[1]
        (source, active), (target, passive) = ends[0], ends[1]
        words = [label for label in (active, passive) if label not in ("depart", "arrive")]
        signal = parts[target].use == "queue" and passive != "arrive"
        graph.edge(
            source,
            target,
            label=lines(text(" → ".join(words)), text(_share(connection.probability))),
            style="dashed" if signal else "",
            tailport="q" if parts[source].use == "queue" else "",
            headport="q" if parts[target].use == "queue" else "",
        )
    return graph
