"""The measures of a quasi-reversible station, from its weights Φ(n) Π ρ_r^(n_r)."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, add, any_of, apply, leaves, substitute
from pfx.kinds.network.counts import busy_shares
from pfx.kinds.network.disciplines import discipline_of
from pfx.markov.logarithms import counts_on, log_of, log_sum
from pfx.markov.msccc import msccc_weights
from pfx.markov.stations import SummedOut, log_weights, open_station
from pfx.markov.tilting import Queue
from pfx.solvers.inap.blocks.base import MOST_CELLS, ClosedChains, Steady, Table, evaluated, weighted_sum
from pfx.solvers.inap.blocks.station_form import StationForm
from pfx.solvers.inap.blocks.thresholds import NeverRepeats, tail

_SATURATED = 1 - 1e-12
_LONGEST_HEAD = 1_000_000


class OpenStation(Steady):
    """`rates` are those of the connected passive labels, and `flows` those through each class."""

    def __init__(self, form: StationForm, rates: Mapping[str, float], flows: Sequence[float]) -> None:
        self.form, self.rates, self.flows = form, rates, flows
        self.loads = [flow * stream.time for flow, stream in zip(flows, form.streams, strict=True)]
        self.chains: Sequence[int | None] = [None] * len(flows)
        self._assess(self.loads)

    def _assess(self, open_loads: Sequence[float]) -> None:
        self.load = load = self.form.servers.load(open_loads)
        self.stable, self.slack = load < _SATURATED, 1 - load

    @cached_property
    def by_class(self) -> tuple[Sequence[float], Sequence[float]]:
        """The mean jobs of each class, and the mean number of servers that it holds."""
        solved = open_station(self.form.servers, self.loads)
        return solved.means, solved.busy

    def utilisations(self) -> Mapping[str, float]:
        count, busy = self.form.servers.count or 1, self.by_class[1]
        own = {stream.key: held / count for stream, held in zip(self.form.streams, busy, strict=True)}
        return {self.form.key: math.fsum(busy) / count} | own

    def throughput(self, label: str) -> float:
        if label in self.rates:
            return self.rates[label]
        total = 0.0
        for flow, stream in zip(self.flows, self.form.streams, strict=True):
            completes = self.form.station is not None and label in (self.form.key, stream.key)
            total += flow * (1.0 if completes else dict(stream.exits).get(label, 0.0))
            total += dict(stream.arrivals).get(label, 0.0)
        return total

    def mean(self, expr: Expr) -> float:
        if isinstance(expr, Count):
            if expr.name in self.form.constants:
                return self.form.constants[expr.name]
            own = zip(self.by_class[0], self.form.streams, strict=True)
            return math.fsum(jobs for jobs, stream in own if expr.name in (self.form.key, stream.key))
        if expr in self._utilisations:
            return self._utilisations[expr]
        expr = self._in_counts(expr)
        with suppress(NeverRepeats):
            return self._closed_sum(expr)
        return super().mean(expr)

    @cached_property
    def _utilisations(self) -> dict[Expr, float]:
        """The utilisations as a translation spells them. They read several classes, but must not need their table."""
        form = self.form
        if form.station is None or len(form.streams) == 1:
            return {}
        jobs: dict[str, Expr] = {s.key: Count(s.key) for s, load in zip(form.streams, self.loads, strict=True) if load}
        whole, parts = busy_shares(form.station, Count(form.key), jobs)
        shares = self.utilisations()
        known = {} if form.servers.class_limit else {part: shares[key] for key, part in parts.items()}
        if isinstance(whole, Op) and whole.op == "/":
            known[whole.args[0]] = math.fsum(self.by_class[1])
        return known | {whole: shares[form.key]}

    def _in_counts(self, expr: Expr) -> Expr:
        """With enabled(label) as a condition on the counts, and the jobs of an only class as the station's."""
        form = self.form

        def in_counts(leaf: Leaf) -> Expr:
            if not isinstance(leaf, Enabled):
                if leaf.name in form.constants:
                    return form.constants[leaf.name]
                return Count(form.key) if len(form.streams) == 1 and leaf.name == form.streams[0].key else leaf
            if any(leaf.name in (*stream.entrances, *dict(stream.arrivals)) for stream in form.streams):
                return True
            ending = [s for s in form.streams if leaf.name in (form.key, s.key, *dict(s.exits))]
            if len(ending) == len(form.streams):
                return apply(">", Count(form.key), 0)
            if form.station and discipline_of(form.station).has_waiting:
                message = f"whether '{leaf.name}' is enabled depends on the order of the jobs at '{form.key}'"
                raise Inapplicable.of(INAPPLICABLE, message, hint="use --method ctmc")
            return any_of(apply(">", Count(stream.key), 0) for stream in ending)

        return substitute(expr, in_counts)

    def _closed_sum(self, expr: Expr) -> float:
        """Σ p(n) f(n) for f(n) = a + b·n from some n on, where p is geometric from the last change of speed on."""
        servers, ratio = self.form.servers, self.load or 0.0
        by_total = set(leaves(expr)) <= {Count(self.form.key)} and servers.count and not servers.class_limit
        if not by_total or any(chain is not None for chain in self.chains):
            raise NeverRepeats
        last = max(tail(expr).threshold, len(servers.speeds) or servers.count or 0)
        slope = tail(expr).line()[1]
        if last > _LONGEST_HEAD:
            raise NeverRepeats
        logs = np.concatenate([[0.0], np.cumsum(log_of(math.fsum(self.loads) / servers.table(last)))])
        weights = np.exp(logs - logs.max())
        weights[-1] /= 1 - ratio
        weights /= weights.sum()
        head = weighted_sum(evaluated([expr], lambda _: np.arange(last + 1), last + 1)[0], weights, expr)
        return head + float(slope * weights[-1] * ratio / (1 - ratio))

    def _axes(self, keys: set[str]) -> tuple[list[list[int]], list[int]]:
        """Groups of classes whose counts a table must hold, and the open classes that it may sum out.

        Classes that nothing tells apart act as one, except at an MSCCC station.
        """
        groups: dict[object, list[int]] = {}
        for r, (stream, chain) in enumerate(zip(self.form.streams, self.chains, strict=True)):
            hidden = chain is None and not keys & {stream.key, self.form.key}
            apart = stream.key in keys or self.form.servers.class_limit is not None
            if self.loads[r]:
                groups.setdefault(None if hidden else (chain, r if apart else None), []).append(r)
        summed_out = groups.pop(None, [])
        return list(groups.values()), summed_out

    def _most_jobs(self, group: list[int], depth: float) -> int:
        """A count that an open group passes with a probability under `depth`: a bulk, then a geometric tail."""
        servers, work, digits = self.form.servers, math.fsum(self.loads), -math.log(depth)
        bulk = max(len(servers.speeds), min(servers.count or math.inf, work + math.sqrt(2 * digits * work) + digits))
        ratio = self.load or 0.0
        if servers.class_limit is None and ratio:
            own = math.fsum(self.loads[r] for r in group) / servers.last_speed
            ratio = own / (1 - ratio + own)
        return math.ceil(bulk + (digits - math.log1p(-ratio)) / -math.log(ratio) if ratio else bulk)

    def _lattice(self, groups: list[list[int]], summed_out: list[int], depth: float) -> tuple[list[Any], Floats]:
        """The count of each group at each point of a lattice, and the point's log weight."""
        bounds = [self._most_jobs(group, depth) for group in groups]
        if math.prod(bound + 1 for bound in bounds) > MOST_CELLS // 4:
            if depth < 1e-20:
                return self._lattice(groups, summed_out, 1e-20)
            message = f"a measure needs the joint distribution of too many counts at station '{self.form.key}'"
            raise Inapplicable.of(INAPPLICABLE, message, hint="ask about fewer classes at once")
        loads = [math.fsum(self.loads[r] for r in group) for group in groups]
        weights = log_weights(self.form.servers, loads, bounds, [self.loads[r] for r in summed_out])
        return [np.broadcast_to(count, weights.shape).ravel() for count in counts_on(bounds)], weights.ravel()

    def _reweighted(self, groups: list[list[int]], jobs: list[Any], weights: Floats) -> Floats:
        return weights

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        exprs = [self._in_counts(expr) for expr in exprs]
        groups, summed_out = self._axes({leaf.name for expr in exprs for leaf in leaves(expr)})
        jobs, weights = self._lattice(groups, summed_out, depth)
        weights = self._reweighted(groups, jobs, weights)

        def column(leaf: Leaf) -> Any:
            held = (leaf.name in (self.form.key, self.form.streams[group[0]].key) for group in groups)
            return sum((count for count, wanted in zip(jobs, held, strict=True) if wanted), np.zeros(len(weights)))

        return evaluated(exprs, column, len(weights)), np.exp(weights - log_sum(weights))


