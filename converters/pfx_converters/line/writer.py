"""Writing LINE's JSON. Class changes go into the routing matrix."""

from __future__ import annotations

import json
from collections import defaultdict

from pfx.ir.document import Document
from pfx.ir.expr import evaluate
from pfx.ir.network import Fork, JobPlace, JobTransition
from pfx.toolkit import Written
from pfx_converters.line.differences import warn_of_differences
from pfx_converters.line.node_writer import JsonObject, NodeWriter
from pfx_converters.line.reader import RULES
from pfx_converters.names import printable
from pfx_converters.queueing.drawn import DrawnNetwork
from pfx_converters.queueing.flows import Row, common_destination
from pfx_converters.queueing.graph import START_DIFFERS, Branching

_MISSING_TRACE = "LINE looks for it in the folder that it runs in; if it is not there, the times are exponential"
_STRATEGIES = {rule: name for name, rule in reversed(RULES.items())}


def write(document: Document) -> Written:
    prepared = DrawnNetwork(document, "LINE", lambda name: printable(name.replace(",", "_")))
    prepared.check_traces(_MISSING_TRACE)
    warn_of_differences(prepared)
    writer, routing = NodeWriter(prepared), _Routing(prepared)
    nodes = [writer.node(node) for node in prepared.flow.nodes.values()]
    classes = _classes(prepared)
    if open_classes := [name for name in prepared.chain if prepared.home(name) is None]:
        times = {name: stream.time for name, stream in prepared.streams.items()}
        streams = {
            name: writer.time(times[name], "classes", name) if name in times else {"type": "Disabled"}
            for name in open_classes
        }
        nodes.insert(0, {"name": routing.source, "type": "Source", "service": streams})
    if open_classes or routing.sink_is_used:
        nodes.append({"name": routing.sink, "type": "Sink"})
    regions = [writer.region(region) for region in prepared.network.regions]
    model = {
        "type": "Network",
        **({"name": document.name} if document.name else {}),
        "nodes": nodes,
        "classes": classes,
        **routing.fields(),
        **({"finiteCapacityRegions": regions} if regions else {}),
    }
    prepared.keep_positions()
    extras = prepared.extras(name=None)
    data = {"format": "line-model", "version": "1.0", "model": model, **({"comment": extras} if extras else {})}
    # ASCII, since LINE opens files in the machine's own encoding.
    return Written(json.dumps(data, indent=2) + "\n")


def _classes(prepared: DrawnNetwork) -> list[JsonObject]:
    closed = _closed_chains(prepared)
    for name, counts in prepared.initial_jobs.items():
        at_stations = {node for node in counts if not isinstance(prepared.flow.nodes[node], JobPlace)}
        if at_stations and (len(counts) > 1 or prepared.home(name) is None):
            prepared.lose("classes", name, "is preloaded at a station", "LINE puts its jobs at their reference")
        if home := prepared.home(name):
            jobs = sum(counts.values())
            if name not in closed or (jobs and not at_stations):
                closed[name] = {"type": "Closed", "population": jobs, "refNode": next(iter(counts), home)}
    most = max(prepared.priorities.values(), default=0)
    return [
        {"name": name, **closed.get(name, {"type": "Open"}), **({"priority": most - priority} if most else {})}
        for name, priority in prepared.priorities.items()
    ]


def _closed_chains(prepared: DrawnNetwork) -> dict[str, JsonObject]:
    """LINE starts all the jobs of a chain at one station."""
    closed: dict[str, JsonObject] = {}
    for chain, leader in prepared.leaders.items():
        members, starts = prepared.members[chain], prepared.starts(chain)
        jobs = {member.name: sum(prepared.initial_jobs[member.name].values()) for member in members}
        station, first = starts[0] if starts else (prepared.home(leader.name), leader.name)
        if any(start != station for start, _ in starts):
            jobs = {**dict.fromkeys(jobs, 0), first: sum(jobs.values())}
            if common_destination(prepared.rows, starts) is None:
                prepared.lose("classes", chain, "has jobs that begin in separate parts", "they begin together")
            else:
                how = "begins with all the jobs of its chain; the steady state is the same"
                prepared.rewrote("classes", first, how)
                prepared.add_caveat(START_DIFFERS)
        for member in members:
            closed[member.name] = {"type": "Closed", "population": jobs[member.name], "refNode": station}
            if jobs[member.name]:
                prepared.keep_reference(chain, member.replace(start=station, reference=None, reference_visits=1))
    return closed


