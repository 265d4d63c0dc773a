"""Choosing the leanest subnet that is exact for each station, and saying so where none is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import assert_never

from pfx.core.distributions import distribution_of, phases, takes_no_time
from pfx.core.graphs import reachable
from pfx.ir.base import Caveat
from pfx.ir.binding import NeedsValues, constant
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import lose
from pfx.ir.expr import Enabled, Expr, counts, leaves, names
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.common.mean_only import counted_keys
from pfx.kinds.network.disciplines import Order, Preemption, discipline_of
from pfx.kinds.network.flow import Flow, Visit, ports_of
from pfx.kinds.network.form import Obstacle, obstacles, separate_queues, servers_wanted, simplest, station_obstacles
from pfx.kinds.network.rings import ring_stations
from pfx.kinds.network.to_net.box import Box, cannot_keep
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.lines import LONGEST_LINE, Counts, Line, Pooled, Positions
from pfx.kinds.network.to_net.load_steps import phases_by_load
from pfx.kinds.network.to_net.ordered import NewestServed, OrderedStack
from pfx.kinds.network.to_net.priority import PreemptivePriority
from pfx.kinds.network.to_net.subnet import Preemptive, Sharing, StationSubnet, Waiting
from pfx.kinds.network.to_net.weighted import MOST_WEIGHTED_CLASSES, WeightedSharing

_NAMED_IN_A_CAVEAT = 5


def _require_numbers(values: Iterable[Expr | None]) -> None:
    if needed := [name for value in values if value is not None for name in names(value)]:
        raise NeedsValues(dict.fromkeys(needed))


def checked_flow(network: QueueingNetwork) -> Flow:
    """The flow of a valid network. Where it is valid only because a parameter is 0, that parameter is needed."""
    flow = Flow(network)
    both_kinds = any(chain.starters and any(a.rate for a in chain.arrivals) for chain in flow.chains)
    stranded = any(chain.closed and flow.routed(visit) == 0 for chain in flow.chains for visit in chain.visits)
    if both_kinds or stranded or not all(map(flow.serves, flow.successors)):
        given = [route.probability for route in network.routes] + [starter.population for starter in flow.starters]
        _require_numbers([*given, *(arrival.rate for arrival in flow.arrivals)])
    return flow


def _independent_jobs(station: Station) -> bool:
    return station.capacity is None and (
        discipline_of(station).is_delay or all(map(takes_no_time, station.service.values()))
    )


def preempts(station: Station) -> bool:
    return station.priority == "preemptive"


def levels_of(station: Station, flow: Flow) -> list[list[str]]:
    """The classes at a station by urgency, the least urgent first. Within a level the order does not ask the class."""
    order, levels = discipline_of(station).order, dict[tuple[float, float], list[str]]()
    sign = -1 if order is Order.SHORTEST_MEAN else int(order is Order.LONGEST_MEAN)
    for name in flow.visitors[station.name]:
        time = distribution_of(station.service[name])
        _require_numbers(time.values() if sign else ())
        priority = constant(flow.classes[name].priority) if station.priority else 0
        levels.setdefault((priority, sign and sign * float(f"{time.mean():.12g}")), []).append(name)
    return [levels[key] for key in sorted(levels)]


class SubnetChoice:
    """Random order keeps the steady state of a station if it and all that feed it have a product form."""

    def __init__(
        self, flow: Flow, draft: NetDraft, keep_order: bool, most_orders: float, counted: Iterable[str]
    ) -> None:
        self.flow, self.draft, self.keep_order, self.most_orders = flow, draft, keep_order, most_orders
        self.stations = {
            name: simplest(station, flow) for name, station in flow.stations.items() if flow.visitors[name]
        }
        self.broken = {name: list(station_obstacles(station, flow)) for name, station in self.stations.items()}
        self.upstream = self._upstream_obstacles()
        self.anywhere = self._any_obstacle() if flow.is_extended else None
        read = [key for arrival in flow.arrivals if arrival.rate is not None for key in counts(arrival.rate)]
        self.counted = counted_keys(flow.network.measures, [*counted, *read])
        self.rings = {name: ring for ring in ring_stations(flow) for name in ring}
        self.shuffled: list[str] = []
        self.approximations: list[str] = []

    def _any_obstacle(self) -> Obstacle | None:
        """Beyond BCMP a station can feel those after it too, so any obstacle counts, as does the unknown at a port."""
        if any(arrival.port for arrival in self.flow.arrivals):
            return Obstacle("jobs arrive through a port", ())
        return next(obstacles(self.flow), None)

    def _upstream_obstacles(self) -> dict[str, Obstacle]:
        """For each station that jobs reach from one that breaks product form, what that one breaks."""
        found: dict[Visit, Obstacle] = {}
        mixed: set[str] = set()

        def affected(visit: Visit) -> list[Visit]:
            name, later = visit[0], self.flow.successors[visit]
            if name not in mixed and name in self.stations and not _independent_jobs(self.stations[name]):
                mixed.add(name)
                later = [*later, *((name, job_class) for job_class in self.flow.visitors[name])]
            return [other for other in later if other not in found]

        for name, broken in self.broken.items():
            if broken:
                visits = [(name, job_class) for job_class in self.flow.visitors[name]]
                found.update(dict.fromkeys(reachable(visits, affected), broken[0]))
        return {name: obstacle for (name, _), obstacle in found.items()}

    def subnet(self, name: str) -> StationSubnet:
        station = self.stations[name]
        sizes = [self._size(station, job_class) for job_class in self.flow.visitors[name]]
        parts, discipline = (station, self.flow, self.draft), discipline_of(station)
        explicit = self.flow.is_extended and discipline.has_waiting and self._shows_servers(station)
        match discipline.subnet if any(sizes) or explicit else "shared":
            case "shared":
                return Sharing(*parts)
            case "weighted":
                if station.servers != 1 and len(sizes) > MOST_WEIGHTED_CLASSES:
                    raise cannot_keep(f"so many classes that share the servers of '{name}'", ("stations", name))
                return WeightedSharing(*parts)
            case "stack":
                return Sharing(*parts) if sum(sizes) == 1 and not explicit else self._stack(station, sizes)
            case "line":
                return self._line(station, sizes, explicit)
            case None:
                what = f"the discipline '{station.discipline}' of station '{name}'"
                raise cannot_keep(what, ("stations", name, "discipline"))
            case unknown:
                assert_never(unknown)

    def _size(self, station: Station, job_class: str) -> int:
        """The number of phases of a class."""
        time, of = station.service[job_class], f"of class '{job_class}' at '{station.name}'"
        if not self.flow.is_extended:
            return len(phases(time))
        at, family = ("stations", station.name, "service", job_class), distribution_of(time)
        if job_class in station.load_dependent:
            if preempts(station) or discipline_of(station).subnet == "stack" or self._has_outside(station):
                what = f"the load-dependent times {of}, where jobs are preempted or wait outside"
                raise cannot_keep(what, (*at[:2], "load_dependent"))
            return len(phases_by_load(station, job_class, self.flow))
        _require_numbers([time.gamma.shape] if time.gamma else [])
        if takes_no_time(time):
            return 0
        if (process := family.process()) is None:
            raise cannot_keep(f"the service time {of}, which is {family.title}", at)
        if not family.renewal and (
            station.servers != 1 or discipline_of(station).subnet != "line" or preempts(station)
        ):
            raise cannot_keep(f"the service times {of}, which are {family.title} and may overlap", at)
        return len(process.initial)

    def _is_blocked(self, name: str) -> bool:
        return self.flow.has_blocking and any(self.flow.blocks(v) for v in self.flow.next_stops(name) if v[0] != name)

    def _has_outside(self, station: Station) -> bool:
        rules = {station.when_full.get(name) for name in self.flow.visitors[station.name]}
        return station.capacity is not None and not rules.isdisjoint(("block", "wait"))

    def _shows_servers(self, station: Station) -> bool:
        """Whether it matters which of its jobs have a server, and not only how many jobs it holds."""
        felt = station.patience or station.balking or station.name in self.flow.watched
        renewal = all(distribution_of(time).renewal for time in station.service.values())
        return bool(felt) or not renewal or self._is_blocked(station.name)

    def is_held(self, subnet: StationSubnet) -> bool:
        """Whether a job that has been served keeps its server until it has arrived elsewhere."""
        if not self.flow.is_extended:
            return False
        station, name = subnet.station, subnet.owner
        blocked = self._is_blocked(name) and discipline_of(station).has_waiting
        if subnet.preempts or station.class_limit is not None:
            repeats = any(map(self.flow.repeats, self.flow.next_stops(name))) and subnet.preempts
            if (
                blocked
                or repeats
                or self._has_outside(station)
                or (station.balking and self.flow.returns_at_once(name))
            ):
                sort = "preemptive" if subnet.preempts else "MSCCC"
                what = f"blocking, waiting outside or repeated service at the {sort} station '{name}'"
                raise cannot_keep(what, ("stations", name))
            return False
        if self.flow.has_blocking and ports_of(self.flow.network):
            raise cannot_keep("blocking in a network that has ports", ("stations", name))
        return self._has_outside(station) or (
            isinstance(subnet, Waiting) and (blocked or self.flow.returns_at_once(name))
        )

    def _line(self, station: Station, sizes: list[int], explicit: bool) -> StationSubnet:
        """`sizes` has the number of phases of each class."""
        name, limited, parts = station.name, station.class_limit is not None, (station, self.flow, self.draft)
        classes, apart = self.flow.visitors[name], separate_queues(station, self.flow)
        if len(sizes) > 1 and limited and not apart:
            _require_numbers([station.servers, station.class_limit])
        elif len(sizes) == 1 or limited:
            if set(sizes) == {1} and not explicit:
                return Sharing(*parts)
            return Waiting(*parts, lambda box: [Counts(box, classes, rivals=False)])
        levels = levels_of(station, self.flow)
        makers = [self._level(station, level) for level in levels]
        kind = Waiting
        if preempts(station):
            simple = all(len(level) == 1 for level in levels) and set(sizes) == {1}
            in_order = discipline_of(station).in_arrival_order and all(sizes) and station.servers == 1
            if not (in_order or (simple and len(levels) == len({self.flow.classes[c].priority for c in classes}))):
                what = f"the order of the preempted jobs at station '{name}'"
                raise cannot_keep(what, ("stations", name, "priority"))
            kind = PreemptivePriority
        return kind(*parts, lambda box: [make(box) for make in makers])

    def _level(self, station: Station, classes: list[str]) -> Callable[[Box], Line]:
        name, order = station.name, discipline_of(station).order
        if len(classes) == 1 or order is Order.RANDOM or order is None:
            return lambda box: Counts(box, classes)
        if (
            station.class_limit is None
            and (self.keep_order or self.broken[name])
            and self._poisson_fed(station, classes)
        ):
            return lambda box: Pooled(box, {c: self.flow.poisson_rate((name, c)) for c in classes})
        if length := self._ordered_length(station):
            return lambda box: Positions(box, classes, length, order, self.flow.mixed_start(name))
        return lambda box: Counts(box, classes)

    def _stack(self, station: Station, sizes: list[int]) -> StationSubnet:
        parts = station, self.flow, self.draft
        if (length := self._ordered_length(station) if sum(sizes) > 1 else None) is None:
            return Preemptive(*parts)
        if discipline_of(station).preemption is Preemption.RANDOM_JOB:
            return OrderedStack(*parts, length)
        if not all(sizes):
            raise cannot_keep(f"jobs that take no time at '{station.name}'", ("stations", station.name, "service"))
        return NewestServed(*parts, length)

    def _poisson_fed(self, station: Station, classes: list[str]) -> bool:
        """Whether nothing before its service depends on a job's class."""
        name, regions = station.name, self.flow.network.regions
        choosy = station.balking or station.patience or (station.capacity is not None and station.when_full)
        if choosy or name in self.flow.watched or any(name in region.nodes for region in regions):
            return False
        asked = any(f"{name}.{job_class}" in self.counted for job_class in self.flow.visitors[name])
        return not asked and all(self.flow.only_poisson((name, job_class)) for job_class in classes)

    def _need_for_order(self, station: Station) -> Obstacle | None:
        name = station.name
        if station.class_limit is not None:
            reason = f"the classes at '{name}' compete for fewer servers than their limits allow"
            return Obstacle(reason, (), name, (servers_wanted(station, self.flow),))
        if self.broken[name] and discipline_of(station).symmetric and not self.flow.is_extended:
            visits = [(name, job_class) for job_class in self.flow.visitors[name]]
            if all(self.flow.only_poisson(visit) and visit not in self.flow.routes for visit in visits):
                return None  # alone, a symmetric queue keeps its distribution when it is cut off
        if self.broken[name]:
            return self.broken[name][0]
        return self.upstream.get(name) or self.anywhere or self._kept_cyclic_order(name)

    def _kept_cyclic_order(self, name: str) -> Obstacle | None:
        """Random order mixes the classes on a ring. That keeps their means, but not what else is asked of them."""
        keys = [f"{other}.{job_class}" for other in self.rings.get(name, ()) for job_class in self.flow.visitors[other]]
        values = (measure.value for measure in self.flow.network.measures if keys and measure.value is not None)
        enabled = {leaf.name for value in values for leaf in leaves(value) if isinstance(leaf, Enabled)}
        key = next((key for key in keys if key in self.counted or key in enabled), None)
        return (
            Obstacle(f"no job overtakes on its ring, and more than the mean of '{key}' is asked", ()) if key else None
        )

    def mixed_on_rings(self) -> set[str]:
        """The nodes of the rings whose cyclic order the net does not keep, and so only the mean of each class."""
        return {other for name in self.shuffled for other in self.rings.get(name, ())}

    def _ordered_length(self, station: Station) -> int | None:
        """The positions that keep the order of its jobs; None if they are served in random order instead."""
        name, need = station.name, self._need_for_order(station)
        if (need or self.keep_order) and (length := self._line_length(station)):
            return length
        if need is None:
            self.shuffled.append(name)
            return None
        _require_numbers(need.rests_on)
        if self.flow.is_extended:
            raise cannot_keep(
                f"the order of an unbounded or very long line of jobs at '{name}', which matters since {need.reason}",
                ("stations", name),
            )
        reason = f"station '{name}' serves in random order, which changes the steady state because {need.reason}"
        bounded = station.capacity is not None or self.flow.most_jobs(name) is not None
        hint = "it holds too many jobs" if bounded else "it would need a capacity"
        lose(LOSS, reason, ("stations", name), f"{hint} for a net to keep their order")
        self.approximations.append(reason)
        return None

    def _line_length(self, station: Station) -> int | None:
        """How many jobs may wait, if few enough for their order to be kept."""
        most = station.capacity if station.capacity is not None else self.flow.most_jobs(station.name)
        if most is None:
            return None
        serving = min(constant(station.servers), constant(station.class_limit or station.servers))
        if self.flow.is_extended:  # every server may be held, and each lets in a job from outside as it is given up
            serving = -serving if self._has_outside(station) else 0
        length = max(int(constant(most) - serving), 1)
        if length > LONGEST_LINE or self._log_orders(station, length) > math.log(self.most_orders):
            return None
        return length

    def _log_orders(self, station: Station, length: int) -> float:
        """A bound on the logarithm of the number of different full lines."""
        classes = self.flow.visitors[station.name]
        stacked = discipline_of(station).subnet == "stack"
        kinds = sum(len(phases(station.service[name])) if stacked else 1 for name in classes)
        chains = self.flow.chains_at(station.name)
        if kinds > len(chains) or station.capacity is not None or not all(chain.closed for chain in chains):
            return length * math.log(kinds)
        sizes = [constant(chain.population) for chain in chains]
        return min(math.lgamma(sum(sizes) + 1) - sum(math.lgamma(n + 1) for n in sizes), length * math.log(kinds))

    def caveats(self) -> tuple[Caveat, ...]:
        found = [Caveat(kind="approximate", reason=reason) for reason in self.approximations]
        if self.shuffled:
            listed = ", ".join(f"'{name}'" for name in self.shuffled[:_NAMED_IN_A_CAVEAT])
            if (rest := len(self.shuffled) - _NAMED_IN_A_CAVEAT) > 0:
                listed += f" and {rest} more stations"
            reason = f"jobs at {listed} are served in random order, which keeps the steady state only"
            if any(arrival.port for arrival in self.flow.arrivals):
                reason += ", and that only where the whole model has a product form"
            found.append(Caveat(kind="stationary_only", reason=reason))
        return tuple(found)
