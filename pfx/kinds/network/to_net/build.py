"""A queueing network as a GSPN: a subnet for each station, joined by the routes (after Balsamo and Marin)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from pfx.core.distributions import exponential_rate
from pfx.ir.base import Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.expr import Expr, add, apply
from pfx.ir.net import Gspn
from pfx.ir.network import JobPlace, Join, QueueingNetwork
from pfx.kinds.common.measures import carry
from pfx.kinds.network.flow import Flow, Visit, key_of, ports_of, start_of
from pfx.kinds.network.journeys import system_times
from pfx.kinds.network.nodes import classes_at, extra_keys, firing_labels, holder_keys, orbit_key
from pfx.kinds.network.to_net.box import OUTPUT, RETURNS, cannot_keep
from pfx.kinds.network.to_net.choice import SubnetChoice, checked_flow
from pfx.kinds.network.to_net.doors import Doors, Holder
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.forks import Forks
from pfx.kinds.network.to_net.individuals import with_jobs_apart
from pfx.kinds.network.to_net.insensitive import with_means_only
from pfx.kinds.network.to_net.modes import add_modes, add_places
from pfx.kinds.network.to_net.regions import gates_by_node
from pfx.kinds.network.to_net.routes import Way, ways_on
from pfx.kinds.network.to_net.sources import Source
from pfx.kinds.network.to_net.subnet import Ending
from pfx.kinds.network.to_net.wiring import Wiring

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

    A network with features beyond BCMP's is never approximated: what a net cannot keep raises `Inapplicable`.
    """
    return _Translation(with_means_only(network), keep_order, most_orders, counted).net()


