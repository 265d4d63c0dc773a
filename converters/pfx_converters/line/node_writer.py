"""Writing the nodes and regions of LINE's JSON."""

from __future__ import annotations

from typing import assert_never

from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import NoAnswer, lose
from pfx.ir.expr import Expr, evaluate
from pfx.ir.network import (
    Balking,
    Fork,
    JobPlace,
    JobTransition,
    Join,
    Mode,
    NetworkNode,
    Region,
    Router,
    Service,
    Station,
)
from pfx.toolkit import discipline_of, mean_time, takes_no_time
from pfx_converters.line.distributions import time_json
from pfx_converters.line.parts import ARC_LISTS
from pfx_converters.line.stations import DROP_RULES, SCHEDULING
from pfx_converters.queueing.drawn import DrawnNetwork

JsonObject = dict[str, object]
_POLICIES = {discipline: name for name, discipline in SCHEDULING.items()}
_PRIORITY_POLICIES = {
    ("fcfs", "non_preemptive"): "HOL",
    ("lcfs", "non_preemptive"): "LCFSPRIO",
    ("fcfs", "preemptive"): "FCFSPRPRIO",
}
_RULES = {rule: name for name, rule in DROP_RULES.items()}


def _whole(value: Expr) -> int:
    return round(evaluate(value))


