"""The times of a tagged job, as passage times in the chain of a network that tells that job from the others."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from pfx.ir.expr import evaluate
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.journeys import reference_of
from pfx.kinds.network.tagging import Tagged, with_tagged_job
from pfx.kinds.network.to_net.build import network_to_net
from pfx.markov.absorbing import time_spent, totals
from pfx.markov.sparse import Sparse, Vector, off_diagonal, reachable, row_sums
from pfx.markov.stationary import stationary
from pfx.solvers.times.laws import Phases
from pfx.statespace.explore import StateSpace, whole_graph
from pfx.statespace.prepare import prepare
from pfx.statespace.writing import state_values

Mask = NDArray[np.bool_]

_ROUNDING = 1e-13
_MOST_WORK = 600_000
_AT_THE_CUT = 1e-3
"""The probability that a cut station may be full, as a share of the tolerance."""


def is_within_reach(flow: Flow, cuts: Mapping[str, int]) -> bool:
    """A guess at the states: those of the counts, with the job at each place in a line as it moves up."""
    lengths: dict[str, float] = {}
    for name, station in flow.stations.items():
        if flow.visitors[name]:
            bounds = (cuts.get(name), station.capacity, flow.most_jobs(name))
            lengths[name] = min((evaluate(bound) for bound in bounds if bound is not None), default=math.inf)
    log_states = sum(math.log(n + 1) for name, n in lengths.items() if flow.most_jobs(name) is None)
    for chain in (chain for chain in flow.chains if chain.closed):
        jobs, places = evaluate(chain.population), max(sum(name in lengths for name, _ in chain.visits), 1)
        log_states += math.lgamma(jobs + places) - math.lgamma(jobs + 1) - math.lgamma(places)
    line = max((n for name, n in lengths.items() if discipline_of(flow.stations[name]).has_waiting), default=1)
    return log_states + math.log(max(line**2, len(lengths), 1)) <= math.log(_MOST_WORK)


def tagged_job(flow: Flow, job_class: str, cuts: Mapping[str, int], tolerance: float) -> TaggedJob | None:
    """None if no net keeps the job's times. `cuts` are capacities for the stations of open chains that have none."""
    stations = tuple(s.replace(capacity=cuts[s.name]) if s.name in cuts else s for s in flow.network.stations)
    if (tagged := with_tagged_job(Flow(flow.network.replace(stations=stations)), job_class)) is None:
        return None
    net, dynamics = prepare(network_to_net(tagged.network, keep_order=True))
    if net.caveats:
        return None
    values = {m.name: m.value for m in net.measures if m.kind == "mean" and m.value is not None}
    labels = {m.name: m.labels for m in net.measures if m.kind == "throughput"}
    space = StateSpace(whole_graph(dynamics))
    counts = {key: state_values({values[key]: key}, space).toarray()[:, 0] for key in (*tagged.keys.values(), *cuts)}
    job = TaggedJob(tagged, reference_of(flow.classes[job_class]), space, counts, labels, tolerance)
    full = sum(float(job.weights[(counts[name] >= cut) & ~job.inside].sum()) for name, cut in cuts.items())
    return job if full <= _AT_THE_CUT * tolerance and (tagged.exit or not cuts) else None


class TaggedJob:
    """Each time is that from the states into which some moves lead, in the proportions of their steady flows, until one
    of some other moves. A job that is lost on the way does not count.
    """

    def __init__(
        self,
        tagged: Tagged,
        reference: str | None,
        space: StateSpace,
        counts: Mapping[str, Vector],
        labels: Mapping[str, tuple[str, ...]],
        tolerance: float,
    ) -> None:
        self._tagged, self._reference, self._space = tagged, reference, space
        self._counts, self._labels, self._tolerance = counts, labels, tolerance / 100
        self._rates = csr_array(space.rates)
        self.inside: Mask = np.sum([counts[key] for key in tagged.keys.values()], axis=0) > 0
        self.visits = tagged.keys.keys()

    @cached_property
    def weights(self) -> Vector:
        """For a closed class, the steady state. For an open one, the untagged network's steady state, and in the other
        states the mean number of jobs that would see them as the tagged one does.
        """
        rates, initial = self._rates, self._space.initial
        if not self._tagged.exit:
            return stationary(rates, initial, self._tolerance).probabilities
        inside, outside, found = np.flatnonzero(self.inside), np.flatnonzero(~self.inside), np.zeros(len(initial))
        found[outside] = stationary(rates[outside][:, outside], initial[outside], self._tolerance).probabilities
        start, leaving = (found @ rates)[inside], row_sums(rates[inside][:, outside])
        if start.any():
            found[inside] = time_spent(off_diagonal(rates[inside][:, inside]), leaving, start, self._tolerance)[0]
        return found

    def _moves(self, keys: Iterable[str]) -> Sparse:
        labels = (label for key in keys for label in self._labels[key])
        return sum(map(self._space.matrix, labels), csr_array(self._rates.shape))

    def visit_time(self, visit: Visit) -> tuple[float, Phases] | None:
        """The tagged job's throughput at the visit, and its time there. None if it never completes one."""
        key = self._tagged.keys[visit]
        there, ending = self._counts[key] > 0, self._moves([key])
        start = (self.weights * ~there) @ self._rates + (self.weights * there) @ ending
        return self._passage(start, there, ending)

    def system_time(self) -> Phases | None:
        if end := self._tagged.exit:
            found = self._passage((self.weights * ~self.inside) @ self._rates, self.inside, self._moves([end]))
        else:
            ending = self._moves(key for (name, _), key in self._tagged.keys.items() if name == self._reference)
            found = self._passage(self.weights @ ending, self.weights > 0, ending)
        return found[1] if found else None

    def _passage(self, start: Vector, within: Mask, ending: Sparse) -> tuple[float, Phases] | None:
        """With h the probability to end, the passages that do so have the rates q_ij h_j / h_i (Doob's transform)."""
        others = csr_array(self._rates - ending)
        others.data[others.data < _ROUNDING * np.repeat(row_sums(self._rates), np.diff(others.indptr))] = 0
        others.eliminate_zeros()
        finishing = row_sums(ending)
        kept = np.flatnonzero(within)
        kept = kept[reachable(csr_array(others[kept][:, kept].T), np.flatnonzero(finishing[kept] > 0))]
        outside = np.ones(len(within))
        outside[kept] = 0
        rates, lost = off_diagonal(others[kept][:, kept]), (others @ outside)[kept]
        start, finishing = start[kept], finishing[kept]
        if not start.any():
            return None
        if lost.any():
            chance = np.maximum(totals(rates, finishing + lost, finishing[:, None], self._tolerance)[0][:, 0], 1e-300)
            rates = csr_array(diags_array(1 / chance) @ rates @ diags_array(chance))
            start, finishing = start * chance, finishing / chance
        return float(start.sum()), Phases(start / start.sum(), rates, finishing)
