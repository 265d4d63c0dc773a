"""A network as parts, one for each station, that report what it does."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from pfx.core.distributions import exponential_rate
from pfx.ir.base import Measure
from pfx.ir.expr import Count, Expr, evaluate, substitute
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.base import Part, Split
from pfx.kinds.common.interface import endpoint
from pfx.kinds.common.measures import named_measures, with_defaults
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, key_of, ports_of
from pfx.kinds.network.journeys import system_times
from pfx.kinds.network.split import original_keys, split_network


def station_keys(station: Station) -> tuple[str, ...]:
    return station.name, *(key_of((station.name, job_class)) for job_class in station.service)


def busy_shares(network: QueueingNetwork) -> dict[str, Expr]:
    """The utilisations that the counts of jobs determine."""
    split = split_network(network.replace(measures=(), default_measures=True))
    names = {component.name for component in split.components}
    return {
        measure.name: substitute(measure.value, lambda leaf: Count((endpoint(leaf.name, names) or ("", ""))[1]))
        for measure in split.measures
        if measure.kind == "utilisation" and measure.value is not None
    }


def is_birth_death(network: QueueingNetwork, entered: Collection[str], most_levels: int) -> bool:
    """Whether it is one station and class with exponential service, whose rates repeat within `most_levels`."""
    station, *others = network.stations
    if others or len(station.service) > 1 or station.capacity is not None or discipline_of(station).is_delay:
        return False
    rate = next(map(exponential_rate, station.service.values()), None)
    few = max(evaluate(station.servers), len(station.speeds)) <= most_levels
    fed = any(arrival.port in entered or arrival.rate for arrival in network.arrivals)
    return rate is not None and few and fed and not any(route.target for route in network.routes)


def is_divisible(network: QueueingNetwork) -> bool:
    """A port that leads to several stations must choose among them, which only one block can do."""
    entrances = [arrival.port for arrival in network.arrivals if arrival.port]
    several = len(network.stations) > 1 or any(route.target for route in network.routes)
    return several and len(set(entrances)) == len(entrances)


class Stations:
    """A network split into its stations, whose names get a `prefix`."""

    def __init__(self, network: QueueingNetwork, prefix: str) -> None:
        self.network, self.prefix = network, prefix
        self.split = split_network(network.replace(measures=()), carry_defaults=False)
        homes = {key: prefix + inner for inner, key in original_keys(self.split).items()}
        keys = [key for station in network.stations for key in station_keys(station)]
        self.quantities: Mapping[str, Expr] = {key: Count(homes[key]) if key in homes else 0 for key in keys}
        self.labels: dict[str, list[str]] = {key: [homes[key]] if key in homes else [] for key in keys}
        self.ports: dict[str, list[str]] = {port: [] for port in ports_of(network)}
        for component in self.split.components if self.ports else ():
            assert isinstance(component.model, QueueingNetwork)
            for port in filter(self.ports.__contains__, ports_of(component.model)):
                self.ports[port].append(f"{prefix}{component.name}.{port}")
        self.labels |= self.ports

    def add_to(self, found: Split, shown: bool) -> None:
        prefix, components, connections = self.prefix, self.split.components, self.split.connections
        if prefix:
            components = tuple(component.replace(name=prefix + component.name) for component in components)
            connections = tuple(c.replace(source=prefix + c.source, target=prefix + c.target) for c in connections)
        showing = prefix if shown and self.network.default_measures else None
        found.parts += [Part(component, showing, shows_ports=False) for component in components]
        found.connections += connections
        if shown:
            found.measures += [measure.replace(name=prefix + measure.name) for measure in self._measures()]

    def _measures(self) -> Iterator[Measure]:
        """What no station shows: the zeros where no job goes, the ports, the system times and the named measures."""
        if self.network.default_measures:
            for key in (key for key, value in self.quantities.items() if not isinstance(value, Count)):
                yield Measure(name=key, value=0)
                yield Measure(name=key, kind="throughput")
                yield Measure(name=key, kind="utilisation", value=0)
            for port, owners in self.ports.items():
                yield Measure(name=port, kind="throughput", labels=tuple(owners))
        timed = with_defaults(self.network, system_times(Flow(self.network)))
        yield from named_measures(timed, self.quantities, self.labels)