class NodeWriter:
    def __init__(self, prepared: DrawnNetwork) -> None:
        self.prepared = prepared

    def time(self, time: Service, sort: str, name: str, speed: float = 1) -> JsonObject:
        if (written := time_json(time, speed)) is None:
            self.prepared.lose(sort, name, "has a time with Student's t distribution", "it is exponential")
        return written or {"type": "Exp", "params": {"lambda": speed / mean_time(time)}}

    def node(self, node: NetworkNode) -> JsonObject:
        match node:
            case Station():
                fields = self._station(self.prepared.without_msccc(node))
            case Fork():
                fields = self._fork(node)
            case Join():
                fields = self._join(node)
            case JobPlace():
                fields = self._place(node)
            case JobTransition():
                fields = {"type": "Transition", "modes": [self._mode(node, mode) for mode in node.modes]}
            case Router():
                fields = {"type": "Router"}
            case _:
                assert_never(node)
        return {"name": node.name, **fields}

    def _station(self, station: Station) -> JsonObject:
        prepared, name = self.prepared, station.name
        node: JsonObject = {"type": "Queue", "scheduling": self._policy(station)}
        form = prepared.as_servers(station)
        servers, speed = form or (1 if prepared.only_speed_matters(station) else _whole(station.servers), 1.0)
        capacity = None if station.capacity is None else _whole(station.capacity)
        if station.discipline == "is" and capacity is None:
            node = {"type": "Delay"}
        elif station.discipline == "is" and capacity:
            # LINE ignores the buffer of a Delay.
            node["scheduling"], servers = "PS", capacity
            prepared.rewrote("stations", name, "is written as a queue with a server for each of its places")
            fields = ("discipline", "servers")
            prepared.keep("delay", station, fields, discipline="ps", servers=capacity, capacity=capacity, speeds=[])
        if servers != 1:
            node["servers"] = servers
        if capacity is not None:
            node |= {"buffer": capacity, "dropRule": self._drop_rules(station)}
        if form is None:
            speeds = [evaluate(value) for value in station.speeds]
            lengths = range(1, max(len(speeds), servers) + 1)
            scaling = [speeds[min(n, len(speeds)) - 1] / min(n, servers) for n in lengths]
            node["loadDependence"] = {"type": "loadDependent", "scaling": scaling}
            prepared.keep_speeds(station, 1, servers, speeds)
        elif station.speeds:
            prepared.keep_speeds(station, speed, servers)
        weighted = station.service if discipline_of(station).weighted else ()
        tables = {
            "schedParams": {each: evaluate(station.weights.get(each, 1)) for each in weighted},
            "retrial": {each: {"delay": self.time(time, "stations", name)} for each, time in station.retrial.items()},
            "patience": {
                each: {"distribution": self.time(t, "stations", name)} for each, t in station.patience.items()
            },
            "balking": {each: self._balking(station, balking, servers) for each, balking in station.balking.items()},
        }
        service = {each: self.time(time, "stations", name, speed) for each, time in station.service.items()}
        return node | {"service": service} | {key: table for key, table in tables.items() if table}

    def _policy(self, station: Station) -> str:
        if station.priority and (station.discipline, station.priority) not in _PRIORITY_POLICIES:
            self.prepared.lose("stations", station.name, f"has priorities above {station.discipline}", "it has none")
        return _PRIORITY_POLICIES.get((station.discipline, station.priority or ""), _POLICIES[station.discipline])

    def _drop_rules(self, station: Station) -> dict[str, str]:
        """With no rule, LINE's CTMC solver has a closed job served again by its sender."""
        rules = {name: station.when_full.get(name, "drop") for name in station.service}
        if any(rule == "repeat" and self.prepared.home(name) is None for name, rule in rules.items()):
            self.prepared.lose("stations", station.name, "sends open jobs back when it is full", "they are lost")
        return {name: _RULES[rule] for name, rule in rules.items() if rule != "repeat"}

    def _balking(self, station: Station, balking: Balking, servers: int) -> JsonObject:
        """LINE's ranges count the jobs in service too."""
        if balking.by_priority or not discipline_of(station).has_waiting:
            self.prepared.lose("stations", station.name, "has balking that does not count all jobs", "it counts them")
        steps = sorted((max(1, _whole(step.waiting)) + servers, evaluate(step.probability)) for step in balking.steps)
        ends = [*(least - 1 for least, _ in steps[1:]), -1]
        ranges = [
            {"minJobs": least, "maxJobs": most, "probability": share}
            for (least, share), most in zip(steps, ends, strict=False)
        ]
        return {"strategy": "QUEUE_LENGTH", "thresholds": ranges}

    def _fork(self, fork: Fork) -> JsonObject:
        routes = [route for each in self.prepared.leaving(fork.name)[1].values() for route in each.routes]
        tasks = {_whole(route.tasks) for route in routes}
        if len(tasks) > 1 or any(route.probability != 1 for route in routes):
            what = "takes its routes by chance, or has different numbers of tasks on them"
            self.prepared.lose("stations", fork.name, what, "all have the most")
        return {"type": "Fork", **({"tasksPerLink": max(tasks)} if tasks - {1} else {})}

    def _join(self, join: Join) -> JsonObject:
        """LINE ties a join to one fork, and has one quorum for all classes."""
        prepared = self.prepared
        joined = prepared.flow.reach.joined_at if prepared.flow.reach else {}
        origins = [origin for origin, joins in joined.items() if join.name in joins]
        if len(forks := {name for name, _ in origins}) != 1:
            name = prepared.original("stations", join.name)
            message = f"join '{name}' takes the tasks of {len(forks)} forks, and LINE needs exactly one"
            raise NoAnswer.of(LOSS, message, ("joins", name))
        quorums = {rule.quorum if (rule := join.waits_for.get(name)) else None for _, name in origins}
        if len(quorums) > 1:
            prepared.lose("stations", join.name, "has a quorum that differs by class", "it waits for all tasks")
        quorum = quorums.pop() if len(quorums) == 1 else None
        partial = {} if quorum is None else {"joinStrategy": "PARTIAL", "joinQuorum": _whole(quorum)}
        return {"type": "Join", "forkNode": forks.pop(), **partial}

    def _place(self, place: JobPlace) -> JsonObject:
        if place.capacity is not None or place.class_capacity or place.order != "fcfs":
            self.prepared.lose("stations", place.name, "has a capacity or an order of its own", "it has none")
        tokens = [counts.get(place.name, 0) for counts in self.prepared.initial_jobs.values()]
        return {"type": "Place", "initialState": tokens}

    def _mode(self, transition: JobTransition, mode: Mode) -> JsonObject:
        fields: JsonObject = {"name": mode.name, "timingStrategy": "IMMEDIATE"}
        if mode.time and not takes_no_time(mode.time):
            fields |= {"timingStrategy": "TIMED", "distribution": self.time(mode.time, "stations", transition.name)}
        fields["numServers"] = "Infinity" if mode.servers == "infinite" else _whole(mode.servers)
        fields |= {"firingPriority": _whole(mode.priority), "firingWeight": evaluate(mode.weight)}
        for field, key in ARC_LISTS.items():
            arcs = getattr(mode, field)
            fields[key] = [{"node": arc.node, "class": arc.job_class, "count": _whole(arc.count)} for arc in arcs]
        return fields

    def region(self, region: Region) -> JsonObject:
        name, classes = self.prepared.original("stations", region.name), self.prepared.chain
        limits = {limit.classes[0]: limit for limit in region.limits if len(limit.classes) == 1}
        if len(limits) < len(region.limits):
            message = f"region '{name}' has a limit on a group of classes, which LINE cannot express"
            lose(LOSS, message, ("regions", name), "written anyway, it has none")
        amounts = {
            key: {each: evaluate(amount) for each, amount in table.items()}
            for key, table in (("classWeight", region.weights), ("classSize", region.sizes))
            if table
        }
        bounds = {"globalMaxJobs": region.capacity, "globalMaxMemory": region.memory}
        return {
            "name": region.name,
            "stations": [{"node": node, **amounts} for node in region.nodes],
            **{key: evaluate(bound) for key, bound in bounds.items() if bound is not None},
            "classMaxJobs": {each: evaluate(own.capacity) for each, own in limits.items() if own.capacity is not None},
            "classMaxMemory": {each: evaluate(own.memory) for each, own in limits.items() if own.memory is not None},
            "dropRule": {each: _RULES[region.when_full.get(each, "drop")] for each in classes},
        }
