"""Writing the sections of JSIM's nodes that hold and serve jobs, with an entry for every class in every array."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from pfx.ir.expr import Expr, evaluate
from pfx.ir.network import Fork, JobArc, JobPlace, JobTransition, Join, Mode, Service, Station
from pfx.toolkit import discipline_of, takes_no_time
from pfx_converters.jsim.encoding import JAVA, STRATEGIES, double, each_class, integer, parameter, section, string
from pfx_converters.jsim.nets import TIMED_PRIORITY_SHIFT
from pfx_converters.jsim.stations import ORDERS, SHARING, WHEN_FULL
from pfx_converters.jsim.time_writer import write_balking, write_distribution, write_no_time, write_steps, write_time
from pfx_converters.names import printable

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_PUT_STRATEGIES = {order: name for name, order in ORDERS.items()}
_PS_STRATEGIES = {discipline: name for name, discipline in SHARING.items()}
_DROP_RULES = {rule: text for text, rule in WHEN_FULL.items()}
_IMPATIENCE = STRATEGIES + "ImpatienceStrategies."
_MATRICES = STRATEGIES + "TransitionUtilities."


class Sections:
    def __init__(self, classes: Sequence[str]) -> None:
        self.classes = classes

    def _each(self, parent: Element, class_path: str, name: str) -> Iterator[tuple[Element, str]]:
        return each_class(parent, class_path, name, self.classes)

    def _drop_rules(self, parent: Element, names: tuple[str, str], holder: Station | Fork | JobPlace | None) -> None:
        for array, job_class in self._each(parent, JAVA + "String", names[0]):
            string(array, names[1], _DROP_RULES[holder.when_full.get(job_class, "drop") if holder else "drop"])

    def _puts(self, parent: Element, name: str, put: str, entry: str | None = None) -> None:
        for array, _ in self._each(parent, STRATEGIES + "QueuePutStrategy", name):
            parameter(array, f"{STRATEGIES}QueuePutStrategies.{put}", entry or put)

    def queue(self, node: Element, holder: Station | Fork | None = None) -> None:
        queue = section(node, "Queue")
        integer(queue, "size", holder.capacity if holder else None)
        self._drop_rules(queue, ("dropStrategies", "dropStrategy"), holder)
        if isinstance(holder, Station) and holder.retrial:
            for array, job_class in self._each(queue, STRATEGIES + "ServiceStrategy", "retrialDistributions"):
                write_time(array, holder.retrial.get(job_class, Service(rate=1)))
        parameter(queue, STRATEGIES + "QueueGetStrategies.FCFSstrategy", "FCFSstrategy")
        self._puts(queue, "QueuePutStrategy", _put_strategy(holder))
        if isinstance(holder, Station) and (holder.patience or holder.balking):
            for array, job_class in self._each(queue, _IMPATIENCE + "Impatience", "Impatience"):
                if job_class in holder.patience:
                    write_distribution(
                        parameter(array, _IMPATIENCE + "Reneging", "Reneging"), holder.patience[job_class]
                    )
                elif job_class in holder.balking:
                    write_balking(parameter(array, _IMPATIENCE + "Balking", "Balking"), holder.balking[job_class])
                else:
                    parameter(array, _IMPATIENCE + "Impatience", "Impatience", "null")

    def source(self, node: Element, times: Mapping[str, Service]) -> None:
        arrivals = section(node, "RandomSource")
        for array, job_class in self._each(arrivals, STRATEGIES + "ServiceStrategy", "ServiceStrategy"):
            if job_class in times:
                write_time(array, times[job_class])
            else:
                write_no_time(array)

    def server(self, node: Element, station: Station, servers: int, speed: float, lose: Callable[[str], None]) -> None:
        discipline, put = discipline_of(station), _put_strategy(station)
        preempts = station.priority == "preemptive" or discipline.preemption
        kind = "PSServer" if discipline.shares_servers else "PreemptiveServer" if preempts else "Server"
        server = section(node, "Delay" if discipline.is_delay else kind)
        if not discipline.is_delay:
            integer(server, "maxJobs", servers)
            for array, _ in self._each(server, JAVA + "Integer", "numberOfVisits"):
                integer(array, "numberOfVisits", 1)
        for array, job_class in self._each(server, STRATEGIES + "ServiceStrategy", "ServiceStrategy"):
            if job_class in station.load_dependent:
                write_steps(array, station, job_class, lose)
            else:
                write_time(array, station.service.get(job_class), speed)
        if kind == "PreemptiveServer":
            self._puts(server, "PreemptiveStrategy", put)
        if kind == "PSServer":
            sharing = _PS_STRATEGIES[station.discipline]
            for array, _ in self._each(server, STRATEGIES + "PSStrategy", "PSStrategy"):
                parameter(array, f"{STRATEGIES}PSStrategies.{sharing}", sharing)
            for array, job_class in self._each(server, JAVA + "Double", "serviceWeights"):
                double(array, "serviceWeight", station.weights.get(job_class, 1))

    def switch(self, node: Element, matrix: Mapping[str, Mapping[str, float]]) -> None:
        """A class with no row keeps its class."""
        for array, old in self._each(section(node, "ClassSwitch"), JAVA + "Object", "matrix"):
            row = matrix.get(old, {old: 1.0})
            total = sum(row.values())
            for cells, new in self._each(array, JAVA + "Float", "row"):
                parameter(cells, JAVA + "Float", "cell", row.get(new, 0.0) / total)

    def join(self, node: Element, join: Join) -> None:
        for array, job_class in self._each(section(node, "Join"), STRATEGIES + "JoinStrategy", "JoinStrategy"):
            if (rule := join.waits_for.get(job_class)) and rule.tasks:
                guard = parameter(array, STRATEGIES + "JoinStrategies.GuardJoin", "Guard")
                labels, numbers = (
                    parameter(guard, JAVA + "String", name, array=True) for name in ("Classes", "Numbers")
                )
                for name in self.classes:
                    string(labels, "class", name)
                    string(numbers, "required", round(evaluate(rule.tasks.get(name, 0))))
            else:
                quorum = rule.quorum if rule else None
                sort, title = ("NormalJoin", "Standard Join") if quorum is None else ("PartialJoin", "Quorum")
                integer(parameter(array, f"{STRATEGIES}JoinStrategies.{sort}", title), "numRequired", quorum)

    def place(self, node: Element, place: JobPlace) -> None:
        storage = section(node, "Storage")
        integer(storage, "totalCapacity", place.capacity)
        for array, job_class in self._each(storage, JAVA + "Integer", "capacities"):
            integer(array, "capacity", place.class_capacity.get(job_class))
        self._drop_rules(storage, ("dropRules", "dropRule"), place)
        parameter(storage, STRATEGIES + "QueueGetStrategies.FCFSstrategy", "getStrategy")
        self._puts(storage, "putStrategies", _PUT_STRATEGIES[place.order], "putStrategy")
        section(node, "ServiceTunnel")
        section(node, "Linkage")

    def transition(self, node: Element, transition: JobTransition) -> None:
        modes, (before, after) = transition.modes, neighbours(transition)
        enabling = section(node, "Enabling")
        self._arcs(enabling, "enabling", "Condition", before, [mode.inputs for mode in modes])
        self._arcs(enabling, "inhibiting", "Condition", before, [mode.inhibitors for mode in modes])
        timing = section(node, "Timing")
        names = parameter(timing, JAVA + "String", "modeNames", array=True)
        servers = parameter(timing, JAVA + "Integer", "numbersOfServers", array=True)
        times = parameter(timing, STRATEGIES + "ServiceStrategy", "timingStrategies", array=True)
        priorities = parameter(timing, JAVA + "Integer", "firingPriorities", array=True)
        weights = parameter(timing, JAVA + "Double", "firingWeights", array=True)
        for mode in modes:
            string(names, "modeName", printable(mode.name))
            integer(servers, "numberOfServers", None if mode.servers == "infinite" else mode.servers)
            write_time(times, mode.time or Service(mean=0), name="timingStrategy")
            integer(priorities, "firingPriority", _priority(mode))
            double(weights, "firingWeight", mode.weight)
        self._arcs(section(node, "Firing"), "firing", "Outcome", after, [mode.outputs for mode in modes])

    def _arcs(self, parent: Element, verb: str, noun: str, nodes: list[str], modes: list[tuple[JobArc, ...]]) -> None:
        matrices = parameter(parent, _MATRICES + "TransitionMatrix", f"{verb}{noun}s", array=True)
        for arcs in modes:
            matrix = parameter(matrices, _MATRICES + "TransitionMatrix", verb + noun)
            vectors = parameter(matrix, _MATRICES + "TransitionVector", f"{verb}Vectors", array=True)
            for name in nodes:
                vector = parameter(vectors, _MATRICES + "TransitionVector", f"{verb}Vector")
                string(vector, "stationName", name)
                for array, job_class in self._each(vector, JAVA + "Integer", f"{verb}Entries"):
                    counts = [evaluate(arc.count) for arc in arcs if (arc.node, arc.job_class) == (name, job_class)]
                    integer(array, f"{verb}Entry", min(counts, default=0) if verb == "inhibiting" else sum(counts))


def neighbours(transition: JobTransition) -> tuple[list[str], list[str]]:
    """The places that a transition reads, and the nodes that it sends jobs to."""
    read = chain.from_iterable((*mode.inputs, *mode.inhibitors) for mode in transition.modes)
    sent = chain.from_iterable(mode.outputs for mode in transition.modes)
    return list(dict.fromkeys(arc.node for arc in read)), list(dict.fromkeys(arc.node for arc in sent))


def _priority(mode: Mode) -> Expr:
    timed = mode.time is not None and not takes_no_time(mode.time)
    return evaluate(mode.priority) - TIMED_PRIORITY_SHIFT * timed


def _put_strategy(holder: Station | Fork | None) -> str:
    if holder is None:
        return "TailStrategy"
    if isinstance(holder, Fork):
        return _PUT_STRATEGIES[holder.order] + "Priority" * holder.by_priority
    if holder.priority == "preemptive":
        return "FCFSPRStrategyPriority"
    if discipline_of(holder).preemption:
        return "LCFSPRStrategy"
    strategy = _PUT_STRATEGIES[holder.discipline] if discipline_of(holder).has_waiting else "TailStrategy"
    return strategy + "Priority" * bool(holder.priority)
