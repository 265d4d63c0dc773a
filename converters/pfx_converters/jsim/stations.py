"""Reading how a JSIM station queues and serves. Its queue section and its server section decide that together."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.expr import Expr
from pfx.ir.network import Balking, BalkingStep, DisciplineName, Fork, LineOrder, Service, WhenFull
from pfx_converters.jsim.distributions import read_time
from pfx_converters.jsim.parameters import (
    Arrays,
    flattened,
    items,
    java_class,
    named,
    parts,
    read_bound,
    value_of,
    values_below,
)
from pfx_converters.jsim.routers import RULES
from pfx_converters.queueing.graph import GraphNode, NodeGraph, Queueing
from pfx_converters.queueing.reading import TOOL_DIFFERS, Skip
from pfx_converters.queueing.times import TimeReader

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_Meaning = TypeVar("_Meaning")
LINE_ORDERS: dict[str, LineOrder] = {"TailStrategy": "fcfs", "HeadStrategy": "lcfs", "RandStrategy": "random"}
ORDERS: dict[str, DisciplineName] = {
    **LINE_ORDERS,
    "SJFStrategy": "sjf",
    "LJFStrategy": "ljf",
    "SEPTStrategy": "sept",
    "LEPTStrategy": "lept",
}
SHARING: dict[str, DisciplineName] = {"EPSStrategy": "ps", "DPSStrategy": "dps", "GPSStrategy": "gps"}
WHEN_FULL: dict[str, WhenFull] = {"drop": "drop", "BAS blocking": "block", "waiting queue": "wait", "retrial": "retry"}
_PREEMPTIVE: dict[str, DisciplineName] = {"FCFSPRStrategy": "fcfs", "LCFSPRStrategy": "lcfspr"}
_QUEUE_PARAMETERS = {"size", "drop", "dropStrategies", "retrialDistributions"}
_PARALLELISM = ("classParallelism", "serversNumRequired", "numRequired")
"""The names that JMT's releases give to the number of servers that a job needs."""
_SERVER_PARAMETERS = {
    *("maxJobs", "numberOfVisits", "serviceWeights", "maxRunning", "PSPriorityUsed", *_PARALLELISM),
    *("serverNames", "serversPerServerType", "serverCompatibilities", "schedulingPolicy"),
}


def _is_service(parameter: Element) -> bool:
    """Setup and switchover times have the same classPath, so the name must say "service" or "server" too."""
    name = parameter.get("name", "ServiceStrategy")
    return java_class(parameter) == "ServiceStrategy" and name.lower() in ("servicestrategy", "serverstrategy")


def service_array(section: Element) -> Element | None:
    arrays = [parameter for parameter in parts(section) if java_class(parameter) == "ServiceStrategy"]
    return next(filter(_is_service, arrays), arrays[0] if arrays else None)


