"""A network made ready for a tool that draws it as JSIM and LINE do: one source, and every class open or closed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from math import fsum
from typing import NamedTuple

from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import NoAnswer, warn
from pfx.ir.expr import evaluate
from pfx.ir.network import Arrival, Fork, JobPlace, JobTransition, Service, Station
from pfx_converters.queueing.extras import ROUTERS
from pfx_converters.queueing.flows import OUTSIDE, Row
from pfx_converters.queueing.graph import Branching
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.writing import PreparedNetwork


class Stream(NamedTuple):
    """A class's arrivals: the time between them, and how they are split."""

    time: Service
    row: Row


class DrawnNetwork(PreparedNetwork):
    @cached_property
    def streams(self) -> dict[str, Stream]:
        """A source has one stream for each class. Poisson streams add up to one, unless each can be blocked alone."""
        holders: list[Station | Fork | JobPlace] = [*self.network.stations, *self.network.forks, *self.network.places]
        blocking = any("block" in holder.when_full.values() for holder in holders)
        arrivals: defaultdict[str, list[Arrival]] = defaultdict(list)
        for arrival in self.flow.arrivals:
            if arrival.port is None and not self.is_closed(arrival.job_class):
                arrivals[arrival.job_class].append(arrival)
        blocked = [name for name, listed in arrivals.items() if any(map(self.flow.may_be_blocked, listed))]
        sources = {arrival.source or name for name, listed in arrivals.items() for arrival in listed}
        if blocked and len(sources) > 1:
            what = "can be blocked as it arrives, and does not share a 'source' with every other class"
            self.lose("classes", blocked[0], what, "all arrivals stop while it is blocked")
        streams = {}
        for name, listed in arrivals.items():
            timed = next((arrival for arrival in listed if arrival.interarrival), None)
            if len(listed) > 1 and (timed or blocking):
                what = "has several streams of arrivals that do not add up to one"
                self.lose("classes", name, what, "only one arrives" if timed else "they are blocked together")
            if timed and timed.interarrival:
                streams[name] = Stream(timed.interarrival, {(timed.station, name): 1.0})
            else:
                rates = {visit: rate for visit, rate in self.rows[OUTSIDE].items() if visit[1] == name}
                total = fsum(rates.values())
                streams[name] = Stream(Service(rate=total), {visit: rate / total for visit, rate in rates.items()})
        return streams

    @cached_property
    def sinks(self) -> set[str]:
        """The routers that have no routes, unless a region holds one or jobs begin at it."""
        busy = {route.source for route in self.network.routes} | {part.start for part in self.network.classes}
        busy.update(name for region in self.network.regions for name in region.nodes)
        return {router.name for router in self.network.routers} - busy

    def leaving(self, name: str) -> tuple[dict[str, Row], dict[str, Branching]]:
        """How each class leaves a node: by probabilities, or otherwise."""
        rows = {job_class: self.rows[name, job_class] for job_class in self.chain if (name, job_class) in self.rows}
        return rows, {each: self.branchings[name, each] for each in self.chain if (name, each) in self.branchings}

    @cached_property
    def initial_jobs(self) -> dict[str, dict[str, int]]:
        """For each class, the jobs that begin at each node."""
        jobs: dict[str, dict[str, int]] = {name: {} for name in self.chain}
        for starter in self.flow.starters:
            counts, node = jobs[starter.name], starter.start or ""
            counts[node] = counts.get(node, 0) + round(evaluate(starter.population or 0))
        return jobs

    def home(self, job_class: str) -> str | None:
        """The reference node of a class that is closed in the file: no job of its chain arrives, or is routed out."""
        chain = self.chain[job_class]
        holders = [node.name for node in self.flow.nodes.values() if isinstance(node, Station | JobPlace)]
        if leader := self.leaders.get(chain):
            return leader.reference or leader.start or holders[0]
        members = [member.name for member in self.members[chain]]
        if not self._open_classes.isdisjoint(members):
            return None
        starts = [node for name in (job_class, *members) for node in self.initial_jobs[name]]
        return next(iter(starts + [name for name in holders if job_class in self.visitors[name]]), None)

    @cached_property
    def _open_classes(self) -> set[str]:
        leaving = {name for (_, name), row in self.rows.items() if OUTSIDE in row}
        ruled = {name for (_, name), each in self.branchings.items() if any(not route.target for route in each.routes)}
        return {*self.streams, *leaving, *ruled}

    @cached_property
    def priorities(self) -> dict[str, int]:
        """Whole numbers from 0, in the order of the classes' priorities."""
        given = {job_class.name: evaluate(job_class.priority) for job_class in self.network.classes}
        if all(value >= 0 and value == int(value) for value in given.values()):
            return {name: int(value) for name, value in given.items()}
        return {name: sorted(set(given.values())).index(value) for name, value in given.items()}

    def times(self) -> Iterator[Service]:
        yield from (arrival.interarrival for arrival in self.network.arrivals if arrival.interarrival)
        for node in self.flow.nodes.values():
            if isinstance(node, Station):
                yield from (*node.service.values(), *node.patience.values(), *node.retrial.values())
            elif isinstance(node, JobTransition):
                yield from (mode.time for mode in node.modes if mode.time)

    def check_traces(self, hint: str) -> None:
        """A trace stays in its own file, which the tool must find."""
        for file in dict.fromkeys(time.trace.file for time in self.times() if time.trace):
            if file is None:
                message = f"a trace lists its times, and {self.tool} needs them in a file"
                raise NoAnswer.of(LOSS, message, hint="put them in a text file, and name it as the trace's 'file'")
            warn(TOOL_DIFFERS, f"the file names the trace '{file}', and does not hold its times", hint=hint)

    def extras(self, **changes: object) -> str:
        for router in self.network.routers:
            self.note(ROUTERS, router.name, "")
        return super().extras(**changes)
