"""`--method product-form`: open, closed and mixed BCMP networks, with load-dependent and MSCCC stations."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from pfx.ir.base import Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import INAPPLICABLE, UNSTABLE, USAGE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, Unstable, UsageError, diagnose, suggestion
from pfx.ir.expr import Count, Expr, counts, evaluate
from pfx.ir.expr.linear import nonlinear_keys
from pfx.ir.network import QueueingNetwork
from pfx.kinds.common.measures import named_measures
from pfx.kinds.common.results import Measures, record, response_time
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, key_of, ports_of
from pfx.kinds.network.form import VISITS_ONLY, obstacles, simplest
from pfx.kinds.network.rings import ring_stations
from pfx.markov.stations import open_station
from pfx.solvers.product_form.centres import Centre, centres
from pfx.solvers.product_form.chains import Traffic, closed_traffic, open_traffic, remaining_times, system_times
from pfx.solvers.product_form.closed import Solved, solve_closed
from pfx.solvers.product_form.population import has_dependent_arrivals, solve_with_dependent_arrivals
from pfx.solvers.product_form.rewards import Rewards
from pfx.solvers.result import Options, Result
from pfx.statespace.histograms import histogram, without_tail

_SATURATED = 1 - 1e-13  # a load of 1, but for rounding
_SHOWN_TAIL = 1e-15


@in_bulk()
def solve(model: Model, options: Options) -> Result:
    """The steady state of a bound, valid network. A port through which jobs would arrive never fires."""
    assert isinstance(model, QueueingNetwork)
    if has_dependent_arrivals(model):
        return solve_with_dependent_arrivals(model, options, solve)
    return _Solution(model, options).result()


def _require_stable(loaded: Iterable[Centre]) -> None:
    overloads: dict[str, float] = {}
    for centre in loaded:
        if (load := centre.servers.load(centre.open_loads)) >= _SATURATED:
            overloads[centre.station.name] = max(load, overloads.get(centre.station.name, 0))
    if overloads:
        hint = "it must be under 1: lower the arrival rate, or add servers or speed"
        raise Unstable(
            diagnose(UNSTABLE, f"station '{name}' is overloaded: its load is {load:.6g}", ("stations", name), hint)
            for name, load in overloads.items()
        )


def _traffic(flow: Flow) -> list[Traffic]:
    """Every chain's traffic, or the reasons why the method does not apply."""
    chains = [open_traffic(flow, chain) for chain in flow.chains if not chain.closed]
    faults = [diagnose(INAPPLICABLE, f"no product form: {found.reason}", found.at) for found in obstacles(flow)]
    for chain in flow.chains:
        if chain.closed and any(outcome.target is None for visit in chain.visits for outcome in flow.outcomes(visit)):
            message = f"no product form: the initial jobs of class '{chain.starters[0].name}' leave through a port"
            faults.append(diagnose(INAPPLICABLE, message, ("classes", chain.starters[0].name)))
    if faults:
        if all(simplest(station, flow).capacity is None for station in flow.stations.values()):
            # With no job lost the flows are still right, so an overload is certain whatever the method.
            _require_stable(centres(flow, {visit: chain for chain in chains for visit in chain.visits}, ()))
        raise Inapplicable(faults)
    circuits = (circuit for chain in flow.chains if chain.closed for circuit in flow.settled(chain) or ())
    return [*(closed_traffic(flow, circuit) for circuit in circuits), *chains]


