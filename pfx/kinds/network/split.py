"""A queueing network as a composition of its stations."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.base import Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.composition import Component, Composition, Connection
from pfx.ir.expr import Count, Expr, add, apply
from pfx.ir.feature_names import RELEASED
from pfx.ir.features import require
from pfx.ir.names import NameSpace
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Station
from pfx.kinds.common.measures import carry, named_measures
from pfx.kinds.network.counts import busy_shares
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit, key_of, ports_of
from pfx.kinds.network.form import separate_queues, simplest, station_obstacles
from pfx.kinds.network.journeys import system_times
from pfx.kinds.network.to_net.choice import checked_flow


@in_bulk()
def split_network(network: QueueingNetwork, *, carry_defaults: bool = True) -> Composition:
    """A one-station network for each station that jobs reach, with the routes as connections. Linear in the routes.

    A component keeps its station's Poisson arrivals and initial jobs. Each class has a passive port if jobs are routed
    to it, and one active port for all its completions; a station that feeds itself is connected to itself. A class
    that uses one of the network's own route ports has those as well.

    Without `carry_defaults` only the named measures are carried, which is much quicker; the components then report
    their own keys, and `original_keys` gives the network's key for each.
    """
    require(network, RELEASED, "the splitting of a network into its stations")
    split = _Split(network)
    components = tuple(split.components())
    connections = tuple(split.connections())
    if not carry_defaults:
        measures = named_measures(network, *split.terms()) if network.measures else ()
    else:
        quantities, labels = split.terms()
        measures = carry(
            network, quantities, labels, list(split.ratios(quantities, labels)), (), system_times(split.flow)
        )
    return Composition(
        components=components,
        connections=connections,
        measures=measures,
        default_measures=network.default_measures and not carry_defaults,
        caveats=network.caveats,
    )


def original_keys(composition: Composition) -> dict[str, str]:
    """For the key of each station, and of each class there, in a split network: its key in the network."""
    keys = {}
    for component in composition.components:
        if isinstance(component.model, QueueingNetwork):
            station = component.model.stations[0]
            for key in (station.name, *(key_of((station.name, name)) for name in station.service)):
                keys[f"{component.name}.{key}"] = key
    return keys


def _without_dots(name: str) -> str:
    return name.replace(".", "_")


class _Split:
    def __init__(self, network: QueueingNetwork) -> None:
        self.network = network
        self.flow: Flow = checked_flow(network)
        visited = [name for name, visitors in self.flow.visitors.items() if visitors]
        self.names = NameSpace(_without_dots).assign(visited or [network.stations[0].name])
        ports = NameSpace(_without_dots, reserved=[*self.flow.stations, *ports_of(network)])
        self.entrance = {c.name: ports.fresh(f"arrive_{c.name}") for c in network.classes}
        self.exit = {c.name: ports.fresh(f"depart_{c.name}") for c in network.classes}
        self.outcomes = {visit: self.flow.outcomes(visit) for visit in self.flow.successors}
        self.plain = {c.name: JobClass(name=c.name) for c in network.classes}
        self.starters = {(c.start, c.name): c.replace(reference=None, reference_visits=1) for c in self.flow.starters}

    def _inner_share(self, visit: Visit) -> Expr:
        """The share of a visit's completions that do not go out through one of the network's own ports."""
        outcomes = self.outcomes[visit]
        if not any(outcome.port for outcome in outcomes):
            return 1
        return add(outcome.probability for outcome in outcomes if not outcome.port)

    def components(self) -> Iterator[Component]:
        for name, component in self.names.items():
            station, visitors = simplest(self.flow.stations[name], self.flow), self.flow.visitors[name]
            if len(visitors) < len(station.service):
                station = station.replace(service=type(station.service)({c: station.service[c] for c in visitors}))
            yield Component(name=component, model=self._piece(station, visitors))

    def _piece(self, station: Station, visitors: list[str]) -> QueueingNetwork:
        name = station.name
        arrivals: list[Arrival] = []
        routes = []
        for job_class in visitors:
            visit = (name, job_class)
            arrivals += self.flow.entering.get(visit, ())
            if self.flow.predecessors[visit]:
                arrivals.append(Arrival(station=name, job_class=job_class, port=self.entrance[job_class]))
            exits = [(outcome.port, outcome.probability) for outcome in self.outcomes[visit] if outcome.port]
            for port, share in [*exits, (self.exit[job_class], self._inner_share(visit))]:
                if share != 0:
                    routes.append(Route(source=name, job_class=job_class, port=port, probability=share))
        classes = tuple(self.starters.get((name, job_class)) or self.plain[job_class] for job_class in visitors)
        return QueueingNetwork(classes=classes, stations=(station,), arrivals=tuple(arrivals), routes=tuple(routes))

    def connections(self) -> Iterator[Connection]:
        for name, component in self.names.items():
            for job_class in self.flow.visitors[name]:
                source, share = f"{component}.{self.exit[job_class]}", self._inner_share((name, job_class))
                for probability, target, _ in self.outcomes[name, job_class]:
                    if target:
                        yield Connection(
                            source=source,
                            target=f"{self.names[target[0]]}.{self.entrance[target[1]]}",
                            probability=probability if share == 1 else apply("/", probability, share),
                        )

    def terms(self) -> tuple[dict[str, Expr], dict[str, tuple[str, ...]]]:
        """The composition's expression for each of the network's keys, and its labels for each throughput."""
        quantities: dict[str, Expr] = {}
        labels: dict[str, tuple[str, ...]] = {}
        for name, station in self.flow.stations.items():
            keys = [(key_of((name, c)), (name, c) in self.outcomes) for c in station.service]
            for key, visited in [(name, bool(self.flow.visitors[name])), *keys]:
                labels[key] = (f"{self.names[name]}.{key}",) if visited else ()
                quantities[key] = Count(labels[key][0]) if visited else 0
        owners: dict[str, list[str]] = {port: [] for port in ports_of(self.network)}
        used = [(arrival.station, arrival.port) for arrival in self.flow.arrivals]
        used += [
            (visit[0], outcome.port) for visit, found in self.outcomes.items() for outcome in found if outcome.port
        ]
        for name, port in dict.fromkeys(used):
            if port:
                owners[port].append(f"{self.names[name]}.{port}")
        return quantities, labels | {port: tuple(found) for port, found in owners.items()}

    def ratios(self, quantities: dict[str, Expr], labels: dict[str, tuple[str, ...]]) -> Iterator[Measure]:
        """Utilisations and response times. A class's utilisation is left out where the counts do not determine it."""
        for name, given in self.flow.stations.items():
            station, visitors = simplest(given, self.flow), self.flow.visitors[name]
            jobs = {job_class: quantities[key_of((name, job_class))] for job_class in visitors}
            whole, shares = busy_shares(station, quantities[name], jobs)
            known = len(visitors) == 1 or self._shared_evenly(station)
            yield Measure(name=name, kind="utilisation", value=whole)
            for job_class in given.service:
                if known or job_class not in shares:
                    yield Measure(name=key_of((name, job_class)), kind="utilisation", value=shares.get(job_class, 0))
        for key, value in quantities.items():
            if labels[key]:
                yield Measure(name=key, kind="response_time", value=value, labels=labels[key])

    def _shared_evenly(self, station: Station) -> bool:
        if discipline_of(station).class_limited:
            return separate_queues(station, self.flow)
        return not any(station_obstacles(station.replace(capacity=None), self.flow))