class ClosedStation(OpenStation):
    """A station that closed chains visit. Their flows have an arbitrary scale until it is `conditioned`."""

    def __init__(
        self,
        form: StationForm,
        rates: Mapping[str, float],
        flows: Sequence[float],
        chains: Sequence[int | None],
        closed_chains: ClosedChains,
    ) -> None:
        super().__init__(form, rates, flows)
        self.chains, self.populations = chains, closed_chains.populations
        self.open = [r for r, chain in enumerate(chains) if chain is None]
        self._assess([self.loads[r] for r in self.open])
        self.load = self.load if self.open else None
        self._marginal: Floats | None = None

    @cached_property
    def _demands(self) -> Floats:
        closed = [(chain, load) for chain, load in zip(self.chains, self.loads, strict=True) if chain is not None]
        return np.array([math.fsum(load for c, load in closed if c == i) for i in range(len(self.populations))])

    @cached_property
    def _summed_out(self) -> SummedOut:
        return SummedOut(self.form.servers, math.fsum(self.loads[r] for r in self.open), sum(self.populations))

    def _most_jobs(self, group: list[int], depth: float) -> int:
        chain = self.chains[group[0]]
        if chain is not None:
            return self.populations[chain]
        # Beside j closed jobs, the open ones are at most a sum of j + 1 counts like those without any.
        alone = OpenStation(
            self.form, self.rates, [f * (c is None) for f, c in zip(self.flows, self.chains, strict=True)]
        )
        load = alone.load or 0.0
        return alone._most_jobs(group, depth**2) + math.ceil(2 * sum(self.populations) * load / (1 - load))

    def _by_chain(self, groups: list[list[int]], jobs: list[Any], size: int) -> tuple[Any, Any]:
        """Which points of a lattice keep within the populations, and for those their index on the chains' lattice."""
        totals = np.zeros((len(self.populations), size), dtype=np.intp)
        for group, count in zip(groups, jobs, strict=True):
            if (chain := self.chains[group[0]]) is not None:
                totals[chain] += count
        inside = (totals <= np.array(self.populations)[:, None]).all(axis=0)
        return inside, tuple(totals[:, inside])

    def _reweighted(self, groups: list[list[int]], jobs: list[Any], weights: Floats) -> Floats:
        inside, index = self._by_chain(groups, jobs, len(weights))
        found = np.where(inside, weights, -np.inf)
        if self._marginal is not None:
            found[inside] += (log_of(self._marginal) - np.where(self._marginal > 0, self.population_weights(), 0))[
                index
            ]
        return found

    def population_queue(self) -> Queue | None:
        if self.form.servers.class_limit is not None:
            return None
        return Queue(self._demands, self._summed_out.speeds.tolist() if self.form.servers.count else None)

    def population_weights(self) -> Floats:
        if self.form.servers.class_limit is None:
            loads = [self.loads[r] for r in self.open]
            return log_weights(self.form.servers, self._demands.tolist(), self.populations, loads)
        groups, summed_out = self._axes(set())
        jobs, weights = self._lattice(groups, summed_out, 1.0)
        inside, index = self._by_chain(groups, jobs, len(weights))
        found = np.full(np.add(self.populations, 1), -np.inf)
        np.logaddexp.at(found, index, weights[inside])
        return found

    def population_keys(self) -> Sequence[Expr]:
        own = list(zip(self.form.streams, self.chains, strict=True))
        return [add(Count(s.key) for s, chain in own if chain == i) for i in range(len(self.populations))]

    def conditioned(self, marginal: Floats, throughputs: Floats) -> Steady:
        other, scales = copy.copy(self), [1.0 if chain is None else float(throughputs[chain]) for chain in self.chains]
        entrances = {label: scale for s, scale in zip(self.form.streams, scales, strict=True) for label in s.entrances}
        other._marginal, other.flows = marginal, [flow * scale for flow, scale in zip(self.flows, scales, strict=True)]
        other.rates = {label: rate * entrances[label] for label, rate in self.rates.items()}
        return other

    @cached_property
    def by_class(self) -> tuple[Sequence[float], Sequence[float]]:
        assert self._marginal is not None
        held = [flow * stream.time for flow, stream in zip(self.flows, self.form.streams, strict=True)]
        if self.form.servers.class_limit is not None:
            return self._msccc_means(), held
        counts, station, marginal = counts_on(self.populations), self._summed_out, self._marginal
        total = sum(counts)

        def per_load(closed: Floats | float, open_: Floats) -> list[float]:
            """Within a chain, and among the open classes, jobs are split in proportion to the loads."""
            units = [np.sum(marginal * n * closed) / (d or 1) for n, d in zip(counts, self._demands, strict=True)]
            unit = np.sum(marginal * open_)
            return [
                float(load * (unit if c is None else units[c])) for load, c in zip(self.loads, self.chains, strict=True)
            ]

        means = per_load(1.0, station.open_jobs(total))
        return means, per_load(
            station.closed_busy(total), station.open_busy(total)
        ) if self.form.servers.speeds else held

    def _msccc_means(self) -> list[float]:
        servers, (groups, summed_out) = self.form.servers, self._axes(set())
        jobs, weights = self._lattice(groups, summed_out, 1.0)
        weights = self._reweighted(groups, jobs, weights)
        probabilities, means = np.exp(weights - log_sum(weights)), [0.0] * len(self.loads)
        closed, bounds = [self.loads[group[0]] for group in groups], [self._most_jobs(group, 1.0) for group in groups]
        loads = [self.loads[r] for r in summed_out]
        given = msccc_weights(servers.count or 1, servers.class_limit or 1, closed, bounds, loads)[1]
        for r, count in [*zip((group[0] for group in groups), jobs, strict=True), *zip(summed_out, given, strict=True)]:
            means[r] = float(probabilities @ np.ravel(count))
        return means
