"""What meets a job at a node: balking, a capacity, and the blocking, waiting or retrial that follows a refusal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pfx.core.distributions import exponential_rate
from pfx.core.graphs import reachable
from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, add, all_of, apply
from pfx.ir.network import Fork, JobPlace, Join, Station
from pfx.ir.times import Time
from pfx.kinds.network.flow import Visit
from pfx.kinds.network.nodes import in_words, pointer_to
from pfx.kinds.network.to_net.box import (
    ADMISSIONS,
    DOORS,
    FREE,
    RELEASE,
    RETURNS,
    ROUTING,
    SOURCES,
    STATION,
    cannot_keep,
    immediate,
)
from pfx.kinds.network.to_net.lines import LONGEST_LINE, Counts, Line, Positions
from pfx.kinds.network.to_net.wiring import Wiring

Limited = Station | Fork | JobPlace


class Holder(NamedTuple):
    """A station or a source that waits while its job travels, which a token in `releasing` shows.

    Only one job travels at a time, so a job that is blocked finds its holder by that token.
    """

    name: str
    releasing: str
    most: Expr | None
    """How many of its jobs can be blocked."""
    reaches: frozenset[Visit]


def memoryless_rate(time: Time, what: str, at: tuple[str | int, ...]) -> Expr:
    if (rate := exponential_rate(time)) is None:
        raise cannot_keep(f"{what}, which is not exponential", at)
    return rate


class Doors:
    def __init__(self, wiring: Wiring, holders: list[Holder], permits: dict[str, str]) -> None:
        self.wiring, self.flow, self.holders, self.permits = wiring, wiring.flow, holders, permits
        self.rooms: dict[str, str] = {}
        """For a station whose only rule is to lose the jobs that find it full: a token for each vacancy."""
        self.guarded: dict[str, Limited] = {}
        self.lines: dict[str, tuple[Line, dict[str, tuple[str, Holder | None]]]] = {}
        self.doors: dict[Visit, str] = {}
        self.orbit_places: dict[Visit, str] = {}
        for name, node in self.flow.nodes.items():
            if name in wiring.subnets:
                self._add_station(wiring.subnets[name].station)
            elif self.flow.visitors[name] and isinstance(node, Fork | JobPlace):
                self._add_other(node)
        for node in self.guarded.values():
            self._add_outside(node)

    def _add_station(self, station: Station) -> None:
        rules = {station.when_full.get(name, "drop") for name in self.flow.visitors[station.name]}
        if station.balking or (station.capacity is not None and (rules != {"drop"} or station.patience)):
            self.guarded[station.name] = station
        elif station.capacity is not None:
            self.rooms[station.name] = self.wiring.box(station.name).place(None, "room", DOORS, station.capacity)

    def _add_other(self, node: Fork | JobPlace) -> None:
        if isinstance(node, JobPlace):
            if node.capacity is not None or node.class_capacity:
                self.guarded[node.name] = node
        elif node.capacity is not None and node.limit is not None:
            if set(node.when_full.values()) - {"drop"}:
                raise cannot_keep(f"jobs that wait outside the full {in_words(node)}", (*pointer_to(node), "when_full"))
            self.guarded[node.name] = node

    def room(self, name: str) -> list[str]:
        return [self.rooms[name]] if name in self.rooms else []

    def has_door(self, name: str) -> bool:
        return name in self.rooms or name in self.guarded

    def has_room(self, visit: Visit) -> Expr:
        node, wiring = self.guarded[visit[0]], self.wiring
        if isinstance(node, JobPlace):
            limits = (
                (wiring.jobs_inside(node.name), node.capacity),
                (wiring.inside[visit], node.class_capacity.get(visit[1])),
            )
            return all_of(apply("<", jobs, most) for jobs, most in limits if most is not None)
        if node.capacity is None:
            return True
        spare = Count(self.permits[node.name]) if isinstance(node, Fork) else 0
        return apply("<", wiring.jobs(node.name), add([node.capacity, spare]))

    def _rule(self, visit: Visit) -> str:
        node = self.guarded[visit[0]]
        return (
            node.when_full.get(visit[1], "drop") if node.capacity is not None or isinstance(node, JobPlace) else "drop"
        )

    def _holders_of(self, visit: Visit) -> list[Holder]:
        blocks = self._rule(visit) == "block"
        return [holder for holder in self.holders if blocks and visit in holder.reaches and holder.name != visit[0]]

    def _add_outside(self, node: Limited) -> None:
        """The line of those that wait outside, whose kinds are a class with what it holds, and the orbits."""
        box, kinds = self.wiring.box(node.name), dict[str, tuple[str, Holder | None]]()
        for name in self.flow.visitors[node.name]:
            visit = (node.name, name)
            if self._rule(visit) == "retry":
                self.orbit_places[visit] = box.place(name, "orbit", SOURCES)
                self.wiring.orbits[visit] = Count(self.orbit_places[visit])
            elif self._rule(visit) in ("block", "wait"):
                holders = self._holders_of(visit)
                kinds.update({f"{name}_from_{holder.name}_{i}": (name, holder) for i, holder in enumerate(holders)})
                if not holders or self._comes_unheld(visit, holders):
                    kinds[name] = name, None
        if not kinds:
            return
        line = Counts(box, list(kinds), role="outside") if len(kinds) == 1 else self._ordered(node, kinds)
        self.lines[node.name] = line, kinds
        for name in dict.fromkeys(name for name, _ in kinds.values()):
            self.wiring.outside[node.name, name] = add(line.waiting[k] for k in kinds if kinds[k][0] == name)

    def _comes_unheld(self, visit: Visit, holders: list[Holder]) -> bool:
        """Whether a job may reach the visit that holds nothing: every stream that can be blocked is a holder."""
        flow, names = self.flow, {holder.name for holder in holders}
        behind = reachable([visit], lambda v: flow.predecessors[v] if v == visit or flow.is_passed(v) else ())
        passed = [visit, *filter(flow.is_passed, behind)]
        if any(v[0] in flow.starting or isinstance(flow.nodes[v[0]], Join) for v in passed):
            return True
        if any(v[0] in region.nodes for v in passed for region in flow.network.regions):
            return True
        senders = (sender for v in passed for sender in flow.predecessors[v] if not flow.is_passed(sender))
        return any(name not in names for name, _ in senders) or bool(flow.network.transitions)

    def _ordered(self, node: Limited, kinds: dict[str, tuple[str, Holder | None]]) -> Line:
        held = [holder.most if holder else None for holder in dict.fromkeys(holder for _, holder in kinds.values())]
        bounds = [self.flow.most_jobs(node.name), None if None in held else add(most or 0 for most in held)]
        length = min((constant(bound) for bound in bounds if bound is not None), default=LONGEST_LINE + 1)
        if length > LONGEST_LINE:
            what = f"the order of the many jobs of different classes or senders that may wait outside '{node.name}'"
            raise cannot_keep(what, (*pointer_to(node), "when_full"))
        return Positions(self.wiring.box(f"{node.name}_outside"), list(kinds), max(int(length), 1))

    def way_in(self, visit: Visit, source: str | None = None) -> list[str]:
        """A job waits at a door to look for room, or to return last to the station `source` that it has just left."""
        (name, job_class), subnet = visit, self.wiring.subnets.get(visit[0])
        if not self.has_door(name) and not (source == name and subnet and subnet.chooses):
            return list(self.wiring.entrance[visit])
        if visit not in self.doors:
            box, room = self.wiring.box(name), self.room(name)
            door = self.doors[visit] = box.place(job_class, "door", DOORS)
            if name in self.guarded:
                self._judge(visit, door)
                return [door]
            entrance = self.wiring.entrance[visit]
            box.move(box.name(job_class, "admit"), ADMISSIONS, [door, *room], entrance, immediate(ROUTING))
            if room:
                lost = self.wiring.way_out(name)
                box.move(box.name(job_class, "lost"), ADMISSIONS, [door], lost, immediate(ROUTING), room)
        return [self.doors[visit]]

    def _judge(self, visit: Visit, door: str) -> None:
        (name, job_class), wiring = visit, self.wiring
        box, room, rule = wiring.box(name), self.has_room(visit), self._rule(visit)

        def move(
            role: str, inputs: list[str], outputs: list[str], guard: Expr, unless: list[str] | None = None
        ) -> None:
            fields = immediate(ROUTING, guard=guard)
            box.move(box.name(job_class, role), ADMISSIONS, inputs, outputs, fields, unless or ())

        if steps := list(self._balking(visit)):
            first, door = door, box.place(job_class, "stayed", DOORS)
            for guard, chance in steps:
                for role, share, outputs in (
                    ("balk", chance, wiring.way_out(name)),
                    ("stay", apply("-", 1, chance), [door]),
                ):
                    if share != 0:
                        box.move(box.name(job_class, role), DOORS, [first], outputs, immediate(ROUTING, share, guard))
        move("admit", [door], list(wiring.entrance[visit]), room)
        if room is True:
            return
        full = apply("!", room)
        if rule == "retry":
            move("refused", [door], [self.orbit_places[visit]], full)
        elif rule in ("block", "wait"):
            line, kinds = self.lines[name]
            releasing = [holder.releasing for holder in self._holders_of(visit)]
            for kind, (own, holder) in kinds.items():
                if own == job_class and holder:
                    move("blocked", [door, holder.releasing], [line.entrance[kind]], full)
                elif own == job_class:
                    move("waits", [door], [line.entrance[kind]], full, releasing)
        else:
            move("lost", [door], wiring.way_out(name), full)

    def _balking(self, visit: Visit) -> Iterator[tuple[Expr, Expr]]:
        """Conditions that exclude each other, each with the probability to balk."""
        station, subnet = self.guarded[visit[0]], self.wiring.subnets.get(visit[0])
        if not isinstance(station, Station) or not subnet or visit[1] not in station.balking:
            return
        balking, classes = station.balking[visit[1]], self.flow.classes
        rivals = [
            name
            for name in subnet.classes
            if not balking.by_priority or constant(classes[name].priority) >= constant(classes[visit[1]].priority)
        ]
        waiting = add(add([subnet.waiting(name), self.wiring.outside.get((visit[0], name), 0)]) for name in rivals)
        steps = sorted(balking.steps, key=lambda step: constant(step.waiting))
        chances = {0: 0} | {max(int(constant(step.waiting)), 1): step.probability for step in steps}
        for least, beyond in zip(chances, [*list(chances)[1:], None], strict=True):
            bounds = [apply(">=", waiting, least)] * (least > 0) + ([apply("<", waiting, beyond)] if beyond else [])
            if (guard := all_of(bounds)) is not False:
                yield guard, chances[least]

    def finish(self) -> None:
        """Add the moves that no arrival causes: retrials, reneging, and the entry of those that wait outside."""
        for (name, job_class), orbit in self.orbit_places.items():
            at, box = ("stations", name, "retrial", job_class), self.wiring.box(name)
            what = f"the retrial time of class '{job_class}' at '{name}'"
            fields = {
                "rate": memoryless_rate(self.flow.stations[name].retrial[job_class], what, at),
                "servers": "infinite",
            }
            box.move(box.name(job_class, "retry"), SOURCES, [orbit], self.way_in((name, job_class)), fields)
        for name in self.wiring.subnets:
            self._renege(name)
            self._release(name)
        for name, (line, kinds) in self.lines.items():
            if name not in self.wiring.subnets:
                self._fill(name, line, kinds)

    def _renege(self, name: str) -> None:
        subnet = self.wiring.subnets[name]
        for job_class in (job_class for job_class in subnet.classes if job_class in subnet.station.patience):
            at, what = ("stations", name, "patience", job_class), f"the patience of class '{job_class}' at '{name}'"
            if name in self.lines:
                raise cannot_keep(f"{what}, where jobs also wait outside", at)
            fields = {"rate": memoryless_rate(subnet.station.patience[job_class], what, at), "servers": "infinite"}
            for spot in subnet.impatient(job_class):
                outputs = [*spot.outputs, *self.wiring.way_out(name)]
                subnet.move(subnet.name(job_class, "renege"), ADMISSIONS, spot.inputs, outputs, fields)

    def _entry(self, name: str, kind: tuple[str, Holder | None]) -> list[str]:
        return [*self.wiring.entrance[name, kind[0]], *([kind[1].releasing] if kind[1] else [])]

    def _release(self, name: str) -> None:
        """A server that is given up lets in the first job outside, and only then chooses whom to serve."""
        subnet = self.wiring.subnets[name]
        if subnet.releasing is None:
            return
        free = [subnet.free] if subnet.free else []
        if name not in self.lines:
            subnet.move(subnet.name(None, "release"), RETURNS, [subnet.releasing], free, immediate(RELEASE))
            return
        line, kinds = self.lines[name]
        nobody = immediate(RELEASE, guard=apply("==", line.total, 0))
        subnet.move(subnet.name(None, "release"), RETURNS, [subnet.releasing], free, nobody)
        freeing = [subnet.place(None, "freeing", RETURNS + 1)] if free else []
        for spot in line.heads():
            outputs = [*spot.outputs, *freeing, *self._entry(name, kinds[spot.kind])]
            subnet.move(
                subnet.name(spot.kind, "enter"), RETURNS, [subnet.releasing, *spot.inputs], outputs, immediate(RELEASE)
            )
        if free:
            subnet.move(subnet.name(None, "freed"), RETURNS + 2, freeing, free, immediate(FREE))

    def _fill(self, name: str, line: Line, kinds: dict[str, tuple[str, Holder | None]]) -> None:
        """A place lets in the oldest job outside for which it has room."""
        box, rows = self.wiring.box(name), line.rows()
        for i, row in enumerate(rows):
            for spot in row:
                fields = immediate(STATION + len(rows) - i, guard=self.has_room((name, kinds[spot.kind][0])))
                outputs = [*spot.outputs, *self._entry(name, kinds[spot.kind])]
                box.move(box.name(spot.kind, "enter"), ADMISSIONS, spot.inputs, outputs, fields)