class _Solution:
    def __init__(self, network: QueueingNetwork, options: Options) -> None:
        self.network = network
        self.station_of = {
            key: station.name
            for station in network.stations
            for key in (station.name, *(key_of((station.name, name)) for name in station.service))
        }
        self.named = self._named_measures()
        self.lengths = {key: self._quantity(key) for key in options.queue_lengths}
        keys = [key for expr in self.lengths.values() for key in counts(expr)]
        keys += [key for m in self.named if m.value is not None for key in nonlinear_keys(m.value)]
        wanted = {self.station_of[key] for key in keys}

        self.flow = Flow(network.replace(arrivals=tuple(a for a in network.arrivals if a.port is None)))
        self.chains = _traffic(self.flow)
        self._require_mixing([key for key in keys if key != self.station_of[key]])
        self.chain_of = {visit: chain for chain in self.chains for visit in chain.visits}
        self.centres = list(centres(self.flow, self.chain_of, wanted))
        _require_stable(self.centres)
        self.groups = list(solve_closed([chain for chain in self.chains if chain.population], self.centres, wanted))
        self.log_constants = [group.log_constant for group in self.groups]
        for centre in self.centres:
            if not centre.closed or (centre.servers.count is None and centre.marginal is None):
                found = open_station(centre.servers, centre.open_loads)
                self.log_constants.append(found.log_constant)
                for member, mean, busy in zip(centre.open, found.means, found.busy, strict=True):
                    member.mean, member.busy = mean, busy

    def _require_mixing(self, class_keys: list[str]) -> None:
        on_rings = {name for ring in ring_stations(self.flow) for name in ring} if class_keys else ()
        if key := next((key for key in class_keys if self.station_of[key] in on_rings), None):
            message = (
                f"product form gives only the mean of '{key}': no job overtakes on its ring, so the classes keep the "
                "cyclic order in which they start"
            )
            raise Inapplicable.of(INAPPLICABLE, message, ("stations", self.station_of[key]), "use --method ctmc")

    def _named_measures(self) -> tuple[Measure, ...]:
        if not self.network.measures:
            return ()
        labels = {key: (key,) for key in (*self.station_of, *ports_of(self.network))}
        return named_measures(self.network, {key: Count(key) for key in self.station_of}, labels)

    def _quantity(self, key: str) -> Expr:
        named = {m.name: m.value for m in self.named if m.kind == "mean" and m.value is not None}
        if key not in named and key not in self.station_of:
            hint = suggestion(key, [*self.station_of, *named])
            raise UsageError.of(USAGE, f"there is no station or mean '{key}' to give the distribution of", hint=hint)
        return named.get(key, Count(key))

    def result(self) -> Result:
        defaults = self._default_measures()
        rewards = Rewards(defaults["mean"], self.station_of, {centre.station.name: centre for centre in self.centres})
        measures = {kind: dict(values) if self.network.default_measures else {} for kind, values in defaults.items()}
        if self.network.default_measures and (times := system_times(self.flow, self.chains, defaults)):
            measures["system_time"] = times
        for measure in self.named:
            mean = None if measure.value is None else rewards.mean(measure.value)
            flow = math.fsum(defaults["throughput"][label] for label in measure.labels)
            record(measures, measure, mean, flow)
        details = self._details(defaults)
        if self.lengths:
            details["queue_lengths"] = {
                key: without_tail(histogram(key, *rewards.distribution(expr)), _SHOWN_TAIL)
                for key, expr in self.lengths.items()
            }
        rough = [group for group in self.groups if group.log_constant is None]
        return Result(
            method="product-form",
            exact=not rough,
            verdict=_verdict(self.groups, rough),
            measures=measures,
            iterations=sum(group.iterations for group in rough),
            residual=max((group.residual for group in rough), default=0.0),
            details=details,
        )

    def _default_measures(self) -> Measures:
        means, flows, busy = (dict.fromkeys(self.station_of, 0.0) for _ in range(3))
        for centre in self.centres:
            servers = evaluate(centre.station.servers)
            for member in (*centre.closed, *centre.open):
                for key in (centre.station.name, key_of(member.visit)):
                    means[key] += member.mean
                    busy[key] += member.busy / servers
        flows.update(dict.fromkeys(ports := ports_of(self.network), 0.0))
        for visit, chain in self.chain_of.items():
            for key in (visit[0], key_of(visit)) if visit[0] in self.flow.stations else ():
                flows[key] += chain.flow(visit)
            for probability, _, port in self.flow.outcomes(visit) if ports else ():
                if port:
                    flows[port] += chain.flow(visit) * evaluate(probability)
        times = {key: time for key in means if (time := response_time(means[key], flows[key])) is not None}
        return {"mean": means, "throughput": flows, "utilisation": busy, "response_time": times}

    def _details(self, measures: Measures) -> dict[str, Any]:
        visits = {key_of(visit): chain.visits[visit] for visit, chain in self.chain_of.items()}
        details: dict[str, Any] = {
            "algorithm": ", ".join(dict.fromkeys(group.algorithm for group in self.groups)) or "traffic equations",
            "visits": {key: visits[key] for key in self.station_of if key in visits},
            "chains": self._chain_details(measures["mean"]),
            "bottleneck": self._bottleneck(measures["utilisation"]),
        }
        if VISITS_ONLY not in self.network.caveats:
            details["remaining_time"] = self._remaining_times(measures)
        if None not in self.log_constants:
            details["log_normalising_constant"] = math.fsum(filter(None, self.log_constants))
        return details

    def _remaining_times(self, measures: Measures) -> dict[str, float]:
        """A station's is the mean over the jobs that arrive there."""
        found: dict[str, float] = {}
        for chain in self.chains:
            for visit, time in remaining_times(self.flow, chain, measures["response_time"]).items():
                if (flow := chain.flow(visit)) and visit[0] in self.flow.stations:
                    found[key_of(visit)] = time
                    found[visit[0]] = found.get(visit[0], 0) + flow / measures["throughput"][visit[0]] * time
        return {key: found[key] for key in self.station_of if key in found}

    def _chain_details(self, means: dict[str, float]) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        for chain in self.chains:
            stops = [visit for visit in chain.visits if visit[0] in self.flow.stations]
            jobs = chain.population or math.fsum(means[key_of(visit)] for visit in stops)
            delayed = (visit for visit in stops if discipline_of(self.flow.stations[visit[0]]).is_delay)
            name = chain.classes[0] if chain.classes[0] not in found else key_of(next(iter(chain.visits)))
            found[name] = {
                "kind": "closed" if chain.population else "open",
                "classes": chain.classes,
                "reference": chain.reference,
                "jobs": jobs,
                "throughput": chain.throughput,
                "response_time": jobs / chain.throughput,
                "delay_time": math.fsum(means[key_of(visit)] for visit in delayed) / chain.throughput,
            }
        return found

    def _bottleneck(self, utilisations: dict[str, float]) -> dict[str, Any] | None:
        """The queue nearest to saturation. At an MSCCC station one class may be nearer than the servers are."""
        loads: dict[str, float] = {}
        for centre in self.centres:
            if not discipline_of(station := centre.station).is_delay:
                busiest = max(member.busy for member in (*centre.closed, *centre.open))
                limited = busiest / evaluate(station.class_limit) if station.class_limit else 0
                loads[station.name] = max(utilisations[station.name], limited, loads.get(station.name, 0))
        name = max(loads, key=loads.__getitem__, default=None)
        return None if name is None else {"station": name, "load": loads[name]}


def _verdict(groups: list[Solved], rough: list[Solved]) -> str:
    if rough:
        digits = math.log10(points := max(group.lattice for group in rough))
        size = f"{points:,}" if digits < 12 else f"about 10^{digits:.0f}"
        return f"the population lattice has {size} points, too many to solve exactly, so Linearizer estimated the means"
    algorithms = " and ".join(dict.fromkeys(group.algorithm for group in groups))
    return "every station has a product form" + (f"; the closed chains were solved by {algorithms}" if groups else "")
