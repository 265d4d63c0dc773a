"""Choosing the leanest subnet that is exact for each station, and saying so where none is."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import assert_never

from pfx.core.distributions import phases, takes_no_time
from pfx.core.graphs import reachable
from pfx.ir.base import Caveat
from pfx.ir.binding import NeedsValues, constant
from pfx.ir.codes import INAPPLICABLE, LOSS
from pfx.ir.diagnostics import Inapplicable, diagnose, lose
from pfx.ir.expr import Expr, names
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.common.mean_only import counted_keys
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.form import Obstacle, separate_queues, servers_wanted, simplest, station_obstacles
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.ordered import OrderedLine, OrderedStack
from pfx.kinds.network.to_net.subnet import OneCounter, Preemptive, RandomOrder, Sharing, StationSubnet

_LONGEST_LINE = 1000  # positions; each costs a row of places and transitions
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
        self.counted = counted_keys(flow.network.measures, counted)
        self.shuffled: list[str] = []
        self.approximations: list[str] = []

    def _upstream_obstacles(self) -> dict[str, Obstacle]:
        """For each station that jobs reach from one that breaks product form, what that one breaks."""
        found: dict[Visit, Obstacle] = {}
        mixed: set[str] = set()

        def affected(visit: Visit) -> list[Visit]:
            name, later = visit[0], self.flow.successors[visit]
            if name not in mixed and not _independent_jobs(self.stations[name]):
                mixed.add(name)
                later = [*later, *((name, job_class) for job_class in self.flow.visitors[name])]
            return [other for other in later if other not in found]

        for name, broken in self.broken.items():
            if broken:
                visits = [(name, job_class) for job_class in self.flow.visitors[name]]
                found.update(dict.fromkeys(reachable(visits, affected), broken[0]))
        return {name: obstacle for (name, _), obstacle in found.items()}

    def subnet(self, name: str) -> StationSubnet:
        station, classes = self.stations[name], self.flow.visitors[name]
        sizes = [len(phases(station.service[job_class])) for job_class in classes]
        parts = station, self.flow, self.draft
        match discipline_of(station).subnet if any(sizes) else "shared":
            case "shared":
                return Sharing(*parts)
            case "stack":
                return Sharing(*parts) if sum(sizes) == 1 else self._with_order(station, Preemptive(*parts))
            case "line":
                return self._line(station, sizes)
            case None:
                message = f"a net cannot keep the discipline '{station.discipline}' of station '{name}'"
                raise Inapplicable([diagnose(INAPPLICABLE, message, ("stations", name, "discipline"))])
            case unknown:
                assert_never(unknown)

    def _line(self, station: Station, sizes: list[int]) -> StationSubnet:
        """`sizes` has the number of phases of each class."""
        name, limited, parts = station.name, station.class_limit is not None, (station, self.flow, self.draft)
        if len(sizes) > 1 and limited and not separate_queues(station, self.flow):
            _require_numbers([station.servers, station.class_limit])
        elif len(sizes) == 1 or limited:
            return Sharing(*parts) if set(sizes) == {1} else RandomOrder(*parts)
        if not limited and (self.keep_order or self.broken[name]) and self._poisson_fed(name):
            return OneCounter(*parts)
        return self._with_order(station, RandomOrder(*parts))

    def _poisson_fed(self, name: str) -> bool:
        return all(
            self.flow.only_poisson((name, job_class)) and f"{name}.{job_class}" not in self.counted
            for job_class in self.flow.visitors[name]
        )

    def _need_for_order(self, station: Station) -> Obstacle | None:
        name = station.name
        if station.class_limit is not None:
            reason = f"the classes at '{name}' compete for fewer servers than their limits allow"
            return Obstacle(reason, (), name, (servers_wanted(station, self.flow),))
        if self.broken[name] and discipline_of(station).symmetric:
            visits = [(name, job_class) for job_class in self.flow.visitors[name]]
            if all(self.flow.only_poisson(visit) and visit not in self.flow.routes for visit in visits):
                return None  # alone, a symmetric queue keeps its distribution when it is cut off
        return self.broken[name][0] if self.broken[name] else self.upstream.get(name)

    def _with_order(self, station: Station, unordered: StationSubnet) -> StationSubnet:
        name, need = station.name, self._need_for_order(station)
        if (need or self.keep_order) and (length := self._line_length(station)):
            kind = OrderedStack if isinstance(unordered, Preemptive) else OrderedLine
            return kind(station, self.flow, self.draft, length)
        if need is None:
            self.shuffled.append(name)
            return unordered
        _require_numbers(need.rests_on)
        reason = f"station '{name}' serves in random order, which changes the steady state because {need.reason}"
        bounded = station.capacity is not None or self.flow.most_jobs(name) is not None
        hint = "it holds too many jobs" if bounded else "it would need a capacity"
        lose(LOSS, reason, ("stations", name), f"{hint} for a net to keep their order")
        self.approximations.append(reason)
        return unordered

    def _line_length(self, station: Station) -> int | None:
        """How many jobs may wait, if few enough for their order to be kept."""
        most = station.capacity if station.capacity is not None else self.flow.most_jobs(station.name)
        if most is None:
            return None
        serving = min(constant(station.servers), constant(station.class_limit or station.servers))
        length = max(int(constant(most) - serving), 1)
        if length > _LONGEST_LINE or self._log_orders(station, length) > math.log(self.most_orders):
            return None
        return length

    def _log_orders(self, station: Station, length: int) -> float:
        """A bound on the logarithm of the number of different full lines."""
        classes = self.flow.visitors[station.name]
        stacked = discipline_of(station).subnet == "stack"
        kinds = sum(len(phases(station.service[name])) if stacked else 1 for name in classes)
        chains = self.flow.chains_at(station.name)
        if kinds > len(chains) or station.capacity is not None:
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