class StationReader:
    """Reads the first two sections of one node, for the classes that visit it."""

    def __init__(
        self, graph: NodeGraph, node: GraphNode, sections: list[Element], visitors: Collection[str], arrays: Arrays
    ) -> None:
        self.graph, self.reading, self.node, self.visitors, self.arrays = graph, graph.reading, node, visitors, arrays
        self.output = sections[2]
        self.queue, self.server = sections[:2]
        self.kind = self.server.get("className", "")
        self.parameters = [*flattened(self.queue), *flattened(self.server)]
        self.named = {parameter.get("name"): parameter for parameter in self.parameters}

    def check_supported(self) -> None:
        """Refuse each parameter that is not known to be harmless."""
        for parameter in flattened(self.queue):
            name, sort = parameter.get("name", ""), java_class(parameter)
            if name == "Impatience" or sort == "Impatience":
                for entry in self._of_visitors(parameter).values():
                    # No job waits at a node that takes no time, except at a fork with a limit.
                    if values_below(entry) and self.node.kind == "fork":
                        self._refuse(f"impatient jobs ({java_class(entry)})", entry)
            elif "Polling" in sort:
                self._refuse(f"polling ({sort})", parameter)
            elif name in ("maxRunning", "serverPreemptive") and value_of(parameter) in ("-1", "false"):
                continue
            elif name not in _QUEUE_PARAMETERS and sort not in ("FCFSstrategy", "QueuePutStrategy"):
                self._refuse(f"the queue parameter '{name}' ({sort})", parameter)
        if self.node.kind != "station":
            return
        service = service_array(self.server)
        for parameter in flattened(self.server):
            name, sort = parameter.get("name", ""), java_class(parameter)
            harmless = sort in ("PSStrategy", "QueuePutStrategy", "NoVacationStrategy") or name in _SERVER_PARAMETERS
            harmless |= name == "serverPreemptive" and value_of(parameter) == "false"
            if parameter is not service and not harmless:
                self._refuse(f"the server parameter '{name}'", parameter)
        for name in _PARALLELISM:
            if self._visitors_values(name) - {"1"}:
                self._refuse(f"jobs that need several servers at once ({name})", self.named[name])
        if len(self._values("serverNames")) > 1 or "false" in self._values("serverCompatibilities"):
            self._refuse("servers of different types (serverNames, serverCompatibilities)", self.server)
        if self._visitors_values("numberOfVisits") - {"1"}:
            message = f"numberOfVisits at '{self.node.name}' is left out, as in JMT's simulator; only routing counts"
            self.reading.warn(TOOL_DIFFERS, message, self.named["numberOfVisits"])

    def queueing(self) -> Queueing:
        queueing = Queueing("is")
        if self.kind != "Delay" and (servers := self._servers()) is not None:
            queueing = self._sharing() if self.kind == "PSServer" else self._ordering()
            queueing.servers = servers
            if queueing.discipline == "lcfspr" and servers != 1:
                queueing.discipline = "lcfspr_oldest"
        queueing.capacity, queueing.when_full = self._fullness()
        for name, rule in queueing.when_full.items():
            if rule == "retry":
                entry = self.arrays.entries(self.named.get("retrialDistributions")).get(name)
                queueing.retrial[name] = self._time(entry, f"the retrial time of class '{name}'")
        for array in (parameter for parameter in self.parameters if java_class(parameter) == "Impatience"):
            for name, entry in self._of_visitors(array).items():
                with suppress(Skip):
                    self._impatience(queueing, name, entry)
        self._limit_running(queueing)
        return queueing

    def _limit_running(self, queueing: Queueing) -> None:
        """Limited processor sharing is a capacity with the other jobs waiting outside, where nothing else sees them."""
        at = self.named.get("maxRunning", self.server)
        if (limit := read_bound(self.reading, value_of(at), f"maxRunning at '{self.node.name}'", at)) is None:
            return
        used = {RULES.get(java_class(part)) for part in self.server.getroottree().iter("{*}subParameter")}
        obstacles = {
            "at a station that does not share its servers": self.kind != "PSServer",
            "and a capacity": queueing.capacity is not None,
            "and impatient jobs": queueing.patience or queueing.balking,
            "and a line that is not FCFS": set(self._strategies("QueuePutStrategy")) - {"TailStrategy"},
            "in a model that routes by the state of its queues": used - {None, "round_robin"},
            "in a model with a finite capacity region": self.graph.regions,
            "and load-dependent times": "LoadDependentStrategy" in self._strategies("ServiceStrategy"),
        }
        if why := next((words for words, found in obstacles.items() if found), None):
            raise self._refuse(f"limited processor sharing (maxRunning) {why}", at)
        queueing.capacity, queueing.when_full = limit, dict.fromkeys(self.visitors, "wait")

    def fork(self) -> Fork:
        """Jobs wait at a fork only if it has a limit. A scaler has no queue."""
        what = f"the most jobs inside '{self.node.name}'"
        if (limit := read_bound(self.reading, value_of(named(self.output).get("block")), what, self.output)) is None:
            return Fork(name=self.node.name)
        order, by_priority = self._strategy("QueuePutStrategy", LINE_ORDERS)
        capacity, rules = self._fullness()
        if "retry" in rules.values():
            raise self._refuse("retrials", self.queue)
        line = {"order": order or "fcfs", "by_priority": by_priority, "capacity": capacity, "when_full": rules}
        return Fork.model_validate({"name": self.node.name, "limit": limit, **line})

    def _fullness(self) -> tuple[Expr | None, dict[str, WhenFull]]:
        """The oldest files have one Boolean for all classes: to drop, or to wait."""
        size = self.named.get("size", self.queue)
        if (capacity := read_bound(self.reading, value_of(size), f"the capacity of '{self.node.name}'", size)) is None:
            return None, {}
        entries = self._of_visitors(self.named.get("dropStrategies"))
        common = {"true": "drop", "false": "waiting queue"}.get(value_of(self.named.get("drop")) or "")
        rules = {}
        for name in self.visitors:
            if (text := value_of(entries.get(name)) or common) not in WHEN_FULL:
                has = f"the unknown drop rule '{text}'" if text else "no drop rule"
                message = f"class '{name}' has {has} at '{self.node.name}'"
                raise self.reading.error(BAD_VALUE, message, size, f"give one of: {', '.join(WHEN_FULL)}")
            rules[name] = WHEN_FULL[text or ""]
        return capacity, rules

    def _time(self, entry: Element | None, role: str) -> Service:
        what, at = f"{role} at '{self.node.name}'", self.queue if entry is None else entry
        if entry is None or (time := read_time(entry, TimeReader(self.reading, what, at))) is None:
            raise self.reading.error(MISSING, f"{what} is missing", at)
        return time

    def _impatience(self, queueing: Queueing, name: str, entry: Element) -> None:
        if not values_below(entry):
            return
        if (sort := java_class(entry)) == "Reneging":
            queueing.patience[name] = self._time(entry, f"the patience of class '{name}'")
            return
        if sort != "Balking" or len(fields := parts(entry)) < 2:
            raise self._refuse(f"impatient jobs of an unknown sort ({sort})", entry)
        steps, of = {}, f"of class '{name}' at '{self.node.name}'"
        for step in items(fields[0]):
            given = named(step)
            waiting = self.reading.whole(value_of(given.get("from")), f"the start of a balking range {of}", step)
            share = self.reading.probability(value_of(given.get("function")), f"a balking probability {of}", step)
            steps[waiting] = BalkingStep(waiting=waiting, probability=share)
        by_priority = value_of(fields[1]) == "true" and self.graph.priorities_differ(self.visitors)
        queueing.balking[name] = Balking(steps=tuple(steps[key] for key in sorted(steps)), by_priority=by_priority)

    def _servers(self) -> Expr | None:
        """maxJobs is the number of servers. -1 asks for infinitely many, and gives None."""
        element = self.named.get("maxJobs")
        at, what = self.server if element is None else element, f"the number of servers at '{self.node.name}'"
        if value_of(element) == "-1":
            self.reading.warn(
                TOOL_DIFFERS, f"{what} is -1, read as infinite; JMT's simulator needs a Delay for that", at
            )
            return None
        pool = self._values("serversPerServerType")
        if len(pool) == 1 and pool[0] != value_of(element):
            message = f"{what} is {value_of(element)} in maxJobs but {pool[0]} in serversPerServerType"
            self.reading.warn(TOOL_DIFFERS, f"{message}; maxJobs is read", at, "make the two equal")
        return self.reading.count(value_of(element), what, at, 1)

    def _sharing(self) -> Queueing:
        discipline, by_priority = self._strategy("PSStrategy", SHARING)
        puts = self._strategies("QueuePutStrategy")
        if by_priority or "true" in self._values("PSPriorityUsed") or any(put.endswith("Priority") for put in puts):
            self.graph.require_equal_priorities(self.node, self.visitors, "processor sharing", self.server)
        queueing = Queueing(discipline or "ps")
        if queueing.discipline != "ps":
            weights: dict[str, Expr] = dict.fromkeys(self.visitors, 1)
            for name, entry in self._of_visitors(self.named.get("serviceWeights")).items():
                weights[name] = self.reading.value(value_of(entry), f"a weight at '{self.node.name}'", entry)
            queueing.share_by(weights)
        return queueing

    def _ordering(self) -> Queueing:
        if self.kind == "Server":
            discipline, by_priority = self._strategy("QueuePutStrategy", ORDERS)
            return Queueing(discipline or "fcfs", priority="non_preemptive" if by_priority else None)
        discipline, by_priority = self._strategy("QueuePutStrategy", _PREEMPTIVE)
        if self.visitors and discipline is None:
            raise self.reading.error(MISSING, f"station '{self.node.name}' has no queueing strategy", self.queue)
        if discipline == "lcfspr" and by_priority:
            self.graph.require_equal_priorities(self.node, self.visitors, "LCFS-PR", self.queue)
        return Queueing(discipline or "lcfspr", priority="preemptive" if by_priority else None)

    def _strategy(self, array_type: str, known: Mapping[str, _Meaning]) -> tuple[_Meaning | None, bool]:
        """What the visitors' common strategy means, and whether it tells them apart by priority."""
        strategies = self._strategies(array_type)
        if not self.graph.priorities_differ(self.visitors):
            strategies = list(dict.fromkeys(name.removesuffix("Priority") for name in strategies))
        if unknown := [name for name in strategies if name.removesuffix("Priority") not in known]:
            raise self._refuse(f"the queueing strategy {', '.join(unknown)} in a {self.kind}", self.queue)
        if len(strategies) > 1:
            raise self._refuse(f"a queueing strategy that differs by class ({', '.join(strategies)})", self.queue)
        name = strategies[0] if strategies else ""
        return known.get(name.removesuffix("Priority")), name.endswith("Priority")

    def _strategies(self, array_type: str) -> list[str]:
        arrays = (parameter for parameter in self.parameters if java_class(parameter) == array_type)
        return list(dict.fromkeys(java_class(entry) for array in arrays for entry in self._of_visitors(array).values()))

    def _of_visitors(self, array: Element | None) -> dict[str, Element]:
        entries = self.arrays.entries(array)
        return {name: entries[name] for name in self.visitors if name in entries}

    def _visitors_values(self, name: str) -> set[str]:
        return {value for entry in self._of_visitors(self.named.get(name)).values() if (value := value_of(entry))}

    def _values(self, name: str) -> list[str]:
        return values_below(self.named[name]) if name in self.named else []

    def _refuse(self, what: str, at: Element) -> Skip:
        return self.reading.refuse(
            f"{'fork' if self.node.kind == 'fork' else 'station'} '{self.node.name}' has {what}", at
        )
