"""Reading LINE's JSON as a node graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from math import inf

from pfx.ir.base import Measure
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr
from pfx.ir.network import Fork, NetworkNode, QueueingNetwork, Route, RoutingRule, RuleName, Service
from pfx.toolkit import MARK, Extras, ReadOptions, Source, Visit
from pfx_converters.line.distributions import read_time
from pfx_converters.line.parts import read_join, read_place, read_region, read_transition
from pfx_converters.line.stations import StationReader
from pfx_converters.line.values import Json
from pfx_converters.queueing.collapse import collapse
from pfx_converters.queueing.extras import ROUTERS, restored_document
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import Branching, GraphClass, GraphNode, NodeGraph, NodeKind, Queueing
from pfx_converters.queueing.reading import IGNORED, TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.times import TimeReader

_KINDS: dict[str, NodeKind] = {
    "Source": "source",
    "Sink": "sink",
    "Queue": "station",
    "Delay": "station",
    "Router": "relay",
    "Logger": "relay",
    "ClassSwitch": "relay",
    "Fork": "fork",
    "Join": "join",
    "Place": "place",
    "Transition": "transition",
}
_MODEL_KEYS = (
    *("type", "name", "nodes", "classes", "routing", "routingStrategies", "routingParams", "routingWeights"),
    *("finiteCapacityRegions", "rewards", "format", "version", "$schema"),
)
_CLASS_KEYS = ("name", "type", "population", "refNode", "priority", "deadline", "isReferenceClass")
_NODE_KEYS = (
    *("name", "type", "service", "scheduling", "servers", "buffer", "classCap", "dropRule", "loadDependence"),
    *("schedParams", "balking", "patience", "retrial", "tasksPerLink", "forkNode", "joinOf", "joinStrategy"),
    *("joinQuorum", "modes", "classSwitchMatrix", "csMatrix", "fileName", "initialState", "stateSpace", "statePrior"),
)
RULES: dict[str, RuleName] = {
    "RROBIN": "round_robin",
    "WRROBIN": "round_robin",
    "JSQ": "shortest_queue",
    "SQ": "power_of_k",
}


def read(source: Source, options: ReadOptions) -> Document:
    reading = Reading(source)
    root = Json(source.json, (), reading)
    try:
        model = root["model"] if "model" in root.members() else root
        if (sort := model["type"].text()) != "Network":
            raise reading.refuse(f"this LINE model is a '{sort}', not a queueing network", model["type"].at)
        if (version := str(root["version"].value or 1)).partition(".")[0] != "1":
            raise reading.refuse(f"the file has version {version} of LINE's format", root["version"].at)
        name, comment = model["name"].text(), root["comment"].text()
        graph = _Graph(model)
    except Skip:
        reading.raise_or_report()
        raise
    extras = Extras.decode(comment, source.locate(root["comment"].at)) if MARK in comment else Extras()
    graph.kept_routers = extras.notes.get(ROUTERS, {})
    network, spots = collapse(graph)
    with suppress(Skip):
        network = network.replace(measures=_rewards(model["rewards"], network))
    return restored_document(reading, network, spots, extras.replace(name=name or None))


def _rewards(rewards: Json, network: QueueingNetwork) -> tuple[Measure, ...]:
    served = {station.name: station.service for station in network.stations}
    measures = []
    for reward in rewards.items():
        name, node, job_class = (reward[key].text() for key in ("name", "node", "class"))
        if name and reward["type"].value == "QLen" and node in served and (not job_class or job_class in served[node]):
            measures.append(Measure(name=name, value=Count(f"{node}.{job_class}" if job_class else node)))
        else:
            rewards.reading.warn(
                IGNORED, f"reward '{name}' is not a station's queue length, and is left out", reward.at
            )
    return tuple(measures)


class _Graph(NodeGraph):
    def __init__(self, model: Json) -> None:
        super().__init__(model.reading)
        self.model = model
        self.specs: dict[str, Json] = {}
        self.looping: set[str] = set()
        self.matrix: defaultdict[Visit, Row] = defaultdict(dict)
        self.row_spots: dict[Visit, Json] = {}
        model.refuse_other_keys(_MODEL_KEYS, "the model")
        for key, step in (("nodes", self._node), ("classes", self._class)):
            if not model[key].items():
                self.reading.error(MISSING, f"the model has no {key}", model.at)
            for spec in model[key].items():
                with suppress(Skip):
                    step(spec)
        for name, spec in self.specs.items():
            for job_class, time in self._service(name).items():
                with suppress(Skip):
                    self.reading.known(job_class, "class", self.classes, time.at)
            if (
                self.nodes[name].kind != "place"
                and not self.start_differs
                and (spec["initialState"].value or spec["statePrior"].value)
            ):
                self.start_differs = True
                self.reading.note(IGNORED, "the saved initial state is left out; jobs begin at their refNode", spec.at)
        with suppress(Skip):
            self._routing(model["routing"])
        with suppress(Skip):
            self._marking()
        for spec in model["finiteCapacityRegions"].items():
            with suppress(Skip):
                if region := read_region(self, spec):
                    self.regions.append((region, spec.at))
        least_urgent = max((job_class.priority for job_class in self.classes.values()), default=0)
        for ranked in self.classes.values():
            ranked.priority = least_urgent - ranked.priority  # in LINE, 0 is the most urgent

    def _marking(self) -> None:
        """The places' initial states, where they give a class any tokens, stand for its population."""
        tokens: defaultdict[str, dict[str, Expr]] = defaultdict(dict)
        for name, node in self.nodes.items():
            state = self.specs[name]["initialState"]
            for job_class, given in zip(self.classes, state.values() if node.kind == "place" else (), strict=False):
                if count := self.reading.count(given, f"the tokens in '{name}'", state.at):
                    tokens[job_class][name] = count
        for name, starts in tokens.items():
            self.classes[name].starts = starts

    def _service(self, node: str) -> dict[str, Json]:
        with suppress(Skip):
            return self.specs[node]["service"].members()
        return {}

    def _node(self, spec: Json) -> None:
        sort = spec["type"].text()
        name = self.reading.new_name(spec["name"].value, "node", self.nodes, spec.at)
        self.nodes[name], self.specs[name] = GraphNode(name, _KINDS.get(sort, "relay"), spec.at), spec
        if sort in ("Transition", "Source"):
            # These act with no job reaching them.
            self.check_supported(self.nodes[name], ())

    def _class(self, spec: Json) -> None:
        reading, sort = self.reading, spec["type"].text()
        name = reading.new_name(spec["name"].value, "class", self.classes, spec.at)
        job_class = self.classes[name] = GraphClass(name, spec.at)
        if sort not in ("Open", "Closed", "SelfLooping"):
            signal = f"a {spec['signalType'].text('negative')} signal" if sort == "Signal" else f"of the type '{sort}'"
            raise reading.refuse(f"class '{name}' is {signal}", spec.at)
        spec.refuse_other_keys(_CLASS_KEYS, f"class '{name}'")
        if sort != "Open":
            job_class.population = 0
            jobs, reference = spec["population"], spec["refNode"]
            job_class.population = reading.count(jobs.value, f"the population of class '{name}'", jobs.at)
            if reference.value is None:
                raise reading.error(MISSING, f"closed class '{name}' has no 'refNode'", spec.at)
            job_class.reference = reading.known(reference.text(), "node", self.nodes, reference.at)
            job_class.starts = {job_class.reference: job_class.population} if job_class.population else {}
        if sort == "SelfLooping":
            self.looping.add(name)
        job_class.priority = reading.number(spec["priority"].value or 0, f"the priority of '{name}'", spec.at, -inf)

    def _routing(self, routing: Json) -> None:
        if routing.value is not None and (sort := routing["type"].text()) != "matrix":
            raise self.reading.refuse(f"the routing has the type '{sort}'", routing.at, 'write "type": "matrix"')
        for pair, table in routing["matrix"].members().items():
            with suppress(Skip):
                if pair.count(",") != 1:
                    raise self.reading.error(BAD_VALUE, f"'{pair}' is not two classes with a comma between", table.at)
                old, new = (self.reading.known(name, "class", self.classes, table.at) for name in pair.split(","))
                for source, row in table.members().items():
                    with suppress(Skip):
                        self._matrix_row(self.reading.known(source, "node", self.nodes, row.at), old, new, row)

    def _matrix_row(self, source: str, old: str, new: str, row: Json) -> None:
        if self.nodes[source].kind == "sink":
            return  # LINE closes open chains by a route from the sink to the source
        self.row_spots.setdefault((source, old), row)
        for name, cell in row.members().items():
            with suppress(Skip):
                if share := self.reading.number(cell.value, f"a routing probability at '{source}'", cell.at):
                    target = self.reading.known(name, "node", self.nodes, cell.at)
                    self.matrix[source, old][target, new] = share
                    self.nodes[source].links[target] = None

    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        return [name for name in self._service(node.name) if name in self.classes]

    def time(self, node: GraphNode, job_class: str) -> Service | None:
        spec = self.specs[node.name]["service"][job_class]
        return read_time(spec, TimeReader(self.reading, self.describe_time(node, job_class), spec.at))

    def check_supported(self, node: GraphNode, visitors: Collection[str]) -> None:
        spec = self.specs[node.name]
        if (sort := spec["type"].text()) in _KINDS:
            spec.refuse_other_keys(_NODE_KEYS, f"node '{node.name}'")
        else:
            self.reading.refuse(f"node '{node.name}' is a {sort or 'node with no type'}", node.at)

    def switch(self, node: GraphNode, job_class: str) -> dict[str, float]:
        spec = self.specs[node.name]
        if spec["type"].text() not in _KINDS or node.kind == "sink":
            raise Skip
        if spec["type"].value != "ClassSwitch" or not (spec["classSwitchMatrix"].value or spec["csMatrix"].value):
            return {job_class: 1}
        if any(new != job_class for _, new in self.matrix.get((node.name, job_class), ())):
            message = f"the routes from '{node.name}' change class themselves, so its own matrix is left out"
            self.reading.warn(TOOL_DIFFERS, message, node.at, "key those routes by the class after the switch")
            return {job_class: 1}
        if spec["classSwitchMatrix"].value:
            cells = spec["classSwitchMatrix"][job_class].members()
        else:
            rows = dict(zip(self.classes, spec["csMatrix"].items(), strict=False))
            cells = dict(zip(self.classes, rows[job_class].items(), strict=False)) if job_class in rows else {}
        what = f"a switching probability of class '{job_class}' at '{node.name}'"
        row: Row = {
            ("", self.reading.known(name, "class", self.classes, cell.at)): self.reading.number(
                cell.value, what, cell.at
            )
            for name, cell in cells.items()
        }
        return {name: share for (_, name), share in self.normalised(row, node, job_class, node.at).items()}

    def route(self, node: GraphNode, job_class: str) -> Row:
        state = node.name, job_class
        if job_class in self.looping:
            return {state: 1}
        sort = self._strategy(node, job_class)
        if sort not in ("PROB", "RAND", "DISABLED", *RULES) and len(node.links) > 1:
            # The matrix looks probabilistic even so.
            what = f"node '{node.name}' routes class '{job_class}' by {sort}"
            raise self.reading.refuse(what, self.model["routingStrategies"][node.name][job_class].at)
        row = self.matrix.get(state) or ({} if sort in ("PROB", "DISABLED") else self.equal_shares(node, job_class))
        return self.normalised(row, node, job_class, self.row_spots[state].at if state in self.row_spots else node.at)

    def _strategy(self, node: GraphNode, job_class: str) -> str:
        if self.model["routingWeights"][node.name][job_class].value:
            return "WRROBIN"
        return self.model["routingStrategies"][node.name][job_class].text("PROB")

    def branching(self, node: GraphNode, job_class: str) -> Branching | None:
        """LINE takes a node's targets in the order of the nodes."""
        sort, spec = self._strategy(node, job_class), self.specs[node.name]
        if node.kind != "fork" and (sort not in RULES or job_class in self.looping):
            return None
        order = {name: i for i, name in enumerate(self.nodes)}
        row = self.matrix.get((node.name, job_class)) or self.equal_shares(node, job_class)
        routes = [
            Route(source=node.name, job_class=job_class, target=target, to_class=None if new == job_class else new)
            for target, new in sorted(row, key=lambda visit: order[visit[0]])
        ]
        if node.kind == "fork":
            tasks = self.reading.count(spec["tasksPerLink"].value or 1, f"the tasks of '{node.name}'", spec.at, 1)
            return Branching([route.replace(tasks=tasks) for route in routes])
        if (weights := self.model["routingWeights"][node.name][job_class]).value:
            what = f"a routing weight at '{node.name}'"
            given = [self.reading.whole(weights[route.target or ""].value or 0, what, weights.at) for route in routes]
            routes = [route.replace(weight=weight) for route, weight in zip(routes, given, strict=True) if weight]
        if len(row) < 2:
            return None
        if spec["type"].value == "ClassSwitch":
            raise self.reading.refuse(
                f"the class switch '{node.name}' routes by {sort}", spec.at, "add a Router after it"
            )
        if sort != "SQ":
            return Branching(routes, RoutingRule(rule=RULES[sort]))
        sampled = self.model["routingParams"][node.name][job_class]["d"]
        k = self.reading.whole(sampled.value or 2, f"the number of queues that '{node.name}' compares", sampled.at, 1)
        return Branching(routes, RoutingRule(rule=RULES[sort], k=min(k, len(routes))))

    def part(self, node: GraphNode, visitors: Collection[str]) -> NetworkNode:
        spec = self.specs[node.name]
        match node.kind:
            case "join":
                return read_join(node, spec, visitors)
            case "place":
                return read_place(node, spec)
            case "transition":
                return read_transition(self, node, spec)
            case "fork":
                return Fork(name=node.name)
        return super().part(node, visitors)

    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        return StationReader(self, node, self.specs, visitors).queueing()
