"""The system time of an open class in a network with a product form, where no job overtakes another.

The times at the stations along such a path are independent (Reich; Burke; Walrand and Varaiya). So the system time is
phase-type, with the phases of every visit joined by the routes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy.sparse import block_diag, csr_array

from pfx.core.graphs import reachable
from pfx.ir.expr import evaluate
from pfx.kinds.network.flow import Flow, Visit
from pfx.solvers.times.laws import NO_TIME, Phases, TimeLaw
from pfx.solvers.times.stations import common_rate, later_nodes, never_waits

_MOST_VISITS, _MOST_PHASES = 300, 3000


def along_paths(flow: Flow, entries: Mapping[Visit, float], law_at: Callable[[Visit], TimeLaw | None]) -> Phases | None:
    """`entries` has the rate at which the class arrives at each. None if the times may depend on each other."""
    visits = reachable(entries, flow.successors.__getitem__)
    if len(visits) > _MOST_VISITS or not _is_free_of_overtaking(flow, visits):
        return None
    laws: dict[Visit, Phases] = {}
    for visit in TopologicalSorter({visit: flow.successors[visit] for visit in visits}).static_order():
        if not isinstance(law := law_at(visit) if visit[0] in flow.stations else NO_TIME, Phases):
            return None
        laws[visit] = law
    return _joined(flow, entries, laws) if sum(len(law.initial) for law in laws.values()) <= _MOST_PHASES else None


def _is_free_of_overtaking(flow: Flow, visits: Sequence[Visit]) -> bool:
    """Between any two queues that a job visits, all jobs must take one way, through single first-come servers.

    Both queues must be first-come too, but may have several servers. A delay may stand before or after them all.
    """
    own = {name for name, _ in visits}
    earlier = reachable(own, lambda name: (n for c in flow.visitors[name] for n, _ in flow.predecessors[name, c]))
    between = set(reachable(own, lambda name: later_nodes(flow, name))).intersection(earlier)
    graph = {name: [node for node in later_nodes(flow, name) if node in between] for name in between}
    try:
        order = list(TopologicalSorter(graph).static_order())[::-1]
    except CycleError:
        return False
    stations = {name: flow.stations[name] for name in between if name in flow.stations}
    queues = {name for name, station in stations.items() if not never_waits(station, flow)}
    in_order = {name for name in queues if common_rate(stations[name], flow)}
    single = {name for name in between if name not in stations or (name in in_order and stations[name].servers == 1)}
    if any(chain.closed for name in queues & own for chain in flow.chains_at(name)):
        return False
    for visit in (visit for visit in visits if visit[0] in queues):
        ways = dict.fromkeys(between, 0) | {visit[0]: 1}  # 2 stands for several, or for one that allows overtaking
        for name in filter(ways.__getitem__, order):
            for node in graph[name]:
                ways[node] += ways[name] if name in single or name == visit[0] else 2
        later = {name for name, _ in reachable(flow.successors[visit], flow.successors.__getitem__)} & queues
        if later and not (in_order >= {visit[0], *later} and all(ways[name] == 1 for name in later)):
            return False
    return True


def _joined(flow: Flow, entries: Mapping[Visit, float], laws: Mapping[Visit, Phases]) -> Phases:
    """`laws` has each visit after all that follow it."""
    size, first = sum(len(law.initial) for law in laws.values()), 0
    onward, finishing = np.zeros((size, size)), np.zeros(size)
    entering: dict[Visit | None, np.ndarray] = {None: np.eye(1, size + 1, size)[0]}  # the last place is the end
    for visit, law in laws.items():
        after = np.sum([evaluate(share) * entering[target] for share, target, _ in flow.outcomes(visit)], axis=0)
        own = slice(first, first := first + len(law.initial))
        onward[own], finishing[own] = np.outer(law.finishing, after[:-1]), law.finishing * after[-1]
        entering[visit] = law.instant * after
        entering[visit][own] += law.initial
    start = np.sum([rate * entering[visit] for visit, rate in entries.items()], axis=0) / sum(entries.values())
    rates = csr_array(onward) + block_diag([law.rates for law in laws.values()], format="csr")
    return Phases(start[:-1], csr_array(rates), finishing)
