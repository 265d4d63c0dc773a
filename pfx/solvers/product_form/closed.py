"""The closed chains of a product-form network, by MVA, convolution or Linearizer. Open classes are summed out."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from pfx.core.graphs import connected_parts
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.limits import limits
from pfx.markov import convolution
from pfx.markov.linearizer import QueueShapes, linearizer
from pfx.markov.logarithms import Floats, Indices, counts_on
from pfx.markov.msccc import msccc_weights
from pfx.markov.mva import mva
from pfx.markov.stations import SummedOut
from pfx.markov.tilting import Queue, Table
from pfx.solvers.product_form.centres import Centre, ClassLattice
from pfx.solvers.product_form.chains import Traffic

_MOST_OPERATIONS = 2e10  # about half a minute
_MOST_MVA_LEVELS = 10_000  # each is a step of Python; convolution takes them all at once
_LARGEST_CLASS_LATTICE = 2_000_000


@dataclass(frozen=True)
class Solved:
    """How one group of chains was solved. An approximation has no `log_constant`."""

    algorithm: str
    lattice: int
    log_constant: float | None
    iterations: int = 0
    residual: float = 0.0


def solve_closed(chains: list[Traffic], centres: list[Centre], wanted: Collection[str]) -> Iterator[Solved]:
    """Fill in the chains' throughputs, and the means at every centre that they visit.

    Chains that meet only at delays are independent, so each group has its own, smaller lattice. Centres of the `wanted`
    stations get their marginals if the answer is exact.
    """
    delays = [c for c in centres if c.servers.count is None and c.station.name not in wanted]
    times = dict.fromkeys(chains, 0.0)
    for member in (member for centre in delays for member in centre.closed):
        times[member.chain] += member.load
    visited: dict[Traffic, list[Centre]] = {chain: [] for chain in chains}
    for centre in centres:
        for member in centre.closed if centre.servers.count or centre.station.name in wanted else ():
            visited[member.chain].append(centre)

    def neighbours(part: Traffic | Centre) -> list[Traffic] | list[Centre]:
        return visited[part] if isinstance(part, Traffic) else [member.chain for member in part.closed]

    seeds: list[Traffic | Centre] = [*chains]
    for part in connected_parts(seeds, neighbours):
        group = [chain for chain in part if isinstance(chain, Traffic)]
        shared = [centre for centre in part if isinstance(centre, Centre)]
        yield _Group(group, shared, np.array([times[chain] for chain in group]), wanted).solve()
    for member in (member for centre in delays for member in centre.closed):
        member.mean = member.busy = member.chain.throughput * member.load


class _Queue:
    """A centre whose speed depends on its number of jobs alone."""

    def __init__(self, centre: Centre) -> None:
        self.centre = centre
        self.most = sum(chain.population for chain in dict.fromkeys(member.chain for member in centre.closed))
        self.seen = SummedOut(centre.servers, math.fsum(centre.open_loads), self.most)
        self.queue = Queue(centre.demands(), None if centre.servers.count is None else self.seen.speeds.tolist())
        self.log_scale = self.seen.log_empty
        # One more job than can come: open jobs feel the speed with all closed ones present.
        self.fixed_rate = centre.servers.count is not None and len(self.queue.table(self.most + 1)) == 1

    def factor(self) -> Queue:
        return self.queue

    def record_marginal(self, marginal: Floats) -> None:
        counts = counts_on([size - 1 for size in marginal.shape])
        totals = np.ravel(sum(counts))
        by_chain = np.array([np.bincount(totals, (marginal * count).ravel()) for count in counts], dtype=np.float64)
        by_total = np.asarray(np.bincount(totals, marginal.ravel()), dtype=np.float64)
        self._record(np.arange(len(by_total)), by_total, by_chain)

    def record_means(self, means: Floats) -> None:
        """From the chains' means alone, which is exact at a fixed-rate centre."""
        if self.fixed_rate and not self.centre.servers.speeds:
            self._share(means, None, (1 + means.sum()) / self.seen.speeds[0], 1.0)
        else:
            jobs, totals = QueueShapes(self.seen.speeds, self.most).with_mean(means.sum())
            self._record(jobs, totals, np.outer(means, totals * jobs / (totals @ jobs)))

    def _record(self, jobs: Indices, totals: Floats, by_chain: Floats) -> None:
        """`totals` is the probability of each number of closed `jobs`; `by_chain`, each chain's mean on that event."""
        seen = self.seen
        busy = by_chain @ seen.closed_busy(jobs) if self.centre.servers.speeds else None
        open_jobs, open_busy = float(totals @ seen.open_jobs(jobs)), float(totals @ seen.open_busy(jobs))
        self._share(by_chain.sum(axis=1), busy, open_jobs, open_busy)

    def _share(self, means: Floats, busy: Floats | None, open_jobs: float, open_busy: float) -> None:
        index = {chain: i for i, chain in enumerate(self.centre.chains)}
        for member in self.centre.closed:
            i = index[member.chain]
            share = member.load / self.queue.demands[i]
            member.mean = float(share * means[i])
            member.busy = member.chain.throughput * member.load if busy is None else float(share * busy[i])
        for member in self.centre.open:
            member.mean, member.busy = float(member.load * open_jobs), float(member.load * open_busy)


