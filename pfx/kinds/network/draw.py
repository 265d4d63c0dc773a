"""Queueing networks: queues with their servers, and arrows for the jobs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from pfx.ir.expr import Expr, is_number, show
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.dot import PALETTE, Graph, Markup, Results, figures, lines, small, text
from pfx.kinds.network.disciplines import discipline_of

_SLOT = '<td width="9" height="26" border="1" sides="{}"></td>'
_SERVER = '<td width="28" height="26" border="1" style="rounded">{}</td>'


def draw_queue(graph: Graph, key: object, servers: Expr | None, above: str, below: str) -> None:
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


def returning_links(starts: Iterable[str], links: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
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


def share_text(probability: Expr) -> str:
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
        servers = None if discipline_of(station).is_delay else station.servers
        draw_queue(graph, station.name, servers, above, figures(results, station.name))
    for number, arrival in enumerate(network.arrivals):
        label = arrival.port if arrival.rate is None else f"λ = {show(arrival.rate)}"
        flow(outside(("in", number), label or ""), arrival.station, arrival.job_class, headport="q:w")
    entered = {(arrival.station, arrival.job_class) for arrival in network.arrivals}
    entered |= {(route.target, route.to_class or route.job_class) for route in network.routes if route.target}
    starts = [*(arrival.station for arrival in network.arrivals), *(c.start for c in network.classes if c.start)]
    returns = returning_links(starts, ((route.source, route.target) for route in network.routes if route.target))
    routed: dict[tuple[str, str], list[Expr]] = defaultdict(list)
    for route in network.routes:
        routed[route.source, route.job_class].append(route.probability)
        switch = f"→ {route.to_class}" if route.to_class not in (None, route.job_class) else ""
        target = route.target or outside(("port", route.port), route.port or "")
        words = switch, share_text(route.probability)
        if (route.source, route.target) in returns:
            flow(target, route.source, route.job_class, *words, dir="back", tailport="n", headport="n")
        else:
            flow(route.source, target, route.job_class, *words, tailport="q:e", headport="q:w" if route.target else "")
    for station in network.stations:
        for job_class in station.service:
            shares = routed[station.name, job_class]
            rest = 1 - sum(share for share in shares if is_number(share))
            if network.arrivals and rest > 1e-9 and (station.name, job_class) in entered:
                known = share_text(rest) if all(map(is_number, shares)) else ""
                flow(station.name, outside(("out", station.name), ""), job_class, known, tailport="q:e")
    return graph
