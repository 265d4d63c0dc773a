"""A queueing network as a GSPN: a subnet for each station, joined by the routes (after Balsamo and Marin)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pfx.ir.base import Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.expr import Expr, add, apply
from pfx.ir.net import Gspn
from pfx.ir.network import Arrival, QueueingNetwork
from pfx.kinds.common.measures import carry
from pfx.kinds.network.flow import Visit, key_of, ports_of, start_of
from pfx.kinds.network.routing import Outcome
from pfx.kinds.network.to_net.choice import SubnetChoice, checked_flow
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.subnet import ADMISSIONS, DOORS, RETURNS, ROUTING, SOURCES, Ending, immediate

_OUTPUT = RETURNS - 2
_MOST_SPLIT_ENDINGS = 4


@in_bulk()
def network_to_net(
    network: QueueingNetwork, *, keep_order: bool = False, most_orders: float = math.inf, counted: Iterable[str] = ()
) -> Gspn:
    """The net of a valid network, with its measures. Size and time are linear in the phases and the routes.

    A port becomes the label of transitions; an arrival port's is passive and always enabled. Where random order would
    change the steady state, or with `keep_order` wherever order shows at all, a station that holds boundedly many jobs
    keeps their order, unless they could stand in more than `most_orders` orders. Otherwise the net has a caveat, and if
    that is "approximate" the loss is reported too. `counted` are keys whose whole distribution a caller will need.
    """
    return _Translation(network, keep_order, most_orders, counted).net()


class _Translation:
    def __init__(self, network: QueueingNetwork, keep_order: bool, most_orders: float, counted: Iterable[str]) -> None:
        self.network, self.flow = network, checked_flow(network)
        self.ports: dict[str, bool] = dict.fromkeys(ports_of(network), False)
        keys = [key_of((station.name, name)) for station in network.stations for name in station.service]
        self.draft = NetDraft([*self.flow.stations, *keys, *self.ports, *(m.name for m in network.measures)])
        self.choice = SubnetChoice(self.flow, self.draft, keep_order, most_orders, counted)
        self.subnets = {name: self.choice.subnet(name) for name in self.choice.stations}
        self.rooms: dict[str, list[str]] = {}
        self.doors: dict[Visit, str] = {}
        self.completions: dict[Visit, list[str]] = {}

    def net(self) -> Gspn:
        for name, subnet in self.subnets.items():
            subnet.build()
            capacity = subnet.station.capacity
            self.rooms[name] = [] if capacity is None else [subnet.place(None, "room", DOORS, capacity)]
        self._populate()
        for arrival in self.flow.arrivals:
            self._source(arrival)
        for name, subnet in self.subnets.items():
            for job_class in subnet.classes:
                self._depart((name, job_class))
        self._dead_ports()
        places, transitions = self.draft.finished(self.flow.stations)
        caveats = (*self.network.caveats, *self.choice.caveats())
        return Gspn(
            places=places, transitions=transitions, measures=self._measures(), default_measures=False, caveats=caveats
        )

    def _populate(self) -> None:
        for starter in self.flow.starters:
            station, name = start_of(starter)
            jobs = starter.population or 0
            for place in self.subnets[station].entrance[name]:
                self.draft.mark(place, add([self.draft.tokens(place), jobs]))
            for room in self.rooms[station]:
                self.draft.mark(room, apply("-", self.draft.tokens(room), jobs))

    def _source(self, arrival: Arrival) -> None:
        subnet, name = self.subnets[arrival.station], arrival.job_class
        if arrival.port is None:
            room, entrance = self.rooms[arrival.station], list(subnet.entrance[name])
            subnet.move(subnet.name(name, "arrival"), SOURCES, room, entrance, {"rate": arrival.rate})
        else:
            fields = {"timing": "passive", "label": arrival.port}
            subnet.move(subnet.name(name, arrival.port), SOURCES, [], self._way_in((arrival.station, name)), fields)
            self.ports[arrival.port] = True

    def _way_in(self, visit: Visit, source: str | None = None) -> list[str]:
        """Where a job from the station `source` is put. It waits at a door to look for room, or to return last."""
        station, name = visit
        subnet, room = self.subnets[station], self.rooms[station]
        if not room and not (source == station and subnet.chooses):
            return list(subnet.entrance[name])
        if visit not in self.doors:
            door = self.doors[visit] = subnet.place(name, "door", DOORS)
            entrance = list(subnet.entrance[name])
            subnet.move(subnet.name(name, "admit"), ADMISSIONS, [door, *room], entrance, immediate(ROUTING))
            if room:
                subnet.move(subnet.name(name, "lost"), ADMISSIONS, [door], [], immediate(ROUTING), tuple(room))
        return [self.doors[visit]]

    def _depart(self, visit: Visit) -> None:
        """A transition for each way to finish and each route, or an output place between them if those are many."""
        station, name = visit
        subnet, outcomes = self.subnets[station], self.flow.outcomes(visit)
        endings = [replace(e, releases=(*e.releases, *self.rooms[station])) for e in subnet.endings[name]]
        if min(len(endings), len(outcomes)) <= _MOST_SPLIT_ENDINGS:
            self.completions[visit] = [self._route(visit, e, outcome) for e in endings for outcome in outcomes]
            return
        output = subnet.place(name, "out", _OUTPUT)
        self.completions[visit] = [
            subnet.move(subnet.name(name, "finish"), e.column, [e.place], [output, *e.releases], e.fields(1))
            for e in endings
        ]
        for outcome in outcomes:
            self._route(visit, Ending(output, _OUTPUT), outcome)

    def _route(self, visit: Visit, ending: Ending, outcome: Outcome) -> str:
        subnet = self.subnets[visit[0]]
        fields: dict[str, Any] = ending.fields(outcome.probability)
        outputs, role = list(ending.releases), outcome.port or "leave"
        if outcome.target:
            outputs += self._way_in(outcome.target, visit[0])
            role = f"to_{outcome.target[0]}" + ("" if outcome.target[1] == visit[1] else f"_as_{outcome.target[1]}")
        if outcome.port:
            fields["label"], self.ports[outcome.port] = outcome.port, True
        return subnet.move(subnet.name(visit[1], role), _OUTPUT + 1, [ending.place], outputs, fields)

    def _dead_ports(self) -> None:
        """A port that no job reaches must still be a label, and a net needs a place even if no job ever moves."""
        unused = [port for port, used in self.ports.items() if not used]
        if unused or not self.subnets:
            station = self.network.stations[0].name
            never = self.draft.place("never", (station, _OUTPUT))
            for port in unused:
                self.draft.transition(f"never_{port}", (station, _OUTPUT + 1), [never], [], {"rate": 1, "label": port})

    def _measures(self) -> tuple[Measure, ...]:
        quantities: dict[str, Expr] = {}
        labels: dict[str, list[str]] = {}
        for name, station in self.flow.stations.items():
            subnet = self.subnets.get(name)
            quantities[name], labels[name] = subnet.total if subnet else 0, []
            for job_class in station.service:
                key = key_of((name, job_class))
                quantities[key] = subnet.jobs.get(job_class, 0) if subnet else 0
                labels[key] = self.completions.get((name, job_class), [])
                labels[name] += labels[key]
        labels.update({port: [port] for port in self.ports})
        times = [
            Measure(name=key, kind="response_time", value=value, labels=tuple(labels[key]))
            for key, value in quantities.items()
            if labels[key]
        ]
        averaged = {key_of((name, c)) for name, s in self.subnets.items() if s.mean_only for c in s.classes}
        return carry(self.network, quantities, labels, [*self._utilisations(), *times], averaged)

    def _utilisations(self) -> Iterator[Measure]:
        for name, station in self.flow.stations.items():
            whole, parts = self.subnets[name].utilisations() if name in self.subnets else (0, {})
            yield Measure(name=name, kind="utilisation", value=whole)
            for job_class in station.service:
                yield Measure(name=key_of((name, job_class)), kind="utilisation", value=parts.get(job_class, 0))
