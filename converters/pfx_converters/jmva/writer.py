"""Writing JMVA: mean times, and visits from the traffic equations."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from math import fsum, isclose
from typing import TYPE_CHECKING

from lxml import etree

from pfx.ir.base import Measure
from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.diagnostics import NoAnswer, lose, note, warn
from pfx.ir.document import Document
from pfx.ir.expr import evaluate, leaves
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.ir.network import JobClass, Station
from pfx.toolkit import MARK, Written, add, legal_text, mean_time, serialise, simplest
from pfx_converters.jmva.faults import stops_at_load_dependence
from pfx_converters.names import printable
from pfx_converters.queueing.extras import population_suffix
from pfx_converters.queueing.flows import OUTSIDE, common_destination, visits_per_cycle
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import is_bcmp
from pfx_converters.queueing.writing import SCHEMA_LOCATION, XSI, PreparedNetwork, server_count

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_BYTES_PER_TIME = 20


@dataclass
class _Workload:
    """One class of the file. `visits` has, for each station, the visits of each class of the network that it holds."""

    name: str
    population: int | None = None
    rate: float = 0
    reference: str = "Arrival Process"
    visits: defaultdict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))


def write(document: Document) -> Written:
    prepared = PreparedNetwork(document, "JMVA")
    order = {job_class.name: i for i, job_class in enumerate(prepared.network.classes)}
    workloads = [*_open_workloads(prepared), *_closed_workloads(prepared)]
    if not workloads:
        raise NoAnswer.of(LOSS, "the network has no jobs, and JMVA needs a class that has some")
    workloads.sort(key=lambda workload: order.get(workload.name, len(order)))
    if (
        workloads[-1].population is None
    ):  # JMVA would report the last closed class and this one under each other's names
        workloads.sort(key=lambda workload: workload.population is not None)
    note(REWRITTEN, "JMVA keeps visits and mean times only: the steady state is the same, the behaviour in time is not")
    root = etree.Element("model", {SCHEMA_LOCATION: "JMTmodel.xsd"}, nsmap=XSI)
    description, parameters = add(root, "description"), add(root, "parameters")
    classes = add(parameters, "classes", {"number": str(len(workloads))})
    stations = add(parameters, "stations", {"number": str(len(prepared.network.stations))})
    references = add(parameters, "ReferenceStation", {"number": str(len(workloads))})
    for workload in workloads:
        if workload.population is None:
            add(classes, "openclass", {"name": workload.name, "rate": repr(workload.rate)})
        else:
            add(classes, "closedclass", {"name": workload.name, "population": str(workload.population)})
        add(references, "Class", {"name": workload.name, "refStation": workload.reference})
    plain = [prepared.without_msccc(station) for station in prepared.network.stations]
    tables = _takes_tables(prepared, plain, workloads)
    for station in plain:
        _station(stations, prepared, station, workloads, tables)
    prepared.keep_positions()
    description.text = _description(document, prepared, workloads)
    if not description.text:
        root.remove(description)
    return Written(serialise(root))


def _description(document: Document, prepared: PreparedNetwork, workloads: list[_Workload]) -> str:
    """The extras go here and not into a comment, since JMVA keeps the description when it saves."""
    text = document.description or ""
    visible = legal_text(text).replace(MARK, "").strip()
    measures = _surviving_measures(prepared, {workload.name for workload in workloads})
    extras = prepared.extras(description=None if visible == text else text, measures=measures)
    return "\n\n".join(filter(None, (visible, extras)))


def _surviving_measures(prepared: PreparedNetwork, written: set[str]) -> tuple[Measure, ...]:
    gone = {
        f"{prepared.original('stations', station.name)}.{prepared.original('classes', name)}"
        for station in prepared.network.stations
        for name in station.service
        if name not in written
    }
    kept = []
    for measure in prepared.network.measures:
        if gone.isdisjoint([*measure.labels, *(leaf.name for leaf in leaves(measure.value or 0))]):
            kept.append(measure)
        else:
            gone.add(measure.name)
            lose(LOSS, f"measure '{measure.name}' uses a class that the JMVA file lacks", ("measures", measure.name))
    return tuple(kept)


def _open_workloads(prepared: PreparedNetwork) -> list[_Workload]:
    """Each open class keeps its own flows, even if it switches: its rate is that at which jobs come into it."""
    flows = visits_per_cycle(prepared.rows, OUTSIDE)
    entering: defaultdict[str, list[float]] = defaultdict(list)
    for state, flow in flows.items():
        for (_, name), share in prepared.rows[state].items():
            if name and name != state[1]:
                entering[name].append(flow * share)
    workloads = {name: _Workload(name, rate=rate) for name, parts in entering.items() if (rate := fsum(parts))}
    for (station, name), flow in flows.items():
        if name in workloads:
            workloads[name].visits[station][name] = flow / workloads[name].rate
    for chain in dict.fromkeys(prepared.chain[name] for name in workloads):
        if len(prepared.members[chain]) > 1:
            prepared.rewrote("classes", chain, "and those that it switches with become separate, with the same flows")
    return list(workloads.values())


def _closed_workloads(prepared: PreparedNetwork) -> list[_Workload]:
    workloads = []
    class_names = NameSpace(printable, reserved=prepared.chain, separator=" ")
    for chain, leader in prepared.leaders.items():
        starts = prepared.starts(chain)
        if not starts:
            prepared.rewrote("classes", chain, "has no jobs, which JMVA rejects, and is left out")
            continue
        anchor = common_destination(prepared.rows, starts)
        if anchor is None:
            prepared.lose("classes", chain, "has jobs that settle in separate parts of the network", "it is left out")
            continue
        visits = visits_per_cycle(prepared.rows, anchor)
        used = list(dict.fromkeys(name for _, name in visits))
        if len(used) > 1:
            prepared.lose("classes", chain, "switches class in a closed chain", "the chain is one class")
        workload = _Workload(used[0] if len(used) == 1 else class_names.fresh("+".join(sorted(used))))
        workload.population = prepared.population(chain)
        reference = leader.reference or leader.start
        workload.reference = next((station for station, _ in visits if station == reference), anchor[0])
        per_cycle = fsum(count for (station, _), count in visits.items() if station == workload.reference)
        scale = evaluate(leader.reference_visits) / per_cycle
        for (station, name), count in visits.items():
            workload.visits[station][name] = count * scale
        workloads.append(workload)
    return workloads


def _takes_tables(prepared: PreparedNetwork, stations: list[Station], workloads: list[_Workload]) -> bool:
    """Whether many servers may be written as load dependence. Warns of what JMVA makes of that with several classes."""
    if not all(workload.population for workload in workloads):
        return False
    servers = {each.name: (prepared.as_servers(each) or (0,))[0] for each in stations if each.discipline != "is"}
    dependent = [name for name, count in servers.items() if count != 1]
    if len(workloads) == 1 or not dependent:
        return True
    takes = not _table_fault(dependent, workloads)
    if tabled := [name for name in dependent if takes or not servers[name]]:
        fault = _table_fault(tabled, workloads)
        for workload in () if fault else workloads:
            _scale_visits(prepared, workload, _visit_counts(tabled, workload)[0])
        name = prepared.original("stations", tabled[0])
        message = f"station '{name}' is load-dependent, which JMVA solves correctly only with one class"
        outcome = fault or "its utilisations are wrong, though its queue lengths and throughputs are exact"
        warn(TOOL_DIFFERS, message, ("stations", name), f"the file is right, but {outcome}")
    return takes


def _visit_counts(stations: list[str], workload: _Workload) -> list[float]:
    return [count for name in stations if (count := fsum(workload.visits.get(name, {}).values()))] or [1]


def _table_fault(stations: list[str], workloads: list[_Workload]) -> str:
    """With several classes, JMVA takes every class to visit a load-dependent station once in a cycle."""
    if stops_at_load_dependence([workload.population or 0 for workload in workloads], len(stations)):
        return "JMVA 1.2.0 stops with an error"
    counts = (_visit_counts(stations, workload) for workload in workloads)
    return "" if all(isclose(min(each), max(each)) for each in counts) else "JMVA's results are not exact"


def _scale_visits(prepared: PreparedNetwork, workload: _Workload, unit: float) -> None:
    """Count a closed class's visits in another unit. JMVA's results go by the reference station, so they stay."""
    if isclose(unit, 1):
        return
    cycle = fsum(workload.visits[workload.reference].values())
    original = JobClass(name=workload.name, reference_visits=cycle)
    prepared.keep("reference", original, ("reference_visits",), start=workload.reference)
    for visits in workload.visits.values():
        visits.update({name: count / unit for name, count in visits.items()})


def _station(
    parent: Element, prepared: PreparedNetwork, station: Station, workloads: list[_Workload], tables: bool
) -> None:
    felt = simplest(station, prepared.flow)
    if felt.capacity is not None and prepared.visitors[station.name]:
        prepared.lose("stations", station.name, "has a finite capacity", "it has none")
    if not is_bcmp(felt.replace(capacity=None), prepared.visitors[station.name]):
        what = "is FCFS with times that are not exponential, or that differ by class"
        prepared.lose("stations", station.name, what, "it is processor sharing")
    tag, servers, speeds = _form(prepared, station, workloads, tables)
    element = add(parent, tag, {"name": station.name, **({} if tag == "delaystation" else {"servers": str(servers)})})
    times, counts = add(element, "servicetimes"), add(element, "visits")
    for workload in workloads:
        visits = workload.visits.get(station.name, {})
        total = fsum(visits.values())
        if total:
            mean = fsum(count / total * mean_time(station.service[name]) for name, count in visits.items())
        elif tag == "ldstation" and workloads[1:]:  # JMVA would count the time of a class that never comes
            mean = 0.0
        else:
            mean = mean_time(station.service[workload.name]) if workload.name in station.service else 0.0
        label = {"customerclass": workload.name}
        listed = ";".join(repr(mean / speed) for speed in speeds)
        add(times, "servicetimes" if tag == "ldstation" else "servicetime", label, listed)
        add(counts, "visit", label, f"{total:.15g}")


def _form(
    prepared: PreparedNetwork, station: Station, workloads: list[_Workload], tables: bool
) -> tuple[str, int, list[float]]:
    """The station's element, its `servers`, and the speeds that divide each time."""
    if station.discipline == "is":
        return "delaystation", 1, [1.0]
    jobs = sum(workload.population or 0 for workload in workloads)
    only_closed = all(workload.population for workload in workloads)
    servers, speed = prepared.as_servers(station) or (0, 1.0)
    if servers == 1 or (servers and not tables):
        prepared.keep_speeds(station, speed, servers)
    if servers == 1:
        return "listation", 1, [speed]
    if tables or (only_closed and not servers):
        if jobs * len(workloads) * _BYTES_PER_TIME > limits().file_size:
            raise past_limit("file_size", f"station '{station.name}' needs a time for each of {jobs:,} jobs")
        table = [evaluate(value) for value in station.speeds] or list(range(1, min(servers, jobs) + 1))
        speeds = [float(table[min(n, len(table) - 1)]) for n in range(jobs)]
        if not station.speeds:
            prepared.rewrote(
                "stations", station.name, "is written as load-dependent, since JMVA approximates many servers"
            )
        relative = [value / speeds[0] for value in speeds]
        as_servers = server_count(relative)
        topic = "speeds" + population_suffix(jobs)
        prepared.keep_speeds(station, speeds[0], as_servers or 1, () if as_servers else relative, topic)
        return "ldstation", 1, speeds
    if not servers:
        prepared.lose("stations", station.name, "has speeds in a network with open classes", "its speed is 1")
    elif jobs:
        name = prepared.original("stations", station.name)
        where = "here, and it would fail on load dependence" if only_closed else "in a mixed network"
        message = f"station '{name}' has {servers} servers, which JMVA only approximates {where}"
        warn(TOOL_DIFFERS, message, ("stations", name), "the file is correct, but JMVA's results will not be exact")
    return "listation", servers or 1, [speed]
