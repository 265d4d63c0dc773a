"""A bound, valid network as jobs. Size and time are linear in its visits and routes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pfx.core import jobs
from pfx.core.distributions import mean_time
from pfx.core.faults import Wording
from pfx.core.jobs import Batch, Counter, JobEvent, JobSystem, Journey, Passage, Tally, stream_for, times_of
from pfx.core.program import Action, Command, Module, Part, Program, Variable
from pfx.ir.base import Measure
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, add, apply, evaluate, leaves, reads_state, substitute
from pfx.ir.feature_names import RELEASED
from pfx.ir.features import features
from pfx.ir.network import Arrival, Fork, Join, QueueingNetwork, Region, Station
from pfx.ir.times import Time
from pfx.kinds.base import Compiled
from pfx.kinds.common.measures import carry
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit, key_of, ports_of, start_of
from pfx.kinds.network.journeys import reference_of
from pfx.kinds.network.nodes import classes_at, orbit_key, waiting_key
from pfx.kinds.network.regions import limits_of
from pfx.kinds.network.to_jobs.modes import arc_counts, clock_weight, mode_command
from pfx.kinds.network.to_jobs.nodes import built_node, last_threshold, may_pile_up, whole
from pfx.kinds.network.to_jobs.routes import fill_routing

_MOST_JOBS_AT_THE_START = 200_000
_ROUNDING = 1e-9


def network_to_jobs(network: QueueingNetwork) -> tuple[Compiled, JobSystem] | None:
    """None if its net is the better model: its jobs are too many to keep apart, or a measure asks what is enabled."""
    flow = Flow(network)
    values = [measure.value for measure in network.measures if measure.value is not None]
    asks_enabled = any(isinstance(leaf, Enabled) for value in values for leaf in leaves(value))
    crowded = sum(whole(starter.population) for starter in flow.starters) > _MOST_JOBS_AT_THE_START
    if (asks_enabled or crowded) and RELEASED.issuperset(features(network)):
        return None
    if asks_enabled:
        message = "a simulation of this network's jobs cannot tell whether a label is enabled"
        raise Inapplicable.of(INAPPLICABLE, message, ("measures",), "ask about the jobs instead, as in #station > 0")
    return _Translation(flow).result()


class _Translation:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.network = flow, flow.network
        self.priorities = {each.name: float(evaluate(each.priority)) for each in self.network.classes}
        self.nodes: dict[str, jobs.Node] = {}
        self.visits: dict[Visit, jobs.Visit] = {}
        self.counters: dict[str, Counter] = {}
        self.ports = {port: Tally() for port in ports_of(self.network)}
        self.journeys: dict[str, Journey] = {}
        self.sources: list[jobs.Source] = []
        self.outlets: dict[str | int, jobs.Outlet] = {}
        self.commands: list[Command] = []
        self.priority_of: dict[int, Expr] = {}
        self.modes: dict[int, jobs.Mode] = {}
        self.firings: dict[str, dict[int, float]] = {}
        self.events: list[JobEvent] = []
        self.formulas: list[tuple[str, Expr]] = []
        self.quantities: dict[str, Expr] = {}
        self.labels: dict[str, list[Tally]] = {}
        self.passages: dict[tuple[str, str], Passage] = {}
        self.most_made = 0

    def result(self) -> tuple[Compiled, JobSystem]:
        self._add_nodes()
        self._add_keys()
        regions = {
            name: built for each in self.network.regions for built in [self._region(each)] for name in each.nodes
        }
        for visit in self.visits:
            self._add_routes(visit)
            self._add_load_steps(visit)
        for number, arrival in enumerate(self.flow.arrivals):
            self._add_source(arrival, number)
        self._add_modes(regions)
        starts = [self._batch(start_of(starter), whole(starter.population)) for starter in self.flow.starters]
        labels = {label: (label,) for label in (*self.labels, *self.firings, *self.ports)}
        measures = carry(self.network, self.quantities, labels, [*self._utilisations(), *self._response_times()])
        self.labels |= {port: [tally] for port, tally in self.ports.items()}
        system = JobSystem(
            self.nodes,
            list(self.visits.values()),
            self.sources,
            starts,
            self.modes,
            self.counters,
            self.events,
            self.labels,
            self.passages,
            self.most_made,
            self.formulas,
            self._unbounded(),
            max(map(last_threshold, self.visits.values()), default=0),
        )
        return Compiled(self.network.replace(measures=measures, default_measures=False), self._program()), system

    def _add_nodes(self) -> None:
        """A join has a visit for every class, and a place for every class that an arc or a key names there."""
        named = classes_at(self.network)
        modes = [mode for transition in self.network.transitions for mode in transition.modes]
        for visit in (visit for mode in modes for visit in arc_counts(mode.inhibitors)):
            named[visit[0]] = [*named[visit[0]], visit[1]]
        for name, given in self.flow.nodes.items():
            classes = self.flow.visitors[name]
            if not isinstance(given, Station):
                wanted = {*classes, *named.get(name, ())}
                classes = [each for each in self.priorities if each in wanted or isinstance(given, Join)]
            self.nodes[name], visits = built_node(given, classes, self.priorities)
            self.visits |= {(name, job_class): visit for job_class, visit in visits.items()}

    def _variable(self, name: str, counter: Counter) -> Expr:
        self.counters[name] = counter
        return Count(name)

    def _busy(self, visit: Visit) -> Expr:
        return self._variable(f"{key_of(visit)} in use", self.visits[visit].busy) if visit in self.visits else 0

    def _add_keys(self) -> None:
        for name, classes in classes_at(self.network).items():
            visits = {key_of((name, each)): self.visits.get((name, each)) for each in classes}
            holds = self.nodes[name].role is not jobs.Role.FORK or self.nodes[name].free < jobs.UNLIMITED
            counts = {key: self._variable(key, visit.jobs) if visit and holds else 0 for key, visit in visits.items()}
            stays = {key: [visit.stays] if visit else [] for key, visit in visits.items()}
            self.quantities |= {name: add(counts.values()), **counts}
            self.labels |= {name: [tally for each in stays.values() for tally in each], **stays}
            held = visits.items() if isinstance(self.flow.nodes[name], Station) else ()
            self.events += [JobEvent(key, each.stays, each.service, each.jobs) for key, each in held if each]
        for station in (each for each in self.network.stations if each.retrial):
            key, visits_here = orbit_key(station.name), (self.visits.get((station.name, c)) for c in station.retrial)
            orbit = next((visit.orbit for visit in visits_here if visit), None)
            self.quantities[key] = self._variable(key, orbit) if orbit else 0

    def _region(self, region: Region) -> jobs.Region:
        built, limits = jobs.Region(), limits_of(region, self.priorities)
        rooms = [jobs.Limit(evaluate(limit.most) * (1 + _ROUNDING)) for limit in limits]
        for name, priority in self.priorities.items():
            costs = {room: each.costs[name] for room, each in zip(rooms, limits, strict=True) if name in each.costs}
            waits = region.when_full.get(name, "drop") == "wait"
            amounts = [float(evaluate(cost)) for cost in costs.values()]
            built.occupancies.append(jobs.Occupancy(built, list(costs), amounts, jobs.Line(rank=priority), waits))
            for node in region.nodes:
                if visit := self.visits.get((node, name)):
                    visit.occupancy = built.occupancies[-1]
        for key, counter in ((region.name, built.jobs), (waiting_key(region.name), built.waiting)):
            self.quantities[key] = self._variable(key, counter)
        return built

    def _add_routes(self, visit: Visit) -> None:
        def new_route(target: Visit | None, port: str | None) -> jobs.Route:
            return jobs.Route(self.visits.get(target) if target else None, port=self.ports[port] if port else None)

        node = self.flow.nodes[visit[0]]
        subset = node.subsets.get(visit[1]) if isinstance(node, Fork) else None
        made = fill_routing(self.visits[visit].routing, self.flow.routing(visit), subset, new_route)
        self.most_made = max(self.most_made, made)

    def _over_variables(self, expr: Expr) -> Expr:
        return substitute(expr, lambda leaf: self.quantities[leaf.name] if isinstance(leaf, Count) else leaf)

    def _add_load_steps(self, visit: Visit) -> None:
        station = self.flow.stations.get(visit[0])
        service = station.load_dependent.get(visit[1]) if station else None
        for step in sorted(service.steps if service else (), key=lambda step: whole(step.min_jobs)):
            least = whole(step.min_jobs)
            built = jobs.LoadStep(least, times_of(step.time, "service", *visit, str(least)))
            if step.mean is not None and (mean := mean_time(step.time)):
                built.formula = len(self.formulas)
                what = f"the mean service time of class '{visit[1]}' at station '{visit[0]}'"
                self.formulas.append((what, apply("/", self._over_variables(step.mean), mean)))
            self.visits[visit].load_steps.append(built)

    def _batch(self, visit: Visit, count: int) -> Batch:
        """The first jobs of a class also give it a time in the system."""
        job_class = self.flow.classes[visit[1]]
        if job_class.name not in self.journeys:
            is_open = visit in self.flow.chain_of and self.flow.chain_of[visit].arrivals
            reference = None if is_open else self.nodes.get(reference_of(job_class) or "")
            journey = self.journeys[job_class.name] = Journey(reference=reference)
            visits = evaluate(job_class.reference_visits) if reference else 1
            if self.network.default_measures:
                self.passages["system_time", job_class.name] = Passage([journey.times], visits)
        return Batch(self.visits[visit], self.journeys[job_class.name], count)

    def _add_source(self, arrival: Arrival, number: int) -> None:
        if arrival.port is not None:
            return
        visit, rate = (arrival.station, arrival.job_class), arrival.rate
        batch, name = self._batch(visit, 1), f"arrival at {key_of(visit)}"
        outlet = self.outlets.setdefault(arrival.source or number, jobs.Outlet())
        self.sources.append(source := jobs.Source(batch.visit, batch.journey, None, outlet))
        if rate is not None and reads_state(rate):
            command = Command(name, 1, {}, self._over_variables(rate), at=("arrivals", number))
            self._add_command(command, jobs.Mode(stream_for(name), source=source))
        else:
            earlier = self.flow.entering[visit]
            twin = str(next(place for place, other in enumerate(earlier) if other is arrival))
            source.times = times_of(arrival.interarrival or Time(rate=rate), "arrivals", *visit, twin)
            self.events.append(JobEvent(name, source.arrivals, source.times))

    def _add_command(self, command: Command, mode: jobs.Mode) -> int:
        self.modes[len(self.commands)] = mode
        self.commands.append(command)
        return len(self.commands) - 1

    def _add_modes(self, regions: dict[str, jobs.Region]) -> None:
        for transition in self.network.transitions:
            self.firings[transition.name] = {}
            for mode in transition.modes:
                name, outputs = f"{transition.name}.{mode.name}", arc_counts(mode.outputs)
                self.firings[name] = {}
                if not all(visit in self.visits for visit in outputs):
                    continue  # no job ever reaches its inputs
                built = jobs.Mode(
                    stream_for("mode", name), region=regions.get(transition.name), weight=clock_weight(mode)
                )
                built.inputs = [Batch(self.visits[visit], Journey(), n) for visit, n in arc_counts(mode.inputs).items()]
                built.outputs = [each for visit, count in outputs.items() for each in [self._batch(visit, 1)] * count]
                number = self._add_command(mode_command(name, mode, self._busy), built)
                self.firings[name][number] = self.firings[transition.name][number] = 1.0
                self.priority_of[number], self.most_made = mode.priority, max(self.most_made, len(built.outputs))

    def _program(self) -> Program:
        """Each command is a module of its own, since their names may repeat."""
        names = list(self.counters)

        def describe(state: Sequence[int]) -> str:
            shown = (f"{name}={n}" for name, n in zip(names, state, strict=True) if n and name in self.quantities)
            return ", ".join(shown) or "empty"

        wording = Wording("event")
        counts = Module("jobs", [Variable(name) for name in names], (), lambda: [None] * len(names), wording)
        modules = [Module(command.action, (), [command], tuple, wording) for command in self.commands]
        actions = [
            Action(module.name, Part(module, module.name), module.commands[0].timing, self.priority_of.get(number, 0))
            for number, module in enumerate(modules)
        ]
        return Program([counts, *modules], actions, self.firings, {name: Count(name) for name in names}, describe)

    def _unbounded(self) -> list[str]:
        """With no source, transition or fork, the jobs are never more than at the start."""
        if not (self.sources or self.modes or self.network.forks):
            return []
        found: set[Counter | None] = set()
        for visit in self.visits.values():
            found |= {visit.orbit, visit.jobs if may_pile_up(visit) else None}
            found.add(visit.occupancy.region.waiting if visit.occupancy else None)
            found.add(visit.occupancy.region.jobs if visit.occupancy and may_pile_up(visit) else None)
            found.add(visit.busy if may_pile_up(visit) and visit.node.free in (0, jobs.UNLIMITED) else None)
        return [name for name, counter in self.counters.items() if counter in found]

    def _utilisations(self) -> Iterator[Measure]:
        for name, station in self.flow.stations.items():
            servers = 1 if discipline_of(station).is_delay else station.servers
            parts = {key_of((name, each)): apply("/", self._busy((name, each)), servers) for each in station.service}
            for key, value in {name: add(parts.values()), **parts}.items():
                yield Measure(name=key, kind="utilisation", value=value)

    def _response_times(self) -> Iterator[Measure]:
        for name, classes in classes_at(self.network).items():
            for key in () if isinstance(self.flow.nodes[name], Join) else (name, *(key_of((name, c)) for c in classes)):
                if self.labels[key]:
                    self.passages["response_time", key] = Passage(self.labels[key])
                    yield Measure(name=key, kind="response_time", value=self.quantities[key], labels=(key,))
