"""The measures and details of INAP's result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pfx.ir.base import Measure
from pfx.ir.expr import Count, Expr, apply, is_number
from pfx.ir.library import LIBRARY
from pfx.ir.network import QueueingNetwork
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.kinds.common.results import Measures, record, require_means, response_time
from pfx.kinds.composition.library import setting, visit_label
from pfx.kinds.network.flow import ports_of
from pfx.markov.fixed_point import Floats
from pfx.solvers.inap.blocks.base import End, Steady
from pfx.solvers.inap.blocks.partition import Part, Partition, shown_measures
from pfx.solvers.inap.blocks.station_form import number
from pfx.solvers.inap.equilibrium import Equilibrium
from pfx.solvers.inap.expectation import Expectations
from pfx.statespace.histograms import SHOWN_TAIL, histogram, without_tail

_JOBS = Count(QUEUE_LENGTH)


def measures(partition: Partition, expectations: Expectations) -> Measures:
    found: Measures = {"mean": {}, "throughput": {}, "utilisation": {}, "response_time": {}}
    for part, steady in zip(partition.parts, expectations.solutions, strict=True):
        model = part.component.model
        if part.prefix is None:
            continue
        if model is None:
            _of_library_block(part, steady, found)
        elif model.kind == "queueing_network":
            if model.default_measures:
                _of_network(part, model, steady, found)
            if model.measures:
                own = part._replace(component=part.component.replace(model=model.replace(default_measures=False)))
                _add(shown_measures(own), expectations, found)
        else:
            _add(shown_measures(part), expectations, found)
    _add(partition.measures, expectations, found)
    return found


def _add(wanted: Iterable[Measure], expectations: Expectations, found: Measures) -> None:
    for measure in wanted:
        mean = None if measure.value is None else expectations.mean(expectations.joined(measure.value))
        record(found, measure, mean, expectations.throughput(measure.labels))


def _add_queue(name: str, jobs: float, flow: float, visits: float, busy: float, found: Measures) -> None:
    found["mean"][name], found["throughput"][name], found["utilisation"][name] = jobs, flow, busy
    if (time := response_time(jobs, visits)) is not None:
        found["response_time"][name] = time


def _of_library_block(part: Part, steady: Steady, found: Measures) -> None:
    component = part.component
    if component.use == "queue":
        servers = number(setting(component, "servers"))
        busy = steady.utilisations().get(QUEUE_LENGTH)
        if busy is None:
            busy = steady.mean(apply("min", _JOBS, servers)) / servers
        visits = steady.throughput(visit) if (visit := visit_label(part.entered)) else 0.0
        _add_queue(component.name, steady.mean(_JOBS), steady.throughput("depart"), visits, busy, found)
    block = LIBRARY[component.use or ""]
    for label in block.active + block.passive:
        found["throughput"][f"{part.prefix}{label}"] = steady.throughput(label)


def _of_network(part: Part, network: QueueingNetwork, steady: Steady, found: Measures) -> None:
    for key, busy in steady.utilisations().items():
        flow = steady.throughput(key)
        _add_queue(f"{part.prefix}{key}", steady.mean(Count(key)), flow, flow, busy, found)
    for port in ports_of(network) if part.shows_ports else ():
        found["throughput"][f"{part.prefix}{port}"] = steady.throughput(port)


def counted_quantities(partition: Partition, keys: Sequence[str]) -> dict[str, Expr]:
    """The expression behind each key of `mean` whose distribution is wanted."""
    if not keys:
        return {}
    reported = [*(measure for part in partition.parts for measure in shown_measures(part)), *partition.measures]
    known = {m.name: m.value for m in reported if m.kind == "mean" and m.value is not None}
    require_means(keys, known)
    return {key: known[key] for key in keys}


def queue_length(key: str, expr: Expr, expectations: Expectations) -> list[float]:
    """P(0), P(1), … up to where the rest is negligible."""
    constant = is_number(expr)
    values, shares = (
        (np.array([[expr]]), np.ones(1)) if constant else expectations.table(expectations.joined(expr), 1e-16)
    )
    return without_tail(histogram(key, values[0, shares > 0], shares[shares > 0]), SHOWN_TAIL)


def label_details(found: Equilibrium, scales: Mapping[int, Floats]) -> dict[str, dict[str, float]]:
    """Each connected active label's reversed rate and residual. A closed chain's are scaled to its throughputs."""
    labels = {}
    for index, (block, steady) in enumerate(zip(found.assembly.blocks, found.steadies, strict=True)):
        for label, rate in zip(block.ports.outputs, found.equations.reversed_rates(index), strict=True):
            if block.closed_chains and (jobs := block.closed_chains.carried.get(End(label, False))):
                rate *= float(np.prod(scales[index] ** np.array(jobs)))
            labels[f"{block.name}.{label}"] = {"reversed_rate": rate, "residual": steady.residual(label)}
    return labels


def block_details(found: Equilibrium) -> dict[str, dict[str, Any]]:
    return {
        block.name: {"kind": steady.kind or block.kind, "size": steady.size or block.size, "load": steady.load}
        for block, steady in zip(found.assembly.blocks, found.steadies, strict=True)
    }


def eigenvalues(found: Equilibrium) -> dict[str, dict[str, list[float]]]:
    """The terms of each QBD block's spectral expansion, with the largest in modulus first."""
    listed = {}
    for block, steady in zip(found.assembly.blocks, found.steadies, strict=True):
        if block.kind == "qbd" and (roots := sorted(steady.eigenvalues(), key=lambda z: (-abs(z), -z.imag))):
            listed[block.name] = {"real": [z.real + 0.0 for z in roots], "imaginary": [z.imag + 0.0 for z in roots]}
    return listed