class _Translation(Wiring):
    def __init__(self, network: QueueingNetwork, keep_order: bool, most_orders: float, counted: Iterable[str]) -> None:
        apart, self.copies = with_jobs_apart(network)
        self.network, flow = network, checked_flow(apart)
        keys = [*holder_keys(network), *extra_keys(network), *firing_labels(network), *ports_of(network)]
        draft = NetDraft([*keys, *(measure.name for measure in network.measures)])
        self.choice = SubnetChoice(flow, draft, keep_order, most_orders, counted)
        super().__init__(flow, draft, {name: self.choice.subnet(name) for name in self.choice.stations})
        holders = list(self._build_stations())
        self.passing = {
            (router.name, name): self.box(router.name).place(name, "in", OUTPUT)
            for router in network.routers
            for name in flow.visitors[router.name]
        }
        self.entrance.update({visit: (place,) for visit, place in self.passing.items()})
        add_places(self)
        self.forks = Forks(self)
        self.sources = [Source(arrival, i + 1, self) for i, arrival in enumerate(flow.arrivals)]
        self.regions, self.region_of = gates_by_node(self)
        self.doors = Doors(self, [*holders, *(s.holder for s in self.sources if s.holder)], self.forks.permits)

    def _build_stations(self) -> Iterator[Holder]:
        for name, subnet in self.subnets.items():
            if self.choice.is_held(subnet):
                subnet.releasing = subnet.place(None, "releasing", RETURNS)
            subnet.build()
            for job_class in subnet.classes:
                self.entrance[name, job_class] = subnet.entrance[job_class]
                self.inside[name, job_class] = subnet.jobs[job_class]
            if subnet.releasing:
                most = subnet.station.servers if subnet.free else self.flow.most_jobs(name)
                yield Holder(name, subnet.releasing, most, frozenset(self.flow.next_stops(name)))

    def net(self) -> Gspn:
        for gates in self.regions:
            gates.build(self.doors)
        self._populate()
        quantities = self._quantities()
        for source in self.sources:
            name = source.visit[0]
            direct = name in self.subnets and name not in self.region_of and name not in self.doors.guarded
            source.build(quantities, self.doors.room(name) if direct else None)
        for name, subnet in self.subnets.items():
            for job_class in subnet.classes:
                self._depart((name, job_class))
        for visit, place in (self.passing | self.forks.passing).items():
            ending = Ending(place, OUTPUT)
            self.labels[key_of(visit)] = [self._route(visit, ending, way) for way in ways_on(self, visit)]
        self.forks.build()
        add_modes(self)
        self.doors.finish()
        self._dead_ports()
        places, transitions = self.draft.finished(self.flow.nodes)
        caveats, measures = (*self.network.caveats, *self.choice.caveats()), self._measures(quantities)
        return Gspn(places=places, transitions=transitions, measures=measures, default_measures=False, caveats=caveats)

    def _populate(self) -> None:
        """Jobs that begin where their order or their number could matter come in one at a time."""
        for starter in self.flow.starters:
            (name, job_class), jobs = start_of(starter), starter.population or 0
            places, room = list(self.entrance[name, job_class]), self.doors.room(name)
            if self.flow.is_extended and not self._takes_any_start(name):
                onward = self.doors.way_in((name, job_class))
                places, room = (
                    [self.pool(self.box(name), job_class, "initial", onward, self.flow.mixed_start(name))],
                    [],
                )
            for place in places:
                self.draft.mark(place, add([self.draft.tokens(place), jobs]))
            for place in room:
                self.draft.mark(place, apply("-", self.draft.tokens(place), jobs))

    def _takes_any_start(self, name: str) -> bool:
        if self.doors.has_door(name):
            return False
        if subnet := self.subnets.get(name):
            return not (subnet.chooses and self.flow.mixed_start(name)) and not subnet.station.load_dependent
        return isinstance(self.flow.nodes[name], JobPlace)

    def way_in(self, visit: Visit, source: Visit | None = None, branch: int | None = None) -> list[str]:
        sender = source[0] if source else ""
        left, entered = self.region_of.get(sender), self.region_of.get(visit[0])
        vacancy = left.vacancy if left and left is not entered else []
        if entered and entered is not left:
            return [*vacancy, entered.gates[visit]]
        if place := self.forks.task_place(visit, source, branch):
            return [*vacancy, place]
        return [*vacancy, *self.doors.way_in(visit, sender)]

    def way_out(self, name: str) -> list[str]:
        return self.region_of[name].vacancy if name in self.region_of else []

    def _depart(self, visit: Visit) -> None:
        """A transition for each way to finish and each route, or an output place between them if those are many."""
        (name, job_class), key = visit, key_of(visit)
        subnet, ways = self.subnets[name], ways_on(self, visit)
        released = [*self.doors.room(name), *([subnet.releasing] if subnet.releasing else [])]
        endings = [replace(e, releases=(*e.releases, *released)) for e in subnet.endings[job_class]]
        repeats = any(way.outcome.target and self.flow.repeats(way.outcome.target) for way in ways)
        if self.flow.routing(visit).independent and (repeats or min(len(endings), len(ways)) <= _MOST_SPLIT_ENDINGS):
            self.labels[key] = [self._route(visit, ending, way) for ending in endings for way in ways]
            return
        output = subnet.place(job_class, "out", OUTPUT)
        self.labels[key] = [
            subnet.move(subnet.name(job_class, "finish"), e.column, [e.place], [output, *e.releases], e.fields(1))
            for e in endings
        ]
        for way in ways:
            self._route(visit, Ending(output, OUTPUT), way)

    def _route(self, visit: Visit, ending: Ending, way: Way) -> str:
        box, (probability, target, port) = self.box(visit[0]), way.outcome
        guard = self._unless_repeated(visit, target, ending) if target and self.flow.repeats(target) else way.guard
        fields, role = ending.fields(probability, guard), port or "leave"
        if target:
            role = f"to_{target[0]}" + ("" if target[1] == visit[1] else f"_as_{target[1]}")
        if port:
            fields["label"] = port
            self.ports.add(port)
        outputs = [*ending.releases, *way.outputs, *(self.way_in(target, visit) if target else self.way_out(visit[0]))]
        return box.move(box.name(visit[1], role), OUTPUT + 1, [ending.place, *way.inputs], outputs, fields)

    def _unless_repeated(self, visit: Visit, target: Visit, ending: Ending) -> Expr:
        """An exponential service that would be repeated is one that does not end."""
        subnet, station = self.subnets.get(visit[0]), self.subnets[target[0]].station
        if station.capacity is None:
            return True
        plain = not station.balking and not any(name in self.region_of for name in (visit[0], target[0]))
        plain = plain and not (subnet and subnet.station.load_dependent)
        if not subnet or ending.rate is None or exponential_rate(subnet.station.service[visit[1]]) is None or not plain:
            what = f"the service that jobs from '{visit[0]}' repeat when '{target[0]}' is full"
            raise cannot_keep(what, ("stations", target[0], "when_full"))
        return True if visit[0] == target[0] else self.doors.has_room(target)

    def _dead_ports(self) -> None:
        """A port that no job reaches must still be a label, and a net needs a place even if no job ever moves."""
        unused = [port for port in ports_of(self.network) if port not in self.ports]
        if unused or not self.entrance:
            name = next(iter(self.flow.nodes))
            never = self.draft.place("never", (name, OUTPUT))
            for port in unused:
                self.draft.transition(f"never_{port}", (name, OUTPUT + 1), [never], [], {"rate": 1, "label": port})

    def _copies(self, job_class: str) -> list[str]:
        """The classes of `flow` that stand for one of `network`."""
        return self.copies.get(job_class, [job_class])

    def _quantities(self) -> dict[str, Expr]:
        found: dict[str, Expr] = {}
        for name, classes in classes_at(self.network).items():
            found[name] = self.jobs(name)
            for job_class in classes:
                found[key_of((name, job_class))] = add(self.jobs(name, copy) for copy in self._copies(job_class))
        for name in dict.fromkeys(name for name, _ in self.orbits):
            self.means[orbit_key(name)] = add(jobs for visit, jobs in self.orbits.items() if visit[0] == name)
        return found | {key: self.means.get(key, 0) for key in extra_keys(self.network)}

    def _measures(self, quantities: dict[str, Expr]) -> tuple[Measure, ...]:
        groups = classes_at(self.network) | {t.name: [mode.name for mode in t.modes] for t in self.network.transitions}
        labels: dict[str, list[str]] = {}
        times = []
        for name, members in groups.items():
            parts = {
                key_of((name, member)): [
                    label for copy in self._copies(member) for label in self.labels.get(key_of((name, copy)), [])
                ]
                for member in members
            }
            own = {name: [label for part in parts.values() for label in part], **parts}
            labels |= own
            if name in quantities and not isinstance(self.flow.nodes[name], Join):
                times += [
                    Measure(name=key, kind="response_time", value=quantities[key], labels=tuple(found))
                    for key, found in own.items()
                    if found
                ]
        labels.update({port: [port] for port in ports_of(self.network)})
        mixed = self.choice.mixed_on_rings()
        averaged = {key_of((n, c)) for n, s in self.subnets.items() if s.mean_only or n in mixed for c in s.classes}
        journeys = system_times(Flow(self.network) if self.copies else self.flow)
        return carry(self.network, quantities, labels, [*self._utilisations(), *times], averaged, journeys)

    def _utilisations(self) -> Iterator[Measure]:
        for station in self.network.stations:
            name = station.name
            whole, parts = self.subnets[name].utilisations() if name in self.subnets else (0, {})
            yield Measure(name=name, kind="utilisation", value=whole)
            for job_class in station.service:
                share = add(parts.get(copy, 0) for copy in self._copies(job_class))
                yield Measure(name=key_of((name, job_class)), kind="utilisation", value=share)