class _Routing:
    """Only the rows that jobs reach: LINE would take the others into its traffic equations."""

    def __init__(self, prepared: DrawnNetwork) -> None:
        self.prepared = prepared
        self.source, self.sink = prepared.node_names.fresh("Source"), prepared.node_names.fresh("Sink")
        self.matrix: defaultdict[str, defaultdict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        self.tables: defaultdict[str, defaultdict[str, JsonObject]] = defaultdict(lambda: defaultdict(dict))
        self.sink_is_used = False
        for name, stream in prepared.streams.items():
            self._row(self.source, name, stream.row)
        for name, node in prepared.flow.nodes.items():
            rows, branchings = prepared.leaving(name)
            for job_class in prepared.visitors[name]:
                if job_class in branchings:
                    self._branching(name, job_class, branchings[job_class])
                else:
                    self._row(name, job_class, rows.get(job_class, {}))
            for mode in node.modes if isinstance(node, JobTransition) else ():
                for arc in (*mode.inputs, *mode.inhibitors):
                    self._row(arc.node, arc.job_class, {(name, arc.job_class): 1.0})
                for arc in mode.outputs:
                    self._row(name, arc.job_class, {(arc.node, arc.job_class): 1.0})

    def fields(self) -> JsonObject:
        return {"routing": {"type": "matrix", "matrix": self.matrix}, **self.tables}

    def _row(self, node: str, old: str, row: Row) -> None:
        for (target, new), share in row.items():
            self.sink_is_used |= not target
            self.matrix[f"{old},{new or old}"][node][target or self.sink] = share

    def _branching(self, name: str, job_class: str, branching: Branching) -> None:
        """The matrix lists the targets, which LINE takes in the order of the nodes."""
        prepared, routes, rule = self.prepared, branching.routes, branching.rule
        visits = [(route.target or "", route.to_class or job_class) for route in routes]
        if len({target for target, _ in visits}) < len(visits):
            prepared.lose("stations", name, "has several routes to one node", "it has one")
        total = sum(evaluate(route.weight) for route in routes)
        forks = isinstance(prepared.flow.nodes[name], Fork)
        shares = (1.0 if forks else evaluate(route.weight) / total for route in routes)
        self._row(name, job_class, dict(zip(visits, shares, strict=True)))
        if rule is None:
            return
        if any(new != job_class for _, new in visits):
            prepared.lose("stations", name, "changes class on routes that a rule chooses", "LINE may misread it")
        self.tables["routingStrategies"][name][job_class] = _STRATEGIES[rule.rule]
        if rule.k is not None:
            self.tables["routingParams"][name][job_class] = {"d": round(evaluate(rule.k))}
        if any(route.weight != 1 for route in routes):
            self.tables["routingStrategies"][name][job_class] = "WRROBIN"
            weights = {route.target or self.sink: round(evaluate(route.weight)) for route in routes}
            self.tables["routingWeights"][name][job_class] = weights
        order = [target for target in (*prepared.flow.nodes, "") if target in dict(visits)]
        listed = [target for target, _ in visits]
        if rule.rule == "round_robin" and order != listed:
            if order not in (listed[i:] + listed[:i] for i in range(len(listed))) or len(prepared.branchings) > 1:
                prepared.lose("stations", name, "takes its targets in another order than the nodes'", "it takes theirs")
            prepared.add_caveat(START_DIFFERS)
