"""Reading LINE's joins, places, transitions and regions."""

from __future__ import annotations

from collections.abc import Collection

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.expr import Expr
from pfx.ir.network import JobArc, JobPlace, JobTransition, Join, JoinRule, Mode, Region, RegionLimit
from pfx_converters.line.distributions import read_time
from pfx_converters.line.values import Json
from pfx_converters.queueing.graph import GraphNode, NodeGraph
from pfx_converters.queueing.times import TimeReader

ARC_LISTS = {"inputs": "enablingConditions", "inhibitors": "inhibitingConditions", "outputs": "firingOutcomes"}
_MODE_KEYS = (
    *("name", "distribution", "timingStrategy", "numServers", "firingPriority", "firingWeight"),
    *ARC_LISTS.values(),
)
_REGION_KEYS = (
    *("name", "stations", "nodes", "globalMaxJobs", "globalMaxMemory", "classMaxJobs", "classMaxMemory", "dropRule"),
)


def read_join(node: GraphNode, spec: Json, parents: Collection[str]) -> Join:
    """One setting serves all classes."""
    if (sort := spec["joinStrategy"].text("STD").upper()) == "STD":
        return Join(name=node.name)
    if sort not in ("PARTIAL", "QUORUM"):
        raise spec.reading.refuse(f"join '{node.name}' has the strategy {sort}", spec.at)
    quorum = spec.reading.count(spec["joinQuorum"].value, f"the quorum of '{node.name}'", spec.at, 1)
    return Join(name=node.name, waits_for=dict.fromkeys(parents, JoinRule(quorum=quorum)))


def read_place(node: GraphNode, spec: Json) -> JobPlace:
    if spec["service"].value:
        raise spec.reading.refuse(f"place '{node.name}' is a queueing place, with a service time", spec.at)
    if not all(bound.unbounded or not bound.value for bound in (spec["buffer"], *spec["classCap"].members().values())):
        raise spec.reading.refuse(f"place '{node.name}' has a capacity that LINE's own reader leaves out", spec.at)
    return JobPlace(name=node.name)


def read_transition(graph: NodeGraph, node: GraphNode, spec: Json) -> JobTransition:
    modes = tuple(_mode(graph, node, mode) for mode in spec["modes"].items())
    return JobTransition(name=node.name, modes=modes)


def _mode(graph: NodeGraph, node: GraphNode, spec: Json) -> Mode:
    reading, name = graph.reading, spec["name"].text() or "Mode"
    of = f"mode '{name}' of '{node.name}'"
    spec.refuse_other_keys(_MODE_KEYS, of)
    fields: dict[str, object] = {field: _arcs(graph, spec[key], of) for field, key in ARC_LISTS.items()}
    if spec["timingStrategy"].text().upper() != "IMMEDIATE":
        fields["time"] = read_time(spec["distribution"], TimeReader(reading, f"the firing time of {of}", spec.at))
        if fields["time"] is None:
            raise reading.error(MISSING, f"{of} has no distribution", spec.at)
    if (servers := spec["numServers"]).value is not None:
        what = f"the number of servers of {of}"
        fields["servers"] = "infinite" if servers.unbounded else reading.count(servers.value, what, servers.at, 1)
    for field, key in (("priority", "firingPriority"), ("weight", "firingWeight")):
        if spec[key].value is not None:
            fields[field] = reading.value(spec[key].value, f"the {field} of {of}", spec[key].at)
    return Mode.model_validate({"name": name, **fields})


def _arcs(graph: NodeGraph, listed: Json, of: str) -> list[JobArc]:
    reading, arcs = graph.reading, []
    for arc in listed.items():
        if arc["count"].value and not arc["count"].unbounded:
            node = graph.nodes[reading.known(arc["node"].text(), "node", graph.nodes, arc.at)]
            if node.kind in ("source", "transition"):
                raise reading.error(BAD_VALUE, f"an arc of {of} names the {node.kind} '{node.name}'", arc.at)
            job_class = reading.known(arc["class"].text(), "class", graph.classes, arc.at)
            count = reading.count(arc["count"].value, f"a count of {of}", arc.at)
            arcs.append(JobArc(node=node.name, job_class=job_class, count=count))
    return arcs


def read_region(graph: NodeGraph, spec: Json) -> Region | None:
    """None if it sets no limit. A class with no rule waits."""
    reading, name = graph.reading, spec["name"].text() or "FCR"
    spec.refuse_other_keys(_REGION_KEYS, f"region '{name}'")

    def bound(given: Json) -> Expr | None:
        return (
            None
            if given.unbounded or given.value == -1
            else reading.value(given.value, f"a limit of '{name}'", given.at)
        )

    def amounts(key: str) -> dict[str, Expr]:
        cells = [(label, cell) for member in spec["stations"].items() for label, cell in member[key].members().items()]
        return {
            reading.known(label, "class", graph.classes, cell.at): reading.value(cell.value, f"a {key}", cell.at)
            for label, cell in cells
            if cell.value != 1
        }

    members = [member["node"] for member in spec["stations"].items()] or spec["nodes"].items()
    limits = [
        RegionLimit(
            classes=(label,), capacity=bound(spec["classMaxJobs"][label]), memory=bound(spec["classMaxMemory"][label])
        )
        for label in graph.classes
    ]
    rules = {label: spec["dropRule"][label].text("waitingQueue") for label in graph.classes}
    if others := sorted(set(rules.values()) - {"drop", "waitingQueue"}):
        raise reading.refuse(f"region '{name}' has the drop rule '{others[0]}'", spec["dropRule"].at)
    region = Region(
        name=name,
        nodes=tuple(reading.known(member.text(), "node", graph.nodes, member.at) for member in members),
        capacity=bound(spec["globalMaxJobs"]) or None,
        memory=bound(spec["globalMaxMemory"]),
        limits=tuple(limit for limit in limits if (limit.capacity, limit.memory) != (None, None)),
        weights=amounts("classWeight"),
        sizes=amounts("classSize"),
        when_full={label: "drop" if rule == "drop" else "wait" for label, rule in rules.items()},
    )
    return region if region.limits or (region.capacity, region.memory) != (None, None) else None
