"""The exact distribution of each time in a network, by the cheapest means that gives one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from pfx.core.graphs import reachable
from pfx.ir.diagnostics import NoAnswer, collecting
from pfx.ir.expr import evaluate, reads_state
from pfx.ir.limits import limits
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.common.results import Measures
from pfx.kinds.network.flow import Flow, JobChain, Visit, key_of, ports_of, start_of
from pfx.kinds.network.form import obstacles
from pfx.kinds.network.journeys import arrivals_by_class, entries_of
from pfx.kinds.network.tagging import with_tagged_job
from pfx.solvers.auto import solve_automatically
from pfx.solvers.budget import trial_states
from pfx.solvers.result import Options
from pfx.solvers.times import stations
from pfx.solvers.times.laws import TimeLaw, law_of, mixed
from pfx.solvers.times.paths import along_paths
from pfx.solvers.times.tagged import TaggedJob, is_within_reach, tagged_job

CLOSED_FORM, TAGGED_JOB = "closed form", "tagged job"

_MOST_CUTS = 3
_AGREEMENT = 1000
"""A distribution's mean must be within this many tolerances of the mean by Little's law."""


class Exact(NamedTuple):
    law: TimeLaw
    method: str


@contextmanager
def _on_trial() -> Iterator[None]:
    """Work that may prove too large or impossible. The time is then simulated instead."""
    states = min(trial_states() or limits().states, limits().states)
    with suppress(NoAnswer), collecting(), replace(limits(), states=states).applied():
        yield


class ExactTimes:
    """`measures` are the exact default measures of a bound network, which therefore has a steady state."""

    def __init__(self, network: QueueingNetwork, measures: Measures, tolerance: float) -> None:
        self._flow, self._measures, self._tolerance = Flow(network), measures, tolerance
        self._arrivals = arrivals_by_class(self._flow)
        self._visits: dict[Visit, Exact | None] = {}
        self._jobs: dict[str, TaggedJob | None] = {}
        self._alone: dict[str, ExactTimes | None] = {}
        self._seen: dict[JobChain | None, dict[str, list[float]]] = {}

    def of(self, kind: str, key: str) -> Exact | None:
        found = None
        with _on_trial():
            found = self._system_time(key) if kind == "system_time" else self._response_time(key)
        mean = self._measures.get(kind, {}).get(key)
        # Where jobs renege, the mean response time by Little's law includes their waits.
        if found is None or mean is None or any(station.patience for station in self._flow.stations.values()):
            return found
        return found if math.isclose(found.law.mean, mean, rel_tol=_AGREEMENT * self._tolerance) else None

    @cached_property
    def _has_product_form(self) -> bool:
        return not any(arrival.port for arrival in self._flow.arrivals) and not any(obstacles(self._flow))

    def _throughput(self, visit: Visit) -> float:
        return self._measures["throughput"].get(key_of(visit), 0.0)

    @cached_property
    def _visits_of(self) -> dict[str, list[Visit]]:
        found: dict[str, list[Visit]] = {}
        for visit in (v for v in self._flow.successors if v[0] in self._flow.stations and self._throughput(v) > 0):
            found.setdefault(visit[0], []).append(visit)
            found[key_of(visit)] = [visit]
        return found

    def _response_time(self, key: str) -> Exact | None:
        parts = []
        for visit in self._visits_of.get(key, ()):
            if (found := self._visit_time(visit)) is None:
                return None
            parts.append((self._throughput(visit), found))
        method = TAGGED_JOB if any(found.method == TAGGED_JOB for _, found in parts) else CLOSED_FORM
        return Exact(mixed([(flow, found.law) for flow, found in parts]), method) if parts else None

    def _visit_time(self, visit: Visit) -> Exact | None:
        if visit not in self._visits:
            self._visits[visit] = None
            if law := self._by_formula(self._flow.stations[visit[0]], visit):
                self._visits[visit] = Exact(law, CLOSED_FORM)
            elif apart := self._by_itself(visit[0]):
                self._visits[visit] = apart._visit_time(visit)
            elif law := self._by_tagging(visit):
                self._visits[visit] = Exact(law, TAGGED_JOB)
        return self._visits[visit]

    def _by_formula(self, station: Station, visit: Visit) -> TimeLaw | None:
        flow, name = self._flow, station.name
        if stations.never_waits(station, flow):
            return law_of(station.service[visit[1]])
        rate, servers = stations.common_rate(station, flow), int(evaluate(station.servers))
        if rate and self._has_product_form and not any(chain.closed for chain in flow.chains_at(name)):
            return stations.mmc_time(self._measures["throughput"][name], rate, servers)
        if rate and (self._has_product_form or self._is_one_queue):
            chain = flow.chain_of[visit]
            seen = self._seen_by_arrivals(chain if chain.closed else None).get(name)
            room = None if station.capacity is None else int(evaluate(station.capacity))
            return stations.time_behind(seen[:room], rate, servers) if seen else None
        if self._is_one_queue and servers == 1 and station.capacity is None and stations.is_first_come(station, flow):
            rates = {each: self._throughput((name, each)) for each in flow.visitors[name]}
            return stations.single_server_time(station, rates, visit[1])
        return None

    @cached_property
    def _is_one_queue(self) -> bool:
        """Whether the network is one station with Poisson arrivals."""
        flow = self._flow
        return len(flow.nodes) == 1 and not flow.network.regions and all(map(flow.only_poisson, flow.successors))

    def _seen_by_arrivals(self, chain: JobChain | None) -> dict[str, list[float]]:
        """By the arrival theorem a job finds the steady state, but without itself if it is of a closed `chain`."""
        flow, network = self._flow, self._flow.network
        if chain not in self._seen:
            self._seen[chain] = {}
            names = [
                n for n, station in flow.stations.items() if flow.visitors[n] and stations.common_rate(station, flow)
            ]
            if chain:
                starter = chain.starters[0]
                if len(flow.circuits(chain)) > 1 or starter not in network.classes:
                    return {}
                fewer = starter.replace(population=evaluate(starter.population or 0) - 1)
                network = network.replace(classes=tuple(fewer if c == starter else c for c in network.classes))
            self._seen[chain] = self._queue_lengths(network, names)
        return self._seen[chain]

    def _queue_lengths(self, network: QueueingNetwork, names: list[str]) -> dict[str, list[float]]:
        options = Options(exact=True, tolerance=self._tolerance, queue_lengths=tuple(names))
        result = solve_automatically(network, options)
        return dict(result.details["queue_lengths"]) if result.exact else {}

    def _by_itself(self, name: str) -> ExactTimes | None:
        if name not in self._alone and not self._is_one_queue:
            self._alone[name] = None
            network = stations.alone(self._flow.stations[name], self._flow, self._measures, self._has_product_form)
            if network:
                self._alone[name] = ExactTimes(network, self._measures, self._tolerance)
        return self._alone.get(name)

    @cached_property
    def _cuts(self) -> dict[str, int] | None:
        """A capacity that is as good as never reached, for each station without a bound. None if that is too much."""
        flow = self._flow
        endless = [n for n, s in flow.stations.items() if s.capacity is None and flow.most_jobs(n) is None]
        if any(chain.closed for name in endless for chain in flow.chains_at(name)):
            return None  # the cut would lose a closed class's jobs for ever
        limited = any(arrival.rate is not None and reads_state(arrival.rate) for arrival in flow.arrivals)
        if len(endless) > _MOST_CUTS and not limited:
            return None
        lengths = self._queue_lengths(flow.network, endless) if endless else {}
        cuts = {name: math.ceil(1.15 * len(shares)) for name, shares in lengths.items()}
        return cuts if is_within_reach(flow, cuts) else None

    def _job(self, job_class: str) -> TaggedJob | None:
        if job_class not in self._jobs:
            self._jobs[job_class] = None
            with _on_trial():
                if with_tagged_job(self._flow, job_class) and self._cuts is not None:
                    self._jobs[job_class] = tagged_job(self._flow, job_class, self._cuts, self._tolerance)
        return self._jobs[job_class]

    def _by_tagging(self, visit: Visit) -> TimeLaw | None:
        """The mixture over the classes in which the jobs that make the visit arrived or started."""
        flow, chain = self._flow, self._flow.chain_of[visit]
        if not chain.conserved:
            return None
        origins = [(a.job_class, entries_of([a]), 1.0) for a in chain.arrivals]
        origins = origins or [(c.name, [start_of(c)], evaluate(c.population or 0)) for c in chain.starters]
        parts = []
        counts = {name: n for name, entries, n in origins if visit in reachable(entries, flow.successors.__getitem__)}
        for name, jobs in counts.items():
            if (job := self._job(name)) is None or visit not in job.visits:
                return None
            if found := job.visit_time(visit):
                parts.append((jobs * found[0], found[1]))
        return mixed(parts) if parts else None

    def _system_time(self, job_class: str) -> Exact | None:
        flow, arrivals = self._flow, self._arrivals.get(job_class, [])
        entries = entries_of(arrivals)
        if len(entries) == 1 and not flow.successors[entries[0]] and flow.only_poisson(entries[0]):
            name = entries[0][0]
            outside = flow.network.regions or getattr(flow.nodes[name], "retrial", None) or ports_of(flow.network)
            if name in flow.stations and not outside:
                return self._visit_time(entries[0])
        if entries and self._has_product_form and not ports_of(flow.network):
            used: list[Exact | None] = []

            def law_at(visit: Visit) -> TimeLaw | None:
                used.append(found := self._visit_time(visit))
                return found.law if found else None

            if law := along_paths(flow, {entry: evaluate(flow.poisson_rate(entry)) for entry in entries}, law_at):
                return Exact(law, TAGGED_JOB if any(one and one.method == TAGGED_JOB for one in used) else CLOSED_FORM)
        if not entries and evaluate(flow.classes[job_class].reference_visits) != 1:
            return None
        if flow.network.forks and job_class not in self._measures.get("system_time", {}):
            return None  # tasks may pass the reference
        job = self._job(job_class)
        return Exact(whole, TAGGED_JOB) if job and (whole := job.system_time()) else None
