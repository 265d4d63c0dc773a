"""Reading how a JSIM station queues and serves. Its queue section and its server section decide that together."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from pfx.ir.codes import MISSING
from pfx.ir.expr import Expr
from pfx_converters.jsim.parameters import java_class, parts, value_of, values_below
from pfx_converters.queueing.graph import GraphNode, NodeGraph, Queueing
from pfx_converters.queueing.reading import TOOL_DIFFERS

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_ORDERS = {"TailStrategy": "", "HeadStrategy": "LCFS order without preemption", "RandStrategy": "random order"}
_QUEUE_PARAMETERS = {"size", "drop", "dropStrategies", "retrialDistributions"}
_SERVER_PARAMETERS = {
    *("maxJobs", "numberOfVisits", "serviceWeights", "maxRunning", "classParallelism", "PSPriorityUsed"),
    *("serverNames", "serversPerServerType", "serverCompatibilities", "schedulingPolicy"),
}


def _is_service(parameter: Element) -> bool:
    """Setup and switchover times have the same classPath, so the name must say "service" or "server" too."""
    name = parameter.get("name", "ServiceStrategy")
    return java_class(parameter) == "ServiceStrategy" and name.lower() in ("servicestrategy", "serverstrategy")


def _flattened(section: Element) -> list[Element]:
    """A section's parameters. The newest files gather the optional ones in a map."""
    return [inner for part in parts(section) for inner in (parts(part) if java_class(part) == "HashMap" else [part])]


def service_array(section: Element) -> Element | None:
    arrays = [parameter for parameter in parts(section) if java_class(parameter) == "ServiceStrategy"]
    return next(filter(_is_service, arrays), arrays[0] if arrays else None)


class StationReader:
    """Reads the first two sections of one node, for the classes that visit it."""

    def __init__(
        self,
        graph: NodeGraph,
        node: GraphNode,
        sections: list[Element],
        visitors: Collection[str],
        entries: Callable[[Element | None], dict[str, Element]],
    ) -> None:
        self.graph, self.reading, self.node, self.visitors, self._entries = (
            graph,
            graph.reading,
            node,
            visitors,
            entries,
        )
        self.queue, self.server = sections[:2]
        self.kind = self.server.get("className", "")
        self.parameters = [*_flattened(self.queue), *_flattened(self.server)]
        self.named = {parameter.get("name"): parameter for parameter in self.parameters}

    def check_supported(self) -> None:
        """Refuse each parameter that is not known to be harmless."""
        for parameter in _flattened(self.queue):
            name, sort = parameter.get("name", ""), java_class(parameter)
            if name == "Impatience" or sort == "Impatience":
                for entry in self._of_visitors(parameter):
                    if values_below(entry):
                        self._refuse(f"impatient jobs ({java_class(entry)}: reneging or balking)", entry)
            elif "Polling" in sort:
                self._refuse(f"polling ({sort})", parameter)
            elif name not in _QUEUE_PARAMETERS and sort not in ("FCFSstrategy", "QueuePutStrategy"):
                self._refuse(f"the queue parameter '{name}' ({sort})", parameter)
        if self.node.kind != "station":
            return
        service = service_array(self.server)
        for parameter in _flattened(self.server):
            name, sort = parameter.get("name", ""), java_class(parameter)
            harmless = sort in ("PSStrategy", "QueuePutStrategy", "NoVacationStrategy") or name in _SERVER_PARAMETERS
            if parameter is not service and not harmless:
                self._refuse(f"the server parameter '{name}'", parameter)
        if self._visitors_values("classParallelism") - {"1"}:
            self._refuse("jobs that need several servers at once (classParallelism)", self.named["classParallelism"])
        if self._values("maxRunning") not in ([], ["-1"]):
            self._refuse("limited processor sharing (maxRunning)", self.named["maxRunning"])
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
        if value_of(size := self.named.get("size")) not in (None, "-1") and size is not None:
            queueing.capacity = self.reading.count(value_of(size), f"the capacity of '{self.node.name}'", size, 1)
            rules = self._visitors_values("dropStrategies") | set(self._values("drop"))
            blocking = sorted(rules - {"drop", "true"}) if rules else ["no drop rule"]
            queueing.blocking = ", ".join(blocking).replace("false", "no dropping")
        return queueing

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
        strategies = self._strategies("PSStrategy")
        if "true" in self._values("PSPriorityUsed"):
            self.graph.require_equal_priorities(self.node, self.visitors, "PSPriorityUsed", self.server)
        weights = {
            self.reading.number(text, f"a service weight at '{self.node.name}'", self.server)
            for text in (sorted(self._visitors_values("serviceWeights")) if "DPSStrategy" in strategies else ())
        }
        alike = {"EPSStrategy", *["DPSStrategy"] * (len(weights) < 2), *["GPSStrategy"] * (len(self.visitors) < 2)}
        if unequal := [name for name in strategies if name not in alike]:
            self._refuse(f"unequal sharing ({', '.join(unequal)})", self.server)
        self._strategies("QueuePutStrategy")
        return Queueing("ps")

    def _ordering(self) -> Queueing:
        strategies = self._strategies("QueuePutStrategy")
        known = ["LCFSPRStrategy"] if self.kind == "PreemptiveServer" else list(_ORDERS)
        if unknown := [name for name in strategies if name not in known]:
            self._refuse(f"the queueing strategy {', '.join(unknown)} in a {self.kind}", self.queue)
        elif len(strategies) > 1:
            self._refuse(f"a queueing strategy that differs by class ({', '.join(strategies)})", self.queue)
        elif self.visitors and not strategies and self.kind == "PreemptiveServer":
            self.reading.error(MISSING, f"station '{self.node.name}' has no queueing strategy", self.queue)
        elif strategies and self.kind == "Server":
            return Queueing("fcfs", order=_ORDERS[strategies[0]])
        return Queueing("lcfspr" if self.kind == "PreemptiveServer" else "fcfs")

    def _strategies(self, array_type: str) -> list[str]:
        """The visitors' strategies, in their plain forms: with equal priorities, the priority forms reduce to those."""
        arrays = (parameter for parameter in self.parameters if java_class(parameter) == array_type)
        entries = {java_class(entry): entry for array in arrays for entry in self._of_visitors(array)}
        for name, entry in entries.items():
            if name.endswith("Priority"):
                self.graph.require_equal_priorities(self.node, self.visitors, name, entry)
        return list(dict.fromkeys(name.removesuffix("Priority") for name in entries))

    def _of_visitors(self, array: Element | None) -> list[Element]:
        entries = self._entries(array)
        return [entries[name] for name in self.visitors if name in entries]

    def _visitors_values(self, name: str) -> set[str]:
        return {value for entry in self._of_visitors(self.named.get(name)) if (value := value_of(entry))}

    def _values(self, name: str) -> list[str]:
        return values_below(self.named[name]) if name in self.named else []

    def _refuse(self, what: str, at: Element) -> None:
        self.reading.refuse(f"station '{self.node.name}' has {what}", at)
