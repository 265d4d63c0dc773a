"""A network as JSIM and LINE draw it: stations among sources, sinks and nodes that take no time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum
from typing import TYPE_CHECKING, Literal

from pfx.ir.base import Caveat, Point
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.expr import Expr
from pfx.ir.network import (
    Balking,
    DisciplineName,
    LoadDependentService,
    NetworkNode,
    Region,
    Route,
    RoutingRule,
    Service,
    Subset,
    WhenFull,
)
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.reading import Reading
from pfx_converters.queueing.times import SUM_NOISE

if TYPE_CHECKING:
    from pfx.toolkit import Spot

START_DIFFERS = Caveat(kind="stationary_only", reason="the jobs do not begin where the original model puts them")

NodeKind = Literal["source", "sink", "station", "relay", "fork", "join", "place", "transition"]


@dataclass
class GraphNode:
    """A relay takes no time. A node that pfx refuses is a relay too, so that the nodes behind it are still judged."""

    name: str
    kind: NodeKind
    at: Spot
    links: dict[str, None] = field(default_factory=dict)
    position: Point | None = None


@dataclass
class GraphClass:
    """`population` is None for an open class. `starts` has the jobs that begin at each node."""

    name: str
    at: Spot
    population: Expr | None = None
    reference: str | None = None
    starts: dict[str, Expr] = field(default_factory=dict)
    priority: float = 0


@dataclass
class Queueing:
    """How a station treats the classes that visit it: those fields of a `Station`."""

    discipline: DisciplineName
    servers: Expr = 1
    capacity: Expr | None = None
    speeds: tuple[float, ...] = ()
    priority: Literal["non_preemptive", "preemptive"] | None = None
    weights: dict[str, Expr] = field(default_factory=dict)
    when_full: dict[str, WhenFull] = field(default_factory=dict)
    retrial: dict[str, Service] = field(default_factory=dict)
    balking: dict[str, Balking] = field(default_factory=dict)
    patience: dict[str, Service] = field(default_factory=dict)
    load_dependent: dict[str, LoadDependentService] = field(default_factory=dict)

    def share_by(self, weights: Mapping[str, Expr]) -> None:
        """Give DPS or GPS its visitors' weights. With one visitor, or DPS with equal weights, it is plain sharing."""
        if len(weights) < 2 or (self.discipline == "dps" and len(set(weights.values())) < 2):
            self.discipline = "ps"
        else:
            self.weights = {name: weight for name, weight in weights.items() if weight != 1}


@dataclass
class Branching:
    """The routes of one class from a fork, or from a node whose choice is not by fixed probabilities."""

    routes: list[Route]
    rule: RoutingRule | None = None
    subset: Subset | None = None


class NodeGraph(ABC):
    """A file's nodes and classes. The methods read the rest on demand, so that only what jobs reach is judged.

    Each method records the faults that it meets, and raises `Skip` if it has nothing to return.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.nodes: dict[str, GraphNode] = {}
        self.classes: dict[str, GraphClass] = {}
        self.regions: list[tuple[Region, Spot]] = []
        self.kept_routers: Collection[str] = ()
        self.start_differs = False
        """Whether the file begins with jobs that the network will not begin with."""

    @abstractmethod
    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        """The classes that a source or station has an entry for."""

    @abstractmethod
    def time(self, node: GraphNode, job_class: str) -> Service | None:
        """The service time at a station, or the time between arrivals at a source. None if the class is disabled."""

    def unserved(self, node: GraphNode, job_class: str) -> Service:
        """The time of a class that reaches a station at which it is disabled."""
        message = f"class '{job_class}' reaches station '{node.name}', which does not serve it"
        raise self.reading.error(MISSING, message, node.at, "give it a service time there")

    def switch(self, node: GraphNode, job_class: str) -> dict[str, float]:
        """The classes that a job of this class may have when it comes to the node's router."""
        return {job_class: 1}

    @abstractmethod
    def route(self, node: GraphNode, job_class: str) -> Row:
        """Where the node's router sends a job of this class, and in which class. The row sums to 1."""

    @abstractmethod
    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        """How a station serves these classes."""

    def check_supported(self, node: GraphNode, visitors: Collection[str]) -> None:  # noqa: B027
        """Record whatever else about a node of any kind pfx does not support."""

    def branching(self, node: GraphNode, job_class: str) -> Branching | None:
        """The routes of a class, if `route` cannot say them. Their targets are nodes of the graph, sinks included."""
        return None

    def part(self, node: GraphNode, visitors: Collection[str]) -> NetworkNode:
        """A fork, join, place or transition, without its routing and the jobs that begin there."""
        raise self.reading.refuse(f"node '{node.name}' is a {node.kind}", node.at)

    @cached_property
    def conserves_jobs(self) -> bool:
        """Whether only sources make jobs. Ask once all nodes are known."""
        return not any(node.kind in ("fork", "transition") for node in self.nodes.values())

    def moves(self, node: GraphNode, job_class: str) -> Row:
        """Where a job that enters the node goes next: it switches class first, and is routed in the new one."""
        row: Row = {}
        for switched, share in self.switch(node, job_class).items():
            for target, onward in self.route(node, switched).items():
                row[target] = row.get(target, 0) + share * onward
        return row

    def describe_time(self, node: GraphNode, job_class: str) -> str:
        sort = "inter-arrival" if node.kind == "source" else "service"
        return f"the {sort} time of class '{job_class}' at '{node.name}'"

    def equal_shares(self, node: GraphNode, job_class: str) -> Row:
        """Equal shares for a node's links. Both tools keep closed classes away from sinks."""
        closed = self.classes[job_class].population is not None
        targets = [name for name in node.links if not (closed and self.nodes[name].kind == "sink")]
        return {(name, job_class): 1 / len(targets) for name in targets}

    def normalised(self, row: Row, node: GraphNode, job_class: str, at: Spot) -> Row:
        """The row without its zeros and its rounding noise. Any other sum than 1 is a fault."""
        total = fsum(row.values())
        if not total:
            message = f"class '{job_class}' reaches '{node.name}' but has no route from there"
            raise self.reading.error(MISSING, message, at, "route it on, or to a sink if it is open")
        if abs(total - 1) > SUM_NOISE:
            message = f"the routes of class '{job_class}' from '{node.name}' sum to {total:.9g}"
            self.reading.error(BAD_VALUE, message, at, "make them sum to 1; a job leaves only through a sink")
        return {target: share / total for target, share in row.items() if share}

    def priorities_differ(self, visitors: Collection[str]) -> bool:
        return len({self.classes[name].priority for name in visitors}) > 1

    def require_equal_priorities(self, node: GraphNode, visitors: Collection[str], policy: str, at: Spot) -> None:
        if self.priorities_differ(visitors):
            self.reading.refuse(f"station '{node.name}' combines priorities with {policy}", at)
