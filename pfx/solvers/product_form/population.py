"""Arrival rates that depend on the number of jobs in some open chains, as BCMP's theorem allows.

The weight of a state gains the factor λ(0) λ(1) … λ(n − 1). So the chains behave as one closed chain of K jobs, with a
further station whose speed is λ(K − m) while it holds m of them. K is where λ first vanishes. If it never does, K is
doubled until the rest is negligible: P(n + 1) / P(n) = λ(n) / X(n + 1), and the throughput X never falls as n grows if
no station slows down. A measure that is not linear may live in the tail, so K then starts past its thresholds, and is
doubled until the measure stands still. Each K costs one convolution.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from pfx.core.distributions import same_rate
from pfx.ir.base import FrozenDict, Measure
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Expr, Op, add, apply, evaluate, reads_state, substitute
from pfx.ir.expr.linear import linear_terms, nonlinear_keys
from pfx.ir.expr.ranges import thresholds, value_range
from pfx.ir.expr.tree import COMPARISONS
from pfx.ir.names import NameSpace
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Service, Station
from pfx.kinds.common.measures import with_defaults
from pfx.kinds.network.disciplines import ProcessorSharing
from pfx.kinds.network.flow import Flow, JobChain, Visit, key_of
from pfx.kinds.network.form import obstacles
from pfx.kinds.network.journeys import system_times
from pfx.kinds.network.nodes import holder_keys
from pfx.solvers.result import Options, Result

_FIRST_CUT, _LAST_CUT = 32, 4096
_NEGLIGIBLE, _STILL = 1e-30, 1e-10
_JOBS = Count("n")

Solve = Callable[[QueueingNetwork, Options], Result]


def has_dependent_arrivals(network: QueueingNetwork) -> bool:
    return any(arrival.rate is not None and reads_state(arrival.rate) for arrival in network.arrivals)


@dataclass
class _Group:
    """Chains whose arrivals all have a rate in terms of `_JOBS`, the number of jobs in them."""

    chains: list[JobChain]
    arrivals: list[Arrival]

    def rates(self, jobs: int) -> list[float]:
        return [evaluate(substitute(arrival.rate or 0, lambda _: jobs)) for arrival in self.arrivals]

    def totals(self, most: int) -> list[float]:
        """λ(0), λ(1), …, up to the first that vanishes or else `most` of them."""
        first, found = self.rates(0), list[float]()
        while len(found) < most and any(rates := self.rates(len(found))):
            if min(rates) < 0 or not all(map(same_rate, _shares(rates), _shares(first))):
                raise _declined("the arrival rates of one group of chains are not multiples of one positive function")
            found.append(sum(rates))
        return found


def _shares(rates: list[float]) -> list[float]:
    return [rate / sum(rates) for rate in rates]


def _declined(reason: str) -> Inapplicable:
    return Inapplicable.of(INAPPLICABLE, f"no product form: {reason}", ("arrivals",))


def _sums(expr: Expr, keys: dict[str, list[Visit]]) -> Iterator[dict[Visit, float]]:
    """The weight of each visit in each largest linear part of an expression."""
    if nonlinear_keys(expr):
        assert isinstance(expr, Op)
        yield from (weights for part in expr.args for weights in _sums(part, keys))
    elif reads_state(expr):
        weights: dict[Visit, float] = {}
        for factor, term in linear_terms(expr):
            for visit in keys.get(term.name, ()) if isinstance(term, Count) else ():
                weights[visit] = weights.get(visit, 0) + evaluate(factor)
        yield weights


def _groups(flow: Flow) -> list[_Group]:
    timed = [visit for visit in flow.successors if not flow.takes_no_time(visit)]
    keys = {key_of(visit): [visit] for visit in timed} | {n: [v for v in timed if v[0] == n] for n in flow.stations}
    found: dict[frozenset[JobChain], _Group] = {}
    for arrival in flow.arrivals:
        if arrival.rate is None or not reads_state(arrival.rate):
            continue
        sums = list(_sums(arrival.rate, keys))
        chains = list(dict.fromkeys(flow.chain_of[visit] for weights in sums for visit in weights))
        whole = [visit for visit in timed if flow.chain_of[visit] in chains]
        even = all(weights.keys() == set(whole) and len(set(weights.values())) == 1 for weights in sums)
        if not even or flow.chain_of[arrival.station, arrival.job_class] not in chains:
            raise _declined(f"the arrival rate at '{arrival.station}' reads more than the number of jobs in its chain")
        first = (whole[0][0], key_of(whole[0]))
        rate = substitute(arrival.rate, lambda leaf: _JOBS if leaf.name in first else 0)  # noqa: B023 (called at once)
        found.setdefault(frozenset(chains), _Group(chains, [])).arrivals.append(arrival.replace(rate=rate))
    for group in found.values():
        if any(c.starters for c in group.chains) or sum(len(c.arrivals) for c in group.chains) != len(group.arrivals):
            raise _declined("the jobs whose number an arrival rate reads also come in other ways")
    return list(found.values())


def solve_with_dependent_arrivals(network: QueueingNetwork, options: Options, solve: Solve) -> Result:
    """`solve` takes networks whose arrival rates are constant."""
    flow = Flow(network)
    steady = tuple(a.replace(rate=1) if a.rate is not None and reads_state(a.rate) else a for a in network.arrivals)
    if other := next(obstacles(Flow(network.replace(arrivals=steady))), None):
        raise Inapplicable.of(INAPPLICABLE, f"no product form: {other.reason}", other.at)
    asked = [one for one in network.measures if one.value is not None and nonlinear_keys(one.value)]
    flow = Flow(network := with_defaults(network, system_times(flow)))
    groups, cut, throughput = _groups(flow), _FIRST_CUT, 0.0
    names = NameSpace(str, [*holder_keys(network), *flow.nodes, *flow.classes, *(m.name for m in network.measures)])
    sources = [names.fresh("outside") for _ in groups]
    finite = [group.totals(_LAST_CUT) for group in groups]
    if not all(finite):
        raise _declined("an arrival rate is 0 while the network is empty")
    if all(len(totals) < _LAST_CUT for totals in finite):
        return _without(solve(_closed(flow, groups, sources, finite), options), sources)
    slowing = any(sorted(speeds := [*map(evaluate, s.speeds)]) != speeds for s in network.stations)
    marks = thresholds([one.value or 0 for one in asked], (*COMPARISONS, "min", "max", "floor"))
    while cut <= max(marks.values(), default=0):
        cut *= 2
    values: list[float] = []
    while len(groups) == 1 and len(groups[0].chains) == len(flow.chains) and not slowing and cut <= len(finite[0]):
        closed = _closed(flow, groups, sources, [finite[0][:cut]])
        probes = [
            Measure(name=f"{sources[0]}.{m}", kind="probability", value=apply("==", Count(sources[0]), m))
            for m in (0, 1)
        ]
        result = solve(closed.replace(measures=(*closed.measures, *probes)), options)
        last, before = (result.measures["probability"][probe.name] for probe in probes)
        if last > 0:
            throughput = max(throughput, finite[0][cut - 1] * before / last)
        fastest = value_range(add(a.rate or 0 for a in groups[0].arrivals), lambda _: (cut, math.inf))[1]  # noqa: B023
        earlier, values = values, [result.measures.get(one.kind, {}).get(one.name, 0) for one in asked]
        is_still = len(earlier) == len(values) and all(map(partial(math.isclose, rel_tol=_STILL), earlier, values))
        if is_still and fastest < throughput and last * cut / (1 - fastest / throughput) ** 2 < _NEGLIGIBLE:
            return _without(result, sources)
        cut *= 2
    raise _declined("the arrival rate never falls to 0, and no bound was found on the jobs that it leaves out")


def _closed(flow: Flow, groups: list[_Group], sources: list[str], totals: list[list[float]]) -> QueueingNetwork:
    network = flow.network
    classes, stations, routes = list(network.classes), list(network.stations), list(network.routes)
    for group, name, rates in zip(groups, sources, totals, strict=True):
        classes.append(JobClass(name=name, population=len(rates), start=name))
        service = FrozenDict({name: Service(rate=1)})
        speeds = tuple(reversed(rates))
        stations.append(Station(name=name, discipline=ProcessorSharing.name, speeds=speeds, service=service))
        routes += [
            Route(source=name, job_class=name, target=arrival.station, to_class=arrival.job_class, probability=share)
            for arrival, share in zip(group.arrivals, _shares(group.rates(0)), strict=True)
        ]
        for visit in (visit for chain in group.chains for visit in chain.visits):
            for share, target, port in flow.outcomes(visit):
                if port:
                    raise _declined("jobs whose number an arrival rate reads leave through a port")
                if target is None:
                    routes.append(
                        Route(source=visit[0], job_class=visit[1], target=name, to_class=name, probability=share)
                    )
    arrivals = tuple(a for a in network.arrivals if a.rate is None or not reads_state(a.rate))
    return network.replace(classes=tuple(classes), stations=tuple(stations), routes=tuple(routes), arrivals=arrivals)


def _without(result: Result, sources: list[str]) -> Result:
    """The result with nothing that tells of the further stations and their closed chains."""
    hidden = {key for name in sources for key in (name, f"{name}.{name}", f"{name}.0", f"{name}.1")}
    measures = {kind: {k: v for k, v in values.items() if k not in hidden} for kind, values in result.measures.items()}
    details = {key: value for key, value in result.details.items() if key in ("algorithm", "queue_lengths")}
    verdict = "every station has a product form, and so have arrivals that depend on the population"
    kept = {kind: values for kind, values in measures.items() if values or not result.measures[kind]}
    return replace(result, measures=kept, details=details, verdict=verdict if result.exact else result.verdict)
