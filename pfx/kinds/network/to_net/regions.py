"""Capacity regions: a gate before each node that jobs reach from outside, and the line of those that wait."""

from __future__ import annotations

from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, add, all_of, apply, multiply
from pfx.ir.expr.ranges import is_whole
from pfx.ir.network import Region, Router, Station
from pfx.kinds.network.nodes import in_words, waiting_key
from pfx.kinds.network.regions import limits_of
from pfx.kinds.network.to_net.box import ADMISSIONS, DOORS, ROUTING, STATION, VACATE, Box, cannot_keep, immediate
from pfx.kinds.network.to_net.doors import Doors
from pfx.kinds.network.to_net.lines import LONGEST_LINE, Counts, Line, Positions
from pfx.kinds.network.to_net.wiring import Wiring

_SLACK = 1e-9  # for sums of weights that are not whole


class RegionGates:
    def __init__(self, region: Region, wiring: Wiring) -> None:
        self.region, self.wiring, flow = region, wiring, wiring.flow
        self.nodes = [name for name in dict.fromkeys(region.nodes) if flow.visitors[name]]
        for name in region.nodes:
            if not isinstance(flow.nodes[name], Station | Router):
                raise cannot_keep(
                    f"region '{region.name}' around the {in_words(flow.nodes[name])}", ("regions", region.name)
                )
        self.visits = [(name, job_class) for name in self.nodes for job_class in flow.visitors[name]]
        entries = [visit for visit in self.visits if flow.is_entered(visit, region.nodes)]
        self.box = Box(region.name, [], wiring.draft)
        self.kinds = {f"{i + 1}_{name}_{job_class}": (name, job_class) for i, (name, job_class) in enumerate(entries)}
        self.gates = {visit: self.box.place(kind, "gate", DOORS) for kind, visit in self.kinds.items()}
        self.waiters = [kind for kind, visit in self.kinds.items() if region.when_full.get(visit[1]) == "wait"]
        self.vacancy = [self.box.place(None, "vacancy", DOORS)] if self.waiters else []
        """Marked by each departure."""

    def build(self, doors: Doors) -> None:
        box, wiring = self.box, self.wiring
        admitted = {
            kind: wiring.pool(box, kind, "admitted", doors.way_in(self.kinds[kind]), False) for kind in self.waiters
        }
        jobs: dict[str, list[Expr]] = {}
        for visit in self.visits:
            jobs.setdefault(visit[1], []).extend([wiring.jobs(*visit), wiring.orbits.get(visit, 0)])
        wiring.means[self.region.name] = add(count for counts in jobs.values() for count in counts)
        for kind, place in admitted.items():
            jobs[self.kinds[kind][1]].append(Count(place))
        fits = {name: self._fits(name, {c: add(counts) for c, counts in jobs.items()}) for name in jobs}
        lines = self._lines()
        wiring.means[waiting_key(self.region.name)] = add(line.total for line in lines)
        entrances = {kind: place for line in lines for kind, place in line.entrance.items()}
        for kind, visit in self.kinds.items():
            gate, room = [self.gates[visit]], fits[visit[1]]
            box.move(box.name(kind, "enter"), ADMISSIONS, gate, doors.way_in(visit), immediate(ROUTING, guard=room))
            role, outputs = ("wait", [entrances[kind]]) if kind in entrances else ("lost", [])
            box.move(box.name(kind, role), ADMISSIONS, gate, outputs, immediate(ROUTING, guard=apply("!", room)))
        rows = [row for line in lines for row in line.rows()]
        for i, row in enumerate(rows):
            priority = VACATE + (STATION - VACATE) * (len(rows) - i) / (len(rows) + 1)
            for spot in row:
                fields = immediate(priority, guard=fits[self.kinds[spot.kind][1]])
                inputs, outputs = [*self.vacancy, *spot.inputs], [admitted[spot.kind], *spot.outputs]
                box.move(box.name(spot.kind, "admit"), ADMISSIONS, inputs, outputs, fields)
        if self.vacancy:
            box.move(box.name(None, "nobody"), ADMISSIONS, self.vacancy, [], immediate(VACATE))

    def _fits(self, name: str, jobs: dict[str, Expr]) -> Expr:
        conditions = []
        for costs, most in limits_of(self.region, self.wiring.flow.classes):
            if name in costs:
                used = add(multiply(costs[other], count) for other, count in jobs.items() if other in costs)
                slack = 0 if all(map(is_whole, costs.values())) else _SLACK
                conditions.append(apply("<=", used, apply("-", add([most, slack]), costs[name])))
        return all_of(conditions)

    def _lines(self) -> list[Line]:
        """One for each priority, the most urgent first."""
        flow, levels = self.wiring.flow, dict[float, list[str]]()
        for kind in self.waiters:
            level = constant(flow.classes[self.kinds[kind][1]].priority) if len(self.waiters) > 1 else 0
            levels.setdefault(level, []).append(kind)
        return [self._line(levels[level]) for level in sorted(levels, reverse=True)]

    def _line(self, kinds: list[str]) -> Line:
        if len(kinds) == 1:
            return Counts(self.box, kinds)
        most = self.wiring.flow.most_among([self.kinds[kind] for kind in kinds])
        if most is None or constant(most) > LONGEST_LINE:
            what = f"the order of the many jobs for different nodes or classes that may wait for '{self.region.name}'"
            raise cannot_keep(what, ("regions", self.region.name))
        return Positions(self.box, kinds, int(constant(most)))


def gates_by_node(wiring: Wiring) -> tuple[list[RegionGates], dict[str, RegionGates]]:
    regions, found = [RegionGates(region, wiring) for region in wiring.flow.network.regions], dict[str, RegionGates]()
    for gates in regions:
        for name in gates.nodes:
            if found.setdefault(name, gates) is not gates:
                raise cannot_keep(f"two regions around '{name}'", ("regions", gates.region.name))
    return regions, found