class _Msccc:
    """An MSCCC centre whose classes compete for servers. Its weights need the count of each class."""

    log_scale = 0.0
    fixed_rate = False

    def __init__(self, centre: Centre) -> None:
        self.centre = centre
        self.populations = [member.chain.population for member in centre.closed]

    def factor(self) -> Table:
        centre, loads = self.centre, [member.load for member in self.centre.closed]
        count, limit = centre.servers.count or 1, centre.servers.class_limit or 1
        log_weights, self.open_means = msccc_weights(count, limit, loads, self.populations, centre.open_loads)
        self.lattice = ClassLattice([member.chain for member in centre.closed], log_weights, centre.chains)
        return Table(self.lattice.log_weights_by_chain())

    def record_marginal(self, marginal: Floats) -> None:
        probabilities = self.lattice.probabilities(marginal)
        for member, count in zip(self.centre.closed, self.lattice.counts, strict=True):
            member.mean, member.busy = float((probabilities * count).sum()), member.chain.throughput * member.load
        for member, means in zip(self.centre.open, self.open_means, strict=True):
            member.mean, member.busy = float((probabilities * means).sum()), member.load


class _Group:
    def __init__(self, chains: list[Traffic], centres: list[Centre], delays: Floats, wanted: Collection[str]) -> None:
        self.chains, self.delays = chains, delays
        self.populations = [chain.population for chain in chains]
        self.lattice = math.prod(population + 1 for population in self.populations)
        for centre in centres:
            centre.chains = chains
        self.parts = [_Msccc(centre) if centre.servers.class_limit else _Queue(centre) for centre in centres]
        self.queues = [part for part in self.parts if isinstance(part, _Queue)]
        self.needs_marginals = any(centre.station.name in wanted or centre.servers.speeds for centre in centres)

    def solve(self) -> Solved:
        if not self.parts:
            self._record_throughputs(np.array(self.populations) / self.delays)
            log_constant = self.populations[0] * math.log(self.delays[0]) - math.lgamma(self.populations[0] + 1)
            return Solved("MVA", self.lattice, log_constant)
        if self.lattice <= limits().states:
            by_mva, by_convolution = self._mva_is_in_reach(), self._convolution_is_in_reach()
            prefer_mva = not self.needs_marginals and sum(self.populations) <= _MOST_MVA_LEVELS
            if by_mva and (prefer_mva or not by_convolution):
                return self._by_mva()
            if by_convolution:
                return self._by_convolution()
        return self._by_linearizer()

    def _mva_is_in_reach(self) -> bool:
        if not all(part.fixed_rate and part.centre.servers.count == 1 for part in self.parts):
            return False
        widest = self.lattice / (max(self.populations) + 1)
        operations = 4 * self.lattice * len(self.chains) * (len(self.parts) + 5)
        return operations <= _MOST_OPERATIONS and 32 * (self.lattice + widest * len(self.parts)) <= limits().memory

    def _convolution_is_in_reach(self) -> bool:
        by_class = (math.prod(n + 1 for n in part.populations) for part in self.parts if isinstance(part, _Msccc))
        if (
            max(by_class, default=0) > _LARGEST_CLASS_LATTICE
            or 8 * self.lattice * (len(self.parts) + 16) > limits().memory
        ):
            return False
        stations = [part.queue if isinstance(part, _Queue) else Table(np.empty(0)) for part in self.parts]
        return convolution.cost(stations, self.populations) <= _MOST_OPERATIONS

    def _record_throughputs(self, throughputs: Floats) -> None:
        for chain, throughput in zip(self.chains, throughputs.tolist(), strict=True):
            chain.throughput = throughput

    def _exactly(self, algorithm: str, log_constant: float) -> Solved:
        return Solved(algorithm, self.lattice, log_constant + math.fsum(part.log_scale for part in self.parts))

    def _by_mva(self) -> Solved:
        found = mva(np.array([q.queue.demands / q.seen.speeds[0] for q in self.queues]), self.delays, self.populations)
        self._record_throughputs(found.throughputs)
        for queue, means in zip(self.queues, found.means, strict=True):
            queue.record_means(means)
        return self._exactly("MVA", found.log_constant)

    def _by_convolution(self) -> Solved:
        factors = [part.factor() for part in self.parts]
        found = convolution.convolve([*factors, Queue(self.delays, None)], self.populations)
        self._record_throughputs(found.throughputs)
        for part, marginal in zip(self.parts, found.marginals, strict=False):
            part.centre.marginal = marginal
            part.record_marginal(marginal)
        return self._exactly("convolution", found.log_constant)

    def _by_linearizer(self) -> Solved:
        for part in self.parts:
            if isinstance(part, _Msccc) or part.centre.servers.count is None:
                name = part.centre.station.name
                need = "competing MSCCC classes" if isinstance(part, _Msccc) else "distribution of jobs"
                message = (
                    f"the population lattice is too large to solve exactly, which the {need} at '{name}' would need"
                )
                raise Inapplicable.of(INAPPLICABLE, message, ("stations", name), "try --method simulate")
        found = linearizer([part.queue for part in self.queues], self.delays, self.populations)
        self._record_throughputs(found.throughputs)
        for queue, means in zip(self.queues, found.means, strict=True):
            queue.record_means(means)
        return Solved("Linearizer", self.lattice, None, found.iterations, found.residual)
