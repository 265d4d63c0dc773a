"""A network made ready for a tool: numbers for parameters, legal names, and its routing as a matrix."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from pfx.ir.base import Caveat, FrozenDict
from pfx.ir.binding import bind
from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.diagnostics import Pointer, lose, note
from pfx.ir.document import Document
from pfx.ir.expr import evaluate
from pfx.ir.names import NameSpace
from pfx.ir.network import Fork, JobClass, JobPlace, JobTransition, QueueingNetwork, Route, Station
from pfx.toolkit import (
    NOISE,
    Extras,
    Flow,
    Visit,
    discipline_of,
    nodes_of,
    noun_of,
    obstacles,
    reachable,
    simplest,
    start_of,
    target_of,
)
from pfx_converters.names import printable
from pfx_converters.queueing.extras import ONE_CLASS, renamed, restoring_note
from pfx_converters.queueing.flows import OUTSIDE, Row, Rows, chains_of
from pfx_converters.queueing.graph import Branching
from pfx_converters.queueing.times import one_exponential_rate

XSI = {"xsi": "http://www.w3.org/2001/XMLSchema-instance"}
SCHEMA_LOCATION = f"{{{XSI['xsi']}}}noNamespaceSchemaLocation"


def server_count(speeds: list[float]) -> int | None:
    """c, if the speeds with n = 1, 2, … jobs are proportional to min(n, c)."""
    if not speeds[0] or (servers := round(min(speeds[-1] / speeds[0], len(speeds)))) < 1:
        return None
    wanted = (speeds[0] * min(n, servers) for n in range(1, len(speeds) + 1))
    return servers if all(math.isclose(a, b, rel_tol=NOISE) for a, b in zip(speeds, wanted, strict=True)) else None


class PreparedNetwork:
    """`network` is bound and has the file's names. `rows[OUTSIDE]` holds the arrival rates."""

    def __init__(
        self, document: Document, tool: str, legal_class: Callable[[str], str] = printable, one_name_space: bool = False
    ) -> None:
        model = bind(document)
        assert isinstance(model, QueueingNetwork)
        if document.parameters:
            listed = ", ".join(list(document.parameters)[:10])
            note(REWRITTEN, f"{tool} has no parameters, so their values are written ({listed})")
        self.tool = tool
        # To JMT, the text "null" is no value at all.
        class_names = NameSpace(legal_class, reserved=["null"], separator=legal_class("a b")[1])
        self.node_names = class_names if one_name_space else NameSpace(printable, reserved=["null"], separator=" ")
        stations = self.node_names.assign(part.name for part in (*nodes_of(model), *model.regions))
        classes = class_names.assign(part.name for part in model.classes)
        self._extras = Extras.of(document.replace(model=model), stations=stations, classes=classes)
        self._notes: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self.network = renamed(model, stations, classes)
        self.flow = Flow(self.network)
        self.visitors = self.flow.visitors
        self._routes = self._usable_routes()
        switches = ((route.job_class, route.to_class) for route in self._routes if route.to_class)
        self.chain = chains_of(classes.values(), switches)
        self.members: defaultdict[str, list[JobClass]] = defaultdict(list)
        for job_class in self.network.classes:
            self.members[self.chain[job_class.name]].append(job_class)
        self.leaders = {chain: leader for chain, members in self.members.items() if (leader := _leader(members))}
        """For each closed chain, the class whose reference station counts its cycles."""
        self.branchings = self._branchings()
        self.rows = self._rows()

    def is_closed(self, job_class: str) -> bool:
        return self.chain[job_class] in self.leaders

    def starts(self, chain: str) -> list[Visit]:
        return [(member.start, member.name) for member in self.members[chain] if member.start and member.population]

    def population(self, chain: str) -> int:
        return sum(int(evaluate(member.population or 0)) for member in self.members[chain])

    def original(self, sort: str, name: str) -> str:
        return self._extras.original(sort, name)

    def lose(self, sort: str, name: str, what: str, instead: str) -> None:
        """Record that the tool cannot express something about the node or class with this name in the file."""
        subject, at = self._subject(sort, name)
        lose(LOSS, f"{subject} {what}, which {self.tool} cannot express", at, f"written anyway, {instead}")

    def rewrote(self, sort: str, name: str, how: str) -> None:
        subject, at = self._subject(sort, name)
        note(REWRITTEN, f"{subject} {how}", at)

    def _subject(self, sort: str, name: str) -> tuple[str, Pointer]:
        """A part in words, and its place. The sort "stations" stands for nodes of every sort."""
        original = self.original(sort, name)
        if sort == "classes":
            return f"class '{original}'", (sort, original)
        noun = noun_of(self.flow.nodes[name])
        return f"{noun} '{original}'", (f"{noun}s", original)

    def keep(self, topic: str, part: Station | JobClass, fields: tuple[str, ...], **provided: object) -> None:
        """Have these fields restored on reading, if the part then has the `provided` values."""
        sort = "stations" if isinstance(part, Station) else "classes"
        self.note(f"{sort} {topic}", part.name, restoring_note(part, fields, **provided))

    def note(self, topic: str, name: str, text: str) -> None:
        self._notes[topic][name] = text

    def keep_positions(self) -> None:
        for station in self.network.stations:
            if station.position:
                self.keep("position", station, ("position",))

    def keep_speeds(
        self, station: Station, unit: float, servers: int, speeds: Sequence[float] = (), topic: str = "speeds"
    ) -> None:
        """Keep how a station's speed is shared among servers, on which its utilisation rests.

        The station will be read back with `servers` and `speeds`, and with its times divided by `unit`.
        """
        original = station.replace(speeds=tuple(evaluate(speed) / unit for speed in station.speeds))
        if (original.servers, original.speeds) != (servers, tuple(speeds)):
            self.keep(topic, original, ("servers", "speeds"), servers=servers, speeds=list(speeds))

    def keep_reference(self, chain: str, written: JobClass) -> None:
        """Keep how a chain counts its cycles, given the class that will be read back for its leader."""
        leader = self.leaders[chain]
        wanted = written.replace(reference=leader.reference or leader.start, reference_visits=leader.reference_visits)
        if wanted.reference == written.start:
            wanted = wanted.replace(reference=None)
        if wanted != written:
            fields = ("reference", "reference_visits")
            self.keep("reference", wanted, fields, start=written.start, reference=written.reference)

    def add_caveat(self, caveat: Caveat) -> None:
        self._extras = self._extras.replace(caveats=tuple(dict.fromkeys((*self._extras.caveats, caveat))))

    def extras(self, **changes: object) -> str:
        notes = FrozenDict({topic: FrozenDict(table) for topic, table in self._notes.items()})
        return self._extras.replace(notes=notes, **changes).encode()

    def without_msccc(self, station: Station) -> Station:
        """An MSCCC station as FCFS, which it is if its class limit never binds or if one class visits it."""
        if not discipline_of(station).class_limited:
            return station
        binds = discipline_of(simplest(station, self.flow)).class_limited
        servers = evaluate(station.servers)
        limit = servers if station.class_limit is None else evaluate(station.class_limit)
        plain = station.replace(discipline="fcfs", class_limit=None)
        if binds and len(self.visitors[station.name]) > 1:
            self.lose("stations", station.name, "is MSCCC, with a limit on each class", "it is FCFS")
            return plain
        if not binds:
            how = "is written as FCFS, since its classes never compete under their limit"
            self.rewrote("stations", station.name, how)
            return plain
        if station.speeds or len(station.service) > 1:
            self.lose("stations", station.name, "has servers that its class may not use", "its utilisation is higher")
        else:
            how = f"is written as FCFS with only the {limit:g} of its {servers:g} servers that its class may use"
            self.rewrote("stations", station.name, f"{how}; {self.tool} gives the utilisation of those")
            self.keep(ONE_CLASS, station, ("discipline", "servers", "class_limit"), servers=limit, speeds=[])
        return plain.replace(servers=limit)

    def as_servers(self, station: Station) -> tuple[int, float] | None:
        """The number of servers and the speed of each, if those say all that the station's speeds do."""
        if not station.speeds:
            return int(evaluate(station.servers)), 1.0
        speeds = [evaluate(speed) for speed in station.speeds]
        servers = server_count(speeds)
        unscaled = station.load_dependent or any(t.trace or t.poisson or t.student_t for t in station.service.values())
        if (
            servers
            and (speeds[0] == 1 or not unscaled)
            and (servers == station.servers or self.only_speed_matters(station))
        ):
            return servers, speeds[0]
        return None

    def identical_servers(self, station: Station) -> tuple[int, float]:
        """The number of servers and the speed of each, for a tool that has no other speeds."""
        if (form := self.as_servers(station)) is None:
            self.lose("stations", station.name, "has speeds other than those of identical servers", "its speed is 1")
            return int(evaluate(station.servers)), 1.0
        self.keep_speeds(station, form[1], form[0])
        return form

    def only_speed_matters(self, station: Station) -> bool:
        """Whether the steady state is the same however many servers share the station's total speed."""
        times = [station.service[name] for name in self.visitors[station.name]]
        return discipline_of(station).shares_servers or (len(times) < 2 and one_exponential_rate(times)) or self.is_bcmp

    @cached_property
    def is_bcmp(self) -> bool:
        return not any(obstacles(self.flow))

    def _usable_routes(self) -> list[Route]:
        """The routes that jobs take, or would take if an empty closed class had some or a dead mode fired."""
        routes = self.flow.routes
        starts = [start_of(job_class) for job_class in self.network.classes if job_class.start]
        modes = (mode for transition in self.network.transitions for mode in transition.modes)
        starts += [(arc.node, arc.job_class) for mode in modes for arc in mode.outputs]
        visits = reachable(
            [*self.flow.successors, *starts], lambda at: filter(None, map(target_of, routes.get(at, ())))
        )
        return [route for visit in visits for route in routes.get(visit, ())]

    def _branchings(self) -> dict[Visit, Branching]:
        """The visits that jobs leave by a fork, a rule or the load. A route of probability 0 may begin a range."""
        listed: defaultdict[Visit, list[Route]] = defaultdict(list)
        for route in self.network.routes:
            listed[route.source, route.job_class].append(route)
        found = {}
        for visit, routes in listed.items():
            node, usable = self.flow.nodes[visit[0]], self.flow.routes.get(visit, [])
            if visit not in self.flow.successors or isinstance(node, JobPlace | JobTransition):
                continue
            if isinstance(node, Fork):
                found[visit] = Branching(usable, subset=node.subsets.get(visit[1]))
            elif visit[1] in node.routing and len(usable) > 1:
                found[visit] = Branching(usable, node.routing[visit[1]])
            elif any(route.min_jobs != 1 for route in routes):
                found[visit] = Branching(routes)
        return found

    def row_of(self, routes: Iterable[Route], leaves: bool = True) -> Row:
        """Routes as probabilities. If jobs may leave, the remaining probability goes to the outside."""
        row: Row = {}
        for route in routes:
            if route.target is not None:
                _increase(row, route.target, route.to_class or route.job_class, evaluate(route.probability))
        if leaves and (rest := 1 - math.fsum(row.values())) > NOISE:
            row[OUTSIDE] = rest
        return row

    def _rows(self) -> Rows:
        flow, arriving = self.flow, Row()
        for arrival in flow.arrivals:
            if arrival.port is not None:
                self.lose("stations", arrival.station, f"takes jobs from the port '{arrival.port}'", "none arrive")
            elif arrival.rate != 0 and self.is_closed(arrival.job_class):
                self.lose("classes", arrival.job_class, "has both a population and arrivals", "none arrive")
            elif arrival.rate is not None:
                _increase(arriving, arrival.station, arrival.job_class, evaluate(arrival.rate))
        routes: dict[Visit, list[Route]] = {
            (part.name, name): [] for part in self.network.stations for name in part.service
        }
        routes |= {visit: [] for visit in flow.successors if flow.is_routed(visit)}
        for route in self._routes:
            if route.port is not None:
                self.lose("stations", route.source, f"sends jobs to the port '{route.port}'", "they leave")
            elif flow.serves((route.source, route.job_class)):
                routes.setdefault((route.source, route.job_class), []).append(route)
        rows = {
            visit: self.row_of(
                listed, visit in flow.successors and flow.is_routed(visit) and not flow.chain_of[visit].closed
            )
            for visit, listed in routes.items()
            if visit not in self.branchings and not isinstance(flow.nodes[visit[0]], Fork | JobPlace)
        }
        return rows | {OUTSIDE: arriving}


def _increase(row: Row, station: str, job_class: str, amount: float) -> None:
    if amount:
        row[station, job_class] = row.get((station, job_class), 0.0) + amount


def _leader(members: list[JobClass]) -> JobClass | None:
    closed = [member for member in members if member.population is not None]
    return min(closed, key=lambda member: (member.reference is None, not member.population), default=None)
